"""What TCP and SCTP hand on: the bytes of each direction in order, with a mark where some are missing."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from dissect.model.frames import Frame
from dissect.model.limits import LIMITS
from dissect.model.messages import Observation
from dissect.model.places import Endpoint

_LATEST_ANSWER_SECONDS = 30.0


def distance(later: int, earlier: int) -> int:
    """Between two 32-bit sequence numbers, which wrap."""
    return (later - earlier + 0x80000000) % 0x100000000 - 0x80000000


WhoWants = Callable[[int, int, int | None, bytes], str | None]
"""From two ports, SCTP's payload protocol identifier and some bytes, the name of the protocol that wants them."""


@dataclass(slots=True, eq=False)
class Connection:
    """`doubt_at` is the last time at which the capture seemed to lack bytes.

    `has_logins` is for the protocol above, and None until a message shows what the connection is for.
    `stalled_at` has the time of the last bytes of each message that is begun and not ended.
    `asked_at` is the time of a request that no packet has followed. Only a later packet would show a lost answer.
    """

    transport: str
    protocol: str
    both_ways: bool = False
    doubt_at: float | None = None
    has_logins: bool | None = None
    stalled_at: dict[Hashable, float] = field(default_factory=dict)
    asked_at: float | None = None

    def doubt_since(self, time: float | None) -> None:
        """For a loss that is noticed late, which must not hide a later one."""
        self.doubt_at = max(self.doubt_at or 0.0, time or 0.0)

    def is_whole_since(self, time: float) -> bool:
        """Whether the capture would show everything that was sent after this time."""
        if self.asked_at is not None and self.asked_at <= time:
            return False
        if any(stalled < time + _LATEST_ANSWER_SECONDS for stalled in self.stalled_at.values()):
            return False
        return self.both_ways and (self.doubt_at is None or self.doubt_at < time)


@dataclass(slots=True, eq=False)
class Direction:
    """`unread` is for the protocol above: the start of a message whose end has not come."""

    connection: Connection
    sender: Endpoint
    receiver: Endpoint
    unread: bytes = b""
    in_step: bool = False
    losses: int = 0


class Unfinished(dict[Direction, Frame]):
    """The directions that are in the middle of a message, each with its last frame, the longest idle first."""

    def note(self, direction: Direction, frame: Frame) -> Sequence[tuple[Direction, Frame]]:
        """After each piece. Gives those that there is no more room for, which their reader breaks off.

        A message that has begun and not ended may be the answer that a login waits for.
        """
        stalled_at = direction.connection.stalled_at
        if self or stalled_at:
            self.pop(direction, None)
            stalled_at.pop(direction.sender, None)
        if direction.unread and direction.in_step:
            self[direction], stalled_at[direction.sender] = frame, frame.time or 0.0
            if len(self) > LIMITS.stream_directions:
                return [(oldest := next(iter(self)), self.pop(oldest))]
        return ()


class Piece(NamedTuple):
    """`lost` says what is missing after `data`, as the end of "The capture lacks ..."."""

    direction: Direction
    frame: Frame
    data: bytes
    lost: str | None = None


class StreamGap(Observation):
    """Its conversation is no login, but stands for the bytes that are `lost`."""

    lost: str
