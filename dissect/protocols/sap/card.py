"""The card behind a SAP connection: what came of each command, what the client had from it, and how the link was
protected meanwhile.
"""

from msgspec import Struct

from dissect.inputs.events import Apdu, Atr, CardEvent, Gap, Reset, SapEvent
from dissect.model.messages import PATIENCE_SECONDS
from dissect.model.places import Place
from dissect.protocols.card.exchange import Exchange, Part
from dissect.protocols.card.faults import succeeded
from dissect.protocols.card.observations import AtCard, CardFault, Trouble
from dissect.protocols.sap.observations import SapFacts, SapFault, Seen, Undelivered
from dissect.schemas.card.commands import Form, Op
from dissect.schemas.card.dialect import Dialect
from dissect.schemas.sap_scan import Param

_MOST_PAIRINGS = 8
_KEY_FILES = {"EF_Kc": "Kc", "EF_KcGPRS": "Kc", "EF_Keys": "CK and IK", "EF_KeysPS": "CK and IK"}
_PHONE_BOOK = "the phone book"
_PERSONAL_FILES = {
    f"EF_{name}": what
    for what, names in {
        _PHONE_BOOK: "ADN FDN SDN BDN MBDN EXT1 EXT2 EXT3 EXT4 ICE_DN ICE_FF FDNURI BDNURI SDNURI",
        "messages": "SMS SMSR SMSP SMSS MMSN MWIS",
        "the call log": "LND ICI OCI ICT OCT",
        "the subscriber's number": "MSISDN",
        "the last location": "LOCI LOCIGPRS PSLOCI EPSLOCI",
    }.items()
    for name in names.split()
}
# Deactivate, change PIN, disable PIN, ENVELOPE, create, delete and terminate: they change the card or run its toolkit.
_NEEDLESS_INSTRUCTIONS = frozenset({0x04, 0x24, 0x26, 0xC2, 0xE0, 0xE4, 0xE6, 0xE8, 0xFE})
_TELEPHONY = (Dialect.GSM, Dialect.UICC, Dialect.ISO)
_READ, _UPDATE, _SEARCH, _RESPONSE_APDU = Op.READ, Op.UPDATE, Form.SEARCH, Param.ResponseAPDU


def _note_clear(facts: SapFacts, place: Place, turned_off: Place | None) -> None:
    facts.in_clear += 1
    if facts.first_in_clear is None:
        facts.first_in_clear, facts.turned_off = place, turned_off


def note_link(facts: SapFacts, place: Place) -> None:
    """A message crosses here. The weakest protection that any had is kept."""
    link = facts.channel.link
    if link is None:
        return
    # A message may have been held back until its channel was known to be SAP.
    for change in reversed(link.encryption):
        if (change.place.frame or 0) <= (place.frame or 0):
            if not change.value:
                _note_clear(facts, place, change.place)
            break
    else:
        # Only an encrypted link has a key size, so with one the log has merely missed the event.
        if link.opened_at is not None and (link.key_size is None or link.encryption):
            _note_clear(facts, place, None)
    size, least = link.key_size, facts.key_size
    if size is not least and size and (least is None or size.value < least.value):
        facts.key_size = size
    pairing = link.link_key_type, link.pin_length
    if pairing not in facts.pairings and len(facts.pairings) < _MOST_PAIRINGS:
        facts.pairings.append(pairing)


def note_link_at_end(facts: SapFacts, *, connected: bool) -> None:
    """What the log shows after the last message."""
    link = facts.channel.link
    if link is None or facts.in_clear:
        return
    facts.key_size = facts.key_size or link.key_size
    if connected and link.encryption and not link.encryption[-1].value:
        facts.turned_off = link.encryption[-1].place


def _excess(exchange: Exchange) -> str | None:
    command, file, directory = exchange.command, exchange.file, exchange.directory
    if command.op is not _READ and command.op is not _UPDATE and command.form is not _SEARCH:
        is_needless = command.ins in _NEEDLESS_INSTRUCTIONS and exchange.dialect in _TELEPHONY
        return f"sends {command.name}" if is_needless and command.standard else None
    in_phone_book = directory is not None and directory.name == "DF_PHONEBOOK"
    what = _PHONE_BOOK if in_phone_book else _PERSONAL_FILES.get(file.name) if file else None
    verb = "writes" if command.op is _UPDATE else "reads"
    return f"{verb} {what} ({file.name if file else 'DF_PHONEBOOK'})" if what else None


def note_access(facts: SapFacts, exchange: Exchange, login: AtCard | None) -> None:
    if not succeeded(exchange):
        return
    answered_at = exchange.apdus[-1].answer_place
    if login and login.vectors:
        facts.keys_out.setdefault("CK and IK" if login.vectors[-1].ck else "Kc", answered_at)
    elif exchange.command.op is _READ and exchange.file and exchange.file.name in _KEY_FILES:
        if exchange.response[1:-1].strip(b"\xff\0"):  # a blank file has only its key set number, first or last
            facts.keys_out.setdefault(_KEY_FILES[exchange.file.name], answered_at)
    elif excess := _excess(exchange):
        facts.excess.setdefault(excess, exchange.apdus[0].place)


_CALLS_FOR_MORE = (b"\x61", b"\x9f", b"\x6c")  # GET RESPONSE, or the command again


class _Delivery(Struct, gc=False):
    """One APDU: the messages that carried it, and the reasons why the client may not have its answer.

    `cut_short` says that the card, the link or the log went before the client could follow the answer up.
    """

    carriers: list[Seen]
    reasons: list[SapFault]
    removed_at: Place | None = None
    cut_short: bool = False


class RemoteCard:
    def __init__(self, facts: SapFacts) -> None:
        self._facts, self._slot = facts, facts.channel
        self.events: list[CardEvent] = []
        """Those that the card's reader is still to take."""
        self._under_way: dict[Apdu, _Delivery] = {}
        self._to_follow_up: _Delivery | None = None
        self._last_stop: tuple[AtCard, Undelivered] | None = None
        self._is_gone = self._is_in_use = False

    def command(self, request: Seen, command: bytes, response: Seen | None, reasons: list[SapFault]) -> None:
        """`reasons` say why there is no answer, or why the client may drop it."""
        asked, request.waits = request.message, True
        if response is None:
            carriers, answer, answered_at = [request], b"", asked.place
        else:
            carriers, answer = [request, response], response.values.get(_RESPONSE_APDU, b"")
            answered_at, response.waits = response.message.place, True
        apdu = Apdu(self._slot, asked.place, asked.time, command, answer[:-2], answer[-2:], answered_at)
        removed_at = answered_at if self._is_gone and not answer else None
        delivery = self._under_way[apdu] = _Delivery(carriers, reasons, removed_at)
        self._to_follow_up = delivery if apdu.sw[:1] in _CALLS_FOR_MORE else None
        self.events.append(apdu)
        self._is_in_use, self._is_gone = True, self._is_gone and not answer
        if not answer:  # the card may or may not have carried it out
            self.gap(asked)

    def client_goes_on(self) -> None:
        self._to_follow_up = None

    def _cut_short(self, event: SapEvent) -> _Delivery | None:
        delivery, self._to_follow_up = self._to_follow_up, None
        if delivery is None:
            return None
        answered = delivery.carriers[-1].message.time
        delivery.cut_short = not (event.time and answered and event.time - answered >= PATIENCE_SECONDS)
        return delivery if delivery.cut_short else None

    def gap(self, event: SapEvent, reason: SapFault | None = None) -> None:
        if (delivery := self._cut_short(event)) and reason:
            delivery.reasons = [reason]
        self.events.append(Gap(self._slot, event.place, event.time, is_damage=False))

    def reset(self, event: SapEvent) -> None:
        self.events.append(Reset(self._slot, event.place, event.time))
        self._is_gone = self._is_in_use = False

    def atr(self, event: SapEvent, raw: bytes) -> None:
        """The client may ask for the ATR at any time (§4.5), so it shows a reset only before the first command."""
        if not self._is_in_use:
            self.events.append(Atr(self._slot, event.place, event.time, raw))

    def removed(self, event: SapEvent) -> None:
        """A server says so in each response and in STATUS_IND; once is enough."""
        if delivery := self._cut_short(event):
            delivery.removed_at = event.place
        if not self._is_gone:
            self.events.append(Reset(self._slot, event.place, event.time, removed=True))
        self._is_gone = True

    def follow(self, exchange: Exchange, login: AtCard | None) -> None:
        """Takes back what the card's reader made of the events, with the login that the exchange is part of."""
        if isinstance(exchange, Part):
            if exchange.first:
                return
            exchange = exchange.whole
        note_access(self._facts, exchange, login)
        for index, apdu in enumerate(exchange.apdus):
            delivery = self._under_way.pop(apdu)
            for seen in delivery.carriers:
                seen.exchange, seen.index, seen.waits = exchange, index, False
        if login:
            self._explain(login, exchange, delivery)

    def _explain(self, login: AtCard, exchange: Exchange, last: _Delivery) -> None:
        if self._last_stop and self._last_stop[0] is login:  # the client tried again
            self._last_stop[1].stops_login = self._last_stop[1].may_be_dropped = False
        if last.cut_short:  # so the client is not to blame for an answer that it never fetched
            login.faults[:] = [fault for fault in login.faults if fault.exchange is not exchange]
        if last.removed_at:
            login.faults.append(CardFault(Trouble.REMOVED, last.removed_at, None, stops_login=True))
        if reasons := last.reasons:
            came = bool(exchange.apdus[-1].sw) and not last.cut_short
            place = reasons[0].seen.place
            stop = Undelivered(Trouble.UNDELIVERED, place, None, not came, reasons=reasons, may_be_dropped=came)
            login.faults.append(stop)
            self._last_stop = login, stop
            for reason in reasons:
                reason.in_login = True
