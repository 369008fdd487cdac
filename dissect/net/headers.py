"""Takes a frame through its link, IP and transport headers in one step, and tells the packets that nobody can want.

Most bytes of a capture on an uplink are in such packets, so they are named and counted with no record made of them.
"""

from collections.abc import Collection, Container, Iterable
from typing import NamedTuple

from dissect.native import kernel
from dissect.net.ip import IP_VERSIONS, TCP, UDP, Datagram, IpPacket, parse_udp
from dissect.net.link import LINK_TYPES
from dissect.net.protocol import Protocol
from dissect.net.tcp import Segment, parse_tcp
from dissect.net.tls import PORTS_OF_LOGINS, TLS, starts_a_record

OTHER_TCP, OTHER_UDP = "TCP", "other UDP"


class Signs(NamedTuple):
    """A segment or datagram that is wanted has one of the `ports`, starts with one of the `starts`, or holds a mark."""

    ports: frozenset[int]
    starts: bytes
    marks: tuple[bytes, ...]


def tcp_signs(protocols: Iterable[Protocol]) -> Signs:
    ports, starts, marks = set(PORTS_OF_LOGINS), set[int](), list[bytes]()
    for one in protocols:
        ports.update(one.stream_ports)
        if one.recognises_stream:
            starts.update(one.stream_starts)
            marks += one.stream_marks
    return Signs(frozenset(ports), bytes(starts), tuple(marks))


def udp_signs(protocols: Collection[Protocol], other_ports: Iterable[int]) -> Signs:
    ports = frozenset(other_ports).union(*(one.udp_ports for one in protocols))
    return Signs(ports, bytes({byte for one in protocols for byte in one.udp_starts}), ())


def _shows(packet: Segment | Datagram, signs: Signs) -> bool:
    (ports, starts, marks), data = signs, packet.data
    if packet.from_port in ports or packet.to_port in ports:
        return True
    return bool(data) and (data[0] in starts or any(map(data.__contains__, marks)))


def ip_packet_in(link_type: int, frame: bytes) -> IpPacket | None:
    """The IP packet right behind the link's header, if there is one."""
    payload = LINK_TYPES[link_type](frame) if link_type in LINK_TYPES else ""
    if isinstance(payload, str) or payload.ethertype not in IP_VERSIONS:
        return None
    return IP_VERSIONS[payload.ethertype](payload.data)


@kernel(IpPacket, Datagram, Segment, OTHER_TCP, TLS, OTHER_UDP)
def innermost_in(
    link_type: int, frame: bytes, of_udp: Signs, of_tcp: Signs, followed: Container[bytes]
) -> Datagram | Segment | IpPacket | str | None:
    """Only a name for UDP or TCP that shows none of its signs, unless its TCP flow is `followed`."""
    packet = ip_packet_in(link_type, frame)
    if packet is None or packet.fragment:
        return packet
    if packet.protocol == UDP:
        datagram = parse_udp(packet.sender, packet.receiver, packet.data)
        return packet if datagram is None else datagram if _shows(datagram, of_udp) else OTHER_UDP
    if packet.protocol != TCP or (segment := parse_tcp(packet)) is None:
        return packet
    if _shows(segment, of_tcp) or segment.flow in followed or segment.reverse in followed:
        return segment
    return TLS if starts_a_record(segment.data) else OTHER_TCP
