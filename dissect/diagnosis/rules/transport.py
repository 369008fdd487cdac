"""Trouble on the links."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from dissect.auth.facts import Facts, Silence
from dissect.auth.links.authenticators import SecretTrouble, UnfitSecret
from dissect.auth.links.hops import path_of
from dissect.auth.links.transport import Copies, LoneEnding, is_on_network, sendings, timed_sendings
from dissect.auth.methods.eap.observations import EapChallenge, Reauth
from dissect.auth.steps import Step
from dissect.diagnosis.catalogue import Code
from dissect.diagnosis.findings import Evidence, Finding, Severity, Side, at, error_if, finding, unless
from dissect.diagnosis.registry import rule, rule_outside_session
from dissect.diagnosis.rules.path import dropped_packet
from dissect.diagnosis.witness import SERVERS_LOG, failed, hop_name, is_last_word, link_name, medium_of
from dissect.join.outages import Outage
from dissect.model.messages import Medium, Message
from dissect.model.text import counted
from dissect.net.streams import StreamGap
from dissect.protocols.ike.observations import IkeSa
from dissect.schemas.eap_scan import EapPacket, eap_of
from dissect.schemas.numbers import At

_MOST_REPEATS_NAMED = 5


def _sender(message: Message) -> str:
    end = message.conversation.client if message.from_peer else message.conversation.server
    return f"the {'client' if message.from_peer else 'server'} {end}"


@rule(UnfitSecret)
def given_secret_unfit(facts: Facts, unfit: UnfitSecret) -> Iterator[Finding]:
    message = unfit.message
    proof = at(message, f"{message.authenticators[0].name} does not verify with it.")
    yield finding(
        Code.GIVEN_SECRET_MISMATCH, Severity.INFO, f"Your secret does not fit {link_name(message.conversation)}.", proof
    )


@rule(SecretTrouble)
def secret_mismatch(facts: Facts, trouble: SecretTrouble) -> Iterator[Finding]:
    wrong, right = trouble.wrong, trouble.right
    unfit = next((one for one in wrong.authenticators if one.secret is None), wrong.authenticators[0])
    fits = "does not verify with your secret" if unfit.secret is None else "verifies with another of your secrets"
    proof = at(wrong, f"{unfit.name} in {wrong.envelope} from {_sender(wrong)} {fits}.")
    side = Side.PATH if wrong.from_peer else Side.NETWORK
    if right is None:
        message = "The RADIUS client does not use the secret that you gave, and the server never answers it."
        last = silence.sendings[-1] if (silence := facts.first(Silence)) else wrong
        dropped = at(last, "No reply comes, as when a server drops a request for its Message-Authenticator.")
        advice = "If your secret is the server's, set it on the client."
        fit = trouble.fit_before and at(trouble.fit_before, "The server's reply to this client verified with it here.")
        doubt = unless("a server that is down, with a secret that is not the one you gave", settle=SERVERS_LOG)
        yield finding(
            Code.RADIUS_SECRET_MISMATCH,
            Severity.ERROR,
            message,
            fit,
            proof,
            dropped,
            side=Side.PATH if fit else None,
            advice=advice,
            doubt=None if fit else doubt,
        )
        return
    if right.from_peer == wrong.from_peer:
        message = f"A packet from {_sender(wrong)} fails its check: it was changed, or signed with another secret."
    else:
        message = "The RADIUS client and server use different secrets."
    good = at(right, f"{right.envelope} from {_sender(right)} verifies.")
    yield finding(Code.RADIUS_SECRET_MISMATCH, Severity.ERROR, message, good, proof, side=side)


def _who_is_silent(silence: Silence) -> tuple[str, Side | None]:
    link = silence.sendings[0].conversation
    if silence.stuck_before:
        onward = silence.stuck_before
        hop = hop_name(link, onward, silence.step.from_peer)
        return (
            f"The packet is lost at {hop}: it is not passed on to {link_name(onward)}.",
            Side.PATH,
        )
    if silence.step.from_peer:
        if link.carrier.reaches_peer:
            return "The authenticator, or the server behind it, does not answer.", Side.NETWORK
        return f"The server {link.server} does not answer.", Side.NETWORK
    if link.carrier.reaches_peer:
        return "The peer does not answer.", Side.PEER
    return "No answer comes from the peer; this link does not show whether the request reached it.", None


def _second_refusal(ending: Message) -> Evidence:
    server = ending.conversation.server
    text = f"The client turns to {server}, which has had no part in this login, and gets {ending.envelope}"
    return at(ending, text + (f': "{ending.reason.text}".' if ending.reason else "."))


def _other_reasons_for(silence: Silence) -> str:
    lost = ["an answer that the capture has missed"] if len(silence.sendings) == 1 else []
    if silence.stuck_before:
        return unless("a packet that the capture of the next link has missed", settle="That node's log settles it.")
    if silence.step.from_peer:
        others = "a server that does not know this client or its secret", "packets that are lost on the way"
        return unless(*others, *lost, settle="The server's log, or a capture at the server, settles it.")
    return unless("a request that never reached the peer", *lost, settle="The peer's log settles it.")


@rule(Silence)
def unanswered(facts: Facts, silence: Silence) -> Iterator[Finding]:
    step, sent, seconds, failover = silence.step, silence.sendings, silence.seconds, silence.failover
    if dropped_packet(facts):
        return
    message, side = _who_is_silent(silence)
    yield finding(
        Code.SERVER_SILENT if step.from_peer else Code.PEER_SILENT,
        Severity.ERROR,
        message,
        at(sent[0], f"{step.name} gets no answer in the {seconds:,.1f} s that follow."),
        at(sent[-1], f"It is sent {len(sent)} times in all.") if len(sent) > 1 else None,
        _second_refusal(failover) if failover else None,
        side=side,
        advice="Read that node's log, and check the firewall and the MTU on its way out."
        if silence.stuck_before
        else None,
        doubt=_other_reasons_for(silence),
    )


@rule_outside_session(Outage)
def outage(_: Facts, outage: Outage) -> Iterator[Finding]:
    link = outage.first.conversation
    who = "The other end of " + link_name(link) if link.carrier.reaches_peer else f"The server {link.server}"
    yield finding(
        Code.SERVER_SILENT,
        Severity.WARNING,
        f"{who} has answered no login for {outage.seconds:,.0f} s. Each gets its verdict when it ends or times out.",
        at(outage.first, f"{outage.first.envelope} has no answer so far."),
        at(outage.again, f"Nor has this {outage.again.envelope}.") if outage.again else None,
        doubt=unless(
            "a server that does not know this client or its secret",
            "a slow answer",
            "lost packets",
            settle=SERVERS_LOG,
        ),
    )


def _lost_at_first(facts: Facts, step: Step) -> Evidence | None:
    """A packet that reaches the next link only after it was sent again. Only one file's clock can show that."""
    first, *again = timed_sendings(step)
    joined = {link for pair in path_of(facts) if first.conversation in pair for link in pair} - {first.conversation}
    onward = next((copy for copy in step.copies if copy.conversation in joined), None)
    if not again or not onward or onward.place.source != first.place.source or onward.order < again[0].order:
        return None
    hop = hop_name(first.conversation, onward.conversation, step.from_peer)
    return at(onward, f"Only now is {step.name} passed on: it was lost or held up at {hop}.")


@rule(Copies)
def retransmissions(facts: Facts, _: Copies) -> Iterator[Finding]:
    repeated = [
        (step.name, copies)
        for step in facts.steps
        if step.has_odd_copies and len(copies := sendings(step)) > 1 and is_on_network(copies[0].conversation)
    ]
    if (ending := facts.ending) and ending is not facts.login.messages[-1]:
        alike = (ending.conversation, ending.tap, ending.envelope, ending.pdu)
        copies = [one for one in facts.login.messages if (one.conversation, one.tap, one.envelope, one.pdu) == alike]
        if len(copies) > 1:
            repeated.append((eap_of(ending).name if eap_of(ending).raw else ending.envelope, copies))
    repeated = [(name, copies) for name, copies in repeated if copies[0].conversation.carrier.medium is not Medium.LOG]
    if not repeated:
        return
    evidence = [
        at(
            copies[1],
            f"{name} of {copies[0].place.within_source} again, "
            f"{(copies[1].time or 0) - (copies[0].time or 0):.3f} s later.",
        )
        for name, copies in repeated[:_MOST_REPEATS_NAMED]
    ]
    losses = [lost for step in facts.steps if (lost := _lost_at_first(facts, step))][:_MOST_REPEATS_NAMED]
    count = sum(len(copies) - 1 for _, copies in repeated)
    message = f"{counted(count, 'packet')} {'repeats an earlier one' if count == 1 else 'repeat earlier ones'}."
    yield finding(
        Code.RETRANSMISSION, Severity.WARNING if failed(facts) else Severity.INFO, message, *evidence, *losses
    )


class _Change(NamedTuple):
    before: Message
    after: Message
    original: bytes
    changed: bytes


def _change_of(facts: Facts, step: Step) -> _Change | None:
    links = list(facts.login.links)
    whole = [(copy, eap_of(copy).raw) for copy in step.copies if isinstance(copy.pdu, EapPacket) and not copy.cut]
    whole.sort(key=lambda one: links.index(one[0].conversation), reverse=not step.from_peer)  # as it travelled
    return next((_Change(a, b, old, new) for (a, old), (b, new) in pairwise(whole) if old != new), None)


def spoiled_step(facts: Facts) -> Step | None:
    """A protected packet that was changed on the wire, so that its receiver had to refuse or ignore it."""
    round_ = facts.last_round
    if not isinstance(round_, EapChallenge | Reauth) or len(facts.login.links) < 2 or not failed(facts):
        return None
    steps = [step for step in facts.steps if At.AUTS in step.packet.attributes and not round_.accepted]
    if is_last_word(facts, round_) or round_.step.packet.fault:
        last = round_.step if round_.refused or round_.step.packet.fault else round_.step.answer
        steps += [last] if last and any(eap_of(copy).mac_offset for copy in last.copies) else []
    for step in steps:
        change = _change_of(facts, step)
        if change and all(is_on_network(one.conversation) for one in (change.before, change.after)):
            return step
    return None


@rule(Copies)
def changed_in_transit(facts: Facts, _: Copies) -> Iterator[Finding]:
    said = 0
    for step in facts.steps if len(facts.login.links) > 1 else ():
        if (change := _change_of(facts, step)) and said < _MOST_REPEATS_NAMED:
            said += 1
            before, after, original, raw = change
            differs = next((i for i in range(4, min(len(raw), len(original))) if raw[i] != original[i]), None)
            how = f"differs from byte {differs} on" if differs else "has another length"
            yield finding(
                Code.CHANGED_IN_TRANSIT,
                error_if(step is spoiled_step(facts)),
                f"{step.name} is changed at {hop_name(before.conversation, after.conversation, step.from_peer)}.",
                at(before, f"It has {len(original)} bytes on {link_name(before.conversation)}."),
                at(after, f"It has {len(raw)} bytes on {link_name(after.conversation)}, and {how}."),
                side=Side.PATH,
            )


@rule_outside_session(StreamGap)
def stream_gap(facts: Facts, gap: StreamGap) -> Iterator[Finding]:
    link = facts.login.nearest
    message = (
        f"Part of the {link.carrier.name} stream from {link.client} to {link.server} is missing. The rest is read."
    )
    yield finding(
        Code.STREAM_GAP, Severity.WARNING, message, at(facts.login.messages[0], f"The capture lacks {gap.lost}.")
    )


@rule_outside_session(LoneEnding)
def only_the_end(facts: Facts, lone: LoneEnding) -> Iterator[Finding]:
    if not facts.first(IkeSa):
        proof = at(lone.message, f"{eap_of(lone.message).name}, with nothing before it.")
        message = f"The {medium_of(facts)} holds only the end of a login."
        yield finding(Code.NOT_VERIFIED, Severity.INFO, message, proof, advice=f"Start the {medium_of(facts)} earlier.")
