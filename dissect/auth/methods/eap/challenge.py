"""The challenge of EAP-SIM, EAP-AKA or EAP-AKA' as an `AkaExchange`, and what a peer refuses in it whatever its key."""

from dissect.auth.facts import Facts, Ground, IdentityField
from dissect.auth.methods.eap.observations import BidsDown, EapChallenge, NoticeAfterAuth, OddRands, UnfitForAkaPrime
from dissect.auth.methods.eap.requirements import Breach, Effect, notification_too_early
from dissect.auth.steps import Step
from dissect.model.aka import REFUSALS, AkaExchange, Answer, Reply
from dissect.model.places import Place
from dissect.schemas.eap_scan import EapPacket, asks_for_another_kdf, numbers_in, rands_in
from dissect.schemas.numbers import CLIENT_ERRORS, SUBTYPE_NAMES, At, ClientError, EapType, Subtype

_SIM, _AKA, _AKA_PRIME = map(int, (EapType.SIM, EapType.AKA, EapType.AKA_PRIME))
_RAND, _AUTN, _RES, _AUTS, _KDF = map(int, (At.RAND, At.AUTN, At.RES, At.AUTS, At.KDF))
_FIRST_BIT = 0x80
KDF_1 = b"\0\1"
_REPLIES: dict[int, Reply] = {
    Subtype.AUTHENTICATION_REJECT: Reply.REJECTS,
    Subtype.CLIENT_ERROR: Reply.GIVES_UP,
    Subtype.SYNCHRONIZATION_FAILURE: Reply.RESYNCHRONISES,
}
_ACCEPTS = Reply.ACCEPTS


def client_error_code(step: Step | None) -> int | None:
    if step is None or not step.from_peer or step.packet.subtype != Subtype.CLIENT_ERROR:
        return None
    return step.packet.number(At.CLIENT_ERROR_CODE)


def refusal_name(step: Step) -> str:
    code = client_error_code(step)
    if code is not None:
        return f"Client-Error {code} ({CLIENT_ERRORS.get(code, 'unassigned')})"
    return step.copies[0].envelope if step.copies[0].inferred else SUBTYPE_NAMES.get(step.packet.subtype, step.name)


def is_refusal(step: Step) -> bool:
    reply = step.pdu.reply if isinstance(step.pdu, Answer) else _REPLIES.get(step.packet.subtype)
    return reply in REFUSALS


def _answer_of(request: EapPacket, step: Step) -> Answer:
    if type(step.pdu) is Answer:
        return step.pdu
    packet = step.packet
    if res := packet.attributes.get(_RES):
        res = res[2 : 2 + (res[0] * 256 + res[1] + 7) // 8]
    answer = Answer(_ACCEPTS, step.place, "", res, packet.attributes.get(_AUTS), None, step.copies[0].inferred)
    if packet.subtype != request.subtype or (
        res is None and packet.type == _AKA_PRIME and asks_for_another_kdf(packet)
    ):
        names_a_reason = client_error_code(step) not in (None, ClientError.UNABLE_TO_PROCESS)
        answer.reply = Reply.OBJECTS if names_a_reason else _REPLIES.get(packet.subtype, Reply.OTHER)
        answer.name = refusal_name(step)
    return answer


def exchange_of(step: Step) -> AkaExchange:
    """A fast re-authentication is one with no RAND."""
    packet = step.packet
    answer = _answer_of(packet, step.answer) if step.answer else None
    rands = rands_in(packet.attributes[_RAND]) if _RAND in packet.attributes else []
    autn = packet.attributes[_AUTN][2:] if _AUTN in packet.attributes else b""
    return AkaExchange(step.place, packet.name, rands, autn, answer, packet.type == _SIM, not packet.whole and step.cut)


def _repeats_a_kdf(facts: Facts, step: Step, kdfs: list[int]) -> bool:
    """The first may repeat a later one as the peer's choice, in a round that the capture may lack (RFC 9048 §3.2)."""
    if len(set(kdfs)) == len(kdfs):
        return False
    if len(set(kdfs[1:])) < len(kdfs[1:]) or kdfs[0] == kdfs[1]:
        return len(facts.rounds) == 1
    before = facts.steps[max(facts.steps.index(step) - 1, 0)].packet
    follows_at_once = (step.packet.identifier - before.identifier) % 256 == 1
    return len(facts.rounds) == 1 and follows_at_once and before.subtype in (0, Subtype.AKA_IDENTITY)


def _unfit_for_aka_prime(facts: Facts, challenge: EapChallenge) -> UnfitForAkaPrime | None:
    packet, autn = challenge.step.packet, challenge.request.autn
    amf = autn[6:8] if autn and not autn[6] & _FIRST_BIT else None
    lacks_name, offer, bad_offer = packet.whole and not challenge.network_name, packet.attributes.get(_KDF, b""), None
    if packet.whole and offer != KDF_1:
        kdfs = numbers_in(offer)
        bad_offer = kdfs if 1 not in kdfs or _repeats_a_kdf(facts, challenge.step, kdfs) else None
    return (
        UnfitForAkaPrime(challenge, amf, bad_offer, lacks_name) if amf or bad_offer is not None or lacks_name else None
    )


def _may_have_lost_its_realm(challenge: EapChallenge) -> bool:
    """Behind a proxy that strips realms, the peer has signed with an identity that the capture does not show."""
    claim, is_servers_link = challenge.claim, not challenge.step.copies[0].conversation.carrier.reaches_peer
    return claim is not None and claim.field is IdentityField.OUTER and not claim.nai.realm and is_servers_link


def observe_grounds(
    facts: Facts, challenge: EapChallenge, rands_seen_at: Place | None, has_wrong_checkcode: bool
) -> None:
    packet, request, answer = challenge.step.packet, challenge.request, challenge.request.answer
    is_possible, unfit = request.cut or has_wrong_checkcode, None
    if packet.type == _AKA_PRIME and (unfit := _unfit_for_aka_prime(facts, challenge)):
        facts.observations.append(unfit)
    if packet.type == _SIM and (
        challenge.refused or rands_seen_at or not 2 <= len(request.rands) == len(set(request.rands))
    ):
        facts.observations.append(OddRands(challenge, rands_seen_at))
    if not (answer and challenge.refused):
        return
    if (
        packet.type == _AKA
        and answer.reply is Reply.REJECTS
        and packet.attributes.get(At.BIDDING, b"\0")[0] & _FIRST_BIT
    ):
        facts.observations.append(BidsDown(challenge))
        is_possible = True
    if unfit or (packet.fault and not request.cut):
        challenge.ground = Ground.CERTAIN
    elif is_possible or (request.is_gsm and not answer.by_card and _may_have_lost_its_realm(challenge)):
        challenge.ground = Ground.POSSIBLE
    if has_wrong_checkcode and answer.reply is Reply.GIVES_UP and not request.is_gsm:
        challenge.ground = Ground.CERTAIN


def observe_breaches(facts: Facts, breaches: list[Breach]) -> None:
    """A breach is answered with Client-Error. Authentication-Reject speaks of AUTN, so a key may still be at fault."""
    facts.observations += breaches
    challenges = {one.step: one for one in facts.rounds if isinstance(one, EapChallenge) and one.refused}
    for breach in breaches:
        challenge, effect = challenges.get(breach.step), breach.requirement.effect
        if challenge and (answer := challenge.request.answer) and effect is not Effect.GOES_ON:
            is_certain = effect is Effect.REFUSES and answer.reply is Reply.GIVES_UP
            challenge.ground = Ground.CERTAIN if is_certain else challenge.ground or Ground.POSSIBLE
    if too_early := {breach.step for breach in breaches if breach.requirement is notification_too_early}:
        facts.observations = [
            one for one in facts.observations if not (isinstance(one, NoticeAfterAuth) and one.step in too_early)
        ]
