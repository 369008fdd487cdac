"""AT_MAC and AT_ENCR_DATA, always over the bytes that were captured, and how a key is tested against them."""

import itertools
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from operator import attrgetter

from msgspec.structs import replace

from dissect.auth.facts import Change, Facts, Variation
from dissect.auth.methods.eap.derivation import Inputs, derive, variations
from dissect.auth.methods.eap.identities import identities_seen
from dissect.auth.methods.eap.observations import EapChallenge
from dissect.auth.steps import Step
from dissect.auth.tester import KeyTester
from dissect.crypto.hierarchy import Keys, is_signed
from dissect.crypto.primitives import aes_cbc_decrypt
from dissect.crypto.sifting import sift_by_sim_mac
from dissect.keys.candidates import KeyCandidate
from dissect.keys.sieve import Sift
from dissect.schemas.eap_scan import NO_PACKET, Attributes, EapPacket, scan_attributes
from dissect.schemas.numbers import At

_SECRET_ATTRIBUTES = frozenset({At.NEXT_PSEUDONYM, At.NEXT_REAUTH_ID, At.COUNTER, At.NONCE_S})
_IV, _ENCR_DATA, _SRES = int(At.IV), int(At.ENCR_DATA), attrgetter("sres")


def has_mac(packet: EapPacket) -> bool:
    return packet.whole and packet.mac_offset > 0


def mac_verifies(packet: EapPacket, keys: Keys, extra: bytes = b"") -> bool:
    return packet.whole and is_signed(keys.k_aut, packet.raw, packet.mac_offset, extra)


def _plaintext(packet: EapPacket, keys: Keys) -> bytes | None:
    attributes = packet.attributes
    if _ENCR_DATA not in attributes or _IV not in attributes:
        return None
    return aes_cbc_decrypt(keys.k_encr, attributes[_IV][2:], attributes[_ENCR_DATA][2:]) or None


def decrypts_cleanly(packet: EapPacket, keys: Keys) -> bool:
    """Evidence for the keys that does not rest on AT_MAC: a wrong K_encr gives noise, not attributes."""
    attributes, _, fault = scan_attributes(_plaintext(packet, keys) or b"", 0)
    return fault is None and not _SECRET_ATTRIBUTES.isdisjoint(attributes) and not any(attributes.get(At.PADDING, b""))


def decrypt(step: Step, keys: Keys) -> Attributes:
    """Only for keys that other evidence confirms."""
    step.plaintext = _plaintext(step.packet, keys)
    if not step.plaintext:
        return {}
    attributes, _, fault = scan_attributes(step.plaintext, 0)
    step.secret = None if fault else attributes
    return attributes


class EapTester(KeyTester):
    mac_name = "AT_MAC"

    def __init__(self, challenge: EapChallenge, inputs: Inputs, facts: Facts) -> None:
        KeyTester.__init__(self, challenge.request)
        step = challenge.step
        self._inputs, self._facts, self._request = inputs, facts, step.packet
        self._answer = step.answer.packet if step.answer else NO_PACKET
        self.signs_request, self.signs_answer = has_mac(self._request), has_mac(self._answer)
        self.inputs_are_certain = challenge.identity_is_certain
        self._key: KeyCandidate | None = None
        self._keys: Keys | None = None
        self._signer: KeyCandidate | None = None

    @cached_property
    def _seen(self) -> list[tuple[str, bytes]]:
        return identities_seen(self._facts)

    def session_keys(self, key: KeyCandidate, variation: Variation | None = None) -> Keys | None:
        if variation is None and key is self._key:  # the standard derivation of the last key is asked for again
            return self._keys
        answers = self.answers(key)
        keys = None if answers is None else derive(self._inputs if variation is None else variation.inputs, answers)
        if variation is None:
            self._key, self._keys = key, keys
        return keys

    def request_verifies(self, key: KeyCandidate, variation: Variation | None = None) -> bool:
        if variation is None and key is self._signer:
            return True
        keys = self.session_keys(key, variation)
        if keys is None or not mac_verifies(self._request, keys, self._inputs.nonce_mt):
            return False
        if variation is None:
            self._signer = key
        return True

    def answer_verifies(self, key: KeyCandidate, variation: Variation | None = None) -> bool:
        keys, sres = self.session_keys(key, variation), b""
        if variation and variation.inputs.sres is not None:
            sres = variation.inputs.sres
        elif self.exchange.is_gsm:
            sres = b"".join(map(_SRES, self.answers(key) or ()))
        return keys is not None and mac_verifies(self._answer, keys, sres)

    def sift(self) -> Sift | None:
        inputs, request, exchange = self._inputs, self._request, self.exchange
        is_by_mac = exchange.is_gsm and not exchange.autn and not (exchange.answer and exchange.answer.vector)
        if not (is_by_mac and self.signs_request and self.inputs_are_certain):
            return super().sift()
        rands, versions = b"".join(self.exchange.rands), inputs.version_list + inputs.selected_version
        signed = inputs.identity, inputs.nonce_mt, versions, request.raw, request.mac_offset
        return Sift(partial(sift_by_sim_mac, rands, *signed), True)

    def confirms(self, keys: Keys) -> bool:
        return decrypts_cleanly(self._request, keys)

    def mistakes(self, key: KeyCandidate, of_peer: bool) -> Iterator[Variation]:
        for what, sres in self._other_sres(key) if of_peer and self.exchange.is_gsm else ():
            yield Variation(Change.SRES, what, replace(self._inputs, sres=sres))
        yield from variations(self._inputs, self._seen, self._facts.imsi or key.imsi)

    def guesses(self, key: KeyCandidate) -> Iterable[Variation]:
        return itertools.takewhile(lambda one: one.change is Change.IDENTITY, self.mistakes(key, of_peer=False))

    def counts_res_in_bytes(self, expected: bytes) -> bool:
        return self._answer.attributes[At.RES].startswith(len(expected).to_bytes(2) + expected)

    def _other_sres(self, key: KeyCandidate) -> Iterator[tuple[str, bytes]]:
        umts = [answer for rand in self.exchange.rands if (answer := key.algorithm.umts(rand))]
        if len(umts) == len(self.exchange.rands):
            yield "the first four bytes of each RES as SRES (TS 55.205)", b"".join(answer.res[:4] for answer in umts)
            for length in (8, 12):
                shorter = [answer._replace(res=answer.res[:length]).as_gsm() for answer in umts]
                yield f"SRES folded from a RES of {length} bytes", b"".join(answer.sres for answer in shorter)
        yield "no SRES values under the MAC", b""
