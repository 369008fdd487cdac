"""`decode --brief`, its filters, and the summary of a trace. The traces are written by hand from TS 102 221."""

import pytest

import dissect
from dissect.cli.main import main
from dissect.report.gist import WIDTH, gist
from dissect.report.redact import Redactor
from dissect.report.story import MOST_REPEATS, Story
from dissect.schemas.fields import Field, Mark
from tests.support.exchanges import AUTHENTICATE, CK, IK, RES, SELECT_USIM, apdu, read
from tests.support.running import SAMPLES, analyze, json_lines

IMSI = "001010000000001"
POLL = "80f2000c00 > 9000"
START = (
    SELECT_USIM,
    "00a40004026f07 > 610e",
    "00c000000e > 620c 82024121 83026f07 80020009 9000",
    "00b0000000 > 6c09",
    "00b0000009 > 080910100000000010 9000",
)
REFUSED = ("00a4000c026f7e > 9000", "00d6000001 00 > 6581", "00a4000c026f99 > 6a82", "0020000100 > 63c3")
PIN = "0020000108 31323334ffffffff > 9000"
ISD_R = "00a4040c10 a0000005591010ffffffff8900000100 > 9000"


def text_of(*lines):
    return "".join(">> {}\n<< {}\n".format(*(bytes.fromhex(part).hex(" ") for part in one.split(">"))) for one in lines)


@pytest.fixture
def printed(tmp_path, capsys):
    def lines_of(trace, *arguments):
        (tmp_path / "trace.txt").write_text(text_of(*trace))
        assert main([*arguments, str(tmp_path / "trace.txt")]) == 0
        return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]

    return lines_of


def test_get_response_retries_and_polls_are_folded(printed):
    assert printed([*START, POLL, POLL, POLL], "decode", "--brief") == [
        "line 1 SELECT ADF_USIM success",
        "line 3 SELECT EF_IMSI 9 bytes success",
        f"line 7 READ BINARY EF_IMSI imsi {IMSI} success",
        "line 11 STATUS (3 times) success",
    ]


def test_records_that_say_the_same_share_a_line(printed):
    reads = [f"00b2{record:02x}0402 > ffff 9000" for record in (1, 2, 3, 5)]
    lines = printed(["00a4080c022f00 > 9000", *reads], "decode", "--brief")
    assert [line.partition("EF_DIR ")[2] for line in lines[1:]] == [
        "records 1 to 3: empty success",
        "record 5: empty success",
    ]


def test_a_line_knows_its_messages():
    story = Story(show_keys=False)
    lines = list(story.lines((one, None) for one in read(*START, *[POLL] * (MOST_REPEATS + 1))))
    assert [message.name for message in story.messages(lines[1])] == ["SELECT", "GET RESPONSE"]
    assert [line.count for line in lines[3:]] == [MOST_REPEATS, 1]


def test_the_polls_of_two_cards_are_counted_apart():
    polls = read(*(apdu(POLL, ("log", slot)) for slot in "2121"))
    assert [(line.slot, line.count) for line in Story(False).lines((one, None) for one in polls)] == [(2, 2), (1, 2)]


@pytest.mark.parametrize(("cards", "counts"), [(8, [2] * 8), (9, [1] * 18)])
def test_only_so_many_different_polls_are_counted_at_once(cards, counts):
    polls = read(*(apdu(POLL, ("log", str(slot))) for slot in [*range(cards)] * 2))
    assert [line.count for line in Story(False).lines((one, None) for one in polls)] == counts


def test_a_live_line_does_not_wait_for_the_next():
    items = iter([(one, None) for one in read(SELECT_USIM, POLL)])
    assert next(Story(False).lines(items, is_live=True)).words.name == "SELECT"
    assert len(list(items)) == 1


def test_channels_show_only_if_there_are_several(printed):
    lines = printed([SELECT_USIM, "01" + SELECT_USIM[2:]], "decode", "--brief")
    assert [line.split()[2:4] for line in lines] == [["ch", "0"], ["ch", "1"]]


def test_long_names_widen_their_columns(tmp_path, capsys):
    unknown_application = "00a4040c10 a0000009990102030405060708090a0b > 9000"
    (tmp_path / "trace.txt").write_text(text_of(*START, f"{AUTHENTICATE} > 9862", unknown_application, POLL))
    main(["decode", "--brief", str(tmp_path / "trace.txt")])
    _, select, read_imsi, challenge, long_select, poll = capsys.readouterr().out.splitlines()
    assert "AUTHENTICATE (3G context)" in challenge
    assert select.index("EF_IMSI") == long_select.index("A0000009990102030405060708090A0B")
    assert select.index("9 bytes") == read_imsi.index("imsi ")
    assert select.index("success") == long_select.index("success") == poll.index("success")
    assert challenge.index("authentication error") == poll.index("success")


def test_secrets_are_masked(printed):
    trace = [SELECT_USIM, PIN, f"{AUTHENTICATE} > db08{RES}10{CK}10{IK} 9000", "80ee000008 31323334ffffffff > 6d00"]
    shown = " ".join(printed(trace, "decode", "--brief"))
    assert "successful 3G authentication" in shown
    assert not any(secret in shown for secret in ("31323334", "1234", CK[:8], IK[:8]))
    assert "31323334" in printed([PIN], "decode", "--brief", "--show-keys")[0]


def test_captured_text_stays_text(printed):
    lines = printed(["00a4080c022f00 > 9000", "00b2010408 > 6106 5004 1b5b326a 9000"], "decode", "--brief")
    assert "label" in lines[1]
    assert all(line.isprintable() for line in lines)


@pytest.mark.parametrize(
    ("filters", "places"),
    [
        (["--file", "imsi"], [3, 7]),
        (["--file", "6f07,6F99", "--command", "select"], [3, 15]),
        (["--command", "read", "--command", "update binary"], [7, 13]),
        (["--failed"], [13, 15]),
        (["--failed", "--file", "EF.LOCI", "--slot", "1"], [13]),
    ],
)
def test_filters(printed, filters, places):
    assert [int(line.split()[1]) for line in printed(START + REFUSED, "decode", "--brief", *filters)] == places


def test_a_filter_keeps_get_response_and_says_if_nothing_is_left(printed):
    lines = printed(START, "decode", "--json", "--file", "imsi", "--command", "SELECT")
    assert [one["name"] for one in json_lines("\n".join(lines))] == ["SELECT", "GET RESPONSE"]
    assert printed(START, "decode", "--slot", "2") == ["No match for --slot."]


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        ("80e2910003 bf3100 > bf3103800100 9000", "80e2910003 bf3100 > bf3103800105 9000"),
        ("801400000c 8103014001 82028281 830100 > 9000", "801400000c 8103014001 82028281 830130 > 9000"),
    ],
)
def test_a_bad_result_under_9000_is_a_failure_and_a_difference(printed, good, bad):
    assert [line.split()[1] for line in printed([ISD_R, good, bad], "decode", "--brief", "--failed")] == ["5"]
    assert dissect.compare(text_of(ISD_R, good), text_of(ISD_R, bad)).first.bad.line == 3


def test_compare_passes_over_probes_and_polls():
    assert dissect.compare(text_of(*START), text_of(*START, POLL, "00a4000c026f46 > 6a82")).first is None


def test_other_protocols_have_a_line_a_message(capsys):
    capture = SAMPLES / "op-as-opc.pcap"
    main(["decode", "--brief", str(capture)])
    lines, messages = capsys.readouterr().out.splitlines(), dissect.decode(capture, envelopes=True)
    assert [line.split()[3] for line in lines] == [message.name for message in messages]


def test_a_trace_with_no_login_is_summed_up(printed):
    lines = printed(START + REFUSED, "analyze")
    assert {"The card: 9 commands", "applications USIM (A0000000871002)", f"IMSI {IMSI}"} <= set(lines)
    assert any(line.startswith("failed UPDATE BINARY EF_LOCI") and "(6581); line 13" in line for line in lines)
    assert any(line.startswith("not found 6F99") for line in lines)
    assert lines[-2].endswith("trace.txt --brief")


@pytest.mark.parametrize("arguments", [["analyze"], ["decode", "--brief"]])
def test_redaction_covers_the_story_and_the_summary(printed, arguments):
    shown = " ".join(printed(START, *arguments, "--redact"))
    assert "[imsi-1]" in shown
    assert IMSI not in shown


def test_marks_decide_what_is_redacted():
    place = Field("place", None, "Oslo", children=[Field("cell", 4711, "north")], mark=Mark.PERSONAL)
    fields = Redactor().fields([Field("mode", "quick", mark=Mark.PLAIN), place])
    assert gist(fields, "apdu") == "mode quick, cell [text-1]"
    assert fields[1].meaning is None


def test_a_gist_puts_the_result_first_and_fits_a_line():
    fields = [
        Field("tag", 1),
        *(Field("entry", f"entry number {n}") for n in range(20)),
        Field("result", 5, "too late"),
    ]
    words = gist(fields, "apdu")
    assert words.startswith("too late, entry entry number 0, entry number 1")
    assert words.endswith(" more")
    assert len(words) < WIDTH + 12


def test_the_frame_has_every_apdu_once():
    trace = text_of(*START, f"{AUTHENTICATE} > db08{RES}10{CK}10{IK} 9000")
    frame = analyze(trace).to_dataframe("messages")
    assert sorted(frame["line"]) == [1, 3, 5, 7, 9, 11]
    assert frame["session"].isna().sum() == 5
    assert frame.set_index("line").loc[9, ["file", "value"]].tolist() == ["EF_IMSI", f"imsi {IMSI}"]
    assert CK not in frame.to_csv()
