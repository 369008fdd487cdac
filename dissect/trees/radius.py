"""The field tree of a RADIUS packet. An attribute's field holds its value, and has its framing as children."""

from collections.abc import Iterator

from dissect.model.messages import Message
from dissect.schemas.fields import Field
from dissect.schemas.radius import HEADER_SIZE, RADIUS
from dissect.schemas.reading import read_fields
from dissect.trees.masking import (
    EAP_HEADER_SIZE,
    MASK,
    Span,
    child_named,
    hide,
    holds_a_password,
    masked_hex,
    span_of,
)

# Keys and passwords, and what either can be guessed from. Those that the shared secret encrypts are among them.
_SECRETS = frozenset({
    "User-Password", "CHAP-Password", "Tunnel-Password", "ARAP-Password", "ARAP-Challenge-Response",
    "ARAP-Security-Data", "Digest-Response", "Digest-Response-Auth", "Digest-HA1", "PKM-Auth-Key",
    "MS-MPPE-Send-Key", "MS-MPPE-Recv-Key", "MS-CHAP-MPPE-Keys", "MS-CHAP-Response", "MS-CHAP2-Response",
    "MS-CHAP2-Success", "MS-CHAP-CPW-1", "MS-CHAP-CPW-2", "MS-CHAP2-CPW", "MS-CHAP-LM-Enc-PW", "MS-CHAP-NT-Enc-PW",
    "MS-Old-ARAP-Password", "MS-New-ARAP-Password", "Cisco-Subscriber-Password", "Aruba-MPSK-Passphrase",
    "Aruba-AS-Credential-Hash", "Aruba-Network-SSO-Token", "Ruckus-Triplets", "Ruckus-Dpsk", "Ruckus-CP-Token",
    "Ruckus-DPSK-EAPOL-Key-Frame",
})  # fmt: skip
_MAY_HOLD_SECRETS = frozenset({"Vendor-Specific", "Ruckus-DPSK-Params"})
# In the name of a Cisco-AVPair, which is `name=value`.
_SECRET_WORDS = ("psk", "password", "passwd", "secret", "key")
_PSK_MODE = "psk-mode"
_GUARDED = _SECRETS | {"Cisco-AVPair"}
_FRAMING = 2  # an attribute's type and length


def _hide_secret(attribute: Field) -> Iterator[Span]:
    if attribute.name in _SECRETS:
        yield from (hide(child) for child in attribute.children if child.name in ("value", "undecoded"))
    elif (value := child_named(attribute, "value")) and isinstance(value.value, str):
        name, equals, _ = value.value.partition("=")
        if name != _PSK_MODE and any(word in name.lower() for word in _SECRET_WORDS):
            yield hide(value, name + equals if equals and name.isascii() and "\\" not in name else "")


def _finish(fields: list[Field], secrets: list[Span] | None, may_hold_attributes: bool) -> None:
    """Gives each attribute its name and its value. With `secrets`, it hides those and adds their places."""
    for field in fields:
        children = field.children
        if not children:
            # Bytes that could not be split into attributes may hold any of them.
            if field.name == "undecoded" and may_hold_attributes and secrets is not None:
                secrets.append(hide(field))
            continue
        if field.name == "attribute":
            field.name = f"Attribute-{children[0].value!r}"
        elif field.name in _GUARDED and secrets is not None:
            secrets += _hide_secret(field)
        if children[-1].name == "value":
            value = children.pop()
            field.value, field.meaning = value.value, value.meaning
        if len(children) > _FRAMING:
            _finish(children, secrets, field.name in _MAY_HOLD_SECRETS)
            if children[_FRAMING].name == "extended_type":
                field.name = children[_FRAMING].meaning or field.name


def _hide_eap_password(tree: list[Field]) -> list[Span]:
    pieces, packet = [], b""
    for field in tree:
        if field.name == "EAP-Message" and isinstance(field.value, bytes):
            pieces.append((field, field.value))
            packet += field.value
    spans, to_keep = [], EAP_HEADER_SIZE
    for piece, value in pieces if holds_a_password(packet) else ():
        kept = value[:to_keep]
        to_keep -= len(kept)
        piece.value = kept.hex() + MASK * (len(value) - len(kept))
        spans.append(span_of(piece, _FRAMING + len(kept)))
    return spans


def describe_radius(raw: bytes, show_keys: bool) -> tuple[str, list[Field]]:
    """The packet in hex, and its tree."""
    tree = read_fields(RADIUS, raw) if len(raw) >= HEADER_SIZE else [Field("undecoded", raw, None, 0, len(raw))]
    secrets: list[Span] = []
    _finish(tree, None if show_keys else secrets, True)
    if not show_keys:
        secrets += _hide_eap_password(tree)
    return masked_hex(raw, secrets), tree


def describe_message(message: Message, show_keys: bool) -> tuple[str, list[Field]]:
    return describe_radius(message.wire, show_keys)
