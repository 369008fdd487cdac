"""Arguments for the kernels of Bluetooth and SAP."""

import struct

from dissect.schemas.sap_scan import SHAPES, SIZES
from tests.native.arguments import blob, block, damaged
from tests.support import hci, sap

_MICROSECONDS_TO_1970 = 0x00DCDDB30F2F8000
_TICKS = (0, -1, -(1 << 63), (1 << 63) - 1, _MICROSECONDS_TO_1970, _MICROSECONDS_TO_1970 - 1)


def btsnoop_records(chance):
    records = b""
    for data in (blob(chance) for _ in range(chance.randrange(5))):
        ticks = chance.choice((chance.choice(_TICKS), _MICROSECONDS_TO_1970 + chance.getrandbits(58)))
        on_wire, flags = len(data) + chance.choice((0, 0, 1)), chance.getrandbits(32)
        records += struct.pack(">IIIIq", on_wire, len(data), flags, chance.randrange(3), ticks) + data
    start, headers = chance.choice((0, 16)), chance.choice(((), (b"a", b"bb", b"", b"dddd")))
    buffer = bytes(start) + damaged(chance, records, header=24)
    return buffer, start, "source", chance.randrange(10**6), headers, chance.randrange(2)


def hci_frame(chance):
    start = bytes([chance.randrange(3), chance.randrange(2), chance.choice((0, 0, 0, 1)), chance.randrange(21)])
    return chance.choice((187, 201, 254)), damaged(chance, start + blob(chance), header=5)


def rfcomm_frame(chance):
    control = chance.choice((0xEF, 0xEF, 0xFF, 0x3F, 0x73, 0x53, 0x0F, 0x03))
    ((_, packet),) = hci.serial(chance.random() < 0.5, blob(chance), control, dlci=chance.randrange(64))
    return (damaged(chance, packet[9:], header=4),)


def sap_message(chance):
    number = chance.randrange(23)
    needs, may_have = SHAPES.get(number, ((), ()))
    names = [*chance.sample(needs, len(needs))[: chance.choice((0, 1, 1, 1, 1, 2))], *may_have * chance.randrange(3)]
    names += [chance.randrange(18)] * (chance.random() < 0.1)
    parameters = [(name, block(chance, SIZES.get(name) or chance.choice((0, 1, 4, 5, 258)))) for name in names]
    return (damaged(chance, sap.message(number, *parameters), header=12),)


ARGUMENTS = {
    "btsnoop_frames": btsnoop_records,
    "hci_packet_in": hci_frame,
    "parse_rfcomm": rfcomm_frame,
    **dict.fromkeys(("message_length", "sap_values", "is_sap"), sap_message),
}
