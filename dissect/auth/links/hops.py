"""Compares the links of one login, to see what a node between two of them has changed."""

from dissect.auth.facts import Facts
from dissect.auth.history import History
from dissect.join.login import first_word
from dissect.model.limits import LIMITS
from dissect.model.messages import Conversation, Medium, Message, Observation, have_one_client
from dissect.model.verdicts import SUCCESS, Outcome
from dissect.protocols.radius.observations import is_radius
from dissect.protocols.radius.packet import mppe_keys, parse_radius

_RENAMES, _RENAMING_ROUTES = "takes a rewritten name", ("renaming routes", None)
_NETWORK = Medium.NETWORK


class NameRewritten(Observation):
    """The last request that the server got has another User-Name than the client gave."""

    before: Message
    after: Message
    names: tuple[bytes, bytes]


class Overruled(Observation):
    """A node answers its client with `given`, although the server has said `said` to the same request."""

    said: Message
    given: Message


class KeysNotEncryptedAnew(Observation):
    """A node passes MS-MPPE keys on as they are, although they are bound to the link that they came on."""

    before: Message
    after: Message


def path_of(facts: Facts) -> list[tuple[Conversation, Conversation]]:
    """The pairs of links that a node joins, nearer one first. Two servers of one client lie side by side instead."""
    pairs, nearer = [], list[Conversation]()
    for far in facts.login.links:
        if far.carrier.medium is _NETWORK:
            for near in reversed(nearer):
                if not _lie_side_by_side(facts, near, far):
                    pairs.append((near, far))
                    break
            nearer.append(far)
    return pairs


def _lie_side_by_side(facts: Facts, a: Conversation, b: Conversation) -> bool:
    """On one host a proxy has the client's address too. But it passes a request on at once."""
    if not have_one_client(a, b):
        return False
    if a.client == b.client or (a.server and a.client and a.server.address != a.client.address and not _is_local(a)):
        return True
    first, second = facts.login.links[a], facts.login.links[b]
    is_passed_on = any(one.pdu == second[0].pdu and 0 <= _lag(one, second[0]) < 0.1 for one in first)
    return not is_passed_on


def _is_local(link: Conversation) -> bool:
    return bool(link.client and link.client.address[0] == 127)


def _lag(earlier: Message, later: Message) -> float:
    return (later.time or 0.0) - (earlier.time or 0.0)


def _user_name(message: Message) -> bytes | None:
    if is_radius(message) and (packet := parse_radius(message.wire, len(message.wire))):
        return None if message.cut else packet.user_name or b""
    return None


def _observe_name(facts: Facts, near: Conversation, far: Conversation, history: History) -> None:
    """A server that has gone on after a rewritten name does not mind that."""
    table, key = history.table, (_RENAMES, far.route)
    if facts.rounds and near.user_name != far.user_name and not table.get(key):
        routes = table.get(_RENAMING_ROUTES, 0)
        if routes < LIMITS.routes_with_another_secret:
            table[key], table[_RENAMING_ROUTES] = True, routes + 1
    step = next((one for one in reversed(facts.steps) if one.from_peer), None) if facts.outcome is not SUCCESS else None
    copies = {copy.conversation: copy for copy in step.copies} if step else {}
    if near in copies and far in copies:
        given, got = _user_name(copies[near]), _user_name(copies[far])
        is_as_before = near.user_name != far.user_name and got == far.user_name and table.get(key)
        if given is not None and got is not None and given != got and not is_as_before:
            facts.observations.append(NameRewritten(copies[near], copies[far], (given, got)))


def _observe_verdicts(facts: Facts, near: list[Message], far: list[Message]) -> None:
    (ours, given), (theirs, said) = first_word(near), first_word(far)
    if given is None:
        return
    if said is None and ours is Outcome.FAILURE:  # a challenge that the node turns into a refusal
        asked = next((one for one in reversed(near) if one.from_peer and one.order < given.order), None)
        reply = far[-1]
        is_shown = any(one.pdu == reply.pdu for one in near)
        if asked and len(far) > 1 and not reply.from_peer and far[-2].pdu == asked.pdu and not is_shown:
            facts.observations += [Overruled(reply, given)] if not (asked.repeat or given.follows_gap) else []
    elif said and ours is not theirs:
        if all(one.result is not ours for one in far):  # else the node has passed on the server's answer to a repeat
            facts.observations.append(Overruled(said, given))
    elif said and ours is SUCCESS and (given.msk is None or given.msk != said.msk):
        _observe_keys(facts, said, given, near[0].wire[4:20] != far[0].wire[4:20])


def _observe_keys(facts: Facts, said: Message, given: Message, has_other_authenticators: bool) -> None:
    if all(is_radius(one) and not one.cut for one in (said, given)):
        key = mppe_keys(given.wire)[0]
        if key and key in said.wire and (has_other_authenticators or (said.msk and given.msk is not None)):
            facts.observations.append(KeysNotEncryptedAnew(said, given))


def observe_hops(facts: Facts, history: History) -> None:
    """For a login on several links."""
    links = facts.login.links
    for near, far in path_of(facts):
        if near.user_name != far.user_name or facts.outcome is not SUCCESS:
            _observe_name(facts, near, far, history)
        _observe_verdicts(facts, links[near], links[far])
