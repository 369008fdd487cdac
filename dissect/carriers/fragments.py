"""IP reassembly.

A capture filter on a port keeps only the first fragment of each datagram. So one that stays incomplete is still handed
on, as a packet cut short, once the other end has answered it or time has passed.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

from dissect.carriers.ip import IpPacket
from dissect.sources.frames import Frame, WarnOnce

_MOST_DATAGRAMS = 256
_MOST_FRAGMENTS = 128
_PATIENCE_SECONDS = 2.0


@dataclass
class _Datagram:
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
        packet = self.first._replace(data=data, length=self.length or len(data) + 1, fragment=None)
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
        self.waiting: dict[tuple[object, ...], _Datagram] = {}

    def add(self, frame: Frame, packet: IpPacket) -> IpPacket | None:
        assert packet.fragment
        identification, offset, more = packet.fragment
        key = (frame.interface, packet.sender, packet.receiver, packet.protocol, identification)
        datagram = self.waiting.setdefault(key, _Datagram(frame, packet))
        if len(datagram.pieces) < _MOST_FRAGMENTS:
            datagram.pieces.setdefault(offset, packet)
        elif offset not in datagram.pieces:
            self._warn_once(frame, f"an IP datagram has more than {_MOST_FRAGMENTS} fragments, so it is cut there")
        if not more:
            datagram.length = offset + packet.length
        whole, complete = datagram.join()
        if not complete:
            return None
        del self.waiting[key]
        return whole

    def overdue(self, frame: Frame, packet: IpPacket) -> Iterator[tuple[Frame, IpPacket]]:
        """The incomplete datagrams that should wait no longer, now that `packet` has come."""
        if len(self.waiting) > _MOST_DATAGRAMS:
            self._warn_once(
                frame, f"more than {_MOST_DATAGRAMS} IP datagrams lack fragments, so the oldest are cut short"
            )
        for key, datagram in list(self.waiting.items()):
            late = abs((frame.time or 0) - (datagram.frame.time or 0)) > _PATIENCE_SECONDS
            if late or datagram.is_answered_by(packet) or len(self.waiting) > _MOST_DATAGRAMS:
                del self.waiting[key]
                yield datagram.frame, datagram.join()[0]

    def rest(self) -> Iterator[tuple[Frame, IpPacket]]:
        waiting, self.waiting = self.waiting, {}
        return ((datagram.frame, datagram.join()[0]) for datagram in waiting.values())
