"""The one search for a key: the subscriber's own, then near misses of those, then the other rows of the ring."""

import typing
from collections.abc import Callable, Hashable, Iterable, Iterator
from enum import StrEnum
from itertools import islice
from typing import Any, NamedTuple

from msgspec import Struct

from dissect.keys.candidates import KeyCandidate
from dissect.keys.ring import KeyRing
from dissect.keys.sieve import Sift, without_unfit
from dissect.model.limits import LIMITS

Fits = Callable[[KeyCandidate], bool]

_TRIES_EARNED = 20
_FULL_SEARCHES = 10
_KEYS_AT_ONCE = 32


class Among(StrEnum):
    OWN_KEYS = "further keys of this IMSI"
    OTHER_KEYS = "other keys"
    MISREAD_KEYS = "near misses of other keys"
    NEAR_MISSES = "keys' near misses"
    STORED_VECTORS = "subscribers' stored vectors"


_PURSES = {Among.OTHER_KEYS: "tries left", Among.MISREAD_KEYS: "near misses left"}
_SIFTS = "sifts left"


class Table(typing.Protocol):
    def get(self, key: Hashable, default: Any = None, /) -> Any: ...
    def __setitem__(self, key: Hashable, value: Any, /) -> None: ...
    def pop(self, key: Hashable, default: None, /) -> Any: ...


class Budget(Struct, gc=False):
    """Keeps many unexplained logins from stalling a run. It starts with ten full searches, and each earns a few tries.

    Failures have their own, so that strangers who log in well cannot use up the tries that a failure needs.
    So have near misses, which would else use up the tries for the keys as they are written.
    """

    table: Table
    failed: bool


class Stop(NamedTuple):
    """A search gave up at its bound."""

    tried: int
    among: Among


def first_fit(fits: Fits, keys: Iterable[KeyCandidate]) -> KeyCandidate | None:
    for key in keys:
        if fits(key):
            return key
    return None


class KeySearch:
    """For one challenge. With no budget it goes as far as one challenge is worth: any row may be the one misread."""

    __slots__ = ("_rands", "budget", "imsi", "own", "ring")

    def __init__(self, ring: KeyRing, imsi: str | None, rands: list[bytes], budget: Budget | None) -> None:
        self.ring, self.imsi, self._rands, self.budget = ring, imsi, rands, budget
        self.own = ring.candidates_for(imsi, rands)

    def near_miss(self, fits: Fits, sift: Sift | None = None) -> KeyCandidate | None:
        return first_fit(fits, without_unfit(self.ring.near_misses_for(self.imsi), sift))

    def other(self, fits: Fits, sift: Sift | None = None) -> tuple[KeyCandidate | None, list[Stop]]:
        """With no IMSI any row may be the subscriber's, so the near misses of each are tried too.

        `sift` is a quick test of many Milenage keys at once. What it cannot test is tried one by one.
        """
        if sift:
            found, stops = self._sifted(fits, sift)
            if found:
                return found, stops
            if self.ring.sieve.is_whole and not self.ring.has_more_rows(self.imsi):
                return self._misread(fits, sift, stops)
        return self.nearest_other(fits, sift)

    def nearest_other(self, fits: Fits, sift: Sift | None) -> tuple[KeyCandidate | None, list[Stop]]:
        """As `other`, but each key counts as a try, even if `sift` rules it out."""
        found, stops = self._first_of(fits, sift, self.ring.others(self.imsi, sift), Among.OTHER_KEYS)
        return (found, stops) if found else self._misread(fits, sift, stops)

    def _misread(self, fits: Fits, sift: Sift | None, stops: list[Stop]) -> tuple[KeyCandidate | None, list[Stop]]:
        ring = self.ring
        if self.imsi:
            return None, stops
        if self.budget:
            found, more = self._first_of(
                fits, sift, ring.near_misses_of_the_first(ring.subscribers), Among.MISREAD_KEYS
            )
        else:
            rows = LIMITS.rows_misread_by_verify
            found = first_fit(fits, ring.near_misses_of_the_first(rows))
            more = [Stop(rows, Among.NEAR_MISSES)] if ring.subscribers > rows else []
        return found, [] if found else stops + more

    def anywhere(self, fits: Fits) -> tuple[KeyCandidate | None, list[Stop]]:
        found = first_fit(fits, self.own) or self.near_miss(fits)
        return (found, []) if found else self.other(fits)

    def vectors_left_out(self) -> list[Stop]:
        tried = self.ring.vectors_stopped_after(self.imsi, self._rands)
        return [Stop(tried, Among.STORED_VECTORS)] if tried else []

    def _sifted(self, fits: Fits, sift: Sift) -> tuple[KeyCandidate | None, list[Stop]]:
        ring, budget = self.ring, self.budget
        most = LIMITS.neighbours_sifted if ring.names(self.imsi) else ring.rows_searched
        if budget is None:
            most = LIMITS.keys_tried_by_verify
        elif ring.subscribers > most:
            purse = _SIFTS, budget.failed
            saved = budget.table.get(purse, LIMITS.saved_sifts)
            if more := min(saved, ring.subscribers - most, LIMITS.saved_sifts // _FULL_SEARCHES):
                budget.table[purse], most = saved - more, most + more
        found = first_fit(fits, ring.sifted(sift, self.imsi, most))
        return found, [] if found or ring.subscribers <= most else [Stop(most, Among.OTHER_KEYS)]

    def _first_of(
        self, fits: Fits, sift: Sift | None, keys: Iterator[KeyCandidate | None], among: Among
    ) -> tuple[KeyCandidate | None, list[Stop]]:
        budget = self.budget
        left = most = LIMITS.keys_tried if self.imsi or budget else LIMITS.keys_tried_by_verify
        if budget:
            purse = _PURSES[among], budget.failed
            left = min(budget.table.get(purse, LIMITS.saved_tries) + _TRIES_EARNED, LIMITS.saved_tries)
        found, tried, stops, most = None, 0, [], min(left, most)
        while not found and tried < most and (some := [*islice(keys, min(_KEYS_AT_ONCE, most - tried))]):
            found = first_fit(fits, without_unfit([*filter(None, some)], sift))
            tried += some.index(found) + 1 if found else len(some)
        for untried in () if found else islice(keys, 1):
            is_own = untried is not None and untried.mistake is None and self.ring.names(self.imsi)
            stops.append(Stop(tried, Among.OWN_KEYS if is_own else among))
        if budget:
            budget.table[purse] = left - tried
        return found, stops
