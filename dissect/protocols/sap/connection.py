"""Follows one SAP connection through the state machine, and notes where it goes wrong."""

from dissect.inputs.events import SapBreak, SapEvent, SapMessage
from dissect.model.messages import PATIENCE_SECONDS
from dissect.protocols.sap.card import RemoteCard, note_link, note_link_at_end
from dissect.protocols.sap.machine import MOVES, State
from dissect.protocols.sap.observations import FROM_SERVER, SapFacts, SapFault, SapTrouble, Seen
from dissect.protocols.sap.requests import Request, Requests
from dissect.schemas.sap_scan import (
    SHAPES,
    ConnectionStatus,
    DisconnectionType,
    Msg,
    Param,
    ResultCode,
    StatusChange,
    is_sap,
    sap_values,
    value_name,
)

_ACCEPTED = (ConnectionStatus.OK, ConnectionStatus.OK_ONGOING_CALL)
_RESETS = frozenset({Msg.POWER_SIM_OFF_RESP, Msg.POWER_SIM_ON_RESP, Msg.RESET_SIM_RESP})
_FRESH_CARD = (StatusChange.CARD_RESET, StatusChange.CARD_INSERTED, StatusChange.CARD_RECOVERED)
_INDICATIONS = frozenset({Msg.STATUS_IND, Msg.DISCONNECT_IND})
# A member of an Enum is slow to look up.
_CONNECT_REQ, _CONNECT_RESP, _ERROR_RESP = Msg.CONNECT_REQ, Msg.CONNECT_RESP, Msg.ERROR_RESP
_RESULT_CODE, _ATR, _IDLE = Param.ResultCode, Param.ATR, State.IDLE


class Connection:
    def __init__(self, first: SapEvent) -> None:
        self.facts = SapFacts(first.channel, first.place)
        self.card = RemoteCard(self.facts)
        self._requests = Requests(self.facts, self.card)
        self._state = State.NOT_CONNECTED if first.channel.saw_start else State.UNKNOWN
        self._limit: tuple[int, Seen] | None = None
        self._counter_offer: SapFault | None = None
        self._sizes_declined: set[int | None] = set()
        self._shows_server = first.channel.saw_start

    def add(self, message: SapMessage) -> Seen:
        raw = message.raw
        seen = Seen(message, raw[0], sap_values(raw))
        note_link(self.facts, message.place)
        if self._requests.in_doubt:
            self._requests.end_doubt(seen)
        if seen.id == _CONNECT_REQ:
            if message.channel.link is None:  # pasted hex does not show a lost link
                self.lose_bytes(message)
            self._counter_offer = None
        faults = []
        if self._limit and len(raw) > self._limit[0] and seen.id != _CONNECT_REQ:
            faults.append(self._too_large(seen, *self._limit))
        if not is_sap(raw):
            faults.append(self._malformed(seen))
        if seen.id not in FROM_SERVER:
            self._request(seen, faults)
            return seen
        self._shows_server = True
        if seen.id in _INDICATIONS:
            self._indication(seen)
        else:
            self._response(seen, faults)
        return seen

    def lose_bytes(self, event: SapEvent) -> None:
        self._requests.close(event, "")
        self.card.gap(event)
        self._state, self._counter_offer = State.UNKNOWN, None
        self._limit = None  # what was lost may have been a new negotiation

    def close(self, event: SapBreak, only_the_log: bool = False) -> None:
        """Where `only_the_log` ends, a message is missed only if the log would have shown it."""
        self._requests.close(event, "the log ends" if only_the_log else "the channel closes", only_the_log)
        if offer := self._counter_offer:
            offered_at = offer.seen.message.time
            if not only_the_log or (event.time and offered_at and event.time - offered_at >= PATIENCE_SECONDS):
                self.facts.note(offer)
        note_link_at_end(self.facts, connected=self._state in (State.IDLE, State.BUSY))
        self.card.gap(event)

    def _too_large(self, seen: Seen, limit: int, agreed_in: Seen) -> SapFault:
        agreed = agreed_in.place, f"The two sides agree on a MaxMsgSize of {limit}"
        return self.facts.note(SapFault(SapTrouble.TOO_LARGE, seen, f"has {len(seen.message.raw)} bytes", agreed))

    def _malformed(self, seen: Seen) -> SapFault:
        why = "has a missing, extra or wrongly sized parameter, or a reserved byte that is not 0"
        detail = why if seen.id in SHAPES else "is not in the profile"
        return self.facts.note(SapFault(SapTrouble.MALFORMED, seen, detail))

    def _move(self, seen: Seen) -> list[SapFault]:
        after = MOVES.get((self._state, seen.id))
        if after is None:
            return self._forbid(seen) if seen.id in SHAPES and self._shows_server else []
        self._state = after
        return []

    def _forbid(self, seen: Seen) -> list[SapFault]:
        awaited = self._requests.awaited
        other = (awaited.seen.place, f"{awaited.seen.name} is not answered yet") if awaited else None
        detail = f"comes while the connection is {self._state.value}"
        if other is None and seen.name.endswith("_RESP"):
            detail = "answers no request"
        return [self.facts.note(SapFault(SapTrouble.FORBIDDEN, seen, detail, other))]

    def _request(self, seen: Seen, faults: list[SapFault]) -> None:
        faults += self._move(seen)
        self.card.client_goes_on()
        if not self._shows_server:  # perhaps only one direction was pasted or logged
            self._requests.close(seen.message, "")
        self._requests.add(seen, faults)

    def _response(self, seen: Seen, faults: list[SapFault]) -> None:
        request, result = self._requests.answered_by(seen), seen.number(_RESULT_CODE)
        if request is None and self._state is not State.UNKNOWN:
            self._forbid(seen)
        else:
            self._state = MOVES.get((self._state, seen.id), self._state)
            if self._state is _IDLE and self._requests.awaited:
                self._state = State.BUSY
        if request is None and seen.id == Msg.TRANSFER_APDU_RESP:  # the log may lack its command
            self.card.gap(seen.message)
        if seen.id == _CONNECT_RESP:
            self._connect(seen, request)
        reasons = self._errors(seen, request, result) if result or seen.id == _ERROR_RESP else []
        if faults and not reasons:
            reasons = [one for one in faults if one.trouble is SapTrouble.TOO_LARGE]
        if request:
            self._requests.answer(request, seen, reasons)
        if result and result == ResultCode.CARD_REMOVED:
            self.card.removed(seen.message)
        elif seen.id in _RESETS and result == ResultCode.OK:
            self.card.reset(seen.message)
        elif atr := seen.values.get(_ATR):
            self.card.atr(seen.message, atr)

    def _errors(self, seen: Seen, request: Request | None, result: int | None) -> list[SapFault]:
        """A removal is the card's own event, and a request with a fault of its own explains an ERROR_RESP."""
        asked = (request.seen.place, f"The client sends {request.seen.name}") if request else None
        if seen.id == Msg.ERROR_RESP:
            if request and request.faults:
                return request.faults
            return [self.facts.note(SapFault(SapTrouble.REJECTED, seen, "calls the request invalid", asked))]
        if result == ResultCode.CARD_REMOVED:
            return []
        detail = f"has the result: {value_name(ResultCode, result)}"
        return [self.facts.note(SapFault(SapTrouble.ERROR_RESULT, seen, detail, asked))]

    def _connect(self, seen: Seen, request: Request | None) -> None:
        """§4.1.1"""
        status, offered = seen.number(Param.ConnectionStatus), seen.number(Param.MaxMsgSize)
        wanted = request.seen.number(Param.MaxMsgSize) if request else None
        if status in _ACCEPTED:
            self._limit = (wanted, seen) if wanted else None
            self._sizes_declined.clear()
            for refusal in self.facts.faults.get(SapTrouble.REFUSED, ()):
                refusal.mended = True
            self.card.reset(seen.message)
        elif status is None:
            self._state = State.UNKNOWN
        elif self._state is State.IDLE and (request is None or not request.faults):
            self._state, self._limit = State.NOT_CONNECTED, None
            detail = f"says: {value_name(ConnectionStatus, status)}" + (f"; it offers {offered}" if offered else "")
            asked = (request.seen.place, f"The client asks for a MaxMsgSize of {wanted}") if request else None
            refusal = SapFault(SapTrouble.REFUSED, seen, detail, asked)
            if status == ConnectionStatus.MAX_MSG_SIZE_UNSUPPORTED and wanted not in self._sizes_declined:
                self._counter_offer = refusal
                self._sizes_declined.add(wanted)
            else:
                self.facts.note(refusal)

    def _indication(self, seen: Seen) -> None:
        self._move(seen)
        if seen.number(Param.DisconnectionType) == DisconnectionType.IMMEDIATE:
            self._requests.close(seen.message, "the server disconnects at once")
            self._state = State.NOT_CONNECTED
        elif (change := seen.number(Param.StatusChange)) is not None:
            self._status(seen, change)

    def _status(self, seen: Seen, change: int) -> None:
        """§4.9"""
        self._requests.excuse()
        if change in _FRESH_CARD:
            self.card.reset(seen.message)
        elif change == StatusChange.CARD_REMOVED:
            self._requests.void([])
            self.card.removed(seen.message)
        else:
            fault = SapFault(SapTrouble.ERROR_RESULT, seen, f"says: {value_name(StatusChange, change)}")
            self._requests.void([self.facts.note(fault)])
            self.card.gap(seen.message, fault)
