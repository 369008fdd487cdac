"""SAP messages written by hand from the profile's §5, and a btsnoop log around them."""

import struct
from typing import NamedTuple

from tests.support.hci import fcs
from tests.support.wire import START


def message(number, *parameters):
    body = b"".join(bytes([kind, 0]) + len(v).to_bytes(2) + v + bytes(-len(v) % 4) for kind, v in parameters)
    return bytes([number, len(parameters), 0, 0]) + body


def connect(size=300):
    return message(0x00, (0, size.to_bytes(2)))


def connected(status=0, size=None):
    return message(0x01, (1, bytes([status])), *([(0, size.to_bytes(2))] if size else []))


def status(change):
    return message(0x11, (8, bytes([change])))


def command(digits):
    return message(0x05, (4, bytes.fromhex(digits)))


def answer(digits):
    return message(0x06, (2, b"\0"), (5, bytes.fromhex(digits)))


def result(code, number=0x06):
    return message(number, (2, bytes([code])))


def apdu(*pair):
    return [command(pair[0]), answer(pair[1])]


def pasted(*messages):
    return "".join(one.hex(" ") + "\n" for one in messages)


class Event(NamedTuple):
    """An HCI event, after `delay` seconds."""

    code: int
    body: bytes
    delay: float = 0.01


_HANDLE, _ADDRESS = b"\x0b\0", bytes(range(6))
OPEN = Event(0x03, b"\0" + _HANDLE + _ADDRESS + b"\1\0")
LINK_LOST = Event(0x05, b"\0" + _HANDLE + b"\x08")


def encryption(on):
    return Event(0x08, b"\0" + _HANDLE + bytes([on]))


def key_size(size):
    return Event(0x0E, b"\1\x08\x14\0" + _HANDLE + bytes([size]))


def link_key(kind):
    return Event(0x18, _ADDRESS + bytes(16) + bytes([kind]))


def pin(digits):
    """The command PIN Code Request Reply."""
    return [b"\1\x0d\x04\x17" + _ADDRESS + bytes([len(digits)]) + digits.ljust(16, b"\0")]


def wait(seconds):
    return Event(0x13, b"\1" + _HANDLE + b"\1\0", seconds)


def _acl(sap, from_server):
    header = bytes([8 << 3 | (1 if from_server else 3), 0xEF])
    size = bytes([len(sap) << 1 | 1]) if len(sap) < 128 else struct.pack("<H", len(sap) << 1)
    frame = header + size + sap + fcs(header)
    return b"\2\x0b\x20" + struct.pack("<HHH", len(frame) + 4, len(frame), 0x40) + frame


def log(*items, start=START):
    """The client's log, with no SDP. An item is a SAP message, an event, or a command in a list."""
    records, time = b"", start
    for item in items:
        time += item.delay if isinstance(item, Event) else 0.01
        if isinstance(item, Event):
            flags, packet = 3, bytes([4, item.code, len(item.body)]) + item.body
        elif isinstance(item, list):
            flags, packet = 2, item[0]
        else:
            flags = item[0] in (0x01, 0x03, 0x04, 0x06, 0x08, 0x0A, 0x0C, 0x0E, 0x10, 0x11, 0x12, 0x14)
            packet = _acl(item, flags)
        stamp = round(time * 1e6) + 0x00DCDDB30F2F8000
        records += struct.pack(">IIIIQ", len(packet), len(packet), flags, 0, stamp) + packet
    return b"btsnoop\0" + struct.pack(">II", 1, 1002) + records
