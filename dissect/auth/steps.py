"""A login as the two ends spoke it: each message once, however often and wherever it was seen."""

from collections.abc import Hashable

from msgspec import Struct

from dissect.join.login import Login
from dissect.model.aka import Answer
from dissect.model.messages import Message, Pdu
from dissect.model.mobile import MobilePdu
from dissect.model.places import Place
from dissect.model.records import often_changed
from dissect.schemas.eap_scan import NO_PACKET, Attributes, EapPacket, eap_of
from dissect.schemas.numbers import EapCode, EapType


@often_changed
class Step(Struct, eq=False, gc=False):
    """`pdu` and `place` are those of the copy nearest the peer. `packet` is empty unless that is an EAP packet."""

    pdu: Pdu | None
    packet: EapPacket
    place: Place
    from_peer: bool
    copies: list[Message]
    answer: "Step | None" = None
    plaintext: bytes | None = None
    """That of AT_ENCR_DATA. `secret` are its attributes, if they all parse."""
    secret: Attributes | None = None
    has_odd_copies: bool = False
    """They differ, or one link has several."""
    better_copy: Message | None = None
    """The one that `pdu` is from, if that is not the first."""

    @property
    def cut(self) -> bool:
        return not self.packet.whole and any(copy.cut for copy in self.copies)

    @property
    def is_in_method(self) -> bool:
        """It comes after the identity."""
        return self.packet.type > EapType.IDENTITY

    @property
    def name(self) -> str:
        return self.packet.name if self.packet.raw and not self.copies[0].inferred else self.copies[0].envelope


def _is_copy(step: Step, message: Message, packet: EapPacket) -> bool:
    for copy in step.copies:
        known = eap_of(copy).raw
        if known == packet.raw or ((message.cut or copy.cut) and known[: len(packet.raw)] == packet.raw[: len(known)]):
            return True
    return all(copy.conversation is not message.conversation for copy in step.copies)  # then it was changed on the way


def _is_better(message: Message, best: Message, login: Login) -> bool:
    """A whole packet is better than a cut or an inferred one, and then the one that is nearer the peer."""
    if (message.cut or message.inferred) != (best.cut or best.inferred):
        return best.cut or best.inferred
    for link in login.links:
        if link is best.conversation:
            return False
        if link is message.conversation:
            return True
    return False


def _add_copy(step: Step, message: Message, packet: EapPacket, login: Login) -> bool:
    """False if the message only takes the same turn."""
    is_alike = packet.raw == step.packet.raw
    is_copy = (is_alike or _is_copy(step, message, packet)) if packet.raw or message.inferred else message.repeat
    if not is_copy:
        return False
    for copy in step.copies:
        if copy.conversation is message.conversation or not is_alike:
            step.has_odd_copies = True
            break
    step.copies.append(message)
    if _is_better(message, step.better_copy or step.copies[0], login):
        step.better_copy, step.pdu, step.packet, step.place = message, message.pdu, packet, message.place
    return True


def _turn_of(message: Message, steps: list[Step]) -> Hashable:
    """A card's status word takes the turn of the EAP response that another link may show."""
    if type(message.pdu) is Answer:
        for step in reversed(steps):
            if step.packet.raw and any(copy.conversation is message.conversation for copy in step.copies):
                return EapCode.RESPONSE, step.packet.identifier, step.packet.type
    if isinstance(message.pdu, MobilePdu):
        return message.conversation, message.from_peer
    return message


def _pair(steps: list[Step]) -> bool:
    """Gives each request the answer that follows it. False if an answer follows no request of its own."""
    is_in_turn, request = True, None
    for step in steps:
        if not step.from_peer:
            request, step.answer = step, None
        elif request is not None and (
            request.packet.identifier == step.packet.identifier or not (request.packet.raw and step.packet.raw)
        ):
            request.answer, request = step, None
        elif step is not steps[0]:
            is_in_turn, request = False, None
    return is_in_turn


def _by_identifier(steps: list[Step]) -> list[Step] | None:
    """The order in which they were sent, if the identifiers show it: they count up, and no turn is missing."""
    base = steps[0].packet.identifier - 128
    turns = {2 * ((step.packet.identifier - base) % 256) + step.from_peer: step for step in steps if step.packet.raw}
    if len(turns) != len(steps) or max(turns) - min(turns) >= len(steps):
        return None
    return [turns[turn] for turn in sorted(turns)]


def steps_of(login: Login) -> list[Step]:
    """Without EAP-Success and EAP-Failure, and without what a carrier says for itself."""
    steps: list[Step] = []
    latest: dict[Hashable, Step] = {}
    turn: Hashable
    for message in login.messages:
        pdu = message.pdu
        if type(pdu) is EapPacket and pdu.raw:
            if pdu.ending:
                continue
            packet, turn = pdu, (pdu.code or -message.from_peer, pdu.identifier, pdu.type)
        elif pdu is not None and type(pdu) is not EapPacket:
            if not pdu.is_turn:
                continue
            packet, turn = NO_PACKET, _turn_of(message, steps)
        elif message.result or message.inferred or message.withdrawn:
            continue
        else:
            packet, turn = eap_of(message), (-message.from_peer, 0, 0)
        if turn not in latest or not _add_copy(latest[turn], message, packet, login):
            step = latest[turn] = Step(pdu, packet, message.place, message.from_peer, [message])
            steps.append(step)
    if not _pair(steps) and (ordered := _by_identifier(steps)):
        _pair(steps := ordered)
    return steps
