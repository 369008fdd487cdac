import struct

import pytest

from tests.support import wire
from tests.support.capped import capped, then_a_login
from tests.support.logins import good_login

IP_IN_IP, TCP, UDP, SCTP = 4, 6, 17, 132
LINK = wire.AUTHENTICATOR + wire.PEER + b"\x08\0"


def ip(protocol, data, number=1, fragment=0):
    header = struct.pack(">BxHHHBB2x", 0x45, 20 + len(data), number, fragment, 64, protocol)
    return header + bytes([192, 0, 2, 20, 192, 0, 2, 30]) + data


def segment(data, sequence=0, port=40000):
    return LINK + ip(TCP, struct.pack(">HHIIBB6x", port, 3868, sequence, 0, 0x50, 0) + data)


def stream(data, size):
    return [segment(data[at : at + size], at) for at in range(0, len(data), size)]


def chunk(data, tsn, flags, port=40000):
    return LINK + ip(SCTP, struct.pack(">HHI4xBBHI4xI", port, 3868, 1, 0, flags, 16 + len(data), tsn, 46) + data)


def avp(code, value, vendor=b""):
    head = struct.pack(">II", code, (0xC0 if vendor else 0x40) << 24 | 8 + len(vendor) + len(value))
    return head + vendor + value + bytes(-len(value) % 4)


def diameter(*avps, command=0xC0000000 | 268, application=16777264):
    body = avp(263, b"a;1") + b"".join(avps)
    return struct.pack(">III8x", 1 << 24 | 20 + len(body), command, application) + body


def ike(spi=1, number=1, exchange=35, first=46, body=b"\0\0\0\x08abcd"):
    message = struct.pack(">Q8xBBBBII", spi, first, 0x20, exchange, 0x08, number, 28 + len(body)) + body
    return wire.udp(("192.0.2.77", 500), ("198.51.100.9", 500), message)


def nested(depth, wrap, core):
    for _ in range(depth):
        core = wrap(core)
    return core


def eapol(peer, body, receiver=wire.AUTHENTICATOR):
    return receiver + peer + b"\x88\x8e" + body


WATCHDOG = diameter(command=0x80000000 | 280, application=0)
THREE_GPP = (10415).to_bytes(4)
IDENTITY = wire.eapol(b"\2\1\0\6\1x")
PAST = {
    "tunnels are nested more than 8 deep": lambda: [LINK + nested(3_000, lambda inner: ip(IP_IN_IP, inner), b"")],
    "more than 256 IP datagrams lack fragments": lambda: [LINK + ip(UDP, bytes(8), n, 0x2001) for n in range(300)],
    "an IP datagram has more than 128 fragments": lambda: [LINK + ip(UDP, bytes(8), 1, 0x2000 | n) for n in range(200)],
    "more than 2,048 Diameter connections are in the middle": lambda: [
        segment(WATCHDOG + WATCHDOG[:10], port=5000 + n) for n in range(2_049)
    ],
    "lacks 32 bytes before this frame": lambda: [segment(WATCHDOG, 32 * n) for n in range(200) if n != 1],
    "lacks 1 DATA chunk before this frame": lambda: [chunk(WATCHDOG, n, 3) for n in range(1, 200) if n != 2],
    "lacks the end of this message": lambda: [chunk(b"abcd", n, 2 * (n == 1)) for n in range(1, 130)],
    "a message of up to 256 KiB": lambda: stream(WATCHDOG + diameter(avp(1, bytes(300_000))), 1400),
    "more than 1,024 AVPs": lambda: stream(diameter(avp(25, b"") * 2_000), 1400),
    "the HSS has more than 32 vectors": lambda: [
        segment(diameter(avp(612, b"", THREE_GPP) * 33, command=303, application=16777265))
    ],
    "more than 10,000 IKE SAs are open": lambda: [ike(spi, exchange=37) for spi in range(10_002)],
    "an IKE SA has more than 512 messages": lambda: [ike(number=n) for n in range(1, 600)],
    "too large to join": lambda: [ike(first=53, body=struct.pack(">2xHHH", 12, 1, 129) + b"abcd")],
    "so they may be mixed up": lambda: [
        *(eapol(bytes([2, 0, 0, 0, 1, n]), IDENTITY) for n in range(70)),
        eapol(wire.AUTHENTICATOR, wire.eapol(b"\1\2\0\6\x0d\x20"), wire.PAE_GROUP),
    ],
    "a Wi-Fi handshake has more than 64 frames": lambda: [
        eapol(wire.PEER, IDENTITY),
        *(
            eapol(wire.AUTHENTICATOR, struct.pack(">BBHBHHQ82x", 2, 3, 95, 2, 0x8A, 16, n), wire.PEER)
            for n in range(70)
        ),
    ],
}


@pytest.mark.parametrize("message", PAST)
def test_the_limit_is_named_and_the_next_login_is_found(message):
    capped(then_a_login(PAST[message]())).assert_goes_on(message)


def test_a_forgotten_sctp_direction_reports_the_message_that_it_held():
    frames = [chunk(b"abcd", 1, 2), *(chunk(WATCHDOG, 1, 3, port=5000 + n) for n in range(2_048))]
    capped(then_a_login(frames)).assert_goes_on("lacks the end of this message")


def test_nested_groups_and_tiny_segments_take_linear_time():
    groups = nested(5_000, lambda inner: avp(297, inner), b"\1" * 200_000)
    result = capped(then_a_login(stream(diameter(groups, command=268), 8)))
    assert (result.status, len(result.successes)) == (0, 1)


def test_a_million_vlan_tags_take_linear_time():
    seen = wire.over_radius(good_login())
    seen[0] = seen[0]._replace(frame=seen[0].frame[:12] + b"\x81\0\0\1" * 1_000_000 + seen[0].frame[12:])
    result = capped(wire.pcap(seen, snap_length=1 << 24))
    assert (result.status, len(result.successes), result.err) == (0, 1, "")
