"""The rows of key files. Subscribers are packed in columns, and one is made only when it is asked for."""

import io
from array import array
from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from math import gcd
from typing import NamedTuple

from msgspec import Struct

from dissect.keys.rows import Row, Subscriber
from dissect.model.aka import Flaw, Vector
from dissect.model.places import Place
from dissect.model.records import named_tuple

KEY_SIZE = 16
_NOBODY = 10**15
"""Added to the number of a row that must not be found by an IMSI."""
_ROW = ", row "

Key = int | bytes
"""The column that holds a key, or the key itself."""


class Kind(Struct, frozen=True, gc=False):
    """All of a `Subscriber` but its position, its IMSI and the keys in columns. Most files have one or two."""

    source: str
    counts_rows: bool
    digits: int
    k: Key
    opc: Key | None
    op: Key | None
    algorithm: str | None
    res_length: int | None
    gsm_algorithm: str | None
    needs_proof: bool
    flaw: Flaw | None

    def origin(self, position: int) -> Place:
        if self.counts_rows:
            return Place(f"{self.source}{_ROW}{position}")
        return named_tuple(Place, (self.source, None, position or None))


def split_row(row: Subscriber, keys: Sequence[bytes]) -> tuple[Kind, int]:
    """The kind and the position of a row whose columns hold `keys`."""
    source, _, line = row.origin
    sheet, _, number = source.rpartition(_ROW)
    counts_rows = line is None and bool(sheet) and number.isdecimal()
    column = {key: index for index, key in enumerate(keys)}
    kind = Kind(
        sheet if counts_rows else source,
        counts_rows,
        len(row.imsi or ""),
        column.get(row.k, row.k),
        row.opc and column.get(row.opc, row.opc),
        row.op and column.get(row.op, row.op),
        row.algorithm,
        row.res_length,
        row.gsm_algorithm,
        row.needs_proof,
        row.flaw,
    )
    return kind, int(number) if counts_rows else line or 0


class Batch(NamedTuple):
    """Subscribers on lines that follow one another, each with an IMSI. `kinds` has one for each, or one for all."""

    first_line: int
    numbers: "array[int]"
    columns: list[bytes]
    kinds: list[Kind]


class RowStore:
    """As a sequence it has the subscribers in their order, and then the vectors."""

    def __init__(self, rows: Iterable[Row] = ()) -> None:
        self.vectors: list[Vector] = []
        self.kinds: list[Kind] = []
        self.numbers = array("Q")  # IMSIs, so that leading zeros do not count: spreadsheets drop them
        self.unnamed = array("I")
        self.unproven = array("I")
        self.kind_ids = array("I")
        self.positions = array("I")
        self._id_of: dict[Kind, int] = {}
        self._columns: list[io.BytesIO] = []  # these fill gaps with zeros, and give their bytes without a copy
        for row in rows:
            self.add(row)

    def _id(self, kind: Kind) -> int:
        found = self._id_of.setdefault(kind, len(self.kinds))
        if found == len(self.kinds):
            self.kinds.append(kind)
        return found

    def _write(self, columns: list[bytes]) -> None:
        while len(self._columns) < len(columns):
            self._columns.append(io.BytesIO())
        for column, keys in zip(self._columns, columns, strict=False):
            column.seek(len(self.numbers) * KEY_SIZE)
            column.write(keys)

    def add(self, row: Row) -> None:
        if isinstance(row, Vector):
            self.vectors.append(row)
            return
        keys = [key for key in (row.k, row.opc, row.op) if key and len(key) == KEY_SIZE]
        kind, position = split_row(row, keys)
        number = int(row.imsi) if row.imsi else len(self.numbers)
        if row.needs_proof or not row.imsi:
            (self.unproven if row.needs_proof else self.unnamed).append(len(self.numbers))
            number += _NOBODY
        self._write(keys)
        self.kind_ids.append(self._id(kind))
        self.positions.append(position)
        self.numbers.append(number)

    def add_batch(self, batch: Batch) -> None:
        size = len(batch.numbers)
        objects = list(map(id, batch.kinds))  # hashing each row's kind would be slow
        ids = {one: self._id(kind) for one, kind in dict(zip(objects, batch.kinds, strict=True)).items()}
        self._write(batch.columns)
        self.kind_ids += array("I", map(ids.__getitem__, objects)) * (size // len(objects))
        self.positions.extend(range(batch.first_line, batch.first_line + size))
        self.numbers += batch.numbers

    def key(self, index: int, key: Key) -> bytes:
        if isinstance(key, int):
            start = index * KEY_SIZE
            return self._columns[key].getvalue()[start : start + KEY_SIZE]
        return key

    def keys(self, index: int) -> tuple[bytes, bytes | None, bytes | None]:
        """K, OPc and OP."""
        kind = self.kinds[self.kind_ids[index]]
        opc = None if kind.opc is None else self.key(index, kind.opc)
        return self.key(index, kind.k), opc, None if kind.op is None else self.key(index, kind.op)

    def subscriber(self, index: int) -> Subscriber:
        kind, (k, opc, op) = self.kinds[self.kind_ids[index]], self.keys(index)
        return Subscriber(
            kind.origin(self.positions[index]),
            str(self.numbers[index] % _NOBODY).zfill(kind.digits) if kind.digits else None,
            k,
            opc,
            op,
            kind.algorithm,
            kind.res_length,
            kind.gsm_algorithm,
            kind.needs_proof,
            kind.flaw,
        )

    def __len__(self) -> int:
        return len(self.numbers) + len(self.vectors)

    def __getitem__(self, index: int) -> Row:
        return self.subscriber(index) if index < len(self.numbers) else self.vectors[index - len(self.numbers)]

    def __iter__(self) -> Iterator[Row]:
        return map(self.__getitem__, range(len(self)))


class NumberIndex:
    """A hash table with chains, in two arrays: 8 bytes a row, where a dict takes over 100."""

    def __init__(self, numbers: "array[int]") -> None:
        # IMSIs are handed out in round steps, which must not share a factor with the size.
        size = next(size for size in count(len(numbers) + 1) if gcd(size, 2 * 3 * 5 * 7) == 1)
        first, following = array("i", [-1]) * size, array("i", [-1]) * len(numbers)
        for index, number in zip(reversed(range(len(numbers))), reversed(numbers), strict=True):
            slot = number % size
            following[index] = first[slot]
            first[slot] = index
        self._numbers, self._size, self._first, self._following = numbers, size, first, following

    def holding(self, number: int) -> Iterator[int]:
        index = self._first[number % self._size]
        while index >= 0:
            if self._numbers[index] == number:
                yield index
            index = self._following[index]


class ImsiIndex(NumberIndex):
    def rows(self, imsi: str | None) -> Iterable[int]:
        is_imsi = imsi and imsi.isdecimal() and len(imsi) < 100 and (number := int(imsi)) < _NOBODY
        return self.holding(number) if is_imsi else ()
