"""Takes a frame up through its layers to the protocol that wants it, and counts what is passed over."""

import pkgutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from dissect.model.frames import ForTshark, Frame, FrameAfterSecrets
from dissect.model.ledger import AND_ANY_LIKE_IT, Ledger
from dissect.model.limits import LIMITS
from dissect.model.messages import Message
from dissect.net import link, tunnels
from dissect.net.headers import OTHER_TCP, OTHER_UDP, innermost_in, tcp_signs, udp_signs
from dissect.net.ip import IP_VERSIONS, SCTP, TCP, UDP, Datagram, IpPacket, Reassembler, parse_udp
from dissect.net.link import LINK_TYPES
from dissect.net.protocol import Contents, Found, Options, Outline, Protocol, Reader, Slot
from dissect.net.sctp import Sctp
from dissect.net.streams import Piece
from dissect.net.tcp import Segment, Tcp, parse_tcp
from dissect.net.tls import TLS, Tls, client_random

Item = TypeVar("Item")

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
_IP_NAMES = {1: "ICMP", 2: "IGMP", 58: "ICMPv6"}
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


class _EventReaders(dict[type, Callable[[Any], Found] | None]):
    """What reads the events of each type, if a protocol wants them."""

    def __init__(self, protocols: Sequence[Protocol], readers: _Readers) -> None:
        self._names, self._readers = {kind: one.name for one in protocols for kind in one.events}, readers

    def __missing__(self, kind: type) -> Callable[[Any], Found] | None:
        name = self._names.get(kind)
        return self.setdefault(kind, self._readers[name].read_event if name else None)


class Stack:
    """Where two protocols want the same datagram, it is offered to them in the order of the table."""

    def __init__(self, protocols: Sequence[Protocol], options: Options, ledger: Ledger) -> None:
        self.options, self.contents, self.ledger, self.warn = options, Contents(), ledger, ledger.warn
        self.last_frames: dict[str, Frame] = {}
        self._protocols, self._readers = protocols, _Readers(protocols, self)
        self._by_link_type = {number: one.name for one in protocols for number in one.link_types}
        self._by_ethertype = {number: one.name for one in protocols for number in one.ethertypes}
        self._by_udp_port = {number: one.name for one in protocols for number in one.udp_ports}
        self._by_udp_start: list[tuple[str, ...]] = [()] * 256
        for one in protocols:
            for byte in one.udp_starts:
                self._by_udp_start[byte] += (one.name,)
        self.event_readers = _EventReaders(protocols, self._readers)
        self._on_streams = [
            one for one in protocols if one.stream_ports or one.sctp_payload_ids or one.recognises_stream
        ]
        self._fragments = Reassembler(self.warn_once)
        self._tcp, self._sctp = Tcp(self._who_wants_tcp), Sctp(self.who_wants)
        self._of_tcp, self._of_udp = tcp_signs(protocols), udp_signs(protocols, (*tunnels.PORTS, *_UDP_NAMES))
        self._tls = self._readers[TLS] = Tls(self, self._inner_stack)
        self._depth = 0  # of the tunnels around what is being read

    def read(self, frame: Frame) -> Found:
        self.last_frames[frame.source] = frame
        if type(frame) is FrameAfterSecrets:
            self._tls.take_secrets(frame)
        if frame.link_type in LINK_TYPES:
            if not self._fragments.waiting:  # else each IP packet may end the wait
                found = innermost_in(frame.link_type, frame.data, self._of_udp, self._of_tcp, self._tcp.streams)
                if type(found) is Datagram:
                    return self._udp(frame, found)
                if type(found) is str and (found is not TLS or self._tls.is_indifferent()):
                    self.contents.passed_over[found] += 1
                    return ()
                if type(found) is Segment:
                    return self._segment(frame, found)
                if type(found) is IpPacket:
                    return self._ip(frame, found) if found.fragment else self._transport(frame, found)
            return self.read_payload(frame, LINK_TYPES[frame.link_type](frame.data))
        if name := self._by_link_type.get(frame.link_type):
            return self._kept(frame, self._readers[name].read_frame(frame))
        if frame.link_type not in _LINK_NAMES:
            self.warn_once(frame, f"link type {frame.link_type} is not one that simdissect reads")
        return self._kept(frame, _LINK_NAMES.get(frame.link_type) or f"link type {frame.link_type}")

    def pass_over(
        self, last: Frame, items: Iterable[Item], until: float
    ) -> tuple[int, float | None, Frame, Item | None]:
        """Counts the frames that show no sign of a protocol, while they follow `last` on its link, before `until`.

        Gives their number, the time of the last but one, the last, and the item that has ended the run, if any.
        """
        source, link_type, names = last.source, last.link_type, []
        of_udp, of_tcp, followed = self._of_udp, self._of_tcp, self._tcp.streams
        wanted, before, following = None if self._tls.is_indifferent() else TLS, last, None
        time = until if self._fragments.waiting else last.time or 0.0
        item: Any
        for item in items:
            if (
                type(item) is not Frame
                or not time <= (time := item.time or 0.0) < until
                or item.source is not source
                or item.link_type != link_type
                or type(name := innermost_in(link_type, item.data, of_udp, of_tcp, followed)) is not str
                or name is wanted
            ):
                following = item
                break
            names.append(name)
            before, last = last, item
        if names:
            self.contents.passed_over.update(names)
            self.last_frames[source] = last
        return len(names), before.time, last, following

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
        datagram = parse_udp(sender, receiver, udp)
        return self._udp(frame, datagram) if datagram else self._kept(frame, "damaged UDP")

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
        pieces = self._tcp.finish() + self._sctp.finish()
        for name in (TLS, *(protocol.name for protocol in self._protocols)):
            own = [one for one in pieces if one.direction.connection.protocol == name]
            yield from [found for one in own for found in self.read_piece(name, one)]
            if name in self._readers:
                yield from self._readers[name].finish()

    def apart(self) -> "Stack":
        return self._inner_stack(self.options)

    def warn_once(self, frame: Frame, trouble: str, kind: str = "") -> None:
        self.ledger.warn_once((frame.source, kind or trouble), frame.place, trouble, AND_ANY_LIKE_IT)

    def outline(self, time: float) -> Outline | None:
        """None if a frame from long ago may still bear on later ones, as the start of a stream does."""
        readers = sorted((name, reader.outline(time)) for name, reader in self._readers.items())
        if self._tcp.streams or self._sctp or any(outline is None for _, outline in readers):
            return None
        return [[*self._fragments.waiting], *(one for one in readers if one[1])]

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
        if not (packet.fragment or self._fragments.waiting) or packet.protocol not in _FOLLOWED:
            return self._transport(frame, packet)
        late = [found for one in self._fragments.overdue(frame, packet) for found in self._incomplete(*one)]
        whole = self._fragments.add(frame, packet) if packet.fragment else packet
        return [*late, *self._transport(frame, whole)] if whole else late

    def _transport(self, frame: Frame, packet: IpPacket) -> Found:
        protocol = packet.protocol
        if protocol == SCTP:
            followed = self._sctp.read(frame, packet)
            return self._followed(followed) if followed else self._kept(frame, ForTshark.SCTP)
        if protocol == UDP:
            return self.read_udp(frame, packet.sender, packet.receiver, packet.data)
        if protocol == TCP:
            segment = parse_tcp(packet)
            return self._segment(frame, segment) if segment else self._kept(frame, OTHER_TCP)
        if protocol == tunnels.ESP:
            return self._tunnelled(frame, tunnels.in_esp(packet.sender, packet.receiver, packet.data) or "ESP")
        if unwrap := tunnels.BY_IP_PROTOCOL.get(protocol):
            return self._tunnelled(frame, unwrap(packet.data))
        return self._kept(frame, _IP_NAMES.get(protocol) or f"IP protocol {protocol}")

    def _segment(self, frame: Frame, segment: Segment) -> Found:
        if followed := self._tcp.read(frame, segment):
            return self._followed(followed)
        is_tls = self._tls.notice_closed(frame, (segment.from_port, segment.to_port), segment.data)
        return self._kept(frame, TLS if is_tls else OTHER_TCP)

    def _followed(self, followed: tuple[str, list[Piece]]) -> Found:
        protocol, pieces = followed
        found: list[object] = []
        for piece in pieces:
            found += self._readers[piece.direction.connection.protocol].read_piece(piece)
        for one in found:
            if type(one) is Message or type(one) is Slot:
                return found
        self.contents.passed_over[TLS if protocol == TLS else f"{protocol} without a login"] += 1
        return found

    def _inner_stack(self, options: Options) -> "Stack":
        inner = Stack(self._protocols, options, self.ledger)
        inner.contents, inner.last_frames = self.contents, self.last_frames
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

    def _udp(self, frame: Frame, datagram: Datagram, lacks_fragments: bool = False) -> Found:
        data = datagram.data
        found: Found | str | None
        for name in self._by_udp_start[data[0]] if data else ():
            if (found := self._readers[name].read_datagram(frame, datagram)) is not None:
                break
        else:
            found = self._by_port(frame, datagram)
        if not isinstance(found, str):
            if (frame.cut or len(data) < datagram.size) and not lacks_fragments:
                return self._kept(frame, found)
            return found
        # Tunnels come last: that costs RADIUS nothing, and its client may have chosen a tunnel's port.
        if not lacks_fragments and (inner := tunnels.in_udp(datagram)):
            return self._tunnelled(frame, inner)
        self.contents.passed_over[found] += 1
        return ()

    def _by_port(self, frame: Frame, datagram: Datagram) -> Found | str:
        for port in (datagram.to_port, datagram.from_port):  # a NAT may give the client any port
            name = self._by_udp_port.get(port)
            if name and (found := self._readers[name].read_datagram(frame, datagram)) is not None:
                return found
        return _UDP_NAMES.get(datagram.to_port) or _UDP_NAMES.get(datagram.from_port) or OTHER_UDP

    def _incomplete(self, frame: Frame, packet: IpPacket) -> Found:
        if packet.protocol in (TCP, SCTP, tunnels.ESP):
            return self._transport(frame, packet)
        datagram = parse_udp(packet.sender, packet.receiver, packet.data)
        if packet.protocol != UDP or (datagram and isinstance(tunnels.in_udp(datagram), link.Payload)):
            self.warn_once(frame, "IP fragments of a tunnel's packet are missing, so it is not read")
            return self._kept(frame, "stray IP fragment")
        if datagram is None:
            return self._kept(frame, "damaged UDP" if packet.data else "stray IP fragment")
        found = self._udp(frame, datagram, lacks_fragments=True)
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
