"""EAP packets cut up with slices, for the stream, where `eap.EAP` is too slow. A property test holds the two equal."""

from collections.abc import Hashable, Sequence
from functools import lru_cache

from dissect.model.messages import Message, Pdu, identity_keys
from dissect.model.verdicts import Outcome
from dissect.native import kernel
from dissect.schemas.numbers import (
    ATTRIBUTE_NAMES,
    CODE_NAMES,
    FIRST_SKIPPABLE,
    SIM_METHODS,
    SUBTYPE_NAMES,
    At,
    EapCode,
    EapType,
    Subtype,
    attribute_name,
    type_name,
)

Attributes = dict[int, bytes]
"""Each attribute's value, after its type and length. Only AT_KDF and AT_KDF_FS repeat; their values are joined."""

_TYPED_CODES = frozenset({EapCode.REQUEST, EapCode.RESPONSE})
_REPEATABLE = _KDFS = frozenset({At.KDF, At.KDF_FS})
_AT_MAC, _AT_RAND, _AT_IV, _AT_NONCE_MT, _AT_IDENTITY = map(int, (At.MAC, At.RAND, At.IV, At.NONCE_MT, At.IDENTITY))
_IDENTITY, _RESPONSE, _REAUTHENTICATION = map(int, (EapType.IDENTITY, EapCode.RESPONSE, Subtype.REAUTHENTICATION))
_NAK = int(EapType.NAK)
ENDINGS = {int(EapCode.SUCCESS): Outcome.SUCCESS, int(EapCode.FAILURE): Outcome.FAILURE}
"""The codes that end a conversation, and how."""

_ONE_WORD = (
    At.PERMANENT_ID_REQ, At.ANY_ID_REQ, At.FULLAUTH_ID_REQ, At.NOTIFICATION, At.SELECTED_VERSION, At.COUNTER,
    At.COUNTER_TOO_SMALL, At.CLIENT_ERROR_CODE, At.KDF, At.RESULT_IND, At.BIDDING,
)  # fmt: skip
_ANY_SIZE = range(4, 1024, 4)
# The sizes that each attribute may have, with its type and length.
_SIZES: dict[int, range | tuple[int, ...]] = {
    **dict.fromkeys(ATTRIBUTE_NAMES, _ANY_SIZE),
    **dict.fromkeys(range(FIRST_SKIPPABLE, 256), _ANY_SIZE),
    **dict.fromkeys(_ONE_WORD, (4,)),
    **dict.fromkeys((At.AUTN, At.NONCE_MT, At.MAC, At.NONCE_S, At.IV), (20,)),
    At.RAND: range(4, 1024, 16),
    At.ENCR_DATA: range(4, 1024, 16),
    At.AUTS: (16,),
    At.CHECKCODE: (4, 24, 36),
}
_COUNTED = frozenset({At.IDENTITY, At.VERSION_LIST, At.KDF_INPUT, At.NEXT_PSEUDONYM, At.NEXT_REAUTH_ID})

# RFC 4186 §9, RFC 4187 §9: the messages of each method, and what each cannot do without.
_SHARED: dict[tuple[int, int], tuple[int, ...]] = {
    (EapCode.REQUEST, Subtype.NOTIFICATION): (At.NOTIFICATION,),
    (EapCode.RESPONSE, Subtype.NOTIFICATION): (),
    (EapCode.REQUEST, Subtype.REAUTHENTICATION): (At.IV, At.ENCR_DATA, At.MAC),
    (EapCode.RESPONSE, Subtype.REAUTHENTICATION): (At.IV, At.ENCR_DATA, At.MAC),
    (EapCode.RESPONSE, Subtype.CLIENT_ERROR): (At.CLIENT_ERROR_CODE,),
}
_SIM = _SHARED | {
    (EapCode.REQUEST, Subtype.SIM_START): (At.VERSION_LIST,),
    (EapCode.RESPONSE, Subtype.SIM_START): (),
    (EapCode.REQUEST, Subtype.SIM_CHALLENGE): (At.RAND, At.MAC),
    (EapCode.RESPONSE, Subtype.SIM_CHALLENGE): (At.MAC,),
}
_AKA = _SHARED | {
    (EapCode.REQUEST, Subtype.AKA_IDENTITY): (),
    (EapCode.RESPONSE, Subtype.AKA_IDENTITY): (At.IDENTITY,),
    (EapCode.REQUEST, Subtype.AKA_CHALLENGE): (At.RAND, At.AUTN, At.MAC),
    (EapCode.RESPONSE, Subtype.AKA_CHALLENGE): (At.RES, At.MAC),
    (EapCode.RESPONSE, Subtype.AUTHENTICATION_REJECT): (),
    (EapCode.RESPONSE, Subtype.SYNCHRONIZATION_FAILURE): (At.AUTS,),
}
_MANDATORY = {
    method << 16 | code << 8 | subtype: bytes(attributes)
    for method, messages in ((EapType.SIM, _SIM), (EapType.AKA, _AKA), (EapType.AKA_PRIME, _AKA))
    for (code, subtype), attributes in messages.items()
}
_SHORTEST_WITH_A_NONCE = 22


def _rules_for_the_kernels() -> bytes:
    """For each attribute and each size in words: 1 if it may have that size, and 2 more if it counts its bytes."""
    rows = {sizes: bytes([4 * words in sizes for words in range(256)]) for sizes in {(), *_SIZES.values()}}
    return b"".join(rows[_SIZES.get(kind, ())].replace(b"\1", b"\3", 256 * (kind in _COUNTED)) for kind in range(256))


_RULES = _rules_for_the_kernels()


@lru_cache(maxsize=256)
def _name(code: int, method: int, subtype: int) -> str:
    parts = ["EAP-" + CODE_NAMES.get(code, f"code {code}")]
    if method:
        parts.append(type_name(method))
    if subtype:
        parts.append(SUBTYPE_NAMES.get(subtype, f"subtype {subtype}"))
    return "/".join(parts)


class EapPacket(Pdu):
    """`type` and `subtype` are 0 where the packet has none. `fault` names the first field that breaks its standard.

    `randoms` are what no other login has: the packet itself if it is unique, and its RANDs or its IV.
    """

    raw: bytes
    code: int
    identifier: int
    type: int
    subtype: int
    attributes: Attributes
    mac_offset: int
    whole: bool
    fault: str | None
    ending: Outcome | None  # type: ignore[misc]
    randoms: tuple[bytes, ...] = ()

    @property
    def data(self) -> bytes:
        return self.raw[5:]

    @property
    def name(self) -> str:
        return _name(self.code, self.type, self.subtype)

    def join_keys(self, station: bytes | None) -> Sequence[Hashable]:
        if self.type != _IDENTITY or self.code != _RESPONSE:
            return self.randoms
        by_name = identity_keys(self.raw[5:], (self.identifier,))
        return [(station, self.identifier), *by_name] if station else by_name

    def nonces(self) -> Sequence[bytes]:
        rand, autn = self.after_reserved(_AT_RAND), self.after_reserved(At.AUTN)
        return [*([self.raw] if is_unique(self) else []), *([rand + autn] if rand and autn else [])]

    def number(self, attribute: int) -> int | None:
        value = self.attributes.get(attribute)
        return None if value is None else int.from_bytes(value[:2])

    def after_reserved(self, attribute: int) -> bytes | None:
        value = self.attributes.get(attribute)
        return None if value is None else value[2:]


@kernel()
def counted_value(attributes: Attributes, attribute: int) -> bytes | None:
    """The content of an attribute that starts with its actual length."""
    value = attributes.get(attribute)
    return None if value is None else value[2 : 2 + int.from_bytes(value[:2])]


@kernel(_RULES)
def scan_attributes(data: bytes, position: int) -> tuple[Attributes, int, str | None]:
    """The well-formed attributes, the offset of the MAC (0 if none) and the first fault."""
    attributes: Attributes = {}
    mac_offset, fault, end = 0, None, len(data)
    while position < end:
        kind = data[position]
        size = 4 * data[position + 1] if position + 1 < end else 4
        if not size or position + size > end:
            problem = f"is {size} bytes long, but {end - position} remain" if size else "has length 0"
            return attributes, mac_offset, fault or _fault_at(kind, position, problem)
        value = data[position + 2 : position + size]
        if kind not in _SIZES:
            fault = fault or _fault_at(kind, position, "may not be ignored")
        elif size not in _SIZES[kind]:
            fault = fault or _fault_at(kind, position, f"cannot be {size} bytes long")
        elif kind in _COUNTED and int.from_bytes(value[:2]) > size - 4:
            fault = fault or _fault_at(kind, position, f"counts {int.from_bytes(value[:2])} bytes but holds {size - 4}")
        elif kind not in attributes:
            attributes[kind] = value
            if kind == _AT_MAC:
                mac_offset = position + 4
        elif kind in _REPEATABLE:
            attributes[kind] += value
        elif kind < FIRST_SKIPPABLE:
            fault = fault or _fault_at(kind, position, "is there for the second time")
        position += size
    return attributes, mac_offset, fault


def _fault_at(kind: int, position: int, problem: str) -> str:
    return f"{attribute_name(kind)} at byte {position} {problem}"


def asks_for_another_kdf(packet: EapPacket) -> bool:
    """The peer names a function from the server's list, in place of an answer (RFC 9048 §3.2, RFC 9678 §6.2)."""
    if _KDFS.isdisjoint(packet.attributes) or At.RES in packet.attributes:
        return False
    return (packet.code, packet.type, packet.subtype) == (EapCode.RESPONSE, EapType.AKA_PRIME, Subtype.AKA_CHALLENGE)


def _missing_part(packet: EapPacket) -> str | None:
    if len(packet.raw) < 8:
        return "it ends before its subtype and reserved bytes"
    mandatory = _MANDATORY.get(packet.type << 16 | packet.code << 8 | packet.subtype)
    if mandatory is None:
        return f"EAP-{type_name(packet.type)} has no {CODE_NAMES[packet.code].lower()} of subtype {packet.subtype}"
    for attribute in mandatory:
        if attribute not in packet.attributes:
            return None if asks_for_another_kdf(packet) else f"{attribute_name(attribute)} is missing"
    return None


def _randoms_in(packet: EapPacket) -> tuple[bytes, ...]:
    attributes, own = packet.attributes, (packet.raw,) if is_unique(packet) else ()
    if _AT_RAND in attributes:
        return *own, *rands_in(attributes[_AT_RAND])
    return (*own, attributes[_AT_IV]) if packet.subtype == _REAUTHENTICATION and _AT_IV in attributes else own


@kernel(_RULES, _MANDATORY, EapPacket, *ENDINGS.values())
def scan(data: bytes) -> EapPacket:
    """Any bytes scan. Those past the length field are link padding (RFC 3748 §4) and are left out of `raw`."""
    if len(data) < 4:
        code, identifier = data.ljust(2, b"\0")[:2]
        return EapPacket(data, code, identifier, 0, 0, {}, 0, False, "it ends inside the EAP header", ENDINGS.get(code))
    code, length = data[0], data[2] << 8 | data[3]
    whole = 4 <= length <= len(data)
    raw = data[:length] if whole else data
    packet = EapPacket(raw, code, data[1], 0, 0, {}, 0, whole, None, ENDINGS.get(code))
    if code in _TYPED_CODES:
        if len(raw) == 4:
            packet.fault = "the Type field is missing"
        else:
            packet.type = raw[4]
            if raw[4] in SIM_METHODS:
                packet.subtype = raw[5] if len(raw) > 5 else 0
                packet.attributes, packet.mac_offset, fault = scan_attributes(raw, 8)
                packet.fault = fault or _missing_part(packet)
    elif code not in CODE_NAMES:
        packet.fault = f"the Code field is {code}, which is not assigned"
    if not whole:
        packet.fault = f"the Length field says {length} bytes, but there are {len(data)}"
    packet.randoms = _randoms_in(packet)
    return packet


def is_unique(packet: EapPacket) -> bool:
    """Whether the packet holds something random. A TLS server's requests do not: all get the same certificate."""
    if packet.type in SIM_METHODS:
        return packet.mac_offset > 0 or _AT_NONCE_MT in packet.attributes
    return packet.code == _RESPONSE and packet.type > _NAK and len(packet.raw) >= _SHORTEST_WITH_A_NONCE


NO_PACKET = scan(b"")


def eap_of(message: Message) -> EapPacket:
    """NO_PACKET, which is empty, if the message has none."""
    pdu = message.pdu
    return pdu if type(pdu) is EapPacket else NO_PACKET


def rands_in(at_rand: bytes) -> list[bytes]:
    return [at_rand[2:]] if len(at_rand) == 18 else [at_rand[at : at + 16] for at in range(2, len(at_rand), 16)]


def numbers_in(value: bytes) -> list[int]:
    """A list of versions, or of key derivation functions."""
    return [int.from_bytes(value[start : start + 2]) for start in range(0, len(value), 2)]


def identity_in(packet: EapPacket) -> bytes | None:
    if packet.type == _IDENTITY:
        return packet.raw[5:] if packet.whole else None
    return counted_value(packet.attributes, _AT_IDENTITY)


def desired_types(nak: EapPacket) -> list[int] | None:
    """What a Nak asks for (RFC 3748 §5.3), or None if the packet is no Nak."""
    if nak.type == EapType.NAK:
        return [number for number in nak.data if number]
    if nak.type == EapType.EXPANDED and nak.data[:7] == EapType.NAK.to_bytes(7):
        entries = (nak.data[start : start + 8] for start in range(7, len(nak.data) - 7, 8))
        return [entry[7] if not any(entry[1:7]) else EapType.EXPANDED for entry in entries if any(entry[1:])]
    return None
