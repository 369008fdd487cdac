"""The key ring: every key that the user gave, found by IMSI, by RAND, or by trying them in turn."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace

from dissect.crypto.milenage import derive_opc
from dissect.errors import InputError, Warn
from dissect.keys.credentials import Credential, Slip, as_written, harvested_credential, near_misses, stored_credential
from dissect.keys.files import CSV, read_key_file
from dissect.keys.imsi import Flaw
from dissect.keys.rows import Row, RowError, Subscriber, Vector, parse_hex, rows_from
from dissect.places import Place

_ROWS_KEPT_READY = 20_000
_MOST_HARVESTED = 100_000
_MOST_UNNAMED_ROWS = 4
"""A few keys without an IMSI are meant for whoever logs in. More than that are only searched."""
_MOST_UNPROVEN_ROWS = 20
"""Of the keys that need proof, so many are also tried for near misses."""


def _number(imsi: str) -> str:
    """Spreadsheets drop leading zeros."""
    return imsi.lstrip("0")


class KeyRing:
    def __init__(self, rows: Iterable[Row] = ()) -> None:
        self._subscribers: list[Subscriber] = []
        self._by_imsi: dict[str, list[int]] = {}
        self._unnamed: list[int] = []
        self._unproven: list[int] = []
        self._by_rand: dict[bytes, list[Vector]] = {}
        self._ready: dict[int, list[Credential]] = {}
        self._harvest: dict[bytes, Vector] = {}
        self._encrypted: set[str] = set()
        self.formats: dict[str, str] = {}  # of the files that are not plain CSV
        for row in rows:
            self.add(row)

    def add(self, row: Row) -> None:
        if isinstance(row, Vector):
            self._by_rand.setdefault(row.rand, []).append(row)
            return
        if row.flaw is Flaw.ENCRYPTED:
            self._encrypted.add(_number(row.imsi or ""))
        if row.needs_proof:
            group = self._unproven
        else:
            group = self._by_imsi.setdefault(_number(row.imsi), []) if row.imsi else self._unnamed
        group.append(len(self._subscribers))
        self._subscribers.append(row)

    def harvest(self, vector: Vector) -> None:
        """Keeps what a card was seen to answer, apart from the user's keys."""
        if len(self._harvest) >= _MOST_HARVESTED:
            self._harvest = dict(list(self._harvest.items())[_MOST_HARVESTED // 2 :])
        self._harvest[vector.rand] = vector

    def harvested_for(self, imsi: str | None, rands: list[bytes]) -> Credential | None:
        if not self._harvest or not rands or not all(rand in self._harvest for rand in rands):
            return None
        vectors = [self._harvest[rand] for rand in rands]
        return harvested_credential(vectors) if not imsi or vectors[0].imsi in (imsi, None) else None

    def __len__(self) -> int:
        return len(self._subscribers) + len(self._by_rand)

    def names(self, imsi: str | None) -> bool:
        return imsi is not None and _number(imsi) in self._by_imsi

    def has_encrypted_key(self, imsi: str | None) -> bool:
        """One that is this subscriber's, or may be."""
        return bool(self._encrypted) and (imsi is None or not self._encrypted.isdisjoint(("", _number(imsi))))

    def _rows_for(self, imsi: str | None) -> list[int]:
        named = self._by_imsi.get(_number(imsi), []) if imsi else []
        return named + self._unnamed if 0 < len(self._unnamed) <= _MOST_UNNAMED_ROWS else named

    def _as_written(self, index: int) -> list[Credential]:
        credentials = self._ready.get(index)
        if credentials is None:
            if len(self._ready) >= _ROWS_KEPT_READY:
                self._ready.clear()
            credentials = self._ready[index] = as_written(self._subscribers[index])
        return credentials

    def _stored(self, imsi: str | None, rands: list[bytes]) -> list[Credential]:
        """Test networks give every subscriber the same RANDs, so vectors are grouped by their owner."""
        by_owner: dict[str | None, dict[bytes, Vector]] = {}
        for rand in rands:
            for vector in self._by_rand.get(rand, ()):
                by_owner.setdefault(vector.imsi, {})[rand] = vector
        whole = [list(found.values()) for found in by_owner.values() if len(found) == len(set(rands))]
        credentials = [stored_credential(vectors) for vectors in whole]
        for credential in credentials:
            if imsi and credential.imsi and _number(credential.imsi) != _number(imsi):
                credential.slip = Slip.OTHER_SUBSCRIBER
        return sorted(credentials, key=lambda credential: credential.slip is not None)

    def credentials_for(self, imsi: str | None, rands: list[bytes]) -> list[Credential]:
        """What the user's keys say that this subscriber answers these RANDs with."""
        own = [credential for index in self._rows_for(imsi) for credential in self._as_written(index)]
        return own + self._stored(imsi, rands) if self._by_rand else own

    @property
    def has_harvest(self) -> bool:
        return bool(self._harvest)

    def milenage_for(self, imsi: str) -> tuple[bytes, bytes, str, Place] | None:
        """K, OPc, and the `what` and `origin` of the first of `credentials_for`, if that is this IMSI's Milenage."""
        named = self._by_imsi.get(_number(imsi))
        if not named:
            return None
        row = self._subscribers[named[0]]
        if row.algorithm not in (None, "milenage") or row.res_length:
            return None
        if row.opc:
            return row.k, row.opc, "K and OPc", row.origin
        return (row.k, derive_opc(row.k, row.op), "K and OP", row.origin) if row.op else None

    def near_misses_for(self, imsi: str | None) -> Iterator[Credential]:
        for index in self._rows_for(imsi) or self._unproven[:_MOST_UNPROVEN_ROWS]:
            yield from near_misses(self._subscribers[index])

    def others(self, imsi: str | None) -> Iterator[Credential]:
        """Every other row, the neighbours of this subscriber's first: a row off by one is the usual slip."""
        own, named = self._rows_for(imsi), self.names(imsi)
        centre, size = own[0] if own else -1, len(self._subscribers)
        for distance in range(1, size + 1):
            for index in (centre + distance, centre - distance):
                if 0 <= index < size and index not in own:
                    for credential in self._as_written(index):
                        yield replace(credential, slip=Slip.OTHER_SUBSCRIBER) if named else credential


def _complete(rows: list[Row], column: str, text: str) -> None:
    """An operator has one OP for all its cards, so it may be given beside a file of K alone."""
    value = parse_hex(column, text)
    subscribers = [row for row in rows if isinstance(row, Subscriber)]
    if not subscribers:
        raise RowError(f"--{column} needs --k, or a key file with K")
    for row in subscribers:
        if (
            getattr(row, column) is None
            and (column == "op" or row.op is None)
            and (len(value) == 32) == (row.algorithm == "tuak")
        ):
            setattr(row, column, value)


def load_ring(
    files: Iterable[str | os.PathLike[str]], k: str | None, opc: str | None, op: str | None, warn: Warn
) -> KeyRing:
    formats: dict[str, str] = {}
    rows = [row for path in files for row in read_key_file(path, warn, formats.__setitem__)]
    typed = {column: text for column, text in (("k", k), ("opc", opc), ("op", op)) if text}
    try:
        if k:
            rows += rows_from(typed, Place("the key options"))
        else:
            for column, text in typed.items():
                _complete(rows, column, text)
    except RowError as error:
        raise InputError(f"key options: {error}") from None
    for row in rows:
        if isinstance(row, Subscriber) and row.algorithm == "milenage" and not (row.opc or row.op):
            warn(f"{row.origin} (and any like it): Milenage needs OPc or OP, so this key cannot be used")
            break
    ring = KeyRing(rows)
    ring.formats = {name: found for name, found in formats.items() if found != CSV}
    return ring
