"""Passes over the lines of a long log that tell nothing, and takes the others to their program by the shortest way.

A log repeats a few sentences with other numbers in them. A line's shape is the line with zeros for its digits and its
hex values. What the readers make of one line is remembered for its shape. A line in doubt is read as usual.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

from dissect.inputs.line.tpdu import HEADER
from dissect.inputs.logs.drafts import LogLine
from dissect.inputs.logs.pasted import framing_of, whole_size
from dissect.inputs.logs.program import IDLE
from dissect.inputs.logs.reader import MARKERS, LogReader
from dissect.inputs.text.lines import without_prefixes
from dissect.inputs.text.messages import Message, Role
from dissect.inputs.text.shapes import has_known_header
from dissect.inputs.text.spelling import ADDRESS_IN_A_SENTENCE
from dissect.inputs.text.stamps import STAMP, seconds_of
from dissect.inputs.text.wrapping import TimedLine, Unwrapper
from dissect.inputs.traces.generic import read_generic, read_usual
from dissect.inputs.traces.tools import TOOLS
from dissect.native import kernel
from dissect.schemas.card.atr_scan import DIRECT, INVERSE, is_atr
from dissect.schemas.numbers import EapCode

_BYTES = re.compile(r"(?<![0-9a-zA-Z])(?:(?:0x|\\x)?[0-9a-fA-F]{2}(?:, ?|[ :|-])?){4,}+")
# Whether these are data depends on their digits: a code span, a list, base64, a status word. Quotes come in blocks.
_IN_DOUBT = re.compile(r"`|0, ?-?0{1,3}, ?-?0|\b0[wA][\w+/]{14}|=0(?:[wA]|$)|[Ss][Ww]0|^\s*+>")
_ROWS = [row for rows in TOOLS.values() for row in rows]
_CONTINUATIONS = {row.decoder.more for row in _ROWS if row.decoder and row.decoder.more}
# A dump's offset is no clue in a shape, and neither is the CK of DHCPACK.
_MARKERS = [one for one in MARKERS if one.strip("0: ")]
_MARKER = re.compile("|".join(r"\b" * one.isupper() * one.isalpha() + re.escape(one) for one in _MARKERS))
_MARKER_ANYWHERE = re.compile("|".join(map(re.escape, _MARKERS)))  # without \b a search is many times faster
_IPV4 = re.compile(r"0{1,3}+(?:\.0{1,3}+){3}")  # its parts have too many lengths to judge each
_SHORTEST_FRAME = 12
_FIRST_BYTES = frozenset({DIRECT, INVERSE, *EapCode, 0x07, 0x7E})  # EAPOL's versions are among the codes; then NAS


_CLUES = {row.clue.strip() for row in _ROWS if len(row.clue.strip("0 ")) > 2}


def is_needed(word: str) -> bool:
    """Whether a reader looks for this word, so that it is no wrapping even if every line starts with it."""
    if _MARKER.search(f"{word} ") or any(clue in word or clue.startswith(f"{word} ") for clue in _CLUES):
        return True
    if any(marker.startswith(f"{word} ") for marker in _MARKERS):
        return True
    return any(message.data for message in read_generic(0, f"{word} 00 A4 00 0C 02 3F 00", in_dump=False))


def _reads_as_prose(text: str) -> bool:
    if any(row.pattern.search(text) for row in _ROWS if row.clue in text):
        return False
    # A closing quote alone makes no line data: it counts only after an open string, when no line is passed over.
    if any(more.fullmatch(text.removesuffix('"')) for more in _CONTINUATIONS):
        return False
    return (read_usual(0, text) or read_generic(0, text, in_dump=False)) == [Message(Role.PROSE, 0)]


def is_prose(line: str, shape: str) -> bool:
    """Whether the lines of this shape are, but for hex in them that may start a command or a packet."""
    if _IN_DOUBT.search(shape) or (_MARKER_ANYWHERE.search(line) and _MARKER.search(line)):
        return False
    # Zeros make 0x and an offset, and ones an epoch.
    if not all(_reads_as_prose(without_prefixes(one.strip())[0]) for one in (shape, shape.replace("0", "1"))):
        return False
    return not LogReader("", lambda _: None).takes(0, line)


def may_be_data(digits: str) -> bool:
    try:
        data = bytes.fromhex(digits.replace(":", "").replace(",", "").replace("0x", ""))
    except ValueError:
        return True
    if len(data) >= HEADER and has_known_header(data):
        return True
    if data and len(data) < _SHORTEST_FRAME and data[0] not in _FIRST_BYTES:
        return False
    return (len(data) >= HEADER and bool(is_atr(data) or framing_of(data))) or whole_size(data) is not None


_DIGITS_AS_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
# A word of hex digits, with a letter in it. Without a digit it must be a byte, or too long for English.
_HEX_VALUE = re.compile(
    rb"([^0a-zA-Z](?:0x)?+)(?=0*+[a-fA-F])(?:[a-fA-F]*+0[0a-fA-F]*+|[a-fA-F]{8,}+|[a-fA-F]{2})(?![0a-zA-Z])"
)
_LONGEST_SHAPE = 2_000
_MOST_SHAPE_BYTES, _BYTES_OF_AN_ENTRY = 8 << 20, 100
_SHORTEST_TEXT = 1 << 15
_BATCHES_OF_REST = 16


def _as_zeros(value: re.Match[bytes]) -> bytes:
    return value[1].ljust(len(value[0]), b"0")


@kernel()
def shapes_of(text: bytes) -> list[bytes]:
    """One for each line feed. A shape is as long as its line."""
    lines = text.translate(_DIGITS_AS_ZEROS).split(b"\n")[:-1]
    shapes = {line: _HEX_VALUE.sub(_as_zeros, b" " + line)[1:] for line in set(lines)}
    return [shapes[line] for line in lines]


class _Shapes:
    """What is known of the shapes of a text, while it has one wrapping and one program speaks in it."""

    def __init__(self) -> None:
        self.passed: defaultdict[int | None, set[bytes]] = defaultdict(set)
        """Those that tell nothing, in each mode of the log's reader."""
        self.heads: dict[bytes, tuple[int, slice | None]] = {}
        """The speaker's own: where their text starts, and where their time stands."""
        self.with_values: dict[bytes, list[slice]] = {}
        """Those that are prose unless one of these values is data."""


class Skimmer:
    """`is_idle` says that neither prose nor an empty line would change anything for the reader of card traces."""

    def __init__(self, logs: LogReader, is_idle: Callable[[], bool]) -> None:
        self._logs, self._is_idle, self._unwrapper = logs, is_idle, Unwrapper(is_needed)
        self.count = 0
        """Of the lines so far."""
        self._rest = 0
        self._forget()

    def _forget(self) -> None:
        self._shapes: defaultdict[object, _Shapes] = defaultdict(_Shapes)
        self._judged: dict[str, bool | None] = {}  # whether a sentence is prose; None if it was seen only once
        self._size = 0

    def batches(self, texts: Iterable[str]) -> Iterator[list[TimedLine] | None]:
        """The lines to read as usual, without their wrapping, and None when a pipe is idle.

        Each batch must be read before the next is asked for. The log may have events after an empty one.
        """
        unwrapper = self._unwrapper
        for text in texts:
            if not text:
                yield None
                continue
            layers, lines, first = unwrapper.layers, text.split("\n")[:-1], self.count + 1
            self.count += len(lines)
            unwrapper.study(text)
            if self._size > _MOST_SHAPE_BYTES or layers != unwrapper.layers:
                self._forget()
            if self._rest or len(text) < _SHORTEST_TEXT:
                self._rest = max(self._rest - 1, 0)
                yield unwrapper.add(list(enumerate(lines, first)))
            else:
                yield from self._skimmed(lines, shapes_of(text.encode()), first)
        yield unwrapper.finish()

    def _mode_at(self, number: int) -> int | None:
        return self._logs.mode_at(number) if self._is_idle() and self._unwrapper.is_settled else None

    def _skimmed(self, lines: list[str], shapes: list[bytes], first: int) -> Iterator[list[TimedLine]]:
        speaker, mode_after, mode = self._logs.speaker, self._logs.mode_after, self._mode_at(first)
        known = self._shapes[speaker]
        heads, passed, last, read = known.heads, known.passed[mode], -1, 0
        for index, shape in enumerate(shapes):
            if shape in passed:
                continue
            line = lines[index]
            if speaker and mode is not None and (head := heads.get(shape)):
                start, stamp = head
                if taken := speaker.read(LogLine(first + index, line[start:], stamp and seconds_of(line[stamp]))):
                    last, after = index, mode_after(speaker)
                    if after != mode:
                        mode, passed = after, known.passed[after]
                    elif taken is IDLE:
                        passed.add(shape)
                    continue
            elif mode == 0 and self._is_prose(line, shape, known):
                continue
            if index:
                self._catch_up(first + index - 1, lines[index - 1], was_passed=last < index - 1)
            yield (batch := self._unwrapper.add([(first + index, line)]))
            last, read, before, mode = index, read + 1, mode, self._mode_at(first + index + 1)
            if speaker is not self._logs.speaker:
                speaker = self._logs.speaker
                heads = (known := self._shapes[speaker]).heads
            elif before is not None and mode is not None and len(batch) == 1:
                self._learn(line, shape, known, mode if mode == before else None)
            passed = known.passed[mode]
        self._catch_up(first + len(lines) - 1, lines[-1], was_passed=last < len(lines) - 1)
        yield []
        if read > len(lines) - len(lines) // 16:  # a trace, where looking only costs time
            self._rest = _BATCHES_OF_REST

    def _catch_up(self, number: int, line: str, was_passed: bool) -> None:
        """A line that tells nothing may still be the start of the next one, so the last of a run is read."""
        if was_passed:
            for timed in self._unwrapper.add([(number, line)]):
                self._logs.takes(*timed)
        elif self._unwrapper.is_settled:
            self._unwrapper.follow(line)

    def _learn(self, line: str, shape: bytes, known: _Shapes, kept_mode: int | None) -> None:
        """From a line that was read as usual. `kept_mode` is the one that it found and left."""
        if not self._logs.own or len(line) > _LONGEST_SHAPE or "#0" in line:  # which may be an escape of rsyslog
            return
        (read, own), self._size = self._logs.own, self._size + len(shape) + _BYTES_OF_AN_ENTRY
        if own is IDLE and kept_mode is not None:
            known.passed[kept_mode].add(shape)
        if line.isascii() and line.endswith(read.text):
            start = len(line) - len(read.text)
            stamps = re.finditer(STAMP, line[:start]) if read.time else ()
            stamp = next((slice(*one.span()) for one in stamps if seconds_of(one[0]) == read.time), None)
            if stamp or not read.time:
                known.heads[shape] = start, stamp

    def _is_prose(self, line: str, shape: bytes, known: _Shapes) -> bool:
        values = known.with_values.get(shape)
        if values is None:
            if len(line) > _LONGEST_SHAPE or not line.isascii():
                return False
            values = self._values_in_prose(line, shape.decode())
            if values is None:
                return False
            self._size += len(shape) + _BYTES_OF_AN_ENTRY
            if values:
                known.with_values[shape] = values
            else:
                known.passed[0].add(shape)
        for value in values:  # noqa: SIM110, as any() takes twice as long
            if may_be_data(line[value]):
                return False
        return True

    def _values_in_prose(self, line: str, shape: str) -> list[slice] | None:
        """None if the line is no prose, or is not known to be."""
        text, _, goes_on = self._unwrapper.peel(line)
        if goes_on or "\n" in text or (start := line.rfind(text)) < 0:
            return None
        end = start + len(text)
        body = end - len(without_prefixes(text.lstrip())[0])
        sentence = _IPV4.sub("0.0.0.0", shape[body:end])
        if sentence not in self._judged:  # judging costs more than reading, so it waits for a repeat
            self._judged[sentence], self._size = None, self._size + len(sentence) + _BYTES_OF_AN_ENTRY
            return None
        if self._judged[sentence] is None:
            self._judged[sentence] = is_prose(text, shape[start:end])
        if not self._judged[sentence]:
            return None
        runs = _BYTES.finditer(shape, body, end)
        return [slice(*run.span()) for run in runs if not ADDRESS_IN_A_SENTENCE.match(shape, run.start())]
