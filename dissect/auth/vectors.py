"""The vectors that cards and the HSS were seen to give. They stand in for a key, or are held against one."""

import marshal
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from dissect.auth.facts import Challenge, OfChallenge
from dissect.auth.history import History
from dissect.crypto.algorithm import Algorithm, BoundAnswer, UmtsAnswer
from dissect.keys.candidates import KeyCandidate, Source, card_candidate
from dissect.keys.ring import KeyRing
from dissect.model.aka import HssExchange, HssVector, Part, Vector
from dissect.model.limits import LIMITS
from dissect.model.messages import Observation, Reason
from dissect.model.places import Place
from dissect.net.streams import Connection

_CLOCK_SLACK_SECONDS = 0.05
_PRIME_OF_60_BITS = (1 << 60) - 93
_ANY_STREAM = Connection("", "")
"""Once an exchange is answered, nobody asks whether its connection is whole."""


class CardVectors(dict[bytes, Vector]):
    """By RAND."""

    def add(self, vector: Vector) -> None:
        if len(self) >= LIMITS.card_vectors:
            for rand in list(self)[: LIMITS.card_vectors // 2]:
                del self[rand]
        self[vector.rand] = vector

    def candidate_for(self, imsi: str | None, rands: list[bytes]) -> KeyCandidate | None:
        if not rands or not all(rand in self for rand in rands):
            return None
        vectors = [self[rand] for rand in rands]
        return card_candidate(vectors) if not imsi or vectors[0].imsi in (imsi, None) else None


class FromHss(OfChallenge):
    """The vector behind a challenge. `altered` are the parts that the challenge does not take over: both, if swapped.

    `key` is the user's that comes nearest to giving it, and `unfit` are the parts that this key does not give.
    It is `swapped` if they are CK and IK, in each other's place.
    """

    vector: HssVector
    altered: tuple[Part, ...] = ()
    key: KeyCandidate | None = None
    unfit: list[Part] = []
    swapped: bool = False


class VectorForgotten(OfChallenge):
    """No vector that is still kept is this challenge's, but some have been dropped."""


class HssAsked(Observation):
    """The HSS's last exchange before a login stops. If it `is_silent`, the capture would have shown its answer."""

    exchange: HssExchange
    is_silent: bool


def _key_of(rand: bytes, autn: bytes) -> int:
    """A third of their size. What it finds is compared in full."""
    return int.from_bytes(rand + autn) % _PRIME_OF_60_BITS


def _vector(place: Place, imsi: str | None, fields: tuple[Any, ...]) -> HssVector:
    vector = HssVector(place, imsi, *fields)
    if vector.derived:
        vector.derived = {Part(name): value for name, value in vector.derived.items()}
    return vector


class HssRecord:
    """Outlives the sessions, since an AAA server fetches several vectors at once and uses them later.

    So an exchange is packed into bytes once it is answered.
    """

    def __init__(self) -> None:
        self._by_challenge: dict[int, bytes] = {}
        self._by_imsi: dict[str, tuple[HssExchange | bytes, ...]] = {}
        self._origins: list[tuple[str, str]] = []  # each command and file, which a packed exchange names by its index
        self._indices: dict[tuple[str, str], int] = {}
        self.has_forgotten_vectors = False

    def __bool__(self) -> bool:
        return bool(self._by_challenge or self._by_imsi)

    def _packed(self, exchange: HssExchange) -> bytes:
        """marshal takes only plain tuples. The vectors of an answer have its place and its IMSI."""
        source, frame, line = exchange.place
        index = self._indices.setdefault((exchange.command, source), len(self._origins))
        if index == len(self._origins):
            self._origins.append((exchange.command, source))
        vectors = [
            (one.rand, one.autn, one.xres, one.ck, one.ik, one.for_aka_prime, one.network_name,
             {str(part): value for part, value in one.derived.items()} if one.derived else {})
            for one in exchange.vectors
        ]  # fmt: skip
        refusal = exchange.refusal and exchange.refusal[:]
        packed = marshal.dumps((index, frame, line, exchange.time, exchange.imsi, refusal, *vectors))
        return memoryview(packed).tobytes()  # marshal shrinks a larger block, and so leaves a hole in the heap

    def _unpacked(self, packed: bytes) -> HssExchange:
        index, frame, line, time, imsi, refusal, *vectors = marshal.loads(packed)
        command, source = self._origins[index]
        place = Place(source, frame, line)
        exchange = HssExchange(command, place, time, _ANY_STREAM, imsi, None, True, refusal and Reason(*refusal))
        for fields in vectors:
            exchange.vectors.append(_vector(place, imsi, fields))
        return exchange

    def keep(self, vectors: Iterable[HssVector]) -> None:
        """For those of no exchange."""
        for one in vectors:
            exchange = HssExchange("", one.place, 0.0, _ANY_STREAM, one.imsi, vectors=[one])
            self._by_challenge[_key_of(one.rand, one.autn)] = self._packed(exchange)

    def add(self, exchange: HssExchange) -> None:
        if len(self._by_challenge) >= LIMITS.hss_vectors:
            self._by_challenge = dict(list(self._by_challenge.items())[LIMITS.hss_vectors // 2 :])
            self.has_forgotten_vectors = True
        if len(self._by_imsi) >= LIMITS.hss_subscribers:
            self._by_imsi = dict(list(self._by_imsi.items())[LIMITS.hss_subscribers // 2 :])
        kept: HssExchange | bytes = exchange
        if exchange.answered:
            kept = self._packed(exchange)
            for vector in exchange.vectors:
                self._by_challenge[_key_of(vector.rand, vector.autn)] = kept
        if exchange.imsi:
            earlier = self._by_imsi.pop(exchange.imsi, ())
            if exchange in earlier:
                at = earlier.index(exchange)
                earlier = earlier[:at] + earlier[at + 1 :]
            self._by_imsi[exchange.imsi] = (*earlier[1 - LIMITS.hss_exchanges_of_a_subscriber :], kept)

    def between(self, imsi: str | None, start: float, end: float) -> Iterator[HssExchange]:
        for kept in self._by_imsi.get(imsi or "", ()):
            one = self._unpacked(kept) if isinstance(kept, bytes) else kept
            if start - _CLOCK_SLACK_SECONDS <= one.time <= end + _CLOCK_SLACK_SECONDS:
                yield one

    def behind(self, challenge: Challenge, fetched: Iterable[HssExchange]) -> FromHss | None:
        """Test networks repeat RANDs, so a vector that differs counts only if it was `fetched` for this challenge."""
        rand, autn = challenge.request.rands[0], challenge.request.autn
        if packed := self._by_challenge.get(_key_of(rand, autn)):
            for vector in reversed(self._unpacked(packed).vectors):
                if vector.rand == rand and vector.autn == autn:
                    return FromHss(challenge, vector)
        for vector in (vector for exchange in list(fetched)[-1:] for vector in exchange.vectors):
            if vector.rand == rand or vector.autn == autn:
                return FromHss(challenge, vector, (Part.AUTN if vector.rand == rand else Part.RAND,))
            if (vector.rand, vector.autn) == (autn, rand):
                return FromHss(challenge, vector, (Part.RAND, Part.AUTN))
        return None


class Replayed(Algorithm):
    def __init__(self, answer: UmtsAnswer, vector: HssVector) -> None:
        self._answer, self.vector = answer, vector

    def umts(self, rand: bytes) -> UmtsAnswer:
        return self._answer


def hss_candidates(vector: HssVector) -> list[KeyCandidate]:
    """An HSS that leaves CK' and IK' to the AAA server departs from the standard, but the login works."""
    kinds = (BoundAnswer, UmtsAnswer) if vector.for_aka_prime else (UmtsAnswer,)
    answers = (Replayed(kind(vector.xres, vector.ck, vector.ik), vector) for kind in kinds)
    return [KeyCandidate(one, "the HSS's vector", vector.place, vector.imsi, source=Source.HSS) for one in answers]


class Knowledge(NamedTuple):
    """What a replay has beside its login: the user's keys, and what the input has shown so far."""

    ring: KeyRing
    history: History
    cards: CardVectors
    hss: HssRecord
