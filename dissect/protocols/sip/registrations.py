"""Sorts REGISTER and its responses into one conversation for each login on each hop."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, field

from dissect.model.frames import Frame
from dissect.model.messages import Carrier, Conversation, Message, Reason, Stream
from dissect.model.mobile import AuthRequest, Refusal, Registry, System
from dissect.model.places import Endpoint
from dissect.model.recent import Recent
from dissect.model.text import captured_text
from dissect.model.verdicts import Outcome
from dissect.protocols.digests import DigestChallenge
from dissect.protocols.sip.digest import Parameters, answer_in, challenge_in, public_identity
from dissect.protocols.turns import SECOND_RECORDING
from dissect.schemas.sip import CHALLENGES, CREDENTIALS, SipMessage, is_aka, open_nonce

_FROM_THE_UE = Carrier("SIP", reaches_peer=True, near_node="P-CSCF")
_BETWEEN_PROXIES = Carrier("SIP", near_node="P-CSCF")

_ASKS_FOR_CREDENTIALS = (401, 407)
_INVITES_ANOTHER_TRY = frozenset({301, 302, 305, 421, 423, 494})
_SOONEST_REPEAT_SECONDS = 0.25  # half of T1; an earlier copy is the same packet, inside and outside a tunnel
_BRANCH = re.compile(rb"branch\s*+=\s*+([^\s;,]+)", re.IGNORECASE)
_IMS_NAME = re.compile(rb"^\d{14,15}@|ims\.mnc\d+\.mcc\d+\.", re.IGNORECASE)
_UNKNOWN_USER = re.compile(r"user[ _]unknown|unknown user", re.IGNORECASE)


@dataclass(slots=True, eq=False)
class _Login:
    """`offers` are those of the latest challenge, by nonce."""

    conversation: Conversation
    is_ims: bool = False
    ended: bool = False
    is_opened: bool = False
    """By a REGISTER with no nonce, so that one with a nonce is an answer."""
    is_answered: bool = False
    offers: dict[bytes, DigestChallenge] = field(default_factory=dict)
    challenge: Message | None = None
    held: Message | None = None
    """A REGISTER with no sign of IMS, which is given only if AKA follows."""
    unasked: tuple[Message, SipMessage, Parameters] | None = None
    """A REGISTER with a nonce from before the capture. Its response tells a refresh from an answer."""
    turned_back: Message | None = None


class _MaybeInEsp:
    """The stream after a 401 that offers a cipher. The next REGISTER that is seen replaces it."""

    def is_whole_since(self, time: float) -> bool:
        return False


def _shows_ims(sip: SipMessage, given: Parameters) -> bool:
    if is_aka(given):
        return True
    names = given.get("username", b""), given.get("realm", b""), sip.uri, public_identity(sip)
    return not given.get("response") and any(map(_IMS_NAME.search, names))


def _reason(sip: SipMessage) -> Reason:
    text = "; ".join([f"{sip.status} {sip.phrase}".strip(), *map(captured_text, sip.values("warning"))])
    return Reason(text, says_unknown_user=bool(_UNKNOWN_USER.search(text)))


class Registrations:
    def __init__(self) -> None:
        self._by_call: Recent[_Login] = Recent()
        self._by_nonce: Recent[_Login] = Recent()
        self._by_transaction: Recent[_Login] = Recent()
        self._seen: Recent[tuple[Message, float | None]] = Recent()

    def __len__(self) -> int:
        return len(self._seen)

    def read(
        self, frame: Frame, ends: tuple[Endpoint, Endpoint], sip: SipMessage, cut: bool, stream: Stream | None
    ) -> list[Message]:
        """`ends` are the sender and the receiver."""
        client, server = ends if sip.method else ends[::-1]
        vias, call_id, branch = sip.count_vias(), sip.first("call-id"), _BRANCH.search(sip.first("via"))
        # IPsec changes the ports, and the number of Vias tells apart the proxies of one host.
        route = ("SIP", client.address, server.address, vias)
        transaction = (client.address, vias, call_id, sip.first("cseq"), branch and branch[1])
        copy = (transaction, server.address, sip.status, *sip.values(*CREDENTIALS, *CHALLENGES))
        if seen := self._seen.get(copy):
            return [self._again(frame, copy, *seen)]
        conversation = Conversation(_FROM_THE_UE if vias == 1 else _BETWEEN_PROXIES, route, client, server)
        envelope, tap = sip.method or f"{sip.status} {sip.phrase}".strip(), (frame.source, frame.interface)
        message = Message(
            conversation, frame.place, frame.time, tap, envelope, bool(sip.method), None, cut, wire=sip.raw
        )
        call = (route, call_id)
        if sip.method:
            login = self._request(message, sip, self._by_call.get(call))
            login.conversation.stream = stream
            self._by_transaction.put(transaction, login, frame.time)
        else:
            asked = self._by_transaction.get(transaction)
            known = asked or self._by_call.get(call)
            login = known if known and not known.ended else _Login(conversation)
            message.follows_gap = asked is None
            self._response(message, sip, login)
        message.conversation = login.conversation
        self._by_call.put(call, login, frame.time)
        if not login.is_ims:
            login.held = message if sip.method else login.held
            return []
        self._seen.put(copy, (message, frame.time), frame.time)
        held, login.held = login.held, None
        return [held, message] if held else [message]

    def _again(self, frame: Frame, copy: Hashable, first: Message, last_sent: float | None) -> Message:
        tap: tuple[object, ...] = (frame.source, frame.interface)
        if frame.time is not None and last_sent is not None and frame.time - last_sent < _SOONEST_REPEAT_SECONDS:
            tap += SECOND_RECORDING
        else:
            self._seen.put(copy, (first, frame.time), frame.time)
        return Message(
            first.conversation, frame.place, frame.time, tap, first.envelope, first.from_peer, first.pdu, first.cut,
            repeat=True, result=first.result, reason=first.reason, withdrawn=first.withdrawn, wire=first.wire,
        )  # fmt: skip

    def _request(self, message: Message, sip: SipMessage, login: _Login | None) -> _Login:
        route, digests = message.conversation.route, sip.digests(CREDENTIALS)
        known = [(one, self._by_nonce.get((route, one.get("nonce")))) for one in digests]
        given, asker = max(known, key=lambda one: (bool(one[1]), is_aka(one[0])), default=({}, None))
        nonce, is_unread = given.get("nonce", b""), sip.size is None and not digests
        if asker and not asker.ended:
            login = asker
        elif login is None or login.ended or (login.challenge and not nonce and not is_unread):
            login = _Login(message.conversation)
        conversation = login.conversation
        conversation.user_name = given.get("username") or conversation.user_name or public_identity(sip) or None
        if refusal := login.turned_back:
            refusal.pdu = refusal.result = refusal.reason = login.turned_back = None
            refusal.withdrawn = True
        login.is_ims |= asker is not None or _shows_ims(sip, given)
        if login.challenge and is_unread:
            return login
        if login.challenge or given.get("auts") or (login.is_opened and is_aka(given) and open_nonce(nonce)):
            login.is_answered = True
            offer = login.offers.get(nonce)
            if offer and login.challenge:
                login.challenge.pdu = offer  # of several, the one that the UE chose
            message.pdu, message.fault = answer_in(sip, given, offer)
            message.follows_gap = offer is None
            return login
        name = conversation.user_name
        message.pdu = AuthRequest(System.IMS, captured_text(name) if name else None)
        conversation.makes_session = login.is_opened = not nonce
        may_answer = not asker and open_nonce(nonce) and given.get("nc", b"").lstrip(b"0") in (b"", b"1")
        login.unasked = (message, sip, given) if may_answer else None
        return login

    def _response(self, message: Message, sip: SipMessage, login: _Login) -> None:
        conversation, unasked, login.unasked = login.conversation, login.unasked, None
        if sip.status in _ASKS_FOR_CREDENTIALS:
            digests = sip.digests(CHALLENGES)
            if offers := [one for one in digests if is_aka(one)]:
                self._challenge(message, sip, login, offers)
                return
            if digests and not login.challenge:  # it asks for a password
                conversation.makes_session, login.is_ims, login.ended = False, False, True
                return
            if sip.size is None:
                return
        if sip.status < 300:
            message.result, login.ended = Outcome.SUCCESS, True
            conversation.makes_session = login.challenge is not None or login.is_answered
            return
        message.pdu = Refusal(System.IMS, Registry.SIP, sip.status, sip.phrase or None)
        message.result, message.reason = Outcome.FAILURE, _reason(sip)
        if sip.status in _INVITES_ANOTHER_TRY:
            login.turned_back = message
            return
        login.ended = True
        if unasked:
            request, register, given = unasked
            request.pdu, request.fault = answer_in(register, given, None)
            request.follows_gap = conversation.makes_session = True

    def _challenge(self, message: Message, sip: SipMessage, login: _Login, offers: list[Parameters]) -> None:
        conversation, login.offers = login.conversation, {}
        conversation.makes_session, login.is_ims, login.challenge = True, True, message
        conversation.user_name = conversation.user_name or public_identity(sip) or None
        for offer in offers:
            if challenge := challenge_in(sip, offer):
                login.offers.setdefault(offer["nonce"], challenge)
                self._by_nonce.put((conversation.route, offer["nonce"]), login, message.time)
        message.pdu = next(iter(login.offers.values()), None)
        if any(one.offers_encryption for one in login.offers.values()):
            conversation.stream = _MaybeInEsp()
        message.fault = None if message.pdu else "the nonce is not RAND and AUTN in base64"
