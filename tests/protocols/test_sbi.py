import base64
import gzip
import hashlib
import io
import subprocess

import hpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dissect.model.aka import Part, Reply
from dissect.model.mobile import AuthAnswer, AuthRequest, AuthResult, Refusal, Vectors
from dissect.protocols.sbi import bodies, dialogues, http, http1, http2
from dissect.report.decoding import messages_of
from dissect.report.redact import Redactor
from dissect.schemas.fields import all_fields
from dissect.trees import sbi as tree
from tests.support import sbi, wire
from tests.support.running import needs
from tests.support.sbi import AUTHENTICATE, AUTN, CONFIRM, GET, IMSI, KAUSF, KSEAF, NETWORK, RAND, RES_STAR, SUCI

ASK = {"supiOrSuci": SUCI, "servingNetworkName": NETWORK}
PAIR = {"rand": RAND.hex(), "autn": AUTN.hex()}
CHALLENGE = {
    "5gAuthData": PAIR | {"hxresStar": hashlib.sha256(RAND + RES_STAR).hexdigest()[32:]},
    "_links": {"5g-aka": {"href": f"http://ausf{CONFIRM}"}},
}
RESULT = {"authResult": "AUTHENTICATION_SUCCESS", "supi": f"imsi-{IMSI}", "kseaf": KSEAF.hex()}
LOGIN = [(AUTHENTICATE, ASK, 201, CHALLENGE), (CONFIRM, {"resStar": RES_STAR.hex()}, 200, RESULT)]
VECTOR = {"authType": "5G_AKA", "authenticationVector": PAIR | {"xresStar": RES_STAR.hex(), "kausf": KAUSF.hex()}}
FETCH = [(GET, {"servingNetworkName": NETWORK, "ausfInstanceId": "a"}, 200, VECTOR)]
KINDS = [AuthRequest, Vectors, AuthAnswer, AuthResult]
VERSIONS = [sbi.http2, sbi.http1, lambda calls: sbi.http1(calls, chunked=True)]


def read(seen):
    return sbi.read(lambda: io.BufferedReader(io.BytesIO(wire.pcap(seen))))


def messages(calls, version=sbi.http2):
    return read(sbi.over_tcp(version(calls)))[0]


def kinds(found):
    return [type(one.pdu) for one in found]


def conversations(found):
    order = list(dict.fromkeys(one.conversation for one in found))
    return [order.index(one.conversation) for one in found]


@needs(tshark="tshark")
def test_tshark_finds_the_same_bodies_in_the_same_frames(tmp_path):
    seen, path = sbi.over_tcp(sbi.http2(LOGIN + FETCH), size=90), tmp_path / "sbi.pcap"
    path.write_bytes(wire.pcap(seen))
    command = ["tshark", "-r", path, "-dtcp.port==7777,http2", "-Yjson", "-Tfields", "-eframe.number", "-ejson.key"]
    rows = [line.split("\t") for line in subprocess.check_output(command, text=True).splitlines()]
    for (number, names), one in zip(rows, read(seen)[0], strict=True):
        assert int(number) == one.place.frame
        assert all(f'"{name}"'.encode() in one.wire for name in names.split(","))


@pytest.mark.parametrize("size", [23, 1400])
@pytest.mark.parametrize("version", VERSIONS)
def test_a_login_is_one_conversation_for_each_service(version, size):
    other = [("/nudm-sdm/v2/x/am-data", {}, 404, {"status": 404})]
    found, warnings = read(sbi.over_tcp(version(LOGIN + other + FETCH), size, port=81))
    assert (kinds(found), conversations(found), warnings) == (KINDS + KINDS[:2], [0, 0, 0, 0, 1, 1], [])
    assert (found[0].pdu.identity, found[0].pdu.serving, found[4].pdu.identity) == (SUCI, NETWORK.encode(), SUCI)
    assert (found[2].pdu.res, found[3].result, found[3].pdu.imsi, found[3].pdu.kseaf) == (
        RES_STAR,
        "success",
        IMSI,
        KSEAF,
    )
    assert found[5].pdu.vectors[0].derived == {Part.XRES_STAR: RES_STAR, Part.KAUSF: KAUSF}


@pytest.mark.parametrize("version", VERSIONS[:2])
def test_a_capture_may_start_at_any_segment(version):
    seen = sbi.over_tcp(version(LOGIN * 2))
    for start in range(len(seen) - 6):
        found, _ = read(seen[start:])
        assert (kinds(found[-4:]), len(set(conversations(found)[-4:]))) == (KINDS, 1)


@pytest.mark.parametrize("version", VERSIONS)
def test_a_lost_segment_costs_no_later_login(version):
    seen = sbi.over_tcp(version(FETCH + LOGIN + LOGIN), size=100)
    before = len(sbi.over_tcp(version(FETCH + LOGIN), size=100))
    for lost in range(before):
        found, _ = read(seen[:lost] + seen[lost + 1 :])
        found.sort(key=lambda one: one.place.frame)
        assert kinds(found[-4:]) == KINDS
        assert not any(one.fault for one in found)


def test_a_resynchronisation_continues_the_conversation_of_its_rand():
    again, stranger = (
        ASK | {"resynchronizationInfo": {"rand": rand.hex(), "auts": "AB" * 14}} for rand in (RAND, AUTN)
    )
    found = messages([LOGIN[0], (AUTHENTICATE, stranger, 403, {}), (AUTHENTICATE, again, 201, CHALLENGE), LOGIN[1]])
    assert (conversations(found), found[4].pdu.resync) == ([0, 0, 1, 1, 0, 0, 0, 0], (RAND, b"\xab" * 14))


@pytest.mark.parametrize(
    ("context", "res", "joins"), [("1", AUTN.hex(), True), ("2", RES_STAR.hex(), True), ("2", None, False)]
)
def test_a_confirmation_fits_by_its_path_or_by_hxres_star(context, res, joins):
    call = (f"/scp{AUTHENTICATE}/{context}/5g-aka-confirmation", {"resStar": res}, 200, {"authResult": False})
    found = messages([LOGIN[0], call])
    assert (found[2].conversation is found[0].conversation, found[2].conversation.makes_session) == (joins, joins)
    assert (found[2].pdu.reply, found[3].result) == (Reply.ACCEPTS if res else Reply.OTHER, "failure")


def test_eap_follows_its_envelope():
    packets = [bytes.fromhex(digits) for digits in ("0107000832050000", "0207000832020000", "04070004")]
    first, second, third = (base64.b64encode(one).decode() for one in packets)
    ending = {"eapPayload": third, "authResult": "AUTHENTICATION_FAILURE"}
    session = (f"{AUTHENTICATE}/9/eap-session", {"eapPayload": second}, 200, ending)
    found = messages([(AUTHENTICATE, ASK, 201, {"5gAuthData": first}), session])
    assert ([one.pdu.raw for one in found if not one.wire], set(conversations(found))) == (packets, {0})


def test_a_refusal_is_read_when_its_status_is_a_lost_index():
    call = (AUTHENTICATE, ASK, 403, {"cause": "AUTHENTICATION_REJECTED"})
    seen = sbi.over_tcp(sbi.http2([call, call]))
    for part, status in (seen, 403), (seen[6:], None):
        last = read(part)[0][-1]
        assert (type(last.pdu), last.pdu.cause, last.pdu.detail) == (Refusal, status, "AUTHENTICATION_REJECTED")


@pytest.mark.parametrize("version", VERSIONS)
def test_other_http_gives_nothing_even_with_losses(version):
    seen = sbi.over_tcp(version([("/shop/cart", {"authResult": "ok"}, 500, {"cause": "x"})] * 5))
    assert read(seen[:7] + seen[8:]) == ([], [])


@pytest.mark.parametrize(
    "body",
    [
        gzip.compress(sbi.encoded(VECTOR)),
        b"--b\r\nContent-Type: application/json\r\n\r\n%b\r\n--b--" % sbi.encoded(VECTOR),
    ],
)
def test_gzip_and_multipart_are_opened(body):
    answer = messages([(*FETCH[0][:3], body)])[1]
    assert answer.pdu.vectors[0].derived[Part.KAUSF] == KAUSF
    assert KAUSF.hex().encode().hex() not in tree.describe_message(answer, False)[0]


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize(
    ("body", "fault"),
    [
        (b" " * (http.LONGEST_BODY + 999), "longer than 64 KiB"),
        (gzip.compress(bytes(9 << 20)), "longer than 64 KiB"),
        (b'{"a":' * 9_000, "more than 256 objects"),
        (b'{"5gAuthData": tru', "not JSON"),
        ({"5gAuthData": PAIR | {"rand": "00"}}, "rand has 1 bytes"),
        ({"5gAuthData": PAIR | {"rand": "0" * (bodies.LONGEST_TEXT + 2)}}, "at most 1,024"),
    ],
    ids=range(6),
)
def test_a_bad_body_costs_only_itself(version, body, fault):
    found = messages([(AUTHENTICATE, ASK, 201, body), *LOGIN], version)
    assert (fault in found[1].fault, found[1].pdu, kinds(found[2:])) == (True, None, KINDS)
    assert tree.describe_message(found[1], False)[1]


def test_the_oldest_of_too_many_open_streams_is_cut():
    frames = [sbi.frame(1, 4, 2 * n + 1, b"\x83") for n in range(http2.MOST_OPEN_STREAMS + 1)]
    assert [(one.stream, one.cut) for one in http2.Http2().read(bytearray(b"".join(frames)))] == [(1, True)]


def test_the_oldest_of_too_many_pipelined_requests_is_forgotten():
    turns = http1.Turns()
    turns.answer()
    numbers = [turns.ask(b"GET") for _ in range(http1.MOST_PIPELINED + 1)]
    assert [turns.answer()[0] for _ in numbers] == [None, *numbers[1:]]


def test_headers_past_the_limit_leave_the_body_to_name_the_call():
    found, _ = read(sbi.over_tcp(sbi.http2(LOGIN, [("x", "a" * http.LONGEST_HEAD)])))
    assert kinds(found) == KINDS


def test_a_confirmation_without_a_path_fits_only_the_latest_challenges():
    other = (AUTHENTICATE, ASK, 201, {"5gAuthData": PAIR})
    late = (f"{AUTHENTICATE}/2/5g-aka-confirmation", *LOGIN[1][1:])
    for between in dialogues.MOST_ALIKE - 1, dialogues.MOST_ALIKE:
        found = messages([LOGIN[0], *[other] * between, late])
        assert (found[-1].conversation is found[0].conversation) == (between < dialogues.MOST_ALIKE)


NAMES = st.sampled_from([*sorted(tree._MEMBERS), "status"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.text(max_size=5) | st.just(RAND.hex()),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(NAMES, inner, max_size=3),
    max_leaves=4,
)


@given(st.dictionaries(NAMES, VALUES, max_size=4))
def test_members_may_have_any_type(odd):
    calls = [*LOGIN, *FETCH, (f"{AUTHENTICATE}/1/eap-session", {}, 200, {})]
    found = messages([(path, asked | odd, status, answered | odd) for path, asked, status, answered in calls])
    assert len([tree.describe_message(one, False) for one in found if one.wire]) == 8


def shown(found, show_keys, rewrite=lambda message: message):
    public = [rewrite(message) for one in found for message in messages_of(one, None, show_keys)]
    fields = [f"{field.name} {field.value} {field.meaning}" for one in public for field in all_fields(one.fields)]
    return " ".join([*fields, *(bytes.fromhex(one.hex.replace("xx", "20")).decode("latin-1") for one in public)])


def test_keys_and_tokens_are_shown_only_on_request():
    broken = (*FETCH[0][:3], b'{"a" "kausf": "%b' % KAUSF.hex().encode())
    seen = sbi.over_tcp(sbi.http2([*LOGIN, *FETCH, broken], [("authorization", "Bearer sesame")]))
    found = read(seen)[0]
    for secret in KAUSF.hex(), KSEAF.hex(), "sesame":
        assert (secret in shown(found, True), secret in shown(found, False)) == (True, False)
    assert RES_STAR.hex() not in shown(found[5:6], False)


def test_redaction_leaves_no_subscriber():
    odd = {IMSI: int(IMSI), "status": IMSI, "note": SUCI, "detail": f"no user imsi-{IMSI}"}
    found = messages([*LOGIN, *FETCH, (AUTHENTICATE, ASK, 404, odd)])
    assert IMSI[-5:] in shown(found, False)
    assert IMSI[-5:] not in shown(found, False, Redactor().message)


def test_a_window_update_is_not_taken_for_the_start_of_headers():
    sent = sbi.http2(LOGIN)
    sent[1] = (False, sbi.frame(8, 0, 0, bytes.fromhex("000f0001")))
    found, _ = read(sbi.over_tcp(sent))
    assert (kinds(found), set(conversations(found))) == (KINDS, {0})


def test_a_table_past_the_limit_costs_one_block_of_headers():
    encoder = hpack.Encoder()
    encoder.header_table_size = http2.LARGEST_TABLE + 1
    frames = [sbi.frame(1, 5, stream, encoder.encode([(":path", f"/{stream}")])) for stream in (1, 3)]
    assert [one.path for one in http2.Http2().read(bytearray(b"".join(frames)))] == [None, b"/3"]


def test_a_tree_ends_at_its_depth():
    for depth in tree.DEEPEST - 1, tree.DEEPEST:
        answer = messages([(AUTHENTICATE, ASK, 201, b'{"a":%b1%b}' % (b"[" * depth, b"]" * depth))])[1]
        assert (tree.describe_message(answer, False)[1][-1].name == "undecoded") == (depth == tree.DEEPEST)
