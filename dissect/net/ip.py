"""IPv4, IPv6 and UDP: their headers, and the reassembly of fragments.

A capture filter on a port keeps only the first fragment of each datagram. So one that stays incomplete is still handed
on, as a packet cut short, once the other end has answered it or time has passed.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

import msgspec
from msgspec import Struct, field

from dissect.model.frames import Frame, WarnOnce
from dissect.model.limits import LIMITS
from dissect.model.places import Endpoint
from dissect.native import kernel
from dissect.net.link import IPV4, IPV6

TCP, UDP, SCTP = 6, 17, 132
UDP_HEADER = 8

_IPV4 = struct.Struct(">BxHHHxBxx4s4s")
_IPV6 = struct.Struct(">4xHBx16s16s")
_FRAGMENT_HEADER, _AUTHENTICATION_HEADER = 44, 51
_OPTION_HEADERS = frozenset({0, 43, 60})


class Fragment(NamedTuple):
    identification: int
    offset: int
    more: bool


class IpPacket(Struct, gc=False):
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


_PATIENCE_SECONDS = 2.0


IP_VERSIONS = {IPV4: parse_ipv4, IPV6: parse_ipv6}


class Datagram(Struct, gc=False):
    """The payload of UDP. `size` is what its header promises.

    `flow` is the sender's and the receiver's address, then the receiver's port and the sender's. An answer's `flow`
    is this one's `reverse`. `carried` is all that follows the header, for the tunnels, which pay no heed to `size`.
    """

    data: bytes
    size: int
    from_port: int
    to_port: int
    flow: bytes
    reverse: bytes
    carried: bytes = b""


def flow_between(sender: Endpoint, receiver: Endpoint) -> bytes:
    return sender.address + receiver.address + (receiver.port or 0).to_bytes(2) + (sender.port or 0).to_bytes(2)


def datagram_between(sender: Endpoint, receiver: Endpoint, data: bytes) -> Datagram:
    """For a packet that has come in some other way than by UDP."""
    flows = flow_between(sender, receiver), flow_between(receiver, sender)
    return Datagram(data, len(data), sender.port or 0, receiver.port or 0, *flows)


def ends_of(flow: bytes) -> tuple[Endpoint, Endpoint]:
    """Sender and receiver."""
    size = len(flow) // 2 - 2
    return Endpoint(flow[:size], int.from_bytes(flow[-2:])), Endpoint(flow[size:-4], int.from_bytes(flow[-4:-2]))


@kernel(Datagram)
def parse_udp(sender: bytes, receiver: bytes, udp: bytes) -> Datagram | None:
    if len(udp) < UDP_HEADER:
        return None
    from_port, to_port, length = struct.unpack_from(">HHH", udp)
    flow, reverse = sender + receiver + udp[2:4] + udp[:2], receiver + sender + udp[:4]
    return Datagram(udp[UDP_HEADER:length], length - UDP_HEADER, from_port, to_port, flow, reverse, udp[UDP_HEADER:])


class _Fragmented(Struct, eq=False):
    frame: Frame
    first: IpPacket
    pieces: dict[int, IpPacket] = field(default_factory=dict)
    length: int | None = None

    def join(self) -> tuple[IpPacket, bool]:
        """The bytes up to the first hole, and whether every fragment came."""
        data, reached = b"", 0
        for offset, piece in sorted(self.pieces.items()):
            if offset > reached:
                break
            if offset <= len(data):
                data += piece.data[len(data) - offset :]
            reached = max(reached, offset + piece.length)
        packet = msgspec.structs.replace(self.first, data=data, length=self.length or len(data) + 1, fragment=None)
        return packet, reached == self.length

    def is_answered_by(self, packet: IpPacket) -> bool:
        head = self.pieces.get(0)
        return (
            head is not None
            and (packet.sender, packet.receiver) == (head.receiver, head.sender)
            and packet.data[:4] == head.data[2:4] + head.data[:2]
        )


class Reassembler:
    def __init__(self, warn_once: WarnOnce) -> None:
        self._warn_once = warn_once
        self.waiting: dict[tuple[object, ...], _Fragmented] = {}

    def add(self, frame: Frame, packet: IpPacket) -> IpPacket | None:
        assert packet.fragment
        identification, offset, more = packet.fragment
        key = (frame.interface, packet.sender, packet.receiver, packet.protocol, identification)
        datagram = self.waiting.setdefault(key, _Fragmented(frame, packet))
        if len(datagram.pieces) < LIMITS.ip_fragments:
            datagram.pieces.setdefault(offset, packet)
        elif offset not in datagram.pieces:
            self._warn_once(frame, f"an IP datagram has more than {LIMITS.ip_fragments} fragments, so it is cut there")
        if not more:
            datagram.length = offset + packet.length
        whole, complete = datagram.join()
        if not complete:
            return None
        del self.waiting[key]
        return whole

    def overdue(self, frame: Frame, packet: IpPacket) -> Iterator[tuple[Frame, IpPacket]]:
        """The incomplete datagrams that should wait no longer, now that `packet` has come."""
        if len(self.waiting) > LIMITS.datagrams_in_reassembly:
            self._warn_once(
                frame,
                f"more than {LIMITS.datagrams_in_reassembly} IP datagrams lack fragments, so the oldest are cut short",
            )
        for key, datagram in list(self.waiting.items()):
            late = abs((frame.time or 0) - (datagram.frame.time or 0)) > _PATIENCE_SECONDS
            if late or datagram.is_answered_by(packet) or len(self.waiting) > LIMITS.datagrams_in_reassembly:
                del self.waiting[key]
                yield datagram.frame, datagram.join()[0]

    def rest(self) -> Iterator[tuple[Frame, IpPacket]]:
        waiting, self.waiting = self.waiting, {}
        return ((datagram.frame, datagram.join()[0]) for datagram in waiting.values())
