"""Learns a text's own marks from which of them carry commands, and which the answers to those.

A command after unknown words proves nothing alone, since a manual has those too. So the lines are held from there to
the next command. If one of them answers it, both marks count from then on, whatever bytes they carry.
"""

from difflib import SequenceMatcher
from typing import NamedTuple

from dissect.inputs.line.tpdu import HEADER, ends_in_status
from dissect.inputs.text import shapes
from dissect.inputs.text.messages import (
    BETWEEN_MESSAGES,
    COMMAND,
    DATA,
    MORE,
    RESPONSE,
    SIDES,
    UNMARKED,
    WRAPPED,
    Message,
    Role,
)
from dissect.inputs.traces.generic import message_of
from dissect.inputs.traces.labels import (
    SHORTEST_ROW,
    Labelled,
    may_hold_command,
    read_labelled,
    read_named,
    starts_command,
)
from dissect.schemas.card.apdu_scan import LONGEST_APDU

LINES_TO_ANSWER = 64
_MOST_MARKS = 256
_LINES_OF_PROSE = 500  # after so many, only an exchange that succeeds teaches the first mark
_COMPARED = 60  # characters at the end of two marks
_ALIKE = 0.8
_EITHER_WAY = UNMARKED
_ASKING = (*SIDES, Role.TYPED, WRAPPED, UNMARKED)
_NO_TRAFFIC = (Role.IGNORED, Role.COMMENTED)
_WITH_DATA = (0x61, 0x62, 0x63, 0x90, 0x91, 0x9E, 0x9F)  # any other status word comes alone


class _Line(NamedTuple):
    """`messages` are what the line gives if its mark is not learnt."""

    messages: list[Message]
    found: Labelled | None = None
    may_be_address: bool = False

    @property
    def data(self) -> bytes:
        if self.found:
            return self.found.data + self.found.sw
        last = self.messages[-1]
        return b"" if last.role in BETWEEN_MESSAGES or last.role is Role.IGNORED else last.data + last.sw

    @property
    def role(self) -> Role:
        return self.messages[-1].role


def _opposite(role: Role) -> Role:
    return COMMAND if role is RESPONSE else RESPONSE


def _is_answer(data: bytes) -> bool:
    return ends_in_status(data) and (len(data) == 2 or data[-2] in _WITH_DATA)


def _is_next_command(data: bytes) -> bool:
    return starts_command(data) and not data.endswith(shapes.SUCCESS)


def _likeness(one: str, other: str) -> float:
    return SequenceMatcher(None, one[-_COMPARED:], other[-_COMPARED:]).ratio()


def _joined(lines: list[_Line]) -> bytes:
    """The bytes of the first line, and of those after it that have its mark or none."""
    first, data = lines[0].found, lines[0].data
    goes_on = len(data) >= SHORTEST_ROW
    for line in lines[1:]:
        is_same = goes_on and first and line.found and line.found.mark == first.mark
        if _is_answer(data) or not (is_same or (not line.found and line.role is UNMARKED)):
            break
        data += line.data
    return data


def _may_be_address(text: str, data: bytes) -> bool:
    """Six bytes, spelt as a MAC address is, or as the short id of a container."""
    return len(data) == 6 and any(spelt in text.lower() for spelt in (data.hex(":"), data.hex("-"), data.hex()))


def _vouches_for(command: _Line, answer: _Line) -> bool:
    """Whether what may be an address is a command after all: it succeeds, or is answered under a mark like its own."""
    if answer.may_be_address or not _is_answer(answer.data):
        return False
    is_alike = command.found and answer.found and _likeness(command.found.mark, answer.found.mark) > _ALIKE
    return answer.data.endswith(shapes.SUCCESS) or bool(is_alike)


def _may_hide_bytes(message: Message) -> bool:
    """What passed for its bytes may be a counter, or a mark such as C."""
    if message.role is UNMARKED:
        return message.is_odd or bool(message.damage) or (len(message.data) <= 4 and not ends_in_status(message.data))
    return message.role in (Role.PROSE, DATA)


class Marks:
    """Every message of a text passes through here. Call `finish` at the end."""

    def __init__(self) -> None:
        self._roles: dict[str, Role] = {}
        self._held: list[_Line] = []
        self._last = Message(Role.BLANK, 0)  # the latest with bytes that was given out
        self._last_mark: str | None = None  # if that had a learnt one
        self._so_far, self._last_row = b"", 0  # of that message, which may have several lines
        self._is_counted = self._was_answer = False

    def is_idle(self, number: int) -> bool:
        """Only a command can make a line matter here."""
        return not (self._roles or self._held or self._asked(number))

    def _asked(self, number: int) -> bytes:
        """The command that was given out last, unless it has its answer."""
        last = self._last
        data = last.data if self._last_mark is None else b"" if self._was_answer else self._so_far
        is_due = last.role in _ASKING and number - last.line <= LINES_TO_ANSWER and not last.sw
        return data if is_due and starts_command(data) and not shapes.as_exchange(data) else b""

    def known(self, messages: list[Message]) -> list[Message]:
        """Of a tool, or with one of the usual marks."""
        if self._held:
            return self._hold(_Line(messages)) if messages else []
        for message in messages:
            if not (message.data or message.sw) or message.role in _NO_TRAFFIC:
                continue
            if self._last_mark is not None and message.role in SIDES and message.data == self._asked(message.line):
                return []  # a lower layer prints the command again
            if message.role is UNMARKED and self._continues_command(message):
                self._so_far += message.data
            else:
                self._last, self._last_mark = message, None
        return messages

    def _continues_command(self, message: Message) -> bool:
        asked = self._asked(message.line)
        return bool(asked) and len(message.data) <= shapes.missing_bytes(asked) and not shapes.is_status(message.data)

    def unknown(self, text: str, messages: list[Message]) -> list[Message]:
        """`messages` are what the usual marks make of the line."""
        number, found = messages[-1].line, None
        if messages[-1].role not in (Role.BLANK, Role.COMMENTED) and (
            not self.is_idle(number) or may_hold_command(text)
        ):
            found = read_named(text)
            if not found and _may_hide_bytes(messages[-1]):
                found = read_labelled(text, self._is_counted)
        if not found or not found.mark:
            return self.known(messages)
        may_be_address = _may_be_address(text, found.data)
        if may_be_address and not found.spelled.ends_cleanly and found.mark not in self._roles:
            return self.known(messages)  # it stands in a sentence
        if starts_command(found.data):
            self._is_counted = found.ends_in_bare_number
        return self._add(_Line(messages, found, may_be_address))

    def finish(self) -> list[Message]:
        held, self._held = self._held, []
        if held:
            self._learn(held)
        return [message for line in held for message in self._give(line)]

    def _add(self, line: _Line) -> list[Message]:
        if self._held:
            return self._hold(line)
        if line.found and line.found.mark not in self._roles:
            asked = self._asked(line.messages[0].line)
            if line.role is DATA and not line.found.sw and not line.found.mark.isupper() and asked:
                return self._give(line)  # the joiner knows whose data these are
            if line.data != asked and (asked or (len(line.data) >= HEADER and starts_command(line.data))):
                self._held = [line]
                return self.finish() if line.found.answer else []
        return self._give(line)

    def _starts_next(self, line: _Line) -> bool:
        """Until the answer is there, an echo, a further row or the data that were asked for may look like a command."""
        first, data = self._held[0], line.data
        if not starts_command(data):
            return False
        if any(_is_answer(one.data) for one in self._held[starts_command(first.data) :]):
            return True
        is_echo = bool(line.found) and data == first.data
        is_row = line.role is UNMARKED and not line.found and len(data) >= SHORTEST_ROW
        is_asked_for = len(data) - 2 == shapes.asked_length(first.data) and data.endswith(shapes.SUCCESS)
        return not (is_echo or is_row or is_asked_for) and (_is_next_command(data) or bool(shapes.as_exchange(data)))

    def _hold(self, line: _Line) -> list[Message]:
        first = self._held[0]
        if line.messages[0].line - first.messages[0].line > LINES_TO_ANSWER or self._starts_next(line):
            return self.finish() + self._add(line)
        self._held.append(line)
        is_settled = not line.found and line.role in SIDES and _is_answer(line.data) and not starts_command(first.data)
        return self.finish() if is_settled else []

    def _may_be_chance(self, held: list[_Line]) -> bool:
        """Among a log's addresses and hashes, some pass for a command, and some numbers for a status word."""
        is_deep_in_prose = held[0].messages[0].line - self._last.line > _LINES_OF_PROSE and not self._roles
        if held[0].may_be_address and starts_command(held[0].data):
            return not any(_vouches_for(held[0], line) for line in held[1:])
        return is_deep_in_prose and not any(line.data.endswith(shapes.SUCCESS) for line in held)

    def _learn(self, held: list[_Line]) -> None:
        if len(self._roles) >= _MOST_MARKS:
            self._roles.clear()
        if self._may_be_chance(held):
            return
        first = held[0].found
        asked = self._asked(held[0].messages[0].line)
        if first and (first.answer or (not asked and shapes.as_exchange(first.data))):
            self._roles[first.mark] = COMMAND
        elif first and starts_command(first.data) and (not asked or _is_next_command(first.data)):
            if side := self._learn_answer(held[1:], first.data, first.mark, RESPONSE):
                echoes = [line.found.mark for line in held if line.found and line.data == first.data]
                self._roles |= dict.fromkeys(echoes, Role.TYPED)
                is_shared = any(
                    line.found and line.found.mark == echoes[-1] and _is_answer(line.data) for line in held[1:]
                )
                has_own = any(line.found and self._roles.get(line.found.mark) is side for line in held)
                self._roles[echoes[-1]] = _EITHER_WAY if is_shared and not has_own else _opposite(side)
        elif asked:
            self._learn_answer(held, asked, self._last_mark or "", _opposite(self._last.role))

    def _learn_answer(self, lines: list[_Line], command: bytes, asker: str, side: Role) -> Role | None:
        """The side of the answer, if these lines hold one. Of several, the mark most like the command's has it."""
        answers = [at for at, line in enumerate(lines) if line.data and _is_answer(_joined(lines[at:]))]
        if shapes.asked_length(command) != 4:  # else the command is what vouches for six bytes
            answers = [at for at in answers if not lines[at].may_be_address]
        if not answers:
            return None
        marks = {at: found.mark for at in answers if (found := lines[at].found)}
        known = [at for at in answers if at not in marks and lines[at].role in SIDES]
        if known:
            end, side = known[0], lines[known[0]].role
        elif answers[0] in marks or (marks and lines[answers[0]].role is not UNMARKED):
            end = max(marks, key=lambda at: (marks[at] in self._roles, _likeness(marks[at], asker)))
            self._roles[marks[end]] = _EITHER_WAY if marks[end] == asker else side
        else:
            return side if lines[answers[0]].role is UNMARKED else None
        if shapes.is_status(lines[end].data):  # the data may have a line of their own
            for line in lines:
                if line.found and line.found.mark not in (asker, *self._roles) and line.role is not DATA:
                    is_alike = len(line.data) > 2 and _likeness(line.found.mark, asker) > _ALIKE
                    if line.data != command and (len(line.data) == shapes.asked_length(command) or is_alike):
                        self._roles[line.found.mark] = side
        return side

    def _give(self, line: _Line) -> list[Message]:
        found, number = line.found, line.messages[0].line
        role = self._roles.get(found.mark) if found else None
        if not found or role is None:
            return self.known(line.messages) if not found or line.role is DATA else line.messages
        asked = self._asked(number)
        if asked and found.data == asked and self._last_mark is None:
            return [Message(Role.PROSE, number)]  # it spells out the command above
        if self._goes_on(found, asked):
            role = MORE
        elif role is _EITHER_WAY:
            if not asked and not shapes.is_command(found.data) and not starts_command(found.data):
                return line.messages
            role = _opposite(self._last.role) if asked and not _is_next_command(found.data) else COMMAND
        messages = [_message(role, found, line.messages[0])]
        if found.answer:
            messages.append(_message(_opposite(role), found.answer, line.messages[0]))
        if role is MORE:
            self._so_far += found.data
        else:
            self._was_answer = bool(found.answer) or (bool(asked) and role is _opposite(self._last.role))
            self._last, self._last_mark, self._so_far = messages[-1], found.mark, messages[-1].data
        self._last_row = len(found.data)
        return messages

    def _goes_on(self, found: Labelled, asked: bytes) -> bool:
        """A long message may have its mark on each of its rows."""
        if found.mark != self._last_mark or self._last_row < SHORTEST_ROW or found.sw or self._last.sw:
            return False
        if len(self._so_far) > LONGEST_APDU:
            return False
        if asked:
            missing = shapes.missing_bytes(asked)
            return missing > 0 and len(found.data) <= missing + 1  # Le may follow
        if self._roles[found.mark] is _EITHER_WAY or not self._was_answer:
            return not ends_in_status(self._so_far)
        return not self._so_far.endswith(shapes.SUCCESS)


def _message(role: Role, found: Labelled, plain: Message) -> Message:
    message = message_of(role, plain.line, found.spelled)
    message.sw, message.time = found.sw, plain.time
    return message
