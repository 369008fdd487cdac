"""Passing over prose in bulk changes nothing that is read."""

import itertools
import random
import re
import warnings
from unittest import mock

import msgspec
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import dissect
from benchmarks.debug_log import write_debug_log
from benchmarks.hostapd_log import write_hostapd_log
from benchmarks.log_load import noise
from benchmarks.radius_load import write_radius_load
from dissect.inputs.logs.pasted import framing_of, whole_size
from dissect.inputs.logs.reader import LogReader
from dissect.inputs.text.lines import whole_lines
from dissect.inputs.text.shapes import has_known_header
from dissect.inputs.traces import skimming
from dissect.inputs.traces.reader import read_trace
from dissect.model.errors import InputError
from dissect.model.text import lines_of
from dissect.report.jsonlines import message_line
from dissect.schemas.card.atr_scan import is_atr
from tests.support.running import RECORDED

LOGS = sorted(path for path in RECORDED.glob("*/*") if path.suffix in (".log", ".txt", ".md"))
NOISE = "".join(itertools.islice(noise(seed=2), 3)).splitlines()[:8]
# Each pair has one shape, or one but for a hex value: prose, and then something that is read or reported.
LOOKALIKES = [
    ("the job took 12 34 56 78 12 today", "the job took 00 20 00 01 00 today"),
    ("job id f1a4000c023f00 is done", "job id 00a4000c023f00 is done"),
    ("job id 71920004 is done", "job id 03010004 is done"),
    ("see `1234567812` and `1234`", "see `0020000100` and `9000`"),
    ("9700000000.000001: Tx: now", "1700000000.000001: Tx: 00 20 00 01 00"),
]


def reading(lines):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            messages = list(map(message_line, dissect.decode("\n".join(lines).encode(), show_keys=True)))
        except InputError as error:
            messages = [str(error)]
    return messages, [str(warning.message) for warning in caught]


def assert_same_without_skimming(lines):
    with mock.patch.object(skimming, "_SHORTEST_TEXT", 1):
        skimmed = reading(lines)
    with mock.patch.object(skimming, "_SHORTEST_TEXT", 1 << 30):
        assert skimmed == reading(lines)


@pytest.mark.parametrize("log", LOGS, ids=lambda path: f"{path.parent.name}/{path.name}")
@settings(max_examples=2, deadline=None)
@given(places=st.lists(st.tuples(st.floats(0, 1), st.integers(1, 12)), min_size=1, max_size=5))
def test_a_recorded_log_with_noise_in_it_reads_the_same(log, places):
    lines = lines_of(log.read_bytes())[:300]
    for where, count in places:
        start = int(where * len(lines))
        lines[start:start] = (NOISE * 2)[:count]
    assert_same_without_skimming(NOISE * 2 + lines)


@pytest.mark.parametrize(("prose", "data"), LOOKALIKES)
def test_data_in_the_shape_of_known_prose_is_still_read(prose, data):
    assert_same_without_skimming(["> 00A4000C023F00", "< 9000", *[prose] * 6, data, *[prose] * 6])


def test_a_long_run_of_prose_after_unmarked_bytes_reads_the_same():
    assert_same_without_skimming(["A0 A4 00 00 02", *NOISE * 300, "A4 3F 00 9F 16", "A0 B0 00 00 01 B0 07 90 00"])


def read_as_usual(text):
    """The number and text of each line that is not passed over, and the count of all."""
    skimmer = skimming.Skimmer(logs := LogReader("", lambda _: None), is_idle=lambda: True)
    lines = []
    for batch in skimmer.batches([text]):
        for number, line, time in batch:
            logs.takes(number, line, time)
            lines.append((number, line))
    return lines, skimmer.count


def test_known_prose_is_passed_over_and_still_counted():
    prose = "".join(f"job {number} is done\n" for number in range(1000, 3000))
    assert read_as_usual(f"{prose}> 00A4000C023F00\n{prose}") == (
        [(1, "job 1000 is done"), (2001, "> 00A4000C023F00"), (2002, "job 1000 is done")],
        4001,
    )


def test_a_marker_is_not_taken_for_prose_that_differs_from_it_in_a_hex_letter():
    lines, _ = read_as_usual("job 71f1a4000c0e has DK now\n" * 2000 + "job 71f1a4000c0e has CK now\n")
    assert lines[1:] == [(2001, "job 71f1a4000c0e has CK now")]


def test_a_shape_has_zeros_for_digits_and_hex_values_and_keeps_words():
    lines = b"(12) State = 0xe6fa, ab cd 1f\nfaced deadbeef eth1 AKA2 a1b2.c3\n"
    assert skimming.shapes_of(lines) == [b"(00) State = 0x0000, 00 00 00", b"faced 00000000 eth0 AKA0 0000.00"]


@pytest.fixture(scope="module", params=[write_debug_log, write_hostapd_log])
def debug_log(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("load")
    request.param(write_radius_load(folder, 8).capture, folder / "log")
    return (folder / "log").read_text().splitlines()


def events_of(lines, shortest_skimmed):
    data, warned = "\n".join(lines).encode(), []
    chunks = [data[at : at + 20_000] for at in range(0, len(data), 20_000)]
    with mock.patch.object(skimming, "_SHORTEST_TEXT", shortest_skimmed):
        events = list(read_trace("log", chunks, "utf-8", warned.append))
    return msgspec.to_builtins(events, enc_hook=repr, builtin_types=[bytes]), warned


def damaged(lines, chance):
    """Lines are lost, wrapped, cut short, exchanged and mixed with others."""
    lines = lines.copy()
    for _ in range(len(lines) // 60):
        at = chance.randrange(len(lines) - 1)
        line, cut = lines[at], chance.randrange(len(lines[at]) + 1)
        changes = [], [line[:cut], line[cut:]], [line[:cut]], [line, ""], [line, chance.choice(NOISE)]
        lines[at : at + 1] = chance.choice([*changes, [chance.choice(lines), line]])
    return lines


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "head", ["", "17000000{:02}.000123: ", "2026-03-13T14:05:{:02}.25Z lab aaa[7]: "], ids=["bare", "epoch", "syslog"]
)
def test_a_damaged_debug_log_gives_the_same_events(debug_log, head, seed):
    lines = [head.format(number % 60) + line for number, line in enumerate(debug_log)]
    lines = damaged(lines, random.Random(seed)) if seed else lines
    assert events_of(lines, 1) == events_of(lines, 1 << 30)


def test_a_debug_log_takes_the_short_way_once_its_shapes_are_known(debug_log):
    lines, count = read_as_usual("\n".join(debug_log * 3) + "\n")
    assert count == 3 * len(debug_log)
    assert [line for number, line in lines if number > 2 * len(debug_log) + 5] == []


def test_a_phrase_is_not_taken_for_a_line_that_differs_from_it_in_a_number():
    header = "(0) Received Access-Request Id 0 from 192.0.2.10:4000 to 192.0.2.1:1812 length 20"
    lines = [header, *(f"(0) eap_sim: Unknown mandatory attribute {n}, failing" for n in (23, 23, 23, 22, 23, 23))]
    events, _ = events_of(lines, 1)
    assert [event["text"] for event in events if "text" in event] == [
        "eap_sim: Unknown mandatory attribute 22, failing"
    ]


def test_shapes_are_forgotten_when_there_are_too_many(monkeypatch):
    monkeypatch.setattr(skimming, "_MOST_SHAPE_BYTES", 10)
    skimmer = skimming.Skimmer(LogReader("", print), is_idle=lambda: True)
    assert sum(map(len, skimmer.batches(["job 1000 is done\n" * 2000] * 3))) == 3


@given(st.binary(min_size=1, max_size=2), st.sampled_from([b"", b"\0\4", b"\0\5\1"]), st.binary(max_size=16))
@example(b"\x3b\x03", b"", b"abc")
@example(b"\x88\x8e", b"", bytes(9) + b"\6")
def test_a_value_is_dismissed_by_its_first_bytes_only_if_no_reader_wants_it(start, length, rest):
    data = start + length + rest
    is_wanted = len(data) >= 5 and (has_known_header(data) or is_atr(data) or framing_of(data))
    assert skimming.may_be_data(data.hex(":")) == bool(is_wanted or whole_size(data) is not None)


def test_a_long_line_is_never_judged_or_remembered():
    line = "job is done " * 3000
    assert read_as_usual(f"{line}\n" * 3) == ([(1, line), (2, line), (3, line)], 3)


def test_a_line_over_the_cap_reaches_no_reader_and_is_reported_once():
    chunks, too_long = [b"first\n", *[b"00 " * (1 << 16)] * 64, b"00\nlast\n"], mock.Mock()
    assert "".join(whole_lines(chunks, "utf-8", too_long)).split("\n")[:3] == ["first", "", "last"]
    too_long.assert_called_once()


@pytest.mark.parametrize("line", next(noise(seed=3)).splitlines(), ids=lambda line: line.split()[4])
def test_the_usual_lines_of_a_syslog_are_judged_to_be_prose(line):
    assert skimming.is_prose(line, re.sub("[0-9]", "0", line))


def test_the_end_of_a_wrapped_string_is_read_though_it_is_known_as_prose():
    assert_same_without_skimming([*['is done"'] * 6, r'b"\x00\xa4\x04\x00\x07', 'is done"', r'b"\x90\x00"'])
