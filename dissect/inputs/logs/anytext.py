"""The lines that are no EAP program's: what they say in words, and the values that they name."""

import re

from msgspec.structs import replace

from dissect.inputs.logs import named, phrases, words
from dissect.inputs.logs.authors import UNKNOWN, WIRESHARK
from dissect.inputs.logs.drafts import Drafts, Dump, Hex, LogLine
from dissect.inputs.logs.events import LogEvent, LoggedDigest, LoggedMention, LoggedValue, Where
from dissect.inputs.logs.program import Program
from dissect.inputs.logs.sip_text import starts_request
from dissect.inputs.text.shapes import is_command
from dissect.model.mobile import System
from dissect.schemas.sip import open_nonce

NAMELESS = ""
MOST_NAMELESS = 32
_ANDROID = ("EapStateMachine", "EapAuthenticator")
_MASKED = "Android masks the bytes of IKE and EAP; give its radio log (adb logcat -b radio) or the server's log"
_MARKERS = (*named.MARKERS, *words.WITHOUT_PACKETS.markers, *_ANDROID, "AP-ID: ", ", Dst: ")
_MARKER = words.any_of(_MARKERS)
_UE_OF_FREE5GC = re.compile(r"\[AMF_UE_NGAP_ID:(\d{1,13})\]")
_UE_IN_TREE = re.compile(r"(?:ENB-UE-S1AP|RAN-UE-NGAP)-ID: (\d{1,10})$", re.IGNORECASE)
_ENDS = re.compile(r"Src: (\S+), Dst: (\S+)")
_OF_LOGINS = re.compile(r"auth(?!or)|challenge|\bu?sim\b|\baka\b|vector|quintuplet|milenage", re.IGNORECASE)
_USUAL_AMFS = (b"\x80\0", b"\x90\1")
_LONGEST_LINE = 1 << 14
_LINES_OF_A_LOGIN = 200
_OPENERS = ("RAND", "AUTN", "AUTS")
_SIP_GOES_ON = (401, 407, 421, 423, 494)  # each asks for another REGISTER


class AnyText(Program):
    """It gives no event before a line shows a login, so that ordinary text stays unrecognised."""

    formats = (UNKNOWN.format, *(author.format for author in phrases.WITHOUT_PACKETS if author is not WIRESHARK))
    markers, writes_a_log = _MARKERS, False

    def __init__(self, drafts: Drafts) -> None:
        super().__init__(drafts)
        self._held: dict[str, LogEvent] = {}
        self._has_shown_a_login = False
        self._system: System | None = None
        self._below: Dump | None = None
        self._nameless: dict[bytes, LoggedValue] = {}
        self._given, self._author = 0, UNKNOWN
        self._speaks_of_logins = self._has_whole_sip = self._awaits_status = False
        self._fields: dict[str, bytes] | None = None
        self._ends: frozenset[str] = frozenset()
        self._ue: tuple[frozenset[str], str] | None = None

    def interrupt(self) -> None:
        if self._below:
            self._below.is_open, self._below = False, None

    def read(self, line: LogLine) -> bool:
        """It leaves a value's line to the other readers too, since a note beside a card trace looks the same."""
        if self._below and self._is_row(self._below.value, line.text):
            return True
        self.interrupt()
        text = line.text[:_LONGEST_LINE].rstrip()
        self._follow_tree(text)
        if self._fields is not None and (field := named.digest_field_in(text)):
            self._fields |= field
            self._digest(self._drafts.where(self._author, line), self._fields, is_of_ims=False)
            return True
        self._fields = {} if text.endswith("Scheme: Digest") else None
        is_near = line.number < self._drafts.attends_until
        if not (is_near or _MARKER.search(text)):
            self._system = self._system or named.system_in(text)
            return False
        if any(tag in text for tag in _ANDROID):
            self._drafts.say_once(line.number, _MASKED)
        self._system = named.system_in(text) or self._system
        ue = _UE_OF_FREE5GC.search(text)
        where = self._drafts.where(self._author, line, ue[1] if ue else self._ue)
        said = words.WITHOUT_PACKETS.said(where, text)
        if said:
            where, self._author = said.where, said.where.author
        subscriber, serving = named.subscriber_in(text), named.serving_network_in(text)
        if said:
            said.subscriber, said.system = subscriber or said.subscriber, said.phrase.system or self._system
            self._add("", said, shows_login=True)
        if serving or (subscriber and not said):
            self._add("serving" if serving else "subscriber", LoggedMention(where, subscriber, serving))
        self._digest(where, named.digest_in(text), is_of_ims="ims" in text)
        self._follow_sip(where, text)
        self._values(where, text)
        if is_near and not said and (error := words.error_in(replace(where, author=UNKNOWN), text)):
            self._drafts.add(error)
        return said is not None

    def _digest(self, where: Where, digest: dict[str, bytes], is_of_ims: bool) -> None:
        """Other nonces are in base64 too."""
        algorithm = digest.get("algorithm")
        is_aka = algorithm.upper().startswith(b"AKAV") if algorithm else is_of_ims or self._system is System.IMS
        if is_aka and (opened := open_nonce(digest.get("nonce", b""))):
            self._system = System.IMS
            self._add("", LoggedDigest(where, *opened, dict(digest)), shows_login=True)
            self._awaits_status = "response" in digest

    def _follow_sip(self, where: Where, text: str) -> None:
        """The first final status after a digest is taken for its answer. Whole messages are paired by SIP's reader."""
        self._has_whole_sip |= starts_request(text)
        said = words.SIP.said(where, text) if self._awaits_status and not self._has_whole_sip else None
        if said and isinstance(said.cause, int) and said.cause >= 200:
            self._awaits_status = False
            if said.cause >= 400 and said.cause not in _SIP_GOES_ON:
                self._add("", said, shows_login=True)

    def _follow_tree(self, text: str) -> None:
        """In Wireshark's tree, a UE is its id at the base station and the two addresses."""
        if text.startswith("Frame "):
            self._ends, self._ue = frozenset(), None
        elif text.startswith("Internet Protocol") and (ends := _ENDS.search(text)):
            self._ends = frozenset(ends.groups())
        elif "AP-ID: " in text and (ue := _UE_IN_TREE.search(text)):
            self._ue = self._ends, ue[1]

    def _add(self, name: str, event: LogEvent, shows_login: bool = False) -> None:
        if shows_login:
            for held in self._held.values():
                held.where = replace(held.where, author=event.where.author)
            self._drafts.add(*self._shows_login(event.where))
        if self._has_shown_a_login:
            self._drafts.add(event)
        else:
            self._held[name] = event

    def _shows_login(self, where: Where) -> list[LogEvent]:
        """Gives what was held. From here on error lines count too, and names that are too short to be markers."""
        held, self._held, self._has_shown_a_login = self._held, {}, True
        self._drafts.attends_until = (where.place.line or 0) + _LINES_OF_A_LOGIN
        return list(held.values())

    def _values(self, where: Where, text: str) -> None:
        for name, value in named.values_in(text):
            if value:
                self._add(name, self._value(where, name, value), shows_login=name in _OPENERS)
            elif name in _OPENERS or self._has_shown_a_login:
                self._await(where, name)

    def _value(self, where: Where, name: str, value: bytes) -> LoggedValue:
        return LoggedValue(where, name, value, loose=True, system=self._system)

    def _await(self, where: Where, name: str) -> None:
        def events(data: bytes) -> list[LogEvent]:
            if len(data) not in named.SIZES[name]:
                return []
            return [*self._shows_login(where), self._value(where, name, data)]

        self.interrupt()
        self._below = self._drafts.add_dump(max(named.SIZES[name]), events)

    def _is_row(self, value: Hex, text: str) -> bool:
        row = named.row_of_dump(text[:400])
        if not row or 2 * len(row) > value.missing or (is_command(row) and 2 * len(row) != value.missing):
            return False
        value.add(row.hex())
        if not value.missing:
            self.interrupt()
        return True

    def overhear(self, line: LogLine) -> None:
        """Values without a name are kept only in a text that speaks of logins, or if one has a usual AMF in place."""
        if len(self._nameless) >= MOST_NAMELESS or self._drafts.is_card_trace:
            return
        text = line.text[:_LONGEST_LINE]
        self._speaks_of_logins = self._speaks_of_logins or bool(_OF_LOGINS.search(text))
        for value in named.nameless_in(text):
            if len(self._nameless) < MOST_NAMELESS:
                self._nameless.setdefault(value, self._value(self._drafts.where(UNKNOWN, line), NAMELESS, value))
                self._speaks_of_logins |= value[6:8] in _USUAL_AMFS
        if self._speaks_of_logins and len(self._nameless) > max(self._given, 1):
            self._drafts.add(*self._held.values(), *list(self._nameless.values())[self._given :])
            self._held, self._given = {}, len(self._nameless)
