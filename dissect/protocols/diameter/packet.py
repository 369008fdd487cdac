"""A Diameter message (RFC 6733): where it starts in a stream, its AVPs, and its result code.

Nothing recurses: a grouped AVP is opened only on request.
"""

import struct

from msgspec import Struct

from dissect.model.limits import LIMITS
from dissect.model.messages import Carrier, Reason
from dissect.model.mobile import Registry
from dissect.model.text import captured_text
from dissect.native import kernel
from dissect.net.streams import Direction
from dissect.schemas.causes import cause_name
from dissect.schemas.diameter import MESSAGE_START, THREE_GPP

DIAMETER = Carrier("Diameter", asks_again=False)
HEADER_SIZE = 20
LONGEST_NAME = 253
MOST_SKEW_SECONDS = 1.0
"""A tap that merges the two directions may put an answer this long before its request."""

# An AVP is known by one number: its vendor, then its code in the low 32 bits.
OF_3GPP = THREE_GPP << 32
USER_NAME, NAS_IP_ADDRESS, CALLED_STATION_ID, CALLING_STATION_ID, NAS_IDENTIFIER = 1, 4, 30, 31, 32
SESSION_ID, VENDOR_ID, RESULT_CODE, ERROR_MESSAGE = 263, 266, 268, 281
EXPERIMENTAL_RESULT, EXPERIMENTAL_RESULT_CODE = 297, 298
EAP_PAYLOAD, EAP_REISSUED_PAYLOAD, EAP_MASTER_SESSION_KEY = 462, 463, 464  # RFC 4072 §4.1
SCHEME, AUTHENTICATE, AUTHORIZATION, AUTH_DATA_ITEM, CK, IK, SSID = (
    OF_3GPP | code for code in (608, 609, 610, 612, 625, 626, 1524)
)

_MESSAGE_HEADER, _AVP = struct.Struct(">III8s"), struct.Struct(">II")
_REQUEST_BIT, _VENDOR_BIT, _LOW_24 = 1 << 31, 1 << 31, 0xFFFFFF
_START_SIZE = HEADER_SIZE + 7


class Avps(Struct, gc=False):
    """The AVPs before the first `fault`: the `first` of each kind, and those that repeat a kind.

    `broken` is the one that runs past the end, with what there is of it.
    """

    first: dict[int, bytes]
    repeats: list[tuple[int, bytes]]
    fault: str | None = None
    broken: tuple[int, bytes] | None = None

    def every(self, key: int) -> list[bytes]:
        found = [self.first[key]] if key in self.first else []
        return found + [value for kind, value in self.repeats if kind == key] if self.repeats else found

    def number(self, key: int) -> int | None:
        value = self.first.get(key, b"")
        return int.from_bytes(value) if len(value) == 4 else None


class DiameterPacket(Struct, gc=False):
    """`identifiers` are the hop-by-hop and the end-to-end one, which an answer echoes."""

    is_request: bool
    command: int
    application: int
    identifiers: bytes
    avps: Avps
    raw: bytes
    cut: bool = False
    fault: str | None = None


@kernel(Avps, LIMITS)
def parse_avps(data: bytes, at: int) -> Avps:
    avps = Avps({}, [])
    for _ in range(LIMITS.avps):
        if at + _AVP.size > len(data):
            avps.fault = "it ends inside the header of an AVP" if at < len(data) else None
            return avps
        code, word = _AVP.unpack_from(data, at)
        length, head = word & _LOW_24, _AVP.size + (4 if word & _VENDOR_BIT else 0)
        key, value = int.from_bytes(data[at + _AVP.size : at + head]) << 32 | code, data[at + head : at + length]
        if length < head:
            avps.fault = f"AVP {code} at offset {at} is shorter than its own header"
            return avps
        if at + length > len(data):
            avps.fault, avps.broken = f"AVP {code} at offset {at} runs past the end", (key, value)
            return avps
        if key in avps.first:
            avps.repeats.append((key, value))
        else:
            avps.first[key] = value
        at += length + -length % 4
    avps.fault = f"it has more than {LIMITS.avps:,} AVPs" if at < len(data) else None
    return avps


def _parse(raw: bytes) -> DiameterPacket:
    """`raw` has at least a header."""
    length, command, application, identifiers = _MESSAGE_HEADER.unpack_from(raw)
    avps, cut, is_request = parse_avps(raw, HEADER_SIZE), len(raw) < length & _LOW_24, bool(command & _REQUEST_BIT)
    fault = None if cut else avps.fault
    return DiameterPacket(is_request, command & _LOW_24, application, identifiers, avps, raw, cut, fault)


def _early_end(data: bytes, start: int, end: int, searched: int) -> int | None:
    """Where the next message begins in the place of an AVP. Too great a length would swallow all that follow."""
    at = start + HEADER_SIZE
    if not MESSAGE_START.search(data, max(at, searched - _START_SIZE), end + _START_SIZE - 1):
        return None
    while at < min(end, len(data)):
        if MESSAGE_START.match(data, at):
            return at
        length = int.from_bytes(data[at + 5 : at + 8])
        if length < _AVP.size:
            break
        at += length + -length % 4
    return None


@kernel(Avps, LIMITS, DiameterPacket)
def diameter_at(data: bytes, at: int, searched: int) -> tuple[DiameterPacket | None, str | None, int]:
    """The message at a header, what is wrong with that header, and where to go on. Neither if more bytes are to come.

    No other message starts in the first `searched` bytes.
    """
    length, most = int.from_bytes(data[at + 1 : at + 4]), LIMITS.diameter_message_bytes
    if data[at] != 1 or not HEADER_SIZE <= length <= most:
        return None, f"its header is not that of a message of up to {most // 1024} KiB", at + 1
    if end := _early_end(data, at, at + length, searched):
        fault = f"its header states {length} bytes, but the next message starts after {end - at}"
        return _parse(b"\1" + (end - at).to_bytes(3) + data[at + 4 : end]), fault, end
    return (_parse(data[at : at + length]), None, at + length) if at + length <= len(data) else (None, None, at)


def cut_messages(direction: Direction, data: bytes) -> list[DiameterPacket | str]:
    """Each message that `data` completes, and what is wrong with each bad header."""
    found: list[DiameterPacket | str] = []
    data, at, searched = direction.unread + data, 0, len(direction.unread)
    last = len(data) - HEADER_SIZE
    while at <= last:
        if not direction.in_step:
            start = MESSAGE_START.search(data, at)
            if start is None:
                at = max(at, len(data) - _START_SIZE)
                break
            at, direction.in_step = start.start(), True
        packet, fault, at = diameter_at(data, at, searched)
        if packet:
            found.append(packet)
        elif not fault:
            break
        if fault:
            found.append(fault)
            direction.in_step = packet is not None
    direction.unread = data[at:]
    return found


def break_off(direction: Direction) -> DiameterPacket | None:
    """The start of the message that a gap ends, if its header came."""
    start = _parse(direction.unread) if direction.in_step and len(direction.unread) >= HEADER_SIZE else None
    direction.unread, direction.in_step = b"", False
    return start


# The thousands of a result code give its class. Those after these are transient and lasting failures.
SUCCESSES, PROTOCOL_ERRORS = range(2000, 3000), range(3000, 4000)

_DIAMETER, _EXPERIMENTAL = Registry.DIAMETER, Registry.EXPERIMENTAL


def result_of(avps: Avps) -> tuple[Registry, int, Reason | None]:
    """The code, or 0, with its words if it refuses. Where a server sends both kinds, the experimental one says more."""
    registry, code, is_listed = _DIAMETER, avps.number(RESULT_CODE) or 0, True
    if EXPERIMENTAL_RESULT in avps.first:
        group = parse_avps(avps.first[EXPERIMENTAL_RESULT], 0)
        if (own := group.number(EXPERIMENTAL_RESULT_CODE)) is not None:
            registry, code, is_listed = _EXPERIMENTAL, own, group.number(VENDOR_ID) == THREE_GPP
    if code < PROTOCOL_ERRORS.start:
        return registry, code, None
    name = cause_name(registry, code) if is_listed else None
    words = f"{name}, {registry} {code}" if name else f"{registry} {code}"
    text = avps.first.get(ERROR_MESSAGE, b"").rstrip(b"\0")[:LONGEST_NAME]
    is_unknown_user = name in ("DIAMETER_USER_UNKNOWN", "DIAMETER_ERROR_USER_UNKNOWN")
    return registry, code, Reason(f"{words}; {captured_text(text)}" if text else words, is_unknown_user)
