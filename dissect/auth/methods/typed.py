"""The values that are typed for `verify`. Each one beside RAND and AUTN is replayed as an answer of its own."""

import re
from collections.abc import Iterable, Iterator, Sequence
from enum import StrEnum
from typing import NamedTuple

import msgspec

from dissect.auth.aka import Verifier, note_stops
from dissect.auth.facts import AutnMistake, Challenge, Change, Facts, Variation, WrongRes
from dissect.auth.method import Method, verdicts_of
from dissect.auth.methods.bare import Bare, excuse_res_star, fits_swapped
from dissect.auth.methods.mobile import serving
from dissect.auth.methods.mobile.fiveg import FiveGTester
from dissect.auth.methods.mobile.gathering import Gathered
from dissect.auth.tester import KeyTester
from dissect.auth.vectors import Knowledge
from dissect.crypto.mobile import derive_res_star, serving_network_name
from dissect.join.login import Login
from dissect.keys.candidates import KeyCandidate, Mistake
from dissect.keys.ring import KeyRing
from dissect.keys.search import KeySearch, Stop
from dissect.model.aka import RES_STAR_SIZE, AkaExchange, Answer, Reply
from dissect.model.messages import Carrier, Conversation, Medium, Message
from dissect.model.mobile import System
from dissect.model.places import Place
from dissect.model.verdicts import FAILURE, SUCCESS, UNCHECKED, VERIFIED, WRONG
from dissect.schemas.plmn import Plmn

_TEST_NETWORK = Plmn("001", "01")
_NETWORK_NAME = re.compile(rb"5G:mnc([0-9]{3})\.mcc([0-9]{3})\.3gppnetwork\.org")


class Given(StrEnum):
    """What a card makes from RAND, in the order in which it is checked."""

    AUTS = "AUTS"
    RES = "RES"
    RES_STAR = "RES*"
    SRES = "SRES"
    KC = "Kc"
    CK = "CK"
    IK = "IK"

    @property
    def option(self) -> str:
        return f"--{self.name.lower().replace('_', '-')}"


ANSWERS = (Given.RES, Given.RES_STAR)
_OF_GSM = (Given.SRES, Given.KC)


class Values(NamedTuple):
    """`autn` is empty if it is unknown. `network` is the serving network, or its name."""

    rand: bytes
    autn: bytes
    answers: dict[Given, bytes]
    network: Plmn | bytes | None = None


class _Tester(KeyTester):
    confirmed: KeyCandidate | None = None
    """With no AUTN, the key that one of the values shows. The others are judged by it."""

    def fits_card(self, key: KeyCandidate) -> bool:
        return key is self.confirmed or super().fits_card(key)

    def sift_for_card(self) -> None:
        """The values need not be those that a wire shows."""


class _PartTester(_Tester):
    """For SRES, Kc, CK or IK."""

    def __init__(self, exchange: AkaExchange, given: Given) -> None:
        super().__init__(exchange)
        self.res_name = given

    def expected_res(self, key: KeyCandidate) -> bytes:
        rand = self.exchange.rands[0]
        if self.res_name in _OF_GSM:
            gsm = key.algorithm.gsm(rand)
            return b"" if gsm is None else gsm.sres if self.res_name is Given.SRES else gsm.kc
        umts = key.algorithm.umts(rand)
        return b"" if umts is None else umts.ck if self.res_name is Given.CK else umts.ik

    def res_mistakes(self, key: KeyCandidate) -> Iterator[tuple[Variation, bytes]]:
        umts = key.algorithm.umts(self.exchange.rands[0])
        if umts and self.res_name is Given.SRES:
            yield Variation(Change.SRES, "the first four bytes of RES in place of its fold"), umts.res[:4]
        elif umts and self.res_name is not Given.KC:
            name, other = (Given.IK, umts.ik) if self.res_name is Given.CK else (Given.CK, umts.ck)
            yield Variation(Change.DERIVATION, f"the value of {name}"), other


class _ResStarTester(_Tester, FiveGTester):
    """With no network given, the home network and the test network are tried, and nothing counts as a mistake."""

    def __init__(self, exchange: AkaExchange, network: Plmn | bytes | None, imsi: str | None) -> None:
        self._name = serving_network_name(*network) if isinstance(network, Plmn) else network
        if isinstance(network, bytes) and (match := _NETWORK_NAME.fullmatch(network)):
            network = Plmn(match[2].decode(), match[1].decode().removeprefix("0"))
        cell = (network,) if isinstance(network, Plmn) else ()
        super().__init__(exchange, Gathered(System.FIVE_G, cell=cell, last_seen_in=_TEST_NETWORK), imsi)
        self.res_is_certain = self._name is not None

    def _under(self, key: KeyCandidate, name: bytes) -> bytes:
        rand = self.exchange.rands[0]
        umts = key.algorithm.umts(rand)
        return derive_res_star(umts.ck, umts.ik, name, rand, umts.res)[RES_STAR_SIZE:] if umts and umts.res else b""

    def expected_res(self, key: KeyCandidate) -> bytes:
        return super().expected_res(key) if self._name is None else self._under(key, self._name)

    def res_mistakes(self, key: KeyCandidate) -> Iterator[tuple[Variation, bytes]]:
        if self._name is not None:
            for name in serving.candidates(self._found, self._imsi or key.imsi):
                yield Variation(Change.NETWORK_NAME, serving.in_words(name), name), self._under(key, name)
            yield from super().res_mistakes(key)


class _Witness(NamedTuple):
    """The key that one of the values shows, or where the search for it stopped."""

    key: KeyCandidate | None
    stops: list[Stop]


class _Typed(Bare):
    """With one challenge and no clock to race, the search goes through the whole ring."""

    def __init__(self, tester: _Tester, imsi: str | None, witness: _Witness, name: str) -> None:
        self._tester, self._imsi, self._witness, self._name = tester, imsi, witness, name

    def search(self, facts: Facts, known: Knowledge, request: AkaExchange) -> KeySearch:
        return KeySearch(known.ring, self._imsi, request.rands, None)

    def replay(self, facts: Facts, known: Knowledge) -> None:
        tester, request = self._tester, self._tester.exchange
        facts.method, facts.imsi = self._name, self._imsi
        challenge = Challenge(request, *verdicts_of(request), mac_name=None)
        may_be_shorter = tester.res_name == KeyTester.res_name
        verifier = self.verifier(facts, known, challenge, tester, may_be_shorter)
        if request.autn:
            verifier.run()
            self.look_into(verifier)
        elif key := self._witness.key:
            tester.confirmed = msgspec.structs.replace(key)  # a copy is tried last, after any own key that fits
            verifier.run(tester.confirmed)
        else:
            challenge.tried = verifier.search.own
            if self._witness.stops:
                note_stops(facts, challenge, request.place, self._witness.stops)
        excuse_res_star(facts, challenge)
        if challenge.network and challenge.res is not UNCHECKED and tester.res_name in ANSWERS:
            facts.outcome = FAILURE if challenge.res is WRONG else SUCCESS  # as the network would decide
        self.add_challenge(facts, known, challenge, str(tester.res_name))

    def look_into(self, verifier: Verifier) -> None:
        super().look_into(verifier)
        facts, challenge, request = verifier.facts, verifier.challenge, verifier.challenge.request
        network, card = challenge.network, challenge.card
        if card and network and card is not network and not (card.mistake or network.mistake):
            if verifier.tester.res_name in _OF_GSM and card.origin == network.origin:  # the row's algorithm for GSM
                challenge.card, challenge.res = network, VERIFIED
                facts.observations[:] = [one for one in facts.observations if not isinstance(one, WrongRes)]
            else:
                challenge.card = msgspec.structs.replace(card, mistake=Mistake.OTHER_SUBSCRIBER)
        stops: Sequence[Stop] = ()
        if network is None and challenge.autn is not WRONG:
            found, stops = verifier.search.anywhere(fits_swapped(request))
            challenge.autn_mistake = (AutnMistake.SWAPPED_WITH_RAND, b"") if found else None
        if not (network or challenge.autn_mistake) and (stops := challenge.stops or stops):
            note_stops(facts, challenge, request.place, stops)


def _tester_of(values: Values, given: Given | None, imsi: str | None) -> _Tester:
    request = AkaExchange(Place("--autn" if values.autn else "--rand"), "AUTHENTICATE", [values.rand], values.autn)
    if given is None:
        return _Tester(request)
    value, place = values.answers[given], Place(given.option)
    if given is Given.AUTS:
        request.answer = Answer(Reply.RESYNCHRONISES, place, request.name, auts=value, by_card=True)
        return _Tester(request)
    request.answer = Answer(Reply.ACCEPTS, place, request.name, value, by_card=True)
    if given is Given.RES_STAR:
        return _ResStarTester(request, values.network, imsi)
    return _Tester(request) if given is Given.RES else _PartTester(request, given)


def _login_of(request: AkaExchange) -> Login:
    conversation = Conversation(Carrier("values", medium=Medium.CARD, is_bare=True), None)
    messages = [Message(conversation, request.place, None, None, request.name, False, request, inferred=True)]
    if answer := request.answer:
        result = FAILURE if answer.auts else None
        messages.append(
            Message(conversation, answer.place, None, None, answer.name, True, answer, result=result, inferred=True)
        )
    return Login({conversation: messages}, messages, 1)


def _fits_by_mistake(tester: KeyTester, keys: Iterable[KeyCandidate]) -> Iterator[KeyCandidate]:
    answer = tester.exchange.answer
    return (key for key in keys if answer and any(value == answer.res for _, value in tester.res_mistakes(key)))


def _witness(testers: list[_Tester], search: KeySearch) -> _Witness:
    """The card's answers name the subscriber better than the challenge does."""
    key, stops = search.anywhere(lambda key: any(tester.fits_card(key) for tester in testers))
    return _Witness(key or next((key for one in testers for key in _fits_by_mistake(one, search.own)), None), stops)


def typed_logins(values: Values, ring: KeyRing, imsi: str | None) -> Iterator[tuple[Login, Method]]:
    """One for each answer, or one for the challenge alone."""
    testers = [_tester_of(values, given, imsi) for given in Given if given in values.answers]
    testers = testers or [_tester_of(values, None, imsi)]
    search, witness = KeySearch(ring, imsi, [values.rand], None), _Witness(None, [])
    if values.answers and not (imsi and values.autn):
        witness = _witness(testers, search)
    if imsi is None:
        owner = witness.key or (search.anywhere(testers[0].fits_network)[0] if values.autn else None)
        imsi = owner.imsi if owner else None
    is_gsm = not values.autn and all(given in _OF_GSM for given in values.answers)
    name = "GSM" if is_gsm else str(System.FIVE_G) if Given.RES_STAR in values.answers else "UMTS"
    return ((_login_of(tester.exchange), _Typed(tester, imsi, witness, name)) for tester in testers)


def name_only_a_sole_owner(facts: Facts, ring: KeyRing) -> None:
    """The first row that fits serves the search, but names the subscriber only if no other has its key."""
    challenge = facts.challenges[0]
    network, card = challenge.network, challenge.card
    if (key := card or network) and ring.owner_of(key, challenge.request.rands[0]) is None:
        nameless = {one: msgspec.structs.replace(one, imsi=None) for one in (network, card) if one}
        facts.imsi, challenge.network, challenge.card = None, network and nameless[network], card and nameless[card]
