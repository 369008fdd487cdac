import pytest
from hypothesis import given
from hypothesis import strategies as st

from dissect.schemas.card import layouts
from dissect.schemas.card.apdu_scan import channel_of, data_of
from dissect.schemas.card.commands import Op
from dissect.schemas.card.dialect import Dialect
from dissect.schemas.card.layouts import COMMAND_APDU
from dissect.schemas.card.status import STATUS_WORDS, explain_status, tries_left

BODIES = [*layouts.DATA.values(), *layouts.ANSWERS.values(), *layouts.ENVELOPE_ANSWERS.values()]
EXAMPLES = [(body, bytes.fromhex(example)) for body in BODIES for example in body.examples]
SMALL_BYTES = st.lists(st.sampled_from([0, 0, 1, 2, 3, 4, 255]), max_size=14).map(bytes)


@pytest.mark.parametrize(("body", "raw"), EXAMPLES, ids=[raw.hex()[:16] for _, raw in EXAMPLES])
def test_each_example_is_decoded_and_builds_back(body, raw):
    parsed = body.schema.parse(raw)
    assert "undecoded" not in parsed
    assert body.schema.build(parsed) == raw


@given(st.binary(max_size=140) | SMALL_BYTES)
def test_any_bytes_build_back_in_every_layout(raw):
    for body in BODIES:
        assert body.schema.build(body.schema.parse(raw)) == raw


@given(st.integers(0, 200), st.integers(0, 2), st.binary(max_size=2))
def test_damaged_examples_build_back(position, lost, gained):
    for body, example in EXAMPLES:
        start = position % len(example)
        raw = example[:start] + gained + example[start + lost :]
        assert body.schema.build(body.schema.parse(raw)) == raw


@pytest.mark.parametrize(
    ("after_header", "data", "le"),
    [
        ("", "", None),
        ("10", "", 16),
        ("02 3f00", "3f00", None),
        ("02 3f00 00", "3f00", 0),
        ("00 0102", "", 258),
        ("00 0002 3f00", "3f00", None),
        ("00 0002 3f00 0102", "3f00", 258),
    ],
)
def test_the_seven_cases_of_iso_7816_3(after_header, data, le):
    raw = bytes.fromhex("00a40004" + after_header)
    parsed = COMMAND_APDU.parse(raw)
    assert (data_of(raw).hex(), parsed.le) == (data, le)
    assert COMMAND_APDU.build(parsed) == raw


@given(SMALL_BYTES | st.binary(max_size=300))
def test_any_command_builds_back_and_the_scan_finds_the_same_data(raw):
    parsed = COMMAND_APDU.parse(raw)
    assert COMMAND_APDU.build(parsed) == raw
    assert parsed.get("data", b"") == data_of(raw)


@pytest.mark.parametrize(("cla", "channel"), [(0x00, 0), (0x83, 3), (0xA1, 1), (0x40, 4), (0xCF, 19), (0xFF, 0)])
def test_the_class_byte_gives_the_channel(cla, channel):
    assert channel_of(cla) == channel


@pytest.mark.parametrize(
    ("sw", "dialect", "op", "words", "is_error"),
    [
        (0x9862, Dialect.UICC, Op.UMTS_AUTH, "MAC in AUTN", True),
        (0x9862, Dialect.TS_102_310, Op.EAP, "EAP-Failure", True),
        (0x6200, Dialect.TS_102_310, Op.EAP, "silently ignored", True),
        (0x6200, Dialect.TS_102_310, Op.READ, "no information", False),
        (0x9804, Dialect.GSM, Op.VERIFY_PIN, "wrong PIN", True),
        (0x9804, Dialect.GSM, Op.READ, "access condition", True),
        (0x9820, Dialect.WLAN_SIM, Op.EAP, "Get-Random", True),
        (0x6303, Dialect.EAP_SMARTCARD, Op.OTHER, "tries left: 3", True),
        (0x9F00, Dialect.EAP_SMARTCARD, Op.EAP, "256 bytes", False),
        (0x9001, Dialect.EAP_SMARTCARD, Op.SET_IDENTITY, "short identifier 1", False),
        (0x1234, Dialect.ISO, None, "not defined", True),
    ],
)
def test_a_status_word_is_explained_for_its_dialect_and_command(sw, dialect, op, words, is_error):
    best = explain_status(sw, dialect, op)[0]
    assert words in best.meaning
    assert best.is_error is is_error


def test_without_a_dialect_every_standard_has_its_say():
    assert {status.standard for status in explain_status(0x9862)} == {"TS 102 221", "TS 31.102", "TS 102 310"}
    assert explain_status(0x1234) == []


def test_every_error_has_a_next_step():
    assert all(word.status.next_step for words in STATUS_WORDS.values() for word in words if word.status.is_error)


def test_only_the_eap_smartcard_counts_tries_in_the_whole_byte():
    assert tries_left(0x63C2, Dialect.UICC) == 2
    assert tries_left(0x6303, Dialect.EAP_SMARTCARD) == 3
    assert tries_left(0x6303, Dialect.UICC) is None
