"""The coordinator: it deals the stretches out, passes each handover on, and gives the outputs in order.

It reads no frame and replays no login, unless all workers are lost.
"""

import pickle
import typing
from collections.abc import Callable, Collection, Generator
from dataclasses import dataclass, field
from typing import Any, TypeVar

from dissect.model.errors import Warn
from dissect.run.parallel.plan import Plan, Survey, plan_for
from dissect.run.parallel.worker import BEGINNING, Handover, Report, State, Worker, WorkerContext

Given = TypeVar("Given")


class Workers(typing.Protocol):
    """They are numbered from 0, and each takes one request at a time."""

    def start(self, context: WorkerContext) -> int:
        """Gives how many there are."""

    def send(self, worker: int, request: bytes) -> None: ...

    def receive(self) -> tuple[int, bytes | None]:
        """The next worker that is through, with what `Worker.answer` gave. That is None if the worker is lost."""


@dataclass
class _Remote:
    """A worker as the coordinator knows it. `news` are what it has not been sent yet."""

    news: list[Plan | Handover]
    stretches: set[int] = field(default_factory=set)
    busy_with: int | None = None


class _Tally:
    """A stretch that starts over on another worker gives the same again, and that must not be passed on twice."""

    def __init__(self) -> None:
        self._passed_on = self.seen = 0

    def fresh(self, given: list[Given]) -> list[Given]:
        old, self.seen = max(self._passed_on - self.seen, 0), self.seen + len(given)
        self._passed_on = max(self._passed_on, self.seen)
        return given[old:]


class Coordinator:
    def __init__(self, context: WorkerContext, workers: Workers, warn: Warn) -> None:
        self._context, self._workers, self._warn = context, workers, warn
        self._last_resort = Worker(context)
        self._remotes: dict[int, _Remote] = {}
        self._latest = BEGINNING
        self._dealt = self._count = 0
        self._waiting: set[int] = set()
        self._refuted: set[int] = set()
        self._came_before: int | None = None  # the worker whose reading stands where the current stretch starts
        self._outputs, self._warnings = _Tally(), _Tally()

    def make_plan(self) -> Plan | None:
        """None if no worker can read the files, or these are not all captures of a network."""
        count, files = self._workers.start(self._context), len(self._context.files)
        shares = [range(worker, files, count) for worker in range(count)]
        surveyed = self._surveyed(shares)
        if not surveyed:
            return None
        surveys: list[Survey | None] = [None] * files
        for worker, ranks in enumerate(shares):
            surveys[worker::count] = surveyed[worker] if worker in surveyed else self._last_resort.survey(ranks)
        whole = [one for one in surveys if one]
        if plan := plan_for(whole, len(surveyed)) if len(whole) == files else None:
            self._remotes, self._count = {worker: _Remote([plan]) for worker in sorted(surveyed)}, len(plan.cuts)
            self._last_resort.hear([plan])
        return plan

    def _surveyed(self, shares: list[range]) -> dict[int, list[Survey | None]]:
        """By the workers that have all the files."""
        lacking = self._ask_all([("lacking",)] * len(shares), range(len(shares)))
        able = [worker for worker, name in lacking.items() if name is None]
        if name := next(filter(None, lacking.values()), None):
            outcome = "they get no work" if able else "this process does the work"
            self._warn(f"{len(lacking) - len(able)} of {len(shares)} workers lack {name} at its path, so {outcome}")
        return self._ask_all([("survey", ranks) for ranks in shares], able)

    def _ask_all(self, requests: list[tuple[object, ...]], workers: Collection[int]) -> dict[int, Any]:
        """The answers of those that are not lost."""
        for worker in workers:
            self._workers.send(worker, pickle.dumps(requests[worker]))
        answers: dict[int, bytes | None] = {}
        while not answers.keys() >= set(workers):
            answers.update([self._workers.receive()])
        return {worker: pickle.loads(answer) for worker, answer in answers.items() if answer}

    def outputs(self, note_frames: Callable[[int], None]) -> Generator[Any, None, Handover]:
        """`note_frames` is told how many have been read. It returns the handover at the end of the captures."""
        frames: dict[int, int] = {}
        self._deal()
        while (turn := self._latest.stretch) is not None:
            worker, stretch, report = self._next_report(turn)
            outputs = []
            if report:
                frames[stretch] = report.frames
                note_frames(sum(frames.values()))
                outputs = self._take(worker, stretch, report)
            self._deal()  # first, so that the workers go on while the outputs are written
            yield from outputs
        return self._latest

    def _next_report(self, turn: int) -> tuple[int | None, int, Report | None]:
        if not self._remotes:
            return None, turn, self._last_resort.advance(turn, [], turn not in self._refuted)
        worker, answer = self._workers.receive()
        if answer is None:
            for orphan in sorted(self._remotes.pop(worker, _Remote([])).stretches):
                self._start_over(orphan, None)
            return worker, turn, None
        remote = self._remotes[worker]
        stretch, remote.busy_with = remote.busy_with or 0, None
        return worker, stretch, pickle.loads(answer)

    def _start_over(self, stretch: int, best: int | None) -> None:
        self._waiting.discard(stretch)
        if stretch == self._latest.stretch:
            self._outputs.seen = self._warnings.seen = 0
        if self._remotes:
            freest = min(self._remotes.values(), key=lambda remote: len(remote.stretches))
            (freest if best is None else self._remotes.get(best, freest)).stretches.add(stretch)

    def _take(self, worker: int | None, stretch: int, report: Report) -> list[Any]:
        for warning in self._warnings.fresh(report.warnings):
            self._warn(warning)
        outputs = self._outputs.fresh(report.outputs)
        if worker is not None and report.state in (State.REFUTED, State.DONE):
            self._remotes[worker].stretches.remove(stretch)
        if report.state is State.WAITS:
            self._waiting.add(stretch)
        elif report.state is State.GOES_ON_TO_THE_END:
            self._count = stretch + 1
        elif report.state is State.REFUTED:
            self._refuted.add(stretch)
            self._start_over(stretch, self._came_before)
        elif handover := report.handover:
            self._latest, self._came_before = handover._replace(changes=b""), worker
            self._outputs, self._warnings = _Tally(), _Tally()
            self._last_resort.hear([self._latest if worker is None or handover.stretch is None else handover])
            for number, remote in self._remotes.items():
                remote.news.append(self._latest if number == worker else handover)
        return outputs

    def _deal(self) -> None:
        """Each idle worker goes on with its earliest stretch that can go on, or gets a new one."""
        turn = self._latest.stretch
        for worker, remote in self._remotes.items() if turn is not None else ():
            if not remote.stretches and self._dealt < self._count:
                remote.stretches.add(self._dealt)
                self._dealt += 1
            able = [one for one in remote.stretches if one == turn or (one < self._count and one not in self._waiting)]
            if able and remote.busy_with is None:
                stretch = remote.busy_with = min(able)
                self._workers.send(
                    worker, pickle.dumps(("advance", stretch, remote.news, stretch not in self._refuted))
                )
                remote.news = []
