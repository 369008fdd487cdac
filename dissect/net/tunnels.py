"""What mirror ports and cores wrap a frame in. Each function gives the payload, or names what is there instead."""

from dissect.model.frames import ForTshark
from dissect.net.ip import TCP, UDP, UDP_HEADER, Datagram, IpPacket, ends_of
from dissect.net.link import EAPOL, ETHERNET, FAREWELLS, IPV4, IPV6, LINK_TYPES, RAW_IP, WIFI, Payload, Unwrap

ESP = 50
_ESP_PORT = 4500
# Where the payload starts, and the size of the integrity value. The last is AES-GMAC, which has an IV.
_ESP_LAYOUTS = ((8, 12), (8, 16), (8, 24), (8, 32), (16, 16))
_ESP_PADDING = bytes(range(1, 256))
_MPLS = 0x8847
_BRIDGED, _ERSPAN, _ERSPAN_III, _PPP = 0x6558, 0x88BE, 0x22EB, 0x880B
_GRE_CHECKSUM, _GRE_ROUTING, _GRE_KEY, _GRE_SEQUENCE = 0x80, 0x40, 0x20, 0x10
_PPP_PROTOCOLS = {0x0021: IPV4, 0x0057: IPV6, 0x0281: _MPLS}
_PPP_EAP = 0xC227
_G_PDU = 255
_TZSP_LINKS = {1: ETHERNET, 18: WIFI}
_TZSP_PADDING, _TZSP_END = 0, 1

_ethernet, _raw_ip, _wifi = LINK_TYPES[ETHERNET], LINK_TYPES[RAW_IP], LINK_TYPES[WIFI]


def _erspan_iii(data: bytes) -> Payload | str:
    """draft-foschiano-erspan: the last word gives the frame's type, and says if a platform's subheader follows."""
    if len(data) < 12:
        return "damaged ERSPAN"
    unwrap = _raw_ip if data[10] >> 2 & 0x1F == 2 else _ethernet
    return unwrap(data[20 if data[11] & 1 else 12 :])


def _gre(data: bytes) -> Payload | str:
    """RFC 2784 and RFC 2890."""
    if len(data) < 4 or data[0] & _GRE_ROUTING:
        return "damaged GRE"
    flags, protocol = data[0], int.from_bytes(data[2:4])
    inner = data[4 + 4 * (flags & (_GRE_CHECKSUM | _GRE_KEY | _GRE_SEQUENCE)).bit_count() :]
    if protocol == _ERSPAN:  # type I has neither a sequence number nor a header
        return _ethernet(inner[8:] if flags & _GRE_SEQUENCE else inner)
    if protocol == _ERSPAN_III:
        return _erspan_iii(inner)
    if protocol == _BRIDGED:
        return _ethernet(inner)
    return ForTshark.PPP if protocol == _PPP else Payload(protocol, inner)


def _vxlan(data: bytes) -> Payload | str:
    """RFC 7348 §5."""
    return _ethernet(data[8:]) if data and data[0] & 0x08 else "damaged VXLAN"


def _gtp_u(data: bytes) -> Payload | str:
    """TS 29.281 §5."""
    if len(data) < 8 or data[0] >> 4 != 3 or data[1] != _G_PDU:
        return "GTP-U signalling"
    start = 12 if data[0] & 7 else 8
    while data[0] & 4 and start < len(data) and data[start - 1]:  # each extension ends in the type of the next
        if not data[start]:
            return "damaged GTP-U"
        start += 4 * data[start]
    return _raw_ip(data[start:])


def _is_surely_ip(data: bytes) -> bool:
    """By its checksum or length, since an Ethernet address may start with 4 or 6 too."""
    if len(data) < 20:
        return False
    if data[0] >> 4 == 4:
        return sum(int.from_bytes(data[at : at + 2]) for at in range(0, 4 * (data[0] & 15), 2)) % 0xFFFF == 0
    return data[0] >> 4 == 6 and int.from_bytes(data[4:6]) + 40 == len(data)


def _mpls(data: bytes) -> Payload | str:
    """RFC 3032. Nothing names the payload: it is IP, or Ethernet with or without a control word (RFC 4448)."""
    bottom = next((at for at in range(0, len(data) - 4, 4) if data[at + 2] & 1), None)
    if bottom is None:
        return "damaged MPLS"
    inner = data[bottom + 4 :]
    if _is_surely_ip(inner):
        return _raw_ip(inner)
    for start in (4, 0) if inner[0] >> 4 == 0 else (0,):
        payload = _ethernet(inner[start:])
        if isinstance(payload, Payload) and payload.ethertype in _IN_A_PSEUDOWIRE:
            return payload
    return _raw_ip(inner) if inner[0] >> 4 in (4, 6) else "MPLS with neither IP nor EAPOL"


def _pppoe(data: bytes) -> Payload | str:
    """RFC 2516. An odd first byte is a protocol number cut to one byte (RFC 1661 §6.5)."""
    start = 7 if data[6:7] and data[6] & 1 else 8
    protocol = int.from_bytes(data[6:start])
    if protocol in _PPP_PROTOCOLS:
        return Payload(_PPP_PROTOCOLS[protocol], data[start:])
    return ForTshark.PPPOE if protocol == _PPP_EAP else "PPPoE signalling"


def _tzsp(data: bytes) -> Payload | str:
    link_type = _TZSP_LINKS.get(int.from_bytes(data[2:4]))
    if link_type is None or data[0] != 1:
        return "TZSP with neither Ethernet nor 802.11"
    start = 4
    while start + 1 < len(data) and data[start] != _TZSP_END:
        start += 1 if data[start] == _TZSP_PADDING else 2 + data[start + 1]
    return LINK_TYPES[link_type](data[start + 1 :])


def _capwap(data: bytes) -> Payload | str:
    """RFC 5415 §4.3."""
    if len(data) < 8 or data[0]:
        return "CAPWAP over DTLS" if data[:1] == b"\1" else "damaged CAPWAP"
    if data[3] & 0x88:
        return "CAPWAP fragment" if data[3] & 0x80 else "CAPWAP keep-alive"
    inner = data[4 * (data[1] >> 3) :]
    if not data[2] & 1:
        return _ethernet(inner)
    # Cisco swaps the two bytes of the frame control. The protocol version, always 0, often shows that.
    swapped = inner[1::-1] + inner[2:]
    is_swapped = len(inner) > 1 and (inner[0] & 3 or (inner[0] in (0, 8) and inner[1] in FAREWELLS))
    return _wifi(swapped if is_swapped else inner)


def _is_surely(protocol: int, data: bytes) -> bool:
    """Not by the checksum of TCP or UDP, which a NAT spoils and cannot mend inside ESP."""
    if protocol == UDP:
        return len(data) >= UDP_HEADER and int.from_bytes(data[4:6]) == len(data)
    if protocol == TCP:  # the reserved bits, URG and the urgent pointer are clear
        is_clear = len(data) >= 20 and not (data[12] & 15 or data[13] & 0x20 or data[18] or data[19])
        return is_clear and 20 <= 4 * (data[12] >> 4) <= len(data)
    return protocol in (4, 41) and _is_surely_ip(data) and data[0] >> 4 == (4 if protocol == 4 else 6)


def in_esp(sender: bytes, receiver: bytes, esp: bytes) -> IpPacket | None:
    """What ESP (RFC 4303) carries under the null cipher. Nothing names the cipher, so all else must fit."""
    for start, icv_size in _ESP_LAYOUTS if len(esp) % 4 == 0 else ():
        trailer = len(esp) - icv_size - 2
        if trailer <= start or (end := trailer - esp[trailer]) <= start:
            continue
        if _ESP_PADDING.startswith(esp[end:trailer]) and _is_surely(esp[trailer + 1], inner := esp[start:end]):
            return IpPacket(sender, receiver, esp[trailer + 1], inner, len(inner))
    return None


BY_ETHERTYPE: dict[int, Unwrap] = {_MPLS: _mpls, 0x8848: _mpls, 0x8864: _pppoe}
BY_IP_PROTOCOL: dict[int, Unwrap] = {4: _raw_ip, 41: _raw_ip, 47: _gre, 137: _mpls}
UDP_PORTS: dict[int, Unwrap] = {2152: _gtp_u, 4789: _vxlan, 5247: _capwap, 8472: _vxlan, 37008: _tzsp}
PORTS = frozenset({_ESP_PORT, *UDP_PORTS})
_IN_A_PSEUDOWIRE = frozenset({IPV4, IPV6, EAPOL, *BY_ETHERTYPE})
_ANSWERS_FROM_ITS_PORT: dict[int, Unwrap] = {5247: _capwap}


def in_udp(datagram: Datagram) -> IpPacket | Payload | str | None:
    """None if it is no tunnel's. ESP in UDP is that of RFC 3948."""
    if unwrap := UDP_PORTS.get(datagram.to_port) or _ANSWERS_FROM_ITS_PORT.get(datagram.from_port):
        return unwrap(datagram.carried)
    if _ESP_PORT in (datagram.from_port, datagram.to_port) and any(datagram.carried[:4]):
        sender, receiver = ends_of(datagram.flow)
        return in_esp(sender.address, receiver.address, datagram.carried)
    return None
