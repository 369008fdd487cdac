"""The ring's Milenage keys, packed so that one call tries thousands of them on a challenge."""

from collections.abc import Callable, Iterator

from dissect.crypto.milenage import Milenage, derive_opc
from dissect.crypto.sifting import ENTRY
from dissect.keys.candidates import KeyCandidate, Mistake
from dissect.keys.rows import Subscriber
from dissect.keys.store import KEY_SIZE, Kind, RowStore

Sift = Callable[[bytes, int], int]
"""A function of `crypto.sifting`, with its challenge filled in."""

_ROWS_A_BLOCK = 1024


def _is_plain_milenage(kind: Kind) -> bool:
    """Its rows have one reading as they are written."""
    keys = [key for key in (kind.k, kind.opc, kind.op) if key is not None]
    is_milenage = kind.algorithm in (None, "milenage") and kind.gsm_algorithm is None
    return is_milenage and len(keys) == 2 and all(isinstance(key, int) or len(key) == KEY_SIZE for key in keys)


def _entry(row: Subscriber, mistake: Mistake | None) -> bytes:
    """Zeros where the row has no such reading."""
    if len(row.k) != KEY_SIZE or len(row.opc or row.op or b"") != KEY_SIZE:
        return bytes(ENTRY)
    if mistake is Mistake.OP_AS_OPC:
        return row.k + row.op if row.op else bytes(ENTRY)
    opc = row.opc or derive_opc(row.k, row.op or b"")
    return row.k + (derive_opc(row.k, opc) if mistake else opc)


def without_unfit(keys: list[KeyCandidate], sift: Sift | None) -> list[KeyCandidate]:
    """The Milenage keys are left out if none of them fits."""
    if sift is None:
        return keys
    entries, others = b"", []
    for key in keys:
        if type(key.algorithm) is Milenage:
            entries += key.algorithm.k + key.algorithm.opc
        else:
            others.append(key)
    return others if sift(entries, 0) < 0 else keys


class Sieve:
    """It only points to rows; the caller tests their keys in full. Blocks are packed when they are first needed."""

    def __init__(self, store: RowStore) -> None:
        self._store = store
        self._blocks: dict[tuple[Mistake | None, int], bytes] = {}
        self.is_whole = all(map(_is_plain_milenage, store.kinds))
        """It holds each row as that is written."""
        self.mistakes = [Mistake.OPC_AS_OP, *[Mistake.OP_AS_OPC] * any(kind.op is not None for kind in store.kinds)]

    def rows_that_fit(self, sift: Sift, mistake: Mistake | None, rows: range) -> Iterator[int]:
        for first in range(rows.start - rows.start % _ROWS_A_BLOCK, rows.stop, _ROWS_A_BLOCK):
            keys, found = self._block(mistake, first)[: (rows.stop - first) * ENTRY], max(rows.start - first, 0) - 1
            while (found := sift(keys, found + 1)) >= 0:
                yield first + found

    def _block(self, mistake: Mistake | None, first: int) -> bytes:
        block = self._blocks.get((mistake, first))
        if block is None:
            rows = range(first, min(first + _ROWS_A_BLOCK, len(self._store.numbers)))
            block = self._blocks[mistake, first] = b"".join(
                _entry(self._store.subscriber(one), mistake) for one in rows
            )
        return block
