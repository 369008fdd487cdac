"""Scapy wraps a login, or the header is written from its specification; tshark must find the same EAP in it."""

import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.contrib.erspan import ERSPAN_II, ERSPAN_III, ERSPAN_PlatformSpecific
from scapy.contrib.gtp import GTP_U_Header, GTPPDUSessionContainer
from scapy.contrib.mpls import MPLS
from scapy.contrib.tzsp import TZSP, TZSPTagEnd, TZSPTagPadding, TZSPTagRawRSSIByte
from scapy.layers.dot11 import Dot11
from scapy.layers.inet import IP, UDP, fragment
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import GRE, LLC, SNAP, Ether
from scapy.layers.ppp import PPPoE
from scapy.layers.vxlan import VXLAN

from dissect.net import tunnels
from dissect.net.ip import parse_udp
from tests.support import wire
from tests.support.logins import good_login
from tests.support.running import analyze, needs

ETHER = Ether(src="02:00:00:00:01:01", dst="02:00:00:00:01:02")
OUTER = ETHER / IP(src="198.51.100.1", dst="198.51.100.2")
LOGIN = good_login()


def to_port(port):
    return OUTER / UDP(sport=50000, dport=port)


def as_wifi(frame):
    header = Dot11(type=2, FCfield=1, addr1="02:00:00:00:00:aa", addr2="02:00:00:00:00:01", addr3="02:00:00:00:00:aa")
    return bytes(header / LLC(dsap=0xAA, ssap=0xAA, ctrl=3) / SNAP(code=0x0800) / frame[14:])


def erspan_iii(frame):
    return OUTER / GRE(proto=0x22EB, seqnum_present=1) / ERSPAN_III(o=1) / ERSPAN_PlatformSpecific() / frame


def gtp_with_extension(frame):
    return to_port(2152) / GTP_U_Header(gtp_type=255, E=1, next_ex=0x85) / GTPPDUSessionContainer() / IP(frame[14:])


def tzsp(frame):
    return to_port(37008) / TZSP() / TZSPTagPadding() / TZSPTagRawRSSIByte(raw_rssi=1) / TZSPTagEnd() / frame


WRAPPERS = {
    "GRE": lambda frame: OUTER / GRE(proto=0x0800, chksum_present=1, key_present=1) / frame[14:],
    "GRE bridge in IPv6": lambda frame: ETHER / IPv6(src="2001:db8::1", dst="2001:db8::2") / GRE() / Ether(frame),
    "ERSPAN I": lambda frame: OUTER / GRE(proto=0x88BE) / frame,
    "ERSPAN II": lambda frame: OUTER / GRE(proto=0x88BE, seqnum_present=1) / ERSPAN_II() / frame,
    "ERSPAN III": erspan_iii,
    "VXLAN": lambda frame: to_port(4789) / VXLAN(flags=8, vni=7) / frame,
    "GTP-U": lambda frame: to_port(2152) / GTP_U_Header(gtp_type=255) / frame[14:],
    "GTP-U with an extension": gtp_with_extension,
    "MPLS": lambda frame: ETHER / MPLS(label=20, s=0) / MPLS(label=21, s=1) / frame[14:],
    "MPLS pseudowire": lambda frame: ETHER / MPLS(label=22, s=1) / (bytes(4) + frame),
    "PPPoE": lambda frame: ETHER / PPPoE(sessionid=1) / (b"\0\x21" + frame[14:]),
    "TZSP": tzsp,
    "CAPWAP": lambda frame: to_port(5247) / (bytes.fromhex("0010020000000000") + frame),
    "CAPWAP with 802.11": lambda frame: to_port(5247) / (bytes.fromhex("0010030000000000") + as_wifi(frame)),
    "IP in IP": lambda frame: OUTER / IP(frame[14:]),
}


def wrapped(*names):
    seen = wire.over_radius(LOGIN)
    for name in names:
        seen = [wire.Seen(time, bytes(WRAPPERS[name](frame))) for time, frame in seen]
    return seen


@pytest.mark.parametrize("name", WRAPPERS)
def test_a_login_is_found_in_a_tunnel_without_tshark(name):
    analysis = analyze(wire.pcap(wrapped(name)))
    (session,) = analysis.sessions
    assert [bytes.fromhex(message.hex) for message in session.messages] == LOGIN.packets
    assert (session.endpoints[0].server, analysis.warnings) == ("192.0.2.1:1812", [])


@needs(tshark="tshark")
def test_tshark_finds_the_same_packets_in_each_tunnel():
    capture = wire.pcap(*(wire.later(wrapped(name), n) for n, name in enumerate(WRAPPERS)))
    command = ["tshark", "-r-", "-ocapwap.swap_fc:FALSE", "-dmpls.label==22,pwethcw"]
    command += ["-Tfields", "-eradius.eap_fragment"]
    found = subprocess.run(command, input=capture, capture_output=True, check=True).stdout.decode().splitlines()
    assert found == [packet.hex() for packet in LOGIN.packets] * len(WRAPPERS)


def test_tunnels_nest_up_to_the_cap():
    eight = ["GTP-U", "MPLS", "VXLAN", "ERSPAN II"] * 2
    assert analyze(wire.pcap(wrapped(*eight))).sessions[0].outcome == "success"
    too_deep = analyze(wire.pcap(wrapped(*eight, "GRE")))
    assert not too_deep.sessions
    assert "nested more than 8 deep" in too_deep.warnings[0]


@pytest.mark.parametrize("name", ["ERSPAN II", "VXLAN"])
def test_the_outer_packet_may_be_fragmented(name):
    pieces = [wire.Seen(time, bytes(one)) for time, frame in wrapped(name) for one in fragment(Ether(frame), 96)]
    assert analyze(wire.pcap(pieces)).sessions[0].outcome == "success"


def test_a_radius_client_may_use_the_port_of_a_tunnel():
    capture = wire.pcap(wire.over_radius(LOGIN, client=("192.0.2.10", 37008)))
    assert analyze(capture).sessions[0].outcome == "success"


@given(st.binary(max_size=80))
def test_no_bytes_break_a_tunnel_reader(data):
    for unwrap in (*tunnels.BY_ETHERTYPE.values(), *tunnels.BY_IP_PROTOCOL.values()):
        assert unwrap(data)
    for port in (2152, 4789, 5247, 37008):
        assert tunnels.in_udp(parse_udp(bytes(4), bytes(4), bytes(2) + port.to_bytes(2) + bytes(4) + data))
