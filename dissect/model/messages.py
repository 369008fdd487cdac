"""What every protocol yields: messages, each in the conversation that carried it."""

import typing
from collections.abc import Hashable, Iterable, Sequence
from enum import Enum, auto
from typing import ClassVar, NamedTuple, TypeVar

from msgspec import Struct

from dissect.model.places import Endpoint, Place
from dissect.model.records import often_changed
from dissect.model.verdicts import Outcome
from dissect.native import kernel

_AT_SIGN = ord("@")


class Observation(Struct, eq=False):
    """Something that a protocol or a replay found to be so. Rules register for its type."""


Observed = TypeVar("Observed", bound=Observation)


@kernel()
def first_of(kind: type[Observed], observations: Iterable[Observation]) -> Observed | None:
    for one in observations:
        if isinstance(one, kind):
            return one
    return None


class Pdu(Struct, gc=False):
    """What a message says to the method: an EAP packet, or a challenge and its answer as bare values."""

    is_turn: ClassVar[bool] = True
    """It asks or answers, as a verdict does not."""
    ending: ClassVar[Outcome | None] = None
    """How it ends the login, if it does. A subclass may make this a field or a property."""

    def nonces(self) -> Sequence[bytes]:
        """The values in it that no other login has."""
        return ()

    def join_keys(self, station: bytes | None) -> Sequence[Hashable]:
        """What the same login would share with this on another link, such as a RAND."""
        return ()


class StatedIdentity(Pdu):
    """An identity that a log gives in words."""

    identity: bytes

    def join_keys(self, station: bytes | None) -> Sequence[Hashable]:
        return identity_keys(self.identity, [0])


def identity_keys(identity: bytes, eap_identifiers: Iterable[int]) -> list[Hashable]:
    """The join keys of an identity in a response with any of these identifiers. An anonymous one has none."""
    keys: list[Hashable] = []
    if identity and identity[0] != _AT_SIGN and identity.lower().find(b"anonymous") < 0:
        for identifier in eap_identifiers:
            keys.append((identifier, identity))
    return keys


class Medium(Enum):
    """Only a network has timers. A card's trace often has no clock, and a log may lack lines."""

    NETWORK = auto()
    CARD = auto()
    LOG = auto()


class Carrier(Struct, frozen=True, gc=False):
    """A kind of link, as the later stages need to know it."""

    name: str
    reaches_peer: bool = False
    """Its client is the peer itself, not a node on the path."""
    medium: Medium = Medium.NETWORK
    asks_again: bool = True
    """Its client repeats a request that gets no answer."""
    shows_gaps: bool = True
    """A lost request and response leave a trace other than the EAP identifier."""
    is_bare: bool = False
    """It shows RAND, AUTN and the answer alone, so it may serve a login on another link."""
    is_core: bool = False
    """It lies behind the node that talks to the UE, so a vector on it gets no answer there."""
    tree: str | None = None
    """The protocol of its messages in `decode`, if that is not its own name."""
    near_node: str = "authenticator"
    via: str | None = None
    """What brings a remote card's commands to it."""


class Stream(typing.Protocol):
    def is_whole_since(self, time: float) -> bool:
        """Whether the capture would show everything that was sent after this time."""


@often_changed
class Conversation(Struct, eq=False, gc=False):
    """One login on one link. `join` collects its messages, so that no record points back at another.

    `route` is equal for all conversations on that link, and `client` is its end that is nearer the peer.
    """

    carrier: Carrier
    route: Hashable
    client: Endpoint | None = None
    server: Endpoint | None = None
    station: bytes | None = None
    """The peer's MAC address."""
    user_name: bytes | None = None
    """An identity that the carrier states outside EAP."""
    observations: tuple[Observation, ...] = ()
    stream: Stream | None = None
    """The TCP or SCTP connection of its latest request."""
    join_keys: Sequence[Hashable] = ()
    """Those that its messages do not show."""
    began: float | None = None
    """Set if it began before its first message."""
    heard_at: float = 0.0
    """The time of the last frame that belongs to it and is no message."""
    lingers: bool = False
    """More of those frames are to come."""
    went_on: bool = False
    """Traffic that only follows a success came after its last message."""
    awaits_verdict: bool = False
    """The carrier has its own word to say after EAP-Success."""
    makes_session: bool = True
    """Not so an attach under a kept security context."""
    takes_over: "Conversation | None" = None
    """That with another server, which its client has left for this one. `join` takes it out."""
    access_point: str | None = None
    ssid: str | None = None


def is_at_card(conversation: Conversation) -> bool:
    return conversation.carrier.medium is Medium.CARD


class Authenticator(NamedTuple):
    """A carrier's own integrity value, and which of the user's secrets it verifies with (from 0), if any."""

    name: str
    tried: bool
    secret: int | None = None


class Reason(NamedTuple):
    """A party's words on a login. `may_greet` marks those in a message that refuses nothing."""

    text: str
    says_unknown_user: bool = False
    may_greet: bool = False


def quoted_reason(text: str, may_greet: bool) -> Reason:
    """Free text, in which a server may pass on Diameter's result."""
    return Reason(text, text.startswith(("DIAMETER_ERROR_USER_UNKNOWN", "DIAMETER_USER_UNKNOWN")), may_greet)


@often_changed
class Message(Struct, eq=False, gc=False):
    """One message as one link carried it. `pdu` is None when the carrier spoke for itself, or it was cut off.

    `tap` tells capture points apart, since a packet seen at two was not sent twice. `envelope` names the carrier's own
    message, and `result`, `reason` and `msk` are what that says beside the PDU.
    """

    conversation: Conversation
    place: Place
    time: float | None
    tap: Hashable
    envelope: str
    from_peer: bool
    pdu: Pdu | None
    cut: bool = False
    repeat: bool = False
    authenticators: tuple[Authenticator, ...] = ()
    fault: str | None = None
    result: Outcome | None = None
    reason: Reason | None = None
    msk: bytes | None = None
    follows_gap: bool = False
    """The capture lacks the message before it on its link."""
    overrules: bool = False
    """Its `result` stands even if EAP-Success came before it."""
    withdrawn: bool = False
    """The client tried elsewhere after this refusal, so it was no turn in the login."""
    inferred: bool = False
    """It is what a card's command or a log's words amount to, and no packet of its own."""
    carried_in: object = None
    """The card's exchange that it starts, for `decode` to show before it."""
    repair: str | None = None
    """What was mended in a pasted packet."""
    wire: bytes = b""
    """The envelope as it was captured, if the carrier has a tree or rules for it."""
    plaintext: bytes | None = None
    """What a replay has deciphered of `wire`."""
    order: int = 0
    """Counts the messages of a run."""


PATIENCE_SECONDS = 5.0
"""A message that was not sent again counts as unanswered once the input has gone on for this long."""


def has_gap_after(message: Message) -> bool:
    """Whether the capture may lack something that was sent on its stream after it."""
    stream = message.conversation.stream
    return stream is not None and not stream.is_whole_since(message.time or 0.0)


def have_one_client(a: Conversation, b: Conversation) -> bool:
    """Whether one node asks two servers. It may use a port for each."""
    return bool(a.client and b.client and a.client.address == b.client.address and a.carrier.name == b.carrier.name)
