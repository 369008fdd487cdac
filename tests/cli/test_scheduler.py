"""--scheduler on real clusters. What is expected is always what one process gives."""

import contextlib
import os
import signal
import site
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import distributed
import pytest

from dissect.model.errors import InputError
from dissect.run.parallel.cluster import Cluster
from tests.support.local_cluster import LocalCluster, tls_settings
from tests.support.running import ROOT, SAMPLES, run
from tests.support.spreading import SECRET, eventually, finished, rotated_captures, spread_run, started

JSON = "--json", "--show-keys"
PATIENCE = "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT"


@pytest.fixture(scope="module")
def rotated(tmp_path_factory):
    return rotated_captures(tmp_path_factory.mktemp("rotated"))


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory):
    with LocalCluster(tmp_path_factory.mktemp("cluster")) as cluster:
        cluster.client = cluster.enter_context(distributed.Client(cluster.address, set_as_default=False))
        yield cluster


@pytest.fixture
def cluster(shared_cluster):
    """It starts with no worker."""
    yield shared_cluster
    shared_cluster.kill_workers()
    eventually(lambda: not shared_cluster.client.nthreads())


def tasks_on(cluster):
    return cluster.client.run_on_scheduler(
        lambda dask_scheduler: [f"{task.key} {task.run_spec.args}" for task in dask_scheduler.tasks.values()]
    )


def data_on_workers(cluster):
    return sum(cluster.client.run(lambda dask_worker: len(dask_worker.data)).values())


def add_worker_without_us(cluster, packages):
    for installed in (one for folder in site.getsitepackages() for one in Path(folder).glob("*")):
        if "dissect" not in installed.name:
            with contextlib.suppress(FileExistsError):
                (packages / installed.name).symlink_to(installed)
    cluster.add_worker(python=["-S"], environment={"PYTHONPATH": str(packages)})


def secrets_in(log, rotated):
    """Each as it stands in the key file, and as Python prints its bytes."""
    rows = [row.split(",") for row in rotated.load.keys.read_text().split()[1:]]
    printed = [repr(bytes.fromhex(key))[2:-1] for row in rows for key in row[1:]]
    return [secret for secret in (SECRET, *printed, *(field for row in rows for field in row)) if secret in log]


def refusal(address, environment=None):
    done = run(SAMPLES / "op-as-opc.pcap", "--scheduler", address, env=os.environ | (environment or {}))
    assert (done.returncode, done.stdout) == (2, b"")
    (line,) = done.stderr.decode().splitlines()
    return line.removeprefix(f"simdissect: --scheduler {address}: ")


def test_the_run_goes_on_when_a_worker_is_killed(rotated, cluster):
    first = cluster.add_worker()
    cluster.add_worker()
    with ThreadPoolExecutor() as threads, started(*rotated.arguments, *JSON, "--scheduler", cluster.address) as process:
        first.send_signal(signal.SIGSTOP)  # so that it dies with work in hand
        ending = threads.submit(finished, process)
        tasks = eventually(lambda: (found := tasks_on(cluster))[2:] and found)
        cluster.kill(first)
        ended = ending.result()
    (warning,) = ended.complaints
    assert warning.endswith("a worker has ended; the run goes on without it")
    assert (ended.status, ended.output) == (0, rotated.alone)
    assert ended.stretches >= 10

    assert {task.split("-")[0] for task in tasks} == {"simdissect_keys", "simdissect_read"}
    assert all("<hidden>" in task and "\\x" not in task for task in tasks), tasks
    eventually(lambda: not tasks_on(cluster) and not data_on_workers(cluster))


def test_the_keys_leave_the_cluster_with_a_coordinator_that_is_interrupted_or_killed(rotated, cluster):
    cluster.add_worker()
    arguments = (*rotated.arguments, *JSON, "--scheduler", cluster.address)
    with started(*arguments) as process:
        assert data_on_workers(cluster)
        process.send_signal(signal.SIGINT)
        ended = finished(process)
    assert (ended.status, ended.complaints) == (130, [])
    eventually(lambda: not tasks_on(cluster) and not data_on_workers(cluster))

    with started(*arguments) as process:
        assert data_on_workers(cluster)
        process.kill()
    eventually(lambda: not tasks_on(cluster) and not data_on_workers(cluster))


def test_the_coordinator_finishes_alone_when_the_last_worker_is_killed(rotated, cluster):
    worker = cluster.add_worker()
    with started(*rotated.arguments, *JSON, "--scheduler", cluster.address) as process:
        cluster.kill(worker)
        ended = finished(process)
    (warning,) = ended.complaints
    assert warning.endswith("a worker has ended; the run goes on without it")
    assert (ended.status, ended.output) == (0, rotated.alone)


def test_a_task_that_fails_leaves_the_work_to_the_coordinator_and_no_key_in_the_logs(rotated, cluster):
    cluster.add_worker("--preload", "import dissect.run.parallel.worker as ours; ours.Worker.advance = None")
    ended = spread_run(*rotated.arguments, *JSON, "--scheduler", cluster.address)
    (warning,) = ended.complaints
    assert "a worker failed with TypeError" in warning
    assert (ended.status, ended.output, ended.stretches) == (0, rotated.alone, 0)
    log = cluster.log.read_text()
    assert "object is not callable" in log
    assert not secrets_in(log, rotated)


def test_a_worker_that_joins_late_gets_no_key(rotated, cluster, tmp_path):
    worker = cluster.add_worker()
    with started(*rotated.arguments, *JSON, "--scheduler", cluster.address) as process:
        add_worker_without_us(cluster, tmp_path)
        cluster.kill(worker)
        ended = finished(process)
    assert (ended.status, ended.output, len(ended.complaints)) == (0, rotated.alone, 1)
    log = cluster.log.read_text()
    assert "No module named 'dissect" not in log
    assert not secrets_in(log, rotated)


def test_tls_to_a_scheduler_without_it_is_refused(cluster, tmp_path):
    assert refusal(cluster.address.replace("tcp", "tls"), tls_settings(tmp_path)).endswith("does not speak TLS")


def test_a_cluster_without_workers_is_refused(cluster):
    assert refusal(cluster.address, {PATIENCE: "2s"}).startswith("the cluster has no workers")


@pytest.mark.parametrize(("version", "has"), [(None, "has no simdissect; it needs"), ("0.0.1", "has simdissect 0.0.1")])
def test_a_worker_without_our_version_is_refused(cluster, tmp_path, version, has):
    if version:
        (about := tmp_path / f"simdissect-{version}.dist-info").mkdir()
        (about / "METADATA").write_text(f"Name: simdissect\nVersion: {version}\n")
    add_worker_without_us(cluster, tmp_path)
    with pytest.raises(InputError, match=rf"the worker tcp://127.0.0.1:\d+ {has}"):
        Cluster(cluster.address, pytest.fail)


def test_tls_carries_a_run_and_keeps_strangers_out_and_the_coordinator_outlives_the_scheduler(rotated, tmp_path):
    settings = tls_settings(tmp_path)
    (tmp_path / "other").mkdir()
    strangers = tls_settings(tmp_path / "other")
    with LocalCluster(tmp_path, settings) as cluster:
        assert cluster.address.startswith("tls://")
        cluster.add_worker()
        arguments = *rotated.arguments, *JSON, "--scheduler", cluster.address
        ended = spread_run(*arguments, environment=settings)
        assert (ended.status, ended.complaints) == (0, [])
        assert ended.output == rotated.alone
        assert ended.stretches >= 10

        assert refusal(cluster.address, strangers).startswith("TLS failed: self")
        assert refusal(cluster.address).startswith("TLS needs ca-file")

        with started(*arguments, environment=settings) as process:
            cluster.kill(cluster.scheduler)
            ended = finished(process)
    (warning,) = ended.complaints
    assert warning.endswith("the connection was lost; the run goes on without it")
    assert (ended.status, ended.output) == (0, rotated.alone)


def test_an_address_with_no_scheduler_is_refused():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        assert refusal(f"127.0.0.1:{unused.getsockname()[1]}", {PATIENCE: "0.2s"}).startswith(
            "no Dask scheduler answers there"
        )


@pytest.mark.parametrize(
    "address", ["", "localhost", ":1", "localhost:port", "localhost:99999", "ftp://localhost:1", "[::1"]
)
def test_a_malformed_address_is_refused(address):
    with pytest.raises(InputError, match="give the address as tcp://HOST:PORT"):
        Cluster(address, pytest.fail)


def test_without_dask_the_message_names_the_extra():
    script = "import sys; sys.modules['dask'] = None; from dissect.cli.main import main; sys.exit(main())"
    command = [sys.executable, "-c", script, SAMPLES / "op-as-opc.pcap", "--scheduler", "127.0.0.1:1"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=False)
    advice = "pip install 'dask[distributed]', or install simdissect[dask]"
    assert (done.returncode, done.stderr) == (2, f"simdissect: --scheduler needs Dask: {advice}\n")
