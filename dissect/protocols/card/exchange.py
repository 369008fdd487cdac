"""One logical exchange with a card, and how its APDUs are joined.

That takes in chained blocks, the retry after 6Cxx or 67xx, GET RESPONSE and FETCH, also where a command on another
logical channel or the terminal's polling comes between them.
"""

from collections.abc import Callable, Hashable, Sequence

from msgspec import Struct
from msgspec.structs import astuple, replace

from dissect.inputs.events import Apdu, CardEvent, Gap
from dissect.model.limits import LIMITS
from dissect.model.records import often_changed
from dissect.schemas.card.apdu_scan import CHANNELS, HEADER_SIZE, data_of, eap_length, wrapped_length, wrapper_size
from dissect.schemas.card.commands import PIN_OPS, Chaining, Command, Op, unknown_command
from dissect.schemas.card.dialect import Dialect
from dissect.schemas.card.files import CardFile


@often_changed
class Exchange(Struct, eq=False, gc=False):
    """A command and all that completes it: its chained blocks, the retry after 6Cxx, GET RESPONSE and FETCH.

    `data` and `response` are joined, without the tag 53 of INS 89. `sw` is the last status word, or None if the input
    shows none; it stays 61xx, 9Fxx or 6Cxx only if the host never followed that up.

    `application` is the AID selected on this channel: empty if none is, None if the trace does not show that.
    `file` is the one that the command means, even if it fails. `content` is the record, or the file from its first byte
    as far as this and earlier reads show it; `offset` is where this exchange's bytes start in the file.

    `starts` has, for each APDU, where its data lies in `data` and its response in `response`; it is negative for a
    block that starts with the tag 53. `broken_off` marks a chain whose last block never came. `after_keys` marks a
    GET RESPONSE on its own that may still be the answer to an earlier command that hands out keys. `meets_gap` marks
    one that was waiting for more where the input has lost something.
    """

    apdus: list[Apdu]
    dialect: Dialect
    command: Command
    channel: int
    cla: int
    p1: int
    p2: int
    data: bytes
    response: bytes
    sw: int | None
    application: bytes | None = None
    directory: CardFile | None = None
    file: CardFile | None = None
    content: bytes | None = None
    offset: int = 0
    starts: Sequence[tuple[int, int]] = ((0, 0),)
    broken_off: bool = False
    after_keys: bool = False
    meets_gap: bool = False

    @property
    def is_damaged(self) -> bool:
        for apdu in self.apdus:
            if apdu.repairs or apdu.warned_about:
                return True
        return self.meets_gap


_GET_RESPONSE, _FETCH = 0xC0, 0x12
ANSWER_WAITS = frozenset({0x61, 0x9E, 0x9F})
WARNINGS = (0x62, 0x63)
_WRONG_P3, _WRONG_LE = WRONG_LENGTH = 0x67, 0x6C
_CHAINED_CLASS = 0x10
_UNCHAINED, _ODD_INS = Chaining.NONE, Chaining.ODD_INS  # a member of an Enum is slow to look up
_TAKEN = (None, 0x9000)

# TS 102 221 §11.1.16: the top three bits of P1 with INS 89.
_BLOCK = 0xE0
_NEXT_DATA, _NEXT_ANSWER, _DATA_AGAIN, _ANSWER_AGAIN, _FIRST_ANSWER = 0x00, 0x20, 0x40, 0x60, 0xA0
_MORE_EXPECTED = (0x63F1, 0x63F2)
_BLOCK_WAITS = (0x62F1, 0x62F2, 0x62F3)


def status_of(apdu: Apdu) -> int | None:
    sw = apdu.sw
    return sw[0] << 8 | sw[1] if len(sw) == 2 else None


def is_complete(command: Command, cla: int, sw: int | None) -> bool:
    """A quick test for the common exchange that is one APDU. If it fails, `Joining` decides."""
    return sw == 0x9000 and command.chaining is _UNCHAINED and not cla & _CHAINED_CLASS


def is_overlong(exchange: Exchange) -> bool:
    return (
        len(exchange.apdus) >= LIMITS.apdus_in_an_exchange
        or len(exchange.data) + len(exchange.response) >= LIMITS.exchange_bytes
    )


def promises_more(exchange: Exchange, block: Apdu) -> bool:
    chaining, cla, p1 = exchange.command.chaining, block.command[0], block.command[2]
    if cla & _CHAINED_CLASS and cla < 0x80:
        return True
    if chaining is _UNCHAINED:
        return False
    if chaining in (Chaining.LAST_BIT, Chaining.NUMBERED):
        return not p1 & 0x80
    if chaining is Chaining.MORE_BIT:
        return bool(p1 & 1)
    if chaining is Chaining.EAP_LENGTH:
        return eap_length(exchange.data) > len(exchange.data)
    announced = wrapper_size(exchange.data) + wrapped_length(exchange.data)
    return exchange.sw in _MORE_EXPECTED or len(exchange.data) < announced


@often_changed
class Joining(Struct, eq=False, gc=False):
    """An exchange that may go on. It grows in place, until `close`."""

    exchange: Exchange
    _starts: list[tuple[int, int]]
    _chain_is_open: bool

    def _waits_for_block(self) -> bool:
        sw = self.exchange.sw
        return self._chain_is_open and (sw in _TAKEN or sw in _MORE_EXPECTED or (sw or 0) >> 8 == 0x91)

    def _waits_for_answer(self) -> bool:
        exchange = self.exchange
        if (sw1 := (exchange.sw or 0) >> 8) in ANSWER_WAITS:
            return True
        last = exchange.apdus[-1]
        if exchange.sw is None:
            return not last.response
        if sw1 in WARNINGS:  # T=0 gives the warning before the answer
            return not last.response and exchange.command.op not in PIN_OPS  # their warning is the PIN's verdict
        # The EAP smartcard may end any block but the last with 9yxx (§9.2.2).
        return exchange.dialect is Dialect.EAP_SMARTCARD and 0x90 < sw1 < 0xA0 and bool(last.response)

    def _waits_for_retry(self) -> bool:
        exchange = self.exchange
        sw1 = (exchange.sw or 0) >> 8
        return sw1 == _WRONG_LE or (sw1 == _WRONG_P3 and (len(exchange.apdus) == 1 or self.fetches(exchange.apdus[-1])))

    def _waits_for_odd_block(self) -> bool:
        exchange = self.exchange
        return exchange.command.chaining is _ODD_INS and exchange.sw in _BLOCK_WAITS

    def may_go_on(self) -> bool:
        if (self.exchange.sw == 0x9000 and not self._chain_is_open) or is_overlong(self.exchange):
            return False
        return (
            self._waits_for_answer()
            or self._waits_for_retry()
            or self._waits_for_block()
            or self._waits_for_odd_block()
        )

    def fetches(self, apdu: Apdu) -> bool:
        if (ins := apdu.command[1]) != _FETCH:
            return ins == _GET_RESPONSE
        exchange = self.exchange
        # To a SIM, FETCH reads a proactive command, but that follows 91xx.
        return exchange.dialect is Dialect.EAP_SMARTCARD or exchange.command.op is Op.GET_RESPONSE

    def _is_retry(self, apdu: Apdu) -> bool:
        last = self.exchange.apdus[-1].command
        return apdu.command[:4] == last[:4] and data_of(apdu.command) == data_of(last)

    def _is_next_block(self, apdu: Apdu) -> bool:
        exchange = self.exchange
        _, ins, p1, p2 = apdu.command[:4]
        first_ins, chaining = exchange.apdus[0].command[1], exchange.command.chaining
        if ins != first_ins and {ins, first_ins} != {0x60, 0x61}:
            return False
        if exchange.command.op is Op.EAP and _starts_afresh(exchange.data, data_of(apdu.command)):
            return False
        if chaining is Chaining.LAST_BIT:
            return True
        if chaining is Chaining.NUMBERED:
            last = next(block for block in reversed(exchange.apdus) if block.command[1] == ins)
            return p2 == (last.command[3] + 1) % 256
        if chaining is _ODD_INS:
            return p1 & _BLOCK == _NEXT_DATA
        flag = 1 if chaining is Chaining.MORE_BIT else 0
        return p1 | flag == exchange.p1 | flag and p2 == exchange.p2

    def _other_way_to_add(self, apdu: Apdu) -> Callable[[Apdu], None] | None:
        if self._waits_for_retry() and self._is_retry(apdu):
            return self._replace_answer
        if self._waits_for_block() and self._is_next_block(apdu):
            return self._add_block
        if self.exchange.command.chaining is _ODD_INS and apdu.command[1] == self.exchange.command.ins:
            return {
                _FIRST_ANSWER: self._add_answer,
                _NEXT_ANSWER: self._add_answer,
                _ANSWER_AGAIN: self._replace_answer,
                _DATA_AGAIN: self._replace_block,
            }.get(apdu.command[2] & _BLOCK)
        return None

    def take(self, apdu: Apdu) -> bool:
        """Adds the APDU, which has a whole header and the same channel, if it belongs to this exchange."""
        is_answer = self.fetches(apdu) and self._waits_for_answer()
        add = self._add_answer if is_answer else self._other_way_to_add(apdu)
        if add is None:
            return False
        exchange = self.exchange
        exchange.sw = status_of(apdu)
        exchange.apdus.append(apdu)
        add(apdu)
        return True

    def _add_answer(self, apdu: Apdu) -> None:
        exchange = self.exchange
        self._starts.append((len(exchange.data), len(exchange.response)))
        exchange.response += apdu.response
        self._chain_is_open = False

    def _replace_answer(self, apdu: Apdu) -> None:
        self._starts.append(self._starts[-1])
        self.exchange.response = self.exchange.response[: self._starts[-1][1]] + apdu.response

    def _add_block(self, apdu: Apdu) -> None:
        exchange = self.exchange
        self._starts.append((len(exchange.data), len(exchange.response)))
        exchange.data += data_of(apdu.command)
        exchange.response += apdu.response
        self._chain_is_open = promises_more(exchange, apdu)

    def _replace_block(self, apdu: Apdu) -> None:
        self.exchange.data = self.exchange.data[: self._starts[-1][0]]
        self._add_block(apdu)

    def close(self) -> Exchange:
        exchange = self.exchange
        exchange.broken_off = self._chain_is_open and not exchange.response
        exchange.starts = self._starts
        if exchange.command.chaining is _ODD_INS:
            data_tag, answer_tag = wrapper_size(exchange.data), wrapper_size(exchange.response)
            exchange.data, exchange.response = exchange.data[data_tag:], exchange.response[answer_tag:]
            exchange.starts = [(data - data_tag, answer - answer_tag) for data, answer in self._starts]
        return exchange


def _starts_afresh(joined: bytes, block: bytes) -> bool:
    """A host that gives a chain up sends the same packet again, or a new one where the rest of the old cannot be."""
    size, missing = eap_length(block), eap_length(joined) - len(joined)
    if not size or len(block) == missing:
        return False
    return size == len(block) or missing <= 0 < eap_length(joined) or joined[:16] == block[:16]


_POLLING = (0xF2, 0x12, 0x14)  # STATUS, FETCH and TERMINAL RESPONSE


class Part(Exchange, kw_only=True):
    """The APDUs of `whole` from the one at `first`, given out at their own place in the order of the wire.

    The first part has all that the exchange means. A later one is there only to be shown.
    """

    whole: Exchange
    first: int

    @property
    def slot(self) -> Hashable:
        return self.apdus[0].slot


def _first_part(whole: Exchange, size: int) -> Part:
    last = replace(whole.apdus[size - 1], answer_place=whole.apdus[-1].answer_place)
    return Part([*whole.apdus[: size - 1], last], *astuple(whole)[1:], whole=whole, first=0)


def _later_part(whole: Exchange, index: int) -> Part:
    apdu = whole.apdus[index]
    cla, ins, p1, p2 = apdu.command[:HEADER_SIZE]
    command = unknown_command(ins)
    return Part([apdu], whole.dialect, command, whole.channel, cla, p1, p2, b"", b"", None, whole=whole, first=index)


@often_changed
class Waiting(Joining):
    """Holds what comes before the rest of the exchange, until it is clear whether any more belongs to it."""

    held: tuple[Apdu | Part, ...] = ()
    _refused: tuple[Apdu, ...] = ()  # attempts to fetch the answer with a wrong length

    def offer(self, event: CardEvent | Part) -> bool:
        """False if the event ends the wait, and so is neither taken nor held."""
        exchange, held = self.exchange, self.held
        if type(event) is Gap:
            exchange.meets_gap = event.is_damage
        if held and len(held) >= LIMITS.commands_before_an_answer:
            return False
        if not isinstance(event, Apdu):
            return isinstance(event, Part) and self._hold(event)
        if len(event.command) < HEADER_SIZE:
            return False
        if CHANNELS[event.command[0]] != exchange.channel:
            return self._hold(event)
        # A warning promises no answer, and a card may drop one when another command comes.
        if (held or (exchange.sw or 0) >> 8 in WARNINGS) and self.fetches(event):
            return self._try_fetch(event)
        if self.take(event):
            return not held or self._hold(event)
        has_own_answer = bool(event.sw) and event.sw[0] in ANSWER_WAITS
        return event.command[1] in _POLLING and not has_own_answer and self._hold(event)

    def _hold(self, event: Apdu | Part) -> bool:
        self.held += (event,)
        return True

    def _try_fetch(self, apdu: Apdu) -> bool:
        if apdu.response:
            for attempt in self._refused:
                if attempt.command[:HEADER_SIZE] == apdu.command[:HEADER_SIZE]:
                    self.take(attempt)
            self._refused = ()
            return self.take(apdu) and self._hold(apdu)
        self._refused += (apdu,)
        return bool(apdu.sw) and apdu.sw[0] in WRONG_LENGTH and self._hold(apdu)

    def in_wire_order(self) -> tuple[Exchange, list[Apdu | Part]]:
        """After `close`: the exchange or its first part, and what came after that."""
        whole = self.exchange
        indexes = {id(apdu): index for index, apdu in enumerate(whole.apdus)}
        held = list(self.held)
        while held and id(held[0]) in indexes:
            del held[0]
        late = sum(id(event) in indexes for event in held)
        after = [_later_part(whole, indexes[id(event)]) if id(event) in indexes else event for event in held]
        return _first_part(whole, len(whole.apdus) - late) if late else whole, after
