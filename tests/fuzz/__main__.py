"""The long run. Exits with 1 if it found a fault."""

import argparse
import contextlib
import gc
import multiprocessing
import shlex
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from tests.fuzz.campaign import Campaign, Tally
from tests.fuzz.drivers import DRIVERS
from tests.fuzz.trial import workbench

_BATCH = 1000
_worker = {}


def _options():
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
    parser.add_argument("--inputs", type=int, default=30_000, help="how many to try")
    parser.add_argument("--seed", type=int, default=1, help="the same seed gives the same inputs, whatever --jobs is")
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    parser.add_argument("--save", type=Path, default=Path("fuzz-failures"), help="the folder for failing inputs")
    return parser.parse_args()


def _run_batch(scratch, seed, numbers):
    with tempfile.TemporaryDirectory(dir=scratch) as folder, workbench(folder):
        if not _worker:
            _worker["campaign"] = Campaign()
            gc.freeze()
        tally = _worker["campaign"].run(seed, numbers)
    gc.collect()
    return tally


def _save(folder, fault, trial):
    folder.mkdir(parents=True, exist_ok=True)
    for name, data in trial.files.items():
        (folder / name).write_bytes(data)
    command = "in tests/fuzz/drivers.py:" if trial.words[0] in DRIVERS else "simdissect"
    report = f"{command} {shlex.join(trial.words)}\n\nmade from: {trial.seed}\n\n{fault.details}\n"
    (folder / "FAULT.txt").write_text(report, errors="backslashreplace")
    print(f"{fault.kind}: {fault.where}; saved in {folder}", flush=True)


def _report(tally, seconds):
    total = tally.counts.total()
    print(f"{total:,} inputs from {len(tally.seeds)} seeds in {seconds:,.0f} s, {total / seconds:,.0f} a second")
    for outcome, count in tally.counts.most_common():
        print(f"{count:11,}  {outcome}")
    print(f"{tally.forged.total():,} of them had a changed byte under a check that was verified before:")
    for (check, way), count in sorted(tally.forged.items()):
        print(f"{count:11,}  {check}, {way}")
    print(f"{len(tally.faults)} distinct faults")


def main():
    options, tally, started = _options(), Tally(), time.monotonic()
    batches = [range(first, min(first + _BATCH, options.inputs)) for first in range(0, options.inputs, _BATCH)]
    with contextlib.ExitStack() as on_exit:
        scratch = on_exit.enter_context(tempfile.TemporaryDirectory())
        pool = ProcessPoolExecutor(options.jobs, multiprocessing.get_context("fork"))
        on_exit.callback(pool.shutdown, cancel_futures=True)
        for done in pool.map(partial(_run_batch, scratch, options.seed), batches):
            for key, (fault, number, trial) in done.faults.items():
                if key not in tally.faults:
                    _save(options.save / f"{options.seed}-{number}", fault, trial)
            tally.add(done)
            if tally.counts.total() % (50 * _BATCH) == 0:
                print(f"{tally.counts.total():,} so far", file=sys.stderr)
    _report(tally, time.monotonic() - started)
    return int(bool(tally.faults))


if __name__ == "__main__":
    sys.exit(main())
