"""The key hierarchies of LTE (TS 33.401 annex A) and 5G (TS 33.501 annex A)."""

from dissect.crypto.primitives import SHA256, digest, hmac
from dissect.native import kernel

CIPHERING, INTEGRITY = b"\1", b"\2"
ACCESS_3GPP, ACCESS_NON_3GPP = 1, 2


@kernel()
def kdf(key: bytes, code: int, parameters: tuple[bytes, ...]) -> bytes:
    """TS 33.220 annex B.2."""
    return hmac(SHA256, key, bytes([code]) + b"".join(one + len(one).to_bytes(2) for one in parameters))


def derive_kasme(ck: bytes, ik: bytes, plmn: bytes, autn: bytes) -> bytes:
    return kdf(ck + ik, 0x10, (plmn, autn[:6]))


def derive_kenb(kasme: bytes, uplink_count: int) -> bytes:
    return kdf(kasme, 0x11, (uplink_count.to_bytes(4),))


def eps_nas_key(kasme: bytes, purpose: bytes, algorithm: int) -> bytes:
    """All 32 bytes; the key is the last 16."""
    return kdf(kasme, 0x15, (purpose, algorithm.to_bytes()))


def serving_network_name(mcc: str, mnc: str) -> bytes:
    """TS 24.501 §9.12.1."""
    return f"5G:mnc{mnc:0>3}.mcc{mcc}.3gppnetwork.org".encode()


def derive_res_star(ck: bytes, ik: bytes, network_name: bytes, rand: bytes, res: bytes) -> bytes:
    """All 32 bytes; RES* is the last 16."""
    return kdf(ck + ik, 0x6B, (network_name, rand, res))


def hash_res_star(rand: bytes, res_star: bytes) -> bytes:
    """All 32 bytes; HRES* is the last 16."""
    return digest(SHA256, rand + res_star)


def derive_kausf(ck: bytes, ik: bytes, network_name: bytes, autn: bytes) -> bytes:
    return kdf(ck + ik, 0x6A, (network_name, autn[:6]))


def derive_kseaf(kausf: bytes, network_name: bytes) -> bytes:
    return kdf(kausf, 0x6C, (network_name,))


def derive_kamf(kseaf: bytes, supi: bytes, abba: bytes) -> bytes:
    return kdf(kseaf, 0x6D, (supi, abba))


def derive_kgnb(kamf: bytes, uplink_count: int, access: int) -> bytes:
    return kdf(kamf, 0x6E, (uplink_count.to_bytes(4), access.to_bytes()))


def five_g_nas_key(kamf: bytes, purpose: bytes, algorithm: int) -> bytes:
    """All 32 bytes; the key is the last 16."""
    return kdf(kamf, 0x69, (purpose, algorithm.to_bytes()))
