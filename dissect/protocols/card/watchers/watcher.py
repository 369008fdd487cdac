"""What a watcher is, and how one slot's watchers are shown its exchanges."""

from collections.abc import Sequence
from typing import ClassVar

from dissect.inputs.events import Atr, Gap, Reset
from dissect.model.ledger import Once
from dissect.model.limits import LIMITS
from dissect.model.messages import Observation
from dissect.model.places import Place
from dissect.protocols.card.exchange import Exchange, Part
from dissect.protocols.card.faults import PendingFaults
from dissect.schemas.card.files import CardFile

_AUDIENCES_KEPT = 256


class Watcher:
    """Follows one subject in one slot, through all resets, and notes observations for `rule_outside_session`.

    It sees the exchanges that have one of its `instructions` or `files`, and with `wants_other_statuses` all that do
    not end in 9000. The rules import its module, so that must load construct only when it parses something.
    """

    instructions: ClassVar[frozenset[int]] = frozenset()
    files: ClassVar[frozenset[str]] = frozenset()
    wants_other_statuses: ClassVar[bool] = False

    def __init__(self, watch: "Watch") -> None:
        self.watch = watch

    def exchange(self, exchange: Exchange) -> None:
        """Sees an exchange that it wants, once."""

    def interrupt(self, event: Atr | Reset | Gap) -> None:
        """One reset may show as both a `Reset` and an `Atr`."""

    def finish(self) -> None:
        """The input has ended."""


class Watch:
    """One slot's watchers. `exchanges` counts all that the slot has had, wanted or not."""

    def __init__(self, kinds: Sequence[type[Watcher]], faults: PendingFaults, once: Once) -> None:
        self.exchanges = 0
        self.explained: Exchange | None = None
        """The latest, so that a watcher further down the table gives no second reason for it."""
        self._faults, self._once = faults, once
        self._noted: list[Observation] = []
        self._watchers = [kind(self) for kind in kinds]
        self._audiences: dict[tuple[int, CardFile | None, bool], list[Watcher]] = {}

    def note(self, observed: Observation, place: Place) -> bool:
        """It is judged when the input ends, so its watcher may still change it. False if there is no room for it."""
        if sum(type(one) is type(observed) for one in self._noted) < LIMITS.card_problems_of_a_kind:
            self._noted.append(observed)
            return True
        most = LIMITS.card_problems_of_a_kind
        self._once(place, f"a card has more than {most} problems of one kind; the rest show only in decode")
        return False

    def explain(self, exchange: Exchange) -> None:
        """An observation accounts for this status word, so it is no `card-error` as well."""
        self._faults.withdraw(exchange)
        self.explained = exchange

    def exchange(self, exchange: Exchange) -> None:
        if type(exchange) is Part and exchange.first:
            return
        self.exchanges += 1
        kind = exchange.command.ins, exchange.file, exchange.sw != 0x9000
        audience = self._audiences.get(kind)
        for one in self._find_audience(*kind) if audience is None else audience:
            one.exchange(exchange)

    def _find_audience(self, ins: int, file: CardFile | None, is_other: bool) -> list[Watcher]:
        if len(self._audiences) >= _AUDIENCES_KEPT:
            self._audiences.clear()
        audience = self._audiences[ins, file, is_other] = [
            one
            for one in self._watchers
            if ins in one.instructions or (file and file.name in one.files) or (is_other and one.wants_other_statuses)
        ]
        return audience

    def interrupt(self, event: Atr | Reset | Gap) -> None:
        for one in self._watchers:
            one.interrupt(event)

    def finish(self) -> list[Observation]:
        for one in self._watchers:
            one.finish()
        return self._noted
