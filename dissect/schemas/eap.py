"""EAP, RFC 3748. Any four bytes or more parse, and build back unchanged."""

from __future__ import annotations

from typing import TYPE_CHECKING

from construct import (
    BitsInteger,
    BitStruct,
    Byte,
    Default,
    Flag,
    GreedyBytes,
    GreedyRange,
    If,
    IfThenElse,
    Int16ub,
    Int24ub,
    Int32ub,
    Peek,
    Prefixed,
    Select,
    Switch,
    this,
)

from dissect.schemas import simaka
from dissect.schemas.declare import AS_IS, NOT_AS_IS, UNDECODED, named, or_undecoded, record, size_after, text
from dissect.schemas.numbers import CODE_NAMES, SIM_METHODS, TLS_METHODS, TYPE_NAMES, EapCode, EapType

if TYPE_CHECKING:
    from dissect.schemas.declare import Schema

_TYPE = named(Byte, TYPE_NAMES)
_VENDOR = named(Int24ub, {0: "IETF", 0x372A: "Wi-Fi Alliance", 10415: "3GPP"})
_DATA = ("data" / GreedyBytes,)

# RFC 5216 §3.1. TTLS, PEAP, FAST and TEAP put their version in the low bits.
_TLS = (
    "flags"
    / BitStruct(
        "length_included" / Default(Flag, False),
        "more_fragments" / Default(Flag, False),
        "start" / Default(Flag, False),
        "reserved" / Default(BitsInteger(2), 0),
        "version" / Default(BitsInteger(3), 0),
    ),
    "tls_length" / If(this.flags.length_included, Int32ub),
    "tls_data" / GreedyBytes,
)

# RFC 3748 §5.7, and §5.3.2 for the expanded Nak
_EXPANDED_NAK = or_undecoded(
    "desired" / GreedyRange(record("type" / _TYPE, "vendor" / _VENDOR, "vendor_type" / Int32ub))
)
_EXPANDED = (
    "vendor" / _VENDOR,
    "vendor_type" / Int32ub,
    "body" / IfThenElse((this.vendor == 0) & (this.vendor_type == EapType.NAK), _EXPANDED_NAK, record(*_DATA)),
)

LAYOUTS: dict[int, tuple[Schema, ...]] = {
    EapType.IDENTITY: ("identity" / Default(text(), ""),),
    EapType.NOTIFICATION: ("message" / Default(text(), ""),),
    EapType.NAK: ("desired_type" / GreedyRange(named(Byte, TYPE_NAMES | {0: "none"})),),
    EapType.MD5: ("value_size" / Peek(Byte), "value" / Prefixed(Byte, GreedyBytes), "name" / Default(text(), "")),
    EapType.EXPANDED: _EXPANDED,
    **dict.fromkeys(TLS_METHODS, _TLS),
    **dict.fromkeys(SIM_METHODS, simaka.MESSAGE),
}

_TYPED = record(
    "type" / _TYPE,
    "body" / Switch(this.type, {type_: or_undecoded(*layout) for type_, layout in LAYOUTS.items()}, record(*_DATA)),
)
_BODY = IfThenElse(
    (this.code == EapCode.REQUEST) | (this.code == EapCode.RESPONSE),
    Select(_TYPED, UNDECODED),
    Default(UNDECODED, {"undecoded": b""}),
)
_HEADER = ("code" / named(Byte, CODE_NAMES), "identifier" / Byte)

_WHOLE = record(
    *_HEADER,
    NOT_AS_IS,
    "length" / Peek(Int16ub),
    "body" / Prefixed(size_after(4, Int16ub), _BODY),
    "padding" / Default(GreedyBytes, b""),
)
# The length field is kept as it is, so a packet that was cut short shows what it still has.
_WRONG_LENGTH = record(
    *_HEADER,
    AS_IS,
    "length" / Int16ub,
    "body" / _BODY,
)

EAP = Select(_WHOLE, _WRONG_LENGTH)
