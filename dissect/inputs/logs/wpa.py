"""wpa_supplicant, eapol_test and hostapd, which share their logging code."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial

from dissect.inputs.logs import words
from dissect.inputs.logs.authors import EAPOL_TEST, HOSTAPD, WPA_SUPPLICANT
from dissect.inputs.logs.drafts import Drafts, Dump, Listing, LogLine, hex_only
from dissect.inputs.logs.events import Envelope, LogEvent, LoggedMethod, LoggedValue, LoggedVerdict, Where
from dissect.inputs.logs.program import IDLE, TELLING, Own, Program

_DUMP = re.compile(r"hexdump(?:(?<= - hexdump)|(?<=^hexdump)|(?<=^- hexdump))(_ascii)?\(len=(\d{1,6})\):")
_PACKET = re.compile(r"(?:TX EAP -> RADIUS|EAP-(?:AKA'?|SIM): EAP data|Received EAP data|from the state machine)$")
_EAPOL = re.compile(r"[RT]X EAPOL$")
_VALUE = re.compile(
    r"(?:EAP-(?:SIM|AKA'?)|Milenage): (?:keying material \()?(RAND|S?RES|Kc|[CI]K'?|MK|K_encr|K_aut|K_re|E?MSK)\)?$"
)
_FROM_HLR = "Received from an external source"
_COLUMNS = re.compile(r"(?:[0-9a-f]{2}(?: |$)){1,16}")
_RADIUS = re.compile(
    r"RADIUS (?:message: code=\d+ \(([\w-]+)\) identifier=(\d+)"
    r"|SRV: (?:(Received \d+ bytes from|Reply to) (\S+)|(?:New session|Request for session) (0x\w+)))"
)
_ATTRIBUTE = re.compile(r"Attribute \d+ \(([^)]{1,64})\) length=")
_KEPT = ("EAP-Message", "State", "User-Name", "Calling-Station-Id", "Reply-Message")
_EVENT = re.compile(r"CTRL-EVENT-EAP-(?:(SUCCESS|FAILURE)2?\b|METHOD EAP vendor 0 method (\d{1,3}))")
_STATION = re.compile(r"CTRL-EVENT-EAP-(STARTED|SUCCESS|FAILURE)2? ((?:[0-9a-f]{2}:){5}[0-9a-f]{2})")
_PROPOSED = re.compile(r"CTRL-EVENT-EAP-PROPOSED-METHOD vendor=0 method=(18|23|50)\b(?! -> NAK)")
_TROUBLE = re.compile(r"EAP-(?:SIM|AKA)[^:]{0,4}: .{0,80}(?:[Ff]ailed|[Ii]nvalid|Mismatch|did not|not configured)")
_MOST_STATIONS = 4_096
_FROM_CARD = re.compile(r"CTRL-RSP-SIM-\d+[:-](UMTS|GSM)-AUTH:([0-9a-fA-F:]+)")
_CARD_ANSWERS = {"UMTS": ("IK", "CK", "RES"), "GSM": ("Kc", "SRES") * 3}
_HLR_ANSWERS = {"AKA-RESP-AUTH": ("RAND", "AUTN", "IK", "CK", "RES"), "SIM-RESP-AUTH": ("Kc", "SRES", "RAND")}
# An IMSI in one of these could pass for a card command, and the name of an attribute for that of a value.
_OWN_LINE = re.compile(
    r"EAP:|EAP-SIM|EAP-AKA|RADIUS SRV:|(?:\S{1,64}: )?CTRL-EVENT-EAP-(?:STARTED|PROPOSED-METHOD)|Get randomness: len="
    r"|\*?AT_[A-Z_]++(?: \([^()]*+\))?$|\(AT_ENCR_DATA data len "
)
_EAPOL_HEADER, _ROW_WIDTH = 4, 16
_AT_REST, _IN_LISTING, _AT_A_VALUE, _IN_ROWS, _IN_UNUSED_ROWS, _IN_WRAPPED_DUMP = range(6)

_Meaning = Callable[[Drafts, Where, int, bytes], Iterable[LogEvent]]
"""The events of a dump, from its stated size and its bytes."""


def _named(names: tuple[str, ...], words: list[str]) -> list[tuple[str, bytes]]:
    pairs = zip(names, words, strict=False)
    return [(name, bytes.fromhex(word)) for name, word in pairs if hex_only(word) == word and len(word) % 2 == 0]


def _vectors_from_hlr(_drafts: Drafts, where: Where, _size: int, answer: bytes) -> Iterator[LogEvent]:
    kind, *words = answer.decode("latin-1").replace(":", " ").split() or [""]
    if names := _HLR_ANSWERS.get(kind):
        for start in range(1, len(words), len(names)):
            values = dict(_named(names, words[start:]))
            if rand := values.get("RAND"):
                yield from (LoggedValue(where, name, value, rand) for name, value in values.items())


def _eap(drafts: Drafts, where: Where, _size: int, data: bytes) -> list[LogEvent]:
    return drafts.packet(where, data)


def _eapol(drafts: Drafts, where: Where, _size: int, data: bytes) -> list[LogEvent]:
    return drafts.packet(where, data[_EAPOL_HEADER:]) if data[1:2] == b"\0" else []


def _value(name: str, _drafts: Drafts, where: Where, size: int, data: bytes) -> list[LogEvent]:
    return [LoggedValue(where, name, data)] if len(data) == size else []


def _bytes_in(text: str) -> bytes:
    try:
        return bytes.fromhex(text)
    except ValueError:
        return b""


def _nothing(_: bytes) -> list[LogEvent]:
    return []


@lru_cache(maxsize=256)
def _meaning_of(title: str) -> _Meaning | None:
    if _PACKET.search(title):
        return _eap
    if _EAPOL.search(title):
        return _eapol
    if value := _VALUE.search(title):
        return partial(_value, value[1])
    return _vectors_from_hlr if title.endswith(_FROM_HLR) else None


class Wpa(Program):
    formats = (WPA_SUPPLICANT.format, EAPOL_TEST.format, HOSTAPD.format)
    markers = (
        "hexdump", "RADIUS message: ", "Attribute ", "Value: ", "CTRL-EVENT-EAP-", "CTRL-RSP-SIM-", "RADIUS SRV: ",
        "EAP: ", "EAP-SIM", "EAP-AKA", "eap_sim_db",
    )  # fmt: skip

    def __init__(self, drafts: Drafts) -> None:
        super().__init__(drafts)
        self._author = WPA_SUPPLICANT
        self._listing: Listing | None = None
        self._dump: Dump | None = None
        self._last_row = 0  # the latest line that may be a row of an unused dump
        self._attribute = self._client = self._session = ""
        self._before = LogLine(0, "", None)
        self._shows_packets = False
        self._stations: dict[str, str] = {}

    def read(self, line: LogLine) -> bool | Own:
        text, before, self._before = line.text, self._before, line
        if self.mode and (taken := self._in_listing(self._listing, line) if self._listing else self._in_rows(line)):
            return taken
        if "hexdump" in text and (dump := _DUMP.search(text)):
            if dump.start() > len("- "):
                return self._hexdump(line, text[: dump.start() - len(" - ")][-80:], dump)
            title = before.text.rstrip(" -") if before.number + 1 == line.number else ""  # a mailer has wrapped it
            return bool(self._hexdump(line, title[-80:], dump))
        if radius := _RADIUS.search(text):
            self._radius(line, *radius.groups())
            return TELLING
        if "CTRL-" in text and self._control(line):
            return TELLING
        if ("EAP-" in text or "RADIUS SRV" in text or "eap_sim_db" in text) and self._sentence(line):
            return TELLING
        if not (self._shows_packets and _OWN_LINE.match(text)):
            return False
        return TELLING if _meaning_of(text.rstrip(" -")[-80:]) else IDLE  # a title, whose dump may be wrapped

    def _sentence(self, line: LogLine) -> bool:
        where = self._where(line)
        said = words.WPA.said(where, line.text)
        if not said and (trouble := _TROUBLE.search(line.text)) and not words.is_code(line.text, trouble.start()):
            said = words.other_error(where, line.text)
        if said:
            self._drafts.add(said)
        return said is not None

    def _follow_station(self, line: LogLine) -> None:
        """At its default level, hostapd tells its logins apart only by the peer's address."""
        if station := _STATION.search(line.text):
            if station[1] == "STARTED":
                self._stations.pop(station[2], None)
                if len(self._stations) >= _MOST_STATIONS:
                    del self._stations[next(iter(self._stations))]
                self._stations[station[2]] = f"{station[2]} {line.number}"
            self._author, self._session = HOSTAPD, self._stations.get(station[2], "")

    def _where(self, line: LogLine) -> Where:
        return self._drafts.where(self._author, line, self._session or None)

    def _in_listing(self, listing: Listing, line: LogLine) -> bool | Own:
        text = line.text
        if attribute := _ATTRIBUTE.search(text):
            self._attribute = name = attribute[1]
            self.mode = _AT_A_VALUE if name in _KEPT else _IN_LISTING
            return TELLING if self.mode == _AT_A_VALUE else IDLE
        _, label, value = text.partition("Value:")
        if not label:
            if ": " in text or "RADIUS" in text or "hexdump" in text:
                listing.is_open, self._listing, self.mode = False, None, _AT_REST
            return False
        if self.mode != _AT_A_VALUE:
            return IDLE
        name, value, self.mode = self._attribute, value.strip(), _IN_LISTING
        if value[:1] == "'":
            listing.add_text(name, value[1:].removesuffix("'").encode(), line.number)
        elif name in ("EAP-Message", "State"):
            listing.add_hex(name, hex_only(value), line.number)
        return TELLING

    def _in_rows(self, line: LogLine) -> bool | Own:
        """Those of a dump with an ASCII column. A dump on one line ends here too, after what was wrapped of it."""
        dump = self._dump
        if self.mode != _IN_WRAPPED_DUMP and (columns := _COLUMNS.match(line.text)):
            if dump is None and line.number <= self._last_row:
                return IDLE
            if dump and dump.value.missing:
                dump.value.add(columns[0].replace(" ", "")[: dump.value.missing])
                return TELLING
        if dump:
            dump.is_open = False
        self._dump, self.mode = None, _AT_REST
        return False

    def _radius(self, line: LogLine, code: str, identifier: str, way: str, client: str, session: str) -> None:
        if code:
            envelope = Envelope(code, (self._client, identifier), self._client, "", {})
            self._listing = Listing(self._drafts, self._author, line, envelope, self._session or None, None)
            self._shows_packets, self.mode = True, _IN_LISTING
        elif client:
            self._author, self._client = HOSTAPD, client
            self._session = self._session if way == "Reply to" else ""
        else:
            self._author, self._session = HOSTAPD, session

    def _control(self, line: LogLine) -> bool:
        if not self._shows_packets:
            self._follow_station(line)
        where = self._where(line)
        if not self._shows_packets and (proposed := _PROPOSED.search(line.text)):
            self._drafts.add(LoggedMethod(where, int(proposed[1])))
        elif answer := _FROM_CARD.search(line.text):
            values = _named(_CARD_ANSWERS[answer[1]], answer[2].split(":"))
            self._drafts.add(*(LoggedValue(where, name, value) for name, value in values))
        elif event := _EVENT.search(line.text):
            succeeded = event[1] == "SUCCESS"
            self._drafts.add(LoggedMethod(where, int(event[2])) if event[2] else LoggedVerdict(where, succeeded))
            if event[1] and not self._shows_packets:
                self._drafts.say_once(line.number, "the log shows no packets; run the program with -dd -K")
        else:
            return False
        return True

    def _hexdump(self, line: LogLine, title: str, dump: re.Match[str]) -> bool | Own:
        if "scard_transmit" in title:
            return False
        drafts, meaning, rest = self._drafts, _meaning_of(title), line.text[dump.end() :].strip()
        if "TX EAP -> RADIUS" in title:
            self._author = EAPOL_TEST
        if rest[:1] == "[":
            if rest == "[REMOVED]" and _VALUE.search(title):
                drafts.say_once(line.number, "the log hides its keys; run the program with -K to have them compared")
            return IDLE
        drafts.is_log, size, has_rows = True, int(dump[2]), bool(dump[1]) and not rest
        if meaning is None and has_rows:
            self.mode, self._last_row = _IN_UNUSED_ROWS, line.number + 2 * (size // _ROW_WIDTH + 1)  # double-spaced
            return TELLING
        if meaning is None and len(rest) >= 3 * size - 1:
            return IDLE
        self._shows_packets |= meaning is _eap or meaning is _eapol
        if meaning and len(data := _bytes_in(rest)) == size:
            drafts.waiting += meaning(drafts, self._where(line), size, data)
            return TELLING
        self._dump = drafts.add_dump(size, partial(meaning, drafts, self._where(line), size) if meaning else _nothing)
        self._dump.value.add(hex_only(rest) or hex_only(rest.rpartition(" ")[0]))
        drafts.wrapping = None if has_rows else self._dump.value
        self.mode = _IN_ROWS if has_rows else _IN_WRAPPED_DUMP
        return TELLING
