"""The files that --parquet and --pcapng name. Neither overwrites an input, or data of another kind."""

import contextlib
import os
import shutil
import sys
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import BinaryIO

from dissect.cli.run import say
from dissect.inputs.captures.pcapng import MAGIC
from dissect.inputs.sources import Input
from dissect.model.errors import InputError, Warn
from dissect.model.text import counted
from dissect.report.decoding import contents_of
from dissect.report.pcapng import APPLICATION, AnnotatedCapture
from dissect.report.session import Session
from dissect.report.whole_file import whole_file
from dissect.run.investigation import Investigation

_FILE_OPTIONS = ("html", "pcapng", "parquet")
_APPLICATION_OFFSET = 28  # the first option of the section header


def _is_an_input(path: Path, inputs: list[Input]) -> bool:
    own = path.stat()
    return any(os.path.samestat(own, other) for one in inputs if (other := one.file_status()))


def _refuse_bad_target(option: str, options: Namespace, inputs: list[Input]) -> None:
    path = Path(getattr(options, option))
    for other in _FILE_OPTIONS:
        name = getattr(options, other)
        if other != option and name is not None and os.path.realpath(name) == os.path.realpath(path):
            raise InputError(f"{path}: --{other} and --{option} each need a file of their own")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: --{option} needs the name of a file in a folder that exists")
    if path.is_file() and _is_an_input(path, inputs):
        raise InputError(f"{path}: it is an input, so --{option} does not overwrite it; give another name")


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot write it: {error.strerror or error}")


def _refuse_other_than_parquet(path: Path, magic: bytes) -> None:
    """Such as a key file, or a capture that follows --parquet because the table's name was left out."""
    if path.is_file():
        with path.open("rb") as stream:
            if stream.read(len(magic)) not in (b"", magic):
                raise InputError(f"{path}: it is not Parquet, so --parquet does not overwrite it; give another name")


@contextlib.contextmanager
def tabulating(options: Namespace, inputs: list[Input]) -> Iterator[Callable[[Session], None]]:
    """Gives what takes each session. The file appears when the block ends, and any failure leaves it as it was."""
    from dissect.report import parquet  # --pcapng does without pyarrow

    path = Path(options.parquet)

    def add(session: Session) -> None:
        try:
            table.add(session)
        except OSError as error:
            raise _unwritable(path, error) from error

    draft = contextlib.ExitStack()
    try:
        _refuse_bad_target("parquet", options, inputs)
        _refuse_other_than_parquet(path, parquet.MAGIC)
        out = draft.enter_context(whole_file(path))
        folder = path.resolve().parent if path.is_file() or not path.exists() else None  # /tmp may be in memory
        spool = draft.enter_context(tempfile.TemporaryFile(dir=folder))  # noqa: SIM115
        table = parquet.SessionTable(out, spool, options.show_keys)
        draft.callback(table.close)
    except OSError as error:
        raise _unwritable(path, error) from error
    try:
        yield add
    except BaseException:
        with contextlib.suppress(OSError):  # a full disk fails again while the draft is closed
            draft.__exit__(*sys.exc_info())
        raise
    try:
        with draft:
            table.finish()
    except OSError as error:
        raise _unwritable(path, error) from error
    sys.stdout.flush()
    say(f"wrote {counted(table.count, 'session')} to {path}")


def _may_be_replaced(path: Path) -> bool:
    with path.open("rb") as stream:
        start = stream.read(_APPLICATION_OFFSET + len(APPLICATION))
    return not start or (start.startswith(MAGIC) and start.endswith(APPLICATION))


def _refuse_other_than_our_pcapng(path: Path) -> None:
    """Whoever takes --pcapng for a flag names a capture after it, so only our own output is ever replaced."""
    if path.is_file() and not _may_be_replaced(path):
        raise InputError(f"{path}: simdissect did not write it, so --pcapng does not overwrite it; give another name")


def _reader(path: Path) -> BinaryIO:
    return path.open("rb")


@contextlib.contextmanager
def pipes_kept(inputs: list[Input]) -> Iterator[None]:
    """The inputs are read once more for the messages, and again for the frames."""
    with tempfile.TemporaryDirectory() as folder:
        for number, one in enumerate(inputs):
            if one.is_pipe:
                copy = Path(folder, str(number))
                with one.open() as stream, copy.open("wb") as out:
                    shutil.copyfileobj(stream, out)
                one.open = partial(_reader, copy)
        yield


@contextlib.contextmanager
def annotating(options: Namespace, investigation: Investigation, warn: Warn) -> Iterator[AnnotatedCapture]:
    """The file is written when the block ends, and any failure leaves it as it was."""
    path, capture = Path(options.pcapng), AnnotatedCapture()
    _refuse_bad_target("pcapng", options, investigation.inputs)
    _refuse_other_than_our_pcapng(path)
    with pipes_kept(investigation.inputs):
        yield capture
        investigation.start_again()
        for message in investigation.messages(options.show_keys, show=contents_of):
            capture.add_message(message)
        try:
            with whole_file(path) as out:
                count = capture.write(investigation.inputs, out, warn)
        except OSError as error:
            raise _unwritable(path, error) from error
    sys.stdout.flush()
    say(f"wrote {counted(count, 'frame')} to {path}")
