"""What the links themselves show: who stopped answering, what was repeated or malformed."""

from itertools import pairwise
from operator import attrgetter, countOf

import msgspec

from dissect.auth.facts import Facts, FailureNotice, PeerHangsUp, Silence
from dissect.auth.history import History
from dissect.auth.steps import Step
from dissect.auth.vectors import HssAsked
from dissect.join.login import Blindness, Links
from dissect.model.messages import (
    PATIENCE_SECONDS,
    Conversation,
    Medium,
    Message,
    Observation,
    has_gap_after,
    have_one_client,
)
from dissect.protocols.ike.observations import IkeSa
from dissect.schemas.eap_scan import EapPacket, eap_of
from dissect.schemas.numbers import EapType, Subtype

_SHORTEST_TIMER = 0.1
_HAD_LONE_ENDING = "had a lone ending"
_HAS_ODD_COPIES, _ENVELOPE = attrgetter("has_odd_copies"), attrgetter("envelope")


class UnheardReply(Observation):
    """The client asks again although the capture shows the reply."""


class Copies(Observation):
    """A message is seen more than once on one link, or differs between two."""


class Malformed(Observation):
    """A packet or its envelope breaks its standard."""


class LoneEnding(Observation):
    """EAP ends, and the capture holds nothing of it before that."""

    message: Message


def is_on_network(conversation: Conversation) -> bool:
    return conversation.carrier.medium is Medium.NETWORK


def sendings(step: Step) -> list[Message]:
    """The copies on the link and at the capture point where there were most; of equals, the last that it reached."""
    groups: dict[object, list[Message]] = {}
    for copy in step.copies:
        groups.setdefault((copy.conversation, copy.tap), []).append(copy)
    return max(
        groups.values(),
        key=lambda copies: (is_on_network(copies[0].conversation), len(copies), copies[0].order),
    )


def timed_sendings(step: Step) -> list[Message]:
    """Without the duplicates that a mirror port or a radio makes at once."""
    copies = sendings(step)
    return [copies[0], *(b for a, b in pairwise(copies) if (b.time or 0.0) - (a.time or 0.0) >= _SHORTEST_TIMER)]


def _stuck_before(step: Step, links: Links) -> Conversation | None:
    path = list(links)
    reached = [index for index, link in enumerate(path) if any(copy.conversation is link for copy in step.copies)]
    onward = path[reached[-1] + 1 :] if step.from_peer else path[: reached[0]][::-1]
    # A server that was tried and never answered is a dead end, not a link on the path.
    onward = [link for link in onward if not link.carrier.is_core]  # an MME passes no answer on to its HSS
    return next((link for link in onward if not all(message.from_peer for message in links[link])), None)


def _is_resent(step: Step, reply: Step) -> bool:
    """Whether a client asked again although the capture shows the reply."""
    again, first = timed_sendings(step)[-1], reply.copies[0]
    return (
        step.from_peer
        and again.order > first.order
        and again.conversation is first.conversation
        and not first.conversation.carrier.reaches_peer
    )


def _asked_for_in_vain(step: Step, reply: Step) -> bool:
    """Whether the peer asked again, on a link that never shows the reply."""
    _, *again = timed_sendings(step)
    if not again or not step.from_peer or reply.from_peer or again[-1].order < reply.copies[0].order:
        return False
    return again[-1].conversation.carrier.reaches_peer and all(
        copy.conversation is not again[-1].conversation for copy in reply.copies
    )


def _timed_out(facts: Facts, last: Step, links: Links, waited: float, repeated: bool) -> bool:
    """Whether a Failure is a node on the path giving up, and not the server's word."""
    if not last.from_peer:
        return last.packet.subtype != Subtype.NOTIFICATION and (repeated or waited >= PATIENCE_SECONDS)
    farthest = [link for link in links if any(copy.conversation is link for copy in last.copies)][-1]
    if farthest.carrier.reaches_peer:
        return waited >= 2 * PATIENCE_SECONDS
    return farthest in facts.login.unended and len(links) > 1 and (repeated or waited >= PATIENCE_SECONDS)


def _server_has_answered(facts: Facts) -> bool:
    """The only link is the server's, and on it the ending follows a packet of the peer."""
    steps, is_servers = facts.steps, len(facts.login.links) == 1 and not facts.login.nearest.carrier.reaches_peer
    return is_servers and facts.ending is not None and bool(steps) and steps[-1].from_peer


def _was_lost_anyway(facts: Facts, last: Step) -> bool:
    return last.packet.subtype in (Subtype.AUTHENTICATION_REJECT, Subtype.CLIENT_ERROR) or bool(
        facts.first(FailureNotice)
    )


def _silence_before_failover(facts: Facts, last: Step, links: Links) -> Silence | None:
    """A server that had no part in a login lacks its state, and must refuse. At the identity it starts afresh."""
    ending = facts.ending
    if not ending or not last.from_peer or last.packet.type == EapType.IDENTITY or _was_lost_anyway(facts, last):
        return None
    if any(one.conversation is ending.conversation for step in facts.steps if step is not last for one in step.copies):
        return None
    for link in links:
        sent = [copy for copy in last.copies if copy.conversation is link]
        is_open = sent and link in facts.login.unended and not link.carrier.reaches_peer
        if is_open and have_one_client(link, ending.conversation) and link.server != ending.conversation.server:
            waited = ending.time - sent[0].time if ending.time and sent[0].time else 0.0
            if waited >= _SHORTEST_TIMER:
                return Silence(last, timed_sendings(msgspec.structs.replace(last, copies=sent)), waited, None, ending)
    return None


def _silence(facts: Facts, steps: list[Step], links: Links) -> Silence | None:
    last, ending, hss = steps[-1], facts.ending, facts.first(HssAsked)
    asked_anew = all(step.from_peer == last.from_peer and step.packet.data == last.packet.data for step in steps)
    sent = [copy for step in (steps if asked_anew else [last]) for copy in timed_sendings(step)]
    until, carrier = ending.time if ending else facts.login.watched_until, sent[0].conversation.carrier
    waited = until - sent[0].time if until and sent[0].time else 0.0
    if ending:
        silent = _timed_out(facts, last, links, waited, len(sent) > 1)
    else:
        # A RADIUS client always asks again. And two packets in a row from one side mean that we miss the other's.
        would_repeat = last.from_peer and not carrier.reaches_peer and carrier.asks_again
        turns = [
            step for step in steps if any(one.conversation.carrier.is_core == carrier.is_core for one in step.copies)
        ]
        one_way = any(a.from_peer == b.from_peer == last.from_peer for a, b in pairwise(turns))
        silent = len(sent) > 1 or (waited >= PATIENCE_SECONDS and not would_repeat and not one_way)
        silent |= len(steps) > 1 and _asked_for_in_vain(steps[-2], last)
    # Diameter sends no request again, so silence is proven only by a stream that the capture has whole.
    may_lack_it = len(sent) == 1 and (facts.login.blindness or has_gap_after(sent[0]))
    if silent and not (hss and hss.is_silent) and not may_lack_it:
        return Silence(last, sent, max(waited, 0.0), _stuck_before(last, links))
    return None


def observe_silence(facts: Facts) -> None:
    """For a login that did not succeed. Only networks have a say in this."""
    sa = facts.first(IkeSa)
    if _server_has_answered(facts) or (sa and sa.is_in_doubt) or facts.first(PeerHangsUp):
        return
    links = {link: messages for link, messages in facts.login.links.items() if is_on_network(link)}
    steps = [step for step in facts.steps if any(is_on_network(copy.conversation) for copy in step.copies)]
    if not steps or any(link.went_on for link in links) or facts.login.blindness is Blindness.ONE_WAY:
        return
    last = steps[-1]
    if not last.from_peer and all(copy.conversation.carrier.is_core for copy in last.copies):
        return  # a vector gets no answer there
    if facts.steps[-1] is not last and any(
        one.conversation.carrier.medium is Medium.LOG for one in facts.steps[-1].copies
    ):
        return  # a log shows that it went on
    if not facts.ending and not last.from_peer and len(steps) > 1 and _is_resent(steps[-2], last):
        facts.observations.append(UnheardReply())
    elif silence := (len(links) > 1 and _silence_before_failover(facts, last, links)) or _silence(facts, steps, links):
        facts.observations.append(silence)


def _is_first_lone_ending(facts: Facts, history: History) -> bool:
    """A capture that loses packets has many, and one warning of its own for those."""
    first = facts.login.messages[0]
    key = _HAD_LONE_ENDING, first.place.source
    if first.follows_gap and history.table.get(key):
        return False
    history.table[key] = True
    return True


def _may_repeat_its_ending(facts: Facts, ending: Message) -> bool:
    messages = facts.login.messages
    if countOf(map(_ENVELOPE, messages), ending.envelope) < 2:
        return False
    if messages[-1].conversation is ending.conversation:
        return True
    is_last = ending is facts.login.links.get(ending.conversation, messages)[-1] and not ending.overrules
    return not is_last and (any(one.repeat for one in messages) or any(len(step.copies) > 1 for step in facts.steps))


def observe_packets(facts: Facts, history: History) -> None:
    messages, ending = facts.login.messages, facts.ending
    if any(map(_HAS_ODD_COPIES, facts.steps)) or (
        ending is not messages[-1] and ending and _may_repeat_its_ending(facts, ending)
    ):
        facts.observations.append(Copies())
    if facts.login.number is None and ending and eap_of(ending).raw and _is_first_lone_ending(facts, history):
        facts.observations.append(LoneEnding(ending))
    for message in messages:
        if message.fault or (type(message.pdu) is EapPacket and message.pdu.fault):
            facts.observations.append(Malformed())
            break
