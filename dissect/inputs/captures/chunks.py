"""A file or pipe as a run of chunks, unzipped, and the loop that hands a capture format its whole records.

An empty chunk means that a pipe is idle.
"""

import contextlib
import itertools
import os
import select
import stat
import zlib
from collections.abc import Callable, Generator, Iterator
from typing import BinaryIO, Protocol

from dissect.model.frames import PAUSE, DamageError, Frame, Pause

Opener = Callable[[], contextlib.AbstractContextManager[BinaryIO]]

_CHUNK = 1 << 18
_FILE_CHUNK = 1 << 16  # with more, malloc gives its heap back to the system after each, and takes it again
_IDLE_SECONDS = 0.25
_QUIET_POLLS = 4
GZIP_MAGIC = b"\x1f\x8b"
_GZIP_WINDOW = 31


class GzipError(Exception):
    """The compressed stream is cut or damaged."""


class Unzipping:
    """The bytes that have gone in and come out so far."""

    packed = unpacked = 0


class CountedStream:
    """Counts what is read from a stream that has no offset to ask for."""

    stream: BinaryIO

    def __init__(self) -> None:
        self.count = self._empty_polls = 0

    @property
    def is_idle(self) -> bool:
        return not self.count or self._empty_polls >= _QUIET_POLLS

    def note(self, chunk: bytes) -> bytes:
        self.count += len(chunk)
        self._empty_polls = 0 if chunk else self._empty_polls + 1
        return chunk

    def read(self, size: int = -1) -> bytes:
        return self.note(self.stream.read(size))

    def fileno(self) -> int:
        return self.stream.fileno()


def _is_pipe(stream: BinaryIO) -> bool:
    try:
        return not stat.S_ISREG(os.fstat(stream.fileno()).st_mode)
    except (OSError, ValueError):
        return False


def _pipe_chunks(descriptor: int) -> Iterator[bytes]:
    while True:
        if os.name == "nt":  # cannot poll a pipe, so every read may be the one that waits
            yield b""
        elif not select.select([descriptor], [], [], _IDLE_SECONDS)[0]:
            yield b""
            continue
        chunk = os.read(descriptor, _CHUNK)
        if not chunk:
            return
        yield chunk


def peek(chunks: Iterator[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """At least `size` bytes, if there are that many, and the chunks from their start."""
    start = b""
    for chunk in chunks:
        start += chunk
        if len(start) >= size:
            break
    return start, itertools.chain([start], chunks)


def inflated_up_to_damage(state: "zlib._Decompress", chunk: bytes) -> bytes:
    """zlib drops the output of a call that fails, so go over the chunk again in small steps."""
    output = bytearray()
    with contextlib.suppress(zlib.error):
        for start in range(len(chunk)):
            output += state.decompress(chunk[start : start + 1])
    return bytes(output)


def _unzipped(chunks: Iterator[bytes], sizes: Unzipping) -> Iterator[bytes]:
    state = zlib.decompressobj(_GZIP_WINDOW)
    for chunk in chunks:
        if not chunk:
            yield chunk
        while chunk:
            if state.eof:  # gzip files may be joined, or padded with zeros
                if not (chunk := chunk.lstrip(b"\0")):
                    break
                state = zlib.decompressobj(_GZIP_WINDOW)
            before = state.copy()
            try:
                output = state.decompress(chunk, _CHUNK)
            except zlib.error as error:
                if salvaged := inflated_up_to_damage(before, chunk):
                    yield salvaged
                raise GzipError(f"the gzip data is damaged ({str(error).rpartition(': ')[2]})") from error
            rest = state.unused_data if state.eof else state.unconsumed_tail
            sizes.packed, sizes.unpacked = sizes.packed + len(chunk) - len(rest), sizes.unpacked + len(output)
            if output:
                yield output
            chunk = rest
    if not state.eof:
        if rest := state.flush():
            yield rest
        raise GzipError("the gzip data is cut short")


def chunks_of(stream: BinaryIO) -> tuple[Iterator[bytes], Unzipping | None]:
    """The chunks, and how far they are unzipped, if they are."""
    raw = _pipe_chunks(stream.fileno()) if _is_pipe(stream) else iter(lambda: stream.read(_FILE_CHUNK), b"")
    if isinstance(stream, CountedStream) and _is_pipe(stream):  # a pipe is read past its stream
        raw = map(stream.note, raw)
    start, chunks = peek(raw, len(GZIP_MAGIC))
    sizes = Unzipping()
    return (_unzipped(chunks, sizes), sizes) if start.startswith(GZIP_MAGIC) else (chunks, None)


LONGEST_RECORD = 16 << 20


class RecordFormat(Protocol):
    count: int
    """The frames so far."""

    def take(self, buffer: bytes) -> Generator[Frame, None, int]:
        """Yields the frames of the whole records in `buffer`, and returns the bytes used.

        The offset of a DamageError counts from the start of `buffer`.
        """


def read_records(records: RecordFormat, chunks: Iterator[bytes]) -> Iterator[Frame | Pause]:
    buffer, offset = b"", 0
    try:
        for chunk in chunks:
            if not chunk:
                yield PAUSE
                continue
            buffer += chunk
            used = yield from records.take(buffer)
            buffer, offset = buffer[used:], offset + used
    except GzipError as error:
        raise DamageError(offset, str(error)) from error
    except DamageError as error:
        error.offset += offset
        raise
    if buffer:
        raise DamageError(offset, f"it ends in the middle of {'a record' if offset else 'its header'}")
