"""Cuts the frames of all files into stretches, and says where a worker may begin to read for each."""

import contextlib
import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import accumulate, islice
from operator import attrgetter
from typing import NamedTuple

from dissect.inputs.sources import Input
from dissect.model.frames import Frame
from dissect.model.recent import GENERATION_SECONDS
from dissect.net.link import LINK_TYPES

FRAMES_OF_A_STRETCH = range(300_000, 1_000_001)
"""Its logins are held until its turn comes. It is twice as long as its warm-up where that fits in this range."""

_SECONDS_TO_SETTLE = 30.0  # so long a client repeats a request whose first sending the reading has missed
_COST_OF_WARMING_UP = 0.5  # of a frame that is read and not replayed
_FRAMES_BETWEEN_SAMPLES, _SAMPLES_OF_A_FILE = 64, 1024


class Sample(NamedTuple):
    """A frame at which a stretch may start. It stands for so many `frames`."""

    time: float
    source: str
    number: int
    frames: int


class Survey(NamedTuple):
    """If its clock `steps_back`, what a reading noted long ago may match later times, so no warm-up is enough."""

    samples: list[Sample]
    last_time: float
    steps_back: bool


def survey(capture: Input) -> Survey | None:
    """None unless it is a capture of a network, with times. Its damage is for the stretch that holds it to tell."""
    samples, last_time, steps_back = list[Sample](), 0.0, False
    with contextlib.closing(capture.frames(lambda _: None)) as items:
        while batch := list(islice(items, _FRAMES_BETWEEN_SAMPLES)):
            first = batch[0]
            if not isinstance(first, Frame) or first.link_type not in LINK_TYPES or not first.time:
                return None
            samples.append(Sample(first.time, first.source, first.number, len(batch)))
            times = [*filter(None, map(attrgetter("time"), batch))]
            steps_back = steps_back or min(times) < last_time - _SECONDS_TO_SETTLE
            last_time = max(last_time, *times)
    step = math.ceil(len(samples) / _SAMPLES_OF_A_FILE) or 1
    groups = (samples[start : start + step] for start in range(0, len(samples), step))
    fewer = [group[0]._replace(frames=sum(one.frames for one in group)) for group in groups]
    return Survey(fewer, last_time, steps_back)


class Cut(NamedTuple):
    """The first frame of a stretch, and that of its warm-up. Their positions count the frames before them."""

    at: Sample
    position: int
    warm_up: Sample
    warm_up_position: int


class Plan(NamedTuple):
    """There is a cut for each stretch, and a last time for each file."""

    cuts: list[Cut]
    last_times: list[float]
    frames: int


def _warm_up_start(time: float) -> float:
    """Before the two generations that the readers' tables hold at that time. So it is 150 to 270 seconds before."""
    return (time // GENERATION_SECONDS - 1) * GENERATION_SECONDS - _SECONDS_TO_SETTLE


def plan_for(surveys: Sequence[Survey], workers: int) -> Plan | None:
    """None if there are no frames."""
    samples = sorted(sample for one in surveys for sample in one.samples)
    if not samples:
        return None
    *positions, frames = accumulate((one.frames for one in samples), initial=0)
    times, steps_back = [one.time for one in samples], any(one.steps_back for one in surveys)

    def cut_near(position: float) -> Cut:
        index = min(bisect_left(positions, position), len(samples) - 1)
        early = 0 if steps_back else max(bisect_right(times, _warm_up_start(times[max(index - 1, 0)])) - 1, 0)
        return Cut(samples[index], positions[index], samples[early], positions[early])

    def starts_for(cost: float) -> list[float]:
        """Of one stretch for each worker, if each takes so long with its warm-up; and where the last ends."""
        starts = [0.0]
        for _ in range(workers):
            cut = cut_near(starts[-1])
            starts.append(starts[-1] + max(cost - _COST_OF_WARMING_UP * (cut.position - cut.warm_up_position), 0))
        return starts

    middle = cut_near(frames / 2)
    length = min(max(2 * (middle.position - middle.warm_up_position), FRAMES_OF_A_STRETCH[0]), FRAMES_OF_A_STRETCH[-1])
    if (count := workers * math.ceil(frames / length / workers)) > workers:
        starts = [frames * stretch / count for stretch in range(count)]
    else:
        starts = starts_for(bisect_left(range(frames), frames, key=lambda cost: int(starts_for(cost)[-1])))[:-1]
    return Plan(list(dict.fromkeys(map(cut_near, starts))), [one.last_time for one in surveys], frames)
