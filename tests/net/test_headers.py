"""TCP with no sign of a protocol is counted unread, so nothing that a protocol would recognise may lack a sign."""

import pytest
from scapy.layers.inet import IP, TCP, UDP
from scapy.layers.l2 import Ether

from dissect.net.headers import innermost_in, tcp_signs, udp_signs
from dissect.net.ip import Datagram
from dissect.net.link import ETHERNET, RAW_IP
from dissect.net.protocol import Protocol
from dissect.net.tcp import Segment
from dissect.protocols.table import PROTOCOLS
from tests.support import wire

_SIGNS = tcp_signs(PROTOCOLS)
_WATCHDOG = b"\1\0\0\x20\x80\0\1\x18" + bytes(12) + b"\0\0\1\x08\x40\0\0\x0cname"
_WITH_SESSION_ID = b"\1\0\0\x20\x80\0\1\x0c" + bytes(12) + b"\0\0\1\x07\x40\0\0\x0cname"
_RECOGNISED = [
    ("RADIUS", wire.radius(1, 0, bytes(16), wire.avp(79, b"\2\1\0\5\1"))),
    ("Diameter", _WATCHDOG),
    ("Diameter", b"the end of another message" + _WITH_SESSION_ID),
    ("SIP", b"REGISTER sip:example.org SIP/2.0\r\n"),
    ("SIP", b"register sip:example.org SIP/2.0\r\n"),
    ("SIP", b"SIP/2.0 401 Unauthorized\r\n"),
    ("SIP", b"\r\n\r\nSIP/2.0 200 OK\r\n"),
    ("HTTP", b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"),
    ("HTTP", b"POST /nausf-auth/v1/ue-authentications HTTP/1.1\r\n"),
    ("HTTP", b"\0\0\x10\1\4\0\0\0\1\x83"),
    ("HTTP", b'{"servingNetworkName":"5G","supiOrSuci"'),
]


def innermost(data, signs=_SIGNS, followed=(), port=50000):
    ethernet = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
    frame = ethernet / IP(src="192.0.2.1", dst="192.0.2.2") / TCP(sport=40000, dport=port) / data
    return innermost_in(ETHERNET, bytes(frame), udp_signs([], []), signs, dict.fromkeys(followed))


@pytest.mark.parametrize(("name", "data"), _RECOGNISED)
def test_what_a_protocol_recognises_on_any_port_has_a_sign(name, data):
    (protocol,) = (one for one in PROTOCOLS if one.name == name)
    assert protocol.recognises_stream(data)
    assert innermost(data, tcp_signs([protocol])).data == data


def test_each_protocol_that_recognises_streams_has_examples():
    assert {one.name for one in PROTOCOLS if one.recognises_stream} == dict(_RECOGNISED).keys()


@pytest.mark.parametrize(("data", "name"), [(b"", "TCP"), (b"GET / HTTP/1.1", "TCP"), (b"\x17\3\3\0\x20abc", "TLS")])
def test_other_segments_are_only_named_unless_their_port_or_connection_is_wanted(data, name):
    assert innermost(data) == name
    assert type(innermost(data, port=3868)) is Segment
    segment = innermost(b"\1")
    assert innermost(data, followed=[segment.flow]).data == innermost(data, followed=[segment.reverse]).data == data


def test_a_protocol_that_names_no_signs_is_asked_about_all_data():
    assert innermost(b"hello", tcp_signs([Protocol("any", "", recognises_stream=bool)])).data == b"hello"


@pytest.mark.parametrize(
    ("port", "data", "is_wanted"), [(443, b"Aa", False), (443, b"\1a", True), (500, b"Aa", True), (7, b"", True)]
)
def test_a_datagram_is_wanted_for_its_first_byte_or_its_port(port, data, is_wanted):
    frame = IP(src="192.0.2.1", dst="192.0.2.2") / UDP(sport=port, dport=40000) / data
    found = innermost_in(RAW_IP, bytes(frame), udp_signs(PROTOCOLS, [7]), _SIGNS, {})
    assert type(found) is Datagram if is_wanted else found == "other UDP"
