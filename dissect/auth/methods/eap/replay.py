"""Goes through an EAP login as its two ends did."""

from collections.abc import Iterator, Sequence
from functools import partial
from operator import attrgetter

from msgspec import Struct

from dissect.auth.aka import disown_shared_keys, owner_of
from dissect.auth.facts import Claim, DoubtfulInput, Facts, FailureNotice, LostLastRound, Round
from dissect.auth.history import Deviation, History, ReauthContext, Spot, place_at, reauth_context
from dissect.auth.links.hops import observe_hops
from dissect.auth.links.hss import observe_hss
from dissect.auth.method import Method, verdicts_of
from dissect.auth.methods.eap.challenge import KDF_1, exchange_of, observe_breaches, observe_grounds
from dissect.auth.methods.eap.checkcode import check_checkcodes
from dissect.auth.methods.eap.delivery import check_delivery
from dissect.auth.methods.eap.derivation import Inputs, derive
from dissect.auth.methods.eap.gaps import failure_skips_a_round, has_gap, skips_a_round
from dissect.auth.methods.eap.identities import claims_of, imsi_in, observe_identities
from dissect.auth.methods.eap.observations import (
    EapChallenge,
    FailedEap,
    NoticeAfterAuth,
    OddVersions,
    Reauth,
    UnprovenSuccess,
    WrongNotificationMac,
)
from dissect.auth.methods.eap.reauth import replay_reauth
from dissect.auth.methods.eap.requirements import breaches_in
from dissect.auth.methods.eap.tester import EapTester, decrypt, mac_verifies
from dissect.auth.printed import departures, printed_vectors
from dissect.auth.steps import Step
from dissect.auth.tester import Answers
from dissect.auth.vectors import FromHss, Knowledge, VectorForgotten
from dissect.crypto.algorithm import UmtsAnswer
from dissect.crypto.hierarchy import Keys, bind_to_network
from dissect.keys.candidates import Source, card_candidate
from dissect.keys.ring import KeyRing
from dissect.model.aka import Answer, Reply, Vector
from dissect.model.messages import StatedIdentity, first_of
from dissect.model.places import Place
from dissect.model.records import often_changed
from dissect.model.verdicts import SUCCESS, UNCHECKED, VERIFIED, Check, check_at, verdict_of
from dissect.protocols.card.observations import AtCard
from dissect.protocols.ike.observations import IkeSa
from dissect.protocols.logs.observations import InLog, Printed
from dissect.schemas.eap_scan import NO_PACKET, Attributes, EapPacket, counted_value, desired_types, eap_of
from dissect.schemas.identity import IdentityKind
from dissect.schemas.numbers import (
    NOTIFICATION_BEFORE_AUTH_BIT,
    NOTIFICATION_SUCCESS_BIT,
    SIM_METHODS,
    At,
    EapType,
    Subtype,
    notification_name,
    type_name,
)

# Plain numbers for what is asked of each packet, since looking a member up in an enum is slow.
_IDENTITY, _SIM, _AKA_PRIME = map(int, (EapType.IDENTITY, EapType.SIM, EapType.AKA_PRIME))
_AKA_IDENTITY, _SIM_START, _NOTIFICATION, _REAUTHENTICATION = map(
    int, (Subtype.AKA_IDENTITY, Subtype.SIM_START, Subtype.NOTIFICATION, Subtype.REAUTHENTICATION)
)
_KDF, _KDF_INPUT, _NONCE_MT, _VERSION_LIST, _SELECTED_VERSION = map(
    int, (At.KDF, At.KDF_INPUT, At.NONCE_MT, At.VERSION_LIST, At.SELECTED_VERSION)
)
_NEXT_PSEUDONYM, _NEXT_REAUTH_ID, _PUB_ECDHE = map(int, (At.NEXT_PSEUDONYM, At.NEXT_REAUTH_ID, At.PUB_ECDHE))
_ENCRYPTED, _HSS = IdentityKind.ENCRYPTED, Source.HSS
_CHALLENGES = frozenset(map(int, (Subtype.SIM_CHALLENGE, Subtype.AKA_CHALLENGE)))
_NO_METHOD = frozenset({0, EapType.IDENTITY, EapType.NOTIFICATION, EapType.NAK})
_SUCI_STARTS = ("type0.", "type1.", "suci-")  # then the keys come from the SUPI (RFC 9048 §5.3.1)
_FOLLOWS_GAP = attrgetter("follows_gap")
_VERSION_1 = b"\0\1"
_KEY_NAMES = ("MK", "K_encr", "K_aut", "K_re", "MSK", "EMSK")
_CUT = "the capture cut the challenge short"


def _type_of(steps: list[Step]) -> int | None:
    """The last method that the peer did not decline."""
    for step in reversed(steps):
        if step.from_peer and step.packet.subtype:
            return step.packet.type
        declined = step if step.from_peer else step.answer
        if step.packet.type not in _NO_METHOD and not (declined and desired_types(declined.packet) is not None):
            return step.packet.type
    return None


def _printed_for(request: Step, by_peer: bool) -> list[Printed]:
    logs = ((first_of(InLog, copy.conversation.observations), eap_of(copy).raw) for copy in request.copies)
    return [one for log, raw in logs if log for one in log.printed.get(raw, ()) if one.by_peer == by_peer]


def _derived(challenge: EapChallenge, inputs: Inputs, answers: Answers) -> Iterator[tuple[str, bytes]]:
    if challenge.unchecked:
        return
    if inputs.method == _AKA_PRIME and isinstance(answers, UmtsAnswer):
        yield from zip(
            ("CK'", "IK'"), bind_to_network(answers.ck, answers.ik, inputs.network_name, inputs.autn[:6]), strict=True
        )
    if challenge.identity_is_certain:
        yield from ((name, key) for name, key in zip(_KEY_NAMES, derive(inputs, answers), strict=False) if key)


def _checks_of(challenge: EapChallenge) -> list[Check]:
    request, answer = challenge.request, challenge.request.answer
    checks = [check_at(request.place, "AUTN", challenge.autn)] if request.autn else []
    checks.append(check_at(request.place, "AT_MAC", challenge.server_mac.verdict))
    if answer is None:
        return checks
    if answer.res is not None:
        checks.append(check_at(answer.place, "AT_RES", challenge.res))
    if answer.auts:
        checks.append(check_at(answer.place, "AUTS", challenge.resync.verdict if challenge.resync else UNCHECKED))
    if challenge.accepted:
        checks.append(check_at(answer.place, "AT_MAC", challenge.peer_mac.verdict))
    return checks


class Eap(Method):
    pdus = (EapPacket, StatedIdentity)

    def replay(self, facts: Facts, known: Knowledge) -> None:
        EapReplay(self, facts, known, known.history, facts.outcome is not SUCCESS).run()

    def look_at_links(self, facts: Facts, known: Knowledge) -> None:
        if facts.outcome is not SUCCESS and known.hss:
            observe_hss(facts, known.hss)
        if len(facts.login.links) > 1:
            observe_hops(facts, known.history)


@often_changed
class EapReplay(Struct, gc=False):
    """The state that the two ends build up from packet to packet."""

    _method: Method
    _facts: Facts
    _known: Knowledge
    _history: History
    _failed: bool
    _claim: Claim | None = None
    _claim_is_certain: bool = False
    _saw_all: bool = False
    _start: Step | None = None
    _identity_round: list[Step] = []
    _cards: Sequence[AtCard] = ()
    _log: InLog | None = None

    def _meet_links(self) -> None:
        facts, sa = self._facts, self._facts.first(IkeSa)
        self._cards, self._log = facts.every(AtCard), facts.first(InLog)
        self._claim_is_certain = any(card.signs_with_user_name for card in self._cards)
        if sa and sa.opens_with_identity:  # IDi takes the place of EAP's own (RFC 7296 §3.16)
            self._claim_is_certain = self._saw_all = True
        if facts.login.bare_links and facts.steps and At.AUTN in (request := facts.steps[-1]).packet.attributes:
            last = [*facts.login.bare_links.values()][-1][-1]
            if isinstance(last.pdu, Answer) and last.pdu.reply is Reply.REJECTS and not request.from_peer:
                request.answer = Step(last.pdu, NO_PACKET, last.place, True, [last])  # the link shows no answer

    def run(self) -> None:
        facts, history = self._facts, self._history
        facts.claims = claims_of(facts, history)
        if facts.observations:
            self._meet_links()
        method = _type_of(facts.steps) or (self._log.method if self._log else None)
        is_sim_based = method in SIM_METHODS
        challenged_before = pseudonym_issued_at = None
        if is_sim_based or method is None:
            facts.imsi = imsi_in(facts.claims, is_sim_based)
            for card in self._cards:
                facts.imsi = facts.imsi or card.profile.imsi or None
        if facts.imsi:
            past = history.of(facts.imsi)
            challenged_before = past.challenged_at
            pseudonym_issued_at = past.pseudonym_before(facts.login.messages[0].place) if past.pseudonyms else None
        facts.method = None if method is None else type_name(method)
        self._walk(method)
        if method and is_sim_based and (breaches := breaches_in(facts, method)):
            observe_breaches(facts, breaches)
        observe_identities(facts, method, pseudonym_issued_at)
        if self._failed:
            facts.observations.append(
                FailedEap(method, place_at(challenged_before), self._known.ring.names(facts.imsi))
            )
            if failure_skips_a_round(facts, history):
                self._lose_last_round()
        elif is_sim_based and not (facts.rounds and facts.rounds[-1].accepted):
            facts.observations.append(UnprovenSuccess())
        check_delivery(facts)

    def _walk(self, method: int | None) -> None:
        facts, previous = self._facts, None
        if any(map(_FOLLOWS_GAP, facts.login.messages[1:])):
            facts.has_gaps = True
        to_come = facts.claims[::-1]
        if to_come and to_come[-1].step is None:
            self._claim = to_come.pop()
        for step in facts.steps:
            packet = step.packet
            if packet.type == _IDENTITY or (not packet.type and type(step.pdu) is StatedIdentity):
                self._saw_all = True
            elif previous is None:
                pass
            elif has_gap(previous, step):
                facts.has_gaps, self._claim_is_certain, self._saw_all = True, False, False
            elif not step.from_peer and packet.identifier != previous.packet.identifier + 1:
                self._mind_skip(previous, step)
            if to_come and to_come[-1].step is step:
                self._claim, self._claim_is_certain = to_come.pop(), True
            if packet.type == method and (take := _TAKEN[step.from_peer].get(packet.subtype)):
                take(self, step)
            previous = step

    def _mind_skip(self, previous: Step, step: Step) -> None:
        if skips_a_round(previous, step):
            self._claim_is_certain = self._saw_all = False
            if step.packet.subtype == _NOTIFICATION:  # before any other request, it was not the last challenge
                self._lose_last_round()

    def _lose_last_round(self) -> None:
        self._facts.has_gaps = True
        self._facts.observations.append(LostLastRound())

    def _identity(self, step: Step) -> None:
        self._identity_round.append(step)

    def _sim_start(self, step: Step) -> None:
        self._start = step
        if step.answer and step.packet.type == _SIM:
            answer, versions = step.answer.packet, counted_value(step.packet.attributes, _VERSION_LIST)
            if not (
                versions == _VERSION_1 == answer.attributes.get(_SELECTED_VERSION) and answer.subtype == _SIM_START
            ):
                self._facts.observations.append(OddVersions(step))

    def _inputs(self, challenge: EapChallenge) -> Inputs | None:
        """None if nothing can be checked. Sets `unchecked` if no AT_MAC can."""
        request, packet, name = challenge.request, challenge.step.packet, None
        identity = challenge.claim.raw if challenge.claim else b""
        if packet.type == _AKA_PRIME:
            name = counted_value(packet.attributes, _KDF_INPUT)
            challenge.network_name = name or b""
            if name is None or not packet.attributes.get(_KDF, b"").startswith(KDF_1):
                challenge.unchecked = _CUT if request.cut else "it lacks a network name, or uses an unknown AT_KDF"
        if not request.rands:
            challenge.unchecked = _CUT if request.cut else "the challenge has no RAND"
            return None
        if not request.is_gsm:
            return Inputs(packet.type, identity, request.autn, name or b"")
        start = self._start_round(challenge)
        if start is None:
            challenge.unchecked = "the capture lacks the SIM/Start round, whose NONCE_MT goes into the keys"
            return None
        return Inputs(packet.type, identity, b"", b"", *start)

    def _start_round(self, challenge: EapChallenge) -> tuple[bytes, bytes, bytes] | None:
        if self._start and (answer := self._start.answer):
            nonce_mt = answer.packet.after_reserved(_NONCE_MT)
            versions = counted_value(self._start.packet.attributes, _VERSION_LIST)
            if self._cards and any(copy.repair for copy in answer.copies):
                self._facts.observations.append(DoubtfulInput(challenge, answer.place))
            if nonce_mt and versions:
                return nonce_mt, versions, answer.packet.attributes.get(_SELECTED_VERSION, b"")
        return next((card.start for card in self._cards if card.start), None)

    def _challenge(self, step: Step) -> None:
        facts, claim, request = self._facts, self._claim, exchange_of(step)
        accepted, refused = verdicts_of(request)
        is_hidden = claim is None or claim.kind is _ENCRYPTED or claim.nai.username.startswith(_SUCI_STARTS)
        is_certain = self._claim_is_certain and not is_hidden
        challenge = EapChallenge(request, accepted, refused, step=step, claim=claim, identity_is_certain=is_certain)
        ring, deviations = self._verify(challenge, self._inputs(challenge))
        if request.cut and challenge.keys is None:
            challenge.unchecked = _CUT
        if facts.imsi is None:
            facts.imsi = owner_of(challenge, ring)
        else:
            disown_shared_keys(challenge, ring)
        at = step.place[:]
        if challenge.keys:
            self._use_keys(challenge, challenge.keys, at)
        rands_seen_at = self._compare_with_history(challenge, facts.imsi, deviations, at) if facts.imsi else None
        facts.add_round(challenge)
        facts.checks += _checks_of(challenge)
        is_wrong = not request.is_gsm and check_checkcodes(facts, challenge, self._identity_round, self._saw_all)
        observe_grounds(facts, challenge, rands_seen_at, is_wrong)

    def _verify(self, challenge: EapChallenge, inputs: Inputs | None) -> tuple[KeyRing, tuple[Deviation, ...]]:
        """With the keys that it was verified against: the user's, or else the vectors in the server's log."""
        facts, known = self._facts, self._known
        answered: list[Vector] = []
        if self._log or self._cards:
            known, answered = self._vectors_shown(challenge)
        seen = card_candidate(answered) if answered else None
        if known.cards and not seen:
            seen = known.cards.candidate_for(facts.imsi, challenge.request.rands)
        hss = self._vector_from_hss(challenge) if inputs and inputs.autn and known.hss else None
        if seen or hss:
            facts.has_keys = True
        if not (inputs and facts.has_keys):
            return known.ring, ()
        tester, accepted = EapTester(challenge, inputs, facts), not self._failed or self._is_notified(challenge.step)
        verifier = self._method.verifier(facts, known, challenge, tester, accepted)
        if known is not self._known:
            for key in verifier.search.own:
                key.source = Source.LOG
        verifier.run(seen, answered, hss)
        if self._log:
            for by_peer in False, True:
                if printed := _printed_for(challenge.step, by_peer):
                    facts.observations += departures(challenge, printed, partial(_derived, challenge, inputs))
        return known.ring, verifier.deviations

    def _vectors_shown(self, challenge: EapChallenge) -> tuple[Knowledge, list[Vector]]:
        """Those in the server's log stand in for a key that the user lacks. The others are what the card answered."""
        facts, known, request = self._facts, self._known, challenge.request
        of_server, answered = (
            printed_vectors(_printed_for(challenge.step, by_peer), request, facts.imsi) if self._log else []
            for by_peer in (False, True)
        )
        ring = known.ring
        if of_server and not (ring and (facts.imsi is None or ring.candidates_for(facts.imsi, request.rands))):
            known, facts.has_keys = Knowledge(KeyRing(of_server), known.history, known.cards, known.hss), True
        if of_cards := {vector.rand: vector for card in self._cards for vector in card.vectors}:
            facts.has_keys = True
            if of_cards.keys() >= set(request.rands):
                answered = [of_cards[rand] for rand in request.rands]
        return known, answered

    def _vector_from_hss(self, challenge: EapChallenge) -> FromHss | None:
        facts, hss, step = self._facts, self._known.hss, challenge.step
        asked = facts.steps[max(facts.steps.index(step) - 1, 0)].copies[0]
        found = hss.behind(challenge, hss.between(facts.imsi, asked.time or 0.0, step.copies[0].time or 0.0))
        if found or hss.has_forgotten_vectors:
            facts.observations.append(found or VectorForgotten(challenge))
        return found

    def _is_notified(self, challenge: Step) -> bool:
        """Only a server that has verified the peer's answer protects a notification with AT_MAC."""
        later = self._facts.steps[self._facts.steps.index(challenge) :]
        return any(
            step.packet.subtype == _NOTIFICATION and step.packet.mac_offset and not step.from_peer for step in later
        )

    def _use_keys(self, challenge: EapChallenge, keys: Keys, at: Spot) -> None:
        step = challenge.step
        if step.answer and _PUB_ECDHE in step.answer.packet.attributes:  # RFC 9678 §6.3 mixes in a secret we lack
            keys = challenge.keys = keys._replace(k_re=None, msk=None, emsk=None)
        self._learn(challenge, decrypt(step, keys), reauth_context(step.packet.type, keys, at, 0), at)
        if step.answer and challenge.peer_mac.verdict is VERIFIED:
            decrypt(step.answer, keys)

    def _compare_with_history(
        self, challenge: EapChallenge, imsi: str, deviations: tuple[Deviation, ...], at: Spot
    ) -> Place | None:
        """Gives where the subscriber answered the same RANDs of EAP-SIM before."""
        past, request, answer = self._history.of(imsi), challenge.request, challenge.request.answer
        rands, network = b"".join(request.rands), challenge.network
        is_reused = rands and past.rands == rands and past.challenged_at != request.place and not self._facts.rounds
        seen_at = place_at(past.challenged_at) if is_reused else None
        past.compare(self._facts, challenge)
        if network and network.mistake:
            self._history.compare_near_miss(self._facts, challenge)
        if deviations:
            past.deviations = tuple(dict.fromkeys([*past.deviations, *deviations]))
        if answer and (challenge.accepted or answer.auts):
            fits = network is not None and network.mistake is None and network.source is not _HSS
            believed = not self._failed or answer.auts  # a peer may answer without checking
            past.agreed_at = answer.place[:] if believed and not fits and challenge.unchecked is None else None
        past.challenged_at, past.rands = at, rands if challenge.accepted and request.is_gsm else b""
        return seen_at

    def _reauth(self, step: Step) -> None:
        facts, history, request = self._facts, self._history, exchange_of(step)
        accepted, refused = verdicts_of(request)
        reauth = Reauth(
            request, accepted, refused, step=step, claim=self._claim, identity_is_certain=self._claim_is_certain
        )
        issued = history.issued(self._claim.nai.username) if self._claim else None
        if issued and (context := issued.context) and context[0] == step.packet.type:
            secret, dispute = replay_reauth(reauth, context)
            if dispute:
                facts.observations.append(dispute)
            if reauth.keys and reauth.counter is not None and reauth.accepted and not (dispute and dispute.too_small):
                context = history.of(issued.subscriber).carry_on(context, reauth.keys, reauth.counter)
            self._learn(reauth, secret, context, step.place[:])
        else:
            reauth.unchecked = (
                "its keys come from an earlier full login that is not in the capture, or was not verified"
            )
        if request.cut:
            reauth.unchecked = "the capture cut the request short"
        facts.add_round(reauth)
        facts.checks.append(check_at(step.place, "AT_MAC", reauth.server_mac.verdict))
        if request.answer and accepted:
            facts.checks.append(check_at(request.answer.place, "AT_MAC", reauth.peer_mac.verdict))
        if not request.is_gsm:
            check_checkcodes(facts, reauth, self._identity_round, self._saw_all)

    def _learn(self, one: Round, secret: Attributes, context: ReauthContext, at: Spot) -> None:
        facts = self._facts
        facts.next_pseudonym = counted_value(secret, _NEXT_PSEUDONYM)
        facts.next_reauth_id = counted_value(secret, _NEXT_REAUTH_ID)
        if facts.next_pseudonym and not one.refused:
            self._history.issue(facts.imsi or context[2], facts.next_pseudonym, at)
        if facts.next_reauth_id and not one.refused:
            self._history.issue(facts.imsi or context[2], facts.next_reauth_id, at, context)

    def _notification(self, step: Step) -> None:
        facts, packet = self._facts, step.packet
        code = None if step.from_peer else packet.number(At.NOTIFICATION)
        if code is not None and not code & NOTIFICATION_SUCCESS_BIT and not facts.first(FailureNotice):
            facts.observations.append(FailureNotice(step, code, notification_name(code)))
        if not packet.mac_offset:
            return
        if code is not None and not code & NOTIFICATION_BEFORE_AUTH_BIT:
            facts.observations.append(NoticeAfterAuth(step))
        keys, verdict = facts.rounds[-1].keys if facts.rounds else None, UNCHECKED
        if keys and packet.whole:
            verdict = verdict_of(mac_verifies(packet, keys))
            if verdict is VERIFIED:
                decrypt(step, keys)
            else:
                facts.observations.append(WrongNotificationMac(step))
        facts.checks.append(check_at(step.place, "AT_MAC", verdict))


_FROM_EITHER = {_AKA_IDENTITY: EapReplay._identity, _NOTIFICATION: EapReplay._notification}
_FROM_SERVER = {_SIM_START: EapReplay._sim_start, _REAUTHENTICATION: EapReplay._reauth}
_TAKEN = _FROM_EITHER | _FROM_SERVER | dict.fromkeys(_CHALLENGES, EapReplay._challenge), _FROM_EITHER
"""Who takes each subtype, from the server and from the peer. An answer is taken with its request."""
