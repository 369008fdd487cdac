"""The field tree of an EAP packet, with what the facts found out about it."""

from collections.abc import Iterator
from itertools import compress
from operator import attrgetter

from dissect.auth.facts import Facts
from dissect.auth.methods.eap.observations import EapChallenge
from dissect.auth.steps import Step
from dissect.inputs.events import Apdu
from dissect.model.messages import Message
from dissect.model.verdicts import Verdict
from dissect.schemas import tls
from dissect.schemas.eap import EAP
from dissect.schemas.eap_scan import EapPacket, eap_of
from dissect.schemas.fields import Field, all_fields
from dissect.schemas.identity import parse_nai
from dissect.schemas.numbers import TLS_METHODS
from dissect.schemas.reading import read_fields
from dissect.schemas.simaka import ENCRYPTED_ATTRIBUTES
from dissect.trees.checks import BY_ATTRIBUTE, caveat, checks_field, sqn_field
from dissect.trees.masking import EAP_HEADER_SIZE, PASSWORD_METHODS

_LENGTH_INCLUDED, _MORE_FRAGMENTS = 0x80, 0x40
_WORKED_ON = frozenset({"AT_ENCR_DATA", *BY_ATTRIBUTE})
_WITH_AN_IDENTITY = frozenset({"identity", "AT_IDENTITY"})
_IDENTITY_PARTS = ("kind", "imsi", "realm", "via", "mcc", "mnc")
_NAME = attrgetter("name")


def _identity_parts(identity: str, step: Step | None, facts: Facts | None) -> list[Field]:
    nai = parse_nai(identity)
    kind, imsi = nai.kind, nai.imsi
    for claim in facts.claims if facts and step else ():
        if claim.step is step:
            kind, imsi = claim.kind, claim.imsi
            break
    values = str(kind), imsi, nai.realm, nai.via, nai.mcc, nai.mnc
    return [*map(Field, compress(_IDENTITY_PARTS, values), filter(None, values))]


def _decrypted(plaintext: bytes, offset: int) -> Field:
    """Its fields point to the ciphertext that they came from."""
    tree = Field("decrypted", None, None, 0, len(plaintext), read_fields(ENCRYPTED_ATTRIBUTES, plaintext))
    for field in all_fields([tree]):
        field.offset = (field.offset or 0) + offset
    return tree


def _sequence_numbers(name: str, step: Step, facts: Facts) -> Iterator[Field]:
    for round_ in facts.rounds:
        if isinstance(round_, EapChallenge):
            if name == "AT_AUTN" and round_.step is step and round_.sqn is not None:
                yield sqn_field("sqn", round_.sqn)
            resync = round_.resync if name == "AT_AUTS" and round_.step.answer is step else None
            if resync and resync.verdict is Verdict.VERIFIED and resync.sqn_ms is not None:
                yield sqn_field("sqn_ms", resync.sqn_ms)


def _add_worked_out(attribute: Field, step: Step, facts: Facts) -> None:
    name, children = attribute.name, attribute.children
    if name == "AT_ENCR_DATA":
        children += [_decrypted(step.plaintext, (attribute.offset or 0) + 4)] if step.plaintext else []
        return
    if name in ("AT_AUTN", "AT_AUTS"):
        children += _sequence_numbers(name, step, facts)
    wanted = BY_ATTRIBUTE[name]
    for check in facts.checks:
        if check.name == wanted and check[2:] == step.place:
            children.append(Field("verdict", str(check.verdict), caveat(check, facts)))


def _tls_message(step: Step, facts: Facts) -> Iterator[Field]:
    """On the last fragment, what all of them make."""
    own = [one for one in facts.steps if one.from_peer == step.from_peer and one.packet.type == step.packet.type]
    fragments: list[bytes] = []
    for one in own[own.index(step) :: -1]:
        data = one.packet.data
        if not data or not one.packet.whole or bool(data[0] & _MORE_FRAGMENTS) == (one is step):
            break
        fragments.insert(0, data[5:] if data[0] & _LENGTH_INCLUDED else data[1:])
    whole = b"".join(fragments)
    if whole[1:2] == b"\x03" and (names := tls.contents(whole)):
        parts = [Field("fragments", len(fragments)), Field("bytes", len(whole)), Field("holds", ", ".join(names))]
        yield Field("tls_message", children=parts)


def _step_of(raw: bytes, message: Message, facts: Facts) -> Step | None:
    for step in facts.steps:
        if message in step.copies and step.packet.raw == raw:
            return step
    return None


def eap_fields(raw: bytes, message: Message, facts: Facts | None) -> list[Field]:
    tree = read_fields(EAP, raw) if len(raw) >= 4 else [Field("undecoded", raw, None, 0, len(raw))]
    step = _step_of(raw, message, facts) if facts else None
    only: dict[str, Field | None] = {}  # nothing is said of an attribute that comes twice
    for top in tree:
        name = top.name
        if name in _WORKED_ON:
            only[name] = None if name in only else top
        elif name in _WITH_AN_IDENTITY and message.from_peer:
            for field in top.children or (top,):
                if field.name == "identity" and isinstance(field.value, str):
                    field.children = _identity_parts(field.value, step, facts)
    for attribute in only.values():
        if attribute and step and facts:
            _add_worked_out(attribute, step, facts)
    if step and facts and step.packet.type in TLS_METHODS:
        tree += _tls_message(step, facts)
    if message.repair:
        tree.append(Field("repaired", message.repair))
    if isinstance(message.pdu, EapPacket) and message.pdu.fault:
        tree.append(
            Field("cut", "the capture lacks the rest") if message.cut else Field("malformed", eap_of(message).fault)
        )
    return tree


def describe_packet(
    packet: EapPacket, message: Message, facts: Facts | None, show_keys: bool
) -> tuple[str, list[Field]]:
    """The packet in hex, and its tree."""
    raw, hidden = packet.raw, []
    if message.from_peer and packet.type in PASSWORD_METHODS and not show_keys:
        raw = raw[:EAP_HEADER_SIZE].ljust(len(raw), b"*")
        hidden = [Field("hidden", "the password; --show-keys shows it")]
    return raw.hex(), eap_fields(raw, message, facts) + hidden


def card_checks(apdu: Apdu, facts: Facts) -> list[Field]:
    """The verdicts on a bare challenge, its answer, or a key that the card hands out."""
    places = apdu.place, apdu.answer_place
    checks = [check for check in facts.checks if check[2:] in places and (facts.is_bare or check.name == "MSK")]
    return checks_field(checks, facts, *places)


def carrier_fields(message: Message, facts: Facts | None, envelope: str) -> list[Field]:
    """What the carrier said beside the EAP packet."""
    own, fields = ["MSK", "AUTH", *map(_NAME, message.authenticators)], []
    place, frame = message.place, message.place.frame
    for check in facts.checks if facts else ():
        if check.frame == frame and check.name in own and check[2:] == place:
            fields.append(Field(check.name, str(check.verdict)))
    if message.reason and message.reason.text:
        fields.append(Field("reason", message.reason.text))
    if message.fault:
        fields.append(Field("malformed", message.fault))
    return [Field(envelope, None, None, None, None, fields)] if fields else []
