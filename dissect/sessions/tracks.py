"""The messages of one leg, and the legs of one conversation."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from dissect.carriers.handshake import EapolLeg
from dissect.carriers.messages import Carried, Leg
from dissect.carriers.radius_run import Run
from dissect.sessions.card.legs import CardLeg
from dissect.sessions.hss import HssRecord


@dataclass(slots=True, eq=False)
class Track:
    """`touched` is by the tracker's clock. `restarted` is when the same peer began anew on the same link.

    A `held` track comes from an input with a clock of its own, so it waits for the end of all inputs.
    While it has a `run`, its messages are not made yet, and `orders` has the `order` of each. `begun` is the first's.
    It `is_shared` once a track on another link has had one of its marks.
    """

    leg: Leg
    _messages: list[Carried]
    begun: int = 0
    run: Run | None = None
    orders: list[int] = field(default_factory=list)
    marks: list[Hashable] = field(default_factory=list)
    touched: float = 0.0
    restarted: float | None = None
    number: int | None = None
    has_content: bool = False
    ended: bool = False
    closed: bool = False
    held: bool = False
    is_shared: bool = False

    @property
    def messages(self) -> list[Carried]:
        if run := self.run:
            self._messages, self.run, run.is_open = list(run.messages()), None, False
            for message, order in zip(self._messages, self.orders, strict=True):
                message.order = order
        return self._messages

    @property
    def is_bare(self) -> bool:
        return isinstance(self.leg, CardLeg) and self.leg.bare is not None

    @property
    def in_handshake(self) -> bool:
        return isinstance(self.leg, EapolLeg) and self.leg.in_handshake

    @property
    def last_heard(self) -> float:
        """The Wi-Fi handshake keeps a conversation alive, although its frames are not messages."""
        return max(self.touched, self.leg.keyed_at) if isinstance(self.leg, EapolLeg) else self.touched

    @property
    def last_order(self) -> int:
        return self.orders[-1] if self.run else self._messages[-1].order

    @property
    def last_new_order(self) -> int:
        if self.run:
            return self.orders[-1]
        return next(message.order for message in reversed(self.messages) if not message.repeat)

    @property
    def start(self) -> float:
        return (self.run.start if self.run else self._messages[0].time) or 0.0

    @property
    def end(self) -> float:
        return self.messages[-1].time or 0.0


@dataclass(slots=True)
class Conversation:
    """The tracks run from the peer to the server. `number` is None if there was no Identity or method packet.

    `watched_until` is how long the capture would have shown an answer. `unfinished` are the same peer's earlier
    conversations that have not ended, which may have issued the identity that this one uses.
    `card_tracks` are the bare card commands that served it.
    """

    tracks: list[Track]
    number: int | None
    watched_until: float
    card_tracks: list[Track] = field(default_factory=list)
    unfinished: list["Conversation"] = field(default_factory=list)
    hss: HssRecord | None = None

    @property
    def lone_run(self) -> Run | None:
        """Its run, if that is all that the inputs show of it."""
        is_alone = len(self.tracks) == 1 and not (self.card_tracks or self.unfinished or self.hss)
        return self.tracks[0].run if is_alone else None
