"""FreeRADIUS 2, 3 and 4. The number in brackets keeps the lines of interleaved requests apart."""

import re

from dissect.inputs.logs import words
from dissect.inputs.logs.authors import FREERADIUS
from dissect.inputs.logs.drafts import Drafts, Listing, LogLine, hex_only
from dissect.inputs.logs.events import (
    Envelope,
    LoggedIdentity,
    LoggedMethod,
    LoggedValue,
    LoggedVerdict,
    LoggedWords,
    Where,
)
from dissect.inputs.logs.program import IDLE, TELLING, Own, Program
from dissect.schemas.numbers import EapType

_LEVEL = r"(?:(?:\w{3} \w{3} +\d+ [\d:.]{8,15} \d{4}|Debug|Info|Auth|Proxy|Warning|WARNING|Error|ERROR) *+: *+){0,3}"
_START = re.compile(rf"{_LEVEL}(?:\((\d{{1,10}})([,.]\d+)?\)(?: ++|$))?{_LEVEL}")
_HEADER = re.compile(
    r"(Received|Sent|Sending|rad_recv:) (Access-\w+)(?: packet| of)?(?:$| (?:I[Dd]|id|(?=from|to host)))(.{0,200})"
)
_IDENTIFIER = re.compile(r"^ (\d+)|id=(\d+)")
_END = re.compile(r" (from|to) (?:host )?([^\s,]++)(?: port (\d+))?")
_ATTRIBUTE = re.compile(r"&?(?:[\w-]++\.){0,4}([\w-]++)(?::\d+)? :?=(?: +|$)")
_KEPT = {name: name for name in ("EAP-Message", "State", "User-Name", "Calling-Station-Id", "Reply-Message")} | {
    f"{vendor}MPPE-{half}-Key": f"MS-MPPE-{half}-Key" for vendor in ("MS-", "") for half in ("Recv", "Send")
}
_NAMES = ("RAND", "AUTN", "CK", "IK", "CK'", "IK'", "SRES", "Kc", "MK", "K_aut", "K_encr", "K_re", "MSK", "EMSK")
_LABELS = {name.lower(): name for name in _NAMES} | {"xres": "RES"}
_VALUE = re.compile(r"(?<![\w'-])([\w']{2,6}) *+: 0x((?:[0-9a-fA-F]{2})++) *$")
_END_OF_HEADER = re.compile(r".{0,100}\blength[ =]\d+(?: via \S+)?|(?:port )?\d+")
_LOGIN = re.compile(
    r"(Login OK|Login incorrect|Invalid user)(?: \((.{0,500})\))?: \[([^\]/]{1,253})[^\]]*+\] \(from client"
)
# Up to their first digit, so that all lines of one shape have them or lack them.
_CLUES = ("Login OK", "Login incorrect", "Invalid user", *(re.split(r"\d", one)[0] for one in words.FREERADIUS.markers))
_CLUE = words.any_of(_CLUES)
_AFTER_A_LISTING = ("#", "Finished request", "Cleaning up request")
_OF_THE_MAIN_LOOP = "Waking up in "
_OF_A_SIM = re.compile(r"\[[0-8]\d{14,15}[@/\]]|\.3gppnetwork\.org|(?i:eap[_ -](?:sim|aka))")
_MODULE = re.compile(r"\beap_(sim|aka_prime|aka):")
_MOST_OPEN = 1_000


class FreeRadius(Program):
    """Its `mode` says whether a listing is open."""

    formats = (FREERADIUS.format,)
    markers = (
        "Access-", "EAP-Message", "User-Name", "State =", "Calling-Station-Id", "Reply-Message", "MPPE-", ": 0x",
        "Login OK", "Login incorrect", "Invalid user (", "ERROR: (", *words.FREERADIUS.markers,
    )  # fmt: skip

    def __init__(self, drafts: Drafts) -> None:
        super().__init__(drafts)
        self._listings: dict[str | None, Listing] = {}
        self._valueless: tuple[int, Listing, str | None] | None = None  # an attribute whose value a mailer has moved
        self._has_begun = False
        self._delayed: str | None = None  # the latest request whose reject the main loop has sent
        self._concluded: tuple[object, str] | None = None

    def read(self, line: LogLine) -> bool | Own:
        start = _START.match(line.text)
        assert start
        request, is_inner = start.groups()
        text, listing = line.text[start.end() :].rstrip(), None if is_inner else self._listings.get(request)
        if listing and (attribute := _ATTRIBUTE.match(text)):
            return self._attribute(listing, _KEPT.get(attribute[1]), text[attribute.end() :], line.number)
        if not is_inner and (header := _HEADER.match(text)):
            self._begin(line, request, header)
            return TELLING
        if not request and self._is_wrapped_end(line, text, listing):
            return True
        said_by_shape = TELLING if self.mode else IDLE
        if listing and (not request or ":" in text or text.startswith(_AFTER_A_LISTING) or text.endswith("{")):
            self._end(request)
        if not self._has_begun:
            return self._sentence(line, request, text)
        if ": 0x" in text and (value := _VALUE.search(text[-200:])) and (name := _LABELS.get(value[1].lower())):
            where = self._drafts.where(FREERADIUS, line, None, request)
            self._drafts.add(LoggedValue(where, name, bytes.fromhex(value[2])))
            return TELLING
        if not request:
            if not text.startswith(_OF_THE_MAIN_LOOP):
                return self._sentence(line, request, text)
            if self._delayed in self._listings:
                self._end(self._delayed)
        elif text == "Sending delayed response":
            self._delayed = request
            return TELLING
        elif _CLUE.search(text) or words.has_error(line.text):
            self._sentence(line, request, text)
            return TELLING
        return said_by_shape

    def _end(self, request: str | None) -> None:
        self._listings.pop(request).is_open = False
        self.mode = 1 if self._listings else 0

    def _sentence(self, line: LogLine, request: str | None, text: str) -> bool:
        if not (_CLUE.search(text) or (request and words.has_error(line.text))):
            return False
        where = self._drafts.where(FREERADIUS, line, None, request)
        said, login = words.FREERADIUS.said(where, text), _LOGIN.search(text[:1000])
        if login and not self._has_begun and not words.is_code(text, login.start()):
            if _OF_A_SIM.search(text) and "via TLS tunnel" not in text:
                self._login(where, login, said or (words.other_error(where, text) if login[2] else None))
            return True
        if said := said or (words.error_in(where, line.text) if request else None):
            self._drafts.add(said)
        return said is not None

    def _login(self, where: Where, login: re.Match[str], reason: LoggedWords | None) -> None:
        """The one line that radius.log has for a login. A proxy may write two."""
        is_new = where.task is None or self._concluded != (where.task, login[3])
        self._concluded = where.task, login[3]
        if is_new:
            self._drafts.add(LoggedIdentity(where, login[3].encode()))
            if module := _MODULE.search(login[2] or ""):
                self._drafts.add(LoggedMethod(where, EapType[module[1].upper()]))
        self._drafts.add(*filter(None, [reason]), LoggedVerdict(where, login[1] == "Login OK"))

    def _is_wrapped_end(self, line: LogLine, text: str, listing: Listing | None) -> bool:
        if self._valueless and self._valueless[0] + 1 == line.number and text and " = " not in text:
            self._attribute(self._valueless[1], self._valueless[2], text, line.number)
            return True
        return listing is not None and bool(hex_only(text) or _END_OF_HEADER.fullmatch(text))

    def _begin(self, line: LogLine, request: str | None, header: re.Match[str]) -> None:
        name, rest, client, server = header[2], header[3] or "", "", ""
        for word, host, port in _END.findall(f" {rest}"):
            if (word == "from") == (name == "Access-Request"):
                client = f"{host}:{port}" if port else host
            else:
                server = f"{host}:{port}" if port else host
        exchange = request or (client, (found := _IDENTIFIER.search(rest)) and (found[1] or found[2]))
        listings = self._listings
        if request in listings or len(listings) >= _MOST_OPEN:
            self._end(request if request in listings else next(iter(listings)))
        envelope = Envelope(name, exchange, client, server, {})
        listings[request] = Listing(self._drafts, FREERADIUS, line, envelope, None, request)
        self._has_begun, self.mode = True, 1

    def _attribute(self, listing: Listing, name: str | None, value: str, number: int) -> bool | Own:
        if not value:
            self._valueless = number, listing, name
            return True
        if name is None:
            return IDLE
        if "<<< secret >>>" in value:
            self._drafts.say_once(number, "the log hides its keys; set suppress_secrets = no in radiusd.conf")
        elif value[:2] == "0x":
            listing.add_hex(name, hex_only(value.partition(" ")[0]), number)
        else:
            listing.add_text(name, value.strip("\"'").encode(), number)
        return TELLING
