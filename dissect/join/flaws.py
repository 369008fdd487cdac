"""The flaws of a capture that show only over many logins: lost packets, a missing direction, and a second copy."""

from collections.abc import Hashable

from dissect.model.errors import Warn
from dissect.model.ledger import Ledger
from dissect.model.places import Place
from dissect.model.recent import Recent

BLAMELESS = "nobody is blamed for"
SAME_LAG_SECONDS = 0.002

_GAPS_THAT_SHOW_LOSS, _LOSS_THAT_HIDES_A_ROUND = 5, 0.02
_LATE_ENDINGS_THAT_SHOW_A_COPY = 5


class Flaws(Ledger):
    """Each flaw is said once, in a warning."""

    def __init__(self, warn: Warn) -> None:
        super().__init__(warn)
        self._lone: Recent[int] = Recent()  # by route
        self._one_way: Recent[tuple[Place, str, bool]] = Recent()
        self._both_ways: Recent[bool] = Recent()
        self._starts: Recent[float] = Recent()  # by the checksum of a whole login
        self._first_loss: Place | None = None
        self._messages = self._losses = self._late_endings = self._twins = 0
        self._twin_lag, self._is_doubled = 0.0, False

    def note_both_ways(self, route: Hashable) -> None:
        self._both_ways.put(route, True, None)

    def note_one_side(self, route: Hashable, time: float, is_lone: bool, seen: tuple[Place, str, bool]) -> None:
        """`seen` is a message after a gap, its carrier, and whether it is the peer's.

        Replies alone may never join up, since each has a State of its own. So several that are `is_lone` count too.
        """
        self._lone.put(route, lone := self._lone.get(route, 0) + 1, time)
        if not is_lone or lone >= _GAPS_THAT_SHOW_LOSS:
            self._one_way.put(route, seen, time)

    def is_one_way(self, route: Hashable) -> bool:
        return route in self._one_way and route not in self._both_ways

    def note_gap(self, route: Hashable, place: Place, has_both_sides: bool) -> None:
        if has_both_sides or route in self._both_ways:
            self._losses += 1
            self._first_loss = self._first_loss or place

    def count_messages(self, more: int) -> None:
        self._messages += more

    def is_lossy(self) -> bool:
        return self._losses >= max(_GAPS_THAT_SHOW_LOSS, _LOSS_THAT_HIDES_A_ROUND * self._messages)

    def note_late_ending(self, place: Place) -> None:
        """A client does not ask again long after its login has ended."""
        self._late_endings += 1
        if self._late_endings >= _LATE_ENDINGS_THAT_SHOW_A_COPY:
            self.note_doubled(place)

    def note_doubled(self, place: Place) -> None:
        self._is_doubled = True
        trouble = "the capture has each packet twice, as from two taps; the copies count as no repeats"
        self.warn_once("twice", place, trouble)

    def is_doubled(self) -> bool:
        return self._is_doubled

    def note_whole_login(self, checksum: int, time: float, place: Place, carrier: str) -> None:
        """On a link with nothing that tells a late copy from a new login, it takes several with the same lag."""
        if (before := self._starts.get(checksum)) is None:
            self._starts.put(checksum, time, time)
            return
        lag = time - before
        self._twins = self._twins + 1 if abs(lag - self._twin_lag) <= SAME_LAG_SECONDS else 1
        self._twin_lag = lag
        if self._twins >= _LATE_ENDINGS_THAT_SHOW_A_COPY:
            trouble = f"the capture has each packet twice, {abs(lag):,.1f} s apart, as from two taps"
            self.warn_once("twice", place, f"{trouble}; logins on {carrier} are listed twice")

    def finish(self) -> None:
        for route, (place, carrier, from_peer) in self._one_way.items():
            if route not in self._both_ways:
                side = "towards the server" if from_peer else "towards the peer"
                trouble = f"the capture has only the direction {side} of this {carrier} link"
                self.warn_once("one way", place, f"{trouble}; {BLAMELESS} the answers that it lacks")
        if self._first_loss and self._losses >= _GAPS_THAT_SHOW_LOSS:
            trouble = f"the capture has lost packets, first before this one and in {self._losses - 1:,} more places"
            self.warn_once("loss", self._first_loss, f"{trouble}; {BLAMELESS} those")
