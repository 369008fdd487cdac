import pickle
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.layers.eap import EAP, EAPOL
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether
from scapy.layers.radius import Radius, RadiusAttr_EAP_Message, RadiusAttr_State
from scapy.packet import Raw, fuzz, ls
from scapy.utils import rdpcap, wrpcap

import layers
from dissect.schemas.numbers import At
from layers import (
    AT_AUTN,
    AT_COUNTER,
    AT_IDENTITY,
    AT_MAC,
    AT_NEXT_PSEUDONYM,
    AT_NEXT_REAUTH_ID,
    AT_NONCE_S,
    AT_RAND,
    AT_RES,
    AT_VERSION_LIST,
    EAP_AKA,
    EAP_AKA_PRIME,
    EAP_SIM,
)
from tests.support.running import ROOT, SAMPLES, needs
from tests.support.vectors import vectors

RFC = vectors("rfc4186-eap-sim")
FULL, CHALLENGE = RFC.full, RFC.full.packets[4]
RANDS = [triplet.rand for triplet in RFC.triplets]
ETHER = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")


def challenge():
    secrets = [AT_NEXT_PSEUDONYM(pseudonym=FULL.next_pseudonym), AT_NEXT_REAUTH_ID(reauth_id=FULL.next_reauth_id)]
    packet = EAP_SIM(id=2, subtype="Challenge") / AT_RAND(rand=RANDS)
    return packet.encrypt(FULL.k_encr, secrets, CHALLENGE.iv).sign(FULL.k_aut, FULL.nonce_mt)


def over_radius(eap):
    radius = Radius(code=11, authenticator=bytes(16), attributes=[RadiusAttr_EAP_Message(value=eap)])
    return ETHER / IP(src="192.0.2.1", dst="192.0.2.2") / UDP() / radius


def radius_bytes(eap, size):
    pieces = [eap[start : start + size] for start in range(0, len(eap), size)]
    attributes = b"".join(bytes([79, 2 + len(piece)]) + piece for piece in pieces) + b"\x18\x04ab"
    return b"\x0b\x01" + (20 + len(attributes)).to_bytes(2) + bytes(16) + attributes


def test_a_crafted_challenge_is_that_of_rfc_4186():
    assert bytes(challenge()) == CHALLENGE.packet


def test_a_crafted_reauthentication_is_that_of_rfc_4186():
    request, reauth = RFC.reauth.packets[2], RFC.reauth
    secrets = [AT_COUNTER(counter=1), AT_NONCE_S(nonce_s=reauth.nonce_s)]
    secrets.append(AT_NEXT_REAUTH_ID(reauth_id=reauth.next_reauth_id))
    packet = EAP_SIM(id=1, subtype="Re-authentication") / AT_MAC()
    assert bytes(packet.encrypt(FULL.k_encr, secrets, request.iv).sign(FULL.k_aut)) == request.packet


def test_lengths_and_padding_are_filled_in():
    assert bytes(EAP_SIM(id=1, subtype="Start") / AT_VERSION_LIST(version=[1])) == FULL.packets[2].packet
    assert bytes(AT_RES(res=b"12345")) == b"\x03\x03\x00\x2812345\0\0\0"  # RFC 4187 §10.8 counts bits


@needs(tshark="tshark")
def test_tshark_reads_a_crafted_challenge_on_eapol_and_split_over_radius(tmp_path):
    wrpcap(str(tmp_path / "crafted.pcap"), [ETHER / EAPOL() / challenge(), over_radius(challenge())])
    fields = ["-Tfields", "-eeap.len", "-eeap.sim.subtype.type", "-e_ws.malformed", "-eeap.sim.subtype.value"]
    done = subprocess.run(["tshark", "-r", tmp_path / "crafted.pcap", *fields], capture_output=True, text=True)
    rows = [line.split("\t") for line in done.stdout.splitlines()]
    assert [row[:3] for row in rows] == [["280", "1,129,130,11", ""]] * 2
    assert all(row[3].endswith(CHALLENGE.mac.hex()) for row in rows)
    assert [bytes(packet[EAP]) for packet in rdpcap(str(tmp_path / "crafted.pcap"))] == [CHALLENGE.packet] * 2


def test_a_dissected_packet_verifies_and_decrypts():
    packet = EAP(CHALLENGE.packet + b"link padding")
    assert packet.verify(FULL.k_aut, FULL.nonce_mt)
    assert not packet.verify(FULL.k_aut)
    assert b"".join(map(bytes, packet.decrypt(FULL.k_encr))) == CHALLENGE.plaintext
    assert packet.decrypt(FULL.k_encr)[0].pseudonym == FULL.next_pseudonym.encode()


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda: challenge().decrypt(bytes(16)), "k_encr is wrong"),
        (lambda: EAP_AKA().verify(bytes(16)), "no well-formed AT_MAC"),
        (lambda: EAP_AKA_PRIME().sign(bytes(16)), "k_aut of EAP-AKA' must be 32 bytes"),
        (lambda: bytes(EAP_AKA() / AT_RAND(rand=b"short")), "AT_RAND: rand must be 16 bytes"),
        (lambda: bytes(AT_COUNTER(counter=70000)), "counter must be a number that fits"),
        (lambda: bytes(AT_IDENTITY(identity="x" * 2000)), "too long"),
        (lambda: AT_AUTN(autn=bytes(17)), "autn must be the bytes of"),
        (lambda: EAP_SIM(subtype="Identity"), "no value named"),
    ],
)
def test_misuse_is_named(misuse, message):
    with pytest.raises(ValueError, match=message):
        misuse()


@pytest.mark.parametrize(
    ("sample", "method"),
    [("sim-reauth-pseudonym.pcap", EAP_SIM), ("op-as-opc.pcap", EAP_AKA), ("wired-aka-prime.pcapng", EAP_AKA_PRIME)],
)
def test_rdpcap_shows_the_layers_and_keeps_the_bytes(sample, method):
    packets = rdpcap(str(SAMPLES / sample))
    assert any(packet.haslayer(method) and packet.haslayer(EAP) and AT_RAND in packet for packet in packets)
    for packet in packets:
        assert bytes(packet) == bytes(packet.copy()) == packet.original
        if method in packet:
            rebuilt = packet[method].copy()
            rebuilt.clear_cache()
            assert bytes(rebuilt) == packet[method].original


def test_a_packet_prints_as_scapy_users_expect(capsys):
    packet = EAP(CHALLENGE.packet)
    assert packet.summary() == "EAP-SIM Request Challenge (AT_RAND, AT_IV, AT_ENCR_DATA, AT_MAC)"
    assert over_radius(packet).summary().endswith(f" / {packet.summary()}")
    assert f"mac       = {CHALLENGE.mac.hex()}" in packet.show(dump=True)
    ls(AT_AUTN)
    assert "sqn_xor_ak" in capsys.readouterr().out
    assert bytes(eval(packet.command(), {name: getattr(layers, name) for name in layers.__all__})) == CHALLENGE.packet
    assert pickle.loads(pickle.dumps(packet)) == packet


def test_a_changed_field_rebuilds_its_lengths_and_leaves_the_rest():
    odd = bytes.fromhex("c802 010203040506")
    original = EAP(bytes.fromhex("0201 0018 17 05 0000 0e02 0001 61ffffff") + odd)
    changed = original.copy()
    changed[AT_IDENTITY].identity = "abcde"
    assert bytes(changed) == bytes.fromhex("0201 001c 17 05 0000 0e03 0005 6162636465000000") + odd
    assert bytes(original) == original.original
    del original.attributes[1]
    assert bytes(original) == bytes.fromhex("0201 0010 17 05 0000 0e02 0001 61ffffff")


def test_a_length_that_the_user_sets_goes_out_as_it_is():
    packet = EAP_AKA(len=99) / AT_IDENTITY(len=0, actual_length=7, identity="a") / AT_MAC(undecoded=b"\1\2")
    assert bytes(packet) == bytes.fromhex("0100 0063 17 01 0000 0e00 0007 61000000 0b01 0102")


def test_a_record_is_set_and_read_whole_or_by_its_parts():
    attribute = AT_AUTN(autn=bytes(range(16)))
    assert attribute.amf == b"\6\7"
    attribute.amf = b"\x80\0"
    assert attribute.autn == bytes(attribute)[4:] == bytes(range(6)) + b"\x80\0" + bytes(range(8, 16))


def test_ranges_and_fuzz_make_packets():
    assert [bytes(packet)[1] for packet in EAP_AKA(id=(1, 3))] == [1, 2, 3]
    assert EAP(bytes(EAP_AKA() / fuzz(AT_MAC())))[AT_MAC].mac != bytes(16)


@pytest.mark.parametrize("size", [253, 140, 100, 1])
def test_a_packet_split_over_radius_attributes_is_one_layer(size):
    data = radius_bytes(CHALLENGE.packet, size)
    radius = Radius(data)
    assert radius[AT_RAND].rand == RANDS
    assert radius[RadiusAttr_State].value == b"ab"
    assert bytes(radius) == bytes(radius.copy()) == data
    radius[AT_MAC].mac = bytes(16)
    del radius.len
    assert bytes(radius) == radius_bytes(CHALLENGE.packet[:-16] + bytes(16), 253)


def test_a_packet_that_fills_its_last_radius_attribute_is_joined():
    eap = b"\x02\x01\x01\xfa\x01" + b"a" * 501
    assert Radius(radius_bytes(eap, 253))[EAP].identity == b"a" * 501


def test_half_a_packet_in_radius_stays_raw():
    assert Radius(radius_bytes(CHALLENGE.packet[:253], 253))[Raw].load == CHALLENGE.packet[:253]


ATTRIBUTES = st.builds(
    lambda kind, words: bytes([kind, 1 + len(words), 0, 0]) + b"".join(words),
    st.sampled_from([*At, 99, 200]),
    st.lists(st.binary(min_size=4, max_size=4), max_size=4),
)


@given(st.lists(ATTRIBUTES | st.binary(max_size=5), max_size=4), st.integers(-8, 3), st.integers(5, 99))
def test_any_packet_prints_and_round_trips(attributes, length_error, cut):
    body = b"\x17\x01\0\0" + b"".join(attributes)
    data = (b"\1\7" + (4 + len(body) + length_error).to_bytes(2) + body)[:cut]
    packet = EAP(data)
    assert packet.show(dump=True)
    assert packet.summary()
    assert bytes(packet) == data
    assert bytes(Radius(radius_bytes(data, 7))) == radius_bytes(data, 7)
    packet.id = 8
    assert bytes(packet)[1] == 8


@pytest.mark.parametrize("kind", At)
def test_each_attribute_builds_with_its_defaults(kind):
    layer = getattr(layers, f"AT_{kind.name}")
    assert type(EAP(bytes(EAP_AKA() / layer())).attributes[0]) is layer


NEW_ATTRIBUTE = """
from construct import Bytes, Int16ub
from dissect.schemas import numbers, simaka
from dissect.schemas.declare import or_undecoded

# What one row in `At` and one in `LAYOUTS` amount to.
numbers.ATTRIBUTE_NAMES[250] = "AT_COLOUR"
simaka._VALUE.cases[250] = or_undecoded("hue" / Int16ub, "type" / Bytes(4))

from layers import *
print(bytes(EAP_AKA() / AT_COLOUR(hue=7, type_=b"dark")).hex())
print(EAP_AKA(bytes.fromhex("0100001017010000fa0200096461726b"))[AT_COLOUR].hue)
"""


def test_a_new_attribute_in_the_schema_is_a_layer():
    done = subprocess.run([sys.executable, "-c", NEW_ATTRIBUTE], capture_output=True, text=True, cwd=ROOT)
    assert done.stdout.split() == ["0100001017010000fa0200076461726b", "9"], done.stderr
