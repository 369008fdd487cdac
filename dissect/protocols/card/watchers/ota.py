"""Finds what keeps an operator from managing a card over the air: a channel that does not open, a packet refused."""

from typing import Any

from dissect.inputs.events import Atr, Gap, Reset
from dissect.model.limits import LIMITS
from dissect.model.messages import Observation
from dissect.model.places import Place
from dissect.protocols.card.exchange import Exchange
from dissect.protocols.card.watchers.watcher import Watch, Watcher
from dissect.schemas.card.commands import Form
from dissect.schemas.card.toolkit_numbers import FIRST_NOT_PERFORMED, OPEN_CHANNEL, ResponseStatus
from dissect.schemas.fields import all_fields

_FETCH, _TERMINAL_RESPONSE, _ENVELOPE, _STATUS = 0x12, 0x14, 0xC2, 0xF2
# A terminal needs time to set up a data connection. Without a clock, the commands that follow stand for it.
PATIENCE_SECONDS, PATIENCE_EXCHANGES = 30, 5
_RESPONSE_IDENTIFIER = b"\x71\x00"
_NO_REFUSAL = (ResponseStatus.OK, ResponseStatus.MORE_TIME, ResponseStatus.ANSWER_BY_SMS, ResponseStatus.ANSWER_BY_USSD)

_Destination = tuple[str | None, int | None]


class ChannelNotOpened(Observation):
    """The last of the `attempts` at one server. `result` is None with no TERMINAL RESPONSE; `end` is then the reset."""

    asked: Place | None
    end: Place | None
    result: int | None = None
    cause: int | None = None
    attempts: int = 1


class PacketRefused(Observation):
    """The first proof of receipt with this status from the application `tar`."""

    place: Place
    tar: bytes
    counter: int
    status: int
    times: int = 1
    later_accepted: bool = False


def _values(exchange: Exchange) -> dict[str, Any]:
    """The fields of a toolkit message, by name. Of several, the last counts: a server's address follows a local one."""
    from dissect.schemas.card import sms, toolkit
    from dissect.schemas.reading import read_fields

    schema, raw = {
        Form.FETCH: (toolkit.PROACTIVE_COMMAND, exchange.response),
        Form.TERMINAL_RESPONSE: (toolkit.TERMINAL_RESPONSE, exchange.data),
        Form.ENVELOPE: (sms.ACKNOWLEDGEMENT, exchange.response),
    }[exchange.command.form]
    return {field.name: field.value for field in all_fields(read_fields(schema, raw))}


def _is_open_channel(message: bytes) -> bool:
    """Whether that is worth parsing for: the type of command is among a message's first bytes."""
    return OPEN_CHANNEL in message[3:7]


class ChannelWatcher(Watcher):
    """A failure counts only if no later attempt reaches the same server."""

    instructions = frozenset({_FETCH, _TERMINAL_RESPONSE, _ENVELOPE, _STATUS})

    def __init__(self, watch: Watch) -> None:
        super().__init__(watch)
        self._asked: Exchange | None = None
        self._asked_at = 0
        self._destination: _Destination | None = None
        self._latest_time: float | None = None
        self._failures: dict[_Destination | None, ChannelNotOpened] = {}

    def exchange(self, exchange: Exchange) -> None:
        self._latest_time = exchange.apdus[-1].time
        if exchange.command.ins == _STATUS:  # it only shows that time passes
            return
        form = exchange.command.form
        if form is Form.FETCH and exchange.response:
            self._fetched(exchange)
        elif form is Form.TERMINAL_RESPONSE:
            self._answered(exchange)

    def _fetched(self, exchange: Exchange) -> None:
        values = _values(exchange) if _is_open_channel(exchange.response) else {}
        if values.get("proactive_command") != OPEN_CHANNEL:
            self._asked = None  # the card goes on, so it had an answer that the trace lacks
        elif not self._asked:
            self._asked, self._asked_at = exchange, self.watch.exchanges
            self._destination = values.get("address"), values.get("port")

    def _answered(self, exchange: Exchange) -> None:
        values = _values(exchange) if _is_open_channel(exchange.data) and not exchange.is_damaged else {}
        result = values.get("general_result") if values.get("proactive_command") == OPEN_CHANNEL else None
        if result is not None and result >= FIRST_NOT_PERFORMED:
            self._fail(exchange.apdus[0].place, result, values.get("cause"))
        elif result is not None:
            self._failures.pop(None, None)  # one whose FETCH the trace lacks may have been for any server
            if self._asked:
                self._failures.pop(self._destination, None)
            else:
                self._failures.clear()
        self._asked = None

    def _fail(self, end: Place | None, result: int | None = None, cause: int | None = None) -> None:
        asked = self._asked.apdus[-1].answer_place if self._asked else None
        destination = self._destination if self._asked else None
        earlier = self._failures.get(destination)
        if earlier or len(self._failures) <= LIMITS.card_problems_of_a_kind:
            attempts = earlier.attempts + 1 if earlier else 1
            self._failures[destination] = ChannelNotOpened(asked, end, result, cause, attempts)

    def interrupt(self, event: Atr | Reset | Gap) -> None:
        if self._asked and (isinstance(event, Atr) or (isinstance(event, Reset) and not event.removed)):
            self._fail(event.place)
        self._asked = None

    def _has_waited(self, asked: Exchange) -> bool:
        start = asked.apdus[-1].time
        if start is None or self._latest_time is None:
            return self.watch.exchanges - self._asked_at >= PATIENCE_EXCHANGES
        return self._latest_time - start >= PATIENCE_SECONDS

    def finish(self) -> None:
        if self._asked and self._has_waited(self._asked):
            self._fail(None)
        for failure in self._failures.values():
            if place := failure.end or failure.asked:
                self.watch.note(failure, place)


class ReceiptWatcher(Watcher):
    """A proof of receipt is the answer to an ENVELOPE, or a short message that the card sends."""

    instructions = frozenset({_FETCH, _ENVELOPE})

    def __init__(self, watch: Watch) -> None:
        super().__init__(watch)
        self._accepted: tuple[bytes, int] | None = None
        self._refusals: dict[tuple[bytes, int], PacketRefused] = {}

    def exchange(self, exchange: Exchange) -> None:
        may_hold_one = exchange.command.form in (Form.FETCH, Form.ENVELOPE) and not exchange.is_damaged
        values = _values(exchange) if may_hold_one and _RESPONSE_IDENTIFIER in exchange.response else {}
        if "proof_of_receipt" not in values or "response_status" not in values:
            return
        tar, counter, status = values["TAR"], values["CNTR"], values["response_status"]
        if status in _NO_REFUSAL:
            self._accepted = tar, counter
            for refusal in self._refusals.values():
                if refusal.tar == tar:
                    refusal.later_accepted = True
        elif status <= max(ResponseStatus):
            self.watch.explain(exchange)
            # A network may deliver a message twice.
            if not (status == ResponseStatus.CNTR_LOW and self._accepted == (tar, counter)):
                self._refuse(PacketRefused(exchange.apdus[-1].answer_place, tar, counter, status))

    def _refuse(self, refusal: PacketRefused) -> None:
        if earlier := self._refusals.get((refusal.tar, refusal.status)):
            earlier.times, earlier.later_accepted = earlier.times + 1, False
            return
        self.watch.note(refusal, refusal.place)
        if len(self._refusals) < LIMITS.card_problems_of_a_kind:
            self._refusals[refusal.tar, refusal.status] = refusal
