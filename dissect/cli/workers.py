"""--jobs and --scheduler."""

import argparse
import contextlib
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

from dissect.model.errors import Warn

if TYPE_CHECKING:
    from dissect.run.investigation import Investigation
    from dissect.run.parallel.spread import Workers

MOST_JOBS = 16
"""More would only wait for their turn."""


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _job_count(text: str) -> int:
    if not (text.isascii() and text.isdigit()):
        raise argparse.ArgumentTypeError("give the number of processes, or 0 for one on each core")
    return min(int(text) or _cores(), MOST_JOBS)


def add_worker_options(parser: argparse.ArgumentParser) -> None:
    where = parser.add_argument_group("large captures").add_mutually_exclusive_group()
    where.add_argument("--jobs", type=_job_count, default=1, metavar="N", help="use N cores; 0 for all")
    where.add_argument("--scheduler", metavar="ADDRESS", help="use a Dask cluster, which is sent your keys")


@contextlib.contextmanager
def workers_for(options: argparse.Namespace, investigation: "Investigation", warn: Warn) -> Iterator["Workers | None"]:
    if options.jobs == 1 and options.scheduler is None:
        yield None
    elif options.html is not None or any(one.is_pipe for one in investigation.inputs):
        why = "--html keeps every message" if options.html is not None else "a pipe's verdicts cannot wait for a batch"
        warn(f"{why}, so one process does the work")
        yield None
    elif options.scheduler is None:
        from dissect.run.parallel.processes import Processes

        with contextlib.closing(Processes(options.jobs, warn)) as processes:
            yield processes
    else:
        from dissect.run.parallel.cluster import Cluster

        with contextlib.closing(Cluster(options.scheduler, warn)) as cluster:
            yield cluster
