"""Finds the login that a logged packet belongs to, among those that are interleaved in one log."""

from collections import deque
from collections.abc import Hashable, Iterable
from functools import lru_cache

from msgspec import Struct

from dissect.inputs.logs.authors import Author
from dissect.inputs.logs.events import Envelope, Where
from dissect.model.ledger import Once
from dissect.model.limits import LIMITS
from dissect.model.messages import Carrier, Conversation, Medium, Message, StatedIdentity
from dissect.model.recent import Recent
from dissect.protocols.logs.observations import InLog, Printed
from dissect.schemas.eap_scan import ENDINGS, EapPacket
from dissect.schemas.numbers import EapCode, EapType

REQUEST, RESPONSE, IDENTITY = map(int, (EapCode.REQUEST, EapCode.RESPONSE, EapType.IDENTITY))
_LOGIN, _TASK, _EXCHANGE, _STATE = range(4)


class Dialogue(Struct, eq=False, gc=False):
    """`step` holds the last request and its answer. `early` are the server's values, printed before its challenge."""

    conversation: Conversation
    in_log: InLog
    early: list[Printed]
    names: list[Hashable]
    step: tuple[Message, ...] = ()
    last: EapPacket | None = None
    stated: bytes | None = None
    """The identity that the log has just given in words."""
    peers_turn: bool = False
    caller: bytes | None = None
    login: Hashable = None
    task: Hashable = None
    ended: bool = False
    is_left_unanswered: bool = False
    """A proxy says that its server did not answer, so the ending is no reply to the last response."""

    def set_step(self, step: tuple[Message, ...]) -> None:
        self.step, pdu = step, step[-1].pdu if step else None
        if type(pdu) is EapPacket:
            self.last, self.stated, self.peers_turn = pdu, None, pdu.code == REQUEST
        else:
            self.last, self.stated, self.peers_turn = None, pdu.identity if type(pdu) is StatedIdentity else None, False

    def copy_of(self, packet: EapPacket) -> Message | None:
        raw = packet.raw
        for message in self.step[-1:] if self.ended else self.step:
            known = message.pdu
            if type(known) is EapPacket and (known.raw.startswith(raw) or (message.cut and raw.startswith(known.raw))):
                return message
        return None

    def is_followed_by(self, packet: EapPacket) -> bool:
        last = self.last
        if self.stated is not None and not self.ended:
            return packet.data == self.stated if packet.type == IDENTITY else packet.code != RESPONSE
        if last is None or self.ended:
            return False
        if packet.code == RESPONSE:
            return self.peers_turn and packet.identifier == last.identifier
        if self.peers_turn or packet.type == IDENTITY:
            return False
        return (packet.identifier - last.identifier) % 256 == (packet.code == REQUEST)


def _may_hold(dialogues: Iterable[Dialogue], login: Hashable, envelope: Envelope | None) -> list[Dialogue]:
    """Those whose names do not differ from the names of this line."""
    if envelope and envelope.name == "Access-Request":
        caller, user_name = envelope.attributes.get("Calling-Station-Id"), envelope.attributes.get("User-Name")
        if caller is not None:
            dialogues = [one for one in dialogues if one.caller == caller or one.caller is None]
        if user_name is not None:
            dialogues = [one for one in dialogues if one.conversation.user_name in (user_name, None)]
    return list(dialogues) if login is None else [one for one in dialogues if one.login == login or one.login is None]


@lru_cache(maxsize=32)
def _carrier(author: Author) -> Carrier:
    return Carrier(author.carrier, author.reaches_peer, Medium.LOG)


class Dialogues:
    """Those of one log. One that has ended keeps its names for as long as `join` would keep its login."""

    def __init__(self, once: Once) -> None:
        self._once = once
        self._recent: dict[Dialogue, None] = {}  # the latest last
        self._latest: Dialogue | None = None
        self._named: Recent[Dialogue] = Recent()
        self._ended: deque[Dialogue] = deque()

    def new(self, where: Where) -> Dialogue:
        in_log = InLog()
        conversation = Conversation(_carrier(where.author), ("log", where.place.source), observations=(in_log,))
        return Dialogue(conversation, in_log, [], [])

    def touch(self, dialogue: Dialogue, where: Where, envelope: Envelope | None = None) -> None:
        recent, login, task = self._recent, where.login, where.task
        if dialogue is not self._latest:
            if dialogue in recent:
                del recent[dialogue]
            elif len(recent) >= LIMITS.unnamed_logins_in_a_log:
                if not (envelope or login or any(one.ended for one in recent)):
                    many = f"more than {LIMITS.unnamed_logins_in_a_log} logins without a name"
                    self._once(where.place, f"{many} are open, so they may be mixed up")
                del recent[next(iter(recent))]
            recent[dialogue], self._latest = None, dialogue
        dialogue.login, dialogue.task = login or dialogue.login, task
        if login is not None:
            self._name(dialogue, (_LOGIN, login))
        if task is not None:
            self._name(dialogue, (_TASK, task))
        if envelope and envelope.name == "Access-Request":
            self._name(dialogue, (_EXCHANGE, envelope.exchange))
        elif envelope and (state := envelope.attributes.get("State")) is not None:
            self._name(dialogue, (_STATE, state))

    def _name(self, dialogue: Dialogue, name: Hashable) -> None:
        if self._named.get(name) is not dialogue:
            self._named.put(name, dialogue, None)
            if len(dialogue.names) < LIMITS.messages_in_a_conversation:
                dialogue.names.append(name)

    def end(self, dialogue: Dialogue) -> None:
        if dialogue.ended:
            return
        dialogue.ended, named = True, self._named
        self._ended.append(dialogue)
        if len(self._ended) > LIMITS.ended_logins:
            oldest = self._ended.popleft()
            for name in oldest.names:
                if named.get(name) is oldest:
                    named.drop(name)

    def at(self, where: Where) -> Dialogue | None:
        """The one that a line without a packet speaks of."""
        login, task = where.login, where.task
        if login is not None and (named := self._named.get((_LOGIN, login))):
            return named
        if task is not None and (named := self._named.get((_TASK, task))):
            return named
        for one in reversed(self._recent):
            if (login is None or one.login is None or one.login == login) and (task is None or not one.ended):
                return one
        return None

    def of(self, packet: EapPacket | None, where: Where, envelope: Envelope | None) -> Dialogue | None:
        """None if the packet starts a login."""
        named, login = self._named, where.login
        if envelope is None:
            stated = named.get((_LOGIN, login))
        elif envelope.name != "Access-Request":
            stated = named.get((_EXCHANGE, envelope.exchange))
        elif stated := named.get((_STATE, envelope.attributes.get("State"))):
            stated = stated if _may_hold((stated,), login, envelope) else None
        if stated and (not stated.ended or packet is None or packet.code in ENDINGS or stated.copy_of(packet)):
            return stated
        return self._fitting(packet, where, envelope) if packet else None

    def _fitting(self, packet: EapPacket, where: Where, envelope: Envelope | None) -> Dialogue | None:
        fitting = _may_hold(reversed(self._recent), where.login, envelope)
        if not fitting:
            return None
        working = self._named.get((_TASK, where.task))
        if working in fitting and not working.ended and not working.peers_turn and packet.code != RESPONSE:
            return working
        if fitting[0].copy_of(packet):
            return fitting[0]
        live = [one for one in fitting if not one.ended]
        found = next((one for one in live if one.is_followed_by(packet)), None)
        found = found or next((one for one in live if one.copy_of(packet)), None)
        if found or packet.type == IDENTITY:
            return found
        # A server may pick any identifier, and a paste may lack a packet.
        in_turn = (one for one in live if one.peers_turn == (packet.code == RESPONSE))
        return next(in_turn, None) or next(iter(live), None)
