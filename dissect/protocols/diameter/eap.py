"""Diameter-EAP (RFC 4072), on whichever application: SWm, STa, S6b or the IETF's own.

Session-Id names the conversation. An agent passes it on unchanged, so each pair of hosts has a conversation of its own.
The tables outlive the logins, so they hold hashes in place of Session-Ids and payloads.
"""

from collections.abc import Hashable
from functools import lru_cache

from msgspec import Struct

from dissect.model.frames import Frame
from dissect.model.limits import LIMITS
from dissect.model.messages import Conversation, Message
from dissect.model.places import Endpoint, mac_address
from dissect.model.recent import Recent
from dissect.model.records import often_changed
from dissect.model.text import captured_text
from dissect.model.verdicts import FAILURE, SUCCESS
from dissect.net.streams import Direction
from dissect.protocols.access_point import access_point_of
from dissect.protocols.diameter import packet as dp
from dissect.protocols.diameter.packet import DIAMETER, MOST_SKEW_SECONDS, SESSION_ID, DiameterPacket, result_of
from dissect.schemas.eap_scan import EapPacket, scan
from dissect.schemas.numbers import EapCode, EapType

COMMAND = 268

_PLAIN_ENVELOPES = "Diameter-EAP-Answer", "Diameter-EAP-Request"
_ENVELOPES = {
    application: tuple(f"{name} {envelope}" for envelope in _PLAIN_ENVELOPES)
    for application, name in {16777250: "STa", 16777264: "SWm", 16777272: "S6b"}.items()
}
_OF_THE_ACCESS_POINT = frozenset({dp.NAS_IDENTIFIER, dp.CALLED_STATION_ID, dp.NAS_IP_ADDRESS, dp.SSID})
_REQUEST, _IDENTITY, _NAK = EapCode.REQUEST, EapType.IDENTITY, EapType.NAK


@often_changed
class _Dialogue(Struct, eq=False, gc=False):
    conversation: Conversation
    key: int
    has_method: bool = False
    ended: bool = False


@often_changed
class _Request(Struct, gc=False):
    dialogue: _Dialogue
    address: bytes
    payload: int
    answered: bool = False


@lru_cache(maxsize=4096)
def _route(client: bytes, server: Endpoint) -> Hashable:
    """One object for all the conversations on a link."""
    return client, server


def _note_peer(conversation: Conversation, avps: dict[int, bytes]) -> None:
    if not conversation.user_name:
        conversation.user_name = avps.get(dp.USER_NAME)
    if not conversation.station and dp.CALLING_STATION_ID in avps:
        conversation.station = mac_address(avps[dp.CALLING_STATION_ID])
    if not (conversation.ssid and conversation.access_point) and not avps.keys().isdisjoint(_OF_THE_ACCESS_POINT):
        name, ssid = access_point_of(
            avps.get(dp.NAS_IDENTIFIER), avps.get(dp.CALLED_STATION_ID), avps.get(dp.NAS_IP_ADDRESS)
        )
        stated = avps.get(dp.SSID)
        conversation.access_point = conversation.access_point or name
        conversation.ssid = captured_text(stated[: dp.LONGEST_NAME]) if stated else conversation.ssid or ssid


class DiameterEap:
    def __init__(self) -> None:
        self._dialogues: Recent[_Dialogue] = Recent()
        self._requests: Recent[_Request] = Recent(LIMITS.diameter_requests_in_a_generation)
        self._turned_back: Recent[Message] = Recent()
        self._answered_early: Recent[tuple[_Dialogue, float]] = Recent()

    def read(self, frame: Frame, direction: Direction, packet: DiameterPacket) -> Message | None:
        """None for a request that only asks the server to begin."""
        avps, is_request = packet.avps.first, packet.is_request
        payload = avps.get(dp.EAP_PAYLOAD) or avps.get(dp.EAP_REISSUED_PAYLOAD)
        if packet.cut and (broken := packet.avps.broken) and broken[0] == dp.EAP_PAYLOAD and len(broken[1]) > 4:
            payload = broken[1]
        eap, session = scan(payload) if payload else None, avps.get(SESSION_ID)
        client = direction.sender if is_request else direction.receiver
        # Without the address, since with SCTP the answer may go to another of the client's.
        key = hash((session, packet.identifiers, client.port))
        request = self._requests.get(key)
        if request and request.address != client.address:
            request = self._requests.get((key, client.address), request)
        if is_request:
            dialogue, repeat = self._ask(frame, direction, packet, eap, key, request)
        elif request:
            dialogue, repeat, request.answered = request.dialogue, request.answered, True
        else:
            dialogue, repeat = self._dialogue(frame, client, direction.sender, packet, False), False
            self._answered_early.put((key, client.address), (dialogue, frame.time or 0.0), frame.time)
        conversation, envelope = dialogue.conversation, _ENVELOPES.get(packet.application, _PLAIN_ENVELOPES)[is_request]
        conversation.stream = direction.connection
        if eap is not None and eap.type > _NAK:
            dialogue.has_method = True
        tap = (frame.source, frame.interface)
        message = Message(conversation, frame.place, frame.time, tap, envelope, is_request, eap, packet.cut, repeat)
        message.fault, message.wire = packet.fault, packet.raw
        if is_request:
            return message if eap or packet.cut or packet.fault else None
        message.follows_gap = request is None
        self._answer(message, dialogue, packet, eap, request)
        return message

    def _dialogue(
        self, frame: Frame, client: Endpoint, server: Endpoint, packet: DiameterPacket, anew: bool
    ) -> _Dialogue:
        """A re-authentication keeps its Session-Id, and is a new conversation."""
        key = hash((client.address, server, packet.avps.first.get(SESSION_ID) or packet.identifiers))
        dialogue = self._dialogues.get(key)
        if dialogue is None or (anew and dialogue.has_method):
            dialogue = _Dialogue(Conversation(DIAMETER, _route(client.address, server), client, server), key)
        self._dialogues.put(key, dialogue, frame.time)
        return dialogue

    def _ask(
        self,
        frame: Frame,
        direction: Direction,
        packet: DiameterPacket,
        eap: EapPacket | None,
        key: int,
        known: _Request | None,
    ) -> tuple[_Dialogue, bool]:
        """Also says whether the request is a repeat."""
        client, server, payload = direction.sender, direction.receiver, hash(eap and eap.raw)
        address, avps = client.address, packet.avps.first
        if self._turned_back and (earlier := self._turned_back.get((avps.get(SESSION_ID), address, payload))):
            # The client tries again, so that answer was neither the end nor a turn in the conversation.
            earlier.result, earlier.reason, earlier.withdrawn = None, None, True
        if known:
            dialogue = known.dialogue
            is_same = (known.address, known.payload, dialogue.conversation.server) == (address, payload, server)
            if is_same and not dialogue.ended:
                return dialogue, True
            if (latest := self._requests.get(key)) and latest.address != address:  # an agent keeps the identifiers
                self._requests.put((key, latest.address), latest, frame.time)
        early = self._answered_early.get((key, address)) if self._answered_early else None
        if early and (frame.time or 0.0) - early[1] < MOST_SKEW_SECONDS:
            dialogue = early[0]
        else:
            dialogue = self._dialogue(frame, client, server, packet, eap is not None and eap.type == _IDENTITY)
        _note_peer(dialogue.conversation, avps)
        self._requests.put(key, _Request(dialogue, address, payload), frame.time)
        return dialogue, False

    def _answer(
        self,
        message: Message,
        dialogue: _Dialogue,
        packet: DiameterPacket,
        eap: EapPacket | None,
        asked: _Request | None,
    ) -> None:
        (_, code, refusal), goes_on = result_of(packet.avps), eap is not None and eap.code == _REQUEST
        if refusal:
            message.result, message.reason = FAILURE, refusal
        elif not goes_on and code in dp.SUCCESSES:  # some servers say so in every round
            message.result = SUCCESS
        message.msk = packet.avps.first.get(dp.EAP_MASTER_SESSION_KEY) or None
        if refusal and code in dp.PROTOCOL_ERRORS and asked and (client := dialogue.conversation.client):
            key = (packet.avps.first.get(SESSION_ID), client.address, asked.payload)
            self._turned_back.put(key, message, message.time)
        elif not goes_on and (eap or message.result):
            dialogue.ended = True
        if dialogue.ended and self._dialogues.get(dialogue.key) is dialogue:
            self._dialogues.drop(dialogue.key)
