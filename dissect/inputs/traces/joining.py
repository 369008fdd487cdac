"""Wrapped lines joined into whole messages."""

from dissect.inputs.line.t1 import is_block, is_framed
from dissect.inputs.line.tpdu import HEADER, ends_in_status
from dissect.inputs.text.messages import (
    BETWEEN_MESSAGES,
    COMMAND,
    DATA,
    EXCHANGE,
    MORE,
    RESPONSE,
    TPDU,
    UNMARKED,
    Message,
    Role,
)
from dissect.inputs.text.shapes import (
    SUCCESS,
    asked_length,
    has_known_header,
    has_likely_header,
    is_command,
    is_status,
    missing_bytes,
)
from dissect.inputs.traces.pairing import Pairer
from dissect.schemas.card.apdu_scan import LONGEST_APDU
from dissect.schemas.card.atr_scan import is_atr, is_pps

_CONTINUING = (MORE, DATA)
_SHORTEST_WRAPPED_LINE = 8

_SHORTEST_CUT_WORD = 32  # digits


def _is_word(digits: str) -> bool:
    return len(digits) == 1 or (len(digits) <= 5 and digits.isalpha())


def _may_number_a_page(line: Message) -> bool:
    digits = line.digits.strip()
    return len(digits) == 2 and digits.isdigit() and digits[0] != "0"


def _is_plain_row(line: Message) -> bool:
    return line.role is UNMARKED and len(line.data) > 2 and not is_command(line.data)


def _ends_in_long_word(digits: str, more: bytes) -> bool:
    return len(more) >= _SHORTEST_WRAPPED_LINE and " " not in digits[-_SHORTEST_CUT_WORD:].rjust(_SHORTEST_CUT_WORD)


class Joiner:
    """Holds the open message until a line shows that it is whole, and then gives it to the pairer."""

    def __init__(self, pairer: Pairer) -> None:
        self._pairer = pairer
        self._open: Message | None = None
        self._last_line_size = 0
        self._gap: Role | None = None
        self._number: Message | None = None  # a line after wrapped bytes that may be a byte or a page's number
        self._gap_after_number: Message | None = None
        self.in_dump = False

    def add(self, message: Message) -> None:
        if number := self._number:
            if message.role in (Role.BLANK, Role.PAGE_BREAK):
                self._gap_after_number = message
                return
            if self._open and self._is_page_number(self._open, number, message):
                self._pairer.report(number.line, "a number amid wrapped bytes is left out as a page's number")
                self._number = self._gap_after_number = None
                self._gap = Role.PAGE_BREAK
            self._take_number()
        if message.role is UNMARKED and self._open and _may_number_a_page(message) and self._may_be_wrapped(self._open):
            self._number = message
        else:
            self._join(message)

    def _may_be_wrapped(self, held: Message) -> bool:
        return (len(held.data) if held.role is COMMAND else self._last_line_size) >= _SHORTEST_WRAPPED_LINE

    def _is_page_number(self, held: Message, number: Message, following: Message) -> bool:
        """Only the last line of wrapped bytes is short, and an answer with a mark has no byte before that."""
        if (held.role, following.role) == (COMMAND, RESPONSE):
            return has_likely_header(held.data) and not self._continues(held, number)
        return _is_plain_row(following) and self._continues(held, following)

    def _take_number(self) -> None:
        if number := self._number:
            self._number = None
            self._join(number)
        if gap := self._gap_after_number:
            self._gap_after_number = None
            self._note_gap(gap)

    def _join(self, message: Message) -> None:
        role, held = message.role, self._open
        if role in BETWEEN_MESSAGES:
            self._note_gap(message)
            return
        if message.is_odd and role is UNMARKED and _is_word(message.digits) and not (held and held.is_odd):
            self._note_gap(Message(Role.PROSE, message.line))
            return
        if role in _CONTINUING and held and len(held.data) > LONGEST_APDU:
            self._pairer.report(message.line, f"left out, because its message is over {LONGEST_APDU:,} bytes long")
            return
        if role is MORE:
            if not held:
                self._pairer.report(message.line, "left out, because the start of its message is missing")
                return
            held.extend(message)
        elif role is DATA:
            if not (held and self._add_data(held, message)):
                self._note_gap(Message(Role.PROSE, message.line))
                return
        elif held and held.role is DATA and _is_status_line(message):
            held.role, held.sw, held.is_closed = role, message.data, True
        elif held and role is UNMARKED and self._continues(held, message):
            held.extend(message)
        else:
            if held:
                self._pass_on(held, message)
            self._open, self.in_dump = message, message.is_dump
        self._last_line_size, self._gap = len(message.data), None
        if role is EXCHANGE:
            self.finish()

    def _add_data(self, held: Message, data: Message) -> bool:
        """False if they belong to no exchange, or only repeat what it has."""
        if held.role is DATA:
            held.extend(data)
        elif self._pairer.command_answered_by(held) is not None:
            if not _is_bare_success(held):
                return False
            data.role, data.sw, self._open = held.role, held.data, data
        elif _completes_command(held, data):
            held.extend(data)
        elif _starts_answer(held, data):
            self._pairer.add(held)
            self._open = data
        else:
            return False
        return True

    def _pass_on(self, held: Message, following: Message | None = None) -> None:
        if held.role is DATA:
            if following and following.data and self._pairer.command_answered_by(following) is not None:
                if not following.data.startswith(held.data):
                    self._pairer.report(held.line, "left out, because the answer that follows has other data")
                return
            held.role = RESPONSE
        self._pairer.add(held)

    def pause(self) -> None:
        """Only an answer that is surely whole goes on."""
        self._take_number()
        held = self._open
        if held and (command := self._pairer.command_answered_by(held)) is not None:
            asked = asked_length(command)
            has_all_data = len(held.data) == asked + 2 if asked else held.data.endswith(SUCCESS)
            if not held.is_odd and not held.sw and (is_status(held.data) or has_all_data or held.is_closed):
                self.finish()

    def finish(self) -> None:
        self._take_number()
        if self._open:
            self._pass_on(self._open)
        self._open, self.in_dump = None, False

    def _note_gap(self, line: Message) -> None:
        if line.damage:
            self._pairer.report(line.line, f"{'' if line.role is Role.NOTICE else 'left out, because '}{line.damage}")
        if line.role is Role.COMMENTED and self._open:
            self._open.commented_sw = line
        if line.role is Role.PAGE_BREAK or self._gap not in (Role.PAGE_BREAK, Role.PROSE):
            self._gap = line.role

    def _continues(self, held: Message, more: Message) -> bool:
        size = len(held.data)
        is_adjacent = self._gap in (None, Role.PAGE_BREAK)
        if held.is_closed or size > LONGEST_APDU or held.role in (Role.RESET, Role.REMOVAL, Role.LOST):
            return False
        if more.stands_alone and (held.digits or held.role is Role.IGNORED):
            return False
        if held.role is DATA:
            return is_status(more.data) or (is_adjacent and not is_command(more.data))
        if held.stated_length is not None:
            return size + len(more.data) <= held.stated_length
        if held.is_dump or held.sw or held.role is Role.IGNORED:
            return is_adjacent and (held.is_dump or not is_command(more.data))
        if not held.digits:
            return self._gap is not Role.PROSE
        if held.is_odd and is_adjacent and (more.is_odd or _ends_in_long_word(held.digits, more.data)):
            return True
        command = self._pairer.command_answered_by(held)
        if command is not None:
            return self._continues_answer(held.data, more.data, asked_length(command), is_adjacent)
        if is_framed(held.data) and is_block(more.data) and not is_command(held.data):
            return False
        if has_likely_header(held.data) and not self._pairer.reads_blocks:
            return self._continues_command(held, more.data, is_adjacent)
        is_whole = is_atr(held.data) or is_pps(held.data) or is_block(held.data) or is_status(held.data)
        return is_adjacent and not is_whole and not is_command(more.data)

    def _continues_answer(self, data: bytes, more: bytes, asked: int | None, is_adjacent: bool) -> bool:
        total = len(data) + len(more)
        was_wrapped = self._last_line_size >= _SHORTEST_WRAPPED_LINE
        if not ends_in_status(data):
            if is_command(more):
                is_next_row = is_adjacent and was_wrapped and len(more) == self._last_line_size
                return is_next_row or (total == asked + 2 if asked else is_adjacent and more.endswith(SUCCESS))
            return is_adjacent or total <= (asked or 256) + 2
        if asked and len(data) > 2 and total == asked + 2 and ends_in_status(data + more):
            return True
        starts_command = is_command(more) or (data.endswith(SUCCESS) and has_known_header(more))
        if not was_wrapped or len(data) - 2 == asked or starts_command:
            return is_adjacent and is_status(more) and len(data) > 2 and not data.endswith(SUCCESS)
        if asked and total <= asked + 2 and not data.endswith(SUCCESS):
            return True
        return is_adjacent and (ends_in_status(data + more) or len(more) >= _SHORTEST_WRAPPED_LINE or len(more) == 1)

    def _continues_command(self, held: Message, more: bytes, is_adjacent: bool) -> bool:
        data = held.data
        missing = missing_bytes(data)
        if len(data) == HEADER and len(more) == 1 and data[4] != 1:
            return False  # a procedure byte
        if not missing:
            if len(data) == HEADER and held.role is not UNMARKED:
                return is_adjacent and not ends_in_status(more) and not is_command(more)
            return is_adjacent and (len(more) == 1 or (held.role is TPDU and is_status(more)))
        if len(more) == missing:
            return True
        if is_status(more) or (is_command(more) and len(more) != self._last_line_size and not is_adjacent):
            return False
        may_wrap = held.role is not UNMARKED or len(data) <= HEADER or self._last_line_size >= _SHORTEST_WRAPPED_LINE
        return may_wrap and (len(more) <= missing + 2 or (is_adjacent and held.role is not UNMARKED))


# A line such as `Data: 41 42`, which does not say whose data it has. The lines around it do.


def _starts_answer(command: Message, data: Message) -> bool:
    """Not if the command still lacks these bytes, or a tool only repeats those that it has."""
    if not has_likely_header(command.data) or _completes_command(command, data):
        return False
    return not data.data or data.data not in (command.data[HEADER:], command.data[HEADER:-1])


def _completes_command(command: Message, data: Message) -> bool:
    return has_likely_header(command.data) and 0 < len(data.data) <= missing_bytes(command.data)


def _is_bare_success(answer: Message) -> bool:
    return answer.data == SUCCESS and not answer.sw


def _is_status_line(message: Message) -> bool:
    return message.role in (COMMAND, RESPONSE) and is_status(message.data) and not message.is_odd
