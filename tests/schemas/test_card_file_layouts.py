"""The layouts of files, SELECT answers and the profile, and the fast readers that must agree with them."""

import json
from pathlib import Path
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dissect.schemas.card.contents.services import USIM_SERVICES
from dissect.schemas.card.file_layouts import (
    file_fields,
    file_secret_spans,
    profile_fields,
    profile_secret_spans,
    select_answer_fields,
)
from dissect.schemas.card.file_values import (
    SelectedFile,
    eap_applications,
    eap_keys_of,
    eap_status_of,
    imsi_of,
    mnc_length_of,
    selected_file,
)
from dissect.schemas.card.files import FILES, file_named
from dissect.schemas.card.profile import PROFILE
from dissect.schemas.card.select_answers import FCP, GSM_ANSWER
from dissect.schemas.declare import field_tree

RECORDED = Path(__file__).parents[1] / "recorded"
LAYOUTS = {file.name: file.coding for file in reversed(FILES) if file.coding}  # of the first file of each name
CODED = {file.coding: file for file in reversed(FILES) if file.coding}.values()
FILE_OF = {file.name if LAYOUTS[file.name] is file.coding else f"{file.name} of a SIM": file for file in CODED}
ALL = {
    **{name: file.coding for name, file in FILE_OF.items()},
    "FCP": FCP,
    "GSM answer": GSM_ANSWER,
    "profile": PROFILE,
}
TREES = {"FCP": select_answer_fields, "GSM answer": select_answer_fields, "profile": profile_fields}
hexed = bytes.fromhex


def tree(name, content):
    return TREES[name](content) if name in TREES else file_fields(FILE_OF.get(name) or file_named(name), content)


def walk(fields):
    return [field for top in fields for field in top.walk()]


def values(fields, name):
    return [field.value for field in walk(fields) if field.name == name]


@st.composite
def damaged(draw, name):
    """An example with a few bytes changed, then cut short or made longer."""
    content = bytearray(hexed(draw(st.sampled_from(ALL[name].examples))))
    for _ in range(draw(st.integers(0, 2))):
        byte = st.sampled_from([0, 1, 2, 0x80, 0x81, 0x82, 0xFE, 0xFF]) | st.integers(0, 255)
        content[draw(st.integers(0, len(content) - 1))] = draw(byte)
    end = draw(st.just(len(content)) | st.integers(0, len(content)))
    return bytes(content[:end]) + draw(st.sampled_from([b"", b"\xff\xff"]) | st.binary(max_size=4))


@pytest.mark.parametrize(("name", "example"), [(name, example) for name in ALL for example in ALL[name].examples])
def test_every_example_is_decoded_in_full_and_builds_back(name, example):
    schema = ALL[name].schema
    parsed = schema.parse(hexed(example))
    assert not {field.name for field in walk(field_tree(parsed))} & {"undecoded", "missing_bytes", "value"}
    assert schema.build(parsed) == hexed(example)


@pytest.mark.parametrize("name", ALL)
def test_any_bytes_build_back_and_every_byte_is_in_a_field(name):
    chance = Random(name)
    for _ in range(30):
        content = bytearray(hexed(chance.choice(ALL[name].examples)))
        for _ in range(chance.choice([0, 1, 2, len(content)])):
            content[chance.randrange(len(content))] = chance.choice([0, 1, 2, 0x80, 0x81, 0xFF, chance.randrange(256)])
        end = chance.choice([len(content), chance.randrange(len(content))])
        builds_back_and_is_covered(name, bytes(content[:end]) + chance.choice([b"", b"\xff\xff", chance.randbytes(3)]))


def builds_back_and_is_covered(name, content):
    fields = walk(tree(name, content))
    places = {
        place for field in fields if not field.children for place in range(field.offset, field.offset + field.length)
    }
    assert places == set(range(len(content)))
    if name != "GSM answer" or values(fields, "file_type"):
        assert ALL[name].schema.build(ALL[name].schema.parse(content)) == content


def test_building_works_out_lengths():
    label = {"tag": 0x50, "body": {"label": "USIM"}}
    record = {"objects": [{"tag": 0x61, "body": {"objects": [label]}}]}
    assert LAYOUTS["EF_DIR"].schema.build(record) == hexed("6106 5004") + b"USIM"
    assert LAYOUTS["EF_IMSI"].schema.build({"body": {"imsi": "001012112866749"}}) == hexed("080910101221687694")


@pytest.mark.parametrize(
    ("case", "names"),
    [
        ("i-wlan-files", ["PsL", "RIL", "DR", "BRL", "ILabel", "Pseudo"]),
        ("ts102310-draft-tags", ["DIR", "IMSI"]),
        ("ts102310-final-tags", ["DIR", "IMSI"]),
    ],
)
def test_recorded_files_show_the_texts_that_were_put_in_them(case, names):
    expected = json.loads((RECORDED / case / "expected.json").read_text(encoding="utf-8"))
    files = {f"{file.fid:04x}": file for file in map(file_named, names)} | {"6600": file_named("EF_PUId")}
    file, shown = None, []
    for exchange in expected["exchanges"]:
        instruction = exchange["command"][2:4]
        if instruction == "a4":
            file = files.get(exchange["command"][10:])
        elif instruction in ("b0", "b2") and file:
            shown += [str(field.value) for field in walk(file_fields(file, hexed(exchange["response"])))]
    assert [text for text in expected["decoded"] if not any(value.startswith(text) for value in shown)] == []


def test_the_service_table_names_the_services_that_are_available():
    fields = walk(tree("EF_UST", hexed("00000004 20000004")))
    available = {field.value: field.meaning for field in fields if field.name.startswith("service_")}
    assert available == {27: "GSM access", 38: "GSM security context", 59: "pseudonym"}
    assert list(USIM_SERVICES) == list(range(1, 147))


def test_a_plmn_has_two_or_three_mnc_digits():
    assert values(tree("EF_UPLMNWLAN", hexed("42f618 ffffff 130014")), "plmn") == ["246-81", "unused", "310-410"]


def test_an_answer_that_is_cut_short_shows_its_whole_objects():
    fields = select_answer_fields(hexed("620f 82024121 83026f07 8002"))
    assert values(fields, "file_id") == [0x6F07]
    assert values(fields, "missing_bytes") == [5]
    assert values(fields, "undecoded") == [hexed("8002")]


def test_a_gsm_directory_tells_the_tries_left():
    fields = select_answer_fields(hexed("00001f407f20020000000000091300080400828a8380"))
    assert values(fields, "tries_left") == [2, 10, 3, 0]


def test_the_profile_of_the_draft_is_decoded():
    fields = profile_fields(hexed(PROFILE.examples[0]))
    assert [values(fields, name) for name in ("eap_id", "eap_type", "version")] == [["12345"], [13], [1]]
    assert values(fields, "ssid") == ["abcde", "fghij"]
    assert len(values(fields, "certificate")) == 2


def test_the_secrets_of_a_profile_are_its_user_files_and_what_is_unexplained():
    profile = hexed(PROFILE.examples[0])
    assert [profile[start:end] for start, end in profile_secret_spans(profile)] == [hexed("c0de")]
    assert profile_secret_spans(b"password") == [(0, 8)]


@pytest.mark.parametrize(
    ("name", "content", "spans"),
    [
        ("EF_Kc", "11" * 8 + "01", [(0, 8)]),
        ("EF_Keys", "01" + "11" * 32, [(1, 17), (17, 33)]),
        ("EF_Keys", "01" + "11" * 20, [(0, 21)]),
        ("EF_EAPKEYS", "8040" + "11" * 64 + "ffff", [(2, 66)]),
        ("EF_EAPKEYS", "8040" + "11" * 30, [(0, 32)]),
        ("EF_WRI", "800161 81021111 820101", [(5, 7)]),
        ("EF_WRI", "800161 85021111", [(0, 7)]),
        ("EF_EPSNSC", "a007 800107 81021111", [(7, 9)]),
        ("EF_EPSNSC", "a025 800107 81201111", [(0, 9)]),
        ("EF_5GAUTHKEYS", "80021111 81022222", [(2, 4), (6, 8)]),
        ("EF_5GAUTHKEYS", "80021111 81022222 82023333 83020001 84020002", [(2, 4), (6, 8), (10, 12)]),
        ("EF_5GAUTHKEYS", "80021111 8320" + "33" * 32, [(0, 38)]),
        ("EF_5GAUTHKEYS", "80021111 85023333", [(0, 8)]),
        ("EF_Hiddenkey", "2143ffff", [(0, 4)]),
        ("EF_IMSI", "080910101221687694", []),
    ],
)
def test_secret_spans_cover_the_keys_or_else_everything(name, content, spans):
    file, raw = file_named(name), hexed(content)
    assert file_secret_spans(file, raw, file_fields(file, raw)) == spans


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        ("620f 82024121 83026f07 80020009 880138", SelectedFile(None, 9, False)),
        ("620d 82027821 8407a0000000871002", SelectedFile(hexed("a0000000871002"), None, True)),
        ("000000096f07040014f04401020000", SelectedFile(None, 9, False)),
        ("00001f407f20020000000000091300080400838a838a", SelectedFile(None, None, True)),
        ("620f 82024121", None),
        ("", None),
    ],
)
def test_a_select_answer_describes_its_file(answer, expected):
    assert selected_file(hexed(answer)) == expected


def test_the_drafts_example_offers_sim_and_tls_in_one_directory():
    (application,) = eap_applications(hexed(LAYOUTS["EF_DIR"].examples[1]))
    assert (application.types, application.dfs) == ([18, 13], [0x6D34, 0x6D34])


@pytest.mark.parametrize(
    ("content", "eap_type", "status"),
    [
        ("02", 18, 2),
        ("03ff", None, 3),
        ("12020d01", 13, 1),
        ("12020d01", None, None),
        ("1202", 23, None),
        ("12", 18, None),
    ],
)
def test_the_status_is_a_single_byte_or_the_pair_of_the_type(content, eap_type, status):
    assert eap_status_of(hexed(content), eap_type) == status


MSK, EMSK = b"\x11" * 64, b"\x22" * 64


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (b"\x81\x40" + EMSK + b"\x80\x40" + MSK, (MSK, EMSK)),
        (b"\x01\x40" + MSK + b"\x02\x40" + EMSK + b"\xff", (MSK, EMSK)),
        (b"\x01\x20" + MSK[:32], (None, None)),
        (b"\x80\x40" + MSK[:32], (None, None)),
        (b"\x80\x40" + b"\xff" * 64, (None, None)),
    ],
)
def test_keys_are_read_only_when_whole_and_set(content, keys):
    assert eap_keys_of(content) == keys


@given(damaged("EF_IMSI"))
def test_the_fast_imsi_is_the_schemas(content):
    assert [imsi_of(content)] == (values(tree("EF_IMSI", content), "imsi") or [None])


@given(damaged("EF_AD"))
def test_the_fast_mnc_length_is_the_schemas(content):
    lengths = [length for length in values(tree("EF_AD", content), "mnc_length") if length in (2, 3)]
    assert [mnc_length_of(content)] == (lengths or [None])


@given(damaged("EF_EAPSTATUS"))
def test_the_fast_status_is_the_schemas(content):
    statuses = values(tree("EF_EAPSTATUS", content), "status")
    assert eap_status_of(content, None) == (statuses[0] if statuses in ([0], [1], [2], [3]) else None)


@given(damaged("EF_EAPKEYS"))
def test_the_fast_keys_are_the_schemas(content):
    fields = tree("EF_EAPKEYS", content)
    msk, emsk = eap_keys_of(content)
    assert msk is None or msk in values(fields, "msk") + values(fields, "key") + values(fields, "emsk")
    assert emsk is None or emsk in values(fields, "emsk") + values(fields, "key")
    assert msk is not None or [len(key) for key in values(fields, "msk")] != [64]


@given(damaged("EF_DIR"))
def test_the_fast_eap_applications_are_the_schemas(content):
    fields = tree("EF_DIR", content)
    found = eap_applications(content)
    if found or not (values(fields, "missing_bytes") or values(fields, "undecoded")):
        lists = [field for field in walk(fields) if field.name == "EAP types"]
        assert [application.types for application in found] == [
            types for first in lists[:1] if (types := values([first], "eap_type"))
        ]
        assert all(set(application.dfs) <= set(values(fields, "df_eap")) for application in found)


@given(damaged("FCP") | damaged("GSM answer"))
def test_the_fast_selected_file_is_the_schemas(answer):
    fields = select_answer_fields(answer)
    if selected := selected_file(answer):
        for name, value in {"aid": selected.aid, "size": selected.size}.items():
            assert value is None or value in values(fields, name)
    else:
        assert values(fields, "missing_bytes") or not values(fields, "descriptor") + values(fields, "file_type")
