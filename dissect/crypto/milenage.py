"""Milenage, TS 35.206 §4.1."""

from msgspec import Struct

from dissect.crypto.algorithm import UmtsAnswer, UsimAlgorithm
from dissect.crypto.primitives import aes_encrypt, xor
from dissect.native import kernel

_BLOCK = (1 << 128) - 1


@kernel()
def derive_opc(k: bytes, op: bytes) -> bytes:
    return xor(aes_encrypt(k, op), op)


def _rotate(block: int, bits: int) -> int:
    return (block << bits | block >> 128 - bits) & _BLOCK


def _temp(k: bytes, opc: bytes, rand: bytes) -> int:
    return int.from_bytes(aes_encrypt(k, (int.from_bytes(rand) ^ int.from_bytes(opc)).to_bytes(16)))


def _out(k: bytes, opc: bytes, block: int) -> bytes:
    return xor(aes_encrypt(k, block.to_bytes(16)), opc)


@kernel()
def milenage_out1(k: bytes, opc: bytes, rand: bytes, sqn_and_amf: bytes) -> bytes:
    """f1, then f1*."""
    return _out(k, opc, _temp(k, opc, rand) ^ _rotate(int.from_bytes(sqn_and_amf * 2) ^ int.from_bytes(opc), 64))


@kernel(UmtsAnswer)
def milenage_umts(k: bytes, opc: bytes, rand: bytes) -> UmtsAnswer:
    """f2, f3 and f4, in one call to the cipher."""
    masked = _temp(k, opc, rand) ^ int.from_bytes(opc)
    blocks = (masked ^ 1) << 256 | (_rotate(masked, 32) ^ 2) << 128 | _rotate(masked, 64) ^ 4
    out = xor(aes_encrypt(k, blocks.to_bytes(48)), opc * 3)
    return UmtsAnswer(out[8:16], out[16:32], out[32:])


@kernel()
def milenage_open_autn(k: bytes, opc: bytes, rand: bytes, autn: bytes) -> bytes | None:
    """One call, since a search for a key makes it for each."""
    return UsimAlgorithm.open_autn(Milenage(k, opc), rand, autn)


class Milenage(Struct, UsimAlgorithm, eq=False, gc=False):
    k: bytes
    opc: bytes

    def __repr__(self) -> str:
        return "Milenage(<hidden>)"

    def umts(self, rand: bytes) -> UmtsAnswer:
        return milenage_umts(self.k, self.opc, rand)

    def f1(self, rand: bytes, sqn: bytes, amf: bytes) -> bytes:
        return milenage_out1(self.k, self.opc, rand, sqn + amf)[:8]

    def f1_star(self, rand: bytes, sqn: bytes, amf: bytes) -> bytes:
        return milenage_out1(self.k, self.opc, rand, sqn + amf)[8:]

    def f5(self, rand: bytes) -> bytes:
        return self._anonymity_key(rand, 0, 1)

    def open_autn(self, rand: bytes, autn: bytes) -> bytes | None:
        return milenage_open_autn(self.k, self.opc, rand, autn)

    def f5_star(self, rand: bytes) -> bytes:
        return self._anonymity_key(rand, 96, 8)

    def _anonymity_key(self, rand: bytes, bits: int, constant: int) -> bytes:
        masked = _temp(self.k, self.opc, rand) ^ int.from_bytes(self.opc)
        return _out(self.k, self.opc, _rotate(masked, bits) ^ constant)[:6]
