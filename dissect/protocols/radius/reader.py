"""EAP over RADIUS (RFC 3579): on any UDP port, and on TCP (RFC 6613).

A packet that is out of turn waits a moment for the one before it, which the capture may have stored later.
"""

from collections import deque
from collections.abc import Hashable

from msgspec import Struct

from dissect.model.frames import Frame
from dissect.model.limits import LIMITS
from dissect.model.messages import Authenticator, Message, Reason, Stream, first_of, quoted_reason
from dissect.model.recent import Recent
from dissect.model.text import captured_text
from dissect.net.ip import Datagram, flow_between
from dissect.net.protocol import Context, Found, Reader, Slot
from dissect.net.streams import Piece
from dissect.protocols.radius import packet as rp
from dissect.protocols.radius.observations import NoKeys, NoMessageAuthenticator, SecretFitBefore, StrayReply
from dissect.protocols.radius.packet import RadiusPacket, checked, delivered_msk, parse_radius
from dissect.protocols.radius.pairing import Dialogue, Heard, Pairing, Request
from dissect.schemas.eap_scan import scan

_USUAL_PORTS = frozenset({1812, 1645})
_WAIT_SECONDS = 1.0
_NO_EAP = "RADIUS without EAP"


class _Waiting(Struct, eq=False, gc=False):
    """`wants` are the keys of what may come before it, and `number` counts those that have waited."""

    heard: Heard
    slot: Slot
    wants: list[Hashable]
    number: int


def _reason(attributes: dict[int, bytes], code: int) -> Reason | None:
    parts = []
    if rp.REPLY_MESSAGE in attributes:
        parts.append(captured_text(attributes[rp.REPLY_MESSAGE].rstrip(b"\0")))
    if rp.ERROR_CAUSE in attributes:
        parts.append(f"Error-Cause {int.from_bytes(attributes[rp.ERROR_CAUSE][:4])}")
    return quoted_reason("; ".join(parts), may_greet=code != rp.ACCESS_REJECT) if any(parts) or parts[1:] else None


def _message(heard: Heard, dialogue: Dialogue, repeat: bool, authenticators: tuple[Authenticator, ...]) -> Message:
    frame, packet = heard.frame, heard.packet
    code, tap = packet.raw[0], (frame.source, frame.interface)
    message = Message(
        dialogue.conversation, frame.place, frame.time, tap, rp.CODE_NAMES[code], code == rp.ACCESS_REQUEST, heard.eap,
        packet.cut, repeat, authenticators, packet.fault,
    )  # fmt: skip
    message.wire, message.follows_gap = packet.raw, heard.follows_gap
    if not repeat:
        dialogue.time = heard.time
        if not packet.authenticator_at and heard.eap and not (packet.cut or packet.fault):
            dialogue.observe(NoMessageAuthenticator(message.place))
    return message


def _request_key(heard: Heard) -> Hashable:
    return heard.socket.client, heard.packet.raw[1]


class Radius(Reader):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._secrets = tuple(context.options.radius_secrets)
        self._pairing = Pairing(self._secrets, context.ledger)
        self._seen: Recent[Request] = Recent(LIMITS.radius_packets_in_a_generation)  # by the hash of each packet
        self._waiting: deque[_Waiting] = deque()
        self._wanting: dict[Hashable, list[_Waiting]] = {}
        self._waited = 0

    def remembers(self) -> bool:
        return False

    def read_datagram(self, frame: Frame, datagram: Datagram) -> Found | str | None:
        packet = parse_radius(datagram.data, datagram.size)
        if packet is None:
            return None
        is_request = packet.raw[0] in rp.REQUESTS
        flow = datagram.flow if is_request else datagram.reverse
        if packet.fault or (packet.cut and packet.attributes.keys().isdisjoint((rp.EAP_MESSAGE, rp.USER_NAME))):
            # Other protocols can look like a damaged or cut packet, so those count only where RADIUS is expected.
            port = datagram.to_port if is_request else datagram.from_port
            if port not in _USUAL_PORTS and flow not in self._pairing.sockets:
                return None
        return self._read(frame, flow, packet, None)

    def read_piece(self, piece: Piece) -> Found:
        direction, frame, found = piece.direction, piece.frame, list[object]()
        data = direction.unread + piece.data
        while (length := rp.length_in_stream(data)) and length <= len(data):
            packet, data = parse_radius(data[:length], length), data[length:]
            assert packet
            ends = direction.sender, direction.receiver
            flow = flow_between(*(ends if packet.raw[0] in rp.REQUESTS else ends[::-1]))
            read = self._read(frame, flow, packet, direction.connection)
            found += () if isinstance(read, str) else read
        if piece.lost or length is None:
            direction.connection.doubt_at, data = frame.time, b""
            self.context.warn_once(frame, "part of a RADIUS stream is missing or is no RADIUS; the rest is read")
        direction.unread = data
        return found

    def expire(self, time: float) -> Found:
        waiting = self._waiting
        while waiting and (waiting[0].slot.found is not None or abs(time - waiting[0].heard.time) > _WAIT_SECONDS):
            self._give_up(waiting.popleft())
        return ()

    def pause(self) -> Found:
        while self._waiting:
            self._give_up(self._waiting.popleft())
        return ()

    finish = pause

    def _read(self, frame: Frame, flow: bytes, packet: RadiusPacket, stream: Stream | None) -> Found | str:
        code, eap_bytes, time = packet.raw[0], packet.attributes.get(rp.EAP_MESSAGE), frame.time or 0.0
        if code in rp.OTHER_CODES:
            return rp.OTHER_CODES[code]
        if self._waiting:
            self.expire(time)
        socket, unanswered = self._pairing.sockets.get(flow) or self._pairing.open_socket(flow, time)
        socket.count += code == rp.ACCESS_REQUEST
        eap = scan(eap_bytes) if eap_bytes and (len(eap_bytes) > 4 or not packet.cut or code in rp.RESULTS) else None
        heard = Heard(frame, time, socket, socket.count, unanswered, packet, eap, stream)
        found = self._request(heard, False) if code in rp.REQUESTS else self._reply(heard, False)
        if found is None:
            return (self._wait(heard),)
        if self._wanting and (more := self._release(heard, self._waited, [])):
            return more if isinstance(found, str) else [*found, *more]
        return found

    # Waiting

    def _wait(self, heard: Heard) -> Slot:
        self._waited += 1
        is_request = heard.packet.raw[0] in rp.REQUESTS
        wants: list[Hashable] = [*filter(None, (heard.peer, heard.state_key))] if is_request else [_request_key(heard)]
        one = _Waiting(heard, Slot(heard.packet.cut), wants, self._waited)
        self._waiting.append(one)
        for key in wants:
            self._wanting.setdefault(key, []).append(one)
        return one.slot

    def _retry(self, one: _Waiting, overdue: bool) -> Found | None:
        heard = one.heard
        found = self._request(heard, overdue) if heard.packet.raw[0] in rp.REQUESTS else self._reply(heard, overdue)
        if found is None:
            return None
        for key in one.wants:
            self._wanting[key].remove(one)
            if not self._wanting[key]:
                del self._wanting[key]
        if isinstance(found, str):
            self.context.contents.passed_over[found] += 1
        one.slot.found = ()
        return () if isinstance(found, str) else found

    def _release(self, heard: Heard, number: int, beside: list[object]) -> list[object]:
        """Pairs what has waited for this packet. What came no later than `number` is moved `beside` it."""
        paired = [(heard, number, beside)]
        for before, latest, out in paired:
            keys: list[Hashable] = [_request_key(before)]
            if before.packet.raw[0] not in rp.REQUESTS:
                request = self._seen.get(hash((before.socket.flow, before.packet.raw)))
                dialogue = request.dialogue if request else None
                keys += [dialogue.peer, before.state_key] if dialogue else []
            for one in [one for key in keys for one in self._wanting.get(key, ())[: LIMITS.packets_that_want_one]]:
                if one.slot.found is None and (found := self._retry(one, overdue=False)) is not None:
                    own = out
                    if one.number > latest:
                        own = one.slot.found = []
                    own += found
                    paired.append((one.heard, max(latest, one.number), own))
        return beside

    def _give_up(self, one: _Waiting) -> None:
        if one.slot.found is None:
            one.slot.found = self._release(one.heard, one.number, [*(self._retry(one, overdue=True) or ())])

    # Messages. These give None for a packet that is to wait.

    def _request(self, heard: Heard, overdue: bool) -> Found | str | None:
        packet, socket = heard.packet, heard.socket
        raw, digest = packet.raw, hash((socket.flow, packet.raw))
        request = self._seen.get(digest)
        if repeat := request is not None:
            request.sent_again, request.count = True, heard.count
        if request is None:
            dialogue, eap = None, heard.eap
            if raw[0] == rp.ACCESS_REQUEST and (rp.EAP_MESSAGE in packet.attributes or packet.cut or packet.fault):
                dialogue = self._pairing.dialogue_of_request(heard, overdue)
                if dialogue is None:
                    return None
            request = Request(raw[4:20], dialogue, socket, heard.count, eap.identifier if eap else None)
            self._seen.put(digest, request, heard.time)
        previous = heard.unanswered.get(raw[1])
        if previous and previous is not request:
            previous.previous, request.previous = None, previous
        heard.unanswered[raw[1]] = request
        if (dialogue := request.dialogue) is None:
            return _NO_EAP if raw[0] == rp.ACCESS_REQUEST else "RADIUS status"
        authenticators = checked(packet, self._secrets, request.authenticator)
        if authenticators and authenticators[0].secret is not None:
            request.verifies = True
        elif authenticators and authenticators[0].tried:
            fit_at = self._pairing.secret_fit_at(socket.route)
            if fit_at and not first_of(SecretFitBefore, dialogue.conversation.observations):
                dialogue.observe(SecretFitBefore(fit_at))
        return (_message(heard, dialogue, repeat, authenticators),)

    def _reply(self, heard: Heard, overdue: bool) -> Found | str | None:
        packet, digest = heard.packet, hash((heard.socket.flow, heard.packet.raw))
        request = self._seen.get(digest)
        repeat = request is not None
        if request:
            authenticators = checked(packet, self._secrets, request.authenticator)
        elif paired := self._pairing.request_of(heard, overdue):
            request, authenticators = paired
        elif overdue:
            heard.follows_gap, authenticators = True, checked(packet, self._secrets, None)
            dialogue = self._pairing.dialogue_of_lone_reply(heard, self._heir_of(heard))
            request = Request(b"", dialogue, heard.socket, heard.count, None)
        else:
            return None
        if not repeat:
            self._seen.put(digest, request, heard.time)
        _answered(heard, request)
        if request.dialogue is None:
            return _NO_EAP
        message = _message(heard, request.dialogue, repeat or request.dialogue.ended, authenticators)
        self._take_reply(heard, request, request.dialogue, message)
        return (message,)

    def _heir_of(self, reply: Heard) -> Heard | None:
        for one in self._wanting.get(reply.state_key, ()):
            if reply.eap and one.heard.eap and one.heard.eap.identifier == reply.eap.identifier:
                return one.heard
        return None

    def _take_reply(self, reply: Heard, request: Request, dialogue: Dialogue, message: Message) -> None:
        packet, code = reply.packet, reply.packet.raw[0]
        message.result = rp.RESULTS.get(code)
        if rp.REPLY_MESSAGE in packet.attributes or rp.ERROR_CAUSE in packet.attributes:
            message.reason = _reason(packet.attributes, code)
        if code == rp.ACCESS_ACCEPT and (secret := message.authenticators[0].secret) is not None:
            message.msk = delivered_msk(self._secrets[secret], packet.raw, request.authenticator)
        if message.repeat:
            return
        if request.socket.flow != reply.socket.flow:
            dialogue.observe(StrayReply(message.place, reply.socket.server))
        if message.result is None:
            self._pairing.challenge(dialogue, reply, message.place)
            return
        if code == rp.ACCESS_ACCEPT and not (packet.cut or packet.fault) and (count := rp.count_keys(packet.raw)) != 1:
            if count:
                message.fault = "MS-MPPE-Recv-Key is there more than once, and clients differ in which they take"
            else:
                dialogue.observe(NoKeys(message.place, dialogue.is_wired))
        self._pairing.end(dialogue)


def _answered(reply: Heard, request: Request) -> None:
    unanswered, identifier = reply.unanswered, reply.packet.raw[1]
    latest = unanswered.get(identifier)
    if latest is request:
        if request.previous:
            unanswered[identifier], request.previous = request.previous, None
        else:
            del unanswered[identifier]
    elif latest and latest.previous is request:
        latest.previous = None
