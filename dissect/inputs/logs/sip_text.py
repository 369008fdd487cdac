"""SIP messages copied as text from sngrep, ngrep, Wireshark's stream view, a log or a mail."""

import re

from dissect.inputs.logs.authors import paste_of
from dissect.inputs.logs.drafts import Draft, Drafts, LogLine
from dissect.inputs.logs.events import LogEvent, PastedMessage, Where
from dissect.inputs.logs.messages import PASTED_FORMATS, SIP
from dissect.inputs.logs.program import Program
from dissect.schemas.sip import MOST_BYTES

_START = re.compile(r"(?:REGISTER sips?:\S{1,2000} SIP/2\.0|SIP/2\.0 [1-6]\d\d [^\"\\]{1,200}?)(\.?)")
_HEADER = re.compile(r"([A-Za-z][A-Za-z-]{0,60}) ?:(?!\d+ ->)")
_PARAMETER = re.compile(r"[;,]|[\w+.-]++=")
_ELLIPSIS = re.compile(r"[\[(<]?(?:\.{1,6}|\u2026)[\])>]?")
_LAST_HEADERS = ("content-length", "l")


def starts_request(text: str) -> bool:
    return text.startswith("REGISTER ") and _START.fullmatch(text) is not None


class _Message(Draft):
    def __init__(self, where: Where, start: str, line_end: str) -> None:
        self._where, self._line_end = where, line_end  # ngrep shows CR as a dot
        self._lines, self._names = [start.removesuffix(line_end)], set[str]()
        self.is_open = True
        self._number, self._size = where.place.line or 0, 0

    def add(self, number: int, text: str) -> bool:
        """False if the line is not of this message."""
        is_next, last = number == self._number + 1, self._lines[-1]
        has_length = not self._names.isdisjoint(_LAST_HEADERS)
        if self._size > MOST_BYTES or (has_length and not is_next):
            return False
        if _ELLIPSIS.fullmatch(text):
            return True
        text = text.removesuffix(self._line_end)
        header = _HEADER.match(text)
        if self._names and is_next and last.count('"') % 2 and not (header and text[header.end() :][:1] == " "):
            self._lines[-1] += text  # wrapped inside a value
        elif header:
            self._lines.append(text)
            self._names.add(header[1].lower())
        elif self._names and is_next and (_PARAMETER.match(text) or not has_length):
            self._lines[-1] += f" {text}" if last.endswith((":", "Digest")) else text
        else:
            return False
        self._number, self._size = number, self._size + len(text)
        return True

    def events(self) -> list[LogEvent]:
        """People trim a message to the headers that they think matter."""
        start, *headers = self._lines
        if self._names.isdisjoint(("call-id", "i")):
            headers.insert(0, "Call-ID: not-pasted")
        if "cseq" not in self._names:
            headers.insert(0, f"CSeq: {self._where.place.line} REGISTER")
        is_cut = self._lines[-1].count('"') % 2
        text = "\r\n".join([start, *headers]) + ("" if is_cut else "\r\n\r\n")
        return [PastedMessage(self._where, SIP, text.encode(errors="replace"))] if self._names else []


class SipText(Program):
    formats, markers, writes_a_log = PASTED_FORMATS, ("SIP/2.0 ",), False

    def __init__(self, drafts: Drafts) -> None:
        super().__init__(drafts)
        self._open: _Message | None = None

    def read(self, line: LogLine) -> bool:
        if self._drafts.is_card_trace and not self._drafts.is_log:
            return False
        text = line.text.strip()
        start = _START.fullmatch(text)
        if self._open:
            if not start and self._open.add(line.number, text):
                return True
            self._open.is_open, self._open = False, None
        if start:
            self._open = _Message(self._drafts.where(paste_of(SIP), line), text, start[1])
            self._drafts.add(self._open)
        return start is not None
