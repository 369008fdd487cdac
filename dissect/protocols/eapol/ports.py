"""Which login an EAPOL packet belongs to.

The peer's address names a conversation. A request does not always show it: on a wire it goes to a group address, and a
cooked capture drops the receiver. Then the EAP identifier decides, and a request that it does not place stays apart.
"""

from collections import deque
from dataclasses import dataclass, field

from dissect.model.limits import LIMITS
from dissect.model.messages import PATIENCE_SECONDS, Conversation
from dissect.protocols.eapol.handshake import AfterEap
from dissect.protocols.turns import STALE_SECONDS, Turns
from dissect.schemas.eap_scan import ENDINGS, EapPacket
from dissect.schemas.numbers import EapCode, EapType

_MOMENT_SECONDS = 1.0
"""Within this, a packet may have crossed another or be stored out of turn. After it, an Identity starts over."""
_ROUNDS_OUT_OF_TURN = 4


@dataclass(slots=True, eq=False)
class Coverage:
    """`doubt_at` is the last time at which the capture of a link lacked a packet, or one could not be placed."""

    doubt_at: float | None = None

    def is_whole_since(self, time: float) -> bool:
        return self.doubt_at is None or self.doubt_at < time - STALE_SECONDS


@dataclass(eq=False)
class Port(Turns):
    """The state of one conversation. `asked` and `answered` are the identifiers of its requests and responses.

    `seen` has the time of each packet, by its hash.
    """

    conversation: Conversation
    after_eap: AfterEap
    asked: set[int] = field(default_factory=set)
    answered: set[int] = field(default_factory=set)
    seen: dict[int, float] = field(default_factory=dict)
    peers_turn: bool = False
    is_recorded_twice: bool = False

    def outline(self) -> dict[str, object]:
        own = {"asked": sorted(self.asked), "answered": sorted(self.answered), "seen": [*self.seen.values()]}
        return vars(self) | own | {"conversation": (self.conversation.station, self.conversation.server)}

    def is_over(self, time: float) -> bool:
        return self.ended or time - self.time > STALE_SECONDS

    def is_copy(self, packet: EapPacket, time: float) -> bool:
        """The next login may open with the very same bytes, so after the end it takes an earlier copy to tell."""
        first = self.seen.get(hash(packet.raw))
        may_start_over = self.ended and packet.type == EapType.IDENTITY and not self.is_recorded_twice
        return self.repeats(packet) or (first is not None and time - first < _MOMENT_SECONDS and not may_start_over)

    def is_late(self, packet: EapPacket, time: float) -> bool:
        """Whether it fills a turn that the login has passed."""
        is_response = packet.code == EapCode.RESPONSE
        own, others = (self.answered, self.asked) if is_response else (self.asked, self.answered)
        if packet.code in ENDINGS or packet.identifier in own or time - self.time >= _MOMENT_SECONDS:
            return False
        if packet.identifier in others and not is_response:
            return True
        if self.request is None:
            return False
        behind = (self.request.identifier - packet.identifier) % 256
        return behind <= _ROUNDS_OUT_OF_TURN and (behind > 0 or (self.ended and packet.type != EapType.IDENTITY))

    def takes(self, packet: EapPacket, time: float) -> bool:
        if time - self.time > STALE_SECONDS:
            return False
        if packet.code in ENDINGS or self.is_copy(packet, time) or self.is_late(packet, time):
            return True
        if self.ended or (packet.type == EapType.IDENTITY and self.in_method):
            return False
        asks_again = packet.type == EapType.IDENTITY and packet.code == EapCode.REQUEST and self.response
        return not asks_again or time - self.time < _MOMENT_SECONDS

    def leads_to(self, request: EapPacket) -> bool:
        before = _identifier_before(request)
        return not self.ended and any(one and one.identifier == before for one in (self.request, self.response))

    def awaits(self, identifier: int, time: float) -> bool:
        return identifier in self.asked and identifier not in self.answered and time - self.time < PATIENCE_SECONDS

    def lacks_turn_before(self, packet: EapPacket) -> bool:
        """No end sends these unprompted, so the capture has missed a packet."""
        if packet.code == EapCode.RESPONSE:
            return bool(self.seen) and packet.type != EapType.IDENTITY and packet.identifier not in self.asked
        goes_on = packet.code == EapCode.SUCCESS or (packet.mac_offset and packet.identifier not in self.asked)
        return self.peers_turn and self.in_method and bool(goes_on)

    def note(self, packet: EapPacket, time: float) -> None:
        """For a packet that is no copy."""
        if not self.is_late(packet, time):
            if packet.code not in ENDINGS:  # an access point may start the handshake, or hang up, before it sends these
                self.after_eap.farewell, self.after_eap.key_frames, self.conversation.lingers = None, [], False
            self.peers_turn = packet.code == EapCode.REQUEST
            self.advance(packet)
        if packet.code not in ENDINGS:
            (self.answered if packet.code == EapCode.RESPONSE else self.asked).add(packet.identifier)
        if len(self.seen) < LIMITS.messages_in_a_conversation:
            self.seen[hash(packet.raw)] = time


@dataclass(slots=True)
class Link:
    """`ports` has the latest first. `contested` has the time at which each identifier was in use for several peers."""

    ports: deque[Port] = field(default_factory=lambda: deque(maxlen=LIMITS.unnamed_eapol_logins))
    coverage: Coverage = field(default_factory=Coverage)
    contested: dict[int, float] = field(default_factory=dict)

    def outline(self, since: float) -> tuple[object, ...]:
        """What bears on the logins that were heard of `since`."""
        doubt_at = None if self.coverage.is_whole_since(since) else self.coverage.doubt_at
        contested = sorted(one for one in self.contested.items() if one[1] > since)
        return [port.outline() for port in self.ports if port.time > since], doubt_at, contested

    def is_contested(self, identifier: int, time: float) -> bool:
        return identifier in self.contested and time - self.contested[identifier] < PATIENCE_SECONDS

    def owner_of(self, request: EapPacket, time: float, ports: list[Port]) -> Port | None:
        """For a request to nobody in particular. Notes its identifier as contested if it may be for several peers."""
        able = [port for port in ports if port.takes(request, time)]
        copied = [port for port in able if port.is_copy(request, time)]
        following = [port for port in able if port.leads_to(request)]
        recent = [port for port in following if time - port.time < PATIENCE_SECONDS]
        waiting = [port for port in recent if request.code in ENDINGS or request.identifier not in port.asked]
        late = [port for port in able if port.is_late(request, time) and request.identifier in port.answered]
        found = waiting or copied[:1] or recent or following or late
        if is_personal(request):
            if copied and request.code not in ENDINGS and not (waiting and copied[0].ended):
                return copied[0]
            # Another request has this identifier and no answer yet, so an answer could be to either.
            is_second = request.code not in ENDINGS and any(port.awaits(request.identifier, time) for port in ports)
            if len(found) > 1 or is_second or self.is_contested(_identifier_before(request), time):
                self.contested[request.identifier] = time
            if self.is_contested(request.identifier, time):
                return None
        return found[0] if found else _sole_port(request, time, able, ports)


def is_personal(packet: EapPacket) -> bool:
    """Requests for an identity are the same for all peers, so it does not matter who gets which."""
    return packet.type != EapType.IDENTITY and (packet.code in ENDINGS or bool(packet.mac_offset) or not packet.subtype)


def _identifier_before(request: EapPacket) -> int:
    """A request counts up by one, and an ending keeps the identifier (RFC 3748 §4.2)."""
    return (request.identifier - (request.code not in ENDINGS)) % 256


def _sole_port(request: EapPacket, time: float, able: list[Port], ports: list[Port]) -> Port | None:
    """RFC 3748 §4.1 lets a server choose any new identifier, which places a request only if one peer is about."""
    sole = min(able, key=lambda port: port.ended, default=None)
    if sole is None or (request.type == EapType.IDENTITY and sole.peers_turn and time - sole.time < _MOMENT_SECONDS):
        return None
    station = sole.conversation.station
    others = (port for port in ports if port is not sole and not (station and port.conversation.station == station))
    has_company = any(
        time - port.time < (_MOMENT_SECONDS if port.ended else PATIENCE_SECONDS) and (port.response or port.in_method)
        for port in others
    )
    return None if has_company else sole
