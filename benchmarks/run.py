"""Times simdissect beside its peers, as whole processes on one core, and prints the ratios with their targets.

    python -m benchmarks.run                                  everything, on generated inputs
    python -m benchmarks.run --only radius keys --scale 0.1   a quick look
    python -m benchmarks.run FOLDER                           the group radius on one capture, keys.csv and truth.csv
    python -m benchmarks.run CAPTURE --keys keys.csv --radius-secret testing123 [--truth truth.csv]

truth.csv has a row for each login: imsi,method,kind,outcome,cause,msk_start (the first 8 bytes of the MSK in hex).
A run counts only if its results are right. The exit status is 1 if one does not count; a missed target leaves it 0.
"""

import argparse
import compileall
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import dissect
from benchmarks.bench import Bench, Recording, Result
from benchmarks.field_groups import carriers, decode, hostapd, mistakes, outputs, radiusd, search
from benchmarks.mobile_groups import mobile
from benchmarks.race import VoidRunError
from benchmarks.radius_groups import SECRET, keys, libraries, radius, sample, scale, traffic
from benchmarks.trace_groups import bluetooth, cards, logs, sap
from benchmarks.worker_groups import jobs

GROUPS = {
    group.__name__: group
    for group in (
        *(radius, mistakes, carriers, mobile, outputs, decode, search, libraries, traffic, sample, keys, scale, jobs),
        *(cards, sap, bluetooth, radiusd, hostapd, logs),
    )
}
_SMALLEST_SCALE = 0.001


def _parser() -> argparse.ArgumentParser:
    groups = "groups:\n" + "\n".join(f"  {name:<10} {group.__doc__}" for name, group in GROUPS.items())
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=groups, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("capture", type=Path, nargs="?", help="a recorded capture, or a folder with one")
    parser.add_argument("--only", choices=GROUPS, nargs="+", action="extend", metavar="GROUP", help="run these groups")
    parser.add_argument(
        "--runs", type=int, default=3, help="timed runs of each command (default 3); 1 skips the warm-up"
    )
    parser.add_argument("--scale", type=float, default=1, help="a factor on each input's size; the targets are for 1")
    parser.add_argument(
        "--work", type=Path, metavar="FOLDER", help="keep the inputs here; empty it when a generator changes"
    )
    parser.add_argument("--keys", type=Path, help="the recorded capture's key file")
    parser.add_argument("--truth", type=Path, help="the recorded capture's truth.csv")
    parser.add_argument("--radius-secret", default=SECRET, help=f"the recorded capture's secret (default {SECRET})")
    return parser


def _recording(parser: argparse.ArgumentParser, options: argparse.Namespace) -> Recording | None:
    capture, key_file, truth = options.capture, options.keys, options.truth
    for path in (capture, key_file, truth):
        if path and not path.exists():
            parser.error(f"{path} does not exist")
    if capture is None:
        return parser.error("--keys and --truth need a capture") if key_file or truth else None
    if (folder := capture).is_dir():
        captures = sorted(folder.glob("*.pcap*"))
        if len(captures) != 1:
            parser.error(f"{folder} holds {len(captures)} captures, not one")
        capture = captures[0]
        key_file = key_file or next(folder.glob("keys.csv"), None)
        truth = truth or next(folder.glob("truth.csv"), None)
    return Recording(capture, key_file, truth, options.radius_secret)


def _machine() -> str:
    tshark = subprocess.run(["tshark", "-v"], capture_output=True, text=True, check=True).stdout.split(" (Git")[0]
    pinning = "" if sys.platform == "linux" else "; not pinned to one, which needs Linux"
    versions = f"Python {platform.python_version()}, {tshark.splitlines()[0]}"
    return f"{versions}, {platform.machine()}, {os.cpu_count()} cores{pinning}"


def _counts(name: str, bench: Bench) -> bool:
    print(f"\n{name}: {GROUPS[name].__doc__}", flush=True)
    try:
        GROUPS[name](bench)
    except VoidRunError as error:
        print(f"  does not count: {error}")
        bench.results.append(Result(name, "does not count", verdict="VOID"))
        return False
    return True


def main() -> int:
    parser = _parser()
    options = parser.parse_args()
    recording = _recording(parser, options)
    if options.runs < 1 or not options.scale >= _SMALLEST_SCALE:
        parser.error(f"--runs must be at least 1, and --scale at least {_SMALLEST_SCALE}")
    if not shutil.which("tshark"):
        parser.error("tshark is not installed")
    compileall.compile_dir(Path(dissect.__file__).parent, quiet=1)  # as pip does when it installs
    print(_machine())
    if options.work:
        options.work.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=options.work) as scratch:
        bench = Bench(options.work or Path(scratch), Path(scratch), options.runs, options.scale, recording)
        counted = [_counts(name, bench) for name in options.only or (["radius"] if recording else GROUPS)]
    print(f"\n{bench.table()}")
    if options.scale != 1:
        print(f"\nThe inputs are scaled by {options.scale:g}. The targets are for the full sizes.")
    return 0 if all(counted) else 1


if __name__ == "__main__":
    sys.exit(main())
