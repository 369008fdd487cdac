"""Integrity and ciphering of NAS messages (TS 33.401 annex B). 5G has the same algorithms under the same numbers."""

import struct

from dissect.crypto import snow3g, zuc
from dissect.crypto.primitives import aes_ctr, xor
from dissect.native import kernel

NULL, SNOW_3G, AES, ZUC = ALGORITHMS = range(4)


def _start(algorithm: int, key: bytes, count: int, bearer: int, direction: int) -> bytes:
    """COUNT, BEARER and DIRECTION in 8 bytes."""
    if algorithm not in ALGORITHMS:
        raise ValueError(f"there is no NAS algorithm {algorithm}")
    if len(key) != 16 or not (0 <= count < 1 << 32 and 0 <= bearer < 32 and 0 <= direction < 2):
        raise ValueError("NAS takes a key of 16 bytes, a COUNT of 32 bits, a BEARER of 5 and a DIRECTION of 1")
    return struct.pack(">II", count, bearer << 27 | direction << 26)


def _integrity_iv(count: int, bearer: int, direction: int) -> bytes:
    return struct.pack(">4I", count, bearer << 27, count ^ direction << 31, bearer << 27 ^ direction << 15)


def _mul64(a: int, b: int) -> int:
    """Modulo x^64 + x^4 + x^3 + x + 1."""
    product = 0
    for bit in range(64):
        if b >> bit & 1:
            product ^= a << bit
    while high := product >> 64:
        product ^= high << 64 ^ high << 4 ^ high << 3 ^ high << 1 ^ high
    return product


def _eia1(key: bytes, iv: bytes, data: bytes) -> bytes:
    p, q, mask = struct.unpack(">QQI", snow3g.key_stream(key, iv, 5))
    value = 0
    for (block,) in struct.iter_unpack(">Q", data + bytes(-len(data) % 8)):
        value = _mul64(value ^ block, p)
    return int.to_bytes(_mul64(value ^ 8 * len(data), q) >> 32 ^ mask, 4)


def _eia2(key: bytes, message: bytes) -> bytes:
    from cryptography.hazmat.primitives.ciphers.algorithms import AES  # the accelerator does without it
    from cryptography.hazmat.primitives.cmac import CMAC

    cmac = CMAC(AES(key))
    cmac.update(message)
    return cmac.finalize()[:4]


def _eia3(key: bytes, iv: bytes, data: bytes) -> bytes:
    """Each set bit adds the 32 bits of key stream that start at its place, and so does the end of the message."""
    stream = zuc.key_stream(key, iv, (len(data) + 3) // 4 + 2)
    tag = int.from_bytes(stream[-4:])
    for at, byte in enumerate(data + b"\x80"):
        window = int.from_bytes(stream[at : at + 5])
        for bit in range(8):
            if byte >> bit & 1:
                tag ^= window >> bit + 1
    return (tag & 0xFFFFFFFF).to_bytes(4)


@kernel(snow3g.tables, zuc.S0, zuc.S1, zuc.D)
def nas_mac(algorithm: int, key: bytes, count: int, bearer: int, direction: int, data: bytes) -> bytes:
    """`direction` is 0 for the uplink. The null algorithm needs no key."""
    if algorithm == NULL:
        return bytes(4)
    start = _start(algorithm, key, count, bearer, direction)
    if algorithm == AES:
        return _eia2(key, start + data)
    return (_eia1 if algorithm == SNOW_3G else _eia3)(key, _integrity_iv(count, bearer, direction), data)


@kernel(snow3g.tables, zuc.S0, zuc.S1, zuc.D)
def verified_count(algorithm: int, key: bytes, last: int, bearer: int, direction: int, signed: bytes) -> int | None:
    """The COUNT nearest the `last` that ends in a message's sequence number, if its MAC verifies with that.

    `signed` is the MAC, the sequence number and the message. Under the null algorithm any MAC will do.
    """
    count = last + (signed[4] - last + 128) % 256 - 128
    count += 256 * (count < 0)
    return (
        count
        if algorithm == NULL or nas_mac(algorithm, key, count, bearer, direction, signed[4:]) == signed[:4]
        else None
    )


@kernel(snow3g.tables, zuc.S0, zuc.S1, zuc.D)
def nas_cipher(algorithm: int, key: bytes, count: int, bearer: int, direction: int, data: bytes) -> bytes:
    """It also deciphers."""
    if algorithm == NULL:
        return data
    start = _start(algorithm, key, count, bearer, direction)
    if algorithm == AES:
        return aes_ctr(key, start + bytes(8), data)
    stream = (snow3g if algorithm == SNOW_3G else zuc).key_stream(key, start * 2, (len(data) + 3) // 4)
    return xor(data, stream[: len(data)])
