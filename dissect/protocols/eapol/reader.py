"""EAP over LAN, IEEE 802.1X §11."""

from dissect.model.frames import Frame
from dissect.model.limits import LIMITS
from dissect.model.messages import Carrier, Conversation, Message
from dissect.model.places import Endpoint
from dissect.model.recent import Recent
from dissect.net.link import FAREWELL, FAREWELLS, Payload
from dissect.net.protocol import Context, Found, Outline, Reader
from dissect.protocols.eapol.handshake import AfterEap, farewell, key_frame
from dissect.protocols.eapol.ports import Link, Port, is_personal
from dissect.protocols.turns import SECOND_RECORDING, STALE_SECONDS
from dissect.schemas.eap_scan import ENDINGS, EapPacket, scan
from dissect.schemas.numbers import EapCode, EapType

_CARRIER = Carrier("EAPOL", reaches_peer=True, shows_gaps=False, near_node="access point")
_EAP_PACKET, _KEY = 0, 3
_OTHER_TYPES = {1: "EAPOL-Start", 2: "EAPOL-Logoff", 3: "EAPOL-Key", 5: "EAPOL-MKA"}
_CROWDED = (
    f"{LIMITS.unnamed_eapol_logins} logins or more are open on a link whose "
    "requests name no peer, so they may be mixed up"
)
_UNPLACED = "several peers log in at once on a link whose requests name no peer, so some requests are left unpaired"


class Eapol(Reader):
    def __init__(self, context: Context) -> None:
        self._warn_once = context.warn_once
        self._by_peer: Recent[Port] = Recent()
        self._by_link: Recent[Link] = Recent()

    def outline(self, time: float) -> Outline | None:
        since = time - STALE_SECONDS - 1
        by_peer = sorted((peer, port.outline()) for peer, port in self._by_peer.items() if port.time > since)
        by_link = sorted((vlans, found) for vlans, link in self._by_link.items() if any(found := link.outline(since)))
        return [*by_peer, *by_link]

    def read_payload(self, frame: Frame, payload: Payload) -> Found | str:
        found = self._farewell(frame, payload) if payload.ethertype == FAREWELL else self._packet(frame, payload)
        return found if isinstance(found, str) else (found,)

    def _packet(self, frame: Frame, payload: Payload) -> Message | str:
        data, time = payload.data, frame.time or 0.0
        if len(data) < 4:
            return "damaged EAPOL"
        if data[1] != _EAP_PACKET:
            if data[1] == _KEY:
                self._read_key(frame, payload)
            return _OTHER_TYPES.get(data[1], "other EAPOL")
        length = int.from_bytes(data[2:4])
        packet = scan(data[4 : 4 + length])
        cut = frame.cut and len(data) < 4 + length
        from_peer = packet.code == EapCode.RESPONSE
        link = self._by_link.get(payload.vlans) or Link()
        self._by_link.put(payload.vlans, link, time)
        ports = link.ports
        peer, authenticator = (payload.sender, payload.receiver) if from_peer else (payload.receiver, payload.sender)
        peer, authenticator = (address if address and not address[0] & 1 else b"" for address in (peer, authenticator))
        if not peer and len(ports) == LIMITS.unnamed_eapol_logins and not any(one.is_over(time) for one in ports):
            self._warn_once(frame, _CROWDED)
        port = self._port_for(packet, time, link, peer, authenticator)
        if port is None:
            after_eap = AfterEap()
            conversation = Conversation(_CARRIER, "EAPOL", observations=(after_eap,), stream=link.coverage)
            if not peer and packet.type != EapType.IDENTITY and not all(one.is_over(time) for one in ports):
                link.coverage.doubt_at = time
                self._warn_once(frame, _UNPLACED)
            if not peer and is_personal(packet) and link.is_contested(packet.identifier, time):
                # As a repeat it is shown, and makes no login of its own.
                return Message(conversation, frame.place, frame.time, None, "EAPOL", False, packet, cut, repeat=True)
            port = Port(conversation, after_eap, time=time)
            ports.appendleft(port)
        if peer:
            port.conversation.station, port.conversation.client = peer, Endpoint(peer)
            self._by_peer.put(peer, port, time)
        if authenticator:
            port.conversation.server = Endpoint(authenticator)
            port.conversation.access_point = authenticator.hex(":")
        is_copy = port.is_copy(packet, time)
        repeat = is_copy or (port.ended and packet.code in ENDINGS)
        if is_copy:
            port.is_recorded_twice |= not port.repeats(packet)  # no end goes back to an earlier packet
        else:
            if port.lacks_turn_before(packet):
                link.coverage.doubt_at = time
            port.note(packet, time)
        port.time, port.conversation.went_on = time, False
        tap = (frame.source, frame.interface, *(SECOND_RECORDING if is_copy and port.is_recorded_twice else ()))
        return Message(port.conversation, frame.place, frame.time, tap, "EAPOL", from_peer, packet, cut, repeat)

    def _farewell(self, frame: Frame, payload: Payload) -> str:
        if (port := self._port_between(payload)) and port.after_eap.farewell is None:
            port.after_eap.farewell = farewell(frame.place, payload.data, payload.sender == port.conversation.station)
            port.conversation.lingers = False
        return FAREWELLS[payload.data[0]]

    def _read_key(self, frame: Frame, payload: Payload) -> None:
        port = self._port_between(payload)
        if port:
            port.conversation.went_on = True
        elif not payload.receiver:  # in a cooked capture; it is likely for the peer that this sender last let in
            ports = (self._by_link.get(payload.vlans) or Link()).ports
            let_in = (one for one in ports if one.ended and one.conversation.server == Endpoint(payload.sender))
            port = max(let_in, key=lambda one: one.time, default=None)
        if port and (key := key_frame(frame.place, payload.data, bool(payload.receiver))):
            if len(port.after_eap.key_frames) >= LIMITS.handshake_frames:
                self._warn_once(
                    frame, f"a Wi-Fi handshake has more than {LIMITS.handshake_frames} frames; the rest are left out"
                )
            if port.after_eap.add_key_frame(key):
                port.conversation.heard_at, port.conversation.lingers = frame.time or 0.0, port.after_eap.in_handshake

    def _port_between(self, payload: Payload) -> Port | None:
        for peer, other in ((payload.receiver, payload.sender), (payload.sender, payload.receiver)):
            port = self._by_peer.get(peer)
            if port and (not other or port.conversation.server in (None, Endpoint(other))):
                return port
        return None

    def _port_for(self, packet: EapPacket, time: float, link: Link, peer: bytes, authenticator: bytes) -> Port | None:
        def is_there(port: Port) -> bool:
            known = port.conversation.server
            return not authenticator or known is None or known.address == authenticator

        if not peer:
            return link.owner_of(packet, time, list(filter(is_there, link.ports)))
        own = self._by_peer.get(peer)
        own = own if own and is_there(own) and own.takes(packet, time) else None
        if packet.code != EapCode.RESPONSE:
            return own
        was_asked = own is not None and packet.identifier in own.asked
        if link.is_contested(packet.identifier, time):  # the request that its port holds may be another peer's
            return own if own and (not was_asked or own.is_copy(packet, time)) else None
        for port in () if was_asked else link.ports:
            is_unclaimed = port.conversation.station is None and packet.identifier in port.asked
            if is_unclaimed and is_there(port) and port.takes(packet, time):
                return port
        return own
