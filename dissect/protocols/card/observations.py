"""A login as a card's interface shows it, with what else the trace says about that card."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING, NamedTuple

from msgspec import Struct

from dissect.model.aka import Vector
from dissect.model.messages import Conversation, Message, Observation, Pdu, first_of
from dissect.model.places import Place
from dissect.model.verdicts import Outcome
from dissect.schemas.eap_scan import EapPacket
from dissect.schemas.numbers import EapCode

if TYPE_CHECKING:  # each replay asks for `AtCard`, and an exchange brings all the files of a card along
    from dissect.protocols.card.exchange import Exchange

CARD = "card"


class Trouble(Enum):
    PIN_WRONG = auto()
    PIN_BLOCKED = auto()
    PIN_REQUIRED = auto()
    LOCAL_PIN_REQUIRED = auto()
    STATUS_WORD = auto()
    SUCCESS_REFUSED = auto()
    ODD_ANSWER = auto()
    UNFINISHED = auto()
    WRONG_STATE = auto()
    RESET = auto()
    REMOVED = auto()
    UNDELIVERED = auto()


def is_refusal(sw: int | None) -> bool:
    """Not so an answer that waits to be fetched, or a warning."""
    return sw is not None and sw >> 8 not in (0x61, 0x62, 0x90, 0x91, 0x9F)


@dataclass(slots=True)
class CardFault:
    """`stops_login` marks a fault of the login's own command. `mended` says that a later command made it good."""

    trouble: Trouble
    place: Place
    exchange: "Exchange | None"
    stops_login: bool = False
    mended: bool = False
    detail: str = ""

    @property
    def is_refusal(self) -> bool:
        return is_refusal(self.exchange.sw if self.exchange else None) and not self.may_be_damage

    @property
    def may_be_damage(self) -> bool:
        """Damage to the input can take away an answer's end or the next command, but it makes no plain refusal."""
        exchange = self.exchange
        if exchange is None or not exchange.is_damaged:
            return False
        if self.trouble is Trouble.STATUS_WORD:
            return not is_refusal(exchange.sw) or (exchange.sw or 0) >> 8 == 0x6C or bool(exchange.response)
        return self.trouble in (Trouble.ODD_ANSWER, Trouble.UNFINISHED)


class CardProfile(Struct, frozen=True, gc=False):
    """What the card's files have said so far, and where."""

    imsi: str | None = None
    imsi_at: Place | None = None
    mnc_length: int | None = None
    mnc_length_at: Place | None = None
    eap_types: tuple[int, ...] = ()
    eap_types_at: Place | None = None


class StartRound(NamedTuple):
    """The SIM/Start round, which in WLAN-SIM the host makes from the card's answers."""

    nonce_mt: bytes
    version_list: bytes
    selected_version: bytes


class AtCard(Observation):
    """What a card's trace says beside the messages of one conversation.

    `vectors` are the card's answers to bare challenges. `signs_with_user_name` says that its keys come from the
    identity that it last gave, which is the conversation's `user_name`. A card that `is_server` takes the peer's
    responses (EAP smartcard §6).
    """

    profile: CardProfile
    faults: list[CardFault] = []
    vectors: list[Vector] = []
    start: StartRound | None = None
    signs_with_user_name: bool = False
    is_server: bool = False


def at_card(conversation: Conversation) -> AtCard:
    """For a conversation with a card."""
    found = first_of(AtCard, conversation.observations)
    assert found
    return found


def to_card(conversation: Conversation, exchange: "Exchange", pdu: Pdu) -> Message:
    first = exchange.apdus[0]
    message = Message(conversation, first.place, first.time, first.slot, exchange.command.name, False, pdu)
    if isinstance(pdu, EapPacket):
        message.from_peer = pdu.code == EapCode.RESPONSE
    else:
        message.inferred = True
    return message


def answer_name(exchange: "Exchange") -> str:
    return exchange.command.name if exchange.sw in (0x9000, None) else f"status {exchange.sw:04X}"


def from_card(
    conversation: Conversation, exchange: "Exchange", pdu: Pdu | None, result: Outcome | None = None
) -> Message:
    last, name = exchange.apdus[-1], answer_name(exchange)
    message = Message(conversation, last.answer_place, last.time, last.slot, name, True, pdu)
    message.result = result
    if isinstance(pdu, EapPacket):
        message.from_peer = pdu.code == EapCode.RESPONSE
    else:
        message.inferred = True
    return message
