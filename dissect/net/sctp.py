"""SCTP (RFC 9260): the user messages in bundled and fragmented DATA chunks, each once.

When a multi-homed host changes its address, the ports, the verification tag and the run of TSNs stay.
"""

import struct
from collections import OrderedDict, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from msgspec import Struct

from dissect.model.frames import Frame
from dissect.model.limits import LIMITS
from dissect.model.places import Endpoint
from dissect.model.text import counted
from dissect.native import kernel
from dissect.net.ip import IpPacket
from dissect.net.streams import Connection, Direction, Piece, WhoWants, distance

_HEADER, _CHUNK, _DATA_FIELDS = struct.Struct(">HHI4x"), struct.Struct(">BBH"), struct.Struct(">I4xI")
_DATA, _SACK = 0, 3
_LAST, _FIRST, _WHOLE = 0x01, 0x02, 0x03
_PATIENCE_SECONDS = 10.0
_WIDEST_WINDOW = 1 << 16


_Ends = tuple[bytes, int, bytes, int]


class Chunk(Struct, gc=False):
    frame: Frame
    flags: int
    tsn: int
    protocol: int
    data: bytes
    cut: bool = False


@kernel(Chunk)
def sctp_chunks(frame: Frame, packet: bytes) -> tuple[list[Chunk], int | None]:
    """The DATA chunks, and the cumulative TSN of a SACK."""
    chunks, acknowledged, at = [], None, _HEADER.size
    while at + _CHUNK.size <= len(packet):
        kind, flags, length = _CHUNK.unpack_from(packet, at)
        value = packet[at + _CHUNK.size : at + length]
        if kind == _DATA and len(value) >= _DATA_FIELDS.size:
            tsn, protocol = _DATA_FIELDS.unpack_from(value)
            chunks.append(Chunk(frame, flags, tsn, protocol, value[_DATA_FIELDS.size :], at + length > len(packet)))
        elif kind == _SACK and len(value) >= 4:
            acknowledged = int.from_bytes(value[:4])
        at += max(length + -length % 4, _CHUNK.size)
    return chunks, acknowledged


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
        repeats = hash((chunk.tsn, chunk.data)) in self.recent
        return 0 < ahead <= LIMITS.segments_past_a_hole or self.highest + ahead in self.missing or repeats

    def acknowledged(self, frame: Frame, tsn: int) -> Iterable[Piece]:
        """What a SACK covers will not be sent again."""
        if distance(tsn, self.highest) > 0:
            self.direction.connection.doubt_at = frame.time
        return self.give_up() if self.missing and distance(tsn, max(self.missing)) >= 0 else ()

    def add(self, chunk: Chunk, pieces: list[Piece]) -> None:
        highest, fragments = self.highest, self.fragments
        tsn = highest + distance(chunk.tsn, highest)
        if tsn > highest + 1:
            self.direction.connection.doubt_at = chunk.frame.time
            self.missing |= dict.fromkeys(
                range(max(highest + 1, tsn - LIMITS.segments_past_a_hole - 1), tsn), chunk.frame
            )
        elif tsn <= highest and self.missing.pop(tsn, None) is None:
            return
        if tsn > highest:
            self.highest = tsn
        self.recent.append(hash((chunk.tsn, chunk.data)))
        if chunk.flags & _WHOLE == _WHOLE:
            pieces.append(
                Piece(self.direction, chunk.frame, chunk.data, "the end of this frame" if chunk.cut else None)
            )
        else:
            pieces += self._add_fragment(tsn, chunk)
        if fragments or self.direction.connection.stalled_at:
            stalled_at, key = self.direction.connection.stalled_at, (self.direction.sender, self.tag)
            stalled_at.pop(key, None)
            if self.highest in fragments:
                stalled_at[key] = chunk.frame.time or 0.0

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
        self._streams: OrderedDict[_Ends, _SctpStream] = OrderedDict()  # the longest idle first
        self._by_tag: dict[tuple[int | None, int | None, int], _SctpStream] = {}

    def __len__(self) -> int:
        return len(self._streams)

    def read(self, frame: Frame, packet: IpPacket) -> tuple[str, list[Piece]] | None:
        """With the protocol that wants it. None for a packet of an association that is not followed."""
        data, streams = packet.data, self._streams
        if len(data) < _HEADER.size:
            return None
        from_port, to_port, tag = _HEADER.unpack_from(data)
        ends = packet.sender, from_port, packet.receiver, to_port
        stream, back = streams.get(ends), streams.get((packet.receiver, to_port, packet.sender, from_port))
        (chunks, acknowledged), pieces = sctp_chunks(frame, data), list[Piece]()
        if known := stream or back:
            connection = known.direction.connection
            protocol, connection.asked_at = connection.protocol, None
        else:
            offers = [(one.protocol, one.data) for one in chunks] or [(0, b"")]
            if not (protocol := next(filter(None, (self._who_wants(from_port, to_port, *one) for one in offers)), "")):
                return None
        if back:
            back.direction.connection.both_ways = True
            if acknowledged is not None:
                pieces += back.acknowledged(frame, acknowledged)
        if not chunks:
            return protocol, pieces
        if stream is None or stream.tag != tag or abs(distance(chunks[0].tsn, stream.highest)) > _WIDEST_WINDOW:
            pieces += stream.give_up() if stream else ()
            stream = self._by_tag.get((from_port, to_port, tag))
            if stream is None or stream is back or not stream.goes_on_with(chunks[0]):
                connection = back.direction.connection if back else Connection("SCTP", protocol)
                direction = Direction(connection, Endpoint(*ends[:2]), Endpoint(*ends[2:]))
                stream = _SctpStream(direction, tag, min(one.tsn for one in chunks) - 1)
            pieces += self._remember(stream, ends)
        streams.move_to_end(ends)
        for chunk in chunks:
            stream.add(chunk, pieces)
            if (stream.missing or stream.fragments) and stream.is_overdue(frame.time or 0.0):
                pieces += stream.give_up()
        return protocol, pieces

    def _remember(self, stream: _SctpStream, ends: _Ends) -> list[Piece]:
        self._streams.pop(ends, None)
        self._streams[ends] = self._by_tag[ends[1], ends[3], stream.tag] = stream
        if len(self._by_tag) > LIMITS.stream_directions:
            del self._by_tag[next(iter(self._by_tag))]
        return (
            list(self._streams.pop(next(iter(self._streams))).rest())
            if len(self._streams) > LIMITS.stream_directions
            else []
        )

    def finish(self) -> list[Piece]:
        return [piece for stream in self._streams.values() for piece in stream.rest()]
