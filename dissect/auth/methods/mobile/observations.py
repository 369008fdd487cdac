"""What a replay of LTE, 5G or IMS finds beside what every method does."""

from dissect.auth.facts import Challenge, OfChallenge, Variation
from dissect.model.aka import Part
from dissect.model.messages import Message, Observation
from dissect.model.mobile import System
from dissect.model.places import Place
from dissect.model.records import often_changed


@often_changed
class MobileChallenge(Challenge, kw_only=True):
    """`message` is its copy nearest the UE. `cause` is that of the UE's Authentication Failure."""

    peer_name = "UE"

    message: Message
    system: System
    cause: int | None = None
    serving: str | None = None
    """The serving network that the keys are bound to, if anything confirms it."""


class FailedMobile(Observation):
    """`refusals` are from the UE's link to the HSS's. `authenticated` is where the network took the UE's answer."""

    system: System
    refusals: list[Message]
    authenticated: Message | None
    challenged_before: Place | None
    is_concealed: bool


class NoSeparationBit(OfChallenge):
    """The UE refuses a vector whose AMF lacks it (TS 33.401 §6.1.1, TS 33.501 §6.1.3.2)."""


class UnopenedSuci(Observation):
    """None of the home keys that were `tried` opens it, or only that with `other_id`."""

    place: Place
    tried: tuple[Place, ...]
    other_id: int | None


class OtherServingNetwork(OfChallenge):
    """The network binds its `value` at `place` to the serving network `used`, and the UE its own to `expected`."""

    place: Place
    value: str
    used: str
    expected: str


class WrongVector(OfChallenge):
    """The key made this vector's AUTN, but does not give these `parts` of it. The first such on the way to the UE.

    With no key, `source` is the UDM's vector, from which the AUSF should have made them.
    """

    message: Message
    parts: list[Part]
    source: Message | None = None


class Altered(OfChallenge):
    """`value` is another in the message that passes it on."""

    value: str
    before: Message
    after: Message


class WrongNasMac(OfChallenge):
    """`refusal` is the UE's Security Mode Reject. The message `is_ignored` if its receiver does not go on."""

    message: Message
    verifies_with: Variation | None
    refusal: Message | None
    is_ignored: bool


class AgreedNasMistake(OfChallenge):
    """Both sides make their NAS keys in a way that is not the standard's."""

    place: Place
    variation: Variation


class UnreadNas(Observation):
    """The last message is ciphered, and may be a Reject: the connection `is_released`, or the capture has a gap."""

    place: Place
    is_released: bool


class LostVerdict(Observation):
    """Neither Accept nor Reject follows the Security Mode `command`, and the capture has a gap after `last_word`."""

    command: Place
    last_word: Place


class KeysShown(Observation):
    """A 401 on the UE's hop has the CK and IK that are meant for the P-CSCF."""

    place: Place
