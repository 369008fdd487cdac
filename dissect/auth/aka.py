"""The one verifier of AKA: it finds the key that each side uses, then checks each proof under it."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from enum import IntEnum

from msgspec import Struct

from dissect.auth.facts import (
    MAC_UNCHECKED,
    MAC_VERIFIES,
    AgreedRes,
    AutnMistake,
    AutsMistake,
    Challenge,
    Change,
    CutSearch,
    Facts,
    Mac,
    OfChallenge,
    Resync,
    StoredAnswerDiffers,
    Variation,
    WrongCardKeys,
    WrongRes,
)
from dissect.auth.history import Deviation, History
from dissect.auth.tester import SHORTEST_RES, KeyTester
from dissect.auth.vectors import FromHss, hss_candidates
from dissect.crypto.algorithm import RESYNC_AMF, UsimAlgorithm
from dissect.crypto.primitives import xor
from dissect.crypto.xor import Xor
from dissect.keys.candidates import KeyCandidate, Mistake, StoredVectors, gives, gives_res, gives_swapped
from dissect.keys.ring import KeyRing
from dissect.keys.search import KeySearch, Stop, first_fit
from dissect.model.aka import AkaExchange, Answer, Part, Vector
from dissect.model.places import Place
from dissect.model.verdicts import UNCHECKED, VERIFIED, WRONG, verdict_of


class MaybeMispaired(OfChallenge):
    """The capture has a gap after it, so the answer may be to another challenge."""


class _Deviation(IntEnum):
    """A departure from the usual forms that the other side may accept."""

    AK_OF_ZERO = 1
    SHORT_RES = 2
    OTHER_SRES = 3
    NOT_THE_STORED_ANSWER = 4


def _autn_mistake(algorithm: UsimAlgorithm, rand: bytes, autn: bytes) -> tuple[AutnMistake, bytes] | None:
    amf = autn[6:8]
    for other in (xor(amf, b"\x80\0"), b"\0\0", b"\x80\0", amf[::-1]):
        if algorithm.open_autn(rand, autn[:6] + other + autn[8:]):
            return AutnMistake.OTHER_AMF, other
    return (AutnMistake.UNMASKED_SQN, amf) if algorithm.f1(rand, autn[:6], amf) == autn[8:] else None


def _open_auts(algorithm: UsimAlgorithm, rand: bytes, autn: bytes, auts: bytes) -> Resync:
    none = AutsMistake(0)
    masks = {
        none: algorithm.f5_star(rand),
        AutsMistake.MASKED_WITH_F5: algorithm.f5(rand),
        AutsMistake.UNMASKED: bytes(6),
    }
    amfs = {none: RESYNC_AMF, AutsMistake.AMF_OF_THE_CHALLENGE: autn[6:8]}
    macs = {none: algorithm.f1_star, AutsMistake.SIGNED_WITH_F1: algorithm.f1}
    for mask, amf, mac in itertools.product(masks, amfs, macs):
        sqn = xor(auts[:6], masks[mask])
        if macs[mac](rand, sqn, amfs[amf]) == auts[6:]:
            mistakes = mask | amf | mac
            return Resync(WRONG if mistakes else VERIFIED, int.from_bytes(sqn), mistakes or None)
    return Resync(WRONG)


def _has_a_usim(keys: Iterable[KeyCandidate]) -> bool:
    return any(isinstance(key.algorithm, UsimAlgorithm) for key in keys)


def owner_of(challenge: Challenge, ring: KeyRing) -> str | None:
    """For a login that shows no IMSI. Where rows share the key, only one that went into the session keys is proven."""
    key = challenge.network or challenge.card
    if key is None or key.imsi is None:
        return None
    for mac in (challenge.server_mac, challenge.peer_mac):
        if mac.verifies_with and key.imsi.encode() in mac.verifies_with.identity:
            return key.imsi
    return ring.owner_of(key, challenge.request.rands[0])


def disown_shared_keys(challenge: Challenge, ring: KeyRing) -> None:
    """Another subscriber's key keeps its IMSI only if it is theirs alone. Each search makes such keys anew."""
    for key in (challenge.network, challenge.card):
        if key and key.mistake and key.mistake is Mistake.OTHER_SUBSCRIBER:
            key.imsi = ring.owner_of(key, challenge.request.rands[0])


class Verifier(Struct, gc=False):
    """Fills in one challenge, and adds what is odd about it to the facts.

    Once a key is confirmed, a proof that fails is always looked into.
    """

    facts: Facts
    challenge: Challenge
    tester: KeyTester
    search: KeySearch
    history: History
    in_doubt: bool
    """The key is what is asked about, so the other rows are tried too."""
    server_accepted: bool
    """Nothing speaks against the server having taken the peer's answer."""
    deviations: tuple[Deviation, ...] = ()
    """Those that the other side accepts in this login."""

    def run(
        self, seen: KeyCandidate | None = None, answered: Sequence[Vector] = (), hss: FromHss | None = None
    ) -> None:
        """`seen` is what a card gave for these RANDs anywhere in the input; `answered` is what it gave here."""
        challenge, tester = self.challenge, self.tester
        challenge.tried = [*self.search.own, seen] if seen else self.search.own
        challenge.network = first_fit(tester.fits_network, challenge.tried)
        if challenge.network is None:
            self._look_further()
        if seen and answered:
            self._match_card(seen, answered)
        if hss:
            self._use_hss(hss)
        key = challenge.network or challenge.card
        if challenge.network is None and self._shows_keys():
            self._note_stops(challenge.request.place, self.search.vectors_left_out())
        if key is None:
            self._condemn_request()
            return
        self._check_autn(key)
        if (tester.signs_request or tester.signs_answer) and not challenge.unchecked:
            self._check_macs(key)
        if answer := challenge.request.answer:
            self._check_answer(key, answer)
        if challenge.autn_mistake and key is challenge.network:
            self._allow_unmasked_sqn(key, hss)
        if self.in_doubt and answer and challenge.accepted and not (challenge.card or challenge.peer_mac.verifies_with):
            self._look_for_card(answer)

    def _shows_keys(self) -> bool:
        answer = self.challenge.request.answer
        return self.tester.signs_request or bool(answer and answer.vector)

    def _note_stops(self, place: Place, stops: list[Stop]) -> None:
        if stops:
            note_stops(self.facts, self.challenge, place, stops)

    def _is_accepted(self, kind: _Deviation, detail: int | str, in_this_login: bool) -> bool:
        """What has passed before does not explain a refusal now."""
        if in_this_login:
            self.deviations += ((int(kind), detail),)
            return True
        imsi = self.facts.imsi or owner_of(self.challenge, self.search.ring)
        return imsi is not None and (kind, detail) in self.history.of(imsi).deviations

    def _look_further(self) -> None:
        challenge, tester, search = self.challenge, self.tester, self.search
        challenge.card = first_fit(tester.fits_card, challenge.tried)
        if not challenge.request.autn and not self._shows_keys():
            return
        sift = tester.sift()
        if self.in_doubt or search.own:
            challenge.network = search.near_miss(tester.fits_network, sift)
        if challenge.network is None and (self.in_doubt or challenge.card):
            challenge.network = first_fit(tester.fits_network_at_all, challenge.tried)
        has_tried_own = search.ring.names(search.imsi) and not search.ring.has_more_rows(search.imsi)
        if challenge.network is None and (self.in_doubt or not (challenge.card or has_tried_own)):
            challenge.network, challenge.stops = search.other(tester.fits_network, sift)
        if not (challenge.network or challenge.card or search.budget) and challenge.request.answer:
            self._look_for_card(challenge.request.answer)

    def _match_card(self, seen: KeyCandidate, answered: Sequence[Vector]) -> None:
        challenge = self.challenge

        def fits(key: KeyCandidate) -> bool:
            return all(gives(key, vector) for vector in answered)

        found = first_fit(fits, [*filter(None, [challenge.network]), *self.search.own])
        challenge.card = found or (self.search.near_miss(fits) if self.in_doubt or self.search.own else None) or seen
        if challenge.network is seen and challenge.card.is_near_miss:  # it gives the same, and says more
            challenge.network = challenge.card
        if (network := challenge.network) and challenge.card is seen is not network:
            challenge.card = network if self._has_only_wrong_keys(network, answered) else seen
        if challenge.network is None and answered[0].ck:  # a card gives CK and IK only for a genuine AUTN
            challenge.network = challenge.card

    def _has_only_wrong_keys(self, key: KeyCandidate, vectors: Sequence[Vector]) -> bool:
        """For answers whose session keys are not the key's: does something else show that the card holds it?"""
        swapped = all(gives_swapped(key, vector) for vector in vectors)
        if not swapped and not all(gives_res(key, vector) for vector in vectors):
            return False
        place = next((vector for vector in vectors if not gives(key, vector)), vectors[0]).origin
        self.facts.observations.append(WrongCardKeys(self.challenge, place, swapped))
        return True

    def _use_hss(self, hss: FromHss) -> None:
        """The HSS's vector stands in where no key fits, unless the user's key has a refusal to explain."""
        challenge, vector = self.challenge, hss.vector
        tester = KeyTester(AkaExchange(vector.place, "", [vector.rand], vector.autn))
        keys = [
            key for key in (*challenge.tried, challenge.network) if key and not key.mistake and tester.can_open(key)
        ]
        if keys and vector.ck:
            tried = [
                (tester.misfits(key, vector, vector.network_name or challenge.network_name or b""), key) for key in keys
            ]
            hss.unfit, hss.key = min(tried, key=lambda one: len(one[0]))
            if hss.unfit == [Part.CK, Part.IK]:
                swapped = replace(vector, ck=vector.ik, ik=vector.ck)
                hss.swapped = not tester.misfits(hss.key, swapped, challenge.network_name or b"")
        if not (challenge.network or challenge.card or (challenge.tried and challenge.refused)):
            readings = hss_candidates(vector)
            challenge.network = next(
                filter(self.tester.fits_network, readings if challenge.accepted else ()), readings[0]
            )

    def _look_for_card(self, answer: Answer) -> None:
        """The peer answered, but not with the network's key: it does not check the challenge, or holds another."""
        challenge, fits, sift = self.challenge, self.tester.fits_card, self.tester.sift_for_card()
        challenge.card = first_fit(fits, challenge.tried) or self.search.near_miss(fits, sift)
        if challenge.card is None:
            challenge.card, stops = self.search.nearest_other(fits, sift)
            if challenge.card is None:
                self._note_stops(answer.place, stops + ([] if answer.auts else self.search.vectors_left_out()))

    def _condemn_request(self) -> None:
        """No key fits. That is a verdict only if the card refused too."""
        challenge, tester = self.challenge, self.tester
        if not challenge.refused or challenge.has_untried_keys:
            return
        if challenge.request.autn and _has_a_usim(challenge.tried):
            challenge.autn = WRONG
        elif tester.signs_request and tester.inputs_are_certain and any(map(tester.answers, challenge.tried)):
            challenge.server_mac = Mac(WRONG)

    def _check_autn(self, key: KeyCandidate) -> None:
        challenge, request = self.challenge, self.challenge.request
        if sqn := self.tester.sqn(key):
            challenge.autn, challenge.sqn = VERIFIED, int.from_bytes(sqn)
        elif (
            request.autn and isinstance(key.algorithm, UsimAlgorithm) and not (request.answer and request.answer.vector)
        ):
            challenge.autn, challenge.autn_mistake = WRONG, _autn_mistake(key.algorithm, request.rands[0], request.autn)

    def _allow_unmasked_sqn(self, key: KeyCandidate, hss: FromHss | None) -> None:
        """AK may be zero (TS 33.102 §6.3.2), if the card takes it so. MAC-A then still covers each byte of AUTN."""
        challenge = self.challenge
        if not challenge.autn_mistake or challenge.autn_mistake[0] is not AutnMistake.UNMASKED_SQN:
            return
        if challenge.server_mac.verdict is WRONG or not self._is_accepted(
            _Deviation.AK_OF_ZERO, 0, challenge.card is key
        ):
            return
        challenge.autn, challenge.sqn = VERIFIED, int.from_bytes(challenge.request.autn[:6])
        if challenge.resync and challenge.resync.made_with is AutsMistake.UNMASKED:
            challenge.resync = Resync(VERIFIED, challenge.resync.sqn_ms)
        if hss and hss.key is key and not hss.altered:
            hss.unfit = [part for part in hss.unfit if part is not Part.AUTN]

    def _check_macs(self, key: KeyCandidate) -> None:
        challenge, tester = self.challenge, self.tester
        server = peer = MAC_UNCHECKED
        if tester.signs_request:
            server = MAC_VERIFIES if tester.request_verifies(key) else Mac(WRONG, tester.explain(key, of_peer=False))
        if tester.signs_answer and challenge.accepted:
            peer = MAC_VERIFIES if tester.answer_verifies(key) else Mac(WRONG, tester.explain(key, of_peer=True))
        challenge.server_mac, challenge.peer_mac = server, peer
        if server is MAC_VERIFIES or peer is MAC_VERIFIES:
            challenge.keys = tester.session_keys(key)
            if (variation := peer.verifies_with) and self._is_agreed(variation):
                challenge.peer_mac = Mac(VERIFIED, variation)
        elif WRONG in (server.verdict, peer.verdict):
            self._weigh_wrong_macs(key, server, peer)

    def _is_agreed(self, variation: Variation) -> bool:
        if variation.change is Change.SRES:
            return self._is_accepted(_Deviation.OTHER_SRES, variation.what, self.server_accepted)
        return self.server_accepted

    def _weigh_wrong_macs(self, key: KeyCandidate, server: Mac, peer: Mac) -> None:
        """A MAC is wrong only if the two sides disagree. If both differ from us, we lack something that they share."""
        challenge, tester = self.challenge, self.tester
        if variation := server.verifies_with or peer.verifies_with:
            challenge.keys = tester.session_keys(key, variation)
            if server.verifies_with == peer.verifies_with or not tester.inputs_are_certain or not self.in_doubt:
                challenge.server_mac, challenge.peer_mac = (
                    Mac(VERIFIED, variation) if mac.verifies_with == variation else mac for mac in (server, peer)
                )
        elif (standard := tester.session_keys(key)) and tester.confirms(standard):
            challenge.keys = standard
        elif not tester.inputs_are_certain:
            challenge.server_mac = challenge.peer_mac = MAC_UNCHECKED
            challenge.unchecked = "the input does not show the identity that went into the keys"
        elif not challenge.refused and challenge.network:
            challenge.server_mac = challenge.peer_mac = MAC_UNCHECKED
            challenge.unchecked = (
                f"the key is right, but no identity or derivation that was tried gives the same {tester.mac_name}"
            )

    def _check_answer(self, key: KeyCandidate, answer: Answer) -> None:
        challenge, request, algorithm = self.challenge, self.challenge.request, key.algorithm
        if answer.vector:
            challenge.card = key
            self._check_vector(key, answer.vector)
            return
        if answer.auts and isinstance(algorithm, UsimAlgorithm):
            challenge.resync = _open_auts(algorithm, request.rands[0], request.autn, answer.auts)
        res, expected = answer.res, self.tester.expected_res(key)
        if res is not None and expected:
            challenge.res = VERIFIED if res == expected else verdict_of(self._may_be_shorter(key, res, expected))
        if isinstance(algorithm, StoredVectors) and not key.is_observed:
            self._excuse_stored_answer()
        if res is not None and challenge.res is WRONG:
            self._look_into_res(key, res, expected)
        peer, resync = challenge.peer_mac, challenge.resync
        if VERIFIED in (challenge.res, peer.verdict) or peer.verifies_with or (resync and resync.sqn_ms is not None):
            challenge.card = key

    def _look_into_res(self, key: KeyCandidate, res: bytes, expected: bytes) -> None:
        """What is made from RES has other inputs too. If the network takes it, we may lack one of those."""
        challenge, tester = self.challenge, self.tester
        fits = next((variation for variation, value in tester.res_mistakes(key) if value == res), None)
        if fits:
            challenge.card = key
        if fits and self.server_accepted:
            challenge.res = VERIFIED
            self.facts.observations += [AgreedRes(challenge, fits)] if tester.res_is_certain else []
        elif tester.res_name != KeyTester.res_name and (self.server_accepted or not (fits or tester.res_is_certain)):
            challenge.res = UNCHECKED
            challenge.unchecked = f"the key is right, but nothing that was tried gives the same {tester.res_name}"
        else:
            counts_bytes = tester.counts_res_in_bytes(expected)
            self.facts.observations.append(
                WrongRes(challenge, res, expected, counts_bytes, False, fits, tester.res_name)
            )

    def _may_be_shorter(self, key: KeyCandidate, res: bytes, expected: bytes) -> bool:
        """A card may be set to a shorter RES, which is wrong only if the server did not expect that."""
        if len(res) < SHORTEST_RES or not expected.startswith(res):
            return False
        is_usual = isinstance(key.algorithm, Xor) or len(res) == key.res_length
        return is_usual or self._is_accepted(_Deviation.SHORT_RES, len(res), self.server_accepted)

    def _excuse_stored_answer(self) -> None:
        """No key ties a stored RES or SRES to the rest of its row, so the server's word outweighs it."""
        challenge, is_gsm = self.challenge, self.challenge.request.is_gsm
        wrong = (challenge.peer_mac.verdict if is_gsm else challenge.res) is WRONG
        if wrong and self._is_accepted(_Deviation.NOT_THE_STORED_ANSWER, 0, self.server_accepted):
            challenge.res, challenge.peer_mac = UNCHECKED, MAC_UNCHECKED if is_gsm else challenge.peer_mac
            self.facts.observations.append(StoredAnswerDiffers(challenge))

    def _check_vector(self, key: KeyCandidate, vector: Vector) -> None:
        """A card's own answer shows its session keys, so those tell its key, and RES or SRES is judged apart."""
        challenge, answers = self.challenge, self.tester.answers(key)
        res = vector.res or vector.sres or b""
        expected = answers[0].sres if isinstance(answers, list) else answers.res if answers and res else b""
        if not gives(key, vector) and not self._has_only_wrong_keys(key, [vector]):
            challenge.res = WRONG
            self.facts.observations.append(WrongRes(challenge, res, None))
        elif expected:
            challenge.res = verdict_of(expected.startswith(res))
            if challenge.res is WRONG:
                whole = key.algorithm.umts(vector.rand) if vector.sres else None
                self.facts.observations.append(
                    WrongRes(challenge, res, expected, unfolded=bool(whole and whole.res[:4] == res))
                )


def note_stops(facts: Facts, challenge: Challenge, place: Place, stops: Sequence[Stop]) -> None:
    cut = facts.about(challenge, CutSearch)
    if cut is None:
        facts.observations.append(cut := CutSearch(challenge, []))
    cut.stops += [(place, stop) for stop in stops]
