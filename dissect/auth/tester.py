"""Puts single questions to one challenge: does this key fit this side?"""

from collections.abc import Iterable
from functools import partial

from dissect.auth.facts import Variation
from dissect.crypto import mobile
from dissect.crypto.algorithm import GsmAnswer, UmtsAnswer, UsimAlgorithm
from dissect.crypto.hierarchy import Keys, bind_to_network
from dissect.crypto.sifting import sift_by_autn, sift_by_res
from dissect.keys.candidates import KeyCandidate, gives, gives_swapped
from dissect.keys.sieve import Sift
from dissect.model.aka import AkaExchange, HssVector, Part

SHORTEST_RES = 4
_XRES, _CK, _IK = Part.XRES, Part.CK, Part.IK

Answers = list[GsmAnswer] | UmtsAnswer


def parts_of(vector: HssVector) -> dict[Part, bytes]:
    """Those that it has beside RAND and AUTN."""
    usual = {_XRES: vector.xres, _CK: vector.ck, _IK: vector.ik}
    return {part: value for part, value in usual.items() if value} | vector.derived


def _parts_from(answers: Answers, vector: HssVector, name: bytes) -> dict[Part, bytes]:
    if isinstance(answers, list):
        return {Part.SRES: answers[0].sres, Part.KC: answers[0].kc}
    (res, ck, ik), wanted, rand, autn = answers, vector.derived, vector.rand, vector.autn
    keys = bind_to_network(ck, ik, vector.network_name or name, autn[:6]) if vector.for_aka_prime else (ck, ik)
    parts = {_XRES: res, _CK: keys[0], _IK: keys[1]}
    if Part.KC in wanted:
        parts[Part.SRES], parts[Part.KC] = answers.as_gsm()
    if Part.KASME in wanted:
        parts[Part.KASME] = mobile.derive_kasme(ck, ik, name, autn)
    elif wanted:
        res_star = parts[Part.XRES_STAR] = mobile.derive_res_star(ck, ik, name, rand, res)[16:]
        kausf = parts[Part.KAUSF] = mobile.derive_kausf(ck, ik, name, autn)
        parts[Part.HXRES_STAR], parts[Part.KSEAF] = (
            mobile.hash_res_star(rand, res_star),
            mobile.derive_kseaf(kausf, name),
        )
    return parts


def _is_same(part: Part, ours: bytes, theirs: bytes) -> bool:
    if part is _XRES:
        return bool(ours) and (ours.startswith(theirs) or theirs.startswith(ours))
    return (
        theirs in (ours[:16], ours[16:]) if part is Part.HXRES_STAR else ours == theirs
    )  # some cores take either half


class KeyTester:
    """By itself it is for a wire that shows only AUTN, RES and AUTS.

    A method whose wire shows more, or something made from those, overrides the methods at the end.
    """

    mac_name: str | None = None
    res_name = "RES"
    """Another name says that the wire shows something made from RES."""
    res_is_certain = True
    """If not, the capture may lack something that went into that."""
    signs_request = signs_answer = False
    """Whether this request, and its answer, have a MAC that can be checked."""
    inputs_are_certain = True
    """If not, a MAC that fails proves nothing: the capture lacks something that went into the keys."""

    def __init__(self, exchange: AkaExchange) -> None:
        self.exchange = exchange
        self._answers: dict[KeyCandidate, Answers | None] = {}  # a key is asked again for each side; COMP128 is slow
        self._opened_with: KeyCandidate | None = None
        self._sqn: bytes | None = None

    def answers(self, key: KeyCandidate) -> Answers | None:
        """What a card with this key answers: one for each RAND in GSM."""
        if key in self._answers:
            return self._answers[key]
        answers: Answers | None = None
        exchange = self.exchange
        if not exchange.is_gsm:
            answers = key.algorithm.umts(exchange.rands[0])
        elif None not in (each := [*map(key.algorithm.gsm, exchange.rands)]):
            answers = each  # type: ignore[assignment]
        self._answers[key] = answers
        return answers

    def can_open(self, key: KeyCandidate) -> bool:
        return bool(self.exchange.autn) and isinstance(key.algorithm, UsimAlgorithm)

    def sqn(self, key: KeyCandidate) -> bytes | None:
        """The SQN in AUTN, if AUTN verifies."""
        if self._opened_with is not key:
            algorithm, exchange = key.algorithm, self.exchange
            self._opened_with, self._sqn = key, None
            if exchange.autn and isinstance(algorithm, UsimAlgorithm):
                self._sqn = algorithm.open_autn(exchange.rands[0], exchange.autn)
        return self._sqn

    def fits_network(self, key: KeyCandidate) -> bool:
        """The quick test: AUTN where the key can check it, else the request's MAC; or the keys that a card gives."""
        if self.sqn(key) is not None:
            return True
        answer = self.exchange.answer
        if answer and answer.vector:
            return gives(key, answer.vector) or gives_swapped(key, answer.vector)
        if not self.signs_request or self.can_open(key) or self.answers(key) is None:
            return False
        if self.request_verifies(key):
            return True
        return not self.inputs_are_certain and any(map(partial(self.request_verifies, key), self.guesses(key)))

    def sift(self) -> Sift | None:
        """`fits_network` for many Milenage keys at once, if there is such a test."""
        exchange = self.exchange
        is_by_autn = len(exchange.autn) == 16 and not (exchange.answer and exchange.answer.vector)
        return Sift(partial(sift_by_autn, exchange.rands[0], exchange.autn), exchange.is_gsm) if is_by_autn else None

    def sift_for_card(self) -> Sift | None:
        """The same for `fits_card`."""
        return None

    def fits_network_at_all(self, key: KeyCandidate) -> bool:
        """For a key that failed the quick test: does anything else in the request show it?"""
        keys = self.session_keys(key)
        if keys is None:
            return False
        return self.request_verifies(key) or self.confirms(keys) or self.explain(key, of_peer=False) is not None

    def fits_card(self, key: KeyCandidate) -> bool:
        answer, algorithm = self.exchange.answer, key.algorithm
        if answer is None:
            return False
        if answer.auts:
            return isinstance(algorithm, UsimAlgorithm) and bool(
                algorithm.open_auts(self.exchange.rands[0], answer.auts)
            )
        if answer.res and len(answer.res) >= SHORTEST_RES and self.expected_res(key).startswith(answer.res):
            return True
        return self.signs_answer and self.answer_verifies(key)

    def explain(self, key: KeyCandidate, of_peer: bool) -> Variation | None:
        """The known mistake under which that side's MAC verifies."""
        if not (self.signs_answer if of_peer else self.signs_request) or not self.answers(key):
            return None
        verifies = self.answer_verifies if of_peer else self.request_verifies
        return next((one for one in self.mistakes(key, of_peer) if verifies(key, one)), None)

    def misfits(self, key: KeyCandidate, vector: HssVector, network_name: bytes) -> list[Part]:
        """The parts of the HSS's vector that the key does not give. This exchange is that vector's."""
        answers, theirs = self.answers(key), parts_of(vector)
        ours = _parts_from(answers, vector, network_name) if answers else {}
        unfit = [Part.AUTN] if vector.autn and not self.sqn(key) else []
        for part, value in theirs.items():
            if not _is_same(part, ours.get(part, b""), value):
                unfit.append(part)
        return unfit

    # What a method turns RES, CK and IK into, and its known mistakes.

    def expected_res(self, key: KeyCandidate) -> bytes:
        """As the wire shows it. Empty if the key gives none."""
        answers = self.answers(key)
        return answers.res if isinstance(answers, UmtsAnswer) else b""

    def res_mistakes(self, key: KeyCandidate) -> Iterable[tuple[Variation, bytes]]:
        """Each with what the wire would show then."""
        return ()

    def session_keys(self, key: KeyCandidate, variation: Variation | None = None) -> Keys | None:
        return None

    def request_verifies(self, key: KeyCandidate, variation: Variation | None = None) -> bool:
        return False

    def answer_verifies(self, key: KeyCandidate, variation: Variation | None = None) -> bool:
        return False

    def confirms(self, keys: Keys) -> bool:
        """Whether something other than a MAC shows these to be the sender's."""
        return False

    def mistakes(self, key: KeyCandidate, of_peer: bool) -> Iterable[Variation]:
        return ()

    def guesses(self, key: KeyCandidate) -> Iterable[Variation]:
        """What to try where the inputs are not certain."""
        return ()

    def counts_res_in_bytes(self, expected: bytes) -> bool:
        """Whether the answer holds the right RES under a length that should count bits."""
        return False


class PlainResTester(KeyTester):
    """For a wire that shows RES as the card gave it, and no MAC."""

    def sift_for_card(self) -> Sift | None:
        exchange, answer = self.exchange, self.exchange.answer
        if not (answer and answer.res) or answer.auts:
            return None
        return Sift(partial(sift_by_res, exchange.rands[0], answer.res), exchange.is_gsm)
