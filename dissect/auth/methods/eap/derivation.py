"""What goes into the keys of a full authentication, and the ways in which implementations get it wrong."""

from collections.abc import Iterator
from operator import attrgetter

from msgspec import Struct
from msgspec.structs import replace

from dissect.auth.facts import Change, Variation
from dissect.auth.tester import Answers
from dissect.crypto import hierarchy
from dissect.crypto.algorithm import BoundAnswer
from dissect.crypto.hierarchy import Keys
from dissect.model.text import captured_text, quoted
from dissect.schemas.identity import home_realms, parse_nai
from dissect.schemas.numbers import EapType

# TS 24.302 §8.1.1.2
_NETWORK_NAMES = (b"WLAN", b"ETHERNET", b"HRPD", b"WIMAX", b"5G", b"5G:NSWO")
_AKA, _KC, _IDENTITY = int(EapType.AKA), attrgetter("kc"), Change.IDENTITY


class Inputs(Struct, frozen=True, gc=False):
    """`bindings` is how often CK' and IK' are derived. `swapped` exchanges CK and IK, or reverses the Kc values."""

    method: int
    identity: bytes
    autn: bytes = b""
    network_name: bytes = b""
    nonce_mt: bytes = b""
    version_list: bytes = b""
    selected_version: bytes = b""
    bindings: int = 1
    swapped: bool = False
    swapped_primes: bool = False
    sres: bytes | None = None
    """What the peer signs in place of the SRES values."""


def derive(inputs: Inputs, answers: Answers) -> Keys:
    if isinstance(answers, list):
        kcs = b"".join(map(_KC, answers[::-1] if inputs.swapped else answers))
        return hierarchy.sim_keys(inputs.identity, kcs, inputs.nonce_mt, inputs.version_list, inputs.selected_version)
    ck, ik = (answers.ik, answers.ck) if inputs.swapped else (answers.ck, answers.ik)
    if inputs.method == _AKA:
        return hierarchy.aka_keys(inputs.identity, ck, ik)
    for _ in range(inputs.bindings - isinstance(answers, BoundAnswer)):
        ck, ik = hierarchy.bind_to_network(ck, ik, inputs.network_name, inputs.autn[:6])
    if inputs.swapped_primes:
        ck, ik = ik, ck
    return hierarchy.aka_prime_keys(inputs.identity, ck, ik)


def _respellings(identity: bytes, realms: list[bytes]) -> Iterator[tuple[str, bytes]]:
    username, at, realm = identity.partition(b"@")
    yield "the identity without its realm", username
    yield "the identity without its method digit", identity[1:]
    yield "the identity without its realm and method digit", username[1:]
    if b"!" in username:
        home, _, name = username.rpartition(b"!")
        yield "the identity without its decoration", name + b"@" + home.rpartition(b"!")[2]
        yield "the identity without its decoration", name + at + realm
        yield "the identity without its decoration", name
    for other in realms:
        yield f"the identity with {'another' if at else 'a'} realm", username + b"@" + other
    yield "the identity in lower case", identity.lower()
    yield "the identity with its realm in upper case", username + at + realm.upper()
    yield "the identity without its trailing zero bytes", identity.rstrip(b"\0")
    yield "the identity with a zero byte after it", identity + b"\0"
    yield "the identity with the padding of AT_IDENTITY", identity + bytes(-len(identity) % 4)


def _permanent_forms(imsi: str, realms: list[bytes]) -> Iterator[tuple[str, bytes]]:
    yield "the bare IMSI", imsi.encode()
    yield "the SUPI", b"imsi-" + imsi.encode()
    for suffix in (*(b"@" + realm for realm in realms), b""):
        for digit in (b"0", b"1", b"6", b""):
            yield "the permanent identity", digit + imsi.encode() + suffix


def other_identities(identity: bytes, seen: list[tuple[str, bytes]], imsi: str | None) -> Iterator[tuple[str, bytes]]:
    """Each once, with words for it. `seen` are the identities on the wire, with where they stood."""
    named = (parse_nai(captured_text(raw)).realm for _, raw in seen)
    realms = [realm.encode() for realm in dict.fromkeys([*filter(None, named), *(home_realms(imsi) if imsi else ())])]
    bare = [("the bare IMSI", imsi.encode())] if imsi else []
    known = {identity}
    for what, other in (
        *bare,
        *seen,
        *_respellings(identity, realms),
        *(_permanent_forms(imsi, realms) if imsi else ()),
        ("an empty identity", b""),
    ):
        if other not in known:
            known.add(other)
            yield f"{what}, {quoted(other)}" if other else "an empty identity", other


def _other_network_names(name: bytes, imsi: str | None) -> Iterator[bytes]:
    operators = [realm.partition(".")[2].encode() for realm in home_realms(imsi)[:2]] if imsi else []
    names = [*_NETWORK_NAMES, *(b"5G:" + operator for operator in operators), name.partition(b":")[0]]
    names += [name.upper(), name.lower(), name + b"\0", name + bytes(-len(name) % 4), b"wlan", b"Ethernet", b""]
    return (other for other in dict.fromkeys(names) if other != name)


def variations(inputs: Inputs, seen: list[tuple[str, bytes]], imsi: str | None) -> Iterator[Variation]:
    for what, identity in other_identities(inputs.identity, seen, imsi):
        yield Variation(_IDENTITY, what, replace(inputs, identity=identity), identity)
    if inputs.method == EapType.AKA_PRIME:
        for name in _other_network_names(inputs.network_name, imsi):
            yield Variation(Change.NETWORK_NAME, f"the network name {quoted(name)}", replace(inputs, network_name=name))
        yield Variation(Change.DERIVATION, "CK' and IK' derived twice", replace(inputs, bindings=2))
        yield Variation(
            Change.DERIVATION, "CK and IK used as they are, in place of CK' and IK'", replace(inputs, bindings=0)
        )
        yield Variation(Change.DERIVATION, "the key derivation of plain EAP-AKA", replace(inputs, method=EapType.AKA))
    if inputs.method == EapType.SIM:
        yield Variation(Change.DERIVATION, "the Kc values in reverse order", replace(inputs, swapped=True))
        if inputs.version_list != inputs.selected_version:
            shorter = replace(inputs, version_list=inputs.selected_version)
            yield Variation(Change.DERIVATION, "a version list of only the selected version", shorter)
    else:
        yield Variation(Change.DERIVATION, "CK and IK in each other's place", replace(inputs, swapped=True), swaps=True)
    if inputs.method == EapType.AKA_PRIME:
        yield Variation(Change.DERIVATION, "CK' and IK' in each other's place", replace(inputs, swapped_primes=True))
