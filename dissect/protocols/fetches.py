"""Sorts the requests to an HSS or HLR, and its answers, into one conversation for each login on each connection."""

from collections.abc import Hashable, Sequence
from enum import IntEnum, auto

from msgspec import Struct

from dissect.model.aka import HssExchange, HssVector
from dissect.model.frames import Frame, WarnOnce
from dissect.model.limits import LIMITS
from dissect.model.messages import Carrier, Conversation, Message, Reason
from dissect.model.mobile import AuthRequest, MobilePdu, Refusal, System, Vectors, subscriber_key
from dissect.model.recent import Recent
from dissect.model.verdicts import Outcome
from dissect.net.streams import Direction

LOGIN_SECONDS = 10.0
"""An exchange goes on with a login, or repeats a request, at most this long after the last message."""

_LONGEST_IMSI = 15


class Purpose(IntEnum):
    ADMISSION = auto()
    """Whether the subscriber may register at all, which Cx asks before the vectors."""
    VECTORS = auto()
    REGISTRATION = auto()
    OTHER = auto()


class Said(Struct, gc=False):
    """A request or an answer, as its protocol has read it. An answer has the `exchange` of its request."""

    carrier: Carrier
    system: System
    command: str
    envelope: str
    purpose: Purpose
    is_request: bool
    exchange: Hashable
    wire: bytes
    body: bytes
    """What is equal in a retransmission."""
    identity: str | None
    cut: bool = False
    fault: str | None = None
    pdu: MobilePdu | None = None
    reason: Reason | None = None
    is_aka: bool = True
    says_repeat: bool = False
    attempt: Hashable = None
    """What a request shares with its next try at another server. An answer has it only if it invites one."""


class _Login(Struct, gc=False):
    conversation: Conversation
    identity: str | None = None
    time: float = 0.0
    has_vectors: bool = False


class _Exchange(Struct, gc=False):
    """`owed` counts the requests that have no answer yet. `early` is an answer whose request has not come."""

    login: _Login
    time: float
    purpose: Purpose
    request: bytes | None = None
    asked: MobilePdu | None = None
    answer: int | None = None
    owed: int = 0
    early: tuple[Message, HssExchange | None] | None = None


def within_limit(frame: Frame, vectors: Sequence[bytes], warn_once: WarnOnce) -> Sequence[bytes]:
    if len(vectors) > LIMITS.vectors_in_an_answer:
        warn_once(
            frame, f"an answer of the HSS has more than {LIMITS.vectors_in_an_answer} vectors; the rest are left out"
        )
    return vectors[: LIMITS.vectors_in_an_answer]


def _imsi_in(identity: str | None) -> str | None:
    name = (identity or "").partition("@")[0]
    return name if name.isascii() and name.isdecimal() and len(name) <= _LONGEST_IMSI else None


def _complete(answer: Message, stock: HssExchange | None, exchange: _Exchange) -> None:
    """Gives the answer what only its request says."""
    pdu, asked = answer.pdu, exchange.asked
    if isinstance(pdu, Refusal):
        answer.overrules = exchange.purpose is Purpose.REGISTRATION
        pdu.system = asked.system if asked else pdu.system
    elif isinstance(pdu, Vectors):
        pdu.imsi = _imsi_in(exchange.login.identity)
        serving = asked.serving if isinstance(asked, AuthRequest) else None
        for vector in pdu.vectors:
            vector.imsi, vector.network_name = pdu.imsi, serving
        if stock:
            stock.imsi, stock.network_name = pdu.imsi, serving


class Fetches:
    def __init__(self, skew: float) -> None:
        """The request for an answer may be stored after it, with a time that is up to `skew` later."""
        self._skew = skew
        self._exchanges: Recent[_Exchange] = Recent()
        self._awaiting: Recent[_Login] = Recent()  # by the purpose of the exchange that would go on with it
        self._by_rand: Recent[_Login] = Recent()
        self._turned_back: Recent[tuple[Message, _Login]] = Recent()

    def read(self, frame: Frame, direction: Direction, said: Said) -> list[Message | HssExchange]:
        key, time = (direction.connection, said.exchange), frame.time or 0.0
        pair = self._request if said.is_request else self._answer
        exchange, repeat = pair(direction, said, self._exchanges.get(key), time)
        self._exchanges.put(key, exchange, time)
        login, conversation = exchange.login, exchange.login.conversation
        exchange.time = login.time = time
        if said.identity and not login.identity:
            login.identity, conversation.user_name = said.identity, said.identity.encode()
            conversation.join_keys = (subscriber_key(said.system, said.identity),)
        tap = (frame.source, frame.interface)
        message = Message(
            conversation, frame.place, frame.time, tap, said.envelope, said.is_request, said.pdu, said.cut, repeat
        )
        message.fault, message.wire = said.fault, said.wire
        stock = (
            self._asked(said, exchange, message)
            if said.is_request
            else self._answered(direction, said, exchange, message)
        )
        return [stock, message] if stock else [message]

    def _request(
        self, direction: Direction, said: Said, known: _Exchange | None, time: float
    ) -> tuple[_Exchange, bool]:
        if known and known.request == said.body:
            if said.says_repeat or (known.answer is None and time - known.time <= LOGIN_SECONDS):
                known.owed += 1
                return known, True
        elif known and known.early and time - known.time <= self._skew:
            known.request, known.asked, known.purpose = said.body, said.pdu, said.purpose
            return known, False
        login = self._login(direction, said, time)
        return _Exchange(login, time, said.purpose, said.body, said.pdu, owed=1), False

    def _answer(self, direction: Direction, said: Said, known: _Exchange | None, time: float) -> tuple[_Exchange, bool]:
        digest = hash(said.body)  # the answer itself may be large, and holds keys
        repeat = known is not None and known.answer == digest and time - known.time <= LOGIN_SECONDS
        if known is None or not (known.owed or repeat):
            known = _Exchange(self._login(direction, said, time), time, said.purpose)
        known.answer, known.owed = digest, max(known.owed - 1, 0)
        return known, repeat

    def _login(self, direction: Direction, said: Said, time: float) -> _Login:
        """The login that a new exchange goes on with, or a new one."""
        connection, purpose, pdu = direction.connection, said.purpose, said.pdu
        key = (connection, said.carrier.name, said.identity)
        login = self._awaiting.get((key, purpose)) if said.identity else None
        self._awaiting.drop((key, purpose))
        if login and time - login.time > LOGIN_SECONDS:
            login = None
        if isinstance(pdu, AuthRequest) and pdu.resync:
            # Some cores give one RAND to several subscribers.
            rand = pdu.resync[0]
            login = self._by_rand.get((key, rand)) or self._by_rand.get(((*key[:2], None), rand)) or login
        if purpose is Purpose.VECTORS:
            self._awaiting.drop((key, Purpose.REGISTRATION))
        if login is None:
            ends = (direction.sender, direction.receiver)
            client, server = ends if said.is_request else ends[::-1]
            route = (client.address, server)
            login = _Login(Conversation(said.carrier, route, client, server, stream=connection, makes_session=False))
        return login

    def _asked(self, said: Said, exchange: _Exchange, request: Message) -> HssExchange | None:
        """Gives the vectors of an answer that came first once more, now that it is known what they are for."""
        login, conversation = exchange.login, request.conversation
        if exchange.early:
            answer, stock = exchange.early
            answer.follows_gap, exchange.early = False, None
            _complete(answer, stock, exchange)
            if not answer.result:
                self._await(login, said.purpose)
            return stock
        if said.attempt and (turned_back := self._turned_back.get(said.attempt)):
            # The client tries again, so that answer was not the end.
            self._turned_back.drop(said.attempt)
            refusal, left = turned_back
            refusal.pdu, refusal.result, refusal.reason, refusal.withdrawn = None, None, None, True
            refusal.overrules, left.conversation.makes_session = False, left.has_vectors
        if said.purpose is Purpose.VECTORS:
            conversation.makes_session = said.is_aka or login.has_vectors
        if not request.repeat:
            self._await(login, said.purpose)
        return None

    def _await(self, login: _Login, done: Purpose) -> None:
        if key := _sequel(login, done):
            self._awaiting.put(key, login, login.time)

    def _answered(self, direction: Direction, said: Said, exchange: _Exchange, answer: Message) -> HssExchange | None:
        """Gives the vectors that later logins may use."""
        login, conversation, purpose = exchange.login, answer.conversation, exchange.purpose
        vectors: list[HssVector] = said.pdu.vectors if isinstance(said.pdu, Vectors) else []
        answer.follows_gap = exchange.request is None and not answer.repeat
        if isinstance(said.pdu, Refusal):
            answer.result, answer.reason = Outcome.FAILURE, said.reason
            conversation.makes_session |= purpose is Purpose.ADMISSION or (
                purpose is Purpose.VECTORS and answer.follows_gap
            )
            if (sequel := _sequel(login, purpose)) and self._awaiting.get(sequel) is login:
                self._awaiting.drop(sequel)
            if said.attempt:
                self._turned_back.put(said.attempt, (answer, login), login.time)
        else:
            if purpose is Purpose.VECTORS:
                login.has_vectors |= bool(vectors)
                is_wanted = conversation.makes_session or answer.follows_gap
                conversation.makes_session = login.has_vectors or (said.is_aka and is_wanted)
            if answer.follows_gap:
                self._await(login, purpose)
        for vector in vectors:
            self._by_rand.put(
                ((direction.connection, said.carrier.name, login.identity), vector.rand), login, login.time
            )
        stock = None
        if len(vectors) > 1 and not answer.repeat:
            stock = HssExchange(
                said.command, answer.place, login.time, direction.connection, None, answered=True, vectors=vectors
            )
        _complete(answer, stock, exchange)
        if answer.follows_gap:
            exchange.early = answer, stock
        return stock


def _sequel(login: _Login, done: Purpose) -> Hashable:
    """The key under which the login waits for its next exchange, if one may follow."""
    if not login.identity or done not in (Purpose.ADMISSION, Purpose.VECTORS):
        return None
    key: tuple[object, ...] = (login.conversation.stream, login.conversation.carrier.name, login.identity)
    return key, Purpose.VECTORS if done is Purpose.ADMISSION else Purpose.REGISTRATION
