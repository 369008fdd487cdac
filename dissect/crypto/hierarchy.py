"""The key hierarchies and AT_MAC of EAP-SIM (RFC 4186 §7), EAP-AKA (RFC 4187 §7) and EAP-AKA' (RFC 9048 §3.3)."""

from typing import NamedTuple

from dissect.crypto.fips186 import fips186_prf
from dissect.crypto.primitives import SHA1, SHA256, digest, hmac
from dissect.native import kernel

MAC_LENGTH = 16


class Keys(NamedTuple):
    """The keys of one authentication. EAP-AKA' has `k_re` where the other two have `mk`. The last are of LTE and 5G."""

    mk: bytes | None
    k_encr: bytes
    k_aut: bytes
    k_re: bytes | None
    msk: bytes | None
    emsk: bytes | None
    kasme: bytes | None = None
    kausf: bytes | None = None
    kseaf: bytes | None = None
    kamf: bytes | None = None

    def __repr__(self) -> str:
        return "Keys(<hidden; read the attributes>)"


def _from_mk(mk: bytes) -> Keys:
    stream = fips186_prf(mk, 160)
    return Keys(mk, stream[:16], stream[16:32], None, stream[32:96], stream[96:])


@kernel(Keys)
def sim_keys(identity: bytes, kcs: bytes, nonce_mt: bytes, version_list: bytes, selected_version: bytes) -> Keys:
    return _from_mk(digest(SHA1, identity + kcs + nonce_mt + version_list + selected_version))


@kernel(Keys)
def aka_keys(identity: bytes, ck: bytes, ik: bytes) -> Keys:
    return _from_mk(digest(SHA1, identity + ik + ck))


def bind_to_network(ck: bytes, ik: bytes, network_name: bytes, sqn_xor_ak: bytes) -> tuple[bytes, bytes]:
    """CK' and IK', TS 33.402 annex A.2."""
    both = hmac(SHA256, ck + ik, b"\x20" + network_name + len(network_name).to_bytes(2) + sqn_xor_ak + b"\x00\x06")
    return both[:16], both[16:]


def prf_prime(key: bytes, seed: bytes, length: int) -> bytes:
    """RFC 9048 §3.4.1."""
    output = block = b""
    while len(output) < length:
        block = hmac(SHA256, key, block + seed + bytes([len(output) // 32 + 1]))
        output += block
    return output[:length]


@kernel(Keys)
def aka_prime_keys(identity: bytes, ck_prime: bytes, ik_prime: bytes) -> Keys:
    stream = prf_prime(ik_prime + ck_prime, b"EAP-AKA'" + identity, 208)
    return Keys(None, stream[:16], stream[16:48], stream[48:80], stream[80:144], stream[144:])


@kernel(Keys)
def reauth_keys(full: Keys, identity: bytes, counter: bytes, nonce_s: bytes) -> Keys:
    """A fast re-authentication keeps K_encr and K_aut, and makes a new MSK and EMSK."""
    seed = identity + counter + nonce_s
    if full.k_re:
        stream = prf_prime(full.k_re, b"EAP-AKA' re-auth" + seed, 128)
    elif full.mk:
        stream = fips186_prf(digest(SHA1, seed + full.mk), 128)
    else:
        return full
    return Keys(full.mk, full.k_encr, full.k_aut, full.k_re, stream[:64], stream[64:])


def packet_mac(k_aut: bytes, packet: bytes, mac_offset: int, extra: bytes = b"") -> bytes:
    """AT_MAC of `packet`, whose own MAC counts as zero. Only EAP-AKA' has a 32-byte K_aut, and it uses SHA-256."""
    covered = packet[:mac_offset] + bytes(MAC_LENGTH) + packet[mac_offset + MAC_LENGTH :] + extra
    return hmac(SHA256 if len(k_aut) == 32 else SHA1, k_aut, covered)[:MAC_LENGTH]


@kernel()
def is_signed(k_aut: bytes, packet: bytes, mac_offset: int, extra: bytes) -> bool:
    """Whether its AT_MAC verifies. An offset of 0 says that it has none."""
    return mac_offset > 0 and packet.startswith(packet_mac(k_aut, packet, mac_offset, extra), mac_offset)
