"""What a worker does: it reads a stretch of the captures from the files, and judges the logins that end in it.

It does not wait for the stretch before. It warms up on the last minutes of that, and drafts its results. When its turn
comes, it gets a `Handover`. If that shows that the warm-up led to the true state, it settles its drafts and sends them.
"""

import hashlib
import io
import pickle
from dataclasses import replace
from enum import Enum, auto
from pathlib import Path
from typing import Any, NamedTuple

from dissect.inputs.sources import Input, file_input
from dissect.join.flaws import Flaws
from dissect.keys.ring import KeyRing
from dissect.model.collector import rare_collections
from dissect.model.errors import InputError, Warn, unreadable
from dissect.net.protocol import Contents, Options
from dissect.report.packing import Packer
from dissect.report.session import Session
from dissect.run.flow import Checkpoint
from dissect.run.judging import Rendering, in_batches, is_news
from dissect.run.parallel.drafts import Drafts, Entries, apply_changes
from dissect.run.parallel.plan import Plan, Survey, survey
from dissect.run.parallel.reading import Reading

_DRAFTS_OF_A_SLICE = 4_000
_TELLING_BYTES = 4096


class CaptureFile(NamedTuple):
    """`start` is a digest of its first bytes, by which a worker on another machine knows it to be the same file."""

    name: str
    path: Path
    size: int
    start: bytes
    clock_shift: float

    @classmethod
    def at(cls, name: str, path: Path, clock_shift: float) -> "CaptureFile":
        try:
            with path.open("rb") as stream:
                start = hashlib.sha256(stream.read(_TELLING_BYTES)).digest()
            return cls(name, path.absolute(), path.stat().st_size, start, clock_shift)
        except OSError as error:
            raise unreadable(name, error) from error

    def is_here(self) -> bool:
        """A capture that is still running may have grown."""
        try:
            here = self.at(self.name, self.path, self.clock_shift)
        except InputError:
            return False
        return here.size >= self.size and (here.start == self.start or here.size > self.size < _TELLING_BYTES)

    def as_input(self) -> Input:
        return replace(file_input(self.path, self.name), clock_shift=self.clock_shift)


class WorkerContext(NamedTuple):
    """All that a worker starts with. It holds the user's keys."""

    files: list[CaptureFile]
    ring: KeyRing
    options: Options
    rendering: Rendering

    def __repr__(self) -> str:
        return "WorkerContext(<hidden>)"


class Handover(NamedTuple):
    """The true state at the start of a `stretch`, which is None at the end of the captures.

    `flaws` are pickled, and so are the `changes` that the stretch before has made to `History`.
    """

    stretch: int | None
    checkpoint: Checkpoint
    has_news: bool
    flaws: bytes
    changes: bytes

    def flaws_for(self, warn: Warn) -> Flaws:
        flaws: Flaws = pickle.loads(self.flaws) if self.flaws else Flaws(warn)
        flaws.warn = warn
        return flaws


BEGINNING = Handover(0, Checkpoint(b"", 0, 0, Contents()), False, b"", b"")


class State(Enum):
    GOES_ON = auto()
    GOES_ON_TO_THE_END = auto()
    """It has met vectors of a card or an HSS. Any later login may need them, so it takes all later stretches too."""
    WAITS = auto()
    REFUTED = auto()
    """Its drafts rest on a wrong guess, so the stretch must be read again."""
    DONE = auto()


class Report(NamedTuple):
    """On one slice of work. `frames` counts those of the stretch so far."""

    state: State
    frames: int = 0
    outputs: list[Any] = []
    warnings: list[str] = []
    handover: Handover | None = None


def _unheard(_warning: str) -> None:
    pass


def _carried_on(true: Checkpoint, start: Checkpoint, end: Checkpoint) -> Checkpoint:
    """Adds what was counted from `start` to `end`. Contents other than frames rule out a cold start."""
    passed_over = true.contents.passed_over + (end.contents.passed_over - start.contents.passed_over)
    closed_tls = true.contents.closed_tls or end.contents.closed_tls
    contents = replace(end.contents, passed_over=passed_over, closed_tls=closed_tls)
    sessions, frames = true.sessions + end.sessions - start.sessions, true.frames + end.frames - start.frames
    return Checkpoint(end.outline, sessions, frames, contents)


class _Stretch:
    def __init__(self, number: int, reading: Reading, is_cold: bool, drafts: Drafts) -> None:
        self._number, self.reading, self.is_cold, self.drafts = number, reading, is_cold, drafts
        self.start: Checkpoint | None = None
        self._turn: Handover | None = None  # once it has been found to agree with that
        self._warnings: list[str] = []
        self._has_news = False

    def warm_up(self) -> None:
        reading = self.reading
        if reading.stretch < self._number:
            for _ in reading.slice():
                pass
        if reading.stretch == self._number:
            self.start = reading.flow.checkpoint()
        reading.journal.calls.clear()

    def advance(self, start: Checkpoint, turn: Handover | None) -> Report:
        if turn and not self._turn and not self._agrees_with(start, turn):
            return Report(State.REFUTED)
        self._turn, drafts = turn, self.drafts
        if not (self._is_read() or (turn and drafts) or (not turn and drafts.has_vectors)):
            self._read_a_slice()
        frames = self.reading.flow.frames - start.frames
        if not turn:
            return Report(State.WAITS if self._is_read() or drafts.has_vectors else State.GOES_ON, frames)
        outputs = drafts.settle(_DRAFTS_OF_A_SLICE, turn.checkpoint.sessions - start.sessions)
        self.reading.journal.calls.clear()
        warnings = self._warnings.copy()
        self._warnings.clear()
        if drafts.has_vectors:
            drafts.changes.clear()
        if drafts or not self._is_read():
            return Report(State.GOES_ON_TO_THE_END if drafts.has_vectors else State.GOES_ON, frames, outputs, warnings)
        return Report(State.DONE, frames, outputs, warnings, self._handover(start, turn))

    def _agrees_with(self, start: Checkpoint, turn: Handover) -> bool:
        """A reading from the beginning, or one that goes on from a settled stretch, has guessed nothing."""
        has_guessed_right = self.reading.journal.exchange(turn.flaws_for(self._warnings.append))
        is_alike = has_guessed_right and start.outline == turn.checkpoint.outline
        return (is_alike or not self.is_cold) and not self.drafts.has_vectors

    def _is_read(self) -> bool:
        return self.reading.has_ended or (self.reading.stretch > self._number and not self.drafts.has_vectors)

    def _read_a_slice(self) -> None:
        for batch in in_batches(self.reading.slice()):
            self._has_news = self._has_news or any(map(is_news, batch if isinstance(batch, list) else [batch]))
            self.drafts.add(batch, is_sure=self._turn is not None)

    def _handover(self, start: Checkpoint, turn: Handover) -> Handover:
        reading = self.reading
        checkpoint = _carried_on(turn.checkpoint, start, reading.flow.checkpoint())
        reading.journal.flaws.warn = _unheard
        flaws, changes = pickle.dumps(reading.journal.flaws), pickle.dumps(self.drafts.changes)
        stretch = None if reading.has_ended else reading.stretch
        return Handover(stretch, checkpoint, turn.has_news or self._has_news, flaws, changes)


class Worker:
    """It has a copy of `History`, up to the latest handover."""

    def __init__(self, context: WorkerContext) -> None:
        self._context, self._files = context, [one.as_input() for one in context.files]
        self._plan, self._latest = Plan([], [], 0), BEGINNING
        self._table: Entries = {}
        self._changes: list[bytes] = []  # not yet in the table
        self._stretches: dict[int, _Stretch] = {}
        self._finished: _Stretch | None = None  # it is freed once its handover is on the way
        self._parked: Reading | None = None  # at the end of its last settled stretch

    def answer(self, request: bytes) -> bytes:
        """The request is the pickled name of a method with its arguments."""
        name, *arguments = pickle.loads(request)
        pickler = pickle.Pickler(answer := io.BytesIO())
        pickler.dispatch_table = {Session: Packer().reduced}
        with rare_collections():
            pickler.dump(getattr(self, name)(*arguments))
        return answer.getvalue()

    def lacking(self) -> str | None:
        """The name of a file that this machine does not have."""
        return next((one.name for one in self._context.files if not one.is_here()), None)

    def survey(self, ranks: range) -> list[Survey | None]:
        return [survey(self._files[rank]) for rank in ranks]

    def hear(self, news: list[Plan | Handover]) -> None:
        for one in news:
            if isinstance(one, Plan):
                self._plan = one
            else:
                self._changes += filter(None, [one.changes])
                self._latest = one._replace(changes=b"")
        if not any(one.drafts for one in self._stretches.values()):
            self._catch_up()

    def _catch_up(self) -> None:
        """Entries of the table refer to each other, so drafts cannot go on from their own once it has changed."""
        for changes in self._changes:
            apply_changes(self._table, pickle.loads(changes))
        self._changes.clear()
        for stretch in self._stretches.values():
            stretch.drafts.start_from_the_table()

    def advance(self, number: int, news: list[Plan | Handover], may_start_cold: bool) -> Report:
        """Does one slice of work on a stretch."""
        self._finished = None
        self.hear(news)
        stretch = self._stretches.get(number) or self._begin(number, may_start_cold)
        turn = self._latest if self._latest.stretch == number else None
        if turn:
            self._catch_up()
        if stretch.start is None:
            stretch.warm_up()
            if stretch.start and stretch.is_cold and stretch.start.outline is None:
                stretch = self._begin(number, may_start_cold=False)
        if stretch.start:
            report = stretch.advance(stretch.start, turn)
        elif not (turn and stretch.reading.has_ended):
            report = Report(State.WAITS if stretch.reading.has_ended else State.GOES_ON)
        elif stretch.is_cold:
            report = Report(State.REFUTED)
        else:
            raise InputError(f"{self._plan.cuts[number].at.source}: it has changed while it was read")
        if report.state in (State.DONE, State.REFUTED):
            self._finished = self._stretches.pop(number)
        if report.state is State.DONE:
            self._parked = stretch.reading
        return report

    def _begin(self, number: int, may_start_cold: bool) -> _Stretch:
        """It reads on from where it stands, unless a warm-up is shorter."""
        context, plan, reading = self._context, self._plan, self._parked
        is_nearer = plan.cuts[number].warm_up_position > (plan.cuts[reading.stretch].position if reading else 0)
        if is_cold := may_start_cold and is_nearer and self._latest.checkpoint.outline is not None:
            reading = Reading(self._files, context.options, plan, self._latest.flaws_for(_unheard), number)
        else:
            reading, self._parked = reading or Reading(self._files, context.options, plan, Flaws(_unheard), None), None
        self._stretches[number] = _Stretch(
            number, reading, is_cold, Drafts(context.ring, self._table, context.rendering)
        )
        return self._stretches[number]
