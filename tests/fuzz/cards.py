"""Card traffic that the recorded cases lack: other readers and tools, faults outside logins, and card files."""

from dissect.schemas.card.files import FILES, file_named
from tests.diagnosis import test_card_files as files
from tests.diagnosis import test_card_ota as ota
from tests.diagnosis import test_card_resets as resets
from tests.diagnosis import test_cards as cards
from tests.diagnosis import test_esim as esim
from tests.inputs import test_traces as traces
from tests.inputs import test_traces_decoders as decoders
from tests.protocols.card import test_card_captures as links
from tests.protocols.card import test_following as following
from tests.support import es10, hci
from tests.support.running import RECORDED
from tests.trees import test_sap_setup as sap

h = bytes.fromhex


def _t1_blocks():
    """At CCID's TPDU level, and at its character level."""
    blocks = [h(line[1:]) for line in (RECORDED / "t1-blocks" / "trace.txt").read_text().splitlines()]
    turns = list(zip(blocks[::2], blocks[1::2], strict=True))
    yield "T=1 blocks", [one for turn in [(h("ff01fe"),) * 2, *turns] for one in links.transfer(*turn)]
    pieces = []
    for sent, received in turns:
        pieces += links.transfer(sent, received[:3], 1, level=3)
        pieces += links.transfer(b"", received[3:], 2, level=len(received) - 3)
    yield "T=1 characters", pieces


def _ccid():
    yield from _t1_blocks()
    turns = ("00a4000c02", "a4"), ("3f00", "60"), ("", "90"), ("", "00"), ("00b0000001", "b0"), ("", "419000")
    yield "T=0 characters", [one for a, b in turns for one in links.transfer(h(a), h(b), level=len(b) // 2)]
    pieces = links.transfer(h("00d6000002"), b"", 1, level=1, chain=0x10)
    pieces += links.transfer(b"AB", b"C", 2, level=2, chain=1) + links.transfer(b"", b"\x90\0", 3, level=0x10, chain=2)
    command, (_, answer) = links.apdu(links.READ, 4)
    pieces += [command, (links.IN, answer[:64]), (links.IN, answer[64:]), (links.INTERRUPT, h("5002"))]
    yield "APDUs in pieces", [*links.POWER_ON, *pieces]


def captures():
    for at, (name, transfers) in enumerate(_ccid()):
        yield f"CCID: {name}", links.usb(transfers, links.USB_LINK_TYPES[at % len(links.USB_LINK_TYPES)])
    parts = [(links.ATR, 1), (h("ff109679"), 2), (h("ff109679"), 3), *links.SELECT_IN_PARTS, *links.READ_IN_PARTS]
    yield "GSMTAP in parts", links.capture(links.gsmtap(*part) for part in parts)
    found = [hci.event(code, b"\1" + hci.PEER + bytes(2) + sap.PHONE + bytes(3)) for code in (0x02, 0x22)]
    pairing = hci.command(0x040B, hci.PEER + bytes(16)), hci.command(0x040D, hci.PEER + b"\x041234" + bytes(12))
    yield "SAP after an inquiry", hci.btsnoop([*found, hci.connected(), sap.AUTHENTICATE, *pairing, *sap.AS_CLIENT])


def _faults():
    refused = ota.asks(), ota.response("4001", "3a07"), *ota.downloaded(1), ota.asks(80), *[resets.POLL] * 5
    yield "OTA", resets.ATR + cards.trace(cards.SELECT_USIM, *refused)
    yield "a reset loop", resets.start_up() * 4
    contents = {
        files.AD: "00000003",
        files.FPLMN: files.HOME * 2,
        files.EHPLMN: files.FOREIGN,
        files.ROUTING: "f0ffffff",
    }
    contents |= {files.UST: "ff" * 15 + "08", files.CALC_INFO: "a0020101a10780011b81020102"}  # service 124, not 125
    exchanges = [one for file in contents.items() for one in files.read(*file)]
    exchanges += [*files.update(files.LOCI, "00" * 11, "6581"), (files.GET_SUCI[0], "6985")]
    yield "files", resets.ATR + cards.trace(*cards.START, *exchanges)
    yield "a download that fails", esim.OPEN + esim.PACKAGE + es10.store(esim.SEGMENT, es10.BAD_ELEMENT) + esim.LIST
    yield from esim.HEALTHY.items()
    yield "a phone book", cards.trace(*(line.replace(" ", "").split(">") for line in following.READ_PBR))


def texts():
    """Each name with its text and its options."""
    yield from ((f"card: {name}", text, ()) for name, text in _faults())
    yield from ((f"trace: {name}", text, ()) for name, text in decoders.LOGINS.items())
    for number, text in enumerate([*traces.EXAMPLES, decoders.CRSM, decoders.BASE64]):
        yield f"trace: example {number}", text, ()
    yield from ((f"trace: --format {name}", text, ("--format", name)) for name, text in decoders.NAMED)


def card_files():
    """For each coding, the name of a file that has it, and its longest example."""
    named = {file.coding: file.name for file in FILES if file.coding and file_named(file.name) is file}
    return [(name, h(max(coding.examples, key=len))) for coding, name in named.items()]
