import pytest
from hypothesis import given
from hypothesis import strategies as st

from dissect.inputs.events import Apdu
from dissect.schemas.card.dialect import Dialect
from dissect.trees.apdu import describe_apdu
from tests.support.exchanges import AUTHENTICATE, CK, IK, KC, PLACE, RAND, RES, SELECT_USIM, SRES, read

PIN, MSK = "3731393538323634", (CK + IK) * 2
EAP_RESPONSE = "02a500090161626364"


def views(*lines, show_keys=False, dialect=None):
    exchanges = read(*lines, dialect=dialect)
    return [describe_apdu(each, index, show_keys) for each in exchanges for index in range(len(each.apdus))]


def fields(view):
    return {field.name: field for top in view.fields for field in top.walk()}


def all_text(shown):
    values = [field.value for view in shown for top in view.fields for field in top.walk()]
    in_trees = [value.hex() if isinstance(value, bytes) else str(value) for value in values]
    return " ".join(in_trees + [view.command + view.response for view in shown])


SECRETS = [
    (PIN, [f"0020000108 {PIN} > 9000"]),
    (PIN, [f"0020000107 {PIN} > 6700"]),
    (PIN, [f"002c000110 {PIN}{PIN} > 9000"]),
    (PIN, [f"a02a000008 {PIN} > 9000"]),
    (KC, [f"a088000010 {RAND} > 9f0c", f"a0c000000c > {SRES}{KC} 9000"]),
    (KC, [f"a0c000000c > {SRES}{KC} 9000"]),
    (KC, [f"00c000000e > 04{SRES}08{KC} 9000"]),
    (CK + IK, [f"{AUTHENTICATE} > db08{RES}10{CK}10{IK} 9000"]),
    (CK + IK, [f"00c000002c > db08{RES}10{CK}10{IK} 9000"]),
    (
        CK + IK,
        [f"{AUTHENTICATE} > 612c", f"00c0000013 > db08{RES}10{CK[:16]} 6119", f"00c0000019 > {CK[16:]}10{IK} 9000"],
    ),
    (CK, [f"{AUTHENTICATE} > 612c", f"00c0000013 > db08{RES}10{CK[:16]} 6119"]),
    (IK, [f"00c0000011 > 10{IK} 9000"]),
    (MSK, [f"a080800005 01a5000501 > {EAP_RESPONSE}{MSK}{MSK} 9000"]),
    (MSK, [f"a0c0000089 > {EAP_RESPONSE}{MSK}{MSK} 9000"]),
    (MSK, [f"a0a6000040 > {MSK} 9000"]),
    (CK, [f"a0a6000010 > {CK} 9000"]),
    (CK, ["a016008001 61 > 9000", f"a088020000 > {CK} 9000"]),
    (CK + IK, [SELECT_USIM, f"00b0880021 > 01{CK}{IK} 9000"]),
    (CK + IK, [SELECT_USIM, f"00b0880011 > 01{CK} 9000", f"00b0001110 > {IK} 9000"]),
    (IK, [SELECT_USIM, f"00b0881110 > {IK} 9000"]),
    (CK + IK, [SELECT_USIM, f"00d6880021 01{CK}{IK} > 6982"]),
    (CK + IK, [f"00b0000021 > 01{CK}{IK} 9000"]),
    (KC, [f"00b0000009 > {KC}01 9000"]),
    (MSK, [f"00b0000042 > 8040{MSK} 9000"]),
]


@pytest.mark.parametrize("dialect", [None, *Dialect])
@pytest.mark.parametrize(("secret", "lines"), SECRETS)
def test_secrets_are_masked_whatever_the_dialect(secret, lines, dialect):
    words = [secret[start : start + 8] for start in range(0, len(secret), 8)]
    masked = all_text(views(*lines, dialect=dialect))
    assert not [word for word in words if word in masked]
    assert words[0] in all_text(views(*lines, dialect=dialect, show_keys=True))


def test_the_premaster_secret_is_masked_but_not_the_public_key():
    public, secret = views(f"a060480010 {RAND} > 9000", f"a060080010 {CK} > 9000")
    assert (public.command[10:], secret.command[10:]) == (RAND, "xx" * 16)


def test_only_the_keys_are_masked():
    _, fetched = views(f"{AUTHENTICATE} > 612c", f"00c000002c > db08{RES}10{CK}10{IK} 9000")
    assert (fetched.name, fetched.response) == ("GET RESPONSE", f"db08{RES}10{'xx' * 16}10{'xx' * 16}")
    res = fields(fetched)["res"]
    assert (res.value.hex(), res.offset, res.length) == (RES, 7, 8)


def test_a_wrong_pin_shows_the_tries_left_and_the_next_step():
    tree = fields(views(f"0020000108 {PIN} > 63c2")[0])
    assert tree["tries_left"].value == 2
    assert "next_step" in tree


def test_an_empty_verify_is_a_query():
    tree = fields(views("0020000100 > 63c3")[0])
    assert "only asks" in tree["note"].value
    assert "next_step" not in tree


def test_only_an_answer_left_unfetched_gets_a_next_step():
    assert "GET RESPONSE" in fields(views(f"{AUTHENTICATE} > 6135")[0])["next_step"].value
    assert "next_step" not in fields(views(f"{AUTHENTICATE} > 6135", "00c0000035 > 9000")[0])


def test_the_drafts_typos_are_read_and_pointed_out():
    swapped, first, last = views("a016800003616263 > 9000", "a0611b000113 > 9000", "a0601a0001a2 > 9000")
    assert "swapped" in fields(swapped)["repaired"].value
    assert "INS 61" in fields(first)["repaired"].value
    assert fields(last)["input"].value.hex() == "13a2"
    assert "repaired" not in fields(last)


def test_a_proactive_command_is_named():
    (view,) = views("801200000b > d009810301260082028182 9000")
    assert fields(view)["proactive_command"].meaning == "PROVIDE LOCAL INFORMATION"


@pytest.mark.parametrize("data", ["02 0001", "06 0002 0001 0000"])
def test_the_version_list_is_read_with_or_without_its_length(data):
    (view,) = views(f"a0180000 {data} > 6102")
    assert fields(view)["version"].value == 1


def _with_length(header, data):
    return bytes(header) + bytes([len(data)]) + data


HEADERS = st.tuples(
    st.sampled_from(b"\x00\xa0\xa0\x10\x80\x01\xff"),
    st.sampled_from(bytes.fromhex("a4a4b0b2d6c0c0128889801618191a2024607084a6f2c214")),
    st.sampled_from(bytes.fromhex("00000103040880a02087")),
    st.sampled_from(bytes.fromhex("000001040c8081")),
)
PAYLOADS = st.binary(max_size=40) | st.sampled_from(["", "3f00", "6f08", "7fff", "5381", "01a6000804"]).map(
    bytes.fromhex
)
COMMANDS = st.builds(_with_length, HEADERS, PAYLOADS) | st.binary(max_size=9)
STATUSES = st.sampled_from(["9000", "9000", "6105", "9f00", "6c02", "6700", "63f1", "62f3", "", "90"]).map(
    bytes.fromhex
)
APDUS = st.builds(lambda *parts: Apdu(0, PLACE, None, *parts, PLACE), COMMANDS, PAYLOADS, STATUSES)


@given(st.lists(APDUS, max_size=12), st.sampled_from([None, None, None, *Dialect]))
def test_any_apdus_are_shown_once_in_order_with_fields_inside_their_bytes(apdus, dialect):
    shown = views(*apdus, show_keys=True, dialect=dialect)
    assert [(view.command, view.response) for view in shown] == [(a.command.hex(), a.response.hex()) for a in apdus]
    for view in views(*apdus, dialect=dialect):
        size = len(view.command + view.response + view.sw) // 2
        assert all(f.offset is None or 0 <= f.offset <= size - f.length for top in view.fields for f in top.walk())


@pytest.mark.parametrize("lost", range(5))
@pytest.mark.parametrize("data", ["39373533ffffffff", PIN, PIN + "39373533ffffffff"])
def test_a_pin_is_masked_whichever_byte_of_the_header_is_lost(data, lost):
    header = bytearray([0x00, 0x2C, 0x00, 0x01, len(data) // 2])
    del header[lost]
    (view,) = views(f"{header.hex()}{data} > 9000")
    assert view.command == header.hex() + "x" * len(data)
    assert data[2:8] not in all_text([view])
    assert str(int(data[:2], 16)) not in fields(view)["malformed"].value
