"""The ways to read a key row: as its file means it, and as someone may have misread it."""

from collections.abc import Sequence
from enum import Enum, auto

from msgspec import Struct

from dissect.crypto.algorithm import Algorithm, GsmAnswer, UmtsAnswer
from dissect.crypto.comp128 import Comp128
from dissect.crypto.milenage import Milenage, derive_opc
from dissect.crypto.tuak import Tuak, derive_topc
from dissect.crypto.xor import GsmXor, Xor
from dissect.keys.rows import Subscriber
from dissect.model.aka import Vector
from dissect.model.places import Place
from dissect.model.text import listed

_TUAK_RES_LENGTHS = (8, 4, 16, 32)
_ZEROS = bytes(16)


class Mistake(Enum):
    """How a reading departs from the key file."""

    OP_AS_OPC = auto()
    OPC_AS_OP = auto()
    OTHER_READING = auto()
    OTHER_SUBSCRIBER = auto()


_OP_AS_OPC, _OPC_AS_OP, _OTHER_READING, _OTHER_SUBSCRIBER = Mistake


class Source(Enum):
    KEY_FILE = auto()
    LOG = auto()
    CARD = auto()
    HSS = auto()


class KeyCandidate(Struct, eq=False, gc=False):
    """One way to answer a RAND. `what` names it in a sentence: "K and OPc", "COMP128v2". `k` is its row's."""

    algorithm: Algorithm
    what: str
    origin: Place
    imsi: str | None
    mistake: Mistake | None = None
    res_length: int | None = None
    k: bytes | None = None
    source: Source = Source.KEY_FILE

    @property
    def is_observed(self) -> bool:
        """It is what a card or the HSS was seen to give, and no claim that could be wrong."""
        return self.source in _OBSERVED

    @property
    def is_near_miss(self) -> bool:
        return self.mistake is not None and self.mistake is not _OTHER_SUBSCRIBER

    def __repr__(self) -> str:
        return f"{self.what} from {self.origin}"


_OBSERVED = (Source.CARD, Source.HSS)


class StoredVectors(Algorithm):
    def __init__(self, vectors: list[Vector]) -> None:
        self._by_rand = {vector.rand: vector for vector in vectors}

    def umts(self, rand: bytes) -> UmtsAnswer | None:
        """RES is empty if the row has none."""
        vector = self._by_rand.get(rand)
        return UmtsAnswer(vector.res or b"", vector.ck, vector.ik) if vector and vector.ck and vector.ik else None

    def gsm(self, rand: bytes) -> GsmAnswer | None:
        vector = self._by_rand.get(rand)
        if vector and vector.sres and vector.kc:
            return GsmAnswer(vector.sres, vector.kc)
        return super().gsm(rand) if vector and vector.res else None


def stored_candidate(vectors: list[Vector]) -> KeyCandidate:
    first = vectors[0]
    what = "the triplets" if len(vectors) > 1 else "the quintet" if first.ck else "the triplet"
    return KeyCandidate(StoredVectors(vectors), what, first.origin, first.imsi)


def card_candidate(vectors: list[Vector]) -> KeyCandidate:
    return KeyCandidate(
        StoredVectors(vectors), "the card's answer", vectors[0].origin, vectors[0].imsi, source=Source.CARD
    )


_Readings = list[tuple[str, Algorithm]]
"""Each with its name in a sentence."""
_NAMES_IN_A_KEY_FILE = "xor", "xor", "comp128v1", "comp128v2", "comp128v3"


def _without_operator_key(k: bytes) -> _Readings:
    """In the order of `_NAMES_IN_A_KEY_FILE`."""
    return [
        ("K under the XOR test algorithm", Xor(k)),
        ("K under the GSM XOR test algorithm", GsmXor(k)),
        ("K under COMP128v1", Comp128(k, 1)),
        ("K under COMP128v2", Comp128(k, 2)),
        ("K under COMP128v3", Comp128(k, 3)),
    ]


def _candidates(row: Subscriber, readings: _Readings, mistake: Mistake | None) -> list[KeyCandidate]:
    keys = []
    for what, algorithm in readings:
        keys.append(KeyCandidate(algorithm, what, row.origin, row.imsi, mistake, row.res_length, row.k))
    return keys


def _keyed(row: Subscriber, what: str, opc: bytes, mistake: Mistake | None = None) -> list[KeyCandidate]:
    if len(opc) == 32:
        return _candidates(row, _under_tuak(row.k, what, opc), mistake)
    return [KeyCandidate(Milenage(row.k, opc), what, row.origin, row.imsi, mistake, row.res_length, row.k)]


def _under_tuak(k: bytes, what: str, topc: bytes, iterations: int = 1) -> _Readings:
    """TUAK's RES length changes all its outputs, and no file states it, so each is a reading of its own."""
    return [(what, Tuak(k, topc, size, iterations=iterations)) for size in _TUAK_RES_LENGTHS]


def _derived(row: Subscriber, op: bytes) -> bytes:
    return derive_topc(row.k, op) if len(op) == 32 else derive_opc(row.k, op)


def as_written(row: Subscriber) -> list[KeyCandidate]:
    keys = []
    if row.algorithm in (None, "milenage", "tuak") and (row.opc or row.op):
        is_tuak = row.algorithm == "tuak"
        if row.opc:
            keys += _keyed(row, "K and TOPc" if is_tuak else "K and OPc", row.opc)
        if row.op and (opc := _derived(row, row.op)) != row.opc:
            keys += _keyed(row, "K and TOP" if is_tuak else "K and OP", opc)
        if row.gsm_algorithm is None:
            return keys
    wanted = row.algorithm or (row.gsm_algorithm if row.opc or row.op else None)
    for name, reading in zip(_NAMES_IN_A_KEY_FILE, _without_operator_key(row.k), strict=True):
        if wanted in (None, name):
            keys += _candidates(row, [reading], None)
    return keys


def _op_for_opc(row: Subscriber) -> list[KeyCandidate]:
    keys = _keyed(row, "OP taken as OPc", row.op, _OP_AS_OPC) if row.op else []
    if opc := row.opc or (row.op and _derived(row, row.op)):
        keys += _keyed(row, "OPc taken as OP", _derived(row, opc), _OPC_AS_OP)
    return keys


def _rarer_mistakes(row: Subscriber) -> list[KeyCandidate]:
    readings, k, opc = [], row.k, row.opc or (row.op and _derived(row, row.op))
    if opc and len(opc) == 32:
        topc = row.opc or derive_topc(k, row.op or b"", 2)
        readings += _under_tuak(k, "K under TUAK with two Keccak iterations", topc, iterations=2)
    if len(k) == 16:
        if opc and len(opc) == 16:
            if row.algorithm not in (None, "milenage"):
                readings.append(("K under Milenage", Milenage(k, opc)))
            readings.append(("K and OPc in each other's place", Milenage(opc, k)))
        readings.append(("K with an OPc of zeros", Milenage(k, _ZEROS)))
        readings.append(("K with an OP of zeros", Milenage(k, derive_opc(k, _ZEROS))))
        readings += _without_operator_key(k)
    return _candidates(row, readings, _OTHER_READING)


MISREADINGS = _op_for_opc, _rarer_mistakes
"""The likeliest first. A search of many rows takes all of them through one before it begins the next."""


def near_misses(row: Subscriber) -> list[KeyCandidate]:
    keys = []
    for misread in MISREADINGS:
        keys += misread(row)
    return keys


def describe(keys: Sequence[KeyCandidate]) -> str:
    """Names the readings that were tried, without listing one row's many."""
    if len(keys) == 1:
        return repr(keys[0])
    by_origin: dict[Place, set[str]] = {}
    for key in keys:
        by_origin.setdefault(key.origin, set()).add(key.what)
    names = [f"{min(whats) if len(whats) == 1 else 'the key'} from {origin}" for origin, whats in by_origin.items()]
    return listed(names if len(names) <= 3 else [*names[:2], f"{len(names) - 2} more keys"], "or")


def gives(key: KeyCandidate, vector: Vector) -> bool:
    """Whether the key makes the session keys that a card was seen to give."""
    if vector.ck:
        umts = key.algorithm.umts(vector.rand)
        return umts is not None and (umts.ck, umts.ik) == (vector.ck, vector.ik)
    gsm = key.algorithm.gsm(vector.rand)
    return gsm is not None and gsm.kc == vector.kc


def gives_swapped(key: KeyCandidate, vector: Vector) -> bool:
    """Whether the vector has the key's CK and IK in each other's place."""
    umts = key.algorithm.umts(vector.rand) if vector.ck else None
    return umts is not None and (umts.ik, umts.ck) == (vector.ck, vector.ik)


def gives_res(key: KeyCandidate, vector: Vector) -> bool:
    """Whether the key makes the vector's whole RES or SRES."""
    if vector.res:
        return (umts := key.algorithm.umts(vector.rand)) is not None and umts.res == vector.res
    return (gsm := key.algorithm.gsm(vector.rand)) is not None and gsm.sres == vector.sres
