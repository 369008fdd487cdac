"""Replays the logins of one investigation in the order in which they end, with what earlier ones have taught."""

from dissect.auth.facts import EncryptedKey, Facts, NoSuccess
from dissect.auth.history import History
from dissect.auth.links.authenticators import observe_authenticators
from dissect.auth.links.card import observe_cards
from dissect.auth.links.handshake import observe_handshake
from dissect.auth.links.ike import check_auth
from dissect.auth.links.transport import observe_packets, observe_silence
from dissect.auth.method import Method
from dissect.auth.methods.bare import Bare
from dissect.auth.methods.eap.identities import claims_of
from dissect.auth.methods.eap.replay import Eap
from dissect.auth.methods.mobile.method import Mobile
from dissect.auth.steps import steps_of
from dissect.auth.vectors import CardVectors, HssRecord, Knowledge
from dissect.join.login import Login
from dissect.keys.ring import KeyRing
from dissect.model.aka import HssExchange, Vector
from dissect.model.verdicts import SUCCESS
from dissect.protocols.ike.observations import IkeSa

METHODS: list[Method] = [Eap(), Bare(), Mobile()]
"""The first is also for a login with no PDU, whose carrier alone has spoken."""


def method_of(login: Login) -> Method:
    for message in login.messages:
        for method in METHODS:
            if isinstance(message.pdu, method.pdus):
                return method
    return METHODS[0]


class Replayer:
    def __init__(self, ring: KeyRing, history: History) -> None:
        self.known, self._has_keys = Knowledge(ring, history, CardVectors(), HssRecord()), bool(ring)

    def learn(self, seen: Vector | HssExchange) -> None:
        if isinstance(seen, HssExchange):
            self.known.hss.add(seen)
        else:
            self.known.cards.add(seen)

    def replay(self, login: Login, method: Method | None = None) -> Facts:
        known, history = self.known, self.known.history
        outcome, ending = login.ending()
        facts = Facts(login, steps_of(login), outcome, ending, self._has_keys)
        for conversation in (*login.links, *login.bare_links) if login.bare_links else login.links:
            facts.observations += conversation.observations
        if has_more_than_messages := bool(facts.observations):
            observe_cards(facts)
        if login.unfinished and not any(claim.imsi for claim in claims_of(facts, history)):
            for earlier in login.unfinished:
                self.replay(earlier)
        method = method or method_of(login)
        method.replay(facts, known)
        if has_more_than_messages:
            observe_handshake(facts)
            if sa := facts.first(IkeSa):
                check_auth(facts, sa)
        method.look_at_links(facts, known)
        if facts.outcome is not SUCCESS:
            facts.observations.append(NoSuccess())
            observe_silence(facts)
        if known.ring.has_encrypted_key(facts.imsi):
            facts.observations.append(EncryptedKey())
        observe_packets(facts, history)
        observe_authenticators(facts, history)
        history.save()
        return facts
