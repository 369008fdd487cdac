"""One run of the command in this process, and what it must never do."""

import contextlib
import functools
import gc
import io
import json
import os
import re
import signal
import sys
import traceback
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from dissect.cli import arguments
from dissect.cli.main import main
from dissect.model.errors import InputError
from tests.fuzz.drivers import DRIVERS

CPU_SECONDS = 10
_OUTPUTS = ("page.html", "out.pcapng", "out.parquet")
_REFUSED = 2
_CONTROL = re.compile("[\0-\t\v-\x1f\x7f-\x9f]")


class Trial(NamedTuple):
    """`void` are checks that must not be `verified`, each as its name, its file and its frame or line."""

    seed: str
    files: dict
    words: tuple
    void: frozenset = frozenset()


class Fault(NamedTuple):
    """Faults with the same `kind` and `where` are taken for one."""

    kind: str
    where: str
    details: str = ""


class Result(NamedTuple):
    is_refused: bool = False
    verified: frozenset = frozenset()
    fault: Fault | None = None


class _Hang(BaseException):
    """No `except Exception` in a reader can swallow it."""


def _on_alarm(*_signal):
    raise _Hang


@contextlib.contextmanager
def workbench(folder):
    """Trials run in `folder`, with no keys from the environment, and without tshark, which is not ours to fuzz."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SIMDISSECT_")}
    handler = signal.signal(signal.SIGPROF, _on_alarm)
    try:
        with (
            contextlib.chdir(folder),
            mock.patch.dict(os.environ, environment | {"PATH": ""}, clear=True),
            mock.patch.object(arguments, "_parser", functools.cache(arguments._parser)),  # a third of a short run
            mock.patch.object(gc, "freeze"),  # else no run's garbage would ever be collected
        ):
            yield
    finally:
        signal.signal(signal.SIGPROF, handler)


def _verified(lines):
    checks = (check for line in lines for check in line.get("checks", ()) if check["verdict"] == "verified")
    return frozenset((check["name"], check["source"], check["frame"] or check["line"]) for check in checks)


def _judge(trial, status, out, err):
    if status not in (0, _REFUSED) or (status == _REFUSED and not err.startswith("simdissect: ")):
        return Result(fault=Fault("unclean exit", str(status), err))
    if raw := _CONTROL.search(out + err):
        return Result(fault=Fault("control character", repr(raw[0]), out + err))
    verified = _verified(map(json.loads, out.splitlines())) if "--json" in trial.words else frozenset()
    passed = sorted(verified & trial.void)
    return Result(
        status == _REFUSED, verified, Fault("forgery verified", passed[0][0], str(passed)) if passed else None
    )


def _drive(driver, *words):
    try:
        DRIVERS[driver](words)
    except InputError as error:
        print(f"simdissect: {error}", file=sys.stderr)
        return _REFUSED
    return 0


def _call(words, out, err):
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)
        try:
            return _drive(*words) if words[0] in DRIVERS else main(words)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)


def attempt(trial):
    """Needs a `workbench`."""
    for name, data in trial.files.items():
        Path(name).write_bytes(data)
    out, err = io.StringIO(), io.StringIO()
    try:
        return _judge(trial, _call(trial.words, out, err), out.getvalue(), err.getvalue())
    except _Hang:
        return Result(fault=Fault("hang", trial.seed, traceback.format_exc()))
    except (Exception, SystemExit) as error:
        last = traceback.extract_tb(error.__traceback__)[-1]
        where = f"{type(error).__name__} in {Path(last.filename).name}, {last.name}"
        return Result(fault=Fault("exception", where, traceback.format_exc()))
    finally:
        for name in *trial.files, *_OUTPUTS:  # ext4 writes a file that is overwritten straight to the disk
            Path(name).unlink(missing_ok=True)
