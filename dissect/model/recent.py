"""Tables that forget, so that no capture can grow a carrier's state without bound."""

from collections.abc import Callable, Collection, Hashable
from itertools import islice
from typing import TypeVar

from dissect.model.limits import LIMITS

Value = TypeVar("Value")

GENERATION_SECONDS = 120.0


class _Generations(dict[Hashable, Value]):
    """An entry stays for at least one generation and at most two.

    A generation ends when it is full, and at each even minute of the clock. So what the table holds does not depend for
    long on where the reading began.
    """

    __slots__ = ("_ends_at", "_size", "_was_full")

    def __init__(self, size: int | None = None) -> None:
        self._size = size or LIMITS.entries_in_a_generation
        self._ends_at, self._was_full = 0.0, False

    def age(self, time: float) -> tuple[float, bool]:
        """What decides when its generation ends."""
        return max(self._ends_at, time), self._was_full

    def _end_generation(self, stale: Collection[Hashable], time: float | None) -> None:
        """`stale` are the keys of the generation before it, the oldest first."""
        forgotten = len(stale)
        if time and time >= self._ends_at:
            if self._was_full:
                forgotten = max(len(self) - self._size, 0)
            self._ends_at, self._was_full = (time // GENERATION_SECONDS + 1) * GENERATION_SECONDS, False
        else:
            self._was_full = True
        for key in islice(stale, forgotten):
            del self[key]


class Arrivals(_Generations[Value]):
    """For keys that come once and are never dropped, so that their order alone tells their age."""

    __slots__ = ("_full_at",)

    def __init__(self, size: int | None = None) -> None:
        super().__init__(size)
        self._full_at = self._size

    def add(self, key: Hashable, value: Value, time: float | None) -> None:
        if len(self) >= self._full_at or (time and time >= self._ends_at):
            self._end_generation(list(islice(self, self._full_at - self._size)), time)
            self._full_at = len(self) + self._size
        self[key] = value


class Recent(_Generations[Value]):
    """What is `put` again counts as new."""

    __slots__ = ("_stale",)

    def __init__(self, size: int | None = None) -> None:
        super().__init__(size)
        self._stale: dict[Hashable, None] = {}  # not put since the generation began, the oldest first

    def put(self, key: Hashable, value: Value, time: float | None) -> None:
        if len(self) - len(self._stale) >= self._size or (time and time >= self._ends_at):
            self._end_generation(self._stale, time)
            self._stale = dict.fromkeys(self)
        self[key] = value
        if key in self._stale:
            del self._stale[key]

    def outline(self, time: float, of_value: Callable[[Value], object]) -> list[object]:
        """All that it holds, whatever the order in which that came."""
        entries = sorted(ascii((key, key in self._stale, of_value(value))) for key, value in self.items())
        return [self.age(time), *entries] if entries else []

    def drop(self, key: Hashable) -> None:
        self.pop(key, None)
        if key in self._stale:
            del self._stale[key]
