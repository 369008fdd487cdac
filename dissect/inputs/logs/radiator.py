"""Radiator's packet dumps, in which printable bytes stand for themselves and others are <decimal>."""

import re

from dissect.inputs.logs.authors import RADIATOR
from dissect.inputs.logs.drafts import Drafts, Listing, LogLine
from dissect.inputs.logs.events import Envelope
from dissect.inputs.logs.program import Program

_START = re.compile(r"\*\*\* (Received from|Sending to) (\S+) port (\d+)")
_FIELD = re.compile(r"(Code|Identifier): +([\w-]+)")
_ATTRIBUTE = re.compile(r"([\w-]++) =(?: |$)")
_ESCAPE = re.compile(r"<([12]?\d|3[01]|12[7-9]|1[3-9]\d|2[0-4]\d|25[0-5])>")
_OPEN_ESCAPE = re.compile(r"<\d{0,3}$")
_LONGEST_ATTRIBUTE = 253
_MOST_PIECES = 32
_HEADERS = 6  # up to the subtype
_LABEL_WIDTH = len("\tEAP-Message = ".expandtabs())


def _unescaped(text: str) -> bytes:
    return _ESCAPE.sub(lambda escape: chr(int(escape[1])), text).encode("latin-1", "replace")


def _with_literal_escape(text: str, missing: int) -> bytes:
    """The bytes 3C 37 3E print as <7> too. If just one such reading gives the stated length, it is the right one."""
    fitting = [escape for escape in _ESCAPE.finditer(text) if len(escape[0]) - 1 == missing]
    if len(fitting) != 1:
        return _unescaped(text)
    return _unescaped(text[: fitting[0].start()]) + fitting[0][0].encode() + _unescaped(text[fitting[0].end() :])


def _unwrapped(pieces: list[str], wanted: int) -> str:
    """A line that a mailer left short was broken at a blank, which is put back if the stated length agrees."""
    if any(_OPEN_ESCAPE.search(piece) for piece in pieces[:-1]):  # that break is no blank
        first = next(at for at, piece in enumerate(pieces) if _OPEN_ESCAPE.search(piece))
        return _unwrapped([*pieces[:first], pieces[first] + pieces[first + 1], *pieces[first + 2 :]], wanted)
    widths = [len(pieces[0]) + _LABEL_WIDTH, *map(len, pieces[1:])]
    full = max(widths[1:], default=0)
    spaced = "".join(
        f"{piece} " if piece and width < full else piece for piece, width in zip(pieces[:-1], widths, strict=False)
    )
    readings = (spaced + pieces[-1], " ".join(filter(None, pieces)))
    return next((text for text in readings if len(_unescaped(text)) == wanted), "".join(pieces))


class Radiator(Program):
    formats, markers = (RADIATOR.format,), ("*** Received from", "*** Sending to", "Code: ", "Identifier: ")

    def __init__(self, drafts: Drafts) -> None:
        super().__init__(drafts)
        self._listing: Listing | None = None
        self._other_end, self._is_received = "", False
        self._pieces: list[str] = []  # the lines of an EAP-Message that is not whole yet
        self._bytes_before = self._last_line = 0

    def read(self, line: LogLine) -> bool:
        text, listing = line.text, self._listing
        start = _START.match(text)
        if listing and (start or "DEBUG:" in text[:48]):
            listing.is_open, self._listing = False, None
        if start:
            self._other_end, self._is_received = f"{start[2]}:{start[3]}", start[1] == "Received from"
            self._listing = Listing(self._drafts, RADIATOR, line, Envelope("", None, "", "", {}), None, None)
        elif self._listing is None:
            return False
        elif field := _FIELD.match(text):
            self._field(self._listing.envelope, field[1], field[2])
        elif attribute := _ATTRIBUTE.match(text):
            self._attribute(self._listing, attribute[1], text[attribute.end() :], line.number)
        elif 0 < len(self._pieces) < _MOST_PIECES and line.number == self._last_line + 1:
            self._eap(self._listing, [*self._pieces, text], line.number)
        else:
            return text.startswith(("Authentic:", "Attributes:")) or bool(_ESCAPE.search(text))
        return True

    def _field(self, envelope: Envelope, name: str, value: str) -> None:
        if name == "Identifier":
            envelope.exchange = self._other_end, value
        elif (value == "Access-Request") == self._is_received:
            envelope.name, envelope.client = value, self._other_end
        else:
            envelope.name, envelope.server = value, self._other_end

    def _attribute(self, listing: Listing, name: str, text: str, number: int) -> None:
        self._pieces = []
        if name == "EAP-Message":
            self._bytes_before = len(listing.eap.data)
            self._eap(listing, [text], number)
        elif text:
            is_quoted = text.startswith('"') and text.rstrip().endswith('"')
            listing.add_text(name, _unescaped(text.rstrip()[1:-1] if is_quoted else text), number)

    def _eap(self, listing: Listing, pieces: list[str], number: int) -> None:
        listing.eap.keep(self._bytes_before)
        data = _unescaped("".join(pieces))
        wanted = listing.eap.missing // 2 if listing.eap.data else int.from_bytes(data[2:4])
        wanted = min(wanted, _LONGEST_ATTRIBUTE)
        if len(data) < wanted:
            text = _unwrapped(pieces, wanted)
            data = _unescaped(text)
        is_open = len(pieces) > 1 or len(data) < max(wanted, 4) or _OPEN_ESCAPE.search(pieces[-1])
        self._pieces, self._last_line = pieces if is_open else [], number
        if len(pieces) > 1 and len(data) > wanted:  # any break may have added bytes, so it counts as cut short
            data = data[:_HEADERS]
        elif len(pieces) == 1 and len(data) < wanted:
            data = _with_literal_escape(text, wanted - len(data))
        listing.add_hex("EAP-Message", (data if data[wanted:].strip() else data[:wanted]).hex(), number)
        self._drafts.wrapping = None
