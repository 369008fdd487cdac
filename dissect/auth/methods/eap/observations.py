"""What a replay of EAP finds beside what every method does."""

from dissect.auth.facts import Challenge, Claim, OfChallenge, Round
from dissect.auth.steps import Step
from dissect.crypto.hierarchy import Keys
from dissect.model.messages import Observation
from dissect.model.places import Place
from dissect.model.records import often_changed


@often_changed
class EapChallenge(Challenge, kw_only=True):
    """`claim` is the identity that goes into the keys."""

    step: Step
    claim: Claim | None
    identity_is_certain: bool
    mac_name: str | None = "AT_MAC"


@often_changed
class Reauth(Round, kw_only=True):
    """A fast re-authentication on the `earlier_keys` that were confirmed at `keys_from`."""

    step: Step
    claim: Claim | None
    identity_is_certain: bool
    keys_from: Place | None = None
    earlier_keys: Keys | None = None
    counter: int | None = None
    nonce_s: bytes | None = None


class FailedEap(Observation):
    """It did not succeed. `type` is its method's, and `challenged_before` where this IMSI last got a challenge."""

    type: int | None
    challenged_before: Place | None
    is_in_key_file: bool


class UnprovenSuccess(Observation):
    """A SIM-based method succeeds although the peer has accepted no challenge."""


class CounterDispute(Observation):
    """The peer finds AT_COUNTER `too_small`, or sends back another. `earlier` is the last that it accepted."""

    reauth: Reauth
    too_small: bool
    echoed: int | None
    earlier: int


class NoticeAfterAuth(Observation):
    """A notification that a server may send only once it has verified the peer (RFC 4187 §6.1)."""

    step: Step


class WrongNotificationMac(Observation):
    step: Step


class UnfitForAkaPrime(OfChallenge):
    """What RFC 9048 §3 makes a peer refuse: an AMF without the separation bit, a bad offer of KDFs, no network name."""

    amf: bytes | None
    kdfs: list[int] | None
    lacks_name: bool


class BidsDown(OfChallenge):
    """The peer rejects a challenge of EAP-AKA whose AT_BIDDING says that the server can do EAP-AKA'."""


class OddRands(OfChallenge):
    """EAP-SIM has too few RANDs, repeats one, had the same `seen_at` an earlier place, or the peer objects."""

    seen_at: Place | None


class OddVersions(Observation):
    """A SIM/Start round that is not simply version 1, offered and selected."""

    step: Step
