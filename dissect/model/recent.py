"""A table that forgets, so that no capture can grow a carrier's state without bound."""

from collections.abc import Hashable
from itertools import islice
from typing import TypeVar

from dissect.model.limits import LIMITS

Value = TypeVar("Value")

GENERATION_SECONDS = 120.0


class Recent(dict[Hashable, Value]):
    """What is `put` stays for at least one generation and at most two.

    A generation ends when it is full, and at each even minute of the clock. So what the table holds does not depend for
    long on where the reading began.
    """

    __slots__ = ("_ends_at", "_size", "_stale", "_was_full")

    def __init__(self, size: int | None = None) -> None:
        self._size = size or LIMITS.entries_in_a_generation
        self._stale: dict[Hashable, None] = {}  # not put since the generation began, the oldest first
        self._ends_at, self._was_full = 0.0, False

    def put(self, key: Hashable, value: Value, time: float | None) -> None:
        if time and time >= self._ends_at:
            self._turn(max(len(self) - self._size, 0) if self._was_full else len(self._stale))
            self._ends_at, self._was_full = (time // GENERATION_SECONDS + 1) * GENERATION_SECONDS, False
        elif len(self) - len(self._stale) >= self._size:
            self._turn(len(self._stale))
            self._was_full = True
        self[key] = value
        if key in self._stale:
            del self._stale[key]

    def _turn(self, forgotten: int) -> None:
        for stale in islice(self._stale, forgotten):
            del self[stale]
        self._stale = dict.fromkeys(self)

    def drop(self, key: Hashable) -> None:
        self.pop(key, None)
        if key in self._stale:
            del self._stale[key]
