"""Takes off what mailers, loggers, grep and page layout put around a text, once, before any reader sees it."""

import re
from collections.abc import Iterable

from dissect.inputs.text.lines import LONGEST_LINE, Line, Unquoter
from dissect.inputs.text.prefixes import IsNeeded, Layer, Peeled, learn

TimedLine = tuple[int, str, float | None]

SAMPLE_LINES = 300
_SAMPLE_SIZE = 1 << 16
_LOTS_BETWEEN_LESSONS = 64
_STARTS_WITH_NUMBER = re.compile(r" *(?:[\w./-]{1,200}[:-])?[1-9]\d{0,8}(?:[:-]|  )")
_PAGE_NUMBER = re.compile(r"[1-9]\d{0,2}")
_PAGE_LABEL = re.compile(
    r"[-\u2013] \d{1,4} [-\u2013]|\d{1,4} ?(?:/|of) ?\d{1,4}|[Pp]age \d{1,4}(?: ?(?:/|of) ?\d{1,4})?"
)
_SHORTEST_FULL_LINE = 24
_FULL_LINE_END = re.compile(rf"[0-9A-Fa-f ]{{{_SHORTEST_FULL_LINE}}}")


def _unquoted(lines: list[str]) -> list[str]:
    unquoter = Unquoter()
    return [text for _, text in unquoter.add(list(enumerate(lines))) + unquoter.finish()]


class _Pages:
    """Spells a page's number as the footer that readers know, so that it is never taken for a byte.

    A bare number counts only after an empty line, in a text that is not spaced like that throughout. Unless it
    interrupts wrapped bytes, an empty line must follow it too.
    """

    def __init__(self) -> None:
        self._held: Line | None = None
        self._blanks = 0
        self._was_spaced = False
        self.last = ""

    def add(self, batch: list[Line]) -> list[Line]:
        lines = []
        for line in batch:
            text = line[1].strip()
            if held := self._held:
                self._held = None
                lines.append(held if text else (held[0], f"[Page {held[1].strip()}]"))
            if not text:
                self._blanks += 1
                lines.append(line)
                continue
            if len(text) > _SHORTEST_FULL_LINE:
                lines.append(line)
            elif self._blanks and _PAGE_NUMBER.fullmatch(text) and self._may_end_page():
                if _FULL_LINE_END.search(self.last[-_SHORTEST_FULL_LINE:]):
                    lines.append((line[0], f"[Page {text}]"))
                else:
                    self._held = line
            else:
                lines.append((line[0], "[Page 0]") if _PAGE_LABEL.fullmatch(text) else line)
            self.last, self._was_spaced, self._blanks = text, self._blanks > 0, 0
        return lines

    @property
    def is_settled(self) -> bool:
        return not (self._held or self._blanks or self._was_spaced)

    def _may_end_page(self) -> bool:
        is_marked = not re.fullmatch(r"[0-9A-Fa-f ]*", self.last[:8])
        return not self._was_spaced or (self._blanks > 1 and is_marked)

    def finish(self) -> list[Line]:
        return [self._held] if self._held else []


class Unwrapper:
    """`study` each lot of text before its lines are added. Lines keep their numbers, and get their prefix's time."""

    def __init__(self, is_needed: IsNeeded) -> None:
        self.layers: tuple[Layer, ...] = ()
        self._is_needed = is_needed
        self._sample: list[str] = []
        self._lots = 0
        self._outer, self._inner, self._pages = Unquoter(), Unquoter(), _Pages()
        self._waiting: list[Line] = []
        self._piece: Line | None = None
        self._times: dict[int, float] = {}

    def study(self, text: str) -> None:
        """A pipe's first lines are studied as they come. Later a look now and then finds a change of format."""
        self._lots += 1
        is_new = len(self._sample) < SAMPLE_LINES and self._lots < _LOTS_BETWEEN_LESSONS
        if not is_new and self._lots % _LOTS_BETWEEN_LESSONS:
            return
        lines = text[:_SAMPLE_SIZE].removesuffix("\n").split("\n", SAMPLE_LINES)[:SAMPLE_LINES]
        self._sample = (self._sample + lines)[-SAMPLE_LINES:]
        sample = _unquoted(self._sample)
        layers = learn(sample, self._is_needed)
        if not layers and len(text) > sum(map(len, lines)) + len(lines):  # a log may follow a long introduction
            layers = learn(_unquoted(text[-_SAMPLE_SIZE:].split("\n")[1:][-SAMPLE_LINES:]), self._is_needed)
        self.layers = layers or self.layers

    @property
    def is_settled(self) -> bool:
        """Whether it holds no line, so that a plain one may go round it."""
        return self._pages.is_settled and not (self._outer.block or self._inner.block or self._waiting or self._piece)

    def follow(self, line: str) -> None:
        """The next line comes after this one, which went round it."""
        self._pages.last = line.strip()

    def peel(self, line: str) -> Peeled:
        """The innermost time counts, since it is the nearest to the event."""
        texts, time, goes_on = [line], None, False
        for layer in self.layers:
            inner = []
            for text in texts:
                if peeled := layer.peel(text):
                    inner += peeled.text.split("\n")
                    time, goes_on = peeled.time or time, goes_on or peeled.goes_on
                else:
                    inner.append(text)
            texts = inner
        return Peeled("\n".join(texts), time, goes_on)

    def add(self, batch: list[Line]) -> list[TimedLine]:
        lines, self._waiting = self._waiting + self._outer.add(batch), []
        if len(self._sample) == len(lines) == 1 and not self.layers and _STARTS_WITH_NUMBER.match(lines[0][1]):
            self._waiting = lines  # only the next line of a pipe shows whether that is the line's number
            return []
        return self._timed(self._pages.add(self._inner.add(self._peeled(lines)) if self.layers else lines))

    def finish(self) -> list[TimedLine]:
        lines = self._waiting + self._outer.finish()
        if self.layers:
            lines = self._inner.add(self._peeled(lines) + ([self._piece] if self._piece else []))
            lines += self._inner.finish()
        return self._timed(self._pages.add(lines) + self._pages.finish())

    def _peeled(self, lines: Iterable[Line]) -> list[Line]:
        found: list[Line] = []
        for number, line in lines:
            text, time, goes_on = self.peel(line)
            if self._piece:
                number, text, self._piece = self._piece[0], self._piece[1] + text, None
            if goes_on and len(text) < LONGEST_LINE:
                self._piece = number, text
                continue
            if time:
                self._times[number] = time
            found += [(number, one) for one in text.split("\n")]
        return found

    def _timed(self, lines: list[Line]) -> list[TimedLine]:
        times = self._times
        timed = [(number, text, times.get(number)) for number, text in lines]
        if times and lines:
            self._times = {number: time for number, time in times.items() if number > lines[-1][0]}
        return timed


def unwrapped(text: str) -> list[str]:
    """The lines of a short, whole text."""
    unwrapper = Unwrapper(lambda _: False)
    unwrapper.study(text)
    return [line for _, line, _ in unwrapper.add(list(enumerate(text.split("\n")))) + unwrapper.finish()]
