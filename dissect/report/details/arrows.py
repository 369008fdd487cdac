"""Who sent what to whom in a session, and which step the findings point to."""

from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

from dissect.auth.facts import Facts
from dissect.auth.links.card import card_faults
from dissect.diagnosis.catalogue import Code
from dissect.diagnosis.findings import Finding, Severity
from dissect.model.aka import AkaExchange, Answer
from dissect.model.messages import Message, is_at_card
from dissect.model.mobile import AuthAnswer, AuthRequest, MobilePdu, Refusal, Registry, System
from dissect.model.places import Place
from dissect.model.verdicts import Outcome, Verdict
from dissect.protocols.card.exchange import Exchange
from dissect.report.decoding import name_of
from dissect.report.details.key_steps import only_with
from dissect.report.details.lanes import Lanes
from dissect.schemas.eap_scan import EapPacket, eap_of
from dissect.trees.checks import checks_on

Drawn = Message | Exchange


class Mark(StrEnum):
    FAILS = "fails"
    LIKELY = "likely"
    CITED = "cited"
    ENDS = "ends"


class Arrow(NamedTuple):
    """The two ends are indexes into the lanes. `seconds` count from the first message on the network's clock."""

    sender: int
    receiver: int
    label: str
    remark: str
    source: str
    frame: int | None
    line: int | None
    seconds: float | None
    checks: tuple[tuple[str, Verdict], ...]
    caveat: str  # what the checks needed in order to verify
    relayed: bool = False  # it also crosses the link to the peer, which was not captured
    mark: Mark | None = None


class Diagram(NamedTuple):
    lanes: list[str]
    arrows: list[Arrow]


def _refusal(message: Message) -> list[str]:
    """In the standard's words, never the sender's own. SIP has them in the message's name."""
    pdu = message.pdu
    if not isinstance(pdu, MobilePdu):
        return []
    from dissect.schemas.causes import cause_of  # other runs do without the table

    if isinstance(pdu, Refusal) and pdu.cause is not None and pdu.registry is not Registry.SIP:
        return [cause_of(pdu.registry, pdu.cause).label]
    if isinstance(pdu, AuthAnswer) and pdu.cause is not None:
        return [cause_of(Registry.EMM if pdu.system is System.EPS else Registry.FIVE_GMM, pdu.cause).label]
    is_resync = (isinstance(pdu, AuthAnswer) and pdu.auts) or (isinstance(pdu, AuthRequest) and pdu.resync)
    return ["with AUTS"] if is_resync else []


def _without_wrappers(items: list[Drawn]) -> list[Drawn]:
    """A message of NAS or Nausf and the EAP packet in it are one arrow."""
    packets = {one: eap_of(one).raw for one in items if isinstance(one, Message)}
    carrying = {(one.place, one.envelope) for one, packet in packets.items() if packet}
    wrappers = {
        one for one, packet in packets.items() if not packet and one.wire and (one.place, one.envelope) in carrying
    }
    return [one for one in items if one not in wrappers]


class _Drawing:
    def __init__(self, facts: Facts, items: list[Drawn]) -> None:
        self._facts = facts
        links = facts.login.links | facts.login.bare_links
        self._at_card = {(one.place, one.from_peer): one for link in links if is_at_card(link) for one in links[link]}
        self._caveats = {one.request.place: only_with(one.network) for one in reversed(facts.challenges)}
        self.lanes = Lanes(facts.login)
        timed = [item for item in items if isinstance(item, Message) and not is_at_card(item.conversation)]
        self._card_has_clock = not timed
        self._start = (
            timed[0].time if timed else next((i.apdus[0].time for i in items if isinstance(i, Exchange)), None)
        )

    def _seconds(self, time: float | None) -> float | None:
        return None if time is None or self._start is None else time - self._start

    def _arrow(self, ends: tuple[int, int], label: str, remark: str, place: Place, time: float | None) -> Arrow:
        checks = tuple((check.name, check.verdict) for check in self._facts.checks if check[2:] == place)
        return Arrow(ends[0], ends[1], label, remark, *place, self._seconds(time), checks, self._caveats.get(place, ""))

    def _on_link(self, message: Message) -> Arrow:
        envelope, packet, place, lanes = name_of(message), eap_of(message), message.place, self.lanes
        label = packet.name if packet.raw else envelope
        remark = ", ".join([envelope] * (label != envelope) + _refusal(message) + ["sent again"] * message.repeat)
        checks = tuple(dict.fromkeys([check[:2] for check in checks_on(message, self._facts)]))
        seconds, caveat = self._seconds(message.time), self._caveats.get(place, "")
        sender, receiver = lanes.of(message)
        return Arrow(sender, receiver, label, remark, *place, seconds, checks, caveat, lanes.is_relayed(message))

    def _amounts_to(self, place: Place, from_peer: bool) -> str:
        message = self._at_card.get((place, from_peer))
        match message.pdu if message else None:
            case EapPacket() as packet if packet.raw:
                return packet.name
            case AkaExchange(rands=rands, autn=autn):
                return ", ".join(["RAND"] * bool(rands) + ["AUTN"] * bool(autn))
            case Answer(res=res, auts=auts):
                return "RES" if res else "AUTS" if auts else ""
        return ""

    def _with_card(self, exchange: Exchange) -> Iterator[tuple[Arrow, list[Place]]]:
        first, last = exchange.apdus[0], exchange.apdus[-1]
        sent, answered = (first.time, last.time) if self._card_has_clock else (None, None)
        command = self._arrow((1, 0), exchange.command.name, self._amounts_to(first.place, False), first.place, sent)
        yield command, [apdu.place for apdu in exchange.apdus]
        if exchange.sw is not None or exchange.response:
            label, place = "answer" if exchange.sw is None else f"status {exchange.sw:04X}", last.answer_place
            answer = self._arrow((0, 1), label, self._amounts_to(place, True), place, answered)
            # Where one line or frame holds both, its checks are shown once.
            yield (
                answer._replace(checks=(), caveat="") if place == first.place else answer,
                [a.answer_place for a in exchange.apdus],
            )

    def arrows(self, item: Drawn) -> Iterator[tuple[Arrow, list[Place]]]:
        if isinstance(item, Exchange):
            yield from self._with_card(item)
        elif not is_at_card(item.conversation):
            yield self._on_link(item), [item.place]


def _marks(arrows: list[Arrow], at: dict[Place, int], fault: Finding | None, facts: Facts) -> dict[int, Mark]:
    """Without proof no step is blamed: the diagram only says where the login ends."""
    places = [Place(one.source, one.frame, one.line) for one in fault.evidence] if fault else []
    cited = [at[place] for place in places if place in at]
    if not cited:
        return {} if facts.outcome is Outcome.SUCCESS else {len(arrows) - 1: Mark.ENDS}
    wrong = [index for index in cited if any(verdict is Verdict.WRONG for _, verdict in arrows[index].checks)]
    refused = [at[one.place] for one in card_faults(facts) if one.stops_login and at.get(one.place) in cited]
    if fault and fault.code is Code.REJECTED_AFTER_AUTH:  # the answer that it cites is right
        refused = sorted(
            at[one.place]
            for one in facts.login.messages
            if one.result is Outcome.FAILURE and at.get(one.place) in cited
        )[:1]
    blame = Mark.LIKELY if fault and fault.doubt else Mark.FAILS
    return dict.fromkeys(cited, Mark.CITED) | {(wrong or refused[-1:] or cited)[0]: blame}


def diagram_of(facts: Facts, items: list[Drawn], findings: list[Finding]) -> Diagram:
    drawing = _Drawing(facts, items)
    placed = [one for item in _without_wrappers(items) for one in drawing.arrows(item)]
    arrows = [arrow for arrow, _ in placed]
    at = {place: index for index, (_, places) in enumerate(placed) for place in places}
    fault = next((found for found in findings if found.severity is Severity.ERROR), None)
    for index, mark in _marks(arrows, at, fault, facts).items() if arrows else ():
        arrows[index] = arrows[index]._replace(mark=mark)
    return Diagram(drawing.lanes.names, arrows)
