"""One line of text as the messages on it, by the row of a tool or else as a generic line. Most lines hold one."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from dissect.inputs.text.lines import without_prefixes
from dissect.inputs.text.messages import Message, Role
from dissect.inputs.text.spelling import is_wrapped_column
from dissect.inputs.traces.decoders.base import Decoder
from dissect.inputs.traces.generic import message_of, read_generic, read_usual, spelled_in
from dissect.inputs.traces.marks import Marks
from dissect.inputs.traces.tools import TOOLS, Row, short_name

_MOST_LINES = 300
_LONGEST = 1 << 15


@dataclass(slots=True)
class Record:
    """`text` is the lines from `line` on without their prefixes. `tool` is the format's name."""

    tool: str
    decoder: Decoder
    line: int
    time: float | None
    text: str
    refused: tuple[Decoder, ...]  # those that found the line not to be theirs after all
    count: int = 1

    def take(self, line: str) -> bool:
        if not line or len(line) > _LONGEST or not self.decoder.continues(self.text, line):
            return False
        self.text, self.count = f"{self.text}\n{line}", self.count + 1
        return True

    @property
    def is_whole(self) -> bool:
        return self.count >= _MOST_LINES or len(self.text) > _LONGEST or self.decoder.is_whole(self.text)


_TELLING = (Role.COMMAND, Role.RESPONSE, Role.UNMARKED, Role.TYPED, Role.WRAPPED, Role.TPDU, Role.EXCHANGE, Role.LOST)
_WITHOUT_BYTES = (Role.PROSE, Role.RESET, Role.REMOVAL)


def _timed(messages: list[Message], time: float | None) -> list[Message]:
    for message in messages:
        message.time = time
    return messages


class LineReader:
    """A record that may go on in the next line is held, so call `finish` at the end.

    With `wanted`, only that tool's rows and the usual marks count; `note` is told each tool that was found.
    `is_taken` is offered each message of a decoder, which may be an EAP packet and so no part of a card's trace.
    """

    def __init__(
        self,
        wanted: str | None = None,
        note: Callable[[str], None] = lambda _: None,
        is_taken: Callable[[Message], bool] = lambda _: False,
    ) -> None:
        self._is_taken = is_taken
        self._dump_row = 0, b""  # the latest one of a tool: its line and its bytes
        self._note, self._tools_seen = note, set[str]()
        self._section = ""
        tools = {short_name(tool): rows for tool, rows in TOOLS.items() if wanted in (None, short_name(tool))}
        self._rows = [(row.clue, tool, row) for tool, rows in tools.items() for row in rows]
        self._decoders = {row.decoder: row.decoder() for _, _, row in self._rows if row.decoder}
        self._record: Record | None = None
        self._marks, self._learns = Marks(), wanted is None
        self._commentary_end: re.Pattern[str] | None = None
        self.is_idle = True
        """Neither prose nor an empty line would change anything."""

    def read(self, number: int, line: str, in_dump: bool, time: float | None = None) -> list[Message]:
        text = line.strip()
        if record := self._record:
            if number == record.line + record.count and record.take(without_prefixes(text)[0]):
                return self._decode(record) if record.is_whole else []
            return self._decode(record) + self.read(number, line, in_dump, time)
        if self._commentary_end:
            if not self._commentary_end.search(text):
                return []
            self._commentary_end = None
        if not text:
            return self._marks.known([Message(Role.BLANK, number)])
        self.is_idle = False
        if number == self._dump_row[0] + 1 and is_wrapped_column(text, self._dump_row[1]):
            return []
        if usual := read_usual(number, text):
            return self._marks.known(_timed(usual, time) if time else usual)
        return self._read_text(number, *without_prefixes(text, time), in_dump)

    def finish(self) -> list[Message]:
        messages: list[Message] = []
        while self._record:
            messages += self._decode(self._record)
        last = [message for decoder in self._decoders.values() for message in decoder.finish()]
        return messages + self._marks.known(last) + self._marks.finish()

    def _read_text(
        self, number: int, text: str, time: float | None, in_dump: bool, refused: tuple[Decoder, ...] = ()
    ) -> list[Message]:
        self.is_idle = False
        if usual := read_usual(number, text):
            return self._marks.known(_timed(usual, time))
        for clue, tool, row in self._rows:
            if clue in text and row.within in ("", self._section) and (match := row.pattern.search(text)):
                if row.decoder is None:
                    return self._marks.known(_timed(self._noted(tool, self._from_row(row, match, number)), time))
                if (decoder := self._decoders[row.decoder]) not in refused:
                    record = self._record = Record(tool, decoder, number, time, text, refused)
                    return self._decode(record) if record.is_whole else []
        plain = _timed(read_generic(number, text, in_dump), time)
        messages = self._marks.unknown(text, plain) if self._learns else plain
        if plain[-1].role is Role.PROSE and not refused and self._marks.is_idle(number):
            self.is_idle = True
        return messages

    def _noted(self, tool: str, messages: list[Message]) -> list[Message]:
        if tool not in self._tools_seen and any(message.role in _TELLING for message in messages):
            self._tools_seen.add(tool)
            self._note(tool)
        return messages

    def _decode(self, record: Record) -> list[Message]:
        self._record = None
        messages = self._noted(record.tool, record.decoder.read(record.line, record.text))
        if messages:
            return self._marks.known([one for one in _timed(messages, record.time) if not self._is_taken(one)])
        for number, text in enumerate(record.text.split("\n"), record.line):
            while self._record:
                messages += self._decode(self._record)
            messages += self._read_text(number, text, record.time, False, (*record.refused, record.decoder))
        return [message for message in messages if not self._is_taken(message)]

    def _from_row(self, row: Row, match: re.Match[str], number: int) -> list[Message]:
        groups = {name: value for name, value in match.groupdict().items() if value} if match.lastindex else {}
        self._section = groups.get("section", self._section)
        self._commentary_end = row.until
        if row.hidden:
            return [Message(row.role, number, damage=f"the log hides the command's bytes ({row.hidden})")]
        if row.role in _WITHOUT_BYTES:
            return [Message(row.role, number)]
        message = message_of(row.role, number, spelled_in(groups.get("answer", match.string[match.end() :]).strip()))
        message.is_dump, message.damage = row.is_dump, row.damage or message.damage
        message.sw = bytes(int(groups[name], 16) for name in ("sw1", "sw2") if name in groups)
        message.stated_length = int(groups["length"]) if "length" in groups else None
        self._dump_row = (number, message.data) if row.is_dump else (0, b"")
        return [message]
