"""IKEv2's pseudorandom functions and integrity algorithms by transform ID, and the AUTH value that follows EAP."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from cryptography.hazmat.primitives.ciphers import algorithms
from cryptography.hazmat.primitives.cmac import CMAC

from dissect.crypto.primitives import MD5, SHA1, SHA256, SHA384, SHA512, aes_encrypt, hmac, xor

Prf = Callable[[bytes, bytes], bytes]

_BLOCK = 16


def aes_xcbc(key: bytes, data: bytes) -> bytes:
    """RFC 3566 §4, for keys of any length as in RFC 4434 §2."""
    key = aes_xcbc(bytes(_BLOCK), key) if len(key) > _BLOCK else key.ljust(_BLOCK, b"\0")
    k1, k2, k3 = (aes_encrypt(key, bytes([number]) * _BLOCK) for number in (1, 2, 3))
    *blocks, last = [data[start : start + _BLOCK] for start in range(0, len(data), _BLOCK)] or [b""]
    blocks.append(xor(last, k2) if len(last) == _BLOCK else xor((last + b"\x80").ljust(_BLOCK, b"\0"), k3))
    state = bytes(_BLOCK)
    for block in blocks:
        state = aes_encrypt(k1, xor(state, block))
    return state


def aes_cmac(key: bytes, data: bytes) -> bytes:
    """RFC 4615 §3."""
    state = CMAC(algorithms.AES(key if len(key) == _BLOCK else aes_cmac(bytes(_BLOCK), key)))
    state.update(data)
    return state.finalize()


_MD5, _SHA1, _SHA256, _SHA384, _SHA512 = (partial(hmac, algorithm) for algorithm in (MD5, SHA1, SHA256, SHA384, SHA512))
PRFS: dict[int, Prf] = {1: _MD5, 2: _SHA1, 4: aes_xcbc, 5: _SHA256, 6: _SHA384, 7: _SHA512, 8: aes_cmac}


class Integrity(NamedTuple):
    """With no `mac`, the checksum's `size` bytes are passed over."""

    mac: Prf | None
    key_size: int
    size: int


NO_INTEGRITY = Integrity(None, 0, 0)
INTEGRITIES = {
    0: NO_INTEGRITY,
    1: Integrity(_MD5, 16, 12),
    2: Integrity(_SHA1, 20, 12),
    5: Integrity(aes_xcbc, 16, 12),
    6: Integrity(_MD5, 16, 16),
    7: Integrity(_SHA1, 20, 20),
    8: Integrity(aes_cmac, 16, 12),
    12: Integrity(_SHA256, 32, 16),
    13: Integrity(_SHA384, 48, 24),
    14: Integrity(_SHA512, 64, 32),
}


def auth_value(prf: Prf, msk: bytes, signed_octets: bytes) -> bytes:
    """RFC 7296 §2.15 and §2.16."""
    return prf(prf(msk, b"Key Pad for IKEv2"), signed_octets)
