"""Cuts what one side writes to a serial port into SAP messages, and finds their start again after a loss."""

from collections import deque

from dissect.model.frames import Frame
from dissect.schemas.sap_scan import SHAPES, is_sap, message_length

_MOST_PARAMETERS = 3
_STATUS_WORDS = (0x6, 0x9)  # by their first digit
_LONGEST_MESSAGE = 0xFFFF + 32  # MaxMsgSize has 16 bits, and a message over it must still be seen


Cut = tuple[Frame, bytes, bool]
"""The frame that ended some bytes, the bytes, and whether they are a message."""


def _may_start_message(data: bytes) -> bool:
    if length := message_length(data):
        return is_sap(data[:length])
    header = data[:6].ljust(6, b"\0")
    return header[0] in SHAPES and header[1] <= _MOST_PARAMETERS and not any(header[2:4] + header[5:])


class Framer:
    """Out of step, a message is looked for only where an RFCOMM frame starts."""

    def __init__(self, *, in_step: bool) -> None:
        self.pending = b""
        self.interrupted = False
        """The other side has sent a message since the last of `pending` came."""
        self._in_step = in_step
        self._pieces: deque[tuple[int, Frame]] = deque()

    def add(self, frame: Frame, data: bytes, known_sap: bool) -> list[Cut]:
        """Only on a port that is `known_sap` can a message be malformed."""
        was_interrupted, self.interrupted = self.interrupted, False
        if not self.pending and is_sap(data):  # there is nothing to join or to cut
            self._in_step = True
            return [(frame, data, True)]
        is_new = self.pending and was_interrupted and len(data) >= 4 and _may_start_message(data)
        cuts = self.flush() if is_new else []
        self.pending += data
        self._pieces.append((len(data), frame))
        while pending := self.pending:
            length = message_length(pending)
            if length and (is_sap(pending[:length]) or (known_sap and self._stands_alone(length))):
                cuts.append(self._take(length, is_message=True))
            elif _may_start_message(pending) and len(pending) <= _LONGEST_MESSAGE:
                break
            else:
                cuts.append(self._take(self._pieces[0][0], is_message=False))
        return cuts

    def flush(self) -> list[Cut]:
        """What is pending will not be continued."""
        cuts = []
        while self.pending:
            length = message_length(self.pending)
            if length and is_sap(self.pending[:length]):
                cuts.append(self._take(length, is_message=True))
            else:
                cuts.append(self._take(self._pieces[0][0], is_message=False))
        self._in_step = False
        return cuts

    def _stands_alone(self, length: int) -> bool:
        """90 00 and its padding is the end of a response whose start is lost, not an unknown message."""
        if not self._in_step or self.pending[0] >> 4 in _STATUS_WORDS:
            return False
        return length == len(self.pending) or _may_start_message(self.pending[length:])

    def _take(self, length: int, *, is_message: bool) -> Cut:
        data, self.pending, self._in_step = self.pending[:length], self.pending[length:], is_message
        while length > 0:
            size, frame = self._pieces.popleft()
            length -= size
        if length:
            self._pieces.appendleft((-length, frame))
        return frame, data, is_message
