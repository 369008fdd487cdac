"""Compares the key that the server gave the access point, or a card its host, with the MSK."""

from dissect.auth.facts import Facts, Round
from dissect.auth.methods.eap.derivation import other_identities
from dissect.auth.methods.eap.identities import identities_seen
from dissect.auth.methods.eap.observations import Reauth
from dissect.crypto.hierarchy import Keys, reauth_keys
from dissect.model.messages import Medium, Message, Observation
from dissect.model.verdicts import UNCHECKED, VERIFIED, WRONG, Verdict, check_at

_HALF = 32


class MskMismatch(Observation):
    """`instead` says what the delivered key is, if an experiment shows that."""

    message: Message
    instead: str | None


class SwappedHalves(Observation):
    """A card hands out the right MSK with its second half first."""

    message: Message


def _note_mismatch(facts: Facts, message: Message, instead: str | None) -> Verdict:
    if not facts.first(MskMismatch):
        facts.observations.append(MskMismatch(message, instead))
    return WRONG


def _as_reauth_under_another_identity(facts: Facts, last: Round, delivered: bytes) -> tuple[str, Keys] | None:
    """No MAC of a fast re-authentication covers the identity, so only the MSK shows that the ends disagree."""
    if isinstance(last, Reauth) and last.keys and last.claim and last.nonce_s and last.counter is not None:
        for what, identity in other_identities(last.claim.raw, identities_seen(facts), facts.imsi):
            keys = reauth_keys(last.keys, identity, last.counter.to_bytes(2), last.nonce_s)
            if keys.msk == delivered:
                return what, keys
    return None


def _what_it_is(last: Round, keys: Keys, msk: bytes, delivered: bytes) -> str | None:
    earlier = last.earlier_keys if isinstance(last, Reauth) else None
    return {
        (earlier and earlier.msk) or b"": "the MSK of the login before this one",
        keys.emsk or b"": "the EMSK",
        msk[_HALF:] + msk[:_HALF]: "the MSK with its halves swapped: Send-Key and Recv-Key are in each other's place",
        msk[:_HALF]: "only the first half of the MSK",
        msk[_HALF:]: "only the second half of the MSK",
        msk[:_HALF] * 2: "the first half of the MSK, twice",
        bytes(2 * _HALF): "all zeros",
        b"": "not encrypted with the shared secret and request of this link",
    }.get(delivered)


def _from_card(facts: Facts, message: Message, keys: Keys) -> Verdict:
    """A card gives as much of the MSK and EMSK as the host asks for."""
    given, msk, emsk = message.msk or b"", keys.msk or b"", keys.emsk or b""
    if given and (msk + emsk).startswith(given):
        return VERIFIED
    if given and (msk[_HALF:] + msk[:_HALF]).startswith(given[: len(msk)]):
        facts.observations[:] = [
            *(one for one in facts.observations if type(one) is not SwappedHalves),
            SwappedHalves(message),
        ]
        return VERIFIED
    last = facts.rounds[-1]
    if isinstance(last, Reauth) and not last.identity_is_certain:
        return UNCHECKED
    instead = "the MSK with another EMSK" if given.startswith(msk) else _what_it_is(last, keys, msk, given[: len(msk)])
    return _note_mismatch(facts, message, instead if given else "empty")


def _look_into(facts: Facts, message: Message, delivered: bytes, last: Round, keys: Keys, msk: bytes) -> Verdict:
    if message.conversation.carrier.medium is Medium.CARD:
        return _from_card(facts, message, keys)
    other = _as_reauth_under_another_identity(facts, last, delivered)
    if other and isinstance(last, Reauth) and not last.identity_is_certain:
        last.keys = other[1]
        return VERIFIED
    instead = f"the MSK for {other[0]}" if other else _what_it_is(last, keys, msk, delivered)
    return _note_mismatch(facts, message, instead) if instead or not facts.has_gaps else UNCHECKED


def check_delivery(facts: Facts) -> None:
    last = facts.rounds[-1] if facts.rounds else None
    for message in facts.login.messages:
        if message.msk is None or message.repeat:
            continue
        verdict = UNCHECKED
        if last and last.keys and (msk := last.keys.msk):
            verdict = VERIFIED if msk == message.msk else _look_into(facts, message, message.msk, last, last.keys, msk)
        facts.checks.append(check_at(message.place, "MSK", verdict))
        if verdict is VERIFIED and type(last) is Reauth:
            last.identity_is_certain = True
    if type(last) is Reauth and last.keys and not last.identity_is_certain:
        last.keys = last.keys._replace(msk=None, emsk=None)
