"""A progress bar on a terminal. It names no file, so --redact has nothing to hide in it.

A timer signal draws it, so the stream pays nothing. The signal may come between any two steps of the program: its
handler imports nothing and writes past Python's buffers. Only tqdm's static methods are used, since an instance would
bring a monitor thread and a multiprocessing lock into a process that forks.
"""

import contextlib
import io
import os
import select
import signal
import stat
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, BinaryIO, TextIO, cast

from tqdm import tqdm

from dissect.inputs.captures.chunks import CountedStream, Opener
from dissect.inputs.sources import Input

DELAY_SECONDS, TICK_SECONDS = 2.0, 0.2
_USUAL_COLUMNS = 80
_MARGIN = 3  # room for the ^C that the terminal echoes, short of the last column, where a line wraps
_CLOCK_ONLY = "{desc} [{elapsed}]{bar}"  # without a total, the bar is blank
_format = partial(tqdm.format_meter, ascii="-#", unit="B", unit_scale=True)

Share = Callable[[], float | None]
"""How much of the inputs workers have read; None if this process reads them."""


class _Meter:
    """Takes the place of each input's `open`. A file is asked for its offset, which also moves when tshark reads it."""

    def __init__(self, stage: str, inputs: list[Input], share_elsewhere: Share = lambda: None) -> None:
        self.stage, self.started, self.is_again = stage, time.monotonic(), False
        self._share_elsewhere = share_elsewhere
        statuses = [one.file_status() for one in inputs]
        self._sizes = [status.st_size if status and stat.S_ISREG(status.st_mode) else None for status in statuses]
        self.total = None if None in self._sizes else sum(filter(None, self._sizes))
        self._open: dict[int, Callable[[], int]] = {}
        self._finished: dict[int, int] = {}
        self._pipes = {rank: CountedStream() for rank, one in enumerate(inputs) if one.is_pipe}
        for rank, one in enumerate(inputs):
            one.open = partial(self._watched, rank, one.open)

    @contextlib.contextmanager
    def _watched(self, rank: int, opener: Opener) -> Iterator[BinaryIO]:
        """A peek at an input is given up before its end, so it never counts as finished."""
        if len(self._finished) == len(self._sizes):
            self._finished, self.started, self.is_again = {}, time.monotonic(), True
        self._finished.pop(rank, None)
        size, counted = self._sizes[rank], self._pipes.get(rank) or CountedStream()
        with opener() as stream:
            counted.stream = stream
            self._open[rank] = partial(os.lseek, stream.fileno(), 0, os.SEEK_CUR) if size else lambda: counted.count
            try:
                yield stream if size else cast(BinaryIO, counted)
            finally:
                self._open.pop(rank, None)
        self._finished[rank] = size or counted.count
        self._pipes.pop(rank, None)

    def is_idle(self) -> bool:
        """Whether we are waiting for a live capture."""
        return any(pipe.is_idle for rank, pipe in self._pipes.items() if not self._sizes[rank])

    def done(self) -> int:
        """Bytes as they are stored, so compressed ones for gzip."""
        if (share := self._share_elsewhere()) is not None:
            return round(share * (self.total or 0))
        return sum(self._finished.values()) + sum(position() for position in self._open.values())


class Progress:
    """The terminal's last line. It needs only ASCII and carriage returns, so any terminal will do."""

    def __init__(self, terminal: TextIO) -> None:
        self._terminal, self._print = terminal, tqdm.status_printer(terminal)
        self._meter, self._started = _Meter("starting", []), time.monotonic()
        self._done = self._width = 0  # at the last tick; of what is drawn
        self._is_ticking = False
        self.is_line_taken = False  # by other text, which has not reached its line end

    def wait_for(self, stage: str) -> None:
        """For work whose size is not known."""
        self.follow(stage, [])

    def follow(self, stage: str, inputs: list[Input], share_elsewhere: Share = lambda: None) -> None:
        self._meter = _Meter(stage, inputs, share_elsewhere)

    def tick(self, *_signal: object) -> None:
        if not self._is_ticking:
            self._is_ticking = True
            with contextlib.suppress(OSError):  # a terminal that has gone is no reason to stop
                self._update()
            self._is_ticking = False

    def wipe(self) -> None:
        if self._width:
            width, self._width = self._width, 0
            with contextlib.suppress(OSError):
                # Not through the printer: Ctrl-C may have come before it noted how much it drew.
                self._terminal.write(f"\r{'':{width}}  \r")  # and a ^C behind it
                self._print = tqdm.status_printer(self._terminal)

    def _update(self) -> None:
        before, self._done = self._done, self._meter.done()
        is_paged = self._done == before and _is_output_full()
        is_early = time.monotonic() - self._started < DELAY_SECONDS
        if is_early or is_paged or self.is_line_taken or _is_background_job(self._terminal):
            return
        if self._meter.is_idle():
            self.wipe()
            return
        width = max((os.get_terminal_size(self._terminal.fileno()).columns or _USUAL_COLUMNS) - _MARGIN, 1)
        if width < self._width:  # the window has shrunk, and the old printer would pad beyond its edge
            self._print = tqdm.status_printer(self._terminal)
        self._width = width
        self._print(self._text().ljust(width))

    def _text(self) -> str:
        meter, done, now = self._meter, self._done, time.monotonic()
        stage = f"{meter.stage} again" if meter.is_again else meter.stage
        if done and done != meter.total:  # tqdm drops the total of a file that has grown beyond it
            return _format(done, meter.total or 0, now - meter.started, self._width, stage)
        stage = "finishing" if done else stage
        return _format(0, 0, now - self._started, self._width, stage, bar_format=_CLOCK_ONLY)


def _is_output_full() -> bool:
    try:
        return not select.select([], [sys.stdout], [], 0)[1]
    except ValueError:  # it has no descriptor
        return False


def _is_background_job(terminal: TextIO) -> bool:
    try:
        return os.tcgetpgrp(terminal.fileno()) != os.getpgrp()
    except OSError:  # not our controlling terminal
        return False


class _Wiping:
    """Stands in for standard output or error, where that is a terminal."""

    def __init__(self, stream: TextIO, progress: Progress) -> None:
        self._stream, self._progress = stream, progress

    def write(self, text: str) -> int:
        if text:
            self._progress.is_line_taken = True
            self._progress.wipe()
            self._stream.write(text)
            self._stream.flush()
            self._progress.is_line_taken = not text.endswith("\n")
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _guarded(stream: TextIO, progress: Progress, on_exit: contextlib.ExitStack) -> Any:
    if isinstance(getattr(stream, "buffer", None), io.FileIO):  # python -u drops what a signal cuts off a write
        buffered = open(stream.fileno(), "w", 1, stream.encoding, stream.errors, closefd=False)  # noqa: SIM115
        stream = on_exit.enter_context(buffered)
    return _Wiping(stream, progress) if stream.isatty() else stream


@contextlib.contextmanager
def showing_progress() -> Iterator[Progress]:
    """Standard error must be a terminal."""
    with contextlib.ExitStack() as on_exit:
        unbuffered = io.TextIOWrapper(io.FileIO(sys.stderr.fileno(), "w", closefd=False), "ascii", write_through=True)
        progress = Progress(on_exit.enter_context(unbuffered))
        on_exit.enter_context(contextlib.redirect_stdout(_guarded(sys.stdout, progress, on_exit)))
        on_exit.enter_context(contextlib.redirect_stderr(_guarded(sys.stderr, progress, on_exit)))
        on_exit.callback(progress.wipe)
        with contextlib.suppress(AttributeError, ValueError):  # Windows has no such timer, nor has a second thread
            on_exit.callback(signal.signal, signal.SIGALRM, signal.signal(signal.SIGALRM, progress.tick))
            on_exit.callback(signal.setitimer, signal.ITIMER_REAL, 0)
            signal.setitimer(signal.ITIMER_REAL, TICK_SECONDS, TICK_SECONDS)
        yield progress
