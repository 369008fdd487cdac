"""Finds SIP's messages in datagrams and in the bytes of TCP, and keeps those of REGISTER."""

from collections.abc import Iterator

from dissect.model.frames import Frame
from dissect.model.messages import Message, Stream
from dissect.model.places import Endpoint
from dissect.net.ip import Datagram, ends_of
from dissect.net.protocol import Context, Found, Outline, Reader
from dissect.net.streams import Direction, Piece, Unfinished
from dissect.protocols.sip.registrations import Registrations
from dissect.schemas.sip import (
    EMPTY_LINE,
    LONGEST_START_LINE,
    MOST_BYTES,
    MOST_HEADERS,
    START_LINE,
    SipMessage,
    parse_sip,
)

_FIRST_FINAL_STATUS = 200


class Sip(Reader):
    def __init__(self, context: Context) -> None:
        self._registrations, self._warn_once = Registrations(), context.warn_once
        self._unfinished = Unfinished()

    def outline(self, time: float) -> Outline | None:
        return None if self._registrations else ()

    def read_datagram(self, frame: Frame, datagram: Datagram) -> Found | str | None:
        sip = parse_sip(datagram.data.lstrip(b"\r\n"))
        if sip is None:
            return None
        cut = len(datagram.data) < datagram.size
        return self._messages(frame, ends_of(datagram.flow), sip, cut, None) or "other SIP"

    def read_piece(self, piece: Piece) -> Found:
        direction, frame = piece.direction, piece.frame
        direction.unread += piece.data
        found = list(self._whole_messages(frame, direction))
        if piece.lost:
            direction.connection.doubt_since(frame.time)
            found += self._break_off(frame, direction)
        direction.in_step = START_LINE.match(direction.unread) is not None
        for oldest, last_frame in self._unfinished.note(direction, frame):
            found += self._break_off(last_frame, oldest)
        return found

    def finish(self) -> Found:
        return [found for direction, frame in self._unfinished.items() for found in self._break_off(frame, direction)]

    def _whole_messages(self, frame: Frame, direction: Direction) -> Iterator[Message]:
        """Whatever comes before a start line is a keep-alive, or the rest of a message that was given up."""
        ends = direction.sender, direction.receiver
        while line := START_LINE.search(direction.unread):
            data = direction.unread = direction.unread[line.start() :]
            gap = EMPTY_LINE.search(data, 0, MOST_BYTES)
            if not gap and len(data) <= MOST_BYTES:
                return
            head = parse_sip(data[: gap.end() if gap else MOST_BYTES])
            assert head
            if head.size is None or head.size > MOST_BYTES:
                if head.is_of_register():
                    self._warn_once(frame, f"a SIP message has more than {MOST_BYTES >> 10} KiB, so it is left out")
                direction.unread, direction.connection.doubt_at = data[len(head.raw) :], frame.time
                continue
            if len(data) < head.size:
                return
            direction.unread = data[head.size :]
            sip = head._replace(raw=data[: head.size], body=data[len(head.raw) : head.size])
            yield from self._messages(frame, ends, sip, False, direction.connection)
        direction.unread = direction.unread.rpartition(b"\n")[2][-LONGEST_START_LINE:]

    def _break_off(self, frame: Frame, direction: Direction) -> list[Message]:
        sip, direction.unread = parse_sip(direction.unread), b""
        ends = direction.sender, direction.receiver
        found = self._messages(frame, ends, sip, True, direction.connection) if sip else []
        if found:
            self._warn_once(frame, "the capture lacks the end of a SIP message")
        return found

    def _messages(
        self, frame: Frame, ends: tuple[Endpoint, Endpoint], sip: SipMessage, cut: bool, stream: Stream | None
    ) -> list[Message]:
        if not sip.is_of_register() or 0 < sip.status < _FIRST_FINAL_STATUS:
            return []
        if sip.has_more_headers:
            self._warn_once(frame, f"a SIP message has more than {MOST_HEADERS} headers, so it is left out")
            return []
        if not (sip.first("call-id") and sip.first("cseq")):
            trouble = "is cut off before" if cut else "lacks"
            self._warn_once(frame, f"a SIP message of a registration {trouble} its Call-ID or CSeq, so it is left out")
            return []
        return self._registrations.read(frame, ends, sip, cut, stream)
