"""What a protocol tells the stack about itself, and what it gets from it."""

import typing
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from msgspec import Struct

from dissect.inputs.key_log import KeyLog
from dissect.model.errors import Warn
from dissect.model.frames import Frame
from dissect.model.ledger import Ledger
from dissect.net.ip import Datagram
from dissect.net.link import Payload
from dissect.net.streams import Piece
from dissect.schemas.card.dialect import Dialect

if TYPE_CHECKING:
    from dissect.crypto.ike import IkeKeys
    from dissect.net.stack import Stack

Found = Sequence[object]
"""Messages; events for another protocol; vectors and observations that belong to no login; things only to show."""

Outline = Sequence[object]
"""All in a reader's state that can still bear on a later frame, in values whose `repr` is the same in each process."""


class Slot(Struct, eq=False, gc=False):
    """Keeps the place of a packet that its reader cannot pair yet. What is found later waits until it is filled."""

    cut: bool
    found: Found | None = None


@dataclass
class Contents:
    """What the inputs held beside logins. `passed_over` counts the frames with no message, by what they were."""

    passed_over: Counter[str] = field(default_factory=Counter)
    card_commands: int = 0
    sap_messages: int | None = None
    dialects: set[Dialect] = field(default_factory=set)
    closed_tls: str | None = None
    """The warning about TLS that is not opened, to be given if no login is found."""


class Options(NamedTuple):
    """What the user gave for the protocols."""

    radius_secrets: Sequence[bytes] = ()
    ike_keys: Sequence["IkeKeys"] = ()
    dialect: Dialect | None = None
    tls_keys: KeyLog | None = None


class Context(typing.Protocol):
    """The stack, as a reader sees it. A reader that finds a packet inside its own hands it back."""

    options: Options
    contents: Contents
    last_frames: dict[str, Frame]
    ledger: Ledger
    warn: Warn

    def warn_once(self, frame: Frame, trouble: str) -> None: ...
    def read(self, frame: Frame) -> Found: ...
    def read_payload(self, frame: Frame, payload: Payload | str) -> Found: ...
    def read_udp(self, frame: Frame, sender: bytes, receiver: bytes, udp: bytes) -> Found: ...
    def apart(self) -> "Stack":
        """Another stack, whose readers pair nothing with the packets of this one."""


class Reader:
    """Turns one protocol's bytes into messages, without I/O. It overrides the methods for what its `Protocol` names.

    Where a method gives a string, that names a packet of this protocol with no message in it.
    """

    def __init__(self, context: Context) -> None:
        self.context = context

    def read_frame(self, frame: Frame) -> Found | str:
        raise NotImplementedError

    def read_payload(self, frame: Frame, payload: Payload) -> Found | str:
        raise NotImplementedError

    def read_datagram(self, frame: Frame, datagram: Datagram) -> Found | str | None:
        """None if it is another protocol's after all."""
        raise NotImplementedError

    def read_piece(self, piece: Piece) -> Found:
        raise NotImplementedError

    def read_event(self, event: Any) -> Found:
        raise NotImplementedError

    def expire(self, time: float) -> Found:
        """The capture's clock has come to this time."""
        return ()

    def pause(self) -> Found:
        """A pipe has nothing to read for now, or too much waits behind a `Slot`."""
        return ()

    def end_input(self, source: str) -> Found:
        """An input that was read whole before the others has ended."""
        return ()

    def finish(self) -> Found:
        return ()

    def outline(self, time: float) -> Outline | None:
        """None unless its state fades within minutes. Then a worker may start in the middle, and compare outlines."""
        return None


class Protocol(NamedTuple):
    """One row of the table of protocols. `reader` as "module:class" is imported when its first packet comes."""

    name: str
    reader: str | type[Reader]
    link_types: Collection[int] = ()
    ethertypes: Collection[int] = ()
    udp_ports: Collection[int] = ()
    udp_starts: Collection[int] = ()
    """The first bytes of a datagram that may be its own on any port."""
    stream_ports: Collection[int] = ()
    sctp_payload_ids: Collection[int] = ()
    recognises_stream: Callable[[bytes], bool] | None = None
    """For TCP and SCTP on other ports."""
    events: Collection[type] = ()
    """The types of what a trace, a log or another protocol gives to it."""
    stream_starts: Collection[int] = range(256)
    stream_marks: Collection[bytes] = ()
    """All that `recognises_stream` accepts must start with one of those bytes, or hold one of these marks."""
