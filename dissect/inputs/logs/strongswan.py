"""strongSwan's charon. Every line names its thread, and one thread handles one packet from start to end."""

import json
import re
from collections.abc import Callable
from functools import partial

from dissect.inputs.logs import words
from dissect.inputs.logs.authors import STRONGSWAN
from dissect.inputs.logs.drafts import Drafts, Dump, LogLine
from dissect.inputs.logs.events import LogEvent, LoggedIdentity, LoggedMethod, LoggedValue, LoggedVerdict, Where
from dissect.inputs.logs.pasted import is_eap
from dissect.inputs.logs.program import Program
from dissect.inputs.text.prefixes import strongswan_prefix
from dissect.schemas.numbers import EapType

_JSON_MARKER = ',"group":"'
_PREFIX = re.compile(r"(?<!\d)(\d{1,3})\[[A-Z]{3}\d?\] ++(?:<(?:[^|>]{0,64}\|)?(\d+)> ++)?")
_DUMP = re.compile(r"(.{1,64}?) ?=> (\d{1,6}) bytes @")
_ROW = re.compile(r"(\d{1,6}): ((?:[0-9A-Fa-f]{2}(?: |$)){1,16})")
_REST_OF_ROW = re.compile(r"(?:[0-9A-F]{2}(?: |$)){1,16}")
_PACKET = re.compile(r"EAP_\w+ payload|.*EAP-(?:SIM|AKA) message")
_IKE_PAYLOADS = re.compile(r"plain|parsing (?:\w+ )?payload from|generated data for this payload")
_VALUES = {
    "received RAND": "RAND", "received AUTN": "AUTN", "using RES": "RES", "using CK": "CK", "using IK": "IK",
    "MK": "MK", "K_encr": "K_encr", "K_auth": "K_aut", "MSK": "MSK", "got triplet for RAND": "RAND",
}  # fmt: skip
_OF_A_TRIPLET = {4: "SRES", 8: "Kc"}  # by their sizes, since eap_sim_peer.c exchanges the two labels
_IDENTITY = re.compile(r"(?:received EAP identity|server requested EAP_IDENTITY.{0,16}, sending) '(.*)'")
_METHOD = re.compile(r"(?:EAP method|initiating|server requested) EAP_(SIM|AKA_PRIME|AKA)\b")
_VERDICT = re.compile(r"EAP method \S+ (succeeded|failed)|\[ (?:\S+ ){0,8}EAP/(SUCC|FAIL) |received EAP_(FAIL)URE")
_REFUSES_IKE = re.compile(r"generating IKE_AUTH response \d+ \[ N\(AUTH_FAILED\) \]")
_TROUBLE = re.compile(r"(?:EAP|AKA|SIM|RADIUS).{0,80}(?:fail|invalid|error|timed out)|(?:invalid|unable).{0,80}EAP")
_NEW_PACKET = re.compile(r"received packet: |parsed IKE_")
_NO_BYTES = "the log shows no packets; in strongswan.conf set ike = 3 (with eap-radius) or enc = 3; lib = 3 adds keys"
_IKE_HEADER = 4
_ROW_WIDTH = 16


def _from_json(line: LogLine) -> list[LogLine]:
    """As the file logger writes it without `json = yes`. One record holds all rows of a dump."""
    try:
        record = json.loads(line.text[line.text.index("{") :])
        prefix = strongswan_prefix(record)
        return [LogLine(line.number, prefix + text, line.time) for text in record["msg"].split("\n")]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return []


class StrongSwan(Program):
    formats, markers = (STRONGSWAN.format,), ("[IKE]", "[ENC]", "[LIB]", "[CFG]", _JSON_MARKER)

    def __init__(self, drafts: Drafts) -> None:
        super().__init__(drafts)
        self._dumps: dict[str, Dump] = {}
        self._tasks: dict[str, int] = {}
        self._verdicts = 0
        self._told: set[str] = set()  # the threads of a client that have just parsed the verdict
        self._concluding: dict[str, int] = {}
        self._unfinished: tuple[Where, str] | None = None  # a mailer has moved its identity to the next line
        self._last_row = 0, ""  # its line and its thread
        self._shows_packets = False

    def read(self, line: LogLine) -> bool:
        lines = _from_json(line) if _JSON_MARKER in line.text else []
        for one in lines:
            self._read(one)
        return bool(lines) or self._read(line)

    def _read(self, line: LogLine) -> bool:
        prefix = _PREFIX.search(line.text, 0, 200) if "] " in line.text else None
        unfinished, self._unfinished = self._unfinished, None
        if not prefix and unfinished:
            self._sentence(unfinished[0], f"{unfinished[1]} {line.text}")
            return True
        if not prefix:
            return self._rest_of_row(line)
        thread, text = prefix[1], line.text[prefix.end() :]
        if row := _ROW.match(text):
            self._last_row = line.number, thread
            self._row(thread, int(row[1]), row[2].replace(" ", ""))
            return True
        if thread in self._dumps:
            self._dumps.pop(thread).is_open = False
        if _NEW_PACKET.match(text):
            self._tasks[thread] = line.number
            self._told.discard(thread)
        if text.startswith("EAP method"):
            self._concluding.pop(thread, None)
        # Where nothing shows a thread taking up a packet, it is trusted to stay with a login only until one ends.
        task = self._tasks.get(thread, self._concluding.pop(thread, -self._verdicts))
        where = self._drafts.where(STRONGSWAN, line, prefix[2], (thread, task))
        if not (dump := _DUMP.match(text)):
            self._words(where, text, thread, task)
        elif meaning := self._meaning(dump[1], where, int(dump[2])):
            self._dumps[thread] = self._drafts.add_dump(int(dump[2]), meaning)
        return True

    def _words(self, where: Where, text: str, thread: str, task: int) -> None:
        if text.startswith("EAP method") and thread in self._told:
            self._told.remove(thread)
            return
        verdict = _VERDICT.search(text[:200])
        self._sentence(where, text, may_be_an_error=not verdict)
        if _REFUSES_IKE.match(text):
            self._drafts.add(LoggedVerdict(where, False))
        if verdict:
            self._verdict(where, verdict)
            if text.startswith("parsed"):
                self._told.add(thread)
            if verdict[1]:  # the same is said again of the IKE message
                self._concluding[thread] = task

    def _rest_of_row(self, line: LogLine) -> bool:
        """What a mailer has moved to the next line: the row's last bytes, its ASCII column, or both."""
        number, thread = self._last_row
        if not thread or line.number != number + 1:
            return False
        rest = _REST_OF_ROW.match(line.text)
        if rest and (dump := self._dumps.get(thread)):
            size = len(dump.value.data)
            self._row(thread, size, rest[0].replace(" ", "")[: 2 * (-size % _ROW_WIDTH)])
        return bool(rest) or len(line.text) <= _ROW_WIDTH

    def _row(self, thread: str, offset: int, digits: str) -> None:
        if dump := self._dumps.get(thread):
            value = dump.value
            if offset == len(value.data):
                value.add(digits[: value.missing])
            dump.is_open = dump.is_open and bool(value.missing)

    def _meaning(self, title: str, where: Where, size: int) -> Callable[[bytes], list[LogEvent]] | None:
        if name := _OF_A_TRIPLET.get(size) if title in ("Kc", "SRES") else _VALUES.get(title):
            return lambda data: [LoggedValue(where, name, data)] if len(data) == size else []
        if _PACKET.fullmatch(title):
            self._shows_packets = True
            return partial(self._drafts.packet, where)
        if _IKE_PAYLOADS.fullmatch(title):
            self._shows_packets = True
            return partial(self._eap_payloads, where)
        return None

    def _eap_payloads(self, where: Where, data: bytes) -> list[LogEvent]:
        """A payload's type is in the one before it (RFC 7296 §3.2), so EAP is known by its two lengths."""
        position = 0
        while (size := int.from_bytes(data[position + 2 : position + 4])) >= _IKE_HEADER:
            if is_eap(body := data[position + _IKE_HEADER : position + size]):
                return self._drafts.packet(where, body)
            position += size
        return []

    def _sentence(self, where: Where, text: str, may_be_an_error: bool = False) -> None:
        if identity := _IDENTITY.match(text):
            self._drafts.add(LoggedIdentity(where, identity[1].encode()))
        elif text.rstrip().endswith(("received EAP identity", ", sending")):
            self._unfinished = where, text.rstrip()
        if method := _METHOD.match(text):
            self._drafts.add(LoggedMethod(where, EapType[method[1]]))
        if said := words.STRONGSWAN.said(where, text):
            self._drafts.add(said)
        elif may_be_an_error and _TROUBLE.search(text[:200]):
            self._drafts.add(words.other_error(where, text))

    def _verdict(self, where: Where, verdict: re.Match[str]) -> None:
        self._verdicts += 1
        self._drafts.add(LoggedVerdict(where, verdict[1] == "succeeded" or verdict[2] == "SUCC"))
        if not self._shows_packets:
            self._drafts.say_once(where.place.line, _NO_BYTES)
