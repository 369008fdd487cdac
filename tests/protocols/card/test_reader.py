import pytest

from dissect.inputs.events import Gap, Reset
from dissect.protocols.card.follower import CardFollower
from dissect.schemas.card.commands import Op
from dissect.schemas.card.dialect import Dialect
from tests.support.exchanges import AUTHENTICATE, KC, PLACE, RAND, SELECT_USIM, SRES, apdu, read

# Annex 5 of the EAP smartcard draft.
REQUEST, RESPONSE = "01a6000804021234", "02a500090161626364"
SELECT_ISIM = "00a4040c07 a0000000871004 > 9000"
IMSI = "080910101032547698"


def file_names(*lines):
    return [exchange.file and exchange.file.name for exchange in read(*lines) if hasattr(exchange, "file")]


@pytest.mark.parametrize(
    "lines",
    [
        [f"a080000008 {REQUEST} > 6109", f"a0c0000009 > {RESPONSE} 9000"],
        [f"a080000008 {REQUEST} >", f"a0c0000009 > {RESPONSE} 9000"],
        [f"a080000008 {REQUEST} > 6109", "a0c0000000 > 6c09", f"a0c0000009 > {RESPONSE} 9000"],
        [f"a080000008 {REQUEST} > 9f04", "a012000004 > 02a50009 9f05", "a012000005 > 0161626364 9000"],
        [f"a080000008 {REQUEST} > 02a50009 9105", "a0c0000005 > 0161626364 9000"],
        ["a080010005 01a6000804 > 9000", f"a080000003 021234 > {RESPONSE} 9000"],
        ["a080000005 01a6000804 > 9000", f"a080800003 021234 > {RESPONSE} 9000"],
        ["a088000005 01a6000804 > 9000", f"a088000003 021234 > {RESPONSE} 9000"],
        [f"00880481 000008 {REQUEST} 0000 > {RESPONSE} 9000"],
        [f"008900810a 5308{REQUEST} > 610b", f"00c000000b > 5309{RESPONSE} 9000"],
        [
            "0089808107 5308 01a6000804 > 63f1",
            "0089008103 021234 > 62f3",
            "0089a08106 > 5309 02a50009 62f1",
            "0089608106 > 5309 02a50009 62f1",
            "0089208105 > 0161626364 9000",
        ],
    ],
)
def test_every_way_to_carry_a_packet_gives_one_exchange(lines):
    (exchange,) = read(*lines)
    assert exchange.command.op is Op.EAP
    assert (exchange.data.hex(), exchange.response.hex(), exchange.sw) == (REQUEST, RESPONSE, 0x9000)
    assert not exchange.broken_off


def test_iso_chaining_joins_the_data():
    (exchange,) = read("10da000102 0102 > 9000", "00da000101 03 > 9000")
    assert exchange.data == b"\1\2\3"


def test_an_exchange_is_given_out_once_it_is_complete():
    reader = CardFollower(None)
    assert reader.add(apdu(f"a088000010 {RAND} > 9f0c")) == []
    assert len(reader.add(apdu(f"a0c000000c > {SRES}{KC} 9000"))) == 1


def test_an_answer_that_was_never_fetched_keeps_its_status_word():
    first, second = read(f"{AUTHENTICATE} > 6135", "80f2000c > 9000")
    assert (first.sw, second.command.name) == (0x6135, "STATUS")


def test_a_chain_that_starts_again_is_a_new_exchange():
    first, second = read("a080010005 01a6000804 > 9000", f"a080000008 {REQUEST} > {RESPONSE} 9000")
    assert first.broken_off
    assert second.data.hex() == REQUEST


def test_two_cards_do_not_mix():
    first, other, fetched = apdu(f"{AUTHENTICATE} > 6102"), apdu("00c0000002 > 0102 9000", 1), apdu("00c0000002 > 9000")
    assert [exchange.apdus for exchange in read(first, other, fetched)] == [[other], [first, fetched]]


@pytest.mark.parametrize(
    ("line", "dialect", "name"),
    [
        (f"a088000010 {RAND} > 9f0c", "gsm", "RUN GSM ALGORITHM"),
        (f"a088000010 01020010{RAND[8:]} > 9f0c", "gsm", "RUN GSM ALGORITHM"),
        (f"{AUTHENTICATE} > 9862", "uicc", "AUTHENTICATE (3G context)"),
        (f"0088008011 10{RAND} > 610e", "uicc", "AUTHENTICATE (GSM context)"),
        ("0088000008 0102030405060708 > 6108", "iso", "INTERNAL AUTHENTICATE"),
        ("0088128105 01a5000501 > 6109", "ts102310", "EAP AUTHENTICATE"),
        ("a088000005 01a5000501 > 6109", "eap-smartcard", "Process-EAP (ETSI format)"),
        ("a016001300 > 6c33", "wlan-sim", "Get-Preferred-Identity"),
        ("a016001000 > 6c33", "wlan-sim", "Select-Identity"),
        ("a016008003 73696d > 9000", "eap-smartcard", "Set-Identity"),
        ("a016800003 616263 > 9000", "eap-smartcard", "Set-Identity"),
        ("a018000102 > 0001 9000", "wlan-sim", "Get-Current-Version"),
        ("a018000000 > 6303", "eap-smartcard", "Get-Current-Identity"),
        ("a018010002 > 0001 9000", "eap-smartcard", "Get-Current-Version"),
        (f"a084000010 > {RAND} 9000", "wlan-sim", "Get-Random"),
        (f"0084000010 > {RAND} 9000", "uicc", "GET CHALLENGE"),
        ("a08000000a 011400060d20 3faa2b6a > 6150", "eap-smartcard", "Process-EAP-OOB"),
        ("a019100000 > 9000", "eap-smartcard", "Reset-State"),
        ("80e2910003 bf2000 > 9000", "uicc", "STORE DATA"),
    ],
)
def test_one_command_shows_its_dialect(line, dialect, name):
    (exchange,) = read(line)
    assert (exchange.dialect, exchange.command.name) == (dialect, name)


def test_earlier_commands_settle_what_one_leaves_open():
    assert read("a016008003 73696d > 9000", f"a088000010 {RAND} > 6120")[1].command.name == "Get-AMSK"


def test_a_forced_dialect_wins():
    (exchange,) = read(f"a084000010 > {RAND} 9000", dialect=Dialect.EAP_SMARTCARD)
    assert exchange.command.name == "IEEE-802.16-Services"


def test_each_channel_has_its_own_selection():
    names = file_names(
        SELECT_USIM,
        "0070000001 > 01 9000",
        "01" + SELECT_ISIM[2:],
        "00a4000c02 6f07 > 9000",
        "01a4000c02 6f07 > 9000",
        "00b0000001 > 08 9000",
        "01b0000001 > 08 9000",
    )
    assert names[-2:] == ["EF_IMSI", "EF_IST"]


@pytest.mark.parametrize(
    ("lines", "name"),
    [
        (["00a4080c04 7fff6fad > 9000"], "EF_AD"),
        (["00a4090c04 5f3b4f20 > 9000"], "EF_Kc"),
        (["00a4000c02 5f3b > 9000", "00a4030c > 9000", "00a4000c02 6f07 > 9000"], "EF_IMSI"),
        (["00a4000c02 6f07 > 9000", "00a4000c02 6fad > 6a82"], "EF_IMSI"),
        (["00b0870001 > 08 9000"], "EF_IMSI"),
        (["00a4000c02 6f07 > 9000", Gap(0, PLACE, None)], None),
        (["00a4000c02 6f07 > 9000", Reset(0, PLACE, None)], None),
        (["00a4000c02 5f99 > 9000", "00a4000c02 6f07 > 9000"], None),
        (["00a4040c05 a000000001 > 9000", "00a4000c02 6f07 > 9000"], None),
    ],
)
def test_a_read_is_of_the_file_last_selected(lines, name):
    assert file_names(SELECT_USIM, *lines, "00b0000001 > 08 9000")[-1] == name


def test_a_trace_that_starts_in_the_middle_names_what_is_certain():
    assert file_names("00a4000c02 6f38 > 9000", "00a4000c02 4f20 > 9000")[1] is None
    assert file_names("00a4000c02 2fe2 > 9000") == ["EF_ICCID"]
    assert file_names("a0a4000002 6f07 > 9f0f") == ["EF_IMSI"]


def test_pieces_are_put_together_in_any_order():
    pieces = [f"00b000{start:02x}03 > {IMSI[2 * start : 2 * start + 6]} 9000" for start in (0, 6, 3)]
    contents = [exchange.content for exchange in read(SELECT_USIM, "00a4000c02 6f07 > 9000", *pieces)[2:]]
    assert contents == [bytes.fromhex(IMSI[:6]), None, bytes.fromhex(IMSI)]


def test_reading_again_forgets_the_old_tail():
    last = read(SELECT_USIM, f"00b0870009 > {IMSI} 9000", "00b0000002 > 0829 9000")[-1]
    assert last.content.hex() == "0829"


def test_ef_dir_names_df_eap():
    record = "611a 4f07a0000000871002 730f 800181 a00a 010112 02026d34 030141"
    lines = ["00a4080c02 2f00 > 9000", f"00b201041c > {record} 9000", SELECT_USIM, "00a4000c02 6d34 > 9000"]
    assert file_names(*lines, "00a4000c02 4f02 > 9000")[-2:] == ["DF_EAP", "EF_EAPSTATUS"]


@pytest.mark.parametrize(("fid", "is_named"), [(0x6CFF, True), (0x6D00, False)])
def test_only_256_directories_are_learnt_as_df_eap(fid, is_named):
    record = "00b201041c > 611a 4f07a0000000871002 730f 800181 a00a 010112 0202{:04x} 030141 9000"
    lines = ["00a4080c02 2f00 > 9000", *map(record.format, range(0x6C00, 0x6D01)), SELECT_USIM]
    assert (file_names(*lines, f"00a4000c02 {fid:04x} > 9000")[-1] == "DF_EAP") is is_named


def test_without_ef_dir_eap_authenticate_shows_df_eap():
    lines = [SELECT_USIM, "00a4000c02 6d34 > 9000", "0088128104 03a50004 > 9000", "00a4000c02 4f01 > 9000"]
    assert file_names(*lines)[-1] == "EF_EAPKEYS"
