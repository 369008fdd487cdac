"""Traces in layouts that no row lists, modems' logs, and what is never the card's fault."""

import itertools
import warnings

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import dissect
from dissect.inputs.events import Atr
from dissect.inputs.traces.marks import LINES_TO_ANSWER
from dissect.model.errors import InputError
from tests.inputs.test_traces import READ, ROOT, SELECT, exchanges, read, triples
from tests.inputs.test_traces_decoders import COMMAND, RESULT, spaced
from tests.inputs.test_traces_properties import EXCHANGES, SPELLINGS, read_back

USIM = ("00a4040c07a0000000871002", "", "9000")
IMSI = [("00a4000c026f07", "", "9000"), ("00b0000009", "080910100000000010", "9000")]
FETCHED = [(COMMAND, "", "6135"), ("00c0000035", RESULT, "9000")]
# TS 35.207 test set 1
KEYS = "imsi,k,opc\n001010000000001,465b5ce8b199b49faa5f0a2ee238a6bc,cd63cb71954a9f4e48a5994e37a02baf\n"
LOGINS = [
    [USIM, *IMSI, *FETCHED],
    [USIM, *IMSI, (COMMAND[:-2] + "00", "", "9862")],
    [USIM, *IMSI, ("002000010831323334ffffffff", "", "63c2"), (COMMAND, "", "6982")],
]

WORDS = st.text("GHIJKLMNOPQUVWYZghijklmnopquvwyz", min_size=1, max_size=6)
LAYOUTS = st.sampled_from(
    [
        *("{mark}: {hex}", "{mark} {hex}", "[{mark}] {hex}", "{mark}={hex}", "{mark}> {hex}"),
        *("{mark} (len={size}): {hex}", "{mark} len={size} {hex}", "{mark} {size} bytes: {hex}"),
        *("uicc[{line}] slot 0 {mark}: {hex} (3 ms)", "{line};{mark};{hex};", '{{"way": "{mark}", "bytes": "{hex}"}}'),
        *("--- {mark} ---\n{hex}", "{mark} ({size} bytes):\n    {hex}", "direction: {mark}\nbytes: {hex}"),
        *("way {mark}\nData: {hex}", "{mark}: {hex}\nthe driver sleeps", "{mark} {size}: {hex}"),
    ]
)


def written(trace, layout="{mark} {hex}", marks=(">", "<"), spell=lambda data: data.hex(" ")):
    sides = [(mark, data) for c, r, sw in trace for mark, data in zip(marks, (c, r + sw), strict=True)]
    lines = (layout.format(mark=m, hex=spell(data), size=len(data), line=n) for n, (m, data) in enumerate(sides))
    return "\n".join(lines)


def as_bytes(trace):
    return [tuple(map(bytes.fromhex, one)) for one in trace]


def verdicts(text, keys=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sessions = dissect.analyze(text, keys=keys).sessions
    return [(one.imsi, one.outcome, one.cause, [found.code for found in one.findings]) for one in sessions]


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    path = tmp_path_factory.mktemp("keys") / "keys.csv"
    path.write_text(KEYS)
    return path


@given(EXCHANGES, LAYOUTS, st.tuples(WORDS, WORDS), st.sampled_from(SPELLINGS), st.integers(1, 999))
def test_exchanges_read_back_under_random_marks(trace, layout, marks, spell, chunk_size):
    assume(trace[0][0][0] != 1)  # it may be an EAP packet too
    assert read_back(written(trace, layout, marks, spell), "", chunk_size) == trace


@settings(max_examples=40, deadline=None)
@given(st.sampled_from(LOGINS), LAYOUTS, st.tuples(WORDS, WORDS), st.sampled_from(SPELLINGS))
def test_random_marks_give_the_same_verdict(keys, login, layout, marks, spell):
    usual = verdicts(written(as_bytes(login)), keys)
    assert usual[0][1] == ("success" if login is LOGINS[0] else "failure")
    assert verdicts(written(as_bytes(login), layout, marks, spell), keys) == usual


@pytest.mark.parametrize(
    "text",
    [
        "C 00 A4 00 0C 02 3F 00\nR 90 00\nC 00 B0 00 00 02\nR 41 42 90 00",
        "> SELECT 00A4000C023F00\n< done 9000\n> READ BINARY 00B0000002\n< done 41429000",
        "Command: 00A4000C023F00\nGot: 9000\nCommand: 00B0000002\nGot: 41429000",
        "Asked: 00A4000C023F00\nTx: 9000\nAsked: 00B0000002\nTx: 41429000",
        "APDU -> 00A4000C023F00\nAPDU <- 9000\nAPDU -> 00B0000002\nAPDU <- 41429000",
        "(Buf [ 00 A4 00 0C 02 3F 00 ])\n(Size 11)\n(Buf [ 90 00 ])\n(Buf [ 00 B0 00 00 02 ])\n(Buf [ 41 42 90 00 ])",
        "out\nAPDU: 00A4000C023F00\nin\nAPDU: 9000\nout\nAPDU: 00B0000002\nin\nAPDU: 41429000",
        "raw: 00A4000C023F00 9000\nraw: 00B0000002 41429000",
        "in=00A4000C023F00 out=9000\nin=00B0000002 out=41429000",
        "app: 00A4000C023F00\nwire: 00A4000C023F00\nback: 9000\napp: 00B0000002\nwire: 00B0000002\nback: 41429000",
        "put: 00A4000C023F00\nExpected: 6A82\ngot: 9000\nput: 00B0000002\nExpected: 6A82\ngot: 41429000",
        "uicc put: 00A4000C023F00\npid: 6201\nuicc got: 9000\nuicc put: 00B0000002\npid: 6201\nuicc got: 41429000",
        "put: 00A4000C023F00\nSW1: 0x90 SW2: 0x00\nput: 00B0000002\ngot: 41 42\nSW1: 0x90 SW2: 0x00",
        "cla=0x0 ins=0xa4 p1=0x0 p2=0xc lc=2 data=3f00\nsw=9000 data=\n"
        "cla=0x0 ins=0xb0 p1=0x0 p2=0x0 le=2\nsw=9000 data=4142",
        "CLA=00 INS=A4 P1=00 P2=0C P3=02 Data=3F00 SW=9000 Data=\n"
        "CLA=00 INS=B0 P1=00 P2=00 P3=02 SW1=90 SW2=00 Data=4142",
        "I: 00 A4 00 0C 02\nO: A4\nI: 3F 00\nO: 90 00\nI: 00 B0 00 00 02\nO: B0 41 42 90 00",
    ],
)
def test_layouts_that_no_row_lists(text):
    assert exchanges(text) == [SELECT, READ]


@pytest.mark.parametrize("layout", ["{mark}: {hex}", "{mark} len={size} {hex}", "{mark} {size} {hex}"])
@pytest.mark.parametrize(
    "one", [("00b0000004", "8a82db81", "9000"), ("00b0006301", "63", "9000"), ("80f2000002", "0300", "9000")]
)
def test_data_may_look_like_a_header_a_status_word_or_a_length(layout, one):
    assert exchanges(written(as_bytes([one] * 2), layout, ("i", "o"))) == [one] * 2


def test_a_long_message_may_repeat_its_mark_on_each_row():
    rows = [
        f"[USIM_0] [UICC APDU {mark}] Hex Dump -> : {spaced(digits[at : at + 32])}"
        for mark, digits in (("CMD", COMMAND), ("RSP", RESULT + "9000")) * 2
        for at in range(0, len(digits), 32)
    ]
    assert exchanges("\n".join(rows)) == [(COMMAND, RESULT, "9000")] * 2


def test_more_marks_than_are_kept_are_all_read():
    names = ["".join(name) for name in itertools.product("ghijklmnop", "ghijklmnop", "uvw")]
    assert exchanges("".join(f"in {name}: 00B0000002\nout {name}: 41429000\n" for name in names)) == [READ] * len(names)


def test_an_exchange_that_lpac_prints_again_as_at_cgla_counts_once():
    asked = "[DEBUG] [APDU] [TX] CLA: 00, INS: B0, P1: 00, P2: 00, Lc: 02, Data: \n"
    again = 'AT_DEBUG: AT+CGLA=1,10,"00B0000002"\nAT_DEBUG: +CGLA: 8,"41429000"\nAT_DEBUG: OK\n'
    answer = "[DEBUG] [APDU] [RX] SW1: 90, SW2: 00, Data: 41 42\n"
    assert exchanges((asked + again + answer) * 2 + asked + answer + asked + again + answer) == [READ] * 4


@pytest.mark.parametrize(
    "text",
    [
        'SELECT_MF = "00A4000C023F00"\nSW_GOOD = "9000"\n',
        "FIRST, SECOND = 0x00, 0x20, 0x40, 0x60, 0xA0\nMORE = (0x63F1, 0x63F2)\n",
        "APDU_tx 0: 00 B0\nAPDU_rx 0: 90 00\n",
        "Select the MF: 00 A4 00 0C 02 3F 00\nRead it: 00 B0 00 00 02\n",
        "You would then send 00 A4 00 0C 02 3F 00\nand the card would say 90 00\n",
        "commit 00a4000c023f00\nlistening on port 9000\n",
        "put: 00A4000C023F00\n" + "nothing yet\n" * LINES_TO_ANSWER + "got: 9000\n",
        (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8"),
    ],
    ids=["code", "constants", "cut", "manual", "sentence", "syslog", "late", "architecture"],
)
def test_ordinary_text_is_no_trace(text):
    with pytest.raises(InputError):
        read(text)


def qcat(*records):
    return "".join(
        f"2026 Mar  2  10:15:02.120  [5A]  0x19B7  UIM APDU\nSequence Number      = {number}\n"
        f"Slot Id              = SLOT_1\nMessage Type         = {kind}\n{kind} Data              = {data}\n\n"
        for number, kind, data in records
    )


def test_qcat_repeats_and_explains_without_adding_traffic():
    parsing = "\nAPDU Parsing\n  0x00 0xB0 0x00 0x00 0x02\n  A0 B0 00 00 02\nStatus Words - 0x90 0x00 -   Fine"
    text = qcat(
        *((1, "ATR RX", "3B"), (2, "ATR RX", "{ 02 14 50  }"), (3, "TX", "{ 00 A4 00 0C 02  }")),
        *((4, "RX", "A4 \0 "), (4, "RX", "A4 \0 "), (5, "TX", "{ 3F 00  }"), (6, "RX", "{ 90 00  }" + parsing)),
        *((7, "TX", "{ 00 B0 00 00 02  }"), (8, "RX", "{ \n   B0 41 42\n   90 00 \n}")),
    )
    events, said = read(text.encode())
    assert (triples(events), said) == ([SELECT, READ], [])
    assert [event.raw.hex() for event in events if isinstance(event, Atr)] == ["3b021450"]


def test_mediatek_data_that_end_like_a_status_word():
    text = "APDU_tx 0: 00 B0 00 00 02\nAPDU_rx:len=4\nAPDU_rx 0: 6F 07\nAPDU_rx 0: 90 00"
    assert exchanges(text) == [("00b0000002", "6f07", "9000")]


def test_mediatek_in_a_table_with_the_status_word_in_the_drivers_words():
    rows = ["APDU_tx 0: 00 B0 00 00 02", "APDU_rx:len=2", "APDU_rx 0: 41 42", "READ:FILE_AD_IDX => 90 00"]
    assert exchanges("".join(f"| SIM | {row} |    |\n" for row in rows)) == [READ]


def test_an_older_cardem_console():
    text = (
        "-> 01 06 00 00 00 00 13 00 01 00 00 00 05 00 00 b0 00 00 02\n"
        "=> DATA: flags=1, 00 b0 00 00 02 : SW=0x9000, len_rx=2\n"
        "<= cardem_request_pb_and_tx(b0, 41 42 , 2)\n<= cardem_request_sw_tx(90 00)\n"
    )
    assert exchanges(text) == [READ]


def test_the_first_simtrace_goes_on_in_the_line_of_a_pps():
    events, said = read("PPS(Fi=9/Di=4) ATR APDU: 3b 02 14 50\nPPS(Fi=9/Di=4) APDU: 00 b0 00 00 02 41 42 90 00\n")
    assert (type(events[0]), triples(events), said) == (Atr, [READ], [])


def test_a_command_with_both_lengths_zero_teaches_its_mark():
    events, _ = read("SLOT:1,TX Data APDU: 80F200000000\nSLOT:1,RX Data APDU: 6C20\n")
    assert triples(events) == [("80f200000000", "", "6c20")]


def test_a_sniffed_get_identity_has_the_cards_data():
    assert exchanges("TPDU: 80 78 00 01 03 a1 01 07 90 00\n") == [("8078000103", "a10107", "9000")]


@pytest.mark.parametrize(
    "ending",
    [
        [(COMMAND, "db" + "ff" * 52, "9000")],
        [(COMMAND, "db08" + "ff" * 8 + ("10" + "ff" * 16) * 2, "9000")],
        [(COMMAND, RESULT[:20] + ("10" + "ff" * 16) * 2, "9000")],
        [("a088000010" + COMMAND[12:44], "ff" * 12, "9000")],
        [(COMMAND, "dc" + "ff" * 15, "9000"), *FETCHED],
        [("00b2010422", "", "6702"), ("00b2010402", "4142", "9000"), *FETCHED],
        [("00d6000003414243", "", "6700"), ("00d60000024142", "", "9000"), *FETCHED],
        [(COMMAND + "00", "", "6700"), *FETCHED],
    ],
)
def test_masked_bytes_and_retried_lengths_are_no_fault(keys, ending):
    [(_, outcome, cause, codes)] = verdicts(written(as_bytes([USIM, *IMSI, *ending])), keys)
    assert (outcome, cause) == ("success", None)
    assert not {"card-error", "bad-res", "key-mismatch", "bad-auts"} & set(codes)


def test_a_wrong_length_that_is_not_retried_is_still_a_fault(keys):
    [(*_, codes)] = verdicts(written(as_bytes([USIM, *IMSI, ("00b2010422", "", "6702"), *FETCHED])), keys)
    assert "card-error" in codes


@pytest.mark.parametrize(
    "ending",
    [
        f"> 00c0000035\n< {RESULT[:40]}...",
        f"> 00c0000035\n< {RESULT[:40]}9000",
        f"> 00c0000035\n< {RESULT[:40]}",
        "> 00 c0 00 ...",
    ],
)
def test_damage_that_we_warn_of_is_no_fault_of_the_card(keys, ending):
    [(_, outcome, cause, codes)] = verdicts(written(as_bytes([USIM, *IMSI, FETCHED[0]])) + "\n" + ending, keys)
    assert (outcome, cause) == ("incomplete", None)
    assert "card-error" not in codes


def exchanges_in(text, tmp_path):
    (log := tmp_path / "log").write_text(text)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            messages = dissect.decode(log)
        except dissect.InputError:
            messages = []
    return [message.command[:8] + message.sw for message in messages]


@pytest.mark.parametrize(("status", "found"), [("6d:be", []), ("90:00", ["00b00000" + "9000"])])
def test_deep_in_a_log_only_a_success_teaches_a_mark(status, found, tmp_path):
    """The first is a hardware address that reads as READ BINARY and a refusal."""
    text = "the link is up\n" * 600 + f"port 1: guid 00:b0:00:00:01:7a:{status}\n"
    assert exchanges_in(text, tmp_path) == found


@pytest.mark.parametrize(
    "text",
    [
        "wlan1: STA 00:70:00:01:6d:be IEEE 802.11: up\n",
        "wlan1: STA 00:70:00:01:90:00\nwlan1: STA 00:20:00:01:63:c2\n",
        "bssid=00-A4-04-0C-6A-82\n",
        "container: 007000016dbe\n",
        "station: 00:20:00:01:01:7f\nrate: 6982\n",
        "station: 00:20:00:01:01:7f\nbssid: 12:34:56:78:90:00\n",
    ],
)
def test_addresses_teach_no_mark_however_short_the_text(text, tmp_path):
    assert exchanges_in(f"the link is up\n{text}", tmp_path) == []


@pytest.mark.parametrize("address", ["00:a4:00:0c:6d:be", "02:01:00:06:01:78"], ids=["a command", "an EAP packet"])
def test_an_address_in_a_sentence_changes_nothing_about_the_packets_after_it(address):
    messages = dissect.decode(f"STA {address} is up\n01 07 00 05 01\n")
    assert [message.hex for message in messages] == ["0107000501"]


def test_an_address_answers_no_command(tmp_path):
    text = "> 00 A4 00 0C 02 3F 00\npeer: 12:34:56:78:6a:82\n< 90 00\n"
    assert exchanges_in(text, tmp_path) == ["00a4000c" + "9000"]


@pytest.mark.parametrize(
    ("command", "answer", "found"),
    [("00:b0:00:00:04", "12:34:56:78:90:00", "00b00000"), ("00:d6:00:00:01:7f", "90:00", "00d60000")],
)
def test_six_bytes_with_colons_still_count_where_the_other_line_vouches(command, answer, found, tmp_path):
    assert exchanges_in(f"to card: {command}\nfrom card: {answer}\n", tmp_path) == [found + "9000"]
