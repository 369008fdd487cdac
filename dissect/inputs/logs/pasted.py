"""Bytes with no program around them: bare EAP packets and messages, and Wireshark's dumps of packets and whole frames.

An EAP packet, or something that holds one, is told by its first bytes.
"""

import re
from functools import partial
from itertools import islice
from string import hexdigits
from typing import NamedTuple

from msgspec.structs import replace

from dissect.inputs.logs.authors import PASTED, WIRESHARK, Author, paste_of
from dissect.inputs.logs.drafts import Drafts, Dump, Hex, LogLine, hex_only, stated_length
from dissect.inputs.logs.events import LogEvent, LoggedFrame, PastedMessage, Where
from dissect.inputs.logs.messages import NAS, PASTED_FORMATS, RADIUS, Start, message_start
from dissect.inputs.logs.program import Program
from dissect.inputs.text.messages import Message, Role
from dissect.inputs.text.shapes import has_known_header, is_command
from dissect.inputs.text.spelling import ADDRESS_IN_A_SENTENCE, before_ascii_column, is_wrapped_column, read_bytes
from dissect.schemas.card.atr_scan import is_atr
from dissect.schemas.numbers import EapCode, EapType

ETHERNET, RAW_IP, LINUX_COOKED, LINUX_COOKED_2 = 1, 101, 113, 276

_TYPES = frozenset(EapType)
_PAYLOADS = (b"\x08\x00\x45", b"\x86\xdd\x60", b"\x88\x8e\x01", b"\x88\x8e\x02", b"\x88\x8e\x03", b"\x81\x00")
_IP_LENGTHS = {0x45: (2, 0), 0x60: (4, 40)}  # where the length stands, and what it leaves out
_EAPOL_HEADER, _MESSAGE_AUTHENTICATOR = 4, b"\x50\x12"


class Framing(NamedTuple):
    link_type: int
    header: int


def starts_eap(data: bytes) -> bool:
    if data[:1] in (b"\3", b"\4"):
        return data[2:4] == b"\0\4"
    is_typed = len(data) > 4 and data[0] in (EapCode.REQUEST, EapCode.RESPONSE) and data[4] in _TYPES
    return is_typed and 4 < stated_length(data) <= 4096


def is_eap(data: bytes) -> bool:
    return starts_eap(data) and len(data) == stated_length(data)


def starts_eapol(data: bytes) -> bool:
    return data[:2] in (b"\1\0", b"\2\0", b"\3\0") and data[2:4] == data[6:8] and starts_eap(data[_EAPOL_HEADER:])


def _eap_in(data: bytes) -> bytes:
    """From EAPOL, or as it stands, and then perhaps cut short."""
    return data[_EAPOL_HEADER:] if starts_eapol(data) else data if starts_eap(data) else b""


def _message_in(data: bytes, follows_nas: bool) -> Start | None:
    """RADIUS starts as EAP does, so it takes a whole packet with EAP in it to be preferred."""
    start = message_start(data, follows_nas)
    if start and start.protocol == RADIUS and (starts_eap(data) or starts_eapol(data) or framing_of(data)):
        return start if start.size == len(data) and _MESSAGE_AUTHENTICATOR in data[20:] else None
    return start


def framing_of(data: bytes) -> Framing | None:
    """Sixteen bytes are enough to tell."""
    if data[12:].startswith(_PAYLOADS):
        return Framing(ETHERNET, 14)
    if data[:1] == b"\0" and data[4:6] == b"\0\6" and data[14:16] in (b"\x08\x00", b"\x86\xdd", b"\x88\x8e"):
        return Framing(LINUX_COOKED, 16)
    if data[:4] in (b"\x08\0\0\0", b"\x86\xdd\0\0", b"\x88\x8e\0\0") and data[11:12] == b"\6":
        return Framing(LINUX_COOKED_2, 20)
    return Framing(RAW_IP, 0) if data[:1] == b"\x45" and data[9:10] == b"\x11" and len(data) >= 16 else None


def whole_size(data: bytes, follows_nas: bool = False) -> int | None:
    """What the headers state, if `data` starts a packet, a message or a frame and is long enough to say."""
    if message := _message_in(data, follows_nas):
        return message.size
    if starts_eapol(data):
        return _EAPOL_HEADER + stated_length(data)
    if starts_eap(data):
        return stated_length(data)
    if (framing := framing_of(data)) and len(payload := data[framing.header :]) >= 6:
        start, beside = _IP_LENGTHS.get(payload[0], (2, _EAPOL_HEADER))
        return framing.header + beside + int.from_bytes(payload[start : start + 2])
    return None


_ROW = re.compile(r"(?:0x)?([0-9a-f]{3,7}0):? ++(?=[0-9a-f]{2})", re.IGNORECASE)
_ROW_BYTES = re.compile(r"(?:[0-9a-f]{2} ?){1,8}(?: ?(?:[0-9a-f]{2} ?){1,8})?", re.IGNORECASE)
_RUN = re.compile(r"(?:(?:0x|\\x)?[0-9a-f]{2}(?:, ?|[ :|-])?){4,}+", re.IGNORECASE)
_SHORT_NAS = re.compile(r"(?<![\w:.-])(?<!\b[0-9a-f]{2} )(?:0x)?(?:07|7e)(?:[ :]?[0-9a-f]{2}){1,2}$", re.IGNORECASE)
_FRAGMENT = re.compile(r"EAP fragment[^:]{0,16}: ")
_BETWEEN_FRAGMENTS = ("AVP: t=EAP-M", "Type: 79", "Length: ")
_TREE = "Extensible Authentication Protocol"
_NO_BYTES = "a tree without bytes is not read; print them with tshark -x, or give the capture"
_MOST_RUNS = 16
_ROW_WIDTH = 16
_LONGEST_REPEAT = 1 << 12


def _row_digits(text: str) -> str:
    if digits := before_ascii_column(text):
        return digits.replace(" ", "")
    found = _ROW_BYTES.match(text)
    return found[0].replace(" ", "") if found else ""


class Pasted(Program):
    """Once the text has shown a card command it is a card's trace, in which EAP packets are the commands' data."""

    formats, markers, writes_a_log = PASTED_FORMATS, ("0000 ", "0000: ", "EAP fragment", _TREE), False

    def __init__(self, drafts: Drafts) -> None:
        super().__init__(drafts)
        self._open: Dump | None = None
        self._row = b""  # the bytes of the line before, if it is a row of a dump
        self._repeats = False
        self._has_packets = self._has_nas = self._has_commands = False

    def interrupt(self) -> None:
        if self._open:
            self._open.is_open, self._open = False, None

    def read_value(self, message: Message) -> bool:
        """An EAP packet that a program prints as a list or a string, unless the text is a card's trace."""
        if self._has_commands:
            return False
        if message.role is not Role.UNMARKED or not is_eap(message.data):
            self._has_commands = is_command(message.data)
            return False
        where = self._drafts.where(PASTED, LogLine(message.line, "", message.time))
        self._drafts.add(*self._drafts.packet(where, message.data))
        return True

    def read(self, line: LogLine) -> bool:
        text = line.text.strip()
        if self._drafts.is_log and not hex_only(text):  # a log's own hex is no paste
            self.interrupt()
            return False
        row = _ROW.match(text)
        above, self._row = self._row, _bytes(_row_digits(text[row.end() :])) if row else b""
        if self._open and self._is_of_dump(self._open.value, text, row, above):
            return True
        if self._open and self._goes_on(self._open.value, text, row):
            return True
        if not text.startswith(_BETWEEN_FRAGMENTS):
            self.interrupt()
        if self._drafts.is_card_trace:
            return False
        if (short := _SHORT_NAS.search(text[-16:])) and (self._has_nas or short[0] == text):
            return self._begin(line, PASTED, read_bytes(short[0]).digits.replace(" ", ""), False)
        if row and not int(row[1], 16) and self._begin(line, WIRESHARK, _row_digits(text[row.end() :]), True):
            return True
        if text == _TREE and not self._has_packets:
            self._drafts.say_once(line.number, _NO_BYTES)
        return sum(self._run(line, text, run) for run in islice(_RUN.finditer(text), _MOST_RUNS)) > 0

    def _is_of_dump(self, value: Hex, text: str, row: re.Match[str] | None, above: bytes) -> bool:
        """A wrapped ASCII column, or what hexdump adds: * for rows like the one above, and at last the length."""
        is_length = len(text) in (7, 8) and text.startswith("000") and not text.strip(hexdigits)
        offset = int(row[1], 16) if row else int(text, 16) if is_length else 0
        if self._repeats and 0 < offset - len(value.data) <= _LONGEST_REPEAT:
            value.add(value.data[-_ROW_WIDTH:].hex() * ((offset - len(value.data)) // _ROW_WIDTH))
        self._repeats = text == "*" and len(value.data) % _ROW_WIDTH == 0
        return self._repeats or (is_length and offset == len(value.data)) or is_wrapped_column(text, above)

    def _goes_on(self, value: Hex, text: str, row: re.Match[str] | None) -> bool:
        if row and int(row[1], 16) == len(value.data):
            value.add(_row_digits(text[row.end() :]))
            return True
        missing = 2 * ((self._size(value.data) or 0xFFFF) - len(value.data))
        if missing <= 0:
            return False
        label = _FRAGMENT.match(text)
        spelled = read_bytes(text[label.end() :] if label else text)
        digits = spelled.digits.replace(" ", "") if text.strip(hexdigits) else text
        is_next_packet = len(digits) != missing and whole_size(_bytes(digits)) == len(digits) // 2
        if not digits or is_next_packet or (digits != text and not spelled.ends_cleanly):
            return False
        value.add(digits)
        return True

    def _run(self, line: LogLine, text: str, run: re.Match[str]) -> bool:
        if text[run.start() - 1 : run.start()].isalnum() or ADDRESS_IN_A_SENTENCE.match(text, run.start()):
            return False
        rest = text[run.end() :]
        is_last = len(rest) < 2 or rest.startswith(("..", "\u2026", "/*"))
        digits = read_bytes(run[0]).digits.replace(" ", "") + (rest if is_last and rest in hexdigits else "")
        data = _bytes(digits)
        size = self._size(data)
        if size is None and len(data) >= 5 and (has_known_header(data) or is_atr(data)):
            self._drafts.is_card_trace = not (self._drafts.is_named or self._has_packets or framing_of(data))
        if self._drafts.is_card_trace or (size != len(data) and not (is_last and len(data) >= 8)):
            return False
        return self._begin(line, PASTED, digits, False)

    def _begin(self, line: LogLine, author: Author, digits: str, is_dump: bool) -> bool:
        data = _bytes(digits)
        size, start = self._size(data), _message_in(data, self._has_nas)
        if start and start.protocol == RADIUS and len(data) < start.size and not _is_bare(line, is_dump, data):
            return False
        if not framing_of(data) and (size is None or (len(data) > size and not is_dump)):
            return False
        self.interrupt()
        self._open = self._drafts.add_dump(size, partial(self._events, self._drafts.where(author, line)))
        self._open.value.add(digits)
        self._has_packets = True
        self._has_nas |= start is not None and start.protocol == NAS
        return True

    def _size(self, data: bytes) -> int | None:
        return whole_size(data, self._has_nas)

    def _events(self, where: Where, data: bytes) -> list[LogEvent]:
        if start := _message_in(data, self._has_nas):
            if len(data) >= start.size:
                where = replace(where, author=paste_of(start.protocol))
                return [PastedMessage(where, start.protocol, data[: start.size])]
            self._drafts.say_once(where.place.line, f"a {start.protocol} message is cut short, so it is left out")
            return []
        if not (eap := _eap_in(data)) and (framing := framing_of(data)):
            return [LoggedFrame(where, framing.link_type, data)]
        if not eap:
            self._drafts.say_once(where.place.line, "bytes that start as a message are damaged, so they are left out")
        return self._drafts.packet(where, eap)


def _is_bare(line: LogLine, is_dump: bool, data: bytes) -> bool:
    """The start of RADIUS proves little, so it does not count in a sentence, nor with the size of a RAND or a key."""
    return is_dump or bool(hex_only(line.text) and (len(data) != _ROW_WIDTH or " " in line.text.strip()))


def _bytes(digits: str) -> bytes:
    return bytes.fromhex(digits[: len(digits) & ~1])
