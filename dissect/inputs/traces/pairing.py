"""Whole messages as card events: which are commands, which answer them, and at what level the trace is.

A trace may hold APDUs, T=0 with its procedure bytes, or T=1 blocks.
"""

from dissect.inputs.events import Apdu, Atr, Pps, Reset
from dissect.inputs.line.t1 import T1, is_block, is_framed
from dissect.inputs.line.tpdu import HEADER, ends_in_status
from dissect.inputs.text import shapes
from dissect.inputs.text.messages import (
    COMMAND,
    RESPONSE,
    SIDES,
    TPDU,
    UNMARKED,
    WRAPPED,
    Message,
    Role,
)
from dissect.inputs.traces.exchanges import Exchanges, lost_from_get_response, odd_answer, odd_command
from dissect.model.errors import Warn
from dissect.schemas.card.apdu_scan import LONGEST_APDU
from dissect.schemas.card.atr_scan import is_atr, is_pps

_MOST_SUSPECTS = 6  # a block and the request to send it again, three times


def _may_be_damaged_block(data: bytes) -> bool:
    """Its LEN fits, or a command stands between a prologue and a checksum."""
    if shapes.is_command(data) or shapes.as_exchange(data):
        return False
    return is_framed(data) or any(shapes.is_command(data[3:end]) for end in (-1, -2))


def _starts_blocks(message: Message) -> bool:
    data = message.data
    return not (shapes.has_known_header(data) and shapes.lengths_fit(data)) and not message.is_odd and is_block(data)


def _ends_blocks(data: bytes) -> bool:
    return not is_block(data) and (is_atr(data) or (shapes.is_command(data) and len(data) - data[2] not in (4, 5)))


class _BlockLevel:
    """Messages that are T=1 blocks, and those that may yet prove to be damaged ones."""

    def __init__(self, out: Exchanges, warn: Warn) -> None:
        self._out, self._warn = out, warn
        self.t1: T1 | None = None
        self.suspects: list[Message] = []  # they are blocks if a sound one follows

    def is_suspect(self, message: Message) -> bool:
        has_room = len(self.suspects) < _MOST_SUSPECTS
        return has_room and not (message.is_odd or message.damage) and _may_be_damaged_block(message.data)

    def add(self, message: Message, command_side: Role) -> Role:
        """Returns the mark of the commands, which the first block may show to be the other one."""
        blocks, self.suspects = [*self.suspects, message], []
        if self.t1 is None:
            self._out.close()
            self.t1, first = T1(self._out.source, self._warn), blocks[0]
            # The reader sends the first block, unless the trace starts in mid-exchange.
            is_answer = ends_in_status(first.data[3:-1]) and not shapes.has_likely_header(first.data[3:])
            if first.role in SIDES and not is_answer:
                command_side = first.role
        for block in blocks:
            to_card = block.role is command_side if block.role in SIDES else None
            self._out.events += self.t1.add(block.data, to_card, self._out.place(block.line), block.time)
        return command_side

    def finish(self) -> None:
        if self.t1:
            self._out.events += self.t1.finish()
            self.t1 = None


_ODD = "it has an odd number of digits, and no one reading fits"
_SHORTEST_REPORTED = 4  # fewer unmarked bytes are a number on a line of its own
_WITH_COMMANDS = (COMMAND, Role.TYPED, WRAPPED, TPDU)
_WITH_APDUS = (COMMAND, RESPONSE, UNMARKED, Role.TYPED, WRAPPED, TPDU)
_UNSENT = (UNMARKED, Role.TYPED)


class Pairer:
    def __init__(self, source: str, warn: Warn) -> None:
        self._out = Exchanges(source, warn)
        self.events, self.report = self._out.events, self._out.report
        self._command_side = COMMAND  # some tools have the arrows the other way round
        self._asker = COMMAND  # the mark on the current command
        self._awaits_answer = False
        self._lost_command = False
        self._procedure: shapes.Procedure | None = None
        self._blocks = _BlockLevel(self._out, warn)
        self._is_removed = False

    @property
    def reads_blocks(self) -> bool:
        return self._blocks.t1 is not None

    def command_answered_by(self, message: Message) -> bytes | None:
        """The current command, if this message is on the side that answers it."""
        apdu, role, data = self._out.current, message.role, message.data
        if apdu is None or not self._awaits_answer:
            return None
        if role in SIDES and self._asker in SIDES:
            is_answer = message.is_either_way and ends_in_status(data) and not shapes.is_command(data)
            return apdu.command if is_answer or role is not self._asker else None
        if role is RESPONSE:
            return apdu.command
        if role is not UNMARKED:
            return None
        if data and data[0] != apdu.command[0] and data[0] not in shapes.USUAL_CLASSES:
            return apdu.command
        asked = shapes.asked_length(apdu.command)
        is_next_command = shapes.is_command(data) and not data.endswith(shapes.SUCCESS) and len(data) - 2 != asked
        return None if is_next_command else apdu.command

    def add(self, message: Message) -> None:
        if message.role not in _WITH_APDUS:
            self._add_signal(message)
            return
        if not (message.digits or message.sw or message.damage):
            return
        self._is_removed = False
        if self._blocks.suspects and not (_starts_blocks(message) or self._blocks.is_suspect(message)):
            self._release_suspects()
        if self._procedure and self._add_to_procedure(self._procedure, message):
            return
        if self._out.current and self.command_answered_by(message) is not None:
            self._add_answer(self._out.current, message)
        elif message.damage:
            self._add_doubtful(message)
        elif not self._add_block(message):
            if self._blocks.is_suspect(message):
                self._blocks.suspects.append(message)
            elif not self._add_whole_command(message):
                self._add_doubtful(message)

    def pause(self) -> None:
        apdu = self._out.current
        if apdu and apdu.sw and shapes.announced_length(apdu.sw) is None:
            self._out.close()

    def finish(self) -> None:
        self._release_suspects()
        self._out.close()
        self._procedure = None
        self._blocks.finish()

    def _add_signal(self, message: Message) -> None:
        role, slot, place = message.role, self._out.slot(message), self._out.place(message.line)
        if role is Role.IGNORED or (role in (Role.ATR, Role.PPS) and not message.digits):
            return
        if role is Role.REMOVAL and self._is_removed:  # each later call reports it again
            return
        self._is_removed = role is Role.REMOVAL
        self.finish()
        if message.answer:
            self._out.add_whole(message, message.answer)
        elif role in (Role.RESET, Role.REMOVAL):
            self._out.add(Reset(slot, place, message.time, removed=role is Role.REMOVAL))
        elif message.is_odd or message.damage:
            self._out.lose(message, message.damage or _ODD)
        else:
            self._out.add((Atr if role is Role.ATR else Pps)(slot, place, message.time, message.data))

    def _add_block(self, message: Message) -> bool:
        if self._blocks.t1 is None:
            if not _starts_blocks(message):
                return False
        elif _ends_blocks(message.data):
            self.finish()
            return False
        self._command_side = self._blocks.add(message, self._command_side)
        return True

    def _release_suspects(self) -> None:
        suspects, self._blocks.suspects = self._blocks.suspects, []
        for message in suspects:
            if self._out.current and self.command_answered_by(message) is not None:
                self._add_answer(self._out.current, message)
            elif not self._add_whole_command(message):
                self._add_doubtful(message)

    def _add_whole_command(self, message: Message) -> bool:
        data, role = message.data, message.role
        if message.is_odd or message.sw:
            return False
        if len(data) == 4 and self._add_repaired(message):
            return True
        if tpdu := shapes.as_exchange(data, is_marked=role is TPDU):
            apdu = self._begin(message, tpdu[0])
            apdu.response, apdu.sw, self._awaits_answer = tpdu[1][:-2], tpdu[1][-2:], False
            return True
        if not shapes.lengths_fit(data):
            return False
        if shapes.has_likely_header(data):
            if role in SIDES:
                self._command_side = role
        elif not self._is_on_command_side(message) or is_pps(data) or is_atr(data) or self._is_late_answer(data):
            return False
        self._begin(message, data)
        return True

    def _is_on_command_side(self, message: Message) -> bool:
        return message.role is self._command_side if message.role in SIDES else message.role in _WITH_COMMANDS

    def _is_late_answer(self, data: bytes) -> bool:
        """Bytes with no header are the answer that is due, whatever their mark, if they have its length or its end."""
        apdu = self._out.current
        if apdu is None or (shapes.has_known_header(data) and not data.endswith(shapes.SUCCESS)):
            return False
        if self._awaits_answer:
            return ends_in_status(data) or len(data) == shapes.asked_length(apdu.command)
        size = len(data) - 2 if data.endswith(shapes.SUCCESS) else len(data)
        return not apdu.response and size == shapes.announced_length(apdu.sw)

    def _begin(self, message: Message, command: bytes) -> Apdu:
        before = self._out.current
        if before and self._awaits_answer and self._repeats(message, command, before.command):
            self._out.current = None
        self._asker, self._awaits_answer, self._lost_command = message.role, True, False
        if message.role is COMMAND:
            self._out.check_length(message)
        return self._out.begin(message, command)

    def _repeats(self, message: Message, command: bytes, unanswered: bytes) -> bool:
        if message.role is WRAPPED:
            return True
        return self._asker in _UNSENT and message.role not in _UNSENT and command[1:4] == unanswered[1:4]

    def _add_answer(self, apdu: Apdu, message: Message) -> None:
        data = message.data
        self._awaits_answer, self._out.commented_sw = False, message.commented_sw
        apdu.answer_place = self._out.place(message.line)
        if message.is_odd or message.damage:
            repair = None if message.damage else odd_answer(message.digits)
            if repair is None:
                self._out.lose(message, message.damage or _ODD)
                return
            data = repair[0]
            self._out.repaired(apdu, message.line, repair[1])
        else:
            self._out.check_length(message)
        if message.sw:
            apdu.response, apdu.sw = data, message.sw
        elif len(apdu.command) == HEADER and shapes.starts_procedure(apdu.command, data):
            self._procedure = shapes.Procedure(apdu.command)
            self._add_to_procedure(self._procedure, message)
        else:
            apdu.response, apdu.sw = shapes.split_answer(apdu.command, data)

    def _add_to_procedure(self, procedure: shapes.Procedure, message: Message) -> bool:
        apdu = self._out.current
        if apdu is None:
            return False
        if message.is_odd or message.damage or not procedure.add(message.data, self._is_on_command_side(message)):
            self._procedure = None
            self.report(message.line, f"this does not continue the exchange that starts on line {apdu.place.line}")
            return False
        apdu.command, apdu.response = procedure.command, procedure.response
        if len(procedure.sw) == 2:
            apdu.sw, self._procedure = procedure.sw, None
        return True

    def _add_repaired(self, message: Message) -> bool:
        before = self._out.current or self._out.last
        command, sw = (before.command, before.sw) if before else (b"", b"")
        repair = lost_from_get_response(message.digits, command, sw)
        if repair is None and message.is_odd and (before or message.role is not UNMARKED):
            repair = odd_command(message.digits, command)
        if repair:
            self._out.repaired(self._begin(message, repair[0]), message.line, repair[1])
        return repair is not None

    def _add_rest(self, apdu: Apdu, message: Message) -> bool:
        """More of the current exchange, under a mark of its own."""
        data, is_from_host = message.data, self._is_on_command_side(message)
        if len(apdu.response) > LONGEST_APDU:
            return False
        if self._awaits_answer and is_from_host and len(data) == shapes.missing_bytes(apdu.command):
            apdu.command += data
        elif not self._awaits_answer and not apdu.sw and not is_from_host and message.role in SIDES:
            apdu.response, apdu.sw = shapes.split_answer(apdu.command, apdu.response + data + message.sw)
        elif self._is_late_answer(data):
            what = "the answer is marked as a command; read as the answer"
            if apdu.sw:
                what = f"these are the bytes that {apdu.sw.hex().upper()} announces; read as the answer in its place"
            self._add_answer(apdu, message)
            self._out.repaired(apdu, message.line, what)
        else:
            return False
        return True

    def _add_doubtful(self, message: Message) -> None:
        data, current = message.data, self._out.current
        is_intact = not (message.is_odd or message.damage)
        is_unmarked, is_from_host = message.role is UNMARKED, self._is_on_command_side(message)
        before = current or self._out.last
        if is_intact and before and not is_from_host and before.sw and data + message.sw == before.response + before.sw:
            return  # printed twice
        if is_intact and current and self._add_rest(current, message):
            return
        if is_intact and (is_atr(data) or is_pps(data)):
            message.role = Role.ATR if is_atr(data) else Role.PPS
            self._add_signal(message)
        elif (is_from_host or is_unmarked) and not message.damage and self._add_repaired(message):
            return
        elif is_intact and len(data) > HEADER and self._is_misshapen_command(message):
            self._begin(message, data)
        elif is_from_host and (not is_intact or (len(data) >= 2 and shapes.has_likely_header(data))):
            self._out.lose(message, message.damage or (_ODD if message.is_odd else "it is too short for a command"))
            self._lost_command = True
        elif self._lost_command and not is_from_host:
            self._lost_command = False
            self.report(message.line, "left out, because it answers a command that was left out")
        elif not is_unmarked or len(data) >= _SHORTEST_REPORTED:
            self.report(message.line, "left out, because it is neither a command nor the answer to one")

    def _is_misshapen_command(self, message: Message) -> bool:
        """Unmarked bytes need an unmarked exchange before them, or any key or table would pass."""
        if message.role is UNMARKED:
            return shapes.has_known_header(message.data) and self._asker is UNMARKED
        if self._is_on_command_side(message):
            return shapes.has_likely_header(message.data) or not ends_in_status(message.data)
        return shapes.has_known_header(message.data) and not ends_in_status(message.data)
