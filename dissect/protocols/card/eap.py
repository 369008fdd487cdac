"""EAP that runs inside a card: WLAN-SIM, the IETF EAP smartcard and TS 102 310."""

from collections.abc import Callable

from dissect.model.aka import Answer, Reply
from dissect.model.errors import Warn
from dissect.model.messages import Conversation, Message
from dissect.model.places import Place
from dissect.model.text import captured_text
from dissect.model.verdicts import Outcome
from dissect.protocols.card.authenticate import AUTHENTICATION_ERROR
from dissect.protocols.card.exchange import Exchange
from dissect.protocols.card.faults import PendingFaults, succeeded, was_ignored
from dissect.protocols.card.observations import CardFault, StartRound, Trouble, answer_name, at_card, from_card, to_card
from dissect.schemas.card.commands import Op
from dissect.schemas.card.dialect import Dialect
from dissect.schemas.eap_scan import ENDINGS, EapPacket, identity_in, scan
from dissect.schemas.identity import IdentityKind, parse_nai
from dissect.schemas.numbers import CODE_NAMES, SIM_METHODS, TYPE_NAMES, At, EapCode, EapType, Subtype, type_name


def _with_reserved_bytes(packet: EapPacket) -> bytes:
    raw = packet.raw
    return raw[:2] + (len(raw) + 2).to_bytes(2) + raw[4:6] + bytes(2) + raw[6:]


def repaired(packet: EapPacket, request: EapPacket | None) -> tuple[EapPacket, str] | None:
    """The packet and what was changed. One with AT_MAC is left alone, since that covers every byte."""
    if packet.type in SIM_METHODS and packet.whole and len(packet.raw) % 4 == 2:
        raw, what = _with_reserved_bytes(packet), "the two reserved bytes after the subtype were missing"
    elif request and request.type in SIM_METHODS and packet.code == EapCode.RESPONSE and packet.type not in TYPE_NAMES:
        raw = packet.raw[:4] + bytes([request.type]) + packet.raw[5:]
        what = f"EAP type {packet.type} was read as {request.type} ({type_name(request.type)}), that of its request"
    else:
        return None
    mended = scan(raw)
    return (mended, what) if mended.fault is None and mended.attributes and not mended.mac_offset else None


_WRONG_NETWORK_MAC = 0x9822  # WLAN-SIM §5.6
_AUTHENTICATION_FAILURE = 0x7001  # EAP smartcard §9.1
_USE_PERMANENT_IDENTITY = 1
_VERSION_1 = b"\0\1"
_MOST_REPAIRS_NAMED = 10


def _version_list(data: bytes) -> bytes:
    """WLAN-SIM §5.8 takes "the data field" of AT_VERSION_LIST, which may or may not include its length and padding."""
    length = int.from_bytes(data[:2])
    with_length = len(data) % 4 == 2 and length % 2 == 0 and 0 < length <= len(data) - 2 and not any(data[2 + length :])
    return data[2 : 2 + length] if with_length else data


def _serves(exchange: Exchange, given: EapPacket) -> bool:
    """A client may be given a response too, but only the identity (TS 102 310 §6.1.1)."""
    return given.code == EapCode.RESPONSE and (given.type != EapType.IDENTITY or exchange.response[:1] == b"\1")


def _is_last_answer(packet: EapPacket) -> bool:
    if packet.code != EapCode.RESPONSE:
        return False
    if packet.subtype in (Subtype.AUTHENTICATION_REJECT, Subtype.CLIENT_ERROR):
        return True
    return packet.subtype != Subtype.NOTIFICATION and bool(packet.mac_offset)


class EapInCard:
    """One EAP state machine. A trace need not show Success, so a request after the card's last answer starts anew."""

    def __init__(self, new_conversation: Callable[[], Conversation], faults: PendingFaults, warn: Warn) -> None:
        self._new_conversation, self._faults, self._warn = new_conversation, faults, warn
        self.conversation: Conversation | None = None
        self.method: int | None = None
        self.outcome: Outcome | None = None
        self._last_answer: EapPacket | None = None
        self._last_exchange = (b"", b"")
        self._identity: bytes | None = None
        self._permanent_identity: bytes | None = None
        self._start = StartRound(b"", _VERSION_1, _VERSION_1)
        self._refused: bytes | None = None
        self._ignored = False
        self._runs_in: tuple[int, bytes | None] | None = None  # the channel and the application
        self._repairs = 0

    @property
    def has_answered(self) -> bool:
        return self._last_answer is not None

    def reset(self) -> None:
        self.conversation = self.outcome = self._last_answer = self._refused = None
        self._ignored = False

    def select(self, exchange: Exchange) -> None:
        """Selecting the application resets its clients (TS 102 310 §5.3), so its files no longer speak of the login.

        The next packet shows whether the login goes on all the same.
        """
        if self._runs_in and (self._runs_in[0] == exchange.channel or self._runs_in[1] == exchange.application):
            self._runs_in = None

    def prepare(self, exchange: Exchange) -> None:
        """The commands from which a WLAN-SIM host makes the identity and Start responses."""
        op, response = exchange.command.op, exchange.response
        if op is Op.GET_IDENTITY:
            self._note_identity(response)
        elif op is Op.GET_RANDOM and len(response) == 16:
            self._start = self._start._replace(nonce_mt=response)
        elif op is Op.GET_VERSION and exchange.data and len(response) == 2:
            self._start = self._start._replace(version_list=_version_list(exchange.data), selected_version=response)

    def _note_identity(self, identity: bytes) -> None:
        self._identity = identity
        if parse_nai(captured_text(identity)).kind is IdentityKind.PERMANENT:
            self._permanent_identity = identity

    def _starts_anew(self, exchange: Exchange, request: EapPacket) -> bool:
        if (exchange.data, exchange.response) == self._last_exchange or request.code in ENDINGS:
            return False
        if self._refused is not None and exchange.data[:2] == self._refused[:2]:  # the host tries again
            return False
        is_over = self.outcome is not None and not self._ignored
        if is_over or request.type == EapType.IDENTITY:
            return is_over or self.method is not None
        last = self._last_answer
        if last is None or was_ignored(exchange) or request.subtype == Subtype.NOTIFICATION:
            return False
        # A card that finds the counter too small is led on to a full login.
        return last.subtype != Subtype.REAUTHENTICATION or request.subtype == Subtype.REAUTHENTICATION

    def _goes_on(self, exchange: Exchange, request: EapPacket) -> bool:
        """After a packet that the card did not take."""
        if request.code == EapCode.SUCCESS:
            return self._ignored and exchange.sw == 0x9000
        return request.code not in ENDINGS

    def _conversation_for(self, exchange: Exchange, request: EapPacket) -> Conversation:
        if self.conversation is None or self._starts_anew(exchange, request):
            self.reset()
            self.conversation, self.method = self._new_conversation(), None
            self.conversation.user_name = self._identity if request.type != EapType.IDENTITY else None
        elif self._refused is not None and self._goes_on(exchange, request):
            self.outcome = None
            for fault in at_card(self.conversation).faults:
                fault.stops_login, fault.mended = False, True
        self._refused, self._ignored = None, False
        self._runs_in = exchange.channel, exchange.application
        at_card(self.conversation).is_server |= _serves(exchange, request)
        self._faults.thin(at_card(self.conversation).faults)
        if exchange.dialect is Dialect.WLAN_SIM:
            conversation, permanent = self.conversation, exchange.p2 == _USE_PERMANENT_IDENTITY
            conversation.user_name = self._permanent_identity if permanent else self._identity
            at_card(conversation).signs_with_user_name = conversation.user_name is not None
            at_card(conversation).start = self._start if self._start.nonce_mt else None
        self._last_exchange = exchange.data, exchange.response
        return self.conversation

    def _read(self, data: bytes, place: Place, request: EapPacket | None) -> tuple[EapPacket, str | None]:
        packet = scan(data)
        mended = repaired(packet, request) if place.line else None
        if mended is None:
            return packet, None
        self._repairs += 1
        if self._repairs <= _MOST_REPAIRS_NAMED:
            more = "; later repairs show only in decode" if self._repairs == _MOST_REPAIRS_NAMED else ""
            self._warn(f"{place}: repaired: {mended[1]}{more}")
        return mended

    def process(self, exchange: Exchange) -> list[Message]:
        request, repair = self._read(exchange.data, exchange.apdus[0].place, None)
        conversation = self._conversation_for(exchange, request)
        message = to_card(conversation, exchange, request)
        message.repair, message.cut = repair, exchange.broken_off
        self.method = request.type if request.type > EapType.NAK else self.method
        sw = exchange.sw
        if request.code == EapCode.SUCCESS and self._refuses_success(exchange):
            self.outcome, self._refused, self._ignored = Outcome.INCOMPLETE, exchange.data, was_ignored(exchange)
            fault = CardFault(Trouble.SUCCESS_REFUSED, exchange.apdus[-1].answer_place, exchange)
            at_card(conversation).faults += [*self._faults.take(), fault]
            return [message]
        self.outcome = self.outcome or ENDINGS.get(request.code)
        if exchange.broken_off and succeeded(exchange):
            self.outcome, self._refused = Outcome.INCOMPLETE, exchange.data
            detail = "the host never sends the last block of the packet"
            at_card(conversation).faults.append(
                CardFault(Trouble.UNFINISHED, exchange.apdus[-1].place, exchange, detail=detail)
            )
            return [message]
        if sw is None or succeeded(exchange) or (request.code in ENDINGS and sw >> 8 != 0x6E):
            at_card(conversation).faults += self._faults.take()
            return [message, *self._answer(conversation, exchange, request)]
        self.outcome = Outcome.INCOMPLETE if sw >> 8 in (0x61, 0x62, 0x9F) else Outcome.FAILURE
        if sw == _AUTHENTICATION_FAILURE and at_card(conversation).is_server:
            verdict = from_card(conversation, exchange, None, Outcome.FAILURE)
            verdict.from_peer = False
            return [message, verdict]
        if sw in (_WRONG_NETWORK_MAC, AUTHENTICATION_ERROR, _AUTHENTICATION_FAILURE) and request.mac_offset:
            at_card(conversation).faults += self._faults.take()
            rejects = sw == AUTHENTICATION_ERROR and At.AUTN in request.attributes
            place, reply = exchange.apdus[-1].answer_place, Reply.REJECTS if rejects else Reply.GIVES_UP
            refusal = Answer(reply, place, answer_name(exchange), by_card=True)
            return [message, from_card(conversation, exchange, refusal, self.outcome)]
        at_card(conversation).faults += self._faults.login_refused(exchange)
        self._refused, self._ignored = exchange.data, was_ignored(exchange)
        return [message]

    def _refuses_success(self, exchange: Exchange) -> bool:
        """A card rightly drops a second Success. A wrong class is the host's fault, and 61xx or 9Fxx is no refusal."""
        if exchange.sw is None or succeeded(exchange) or self.outcome is Outcome.SUCCESS:
            return False
        return exchange.sw >> 8 not in (0x61, 0x6C, 0x6E, 0x9F)

    def _answer(self, conversation: Conversation, exchange: Exchange, request: EapPacket) -> list[Message]:
        response, place = exchange.response, exchange.apdus[-1].answer_place
        if not response:
            if request.code == EapCode.REQUEST and exchange.sw is not None:
                detail = "it holds no EAP response, so the card has discarded the request"
                at_card(conversation).faults.append(CardFault(Trouble.ODD_ANSWER, place, exchange, detail=detail))
            return []
        if response[0] not in CODE_NAMES or len(response) < 4:
            at_card(conversation).faults.append(
                CardFault(Trouble.ODD_ANSWER, place, exchange, detail="it is not an EAP packet")
            )
            return []
        packet, repair = self._read(response, place, request)
        message = from_card(conversation, exchange, packet)
        message.repair = repair
        if exchange.dialect is Dialect.WLAN_SIM and packet.whole and any(keys := response[len(packet.raw) :]):
            message.msk = keys
        if (identity := identity_in(packet)) is not None:
            self._note_identity(identity)
        self._last_answer = packet if _is_last_answer(packet) else None
        self.outcome = self.outcome or ENDINGS.get(packet.code)
        return [message]

    def hand_out(self, exchange: Exchange, key: bytes) -> list[Message]:
        """After a failure, or midway, a card may still hold the key of an earlier login."""
        finished = self.outcome is Outcome.SUCCESS or (self.outcome is None and self._last_answer is not None)
        was_wiped = self._runs_in is None and not key.strip(b"\xff\0")
        if self.conversation is None or not finished or was_wiped:
            return []
        message = from_card(self.conversation, exchange, None)
        message.from_peer = not at_card(self.conversation).is_server
        message.msk, message.envelope = (
            key,
            exchange.file.name if exchange.command.op is Op.READ and exchange.file else message.envelope,
        )
        return [message]

    def compare_state(self, exchange: Exchange, says_authenticated: bool, value: int) -> None:
        if (
            self.conversation
            and self._runs_in
            and self.outcome in ENDINGS.values()
            and says_authenticated != (self.outcome is Outcome.SUCCESS)
        ):
            what = exchange.file.name if exchange.command.op is Op.READ and exchange.file else exchange.command.name
            says = "authenticated" if says_authenticated else "not authenticated"
            detail = f"{what} says {value:02X} ({says}) after a login that ended in {self.outcome}"
            at_card(self.conversation).faults.append(
                CardFault(Trouble.WRONG_STATE, exchange.apdus[-1].answer_place, exchange, detail=detail)
            )
            self._faults.thin(at_card(self.conversation).faults)
