"""Workers on this machine.

Each has a pipe of its own. The standard pools would not do: they cannot send a request to one worker in particular, and
their workers outlive a coordinator that is killed.
"""

import contextlib
import multiprocessing
import os
import signal
import sys
from collections import deque
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from dissect.model.errors import Warn
from dissect.run.parallel.worker import Worker, WorkerContext

_START_METHOD = "fork" if sys.platform == "linux" else "spawn"  # a fork shares the keys, but elsewhere it is not safe


def _serve(pipe: Connection, coordinators_ends: list[Connection], context: WorkerContext) -> None:
    """It ends without a word. If that is for a fault of the input, the coordinator meets it too, and tells."""
    for inherited in coordinators_ends:
        inherited.close()
    with contextlib.suppress(Exception):
        worker = Worker(context)
        while True:
            pipe.send_bytes(worker.answer(pipe.recv_bytes()))
    os._exit(0)


class Processes:
    def __init__(self, count: int, warn: Warn) -> None:
        self._count, self._warn = count, warn
        self._processes: list[BaseProcess] = []
        self._pipes: list[Connection] = []
        self._answered: deque[Any] = deque()

    def start(self, context: WorkerContext) -> int:
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)  # they inherit this: Ctrl-C is for the coordinator
        try:
            for _ in range(self._count):
                self._start_one(context)
        except OSError as error:
            self._warn(f"only {len(self._pipes)} of {self._count} workers could start: {error.strerror}")
        finally:
            signal.signal(signal.SIGINT, handler)
        return len(self._pipes)

    def _start_one(self, context: WorkerContext) -> None:
        starter: Any = multiprocessing.get_context(_START_METHOD)
        ours, theirs = starter.Pipe()
        with theirs:
            process = starter.Process(target=_serve, args=(theirs, [ours, *self._pipes], context), daemon=True)
            process.start()
        self._processes.append(process)
        self._pipes.append(ours)

    def send(self, worker: int, request: bytes) -> None:
        with contextlib.suppress(OSError):  # `receive` notices too
            self._pipes[worker].send_bytes(request)

    def receive(self) -> tuple[int, bytes | None]:
        self._answered = self._answered or deque(wait([pipe for pipe in self._pipes if not pipe.closed]))
        pipe = self._answered.popleft()
        try:
            return self._pipes.index(pipe), pipe.recv_bytes()
        except (EOFError, OSError):
            self._warn("a worker has ended; the run goes on without it")
            pipe.close()
            return self._pipes.index(pipe), None

    def close(self) -> None:
        for process in self._processes:
            process.kill()
        for process, pipe in zip(self._processes, self._pipes, strict=True):
            process.join()
            pipe.close()
