"""Tries many Milenage keys on one challenge. `keys` holds K and then OPc of each; the index of the first that fits is
given, or -1."""

from collections.abc import Iterator

from dissect.crypto.hierarchy import packet_mac, sim_keys
from dissect.crypto.milenage import Milenage
from dissect.crypto.mobile import derive_res_star
from dissect.native import kernel

ENTRY = 32


def _cards(keys: bytes, start: int) -> Iterator[tuple[int, Milenage]]:
    for index in range(start, len(keys) // ENTRY):
        yield index, Milenage(keys[index * ENTRY : index * ENTRY + 16], keys[index * ENTRY + 16 : (index + 1) * ENTRY])


@kernel()
def sift_by_autn(rand: bytes, autn: bytes, keys: bytes, start: int) -> int:
    return next((index for index, card in _cards(keys, start) if card.open_autn(rand, autn)), -1)


@kernel()
def sift_by_res(rand: bytes, res: bytes, keys: bytes, start: int) -> int:
    """`res` may be cut short."""
    return next((index for index, card in _cards(keys, start) if card.umts(rand).res.startswith(res)), -1)


@kernel()
def sift_by_res_star(rand: bytes, res_star: bytes, network_names: tuple[bytes, ...], keys: bytes, start: int) -> int:
    """Under any of the names."""
    for index, card in _cards(keys, start):
        res, ck, ik = card.umts(rand)
        if any(derive_res_star(ck, ik, name, rand, res)[16:].startswith(res_star) for name in network_names):
            return index
    return -1


@kernel()
def sift_by_sim_mac(
    rands: bytes, identity: bytes, nonce_mt: bytes, versions: bytes, packet: bytes, offset: int, keys: bytes, start: int
) -> int:
    """By the AT_MAC at `offset` of an EAP-SIM challenge. `versions` is the list and then the selected one."""
    for index, card in _cards(keys, start):
        kcs = b"".join(card.umts(rands[at : at + 16]).as_gsm().kc for at in range(0, len(rands), 16))
        k_aut = sim_keys(identity, kcs, nonce_mt, versions, b"").k_aut
        if packet_mac(k_aut, packet, offset, nonce_mt) == packet[offset : offset + 16]:
            return index
    return -1
