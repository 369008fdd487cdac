"""The layers that stand before the lines of a text, learnt from a sample of it.

A layer is a JSON record, a line's number, or a head: a time stamp and the columns that repeat around it.
"""

import itertools
import json
import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from dissect.inputs.text.lines import restored
from dissect.inputs.text.stamps import LOGCAT, STAMP, seconds_of

IsNeeded = Callable[[str], bool]

MOST_LAYERS = 6
_MOST_COLUMNS = 10
_MOST_HEADS = 4
_LONGEST_HEAD = 300
_ENOUGH_LINES = 6
_DOCKER_PIECE = 1 << 14


class Peeled(NamedTuple):
    """`text` may be several lines. One that `goes_on` was cut by a container's runtime."""

    text: str
    time: float | None = None
    goes_on: bool = False


class Layer(Protocol):
    def peel(self, line: str) -> Peeled | None:
        """None if the line lacks this layer."""


_MESSAGE_FIELDS = ("log", "MESSAGE", "msg", "message")
_TIME_FIELDS = ("time", "__REALTIME_TIMESTAMP", "timestamp", "@timestamp", "ts")
_LOGGER_FIELDS = frozenset({*_TIME_FIELDS, "stream", "level", "severity", "PRIORITY"})
_VALUE_FIELD = re.compile(r"rand|aut[ns]|[sx]?res(?:_?star)?|[ci]k|kc|imsi|su[pc]i", re.IGNORECASE)


def strongswan_prefix(fields: dict[str, object]) -> str:
    """From one of its JSON records, what its plain log has before every line."""
    ike_sa = f"<{fields['ikesa-uniqueid']}> " if "ikesa-uniqueid" in fields else ""
    return f"{fields['thread']!s:0>2.8}[{fields['group']!s:.8}] {ike_sa:.16}"


@dataclass(frozen=True)
class Record:
    """A logger's JSON object on one line."""

    def peel(self, line: str) -> Peeled | None:
        if not line.lstrip().startswith("{"):
            return None
        try:
            fields = json.loads(line.rstrip(", "), strict=False)
        except (ValueError, RecursionError):
            return None
        name = next((name for name in _MESSAGE_FIELDS if name in fields), None)
        if name is None or (len(fields) > 1 and _LOGGER_FIELDS.isdisjoint(fields)):
            return None
        message = fields[name]
        if isinstance(message, list) and all(isinstance(byte, int) and 0 <= byte < 256 for byte in message):
            message = bytes(message).decode(errors="replace")  # the journal's form for text with colour codes
        if not isinstance(message, str):
            return None
        goes_on = name == "log" and len(message) >= _DOCKER_PIECE and not message.endswith("\n")
        lines = restored(message.encode(errors="replace").decode()).removesuffix("\n").split("\n")
        if "thread" in fields and "group" in fields:
            start = strongswan_prefix(fields)
            lines = [start + text for text in lines]
        lines += [f"{key}: {json.dumps(fields[key])}" for key in filter(_VALUE_FIELD.fullmatch, fields)]
        stamp = next((str(fields[name]) for name in _TIME_FIELDS if name in fields), "")
        return Peeled("\n".join(lines), seconds_of(stamp[:64]), goes_on)


_SYSLOG_ESCAPE = re.compile(r"#0(11|12|15|33)")


@dataclass(frozen=True)
class Prefix:
    pattern: re.Pattern[str]

    def peel(self, line: str) -> Peeled | None:
        if not (found := self.pattern.match(line)):
            return None
        text, groups = line[found.end() :], found.groupdict()
        if "#0" in text and groups.get("tag"):  # rsyslog writes control characters in octal
            text = restored(_SYSLOG_ESCAPE.sub(lambda code: chr(int(code[1], 8)), text))
        return Peeled(text, seconds_of(groups.get("stamp") or ""), groups.get("piece") == "P")


def _most(count: int, lines: list[str]) -> bool:
    return 5 * count >= 4 * len(lines)


def _record(lines: list[str], _: IsNeeded) -> Layer | None:
    return Record() if any(map(Record().peel, lines)) else None


_FILE = r"(?=[\w./~-]{0,200}[g-zG-Z])[\w./~-]{1,200}?"
_GREP = re.compile(rf" *(?:{_FILE}(?=:[1-9]\d*:|-[1-9]\d*-(?!\d\d-\d\d\.))[:-])?(?P<number>[1-9]\d{{0,8}})[:-]")
_COUNTED = re.compile(r" *(?P<number>[1-9]\d{0,8})(?: *[|\u2502] ?|  |$)")
_COUNTED_TIGHTLY = re.compile(r" *(?P<number>[1-9]\d{0,8})(?: |$)")
_CLOCK_FIRST = re.compile(rf" *{STAMP}")
_BYTES_ALONE = re.compile(r" *[0-9a-fA-F]{2}(?:([: -]|  )[0-9a-fA-F]{2}(?:\1[0-9a-fA-F]{2})*)? *")
_FILE_ALONE = re.compile(r" *(?=[\w.~-]{0,200}[./])[\w./~-]{0,200}(?:/[\w.-]+|\.(?:log|txt|out)[.\d]*|syslog[.\d]*):")


def _numbers(lines: list[str], _: IsNeeded) -> Layer | None:
    """Line numbers rise. So do a dump's offsets, but by whole rows; and bytes and clocks do not for long."""
    for pattern in (_GREP, _COUNTED, _COUNTED_TIGHTLY):
        numbered = [found for found in map(pattern.match, lines) if found and not _CLOCK_FIRST.match(found.string)]
        if all(_BYTES_ALONE.fullmatch(found.string) for found in numbered):
            continue
        numbers = [int(found["number"]) for found in numbered]
        steps = [after - before for before, after in itertools.pairwise(numbers)]
        is_everywhere = _most(len(numbers), lines)
        rising = [step for step in steps if (step > 0 if pattern is _GREP else step == 1)]
        if not any(step % 8 for step in rising) or 5 * len(rising) < 4 * len(steps):
            continue
        if is_everywhere or (len(rising) >= 3 and pattern is not _COUNTED_TIGHTLY):
            return Prefix(pattern)
    return Prefix(_FILE_ALONE) if _most(sum(bool(_FILE_ALONE.match(line)) for line in lines), lines) else None


_STAMPED = re.compile(rf" *(?P<lead>(?:\S{{1,80}}+ ++){{0,3}}?(?:<\d{{1,3}}>)?)(?P<stamp>{STAMP})")
_HAS_CLOCK = re.compile(r"\d:\d\d:\d\d|\d\.\d{3}")
_LEVELS = r"(?i:trace|debug|info|notice|warn|warning)"
# Standard ends of a head, whose words change from line to line: syslog's host and tag, RFC 5424, and CRI.
_TAG = r"(?:[\w.:<>-]{1,64} +){0,2}?(?P<tag>[\w./@()-]{1,64}\[\d{1,10}\]:)"
_ENDS = (
    r"std(?:out|err) (?P<piece>[FP])",
    r"[\w.:-]{1,255} [\w./-]{1,48} (?:\d{1,10}|-) [\w.-]{1,32} (?:-|(?:\[[^\]]{1,200}\]){1,8})",
    _TAG,
)
_ANY_TAG = r"(?P<tag>(?:[\w.:<>-]{1,64} +){0,2}?[\w./@()-]{1,64}\[\d{1,10}\]:|[\w.-]{1,64} [a-z][\w./-]{1,63}:)"
_TAG_WITHOUT_PID = r"[a-z][\w./-]{1,63}:"
# Bytes, offsets, arrows, threads, request numbers, lists, quotes, comments and bad news say something.
_TELLING = re.compile(
    r"^[0-9a-f:,.|-]*[0-9a-f][:,]?$|0x|\\x|^[-=]*[<>]+[-=]*:?$|[\]A][<>]|\d\[[a-z]{3}\d?\]|^\(\d+[,.\d]*\)$|^\[\d+,"
    r"|^[\"'`{#;*$+]|^//|^=$|err|fail|fatal|crit|warn|^[a-z]:?$",
    re.IGNORECASE,
)
_CLOSES = re.compile(r"[:\])|]$|^-$")
_DIGITS = re.compile(r"\d+")
_HEX_WORD = re.compile(r"[0-9a-fA-F:,x]+")


def _shape(word: str) -> str:
    """The pattern of the words that differ from this one only in their numbers, or in how grave they are."""
    return re.sub(rf"\b{_LEVELS}\b", lambda _: _LEVELS, _DIGITS.sub(r"\\d+", re.escape(word)))


def _columns(rests: list[str], is_needed: IsNeeded, is_stamped: bool) -> str:
    """The pattern of the words that all these lines start with, as far as they are a logger's."""
    rows = [rest.split(None, _MOST_COLUMNS + 1) for rest in rests]
    shapes: list[str] = []
    end = 0
    for column in range(_MOST_COLUMNS):
        if not all(len(row) > column for row in rows):
            break
        words = {row[column] for row in rows}
        if len(set(map(_shape, words))) > 1:
            break
        word, shape = min(words), _shape(min(words))
        is_process = is_stamped and all(one.isdigit() and len(one) > 2 for one in words) and len(words) == 1
        if not is_process and (_TELLING.search(re.sub(_LEVELS, "info", word)) or is_needed(word)):
            break
        shapes.append(shape)
        # A logger's words stand before all kinds of line, and a label only before its values.
        following = {_DIGITS.sub("0", row[column + 1]) for row in rows if len(row) > column + 1}
        is_label = word not in ("-", "|") and all(map(_HEX_WORD.fullmatch, following))
        is_varied = not is_label and (len(following) > 1 or any(one.startswith('{"') for one in following))
        if is_stamped and column == 1 and re.fullmatch(_TAG_WITHOUT_PID, word) and shapes[0][-1] not in ":]":
            return f"{shapes[0]} +(?P<tag>{_TAG_WITHOUT_PID})"
        if is_varied and (len(rows) >= _ENOUGH_LINES or word == "|") and (is_stamped or _CLOSES.search(word)):
            end = column + 1
    return " +".join(shapes[:end])


def _after_stamp(rests: list[str], is_needed: IsNeeded) -> str:
    for end in _ENDS:
        if 2 * sum(bool(re.match(rf" *{end}(?: |$)", rest)) for rest in rests) >= len(rests):
            return _ANY_TAG if end is _TAG else end
    return _columns(rests, is_needed, is_stamped=True)


def _stamped_head(lines: list[str], is_needed: IsNeeded) -> Layer | None:
    groups: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
    for line in lines:
        if _HAS_CLOCK.search(line) and not LOGCAT.match(line) and (found := _STAMPED.match(line)):
            lead = found["lead"].split()
            if not any(_TELLING.search(word) or is_needed(word) for word in lead):
                kind = "".join(dict.fromkeys(re.sub(r"[\w +-]", "", found["stamp"])))
                groups["".join(f"{_shape(word)} *" for word in lead), kind].append(line[found.end() :])
    sizes = Counter({key: len(rests) for key, rests in groups.items()})
    for (start, kind), size in sizes.most_common(_MOST_HEADS):
        columns = _after_stamp(groups[start, kind], is_needed)
        is_everywhere = _most(sum(count for key, count in sizes.items() if key[0] == start), lines)
        # A stamp on a few lines only, with no logger's words after it, is part of what a program prints.
        if (is_everywhere and (size > 1 or not start)) or (columns and (size >= _ENOUGH_LINES or not start)):
            tail = rf"(?: *{columns}(?= |$))" + "?" * is_everywhere if columns else ""
            return Prefix(re.compile(rf" *{start}(?P<stamp>{STAMP}){tail} ?"))
    return None


_CONTAINER = re.compile(
    r" *(?:(?=[\w.-]{0,63}[g-zG-Z_]|[a-f]{3,}-\d)(?!0x)[\w.-]{1,64} +\||\[pod/[\w./-]{1,200}\])(?: |$)"
)


def _plain_head(lines: list[str], is_needed: IsNeeded) -> Layer | None:
    if _most(sum(bool(_CONTAINER.match(line)) for line in lines), lines):
        return Prefix(_CONTAINER)
    start, count = Counter(_DIGITS.sub("0", line.split(None, 1)[0]) for line in lines).most_common(1)[0]
    if not _most(count, lines):
        return None
    alike = [line for line in lines if _DIGITS.sub("0", line.split(None, 1)[0]) == start]
    columns = _columns(alike, is_needed, is_stamped=False)
    return Prefix(re.compile(rf" *{columns}(?: |$)")) if columns else None


def learn(sample: list[str], is_needed: IsNeeded) -> tuple[Layer, ...]:
    """Outermost first. `is_needed` says whether a reader looks for a word, which then stays."""
    layers: list[Layer] = []
    while len(layers) < MOST_LAYERS:
        heads = [line[:_LONGEST_HEAD] for line in sample if line.strip(" -") and line[:_LONGEST_HEAD].strip()]
        if not heads:
            break
        learners = (_numbers, _stamped_head, _plain_head)
        layer = _record(sample, is_needed) or next(filter(None, (one(heads, is_needed) for one in learners)), None)
        if layer is None:
            break
        layers.append(layer)
        sample = [text for line in sample for text in (layer.peel(line) or Peeled(line)).text.split("\n", 20)[:20]]
    return tuple(layers)
