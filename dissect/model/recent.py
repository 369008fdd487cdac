"""Tables that forget, so that no capture can grow a carrier's state without bound."""

from collections.abc import Hashable
from itertools import islice
from typing import TypeVar

from dissect.model.limits import LIMITS

Value = TypeVar("Value")

GENERATION_SECONDS = 120.0


class Recent(dict[Hashable, Value]):
    """What is `put` stays for at least one generation and at most two."""

    __slots__ = ("_born", "_size", "_stale")

    def __init__(self, size: int | None = None) -> None:
        self._size = size or LIMITS.entries_in_a_generation
        self._stale: dict[
            Hashable, None
        ] = {}  # not put since the generation began; in order, so they are freed in order
        self._born = 0.0

    def put(self, key: Hashable, value: Value, time: float | None) -> None:
        if len(self) - len(self._stale) >= self._size or (time and time - self._born > GENERATION_SECONDS):
            for stale in self._stale:
                del self[stale]
            self._stale, self._born = dict.fromkeys(self), time or self._born
        self[key] = value
        if key in self._stale:
            del self._stale[key]

    def drop(self, key: Hashable) -> None:
        self.pop(key, None)
        if key in self._stale:
            del self._stale[key]


class Arrivals(dict[Hashable, Value]):
    """Forgets as `Recent` does. Its keys come once and are never dropped, so their order alone tells their age."""

    __slots__ = ("_born", "_older", "_size")

    def __init__(self, size: int) -> None:
        self._size, self._older, self._born = size, 0, 0.0

    def add(self, key: Hashable, value: Value, time: float) -> None:
        if len(self) - self._older >= self._size or (time and time - self._born > GENERATION_SECONDS):
            for old in list(islice(self, self._older)):
                del self[old]
            self._older, self._born = len(self), time or self._born
        self[key] = value
