import base64
import gzip
import io
import struct
import zipfile
import zlib

import pytest

from tests.support import hci, wire
from tests.support.capped import CARD_LOGIN, capped, then_a_login

LOGIN = then_a_login([])
SNOOP = hci.btsnoop(hci.WHOLE)


def block(kind, body):
    length = struct.pack("<I", len(body) + 12)
    return struct.pack("<I", kind) + length + body + length


SECTION, INTERFACE = block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1)), block(1, struct.pack("<II", 1, 0))


def archive(files):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in files.items():
            packed.writestr(name, content)
    return stream.getvalue()


def gzipped(start, megabyte, times, end=b""):
    """Joined members, so that the test itself never holds what they unzip to."""
    return gzip.compress(start) + gzip.compress(megabyte) * times + gzip.compress(end)


def test_an_overlong_pcap_record_keeps_the_login_before_it():
    capped(LOGIN + struct.pack("<IIII", 1, 0, 2**31, 2**31)).assert_goes_on("claims to be 2,147,483,648 bytes long")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SECTION + struct.pack("<III", 6, 17 << 20, 0), "a block claims to be 17,825,792 bytes long"),
        (SECTION + INTERFACE * 65_537, "a section has more than 65,536 interfaces"),
        (SNOOP + struct.pack(">IIIIq", 1, 1 << 18, 0, 0, 1), "a record claims to be 262,144 bytes long"),
        (struct.pack(">IIIB", 9, 1, 0, 0xFC) * 4 + struct.pack(">IIIB", 1 << 18, 1, 0, 2), "claims to be 262,144"),
        (archive({f"{n}.log": SNOOP for n in range(33)}), "only the first 32 of its 33 logs are read"),
    ],
    ids=["pcapng block", "pcapng interfaces", "btsnoop", "PacketLogger", "logs in a zip"],
)
def test_reading_stops_with_a_warning(content, message):
    result = capped(content)
    assert result.status == 0
    assert message in result.err


def test_an_overlong_line_costs_only_itself():
    capped("0" * (5 << 20) + "\n" + CARD_LOGIN).assert_goes_on("longer than 4,194,304 characters")


def test_a_gzipped_capture_larger_than_the_memory_streams():
    blank = wire.pcap([wire.Seen(wire.START, bytes(65_000))] * 16)
    result = capped(gzipped(blank, blank[24:], 300, LOGIN[24:]))
    assert (result.status, len(result.successes), result.err) == (0, 1, "")


def test_a_gigabyte_of_gzipped_text_is_cut_and_keeps_what_came_before():
    bomb = gzipped(CARD_LOGIN.encode(), (b" " * 4095 + b"\n") * 256, 1000)
    capped(bomb).assert_goes_on("it unzips to over 400 times its size")


def test_a_gigabyte_of_gzipped_zeros_is_refused():
    capped(gzipped(b"", bytes(1 << 20), 1000)).assert_refuses("it starts with 00 00 00 00")


def test_gzip_in_gzip_is_refused():
    capped(gzip.compress(gzip.compress(LOGIN))).assert_refuses("gzipped more than once")


def test_zip_in_zip_is_refused():
    capped(archive({"inner.zip": archive({"btsnoop_hci.log": SNOOP})})).assert_refuses("unpack it first")


def test_a_zip_of_too_many_files_is_refused():
    capped(archive(dict.fromkeys(map(str, range(20_001)), b""))).assert_refuses("more than 20,000 files")


def test_a_btsnooz_block_is_inflated_only_so_far():
    packer, record = zlib.compressobj(1), struct.pack("<HIB", 60_001, 1, 0x12) + bytes(60_000)
    deflated = b"".join(packer.compress(record) for _ in range(3_000)) + packer.flush()
    digits = base64.encodebytes(struct.pack("<BQ", 1, 10**15) + deflated).decode()
    result = capped(f"--- BEGIN:BTSNOOP_LOG_SUMMARY ---\n{digits}--- END:BTSNOOP_LOG_SUMMARY ---\n")
    assert result.status == 0
    assert "its btsnooz block holds over 16 MiB" in result.err


def test_an_overlong_card_file_is_refused():
    capped(bytes(2 << 20), "decode", "--as", "EF_DIR").assert_refuses("too long for a card file")


def test_warnings_about_lines_are_counted():
    capped("Tx: A0 A4 0\n" * 100 + CARD_LOGIN).assert_goes_on("70 more warnings about its lines not shown")


def test_warnings_of_one_kind_stop():
    sections = b"".join(wire.pcap([wire.Seen(wire.START, b"x")], link_type=kind) for kind in range(1000, 1200))
    result = capped(sections + LOGIN)
    result.assert_goes_on("is not one that simdissect reads", times=100)
    assert "no more are shown" in result.err
