"""Runs with workers, and the rotated captures that they read."""

import contextlib
import os
import subprocess
import sys
import time
from typing import NamedTuple

from benchmarks.network import rotate, write_pcap
from benchmarks.radius_load import Load, radius_packets
from tests.support.running import ROOT, run

LOGINS, FILES = 600, 40
SECRET = "testing123"


class Rotated(NamedTuple):
    """`alone` is the JSON of one process. It is many times what a pipe holds, so a run stalls until it is read."""

    load: Load
    arguments: list
    alone: bytes


def rotated_captures(folder):
    load = Load.inside(folder)
    write_pcap(load.capture, radius_packets(load, LOGINS, rate=0.5))
    rotate(load.capture, folder / "captures", FILES)
    arguments = [folder / "captures", "--keys", load.keys, "--radius-secret", SECRET]
    return Rotated(load, arguments, run(*arguments, "--json", "--show-keys").stdout)


class Ended(NamedTuple):
    status: int
    output: bytes
    complaints: list
    stretches: int
    read_again: int


@contextlib.contextmanager
def started(*arguments, start_method="fork", environment=None):
    """Gives the process once it has output. It leads a process group, as in a shell."""
    command = [sys.executable, "-m", "tests.support.short_stretches", start_method, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        command, cwd=ROOT, env=os.environ | (environment or {}), process_group=0, bufsize=0, **pipes
    ) as process:
        try:
            process.first_byte = process.stdout.read(1)
            yield process
        finally:
            process.kill()


def finished(process):
    output, errors = process.communicate(timeout=120)
    *complaints, counts = errors.decode().splitlines()
    assert counts.replace(" ", "").isdigit(), errors.decode()
    return Ended(process.returncode, process.first_byte + output, complaints, *map(int, counts.split()))


def spread_run(*arguments, **options):
    with started(*arguments, **options) as process:
        return finished(process)


def eventually(condition):
    deadline = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never came to pass"
        time.sleep(0.02)
    return result
