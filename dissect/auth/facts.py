"""What a replay found to be true, whatever the method. Nothing here says whose fault it is."""

from collections.abc import Sequence
from enum import Enum, Flag, StrEnum, auto
from typing import Any, ClassVar, NamedTuple, TypeVar

from msgspec import Struct

from dissect.auth.steps import Step
from dissect.crypto.hierarchy import Keys
from dissect.join.login import Login
from dissect.keys.candidates import KeyCandidate
from dissect.keys.search import Among, Stop
from dissect.model.aka import AkaExchange, Reply
from dissect.model.messages import Conversation, Message, Observation, Observed, first_of
from dissect.model.places import Place
from dissect.model.records import often_changed
from dissect.model.verdicts import UNCHECKED, VERIFIED, WRONG, Check, Outcome, Verdict
from dissect.schemas.identity import IdentityKind, Nai


class IdentityField(StrEnum):
    OUTER = "EAP-Response/Identity"
    INNER = "AT_IDENTITY"
    USER_NAME = "User-Name"
    CARD = "card"
    ID_I = "IDi"
    MOBILE = "mobile identity"
    IMPI = "IMPI"


class Claim(Struct, gc=False):
    """An identity that the peer gave. `issued_at` is where the server handed it out, if that was seen."""

    raw: bytes
    nai: Nai
    kind: IdentityKind
    field: IdentityField
    place: Place
    step: Step | None
    imsi: str | None
    issued_at: Place | None = None


class Change(Enum):
    IDENTITY = auto()
    NETWORK_NAME = auto()
    DERIVATION = auto()
    SRES = auto()


class Variation(Struct, frozen=True, gc=False):
    """A known mistake in a method's keys or MACs. `what` completes "it verifies with ...".

    `inputs` are the method's own. `identity` is the one that goes into the keys instead, if that is the change.
    """

    change: Change
    what: str
    inputs: Any = None
    identity: bytes = b""
    swaps: bool = False
    """It takes the card's keys in another order."""


class Mac(Struct, frozen=True, gc=False):
    """`verifies_with` is the experiment under which it does verify."""

    verdict: Verdict = UNCHECKED
    verifies_with: Variation | None = None


MAC_VERIFIES, MAC_UNCHECKED = Mac(VERIFIED), Mac()


class AutnMistake(Enum):
    UNMASKED_SQN = auto()
    OTHER_AMF = auto()
    SWAPPED_WITH_RAND = auto()


class AutsMistake(Flag):
    MASKED_WITH_F5 = auto()
    UNMASKED = auto()
    AMF_OF_THE_CHALLENGE = auto()
    SIGNED_WITH_F1 = auto()


class Resync(NamedTuple):
    """`sqn_ms` is known only if MAC-S verifies, as it stands or `made_with` known mistakes."""

    verdict: Verdict
    sqn_ms: int | None = None
    made_with: AutsMistake | None = None


class Ground(Enum):
    """A peer's reason to refuse a challenge whatever its key."""

    POSSIBLE = auto()
    CERTAIN = auto()


class Round(Observation, gc=False):
    """A request that proves the network's key, and its answer.

    `keys` are set only if the wire confirms them; `unchecked` says why no MAC can be checked.
    """

    peer_name: ClassVar[str] = "peer"

    request: AkaExchange
    accepted: bool
    refused: bool
    server_mac: Mac = MAC_UNCHECKED
    peer_mac: Mac = MAC_UNCHECKED
    keys: Keys | None = None
    unchecked: str | None = None


class Earlier(Struct, frozen=True, gc=False):
    """Where the subscriber's earlier logins showed the card to hold the network's key, or one of those tried; and
    where it accepted a challenge that none of those tried fits.

    `holds_a_near_miss` is where it proved one that is not the network's now. `same_near_miss` is where any login
    succeeded with the near miss that fits the network now.
    """

    holds_networks_key: Place | None = None
    holds_a_tried_key: Place | None = None
    agreed: Place | None = None
    holds_a_near_miss: Place | None = None
    same_near_miss: Place | None = None


@often_changed
class Challenge(Round):
    """A full authentication. `network` and `card` are the keys that each side is proven to use."""

    tried: Sequence[KeyCandidate] = ()
    """The user's keys for this subscriber, and what its card was seen to answer."""
    network: KeyCandidate | None = None
    card: KeyCandidate | None = None
    stops: Sequence[Stop] = ()
    """Where the search for the network's key gave up."""
    autn: Verdict = UNCHECKED
    sqn: int | None = None
    autn_mistake: tuple[AutnMistake, bytes] | None = None
    """What makes MAC-A verify, and under which AMF."""
    res: Verdict = UNCHECKED
    resync: Resync | None = None
    mac_name: str | None = None
    """What the method calls its MACs, if it has any."""
    network_name: bytes | None = None
    """If the method binds its keys to one."""
    ground: Ground | None = None
    earlier: Earlier = Earlier()

    @property
    def has_untried_keys(self) -> bool:
        """Some of the subscriber's own were not reached."""
        return bool(self.stops) and any(stop.among is Among.OWN_KEYS for stop in self.stops)


class OfRound(Observation):
    round: Round


class OfChallenge(Observation):
    challenge: Challenge


class UnsettledKey(OfRound):
    """There are keys, and the round does not simply verify with the subscriber's own on both sides."""


class OddMac(OfRound):
    """A MAC is wrong, or verifies only with a variation."""


class OddAutn(OfChallenge):
    """AUTN is wrong, or verifies only with a mistake."""


class WrongRes(OfChallenge):
    """`expected` is None if CK and IK are not the key's either. `unfolded` marks RES cut short in place of SRES."""

    res: bytes
    expected: bytes | None
    counts_bytes: bool = False
    unfolded: bool = False
    made_with: Variation | None = None
    name: str = "RES"


class AgreedRes(OfChallenge):
    """The network takes an answer that is made with a known mistake."""

    variation: Variation


class WrongCardKeys(OfChallenge):
    """The card holds the network's key, yet the CK and IK or the Kc at this place are not what that gives."""

    place: Place
    swapped: bool


class StoredAnswerDiffers(OfChallenge):
    """The server accepts another RES or SRES than that of the stored vector."""


class DoubtfulInput(OfChallenge):
    """What goes into the keys at this place had to be repaired."""

    place: Place


class EncryptedKey(Observation):
    """The key file has a Ki that may be this subscriber's, under the vendor's transport key."""


class CutSearch(OfChallenge):
    """The searches that stopped at their bound, each with the place of what it was to fit."""

    stops: list[tuple[Place, Stop]]


class Resynchronisation(Observation):
    """At least one answer is AUTS."""


class ResyncAgain(OfChallenge):
    """The card asks to resynchronise, although the network did so for an `earlier` login and then gave `sqn_then`.

    `in_a_row` counts the full logins that have needed it since the last that did not. `servers` are the one that was
    asked then and the one that is now, if they differ. `stale_then` is the SQN that the card refused then.
    """

    earlier: Place
    in_a_row: int
    servers: tuple[str, str] | None
    stale_then: int | None
    sqn_then: int | None


class NoSuccess(Observation):
    """The login failed, or has no end."""


class StoppedByCard(Observation):
    """The login did not succeed, and the card did not carry out the last command that it needed."""


class PeerHangsUp(Observation):
    """The failure is the peer's word on the carrier, and not the server's."""


class LostLastRound(Observation):
    """The identifiers suggest that the capture lacks the round that the server's verdict is on."""


class FailureNotice(Observation):
    """The server announces, inside the method, that the login fails."""

    step: Step
    code: int
    name: str


class Silence(Observation):
    """The last step got no answer: it was sent `sendings` times, and the capture went on for `seconds`.

    `stuck_before` is a link that it should have reached and did not. `failover` is the refusal of a second server
    that the client then turned to.
    """

    step: Step
    sendings: list[Message]
    seconds: float
    stuck_before: Conversation | None
    failover: Message | None = None


OfOne = TypeVar("OfOne", bound=OfChallenge)


@often_changed
class Facts(Struct, eq=False, gc=False):
    """`ending` is the message that settled the outcome."""

    login: Login
    steps: list[Step]
    outcome: Outcome
    ending: Message | None
    has_keys: bool
    observations: list[Observation] = []
    rounds: list[Round] = []
    checks: list[Check] = []
    claims: list[Claim] = []
    method: str | None = None
    imsi: str | None = None
    has_gaps: bool = False
    """The capture lacks packets from the middle of the login."""
    next_pseudonym: bytes | None = None
    next_reauth_id: bytes | None = None

    @property
    def last_round(self) -> Round | None:
        return self.rounds[-1] if self.rounds else None

    @property
    def challenges(self) -> list[Challenge]:
        return [one for one in self.rounds if isinstance(one, Challenge)]

    @property
    def is_bare(self) -> bool:
        return self.login.nearest.carrier.is_bare

    def first(self, kind: type[Observed]) -> Observed | None:
        return first_of(kind, self.observations)

    def every(self, kind: type[Observed]) -> list[Observed]:
        return [one for one in self.observations if isinstance(one, kind)]

    def about(self, challenge: Challenge, kind: type[OfOne]) -> OfOne | None:
        for one in self.observations if first_of(kind, self.observations) else ():
            if isinstance(one, kind) and one.challenge is challenge:
                return one
        return None

    def add_round(self, one: Round) -> None:
        observations, server, peer = self.observations, one.server_mac, one.peer_mac
        self.rounds.append(one)
        observations.append(one)
        challenge = one if isinstance(one, Challenge) else None
        if self.has_keys and (one.keys is None if challenge is None else not self._is_settled(challenge)):
            observations.append(UnsettledKey(one))
        if server.verdict is WRONG or peer.verdict is WRONG or server.verifies_with or peer.verifies_with:
            observations.append(OddMac(one))
        if challenge is None:
            return
        if challenge.autn is WRONG or challenge.autn_mistake:
            observations.append(OddAutn(challenge))
        answer = one.request.answer
        asks_to_resync = answer and (answer.auts or (not one.accepted and answer.reply is Reply.RESYNCHRONISES))
        if asks_to_resync and not self.first(Resynchronisation):
            observations.append(Resynchronisation())

    def _is_settled(self, challenge: Challenge) -> bool:
        key = challenge.network
        if key is None or key is not challenge.card or key.mistake or not challenge.accepted or challenge.unchecked:
            return False
        return key.k is not None or not (key.is_observed or self.first(StoredAnswerDiffers))
