"""The FIPS 186-2 generator of EAP-SIM and EAP-AKA (RFC 4186 appendix B).

It needs SHA-1's compression function without the length padding, which neither `hashlib` nor `cryptography` offers.
The libcrypto that Python itself has loaded does, some fifty times faster than the plain version here.
"""

import struct
from collections.abc import Callable
from functools import cache

Compress = Callable[[bytes], bytes]

_INITIAL = (0x67452301, 0xEFCDAB89, 0x98BADCFE, 0x10325476, 0xC3D2E1F0)
_WORD = 0xFFFFFFFF
_DIGEST = struct.Struct(">5I")


def plain_compress(block: bytes) -> bytes:
    """FIPS 180-4 §6.1.2 on one 64-byte block."""
    w = list(struct.unpack(">16I", block))
    for t in range(16, 80):
        word = w[t - 3] ^ w[t - 8] ^ w[t - 14] ^ w[t - 16]
        w.append((word << 1 | word >> 31) & _WORD)
    a, b, c, d, e = _INITIAL
    for t, word in enumerate(w):
        if t < 20:
            mixed = (d ^ b & (c ^ d)) + 0x5A827999
        elif t < 40:
            mixed = (b ^ c ^ d) + 0x6ED9EBA1
        elif t < 60:
            mixed = (b & c | d & (b | c)) + 0x8F1BBCDC
        else:
            mixed = (b ^ c ^ d) + 0xCA62C1D6
        a, b, c, d, e = ((a << 5 | a >> 27) + mixed + e + word) & _WORD, a, (b << 30 | b >> 2) & _WORD, c, d
    return _DIGEST.pack(*((start + word) & _WORD for start, word in zip(_INITIAL, (a, b, c, d, e), strict=True)))


def native_compress() -> Compress | None:
    """libcrypto's compression function, where this Python has one that agrees with ours."""
    try:
        import _hashlib
        import ctypes

        transform = ctypes.PyDLL(getattr(_hashlib, "__file__", None)).SHA1_Transform
    except (ImportError, OSError, AttributeError, TypeError):
        return None
    transform.restype = None
    words = struct.Struct("=5I")
    context_type = ctypes.c_char * 128  # SHA_CTX starts with the five words and is 96 bytes long
    fresh = words.pack(*_INITIAL).ljust(128, b"\0")

    def compress(block: bytes) -> bytes:
        context = context_type.from_buffer_copy(fresh)
        transform(context, block)
        return _DIGEST.pack(*words.unpack_from(context))

    probe = bytes(range(64))
    return compress if compress(probe) == plain_compress(probe) else None


@cache
def _fastest_compress() -> Compress:
    return native_compress() or plain_compress


def fips186_prf(xkey: bytes, length: int, compress: Compress | None = None) -> bytes:
    compress = compress or _fastest_compress()
    state, output = int.from_bytes(xkey), b""
    while len(output) < length:
        word = compress((state << 352).to_bytes(64))
        output += word
        state = (1 + state + int.from_bytes(word)) % (1 << 160)
    return output[:length]
