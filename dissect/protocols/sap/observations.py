"""What a SAP connection was found to hold. Nothing here says how grave it is."""

from dataclasses import dataclass
from enum import Enum, auto

from msgspec import Struct

from dissect.inputs.events import Change, SapChannel, SapMessage
from dissect.model.messages import Observation
from dissect.model.places import Place
from dissect.model.records import often_changed
from dissect.protocols.card.exchange import Exchange
from dissect.protocols.card.observations import CardFault
from dissect.schemas.sap_scan import Msg, Parameter, message_name, parameters

SAP = "SAP"

_MOST_KEPT = 20
FROM_SERVER = frozenset(one for one in Msg if one.name.endswith(("_RESP", "_IND")))


@often_changed
class Seen(Struct, eq=False, gc=False):
    """One message. `exchange` and `index` place the APDU in it; while it `waits`, they are yet to come."""

    message: SapMessage
    id: int
    values: dict[int, bytes]
    exchange: Exchange | None = None
    index: int = 0
    waits: bool = False

    @property
    def parameters(self) -> list[Parameter]:
        return parameters(self.message.raw)

    @property
    def name(self) -> str:
        return message_name(self.id)

    @property
    def place(self) -> Place:
        return self.message.place

    @property
    def sender(self) -> str:
        return "server" if self.id in FROM_SERVER else "client"

    def value(self, parameter: int) -> bytes | None:
        return self.values.get(parameter)

    def number(self, parameter: int) -> int | None:
        value = self.values.get(parameter)
        return int.from_bytes(value) if value else None


class SapTrouble(Enum):
    REFUSED = auto()
    TOO_LARGE = auto()
    MALFORMED = auto()
    FORBIDDEN = auto()
    REJECTED = auto()
    ERROR_RESULT = auto()
    UNANSWERED = auto()


@dataclass(slots=True, eq=False)
class SapFault:
    """`seen` is the message at fault, and `other` a place that bears on it, with what happens there.

    `mended` marks a refusal that a later connection made good, and `in_login` a fault that a session reports.
    """

    trouble: SapTrouble
    seen: Seen
    detail: str
    other: tuple[Place, str] | None = None
    mended: bool = False
    in_login: bool = False


@dataclass(slots=True, kw_only=True)
class Undelivered(CardFault):
    """A login's command got no answer from the card, for these reasons, or one that `may_be_dropped` by the client."""

    reasons: list[SapFault]
    may_be_dropped: bool


class SapFacts(Observation):
    """Of one connection. `unlisted` counts the faults of each kind beyond those kept.

    `first_in_clear` is the first message that crossed without encryption, and `turned_off` the event before it, if
    any, or else the one that left an open connection unencrypted. `pairings` has the key type and PIN length of each
    link key in use. `keys_out` and `excess` have the first place of each key, and of each file or command.
    """

    channel: SapChannel
    first: Place
    faults: dict[SapTrouble, list[SapFault]] = {}
    unlisted: dict[SapTrouble, int] = {}
    first_in_clear: Place | None = None
    in_clear: int = 0
    turned_off: Place | None = None
    key_size: Change | None = None
    pairings: list[tuple[Change | None, Change | None]] = []
    keys_out: dict[str, Place] = {}
    excess: dict[str, Place] = {}

    def note(self, fault: SapFault) -> SapFault:
        kept = self.faults.setdefault(fault.trouble, [])
        if len(kept) < _MOST_KEPT:
            kept.append(fault)
        else:
            self.unlisted[fault.trouble] = self.unlisted.get(fault.trouble, 0) + 1
        return fault
