"""The requests that wait for a response. There is one, unless the client overtakes it or breaks the rules.

When two commands get one answer, the server may have ignored the second, or the log may lack the first one's answer.
A wrong guess would show a key as the content of some harmless file.
"""

from msgspec import Struct

from dissect.inputs.events import SapEvent
from dissect.model.messages import PATIENCE_SECONDS
from dissect.model.records import often_changed
from dissect.protocols.sap.card import RemoteCard
from dissect.protocols.sap.machine import OVERTAKING, RESPONSE_TO
from dissect.protocols.sap.observations import SapFacts, SapFault, SapTrouble, Seen
from dissect.schemas.sap_scan import COMMANDS, Msg, Param

_HEADER_WITH_LENGTH = 5
_CARRIED_OUT = (0x90, 0x91, 0x61, 0x9F)
_MISFIT, _POSSIBLE, _EXACT = range(3)


def _fit(command: bytes, answer: bytes) -> int:
    wanted = command[-1] if len(command) == _HEADER_WITH_LENGTH else 0
    if not wanted:
        return _POSSIBLE
    if data := answer[:-2]:
        return _EXACT if len(data) == wanted else _MISFIT
    return _MISFIT if answer[0] in _CARRIED_OUT else _POSSIBLE


def answers_first(first: bytes, second: bytes, answer: bytes) -> bool | None:
    """None if its data may be either's. A bare status word goes to the first, since a server answers in order."""
    earlier, later = _fit(first, answer), _fit(second, answer)
    return None if earlier == later and answer[:-2] else earlier >= later


_MOST_OPEN = 8
_ERROR_RESP = Msg.ERROR_RESP  # a member of an Enum is slow to look up


@often_changed
class Request(Struct, eq=False, gc=False):
    """`faults` are its own. One that is `excused` need not be answered; one that is `settled` no longer counts.

    One that `follows_silence` is out of turn only because the client gave up on an earlier one.
    """

    seen: Seen
    faults: list[SapFault]
    command: bytes = b""
    excused: bool = False
    settled: bool = False
    follows_silence: bool = False

    def waited(self, event: SapEvent) -> float:
        asked = self.seen.message.time
        return max(event.time - asked, 0.0) if event.time is not None and asked is not None else 0.0

    def is_overdue(self, event: SapEvent) -> bool:
        return self.waited(event) >= PATIENCE_SECONDS


class Requests:
    def __init__(self, facts: SapFacts, card: RemoteCard) -> None:
        self._facts, self._card = facts, card
        self._open: list[Request] = []
        self.in_doubt: tuple[Request, Request, Seen, list[SapFault]] | None = None

    @property
    def awaited(self) -> Request | None:
        for one in self._open:
            if not one.excused:
                return one
        return None

    def add(self, seen: Seen, faults: list[SapFault]) -> None:
        command = b""
        for parameter in seen.values:
            if parameter in COMMANDS:
                command = seen.values[parameter]
                break
        request = Request(seen, faults, command, seen.id not in RESPONSE_TO)
        if self._open:
            self._overtake(request)
        seen.waits = command != b""
        self._open.append(request)

    def _overtake(self, request: Request) -> None:
        seen = request.seen
        request.follows_silence = any(earlier.is_overdue(seen.message) for earlier in self._open)
        for earlier in self._open.copy():
            # Otherwise the next response would be taken for the earlier one's, and each later one be off by one.
            is_abandoned = earlier.excused or earlier.is_overdue(seen.message) or len(self._open) >= _MOST_OPEN
            if earlier.seen.id == seen.id and is_abandoned:
                self._drop(earlier, seen.message, "the client asks again" * earlier.is_overdue(seen.message))
            earlier.excused |= seen.id in (*OVERTAKING, Msg.CONNECT_REQ)

    def answered_by(self, response: Seen) -> Request | None:
        """Takes the request out. A server answers in order, so those before it will get no response."""
        request = self._rejected() if response.id == _ERROR_RESP else self._first_for(response)
        if request is None:
            return None
        self._open.remove(request)
        for later in self._open:  # the server may well ignore one that came out of turn
            later.excused |= bool(later.faults)
        return request

    def _rejected(self) -> Request | None:
        """The first with a fault of its own, or else the latest."""
        return next((one for one in self._open if one.faults), self._open[-1] if self._open else None)

    def _first_for(self, response: Seen) -> Request | None:
        for request in self._open:
            if RESPONSE_TO.get(request.seen.id) == response.id:
                break
        else:
            return None
        while (earlier := self._open[0]) is not request:
            is_owed = not earlier.excused or earlier.is_overdue(response.message) or response.id == Msg.DISCONNECT_RESP
            self._drop(earlier, response.message, f"the server sends {response.name}" * is_owed)
        return request

    def answer(self, request: Request, response: Seen, reasons: list[SapFault]) -> None:
        """While another command is open, only the next message tells whose answer this is."""
        for rival in self._open:
            is_rival = rival.command not in (b"", request.command) and not rival.settled
            if is_rival and request.command and not request.settled and response.value(Param.ResponseAPDU):
                self.in_doubt, response.waits = (request, rival, response, reasons), True
                return
        self._settle(request, response, reasons)

    def end_doubt(self, following: Seen | None) -> None:
        if self.in_doubt is None:
            return
        (first, second, response, reasons), self.in_doubt = self.in_doubt, None
        response.waits = False
        both_answered = following and following.id in (Msg.TRANSFER_APDU_RESP, Msg.ERROR_RESP)
        answer = response.value(Param.ResponseAPDU) or b""
        is_first = both_answered or answers_first(first.command, second.command, answer)
        if is_first is False:
            self._give_up(first, response.message, "the server answers the next request")
            self._open.remove(second)
            self._settle(second, response, reasons)
        elif is_first:
            self._settle(first, response, reasons)
        else:
            self._settle(first, None, [])

    def _settle(self, request: Request, response: Seen | None, reasons: list[SapFault]) -> None:
        if request.command and not request.settled:
            self._card.command(request.seen, request.command, response, reasons)
        request.settled = True

    def excuse(self) -> None:
        for request in self._open:
            request.excused = True

    def void(self, reasons: list[SapFault]) -> None:
        """The card is out of reach. A response may still follow, but no answer from the card."""
        for request in self._open:
            self._settle(request, None, reasons)

    def close(self, event: SapEvent, how: str, only_overdue: bool = False) -> None:
        """`how` the wait ends; empty if the log cannot show that no response came."""
        self.end_doubt(None)
        for request in self._open.copy():
            may_lapse = only_overdue or request.seen.id == Msg.DISCONNECT_REQ or request.excused
            self._drop(request, event, how * (request.is_overdue(event) or not may_lapse))

    def _drop(self, request: Request, event: SapEvent, how: str) -> None:
        self._open.remove(request)
        self._give_up(request, event, how)

    def _give_up(self, request: Request, event: SapEvent, how: str) -> None:
        reasons = []
        if how and not request.settled:
            waited = f"{request.waited(event):,.2f} s later, " if event.time is not None else "Then "
            fault = SapFault(SapTrouble.UNANSWERED, request.seen, "gets no response", (event.place, waited + how))
            self._facts.note(fault)
            reasons = [fault, *request.faults] if request.follows_silence else [*request.faults, fault]
        self._settle(request, None, reasons)
