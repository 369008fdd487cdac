"""What reading keeps for a whole run. All else that it knows fades within minutes of the capture's clock."""

from collections.abc import Hashable

from dissect.model.errors import Warn
from dissect.model.places import Place
from dissect.model.recent import Recent

AND_ANY_LIKE_IT = " (and any like it)"


class Ledger:
    """It is used only through methods that take and give plain values.

    So a worker that starts in the middle of a capture can note its calls, and make them again on the true ledger.
    """

    def __init__(self, warn: Warn) -> None:
        self.warn = warn
        self._said: set[Hashable] = set()
        self._firsts: Recent[Place] = Recent()

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"warn": None}

    def warn_once(self, kind: Hashable, place: Place, trouble: str, aside: str = "") -> None:
        if kind not in self._said:
            self._said.add(kind)
            self.warn(f"{place}{aside}: {trouble}")

    def note_first(self, event: Hashable, place: Place) -> None:
        if event not in self._firsts:
            self._firsts.put(event, place, None)

    def first(self, event: Hashable) -> Place | None:
        return self._firsts.get(event)


class Once:
    """Says each trouble at the first place that has it, on a ledger of its own."""

    def __init__(self, warn: Warn) -> None:
        self._ledger = Ledger(warn)

    def __call__(self, place: Place, trouble: str) -> None:
        self._ledger.warn_once(trouble, place, trouble, AND_ANY_LIKE_IT)
