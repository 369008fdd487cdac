"""Puts frames back in the order of their times, as a capture on several queues or interfaces does not store them."""

from bisect import insort
from collections import deque
from collections.abc import Iterable, Iterator
from operator import attrgetter
from typing import TypeVar

from dissect.model.errors import InputError
from dissect.model.frames import Frame
from dissect.net.link import LINK_TYPES

Item = TypeVar("Item")

_time_of = attrgetter("time")
_FRAMES_HELD = 64
_SECONDS_LATE = 1.0
"""A frame that is older than this came after a step of the clock, and keeps its place."""
_SECONDS_HELD = 1.2 * _SECONDS_LATE
"""Then all frames go that nothing can come before, since a slow pipe should not wait for more."""


def in_order_of_time(items: Iterable[Item | Frame]) -> Iterator[Item | Frame]:
    """Only frames of networks: the logs of Bluetooth and USB are in order whatever their times say."""
    held: deque[Frame] = deque()
    latest = oldest = 0.0  # no frame that is held is older than `oldest`
    try:
        for item in items:
            if type(item) is Frame and (time := item.time) is not None and item.link_type in LINK_TYPES:
                if time >= latest:
                    latest = time
                    held.append(item)
                elif held and latest - time <= _SECONDS_LATE:
                    insort(held, item, key=_time_of)
                    oldest = min(oldest, time)
                else:
                    yield from held
                    held, latest, oldest = deque([item]), time, time
                if len(held) > _FRAMES_HELD:
                    yield held.popleft()
                if latest - oldest > _SECONDS_HELD:
                    while latest - (oldest := held[0].time or 0.0) > _SECONDS_LATE:
                        yield held.popleft()
            else:
                while held:
                    yield held.popleft()
                yield item
    except InputError:
        yield from held
        raise
    yield from held
