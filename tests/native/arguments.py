"""Arguments for each kernel: the usual ones, those that are nearly right, and those of a wrong size or type."""

import struct
from functools import cache
from random import Random

from dissect.auth.facts import NoSuccess, OddMac, OfRound, UnsettledKey
from dissect.crypto.hierarchy import Keys, packet_mac, sim_keys
from dissect.crypto.milenage import Milenage
from dissect.crypto.mobile import derive_res_star
from dissect.crypto.nas import nas_mac
from dissect.crypto.primitives import xor
from dissect.diagnosis.findings import Evidence
from dissect.inputs.captures.pcap import MAGICS, read_file_header
from dissect.inputs.captures.pcapng import _Interface
from dissect.model.messages import Authenticator
from dissect.model.places import Place
from dissect.model.verdicts import Verdict
from dissect.net.headers import Signs, ip_packet_in
from dissect.net.link import LINK_TYPES
from dissect.net.tcp import parse_tcp
from tests.support import disorder, wire
from tests.support.odd_logins import Peer, random_login

# Around the blocks of the ciphers and hashes, and the buffers in the C code.
_SIZES = (0, 1, 4, 8, 15, 16, 17, 19, 20, 21, 31, 32, 33, 55, 56, 63, 64, 65, 128, 240, 255, 256, 257, 272, 1000)
_TELLING_BYTES = (0, 1, 2, 3, 4, 5, 6, 7, 8, 11, 16, 17, 18, 20, 24, 26, 31, 44, 0x45, 79, 80, 101, 0x81, 255)
_STRANGERS = (None, "text", 1.5, -1, 0, 1 << 63, 1 << 70, b"", (), [])
_DIAMETER = b"\1\0\0\x20\x80\0\1\x0c" + bytes(12) + b"\0\0\1\x07\x40\0\0\x0cname"


def block(chance, size=16):
    """All ones make every carry happen."""
    return bytes([chance.choice((0, 255))]) * size if chance.random() < 0.1 else chance.randbytes(size)


def blob(chance):
    return block(chance, chance.choice(_SIZES))


def damaged(chance, data, header=60):
    """Half of the time. Most of what a reader decides on is in the first bytes."""
    data = bytearray(data)
    for _ in range(chance.choice((0, 0, 0, 1, 1, 3)) if data else 0):
        at = chance.randrange(min(len(data), chance.choice((header, len(data)))))
        data[at] = chance.choice((chance.choice(_TELLING_BYTES), (data[at] + chance.choice((1, -1, 4))) % 256))
    ending = chance.random()
    return bytes(data[: chance.randrange(len(data) + 1)] if ending < 0.05 else data + bytes(5 * (ending > 0.95)))


def spoiled(chance, arguments, trusted=None):
    """One argument is of another size or type, is missing, or is one too many."""
    at = chance.choice([index for index in range(len(arguments)) if index != trusted])
    one, others = arguments[at], [[], [arguments[at], None], [chance.choice(_STRANGERS)], [chance.choice(_STRANGERS)]]
    if isinstance(one, bytes):
        others += [[one[:-1]], [one + b"\0"], [blob(chance)], [blob(chance)], [bytearray(one)], [memoryview(one)]]
    elif isinstance(one, int):
        others += [[one - 1], [one + 1], [-one], [float(one)], [one + 4096]]
    elif isinstance(one, list):
        others += [[tuple(one)], [one[:-1]]]
    return (*arguments[:at], *chance.choice(others), *arguments[at + 1 :])


@cache
def _logins():
    chance, peers = Random(0), list(map(Peer, range(10)))
    return [random_login(chance, chance.choice(peers)) for _ in range(300)]


@cache
def _traffic():
    chance = Random(0)
    network = disorder.Network(chance)
    for login in _logins():
        network.add(login, wire.START, chance.sample(disorder.DEVIATIONS, 2))
        network.add_other_traffic(wire.START)
    return [one for one in network.in_order(["fragments"], 0.02) if one.is_ip]


def eap_packet(chance):
    packet = damaged(chance, chance.choice(chance.choice(_logins()).packets), header=12)
    if chance.random() < 0.2:  # with a Length field that agrees
        packet = packet[: chance.randrange(len(packet) + 1)] if chance.random() < 0.8 else packet + bytes(4)
        return packet[:2] + len(packet).to_bytes(2) + packet[4:]
    return packet


def attributes(chance):
    """Of any type and size, and with a count at its limit."""
    if chance.random() < 0.4:
        return eap_packet(chance), 8
    data = b""
    for _ in range(chance.randrange(4)):
        kind = chance.choice((chance.randrange(26), chance.randrange(126, 138), chance.randrange(256)))
        words = chance.choice((1, 1, 2, 4, 5, 5, 6, 9, 253, 255))
        count = max(0, 4 * words - 4 + chance.choice((-1, 0, 0, 1)))
        data += bytes([kind, words]) + count.to_bytes(2) + chance.randbytes(4 * words - 4)
    return damaged(chance, data), 0


def _large_request(chance):
    """With an EAP packet in many pieces, and the longest State."""
    size = chance.choice((1000, 4095, 4096, 4097, 9000))
    eap = b"\2\1" + size.to_bytes(2) + bytes(size - 4)
    pieces = b"".join(wire.avp(79, eap[at : at + 253]) for at in range(0, size, 253))
    return wire.radius(1, 0, bytes(16), wire.avp(24, bytes(253)) + pieces)


def _request_with_repeats(chance):
    more = (
        wire.avp(chance.choice((1, 24, 31, 80)), bytes(chance.choice((0, 3, 16)))) for _ in range(chance.randrange(4))
    )
    return wire.radius(1, 0, bytes(16), wire.avp(79, b"\2\1\0\5\1") + b"".join(more))


def _other_packet(chance):
    host = chance.choice(("192.0.2.1", "2001:db8::1"))
    ends = [(host, chance.choice((53, 123, 500, 1812, 3868, 4500, 4789, 5247, 40000, 40001))) for _ in range(2)]
    segment = chance.choice((b"", b"\1", bytes(2), blob(chance))) + _DIAMETER[: chance.choice((0, 23, 24, 27, 32))]
    datagram = bytes([chance.choice(_TELLING_BYTES), 0, chance.choice((0, 4))]) + blob(chance)
    payloads = [
        (segment, 6),
        (segment, 6),
        (datagram, 17),
        (_large_request(chance), 17),
        (_request_with_repeats(chance), 17),
    ]
    return disorder.Sent(0, disorder.ip_packet(*ends, *chance.choice(payloads)))


def frame(chance):
    link = chance.choice(list(disorder.LINKS))
    sent = chance.choice(_traffic()) if chance.random() < 0.6 else _other_packet(chance)
    link_type = disorder.LINKS[link][0] if chance.random() < 0.95 else chance.choice(sorted(LINK_TYPES))
    return link_type, damaged(chance, sent.framed(link), header=72)


def _segment(chance, marks):
    """With the start of a TLS record, and with a mark or most of one, at either end or in the middle."""
    start = bytes(map(chance.choice, ((19, 20, 23, 24), (3, 3, 3, 2), (0, 3, 4), (0, 0x48, 0x49)))) * chance.randrange(
        2
    )
    mark = chance.choice(marks)
    data = start + blob(chance) + chance.choice((mark, mark[1:], mark[:-1], b"")) + chance.choice((b"", blob(chance)))
    host = chance.choice(("192.0.2.1", "2001:db8::1"))
    ends = [(host, chance.choice((443, 3868, 40000, 40001, 40002))) for _ in range(2)]
    link = chance.choice(list(disorder.LINKS))
    return disorder.LINKS[link][0], damaged(chance, disorder.Sent(0, disorder.ip_packet(*ends, data, 6)).framed(link))


def frame_and_signs(chance):
    marks = chance.sample((b"\0\0\1\7", b'"one"', b'"other"', b"\0\0", b"ab"), 3)
    link_type, data = frame(chance) if chance.random() < 0.5 else _segment(chance, marks)
    packet = ip_packet_in(link_type, data)
    segment = packet and parse_tcp(packet)
    flows = [[], [], [b"other"], *([[segment.flow], [segment.reverse]] if segment else [])]
    signs = Signs(frozenset({53, 500}), b"\1\2", ()), Signs(frozenset({3868}), b"\1P", tuple(marks))
    return link_type, data, *signs, dict.fromkeys(chance.choice(flows))


def accept(chance):
    def vendor():
        items = (
            wire.avp(chance.choice((16, 17, 17, 7)), block(chance, chance.choice((0, 50))))
            for _ in range(chance.randrange(3))
        )
        return wire.avp(
            chance.choice((26, 26, 26, 25)),
            chance.choice((311, 311, 311, 9, 311 + 65536)).to_bytes(4) + b"".join(items),
        )

    def key(kind):
        return wire.mppe_key(kind, block(chance, chance.choice((0, 1, 32, 32, 47, 48))), authenticator, secret)

    secret, authenticator = blob(chance), block(chance)
    parts = [key(17), key(16)] * (chance.random() < 0.8) + [vendor() for _ in range(chance.choice((0, 0, 1, 3)))]
    return secret, damaged(chance, bytes(20) + b"".join(parts)), authenticator


def _offset_in(chance, packet):
    return chance.choice((0, 19, 20, 22, max(0, len(packet) - 16), max(0, len(packet) - 15), len(packet) // 2))


def signed_packet(chance):
    k_aut, packet, extra = block(chance, chance.choice((16, 32))), blob(chance), blob(chance)
    offset = _offset_in(chance, packet)
    signed = packet[:offset] + packet_mac(k_aut, packet, offset, extra) + packet[offset + 16 :]
    return k_aut, damaged(chance, signed, header=len(signed)), offset, extra


def reauthentication(chance):
    mk, k_re = (chance.choice((None, b"", block(chance, size), block(chance, size))) for size in (20, 32))
    return Keys(mk, block(chance), block(chance), k_re, None, None), blob(chance), block(chance, 2), block(chance)


def identity(chance):
    alphabet = chance.choice(("0123456789", "0123456789", "0123456789abcdefXYZ", "0"))
    name = chance.choice("0123456789a") + "".join(
        chance.choices(alphabet, k=chance.choice((6, 14, 15, 15, 15, 16, 20)))
    )
    if chance.random() < 0.1:
        name = chance.choice(("0" * 8 + "anonymous", "a" * 340, "2" * 230, "1001010123456789"))
    text = name + chance.choice(("", "@", "@wlan.mnc001.mcc001.3gppnetwork.org", "@mnc01.mcc100.org", "@example.org"))
    at = chance.randrange(len(text) + 1)
    return (text[:at] + chance.choice("@!.-\0\u00b2=") + text[at:] if chance.random() < 0.3 else text,)


def steps(chance):
    def some_attributes():
        kinds = chance.sample(range(256), chance.choice((0, 1, 2, 32, 33) if chance.random() < 0.1 else (0, 1)))
        kinds += chance.sample((1, 6, 132, 133, 134), 2)
        return {kind: chance.choice((bytes(6), b"\0\4name", b"a@b", b"\x80", blob(chance))) for kind in kinds}

    def step():
        header = chance.random() < 0.5, chance.randrange(256), chance.choice((0, 18, 255)), chance.randrange(15)
        return *header, some_attributes(), chance.choice((None, b"", b"text")), chance.choice((None, some_attributes()))

    return ([step() for _ in range(chance.choice((32, 33)) if chance.random() < 0.02 else chance.randrange(4))],)


def authenticated_messages(chance):
    usual = chance.choice((None, 0, 1))

    def one():
        secret = usual if chance.random() < 0.9 else chance.choice((None, 0, 1))
        return Authenticator("name", chance.random() < 0.8, secret)

    return (
        [(Place("source", at), tuple(one() for _ in range(chance.randrange(3)))) for at in range(chance.randrange(6))],
    )


def _udp(chance):
    while True:
        packet = ip_packet_in(*frame(chance))
        if packet and packet.protocol == 17:
            return packet


def datagram(chance):
    packet = _udp(chance)
    return packet.sender, packet.receiver, damaged(chance, packet.data, header=8)


def radius_packet(chance):
    data = _udp(chance).data[8:]
    return damaged(chance, data), max(0, len(data) + chance.choice((0, 0, 0, 0, 1, -1)))


def avps(chance):
    """With and without a vendor, repeated, and as many as the limit allows or one more."""
    data, start = b"", chance.choice((0, 20))
    for _ in range(chance.randrange(5)):
        value, vendor = blob(chance), chance.choice((b"", block(chance, 4)))
        size, code = 8 + len(vendor + value), chance.choice((1, 263, 0xFFFFFFFF))
        data += struct.pack(">II", code, bool(vendor) << 31 | size) + vendor + value + bytes(-size % 4)
    if chance.random() < 0.02:
        data = struct.pack(">II", 1, 8) * chance.choice((1024, 1025))
    return bytes(start) + damaged(chance, data, header=12), start


def diameter_stream(chance):
    """A message between others. One with too great a length has the next in the place of an AVP."""
    data, start = avps(chance)
    body, before = data[start:] + _DIAMETER * (chance.random() < 0.1), _DIAMETER * chance.randrange(2)
    message = b"\1" + (20 + len(body)).to_bytes(3) + block(chance) + body
    return (
        before + damaged(chance, message, header=5) + _DIAMETER * chance.randrange(2),
        len(before),
        chance.choice((0, 30)),
    )


def authenticated_packet(chance):
    """A reply verifies with its own authenticator only if it was made for that."""
    secrets = chance.choice(((wire.SECRET,), (blob(chance), wire.SECRET, wire.SECRET), ()))
    authenticator, code = block(chance), chance.choice((1, 2, 11))
    packet = damaged(chance, wire.radius(code, 0, authenticator, wire.avp(79, blob(chance)[:200])))
    offset = chance.choice((max(0, len(packet) - 16), _offset_in(chance, packet)))
    return packet, offset, authenticator if chance.random() < 0.9 else b"", secrets


def challenge(chance):
    k, opc, rand, sqn, amf = block(chance), block(chance), block(chance), block(chance, 6), block(chance, 2)
    card = Milenage(k, opc)
    return k, opc, rand, damaged(chance, xor(sqn, card.f5(rand)) + amf + card.f1(rand, sqn, amf))


def _word(chance):
    return chance.choice((0, 1, 999_999, 1_700_000_000, 0xA1B2C3D4, 0xFFFFFFFF, chance.getrandbits(32)))


def pcap_records(chance):
    header = read_file_header(chance.choice(MAGICS) + bytes(12) + b"\0\0\0\0\1\0\0\1")
    header = header._replace(longest=chance.choice((header.longest, 64)))
    records = b""
    for data in (blob(chance) for _ in range(chance.randrange(5))):
        lengths = len(data), max(0, len(data) + chance.choice((0, 0, 1, -1)))
        fields = struct.pack(">4I" if header.big_endian else "<4I", _word(chance), _word(chance), *lengths)
        records += fields.ljust(header.record_header, b"\0") + data
    start = chance.choice((0, 24))
    return bytes(start) + damaged(chance, records, header=16), start, "source", chance.randrange(10**6), header


def pcapng_blocks(chance):
    order, ticks, offsets = chance.choice("<>"), (1, 10**6, 10**9, 10**127, 1 << 20), (0, 0, -1000, 1 << 62)
    interfaces = [_Interface(5 + one, 1 + one, 0, chance.choice(ticks), chance.choice(offsets)) for one in range(3)]
    blocks = b""
    for data in (blob(chance) for _ in range(chance.randrange(5))):
        lengths = len(data) + chance.choice((0, 0, 0, 0, 1, 4)), len(data) + chance.choice((0, 1))
        fields = struct.pack(f"{order}5I", chance.choice((0, 0, 1, 1, 2, 2, 3)), _word(chance), _word(chance), *lengths)
        blocks += disorder.block(6, fields + data, order)
    start = chance.choice((0, 28))
    buffer = bytes(start) + damaged(chance, blocks, header=28)
    return buffer, start, "source", chance.randrange(10**6), order == ">", interfaces


def hash_name(chance):
    return chance.choice(("md5", "sha1", "sha256", "sha384", "SHA1", "sha", "md5\0"))


def two_of_a_size(chance):
    size = chance.choice(_SIZES)
    return block(chance, size), block(chance, size)


def derivation(chance):
    parameters = [blob(chance) for _ in range(chance.choice((0, 1, 2, 3, 8, 9)))]
    if chance.random() < 0.1:
        parameters.append(chance.choice((bytes(65535), bytes(65536), bytearray(3), "text")))
    return blob(chance), chance.choice((0, 0x10, 0x6B, 255)), tuple(parameters)


def nas_message(chance):
    data = block(chance, chance.choice((4093, 4096, 4097)) if chance.random() < 0.03 else chance.randrange(70))
    return chance.randrange(4), block(chance), _word(chance), chance.choice((0, 1, 2, 31)), chance.randrange(2), data


def _key_table(chance, k, opc):
    others = (
        chance.choice((15, 16, 35)) if chance.random() < 0.1 else chance.randrange(4)
    )  # the C code takes 16 at once
    entries = [block(chance, 32) for _ in range(others)] + [k + opc] * chance.randrange(3)
    chance.shuffle(entries)
    return b"".join(entries), chance.choice((0, 0, 1, 9))


def autn_and_keys(chance):
    k, opc, rand, autn = challenge(chance)
    return rand, autn, *_key_table(chance, k, opc)


def res_and_keys(chance):
    k, opc, rand = block(chance), block(chance), block(chance)
    res = Milenage(k, opc).umts(rand).res[: chance.choice((4, 8, 8))]
    return rand, damaged(chance, res), *_key_table(chance, k, opc)


def res_star_and_keys(chance):
    k, opc, rand, name = block(chance), block(chance), block(chance), blob(chance)
    res, ck, ik = Milenage(k, opc).umts(rand)
    res_star = derive_res_star(ck, ik, name, rand, res)[16 : chance.choice((24, 32, 32))]
    names = chance.choice(((name,), (b"other", name), (b"other",), (), ("text",)))
    return rand, damaged(chance, res_star), names, *_key_table(chance, k, opc)


def json_rows(chance):
    """With values that repeat down a column, and with nearly as much as the C code has room for."""
    usual = [None, 0, 9, 10, 1 << 62, 0.0, 1e-05, 0.25, -1.2345678901234567e-300, "", 'a"b\\c', "x" * 90, Verdict.WRONG]
    odd = [-1, 1 << 70, True, float("nan"), "\x7f", "\n", "\u00e9", "\udc80", b"bytes", "\\" * 4090]
    values = chance.sample(usual, 3) + chance.sample(odd, chance.random() < 0.2)
    names = tuple(f"name {number}" for number in range(chance.choice((0, 1, 2, 5, 5, 8, 9))))
    rows = chance.choice((0, 1, 2, 3, 5, chance.randrange(120)))
    return names, [tuple(chance.choices(values, k=len(names))) for _ in range(rows)]


def fields_of_evidence(chance):
    values = "source", chance.randrange(999), None, blob(chance)
    return chance.choice((Evidence, Evidence, Evidence, Place)), Evidence.__match_args__, values


def observations(chance):
    found = chance.sample([NoSuccess(), OddMac(1), OddMac(2), UnsettledKey(3)], chance.randrange(4))
    return chance.choice((NoSuccess, OddMac, OfRound)), chance.choice((list, tuple))(found)


def counted_attribute(chance):
    value = (chance.choice((0, 1, 8, 9, 256)).to_bytes(2) + block(chance, 8))[: chance.choice((0, 1, 2, 10, 10, 10))]
    return {14: value}, chance.choice((14, 14, 14, 15))


def sim_challenge_and_keys(chance):
    k, opc, rands = block(chance), block(chance), [block(chance) for _ in range(chance.randrange(1, 5))]
    identity, nonce, versions, packet = blob(chance), block(chance), b"\0\1\0\1", block(chance, 60)
    kcs = b"".join(Milenage(k, opc).gsm(rand).kc for rand in rands)
    mac = packet_mac(sim_keys(identity, kcs, nonce, versions, b"").k_aut, packet, 44, nonce)
    return b"".join(rands), identity, nonce, versions, packet[:44] + mac, 44, *_key_table(chance, k, opc)


def sctp_packet(chance):
    def chunk():
        value = block(chance, chance.choice((0, 3, 4, 11, 12, 13, 40)))
        return bytes([chance.choice((0, 0, 3, 4)), 3]) + (4 + len(value)).to_bytes(2) + value + bytes(-len(value) % 4)

    packet = block(chance, 12) + b"".join(chunk() for _ in range(chance.randrange(4)))
    return "frame", block(chance, 4), block(chance, 4), damaged(chance, packet)


def ran_pdu(chance):
    def sized(value):
        return (bytes([len(value)]) if len(value) < 128 else (0x8000 | len(value)).to_bytes(2)) + value

    def value(number):
        if number == 24:  # a bearer, with a NAS message at its end
            item = block(chance, chance.choice((7, 8, 20, 79))) + sized(
                chance.choice((b"\7", b"\x27", b"")) + blob(chance)
            )
            return damaged(chance, bytes(4) + sized(item))
        return block(chance, chance.randrange(14)) if chance.random() < 0.8 else blob(chance)

    is_ngap = chance.random() < 0.5
    numbers = chance.choices((85, 114, 38, 121, 94, 24) if is_ngap else (8, 99, 26, 67, 73, 24), k=chance.randrange(5))
    body = len(numbers).to_bytes(3) + b"".join(bytes([0, one, 0]) + sized(value(one)) for one in numbers)
    return damaged(chance, b"\0\x0d\x40" + sized(body), header=12), is_ngap


def signed_nas(chance):
    algorithm, key, count, down = chance.randrange(4), block(chance), chance.randrange(600), chance.randrange(2)
    message = bytes([count % 256]) + block(chance, chance.randrange(40))
    signed = damaged(chance, nas_mac(algorithm, key, count, 1, down, message) + message)
    return algorithm, key, max(count + chance.choice((0, -1, -127, -128, -200, 128, 129)), 0), 1, down, signed


def nas_start(chance):
    first = chance.choice((0x07, 0x17, 0x47, 0x57, 0x7E, 0x7E, 0x2E))
    return ((bytes([first, chance.choice((0, 1, 4, 5, 0x14))]) + block(chance))[: chance.randrange(10)],)


def nas_value(chance):
    value, width = block(chance, chance.choice((0, 1, 16, 255))), chance.choice((1, 2))
    return damaged(chance, bytes(3) + len(value).to_bytes(width) + value, header=5), 3, width


def nas_elements(chance):
    kinds = b"\x21" + block(chance), b"\x57\1", b"\xe1", b"\x20\2ab", b"\x20\0", b"\x78\0\3abc"
    return damaged(chance, bytes(3) + b"".join(chance.choices(kinds, k=chance.randrange(5)))), 3
