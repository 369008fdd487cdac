"""IPv4 and IPv6 headers."""

import struct
from typing import NamedTuple

TCP, UDP, SCTP = 6, 17, 132

_IPV4 = struct.Struct(">BxHHHxBxx4s4s")
_IPV6 = struct.Struct(">4xHBx16s16s")
_FRAGMENT_HEADER, _AUTHENTICATION_HEADER = 44, 51
_OPTION_HEADERS = frozenset({0, 43, 60})


class Fragment(NamedTuple):
    identification: int
    offset: int
    more: bool


class IpPacket(NamedTuple):
    """`length` is what the header promises; `data` is shorter if the capture cut it."""

    sender: bytes
    receiver: bytes
    protocol: int
    data: bytes
    length: int
    fragment: Fragment | None = None


def parse_ipv4(data: bytes) -> IpPacket | None:
    if len(data) < 20:
        return None
    first, total, identification, flags, protocol, sender, receiver = _IPV4.unpack_from(data)
    start, total = 4 * (first & 0x0F), total or len(data)  # offloading leaves the length at 0
    if first >> 4 != 4 or not 20 <= start <= total:
        return None
    fragment = Fragment(identification, 8 * (flags & 0x1FFF), bool(flags & 0x2000)) if flags & 0x3FFF else None
    return IpPacket(sender, receiver, protocol, data[start:total], total - start, fragment)


def parse_ipv6(data: bytes) -> IpPacket | None:
    if len(data) < 40:
        return None
    length, protocol, sender, receiver = _IPV6.unpack_from(data)
    start, end, fragment = 40, 40 + length if length else len(data), None
    while fragment is None and len(data) >= start + 8:
        if protocol == _FRAGMENT_HEADER:
            flags, identification = struct.unpack_from(">HI", data, start + 2)
            fragment, size = Fragment(identification, flags & 0xFFF8, bool(flags & 1)), 8
        elif protocol in _OPTION_HEADERS:
            size = 8 * data[start + 1] + 8
        elif protocol == _AUTHENTICATION_HEADER:
            size = 4 * data[start + 1] + 8
        else:
            break
        protocol, start = data[start], start + size
    return IpPacket(sender, receiver, protocol, data[start:end], end - start, fragment) if start <= end else None
