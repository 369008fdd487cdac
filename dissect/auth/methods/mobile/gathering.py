"""Gathers what the links of one login say: each challenge once, with its answer and the vectors behind it."""

from msgspec import Struct

from dissect.join.login import Login
from dissect.model.aka import HssVector, Reply
from dissect.model.messages import Message
from dissect.model.mobile import AuthAnswer, AuthChallenge, AuthRequest, AuthResult, MobilePdu, Refusal, System, Vectors
from dissect.model.records import often_changed
from dissect.model.verdicts import SUCCESS
from dissect.schemas.eap_scan import EapPacket
from dissect.schemas.nas_scan import Attach, NasChallenge, Passing, SecurityMode
from dissect.schemas.plmn import Plmn

_IMS = System.IMS


class Turn(Struct, eq=False, gc=False):
    """One challenge. `answers` are its answer's copies from the UE on, and `vectors` its own from the UE to the HSS."""

    message: Message
    rand: bytes
    autn: bytes
    answers: list[tuple[Message, AuthAnswer]] = []
    vectors: list[tuple[Message, HssVector]] = []
    altered_from: Message | None = None
    """A message farther from the UE that has only its RAND, or only its AUTN."""


@often_changed
class Gathered(Struct, gc=False):
    """`asked_for` are the serving networks that requests for vectors name, with their places."""

    system: System = System.EPS
    turns: list[Turn] = []
    identities: list[tuple[str, Message]] = []
    stated_imsi: str | None = None
    cell: tuple[Plmn, ...] = ()
    last_seen_in: Plmn | None = None
    asked_for: list[tuple[Message, bytes]] = []
    refusals: list[Message] = []
    results: list[tuple[Message, AuthResult]] = []
    command: Message | None = None
    authenticated: Message | None = None
    shows_keys: Message | None = None
    has_eap: bool = False
    has_gaps: bool = False
    is_accepted: bool = False
    """A deciphered message is the network's Accept, or the UE's answer to that."""


def _take_request(found: Gathered, turns: list[Turn], message: Message, request: AuthRequest) -> None:
    if request.identity:
        found.identities.append((request.identity, message))
    if type(request) is Attach:
        found.last_seen_in = request.last_seen_in or found.last_seen_in
    if request.serving:
        found.asked_for.append((message, request.serving))
    if request.resync:
        rand, auts = request.resync
        if not turns:  # its challenge came before the capture, or on no link that it shows
            turns.append(Turn(message, rand, b""))
        turn = next((one for one in reversed(turns) if one.rand == rand), turns[-1])
        turn.answers.append((message, AuthAnswer(request.system, Reply.RESYNCHRONISES, "AUTS", None, auts)))


def _take_vectors(found: Gathered, turns: list[Turn], message: Message, answer: Vectors) -> None:
    """The next challenge uses the first vector, unless the UE's link shows another."""
    found.stated_imsi = answer.imsi or found.stated_imsi
    if answer.vectors:
        first = answer.vectors[0]
        turns.append(Turn(message, first.rand, first.autn, [], [(message, one) for one in answer.vectors]))


def _turns_on_link(found: Gathered, messages: list[Message]) -> list[Turn]:
    turns: list[Turn] = []
    for message in messages:
        pdu = message.pdu
        if message.follows_gap:
            found.has_gaps = True
        if message.result is SUCCESS and found.authenticated is None:
            found.authenticated = message
        if type(pdu) is Passing:
            continue
        if not isinstance(pdu, MobilePdu):
            found.has_eap |= type(pdu) is EapPacket and pdu.subtype > 0
        elif message.repeat:
            continue
        elif type(pdu) is SecurityMode:
            found.command = found.command or message
        elif pdu.is_turn:
            found.system = pdu.system
            _take_turn(found, turns, message, pdu)
        elif isinstance(pdu, Refusal):
            found.system = pdu.system
            found.refusals.append(message)
        elif type(pdu) is AuthResult:
            found.stated_imsi = pdu.imsi or found.stated_imsi
            found.results.append((message, pdu))
    return turns


def _take_digest(found: Gathered, turns: list[Turn], message: Message, pdu: MobilePdu) -> None:
    """An answer repeats its nonce, so it stands in for a 401 that the capture lacks."""
    from dissect.protocols.digests import DigestAnswer, DigestChallenge  # other logins do without SIP

    if isinstance(pdu, DigestChallenge) and (pdu.ck or pdu.ik) and message.conversation.carrier.reaches_peer:
        found.shows_keys = found.shows_keys or message
    elif isinstance(pdu, DigestAnswer) and pdu.asked and pdu.asked not in [(one.rand, one.autn) for one in turns]:
        turns.append(Turn(message, *pdu.asked))


def _take_turn(found: Gathered, turns: list[Turn], message: Message, pdu: MobilePdu) -> None:
    if pdu.system is _IMS:
        _take_digest(found, turns, message, pdu)
    if isinstance(pdu, AuthChallenge):
        if not turns or turns[-1].answers or (turns[-1].rand, turns[-1].autn) != (pdu.rand, pdu.autn):
            turns.append(Turn(message, pdu.rand, pdu.autn))
        if type(pdu) is NasChallenge:
            found.cell = pdu.cell
    elif isinstance(pdu, AuthAnswer):
        if turns and not turns[-1].answers:
            turns[-1].answers.append((message, pdu))
    elif isinstance(pdu, AuthRequest):
        _take_request(found, turns, message, pdu)
    elif type(pdu) is Vectors:
        _take_vectors(found, turns, message, pdu)


def _offers(turn: Turn) -> list[tuple[bytes, bytes]]:
    return [(vector.rand, vector.autn) for _, vector in turn.vectors] or [(turn.rand, turn.autn)]


def _merge(nearer: list[Turn], farther: list[Turn]) -> None:
    """A core may give the same vector twice, so each of the farther turns is used once while there are others."""
    unused = list(farther)
    for turn in nearer:
        own = turn.rand, turn.autn
        same = [one for one in (*unused, *farther) if own in _offers(one) or (one.rand, one.autn) == (turn.rand, b"")]
        if same:
            turn.answers += same[0].answers if own == (same[0].rand, same[0].autn or turn.autn) else ()
            turn.vectors += [one for one in same[0].vectors if (one[1].rand, one[1].autn) == own]
            unused = [one for one in unused if one is not same[0]]
    for turn in nearer:
        for other in unused if not turn.vectors else ():
            if other.autn and ((turn.rand == other.rand) != (turn.autn == other.autn) or turn.rand == other.autn):
                is_own = any((one.rand, one.autn) == (turn.rand, turn.autn) for one in farther)
                turn.altered_from = None if is_own or len(farther) != len(nearer) else other.message


def gather(login: Login) -> Gathered:
    found = Gathered()
    for messages in login.links.values():
        turns = _turns_on_link(found, messages)
        if found.turns:
            _merge(found.turns, turns)
        else:
            found.turns = turns
    return found
