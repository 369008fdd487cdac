"""What was seen on a card's interface or a SIM Access Profile connection, whichever trace or capture showed it.

`slot` tells cards apart. `time` is in seconds since 1970, and None where the input has no full date.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from msgspec import Struct

from dissect.model.frames import Frame
from dissect.model.places import Endpoint, Place


class Apdu(Struct, eq=False, gc=False):
    """One command with its answer as on the wire, so GET RESPONSE is its own.

    `response` is without the status word. `sw` is empty if the input shows none. `repairs` say what was changed to
    make a damaged line fit; whoever repairs also warns. `implied` says what the input does not show of it.
    `warned_about` marks bytes that may be damaged, since a warning was given about their lines or those just after.
    """

    slot: Hashable
    place: Place
    time: float | None
    command: bytes
    response: bytes
    sw: bytes
    answer_place: Place
    repairs: tuple[str, ...] = ()
    implied: str = ""
    warned_about: bool = False


class Atr(Struct, eq=False):
    """An answer to reset, in direct convention. It implies a reset."""

    slot: Hashable
    place: Place
    time: float | None
    raw: bytes


class Pps(Struct, eq=False):
    """A request or response of protocol and parameters selection."""

    slot: Hashable
    place: Place
    time: float | None
    raw: bytes


class Reset(Struct, eq=False):
    """The card lost its state: it was reset or powered off, or `removed`."""

    slot: Hashable
    place: Place
    time: float | None
    removed: bool = False


class Gap(Struct, eq=False):
    """Bytes were lost here, so the card's state is no longer known. Whoever finds the loss also warns."""

    slot: Hashable
    place: Place
    time: float | None
    is_damage: bool = True
    """False if the input is whole, and it is the link to the card that broke off."""


CardEvent = Apdu | Atr | Pps | Reset | Gap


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


class SapChannel(Struct, eq=False):
    """One connection, which also serves as the card's slot. Pasted hex has no `link`."""

    link: BluetoothLink | None
    saw_start: bool


class SapMessage(Struct, eq=False, gc=False):
    """One whole message."""

    channel: SapChannel
    place: Place
    time: float | None
    raw: bytes


class Break(Enum):
    CLOSED = auto()
    BYTES_LOST = auto()


class SapBreak(Struct, eq=False):
    """The channel or its link closed, or the log lacks some of its bytes. Whoever finds a loss also warns."""

    channel: SapChannel
    place: Place
    time: float | None
    kind: Break


SapEvent = SapMessage | SapBreak


class NasEvent(NamedTuple):
    """A message of S1AP, NGAP or NAS that tshark has found. `ue` tells the UEs on the air apart."""

    frame: Frame
    protocol: str
    raw: bytes
    sender: Endpoint | None = None
    receiver: Endpoint | None = None
    ue: Hashable = None
    from_peer: bool | None = None
