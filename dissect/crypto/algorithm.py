"""What a card's authentication algorithm offers, and the tokens built from it (TS 33.102 §6.3)."""

from abc import abstractmethod
from typing import ClassVar, NamedTuple

from dissect.crypto.primitives import xor
from dissect.native import kernel

RESYNC_AMF = bytes(2)  # TS 33.102 §6.3.3


class GsmAnswer(NamedTuple):
    sres: bytes
    kc: bytes


@kernel(GsmAnswer)
def gsm_from_umts(res: bytes, ck: bytes, ik: bytes) -> GsmAnswer:
    """The conversions c2 and c3 of TS 33.102 §6.8.1.2."""
    sres = 0
    for start in range(0, len(res), 4):
        sres ^= int.from_bytes(res[start : start + 4].ljust(4, b"\0"))
    folded = xor(ck, ik)
    return GsmAnswer(sres.to_bytes(4), xor(folded[:8], folded[8:16]))


class UmtsAnswer(NamedTuple):
    res: bytes
    ck: bytes
    ik: bytes

    def as_gsm(self) -> GsmAnswer:
        return gsm_from_umts(*self)


class BoundAnswer(UmtsAnswer):
    """Its `ck` and `ik` are CK' and IK' already, as an HSS gives them for EAP-AKA'."""

    __slots__ = ()


class Algorithm:
    """Answers a RAND, or gives None for a kind of challenge that it cannot answer."""

    __slots__ = ()
    is_for_gsm_only: ClassVar[bool] = False

    def umts(self, rand: bytes) -> UmtsAnswer | None:
        return None

    def gsm(self, rand: bytes) -> GsmAnswer | None:
        answer = self.umts(rand)
        return gsm_from_umts(*answer) if answer else None


class UsimAlgorithm(Algorithm):  # no ABC, which would slow isinstance down
    """An algorithm with f1 and f5, which can therefore check AUTN and AUTS."""

    __slots__ = ()

    @abstractmethod
    def umts(self, rand: bytes) -> UmtsAnswer: ...

    @abstractmethod
    def f1(self, rand: bytes, sqn: bytes, amf: bytes) -> bytes: ...

    @abstractmethod
    def f1_star(self, rand: bytes, sqn: bytes, amf: bytes) -> bytes: ...

    @abstractmethod
    def f5(self, rand: bytes) -> bytes: ...

    @abstractmethod
    def f5_star(self, rand: bytes) -> bytes: ...

    def open_autn(self, rand: bytes, autn: bytes) -> bytes | None:
        """The SQN in AUTN, if its MAC-A verifies."""
        sqn = xor(autn[:6], self.f5(rand))
        return sqn if self.f1(rand, sqn, autn[6:8]) == autn[8:] else None

    def open_auts(self, rand: bytes, auts: bytes, amf: bytes = RESYNC_AMF) -> bytes | None:
        """The card's SQN in AUTS, if its MAC-S verifies."""
        sqn = xor(auts[:6], self.f5_star(rand))
        return sqn if self.f1_star(rand, sqn, amf) == auts[6:] else None
