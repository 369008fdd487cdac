"""RUN GSM ALGORITHM (GSM 11.11 §9.2.16) and AUTHENTICATE (TS 31.102 §7.1.2) as challenge and answer."""

from dissect.model.aka import AkaExchange, Answer, Reply, Vector
from dissect.model.messages import Conversation, Message
from dissect.model.verdicts import Outcome
from dissect.protocols.card.exchange import Exchange
from dissect.protocols.card.faults import PendingFaults, succeeded
from dissect.protocols.card.observations import CardFault, Trouble, answer_name, at_card, from_card, to_card
from dissect.schemas.card.commands import Op

AUTHENTICATION_ERROR = 0x9862

_ACCEPTED, _OUT_OF_SYNC = b"\xdb", b"\xdc\x0e"
_GSM_AUTH, _ACCEPTS, _SUCCESS = Op.GSM_AUTH, Reply.ACCEPTS, Outcome.SUCCESS  # a member of an Enum is slow to look up


def _values(data: bytes) -> list[bytes]:
    """Each has a length byte before it. Empty if they do not fill the data."""
    values, position, size = [], 0, len(data)
    while position < size:
        start = position + 1
        position = start + data[position]
        values.append(data[start:position])
    return values if position == size else []


def _is_masked(value: bytes) -> bool:
    """A modem's log may have FF in the place of each secret byte."""
    return len(value) >= 4 and not value.strip(b"\xff")


def _secrets(response: bytes, is_gsm: bool) -> list[bytes]:
    """SRES and Kc, or RES, CK and IK. Empty if the answer has another form."""
    if is_gsm:
        values = [response[:4], response[4:]] if len(response) == 12 else _values(response)
        return values if list(map(len, values)) == [4, 8] else []
    values = _values(response[1:]) if response[:1] == _ACCEPTED else []
    return values[:3] if len(values) >= 3 and len(values[1]) == len(values[2]) == 16 else []


def _challenge(exchange: Exchange) -> AkaExchange:
    data, command = exchange.data, exchange.command
    rand, autn = (data, b"") if len(data) == 16 else [*_values(data), b"", b""][:2]
    rands, autn = [rand] if len(rand) == 16 else [], autn if len(autn) == 16 else b""
    return AkaExchange(exchange.apdus[0].place, command.name, rands, autn, None, command.op is _GSM_AUTH)


def _answer(exchange: Exchange, challenge: AkaExchange, imsi: str | None) -> Answer | None:
    place, response, is_gsm = exchange.apdus[-1].answer_place, exchange.response, challenge.is_gsm
    answer = Answer(_ACCEPTS, place, answer_name(exchange), by_card=True)
    if exchange.sw == AUTHENTICATION_ERROR:
        answer.reply = Reply.REJECTS
    elif response[:1] == _OUT_OF_SYNC[:1] and _is_masked(response[2:]):
        answer.reply = Reply.RESYNCHRONISES
    elif len(response) == 16 and response.startswith(_OUT_OF_SYNC):
        answer.reply, answer.auts = Reply.RESYNCHRONISES, response[2:]
    elif challenge.rands and (secrets := _secrets(response, is_gsm)):
        if not (is_gsm or _is_masked(secrets[0])):
            answer.res = secrets[0] or None
        if not any(map(_is_masked, secrets)):
            vector = answer.vector = Vector(place, imsi, challenge.rands[0])
            if is_gsm:
                vector.sres, vector.kc = secrets
            else:
                vector.res, vector.ck, vector.ik = secrets
    elif not ((is_gsm or response.startswith(_ACCEPTED)) and _is_masked(response[2:])):
        return None
    return answer


def bare_messages(conversation: Conversation, exchange: Exchange, faults: PendingFaults) -> list[Message]:
    """The challenge, and the card's answer if there is one."""
    card, challenge, sw, response = at_card(conversation), _challenge(exchange), exchange.sw, exchange.response
    request = to_card(conversation, exchange, challenge)
    if sw is not None and sw != AUTHENTICATION_ERROR and not succeeded(exchange):
        card.faults += faults.login_refused(exchange)
        unfetched = sw >> 8 in (0x61, 0x9F)
        return [request, from_card(conversation, exchange, None, Outcome.INCOMPLETE if unfetched else Outcome.FAILURE)]
    card.faults += faults.take()
    if answer := _answer(exchange, challenge, card.profile.imsi):
        challenge.answer = answer
        if answer.vector:
            card.vectors.append(answer.vector)
        outcome = _SUCCESS if answer.reply is _ACCEPTS else Outcome.FAILURE
        return [request, from_card(conversation, exchange, answer, outcome)]
    if sw is None and not response:
        return [request]
    detail = (
        f"its {len(response)} bytes are not an answer of this command"
        if response
        else "the trace does not show its data"
    )
    card.faults.append(
        CardFault(Trouble.ODD_ANSWER, exchange.apdus[-1].answer_place, exchange, bool(response), detail=detail)
    )
    return [request, from_card(conversation, exchange, None, Outcome.INCOMPLETE)]
