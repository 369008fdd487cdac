"""Takes the GSUP messages of each TCP connection to their logins."""

from dissect.model.frames import Frame
from dissect.net.protocol import Context, Found, Reader
from dissect.net.streams import Direction, Piece, Unfinished
from dissect.protocols.fetches import Fetches
from dissect.protocols.gsup.packet import cut_frames, read_gsup


class Gsup(Reader):
    def __init__(self, context: Context) -> None:
        # GSUP has no identifiers, so only its time shows that a request came before an answer that is stored first.
        self._fetches, self._warn_once = Fetches(skew=0.0), context.warn_once
        self._unfinished = Unfinished()

    def read_piece(self, piece: Piece) -> Found:
        direction, frame, data, lost = piece
        connection, found = direction.connection, list[object]()
        for raw in cut_frames(direction, data):
            if raw is None:
                connection.doubt_at = frame.time
                self._warn_once(frame, "bytes on a GSUP connection are no IPA frame, and are left out")
            else:
                found += self._message(frame, direction, raw)
        if lost:
            found += self._break_off(frame, direction, lost)
        for crowded_out in self._unfinished.note(direction, frame):
            found += self._give_up(*crowded_out)
        return found

    def finish(self) -> Found:
        return [found for one in self._unfinished.items() for found in self._give_up(*one)]

    def _give_up(self, direction: Direction, frame: Frame) -> Found:
        return self._break_off(frame, direction, "the rest of the message in this frame")

    def _break_off(self, frame: Frame, direction: Direction, lost: str) -> Found:
        connection, start = direction.connection, direction.unread if direction.in_step else b""
        direction.unread, direction.in_step = b"", False
        connection.doubt_since(frame.time)
        if connection.has_logins:  # other programs use this port too
            self._warn_once(frame, f"on a GSUP connection, the capture lacks {lost}")
        return self._message(frame, direction, start)

    def _message(self, frame: Frame, direction: Direction, raw: bytes) -> Found:
        said, connection = read_gsup(frame, raw, self._warn_once), direction.connection
        if said is None:
            return ()
        connection.has_logins, connection.asked_at = True, frame.time if said.is_request else None
        return self._fetches.read(frame, direction, said)
