"""The group that spreads rotated captures over workers. Nothing in it is held to one core."""

import filecmp
import sys
from importlib.util import find_spec
from pathlib import Path

from benchmarks.bench import Bench, Target
from benchmarks.network import rotate, write_pcap
from benchmarks.race import Command, VoidRunError
from benchmarks.radius_groups import SECRET
from benchmarks.radius_load import LOGINS_A_SECOND, Load, radius_packets
from benchmarks.truth import require_truth

_LOGINS, _FILES, _WORKERS = 100_000, 20, 2
_TIMED = """import pathlib, sys, time
from dissect.cli.main import main
status = main(sys.argv[2:])
pathlib.Path(sys.argv[1]).write_text(str(time.process_time()))
sys.exit(status)"""


def _rotated(bench: Bench, logins: int, rate: int) -> Load:
    """Its capture is a folder."""

    def write(folder: Path) -> None:
        load = Load.inside(folder)
        write_pcap(load.capture, radius_packets(load, logins, rate=rate))
        rotate(load.capture, folder / "captures", _FILES)
        load.capture.unlink()

    folder = bench.generated(f"rotated-{logins}-at-{rate}", write)
    return Load.inside(folder)._replace(capture=folder / "captures")


def _compare(bench: Bench, work: str, load: Load, output: list[str], ways: dict[str, list[str]]) -> None:
    """The share of CPU is that of the last turn."""
    inputs: list[str | Path] = [load.capture, "--keys", load.keys, "--radius-secret", SECRET, *output]
    ways = {"one process": [], **ways}
    clocks = [bench.scratch / f"cpu-{rank}" for rank in range(len(ways))]
    alone, *spread = bench.race(
        *(
            Command(name, [sys.executable, "-c", _TIMED, clock, *inputs, *options], one_core=False)
            for (name, options), clock in zip(ways.items(), clocks, strict=True)
        )
    )
    if output:
        require_truth(alone.output, load.truth, with_msk=False)
    for ours, clock in zip(spread, clocks[1:], strict=True):
        if not filecmp.cmp(alone.output, ours.output, shallow=False):
            raise VoidRunError(f"the output of {ours.name} differs from that of one process")
        share = 100 * float(clock.read_text()) / float(clocks[0].read_text())
        bench.report_speed(f"{work}, {ours.name}", ours, alone, Target(least=1.6))
        bench.report(f"{work}, {ours.name}", share, "% of one process's CPU in the coordinator", Target(most=15))


def jobs(bench: Bench) -> None:
    """Rotated captures with --jobs and on a local Dask cluster, beside one process."""
    if not find_spec("distributed"):
        raise VoidRunError("Dask is not installed: pip install -e '.[test]'")
    from tests.support.local_cluster import LocalCluster

    logins, by_jobs = bench.scaled(_LOGINS), {f"--jobs {_WORKERS}": ["--jobs", str(_WORKERS)]}
    busy, quiet = (_rotated(bench, logins, rate) for rate in (LOGINS_A_SECOND, LOGINS_A_SECOND // 10))
    _compare(bench, f"{logins:,} logins at {LOGINS_A_SECOND} a second", busy, ["--json"], by_jobs)
    work = f"{logins:,} logins at {LOGINS_A_SECOND // 10} a second"
    _compare(bench, f"{work}, the summary", quiet, [], by_jobs)
    with LocalCluster(bench.scratch) as cluster:
        for _ in range(_WORKERS):
            cluster.add_worker()
        _compare(bench, work, quiet, ["--json"], by_jobs | {"Dask": ["--scheduler", cluster.address]})
