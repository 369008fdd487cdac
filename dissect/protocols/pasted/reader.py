"""Hands pasted messages back to the stack, as a capture would bring them. They count as a log, which has no timers."""

import struct
from collections.abc import Iterator

from msgspec.structs import replace

from dissect.inputs.events import NasEvent
from dissect.inputs.logs.events import PastedMessage
from dissect.inputs.logs.messages import DIAMETER, RADIUS, SIP
from dissect.model.frames import Frame
from dissect.model.messages import Medium, Message
from dissect.model.places import Endpoint, Place
from dissect.net.protocol import Context, Found, Reader, Slot
from dissect.net.streams import Connection, Direction, Piece

# The readers pair messages by their ends. A paste shows none, so these stand in, and are taken off again.
_CLIENT, _SERVER = Endpoint(bytes([0, 0, 0, 1]), 1), Endpoint(bytes([0, 0, 0, 2]), 1812)
_DIAMETER_REQUEST, _ACCESS_REQUEST = 0x80, 1
_UDP = struct.Struct(">HHH2x")


class _Line(Frame):
    @property
    def place(self) -> Place:
        return Place(self.source, None, self.number)


def _unslotted(found: Found) -> Iterator[object]:
    for one in found:
        yield from (one.found or ()) if isinstance(one, Slot) else (one,)


class _Paste:
    def __init__(self, context: Context) -> None:
        self._stack, connection = context.apart(), Connection("the paste", DIAMETER)
        self._directions = Direction(connection, _SERVER, _CLIENT), Direction(connection, _CLIENT, _SERVER)

    def read(self, event: PastedMessage) -> Found | str | None:
        data = event.data
        frame = _Line(event.place.source, event.place.line or 0, None, 0, data)
        if event.protocol == SIP:
            return self._datagram(frame, not data.startswith(b"SIP/"))
        if event.protocol == RADIUS:
            return self._datagram(frame, data[0] == _ACCESS_REQUEST)
        if event.protocol == DIAMETER:
            direction = self._directions[bool(data[4] & _DIAMETER_REQUEST)]
            return self._stack.read_piece(DIAMETER, Piece(direction, frame, data))
        read = self._stack.event_readers[NasEvent]
        return read(NasEvent(frame, event.protocol, data)) if read else None

    def _datagram(self, frame: Frame, is_request: bool) -> Found:
        sender, receiver = (_CLIENT, _SERVER) if is_request else (_SERVER, _CLIENT)
        header = _UDP.pack(sender.port, receiver.port, min(_UDP.size + len(frame.data), 0xFFFF))
        found = self._stack.read_udp(frame, sender.address, receiver.address, header + frame.data)
        self._stack.pause()  # a paste is in order, so nothing waits
        return found


class Pastes(Reader):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._pastes: dict[str, _Paste] = {}

    def read_event(self, event: PastedMessage) -> Found:
        source = event.place.source
        if source not in self._pastes:
            self._pastes[source] = _Paste(self.context)
        passed_over = self.context.contents.passed_over
        before, read = passed_over.total(), self._pastes[source].read(event)
        if not read or isinstance(read, str):
            if passed_over.total() == before:  # else the stack has counted it
                passed_over[read if isinstance(read, str) else f"{event.protocol} without a login"] += 1
            return ()
        found = list(_unslotted(read))
        for link in (one.conversation for one in found if isinstance(one, Message)):
            link.carrier = replace(link.carrier, medium=Medium.LOG)
            link.client = link.server = link.stream = None
            if link.access_point == _CLIENT.host:
                link.access_point = None
        return found
