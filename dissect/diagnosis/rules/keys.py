"""Which key each side holds, and what the user's keys could not check."""

from collections.abc import Iterator

from dissect.auth.facts import (
    AutnMistake,
    Challenge,
    CutSearch,
    DoubtfulInput,
    EncryptedKey,
    Facts,
    Ground,
    StoppedByCard,
    StoredAnswerDiffers,
    UnsettledKey,
)
from dissect.auth.vectors import FromHss, VectorForgotten
from dissect.diagnosis.catalogue import Code
from dissect.diagnosis.findings import Evidence, Finding, Severity, Side, at, finding, unless
from dissect.diagnosis.registry import rule
from dissect.diagnosis.witness import failed, is_last_word, refusal, servers_last_words
from dissect.keys.candidates import KeyCandidate, Mistake, Source, describe
from dissect.keys.search import Among
from dissect.model.aka import Reply
from dissect.model.places import Place
from dissect.model.text import listed
from dissect.model.verdicts import UNCHECKED, VERIFIED, WRONG

_NO_FIT = "OP for OPc and the reverse, other algorithms and {} do not fit either."


def proof_name(challenge: Challenge) -> str:
    if challenge.mac_name is None:
        return "AUTN" if challenge.request.autn else "The card's answer"
    return f"The server's {challenge.mac_name}" if challenge.autn is UNCHECKED else "AUTN"


def autn_verifies_with(challenge: Challenge) -> str | None:
    match challenge.autn_mistake:
        case AutnMistake.OTHER_AMF, amf:
            return f"AMF {amf.hex()} in place of the {challenge.request.autn[6:8].hex()} that it carries"
        case AutnMistake.UNMASKED_SQN, _:
            return "its SQN taken as not masked with AK"
        case AutnMistake.SWAPPED_WITH_RAND, _:
            return "RAND and AUTN in each other's place"
    return None


def key_is_right(challenge: Challenge) -> Evidence | None:
    """What confirms the key, apart from the proof in question."""
    network, mac, name = challenge.network, challenge.server_mac, challenge.mac_name
    if network is None:
        return None
    if challenge.autn is VERIFIED:
        proof = f"AUTN and {name} verify" if mac.verdict is VERIFIED else "AUTN verifies"
    elif mac.verdict is VERIFIED:
        proof = f"The server's {name} verifies"
    elif mac.verifies_with:
        return at(network.origin, "This is the key that was used.")
    elif network.source is Source.HSS:
        return at(network.origin, "The HSS gives the keys here.")
    elif network.source is Source.CARD:
        return at(network.origin, "The card accepts AUTN, and gives the keys here.")
    else:
        proof = "AT_ENCR_DATA decrypts" if name else "Kc agrees"
    return at(challenge.request, f"{proof} with {network}.")


def named(key: KeyCandidate) -> str:
    if key.mistake is not Mistake.OTHER_SUBSCRIBER:
        return key.what
    return f"the key of {key.imsi or 'another row'} ({key.origin})"


def _fitting(challenge: Challenge, key: KeyCandidate) -> str:
    """With its row, unless that has just been named."""
    return str(key) if key.is_near_miss and not challenge.tried else named(key)


def _tried(challenge: Challenge) -> str:
    return listed([f"the {stop.tried:,} {stop.among}" for stop in challenge.stops])


def misfit(challenge: Challenge) -> Evidence:
    tried = describe(own_keys(challenge) or challenge.tried) or "your keys as they are written"
    text = f"{proof_name(challenge)} does not verify with {tried}."
    if challenge.network:
        return at(challenge.request, f"{text} It does verify with {_fitting(challenge, challenge.network)}.")
    rows = f"{_tried(challenge)} tried before the search stopped" if challenge.stops else "the other rows"
    return at(challenge.request, f"{text} {_NO_FIT.format(rows)}")


def own_keys(challenge: Challenge) -> list[KeyCandidate]:
    return [key for key in challenge.tried if key.mistake is None and not key.is_observed]


_OP_MISTAKES = {
    Mistake.OP_AS_OPC: (
        "uses this subscriber's OP as if it were OPc",
        "Store the value as OP in {}, or derive OPc from it.",
    ),
    Mistake.OPC_AS_OP: ("uses this subscriber's OPc as if it were OP", "Store the value as OPc in {}, not as OP."),
}
_ASK_VENDOR = "Get the card's K, OPc and algorithm from its vendor's file, and store them in the HSS."
_COMPARE = (
    "Compare K, OPc and the algorithm in the HSS with the card vendor's file. "
    "If your keys came from the HSS, they do not show which of the two is wrong."
)
_PEERS_LOG = "The peer's log or a trace of its card shows what the card said."
_CHANGED = "a challenge that was changed on its way"
_NO_CARD = "a card that is missing or locked"
_HSS_KEY = "Checking the challenge with the key that the HSS holds settles it."


def _network_mistakes(key: KeyCandidate, *evidence: Evidence | None) -> Finding:
    if key.mistake in _OP_MISTAKES:
        does, advice = _OP_MISTAKES[key.mistake]
        code, message, advice = Code.OP_OPC_CONFUSED, f"The network {does}.", advice.format("the HSS")
    else:
        code, message = Code.KEY_MISMATCH, f"The network uses {named(key)} for this subscriber."
        advice = "Correct this subscriber's key and algorithm in the HSS."
    return finding(code, Severity.ERROR, message, *evidence, side=Side.NETWORK, advice=advice)


def _card_mistakes(key: KeyCandidate, *evidence: Evidence | None) -> Finding:
    """The user's keys agree with the network. They may be its export, so they do not show that the card is wrong."""
    if key.mistake in _OP_MISTAKES:
        code, message = Code.OP_OPC_CONFUSED, f"The card {_OP_MISTAKES[key.mistake][0]}, and the network does not."
        advice = "See in the card vendor's file whether the value is OP or OPc, and correct the side that departs."
    else:
        code, advice = Code.KEY_MISMATCH, _COMPARE
        message = f"The card uses {named(key)} for this subscriber, and the network does not."
    return finding(code, Severity.ERROR, message, *evidence, advice=advice)


def _network_departs(challenge: Challenge, *evidence: Evidence | None) -> Finding:
    """The network's key is not the user's, and the card does not share it."""
    proven = challenge.earlier.holds_a_tried_key and at(
        challenge.earlier.holds_a_tried_key, "The card proved to hold your key here."
    )
    evidence = (proven, misfit(challenge), *evidence)
    if challenge.network:
        return _network_mistakes(challenge.network, *evidence)
    doubt = unless(_CHANGED, settle=_HSS_KEY)
    if challenge.card and challenge.card.is_observed:
        seen = at(challenge.card.origin, "This is the card's answer to the same RAND.")
        message = "The network holds another key than the card."
        return finding(Code.KEY_MISMATCH, Severity.ERROR, message, seen, *evidence, advice=_ASK_VENDOR, doubt=doubt)
    if proven or challenge.card:
        message = "The challenge was not made with the card's key: the network holds another."
        advice = "Your key file has the card's key: copy K, OPc and the algorithm from it to the HSS."
        return finding(
            Code.KEY_MISMATCH, Severity.ERROR, message, *evidence, side=Side.NETWORK, advice=advice, doubt=doubt
        )
    message = "The network's key is not the one in your key file, and the card does not accept it either."
    advice = "If your key file has the card's key, copy K, OPc and the algorithm from it to the HSS."
    doubt = unless(_CHANGED, settle=f"Or your key file is wrong, and the card refuses for another reason. {_HSS_KEY}")
    return finding(Code.KEY_MISMATCH, Severity.ERROR, message, *evidence, advice=advice, doubt=doubt)


def _network_has_changed(challenge: Challenge, proven: Place) -> Finding:
    """The card's key is known as a near miss of the user's, and the challenge is not made with it."""
    network = challenge.network
    now = f"verifies with {network} instead" if network else "does not verify with it"
    return finding(
        Code.KEY_MISMATCH,
        Severity.ERROR,
        "The network no longer uses the key that the card has proved to hold.",
        at(proven, "The card proved to hold a near miss of your key here."),
        at(challenge.request, f"{proof_name(challenge)} {now}."),
        refusal(challenge),
        side=Side.NETWORK,
        advice="Restore the key that the earlier login names, in every HSS that serves this subscriber.",
        doubt=None if network else unless(_CHANGED, settle=_HSS_KEY),
    )


def _card_departs(challenge: Challenge, network: KeyCandidate) -> Finding | None:
    """The challenge is right in every way that we can check, and the peer refuses it as it would a forged one."""
    answer = challenge.request.answer
    if answer is None or challenge.earlier.holds_networks_key or challenge.ground:
        return None
    if challenge.server_mac.verdict is WRONG:
        return None
    is_copied = network.source is Source.HSS and challenge.mac_name is None  # only K verifies AUTN
    proof = at(
        challenge.request, f"{proof_name(challenge)} {'is that of' if is_copied else 'verifies with'} {network}."
    )
    key = {Source.HSS: "the HSS's vector", Source.LOG: "the server's key"}.get(network.source, "your key")
    if answer.by_card:  # the card itself says so
        message = f"The card refuses a challenge that is right for {key}: card and network differ in key or algorithm."
        return finding(Code.KEY_MISMATCH, Severity.ERROR, message, proof, refusal(challenge), advice=_COMPARE)
    others = [_NO_CARD]
    if challenge.request.is_gsm:
        if challenge.server_mac.verdict is not VERIFIED:
            return None
        others.append("a peer that derives its keys from another identity")
    elif answer.reply is not Reply.REJECTS or challenge.autn is WRONG:
        return None
    elif challenge.network_name is not None:
        others.append("a peer that expects another network name")
    if (same := challenge.earlier.same_near_miss) is not None:
        others.append(f"an HSS that should not use {network.what} for this subscriber")
    advice = _COMPARE
    if network.source is Source.HSS:
        advice = "Give the K and OPc of the card vendor's file with --keys: that shows which side differs, and how."
    return finding(
        Code.KEY_MISMATCH,
        Severity.ERROR,
        f"The {challenge.peer_name} refuses a challenge that is right for {key}, "
        "as it does when card and HSS hold different keys.",
        at(same, f"This login succeeds with {network.what}, so that is how your keys are meant.") if same else None,
        proof,
        refusal(challenge),
        advice=advice,
        doubt=unless(*others, settle=_PEERS_LOG),
    )


def _card_differs(challenge: Challenge, network: KeyCandidate, card: KeyCandidate) -> Finding:
    if network.mistake and card.mistake is None:
        return _network_departs(challenge, refusal(challenge))
    good = at(challenge.request, f"{proof_name(challenge)} verifies with {network}.")
    if card.mistake:
        return _card_mistakes(
            card,
            good,
            at(challenge.earlier.holds_networks_key or challenge.request, f"The card's answer fits {named(card)}."),
        )
    seen = at(card.origin, "The card gives another answer to this RAND.")
    message = "The card holds another key than the network."
    return finding(Code.KEY_MISMATCH, Severity.ERROR, message, good, seen, refusal(challenge), advice=_COMPARE)


def _after_refusal(challenge: Challenge) -> Finding | None:
    if challenge.request.answer and challenge.request.answer.reply is Reply.OBJECTS:
        return None
    network, card, answer = challenge.network, challenge.card, challenge.request.answer
    if network and card:  # the card's own trace shows its key
        return None if card is network else _card_differs(challenge, network, card)
    earlier = challenge.earlier
    is_forged = network is not None or WRONG in (challenge.autn, challenge.server_mac.verdict)
    if earlier.holds_a_near_miss and is_forged and not (card or challenge.ground or (network and not network.k)):
        return _network_has_changed(challenge, earlier.holds_a_near_miss)
    if network and (network.mistake is None or (earlier.same_near_miss and not earlier.holds_a_tried_key)):
        return _card_departs(challenge, network)
    if challenge.earlier.agreed and not card:
        return None  # the two have agreed on a key that is not the user's, so the key file tells nothing
    # In AKA, a peer rejects a wrong key outright. It gives up only on what it finds after that.
    if answer and not challenge.request.is_gsm and answer.reply is Reply.GIVES_UP:
        if network is None or challenge.server_mac.verdict is WRONG:
            return None
    elif challenge.server_mac.verifies_with:
        return None
    if is_forged:
        # With a reason of its own to refuse, the peer says nothing about the key.
        return None if challenge.ground is Ground.CERTAIN else _network_departs(challenge, refusal(challenge))
    return None


def _after_answer(facts: Facts, challenge: Challenge) -> Finding | None:
    """The peer answered without checking the challenge, and the server did not take the answer."""
    network, card, answer = challenge.network, challenge.card, challenge.request.answer
    if answer is None or network is card:
        return None
    last_words = servers_last_words(facts)
    if card and (network is None or network.mistake) and card.mistake is None:
        return _network_departs(
            challenge, at(answer, f"The {challenge.peer_name}'s answer verifies with {card}."), *last_words
        )
    good = at(challenge.request, f"{proof_name(challenge)} verifies with {network}.") if network else None
    if card and network:
        return _card_mistakes(card, good, at(answer, f"The answer verifies only with {named(card)}."), *last_words)
    if challenge.res is WRONG and challenge.peer_mac.verdict is WRONG:
        wrong = at(answer, f"Neither RES nor {challenge.mac_name} of the answer verifies with it.")
        message = f"The {challenge.peer_name} answers with another key than the network's."
        doubt = unless("an answer that was changed on its way, or is another login's", settle=_PEERS_LOG)
        return finding(Code.KEY_MISMATCH, Severity.ERROR, message, good, wrong, *last_words, doubt=doubt)
    return None


def _damaged_challenge(earlier: Challenge, challenge: Challenge) -> Finding:
    return finding(
        Code.MAC_MISMATCH,
        Severity.ERROR,
        "AUTN does not go with its RAND, although the network has the right key.",
        at(earlier.request, f"The challenge before verifies with {earlier.network}."),
        at(challenge.request, "This AUTN does not."),
        refusal(challenge),
        advice="Check that the server keeps each vector whole, and that every HSS behind it has the same key.",
        doubt=unless("a second HSS with another key", _CHANGED, settle="The log of the HSS shows the vector it made."),
    )


def key_verdict(facts: Facts) -> Finding | None:
    challenge = facts.last_round
    if not isinstance(challenge, Challenge) or not is_last_word(facts, challenge) or facts.first(StoppedByCard):
        return None
    if challenge.refused:
        earlier = next((one for one in facts.challenges if one.card and one.card is one.network), None)
        if earlier and earlier is not challenge and challenge.network is None and challenge.autn is WRONG:
            return _damaged_challenge(earlier, challenge)
        if challenge.network is None and challenge.autn_mistake:
            proof = at(challenge.request, f"AUTN verifies only with {autn_verifies_with(challenge)}.")
            message, advice = "The host garbles the challenge.", "AUTHENTICATE takes RAND first, then AUTN."
            return finding(
                Code.MAC_MISMATCH, Severity.ERROR, message, proof, refusal(challenge), side=Side.PEER, advice=advice
            )
        return _after_refusal(challenge)
    return _after_answer(facts, challenge) if challenge.accepted else None


_MISLABELLED = {Mistake.OP_AS_OPC: ("OP", "OPc"), Mistake.OPC_AS_OP: ("OPc", "OP")}


def _misread_in_the_file(facts: Facts, challenge: Challenge, key: KeyCandidate) -> Finding:
    """Both sides use a near miss. Beside a failure, the code must not read as its cause."""
    code, how, advice = Code.KEY_FILE_MISMATCH, f"it fits as {key.what}", "Correct this row of your keys."
    if key.mistake in _MISLABELLED:
        given, meant = _MISLABELLED[key.mistake]
        code = code if failed(facts) else Code.OP_OPC_CONFUSED
        how = f"what you give as {given} is in use as {meant}"
        advice = f"Give the value as {meant}: in the column {meant.lower()}, or with --{meant.lower()}."
    who = (
        "The card does not use" if facts.is_bare and challenge.request.is_gsm else "Card and network agree, but not on"
    )
    message = f"{who} your key as it is written: {how}. The login is checked with the key that fits."
    return finding(code, Severity.WARNING, message, misfit(challenge), advice=f"{advice} Leave card and HSS alone.")


def _key_file_mismatch(facts: Facts, challenge: Challenge) -> Finding:
    key = challenge.network
    is_shared = challenge.card is key or challenge.earlier.holds_networks_key or not failed(facts)
    if key and key.is_near_miss and is_shared:
        return _misread_in_the_file(facts, challenge, key)
    if (repaired := facts.about(challenge, DoubtfulInput)) and challenge.network is None:
        message = "AT_MAC cannot be reproduced from the trace as it is written."
        damaged = at(repaired.place, "This packet holds NONCE_MT and had to be repaired, so more of it may be wrong.")
        advice = "Check NONCE_MT and the identity against the original trace, then the key."
        return finding(
            Code.MAC_MISMATCH,
            Severity.WARNING,
            message,
            damaged,
            at(challenge.request, f"AT_MAC does not verify with {describe(own_keys(challenge))}."),
            advice=advice,
        )
    if facts.about(challenge, StoredAnswerDiffers) and challenge.request.answer:
        proof = at(
            challenge.request.answer, f"The server accepts this answer, which is not the one in {challenge.network}."
        )
        return finding(
            Code.KEY_FILE_MISMATCH, Severity.INFO, "The RES or SRES in your key file is not the one in use.", proof
        )
    agreed = challenge.accepted or challenge.card is not None or challenge.earlier.agreed is not None
    if facts.is_bare and challenge.request.is_gsm:
        message = "The card's key is not the one in your key file."
    elif agreed:
        message = "Card and network agree on a key that is not the one in your key file."
    else:
        message = "The network's key is not the one in your key file; the input does not show which the card holds."
    if challenge.network or failed(facts) or facts.is_bare:
        evidence = misfit(challenge)
    else:
        evidence = at(challenge.request, f"The challenge does not verify with {describe(own_keys(challenge))}.")
    return finding(Code.KEY_FILE_MISMATCH, Severity.INFO if agreed else Severity.WARNING, message, evidence)


def _not_verified(facts: Facts) -> Finding | None:
    round_ = facts.last_round
    if round_ is None or round_.keys or facts.first(StoppedByCard) or round_.server_mac.verdict is WRONG:
        return None
    reason, advice = round_.unchecked, None
    if reason is None and isinstance(round_, Challenge) and not round_.network and round_.autn is not WRONG:
        reason = f"no key is given for {facts.imsi}, and no other fits"
        advice = "Add this subscriber to the key file."
        if round_.has_untried_keys:
            reason = f"many rows have the IMSI {facts.imsi}, and none fits"
        elif facts.imsi is None:
            reason = "the login shows no IMSI, and no key or near miss fits"
            advice = "Add this subscriber to the key file, or start the input at a login that shows the IMSI."
        if facts.first(EncryptedKey):
            reason = f"the Ki given for {facts.imsi or 'this identity'} is encrypted, and no other key fits"
            advice = "Decrypt Ki with the card vendor's transport key, or export the plain key from the HSS."
        elif round_.stops:
            advice = "The key may be among those not tried: run it again with a key file of only the likely rows."
        if round_.stops:
            is_plain = [stop.among for stop in round_.stops] == [Among.OTHER_KEYS]
            tried = f"the {round_.stops[0].tried:,}" if is_plain else _tried(round_)
            reason += f" among {tried} tried before the search stopped"
    if reason is None:
        return None
    where = at(round_.request, f"{round_.request.name} is left unchecked.")
    return finding(Code.NOT_VERIFIED, Severity.INFO, f"Not verified: {reason}.", where, advice=advice)


@rule(UnsettledKey)
def keys_of_the_two_sides(facts: Facts, unsettled: UnsettledKey) -> Iterator[Finding]:
    round_ = unsettled.round
    if round_ is not facts.rounds[-1]:
        return
    challenge = round_ if isinstance(round_, Challenge) else None
    if challenge and (hss := facts.about(challenge, FromHss)) and hss.altered and not hss.unfit:
        return  # a challenge that is not the HSS's says nothing about its key
    if challenge and (verdict := key_verdict(facts)):
        yield verdict
    elif challenge and _departs_from_file(facts, challenge):
        yield _key_file_mismatch(facts, challenge)
    elif note := _not_verified(facts):
        yield note


def _departs_from_file(facts: Facts, challenge: Challenge) -> bool:
    if challenge.network:
        stands_in = challenge.network.is_observed and bool(own_keys(challenge))
        return challenge.network.mistake is not None or stands_in or bool(facts.about(challenge, StoredAnswerDiffers))
    checkable = bool(challenge.request.autn) or challenge.unchecked is None
    return checkable and challenge.card is None and bool(own_keys(challenge)) and not challenge.has_untried_keys


@rule(CutSearch)
def not_all_tried(facts: Facts, cut: CutSearch) -> Iterator[Finding]:
    evidence = [
        at(place, f"None of the {stop.tried:,} {stop.among} tried before the search stopped fits this.")
        for place, stop in cut.stops
    ]
    yield finding(Code.LIMIT_REACHED, Severity.INFO, "Not every key was tried.", *evidence)


@rule(VectorForgotten)
def vector_forgotten(facts: Facts, forgotten: VectorForgotten) -> Iterator[Finding]:
    if failed(facts) or not forgotten.challenge.keys:
        yield finding(
            Code.LIMIT_REACHED,
            Severity.INFO,
            "The HSS's vector for this challenge may have been forgotten, since so many came on SWx.",
            at(forgotten.challenge.request, "None of the vectors that are still kept has this RAND and AUTN."),
            advice="Run it again on a shorter part of the input, or give this subscriber's key with --keys.",
        )
