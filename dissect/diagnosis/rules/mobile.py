"""Wrong values in LTE, 5G and IMS. The rules on keys, RES and SQN serve these logins too."""

from collections.abc import Iterator

from dissect.auth.facts import Facts
from dissect.auth.methods.mobile.observations import (
    AgreedNasMistake,
    Altered,
    KeysShown,
    LostVerdict,
    NoSeparationBit,
    OtherServingNetwork,
    UnreadNas,
    WrongNasMac,
    WrongVector,
)
from dissect.diagnosis.catalogue import Code
from dissect.diagnosis.findings import Finding, Severity, Side, at, error_if, finding
from dissect.diagnosis.registry import rule
from dissect.diagnosis.rules.keys import key_is_right
from dissect.diagnosis.rules.mobile_refusals import BLAMELESS, nas_keys_hold, refusals_in, sender_of, words_of
from dissect.diagnosis.witness import failed, refusal
from dissect.model.text import listed
from dissect.model.verdicts import Outcome, Verdict


@rule(NoSeparationBit)
def no_separation_bit(facts: Facts, lack: NoSeparationBit) -> Iterator[Finding]:
    challenge = lack.challenge
    genuine = f" AUTN itself verifies with {challenge.network}." if challenge.autn is Verdict.VERIFIED else ""
    if lack is facts.every(NoSeparationBit)[-1]:
        yield finding(
            Code.AMF_SEPARATION_BIT,
            error_if(failed(facts) and challenge is facts.last_round),
            f"The HSS made this vector without the AMF separation bit, which LTE and 5G need. {BLAMELESS}",
            at(
                challenge.request,
                f"AMF in AUTN is {challenge.request.autn[6:8].hex()}; its first bit must be set.{genuine}",
            ),
            refusal(challenge),
            side=Side.NETWORK,
            advice="Set this subscriber's AMF to 8000 in the HSS or UDM.",
        )


@rule(OtherServingNetwork)
def other_serving_network(facts: Facts, other: OtherServingNetwork) -> Iterator[Finding]:
    yield finding(
        Code.NETWORK_NAME_MISMATCH,
        error_if(failed(facts)),
        f"The core binds its keys to {other.used}, and the UE to {other.expected}. {BLAMELESS}",
        key_is_right(other.challenge),
        at(other.place, f"The core's {other.value} {'are' if other.value.endswith('s') else 'is'} for {other.used}."),
        *words_of(refusals_in(facts)),
        side=Side.NETWORK,
        advice="Give the MME or AMF the MCC and MNC that the cell broadcasts. An MNC of 01 is not one of 001.",
    )


@rule(WrongNasMac)
def wrong_nas_mac(facts: Facts, wrong: WrongNasMac) -> Iterator[Finding]:
    message, fits = wrong.message, wrong.verifies_with
    if facts.about(wrong.challenge, WrongVector):
        return
    how = f"makes its NAS MAC with {fits.what}" if fits else "sends a wrong NAS MAC although the card's key is right"
    yield finding(
        Code.NAS_MAC_MISMATCH,
        error_if(wrong.refusal or wrong.is_ignored),
        f"The {sender_of(message)} {how}. {BLAMELESS}",
        key_is_right(wrong.challenge),
        at(
            message, f"The MAC of {message.envelope} does not verify." + (f" It does with {fits.what}." if fits else "")
        ),
        *words_of([wrong.refusal] if wrong.refusal else []),
        side=Side.PEER if message.from_peer else Side.NETWORK,
    )


@rule(AgreedNasMistake)
def agreed_nas_mistake(_: Facts, agreed: AgreedNasMistake) -> Iterator[Finding]:
    proof = at(agreed.place, "The NAS MAC verifies only with that.")
    yield finding(Code.NONSTANDARD_DERIVATION, Severity.INFO, f"Both sides use {agreed.variation.what}.", proof)


@rule(UnreadNas)
def unread_nas(_: Facts, unread: UnreadNas) -> Iterator[Finding]:
    what = "the connection is released" if unread.is_released else "the capture may lack packets"
    yield finding(
        Code.NOT_VERIFIED,
        Severity.WARNING,
        f"The card has authenticated, but {what} after a ciphered message, which may be a Reject.",
        at(unread.place, "This message is not deciphered."),
        advice="Give this subscriber's K and OPc with --keys, or add a capture of S6a or Nudm.",
    )


@rule(LostVerdict)
def lost_verdict(_: Facts, lost: LostVerdict) -> Iterator[Finding]:
    yield finding(
        Code.STREAM_GAP,
        Severity.WARNING,
        "The card has authenticated, but an Accept or a Reject may be among the packets that the capture lacks.",
        at(lost.command, "Security Mode Command shows that the network has taken the UE's answer."),
        at(lost.last_word, "The capture is not whole after this, the last NAS message that it has from the network."),
        advice="Read the core's log at this time, or capture again with a larger buffer (-B).",
    )


# The hops of the core


@rule(WrongVector)
def wrong_vector(facts: Facts, wrong: WrongVector) -> Iterator[Finding]:
    challenge, who = wrong.challenge, sender_of(wrong.message)
    if facts.about(challenge, OtherServingNetwork):
        return
    stops_it = facts.outcome is Outcome.FAILURE and challenge is facts.last_round and challenge.accepted
    # With no key, the NAS MAC is checked with the AUSF's own KSEAF, so only the UE can vouch for that.
    is_disputed = wrong.source and any(one.from_peer for one in refusals_in(facts))
    has_other_reason = nas_keys_hold(facts) and not is_disputed
    parts = listed([str(part) for part in wrong.parts])
    if wrong.source:
        text = f"The {who}'s {parts} does not follow from the vector that it was given. {BLAMELESS}"
        evidence = [at(wrong.source, "This is the vector."), at(wrong.message, f"This {parts} is not made from it.")]
    else:
        text = f"The {who} gives a wrong {parts}, although the network has the right key."
        first = f"This is the first message with a value that does not follow from {challenge.network}."
        evidence = [*filter(None, [key_is_right(challenge)]), at(wrong.message, first)]
    yield finding(
        Code.HSS_VECTOR_WRONG,
        error_if(stops_it and not has_other_reason),
        text,
        *evidence,
        *words_of(refusals_in(facts)),
        side=Side.NETWORK,
        advice=f"Leave the card alone. Compare the {who}'s derivation with the values from --json --show-keys.",
    )


@rule(Altered)
def altered(facts: Facts, change: Altered) -> Iterator[Finding]:
    before, after, last = change.before, change.after, facts.last_round
    is_overcome = last is not None and last.accepted and change.challenge is not last
    names = before.conversation.carrier.name, after.conversation.carrier.name
    yield finding(
        Code.CHANGED_IN_TRANSIT,
        error_if(failed(facts) and not is_overcome),
        f"{change.value} is changed by the node between {names[0]} and {names[1]}. {BLAMELESS}",
        at(before, f"{before.envelope} has one value."),
        at(after, f"{after.envelope} has another."),
        side=Side.PATH,
        advice="That node must pass RAND, AUTN and the UE's answer on unchanged. Read its log.",
    )


@rule(KeysShown)
def keys_shown(_: Facts, shown: KeysShown) -> Iterator[Finding]:
    proof = at(shown.place, "WWW-Authenticate has ck or ik, and its one Via shows that it goes to the UE.")
    yield finding(Code.KEYS_EXPOSED, Severity.INFO, "The 401 takes CK and IK to the UE in the clear.", proof)
