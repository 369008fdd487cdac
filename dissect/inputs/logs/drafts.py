"""Events whose lines are still coming. They leave in the order in which they began."""

import re
from collections import deque
from collections.abc import Callable, Iterable

from msgspec import Struct

from dissect.inputs.logs.authors import Author
from dissect.inputs.logs.events import Envelope, LogEvent, LoggedPacket, Where
from dissect.model.errors import Warn
from dissect.model.ledger import Once
from dissect.model.places import Place

_MOST_WAITING = 256
_MOST_DIGITS = 1 << 18
_MOST_NAMES = 2_048  # a RADIUS packet has no room for more attributes
_HEX_ONLY = re.compile(r"(?:0x)?([0-9a-fA-F][0-9a-fA-F ]*+)(?:\.\.\.|\u2026)?")
_CURE = "give the log file itself and not a copy from a terminal or syslog, or capture with tcpdump -s 0"


class LogLine(Struct, gc=False):
    """`text` is without a logger's prefixes, and keeps its trailing blanks."""

    number: int
    text: str
    time: float | None


def hex_only(text: str) -> str:
    found = _HEX_ONLY.fullmatch(text.strip())
    return found[1].replace(" ", "") if found else ""


def stated_length(eap: bytes) -> int:
    return eap[2] << 8 | eap[3] if len(eap) >= 4 else 4


class Hex(Struct, eq=False, gc=False):
    """Bytes that may go on in the next line. With no `size`, they are an EAP packet and state their own."""

    size: int | None = None
    digits: str = ""
    missing: int = 2 * 0xFFFF
    """In digits."""
    _data: bytes = b""  # the digits so far as bytes, extended on demand

    def add(self, digits: str) -> None:
        self.digits = digits = self.digits + digits if len(self.digits) < _MOST_DIGITS else self.digits
        missing = 2 * (int(digits[4:8].ljust(4, "f"), 16) if self.size is None else self.size) - len(digits)
        self.missing = missing if missing > 0 else 0

    def keep(self, size: int) -> None:
        self.digits, self._data = self.digits[: 2 * size], self._data[:size]
        self.add("")

    @property
    def data(self) -> bytes:
        self._data += bytes.fromhex(self.digits[2 * len(self._data) : len(self.digits) & ~1])
        return self._data


def hex_of_size(size: int | None) -> Hex:
    return Hex() if size is None else Hex(size, "", 2 * size)


class Draft:
    __slots__ = ("is_open",)
    is_open: bool

    def events(self) -> Iterable[LogEvent]:
        raise NotImplementedError

    def is_whole(self) -> bool:
        """Whether it may leave when a pipe is idle."""
        return False


class Dump(Draft):
    """Bytes, and what they mean once all have come."""

    __slots__ = ("_meaning", "value")

    def __init__(self, size: int | None, meaning: Callable[[bytes], Iterable[LogEvent]]) -> None:
        self.value, self._meaning, self.is_open = hex_of_size(size), meaning, True

    def events(self) -> Iterable[LogEvent]:
        return self._meaning(self.value.data)

    def is_whole(self) -> bool:
        return not self.value.missing


class Drafts:
    """What the programs that read one text share. If it `is_named`, the user has said what its format is."""

    def __init__(self, source: str, warn: Warn, is_named: bool) -> None:
        self.source, self.is_named, self._once = source, is_named, Once(warn)
        self.waiting: deque[Draft | LogEvent] = deque()
        self.events: list[LogEvent] = []
        self.wrapping: Hex | None = None
        """What a following line of bare hex would continue."""
        self.is_log = self.is_card_trace = False
        self.attends_until = 0
        """Before this line, those without a marker count too."""

    def where(self, author: Author, line: LogLine, login: object = None, task: object = None) -> Where:
        return Where(author, Place(self.source, None, line.number), line.time, login, task)

    def add(self, *items: Draft | LogEvent) -> None:
        self.waiting += items

    def add_dump(self, size: int | None, meaning: Callable[[bytes], Iterable[LogEvent]]) -> Dump:
        self.waiting.append(dump := Dump(size, meaning))
        return dump

    def say_once(self, number: int | None, trouble: str) -> None:
        self._once(Place(self.source, None, number), trouble)

    def packet(self, where: Where, eap: bytes, envelope: Envelope | None = None) -> list[LogEvent]:
        if eap and len(eap) < stated_length(eap):
            self.say_once(where.place.line, f"an EAP packet is cut short; {_CURE}")
        return [LoggedPacket(where, eap, envelope)] if eap or envelope else []

    def close(self, only_whole: bool = False) -> None:
        for item in self.waiting:
            if isinstance(item, Draft) and (not only_whole or item.is_whole()):
                item.is_open = False
        self.release()

    def release(self) -> bool:
        """Moves what is ready to `events`, and says whether anything is left."""
        waiting = self.waiting
        while waiting:
            first = waiting[0]
            if not isinstance(first, Draft):
                self.events.append(first)
            elif first.is_open and len(waiting) <= _MOST_WAITING:
                return True
            else:
                first.is_open = False
                self.events += first.events()
            waiting.popleft()
        return False


class Listing(Draft):
    """A RADIUS packet whose attributes follow, one a line. Its place is that of its EAP packet, if it has one."""

    __slots__ = ("_author", "_drafts", "_eap_line", "_header", "_login", "_task", "_values", "eap", "envelope")

    def __init__(
        self, drafts: Drafts, author: Author, header: LogLine, envelope: Envelope, login: object, task: object
    ) -> None:
        self._drafts, self._author, self._header = drafts, author, header
        self.envelope, self._login, self._task = envelope, login, task
        self.eap, self._eap_line, self.is_open = Hex(), 0, True
        self._values: dict[str, Hex] = {}  # those that may go on in the next line
        drafts.waiting.append(self)

    def add_text(self, name: str, value: bytes, number: int) -> None:
        attributes = self.envelope.attributes
        if len(attributes) < _MOST_NAMES:
            attributes.setdefault(name, value)
        else:
            self._drafts.say_once(number, f"a packet lists more than {_MOST_NAMES:,} attributes; the rest are left out")

    def add_hex(self, name: str, digits: str, number: int) -> None:
        if name == "EAP-Message":
            value, self._eap_line = self.eap, self._eap_line or number
            if value.missing and not self.is_open:
                self._drafts.say_once(number, f"left out, because its packet began over {_MOST_WAITING} packets ago")
        elif name in self._values:
            return
        elif "MPPE" in name or len(digits) < 2:
            value = self._values[name] = hex_of_size(32 if "MPPE" in name else 253)
        else:  # nothing states its size, so it is taken to be whole
            self.envelope.attributes.setdefault(name, bytes.fromhex(digits[: len(digits) & ~1]))
            return
        if value.missing or len(value.digits) < 2:
            value.add(digits)
        if value.missing:
            self._drafts.wrapping = value

    def is_whole(self) -> bool:
        return not self.eap.missing

    def events(self) -> list[LogEvent]:
        drafts, header = self._drafts, self._header
        for name, value in self._values.items():
            if data := value.data:
                self.envelope.attributes[name] = data
        place = Place(drafts.source, None, self._eap_line or header.number)
        where = Where(self._author, place, header.time, self._login, self._task)
        return drafts.packet(where, self.eap.data, self.envelope)
