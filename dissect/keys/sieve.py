"""The ring's Milenage keys, packed so that one call tries thousands of them on a challenge."""

from collections.abc import Callable, Iterator

from msgspec import Struct

from dissect.crypto.milenage import Milenage, derive_opc
from dissect.crypto.sifting import ENTRY
from dissect.keys.candidates import KeyCandidate, Mistake
from dissect.keys.store import KEY_SIZE, Kind, RowStore

_ROWS_A_BLOCK = 1024
_OP_AS_OPC = Mistake.OP_AS_OPC


class Sift(Struct, gc=False):
    """`find` is a function of `crypto.sifting`, with its challenge filled in."""

    find: Callable[[bytes, int], int]
    is_gsm: bool


def _is_plain_milenage(kind: Kind) -> bool:
    """Its rows have one reading as they are written."""
    keys = [key for key in (kind.k, kind.opc, kind.op) if key is not None]
    is_milenage = kind.algorithm in (None, "milenage") and kind.gsm_algorithm is None
    return is_milenage and len(keys) == 2 and all(isinstance(key, int) or len(key) == KEY_SIZE for key in keys)


def _entry(store: RowStore, index: int, mistake: Mistake | None) -> bytes:
    """Zeros where the row has no such reading."""
    k, opc, op = store.keys(index)
    if len(k) != KEY_SIZE or len(opc or op or b"") != KEY_SIZE:
        return bytes(ENTRY)
    if mistake is _OP_AS_OPC:
        return k + op if op else bytes(ENTRY)
    opc = opc or derive_opc(k, op or b"")
    return k + (derive_opc(k, opc) if mistake else opc)


def without_unfit(keys: list[KeyCandidate], sift: Sift | None) -> list[KeyCandidate]:
    """Unless a Milenage key fits, only those of other algorithms that can answer such a challenge are left."""
    if sift is None:
        return keys
    entries, others = b"", []
    for key in keys:
        algorithm = key.algorithm
        if type(algorithm) is Milenage:
            entries += algorithm.k + algorithm.opc
        elif sift.is_gsm or not algorithm.is_for_gsm_only:
            others.append(key)
    return others if sift.find(entries, 0) < 0 else keys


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
            start, found = max(rows.start, first), -1
            keys = self._block(mistake, first)[(start - first) * ENTRY : (rows.stop - first) * ENTRY]
            while (found := sift.find(keys, found + 1)) >= 0:
                yield start + found

    def rules_out(self, sift: Sift, rows: range) -> bool:
        """Whether none of them fits as it is written."""
        return self.is_whole and next(self.rows_that_fit(sift, None, rows), None) is None

    def _block(self, mistake: Mistake | None, first: int) -> bytes:
        block = self._blocks.get((mistake, first))
        if block is None:
            rows = range(first, min(first + _ROWS_A_BLOCK, len(self._store.numbers)))
            block = self._blocks[mistake, first] = b"".join([_entry(self._store, one, mistake) for one in rows])
        return block
