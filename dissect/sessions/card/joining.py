"""The APDUs of one exchange, joined: chained blocks, the retry after 6Cxx, GET RESPONSE and FETCH."""

from collections.abc import Callable

from dissect.schemas.card.apdu_scan import data_of, eap_length, wrapped_length, wrapper_size
from dissect.schemas.card.commands import PIN_OPS, Chaining, Op
from dissect.schemas.card.dialect import Dialect
from dissect.sessions.card.exchange import Exchange
from dissect.sources.card_events import Apdu

_GET_RESPONSE, _FETCH = 0xC0, 0x12
ANSWER_WAITS = frozenset({0x61, 0x9E, 0x9F})
WARNINGS = (0x62, 0x63)
_WRONG_P3, _WRONG_LE = WRONG_LENGTH = 0x67, 0x6C
_CHAINED_CLASS = 0x10
_UNCHAINED, _ODD_INS = Chaining.NONE, Chaining.ODD_INS  # a member of an Enum is slow to look up
_TAKEN = (None, 0x9000)
MOST_APDUS = 1024  # enough for 64 kB each way in blocks of 128 bytes
MOST_JOINED = 1 << 18

# TS 102 221 §11.1.16: the top three bits of P1 with INS 89.
_BLOCK = 0xE0
_NEXT_DATA, _NEXT_ANSWER, _DATA_AGAIN, _ANSWER_AGAIN, _FIRST_ANSWER = 0x00, 0x20, 0x40, 0x60, 0xA0
_MORE_EXPECTED = (0x63F1, 0x63F2)
_BLOCK_WAITS = (0x62F1, 0x62F2, 0x62F3)


def status_of(apdu: Apdu) -> int | None:
    sw = apdu.sw
    return sw[0] << 8 | sw[1] if len(sw) == 2 else None


def is_complete(exchange: Exchange) -> bool:
    """A quick test for the common exchange that is one APDU. If it fails, `Joining` decides."""
    return exchange.sw == 0x9000 and exchange.command.chaining is _UNCHAINED and not exchange.cla & _CHAINED_CLASS


def is_overlong(exchange: Exchange) -> bool:
    return len(exchange.apdus) >= MOST_APDUS or len(exchange.data) + len(exchange.response) >= MOST_JOINED


class Joining:
    """An exchange that may go on. It grows in place."""

    __slots__ = ("_chain_is_open", "_starts", "exchange")

    def __init__(self, exchange: Exchange) -> None:
        self.exchange = exchange
        self._starts = [(0, 0)]
        self._chain_is_open = self._promises_more(exchange.apdus[0])

    def _promises_more(self, block: Apdu) -> bool:
        exchange = self.exchange
        chaining, cla, p1 = exchange.command.chaining, block.command[0], block.command[2]
        if cla & _CHAINED_CLASS and cla < 0x80:
            return True
        if chaining is _UNCHAINED:
            return False
        if chaining is Chaining.LAST_BIT:
            return not p1 & 0x80
        if chaining is Chaining.MORE_BIT:
            return bool(p1 & 1)
        if chaining is Chaining.EAP_LENGTH:
            return eap_length(exchange.data) > len(exchange.data)
        announced = wrapper_size(exchange.data) + wrapped_length(exchange.data)
        return exchange.sw in _MORE_EXPECTED or len(exchange.data) < announced

    def _waits_for_block(self) -> bool:
        sw = self.exchange.sw
        return self._chain_is_open and (sw in _TAKEN or sw in _MORE_EXPECTED or (sw or 0) >> 8 == 0x91)

    def _waits_for_answer(self) -> bool:
        exchange = self.exchange
        last = exchange.apdus[-1]
        if exchange.sw is None:
            return not last.response
        sw1 = exchange.sw >> 8
        if sw1 in ANSWER_WAITS:
            return True
        if sw1 in WARNINGS:  # T=0 gives the warning before the answer
            return not last.response and exchange.command.op not in PIN_OPS  # their warning is the PIN's verdict
        # The EAP smartcard may end any block but the last with 9yxx (§9.2.2).
        return exchange.dialect is Dialect.EAP_SMARTCARD and 0x90 < sw1 < 0xA0 and bool(last.response)

    def _waits_for_retry(self) -> bool:
        exchange = self.exchange
        sw1 = (exchange.sw or 0) >> 8
        return sw1 == _WRONG_LE or (sw1 == _WRONG_P3 and len(exchange.apdus) > 1 and self.fetches(exchange.apdus[-1]))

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
        exchange, ins = self.exchange, apdu.command[1]
        if ins != _FETCH:
            return ins == _GET_RESPONSE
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
        if chaining is _ODD_INS:
            return p1 & _BLOCK == _NEXT_DATA
        flag = 1 if chaining is Chaining.MORE_BIT else 0
        return p1 | flag == exchange.p1 | flag and p2 == exchange.p2

    def _way_to_add(self, apdu: Apdu) -> Callable[[Apdu], None] | None:
        if self.fetches(apdu) and self._waits_for_answer():
            return self._add_answer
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

    def take_at_once(self, apdu: Apdu) -> bool:
        """The usual case of `take`: 61xx, then GET RESPONSE in the same class."""
        exchange, command = self.exchange, apdu.command
        if (
            (exchange.sw or 0) >> 8 != 0x61
            or len(command) != 5
            or command[0] != exchange.cla
            or command[1] != _GET_RESPONSE
        ):
            return False
        self._append(apdu, self._add_answer)
        return True

    def take(self, apdu: Apdu) -> bool:
        """Adds the APDU, which has a whole header and the same channel, if it belongs to this exchange."""
        add = self._way_to_add(apdu)
        if add is None:
            return False
        self._append(apdu, add)
        return True

    def _append(self, apdu: Apdu, add: Callable[[Apdu], None]) -> None:
        self.exchange.sw = status_of(apdu)
        self.exchange.apdus.append(apdu)
        add(apdu)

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
        self._chain_is_open = self._promises_more(apdu)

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
