"""Lets files be read again as they were, although they may since have grown, gone or been overwritten."""

import contextlib
import os
import tempfile
import weakref
from collections.abc import Iterator
from functools import partial
from typing import BinaryIO

from dissect.inputs.captures.chunks import Opener
from dissect.inputs.sources import Input, file_input

MOST_BYTES_COPIED = 1024 << 20

_CHUNK = 1 << 20


def _copy(source: BinaryIO, target: BinaryIO, size: int) -> None:
    while chunk := source.read(min(size, _CHUNK)):
        target.write(chunk)
        size -= len(chunk)


class Copies:
    """It notes how far each input is read. The copies share one temporary file, which has no name to leave behind."""

    def __init__(self, inputs: list[Input]) -> None:
        self._inputs, self._sizes = inputs, [0] * len(inputs)
        for rank, one in enumerate(inputs):
            one.open = partial(self._measured, rank, one.open)

    @contextlib.contextmanager
    def _measured(self, rank: int, opener: Opener) -> Iterator[BinaryIO]:
        with opener() as stream:
            try:
                yield stream
            finally:
                with contextlib.suppress(OSError):  # bytes and a member of an archive cannot grow, and are copied whole
                    offset = os.lseek(stream.fileno(), 0, os.SEEK_CUR)  # tshark moves it behind Python's back
                    self._sizes[rank] = max(self._sizes[rank], offset)

    def make(self) -> None:
        """From now on the inputs open their copies. With too much or no room, they open their absolute paths."""
        openers = [file_input(one.path.absolute()).open if one.path else one.open for one in self._inputs]
        with contextlib.suppress(OSError):
            if sum(self._sizes) <= MOST_BYTES_COPIED:
                openers = self._copied()
        for one, opener in zip(self._inputs, openers, strict=True):
            one.open = opener

    def _copied(self) -> list[Opener]:
        with contextlib.ExitStack() as on_error:
            whole, openers = on_error.enter_context(tempfile.TemporaryFile()), list[Opener]()
            for one, size in zip(self._inputs, self._sizes, strict=True):
                start = whole.tell()
                with one.open() as stream:
                    _copy(stream, whole, size or MOST_BYTES_COPIED)
                openers.append(partial(self._part, whole, start, whole.tell() - start))
            whole.flush()
            weakref.finalize(self, on_error.pop_all().close)
        return openers

    @contextlib.contextmanager
    def _part(self, whole: BinaryIO, start: int, size: int) -> Iterator[BinaryIO]:
        """In a file of its own, since tshark needs one."""
        with tempfile.TemporaryFile() as part:
            whole.seek(start)
            _copy(whole, part, size)
            part.seek(0)
            yield part
