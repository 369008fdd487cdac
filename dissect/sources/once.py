"""Warnings for what can happen again and again, such as a full table."""

from dissect.errors import Warn
from dissect.places import Place


class Once:
    """Says each trouble at the first place that has it."""

    def __init__(self, warn: Warn) -> None:
        self._warn = warn
        self._said: set[str] = set()

    def __call__(self, place: Place, trouble: str) -> None:
        if trouble not in self._said:
            self._said.add(trouble)
            self._warn(f"{place} (and any like it): {trouble}")
