"""What a card's own answers show."""

from collections.abc import Iterator
from typing import NamedTuple

from dissect.auth.facts import Facts, StoppedByCard
from dissect.auth.links.card import CardsSeen
from dissect.diagnosis.catalogue import Code
from dissect.diagnosis.findings import Evidence, Finding, Severity, Side, at, error_if, finding, unless
from dissect.diagnosis.registry import rule, rule_outside_session
from dissect.diagnosis.witness import failed
from dissect.model.text import counted, listed
from dissect.protocols.card.authenticate import AUTHENTICATION_ERROR
from dissect.protocols.card.exchange import Exchange
from dissect.protocols.card.faults import Guard, code_of, guard_of, says_blocked, was_ignored
from dissect.protocols.card.observations import CardFault, Trouble
from dissect.schemas.card.commands import Op
from dissect.schemas.card.dialect import Dialect
from dissect.schemas.card.headers import Header, parameter_meanings
from dissect.schemas.card.status import explain_status, tries_left
from dissect.schemas.numbers import EapType, type_name

_CODES = {
    Trouble.PIN_WRONG: Code.PIN_WRONG,
    Trouble.PIN_BLOCKED: Code.PIN_BLOCKED,
    Trouble.PIN_REQUIRED: Code.PIN_REQUIRED,
    Trouble.LOCAL_PIN_REQUIRED: Code.PIN_REQUIRED,
    Trouble.REMOVED: Code.CARD_REMOVED,
}
_LOCAL_PIN = (
    "Send VERIFY with the local PIN too. It may be the same as PIN 2.",
    unless("a file that needs the issuer's key", settle="The file's access rule names the key."),
)
_NEEDS_APPLICATION = frozenset({0x6985, 0x6986, 0x6A86, 0x6D00, 0x6E00, 0x6982, 0x9400, 0x9408})


def _meaning(exchange: Exchange, sw: int) -> tuple[str, str]:
    if sw == AUTHENTICATION_ERROR and exchange.command.op is Op.EAP:  # never the answer to EAP-Failure here
        return (
            "authentication error",
            "The card's EAP client may be held after a failure: read EF_EAPSTATUS, or reset it.",
        )
    status = explain_status(sw, exchange.dialect, exchange.command.op)[0]
    return status.meaning.rstrip("."), status.next_step or ""


def command_on_file(exchange: Exchange) -> str:
    return exchange.command.name + (f" of {exchange.file.name}" if exchange.file else "")


def answered(exchange: Exchange) -> Evidence:
    """The command with its status word and what that means."""
    last, name, sw = exchange.apdus[-1], command_on_file(exchange), exchange.sw
    if sw is None:
        return at(last, f"{name} gets no answer.")
    return at(last.answer_place, f"{name} gets {sw:04X}: {_meaning(exchange, sw)[0]}.")


def _answer(fault: CardFault) -> Evidence:
    exchange = fault.exchange
    if exchange is None:
        return at(fault, "The reader reports that the card is gone.")
    if fault.detail or exchange.sw is None:
        return at(fault, f"The answer to {exchange.command.name}: {fault.detail}.")
    return at(fault, f"{exchange.command.name} gets {exchange.sw:04X}: {_meaning(exchange, exchange.sw)[0]}.")


def _decisive(facts: Facts, faults: list[CardFault]) -> bool:
    """Outside any login, a PIN that stays wrong or blocked is the error."""
    if facts.login.number is None:
        return any(fault.trouble in (Trouble.PIN_WRONG, Trouble.PIN_BLOCKED) and not fault.mended for fault in faults)
    return any(fault.stops_login for fault in faults) and bool(facts.first(StoppedByCard))


def _side_of(cards: CardsSeen, fault: CardFault) -> Side:
    serves = any(card.is_server and fault in card.faults for card in cards.each.values())
    return Side.NETWORK if serves else Side.PEER


def _unblocks(fault: CardFault) -> bool:
    return fault.exchange is not None and fault.exchange.command.op is Op.UNBLOCK_PIN


def _secret(fault: CardFault) -> str:
    guard, reference = code_of(fault.exchange)
    name = "PUK" if _unblocks(fault) else "PIN"
    if guard is Guard.PIN:
        return name
    if guard is Guard.SECOND_PIN:
        name += "2"
    elif guard is Guard.ADM and (sent := fault.exchange):
        name = parameter_meanings(Header(sent.command, sent.cla, sent.p1, sent.p2))[1] or "administrative key"
    return f"{name} (reference {reference:02X}, not the one that logins need)"


_CHECK_ADM = (
    "Check that the key is this card's, and whether it goes as ASCII digits or as hex. Each miss uses up a try, and "
    "there is no code that unblocks it."
)
# By the trouble, the kind of code, and whether it is that code's PUK. The catalogue has the advice for the PIN.
_PIN_ADVICE = {
    (Trouble.PIN_BLOCKED, Guard.PIN, True): "Nothing unblocks a PUK. If the PIN is blocked too, replace the card.",
    (Trouble.PIN_BLOCKED, Guard.SECOND_PIN, False): "Unblock PIN2 with PUK2. Logins work without it.",
    (Trouble.PIN_BLOCKED, Guard.SECOND_PIN, True): (
        "Nothing unblocks PUK2. Logins work without it; replace the card only if you need what a blocked PIN2 guards."
    ),
    (Trouble.PIN_BLOCKED, Guard.ADM, False): (
        "Only the card's issuer can help with a blocked administrative key. Logins still work, but the files that it "
        "guards can no longer be changed with it."
    ),
    (Trouble.PIN_BLOCKED, Guard.UNKNOWN, False): "Ask the card's issuer what this code is, and what unblocks it.",
    (Trouble.PIN_WRONG, Guard.PIN, True): "Check the PUK before trying again: the last miss blocks it for good.",
    (Trouble.PIN_WRONG, Guard.SECOND_PIN, False): "Check PIN2, which is not the PIN: each miss uses up a try.",
    (Trouble.PIN_WRONG, Guard.SECOND_PIN, True): "Check PUK2, which is not the PUK: the last miss blocks it for good.",
    (Trouble.PIN_WRONG, Guard.ADM, False): _CHECK_ADM,
}


def _pin_advice(fault: CardFault) -> str | None:
    guard = guard_of(fault.exchange)
    return _PIN_ADVICE.get((fault.trouble, guard, _unblocks(fault) and guard in (Guard.PIN, Guard.SECOND_PIN)))


def _pin_message(trouble: Trouble, faults: list[CardFault]) -> str:
    last = faults[-1]
    secret = _secret(last)
    if trouble is Trouble.PIN_BLOCKED:
        return f"The card's {secret} is blocked" + (", until it is unblocked later." if last.mended else ".")
    if trouble is Trouble.PIN_REQUIRED:
        return "The card refuses because its PIN has not been verified."
    if trouble is Trouble.LOCAL_PIN_REQUIRED:
        return "The card refuses a file of DF_I-WLAN although PIN 1 is verified: that directory has a local PIN."
    if trouble is Trouble.REMOVED:
        return "The card is removed" + (", so the login cannot go on." if last.stops_login else ".")
    times = f" {len(faults)} times" if len(faults) > 1 else ""
    tries = tries_left(last.exchange.sw or 0, last.exchange.dialect) if last.exchange else None
    left = f"; the card has {counted(tries, 'try', 'tries')} left" if tries else ""
    return f"A wrong {secret} is given{times}" + (", then the right one." if last.mended else f"{left}.")


@rule(CardsSeen)
@rule_outside_session(CardsSeen)
def pin_and_presence(facts: Facts, cards: CardsSeen) -> Iterator[Finding]:
    """Each of the card's codes has findings of its own."""
    for code in dict.fromkeys(code_of(fault.exchange) for fault in cards.faults) if cards.faults else ():
        yield from _of_one_code(facts, cards, [fault for fault in cards.faults if code_of(fault.exchange) == code])


def _of_one_code(facts: Facts, cards: CardsSeen, faults: list[CardFault]) -> Iterator[Finding]:
    for trouble, code in _CODES.items():
        own = [fault for fault in faults if fault.trouble is trouble]
        if not own:
            continue
        blocked = any(fault.trouble is Trouble.PIN_BLOCKED and not fault.mended for fault in faults)
        if trouble is Trouble.PIN_WRONG and blocked:
            continue  # cited by the finding that they led to
        if trouble is Trouble.PIN_REQUIRED and all(one.exchange and says_blocked(one.exchange) for one in own):
            continue  # no VERIFY would help
        before = (
            [fault for fault in faults if fault.trouble is Trouble.PIN_WRONG] if trouble is Trouble.PIN_BLOCKED else []
        )
        refused = [fault for fault in faults if fault.stops_login and fault.trouble is Trouble.PIN_REQUIRED]
        stops = any(fault.stops_login for fault in own)
        cited = [*before, *own, *(refused if stops and trouble is not Trouble.PIN_REQUIRED else ())]
        routine = trouble is Trouble.REMOVED and not stops
        severity = error_if(_decisive(facts, own), Severity.INFO if routine else Severity.WARNING)
        advice, doubt = _LOCAL_PIN if trouble is Trouble.LOCAL_PIN_REQUIRED else (_pin_advice(own[-1]), None)
        message, side = _pin_message(trouble, own), _side_of(cards, own[-1])
        yield finding(code, severity, message, *map(_answer, cited), side=side, advice=advice, doubt=doubt)


class _Wording(NamedTuple):
    """`blames_card` is False where the evidence does not put the fault at the card's end."""

    message: str
    advice: str
    doubt: str | None = None
    blames_card: bool = True


_NOT_RECORDED = unless("a trace that lacks a command", settle="A trace from the reader's driver would show it.")


def _in_context(exchange: Exchange, sw: int) -> _Wording:
    """What the status word means here, and the next step."""
    name = exchange.command.name
    if sw >> 8 in (0x61, 0x9F):
        advice = f"Send GET RESPONSE next, with P3 {sw & 0xFF:02X}."
        return _Wording(f"The host never fetches the card's answer to {name}.", advice, _NOT_RECORDED)
    if sw >> 8 == 0x6C:
        message = f"The host gives {name} the wrong length, and does not try again."
        return _Wording(message, f"Repeat it with P3 {sw & 0xFF:02X}.", _NOT_RECORDED)
    if sw >> 8 == 0x6E:
        other = "00: this is a UICC" if exchange.cla & 0xF0 == 0xA0 else "A0: this may be a GSM SIM"
        if exchange.dialect in (Dialect.GSM, Dialect.UICC, Dialect.ISO):
            return _Wording(f"The card does not know class {exchange.cla:02X}.", f"Use class {other}.")
    is_login = exchange.command.op in (Op.UMTS_AUTH, Op.GSM_AUTH, Op.EAP)
    if is_login and exchange.application == b"" and exchange.dialect is not Dialect.GSM and sw in _NEEDS_APPLICATION:
        return _Wording(
            f"The host sends {name} with no application selected on channel {exchange.channel}.",
            "SELECT the application by its AID first, on the same channel.",
            unless(
                "another refusal, if the card selects its application by itself or the trace lacks a SELECT",
                settle="Send the same command straight after a SELECT.",
            ),
        )
    meaning, next_step = _meaning(exchange, sw)
    if was_ignored(exchange):  # perhaps rightly: the packet may be faulty or out of turn
        return _Wording(f"The card silently discards the packet in {name}.", next_step, blames_card=False)
    return _Wording(f"The card refuses {name}: {meaning}.", next_step)


def _wording(fault: CardFault, exchange: Exchange) -> tuple[_Wording, Evidence]:
    name = exchange.command.name
    if fault.trouble is Trouble.WRONG_STATE:
        advice = "A host that trusts this state will act wrongly. Report it to the card's vendor."
        return _Wording("The card's own state contradicts the exchange.", advice), at(fault, f"{fault.detail}.")
    if fault.trouble is Trouble.UNFINISHED:
        advice = "Check P1: WLAN-SIM sets bit 8 on the last block, the EAP smartcard bit 1 on the others."
        wording = _Wording(f"A chained {name} breaks off.", advice, _NOT_RECORDED)
        return wording, at(fault, f"After this, {fault.detail}.")
    if fault.trouble is Trouble.SUCCESS_REFUSED:
        ending = ", and the login goes on." if fault.mended else ", so it does not count the login as done."
        advice = "Check that Success has the last response's identifier, and that the method had no round left."
        wording = _Wording("The card does not take EAP-Success" + ending, advice, blames_card=False)
    elif fault.trouble is Trouble.ODD_ANSWER or exchange.sw is None:
        wording = _Wording(
            f"The card's answer to {name} cannot be read.",
            "Record the trace with the response data, whole.",
            unless("a trace that is cut or hides the data", settle="A trace from the reader's driver would show it."),
            blames_card=False,
        )
    else:
        wording = _in_context(exchange, exchange.sw)
    return wording, _answer(fault)


_RESET = _Wording(
    "The card is reset during the login.",
    "Find what resets the card: another program on the same reader, or a timeout in the host.",
    unless(
        "a host that resets the card after the login has stalled", settle="The host's log would show which came first."
    ),
)


@rule(CardsSeen)
@rule_outside_session(CardsSeen)
def card_errors(facts: Facts, cards: CardsSeen) -> Iterator[Finding]:
    for fault in cards.faults:
        if fault.trouble is Trouble.RESET:
            wording, proof = _RESET, at(fault, "The card is reset or powered off.")
        elif fault.trouble in _CODES or fault.exchange is None or fault.may_be_damage:
            continue
        else:
            wording, proof = _wording(fault, fault.exchange)
        is_error = _decisive(facts, [fault]) or (fault.trouble is Trouble.SUCCESS_REFUSED and not fault.mended)
        yield finding(
            Code.CARD_ERROR,
            error_if(is_error),
            wording.message,
            proof,
            side=_side_of(cards, fault) if wording.blames_card else None,
            advice=wording.advice,
            doubt=wording.doubt,
        )


@rule(CardsSeen)
def method_not_on_card(facts: Facts, cards: CardsSeen) -> Iterator[Finding]:
    for conversation, card in cards.each.items():
        offered, place = card.profile.eap_types, card.profile.eap_types_at
        asked = (step for step in facts.steps if not step.from_peer and step.packet.type > EapType.NAK)
        steps = [step for step in asked if any(copy.conversation is conversation for copy in step.copies)]
        if place and steps and steps[-1].packet.type not in offered:
            name = type_name(steps[-1].packet.type)
            yield finding(
                Code.CARD_ERROR,
                error_if(failed(facts) and facts.first(StoppedByCard)),
                f"The card is given EAP-{name}, which its EF_DIR does not offer.",
                at(place, f"EF_DIR offers {listed([type_name(number) for number in offered])}."),
                at(steps[-1], f"The request is {steps[-1].name}."),
                advice="Have the server use a method that the card offers, or the host answer with Nak.",
            )


@rule(CardsSeen)
def imsi_against_card(facts: Facts, cards: CardsSeen) -> Iterator[Finding]:
    claim = next((claim for claim in facts.claims if claim.nai.imsi), None)
    for profile in (card.profile for card in cards.each.values() if not card.is_server):
        if claim and profile.imsi_at and profile.imsi not in (None, claim.nai.imsi):
            yield finding(
                Code.IDENTITY_MISMATCH,
                Severity.WARNING,
                "The peer gives another IMSI than its card has.",
                at(profile.imsi_at, f"EF_IMSI holds {profile.imsi}."),
                at(claim, f"The identity has {claim.nai.imsi}."),
                side=Side.PEER,
                advice="Check the identity in the peer's profile, and which of the card's IMSIs is active.",
            )
            return


_OTHER_REFUSAL = unless(
    "a server that accepts this realm and refuses for another reason", settle="Its log would give the reason."
)


@rule(CardsSeen)
def realm_against_card(facts: Facts, cards: CardsSeen) -> Iterator[Finding]:
    for card in cards.each.values():
        length, place = card.profile.mnc_length, card.profile.mnc_length_at
        imsi = card.profile.imsi or facts.imsi
        if card.is_server or not (length and place and imsi):
            continue
        mnc = imsi[3 : 3 + length].zfill(3)
        for claim in facts.claims:
            if claim.nai.mnc and claim.nai.mcc == imsi[:3] and claim.nai.mnc.zfill(3) != mnc:
                unchallenged = failed(facts) and not facts.rounds and claim.nai.imsi in (imsi, None)
                yield finding(
                    Code.REALM_MISMATCH,
                    error_if(unchallenged and facts.ending),
                    f"The peer's realm has MNC {claim.nai.mnc}, but by the card's EF_AD it is {mnc}.",
                    at(place, f"EF_AD says that the MNC has {length} digits."),
                    at(claim, f"The peer gives the realm {claim.nai.realm}."),
                    side=Side.PEER,
                    doubt=_OTHER_REFUSAL if unchallenged else None,
                )
                return
