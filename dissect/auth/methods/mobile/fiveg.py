"""RES* of 5G-AKA (TS 33.501 annex A.4), and the ways in which a UE gets it wrong."""

from collections.abc import Iterator
from functools import partial

from dissect.auth.facts import Change, Variation
from dissect.auth.methods.mobile import serving
from dissect.auth.methods.mobile.gathering import Gathered
from dissect.auth.tester import KeyTester
from dissect.auth.vectors import Replayed
from dissect.crypto.algorithm import UmtsAnswer
from dissect.crypto.mobile import derive_res_star, hash_res_star
from dissect.crypto.sifting import sift_by_res_star
from dissect.keys.candidates import KeyCandidate
from dissect.keys.sieve import Sift
from dissect.model.aka import AkaExchange, HssVector, Part

_SIZE = 16


class FiveGTester(KeyTester):
    """`names` has, for each key that was asked about, the serving network name under which RES* verifies."""

    res_name = "RES*"

    def __init__(self, exchange: AkaExchange, found: Gathered, imsi: str | None) -> None:
        super().__init__(exchange)
        self._found, self._imsi = found, imsi
        self._res = exchange.answer.res if exchange.answer else None
        self.res_is_certain = bool(found.cell or found.asked_for)
        self.names: dict[KeyCandidate, bytes] = {}

    def _res_star(self, answers: UmtsAnswer, name: bytes) -> bytes:
        return derive_res_star(answers.ck, answers.ik, name, self.exchange.rands[0], answers.res)

    def expected_res(self, key: KeyCandidate) -> bytes:
        answers = self.answers(key)
        if isinstance(key.algorithm, Replayed) and not key.algorithm.vector.ck:
            return self._as_the_core_expects(key.algorithm.vector)
        if not isinstance(answers, UmtsAnswer) or not answers.res:
            return b""
        (res, ck, ik), rand, first = answers, self.exchange.rands[0], b""
        for name in serving.candidates(self._found, self._imsi or key.imsi):
            expected = derive_res_star(ck, ik, name, rand, res)[_SIZE:]
            if expected == self._res:
                self.names[key] = name
                return expected
            first = first or expected
        return first

    def sift_for_card(self) -> Sift | None:
        """With neither a cell nor an IMSI, each key has serving networks of its own."""
        exchange, answer = self.exchange, self.exchange.answer
        if not (answer and answer.res and (self._found.cell or self._imsi)) or answer.auts:
            return None
        names = serving.candidates(self._found, self._imsi)
        return Sift(partial(sift_by_res_star, exchange.rands[0], answer.res, names), exchange.is_gsm)

    def _as_the_core_expects(self, vector: HssVector) -> bytes:
        """The AMF has only a hash. Some cores send its first half, and compare that."""
        self.res_is_certain, hashed = True, vector.derived.get(Part.HXRES_STAR)
        if expected := vector.derived.get(Part.XRES_STAR):
            return expected
        if not (hashed and self._res):
            return b""
        whole = hash_res_star(vector.rand, self._res)
        return self._res if hashed in (whole[:_SIZE], whole[_SIZE:]) else hashed

    def res_mistakes(self, key: KeyCandidate) -> Iterator[tuple[Variation, bytes]]:
        answers, imsi = self.answers(key), self._imsi or key.imsi
        if not isinstance(answers, UmtsAnswer) or not answers.ck:
            return
        for name in serving.mistakes(self._found, imsi):
            yield Variation(Change.NETWORK_NAME, serving.in_words(name), name), self._res_star(answers, name)[_SIZE:]
        res, ck, ik = answers
        plain = "the card's own RES, as in LTE"
        others = [(plain, res), (plain, res.ljust(_SIZE, b"\0")), (plain, res.rjust(_SIZE, b"\0"))]
        for name in serving.candidates(self._found, imsi):
            others += [
                ("the first half of the KDF's output, not the last", self._res_star(answers, name)[:_SIZE]),
                ("CK and IK in each other's place", self._res_star(UmtsAnswer(res, ik, ck), name)[_SIZE:]),
                ("RES padded to 16 bytes", self._res_star(answers._replace(res=res.ljust(_SIZE, b"\0")), name)[_SIZE:]),
                ("only 4 bytes of RES", self._res_star(answers._replace(res=res[:4]), name)[_SIZE:]),
                ("only 8 bytes of RES", self._res_star(answers._replace(res=res[:8]), name)[_SIZE:]),
            ]
        yield from ((Variation(Change.DERIVATION, what), value) for what, value in others)
