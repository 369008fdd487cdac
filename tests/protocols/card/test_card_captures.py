import json
import struct
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.card_load import write_card_load
from dissect.inputs.events import Apdu, Atr, Gap, Pps, Reset
from dissect.inputs.sources import find_inputs, frames_in_order
from dissect.model.frames import Frame
from dissect.model.ledger import Ledger
from dissect.net.protocol import Options
from dissect.net.stack import Stack
from dissect.protocols.table import PROTOCOLS
from tests.support import wire
from tests.support.running import RECORDED, SAMPLES, needs

h = bytes.fromhex
ATR = h("3b9f96801f878031e073fe211b674a4c753034054ba9")
SELECT, READ = (h("00a4000c023f00"), b"", h("9000")), (h("00b0000040"), bytes(range(64)), h("9000"))
OUT, IN, INTERRUPT = 0x02, 0x82, 0x83
USB_LINK_TYPES = [189, 220, 249]


def read(*captures):
    warnings = []
    stack = Stack(PROTOCOLS, Options(), Ledger(warnings.append))
    frames = frames_in_order(find_inputs(captures, warnings.append), warnings.append)
    return [event for frame in frames for event in stack.read(frame)] + list(stack.finish()), warnings


def exchanges(events):
    return [(one.command, one.response, one.sw) for one in events if isinstance(one, Apdu)]


def expected(case):
    listed = json.loads((RECORDED / case / "expected.json").read_text())["exchanges"]
    return [tuple(map(h, one.values())) for one in listed]


def kinds(events):
    return [type(one) for one in events]


def capture(frames, start=0, **options):
    return wire.pcap([wire.Seen(wire.START + start + n / 100, frame) for n, frame in enumerate(frames)], **options)


def tshark(path, *arguments):
    done = subprocess.run(
        ["tshark", "-r", path, "-T", "fields", *arguments], capture_output=True, text=True, check=True
    )
    return done.stdout.splitlines()


def gsmtap(data, sub_type=0, port=4729, kind=4, sniffer=50000):
    header = bytes([2, 4, kind]) + bytes(9) + bytes([sub_type, 0, 0, 0])
    return wire.udp(("127.0.0.1", sniffer), ("127.0.0.1", port), header + data)


def usb_frame(link_type, endpoint, data, device=5):
    kind, inward = 1 if endpoint == INTERRUPT else 3, endpoint >> 7
    if link_type == 249:
        return struct.pack("<HQIHBHHBBI", 27, 1, 0, 9, inward, 1, device, endpoint, kind, len(data)) + data
    fields = 1, b"SC"[inward], kind, endpoint, device, 1, b"-", 0, len(data), len(data)
    return struct.pack("<QBBBBHcB16xII8x", *fields) + bytes(16 if link_type == 220 else 0) + data


def usb(transfers, link_type=220, **options):
    return capture([usb_frame(link_type, *transfer) for transfer in transfers], link_type=link_type, **options)


def message(kind, data=b"", sequence=0, slot=0, rest=bytes(3)):
    return IN if kind & 0x80 else OUT, struct.pack("<BIBB", kind, len(data), slot, sequence) + rest + data


def transfer(sent, received, sequence=0, slot=0, level=0, chain=0):
    return [
        message(0x6F, sent, sequence, slot, struct.pack("<xH", level)),
        message(0x80, received, sequence, slot, bytes([0, 0, chain])),
    ]


def apdu(exchange, sequence=0, slot=0):
    return transfer(exchange[0], exchange[1] + exchange[2], sequence, slot)


POWER_ON = [message(0x62), message(0x80, ATR)]


@pytest.mark.parametrize(("case", "name"), [("usb-ccid", "usb.pcap"), ("gsmtap-unlocks-radius", "sim.pcap")])
def test_a_recorded_capture_gives_its_exchanges(case, name):
    events, warnings = read(RECORDED / case / name)
    assert (exchanges(events), warnings) == (expected(case), [])


@pytest.mark.parametrize("port", [4729, 9999])
@pytest.mark.parametrize("sub_types", [(1, 2, 3), (0, 0, 0)], ids=["sub-types", "old firmware"])
def test_gsmtap_gives_atr_pps_and_exchanges_on_any_port(port, sub_types):
    payloads = zip([ATR, h("ff109679"), h("ff109679"), b"".join(READ)], [*sub_types, 0], strict=True)
    events, warnings = read(capture(gsmtap(data, sub_type, port) for data, sub_type in payloads))
    assert (kinds(events), exchanges(events), warnings) == ([Atr, Pps, Pps, Apdu], [READ], [])


# The sub-types 4 to 7 of gsmtap.h: header, command body, response body and status word.
SELECT_IN_PARTS = [(SELECT[0][:5], 4), (SELECT[0][5:], 5), (SELECT[2], 7)]
READ_IN_PARTS = [(READ[0], 4), (READ[1][:9], 6), (READ[1][9:], 6), (READ[2], 7)]


@pytest.mark.parametrize("port", [4729, 9999])
def test_gsmtap_joins_the_parts_of_each_sniffers_exchange(port):
    selects = [gsmtap(*part, port) for part in SELECT_IN_PARTS]
    reads = [gsmtap(*part, port, sniffer=50001) for part in READ_IN_PARTS]
    events, warnings = read(capture([reads[0], *selects, *reads[1:]]))
    assert (exchanges(events), warnings) == ([SELECT, READ], [])


@pytest.mark.parametrize("after", [[], READ_IN_PARTS, [(b"".join(READ), 0)]])
def test_a_command_in_parts_that_lacks_its_status_word_is_kept_in_its_place(after):
    parts = [(b"".join(READ), 0), *SELECT_IN_PARTS[:2], *after]
    events, (warning,) = read(capture(gsmtap(*part) for part in parts))
    assert exchanges(events) == [READ, (SELECT[0], b"", b""), *([READ] if after else [])]
    assert "frame 2: no GSMTAP packet gives the status word" in warning


def test_a_lost_part_is_warned_about():
    events, (warning,) = read(capture(gsmtap(*part) for part in READ_IN_PARTS[:2] + READ_IN_PARTS[3:]))
    assert events[0].warned_about
    assert "announces 64 bytes, but the GSMTAP packets hold 9" in warning


@pytest.mark.parametrize("parts", [[(READ[2], 7)], [(READ[0], 4), (READ[1] + b"x", 6)]], ids=["no header", "too long"])
def test_a_part_that_cannot_come_there_is_a_gap(parts):
    events, warnings = read(capture(gsmtap(*part) for part in parts))
    assert kinds(events)[-1] is Gap
    assert "lost bytes" in warnings[-1]


def test_gsmtap_of_the_radio_and_radius_are_no_card_traffic():
    assert read(capture([gsmtap(b"".join(READ), kind=1)])) == ([], [])
    assert not exchanges(read(SAMPLES / "nine-peers.pcap")[0])


@pytest.mark.parametrize(("lost", "snap_length", "cause"), [(3, 65535, "lost bytes"), (0, 80, "cut off")])
def test_a_damaged_gsmtap_packet_costs_only_itself(lost, snap_length, cause):
    frames = [gsmtap(READ[0] + READ[1][lost:] + READ[2]), gsmtap(b"".join(SELECT))]
    events, (warning,) = read(capture(frames, snap_length=snap_length))
    assert (kinds(events), exchanges(events)) == ([Gap, Apdu], [SELECT])
    assert "frame 1" in warning
    assert cause in warning


def test_two_sniffers_are_two_cards_and_rotated_files_are_one():
    first, other = gsmtap(b"".join(SELECT)), gsmtap(b"".join(SELECT), sniffer=50001)
    slots = [event.slot for event in read(capture([first, other]), capture([first], start=1))[0]]
    assert slots[0] == slots[2] != slots[1]


@pytest.mark.parametrize("link_type", USB_LINK_TYPES)
def test_split_messages_and_time_extensions_are_read_on_each_usb_link(link_type):
    command, (_, answer) = apdu(READ, 2)
    wait = message(0x80, sequence=2, rest=h("800100"))
    off = [message(0x63, sequence=3), message(0x81, sequence=3, rest=h("010000"))]
    transfers = [*POWER_ON, *apdu(SELECT, 1), command, wait, wait, (IN, answer[:64]), (IN, answer[64:]), *off]
    events, warnings = read(usb(transfers, link_type))
    assert (kinds(events), exchanges(events), warnings) == ([Atr, Apdu, Apdu, Reset], [SELECT, READ], [])
    assert not events[-1].removed


@needs(tshark="tshark")
@pytest.mark.parametrize("link_type", USB_LINK_TYPES)
def test_tshark_finds_the_same_bytes_once_it_sees_the_enumeration(link_type, tmp_path):
    def control(inward, data):
        if link_type == 249:
            return struct.pack("<HQIHBHHBBIB", 28, 7, 0, 11, inward, 1, 5, 0x80, 2, len(data), 3 * inward) + data
        fields = (7, b"C", 2, 0x80, 5, 1, b"-", b"\0") if inward else (7, b"S", 2, 0x80, 5, 1, b"\0", b"<")
        header = struct.pack("<QcBBBHcc16xII", *fields, 32, len(data) * inward) + (bytes(8) if inward else data)
        return header + bytes(16 if link_type == 220 else 0) + data * inward

    configuration = h("090220000101008032 09040000020b000000 07050202400000 07058202400000")
    enumeration = [control(0, h("8006000200002000")), control(1, configuration)]
    traffic = [usb_frame(link_type, *one) for one in [*POWER_ON, *apdu(SELECT, 1), *apdu(READ, 2)]]
    path = tmp_path / "usb.pcap"
    path.write_bytes(capture(enumeration + traffic, link_type=link_type))
    atr, *apdus = read(path)[0]
    ours = [atr.raw, *(part for one in apdus for part in (one.command, one.response + one.sw))]
    assert [h(line) for line in tshark(path, "-Y", "usbccid && data", "-e", "data.data")] == ours


@pytest.mark.parametrize(
    "removal",
    [[(INTERRUPT, h("5002"))], [message(0x65, sequence=1), message(0x81, sequence=1, rest=h("42fe00"))]],
    ids=["notification", "slot status"],
)
def test_a_removal_is_reported_once_and_an_empty_slot_is_none(removal):
    events, _ = read(usb([*removal, *POWER_ON, *removal, *removal]))
    assert kinds(events) == [Atr, Reset]
    assert events[1].removed


def test_a_command_during_which_the_card_is_pulled_has_no_status_word():
    events, _ = read(usb([*POWER_ON, apdu(READ, 1)[0], message(0x80, sequence=1, rest=h("42fe00"))]))
    assert (kinds(events), exchanges(events)) == ([Atr, Apdu, Reset], [(READ[0], b"", b"")])


@pytest.mark.parametrize("prologue_first", [False, True], ids=["TPDU level", "character level"])
def test_a_reader_may_exchange_t1_blocks(prologue_first):
    blocks = [h(line[1:]) for line in (RECORDED / "t1-blocks" / "trace.txt").read_text().splitlines()]
    transfers = transfer(h("ff01fe"), h("ff01fe"))
    for sent, received in zip(blocks[::2], blocks[1::2], strict=True):
        pieces = transfer(sent, received[:3], 1, level=3) + transfer(b"", received[3:], 2, level=len(received) - 3)
        transfers += pieces if prologue_first else transfer(sent, received)
    events, warnings = read(usb(transfers))
    assert (kinds(events)[:2], exchanges(events), warnings) == ([Pps, Pps], expected("t1-blocks"), [])


def test_a_reader_may_exchange_t0_characters():
    turns = [("00a4000c02", "a4"), ("3f00", "60"), ("", "90"), ("", "00")]
    turns += [("00b0000040", "b0"), ("", READ[1].hex()), ("", "90"), ("", "00")]
    transfers = [one for n, (a, b) in enumerate(turns) for one in transfer(h(a), h(b), n, level=len(b) // 2)]
    events, warnings = read(usb(transfers))
    assert (exchanges(events), warnings) == ([SELECT, READ], [])


def test_a_reader_may_exchange_an_apdu_in_pieces():
    command = h("00d600000000080102030405060708")
    transfers = transfer(command[:5], b"", 1, level=1, chain=0x10) + transfer(command[5:], b"AB", 2, level=2, chain=1)
    events, warnings = read(usb(transfers + transfer(b"", b"C\x90\0", 3, level=0x10, chain=2)))
    assert (exchanges(events), warnings) == ([(command, b"ABC", h("9000"))], [])


def test_devices_and_slots_are_kept_apart():
    cards = [apdu(SELECT), apdu(READ, slot=1), [(*one, 6) for one in apdu(READ)]]
    events, warnings = read(usb([card[turn] for turn in (0, 1) for card in cards]))
    assert (exchanges(events), warnings) == ([SELECT, READ, READ], [])
    assert len({event.slot for event in events}) == 3


@pytest.mark.parametrize("lost", [0, 1], ids=["command", "answer"])
def test_a_lost_message_is_said_and_never_paired_with_another(lost):
    events, (warning,) = read(usb([*POWER_ON, apdu(READ, 1)[1 - lost], *apdu(SELECT, 2)]))
    assert [one for one in exchanges(events) if one[2]] == [SELECT]
    assert Gap in kinds(events)
    assert "frame 3" in warning


def test_a_cut_message_is_said():
    events, (warning,) = read(usb([*apdu(READ), *apdu(SELECT, 1)], snap_length=100))
    assert (kinds(events), "cut off" in warning) == ([Gap, Apdu], True)


def test_other_usb_traffic_is_never_taken_for_a_reader():
    storage = [
        (OUT, b"USBC" + bytes(27)),
        (IN, b"\x80" + bytes(511)),
        (OUT, b"o" + bytes(511)),
        (IN, b"USBS" + bytes(9)),
    ]
    unmatched = [apdu(SELECT, 1)[0], apdu(SELECT, 2)[1]]
    disk_blocks = [(OUT, b"b" + bytes(511)), (IN, b"\x80" + bytes(511))]
    assert read(usb([*storage, *unmatched, *disk_blocks, (INTERRUPT, h("5002"))])) == ([], [])


small = st.sampled_from([0, 1, 2, 3, 0x10, 0x42, 0x80])
payloads = st.binary(max_size=8) | st.sampled_from([ATR, READ[0], h("b0"), h("9000"), h("00c101fe3e"), h("00e101")])
messages = st.builds(
    message, st.sampled_from(h("6263696f6f808081")), payloads, rest=st.tuples(small, small, small).map(bytes)
)


@given(st.lists(messages | st.tuples(st.sampled_from([IN, OUT, INTERRUPT]), payloads)), st.binary(max_size=80))
def test_no_traffic_raises(transfers, noise):
    read(usb(transfers), capture([gsmtap(noise), gsmtap(noise, 1), gsmtap(b"")[: 42 + len(noise)]]))
    for link_type in USB_LINK_TYPES:
        Stack(PROTOCOLS, Options(), Ledger(print)).read(Frame("noise", 1, None, link_type, noise))


@needs(tshark="tshark")
def test_tshark_reads_the_benchmark_load_as_we_do(tmp_path):
    path, _, _ = write_card_load(tmp_path, 400)
    instructions = [command[1] for command, _, _ in exchanges(read(path)[0])]
    assert [int(line, 16) for line in tshark(path, "-e", "gsm_sim.apdu.ins")[1:]] == instructions
    assert not tshark(path, "-Y", "_ws.malformed && frame.number > 1", "-e", "frame.number")
    assert len(instructions) == 400
