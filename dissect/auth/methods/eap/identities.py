"""The identities that a peer gave, and who they stand for."""

from dissect.auth.facts import Claim, Facts, IdentityField
from dissect.auth.history import History, place_at
from dissect.auth.steps import Step
from dissect.model.messages import Medium, Observation, Pdu, StatedIdentity, first_of
from dissect.model.places import Place
from dissect.model.text import captured_text
from dissect.protocols.ike.observations import IkeSa
from dissect.schemas.eap_scan import EapPacket, identity_in
from dissect.schemas.identity import IdentityKind, parse_nai
from dissect.schemas.numbers import At

_OUTER, _INNER = IdentityField.OUTER, IdentityField.INNER
_PERMANENT, _PSEUDONYM = IdentityKind.PERMANENT, IdentityKind.PSEUDONYM
_IDENTITY = int(At.IDENTITY)
_TURNED_DOWN_BY = {  # RFC 4187 §4.1.5
    IdentityKind.PSEUDONYM: (At.PERMANENT_ID_REQ,),
    IdentityKind.REAUTH: (At.FULLAUTH_ID_REQ, At.PERMANENT_ID_REQ),
}


def _claim(raw: bytes, field: IdentityField, place: Place, step: Step | None, history: History) -> Claim:
    nai = parse_nai(captured_text(raw))
    issued = history.issued(nai.username)
    if issued is None:
        return Claim(raw, nai, nai.kind, field, place, step, nai.imsi)
    imsi = issued.subscriber if isinstance(issued.subscriber, str) else None
    return Claim(raw, nai, issued.kind, field, place, step, imsi, place_at(issued.at))


def _identity_of(pdu: Pdu | None) -> bytes | None:
    return identity_in(pdu) if type(pdu) is EapPacket else pdu.identity if isinstance(pdu, StatedIdentity) else None


def claims_of(facts: Facts, history: History) -> list[Claim]:
    """The carrier's name for the peer stands in for an outer identity that the capture lacks."""
    claims: list[Claim] = []
    last = None
    for step in facts.steps:
        packet = step.packet
        if not step.from_peer or (packet.subtype and _IDENTITY not in packet.attributes):
            continue
        raw = identity_in(packet) if packet.raw else _identity_of(step.pdu)
        if raw is None:
            continue
        field = _INNER if packet.subtype else _OUTER
        if last is not None and last.raw == raw:  # the inner identity is mostly the outer one again
            last = Claim(raw, last.nai, last.kind, field, step.place, step, last.imsi, last.issued_at)
        else:
            last = _claim(raw, field, step.place, step, history)
        claims.append(last)
    if claims and claims[0].field is _OUTER:
        return claims
    if (sa := facts.first(IkeSa)) and sa.identity and sa.identity_at:
        return [_claim(sa.identity, IdentityField.ID_I, sa.identity_at, None, history), *claims]
    for message in facts.login.messages:
        is_card = message.conversation.carrier.medium is Medium.CARD
        if (name := message.conversation.user_name) and (message.from_peer or is_card):
            return [
                _claim(name, IdentityField.CARD if is_card else IdentityField.USER_NAME, message.place, None, history),
                *claims,
            ]
    return claims


def imsi_in(claims: list[Claim], has_method: bool) -> str | None:
    """Before a method starts, 15 digits with no realm could be anybody's user name."""
    behind_temporary = None
    for claim in reversed(claims):
        if claim.imsi and (has_method or claim.nai.realm or len(claim.raw) != 15):
            if claim.kind is _PERMANENT:
                return claim.imsi
            behind_temporary = behind_temporary or claim.imsi
    return behind_temporary


def identities_seen(facts: Facts) -> list[tuple[str, bytes]]:
    """Every spelling on any link, with words for where it stood."""
    seen, user_name, id_i = [], str(IdentityField.USER_NAME), str(IdentityField.ID_I)
    words = {_OUTER: "the outer identity", _INNER: "an earlier AT_IDENTITY", IdentityField.ID_I: id_i}
    for claim in facts.claims:
        seen.append((words.get(claim.field, user_name), claim.raw))
        for copy in claim.step.copies[claim.step.copies[0].pdu is claim.step.pdu :] if claim.step else ():
            if (raw := _identity_of(copy.pdu)) is not None:
                seen.append((f"the identity as it stood in {copy.place.within_source}", raw))
    named = ((one.user_name, first_of(IkeSa, one.observations)) for one in facts.login.links)
    return seen + [(id_i if sa else user_name, name) for name, sa in named if name]


class IdentityTurnedDown(Observation):
    """The server answers a temporary identity with a `request` for another, by this attribute."""

    claim: Claim
    request: Step
    attribute: int


class ImsiInClear(Observation):
    """The peer gives its IMSI although it has a pseudonym: one `issued_at` this place, or else one that it `gave`."""

    claim: Claim
    issued_at: Place | None
    gave: Claim | None


def observe_identities(facts: Facts, method: int | None, pseudonym_issued_at: Place | None) -> None:
    gave, is_exposed = None, False
    for claim in facts.claims:
        if claim.kind is _PERMANENT:
            if claim.step and (pseudonym_issued_at or gave) and not is_exposed:
                facts.observations.append(ImsiInClear(claim, pseudonym_issued_at, gave))
                is_exposed = True
        elif claim.kind in _TURNED_DOWN_BY:
            gave = gave or (claim if claim.kind is _PSEUDONYM else None)
            if claim.step:
                _observe_reply(facts, claim, claim.step, method)


def _observe_reply(facts: Facts, claim: Claim, given_in: Step, method: int | None) -> None:
    for step in facts.steps[facts.steps.index(given_in) + 1 :]:
        if step.packet.type == method and not step.from_peer:
            for attribute in _TURNED_DOWN_BY[claim.kind]:
                if attribute in step.packet.attributes:
                    facts.observations.append(IdentityTurnedDown(claim, step, attribute))
                    break
            return
