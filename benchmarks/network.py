"""Ethernet frames and capture files, for the generators."""

import heapq
import struct
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

START = 1_700_000_000
TCP, UDP = 6, 17
ROUTER = bytes.fromhex("020000000001")

_FILE_HEADER = struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 262_144, 1)
_RECORD = struct.Struct("<IIII")
_CHECKSUM_AT = {TCP: 16, UDP: 6}


class Packet(NamedTuple):
    time: float  # seconds after START
    frame: bytes


class Socket(NamedTuple):
    address: bytes  # IPv4 or IPv6
    port: int


def mac_of(address: bytes) -> bytes:
    """Only 10.0.0.0/16 and 2001:db8:0::/48 are on the link. The rest is behind the router."""
    on_link = address.startswith((b"\x0a\0", b"\x20\x01\x0d\xb8\0\0"))
    return b"\2\1" + address[-4:] if on_link else ROUTER


def _checksum(data: bytes) -> bytes:
    """RFC 1071. The ones' complement sum of the words is the whole number modulo 0xFFFF."""
    return (-(int.from_bytes(data) << len(data) % 2 * 8) % 0xFFFF).to_bytes(2)


def ip_frame(sender: Socket, receiver: Socket, protocol: int, after_ports: bytes) -> bytes:
    """`after_ports` is the rest of the TCP or UDP packet, with zero for its checksum."""
    addresses, at = sender.address + receiver.address, _CHECKSUM_AT[protocol]
    segment = struct.pack(">HH", sender.port, receiver.port) + after_ports
    checksum = _checksum(addresses + struct.pack(">HH", protocol, len(segment)) + segment)
    if protocol == UDP and checksum == bytes(2):
        checksum = b"\xff\xff"  # RFC 768: zero means that there is none
    if len(sender.address) == 16:
        header = struct.pack(">HIHBB", 0x86DD, 6 << 28, len(segment), protocol, 64)
    else:
        fields = struct.pack(">BxH2sHBB", 0x45, 20 + len(segment), checksum, 0x4000, 64, protocol)
        header = b"\x08\0" + fields + _checksum(fields + addresses)
    link = mac_of(receiver.address) + mac_of(sender.address)
    return b"".join((link, header, addresses, segment[:at], checksum, segment[at + 2 :]))


def udp_frame(sender: Socket, receiver: Socket, payload: bytes) -> bytes:
    return ip_frame(sender, receiver, UDP, struct.pack(">H2x", 8 + len(payload)) + payload)


def interleave(flows: Iterable[Iterator[Packet]]) -> Iterator[Packet]:
    """Merges flows by time. They come in the order in which they start, so only the open ones are held."""
    waiting: list[tuple[Packet, int, Iterator[Packet]]] = []

    def earliest() -> Packet:
        packet, number, flow = waiting[0]
        if following := next(flow, None):
            heapq.heapreplace(waiting, (following, number, flow))
        else:
            heapq.heappop(waiting)
        return packet

    for number, flow in enumerate(flows):
        first = next(flow)
        while waiting and waiting[0][0] < first:
            yield earliest()
        heapq.heappush(waiting, (first, number, flow))
    while waiting:
        yield earliest()


def write_pcap(path: Path, packets: Iterable[Packet]) -> None:
    with path.open("wb") as file:
        file.write(_FILE_HEADER)
        for time, frame in packets:
            seconds, microseconds = divmod(round(time * 1e6), 1_000_000)
            file.write(_RECORD.pack(START + seconds, microseconds, len(frame), len(frame)) + frame)


def read_pcap(path: Path) -> Iterator[Packet]:
    """Reads what `write_pcap` wrote."""
    with path.open("rb") as file:
        file.seek(len(_FILE_HEADER))
        while header := file.read(_RECORD.size):
            seconds, microseconds, length, _ = _RECORD.unpack(header)
            yield Packet(seconds - START + microseconds / 1e6, file.read(length))


def rotate(capture: Path, folder: Path, files: int) -> None:
    """Cuts a capture into files of equal packet counts, whatever conversations are open."""
    folder.mkdir(exist_ok=True)
    for stale in folder.glob("load-*.pcap"):
        stale.unlink()
    total, packets = sum(1 for _ in read_pcap(capture)), read_pcap(capture)
    for number in range(files):
        share = total * (number + 1) // files - total * number // files
        write_pcap(folder / f"load-{number:05}.pcap", islice(packets, share))
