"""A story on a terminal."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import chain, islice

from dissect.report.card_words import Words
from dissect.report.console import RED, Console
from dissect.report.message import moment
from dissect.report.story import Line

_LINES_AHEAD = 5_000
_LINES_A_WRITE = 256
_NAME_WIDTH, _FILE_WIDTH, _VALUE_WIDTH = 17, 16, 40
_WIDEST_NAME = 40
_TEXTS_KEPT = 256
_SECONDS = [f"{number:02}" for number in range(60)]
_MILLISECONDS = [f"{number:03}" for number in range(1000)]


@lru_cache(maxsize=2)
def _minute(minute: int) -> tuple[str, list[str]]:
    """The hour and minute, and each of its seconds."""
    time = moment(60 * minute)
    return (f"{time:%H:%M}", _SECONDS) if time else ("--:--", ["--"] * 60)


def _clock(time: float) -> str:
    milliseconds = round(time * 1e6) // 1000
    minute, seconds = _minute(milliseconds // 60_000)
    return f"{minute}:{seconds[milliseconds // 1000 % 60]}.{_MILLISECONDS[milliseconds % 1000]}  "


def value_of(line: Line) -> str:
    """With the records that it stands for, or how often it came."""
    records, value, count = line.records, line.words.value, len(line.parts)
    if records and len(records) > 1:
        return f"records {records[0]} to {records[-1]}: {value}".removesuffix(": ")
    if records:
        value = f"record {records[0]}: {value}".removesuffix(": ")
    return value if count == 1 else f"{value} ({count:,} times)".lstrip()


class _Columns:
    """A column appears once it has something to tell, and only grows."""

    def __init__(self, name_sources: bool) -> None:
        self._name_sources = name_sources
        self._slot: int | None = None
        self._has_time = self._has_slots = self._has_channels = False
        self._place_width, self._name_width, self._file_width, self._route_width = 12, _NAME_WIDTH, _FILE_WIDTH, 0
        self._commands: dict[tuple[Words, str], str] = {}  # a host repeats itself

    def fit(self, line: Line) -> None:
        if line.time is not None:
            self._has_time = True
        if line.channel:
            self._has_channels = True
        if line.slot != self._slot and line.slot is not None:
            self._has_slots, self._slot = self._slot is not None, line.slot
        self._fit_words(line.words)
        self._route_width = max(self._route_width, len(line.route))
        if self._name_sources:
            self._place_width = max(self._place_width, len(str(line.place)))

    def _fit_words(self, words: Words) -> None:
        name, file = min(len(words.name), _WIDEST_NAME), min(len(words.file), _WIDEST_NAME)
        if name > self._name_width or file > self._file_width:
            self._name_width, self._file_width = max(self._name_width, name), max(self._file_width, file)
            self._commands.clear()

    def _command(self, words: Words, value: str) -> str:
        self._fit_words(words)
        if len(self._commands) >= _TEXTS_KEPT:
            self._commands.clear()
        names = f"{words.name.ljust(self._name_width)}  {words.file.ljust(self._file_width)}"
        return self._commands.setdefault((words, value), f"{names}  {value.ljust(_VALUE_WIDTH)}  {words.status}")

    def text(self, line: Line) -> str:
        place, time, channel = line.place, line.time, line.channel
        if channel != 0 or line.slot != self._slot or self._name_sources or not self._has_time:
            self.fit(line)
        where = str(place) if self._name_sources else place.within_source
        text = where.ljust(self._place_width) + "  "
        if self._has_time:
            text += " " * 14 if time is None else _clock(time)
        if self._has_slots:
            text += " " * 8 if line.slot is None else f"slot {line.slot}  "
        if self._has_channels:
            text += " " * 6 if channel is None else f"ch {channel:<2} "
        words = line.words
        if channel is None:
            route = line.route and line.route.ljust(self._route_width) + "  "
            text = f"{text}{words.name.ljust(self._name_width)}  {route}{words.value}".rstrip()
        else:
            value = value_of(line) if line.records or len(line.parts) > 1 else words.value
            text += self._commands.get((words, value)) or self._command(words, value)
        return f"{text}  #{line.session}" if line.session else text


def print_story(console: Console, lines: Iterable[Line], name_sources: bool, is_live: bool) -> bool:
    """False if there is no line. Unless it is live, the first lines are read ahead to choose the columns."""
    columns, rest = _Columns(name_sources), iter(lines)
    ahead = list(islice(rest, 1 if is_live else _LINES_AHEAD))
    for line in ahead:
        columns.fit(line)
    texts: list[tuple[str, str]] = []
    try:
        for line in chain(ahead, rest):
            texts.append((columns.text(line), RED if line.words.failed else ""))
            if is_live or len(texts) == _LINES_A_WRITE:
                texts, full = [], texts
                console.lines(full)
    finally:
        console.lines(texts)
    return bool(ahead)
