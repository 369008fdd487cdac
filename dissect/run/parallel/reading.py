"""A flow that a worker moves on slice by slice, from the beginning of the captures or from the middle."""

from collections.abc import Callable, Iterator
from itertools import chain, dropwhile, islice
from typing import Any, cast

from dissect.inputs.sources import Input, frames_in_order
from dissect.join.flaws import Flaws
from dissect.model.frames import Frame
from dissect.net.ordering import in_order_of_time
from dissect.net.protocol import Options
from dissect.run.flow import Ended, Flow
from dissect.run.parallel.plan import Plan, Sample

FRAMES_OF_A_SLICE = 20_000

Call = tuple[str, tuple[object, ...], object]
"""A method of `Flaws`, its arguments, and its answer."""


class Journal:
    """Stands in for `flaws`, and notes each call."""

    def __init__(self, flaws: Flaws) -> None:
        self.flaws = flaws
        self.calls: list[Call] = []

    def __getattr__(self, name: str) -> Callable[..., object]:
        def call(*arguments: object) -> object:
            answer = getattr(self.flaws, name)(*arguments)
            self.calls.append((name, arguments, answer))
            return answer

        setattr(self, name, call)
        return call

    def exchange(self, flaws: Flaws) -> bool:
        """Makes the calls again on other flaws, and goes on with those. Says whether they gave the same answers."""
        self.flaws, calls, self.calls = flaws, self.calls, []
        return sum(getattr(flaws, name)(*arguments) != answer for name, arguments, answer in calls) == 0


class Reading:
    """It is in this `stretch`. With a `cold_start` it begins at that stretch's warm-up, and `flaws` are a guess."""

    def __init__(self, files: list[Input], options: Options, plan: Plan, flaws: Flaws, cold_start: int | None) -> None:
        self.journal, self._plan = Journal(flaws), plan
        flaws = cast(Flaws, self.journal)
        self.flow = Flow(files, options, flaws, None)
        self.stretch, self.has_ended = cold_start - 1 if cold_start else 0, False
        start = plan.cuts[cold_start].warm_up if cold_start else None
        if start:
            files = [one for one, last_time in zip(files, plan.last_times, strict=True) if last_time >= start.time]
        frames: Iterator[Any] = frames_in_order(files, flaws.warn)
        if start:
            frames = dropwhile(lambda frame: frame.number != start.number or frame.source != start.source, frames)
        self._frames: Iterator[Frame] = in_order_of_time(frames)
        self._at_the_cut: list[Frame] = []

    def slice(self) -> Iterator[Ended | None]:
        """It ends early at the start of the next stretch."""
        cuts, stretch, frames = self._plan.cuts, self.stretch, self.flow.frames
        cut = cuts[stretch + 1].at if stretch + 1 < len(cuts) else None
        yield from self.flow.read(self._up_to(cut))
        if self.stretch == stretch and self.flow.frames - frames < FRAMES_OF_A_SLICE:
            self.has_ended = True
            yield from self.flow.finish()

    def _up_to(self, cut: Sample | None) -> Iterator[Frame]:
        source, number = (cut.source, cut.number) if cut else ("", 0)
        first, self._at_the_cut = self._at_the_cut, []
        for frame in islice(chain(first, self._frames), FRAMES_OF_A_SLICE):
            if frame.number == number and frame.source == source:
                self.stretch, self._at_the_cut = self.stretch + 1, [frame]
                return
            yield frame
