"""Workers on this machine.

Each has a pipe of its own and one batch at a time. The standard pools would not do: their threads wait on the busy
reader for Python's lock, and their workers outlive a reader that is killed.
"""

import contextlib
import multiprocessing
import signal
import sys
from collections import deque
from functools import partial
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

from dissect.errors import Warn
from dissect.pipeline.batches import Desk, work_on
from dissect.pipeline.spread import Awaited


def _serve(pipe: Connection, readers_ends: list[Connection], desk: Desk) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the reader
    for inherited in readers_ends:
        inherited.close()
    with contextlib.suppress(EOFError, OSError):  # the reader has gone
        while True:
            pipe.send_bytes(work_on(desk, pipe.recv_bytes()))


class Processes:
    batch_size = 250

    def __init__(self, count: int, warn: Warn) -> None:
        self.at_once, self._warn = count, warn
        self._processes: list[BaseProcess] = []
        self._pipes: deque[Connection] = deque()

    def start(self, desk: Desk) -> None:
        context = (
            multiprocessing.get_context("fork") if sys.platform == "linux" else multiprocessing.get_context("spawn")
        )
        for _ in range(self.at_once):
            ours, theirs = context.Pipe()
            self._pipes.append(ours)
            self._processes.append(context.Process(target=_serve, args=(theirs, [*self._pipes], desk), daemon=True))
            self._processes[-1].start()
            theirs.close()

    def send(self, batch: bytes) -> Awaited:
        pipe = self._pipes[0]
        self._pipes.rotate(-1)
        with contextlib.suppress(OSError):  # `_receive` notices too
            pipe.send_bytes(batch)
        return partial(self._receive, pipe)

    def _receive(self, pipe: Connection) -> bytes | None:
        try:
            return pipe.recv_bytes()
        except (EOFError, OSError):
            if not pipe.closed:
                self._warn("a worker has ended; the main process takes over its logins")
                pipe.close()
            return None

    def close(self) -> None:
        for process in self._processes:
            process.kill()
        for process in self._processes:
            process.join()
        for pipe in self._pipes:
            pipe.close()
