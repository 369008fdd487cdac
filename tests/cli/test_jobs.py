"""--jobs as a user runs it. What is expected is always what one process gives."""

import os
import signal

import psutil
import pyarrow.parquet
import pytest

from tests.support.running import SAMPLE_KEYS, SAMPLES, json_lines, run
from tests.support.spreading import LOGINS, eventually, finished, rotated_captures, spread_run, started

JSON = "--json", "--show-keys"
WORKER_ENDED = "simdissect: warning: a worker has ended; the run goes on without it"


@pytest.fixture(scope="module")
def rotated(tmp_path_factory):
    return rotated_captures(tmp_path_factory.mktemp("rotated"))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_the_captures_cut_conversations_and_chains_of_reauthentication(rotated):
    sessions = json_lines(rotated.alone)
    assert len(sessions) == LOGINS
    cut = [one for one in sessions if len({check["source"] for check in one["checks"]}) > 1]
    assert sum(one["outcome"] == "success" for one in cut) >= 10
    issuers = {one["next_reauth_id"]: one for one in sessions}
    fast = [one for one in sessions if one["kind"] == "reauth" and one["counter"] > 1 and one["keys"]]
    assert sum(issuers[one["identities"][0]["identity"].split("@")[0]]["source"] != one["source"] for one in fast) >= 10


def test_two_jobs_give_the_bytes_of_one(rotated):
    done = run(*rotated.arguments, *JSON, "--jobs", 2, "--check")
    assert (done.returncode, done.stderr) == (1, b"")
    assert done.stdout == rotated.alone


@pytest.mark.parametrize(("jobs", "start_method"), [(2, "fork"), (4, "fork"), (3, "spawn")])
def test_the_workers_do_work_and_end_with_the_run(rotated, jobs, start_method):
    with started(*rotated.arguments, *JSON, "--jobs", jobs, start_method=start_method) as process:
        children = psutil.Process(process.pid).children()
        workers = [one for one in children if "resource_tracker" not in " ".join(one.cmdline())]
        ended = finished(process)
    assert len(workers) == jobs
    assert (ended.status, ended.complaints) == (0, [])
    assert ended.output == rotated.alone
    assert ended.stretches >= 10
    assert not any(worker.is_running() for worker in workers)


@pytest.mark.parametrize("options", [[], ["--csv", "--failed"], ["--json", "--redact"], ["--all", "--session", "5-40"]])
def test_other_reports_equal_those_of_one_process(rotated, options):
    ended, alone = spread_run(*rotated.arguments, *options, "--jobs", 2), run(*rotated.arguments, *options)
    assert ended.output == alone.stdout != b""
    assert ended.complaints == alone.stderr.decode().splitlines()
    assert ended.stretches >= 10


def test_parquet_equals_that_of_one_process(rotated, tmp_path):
    run(*rotated.arguments, "--parquet", tmp_path / "one.parquet")
    assert spread_run(*rotated.arguments, "--parquet", tmp_path / "two.parquet", "--jobs", 2).stretches >= 10
    one, two = (pyarrow.parquet.read_table(tmp_path / f"{name}.parquet") for name in ("one", "two"))
    assert one.num_rows == LOGINS
    assert two.equals(one)


@pytest.mark.parametrize("killed", [[0], [1], [0, 1]])
def test_the_run_goes_on_without_killed_workers(rotated, killed):
    with started(*rotated.arguments, *JSON, "--jobs", 2) as process:
        workers = psutil.Process(process.pid).children()
        for rank in killed:
            workers[rank].kill()
        ended = finished(process)
    assert (ended.status, ended.complaints) == (0, [WORKER_ENDED] * len(killed))
    assert ended.output == rotated.alone


@pytest.mark.parametrize("start_method", ["fork", "spawn"])
def test_no_worker_outlives_a_killed_coordinator(rotated, start_method):
    with started(*rotated.arguments, *JSON, "--jobs", 3, start_method=start_method) as process:
        children = psutil.Process(process.pid).children()
        process.kill()
        assert len(children) >= 3
        eventually(lambda: all(map(has_ended, children)))
        assert process.stderr.read() == b""


def test_ctrl_c_ends_all_processes_without_a_word(rotated):
    with started(*rotated.arguments, *JSON, "--jobs", 3) as process:
        workers = psutil.Process(process.pid).children()
        os.killpg(process.pid, signal.SIGINT)
        ended = finished(process)
    assert (ended.status, ended.complaints) == (130, [])
    assert len(workers) == 3
    assert not any(worker.is_running() for worker in workers)


def test_a_pipe_is_left_to_one_process_with_a_warning():
    capture = (SAMPLES / "op-as-opc.pcap").read_bytes()
    done = run("-", *SAMPLE_KEYS, "--json", "--jobs", 2, input=capture)
    assert b"so one process does the work" in done.stderr
    assert json_lines(done.stdout)[0]["cause"] == "op-opc-confused"


@pytest.mark.parametrize("options", [["--jobs", "-1"], ["--jobs", "many"], ["--jobs", "2", "--scheduler", "x"]])
def test_a_bad_use_of_jobs_is_refused(options):
    done = run(SAMPLES / "op-as-opc.pcap", *options)
    assert done.returncode == 2
    assert b"--jobs" in done.stderr.splitlines()[-1]
    assert b"Traceback" not in done.stderr
