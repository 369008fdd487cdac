"""IKEv2's transforms by their IDs, the keys of one IKE SA, and what they are used for.

That is to open the Encrypted payload (RFC 7296 §3.14), and to make the AUTH value that follows EAP.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.decrepit.ciphers.algorithms import TripleDES
from cryptography.hazmat.primitives.ciphers import Cipher, aead, algorithms, modes
from cryptography.hazmat.primitives.cmac import CMAC

from dissect.crypto.primitives import MD5, SHA1, SHA256, SHA384, SHA512, aes_cbc_decrypt, aes_encrypt, hmac, xor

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


def _hmac(algorithm: str, key: bytes, data: bytes) -> bytes:
    """A suite goes to the workers with its keys, and a kernel cannot be pickled."""
    return hmac(algorithm, key, data)


_MD5, _SHA1, _SHA256, _SHA384, _SHA512 = (
    partial(_hmac, algorithm) for algorithm in (MD5, SHA1, SHA256, SHA384, SHA512)
)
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


class _Ciphertext(NamedTuple):
    """`nonce` is the salt from the end of the key, then the IV."""

    key: bytes
    nonce: bytes
    header: bytes
    text: bytes
    tag: bytes


def _null(encrypted: _Ciphertext) -> bytes:
    return encrypted.text


def _triple_des(encrypted: _Ciphertext) -> bytes:
    return Cipher(TripleDES(encrypted.key), modes.CBC(encrypted.nonce)).decryptor().update(encrypted.text)


def _cbc(encrypted: _Ciphertext) -> bytes:
    return aes_cbc_decrypt(encrypted.key, encrypted.nonce, encrypted.text)


def _ctr(encrypted: _Ciphertext) -> bytes:
    """RFC 5930 §2: the block counter starts at 1."""
    return (
        Cipher(algorithms.AES(encrypted.key), modes.CTR(encrypted.nonce + b"\0\0\0\1"))
        .decryptor()
        .update(encrypted.text)
    )


def _ccm(encrypted: _Ciphertext) -> bytes:
    return aead.AESCCM(encrypted.key, len(encrypted.tag)).decrypt(
        encrypted.nonce, encrypted.text + encrypted.tag, encrypted.header
    )


def _gcm(encrypted: _Ciphertext) -> bytes:
    state = Cipher(
        algorithms.AES(encrypted.key), modes.GCM(encrypted.nonce, encrypted.tag, len(encrypted.tag))
    ).decryptor()
    state.authenticate_additional_data(encrypted.header)
    return state.update(encrypted.text) + state.finalize()


def _chacha(encrypted: _Ciphertext) -> bytes:
    return aead.ChaCha20Poly1305(encrypted.key).decrypt(
        encrypted.nonce, encrypted.text + encrypted.tag, encrypted.header
    )


class Encryption(NamedTuple):
    """Sizes are in bytes. One with a `tag` checks integrity itself (RFC 5282, RFC 7634)."""

    decrypt: Callable[[_Ciphertext], bytes]
    key_sizes: tuple[int, ...]
    iv: int
    salt: int = 0
    tag: int = 0
    block: int = 1


_AES = (16, 24, 32)
ENCRYPTIONS = {
    3: Encryption(_triple_des, (24,), iv=8, block=8),
    11: Encryption(_null, (0,), iv=0),
    12: Encryption(_cbc, _AES, iv=16, block=16),
    13: Encryption(_ctr, _AES, iv=8, salt=4),
    14: Encryption(_ccm, _AES, iv=8, salt=3, tag=8),
    15: Encryption(_ccm, _AES, iv=8, salt=3, tag=12),
    16: Encryption(_ccm, _AES, iv=8, salt=3, tag=16),
    18: Encryption(_gcm, _AES, iv=8, salt=4, tag=8),
    19: Encryption(_gcm, _AES, iv=8, salt=4, tag=12),
    20: Encryption(_gcm, _AES, iv=8, salt=4, tag=16),
    28: Encryption(_chacha, (32,), iv=8, salt=4, tag=16),
}


class Suite(NamedTuple):
    encryption: Encryption
    integrity: Integrity


@dataclass(frozen=True, slots=True, repr=False)
class SenderKeys:
    """SK_e, SK_a and SK_p of one end. SK_p goes into AUTH only, and Wireshark's table lacks it."""

    encryption: bytes
    integrity: bytes
    proof: bytes = b""


@dataclass(frozen=True, slots=True, repr=False)
class IkeKeys:
    """`spi` is the initiator's. A log names neither that nor the suite."""

    initiator: SenderKeys
    responder: SenderKeys
    spi: bytes | None = None
    suite: Suite | None = None

    def of(self, from_initiator: bool) -> SenderKeys:
        return self.initiator if from_initiator else self.responder


def suites_for(keys: SenderKeys) -> Iterator[Suite]:
    """All that take keys of these lengths, and check integrity."""
    for encryption in ENCRYPTIONS.values():
        if len(keys.encryption) - encryption.salt in encryption.key_sizes:
            for integrity in INTEGRITIES.values():
                if integrity.key_size == len(keys.integrity) and bool(encryption.tag) == (integrity is NO_INTEGRITY):
                    yield Suite(encryption, integrity)


def decrypt(suite: Suite, keys: SenderKeys, message: bytes, iv_at: int) -> bytes | None:
    """The plaintext without its padding, or None if the keys do not fit or the message is damaged."""
    encryption, integrity = suite
    key_size, text_at = len(keys.encryption) - encryption.salt, iv_at + encryption.iv
    end = len(message) - (encryption.tag or integrity.size)
    if key_size not in encryption.key_sizes or end <= text_at or (end - text_at) % encryption.block:
        return None
    if integrity.mac and integrity.mac(keys.integrity, message[:end])[: integrity.size] != message[end:]:
        return None
    key, nonce = keys.encryption[:key_size], keys.encryption[key_size:] + message[iv_at:text_at]
    try:
        padded = encryption.decrypt(_Ciphertext(key, nonce, message[:iv_at], message[text_at:end], message[end:]))
    except InvalidTag:
        return None
    return padded[: -1 - padded[-1]] if padded[-1] < len(padded) else None
