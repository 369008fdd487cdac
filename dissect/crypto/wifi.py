"""The pairwise keys of IEEE 802.11 §12.7.1, as far as the handshake's own proofs need them."""

from dissect.crypto.primitives import SHA1, SHA256, hmac

PMK_SIZE = 32
_SIZE = 16  # of the KCK, the MIC and the PMKID
_LABEL = b"Pairwise key expansion"


def key_context(addresses: tuple[bytes, bytes], nonces: tuple[bytes, bytes]) -> bytes:
    return b"".join(sorted(addresses) + sorted(nonces))


def kck_sha1(pmk: bytes, context: bytes) -> bytes:
    return hmac(SHA1, pmk, _LABEL + b"\0" + context + b"\0")[:_SIZE]


def kck_sha256(pmk: bytes, context: bytes, ptk_bits: int) -> bytes:
    return hmac(SHA256, pmk, b"\1\0" + _LABEL + context + ptk_bits.to_bytes(2, "little"))[:_SIZE]


def mic_sha1(kck: bytes, frame: bytes) -> bytes:
    return hmac(SHA1, kck, frame)[:_SIZE]


def mic_cmac(kck: bytes, frame: bytes) -> bytes:
    from cryptography.hazmat.primitives.ciphers.algorithms import AES  # other runs do without it
    from cryptography.hazmat.primitives.cmac import CMAC

    state = CMAC(AES(kck))
    state.update(frame)
    return state.finalize()


def pmkids(pmk: bytes, authenticator: bytes, peer: bytes) -> list[bytes]:
    """With SHA-1, and with SHA-256."""
    return [hmac(algorithm, pmk, b"PMK Name" + authenticator + peer)[:_SIZE] for algorithm in (SHA1, SHA256)]
