"""What was seen of a SIM Access Profile connection, whether a Bluetooth log or pasted hex showed it."""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from dissect.places import Place


class Change(NamedTuple):
    place: Place
    value: int


@dataclass(slots=True, eq=False)
class BluetoothLink:
    """What a log has shown so far of one ACL connection. None means that it does not say.

    `opened_at` is its Connection Complete; without that, the log does not show the whole connection. `encryption` has
    each change in order, 0 for off. `key_size` is in bytes, and `pin_length` that of a legacy pairing.
    """

    address: str | None = None
    opened_at: Place | None = None
    encryption: list[Change] = field(default_factory=list)
    key_size: Change | None = None
    link_key_type: Change | None = None
    pin_length: Change | None = None


@dataclass(slots=True, eq=False)
class SapChannel:
    """One connection, which also serves as the card's slot. Pasted hex has no `link`."""

    link: BluetoothLink | None
    saw_start: bool


@dataclass(slots=True, eq=False)
class SapMessage:
    """One whole message."""

    channel: SapChannel
    place: Place
    time: float | None
    raw: bytes


class Break(Enum):
    CLOSED = auto()
    BYTES_LOST = auto()


@dataclass(slots=True, eq=False)
class SapBreak:
    """The channel or its link closed, or the log lacks some of its bytes. Whoever finds a loss also warns."""

    channel: SapChannel
    place: Place
    time: float | None
    kind: Break


SapEvent = SapMessage | SapBreak
