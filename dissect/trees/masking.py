"""How a secret's bytes are hidden in hex, and which fields lie in them."""

from collections.abc import Iterable

from dissect.schemas.fields import Field
from dissect.schemas.numbers import EapCode, EapType

MASK = "xx"
"""Stands for one byte."""

PASSWORD_METHODS = frozenset({EapType.OTP, EapType.GTC})
"""The peer's response in these is a password, after this many bytes."""
EAP_HEADER_SIZE = 5

Span = tuple[int, int]


def holds_a_password(eap: bytes) -> bool:
    return len(eap) > EAP_HEADER_SIZE and eap[EAP_HEADER_SIZE - 1] in PASSWORD_METHODS and eap[0] == EapCode.RESPONSE


def masked_hex(raw: bytes, secrets: Iterable[Span]) -> str:
    digits = raw.hex()
    for start, end in secrets:
        digits = digits[: 2 * start] + MASK * (end - start) + digits[2 * end :]
    return digits


def overlaps(field: Field, spans: Iterable[Span]) -> bool:
    offset = field.offset
    return offset is not None and any(start < offset + (field.length or 0) and offset < end for start, end in spans)


def child_named(field: Field, name: str) -> Field | None:
    for child in field.children:
        if child.name == name:
            return child
    return None


def span_of(field: Field, skipped: int = 0) -> Span:
    start = field.offset or 0
    return start + skipped, start + (field.length or 0)


def hide(field: Field, kept: str = "") -> Span:
    start, end = span_of(field, len(kept.encode()))
    field.value, field.meaning = kept + MASK * (end - start), "hidden; --show-keys shows it"
    return start, end


def lift_value(field: Field) -> None:
    """An attribute shows the value of its child of that name as its own."""
    for index, child in enumerate(field.children):
        if child.name == "value":
            field.value, field.meaning = child.value, child.meaning
            del field.children[index]
            return
