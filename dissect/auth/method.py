"""What a method is: the way from a login's messages to its `AkaExchange`s."""

from collections.abc import Iterable

from dissect.auth.aka import Verifier, disown_shared_keys, owner_of
from dissect.auth.facts import MAC_UNCHECKED, Challenge, Facts
from dissect.auth.tester import KeyTester
from dissect.auth.vectors import Knowledge
from dissect.join.login import Login
from dissect.keys.search import Budget, KeySearch
from dissect.model.aka import REFUSALS, AkaExchange, Reply
from dissect.model.messages import Pdu
from dissect.model.text import captured_text
from dissect.model.verdicts import FAILURE, INCOMPLETE, SUCCESS, UNCHECKED, WRONG, Check, check_at
from dissect.schemas.identity import parse_nai


def verdicts_of(request: AkaExchange) -> tuple[bool, bool]:
    """Whether the peer accepted, and whether it refused."""
    reply = request.answer.reply if request.answer else None
    return reply is _ACCEPTS, reply in REFUSALS


_ACCEPTS = Reply.ACCEPTS


class Method:
    """A subclass names its `pdus` and gives its `exchanges`. One with state between them overrides `replay`."""

    name = ""
    pdus: tuple[type[Pdu], ...] = ()
    """It takes a login whose first PDU is of one of these types."""
    tester: type[KeyTester] = KeyTester
    asks_only_the_card = False
    """Nobody is heard on the answer, so the key is in doubt even where the card accepts."""

    def exchanges(self, login: Login) -> Iterable[AkaExchange]:
        return [message.pdu for message in login.messages if isinstance(message.pdu, AkaExchange)]

    def imsi(self, facts: Facts) -> str | None:
        name = facts.login.nearest.user_name
        return parse_nai(captured_text(name)).imsi if name else None

    def search(self, facts: Facts, known: Knowledge, request: AkaExchange) -> KeySearch:
        return KeySearch(
            known.ring, facts.imsi, request.rands, Budget(known.history.table, facts.outcome is not SUCCESS)
        )

    def verifier(
        self, facts: Facts, known: Knowledge, challenge: Challenge, tester: KeyTester, server_accepted: bool
    ) -> Verifier:
        in_doubt = facts.outcome is not SUCCESS or self.asks_only_the_card
        search = self.search(facts, known, challenge.request)
        return Verifier(facts, challenge, tester, search, known.history, in_doubt, server_accepted)

    def look_into(self, verifier: Verifier) -> None:
        """The method's own experiments, once the verifier has run."""

    def look_at_links(self, facts: Facts, known: Knowledge) -> None:
        """What the nodes on the way have done to its messages, once the outcome is settled."""

    def replay(self, facts: Facts, known: Knowledge) -> None:
        facts.method, facts.imsi = self.name, self.imsi(facts)
        for request in self.exchanges(facts.login):
            challenge = Challenge(request, *verdicts_of(request), mac_name=self.tester.mac_name)
            if facts.has_keys:
                self._verify(facts, known, challenge)
            self.add_challenge(facts, known, challenge, self.tester.res_name)

    def add_challenge(self, facts: Facts, known: Knowledge, challenge: Challenge, res_name: str) -> None:
        """Once it is verified. With no IMSI, only a card's slot says that it is the same card as before."""
        facts.imsi = facts.imsi or owner_of(challenge, known.ring)
        disown_shared_keys(challenge, known.ring)
        if facts.imsi or self.asks_only_the_card:
            known.history.of(facts.imsi or ("card", facts.login.nearest.route)).compare(facts, challenge)
        known.history.compare_near_miss(facts, challenge)
        facts.add_round(challenge)
        facts.checks += _checks(challenge, res_name)

    def _verify(self, facts: Facts, known: Knowledge, challenge: Challenge) -> None:
        request, tester = challenge.request, self.tester(challenge.request)
        if not request.rands:
            challenge.unchecked = "the command holds no RAND"
        elif not (request.autn or tester.signs_request or (request.answer and request.answer.vector)):
            challenge.unchecked = "the trace shows no answer to check"
        else:
            server_accepted = self.asks_only_the_card or facts.outcome is SUCCESS
            verifier = self.verifier(facts, known, challenge, tester, server_accepted)
            verifier.run()
            self.look_into(verifier)


def _checks(challenge: Challenge, res_name: str) -> list[Check]:
    request, answer = challenge.request, challenge.request.answer
    checks = [check_at(request.place, "AUTN", challenge.autn)] if request.autn else []
    if answer and challenge.accepted:
        checks.append(check_at(answer.place, "SRES" if answer.res is None else res_name, challenge.res))
    elif answer and answer.auts:
        checks.append(check_at(answer.place, "AUTS", challenge.resync.verdict if challenge.resync else UNCHECKED))
    if name := challenge.mac_name:
        for place, mac in ((request.place, challenge.server_mac), (answer and answer.place, challenge.peer_mac)):
            if place and mac != MAC_UNCHECKED:
                checks.append(check_at(place, name, mac.verdict))
    return checks


def fail_on_wrong_answer(facts: Facts, challenge: Challenge) -> None:
    """Where a text gives no verdict, a wrong answer to a genuine challenge fails as the network would decide."""
    if challenge.network and challenge.res is WRONG and facts.outcome is INCOMPLETE:
        facts.outcome = FAILURE
