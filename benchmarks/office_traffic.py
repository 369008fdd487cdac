"""Writes an office's uplink: TLS over TCP, QUIC, DNS and ARP, partly on IPv6, with a few RADIUS logins in between."""

import heapq
import random
import struct
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path
from typing import NamedTuple

from benchmarks.network import ROUTER, TCP, Packet, Socket, interleave, ip_frame, mac_of, udp_frame, write_pcap
from benchmarks.radius_load import Load, radius_packets

_SECONDS = 80  # a gigabyte at 100 Mbit/s
_HOSTS, _SITES, _IPV6_SHARE = 250, 2000, 0.2
_RESOLVER, _GATEWAY = Socket(bytes([10, 0, 0, 2]), 53), bytes([10, 0, 0, 1])
_INSIDE, _OUTSIDE = (bytes.fromhex(prefix).ljust(12, b"\0") for prefix in ("20010db80000", "20010db80001"))
_HTTPS = 443
_FIN, _SYN, _PUSH, _ACK = 0x01, 0x02, 0x08, 0x10
_SEGMENT, _DATAGRAM, _TLS_RECORD = 1428, 1230, 16_401
_CHANGE_CIPHER_SPEC, _HANDSHAKE, _APPLICATION_DATA = 20, 22, 23
_LARGEST_ANSWER = 4_000_000
_BACK_TO_BACK = 0.0002


class _Visit(NamedTuple):
    chance: random.Random
    time: float
    client: Socket
    server: Socket
    site: bytes
    round_trip: float
    most_bytes: int

    def answer_sizes(self) -> list[int]:
        """Most answers are small, and most bytes are in the few large ones."""
        sizes = [self.chance.lognormvariate(8, 1.8) for _ in range(self.chance.randint(1, 6))]
        return [40 + int(min(size, self.most_bytes / len(sizes))) for size in sizes]


class _Connection:
    def __init__(self, visit: _Visit) -> None:
        self.packets: list[Packet] = []
        self._visit, self._time = visit, visit.time
        self._next = {True: visit.chance.getrandbits(31), False: visit.chance.getrandbits(31)}

    def segment(self, from_client: bool, flags: int, data: bytes = b"") -> None:
        visit, ticks = self._visit, int(self._time * 1000)
        options = struct.pack(">BBH", 2, 4, _SEGMENT + 12) + b"\1\3\3\7" if flags & _SYN else b""  # MSS, window scale
        options += struct.pack(">4sII", b"\1\1\x08\x0a", ticks + 1, ticks if flags & _ACK else 0)
        acknowledged = self._next[not from_client] if flags & _ACK else 0
        header = struct.pack(">IIBBH4x", self._next[from_client], acknowledged, 20 + len(options) << 2, flags, 64_240)
        ends = (visit.client, visit.server) if from_client else (visit.server, visit.client)
        self.packets.append(Packet(self._time, ip_frame(*ends, TCP, header + options + data)))
        self._next[from_client] += len(data) + bool(flags & (_SYN | _FIN))
        self._time += _BACK_TO_BACK

    def wait(self) -> None:
        self._time += self._visit.round_trip

    def send(self, from_client: bool, data: bytes) -> None:
        """The receiver acknowledges every second segment, and the last."""
        for number, start in enumerate(range(0, len(data), _SEGMENT)):
            last = start + _SEGMENT >= len(data)
            self.segment(from_client, _ACK | _PUSH * last, data[start : start + _SEGMENT])
            if number % 2 or last:
                self.segment(not from_client, _ACK)
        self.wait()


def _sized(data: bytes, width: int = 2) -> bytes:
    return len(data).to_bytes(width) + data


def _record(kind: int, data: bytes) -> bytes:
    return bytes([kind, 3, 3]) + _sized(data)


def _ciphertext(chance: random.Random, size: int) -> bytes:
    sizes = (max(17, min(_TLS_RECORD, left)) for left in range(size, 0, -_TLS_RECORD))
    return b"".join(_record(_APPLICATION_DATA, chance.randbytes(part)) for part in sizes)


def _hellos(chance: random.Random, site: bytes) -> Iterator[bytes]:
    """ClientHello and ServerHello of TLS 1.3 (RFC 8446 §4.1), with AES-128-GCM and X25519."""
    session, version, suite = _sized(chance.randbytes(32), 1), b"\3\4", b"\x13\1"
    shares = [b"\0\x1d" + _sized(chance.randbytes(32)) for _ in range(2)]
    offered = {0: _sized(b"\0" + _sized(site)), 43: _sized(version, 1), 51: _sized(shares[0]), 21: bytes(330)}
    for kind, choices, extensions in (
        (b"\1", _sized(suite) + b"\1\0", offered),
        (b"\2", suite + b"\0", {43: version, 51: shares[1]}),
    ):
        listed = b"".join(name.to_bytes(2) + _sized(value) for name, value in extensions.items())
        yield _record(_HANDSHAKE, kind + _sized(b"\3\3" + chance.randbytes(32) + session + choices + _sized(listed), 3))


def _https(visit: _Visit) -> list[Packet]:
    chance, connection, switch = visit.chance, _Connection(visit), _record(_CHANGE_CIPHER_SPEC, b"\1")
    client_hello, server_hello = _hellos(chance, visit.site)
    connection.segment(True, _SYN)
    connection.wait()
    connection.segment(False, _SYN | _ACK)
    connection.segment(True, _ACK)
    connection.send(True, client_hello)
    connection.send(False, server_hello + switch + _ciphertext(chance, chance.randrange(2500, 5000)))
    connection.send(True, switch + _ciphertext(chance, 53))
    for size in visit.answer_sizes():
        connection.send(True, _ciphertext(chance, chance.randrange(80, 900)))
        connection.send(False, _ciphertext(chance, size))
    for from_client, flags in ((True, _FIN | _ACK), (False, _FIN | _ACK), (True, _ACK)):
        connection.segment(from_client, flags)
    return connection.packets


def _quic(visit: _Visit) -> list[Packet]:
    """Short headers alone (RFC 9000 §17.3): the connection is older than the capture."""
    chance, time, packets = visit.chance, visit.time, []
    up, down = (visit.client, visit.server, chance.randbytes(8)), (visit.server, visit.client, chance.randbytes(8))
    for size in visit.answer_sizes():
        datagrams = [(up, chance.randrange(80, 600))]
        for number, left in enumerate(range(size, 0, -_DATAGRAM)):
            datagrams += [(down, max(24, min(_DATAGRAM, left)))] + [(up, 24)] * (number % 2)
        for (sender, receiver, connection), length in datagrams:
            payload = bytes([0x40 | chance.getrandbits(5)]) + connection + chance.randbytes(length)
            packets.append(Packet(time, udp_frame(sender, receiver, payload)))
            time += _BACK_TO_BACK
        time += visit.round_trip
    return packets


def _dns(visit: _Visit) -> list[Packet]:
    client, identifier = Socket(_ipv4_of(visit.client), visit.client.port), visit.chance.getrandbits(16)
    kind = struct.pack(">HH", 1 if len(visit.server.address) == 4 else 28, 1)
    question = b"".join(_sized(label, 1) for label in visit.site.split(b".")) + b"\0" + kind
    record = b"\xc0\x0c" + kind + (300).to_bytes(4) + _sized(visit.server.address)
    query = struct.pack(">HHHH4x", identifier, 0x0100, 1, 0) + question
    answer = struct.pack(">HHHH4x", identifier, 0x8180, 1, 1) + question + record
    return [
        Packet(visit.time, udp_frame(client, _RESOLVER, query)),
        Packet(visit.time + visit.round_trip, udp_frame(_RESOLVER, client, answer)),
    ]


def _arp(visit: _Visit) -> list[Packet]:
    address, header = _ipv4_of(visit.client), bytes.fromhex("0806 0001 0800 06 04 00")
    host = mac_of(address)
    request = b"\xff" * 6 + host + header + b"\1" + host + address + bytes(6) + _GATEWAY
    reply = host + ROUTER + header + b"\2" + ROUTER + _GATEWAY + host + address
    return [Packet(visit.time, request.ljust(60, b"\0")), Packet(visit.time + _BACK_TO_BACK, reply.ljust(60, b"\0"))]


def _ipv4_of(host: Socket) -> bytes:
    return host.address[-4:]


_SHARES: dict[Callable[[_Visit], list[Packet]], int] = {_https: 38, _quic: 12, _dns: 45, _arp: 5}


def _flows(chance: random.Random, size: int) -> Iterator[Iterator[Packet]]:
    written, turns = 0, count()
    while written < size:
        turn, site = next(turns), chance.randrange(_SITES)
        client, server = bytes([10, 0, 1, 1 + chance.randrange(_HOSTS)]), b"\xc6\x12" + (1 + site).to_bytes(2)
        if chance.random() < _IPV6_SHARE:
            client, server = _INSIDE + client, _OUTSIDE + server
        visit = _Visit(
            chance,
            time=_SECONDS * written / size,
            client=Socket(client, 49152 + turn % 16384),
            server=Socket(server, _HTTPS),
            site=b"www.site%d.example" % site,
            round_trip=chance.uniform(0.005, 0.06),
            most_bytes=min(_LARGEST_ANSWER, size - written),
        )
        packets = chance.choices(list(_SHARES), list(_SHARES.values()))[0](visit)
        written += sum(16 + len(packet.frame) for packet in packets)
        yield iter(packets)


def write_office_traffic(folder: Path, size: int, logins: int) -> Load:
    """At least `size` bytes, with the logins evenly spread. The same numbers always give the same bytes."""
    folder.mkdir(parents=True, exist_ok=True)
    load, others = Load.inside(folder), interleave(_flows(random.Random(2), size))
    write_pcap(load.capture, heapq.merge(others, radius_packets(load, logins, rate=logins / _SECONDS)))
    return load
