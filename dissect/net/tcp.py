"""TCP reassembly, for the connections that are wanted. The others leave no state."""

import struct
from collections.abc import Iterable, Iterator

from msgspec import Struct, field

from dissect.model.frames import Frame
from dissect.model.limits import LIMITS
from dissect.model.records import named_tuple, often_changed
from dissect.model.text import counted
from dissect.net.ip import IpPacket, ends_of
from dissect.net.streams import Connection, Direction, Piece, WhoWants, distance
from dissect.net.tls import TLS, client_random

_HEADER = struct.Struct(">HHIIBB")
_SHORTEST_HEADER = 20
_SYN, _RESET, _ACK = 0x02, 0x04, 0x10
_PATIENCE_SECONDS = 10.0
_WIDEST_WINDOW = 1 << 24  # a segment farther off belongs to a new connection on the same ports


class Segment(Struct, gc=False):
    """`length` is what IP promises of `data`. `flow` and `reverse` are as in a `Datagram`."""

    data: bytes
    length: int
    from_port: int
    to_port: int
    flow: bytes
    reverse: bytes
    sequence: int
    acknowledged: int
    flags: int


def parse_tcp(packet: IpPacket) -> Segment | None:
    sender, receiver, tcp = packet.sender, packet.receiver, packet.data
    if len(tcp) < _HEADER.size:
        return None
    from_port, to_port, sequence, acknowledged, offset, flags = _HEADER.unpack_from(tcp)
    if (start := 4 * (offset >> 4)) < _SHORTEST_HEADER:
        return None
    flow, reverse = sender + receiver + tcp[2:4] + tcp[:2], receiver + sender + tcp[:4]
    return Segment(tcp[start:], packet.length - start, from_port, to_port, flow, reverse, sequence, acknowledged, flags)


@often_changed
class _TcpStream(Struct, eq=False):
    """`held` are the segments past a hole: each one's frame, captured bytes and full length."""

    direction: Direction
    first: int
    expected: int
    held: dict[int, tuple[Frame, bytes, int]] = field(default_factory=dict)

    def add(self, frame: Frame, ahead: int, data: bytes, length: int) -> Iterable[Piece]:
        """The segment starts so far `ahead` of what is expected."""
        if not (ahead or self.held):
            return (self._next_piece(frame, data, length),)
        start = self.expected + ahead
        if start not in self.held or self.held[start][2] < length:
            self.held[start] = frame, data, length
        oldest = next(iter(self.held.values()))[0]
        waited = (frame.time or 0.0) - (oldest.time or 0.0)
        gives_up = len(self.held) > LIMITS.segments_past_a_hole or waited > _PATIENCE_SECONDS
        pieces = list(self.release(max(self.held) if gives_up else self.expected))
        if self.held:
            self.direction.connection.doubt_at = frame.time
        return pieces

    def acknowledged(self, frame: Frame, number: int) -> Iterable[Piece]:
        """What the other end has got will not be sent again, so the capture has missed it for good."""
        ahead = distance(number, self.expected)
        if 1 < ahead < _WIDEST_WINDOW:  # FIN counts as one byte
            self.direction.connection.doubt_at = frame.time
        return self.release(self.expected + ahead) if 0 < ahead < _WIDEST_WINDOW else ()

    def release(self, until: int) -> Iterator[Piece]:
        """Hands on what is in order, and waits no longer for holes before `until`."""
        for start in sorted(self.held):
            if start > max(self.expected, until):
                return
            frame, data, length = self.held.pop(start)
            if start > self.expected:
                yield Piece(self.direction, frame, b"", f"{counted(start - self.expected, 'byte')} before this frame")
                self.expected = start
            if start + length > self.expected:
                yield self._next_piece(frame, data[self.expected - start :], start + length - self.expected)

    def _next_piece(self, frame: Frame, data: bytes, length: int) -> Piece:
        self.expected += length
        lost = "the end of this frame" if len(data) < length else None
        return named_tuple(Piece, (self.direction, frame, data, lost))

    def rest(self) -> Iterator[Piece]:
        return self.release(max(self.held, default=0))


class Tcp:
    """Follows a connection from the first segment that a protocol wants."""

    def __init__(self, who_wants: WhoWants) -> None:
        self._who_wants = who_wants
        self.streams: dict[bytes, _TcpStream] = {}  # by their flow, the longest idle first

    def read(self, frame: Frame, segment: Segment) -> tuple[str, list[Piece]] | None:
        """With the protocol that wants it. None for a segment of a connection that is not followed."""
        streams, data, flags = self.streams, segment.data, segment.flags
        stream, back = streams.get(segment.flow), streams.get(segment.reverse)
        if known := stream or back:
            connection = known.direction.connection
            if client_random(data):  # on the port of a protocol, which has had the connection since its SYN
                connection.protocol = TLS
            protocol, connection.asked_at = connection.protocol, None
        elif not (protocol := self._who_wants(segment.from_port, segment.to_port, None, data) or ""):
            return None
        pieces: list[Piece] = []
        if back and segment.acknowledged != back.expected and flags & _ACK:
            pieces += back.acknowledged(frame, segment.acknowledged)
        if flags & _RESET:
            return protocol, pieces
        sequence = segment.sequence + 1 if flags & _SYN else segment.sequence
        ahead = distance(sequence, stream.expected) if stream and sequence != stream.expected else 0
        if stream is None or abs(ahead) > _WIDEST_WINDOW or (flags & _SYN and sequence != stream.first):
            pieces += stream.rest() if stream else ()
            connection = back.direction.connection if back else Connection("TCP", protocol)
            connection.both_ways = back is not None
            stream, ahead = _TcpStream(Direction(connection, *ends_of(segment.flow)), sequence, sequence), 0
        streams.pop(segment.flow, None)
        streams[segment.flow] = stream
        if len(streams) > LIMITS.stream_directions:
            pieces += streams.pop(next(iter(streams))).rest()
        if segment.length > 0:
            pieces += stream.add(frame, ahead, data, segment.length)
        elif ahead > 1:  # FIN counts as one byte
            stream.direction.connection.doubt_at = frame.time
        return protocol, pieces

    def finish(self) -> list[Piece]:
        return [piece for stream in self.streams.values() for piece in stream.rest()]
