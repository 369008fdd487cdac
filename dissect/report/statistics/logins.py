"""The little that the statistics keep of a login, and groups of such logins."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable
from operator import attrgetter, itemgetter
from typing import NamedTuple

from msgspec import Struct

from dissect.diagnosis.catalogue import Code
from dissect.report.statistics.overview import Shared

FIELDS = ("access_point", "ssid", "server", "realm", "method")
PREFIX = "imsi_prefix"
LEVEL = 0.001
"""Of the tests: the most that the chance of any false incident in a steady input may be."""
LONGEST_VALUE = 253
USUAL_DIGITS = 7
"""Of an IMSI prefix: MCC, MNC and the start of the MSIN."""
NO_TIME = float("-inf")
Where = tuple[str | None, ...]
"""The values of FIELDS."""
_TIME, _WHERE = attrgetter("time"), attrgetter("where")


class Attempt(Struct, gc=False):
    """A success has only the first three."""

    time: float
    imsi: str | None
    where: Where
    subscriber: str = ""
    cause: Code | None = None
    is_likely: bool = False
    is_incomplete: bool = False
    number: int = 0


class Trait(NamedTuple):
    """One way to divide logins: by a field, or by so many digits of the IMSI."""

    name: str
    digits: int = 0

    def values(self, logins: list[Attempt]) -> Iterable[str | None]:
        if digits := self.digits:
            return [one.imsi and one.imsi[:digits] for one in logins]
        return map(itemgetter(FIELDS.index(self.name)), map(_WHERE, logins))


# From a network (MCC and MNC) down to a block of a hundred cards.
TRAITS = (*map(Trait, FIELDS), *(Trait(PREFIX, digits) for digits in range(5, 14)))
Scope = dict[Trait, frozenset[str]]


def shared_of(scope: Scope) -> Shared:
    return {trait.name: sorted(scope[trait]) for trait in TRAITS if trait in scope}


class Group:
    """Logins in order of time. Each way to divide them is worked out once, when it is asked for."""

    __slots__ = ("_parts", "_times", "logins")

    def __init__(self, logins: Iterable[Attempt] = ()) -> None:
        self.logins = list(logins)
        self._times: list[float] | None = None
        self._parts: dict[Trait, dict[str | None, list[Attempt]]] = {}

    def __len__(self) -> int:
        return len(self.logins)

    @property
    def times(self) -> list[float]:
        if self._times is None:
            self._times = [one.time for one in self.logins]
        return self._times

    def by(self, trait: Trait) -> dict[str | None, list[Attempt]]:
        if trait not in self._parts:
            parts = defaultdict(list)
            for value, one in zip(trait.values(self.logins), self.logins, strict=True):
                parts[value].append(one)
            self._parts[trait] = dict(parts)
        return self._parts[trait]

    def between(self, start: float, end: float) -> "Group":
        return Group(self.logins[bisect_left(self.times, start) : bisect_right(self.times, end)])

    def within(self, scope: Scope) -> "Group":
        group = self
        for trait, values in scope.items():
            parts = group.by(trait)
            group = in_order(one for value in sorted(values) for one in parts.get(value, ()))
        return group

    def without(self, others: "Group") -> "Group":
        gone = set(map(id, others.logins))
        return Group(one for one in self.logins if id(one) not in gone)

    def subscribers(self) -> set[str]:
        return {one.subscriber for one in self.logins}

    def one_of_each_subscriber(self) -> "Group":
        """Drawn as if at random. The first of each would crowd the cards that always fail into the input's start."""
        drawn: dict[str, tuple[int, Attempt]] = {}
        for one in self.logins:
            lot = hash((one.number, 0x9E3779B97F4A7C15)) * 0x9E3779B97F4A7C15 % (1 << 64)
            lot = (lot ^ lot >> 32) * 0x9E3779B97F4A7C15 % (1 << 64)
            if one.subscriber not in drawn or lot < drawn[one.subscriber][0]:
                drawn[one.subscriber] = lot, one
        return self if len(drawn) == len(self) else in_order(one for _, one in drawn.values())


def in_order(logins: Iterable[Attempt]) -> Group:
    return Group(sorted(logins, key=_TIME))
