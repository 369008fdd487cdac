"""Writes HCI packets by the Bluetooth Core specification and TS 07.10, and reads logs back as SAP events."""

import struct

from dissect.inputs.events import SapMessage
from dissect.inputs.sources import find_inputs, frames_in_order
from dissect.model.ledger import Ledger
from dissect.net.bluetooth.setup import Setup
from dissect.net.protocol import Options
from dissect.net.stack import Stack
from dissect.protocols.sap.reader import Sap
from dissect.protocols.table import PROTOCOLS

PEER = bytes.fromhex("665544332211")
START = 1_700_000_000
CONNECT_REQ = bytes.fromhex("00010000 00000002 01180000")
CONNECT_RESP = bytes.fromhex("01010000 01000001 00000000")
STATUS_IND = bytes.fromhex("11010000 08000001 01000000")
APDU_REQ = bytes.fromhex("05010000 04000007 a0a40000 023f0000")
APDU_RESP = bytes.fromhex("06020000 02000001 00000000 05000002 90000000")
DIALOGUE = [(True, CONNECT_REQ), (False, CONNECT_RESP), (False, STATUS_IND), (True, APDU_REQ), (False, APDU_RESP)]
MESSAGES = [message for _, message in DIALOGUE]
# What Bumble answers for a SAP server on channel 8: the classes and the protocols.
SAP_RECORD = bytes.fromhex("3519 090001 3503 19112d 090004 350c 3503190100 3505190003 0808")


def event(code, parameters):
    return False, bytes([4, code, len(parameters)]) + parameters


def command(opcode, parameters):
    return True, struct.pack("<BHB", 1, opcode, len(parameters)) + parameters


def connected(handle=1, address=PEER):
    return event(3, struct.pack("<BH6sBB", 0, handle, address, 1, 0))


def disconnected(handle=1):
    return event(5, struct.pack("<BHB", 0, handle, 0x13))


def l2cap(sent, channel, payload, handle=1, size=1021):
    pdu = struct.pack("<HH", len(payload), channel) + payload
    pieces = [pdu[start : start + size] for start in range(0, len(pdu), size)]
    return [
        (sent, struct.pack("<BHH", 2, handle | (0x1000 if index else 0x2000), len(piece)) + piece)
        for index, piece in enumerate(pieces)
    ]


def channel(psm, ours, theirs):
    request = struct.pack("<BBHHH", 2, 1, 4, psm, ours)
    return l2cap(True, 1, request) + l2cap(False, 1, struct.pack("<BBHHHHH", 3, 1, 8, theirs, ours, 0, 0))


def fcs(data):
    """TS 07.10 annex B"""
    crc = 0xFF
    for bit in (byte >> shift & 1 for byte in data for shift in range(8)):
        crc = crc >> 1 ^ (0xE0 if (crc ^ bit) & 1 else 0)
    return bytes([crc ^ 0xFF])


def serial(sent, data, control=0xEF, dlci=16, **options):
    """The logging host is the initiator. Control FF adds a credit."""
    is_data = control in (0xEF, 0xFF)
    length = bytes([len(data) << 1 | 1]) if len(data) < 128 else struct.pack("<H", len(data) << 1)
    header = bytes([dlci << 2 | (2 if sent or not is_data else 0) | 1, control]) + length
    frame = header + b"\x05" * (control == 0xFF) + data + fcs(header[:2] if is_data else header)
    return l2cap(sent, 0x51 if sent else 0x41, frame, **options)


def discovery(record=SAP_RECORD, size=100):
    answer, packets, state = bytes([0x35, len(record)]) + record, channel(1, 0x40, 0x50), b"\0"
    for start in range(0, len(answer), size):
        request = bytes.fromhex("3503190003 ffff 35050a0000ffff") + state
        piece, state = answer[start : start + size], b"\1\7" if start + size < len(answer) else b"\0"
        response = len(piece).to_bytes(2) + piece + state
        packets += l2cap(True, 0x50, struct.pack(">BHH", 6, start, len(request)) + request)
        packets += l2cap(False, 0x40, struct.pack(">BHH", 7, start, len(response)) + response)
    return packets


def port():
    return channel(3, 0x41, 0x51) + serial(True, b"", 0x3F) + serial(False, b"", 0x73)


def talk(dialogue=DIALOGUE, **options):
    return [packet for sent, data in dialogue for packet in serial(sent, data, **options)]


OPENING = [connected(), *discovery(), *port()]
WHOLE = [*OPENING, *talk(), disconnected()]


def btsnoop_of(records, datalink=1002, keep=None, drops_from=None):
    log = b"btsnoop\0" + struct.pack(">II", 1, datalink)
    for index, (flags, data) in enumerate(records):
        ticks = 0x00E03AB44A676000 + (START - 946684800) * 10**6 + index * 1000
        kept = keep(data) if keep else data
        drops = drops_from is not None and index >= drops_from
        log += struct.pack(">IIIIq", len(data), len(kept), flags, drops, ticks) + kept
    return log


def btsnoop(packets, **options):
    return btsnoop_of([((not sent) | 2 * (data[0] in (1, 4)), data) for sent, data in packets], **options)


def monitor_records(packets, index=0):
    opcodes = {(1, True): 2, (4, False): 3, (2, True): 4, (2, False): 5}
    return [(index << 16 | opcodes[data[0], sent], data[1:]) for sent, data in packets]


class _Uninterpreted(Sap):
    """At the end of a log `Sap` reads the last events itself. This gives them out like the others."""

    def read_event(self, event):
        return [event]


class Read:
    def __init__(self, log):
        self.warnings = []
        protocols = [one._replace(reader=_Uninterpreted) if one.name == "SAP" else one for one in PROTOCOLS]
        stack = Stack(protocols, Options(), Ledger(self.warnings.append))
        frames = frames_in_order(find_inputs([log], self.warnings.append), self.warnings.append)
        self.events = [found for frame in frames for found in stack.read(frame)]
        self.events += stack.finish()
        self.events = [found for found in self.events if not isinstance(found, Setup)]
        self.messages = [found for found in self.events if isinstance(found, SapMessage)]
        self.raw = [message.raw for message in self.messages]
        self.story = [found.raw if isinstance(found, SapMessage) else found.kind.name for found in self.events]
        self.passed_over = stack.contents.passed_over
