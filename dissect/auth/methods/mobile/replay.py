"""Goes through a login of LTE, 5G or IMS, or through the part of it that a link of the core shows."""

from dataclasses import replace

from msgspec import Struct, structs

from dissect.auth.aka import MaybeMispaired
from dissect.auth.facts import Challenge, Claim, Facts, IdentityField, PeerHangsUp, WrongRes
from dissect.auth.history import place_at
from dissect.auth.method import Method, fail_on_wrong_answer, verdicts_of
from dissect.auth.methods.eap.observations import FailedEap
from dissect.auth.methods.eap.replay import Eap
from dissect.auth.methods.mobile import core, serving
from dissect.auth.methods.mobile.fiveg import FiveGTester
from dissect.auth.methods.mobile.gathering import Gathered, Turn
from dissect.auth.methods.mobile.observations import (
    FailedMobile,
    KeysShown,
    LostVerdict,
    MobileChallenge,
    NoSeparationBit,
    UnopenedSuci,
    UnreadNas,
)
from dissect.auth.methods.mobile.security import Inputs, NasReplay, derive
from dissect.auth.steps import Step
from dissect.auth.tester import KeyTester, PlainResTester
from dissect.auth.vectors import FromHss, HssRecord, Knowledge, Replayed
from dissect.crypto.algorithm import UmtsAnswer
from dissect.crypto.hierarchy import Keys
from dissect.crypto.mobile import ACCESS_3GPP, ACCESS_NON_3GPP
from dissect.join.login import Blindness
from dissect.keys.candidates import KeyCandidate
from dissect.keys.search import KeySearch
from dissect.model.aka import SEPARATION_BIT, AkaExchange, Answer, HssVector, Part, Reply
from dissect.model.messages import Medium, Message, has_gap_after
from dissect.model.mobile import System
from dissect.model.verdicts import SUCCESS, UNCHECKED, VERIFIED, WRONG, Outcome
from dissect.schemas.eap_scan import NO_PACKET
from dissect.schemas.identity import IdentityKind, Nai, parse_nai
from dissect.schemas.nas_scan import ABBA, CIPHERED, MAC_FAILURE, NasChallenge, SecurityMode, split_nas

_EPS, _FIVE_G, _IMS = System.EPS, System.FIVE_G, System.IMS
_PERMANENT, _IMPI, _MOBILE = IdentityKind.PERMANENT, IdentityField.IMPI, IdentityField.MOBILE
_KAUSF_SIZE = 32
_NAMES = {system: system.value for system in System}


def _claim(facts: Facts, known: Knowledge, message: Message, identity: str) -> Claim:
    bare = identity.removeprefix("imsi-")
    if bare.isdigit() and bare.isascii() and 6 <= len(bare) <= 15:
        nai = Nai(_PERMANENT, bare, None, None, bare)
    else:
        nai = parse_nai(identity)
    imsi = nai.imsi
    if imsi is None and identity.startswith("suci-") and known.ring.home_keys:
        imsi, tried, other_id = known.ring.home_keys.open(identity)
        if (tried and imsi is None) or other_id is not None:
            facts.observations.append(UnopenedSuci(message.place, tried, other_id))
    return Claim(identity.encode(), nai, nai.kind, _IMPI if "@" in identity else _MOBILE, message.place, None, imsi)


def _challenge_of(turn: Turn, system: System) -> MobileChallenge:
    answer = cause = None
    if turn.answers:
        message, said = turn.answers[0]
        cause = said.cause
        answer = Answer(said.reply, message.place, said.name, said.res, said.auts, None, cause == MAC_FAILURE)
    message = turn.message
    request = AkaExchange(message.place, message.envelope, [turn.rand], turn.autn, answer, not (turn.autn or answer))
    accepted, refused = verdicts_of(request)
    return MobileChallenge(request, accepted, refused, message=message, system=system, cause=cause)


def _vector_behind(known: Knowledge, challenge: Challenge, turn: Turn) -> FromHss | None:
    """All that the hops of the core show of it, or else one that was fetched for an earlier login."""
    own = [vector for _, vector in turn.vectors if vector.rand == turn.rand] if turn.vectors else None
    if not own:
        return known.hss.behind(challenge, []) if known.hss else None
    if len(own) == 1:
        return FromHss(challenge, own[0])
    derived = {part: value for vector in own for part, value in vector.derived.items()}
    return FromHss(challenge, replace(own[-1], derived=derived))


class MobileReplay(Struct, gc=False):
    method: Method
    facts: Facts
    known: Knowledge
    found: Gathered

    def run(self) -> None:
        facts, found, known = self.facts, self.found, self.known
        claims, imsi = [], None
        for identity, message in reversed(dict(reversed(found.identities)).items()):  # each where it first came
            claims.append(claim := _claim(facts, known, message, identity))
            imsi = imsi or claim.imsi
        imsi = facts.imsi = imsi or found.stated_imsi
        facts.has_gaps, turns = found.has_gaps, found.turns
        before = known.history.of(imsi).challenged_at if imsi else None
        if facts.ending and facts.ending.from_peer:
            facts.observations.append(PeerHangsUp())
        if found.shows_keys:
            facts.observations.append(KeysShown(found.shows_keys.place))
        if found.has_eap:
            self._replay_eap()
        else:
            facts.method = "GSM" if turns and not turns[0].autn and turns[0].vectors else _NAMES[found.system]
            for turn in turns:
                self._challenge(turn, turn is turns[-1])
        if claims:
            facts.claims = claims[:1]
            for claim in claims[1:]:
                facts.claims += [claim] if claim.nai.imsi != claims[0].nai.imsi else []
        if facts.outcome is SUCCESS and found.command and not (found.is_accepted or found.command.conversation.went_on):
            _doubt_success(facts, found.command)
        if facts.outcome is not SUCCESS and not facts.first(FailedEap):
            is_concealed = facts.imsi is None and any(claim.kind is IdentityKind.ENCRYPTED for claim in claims)
            failure = FailedMobile(found.system, found.refusals, found.authenticated, place_at(before), is_concealed)
            facts.observations.append(failure)

    def _replay_eap(self) -> None:
        """EAP-AKA' has the IMSI's digits as identity, and KAUSF is the start of its EMSK (TS 33.501 §6.1.3.1)."""
        facts, found, hss = self.facts, self.found, HssRecord()
        hss.keep(vector for turn in found.turns for _, vector in turn.vectors if vector.ck)
        facts.steps = [step for step in facts.steps if step.packet.raw or isinstance(step.pdu, Answer)]
        imsi = facts.imsi
        if imsi and len(imsi) == 15:  # fewer digits would not be known for an IMSI
            facts.login.nearest.user_name = imsi.encode()
        Eap().replay(facts, self.known._replace(hss=hss) if hss else self.known)
        facts.imsi, last = facts.imsi or imsi, facts.last_round
        if isinstance(last, Challenge) and last.keys and last.keys.emsk and last.accepted:
            inputs = self._inputs(last.request.autn, last.network_name or b"", facts.imsi)
            inputs.kausf = last.keys.emsk[:_KAUSF_SIZE]
            keys = derive(inputs)
            is_confirmed = self._replay_nas(last, [inputs]) is not None
            last.keys = last.keys._replace(kausf=keys.kausf, kseaf=keys.kseaf, kamf=keys.kamf if is_confirmed else None)
            core.check_kseaf(facts, found, last)

    def _tester(self, turn: Turn, request: AkaExchange) -> KeyTester:
        if self.found.system is _FIVE_G:
            return FiveGTester(request, self.found, self.facts.imsi)
        if self.found.system is _IMS:
            from dissect.auth.methods.mobile.ims import ImsTester

            return ImsTester(request, turn.answers[0][1] if turn.answers else None)
        return PlainResTester(request)

    def _challenge(self, turn: Turn, is_last: bool) -> None:
        facts, found, known = self.facts, self.found, self.known
        challenge = _challenge_of(turn, found.system)
        request, answer = challenge.request, challenge.request.answer
        tester = self._tester(turn, request)
        hss = _vector_behind(known, challenge, turn) if answer and turn.autn else None  # else it has nothing to verify
        seen = known.cards.candidate_for(facts.imsi, request.rands) if known.cards else None
        if facts.has_keys or hss or seen:
            facts.has_keys = True
            verifier = self.method.verifier(facts, known, challenge, tester, found.authenticated is not None)
            if request.is_gsm:
                _find_by_triplet(challenge, tester, verifier.search, turn.vectors[0][1])
            else:
                verifier.run(seen, (), hss)
        if challenge.res is WRONG:
            if type(turn.message.pdu) is NasChallenge and has_gap_after(turn.message):
                self._doubt_pairing(challenge)
            if is_last and _is_whole_in_text(turn):
                fail_on_wrong_answer(facts, challenge)
        if challenge.refused and _lacks_separation_bit(request):
            facts.observations.append(NoSeparationBit(challenge))
        self.method.add_challenge(facts, known, challenge, tester.res_name)
        if facts.imsi:
            known.history.of(facts.imsi).challenged_at = request.place[:]
        bound_to = core.check_vectors(facts, found, challenge, turn) if turn.vectors else None
        if len(facts.login.links) > 1:
            core.observe_hops(facts, challenge, turn)
        if is_last and found.system in (_EPS, _FIVE_G):
            self._follow_keys(challenge, turn, tester, bound_to)

    def _doubt_pairing(self, challenge: MobileChallenge) -> None:
        """Nothing in a NAS answer names its challenge."""
        self.facts.observations.append(MaybeMispaired(challenge))
        if self.found.authenticated and (wrong := self.facts.about(challenge, WrongRes)):
            challenge.res = UNCHECKED
            self.facts.observations = [one for one in self.facts.observations if one is not wrong]

    def _inputs(self, autn: bytes, name: bytes, imsi: str | None) -> Inputs:
        system, command = self.found.system, self.found.command
        abba = command.pdu.abba if command and type(command.pdu) is SecurityMode else ABBA
        return Inputs(system, autn, name, imsi.encode() if imsi else b"", abba, 0 if system is _EPS else ACCESS_3GPP)

    def _choices(self, autn: bytes, key: KeyCandidate, tester: KeyTester, name: bytes | None) -> list[Inputs]:
        """`name` is the serving network, if something has shown it already."""
        found, answers, imsi = self.found, tester.answers(key), self.facts.imsi or key.imsi
        kasme = kausf = kseaf = None
        if isinstance(key.algorithm, Replayed) and (given := key.algorithm.vector.derived):
            kasme, kausf = given.get(Part.KASME), given.get(Part.KAUSF)
            kseaf = found.results[0][1].kseaf if found.results else None
        if not isinstance(answers, UmtsAnswer) or not (answers.ck or kasme or kausf or kseaf):
            return []
        choices, names = [], (name,) if name and found.system is _FIVE_G else serving.candidates(found, imsi)
        for one in dict.fromkeys(names or (b"",)):
            inputs = self._inputs(autn, one, imsi)
            inputs.ck, inputs.ik, inputs.kasme, inputs.kausf, inputs.kseaf = answers.ck, answers.ik, kasme, kausf, kseaf
            choices.append(inputs)
        return choices

    def _follow_keys(self, challenge: MobileChallenge, turn: Turn, tester: KeyTester, bound_to: bytes | None) -> None:
        """They are kept only as far as RES*, a vector or a MAC confirms them."""
        facts, found, key = self.facts, self.found, challenge.network
        of_ue = tester.names.get(key) if key and type(tester) is FiveGTester else None
        name = of_ue or bound_to
        choices = self._choices(challenge.request.autn, key, tester, name) if key else []
        confirmed = self._replay_nas(challenge, choices)
        if confirmed:
            inputs, challenge.keys = confirmed
            challenge.serving = serving.in_words(inputs.serving) if inputs.serving else None
        elif choices and name and (of_ue or challenge.autn is VERIFIED):
            challenge.keys = derive(structs.replace(choices[0], serving=name))._replace(kamf=None)
            challenge.serving = serving.in_words(name)
        if found.results:
            core.check_kseaf(facts, found, challenge)
        if facts.outcome is not SUCCESS and challenge.accepted:
            if turn.vectors:
                core.check_ausf(facts, found, challenge, turn)
            if _fails_on_keys(facts, found):
                core.observe_serving(facts, found, challenge, turn, bound_to, of_ue)

    def _replay_nas(self, challenge: Challenge, choices: list[Inputs]) -> tuple[Inputs, Keys] | None:
        command = self.found.command
        if command is None or type(command.pdu) is not SecurityMode:
            return None
        if self.found.system is _FIVE_G and not command.pdu.on_3gpp:
            choices = [*choices, *(structs.replace(one, bearer=ACCESS_NON_3GPP) for one in choices)]
        messages = self.facts.login.links[command.conversation]
        return NasReplay(self.facts, self.found, challenge, command.pdu, messages[messages.index(command) :]).run(
            choices
        )


def _find_by_triplet(challenge: Challenge, tester: KeyTester, search: KeySearch, triplet: HssVector) -> None:
    """It has no AUTN, and the core's links show no answer to it."""
    challenge.tried = search.own
    challenge.network = search.anywhere(lambda key: Part.KC not in tester.misfits(key, triplet, b""))[0]


def _lacks_separation_bit(request: AkaExchange) -> bool:
    objects = request.answer and request.answer.reply is Reply.OBJECTS
    return bool(objects and request.autn and not request.autn[6] & SEPARATION_BIT)


def _is_whole_in_text(turn: Turn) -> bool:
    answer = turn.answers[0][0] if turn.answers else None
    return bool(answer and answer.conversation.carrier.medium is Medium.LOG and not answer.follows_gap)


def _doubt_success(facts: Facts, command: Message) -> None:
    """No Accept is read after the Security Mode Command. A Reject may be ciphered, or lost by the capture."""
    link, login, mode = command.conversation, facts.login, command.pdu
    said = [one for one in login.links[link] if one.wire and not one.repeat] or [command]
    last = next((one for one in reversed(said) if not one.from_peer), command)
    is_ciphered = type(mode) is SecurityMode and mode.ciphering and split_nas(last.wire)[0] in CIPHERED
    if is_ciphered and last.plaintext is None:
        if last is said[-1] and (not link.awaits_verdict or has_gap_after(last)):
            facts.observations.append(UnreadNas(last.place, not link.awaits_verdict))
    elif has_gap_after(last):
        facts.outcome, facts.ending = Outcome.INCOMPLETE, None
        facts.login = structs.replace(login, blindness=login.blindness or Blindness.LOSS)
        # With this as the last step, nobody seems silent. Steps of one side alone would pass for its repeats.
        end = said[-1]
        earlier = facts.steps if any(step.from_peer != end.from_peer for step in facts.steps) else []
        facts.steps = [*earlier, Step(end.pdu, NO_PACKET, end.place, end.from_peer, [end])]
        facts.observations.append(LostVerdict(command.place, last.place))


def _fails_on_keys(facts: Facts, found: Gathered) -> bool:
    """In 5G another serving network spoils RES*, and in LTE only the NAS keys."""
    if found.system is _FIVE_G:
        return found.authenticated is None
    return facts.first(PeerHangsUp) is not None
