"""The key ring: every key that the user gave, found by IMSI, by RAND, or by trying them in turn."""

import os
from collections.abc import Callable, Iterable, Iterator
from itertools import islice, repeat
from typing import overload

from msgspec import Struct
from msgspec.structs import replace

from dissect.keys.candidates import MISREADINGS, KeyCandidate, Mistake, as_written, near_misses
from dissect.keys.files import CSV, read_key_file
from dissect.keys.imsi import without_zeros
from dissect.keys.rows import Row, RowError, Subscriber, parse_hex, rows_from
from dissect.keys.same_key import RowsByK
from dissect.keys.sieve import Sieve, Sift
from dissect.keys.store import ImsiIndex, RowStore
from dissect.keys.suci import HomeKeys
from dissect.keys.vectors import VectorsByRand
from dissect.model.aka import Flaw
from dissect.model.errors import InputError, Warn
from dissect.model.limits import LIMITS
from dissect.model.places import Place

_ROWS_KEPT_READY = 6_000
"""More than one search tries, since the next often tries the same."""
_DISTANCES_AT_ONCE = 16

_Reading = Callable[[Subscriber], list[KeyCandidate]]


class _Own(Struct, gc=False):
    """What the ring has for one IMSI. `named` counts the rows that name it, up to one past the limit."""

    imsi: str | None
    named: int
    indexes: list[int]
    rows: list[Subscriber]
    keys: list[KeyCandidate]


class KeyRing:
    def __init__(self, rows: Iterable[Row] = ()) -> None:
        store = self._store = rows if isinstance(rows, RowStore) else RowStore(rows)
        self._index = ImsiIndex(store.numbers)
        self._for_anyone = list(store.unnamed) if len(store.unnamed) <= LIMITS.unnamed_rows else []
        unproven = map(store.subscriber, store.unproven)
        self._encrypted = {without_zeros(row.imsi or "") for row in unproven if row.flaw is Flaw.ENCRYPTED}
        self._vectors = VectorsByRand()
        self._vectors.add(store.vectors)
        self._ready: dict[tuple[int, _Reading], list[KeyCandidate]] = {}
        self._last_own: _Own | None = None
        self._by_k: RowsByK | None = None
        self._sieve: Sieve | None = None
        self.rows_searched = LIMITS.rows_sifted
        self.formats: dict[str, str] = {}  # of the files that are not plain CSV
        self.home_keys = HomeKeys()

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_ready": {}, "_last_own": None, "_by_k": None, "_sieve": None}

    def __len__(self) -> int:
        return len(self._store.numbers) + len(self._vectors)

    def names(self, imsi: str | None) -> bool:
        return self._own(imsi).named > 0

    def has_more_rows(self, imsi: str | None) -> bool:
        """Whether the IMSI has rows that `candidates_for` leaves to `others`."""
        return self._own(imsi).named > LIMITS.rows_of_an_imsi

    @property
    def subscribers(self) -> int:
        return len(self._store.numbers)

    def owner_of(self, key: KeyCandidate, rand: bytes) -> str | None:
        """The IMSI of a key that fits this RAND, unless another subscriber's would fit as well."""
        if key.imsi is None or key.is_observed:
            return key.imsi
        if key.k is None:
            return None if self._vectors.is_shared(key.imsi, rand) else key.imsi
        self._by_k = self._by_k or RowsByK(self._store)
        return None if self._by_k.is_shared(key, key.k) else key.imsi

    def has_encrypted_key(self, imsi: str | None) -> bool:
        """One that is this subscriber's, or may be."""
        return bool(self._encrypted) and (imsi is None or not self._encrypted.isdisjoint(("", without_zeros(imsi))))

    def _own(self, imsi: str | None) -> _Own:
        """A login asks several times."""
        own = self._last_own
        if own is None or own.imsi != imsi:
            indexes = [*islice(self._index.rows(imsi), LIMITS.rows_of_an_imsi + 1)]
            own = _Own(imsi, len(indexes), indexes[: LIMITS.rows_of_an_imsi] + self._for_anyone, [], [])
            for index in own.indexes:
                own.rows.append(row := self._store.subscriber(index))
                own.keys.extend(as_written(row))
            self._last_own = own
        return own

    def _keys_of(self, index: int, read: _Reading = as_written) -> list[KeyCandidate]:
        keys = self._ready.get((index, read))
        if keys is None:
            if len(self._ready) >= _ROWS_KEPT_READY:
                self._ready.clear()
            keys = self._ready[index, read] = read(self._store.subscriber(index))
        return keys

    def candidates_for(self, imsi: str | None, rands: list[bytes]) -> list[KeyCandidate]:
        """What the user's keys say that this subscriber answers these RANDs with."""
        own = self._own(imsi).keys
        return own + self._vectors.candidates_for(imsi, rands) if self._vectors else own[:]

    def vectors_stopped_after(self, imsi: str | None, rands: list[bytes]) -> int | None:
        """How many subscribers' vectors `candidates_for` stops at, if more have these RANDs."""
        return self._vectors.stopped_after(imsi, rands)

    def near_misses_for(self, imsi: str | None) -> list[KeyCandidate]:
        keys = []
        for row in self._own(imsi).rows or map(self._store.subscriber, self._store.unproven[: LIMITS.unproven_rows]):
            keys += near_misses(row)
        return keys

    def near_misses_of_the_first(self, rows: int) -> Iterator[KeyCandidate]:
        for misread in MISREADINGS:
            for index in range(min(rows, self.subscribers)):
                yield from self._keys_of(index, misread)

    @property
    def sieve(self) -> Sieve:
        self._sieve = self._sieve or Sieve(self._store)
        return self._sieve

    def sifted(self, sift: Sift, imsi: str | None, most: int) -> Iterator[KeyCandidate]:
        """What may fit among the `most` rows around this subscriber's. With no IMSI, also their mix-ups of OP."""
        own, named = self._own(imsi).indexes, self.names(imsi)
        start = max(0, min((own[0] if own else 0) - most // 2, self.subscribers - most))
        rows = range(start, min(start + most, self.subscribers))
        for index in self.sieve.rows_that_fit(sift, None, rows):
            is_another = named and index not in self._index.rows(imsi)
            yield from map(_of_another, self._keys_of(index)) if is_another else self._keys_of(index)
        for mistake in () if imsi else self.sieve.mistakes:
            for index in self.sieve.rows_that_fit(sift, mistake, rows):
                yield from self._keys_of(index)  # a value that may be OP or OPc is no mistake either way
                yield from near_misses(self._store.subscriber(index))

    @overload
    def others(self, imsi: str | None) -> Iterator[KeyCandidate]: ...
    @overload
    def others(self, imsi: str | None, sift: Sift | None) -> Iterator[KeyCandidate | None]: ...
    def others(self, imsi: str | None, sift: Sift | None = None) -> Iterator[KeyCandidate | None]:
        """This subscriber's further rows, then all others, neighbours first: a row off by one is a usual mistake.

        None stands for a key that `sift` has ruled out.
        """
        own, named = self._own(imsi).indexes, self.names(imsi)
        centre, size, passed_over = own[0] if own else -1, len(self._store.numbers), set(own)
        for index in islice(self._index.rows(imsi), LIMITS.rows_of_an_imsi, None):
            passed_over.add(index)
            yield from self._keys_of(index)
        for near in range(1, size + 1, _DISTANCES_AT_ONCE):
            far = near + _DISTANCES_AT_ONCE
            after = range(min(centre + near, size), min(centre + far, size))
            before = range(max(centre - far + 1, 0), max(centre - near + 1, 0))
            if sift and self.sieve.rules_out(sift, after) and self.sieve.rules_out(sift, before):
                yield from repeat(None, len({*after, *before} - passed_over))
                continue
            for distance in range(near, far):
                for index in (centre + distance, centre - distance):
                    if 0 <= index < size and index not in passed_over:
                        for key in self._keys_of(index):
                            yield _of_another(key) if named else key


def _of_another(one: KeyCandidate) -> KeyCandidate:
    return KeyCandidate(one.algorithm, one.what, one.origin, one.imsi, Mistake.OTHER_SUBSCRIBER, one.res_length, one.k)


def _complete(store: RowStore, column: str, text: str) -> None:
    """An operator has one OP for all its cards, so it may be given beside a file of K alone."""
    value = parse_hex(column, text)
    if not store.kinds:
        raise RowError(f"--{column} needs --k, or a key file with K")
    for number, kind in enumerate(store.kinds):
        if kind.op is None and (len(value) == 32) == (kind.algorithm == "tuak"):
            if column == "op":
                store.kinds[number] = replace(kind, op=value)
            elif kind.opc is None:
                store.kinds[number] = replace(kind, opc=value)


def _warn_of_unusable(store: RowStore, warn: Warn) -> None:
    """Kinds are in the order of their first rows."""
    for number, kind in enumerate(store.kinds):
        if kind.algorithm == "milenage" and kind.opc is None and kind.op is None:
            origin = store.subscriber(store.kind_ids.index(number)).origin
            warn(f"{origin} (and any like it): Milenage needs OPc or OP, so this key cannot be used")
            return


def load_ring(
    files: Iterable[str | os.PathLike[str]], k: str | None, opc: str | None, op: str | None, warn: Warn
) -> KeyRing:
    formats: dict[str, str] = {}
    store = RowStore()
    for path in files:
        read_key_file(path, warn, formats.__setitem__, store)
    typed = {column: text for column, text in (("k", k), ("opc", opc), ("op", op)) if text}
    try:
        if k:
            for row in rows_from(typed, Place("the key options")):
                store.add(row)
        else:
            for column, text in typed.items():
                _complete(store, column, text)
    except RowError as error:
        raise InputError(f"key options: {error}") from None
    _warn_of_unusable(store, warn)
    ring = KeyRing(store)
    ring.formats = {name: found for name, found in formats.items() if found != CSV}
    return ring
