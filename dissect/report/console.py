"""The one way to a terminal: its width, its colours, and captured text made harmless."""

import os
import re
import shutil
import textwrap
from typing import TextIO

from dissect.model.text import printable

RED, GREEN, YELLOW, BOLD = "31", "32", "33", "1"
_NARROWEST, _USUAL, _WIDEST = 60, 80, 120
_PRINTABLE_ASCII = bytes(range(0x20, 0x7F))
_BEFORE_ITS_NUMBER = re.compile(r"\b(frame|line|SEQ|IND) (?=[0-9])")


def wrapped(text: str, room: int) -> list[str]:
    """A word is never broken, since it may be a value to copy."""
    tied = _BEFORE_ITS_NUMBER.sub("\\1\0", printable(text))
    lines = textwrap.wrap(tied, max(room, 1), break_long_words=False, break_on_hyphens=False)
    return [line.replace("\0", " ") for line in lines]


def all_printable(lines: list[str]) -> list[str]:
    """Nearly all lines are plain ASCII, and one look at all of them finds that out."""
    text = "".join(lines)
    is_plain = text.isascii() and not text.encode().translate(None, _PRINTABLE_ASCII)
    return [*map(str.rstrip, lines if is_plain else map(printable, lines))]


def _columns_of(out: TextIO) -> int | None:
    if (given := os.environ.get("COLUMNS", "")).isdecimal():
        return int(given)
    return shutil.get_terminal_size().columns if out.isatty() else None


class Console:
    """Everything printed goes through here, so captured text stays text. `color` is the option's value."""

    def __init__(self, out: TextIO, color: str = "auto") -> None:
        self._out, self._has_begun = out, False
        is_fit = out.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
        self.has_colours = color == "always" or (color == "auto" and is_fit)
        columns = _columns_of(out)
        # With no screen, a paragraph's lines are long so that grep finds its phrases. A table must survive a paste.
        self._width = max(_NARROWEST, min(columns or _WIDEST, _WIDEST))
        self.table_width = self._width if columns else _USUAL

    def shown(self, text: str, colour: str = "") -> str:
        text = printable(text)
        return f"\x1b[{colour}m{text}\x1b[0m" if colour and self.has_colours else text

    def write(self, shown: list[str]) -> None:
        """Lines that have been through `shown`, in one write."""
        if shown:
            self._out.write("\n".join(shown) + "\n")
            self._has_begun = True

    def line(self, *parts: str | tuple[str, str]) -> None:
        """Each part is a text, or a text and its colour. Output never starts with a blank line."""
        if parts or self._has_begun:
            texts = [printable(part) if isinstance(part, str) else self.shown(*part) for part in parts]
            self.write(["".join(texts).rstrip()])

    def lines(self, texts: list[tuple[str, str]]) -> None:
        """Many at once, each with its colour."""
        self.write([self.shown(text, colour) for text, colour in texts])
        self._out.flush()

    def paragraph(self, lead: str, text: str, colour: str = "") -> None:
        """Wrapped, with the later lines indented past `lead`."""
        lead = printable(lead)
        lines = wrapped(text, max(self._width - len(lead), _NARROWEST // 2))
        self.write([(" " * len(lead) if n else lead) + self.shown(line, colour) for n, line in enumerate(lines)])
