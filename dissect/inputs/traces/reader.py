"""A text trace as card events: the stages joined, and the choice between messages and raw line bytes."""

import itertools
import re
from collections.abc import Callable, Generator, Iterable, Iterator

from dissect.inputs.events import CardEvent, Gap, Reset, SapBreak, SapEvent
from dissect.inputs.line import t0
from dissect.inputs.line.tpdu import HEADER, ends_in_status
from dissect.inputs.logs.events import LogEvent
from dissect.inputs.logs.pasted import whole_size
from dissect.inputs.logs.reader import LOGGED, LogReader
from dissect.inputs.text.lines import LONGEST_LINE, whole_lines
from dissect.inputs.text.messages import BETWEEN_MESSAGES, Message, Role
from dissect.inputs.text.shapes import (
    as_exchange,
    has_known_header,
    is_command,
    lengths_fit,
    starts_procedure,
)
from dissect.inputs.text.spelling import leading_bytes
from dissect.inputs.traces.joining import Joiner
from dissect.inputs.traces.line_reader import LineReader
from dissect.inputs.traces.pairing import Pairer
from dissect.inputs.traces.sap_hex import holds_sap, read_sap
from dissect.inputs.traces.skimming import Skimmer
from dissect.model.errors import InputError, Warn
from dissect.model.frames import PAUSE, Pause
from dissect.model.places import Place
from dissect.model.text import counted
from dissect.schemas.card.atr_scan import is_atr

_Event = CardEvent | SapEvent | LogEvent | Pause

_MOST_WARNINGS = 30
_BYTES_TO_TELL_LEVEL = 1024
_LINES_TO_TELL_LEVEL = 2048
_BEFORE_LINE_BYTES = (Role.ATR, Role.PPS, Role.RESET, Role.DATA)


class NoTraceError(InputError):
    """The text holds no exchange, ATR or PPS. The message is the first complaint about it, if there was one."""


class _Warnings:
    """Held back until the text has proved to be a trace, and capped."""

    def __init__(self, warn: Warn) -> None:
        self._warn = warn
        self.held: list[str] = []
        self.is_released = False
        self.count = 0

    def __call__(self, warning: str) -> None:
        self.count += 1
        if self.count <= _MOST_WARNINGS:
            (self._warn if self.is_released else self.held.append)(warning)

    def release(self) -> None:
        self.is_released = True
        for warning in self.held:
            self._warn(warning)


def _has_a_message_a_line(lines: list[bytes]) -> bool:
    """A line of exactly one command before a line that ends in a status word is no accident of a dump's width."""
    for command, answer in itertools.pairwise(lines):
        if has_known_header(command) and lengths_fit(command):
            if starts_procedure(command, answer):
                return False
            if ends_in_status(answer) and (len(command) != len(answer) or len(command) == HEADER):
                return True
    return len(lines) > 1 and all(as_exchange(line) for line in lines[1:4])


class _Trace:
    def __init__(self, source: str, warn: Warn, wanted: str | None, note: Callable[[str], None]) -> None:
        self._source, self._warn = source, warn
        self._pairer = Pairer(source, warn)
        self._joiner = Joiner(self._pairer)
        self._counts_lines = False
        self.logs = LogReader(source, warn, wanted)
        self._lines = LineReader(wanted, note, self.logs.takes_value)
        self._skimmer = Skimmer(self.logs, lambda: self._lines.is_idle and not self._counts_lines)

    def events(self, chunks: Iterable[bytes], encoding: str) -> Iterator[CardEvent | SapEvent | Pause]:
        messages = self._messages(chunks, encoding)
        start = yield from self._unmarked_start(messages)
        messages = itertools.chain(start, messages)
        if holds_sap(start):
            yield from read_sap(messages, self._source, self._warn)
            return
        if self._is_line_level(start):
            self._joiner.finish()
            self._pairer.finish()
            yield from self._taken()
            after: list[Message] = []
            yield from t0.read_line(self._runs(messages, after), self._source, self._warn)
            messages = itertools.chain(after, messages)
        yield from self._exchanges(messages)
        self._joiner.finish()
        self._pairer.finish()
        yield from self._taken()

    def _messages(self, chunks: Iterable[bytes], encoding: str) -> Iterator[Message | Pause]:
        read, joiner, logs = self._lines.read, self._joiner, self.logs
        for batch in self._skimmer.batches(whole_lines(chunks, encoding, self._too_long)):
            if batch is None:
                logs.pause()
                yield PAUSE
                continue
            for number, line, time in batch:
                yield from read(number, "" if logs.takes(number, line, time) else line, joiner.in_dump, time)
                if logs.events:
                    yield LOGGED
            if logs.events:
                yield LOGGED
        yield from self._lines.finish()

    def _too_long(self) -> None:
        why = f"it is longer than {counted(LONGEST_LINE, 'character')}"
        self._pairer.report(self._skimmer.count + 1, f"left out, because {why}")

    def _taken(self) -> list[CardEvent]:
        events = self._pairer.events.copy()
        self._pairer.events.clear()
        return events

    def _unmarked_start(self, messages: Iterator[Message | Pause]) -> Generator[Pause, None, list[Message]]:
        """The first lines with bytes, up to a marked one, or until there are enough to tell their level."""
        start: list[Message] = []
        size = 0
        for message in messages:
            if isinstance(message, Pause):
                if _has_a_message_a_line([held.data for held in start if held.data]):
                    break
                yield message
            elif not start and (message.role in BETWEEN_MESSAGES or message.role in _BEFORE_LINE_BYTES):
                self._joiner.add(message)
            else:
                start.append(message)
                self._counts_lines = True
                size += len(message.data)
                is_marked = message.role is not Role.UNMARKED and message.role not in BETWEEN_MESSAGES
                if is_marked or size >= _BYTES_TO_TELL_LEVEL or len(start) >= _LINES_TO_TELL_LEVEL:
                    break
        self._counts_lines = False
        return start

    def _is_line_level(self, start: list[Message]) -> bool:
        lines = [message.data for message in start if message.role is Role.UNMARKED]
        if not lines or any(message.role in (Role.COMMAND, Role.RESPONSE) for message in start):
            return False
        return t0.looks_like_line_bytes(b"".join(lines)) and not _has_a_message_a_line(lines)

    def _runs(self, messages: Iterator[Message | Pause], after: list[Message]) -> Iterator[tuple[bytes, Place]]:
        """Unmarked bytes up to the first marked command or answer, which goes into `after`."""
        for message in messages:
            if isinstance(message, Pause):
                continue
            if message.role in (Role.COMMAND, Role.RESPONSE, Role.EXCHANGE) and message.digits:
                after.append(message)
                return
            if message.is_odd or message.damage:
                self._pairer.report(message.line, f"left out, because {message.damage or 'a byte lacks a digit'}")
            elif message.data and message.role not in (Role.COMMENTED, Role.IGNORED, Role.DATA):
                yield message.data, Place(self._source, None, message.line)

    def _exchanges(self, messages: Iterator[Message | Pause]) -> Iterator[CardEvent | Pause]:
        add, events = self._joiner.add, self._pairer.events
        for message in messages:
            if isinstance(message, Pause):
                if message is not LOGGED:
                    self._joiner.pause()
                    self._pairer.pause()
                yield from self._taken()
                yield message
                continue
            add(message)
            if events:
                yield from events
                events.clear()


def read_trace(
    source: str,
    chunks: Iterable[bytes],
    encoding: str,
    warn: Warn,
    wanted: str | None = None,
    note: Callable[[str], None] = lambda _: None,
) -> Iterator[_Event]:
    """An empty chunk means that a pipe is idle. Raises NoTraceError at the end of a text that is no trace.

    `wanted` names the only format to try, and `note` is told the name of each that is found.
    """
    warnings = _Warnings(warn)
    trace = _Trace(source, warnings, wanted, note)
    events = trace.logs.among(trace.events(chunks, encoding), note)
    for event in events:
        if isinstance(event, Gap | Reset | SapBreak):  # before anything else they change nothing, and prove nothing
            continue
        if not isinstance(event, Pause):
            warnings.release()
            yield event
            break
        yield event
    else:
        raise NoTraceError("".join(warnings.held[:1]))
    yield from events
    if warnings.count > _MOST_WARNINGS:
        warn(f"{source}: {counted(warnings.count - _MOST_WARNINGS, 'more warning')} about its lines not shown")


# Traces that come as arguments, not as files.


_HEX_WORD = re.compile(r"(?:(?:0x|\\x)?[0-9a-f]++[ ,:|-]*+)++", re.IGNORECASE)


def is_hex(word: str) -> bool:
    return bool(_HEX_WORD.fullmatch(word.strip()))


def is_pasted(text: str) -> bool:
    """Whether it has several lines, or one with a mark and bytes."""
    if "\n" in text or "\r" in text:
        return True
    reader = LineReader()
    return any(len(message.data) >= 4 for message in reader.read(1, text, in_dump=False) + reader.finish())


def typed_trace(words: list[str]) -> str | None:
    """Each word is a line if the first is a whole message; else they are pieces of one. None if they are too few."""
    first = leading_bytes(words[0])
    is_packet = whole_size(first) == len(first)
    if (len(first) >= HEADER and is_command(first)) or len(first) > HEADER + 1 or is_atr(first) or is_packet:
        return "\n".join(words)
    line = " ".join(words)
    return line if len(leading_bytes(line)) >= 4 else None
