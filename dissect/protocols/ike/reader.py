"""Sorts the datagrams of ports 500 and 4500 into IKE SAs by the initiator's SPI, and follows each from IKE_SA_INIT to
the last IKE_AUTH response (RFC 7296 §2.16).
"""

from collections import OrderedDict
from collections.abc import Hashable, Iterator

from dissect.crypto.ike import ENCRYPTIONS, INTEGRITIES, PRFS, Suite
from dissect.model.frames import Frame
from dissect.model.ledger import Once
from dissect.model.limits import LIMITS
from dissect.model.messages import Conversation, Message, Reason, identity_keys
from dissect.model.verdicts import Outcome
from dissect.net.ip import Datagram, ends_of
from dissect.net.protocol import Context, Found, Reader
from dissect.protocols.ike import packet as wire
from dissect.protocols.ike.observations import IKEV2, Auth, IkeSa, Obstacle, Refusal, Turn
from dissect.protocols.ike.opening import GivenKeys, Opener
from dissect.protocols.ike.packet import IkePacket, Payloads, first, parse_ike
from dissect.protocols.turns import SECOND_RECORDING
from dissect.schemas import ike_numbers as ike
from dissect.schemas.eap_scan import eap_of, scan
from dissect.schemas.numbers import EapCode

_TEXT_IDENTITIES = (b"\2", b"\3", b"\x0b")  # ID_FQDN, ID_RFC822_ADDR, ID_KEY_ID
_SHARED_KEY = b"\2"
_SHORTEST_TIMER = 0.1
_ECHO_TOLERANCE = 0.005
_LONGEST_NAME = 1024
_OPENINGS_KEPT, _LONGEST_OPENING = 3, 4096


class Association:
    def __init__(self, conversation: Conversation, sa: IkeSa, given: GivenKeys) -> None:
        self.conversation, self.sa, self._opener = conversation, sa, Opener(given)
        self.touched = 0.0
        self._openings: dict[bool, list[bytes]] = {True: [], False: []}  # each of these by `from_peer`
        self._nonces: dict[bool, bytes] = {}
        self._identities: dict[bool, bytes] = {}
        self._last_read: int | None = None
        self._ended_at: int | None = None
        self._first_seen: dict[int, float] = {}
        self._tap: tuple[Hashable, ...] = ()  # of the packet that is being read
        self._echo_after: float | None = None
        self._has_eap = self._has_spoken = self._is_redirected = False

    def read(self, frame: Frame, packet: IkePacket) -> Message | None:
        self._tap = frame.source, frame.interface
        if packet.exchange == ike.IKE_SA_INIT:
            self._init(frame, packet)
            return None
        if packet.exchange not in (ike.IKE_AUTH, ike.IKE_INTERMEDIATE) or packet.from_initiator == packet.is_response:
            return self._after_auth(frame, packet)
        if len(self.sa.turns) >= LIMITS.ike_messages or packet.position > (self._ended_at or packet.position):
            return None
        turn = self._turn(frame, packet)
        if packet.exchange == ike.IKE_INTERMEDIATE:  # RFC 9242 changes the keys, and what AUTH covers
            self._nonces.clear()
            return None
        self.sa.first_auth = min(packet.position, self.sa.first_auth or packet.position)
        found = Obstacle.CUT if len(packet.raw) < packet.length else self._opener.open(packet)
        if isinstance(found, Obstacle):
            if not turn.is_read and (turn.obstacle is None or found is not Obstacle.FRAGMENTS_MISSING):
                turn.obstacle = found
            return None
        if turn.obstacle not in (None, Obstacle.FRAGMENTS_MISSING):  # what is checked is this copy, not the damaged one
            turn.name, turn.place, turn.from_peer = packet.name, frame.place, packet.from_initiator
        return self._auth(frame, packet, turn, found)

    def prepare_to_join(self, message: Message | None) -> None:
        """A login begins with IDi, which an ePDG makes into an Identity response.

        The identifier of that is a low one, or shows in the server's answer.
        """
        sa, conversation = self.sa, self.conversation
        conversation.began = sa.turns[sa.first_auth].sent_at if sa.first_auth in sa.turns else None
        if message and sa.identity and len(sa.identity) <= _LONGEST_NAME:
            answered = eap_of(message).identifier
            conversation.join_keys = identity_keys(
                sa.identity, {0, 1, answered, (answered - 1) % 256} if message.pdu else {0, 1}
            )

    def last_word(self) -> Message | None:
        """Stands for an SA that showed no EAP, and has something to report."""
        sa = self.sa
        if self._has_spoken or self._is_redirected or not sa.turns or self._ended_at is not None:
            return None
        turn, self.conversation.awaits_verdict = sa.last, False
        time = turn.sent_at or None
        message = Message(
            self.conversation, turn.place, time, None, turn.name, turn.from_peer, None, result=Outcome.INCOMPLETE
        )
        self.prepare_to_join(message)
        return message

    def _turn(self, frame: Frame, packet: IkePacket) -> Turn:
        sa, time = self.sa, frame.time or 0.0
        turn = sa.turns.get(packet.position)
        if turn is None:
            turn = sa.turns[packet.position] = Turn(
                packet.name, frame.place, packet.from_initiator, time, packet.exchange
            )
            sa.asks_again = None
        if self._is_echo(packet, time):
            self._tap = (*self._tap, *SECOND_RECORDING)
        tap = self._tap
        count, sent_at = turn.seen.setdefault(tap, (1, time))
        if time - sent_at >= _SHORTEST_TIMER:
            turn.seen[tap], turn.sent_at = (count + 1, time), time
            if turn.from_peer and max(sa.turns) == packet.position + 1:
                sa.asks_again = turn
        return turn

    def _is_echo(self, packet: IkePacket, time: float) -> bool:
        """No request is sent again after the next (§2.3). Such a copy shows a tap recorded twice, and how far apart."""
        delay = time - self._first_seen.setdefault(packet.position, time)
        if delay >= _SHORTEST_TIMER and not packet.is_response and max(self.sa.turns) > packet.position + 1:
            self._echo_after = delay
        return self._echo_after is not None and abs(delay - self._echo_after) < _ECHO_TOLERANCE

    def _init(self, frame: Frame, packet: IkePacket) -> None:
        """A cookie or another Diffie-Hellman group makes the peer start again under the same message ID."""
        sa, from_peer, found = self.sa, not packet.is_response, packet.clear_payloads
        if packet.message_id or sa.first_auth is not None:
            return
        openings, opening = self._openings[from_peer], packet.raw[:_LONGEST_OPENING]
        if opening not in openings:
            openings[:] = [opening, *openings[: _OPENINGS_KEPT - 1]]
            for position in range(packet.position, 2):
                sa.turns.pop(position, None)
            sa.refusal = None
        turn = self._turn(frame, packet)
        if found is None:
            turn.obstacle = Obstacle.CUT if len(packet.raw) < packet.length else Obstacle.MALFORMED
            return
        if nonce := first(found, ike.NONCE):
            self._nonces[from_peer] = nonce
        if from_peer:
            return
        self._is_redirected = ike.REDIRECT in wire.notifies(found)
        if proposal := first(found, ike.SA):
            self._agree(dict(wire.transforms(proposal)))
        elif errors := wire.errors(found):
            sa.refusal = Refusal(turn, errors[0])

    def _agree(self, chosen: dict[int, int]) -> None:
        encryption, integrity = ENCRYPTIONS.get(chosen.get(wire.ENCRYPTION, 0)), chosen.get(wire.INTEGRITY, 0)
        if encryption and integrity in INTEGRITIES:
            self._opener.agreed = Suite(encryption, INTEGRITIES[integrity])
        self._opener.lacks_cipher, self.sa.prf = self._opener.agreed is None, chosen.get(wire.PRF)

    def _auth(self, frame: Frame, packet: IkePacket, turn: Turn, found: Payloads) -> Message | None:
        eap, errors = first(found, ike.EAP), wire.errors(found)
        message = self._message(frame, turn, errors)
        message.pdu = scan(eap) if eap else None
        if not turn.is_read:
            message.follows_gap = self._last_read not in (None, packet.position - 1)
            self._learn(packet, turn, found, message)
            turn.is_read, turn.obstacle, self._last_read = True, None, packet.position
        if message.pdu:
            self._has_eap = True
            if eap_of(message).code == EapCode.FAILURE:
                self._end(packet, turn, errors)
        elif errors:
            message.result, message.overrules = Outcome.FAILURE, True
            self._end(packet, turn, errors)
        elif packet.is_response and first(found, ike.AUTH):
            self._end(packet, turn, errors)
            if not self._has_eap:  # a certificate or a shared key did it
                return None
            message.result = Outcome.SUCCESS
        else:
            return None
        self._has_spoken = True
        return message

    def _message(self, frame: Frame, turn: Turn, errors: list[int]) -> Message:
        message = Message(
            self.conversation, frame.place, frame.time, self._tap, turn.name, turn.from_peer, None, repeat=turn.is_read
        )
        message.reason = Reason("; ".join(map(ike.error_name, errors[:3]))) if errors else None
        return message

    def _end(self, packet: IkePacket, turn: Turn, errors: list[int]) -> None:
        self._ended_at, self.conversation.awaits_verdict = packet.position, False
        if errors:
            self.sa.refusal = Refusal(turn, errors[0])

    def _learn(self, packet: IkePacket, turn: Turn, found: Payloads, message: Message) -> None:
        sa, from_peer = self.sa, turn.from_peer
        identity, auth = first(found, ike.ID_I if from_peer else ike.ID_R), first(found, ike.AUTH)
        if identity and from_peer not in self._identities:
            self._identities[from_peer] = identity
            if from_peer and identity[:1] in _TEXT_IDENTITIES:
                sa.identity, sa.identity_at = identity[4:], turn.place
                self.conversation.user_name = sa.identity
        if message.pdu and not self._has_eap:
            sa.opens_with_identity = sa.identity_at is not None and not message.follows_gap and packet.is_response
        elif auth and auth[:1] == _SHARED_KEY and self._has_eap and not message.pdu:
            self.conversation.went_on = True
            sa.auths.append(Auth(turn, auth[4:], self._signed_octets(from_peer)))

    def _signed_octets(self, from_peer: bool) -> list[bytes]:
        """§2.15: the sender's first message, the other end's nonce, and a MAC of the sender's identity."""
        keys, prf = self._opener.keys, PRFS.get(self.sa.prf or 0)
        nonce, identity = self._nonces.get(not from_peer), self._identities.get(from_peer)
        if not (keys and keys.of(from_peer).proof and prf and nonce and identity):
            return []
        rest = nonce + prf(keys.of(from_peer).proof, identity)
        whole = [one for one in self._openings[from_peer] if len(one) == int.from_bytes(one[24:28])]
        return [opening + rest for opening in whole]

    def _after_auth(self, frame: Frame, packet: IkePacket) -> Message | None:
        """A peer that does not accept an IKE_AUTH response says so in an INFORMATIONAL request (§2.21.2)."""
        sa = self.sa
        if sa.first_auth is None or sa.refusal:
            return None
        if packet.exchange != ike.INFORMATIONAL or not packet.from_initiator or packet.position != max(sa.turns) + 1:
            return None
        only_echoes_failure = self._ended_at is not None and not sa.auths
        found = self._opener.open(packet)
        if isinstance(found, Obstacle) or only_echoes_failure or not (errors := wire.errors(found)):
            return None
        turn = Turn(packet.name, frame.place, True, frame.time or 0.0, packet.exchange)
        message = self._message(frame, turn, errors)
        message.result, message.overrules, self._has_spoken = Outcome.FAILURE, True, True
        self._end(packet, turn, errors)
        return message


_IDLE_SECONDS = 120.0
_PORT, _NAT_PORT, _NON_ESP_MARKER, _KEEPALIVE = 500, 4500, bytes(4), b"\xff"


def _packet(data: bytes, has_marker: bool) -> IkePacket | str:
    """Or what it is instead. On port 4500, four zero bytes tell IKE from ESP (RFC 3948 §2)."""
    if has_marker and not data.startswith(_NON_ESP_MARKER):
        return "NAT keepalive" if data == _KEEPALIVE else "ESP"
    packet = parse_ike(data[len(_NON_ESP_MARKER) :] if has_marker else data)
    if packet and packet.version >> 4 == 1:
        return "IKEv1"
    return packet if packet and packet.version >> 4 == 2 and packet.exchange in ike.EXCHANGES else "damaged IKE"


class Ike(Reader):
    def __init__(self, context: Context) -> None:
        self._given, self._passed_over = GivenKeys(context.options.ike_keys, context.warn), context.contents.passed_over
        self._once = Once(context.warn)
        self._open: OrderedDict[bytes, Association] = OrderedDict()  # the longest idle first

    def read_datagram(self, frame: Frame, datagram: Datagram) -> Found | str:
        ports, data = (datagram.from_port, datagram.to_port), datagram.data
        is_bare = _PORT in ports and int.from_bytes(data[24:28]) == datagram.size  # a NAT may turn port 500 into 4500
        packet = _packet(data, _NAT_PORT in ports and not is_bare)
        if isinstance(packet, str):
            return packet
        messages = list(self._expire(frame))
        client, server = ends_of(datagram.flow if packet.from_initiator else datagram.reverse)
        association = self._open.pop(packet.spi, None)
        if association is None:
            sa, route = IkeSa(packet.spi, client, server), (IKEV2.name, client.address, server.address)
            conversation = Conversation(IKEV2, route, observations=(sa,), awaits_verdict=True)
            association = Association(conversation, sa, self._given)
        sa, conversation = association.sa, association.conversation
        if sa.first_auth is None:  # the ends may move to port 4500
            conversation.client, conversation.server = sa.peer, sa.gateway = client, server
        self._open[packet.spi], association.touched = association, frame.time or 0.0
        if len(sa.turns) >= LIMITS.ike_messages:
            self._once(frame.place, f"an IKE SA has more than {LIMITS.ike_messages} messages, so it is cut there")
        message = association.read(frame, packet)
        association.prepare_to_join(message)
        if message:
            return [*messages, message]
        self._passed_over[IKEV2.name] += 1
        return messages

    def finish(self) -> Found:
        return [message for association in self._open.values() if (message := association.last_word())]

    def _expire(self, frame: Frame) -> Iterator[Message]:
        while self._open:
            if (frame.time or 0.0) - next(iter(self._open.values())).touched < _IDLE_SECONDS:
                if len(self._open) <= LIMITS.open_ike_sas:
                    return
                self._once(
                    frame.place,
                    f"more than {LIMITS.open_ike_sas:,} IKE SAs are open, so the longest idle are cut short",
                )
            if message := self._open.popitem(last=False)[1].last_word():
                yield message
