"""TCP reassembly, for the connections that are wanted. The others leave no state."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field

from dissect.model.frames import Frame
from dissect.model.limits import LIMITS
from dissect.model.places import Endpoint
from dissect.model.text import counted
from dissect.net.ip import IpPacket
from dissect.net.streams import Connection, Direction, Piece, WhoWants, distance
from dissect.net.tls import TLS, client_random

_HEADER = struct.Struct(">HHIIBB")
_SYN, _RESET, _ACK = 0x02, 0x04, 0x10
_PATIENCE_SECONDS = 10.0
_WIDEST_WINDOW = 1 << 24  # a segment farther off belongs to a new connection on the same ports


@dataclass(slots=True)
class _TcpStream:
    """`held` are the segments past a hole: each one's frame, captured bytes and full length."""

    direction: Direction
    first: int
    expected: int
    held: dict[int, tuple[Frame, bytes, int]] = field(default_factory=dict)

    def add(self, frame: Frame, sequence: int, data: bytes, length: int) -> Iterator[Piece]:
        start = self.expected + distance(sequence, self.expected)
        if start not in self.held or self.held[start][2] < length:
            self.held[start] = frame, data, length
        oldest = next(iter(self.held.values()))[0]
        waited = (frame.time or 0.0) - (oldest.time or 0.0)
        gives_up = len(self.held) > LIMITS.segments_past_a_hole or waited > _PATIENCE_SECONDS
        yield from self.release(max(self.held) if gives_up else self.expected)
        if self.held:
            self.direction.connection.doubt_at = frame.time

    def acknowledged(self, frame: Frame, number: int) -> Iterator[Piece]:
        """What the other end has got will not be sent again, so the capture has missed it for good."""
        ahead = distance(number, self.expected)
        if 1 < ahead < _WIDEST_WINDOW:  # FIN counts as one byte
            self.direction.connection.doubt_at = frame.time
        if 0 < ahead < _WIDEST_WINDOW:
            yield from self.release(self.expected + ahead)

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
                cut = "the end of this frame" if len(data) < length else None
                yield Piece(self.direction, frame, data[self.expected - start :], cut)
                self.expected = start + length

    def rest(self) -> Iterator[Piece]:
        return self.release(max(self.held, default=0))


def ports_and_data(segment: bytes) -> tuple[tuple[int, ...], bytes]:
    if len(segment) < _HEADER.size:
        return (), b""
    from_port, to_port, _, _, offset, _ = _HEADER.unpack_from(segment)
    return (from_port, to_port), segment[4 * (offset >> 4) :]


class Tcp:
    """Follows a connection from the first segment that a protocol wants."""

    def __init__(self, who_wants: WhoWants) -> None:
        self._who_wants = who_wants
        self._streams: dict[tuple[bytes, int, bytes, int], _TcpStream] = {}

    def __len__(self) -> int:
        return len(self._streams)

    def read(self, frame: Frame, packet: IpPacket) -> tuple[str, list[Piece]] | None:
        """With the protocol that wants it. None for a segment of a connection that is not followed."""
        if len(packet.data) < _HEADER.size:
            return None
        from_port, to_port, sequence, acknowledged, offset, flags = _HEADER.unpack_from(packet.data)
        start, key = 4 * (offset >> 4), (packet.sender, from_port, packet.receiver, to_port)
        stream, back = self._streams.get(key), self._streams.get(key[2:] + key[:2])
        data = packet.data[start:]
        known = stream or back
        if known and client_random(data):  # on the port of a protocol, which has had the connection since its SYN
            known.direction.connection.protocol = TLS
        protocol = known.direction.connection.protocol if known else self._who_wants(from_port, to_port, None, data)
        if start < 20 or protocol is None:
            return None
        pieces = list(back.acknowledged(frame, acknowledged)) if back and flags & _ACK else []
        if known:
            known.direction.connection.asked_at = None
        if flags & _RESET:
            return protocol, pieces
        sequence += bool(flags & _SYN)
        off = abs(distance(sequence, stream.expected)) if stream else 0
        if stream is None or off > _WIDEST_WINDOW or (flags & _SYN and sequence != stream.first):
            pieces += stream.rest() if stream else ()
            connection = back.direction.connection if back else Connection("TCP", protocol)
            connection.both_ways = back is not None
            ends = Endpoint(packet.sender, from_port), Endpoint(packet.receiver, to_port)
            stream = _TcpStream(Direction(connection, *ends), sequence, sequence)
        self._streams.pop(key, None)
        self._streams[key] = stream  # the longest idle first
        if len(self._streams) > LIMITS.stream_directions:
            pieces += self._streams.pop(next(iter(self._streams))).rest()
        if packet.length > start:
            pieces += stream.add(frame, sequence, data, packet.length - start)
        elif distance(sequence, stream.expected) > 1:  # FIN counts as one byte
            stream.direction.connection.doubt_at = frame.time
        return protocol, pieces

    def finish(self) -> list[Piece]:
        return [piece for stream in self._streams.values() for piece in stream.rest()]
