"""The parts of a RADIUS packet that bear on EAP (RFC 2865, RFC 3579, RFC 2548)."""

from collections.abc import Iterator
from dataclasses import dataclass

from dissect.accelerator import accelerated
from dissect.carriers.messages import Outcome

ACCESS_REQUEST, ACCESS_ACCEPT, ACCESS_REJECT, ACCESS_CHALLENGE = 1, 2, 3, 11
RESULTS = {ACCESS_ACCEPT: Outcome.SUCCESS, ACCESS_REJECT: Outcome.FAILURE}
CODE_NAMES = {1: "Access-Request", 2: "Access-Accept", 3: "Access-Reject", 11: "Access-Challenge"}
OTHER_CODES = {4: "RADIUS accounting", 5: "RADIUS accounting", 12: "RADIUS status"} | dict.fromkeys(
    range(40, 46), "RADIUS CoA or disconnect"
)

USER_NAME, REPLY_MESSAGE, STATE, VENDOR_SPECIFIC, CALLING_STATION_ID = 1, 18, 24, 26, 31
EAP_MESSAGE, MESSAGE_AUTHENTICATOR, ERROR_CAUSE = 79, 80, 101
MPPE_SEND_KEY, MPPE_RECV_KEY = 16, 17

_HEADER = 20
_MICROSOFT = (311).to_bytes(4)
_KEPT = frozenset(
    {
        USER_NAME,
        REPLY_MESSAGE,
        STATE,
        CALLING_STATION_ID,
        EAP_MESSAGE,
        MESSAGE_AUTHENTICATOR,
        ERROR_CAUSE,
    }
)


@dataclass(slots=True)
class RadiusPacket:
    """An attribute that repeats has its values joined. `seal_offset` is where Message-Authenticator's value stands."""

    raw: bytes
    attributes: dict[int, bytes]
    seal_offset: int = 0
    cut: bool = False
    fault: str | None = None


def _items(data: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    while position + 2 <= len(data) and (size := data[position + 1]) >= 2:
        yield data[position], data[position + 2 : position + size]
        position += size


@accelerated()
def mppe_keys(raw: bytes) -> tuple[bytes | None, bytes | None]:
    """Recv-Key and Send-Key of a sound packet, still encrypted."""
    vendors = (value for kind, value in _items(raw, _HEADER) if kind == VENDOR_SPECIFIC)
    found = dict(item for value in vendors if value.startswith(_MICROSOFT) for item in _items(value, len(_MICROSOFT)))
    return found.get(MPPE_RECV_KEY), found.get(MPPE_SEND_KEY)


def _read_attributes(packet: RadiusPacket, length: int) -> None:
    raw, attributes = packet.raw, packet.attributes
    position, end = _HEADER, len(raw)
    while position + 1 < end:
        kind, following = raw[position], position + raw[position + 1]
        if not position + 2 <= following <= length:
            packet.fault = f"attribute {kind} at byte {position} has length {raw[position + 1]}, which does not fit"
            return
        if kind in _KEPT and (following <= end or kind == EAP_MESSAGE):
            value = raw[position + 2 : following]
            if kind in attributes:
                attributes[kind] += value
            else:
                attributes[kind] = value
                if kind == MESSAGE_AUTHENTICATOR and len(value) == 16:
                    packet.seal_offset = position + 2
        position = following
    if position < end and not packet.cut:
        packet.fault = f"byte {position} is left over after the last attribute"


def parse_radius(data: bytes, size: int) -> RadiusPacket | None:
    """`size` is the datagram's own; `data` may be less. None if the header is not that of RADIUS."""
    if len(data) < _HEADER or (data[0] not in CODE_NAMES and data[0] not in OTHER_CODES):
        return None
    length = data[2] << 8 | data[3]
    if not _HEADER <= length <= size:
        packet = RadiusPacket(data, {}, cut=len(data) < size)
        _read_attributes(packet, size)
        packet.fault = f"the Length field says {length} bytes, but the datagram has {size}"
        return packet
    packet = RadiusPacket(data[:length], {}, cut=len(data) < length)
    _read_attributes(packet, length)
    return packet
