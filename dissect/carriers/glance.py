"""A first look at a frame, which settles the two kinds that a large capture mostly has.

One is traffic that no carrier reads. The other is an orderly RADIUS packet: whole, sound, sealed, with the kind of EAP
packet that its code calls for, and with no reason stated. All other frames go through `Stack.read`.
"""

from dissect.accelerator import accelerated
from dissect.carriers import gsmtap, link, tunnels
from dissect.carriers import radius_packet as rp
from dissect.carriers.diameter.framing import DIAMETER_PORT, holds_a_message
from dissect.carriers.ip import TCP, UDP, IpPacket, parse_ipv4, parse_ipv6
from dissect.carriers.messages import Endpoint
from dissect.carriers.ports import IKE, OTHER_UDP, UDP_PORTS, name_by_ports
from dissect.carriers.radius_dialogues import socket_of, state_of
from dissect.schemas.numbers import EapCode

Orderly = tuple[bytes, bytes, bytes, int, bytes, bytes, bytes | None, bytes | None, bytes | None]
"""The packet, its EAP packet, its authenticator and the offset of its seal; its keys in `Dialogues`: socket, request
and State; and for a request without State, User-Name and Calling-Station-Id."""

WIRED_LINKS = frozenset({link.ETHERNET, link.RAW_IP, link.LINUX_COOKED, link.LINUX_COOKED_V2})
IP_VERSIONS = {link.IPV4: parse_ipv4, link.IPV6: parse_ipv6}
OTHER_TCP = "TCP"

_RADIUS_CODES = bytes([*rp.CODE_NAMES, *rp.OTHER_CODES])
_PORTS_OF_OTHER_CARRIERS = frozenset({*tunnels.UDP_PORTS, *(port for port, name in UDP_PORTS.items() if name is IKE)})
_EAP_CODES = {
    rp.ACCESS_REQUEST: EapCode.RESPONSE,
    rp.ACCESS_CHALLENGE: EapCode.REQUEST,
    rp.ACCESS_ACCEPT: EapCode.SUCCESS,
    rp.ACCESS_REJECT: EapCode.FAILURE,
}


def _ip_packet(link_type: int, data: bytes) -> IpPacket | None:
    payload = link.LINK_TYPES[link_type](data)
    if isinstance(payload, str) or payload.ethertype not in IP_VERSIONS:
        return None
    packet = IP_VERSIONS[payload.ethertype](payload.data)
    return packet if packet and not packet.fragment else None


def _holds_its_kind_of_eap(code: int, eap: bytes) -> bool:
    fits = len(eap) == 4 if code in (rp.ACCESS_ACCEPT, rp.ACCESS_REJECT) else len(eap) > 4
    return fits and eap[0] == _EAP_CODES.get(code) and int.from_bytes(eap[2:4]) == len(eap)


def _orderly(sender: Endpoint, receiver: Endpoint, datagram: bytes) -> Orderly | None:
    length = int.from_bytes(datagram[4:6])
    packet = rp.parse_radius(datagram[8:length], length - 8)
    if packet is None or packet.cut or packet.fault or not packet.seal_offset:
        return None
    raw, attributes = packet.raw, packet.attributes
    eap, state = attributes.get(rp.EAP_MESSAGE, b""), attributes.get(rp.STATE)
    if rp.REPLY_MESSAGE in attributes or rp.ERROR_CAUSE in attributes or not _holds_its_kind_of_eap(raw[0], eap):
        return None
    is_request = raw[0] == rp.ACCESS_REQUEST
    socket = socket_of(sender, receiver) if is_request else socket_of(receiver, sender)
    names = attributes if is_request and not state else {}
    keys = socket, socket + raw[1:2], state_of(socket, attributes)
    return raw, eap, raw[4:20], packet.seal_offset, *keys, names.get(rp.USER_NAME), names.get(rp.CALLING_STATION_ID)


@accelerated(UDP_PORTS, _PORTS_OF_OTHER_CARRIERS, _RADIUS_CODES, OTHER_TCP, OTHER_UDP)
def glance(link_type: int, frame: bytes) -> Orderly | str | None:
    """An orderly packet, the name of traffic that no carrier reads, or None. The link is one of WIRED_LINKS."""
    packet = _ip_packet(link_type, frame)
    if packet is None or len(data := packet.data) < 12:
        return None
    ports = data[0] << 8 | data[1], data[2] << 8 | data[3]
    if packet.protocol == TCP and len(data) >= 20:
        return None if DIAMETER_PORT in ports or holds_a_message(data[4 * (data[12] >> 4) :]) else OTHER_TCP
    if packet.protocol != UDP or data[8:11:2] == gsmtap.VERSION_AND_TYPE:
        return None
    if data[8] in _RADIUS_CODES:
        return _orderly(Endpoint(packet.sender, ports[0]), Endpoint(packet.receiver, ports[1]), data)
    return name_by_ports(*ports) if _PORTS_OF_OTHER_CARRIERS.isdisjoint(ports) else None
