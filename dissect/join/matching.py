"""Tells when two conversations are one login seen on two links, and puts their messages in one order."""

from collections import deque
from collections.abc import Hashable
from itertools import chain, islice
from operator import attrgetter
from typing import ClassVar

from msgspec import Struct

from dissect.model.messages import Conversation, Medium, Message, have_one_client
from dissect.model.mobile import MobilePdu
from dissect.model.records import often_changed
from dissect.schemas.eap_scan import EapPacket, eap_of
from dissect.schemas.numbers import At

_CLOCK_SLACK_SECONDS = 2.0
_FAILOVER_SECONDS = 30.0
_LOOK_AHEAD = 32
_ORDER, _FOLLOWS_GAP = attrgetter("order"), attrgetter("follows_gap")


def has_mobile_pdu(messages: list[Message]) -> bool:
    for message in messages:  # noqa: SIM110 (a generator is slow, and so is `isinstance` to say no)
        if type(message.pdu) is not EapPacket and isinstance(message.pdu, MobilePdu):
            return True
    return False


@often_changed
class Pending(Struct, eq=False, gc=False):
    """A conversation with its messages, until its login is let go."""

    conversation: Conversation
    messages: list[Message]
    begun: int
    """The `order` of its first message."""
    held: bool
    """It comes from an input with a clock of its own, so it waits for the end of all inputs."""
    join_keys: list[Hashable] = []
    is_shared: bool = False
    """A conversation on another link has had one of its join keys."""
    touched: float = 0.0
    """By the joiner's clock."""
    restarted: float | None = None
    """When the same peer began anew on the same link."""
    number: int | None = None
    has_content: bool = False
    has_verdict: bool = False
    ended: bool = False
    closed: bool = False
    sides: int = 0
    """A bit for each direction that it has a message in."""
    repeats: int = 0
    tie: Hashable = None
    """Shared with those that its carrier knows to be of the same login."""
    unique: frozenset[bytes] = frozenset()
    """The packets that hold something random, among the first `looked_at` messages."""
    looked_at: int = 0

    BOTH_SIDES: ClassVar[int] = 3

    @property
    def start(self) -> float:
        return self.messages[0].time or 0.0

    @property
    def began(self) -> float:
        began = self.conversation.began
        return self.start if began is None else min(began, self.start)

    @property
    def is_mobile(self) -> bool:
        return has_mobile_pdu(self.messages[:2])

    @property
    def packets(self) -> list[EapPacket]:
        return [message.pdu for message in self.messages if isinstance(message.pdu, EapPacket)]


def _rands(one: Pending) -> set[bytes]:
    return {packet.attributes[At.RAND] for packet in one.packets if At.RAND in packet.attributes}


def _logged_alike(a: Pending, b: Pending) -> bool:
    """A login that ends before any challenge is known in a log by all its packets, with their identifiers."""
    ours, theirs = ({packet.raw for packet in one.packets} for one in (a, b))
    return Medium.LOG in (a.conversation.carrier.medium, b.conversation.carrier.medium) and (
        ours <= theirs or theirs <= ours
    )


def _coincide(earlier: Pending, later: Pending) -> bool:
    pause = later.began - (earlier.messages[-1].time or 0.0)
    if earlier.messages[0].tap != later.messages[0].tap:
        return pause <= _CLOCK_SLACK_SECONDS
    is_asked_anew = all(message.from_peer for message in earlier.messages) and (
        have_one_client(earlier.conversation, later.conversation) or earlier.packets[:1] == later.packets[:1]
    )
    return pause <= (_FAILOVER_SECONDS if is_asked_anew else 0.0)


def _unique(one: Pending) -> frozenset[bytes]:
    """A conversation is compared several times, so each message is looked at only once."""
    if one.looked_at < len(one.messages):
        for message in one.messages[one.looked_at :]:
            if type(packet := message.pdu) is EapPacket and packet.raw in packet.randoms:
                one.unique |= {packet.raw}
        one.looked_at = len(one.messages)
    return one.unique


def differ(a: Pending, b: Pending) -> bool:
    """Each has random values of its own, so they are two logins whatever else they share."""
    ours, theirs = _unique(a), _unique(b)
    if not (ours and theirs) or ours & theirs or _rands(a) & _rands(b) or (a.tie and a.tie == b.tie):
        return False
    return not {raw[:2] for raw in ours}.isdisjoint(raw[:2] for raw in theirs) or not _follow(a, b)


def _follow(a: Pending, b: Pending) -> bool:
    """Each may hold another part of one login, if one of them lacks its start or its end."""
    return any(not one.ended or one.messages[0].follows_gap for one in (a, b)) and a.conversation.user_name == (
        b.conversation.user_name
    )


def may_stand_beside(a: Pending, b: Pending) -> bool:
    """A login has one conversation on each link, and one with the UE. Only a core may ask the same node twice."""
    first, second = a.conversation.carrier, b.conversation.carrier
    if a.conversation.route == b.conversation.route:
        return first.is_core and a is not b
    return not (first.reaches_peer and second == first and a.is_mobile and a.messages[0].tap == b.messages[0].tap)


def _nonces(one: Pending) -> set[bytes]:
    return {value for message in one.messages if message.pdu is not None for value in message.pdu.nonces()}


def _same_mobile_login(earlier: Pending, later: Pending) -> bool:
    """Test cores repeat their vectors, so time counts too: a node is asked while the one before it waits."""
    ours, theirs, last = _nonces(earlier), _nonces(later), earlier.messages[-1]
    pause, has_own_clock = later.start - (last.time or 0.0), last.place.source != later.messages[0].place.source
    if earlier.held or later.held:
        return bool(ours & theirs)
    if ours & theirs:
        is_repeatable = earlier.conversation.carrier.is_core and later.conversation.carrier.is_core
        return (
            pause <= 0
            or (has_own_clock and not is_repeatable)
            or (not earlier.has_verdict and pause <= _CLOCK_SLACK_SECONDS and not is_repeatable)
        )
    challenges = [
        {half for value in each if len(value) == 32 for half in (value[:16], value[16:])} for each in (ours, theirs)
    ]
    if all(challenges) and challenges[0].isdisjoint(challenges[1]):
        return False
    return pause <= (_CLOCK_SLACK_SECONDS if has_own_clock or (last.from_peer and not earlier.has_verdict) else 0.0)


def same_login(a: Pending, b: Pending) -> bool:
    """For conversations on two links that share a join key."""
    if a.is_mobile or b.is_mobile:
        return _same_mobile_login(*sorted((a, b), key=lambda one: one.start))
    ours, theirs = _unique(a), _unique(b)
    if not ours.isdisjoint(theirs) or (a.tie and a.tie == b.tie):
        return True
    if ours and theirs and not _rands(a) & _rands(b):
        return False
    first, second = a.conversation, b.conversation
    if first.station and second.station and first.station != second.station:
        return False
    if first.server == second.server and a.messages[0].tap == b.messages[0].tap:
        return False  # the peer moved to another access point
    if a.held or b.held:  # with no common clock, only a RAND can tell
        return bool(_rands(a) & _rands(b)) or _logged_alike(a, b)
    return _coincide(*sorted((a, b), key=lambda one: one.began))


def belongs(other: Pending, member: Pending, group: list[Pending]) -> bool:
    """Whether a conversation that shares a join key with a member of the group is of the same login."""
    for known in group:
        if not may_stand_beside(known, other) or (known is not member and differ(known, other)):
            return False
    return same_login(member, other)


def nearest_first(others: list[Pending], member: Pending) -> list[Pending]:
    return sorted(others, key=lambda other: abs(other.start - member.start))


def _turn(message: Message) -> bytes:
    return eap_of(message).raw[:2]


def _aligned(links: list[list[Message]]) -> list[Message]:
    """By arrival, but a packet that one link lacks comes from another before what follows it, whatever the clocks."""
    queues, merged, seen = [deque(messages) for messages in links], list[Message](), {b""}

    def is_premature(queue: deque[Message]) -> bool:
        turn = _turn(queue[0])
        for other in queues if turn not in seen else ():
            turns = [_turn(message) for message in islice(other, _LOOK_AHEAD)]
            if turn in turns and not seen.issuperset(turns[: turns.index(turn)]):
                return True
        return False

    while queues := [queue for queue in queues if queue]:
        merged.append(min(queues, key=lambda queue: (is_premature(queue), queue[0].order)).popleft())
        seen.add(_turn(merged[-1]))
    return merged


def interleaved(group: list[Pending]) -> list[Message]:
    """By arrival. What is held was read beforehand, so its messages go beside their copies on the other links."""
    live = [one.messages for one in group if not one.held]
    merged = sorted(chain.from_iterable(live), key=_ORDER)
    if any(map(_FOLLOWS_GAP, merged)):
        merged = _aligned(live)
    if len(live) == len(group):
        return merged
    ranks = {message: float(rank) for rank, message in enumerate(merged, 1)}
    copies = {eap_of(one).raw[:2]: rank for one, rank in reversed(ranks.items()) if eap_of(one).raw}
    for messages in (one.messages for one in group if one.held):
        places = [copies.get(eap_of(message).raw[:2]) for message in messages]
        rank = next(filter(None, places), 1.0) - 1
        for message, place in zip(messages, places, strict=True):
            rank = ranks[message] = max(rank, place or rank) + 1 / 4096
    return sorted(ranks, key=ranks.__getitem__)
