"""A trace or log in any wrapping reads as it does bare."""

import json
import warnings
from datetime import UTC, datetime
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dissect
from dissect.inputs.logs.reader import LogReader
from dissect.inputs.text.prefixes import MOST_LAYERS, learn
from dissect.inputs.text.stamps import seconds_of
from dissect.inputs.text.wrapping import Unwrapper, unwrapped
from dissect.inputs.traces.skimming import Skimmer, is_needed
from dissect.model.text import lines_of
from tests.support.running import RECORDED

CASES = [
    "at-csim-with-free5gc-json/modem.log",
    "android-radio-log-with-srsue-conf/radio.log",
    "bare-hex-with-milenage-db/trace.txt",
    "eapol-test-log-aka-prime-keyed-on-bare-imsi/eapol_test.log",
    "email-quoted-arrows-with-sysmocom-csv/mail.txt",
    "freeradius3-log-sim-with-users-file/radiusd-X.log",
    "opensc-tool-usim-mac-failure/opensc-tool.txt",
    "pcsc-spy-with-wpa-supplicant-conf/spy.txt",
    "pcscd-coloured-with-pyhss-json/pcscd.log",
    "qxdm-uim-with-swanctl-secrets/qxdm.txt",
    "scriptor-gsm-with-simtriplets/scriptor.txt",
    "simtrace2-sniff-with-vendor-out/sniff.txt",
    "strongswan-log-aka-with-osmo-auc-gen-output/charon.log",
    "usim-trace-unlocks-radius/trace.txt",
    "xxd-and-hexdump-blocks/terminal.txt",
]
MOMENT = datetime(2026, 3, 13, 14, 5, 6, tzinfo=UTC)
WHOLE_DATES = [
    "%Y-%m-%dT%H:%M:%S.%f+00:00", "%Y-%m-%dT%H:%M:%S%z", "%a %Y-%m-%d %H:%M:%S UTC", "%a %b %d %H:%M:%S %Y",
    "[%d/%b/%Y:%H:%M:%S %z]", "%Y/%m/%d %H:%M:%S", "%b %d, %Y %I:%M:%S %p", "1773410706.000000",
]  # fmt: skip
DATES = [*WHOLE_DATES, "%b %d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "[  812.000113]", "%H:%M:%S.%f", "<30>%b %d %H:%M:%S"]
HEADS = [
    "lab prog[{n}]: ", "gw-2.example.org tool: ", "daemon.info prog[7]: ", "stdout F ", "lab prog 77 - - ",
    "INFO [worker-{n}] org.example.Tap - ", "",
]  # fmt: skip
OUTER = [
    "{line}", "{n}:{line}", "logs/a-1.log:{n}:{line}", "run.log-{n}-{line}", "{n:6}\t{line}", "run.log:{line}",
    "aaa-1  | {line}", "[pod/aaa-0/main] {line}", "node7: {line}",
]  # fmt: skip
RECORDS = [
    lambda line: json.dumps({"log": f"{line}\n", "stream": "stdout", "time": MOMENT.isoformat()}),
    lambda line: json.dumps({"__REALTIME_TIMESTAMP": "1773410706000000", "MESSAGE": line}),
]
TRACE = ["> 00 A4 00 0C 02 3F 00", "< 90 00", "> 00 B0 00 00 02", "< 41 42 90 00"]


def reading(lines):
    text = "\n".join([*lines, ""]).encode()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        messages = [(one.protocol, one.name, one.hex) for one in dissect.decode(text, show_keys=True)]
        return messages, [(one.method, one.imsi, one.outcome, one.cause) for one in dissect.analyze(text).sessions]


@cache
def bare(case):
    lines = lines_of((RECORDED / case).read_bytes())
    return lines, reading(lines)


def logged(date, head):
    return lambda n, line: f"{MOMENT.strftime(date)} {head.format(n=n)}{line}"


LOGGERS = st.one_of(
    st.builds(logged, st.sampled_from(DATES), st.sampled_from(HEADS)),
    st.sampled_from([lambda _, line: line, *(lambda _, line, record=record: record(line) for record in RECORDS)]),
)


@pytest.mark.parametrize("case", CASES)
@settings(max_examples=12, deadline=None)
@given(
    logger=LOGGERS, outer=st.sampled_from(OUTER), quote=st.sampled_from(["", "> ", "> > "]), first=st.integers(1, 999)
)
def test_a_wrapped_text_gets_the_same_messages_and_verdicts(case, logger, outer, quote, first):
    lines, expected = bare(case)
    assert expected[0]
    assert reading([quote + outer.format(n=n, line=logger(n, line)) for n, line in enumerate(lines, first)]) == expected


@pytest.mark.parametrize("date", WHOLE_DATES)
def test_a_whole_date_gives_the_time(date):
    text = "".join(f"{MOMENT.strftime(date)} lab tap[7]: {line}\n" for line in TRACE)
    assert [one.time for one in dissect.decode(text.encode())] == [MOMENT] * 2


@pytest.mark.parametrize("stamp", ["Mar 13 14:05:06", "03/04/2026 14:05:06", "2026-03-13 14:05:06 CST"])
def test_a_date_that_can_be_read_in_two_ways_gives_no_time(stamp):
    assert seconds_of(stamp) is None


@pytest.mark.parametrize(
    "start", ["07[IKE] ", "(3) ", "Tx: ", "TPDU: ", "EAP-AKA: ", "RADIUS SRV: ", "{n}: ", "{n:04x} "]
)
def test_what_a_reader_needs_stays_though_every_line_has_it(start):
    lines = [
        start.format(n=16 * n) + f"{word} 01" for n, word in enumerate(["one", "two", "six", "ten", "all", "now"], 1)
    ]
    assert learn(lines, is_needed) == ()


def test_the_json_of_strongswan_reads_as_its_plain_log():
    record = {"thread": 7, "group": "IKE", "level": 3, "ikesa-uniqueid": "4", "msg": "MK => 1 bytes @ 0x1\n   0: 2A"}
    assert unwrapped(json.dumps(record)) == ["07[IKE] <4> MK => 1 bytes @ 0x1", "07[IKE] <4>    0: 2A"]


def test_a_line_that_the_runtime_cut_is_joined():
    assert unwrapped("2026-03-13T14:05:06Z stdout P > 00 A\n2026-03-13T14:05:06Z stdout F 4 00") == ["> 00 A4 00"]


def test_a_pipe_is_learnt_line_by_line():
    unwrapper, lines = Unwrapper(is_needed), []
    for number, line in enumerate(TRACE, 1):
        unwrapper.study(f"{number}:{line}\n")
        lines += unwrapper.add([(number, f"{number}:{line}")])
    assert lines == [(number, line, None) for number, line in enumerate(TRACE, 1)]


@pytest.mark.parametrize("wrap", [*RECORDS, lambda line: f"2026-03-13T14:05:06Z lab job[7]: {line}"])
def test_wrapped_prose_is_passed_over(wrap):
    text = "".join(wrap(f"job {number} is done") + "\n" for number in range(1000, 3000))
    assert sum(map(len, Skimmer(LogReader("", print), lambda: True).batches([text]))) == 1


@pytest.mark.parametrize("separator", [":", "-", " "])
def test_bytes_that_happen_to_rise_are_no_line_numbers(separator):
    assert learn([f"{first}{separator}10" for first in (61, 62, 63, 64)], is_needed) == ()


def test_layers_are_bounded():
    assert len(learn([f"{n}:" * 20 + "text" for n in range(1, 9)], is_needed)) == MOST_LAYERS


@pytest.mark.parametrize(
    "page",
    [
        "\n15\n\n",
        "\n7\n\n",
        "15\nA title\n\n\f",
        "\n15\nA title\n\n",
        "\n115\n\n",
        "15\n\f",
        "\f15\n",
        "\nPage 2 of 9\n\n",
        "- 15 -\n",
        "\n15\n\n\fA title\n\n",
    ],
)
def test_a_page_break_inside_an_answer_changes_nothing(page):
    start, end = f"> 00 B0 00 00 20\n< {'41 ' * 12}\n{'42 ' * 12}\n", f"{'43 ' * 8}90 00"
    assert reading([start + page + end]) == reading([start + end])


def test_a_ligature_is_its_letters():
    assert reading(["> 00b0000002", "< \ufb00\ufb009000"]) == reading(["> 00b0000002", "< ffff9000"])
