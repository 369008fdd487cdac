"""The field tree of a Diameter message. An AVP's field holds its value, and has its framing as children."""

import re
from collections.abc import Iterator

from dissect.model.messages import Message
from dissect.schemas.diameter import THREE_GPP
from dissect.schemas.diameter_message import DIAMETER
from dissect.schemas.diameter_numbers import AVPS
from dissect.schemas.fields import Field, all_fields
from dissect.schemas.reading import read_fields
from dissect.trees.masking import (
    EAP_HEADER_SIZE,
    MASK,
    Span,
    child_named,
    hide,
    holds_a_password,
    lift_value,
    masked_hex,
    span_of,
)

LONGEST_DECODED = 32 << 10

_SECRETS = frozenset({
    "EAP-Master-Session-Key", "KASME", "XRES", "SRES", "Kc", "Confidentiality-Key", "Integrity-Key",
    "SIP-Authorization", "Digest-HA1", "MIP-FA-RK",
})  # fmt: skip
_SECRET_CODES = frozenset(code for (_, code), (name, _) in AVPS.items() if name in _SECRETS)
# The head of such an AVP, inside a group that we do not know or an AVP whose length is damaged.
_SWALLOWED = re.compile(
    b"(?:%b).\0" % b"|".join(re.escape(code.to_bytes(4)) for code in sorted(_SECRET_CODES)), re.DOTALL
)
_RESYNC_SIZE = 30
_IMSI = re.compile("[0-9]{6,15}")


def _number(field: Field, name: str) -> int:
    child = child_named(field, name)
    return child.value if child and isinstance(child.value, int) else 0


def _name(avp: Field) -> None:
    vendor, code = _number(avp, "vendor"), _number(avp, "code")
    avp.name = AVPS[vendor, code][0] if (vendor, code) in AVPS else f"AVP-{code}"
    result = child_named(avp, "Experimental-Result-Code")
    if result and _number(avp, "Vendor-Id") != THREE_GPP:
        result.meaning = None


def _hide_secret(avp: Field, value: Field, message: Message) -> Iterator[Span]:
    start, end = span_of(value)
    data = message.wire[start:end]
    is_resync = avp.name == "SIP-Authorization" and message.from_peer and len(data) == _RESYNC_SIZE
    is_secret = avp.name in _SECRETS or (avp.name.startswith("AVP-") and _number(avp, "code") in _SECRET_CODES)
    if (is_secret and not is_resync) or _SWALLOWED.search(data):
        yield hide(value)
    elif avp.name == "EAP-Payload" and holds_a_password(data):
        value.value = data[:EAP_HEADER_SIZE].hex() + MASK * (len(data) - EAP_HEADER_SIZE)
        yield start + EAP_HEADER_SIZE, end


def describe_message(message: Message, show_keys: bool) -> tuple[str, list[Field]]:
    raw, secrets = message.wire, list[Span]()
    tree = read_fields(DIAMETER, raw[:LONGEST_DECODED])
    if len(raw) > LONGEST_DECODED:
        tree.append(Field("undecoded", raw[LONGEST_DECODED:], None, LONGEST_DECODED, len(raw) - LONGEST_DECODED))
    for field in reversed(all_fields(tree)):  # a group after its members
        if field.name == "undecoded" and not show_keys:
            secrets.append(hide(field))
        elif field.name == "avp":
            _name(field)
            value = child_named(field, "value")
            if value and not show_keys:
                secrets += _hide_secret(field, value, message)
            if value and field.name == "User-Name" and isinstance(value.value, str) and _IMSI.fullmatch(value.value):
                value.name = "imsi"
            lift_value(field)
    return masked_hex(raw, secrets), tree
