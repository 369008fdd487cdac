"""The two test algorithms of test SIMs."""

from msgspec import Struct

from dissect.crypto.algorithm import Algorithm, GsmAnswer, UmtsAnswer, UsimAlgorithm
from dissect.crypto.primitives import xor
from dissect.model.records import named_tuple


class Xor(Struct, UsimAlgorithm, gc=False):
    """TS 34.108 §8.1.2."""

    k: bytes

    def __repr__(self) -> str:
        return "Xor(<hidden>)"

    def umts(self, rand: bytes) -> UmtsAnswer:
        mixed = xor(self.k, rand)
        return named_tuple(UmtsAnswer, (mixed, mixed[1:] + mixed[:1], mixed[2:] + mixed[:2]))

    def f1(self, rand: bytes, sqn: bytes, amf: bytes) -> bytes:
        return xor(xor(self.k, rand)[:8], sqn + amf)

    def f5(self, rand: bytes) -> bytes:
        return xor(self.k, rand)[3:9]

    f1_star = f1
    f5_star = f5


class GsmXor(Struct, Algorithm, gc=False):
    """TS 51.010-1 annex 4."""

    is_for_gsm_only = True

    k: bytes

    def __repr__(self) -> str:
        return "GsmXor(<hidden>)"

    def gsm(self, rand: bytes) -> GsmAnswer:
        mixed = xor(self.k, rand)
        return named_tuple(GsmAnswer, (mixed[:4], mixed[4:12]))
