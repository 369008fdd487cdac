"""Warnings that cannot flood."""

from dissect.model.errors import Warn
from dissect.model.places import Place
from dissect.model.text import counted

_MOST_SAID = 10


class Troubles:
    """Says the first few, and counts the rest until `finish`."""

    def __init__(self, warn: Warn) -> None:
        self._warn = warn
        self._said = self._unsaid = 0
        self._last: Place | None = None

    @property
    def has_said(self) -> bool:
        return self._said > 0

    def say(self, place: Place, trouble: str) -> None:
        if self._said < _MOST_SAID:
            self._said += 1
            self._warn(f"{place}: {trouble}")
        else:
            self._unsaid += 1
            self._last = place

    def finish(self) -> None:
        if self._unsaid:
            self._warn(f"{self._last}: the last of {counted(self._unsaid, 'more fault')} in the card's traffic")
            self._unsaid = 0
