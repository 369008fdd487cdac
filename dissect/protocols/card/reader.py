"""Finds the logins in each card's exchanges, and the vectors that the card gives away."""

from collections import defaultdict
from collections.abc import Callable, Hashable

from msgspec.structs import replace

from dissect.inputs.events import Atr, CardEvent, Gap, Pps, Reset, SapChannel
from dissect.model.aka import Answer, Reply
from dissect.model.errors import Warn
from dissect.model.ledger import Once
from dissect.model.limits import LIMITS
from dissect.model.messages import Carrier, Conversation, Medium, Message
from dissect.model.places import Place
from dissect.net.protocol import Context, Found, Reader
from dissect.protocols.card.authenticate import bare_messages
from dissect.protocols.card.eap import EapInCard
from dissect.protocols.card.exchange import Exchange, Part, is_overlong
from dissect.protocols.card.faults import PendingFaults, succeeded
from dissect.protocols.card.follower import CardFollower
from dissect.protocols.card.observations import CARD, AtCard, CardFault, CardProfile, Trouble, at_card, is_refusal
from dissect.protocols.card.state import BY_NAME
from dissect.protocols.card.watchers.table import WATCHERS
from dissect.protocols.card.watchers.watcher import Watch
from dissect.schemas.card import file_values
from dissect.schemas.card.commands import ETSI_PROCESS_EAP, PIN_OPS, Op
from dissect.schemas.card.dialect import Dialect

_BARE_CHALLENGES = (Op.GSM_AUTH, Op.UMTS_AUTH)
_OTHER, _SELECT, _READ, _UPDATE, _EAP = Op.OTHER, Op.SELECT, Op.READ, Op.UPDATE, Op.EAP
_UMTS_AUTH, _GSM, _RESYNCHRONISES = Op.UMTS_AUTH, Dialect.GSM, Reply.RESYNCHRONISES
_FILES_OF_A_LOGIN = frozenset({"EF_IMSI", "EF_AD", "EF_DIR", "EF_EAPSTATUS", "EF_EAPKEYS"})
_AUTHENTICATED_IN_FILE = 2  # TS 102 310 §7.2
_AUTHENTICATED_STATE = 3  # EAP smartcard §9.17
_SHORTEST_KEY = 16


def _short_identifier(exchange: Exchange) -> int:
    """Which of an EAP smartcard's identities is meant (§5.14, §9.12). Any other card has only 0."""
    if exchange.dialect is not Dialect.EAP_SMARTCARD or exchange.command is ETSI_PROCESS_EAP:
        return 0
    if exchange.command.op is Op.SET_IDENTITY:
        return exchange.sw & 0xFF if exchange.sw and exchange.sw >> 8 == 0x90 else 0
    return exchange.p2


class _Card:
    def __init__(self, slot: Hashable, carrier: Carrier, warn: Warn, once: Once) -> None:
        self._slot, self._carrier, self._once = slot, carrier, once
        self._bare_carrier = replace(carrier, is_bare=True)
        self._profile, self._faults = CardProfile(), PendingFaults(once)
        self.watch = Watch(WATCHERS, self._faults, once)
        self._machines: dict[int, EapInCard] = defaultdict(
            lambda: EapInCard(self._new_conversation, self._faults, warn)
        )
        self._unanswered: Conversation | None = None
        self._resynchronising: Conversation | None = None
        self._atr: bytes | None = None

    def _new_conversation(self, is_bare: bool = False) -> Conversation:
        carrier = self._bare_carrier if is_bare else self._carrier
        return Conversation(carrier, (CARD, self._slot), observations=(AtCard(self._profile),))

    def exchange(self, exchange: Exchange) -> list[Message]:
        op, faults = exchange.command.op, self._faults
        if len(exchange.apdus) > 2 or type(exchange) is Part:
            self._note_length(exchange)
        if op is _SELECT:
            if exchange.dialect is _GSM:
                faults.gsm_directory(exchange)
            if exchange.p1 == BY_NAME and not is_refusal(exchange.sw):
                for machine in self._machines.values():
                    machine.select(exchange)
        elif op is not _OTHER and op is not _READ:
            if op in _BARE_CHALLENGES:
                return self._bare_login(exchange)
            if op is _EAP and exchange.data:
                return self._machines[_short_identifier(exchange)].process(exchange)
            if op in PIN_OPS:
                faults.pin_command(exchange)
                return []
        if (is_unusual := exchange.sw != 0x9000) or faults.pending:
            faults.other_command(exchange)
        if op is _SELECT or op is _OTHER or (is_unusual and not succeeded(exchange)):
            return []
        return self._file(exchange) if op is _READ or op is _UPDATE else self._client_command(exchange)

    def _note_length(self, exchange: Exchange) -> None:
        if is_overlong(exchange.whole if isinstance(exchange, Part) else exchange):
            limit = f"{LIMITS.apdus_in_an_exchange:,} APDUs or {LIMITS.exchange_bytes >> 10} KiB"
            self._once(exchange.apdus[0].place, f"this exchange goes on past {limit}, so it is cut there")

    def _bare_login(self, exchange: Exchange) -> list[Message]:
        earlier = self._resynchronising if exchange.command.op is _UMTS_AUTH else None
        conversation = earlier or self._new_conversation(is_bare=True)
        messages = bare_messages(conversation, exchange, self._faults)
        answer = messages[-1].pdu
        self._resynchronising = conversation if isinstance(answer, Answer) and answer.reply is _RESYNCHRONISES else None
        self._unanswered = conversation if len(messages) == 1 else None
        return messages

    def _client_command(self, exchange: Exchange) -> list[Message]:
        op, response = exchange.command.op, exchange.response
        machine = self._machines[_short_identifier(exchange)]
        if op is Op.GET_SESSION_KEY and len(response) >= _SHORTEST_KEY:
            return machine.hand_out(exchange, response)
        if op is Op.GET_STATE and len(response) == 1:
            machine.compare_state(exchange, response[0] == _AUTHENTICATED_STATE, response[0])
        elif op in (Op.RESET_STATE, Op.SET_IDENTITY):  # §9.11, §9.12, §9.18
            machine.reset()
        elif exchange.dialect is Dialect.WLAN_SIM:
            machine.prepare(exchange)
        return []

    def _file(self, exchange: Exchange) -> list[Message]:
        content, name = exchange.content, exchange.file.name if exchange.file else None
        if not content or name not in _FILES_OF_A_LOGIN:
            return []
        machine, place = self._machines[0], exchange.apdus[-1].answer_place
        if name == "EF_IMSI":
            self._profile = replace(self._profile, imsi=file_values.imsi_of(content), imsi_at=place)
        elif name == "EF_AD" and (length := file_values.mnc_length_of(content)):
            self._profile = replace(self._profile, mnc_length=length, mnc_length_at=place)
        elif name == "EF_DIR" and (types := [t for one in file_values.eap_applications(content) for t in one.types]):
            offered = tuple(dict.fromkeys([*self._profile.eap_types, *types]))
            self._profile = replace(self._profile, eap_types=offered, eap_types_at=place)
        elif name == "EF_EAPSTATUS" and (status := file_values.eap_status_of(content, machine.method)) is not None:
            machine.compare_state(exchange, status == _AUTHENTICATED_IN_FILE, status)
        elif name == "EF_EAPKEYS":
            msk, emsk = file_values.eap_keys_of(content)
            if msk or not content.strip(b"\xff\0"):
                return machine.hand_out(exchange, (msk or b"") + (emsk or b""))
        return []

    def interrupt(self, event: Atr | Pps | Reset | Gap) -> None:
        if not isinstance(event, Pps):
            self.watch.interrupt(event)
        if isinstance(event, Reset) and event.removed:
            if not self._stop_logins(Trouble.REMOVED, event.place):
                self._faults.note(CardFault(Trouble.REMOVED, event.place, None))
            self._forget_card()
        elif isinstance(event, Atr | Reset):
            self._stop_logins(Trouble.RESET, event.place)
        if isinstance(event, Atr):
            if self._atr not in (None, event.raw):
                self._forget_card()
            self._atr = event.raw
        if isinstance(event, Atr | Reset):
            for machine in self._machines.values():
                machine.reset()
            self._unanswered = self._resynchronising = None
            self._faults.reset()

    def _stop_logins(self, trouble: Trouble, place: Place) -> bool:
        """False if none is under way. A host may well reset the card once it has its last answer."""
        stopped = (
            [self._unanswered]
            if self._unanswered
            else [
                machine.conversation
                for machine in self._machines.values()
                if machine.conversation
                and machine.outcome is None
                and not (trouble is Trouble.RESET and machine.has_answered)
            ]
        )
        for conversation in stopped:
            at_card(conversation).faults.append(CardFault(trouble, place, None, stops_login=True))
        return bool(stopped)

    def _forget_card(self) -> None:
        self._profile = CardProfile()
        self._faults.new_card()

    def finish(self) -> list[object]:
        """What no login came to explain gets a conversation of its own. What the watchers saw belongs to no login."""
        observed, conversation = self.watch.finish(), self._new_conversation()
        faults = at_card(conversation).faults = self._faults.take()
        messages = [
            Message(conversation, one.place, None, self._slot, CARD, True, None, inferred=True) for one in faults[:1]
        ]
        return [*observed, *messages]


class Cards(Reader):
    """Any number of cards, by their slots. An exchange that starts no message is given by itself, to be shown.

    Remote cards are reached `via` another protocol, whose `on_exchange` sees each exchange and the login it is part of.
    """

    def __init__(
        self,
        context: Context,
        via: str | None = None,
        on_exchange: Callable[[Exchange, AtCard | None], None] | None = None,
    ) -> None:
        self.context, self._once, self._on_exchange = context, Once(context.warn), on_exchange
        self._carrier = Carrier(CARD, reaches_peer=True, medium=Medium.CARD, via=via)
        self._follower = CardFollower(context.options.dialect)
        self._cards: dict[Hashable, _Card] = {}
        self._has_forgotten = False

    def finish(self) -> Found:
        return [*self.read_event(None), *(one for card in self._cards.values() for one in card.finish())]

    def read_event(self, event: CardEvent | None) -> Found:
        """None is for the end of the input."""
        found: list[object] = []
        for one in self._follower.finish() if event is None else self._follower.add(event):
            if not isinstance(one, Exchange):
                if self._on_exchange or not isinstance(one.slot, SapChannel):  # else SAP's own cards have had it
                    (self._cards.get(one.slot) or self._new_card(one.slot)).interrupt(one)
                found.append(one)
                continue
            apdus, contents = one.apdus, self.context.contents
            card = self._cards.get(apdus[0].slot) or self._new_card(apdus[0].slot)
            contents.card_commands += len(apdus)
            contents.dialects.add(one.dialect)
            messages = card.exchange(one)
            card.watch.exchange(one)
            if self._on_exchange:
                self._on_exchange(one, at_card(messages[0].conversation) if messages else None)
            if not messages:
                found.append(one)
                continue
            messages[0].carried_in, answer = one, messages[-1].pdu
            found += [answer.vector, *messages] if isinstance(answer, Answer) and answer.vector else messages
        return found

    def _new_card(self, slot: Hashable) -> _Card:
        if len(self._cards) >= LIMITS.cards:
            if not self._has_forgotten:
                self.context.warn(
                    f"there are more than {LIMITS.cards:,} cards, so the state and faults of the first are forgotten"
                )
            self._has_forgotten = True
            del self._cards[next(iter(self._cards))]
        return self._cards.setdefault(slot, _Card(slot, self._carrier, self.context.warn, self._once))
