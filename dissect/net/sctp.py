"""SCTP (RFC 9260): the user messages in bundled and fragmented DATA chunks, each once.

When a multi-homed host changes its address, the ports, the verification tag and the run of TSNs stay.
"""

import struct
from collections import OrderedDict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from msgspec import Struct

from dissect.model.frames import Frame
from dissect.model.limits import LIMITS
from dissect.model.places import Endpoint
from dissect.model.records import named_tuple
from dissect.model.text import counted
from dissect.native import kernel
from dissect.net.ip import IpPacket
from dissect.net.streams import Connection, Direction, Piece, WhoWants, distance

_PORTS, _CHUNK, _DATA_FIELDS = struct.Struct(">HH"), struct.Struct(">BBH"), struct.Struct(">I4xI")
_HEADER_SIZE = 12
_DATA, _SACK = 0, 3
_LAST, _FIRST, _WHOLE = 0x01, 0x02, 0x03
_PATIENCE_SECONDS = 10.0
_WIDEST_WINDOW = 1 << 16
_LOW_32 = 0xFFFFFFFF


class Chunk(Struct, gc=False):
    frame: Frame
    flags: int
    tsn: int
    protocol: int
    data: bytes
    cut: bool = False


@kernel(Chunk)
def parse_sctp(
    frame: Frame, sender: bytes, receiver: bytes, packet: bytes
) -> tuple[bytes, bytes, int, list[Chunk], int | None] | None:
    """The keys of this direction and the other, the verification tag, the DATA chunks, and a SACK's cumulative TSN."""
    if len(packet) < _HEADER_SIZE:
        return None
    chunks, acknowledged, at = [], None, _HEADER_SIZE
    while at + _CHUNK.size <= len(packet):
        kind, flags, length = _CHUNK.unpack_from(packet, at)
        value = packet[at + _CHUNK.size : at + length]
        if kind == _DATA and len(value) >= _DATA_FIELDS.size:
            tsn, protocol = _DATA_FIELDS.unpack_from(value)
            chunks.append(Chunk(frame, flags, tsn, protocol, value[_DATA_FIELDS.size :], at + length > len(packet)))
        elif kind == _SACK and len(value) >= 4:
            acknowledged = int.from_bytes(value[:4])
        at += max(length + -length % 4, _CHUNK.size)
    flows = sender + receiver + packet[:4], receiver + sender + packet[2:4] + packet[:2]
    return *flows, int.from_bytes(packet[4:8]), chunks, acknowledged


@dataclass(slots=True)
class _SctpStream:
    """`highest` is the greatest TSN so far, and `missing` the smaller ones that have not come, each with the frame that
    showed this. A whole message waits for no other, since another SCTP stream need not.
    """

    direction: Direction
    tag: int
    highest: int
    missing: dict[int, Frame] = field(default_factory=dict)
    fragments: dict[int, Chunk] = field(default_factory=dict)
    recent: deque[int] = field(default_factory=lambda: deque(maxlen=LIMITS.segments_past_a_hole))

    def goes_on_with(self, chunk: Chunk) -> bool:
        """A tag alone does not tell: tools that make up packets give every association the same."""
        ahead = distance(chunk.tsn, self.highest)
        repeats = hash(chunk.data) ^ chunk.tsn in self.recent
        return 0 < ahead <= LIMITS.segments_past_a_hole or self.highest + ahead in self.missing or repeats

    def add(self, chunk: Chunk, pieces: list[Piece]) -> None:
        tsn = self.highest + 1
        if chunk.tsn == tsn & _LOW_32:
            self.highest = tsn
        elif not self._is_new(tsn := self.highest + distance(chunk.tsn, self.highest), chunk.frame):
            return
        self.recent.append(hash(chunk.data) ^ chunk.tsn)
        direction = self.direction
        if chunk.flags & _WHOLE == _WHOLE:
            lost = "the end of this frame" if chunk.cut else None
            pieces.append(named_tuple(Piece, (direction, chunk.frame, chunk.data, lost)))
        else:
            pieces += self._add_fragment(tsn, chunk)
        if self.fragments or direction.connection.stalled_at:
            stalled_at, key = direction.connection.stalled_at, (direction.sender, self.tag)
            stalled_at.pop(key, None)
            if self.highest in self.fragments:
                stalled_at[key] = chunk.frame.time or 0.0

    def _is_new(self, tsn: int, frame: Frame) -> bool:
        """For a chunk out of turn, which opens a gap, fills one, or is a repeat."""
        if tsn <= self.highest:
            return self.missing.pop(tsn, None) is not None
        self.direction.connection.doubt_at = frame.time
        self.missing |= dict.fromkeys(range(max(self.highest + 1, tsn - LIMITS.segments_past_a_hole - 1), tsn), frame)
        self.highest = tsn
        return True

    def acknowledge(self, frame: Frame, tsn: int, pieces: list[Piece]) -> None:
        """What a SACK covers will not be sent again."""
        if 0 < (tsn - self.highest) & _LOW_32 < 1 << 31:
            self.direction.connection.doubt_at = frame.time
        if self.missing and distance(tsn, max(self.missing)) >= 0:
            pieces += self.give_up()

    def _add_fragment(self, tsn: int, chunk: Chunk) -> Iterator[Piece]:
        self.fragments[tsn] = chunk
        first = last = tsn
        while not self.fragments[first].flags & _FIRST and first - 1 in self.fragments:
            first -= 1
        while not self.fragments[last].flags & _LAST and last + 1 in self.fragments:
            last += 1
        if self.fragments[first].flags & _FIRST and self.fragments[last].flags & _LAST:
            yield self._join(first, last, chunk.frame)

    def rest(self) -> Iterator[Piece]:
        yield from self.give_up()
        if (last := self.fragments.pop(self.highest, None)) and not last.flags & _LAST:
            yield Piece(self.direction, last.frame, b"", "the end of this message")

    def _join(self, first: int, last: int, frame: Frame) -> Piece:
        data = b""
        for chunk in [self.fragments.pop(tsn) for tsn in range(first, last + 1)]:
            data += chunk.data
            if chunk.cut:
                return Piece(self.direction, chunk.frame, data, "the end of this frame")
        return Piece(self.direction, frame, data)

    def is_overdue(self, time: float) -> bool:
        oldest = next(iter(self.missing.values()), None)
        late = oldest is not None and time - (oldest.time or 0.0) > _PATIENCE_SECONDS
        return (
            late or len(self.missing) > LIMITS.segments_past_a_hole or len(self.fragments) > LIMITS.segments_past_a_hole
        )

    def give_up(self) -> Iterator[Piece]:
        """Drops the fragments that wait for a missing chunk, and keeps those of a message still under way."""
        crowded = len(self.fragments) > LIMITS.segments_past_a_hole
        if self.missing:
            lost = f"{counted(len(self.missing), 'DATA chunk')} before this frame"
            yield Piece(self.direction, next(iter(self.missing.values())), b"", lost)
        elif crowded:
            yield Piece(self.direction, self.fragments[min(self.fragments)].frame, b"", "the end of this message")
        edge = self.highest if crowded else max(self.missing, default=0)
        self.missing, self.fragments = {}, {tsn: one for tsn, one in self.fragments.items() if tsn > edge}


class Sctp:
    """Follows a direction from the first packet that a protocol wants."""

    def __init__(self, who_wants: WhoWants) -> None:
        self._who_wants = who_wants
        self._streams: OrderedDict[bytes, _SctpStream] = OrderedDict()  # the longest idle first
        self._by_tag: dict[bytes, _SctpStream] = {}  # with the ports

    def __len__(self) -> int:
        return len(self._streams)

    def read(self, frame: Frame, packet: IpPacket) -> tuple[str, list[Piece]] | None:
        """With the protocol that wants it. None for a packet of an association that is not followed."""
        parsed = parse_sctp(frame, packet.sender, packet.receiver, packet.data)
        if parsed is None:
            return None
        flow, other_flow, tag, chunks, acknowledged = parsed
        streams = self._streams
        stream, back = streams.get(flow), streams.get(other_flow)
        if known := stream or back:
            connection = known.direction.connection
            protocol, connection.asked_at = connection.protocol, None
        elif not (protocol := self._wanted_by(packet, chunks)):
            return None
        pieces: list[Piece] = []
        if back:
            back.direction.connection.both_ways = True
            if acknowledged is not None and (acknowledged != back.highest or back.missing):
                back.acknowledge(frame, acknowledged, pieces)
        if not chunks:
            return protocol, pieces
        if (
            stream is None
            or stream.tag != tag
            or _WIDEST_WINDOW < (chunks[0].tsn - stream.highest) & _LOW_32 <= _LOW_32 - _WIDEST_WINDOW
        ):
            pieces += stream.give_up() if stream else ()
            stream = self._by_tag.get(packet.data[:8])
            if stream is None or stream is back or not stream.goes_on_with(chunks[0]):
                connection = back.direction.connection if back else Connection("SCTP", protocol)
                sender, receiver = map(Endpoint, (packet.sender, packet.receiver), _PORTS.unpack_from(packet.data))
                stream = _SctpStream(Direction(connection, sender, receiver), tag, min(one.tsn for one in chunks) - 1)
            pieces += self._remember(stream, flow, packet.data[:8])
        streams.move_to_end(flow)
        for chunk in chunks:
            stream.add(chunk, pieces)
            if (stream.missing or stream.fragments) and stream.is_overdue(frame.time or 0.0):
                pieces += stream.give_up()
        return protocol, pieces

    def _wanted_by(self, packet: IpPacket, chunks: list[Chunk]) -> str:
        from_port, to_port = _PORTS.unpack_from(packet.data)
        offers = [(one.protocol, one.data) for one in chunks] or [(0, b"")]
        return next(filter(None, (self._who_wants(from_port, to_port, *one) for one in offers)), "")

    def _remember(self, stream: _SctpStream, flow: bytes, ports_and_tag: bytes) -> Iterator[Piece]:
        self._streams.pop(flow, None)
        self._streams[flow] = self._by_tag[ports_and_tag] = stream
        if len(self._by_tag) > LIMITS.stream_directions:
            del self._by_tag[next(iter(self._by_tag))]
        if len(self._streams) > LIMITS.stream_directions:
            yield from self._streams.popitem(last=False)[1].rest()

    def finish(self) -> list[Piece]:
        return [piece for stream in self._streams.values() for piece in stream.rest()]
