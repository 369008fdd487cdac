"""A log's events as messages. A packet that it prints several times is one message, and never a retransmission."""

import ipaddress
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any

from msgspec.structs import replace

from dissect.inputs.logs import events
from dissect.inputs.logs.anytext import NAMELESS
from dissect.inputs.logs.events import Envelope, LogEvent, LoggedValue, Where
from dissect.inputs.logs.phrases import Meaning
from dissect.model.frames import Frame
from dissect.model.ledger import Once
from dissect.model.limits import LIMITS
from dissect.model.messages import Message, StatedIdentity, quoted_reason
from dissect.model.places import Endpoint
from dissect.model.recent import Recent
from dissect.model.text import captured_text
from dissect.model.verdicts import Outcome
from dissect.net.protocol import Context, Found, Reader
from dissect.protocols.logs.accounts import MOST_STATEMENTS, Account, Accounts
from dissect.protocols.logs.dialogues import IDENTITY, REQUEST, RESPONSE, Dialogue, Dialogues
from dissect.protocols.logs.observations import Printed
from dissect.protocols.logs.retelling import lend_values, nameless_login, retold, said_in, without_login
from dissect.schemas.eap_scan import ENDINGS, EapPacket, scan
from dissect.schemas.numbers import At, EapType

_LONGEST_IDENTITY = 1000
_RESULTS = {"Access-Accept": Outcome.SUCCESS, "Access-Reject": Outcome.FAILURE}
_RADIUS_CODES = {"Access-Request", "Access-Challenge", *_RESULTS}
_OF_NO_LOGIN = (Meaning.UNKNOWN_CLIENT, Meaning.WRONG_SECRET)  # the packet is dropped unread
_STAND_ALONE = (*_OF_NO_LOGIN, Meaning.STATE_LOST, Meaning.SERVER_SILENT, Meaning.WRONG_MAC, Meaning.NO_VECTOR)
_LINES_BEFORE_A_LOGIN = 20
_AT_RAND = int(At.RAND)


@lru_cache(maxsize=4096)  # a server has the same clients all day
def _endpoint(text: str) -> Endpoint | None:
    host, _, port = text.rpartition(":")
    try:
        return Endpoint(ipaddress.ip_address(host.strip("[]")).packed, int(port))
    except ValueError:
        return None


def _told(dialogue: Dialogue, where: Where, identity: StatedIdentity | None, words: str) -> Message:
    """What a log says in words, and not with a packet."""
    place = where.place
    message = Message(dialogue.conversation, place, where.time, place.source, words, bool(identity), identity)
    message.inferred = True
    if identity:
        dialogue.set_step((*dialogue.step[-1:], message))
    return message


def _note_envelope(dialogue: Dialogue, message: Message, envelope: Envelope) -> None:
    conversation, attributes = dialogue.conversation, envelope.attributes
    conversation.client = conversation.client or _endpoint(envelope.client)
    conversation.server = conversation.server or _endpoint(envelope.server)
    name = message.envelope = envelope.name
    message.result = _RESULTS.get(name)
    if name == "Access-Request":
        conversation.user_name = conversation.user_name or attributes.get("User-Name")
        dialogue.caller = dialogue.caller or attributes.get("Calling-Station-Id")
    elif reason := attributes.get("Reply-Message"):
        message.reason = quoted_reason(captured_text(reason), may_greet=name != "Access-Reject")
    if name == "Access-Accept":
        message.msk = envelope.msk or message.msk


def _hear(dialogue: Dialogue, event: events.LoggedWords) -> None:
    conversation, meaning = dialogue.conversation, event.phrase.meaning
    most = MOST_STATEMENTS // 2 if meaning is Meaning.OTHER_ERROR else MOST_STATEMENTS
    if meaning is not Meaning.NAMES and len(conversation.observations) < most:
        conversation.observations += (said_in(event, None),)
    dialogue.is_left_unanswered |= meaning is Meaning.SERVER_SILENT


class Log:
    """One log. A verdict in words waits a moment, since the packet that says the same may follow it."""

    def __init__(self, context: Context) -> None:
        self._context, self._once = context, Once(context.warn)
        self._dialogues = Dialogues(self._once)
        self._verdict: tuple[Dialogue, Message] | None = None
        self._by_rand: Recent[list[Printed]] = Recent(LIMITS.ended_logins)
        self._accounts = Accounts()
        self._nameless: list[LoggedValue] = []
        self._unplaced: deque[events.LoggedWords] = deque()
        self._said_alone: Recent[bool] = Recent()
        self._has_packets = self._has_logins = False
        self._by_kind: dict[type, Callable[[Any], Iterable[Message] | None]] = {
            events.LoggedPacket: self._logged_packet,
            events.LoggedFrame: self._frame,
            events.LoggedValue: self._value,
            events.LoggedIdentity: self._identity,
            events.LoggedMethod: self._method,
            events.LoggedVerdict: self._said,
            events.LoggedWords: self._words,
            events.LoggedMention: self._accounts.mention,
            events.LoggedDigest: self._accounts.digest,
        }

    def read(self, event: LogEvent) -> list[Message]:
        messages = list(self._by_kind[type(event)](event) or ())
        if self._accounts.waiting:
            messages += self._retell(self._accounts.take())
        return messages

    def pause(self) -> list[Message]:
        verdict, self._verdict = self._verdict, None
        return [verdict[1]] if verdict else []

    def idle(self) -> Iterator[Message]:
        yield from self.pause()
        yield from self._retell(self._accounts.take(all_that_ended=True))

    def finish(self) -> Iterator[Message]:
        yield from self.pause()
        subscriber = next((one.subscriber for one in self._accounts.waiting if one.subscriber), None)
        named = [value for one in self._accounts.waiting for told in one.told for value in told.values.values()]
        yield from self._retell(self._accounts.take(everything=True))
        if self._nameless and not (self._has_logins or self._shows_more):
            yield nameless_login([*self._nameless, *named], subscriber)
        for event in self._unplaced:
            yield from self._alone(event)

    @property
    def _shows_more(self) -> bool:
        """Beside packets or a card's commands, a value is only a note on those."""
        return self._has_packets or bool(self._context.contents.card_commands)

    def _retell(self, accounts: Iterable[Account]) -> Iterator[Message]:
        for account in accounts:
            if not self._shows_more or (account.system and account.verdict):
                messages = retold(account)
                self._has_logins |= bool(messages)
                yield from messages

    def _frame(self, event: events.LoggedFrame) -> Iterator[Message]:
        place = event.place
        for found in self._context.read(Frame(place.source, place.line or 0, None, event.link_type, event.data)):
            if isinstance(found, Message):
                packet = found.pdu if isinstance(found.pdu, EapPacket) else None
                where = replace(event.where, login=found.conversation)
                for message in self._packet(where, packet, None):
                    message.envelope, message.result, message.msk = found.envelope, found.result, found.msk
                    message.conversation.client, message.conversation.server = (
                        found.conversation.client,
                        found.conversation.server,
                    )
                    message.conversation.user_name, message.reason = found.conversation.user_name, found.reason
                    yield message
                if found.result and not packet:
                    yield from self._said(events.LoggedVerdict(where, found.result is Outcome.SUCCESS))

    def _logged_packet(self, event: events.LoggedPacket) -> list[Message]:
        if event.envelope and event.envelope.name not in _RADIUS_CODES:
            return []
        return self._packet(event.where, scan(event.eap) if event.eap else None, event.envelope)

    def _packet(self, where: Where, packet: EapPacket | None, envelope: Envelope | None) -> list[Message]:
        dialogues, is_ending = self._dialogues, packet is None or packet.code in ENDINGS
        dialogue = dialogues.of(packet, where, envelope)
        if packet is None and not (dialogue and envelope and envelope.name in _RESULTS):
            return []
        if dialogue is None:
            dialogue = (is_ending and not envelope and self._ended_in_words(where)) or dialogues.new(where)
        self._has_packets = True
        dialogues.touch(dialogue, where, envelope)
        if is_ending and self._verdict and self._verdict[0] is dialogue:
            self._verdict = None
        messages = []
        if packet and (message := dialogue.copy_of(packet)):
            if message.cut and packet.whole:
                message.pdu, message.cut = packet, False
                dialogue.set_step(dialogue.step)
        else:
            message = self._new_message(dialogue, where, packet)
            messages = [*self.pause(), message] if self._verdict else [message]
        if envelope:
            _note_envelope(dialogue, message, envelope)
        if is_ending:
            message.follows_gap |= dialogue.is_left_unanswered
            dialogues.end(dialogue)
        return messages

    def _ended_in_words(self, where: Where) -> Dialogue | None:
        """A gateway gives its verdict in words before it dumps the packet."""
        known = self._dialogues.at(where) or (self._verdict[0] if self._verdict and not where.login else None)
        return known if known and known.ended and not (known.last and known.last.code in ENDINGS) else None

    def _new_message(self, dialogue: Dialogue, where: Where, packet: EapPacket | None) -> Message:
        place, code = where.place, packet.code if packet else 0
        message = Message(dialogue.conversation, place, where.time, place.source, "EAP", code == RESPONSE, packet)
        if packet is None:
            return message
        message.cut, step = not packet.whole, dialogue.step
        if dialogue.stated is not None and packet.type == IDENTITY:
            step = step[:-1]
        elif code in ENDINGS and dialogue.last:  # it repeats the last identifier, or with some servers adds 1
            message.follows_gap = (packet.identifier - dialogue.last.identifier) % 256 > 1
        dialogue.set_step((step[-1], message) if step else (message,))
        if code == REQUEST and (packet.mac_offset or _AT_RAND in packet.attributes):
            self._claim_values(dialogue, packet)
        return message

    def _claim_values(self, dialogue: Dialogue, request: EapPacket) -> None:
        rands = (self._by_rand and request.after_reserved(_AT_RAND)) or b""
        named: list[Printed] = []
        for at in range(0, len(rands), 16):
            named += self._by_rand.get(rands[at : at + 16]) or ()
        dialogue.in_log.printed[request.raw], dialogue.early = named + dialogue.early, []

    def _value(self, event: LoggedValue) -> None:
        if event.loose:
            self._keep_loose(event)
        elif event.rand:
            printed = Printed(event.name, event.value, event.place, False)
            self._by_rand.put(event.rand, [*(self._by_rand.get(event.rand) or ())[-8:], printed], None)
        elif (dialogue := self._dialogues.at(event.where)) and not dialogue.ended:
            by_peer, last = dialogue.peers_turn, dialogue.last
            values = dialogue.in_log.printed.setdefault(last.raw, []) if by_peer and last else dialogue.early
            if len(values) < LIMITS.keys_printed_for_a_packet:
                values.append(Printed(event.name, event.value, event.place, by_peer))
            else:
                self._once(
                    event.place,
                    (
                        f"more than {LIMITS.keys_printed_for_a_packet} keys are printed "
                        "for one packet; the rest are left out"
                    ),
                )

    def _keep_loose(self, event: LoggedValue) -> None:
        if event.name == NAMELESS:
            self._nameless.append(event)
        else:
            self._accounts.value(event)

    def _words(self, event: events.LoggedWords) -> Iterator[Message]:
        if event.where.author.words_stand_alone:
            self._accounts.say(event)
            return
        dialogue = None if event.phrase.meaning in _OF_NO_LOGIN else self._dialogues.at(event.where)
        is_same_task = event.where.task is not None and dialogue and dialogue.task == event.where.task
        if dialogue and (not dialogue.ended or is_same_task):
            _hear(dialogue, event)
            if event.subscriber and not dialogue.last and dialogue.stated != (identity := event.subscriber.encode()):
                yield _told(dialogue, event.where, StatedIdentity(identity), "the identity that the log names")
            return
        if len(self._unplaced) >= MOST_STATEMENTS:
            yield from self._alone(self._unplaced.popleft())
        self._unplaced.append(event)

    def _alone(self, event: events.LoggedWords) -> Iterator[Message]:
        """Words with no login around them count once, however often they are repeated."""
        key = event.phrase.meaning, event.subscriber
        if key[0] in _STAND_ALONE and key not in self._said_alone:
            self._said_alone.put(key, True, None)
            yield without_login(event)

    def _identity(self, logged: events.LoggedIdentity) -> Iterator[Message]:
        where, identity = logged.where, logged.identity
        known = self._dialogues.at(where)
        if known and not known.ended and known.last and known.last.data == identity:
            self._dialogues.touch(known, where)
            return
        yield from self.pause()
        is_asked = known and known.peers_turn and known.last and known.last.type == EapType.IDENTITY
        dialogue = known if known and is_asked else self._dialogues.new(where)
        self._dialogues.touch(dialogue, where)
        for event in list(self._unplaced):  # radius.log has a request's errors before its identity
            is_near = (where.place.line or 0) - (event.place.line or 0) < _LINES_BEFORE_A_LOGIN
            if is_near and event.where.task == where.task and event.phrase.meaning not in _OF_NO_LOGIN:
                self._unplaced.remove(event)
                _hear(dialogue, event)
        self._has_logins = True
        yield _told(dialogue, where, StatedIdentity(identity[:_LONGEST_IDENTITY]), "the identity that the log names")

    def _method(self, event: events.LoggedMethod) -> Iterator[Message]:
        where = event.where
        dialogue = self._dialogues.at(where)
        if dialogue is None or dialogue.ended:
            yield from self.pause()
            dialogue = self._dialogues.new(where)
            yield _told(dialogue, where, None, "the method that the log names")
        self._dialogues.touch(dialogue, where)
        dialogue.in_log.method = event.method

    def _said(self, event: events.LoggedVerdict) -> Iterator[Message]:
        where = event.where
        dialogue = self._dialogues.at(where)
        if dialogue is None or dialogue.ended:
            return
        yield from self.pause()
        self._dialogues.touch(dialogue, where)
        self._has_logins = True
        if not self._shows_more and dialogue.in_log.method in (EapType.AKA, EapType.AKA_PRIME):
            yield from lend_values(dialogue, self._accounts.take(everything=True), self._nameless)
            self._nameless = []
        message = _told(dialogue, where, None, "the log's verdict")
        message.result = Outcome.SUCCESS if event.succeeded else Outcome.FAILURE
        message.follows_gap = not dialogue.step or dialogue.peers_turn or dialogue.stated is not None
        self._dialogues.end(dialogue)
        self._verdict = dialogue, message


class Logs(Reader):
    """The logs among the inputs, each with its own logins."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self._logs: dict[str, Log] = {}

    def read_event(self, event: LogEvent) -> Found:
        source = event.where.place.source
        if source not in self._logs:
            self._logs[source] = Log(self.context)
        return self._logs[source].read(event)

    def pause(self) -> Found:
        return [message for log in self._logs.values() for message in log.idle()]

    def finish(self) -> Found:
        return [message for log in self._logs.values() for message in log.finish()]
