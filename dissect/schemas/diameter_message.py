"""A Diameter message (RFC 6733 §3, §4). Any twenty bytes or more parse."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import TYPE_CHECKING

from construct import (
    Byte,
    Bytes,
    FixedSized,
    GreedyBytes,
    GreedyRange,
    If,
    Int24ub,
    Int32ub,
    Optional,
    Switch,
    this,
)

from dissect.model.mobile import Registry
from dissect.schemas.causes import cause_name
from dissect.schemas.declare import named, or_undecoded, record, text
from dissect.schemas.diameter import THREE_GPP
from dissect.schemas.diameter_numbers import APPLICATIONS, AVPS, COMMANDS, Kind

if TYPE_CHECKING:
    from dissect.schemas.declare import Schema

HEADER_SIZE = 20
DEEPEST_GROUP = 8

_VENDOR_BIT = 0x80
_VENDORS = {THREE_GPP: "3GPP"}
_VALUES: dict[str, Mapping[int, str] | Callable[[int], str | None]] = {
    "Result-Code": partial(cause_name, Registry.DIAMETER),
    "Experimental-Result-Code": partial(cause_name, Registry.EXPERIMENTAL),
    "Vendor-Id": _VENDORS,
    "Auth-Application-Id": APPLICATIONS,
}
_OCTETS = record("value" / GreedyBytes)
_VALUE_SIZE = this.length - 8 - 4 * (this.flags & _VENDOR_BIT != 0)
_REST = "undecoded" / GreedyBytes


def _flags(*names: str) -> Schema:
    return named(Byte, lambda bits: ", ".join(name for at, name in enumerate(names) if bits & 0x80 >> at) or None)


@cache
def _leaves() -> dict[tuple[int, int], Schema]:
    plain = {Kind.TEXT: record("value" / text()), Kind.NUMBER: or_undecoded("value" / Int32ub)}
    return {
        key: or_undecoded("value" / named(Int32ub, _VALUES[name])) if name in _VALUES else plain.get(kind, _OCTETS)
        for key, (name, kind) in AVPS.items()
    }


def _avps(depth: int) -> Schema:
    group = record("avp" / _avps(depth - 1), _REST) if depth else record(_REST)
    values = _leaves() | {key: group for key, (_, kind) in AVPS.items() if kind is Kind.GROUP}
    by_vendor: dict[int | None, Schema] = {
        vendor: Switch(this.code, {code: value for (its, code), value in values.items() if its == vendor}, _OCTETS)
        for vendor in {vendor for vendor, _ in AVPS}
    }
    return GreedyRange(
        record(
            "code" / Int32ub,
            "flags" / _flags("vendor", "mandatory", "protected"),
            "length" / Int24ub,
            "vendor" / If(this.flags & _VENDOR_BIT, named(Int32ub, _VENDORS)),
            "body" / FixedSized(_VALUE_SIZE, Switch(this.vendor, by_vendor | {None: by_vendor[0]}, _OCTETS)),
            "padding" / Optional(Bytes((4 - this.length) % 4)),
        )
    )


DIAMETER = record(
    "version" / Byte,
    "length" / Int24ub,
    "flags" / _flags("request", "proxiable", "error", "retransmitted"),
    "command" / named(Int24ub, COMMANDS),
    "application" / named(Int32ub, APPLICATIONS),
    "hop_by_hop" / Int32ub,
    "end_to_end" / Int32ub,
    "avp" / _avps(DEEPEST_GROUP),
    _REST,
)
