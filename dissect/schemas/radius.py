"""RADIUS (RFC 2865), with tagged (RFC 2868) and extended attributes (RFC 6929).

Any twenty bytes or more parse, and build back unchanged.
"""

from __future__ import annotations

from datetime import UTC, datetime
from functools import cache
from ipaddress import ip_address
from typing import TYPE_CHECKING

from construct import (
    Byte,
    Bytes,
    Default,
    ExprValidator,
    GreedyBytes,
    GreedyRange,
    Int16ub,
    Int24ub,
    Int32ub,
    Int64ub,
    Optional,
    Peek,
    Prefixed,
    Switch,
    ValidationError,
    this,
)

from dissect.schemas.declare import Converted, named, or_undecoded, record, size_after, text
from dissect.schemas.radius_numbers import ATTRIBUTES, CODES, MEMBERS, VALUES, Attributes, Kind
from dissect.schemas.radius_vendors import VENDOR_MEMBERS, VENDOR_VALUES, VENDORS

if TYPE_CHECKING:
    from dissect.schemas.declare import Schema

HEADER_SIZE = 20

_MEMBERS, _VALUES = MEMBERS | VENDOR_MEMBERS, VALUES | VENDOR_VALUES
_LAST_TAG = 0x1F
_MORE = 0x80

_VALUE_SIZE = size_after(2, Byte)


def _address(raw: bytes) -> str:
    if len(raw) not in (4, 16):
        raise ValidationError(f"no address has {len(raw)} bytes")
    return "{}.{}.{}.{}".format(*raw) if len(raw) == 4 else str(ip_address(raw))


_ADDRESS = Converted(GreedyBytes, _address, lambda address: ip_address(address).packed)
_VENDOR = named(Int32ub, {number: name for number, (name, _) in VENDORS.items()})
_OPAQUE = record("value" / GreedyBytes)
_REST = "undecoded" / Default(GreedyBytes, b"")


def _date(seconds: int) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S} UTC"


def _suite(selector: int) -> str:
    """As IEEE 802.11 writes one: the OUI, then the type."""
    return f"{(selector >> 8).to_bytes(3).hex('-').upper()}:{selector & 0xFF}"


_NUMBERS: dict[Kind, Schema] = {Kind.BYTE: Byte, Kind.SHORT: Int16ub, Kind.INTEGER: Int32ub, Kind.INTEGER64: Int64ub}
_LAYOUTS: dict[Kind, tuple[Schema, ...]] = {
    Kind.TEXT: ("value" / text(),),
    Kind.TIME: ("value" / named(Int32ub, _date),),
    Kind.SUITE: ("value" / named(Int32ub, _suite),),
    Kind.ADDRESS: ("value" / _ADDRESS,),
    Kind.IPV4_PREFIX: ("reserved" / Default(Byte, 0), "prefix_length" / Byte, "value" / _ADDRESS),
    Kind.IPV6_PREFIX: ("reserved" / Default(Byte, 0), "prefix_length" / Byte, "value" / GreedyBytes),
    # A first byte that is too large for a tag belongs to the text.
    Kind.TAGGED_TEXT: (
        "tag" / Optional(ExprValidator(Byte, lambda tag, _: tag is not None and tag <= _LAST_TAG)),
        "value" / text(),
    ),
    Kind.TAGGED_OCTETS: ("tag" / Byte, "value" / GreedyBytes),
    **{kind: ("value" / number,) for kind, number in _NUMBERS.items()},
}


@cache
def _plain_value(kind: Kind) -> Schema:
    return or_undecoded(*_LAYOUTS[kind])


def _type(attributes: Attributes) -> Schema:
    return named(Byte, {number: name for names in attributes.values() for number, name in names.items()})


def _values(attributes: Attributes) -> dict[int, Schema]:
    return {number: _value(name, kind) for kind, names in attributes.items() for number, name in names.items()}


def _one_of(attributes: Attributes) -> Schema:
    value = Prefixed(_VALUE_SIZE, Switch(this.type, _values(attributes), _OPAQUE))
    return record("type" / _type(attributes), "length" / Peek(Byte), "body" / value)


def _list_of(attributes: Attributes) -> tuple[Schema, Schema]:
    return "attribute" / GreedyRange(_one_of(attributes)), _REST


@cache
def _vendor_specific() -> Schema:
    lists = {number: record(*_list_of(attributes)) for number, (_, attributes) in VENDORS.items()}
    return or_undecoded("vendor" / _VENDOR, "body" / Switch(this.vendor, lists, record("data" / GreedyBytes)))


def _value(name: str, kind: Kind) -> Schema:
    members = _MEMBERS.get(name, {})
    match kind:
        case Kind.OCTETS:
            return _OPAQUE
        case Kind.VENDOR:
            return _vendor_specific()
        case Kind.EXTENDED_VENDOR:
            return or_undecoded("vendor" / _VENDOR, "vendor_type" / Byte, "data" / GreedyBytes)
        case Kind.TLV:
            return record(*_list_of(members))
        case Kind.EXTENDED:
            value = Switch(this.extended_type, _values(members), _OPAQUE)
            return or_undecoded("extended_type" / _type(members), "body" / value)
        case Kind.LONG_EXTENDED:  # only the first fragment has the value's header, and none says that it is the first
            flags = named(Byte, lambda flags: "more follows" if flags & _MORE else None)
            return or_undecoded("extended_type" / _type(members), "flags" / flags, "value" / GreedyBytes)
        case Kind.TAGGED_INTEGER:
            return or_undecoded("tag" / Byte, "value" / named(Int24ub, _VALUES.get(name, {})))
    return or_undecoded("value" / named(_NUMBERS[kind], _VALUES[name])) if name in _VALUES else _plain_value(kind)


# The length field is kept as it is, so a packet that was cut short shows what it still has.
_HEADER = ("code" / named(Byte, CODES), "identifier" / Byte, "length" / Int16ub, "authenticator" / Bytes(16))
ATTRIBUTE = _one_of(ATTRIBUTES)
RADIUS = record(*_HEADER, "attribute" / GreedyRange(ATTRIBUTE), _REST)
