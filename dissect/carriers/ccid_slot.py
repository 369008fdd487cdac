"""One slot of a USB card reader: commands with their answers become card events.

A reader exchanges APDUs, T=1 blocks or single characters (CCID 1.1 §3.2). Only its descriptor says which, and few
captures hold that, so each exchange shows its own level.
"""

from collections.abc import Hashable

from dissect.carriers.ccid_message import POWER_OFF, POWER_ON, SECURE, XFR_BLOCK, Message
from dissect.errors import Warn
from dissect.places import Place
from dissect.schemas.card.apdu_scan import LONGEST_APDU
from dissect.schemas.card.atr_scan import OTHER_CONVENTION, is_pps
from dissect.sources.card_events import Apdu, Atr, CardEvent, Gap, Pps, Reset
from dissect.sources.line.blocks import PROLOGUE, is_block, is_framed, is_prologue
from dissect.sources.line.t1 import T1
from dissect.sources.line.tpdu import HEADER, follow_tpdu
from dissect.sources.line.troubles import Troubles

# The values of wLevelParameter and bChainParameter for an APDU in pieces.
_BEGINS, _ENDS, _CONTINUES, _SEND_MORE = 0x01, 0x02, 0x03, 0x10


class Slot:
    def __init__(self, name: Hashable, troubles: Troubles, warn: Warn) -> None:
        self._name, self._troubles, self._t1 = name, troubles, T1(name, warn)
        self._present = self._in_blocks = False
        self._prologue = b""  # of the card's block, which a character-level reader hands over first
        self._line: tuple[Message, bytes] | None = None  # T=0 characters so far, and the message with the header
        self._pieces: Apdu | None = None

    def add(self, command: Message, answer: Message) -> list[CardEvent]:
        if command.kind == XFR_BLOCK and (command.cut or answer.cut):
            return self.lose(command, "a CCID message is cut off; capture whole packets")
        events = self._exchange(command, answer)
        if answer.card_absent:
            return events + self.remove(answer.place, answer.time)
        self._present = True
        return events

    def add_unanswered(self, command: Message) -> list[CardEvent]:
        if command.kind != XFR_BLOCK or command.cut:
            return []
        return self._transfer(command, b"", 0, command)

    def remove(self, place: Place, time: float | None) -> list[CardEvent]:
        """A slot that was empty all along is no removal."""
        was_present, self._present = self._present, False
        return [*self.finish(), Reset(self._name, place, time, removed=True)] if was_present else []

    def lose(self, message: Message, trouble: str) -> list[CardEvent]:
        self._troubles.say(message.place, trouble)
        self._prologue, self._line, self._pieces = b"", None, None
        if self._in_blocks:
            return self._t1.lose(message.place, message.time)
        return [Gap(self._name, message.place, message.time)]

    def finish(self) -> list[CardEvent]:
        events = self._t1.finish()
        if self._line:
            events += self._end_line(self._line[0])
        if self._pieces:
            self._troubles.say(self._pieces.place, "this APDU in pieces never ends, so it is left out")
        self._prologue, self._pieces, self._in_blocks = b"", None, False
        return events

    def _exchange(self, command: Message, answer: Message) -> list[CardEvent]:
        if command.kind == XFR_BLOCK:
            return self._transfer(command, b"" if answer.failed else answer.data, answer.chain, answer)
        if command.kind == SECURE:
            return self.lose(command, "the reader's PIN pad made this command, so the capture does not show it")
        if command.kind not in (POWER_ON, POWER_OFF) or answer.card_absent:
            return []
        if command.kind == POWER_OFF or answer.failed or answer.cut or not answer.data:
            return [*self.finish(), Reset(self._name, answer.place, answer.time)]
        atr = answer.data.translate(OTHER_CONVENTION) if answer.data[0] == 0x03 else answer.data
        return [*self.finish(), Atr(self._name, answer.place, answer.time, atr)]

    def _transfer(self, command: Message, received: bytes, chain: int, answer: Message) -> list[CardEvent]:
        sent = command.data
        if self._line:
            return self._characters(command, received, answer)
        if self._prologue and not sent:
            block, self._prologue = self._prologue + received, b""
            return self._t1.add(block, False, answer.place, answer.time)
        if is_pps(sent) and received[:1] in (b"", b"\xff") and not self._pieces:
            request = Pps(self._name, command.place, command.time, sent)
            return [request, Pps(self._name, answer.place, answer.time, received)] if received else [request]
        if self._are_blocks(sent, received):
            return self._blocks(command, received, answer)
        if len(sent) == HEADER and received and not chain and (len(received) == 1 or command.level == 1):
            return self._characters(command, received, answer)
        return self._apdu(command, received, chain, answer)

    def _are_blocks(self, sent: bytes, received: bytes) -> bool:
        if self._in_blocks:
            return is_framed(sent)
        return is_block(sent) and (is_framed(received) or (len(received) == PROLOGUE and is_prologue(received)))

    def _blocks(self, command: Message, received: bytes, answer: Message) -> list[CardEvent]:
        self._in_blocks = True
        events = self._t1.add(command.data, True, command.place, command.time)
        self._prologue = received if len(received) == PROLOGUE else b""
        if received and not self._prologue:
            events += self._t1.add(received, False, answer.place, answer.time)
        return events

    def _characters(self, command: Message, received: bytes, answer: Message) -> list[CardEvent]:
        first, line = self._line or (command, b"")
        line += command.data + received
        self._line = first, line
        tpdu = follow_tpdu(line, 0)
        goes_on = not tpdu.sw and tpdu.end >= len(line) - 1 and answer is not command and not answer.failed
        return [] if goes_on and len(line) < LONGEST_APDU else self._end_line(answer)

    def _end_line(self, last: Message) -> list[CardEvent]:
        (first, line), self._line = self._line or (last, b""), None
        tpdu = follow_tpdu(line, 0)
        if tpdu.end != len(line):
            return self.lose(first, "the characters of this exchange do not follow T=0, so it is left out")
        return [Apdu(self._name, first.place, first.time, tpdu.command, tpdu.response, tpdu.sw, last.place)]

    def _apdu(self, command: Message, received: bytes, chain: int, answer: Message) -> list[CardEvent]:
        apdu, self._pieces = self._pieces, None
        if command.level not in (_ENDS, _CONTINUES, _SEND_MORE):
            apdu = Apdu(self._name, command.place, command.time, b"", b"", b"", answer.place)
        if apdu is None:
            return self.lose(command, "the start of this APDU is missing, so it is left out")
        if max(len(apdu.command), len(apdu.response)) > LONGEST_APDU:
            return self.lose(command, f"this APDU in pieces is over {LONGEST_APDU:,} bytes long, so it is left out")
        apdu.command += command.data
        apdu.response += received
        apdu.answer_place = answer.place
        if chain in (_BEGINS, _CONTINUES, _SEND_MORE) and not answer.failed:
            self._pieces = apdu
            return []
        if len(apdu.command) < 4 or len(apdu.response) == 1 or (apdu.response and not received):
            return self.lose(command, "this CCID exchange holds no whole APDU, so it is left out")
        apdu.response, apdu.sw = apdu.response[:-2], apdu.response[-2:]
        return [apdu]
