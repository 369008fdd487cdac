"""The proofs of a routine login. Each function says only whether all of its own hold."""

from dissect.crypto import hierarchy
from dissect.crypto.algorithm import gsm_from_umts
from dissect.crypto.hierarchy import Keys, packet_mac
from dissect.crypto.milenage import milenage_f2345, milenage_out1
from dissect.crypto.primitives import aes_cbc_decrypt, xor
from dissect.schemas.eap_scan import Attributes, EapPacket, counted_value, scan_attributes
from dissect.schemas.numbers import NOTIFICATION_SUCCESS_BIT, At, EapType
from dissect.sessions.checkcode import covers
from dissect.sessions.memory import ReauthContext

Proven = tuple[Keys, Attributes, int | None]
"""The keys, what the server encrypted, and a re-authentication's counter."""

# Plain numbers, since looking a member up in an enum costs as much as a cipher.
_SIM, _AKA = int(EapType.SIM), int(EapType.AKA)
_RAND, _AUTN, _RES, _KDF, _KDF_INPUT = map(int, (At.RAND, At.AUTN, At.RES, At.KDF, At.KDF_INPUT))
_NONCE_MT, _VERSION_LIST, _SELECTED_VERSION = map(int, (At.NONCE_MT, At.VERSION_LIST, At.SELECTED_VERSION))
_IV, _ENCR_DATA, _CHECKCODE = map(int, (At.IV, At.ENCR_DATA, At.CHECKCODE))
_COUNTER, _COUNTER_TOO_SMALL, _NONCE_S = map(int, (At.COUNTER, At.COUNTER_TOO_SMALL, At.NONCE_S))

ASKS_AGAIN = frozenset({At.FULLAUTH_ID_REQ, At.PERMANENT_ID_REQ})
_ODD_IN_AN_ANSWER = frozenset({At.IDENTITY, At.KDF, At.AUTS, At.PUB_ECDHE})
_ONE = b"\0\1"  # the only version of EAP-SIM, and the only key derivation function of EAP-AKA'
_RES_BITS = (64).to_bytes(2)
_SEPARATION_BIT = 0x80


def are_plain(packets: list[EapPacket], opening: list[EapPacket], request: EapPacket, answer: EapPacket) -> bool:
    """All that needs no key. `opening` is the identity or SIM/Start round, if there was one."""
    for packet in packets:
        if packet.fault:
            return False
    if not (ASKS_AGAIN.isdisjoint(request.attributes) and _ODD_IN_AN_ANSWER.isdisjoint(answer.attributes)):
        return False
    if request.type == _SIM:
        offered = counted_value(opening[0].attributes, _VERSION_LIST) if opening else _ONE
        return offered == _ONE and (not opening or opening[1].attributes.get(_SELECTED_VERSION, _ONE) == _ONE)
    exchanged = [opening[0].raw, opening[1].raw] if opening else []
    own, peers = request.attributes.get(_CHECKCODE), answer.attributes.get(_CHECKCODE)
    if own and not covers(own[2:], request.type, exchanged):
        return False
    return not peers or peers == own or covers(peers[2:], request.type, exchanged)


def _is_signed(packet: EapPacket, k_aut: bytes, extra: bytes) -> bool:
    raw, offset = packet.raw, packet.mac_offset
    return offset > 0 and raw.startswith(packet_mac(k_aut, raw, offset, extra), offset)


def _decrypted(packet: EapPacket, k_encr: bytes) -> Attributes:
    iv, ciphertext = packet.attributes.get(_IV), packet.attributes.get(_ENCR_DATA)
    return scan_attributes(aes_cbc_decrypt(k_encr, iv[2:], ciphertext[2:]), 0)[0] if iv and ciphertext else {}


def sim_challenge(
    opening: list[EapPacket], request: EapPacket, answer: EapPacket, identity: bytes, k: bytes, opc: bytes
) -> Proven | None:
    value, start = request.attributes[_RAND], opening[1].attributes if opening else {}
    rands = [value[at : at + 16] for at in range(2, len(value), 16)]
    if len(set(rands)) < max(len(rands), 2) or _NONCE_MT not in start or _SELECTED_VERSION not in start:
        return None
    if _AUTN in request.attributes or _RES in answer.attributes:
        return None
    all_sres, kcs, nonce_mt = b"", b"", start[_NONCE_MT][2:]
    for rand in rands:
        res, ck, ik, _ = milenage_f2345(k, opc, rand)
        sres, kc = gsm_from_umts(res, ck, ik)
        all_sres, kcs = all_sres + sres, kcs + kc
    keys = hierarchy.sim_keys(identity, kcs, nonce_mt, _ONE, _ONE)
    if _is_signed(request, keys.k_aut, nonce_mt) and _is_signed(answer, keys.k_aut, all_sres):
        return keys, _decrypted(request, keys.k_encr), None
    return None


def aka_challenge(request: EapPacket, answer: EapPacket, identity: bytes, k: bytes, opc: bytes) -> Proven | None:
    rand, autn = request.attributes[_RAND][2:], request.attributes[_AUTN][2:]
    if len(rand) != 16:
        return None
    res, ck, ik, ak = milenage_f2345(k, opc, rand)
    if milenage_out1(k, opc, rand, xor(autn[:6], ak) + autn[6:8])[:8] != autn[8:]:
        return None
    if answer.attributes[_RES] != _RES_BITS + res:
        return None
    if request.type == _AKA:
        keys = hierarchy.aka_keys(identity, ck, ik)
    else:
        network_name = counted_value(request.attributes, _KDF_INPUT)
        if not network_name or request.attributes.get(_KDF) != _ONE or not autn[6] & _SEPARATION_BIT:
            return None
        keys = hierarchy.aka_prime_keys(identity, *hierarchy.bind_to_network(ck, ik, network_name, autn[:6]))
    if _is_signed(request, keys.k_aut, b"") and _is_signed(answer, keys.k_aut, b""):
        return keys, _decrypted(request, keys.k_encr), None
    return None


def reauthentication(request: EapPacket, answer: EapPacket, identity: bytes, context: ReauthContext) -> Proven | None:
    earlier = Keys._make(context[1])
    if context[0] != request.type or not _is_signed(request, earlier.k_aut, b""):
        return None
    secret = _decrypted(request, earlier.k_encr)
    counter, nonce_s = secret.get(_COUNTER), secret.get(_NONCE_S, b"")[2:]
    if not (counter and nonce_s and _is_signed(answer, earlier.k_aut, nonce_s)):
        return None
    echoed = _decrypted(answer, earlier.k_encr)
    if echoed.get(_COUNTER) != counter or _COUNTER_TOO_SMALL in echoed:
        return None
    return hierarchy.reauth_keys(earlier, identity, counter, nonce_s), secret, int.from_bytes(counter)


def indicates_success(request: EapPacket, answer: EapPacket, keys: Keys) -> bool:
    """The protected notification of RFC 4187 §6.2."""
    if request.number(At.NOTIFICATION) != NOTIFICATION_SUCCESS_BIT or At.IDENTITY in answer.attributes:
        return False
    return _is_signed(request, keys.k_aut, b"") and _is_signed(answer, keys.k_aut, b"")
