"""EAP over RADIUS (RFC 3579): on any UDP port, and on TCP (RFC 6613).

A packet that is out of turn waits a moment for the one before it, which the capture may have stored later.
"""

from collections import deque
from collections.abc import Hashable
from zlib import crc32

from msgspec import Struct

from dissect.model.frames import Frame
from dissect.model.limits import LIMITS
from dissect.model.messages import Authenticator, Message, Reason, Stream, first_of, quoted_reason
from dissect.model.recent import Arrivals
from dissect.model.text import captured_text
from dissect.net.ip import Datagram, datagram_between
from dissect.net.protocol import Context, Found, Outline, Reader, Slot
from dissect.net.streams import Piece
from dissect.protocols.radius.observations import NoKeys, NoMessageAuthenticator, SecretFitBefore, StrayReply
from dissect.protocols.radius.packet import (
    ACCESS_ACCEPT,
    ACCESS_REJECT,
    ACCESS_REQUEST,
    CODE_NAMES,
    OTHER_CODES,
    REQUESTS,
    RESULTS,
    RadiusPacket,
    authenticators_of,
    count_keys,
    delivered_msk,
    length_in_stream,
    parse_radius,
)
from dissect.protocols.radius.pairing import Dialogue, Heard, Pairing, Request

_USUAL_PORTS = frozenset({1812, 1645})
_WAIT_SECONDS = 1.0
_NO_EAP = "RADIUS without EAP"


class _Waiting(Struct, eq=False, gc=False):
    """`wants` are the keys of what may come before it, and `number` counts those that have waited."""

    heard: Heard
    slot: Slot
    wants: list[Hashable]
    number: int


def _reason(packet: RadiusPacket) -> Reason | None:
    parts = []
    if packet.reply_message is not None:
        parts.append(captured_text(packet.reply_message.rstrip(b"\0")))
    if packet.error_cause is not None:
        parts.append(f"Error-Cause {int.from_bytes(packet.error_cause[:4])}")
    return quoted_reason("; ".join(parts), may_greet=packet.code != ACCESS_REJECT) if any(parts) else None


def _request_key(heard: Heard) -> Hashable:
    return heard.socket.client, heard.packet.identifier


class Radius(Reader):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._secrets = tuple(context.options.radius_secrets)
        self._pairing = Pairing(context.ledger)
        self._tap = "", 0  # that of the last message, for the next to share
        self._seen: Arrivals[Request] = Arrivals(LIMITS.radius_packets_in_a_generation)  # by the hash of each packet
        self._waiting: deque[_Waiting] = deque()
        self._wanting: dict[Hashable, list[_Waiting]] = {}
        self._waited = 0

    def outline(self, time: float) -> Outline | None:
        seen = b"".join([request.authenticator for request in self._seen.values()])
        waiting = [(one.heard.frame.place, one.slot.found is None) for one in self._waiting]
        pairing = self._pairing.outline(time)
        return [crc32(seen), self._seen.age(time), waiting, pairing] if seen or waiting or any(pairing) else ()

    def read_datagram(self, frame: Frame, datagram: Datagram, stream: Stream | None = None) -> Found | str | None:
        packet = parse_radius(datagram.data, datagram.size)
        if packet is None:
            return None
        code, time = packet.code, frame.time or 0.0
        is_request = code in REQUESTS
        flow = datagram.flow if is_request else datagram.reverse
        if not packet.is_sound and (packet.fault or (packet.eap_message is None and packet.user_name is None)):
            # Other protocols can look like a damaged or cut packet, so those count only where RADIUS is expected.
            port = datagram.to_port if is_request else datagram.from_port
            if not stream and port not in _USUAL_PORTS and flow not in self._pairing.sockets:
                return None
        if code in OTHER_CODES:
            return OTHER_CODES[code]
        if self._waiting:
            self.expire(time)
        socket, unanswered = self._pairing.sockets.get(flow) or self._pairing.open_socket(flow, time)
        if code == ACCESS_REQUEST:
            socket.count += 1
        secrets = self._secrets if packet.is_sound else ()
        heard = Heard(frame, time, socket, socket.count, unanswered, packet, packet.eap, secrets, stream)
        found = self._request(heard, False) if is_request else self._reply(heard, False)
        if found is None:
            return (self._wait(heard),)
        if self._wanting and (more := self._release(heard, self._waited, [])):
            return more if isinstance(found, str) else [*found, *more]
        return found

    def read_piece(self, piece: Piece) -> Found:
        direction, frame, found = piece.direction, piece.frame, list[object]()
        data = direction.unread + piece.data
        while (length := length_in_stream(data)) and length <= len(data):
            datagram, data = datagram_between(direction.sender, direction.receiver, data[:length]), data[length:]
            read = self.read_datagram(frame, datagram, direction.connection)
            found += () if read is None or isinstance(read, str) else read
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

    # Waiting

    def _wait(self, heard: Heard) -> Slot:
        self._waited += 1
        is_request = heard.packet.code in REQUESTS
        wants: list[Hashable] = (
            [*filter(None, (heard.peer(), heard.state_key))] if is_request else [_request_key(heard)]
        )
        one = _Waiting(heard, Slot(heard.packet.cut), wants, self._waited)
        self._waiting.append(one)
        for key in wants:
            self._wanting.setdefault(key, []).append(one)
        return one.slot

    def _retry(self, one: _Waiting, overdue: bool) -> Found | None:
        heard = one.heard
        found = self._request(heard, overdue) if heard.packet.code in REQUESTS else self._reply(heard, overdue)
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
            if before.packet.code not in REQUESTS:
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
        digest = hash((socket.flow, packet.raw))
        request = self._seen.get(digest)
        if request is None:
            dialogue, eap, repeat = None, heard.eap, False
            if packet.code == ACCESS_REQUEST and (packet.eap_message is not None or not packet.is_sound):
                dialogue = self._pairing.dialogue_of_request(heard, overdue)
                if dialogue is None:
                    return None
            identifier = eap.identifier if eap else None
            request = Request(packet.authenticator, dialogue, socket, heard.count, heard.time, identifier)
            self._seen.add(digest, request, heard.time)
        else:
            dialogue, repeat = request.dialogue, True
            request.sent_again, request.count, request.time = True, heard.count, heard.time
        previous = heard.unanswered.get(packet.identifier)
        if previous and previous is not request:
            previous.previous, request.previous = None, previous
        heard.unanswered[packet.identifier] = request
        if dialogue is None:
            return _NO_EAP if packet.code == ACCESS_REQUEST else "RADIUS status"
        authenticators = authenticators_of(packet.raw, packet.authenticator_at, request.authenticator, heard.secrets)
        if authenticators and heard.secrets:
            if authenticators[0].secret is not None:
                request.verifies = True
            else:
                fit_at = self._pairing.secret_fit_at(socket.route)
                if fit_at and not first_of(SecretFitBefore, dialogue.conversation.observations):
                    dialogue.observe(SecretFitBefore(fit_at))
        return (self._message(heard, dialogue, repeat, authenticators),)

    def _reply(self, heard: Heard, overdue: bool) -> Found | str | None:
        packet, socket = heard.packet, heard.socket
        digest = hash((socket.flow, packet.raw))
        request = self._seen.get(digest)
        if repeat := request is not None:
            authenticators = authenticators_of(
                packet.raw, packet.authenticator_at, request.authenticator, heard.secrets
            )
        else:
            if paired := self._pairing.request_of(heard, overdue):
                request, authenticators = paired
            elif overdue:
                heard.follows_gap = True
                authenticators = authenticators_of(packet.raw, packet.authenticator_at, b"", ())
                dialogue = self._pairing.dialogue_of_lone_reply(heard, self._heir_of(heard))
                request = Request(b"", dialogue, socket, heard.count, heard.time, None)
            else:
                return None
            self._seen.add(digest, request, heard.time)
        latest = heard.unanswered.get(packet.identifier)
        if latest is request:
            if request.previous:
                heard.unanswered[packet.identifier], request.previous = request.previous, None
            else:
                del heard.unanswered[packet.identifier]
        elif latest and latest.previous is request:
            latest.previous = None
        if (dialogue := request.dialogue) is None:
            return _NO_EAP
        message = self._message(heard, dialogue, repeat or dialogue.ended, authenticators)
        if packet.reply_message or packet.error_cause is not None:
            message.reason = _reason(packet)
        if request.socket is not socket and request.socket.flow != socket.flow and not message.repeat:
            dialogue.observe(StrayReply(message.place, socket.server))
        if packet.code in RESULTS:
            self._take_result(packet, request, dialogue, message)
        elif not message.repeat:
            self._pairing.challenge(dialogue, heard, message.place)
        return (message,)

    def _heir_of(self, reply: Heard) -> Heard | None:
        for one in self._wanting.get(reply.state_key, ()):
            if reply.eap and one.heard.eap and one.heard.eap.identifier == reply.eap.identifier:
                return one.heard
        return None

    def _message(
        self, heard: Heard, dialogue: Dialogue, repeat: bool, authenticators: tuple[Authenticator, ...]
    ) -> Message:
        frame, packet, tap = heard.frame, heard.packet, self._tap
        if frame.source is not tap[0] or frame.interface != tap[1]:
            tap = self._tap = frame.source, frame.interface
        message = Message(
            dialogue.conversation, frame.place, frame.time, tap, CODE_NAMES[packet.code], packet.code == ACCESS_REQUEST,
            heard.eap, packet.cut, repeat, authenticators, packet.fault,
        )  # fmt: skip
        message.wire, message.follows_gap = packet.raw, heard.follows_gap
        if not repeat:
            dialogue.time = heard.time
            if not packet.authenticator_at and heard.eap and packet.is_sound:
                dialogue.observe(NoMessageAuthenticator(message.place))
        return message

    def _take_result(self, packet: RadiusPacket, request: Request, dialogue: Dialogue, message: Message) -> None:
        message.result, accepts = RESULTS[packet.code], packet.code == ACCESS_ACCEPT
        if accepts and (secret := message.authenticators[0].secret) is not None:
            message.msk = delivered_msk(self._secrets[secret], packet.raw, request.authenticator)
        if message.repeat:
            return
        if accepts and packet.is_sound and (count := count_keys(packet.raw)) != 1:
            if count:
                message.fault = "MS-MPPE-Recv-Key is there more than once, and clients differ in which they take"
            else:
                dialogue.observe(NoKeys(message.place, dialogue.is_wired))
        self._pairing.end(dialogue)
