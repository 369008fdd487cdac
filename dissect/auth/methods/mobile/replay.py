"""Goes through a login of LTE, 5G or IMS, or through the part of it that a link of the core shows."""

from collections.abc import Iterator
from dataclasses import replace

import msgspec

from dissect.auth.aka import MaybeMispaired, Verifier
from dissect.auth.facts import Challenge, Claim, Facts, IdentityField, PeerHangsUp, WrongRes
from dissect.auth.history import place_at
from dissect.auth.method import Method, fail_on_wrong_answer, verdicts_of
from dissect.auth.methods.eap.observations import FailedEap
from dissect.auth.methods.eap.replay import Eap
from dissect.auth.methods.mobile import core, serving
from dissect.auth.methods.mobile.fiveg import FiveGTester
from dissect.auth.methods.mobile.gathering import Gathered, Turn, gather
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
from dissect.auth.tester import KeyTester
from dissect.auth.vectors import FromHss, HssRecord, Knowledge, Replayed
from dissect.crypto.algorithm import UmtsAnswer
from dissect.crypto.hierarchy import Keys
from dissect.crypto.mobile import ACCESS_3GPP, ACCESS_NON_3GPP
from dissect.join.login import Blindness
from dissect.keys.candidates import KeyCandidate
from dissect.model.aka import SEPARATION_BIT, AkaExchange, Answer, Part, Reply
from dissect.model.messages import Medium, Message, has_gap_after
from dissect.model.mobile import MobilePdu, System
from dissect.model.verdicts import SUCCESS, UNCHECKED, VERIFIED, WRONG, Outcome
from dissect.schemas.eap_scan import NO_PACKET
from dissect.schemas.identity import IdentityKind, Nai, parse_nai
from dissect.schemas.nas_scan import ABBA, CIPHERED, MAC_FAILURE, NasChallenge, SecurityMode, split_nas

_EPS, _FIVE_G, _IMS = System.EPS, System.FIVE_G, System.IMS
_KAUSF_SIZE = 32


def _claim(facts: Facts, known: Knowledge, message: Message, identity: str) -> Claim:
    bare = identity.removeprefix("imsi-")
    is_imsi = bare.isdigit() and bare.isascii() and 6 <= len(bare) <= 15
    nai = Nai(IdentityKind.PERMANENT, bare, imsi=bare) if is_imsi else parse_nai(identity)
    imsi = nai.imsi
    if imsi is None and identity.startswith("suci-") and known.ring.home_keys:
        imsi, tried, other_id = known.ring.home_keys.open(identity)
        if (tried and imsi is None) or other_id is not None:
            facts.observations.append(UnopenedSuci(message.place, tried, other_id))
    field = IdentityField.IMPI if "@" in identity else IdentityField.MOBILE
    return Claim(identity.encode(), nai, nai.kind, field, message.place, None, imsi)


def _exchange(turn: Turn) -> AkaExchange:
    answer = None
    if turn.answers:
        message, said = turn.answers[0]
        answer = Answer(said.reply, message.place, said.name, said.res, said.auts, by_card=said.cause == MAC_FAILURE)
    return AkaExchange(
        turn.message.place, turn.message.envelope, [turn.rand], turn.autn, answer, not turn.autn and not answer
    )


def _vector_behind(known: Knowledge, challenge: Challenge, turn: Turn) -> FromHss | None:
    """All that the hops of the core show of it, or else one that was fetched for an earlier login."""
    own = [vector for _, vector in turn.vectors if vector.rand == turn.rand]
    if not own:
        return known.hss.behind(challenge, []) if known.hss else None
    if len(own) == 1:
        return FromHss(challenge, own[0])
    derived = {part: value for vector in own for part, value in vector.derived.items()}
    return FromHss(challenge, replace(own[-1], derived=derived))


class Mobile(Method):
    pdus = (MobilePdu,)

    def replay(self, facts: Facts, known: Knowledge) -> None:
        if facts.login.number is not None:
            MobileReplay(self, facts, known).run()


class MobileReplay:
    def __init__(self, method: Method, facts: Facts, known: Knowledge) -> None:
        self._method, self._facts, self._known, self._found = method, facts, known, gather(facts.login)

    def run(self) -> None:
        facts, found = self._facts, self._found
        spellings = {identity: message for message, identity in reversed(found.identities)}
        claims = [_claim(facts, self._known, message, identity) for identity, message in reversed(spellings.items())]
        facts.imsi = next((claim.imsi for claim in claims if claim.imsi), None) or found.stated_imsi
        facts.has_gaps = found.has_gaps
        before = self._known.history.of(facts.imsi).challenged_at if facts.imsi else None
        if facts.ending and facts.ending.from_peer:
            facts.observations.append(PeerHangsUp())
        if found.shows_keys:
            facts.observations.append(KeysShown(found.shows_keys.place))
        if found.has_eap:
            self._replay_eap()
        else:
            facts.method = (
                "GSM" if found.turns and found.turns[0].vectors and not found.turns[0].autn else found.system.value
            )
            for turn in found.turns:
                self._challenge(turn)
        facts.claims = (
            claims[:1] + [claim for claim in claims[1:] if claim.nai.imsi != claims[0].nai.imsi] or facts.claims
        )
        if facts.outcome is SUCCESS and found.command and not (found.is_accepted or found.command.conversation.went_on):
            _doubt_success(facts, found.command)
        if facts.outcome is not SUCCESS and not facts.first(FailedEap):
            is_concealed = facts.imsi is None and any(claim.kind is IdentityKind.ENCRYPTED for claim in claims)
            failure = FailedMobile(found.system, found.refusals, found.authenticated, place_at(before), is_concealed)
            facts.observations.append(failure)

    def _replay_eap(self) -> None:
        """EAP-AKA' has the IMSI's digits as identity, and KAUSF is the start of its EMSK (TS 33.501 §6.1.3.1)."""
        facts, found, hss = self._facts, self._found, HssRecord()
        hss.keep(vector for turn in found.turns for _, vector in turn.vectors if vector.ck)
        facts.steps = [step for step in facts.steps if step.packet.raw or isinstance(step.pdu, Answer)]
        imsi = facts.imsi
        if imsi and len(imsi) == 15:  # fewer digits would not be known for an IMSI
            facts.login.nearest.user_name = imsi.encode()
        Eap().replay(facts, self._known._replace(hss=hss) if hss else self._known)
        facts.imsi, last = facts.imsi or imsi, facts.last_round
        if isinstance(last, Challenge) and last.keys and last.keys.emsk and last.accepted:
            inputs = self._inputs(last.request.autn, last.network_name or b"")._replace(
                kausf=last.keys.emsk[:_KAUSF_SIZE]
            )
            keys = derive(inputs)
            is_confirmed = self._replay_nas(last, [inputs]) is not None
            last.keys = last.keys._replace(kausf=keys.kausf, kseaf=keys.kseaf, kamf=keys.kamf if is_confirmed else None)
            core.check_kseaf(facts, found, last)

    def _tester(self, turn: Turn, request: AkaExchange) -> KeyTester:
        if self._found.system is _FIVE_G:
            return FiveGTester(request, self._found, self._facts.imsi)
        if self._found.system is _IMS:
            from dissect.auth.methods.mobile.ims import ImsTester

            return ImsTester(request, turn.answers[0][1] if turn.answers else None)
        return KeyTester(request)

    def _challenge(self, turn: Turn) -> None:
        facts, found, known, request = self._facts, self._found, self._known, _exchange(turn)
        cause = turn.answers[0][1].cause if turn.answers else None
        challenge = MobileChallenge(
            request, *verdicts_of(request), message=turn.message, system=found.system, cause=cause
        )
        tester, hss = self._tester(turn, request), _vector_behind(known, challenge, turn)
        if not request.answer or not request.autn:
            hss = None  # there is nothing for it to verify
        seen = known.cards.candidate_for(facts.imsi, request.rands) if known.cards else None
        facts.has_keys = facts.has_keys or bool(hss or seen)
        if facts.has_keys:
            search, failed = self._method.search(facts, known, request), facts.outcome is not SUCCESS
            verifier = Verifier(
                facts, challenge, tester, search, known.history, failed, found.authenticated is not None
            )
            if request.is_gsm:
                challenge.tried, vector = search.own, turn.vectors[0][1]
                challenge.network = search.anywhere(lambda key: Part.KC not in tester.misfits(key, vector, b""))[0]
            else:
                verifier.run(seen, (), hss)
        if challenge.res is WRONG and type(turn.message.pdu) is NasChallenge and has_gap_after(turn.message):
            self._doubt_pairing(challenge)
        if turn is found.turns[-1] and _is_whole_in_text(turn):
            fail_on_wrong_answer(facts, challenge)
        objects = request.answer and request.answer.reply is Reply.OBJECTS
        if objects and request.autn and not request.autn[6] & SEPARATION_BIT:
            facts.observations.append(NoSeparationBit(challenge))
        self._method.add_challenge(facts, known, challenge, tester.res_name)
        if facts.imsi:
            known.history.of(facts.imsi).challenged_at = request.place[:]
        bound_to = core.check_vectors(facts, found, challenge, turn) if turn.vectors else None
        if len(facts.login.links) > 1:
            core.observe_hops(facts, challenge, turn)
        if turn is found.turns[-1] and found.system in (_EPS, _FIVE_G):
            of_ue = (
                tester.names.get(challenge.network) if isinstance(tester, FiveGTester) and challenge.network else None
            )
            self._derive_keys(challenge, tester, of_ue or bound_to, of_ue)
            if facts.outcome is not SUCCESS and challenge.accepted and turn.vectors:
                core.check_ausf(facts, found, challenge, turn)
            if facts.outcome is not SUCCESS and challenge.accepted and _fails_on_keys(facts, found):
                core.observe_serving(facts, found, challenge, turn, bound_to, of_ue)

    def _doubt_pairing(self, challenge: MobileChallenge) -> None:
        """Nothing in a NAS answer names its challenge."""
        self._facts.observations.append(MaybeMispaired(challenge))
        if self._found.authenticated and (wrong := self._facts.about(challenge, WrongRes)):
            challenge.res = UNCHECKED
            self._facts.observations = [one for one in self._facts.observations if one is not wrong]

    def _inputs(self, autn: bytes, name: bytes) -> Inputs:
        mode = self._found.command.pdu if self._found.command else None
        abba, system = mode.abba if type(mode) is SecurityMode else ABBA, self._found.system
        return Inputs(system, autn, name, (self._facts.imsi or "").encode(), abba, 0 if system is _EPS else ACCESS_3GPP)

    def _choices(
        self, challenge: Challenge, key: KeyCandidate, tester: KeyTester, name: bytes | None
    ) -> Iterator[Inputs]:
        """`name` is the serving network, if something has shown it already."""
        found, answers = self._found, tester.answers(key)
        given = key.algorithm.vector.derived if isinstance(key.algorithm, Replayed) else {}
        kseaf = next((result.kseaf for _, result in found.results), None) if given else None
        if not isinstance(answers, UmtsAnswer) or not (
            answers.ck or kseaf or Part.KASME in given or Part.KAUSF in given
        ):
            return
        names = (
            (name,) if name and found.system is _FIVE_G else [*serving.candidates(found, self._facts.imsi or key.imsi)]
        )
        for one in dict.fromkeys(names or [b""]):
            system, autn, _, supi, abba, bearer, *_ = self._inputs(challenge.request.autn, one)
            yield Inputs(
                system, autn, one, supi or (key.imsi or "").encode(), abba, bearer, answers.ck, answers.ik,
                given.get(Part.KASME), given.get(Part.KAUSF), kseaf,
            )  # fmt: skip

    def _derive_keys(
        self, challenge: MobileChallenge, tester: KeyTester, name: bytes | None, of_ue: bytes | None
    ) -> None:
        """They are kept only as far as RES*, a vector or a MAC confirms them."""
        key = challenge.network
        choices = list(self._choices(challenge, key, tester, name)) if key else []
        confirmed = self._replay_nas(challenge, choices)
        if confirmed:
            inputs, challenge.keys = confirmed
            challenge.serving = serving.in_words(inputs.serving) if inputs.serving else None
        elif choices and name and (of_ue or challenge.autn is VERIFIED):
            challenge.keys = derive(choices[0]._replace(serving=name))._replace(kamf=None)
            challenge.serving = serving.in_words(name)
        if self._found.results:
            core.check_kseaf(self._facts, self._found, challenge)

    def _replay_nas(self, challenge: Challenge, choices: list[Inputs]) -> tuple[Inputs, Keys] | None:
        command = self._found.command
        if command is None or type(command.pdu) is not SecurityMode:
            return None
        if self._found.system is _FIVE_G and not command.pdu.on_3gpp:
            choices = [*choices, *(one._replace(bearer=ACCESS_NON_3GPP) for one in choices)]
        return NasReplay(self._facts, self._found, challenge, command).run(choices)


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
        facts.login = msgspec.structs.replace(login, blindness=login.blindness or Blindness.LOSS)
        # With this as the last step, nobody seems silent after the challenge.
        facts.steps.append(Step(said[-1].pdu, NO_PACKET, said[-1].place, said[-1].from_peer, said[-1:]))
        facts.observations.append(LostVerdict(command.place, last.place))


def _fails_on_keys(facts: Facts, found: Gathered) -> bool:
    """In 5G another serving network spoils RES*, and in LTE only the NAS keys."""
    if found.system is _FIVE_G:
        return found.authenticated is None
    return facts.first(PeerHangsUp) is not None
