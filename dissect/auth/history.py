"""The little that later sessions need from earlier ones.

It is all that grows with a capture, so each subscriber's part is packed into bytes while no replay has it open.
marshal packs only plain tuples, which is why a place is a `Spot` here.
"""

import marshal
from collections.abc import Hashable

from msgspec import Struct
from msgspec.structs import astuple, replace

from dissect.auth.facts import Challenge, Earlier, Facts, ResyncAgain, Resynchronisation
from dissect.crypto.hierarchy import Keys
from dissect.keys.search import Table
from dissect.model.limits import LIMITS
from dissect.model.places import Place
from dissect.model.records import named_tuple, often_changed
from dissect.model.text import captured_text
from dissect.model.verdicts import SUCCESS
from dissect.schemas.identity import IdentityKind, parse_nai

Deviation = tuple[int, int | str]
"""Its kind, and a detail such as the length of RES."""
Spot = tuple[str, int | None, int | None]
ReauthContext = tuple[int, tuple[bytes | None, bytes, bytes, bytes | None, bytes | None], Spot, int]
"""The method; the keys up to the latest MSK; where they were confirmed; and the last counter that the peer accepted."""
LastResync = tuple[Spot, bytes, str | None, int, int | None, bool, int | None]
"""Where the card asked, its AUTS, the server, and how many logins in a row have asked; the SQN that it refused,
whether it took the next challenge, and that one's SQN."""
Names = dict[bytes, tuple[Spot, ReauthContext | None]]
"""User names with where they were issued, the oldest first."""


_ANOTHER_SECRET, _ROUTES = "another secret", ("routes", None)
_ADDS_ONE, _AUTHENTICATORS = "adds one", ("authenticators", None)
_NEAR_MISS = "near miss"
_PSEUDONYM, _REAUTH = IdentityKind.PSEUDONYM, IdentityKind.REAUTH


def place_at(spot: Spot | None) -> Place | None:
    return None if spot is None else named_tuple(Place, spot)


def reauth_context(method: int, keys: Keys, confirmed_at: Spot, counter: int) -> ReauthContext:
    return method, keys[:5], confirmed_at, counter


def _name_in(identity: bytes) -> bytes:
    """Peers add or change the realm, so only the user name counts."""
    text = captured_text(identity)
    return (parse_nai(text).username if "@" in text else text).encode()


def _server_of(facts: Facts) -> str | None:
    """On a link that reaches the peer, the far end is only an access point or a gateway."""
    link = next(reversed(facts.login.links))
    return str(link.server) if link.server and not link.carrier.reaches_peer else None


class Issued(Struct, gc=False):
    """`subscriber` is the IMSI, or else stands for the login whose keys were confirmed."""

    kind: IdentityKind
    subscriber: Hashable
    at: Spot
    context: ReauthContext | None


@often_changed
class SubscriberHistory(Struct, gc=False):
    """One subscriber. `card_key` is the origin and name of the key that the card proved to hold at `card_proven_at`.

    `deviations` are the departures from the usual forms that one side has made, and the other has accepted.
    """

    pseudonyms: Names
    reauth_ids: Names
    challenged_at: Spot | None = None
    rands: bytes = b""
    card_key: tuple[Spot, str] | None = None
    card_proven_at: Spot | None = None
    agreed_at: Spot | None = None
    deviations: tuple[Deviation, ...] = ()
    resync: LastResync | None = None

    def compare(self, facts: Facts, challenge: Challenge) -> None:
        """Before the challenge is added to the facts."""
        card, answer = challenge.card, challenge.request.answer
        if self.card_key or self.agreed_at:
            challenge.earlier = self._earlier(challenge)
        if card and answer:
            self.card_key, self.card_proven_at = (card.origin[:], card.what), answer.place[:]
        if answer and answer.auts:
            self._note_resync(facts, challenge, answer.place, answer.auts)
        elif self.resync and challenge.accepted:
            at, auts, server, in_a_row, stale, was_taken, sqn = self.resync
            if facts.first(Resynchronisation):
                self.resync = at, auts, server, in_a_row, stale, True, challenge.sqn
            else:
                self.resync = at, auts, server, 0, stale, was_taken, sqn

    def _note_resync(self, facts: Facts, challenge: Challenge, place: Place, auts: bytes) -> None:
        if facts.first(Resynchronisation):
            return
        server, in_a_row = _server_of(facts), 1
        if self.resync:
            at, last_auts, last_server, before, stale, was_taken, sqn = self.resync
            if last_auts == auts:  # the same login, seen or replayed once more
                return
            if was_taken:
                in_a_row += before
                servers = (last_server, server) if last_server and server and last_server != server else None
                facts.observations.append(ResyncAgain(challenge, Place(*at), in_a_row, servers, stale, sqn))
        self.resync = place[:], auts, server, in_a_row, challenge.sqn, False, None

    def _earlier(self, challenge: Challenge) -> Earlier:
        """What the card has proved before."""
        network, agreed = challenge.network, place_at(self.agreed_at) if challenge.mac_name else None
        if self.card_key is None:
            return Earlier(None, None, agreed)
        proven = place_at(self.card_proven_at)
        if network and self.card_key == (network.origin, network.what):
            return Earlier(proven, None, agreed)
        if any(self.card_key == (one.origin, one.what) for one in challenge.tried):
            return Earlier(None, proven, agreed)
        is_misread = any(one.k and one.origin == self.card_key[0] for one in challenge.tried)
        return Earlier(None, None, agreed, proven if is_misread else None)

    def pseudonym_before(self, place: Place) -> Place | None:
        """Where the latest one was issued. Sessions are replayed as they end, so that may be after `place`."""
        if not self.pseudonyms:
            return None
        issued = [*self.pseudonyms.values()][-1][0]
        return None if issued[0] == place.source and issued >= place else place_at(issued)

    def carry_on(self, context: ReauthContext, keys: Keys, counter: int) -> ReauthContext:
        """A re-authentication has succeeded. That counts for every name that was issued on the same keys."""
        renewed = reauth_context(context[0], keys, context[2], counter)
        for name, (at, known) in self.reauth_ids.items():
            if known and known[2] == context[2]:
                self.reauth_ids[name] = at, renewed
        return renewed


_NO_HISTORY = SubscriberHistory({}, {})


class History:
    """All of it is in `table`, and no value there ever changes. So a replay depends only on the entries that it reads.

    A user name, as bytes, gives its subscriber, and a subscriber the packed history. Other keys are pairs.
    """

    def __init__(self, table: Table | None = None) -> None:
        self.table: Table = {} if table is None else table
        self._open: dict[Hashable, SubscriberHistory] = {}

    def of(self, subscriber: Hashable) -> SubscriberHistory:
        """It may be changed until `save`."""
        if subscriber in self._open:
            return self._open[subscriber]
        packed = self.table.get(subscriber)
        history = SubscriberHistory(*marshal.loads(packed)) if packed else SubscriberHistory({}, {})
        self._open[subscriber] = history
        return history

    def compare_near_miss(self, facts: Facts, challenge: Challenge) -> None:
        """A key file that misreads one row mostly misreads all. A success only writes, so it waits for no other."""
        key = challenge.network
        if key is None or not key.is_near_miss:
            return
        if facts.outcome is SUCCESS:
            self.table[_NEAR_MISS, key.what] = challenge.request.place[:]
        elif challenge.refused:
            seen = place_at(self.table.get((_NEAR_MISS, key.what)))
            challenge.earlier = replace(challenge.earlier, same_near_miss=seen)

    def save(self) -> None:
        while self._open:
            subscriber, history = self._open.popitem()
            if history != _NO_HISTORY:
                # A copy, since marshal shrinks a larger block and so leaves a hole in the heap.
                self.table[subscriber] = memoryview(marshal.dumps(astuple(history))).tobytes()

    def issued(self, username: str) -> Issued | None:
        subscriber = self.table.get(name := username.encode())
        if subscriber is None:
            return None
        history = self.of(subscriber)
        kind, names = (_REAUTH, history.reauth_ids) if name in history.reauth_ids else (_PSEUDONYM, history.pseudonyms)
        at, context = names[name]
        return Issued(kind, subscriber, at, context)

    def issue(self, subscriber: Hashable, identity: bytes, at: Spot, context: ReauthContext | None = None) -> None:
        """A pseudonym, or with its `context` an identity for a fast re-authentication."""
        history, name = self.of(subscriber), identity if identity.isalnum() else _name_in(identity)
        if name in history.pseudonyms:
            del history.pseudonyms[name]
        elif name in history.reauth_ids:
            del history.reauth_ids[name]
        names = history.pseudonyms if context is None else history.reauth_ids
        names[name], self.table[name] = (at, context), subscriber
        if len(names) > LIMITS.names_of_a_subscriber:
            del names[oldest := next(iter(names))]
            self.table.pop(oldest, None)

    def has_another_secret(self, route: Hashable) -> bool:
        """Whether a client and a server have been seen to agree on a secret that is not the user's."""
        return bool(self.table.get((_ANOTHER_SECRET, route)))

    def note_another_secret(self, route: Hashable) -> None:
        if (
            not self.has_another_secret(route)
            and (routes := self.table.get(_ROUTES, 0)) < LIMITS.routes_with_another_secret
        ):
            self.table[_ANOTHER_SECRET, route], self.table[_ROUTES] = True, routes + 1

    def note_failure(self, authenticator: bytes, adds_one: bool) -> bool:
        """Whether its EAP-Failure adds 1 to the identifier now, has before, and has never done otherwise."""
        always = self.table.get(key := (_ADDS_ONE, authenticator))
        if always is None and (known := self.table.get(_AUTHENTICATORS, 0)) < LIMITS.authenticators_that_add_one:
            self.table[key], self.table[_AUTHENTICATORS] = adds_one, known + 1
        elif always and not adds_one:
            self.table[key] = False
        return bool(always and adds_one)
