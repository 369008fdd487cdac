"""Takes a frame up through its layers to the protocol that wants it, and counts what is passed over."""

import pkgutil
from collections.abc import Iterator, Sequence

from dissect.model.errors import Warn
from dissect.model.frames import ForTshark, Frame, FrameAfterSecrets
from dissect.model.limits import LIMITS
from dissect.model.messages import Message
from dissect.net import link, tunnels
from dissect.net.ip import IP_VERSIONS, SCTP, TCP, UDP, Datagram, IpPacket, Reassembler, ip_packet_in, parse_udp
from dissect.net.protocol import Contents, Found, Options, Protocol, Reader, Slot
from dissect.net.sctp import Sctp
from dissect.net.streams import Piece
from dissect.net.tcp import Tcp, ports_and_data
from dissect.net.tls import TLS, Tls, client_random

_LINK_NAMES = {
    9: ForTshark.PPP,
    50: ForTshark.PPP,
    51: ForTshark.PPPOE,
    147: ForTshark.MAC,
    149: ForTshark.MAC,
    204: ForTshark.PPP,
    252: ForTshark.EXPORTED_PDU,
}
_ETHERTYPE_NAMES = {0x0806: "ARP", 0x88CC: "LLDP", 0x8863: "PPPoE signalling"}
_IP_NAMES = {1: "ICMP", 2: "IGMP", TCP: "TCP", 58: "ICMPv6", SCTP: ForTshark.SCTP}
_UDP_NAMES = {
    53: "DNS", 67: "DHCP", 123: "NTP", 547: "DHCPv6", 716: ForTshark.PANA, 1701: ForTshark.L2TP,
    2083: "RADIUS over DTLS", 4729: "GSMTAP", 5246: "CAPWAP control", 5353: "mDNS",
}  # fmt: skip
_FOLLOWED = frozenset({UDP, TCP, SCTP, tunnels.ESP, *tunnels.BY_IP_PROTOCOL})


class _Readers(dict[str, Reader]):
    """By their protocol's name. Each is made when it is first asked for."""

    def __init__(self, protocols: Sequence[Protocol], stack: "Stack") -> None:
        self._classes, self._stack = {one.name: one.reader for one in protocols}, stack

    def __missing__(self, name: str) -> Reader:
        reader = self._classes[name]
        made: Reader = (pkgutil.resolve_name(reader) if isinstance(reader, str) else reader)(self._stack)
        return self.setdefault(name, made)


class Stack:
    """Where two protocols want the same datagram, it is offered to them in the order of the table."""

    def __init__(self, protocols: Sequence[Protocol], options: Options, warn: Warn) -> None:
        self.options, self.contents, self.warn = options, Contents(), warn
        self.last_frames: dict[str, Frame] = {}
        self._protocols, self._readers = protocols, _Readers(protocols, self)
        self._by_link_type = {number: one.name for one in protocols for number in one.link_types}
        self._by_ethertype = {number: one.name for one in protocols for number in one.ethertypes}
        self._by_udp_port = {number: one.name for one in protocols for number in one.udp_ports}
        self._by_udp_start = [[one.name for one in protocols if byte in one.udp_starts] for byte in range(256)]
        self._by_event = {kind: one.name for one in protocols for kind in one.events}
        self._on_streams = [
            one for one in protocols if one.stream_ports or one.sctp_payload_ids or one.recognises_stream
        ]
        self._fragments = Reassembler(self.warn_once)
        self._streams: dict[int, Tcp | Sctp] = {TCP: Tcp(self._who_wants_tcp), SCTP: Sctp(self.who_wants)}
        self._tls = self._readers[TLS] = Tls(self, self._inner_stack)
        self._depth = 0  # of the tunnels around what is being read
        self._warned: set[tuple[str, str]] = set()

    def read(self, frame: Frame) -> Found:
        self.last_frames[frame.source] = frame
        if type(frame) is FrameAfterSecrets:
            self._tls.take_secrets(frame)
        if packet := ip_packet_in(frame.link_type, frame.data):
            return self._ip(frame, packet)
        if unwrap := link.LINK_TYPES.get(frame.link_type):
            return self.read_payload(frame, unwrap(frame.data))
        if name := self._by_link_type.get(frame.link_type):
            return self._kept(frame, self._readers[name].read_frame(frame))
        if frame.link_type not in _LINK_NAMES:
            self.warn_once(frame, f"link type {frame.link_type} is not one that simdissect reads")
        return self._kept(frame, _LINK_NAMES.get(frame.link_type) or f"link type {frame.link_type}")

    def read_event(self, event: object) -> Found | None:
        """None if no protocol wants it."""
        name = self._by_event.get(type(event))
        return self._readers[name].read_event(event) if name else None

    def read_piece(self, protocol: str, piece: Piece) -> Found:
        return self._readers[protocol].read_piece(piece)

    def read_payload(self, frame: Frame, payload: link.Payload | str) -> Found:
        if isinstance(payload, str):
            return self._kept(frame, payload)
        if name := self._by_ethertype.get(payload.ethertype):
            return self._kept(frame, self._readers[name].read_payload(frame, payload))
        if unwrap := tunnels.BY_ETHERTYPE.get(payload.ethertype):
            return self._tunnelled(frame, unwrap(payload.data))
        if payload.ethertype not in IP_VERSIONS:
            return self._kept(frame, _ETHERTYPE_NAMES.get(payload.ethertype, "neither IP nor EAPOL"))
        packet = IP_VERSIONS[payload.ethertype](payload.data)
        return self._ip(frame, packet) if packet else self._kept(frame, "damaged IP")

    def read_udp(self, frame: Frame, sender: bytes, receiver: bytes, udp: bytes) -> Found:
        found = self._datagram(frame, parse_udp(sender, receiver, udp))
        # Tunnels come last: that costs RADIUS nothing, and its client may have chosen a tunnel's port.
        if isinstance(found, str) and (inner := tunnels.in_udp(udp) or tunnels.esp_in_udp(sender, receiver, udp)):
            return self._tunnelled(frame, inner)
        return self._kept(frame, found)

    def expire(self, time: float) -> Found:
        return [found for reader in self._readers.values() for found in reader.expire(time)]

    def pause(self) -> Found:
        return [found for reader in self._readers.values() for found in reader.pause()]

    def end_input(self, source: str) -> Found:
        return [found for reader in self._readers.values() for found in reader.end_input(source)]

    def finish(self) -> Iterator[object]:
        """In the order of the table, since one protocol's last events may be for a later one."""
        for late in self._fragments.rest():
            yield from self._incomplete(*late)
        pieces = [piece for streams in self._streams.values() for piece in streams.finish()]
        for name in (TLS, *(protocol.name for protocol in self._protocols)):
            yield from self._pieces([one for one in pieces if one.direction.connection.protocol == name])
            if name in self._readers:
                yield from self._readers[name].finish()

    def apart(self) -> "Stack":
        return self._inner_stack(self.options)

    def warn_once(self, frame: Frame, trouble: str, kind: str = "") -> None:
        if (key := (frame.source, kind or trouble)) not in self._warned:
            self._warned.add(key)
            self.warn(f"{frame.place} (and any like it): {trouble}")

    def _tunnelled(self, frame: Frame, payload: IpPacket | link.Payload | str) -> Found:
        if self._depth >= LIMITS.nested_tunnels:
            self.warn_once(frame, f"tunnels are nested more than {LIMITS.nested_tunnels} deep, so it is not read")
            return self._kept(frame, "tunnel nested too deep")
        self._depth += 1
        try:
            return self._ip(frame, payload) if isinstance(payload, IpPacket) else self.read_payload(frame, payload)
        finally:
            self._depth -= 1

    def _ip(self, frame: Frame, packet: IpPacket) -> Found:
        if packet.protocol not in _FOLLOWED:
            return self._kept(frame, _IP_NAMES.get(packet.protocol) or f"IP protocol {packet.protocol}")
        if not (packet.fragment or self._fragments.waiting):
            return self._transport(frame, packet)
        late = [found for one in self._fragments.overdue(frame, packet) for found in self._incomplete(*one)]
        whole = self._fragments.add(frame, packet) if packet.fragment else packet
        return [*late, *self._transport(frame, whole)] if whole else late

    def _transport(self, frame: Frame, packet: IpPacket) -> Found:
        if packet.protocol == UDP:
            return self.read_udp(frame, packet.sender, packet.receiver, packet.data)
        if packet.protocol == tunnels.ESP:
            return self._tunnelled(frame, tunnels.in_esp(packet.sender, packet.receiver, packet.data) or "ESP")
        if packet.protocol not in self._streams:
            return self._tunnelled(frame, tunnels.BY_IP_PROTOCOL[packet.protocol](packet.data))
        followed = self._streams[packet.protocol].read(frame, packet)
        if followed is None:
            is_tls = packet.protocol == TCP and self._tls.notice_closed(frame, *ports_and_data(packet.data))
            return self._kept(frame, TLS if is_tls else _IP_NAMES[packet.protocol])
        found = self._pieces(followed[1])
        for one in found:
            if type(one) is Message or type(one) is Slot:
                return found
        self.contents.passed_over[TLS if followed[0] == TLS else f"{followed[0]} without a login"] += 1
        return found

    def _inner_stack(self, options: Options) -> "Stack":
        inner = Stack(self._protocols, options, self.warn)
        inner.contents, inner.last_frames, inner._warned = self.contents, self.last_frames, self._warned
        return inner

    def _who_wants_tcp(self, from_port: int, to_port: int, payload_id: int | None, data: bytes) -> str | None:
        """TLS without secrets is not followed, lest a browser's connections push out those that matter."""
        if self._tls.opens(data):
            return TLS
        name = self.who_wants(from_port, to_port, payload_id, data)
        return TLS if name and client_random(data) else name

    def who_wants(self, from_port: int, to_port: int, payload_id: int | None, data: bytes) -> str | None:
        for one in self._on_streams:
            is_named = (
                from_port in one.stream_ports or to_port in one.stream_ports or payload_id in one.sctp_payload_ids
            )
            if is_named or (one.recognises_stream and one.recognises_stream(data)):
                return one.name
        return None

    def _pieces(self, pieces: list[Piece]) -> Found:
        found: list[object] = []
        for one in pieces:
            found += self.read_piece(one.direction.connection.protocol, one)
        return found

    def _datagram(self, frame: Frame, datagram: Datagram | None) -> Found | str:
        if datagram is None:
            return "damaged UDP"
        for name in self._by_udp_start[datagram.data[0]] if datagram.data else ():
            if (found := self._readers[name].read_datagram(frame, datagram)) is not None:
                return found
        ports = datagram.to_port, datagram.from_port  # a NAT may give the client any port
        for name in filter(None, map(self._by_udp_port.get, ports)):
            if (found := self._readers[name].read_datagram(frame, datagram)) is not None:
                return found
        return _UDP_NAMES.get(ports[0]) or _UDP_NAMES.get(ports[1]) or "other UDP"

    def _incomplete(self, frame: Frame, packet: IpPacket) -> Found:
        if packet.protocol in self._streams or packet.protocol == tunnels.ESP:
            return self._transport(frame, packet)
        if packet.protocol in tunnels.BY_IP_PROTOCOL or isinstance(tunnels.in_udp(packet.data), link.Payload):
            self.warn_once(frame, "IP fragments of a tunnel's packet are missing, so it is not read")
            return self._kept(frame, "stray IP fragment")
        datagram = parse_udp(packet.sender, packet.receiver, packet.data)
        found = self._datagram(frame, datagram) if packet.data else "stray IP fragment"
        if isinstance(found, str):
            return self._kept(frame, found)
        if any(isinstance(one, Message | Slot) and one.cut for one in found):
            self.warn_once(frame, "IP fragments are missing; a capture filter on a port drops all but the first")
        return found

    def _kept(self, frame: Frame, found: Found | str) -> Found:
        if isinstance(found, str):
            self.contents.passed_over[found] += 1
            return ()
        for one in found:
            if (type(one) is Message or type(one) is Slot) and one.cut:
                trouble = f"cut off after {len(frame.data)} bytes; capture whole packets with tcpdump -s 0"
                self.warn_once(frame, trouble, "cut")
        return found
