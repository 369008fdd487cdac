"""AT_CHECKCODE: a hash of the identity round, which needs no key to check (RFC 4187 §10.13)."""

from dissect.auth.facts import Facts, OfRound
from dissect.auth.methods.eap.observations import EapChallenge, Reauth
from dissect.auth.methods.eap.requirements import CHECKCODE_SIZES, IDENTITY_REQUESTS
from dissect.auth.steps import Step
from dissect.crypto.primitives import SHA1, SHA256, digest
from dissect.model.verdicts import SUCCESS, UNCHECKED, VERIFIED, WRONG, check_at
from dissect.schemas.eap_scan import eap_of
from dissect.schemas.numbers import At, EapType, attribute_name

_CHECKCODE, _AKA_PRIME = int(At.CHECKCODE), int(EapType.AKA_PRIME)


def covers(checkcode: bytes, method: int, packets: list[bytes]) -> bool:
    """With no identity round it should be empty, but the hash of nothing is common and harmless."""
    if not checkcode:
        return not packets
    return checkcode == digest(SHA256 if method == _AKA_PRIME else SHA1, b"".join(packets))


def _what_it_covers(checkcode: bytes, method: int, steps: list[Step]) -> tuple[str | None, bool]:
    """With whether that is something other than what was sent."""
    packets = [step.packet.raw for step in steps]
    if covers(checkcode, method, []):
        return "no identity round at all", True
    for index, step in enumerate(steps):
        raw, where = step.packet.raw, step.place.within_source
        others = {
            f"the packet as it stood in {one.place.within_source}": eap_of(one).raw for one in step.copies if one.pdu
        }
        for other in IDENTITY_REQUESTS if len(raw) == 12 and raw[8] in IDENTITY_REQUESTS else ():
            others[f"{attribute_name(other)} in place of the {attribute_name(raw[8])} in {where}"] = (
                raw[:8] + bytes([other]) + raw[9:]
            )
        for what, other_raw in (*others.items(), (f"the packet in {where} counted twice", raw + raw)):
            if covers(checkcode, method, [*packets[:index], other_raw, *packets[index + 1 :]]):
                return what, other_raw != raw + raw
    return None, False


class CheckcodeMismatch(OfRound):
    """`fits` says what the sender must have seen instead. That `was_changed` on the way, or else was miscounted."""

    step: Step
    fits: str | None
    was_changed: bool


def check_checkcodes(facts: Facts, one: EapChallenge | Reauth, identity_round: list[Step], saw_all: bool) -> bool:
    """Whether one is wrong. A mismatch with our own hash counts only where the ends disagree too."""
    request, answer = one.step, one.step.answer
    of_server = request.packet.attributes.get(_CHECKCODE)
    of_peer = answer.packet.attributes.get(_CHECKCODE) if answer else None
    if of_server is None and of_peer is None:
        return False
    method, packets, if_it_fits = request.packet.type, [], VERIFIED
    for step in identity_round:
        packets.append(step.packet.raw)
        if step.copies[0].repair and all(copy.repair for copy in step.copies):
            if_it_fits = UNCHECKED  # a packet that was mended is not as it was captured
    is_wrong, fitting = False, None
    for sent_in, value in (request, of_server), (answer, of_peer):
        if sent_in is None or value is None:
            continue
        if value == fitting or covers(value[2:], method, packets):
            verdict, fitting = if_it_fits, value
        else:
            ends_differ = of_server is not None and of_peer is not None and of_server[2:] != of_peer[2:]
            verdict = (
                WRONG if facts.outcome is not SUCCESS and (ends_differ or (one.refused and saw_all)) else UNCHECKED
            )
        # One of another hash is a `Breach`.
        if verdict is WRONG and not is_wrong and len(value) - 2 in CHECKCODE_SIZES.get(method, ()):
            is_wrong = True
            facts.observations.append(
                CheckcodeMismatch(one, sent_in, *_what_it_covers(value[2:], method, identity_round))
            )
        facts.checks.append(check_at(sent_in.place, "AT_CHECKCODE", verdict))
    return is_wrong
