import struct
from functools import reduce
from operator import xor

import pytest

from dissect.schemas.declare import notes_of
from dissect.trees.card_file import describe_file
from tests.support import hci, sap, wire
from tests.support.capped import CARD_LOGIN, capped, then_a_login

USBPCAP = 249
RAND = "23553CBE9637A89D218AE64DAE47BF35"
SAP_LOGIN = [sap.connect(), sap.connected(), *sap.apdu(f"A088000010{RAND}", "46F8416AEAE4BE823AF9A08B9000")]


def t1(pcb, data):
    block = bytes([0, pcb, len(data)]) + data
    return (block + bytes([reduce(xor, block)])).hex(" ")


def ccid(kind, data, last, device=1):
    message = struct.pack("<BIBB", kind, len(data), 0, 0) + last + data
    incoming = kind >> 7
    return struct.pack("<H14xBIBBI", 27, incoming, device, incoming << 7 | 2, 3, len(message)) + message


def usb_then_a_login(transfers):
    return wire.pcap([wire.Seen(wire.START, one) for one in transfers], link_type=USBPCAP) + then_a_login([])


def serial_port(handle, *messages):
    return [
        packet
        for message in messages
        for packet in hci.serial(not message[0] % 2 or message[0] == 5, message, handle=handle)
    ]


def bluetooth_then_a_login(packets):
    return hci.btsnoop([*packets, *serial_port(0xEFF, *SAP_LOGIN)])


TEXTS = {
    "in a message of more than 4,096 bytes": lambda: "Tx: 00D600001\n" + "11 1\n" * 20_000,
    "its message is over 65,544 bytes long": lambda: "> 00 B0 00 00 00\n" + f"Data: {'41 ' * 250}\n" * 264,
    "chain of T=1 blocks is over 65,544 bytes long": lambda: "".join(
        f"> {t1(n % 2 << 6 | 0x20, bytes([0, 0xD6, n % 250] + [1] * 251))}\n< {t1(0x90 - n % 2 * 0x10, b'')}\n"
        for n in range(260)
    ),
    "goes on past 1,024 APDUs or 256 KiB": lambda: (
        "> 00 B0 00 00 01\n< 61 01\n" + "> 00 C0 00 00 01\n< 41 61 01\n" * 1_100
    ),
    "more than 20 faults between logins": lambda: "> 00 20 00 01 08 31323334FFFFFFFF\n< 63 C2\n" * 30,
    "a login has more than 100 card faults": lambda: "> A0 80 00 00 05 01 01 00 05 01\n< 6F 00\n" * 120,
}


@pytest.mark.parametrize("message", TEXTS)
def test_a_trace_goes_on_after_the_warning(message):
    capped(TEXTS[message]() + CARD_LOGIN).assert_goes_on(message)


def test_an_endless_eap_packet_in_apdus_is_cut():
    blocks = (
        f"> A0 80 01 00 F0 0101FFFF0D00{'41' * 234}\n< 90 00\n" + f"> A0 80 01 00 F0 {'41' * 240}\n< 90 00\n" * 1_100
    )
    capped(blocks + CARD_LOGIN).assert_goes_on("goes on past 1,024 APDUs or 256 KiB")


def test_a_long_run_of_procedure_bytes_takes_linear_time():
    select = "A0A4000002A43F009000"
    line = f"3B00{select}{select}{'A4' * 50_000}9000{select}A08800001088{RAND}9F0CA0C000000CC0{'11' * 12}9000\n"
    capped(line).assert_goes_on("bytes are lost or damaged")


def test_a_long_list_of_data_objects_is_shown_as_bytes():
    fetch = f"> 00 C0 00 00 FA\n< {'8000' * 125} 61 FA\n"
    result = capped("> 00 A4 00 04 02 3F 00\n< 61 04\n> 00 C0 00 00 04\n< 6282FFF0 61 FA\n" + fetch * 260, "decode")
    assert result.status == 0
    assert "more than 8 KiB are not decoded" in result.out


def test_too_many_cards_are_forgotten():
    header, tpdu = bytes([2, 4, 4]) + bytes(13), bytes.fromhex("A0A40000023F009000")
    frames = [wire.udp(("192.0.2.7", 10_000 + n), ("192.0.2.8", 4729), header + tpdu) for n in range(10_100)]
    capped(then_a_login(frames)).assert_goes_on("more than 10,000 cards")


def test_too_many_usb_readers_are_left_out():
    transfers = [ccid(0x65, b"", bytes(3), device) for device in range(1_025)]
    capped(usb_then_a_login(transfers)).assert_goes_on("1,024 other USB devices look like readers")


def test_an_endless_apdu_in_ccid_pieces_is_left_out():
    pieces = [
        (ccid(0x6F, bytes([7]) * 40_000, bytes([0, level, 0])), ccid(0x80, b"", b"\0\0\x10")) for level in (1, 3, 3)
    ]
    capped(usb_then_a_login(sum(pieces, ()))).assert_goes_on("this APDU in pieces is over 65,544 bytes long")


def test_too_many_bluetooth_connections_are_cut_short():
    packets = [packet for handle in range(300) for packet in serial_port(handle, sap.connect())]
    capped(bluetooth_then_a_login(packets)).assert_goes_on("more than 256 Bluetooth connections")


@pytest.mark.parametrize(
    ("controllers", "connections", "message"),
    [(70, 1, "more than 64 Bluetooth controllers"), (5, 220, "more than 1,000 SAP connections are open")],
)
def test_too_many_controllers_or_sap_connections_are_cut_short(controllers, connections, message):
    packets = [one for handle in range(connections) for one in serial_port(handle, sap.connect(), sap.connected())]
    records = [record for index in range(controllers) for record in hci.monitor_records(packets, index)]
    records += hci.monitor_records(serial_port(0xEFF, *SAP_LOGIN))
    capped(hci.btsnoop_of(records, datalink=2001)).assert_goes_on(message)


def test_an_overlong_sap_message_is_left_out():
    long = sap.message(0x06, (5, b"\x55" * 60_000), (5, b"\x55" * 60_000))
    pieces = [(False, long[at : at + 900]) for at in range(0, len(long), 900)]
    log = bluetooth_then_a_login([*hci.OPENING, *hci.talk(), *hci.talk(pieces)])
    capped(log).assert_goes_on("part of a SAP message is missing or damaged")


def test_sap_is_told_by_its_content_after_sdp_that_is_nested_too_deep():
    record = b""
    for _ in range(3_000):
        record = b"\x36" + len(record).to_bytes(2) + record
    response = len(record).to_bytes(2) + record + b"\0"
    sdp = hci.channel(1, 0x40, 0x50) + hci.l2cap(False, 0x40, struct.pack(">BHH", 7, 0, len(response)) + response)
    result = capped(hci.btsnoop([hci.connected(), *sdp, *hci.port(), *serial_port(1, *SAP_LOGIN)]))
    assert (result.status, len(result.successes)) == (0, 1)


def test_the_names_of_a_long_service_table_are_not_all_kept():
    describe_file("EF_UST", b"\x55" * 2000, show_keys=False)
    assert notes_of.cache_info().currsize == 4096
