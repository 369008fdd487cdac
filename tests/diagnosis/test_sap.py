"""SAP dialogues and links with a chosen fault. The rules are those of the profile's §2.5 and §4."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import dissect
from dissect.schemas.numbers import At
from tests.support import wire
from tests.support.logins import AKA, OP, K, Login, good_login, milenage
from tests.support.running import analyze, codes, run, verdicts
from tests.support.sap import (
    LINK_LOST,
    OPEN,
    answer,
    apdu,
    command,
    connect,
    connected,
    encryption,
    key_size,
    link_key,
    log,
    message,
    pasted,
    pin,
    result,
    status,
    wait,
)

SELECT = "a0a40000023f00", "9000"
RUN_GSM = "a088000010" + "11" * 16
ASK_ATR, ATR = message(0x07), message(0x08, (2, b"\0"), (6, b"\x3b\0"))
RESET, POWER_OFF, POWER_ON, DISCONNECT, ERROR = map(message, (0x0D, 0x09, 0x0B, 0x02, 0x12))
UP = [connect(), connected(), status(1), ASK_ATR, ATR]
DOWN = [DISCONNECT, message(0x03)]
SELECT_KC = [*apdu("a0a40000027f20", "9000"), *apdu("a0a40000026f20", "9000")]
TELECOM = apdu("a0a40000027f10", "9000")


def found(*items):
    return [(str(one.code), str(one.severity)) for one in analyze(log(*items)).findings]


@pytest.mark.parametrize(
    "items",
    [
        [*UP, *apdu(*SELECT), *DOWN, LINK_LOST],
        [connect(), connected(2, 280), connect(280), connected(4), status(1), *DOWN, *UP],
        [connect(), connect(), connected(), status(1)],
        [connect(), connected(2, 280)],
        [*UP, command(SELECT[0]), RESET, result(0, 0x0E), *apdu(*SELECT)],
        [*UP, command(SELECT[0]), POWER_OFF, answer("9000"), result(0, 0x0A), POWER_ON, result(0, 0x0C)],
        [*UP, command(SELECT[0]), status(1), answer("9000"), *apdu(*SELECT)],
        [*UP, message(0x04, (3, b"\0")), *apdu(*SELECT), *DOWN],
        [*UP, command(SELECT[0]), wait(1)],
        [*UP, DISCONNECT, LINK_LOST],
        [answer("9000"), *apdu(*SELECT), *apdu(*SELECT)],
        [connect(20), connected(), *apdu(*SELECT)],
        [OPEN, link_key(5), encryption(1), key_size(16), *UP, *DOWN, encryption(0)],
        [OPEN, encryption(1), *UP, encryption(0), encryption(1), *DOWN],
        [OPEN, encryption(1), connect(), encryption(0), encryption(1), connected()],
        [connect(), connected(2, 280), connect(280), connected(2, 270), connect(270), connected()],
        [OPEN, pin(b"1" * 16), link_key(0), encryption(1), *UP],
        [*UP, *TELECOM, *apdu("a0a40000026f3a", "9000"), *apdu("a0b2010404", "9402")],
        [*UP, *SELECT_KC, *apdu("a0b0000009", "ff" * 8 + "079000")],
    ],
)
def test_what_the_profile_allows_or_the_log_cannot_show_is_no_finding(items):
    assert found(*items) == []


@pytest.mark.parametrize(
    ("code", "severity", "items"),
    [
        ("sap-connect-refused", "error", [connect(), connected(1)]),
        ("sap-connect-refused", "error", [connect(10), connected(3)]),
        ("sap-connect-refused", "error", [OPEN, encryption(1), connect(), connected(2, 280), LINK_LOST]),
        ("sap-connect-refused", "error", [connect(), connected(2, 280), connect(), connected(2, 280)]),
        ("sap-connect-refused", "info", [connect(), connected(1), *UP]),
        ("sap-state-violation", "warning", [*UP, command(SELECT[0]), ASK_ATR, ERROR, answer("9000")]),
        ("sap-state-violation", "warning", [*UP, command(SELECT[0]), *apdu(*SELECT), *apdu(*SELECT), LINK_LOST]),
        ("sap-state-violation", "warning", [*UP, answer("9000")]),
        ("sap-state-violation", "warning", [*UP, *DOWN, command(SELECT[0]), ERROR]),
        ("sap-state-violation", "warning", [*UP, connect(), connected(1), *apdu(*SELECT)]),
        ("sap-state-violation", "warning", [*UP, message(0x04, (3, b"\1")), *apdu(*SELECT)]),
        ("sap-unanswered", "error", [*UP, ASK_ATR, LINK_LOST]),
        ("sap-unanswered", "error", [*UP, ASK_ATR, wait(30)]),
        ("sap-unanswered", "error", [*UP, ASK_ATR, wait(30), RESET, result(0, 0x0E)]),
        ("sap-unanswered", "error", [*UP, ASK_ATR, *DOWN]),
        ("sap-message-too-large", "warning", [connect(19), connected(), *apdu(*SELECT)]),
        ("sap-request-rejected", "warning", [*UP, ASK_ATR, ERROR]),
        ("card-error", "warning", [*UP, command(SELECT[0]), result(2)]),
        ("card-error", "info", [*UP, POWER_ON, result(5, 0x0C)]),
        ("card-removed", "info", [*UP, status(3), command(SELECT[0]), result(4)]),
        ("sap-unencrypted", "error", [OPEN, *UP]),
        ("sap-unencrypted", "error", [OPEN, encryption(1), *UP, encryption(0), *DOWN]),
        ("sap-unencrypted", "error", [OPEN, connect(), encryption(1), connected()]),
        ("sap-unencrypted", "warning", [OPEN, encryption(1), *UP, encryption(0), wait(5)]),
        ("sap-short-key", "error", [OPEN, encryption(1), *UP, key_size(7)]),
        ("sap-weak-link-key", "warning", [OPEN, link_key(5), encryption(1), *UP, link_key(4), *DOWN]),
        ("sap-short-key", "error", [OPEN, encryption(1), key_size(7), *UP]),
        ("sap-short-key", "warning", [OPEN, encryption(1), key_size(8), *UP]),
        ("sap-weak-link-key", "warning", [OPEN, link_key(7), encryption(1), *UP]),
        ("sap-weak-link-key", "error", [OPEN, link_key(1), encryption(1), *UP]),
        ("sap-weak-link-key", "error", [OPEN, pin(b"0000"), link_key(0), encryption(1), *UP]),
        ("keys-left-card", "info", [*UP, *SELECT_KC, *apdu("a0b0000009", "33" * 8 + "019000")]),
        ("keys-left-card", "info", [*UP, *apdu(RUN_GSM, "22" * 12 + "9000")]),
        ("sap-excess-access", "info", [*UP, *TELECOM, *apdu("a0a40000026f3c", "9000"), *apdu("a0b2010401", "009000")]),
        ("sap-excess-access", "info", [*UP, *apdu("a026000108" + "31" * 8, "9000")]),
    ],
)
def test_a_fault_outside_any_login_is_one_finding(code, severity, items):
    [only] = analyze(log(*items)).findings
    assert (only.code, only.severity, only.side) == (code, severity, "peer")
    assert only.advice
    assert only.evidence
    assert all(proof.frame for proof in only.evidence)


@pytest.mark.parametrize(
    ("cause", "items"),
    [
        ("card-removed", [*UP, command(RUN_GSM), result(4), status(3)]),
        ("card-removed", [*UP, command(RUN_GSM), status(3), result(4)]),
        ("card-removed", [*UP, *apdu(RUN_GSM, "9f0c"), command("a0c000000c"), result(4)]),
        ("card-removed", [*UP, status(3), command(RUN_GSM), result(4)]),
        ("card-removed", [*UP, status(3), command(RUN_GSM), result(2)]),
        ("card-error", [*UP, command(RUN_GSM), result(3)]),
        ("card-error", [*UP, *apdu(RUN_GSM, "9f0c"), status(2)]),
        ("card-error", [*UP, *apdu(RUN_GSM, "9f0c"), *DOWN]),
        ("card-error", [*UP, *apdu(RUN_GSM, "9f0c"), wait(30)]),
        (None, [*UP, *apdu(RUN_GSM, "9f0c")]),
        (None, [*UP, *apdu(RUN_GSM, "9f0c"), LINK_LOST]),
        ("card-error", [*UP, command(RUN_GSM), status(2)]),
        ("sap-unanswered", [*UP, command(RUN_GSM), LINK_LOST]),
        ("sap-unanswered", [*UP, *apdu(RUN_GSM, "9f0c"), command("a0c000000c"), wait(30)]),
        ("sap-message-too-large", [connect(24), connected(), command(RUN_GSM), ERROR]),
        ("sap-state-violation", [*UP, *DOWN, command(RUN_GSM), ERROR]),
        ("sap-request-rejected", [*UP, command(RUN_GSM), ERROR]),
        (None, [*UP, command(RUN_GSM)]),
    ],
)
def test_a_fault_that_stops_a_login_is_its_cause(cause, items):
    analysis = analyze(log(*items))
    assert [(session.cause, session.carriers) for session in analysis.sessions] == [(cause, ["SAP"])]
    assert analysis.findings == []


@pytest.mark.parametrize(
    ("causes", "items"),
    [
        (["card-removed"], [*apdu(RUN_GSM, "9f0c"), status(3)]),
        ([None], [*apdu(RUN_GSM, "9f0c"), answer("22" * 12 + "9000")]),
        (["sap-unanswered"] * 2, [command(RUN_GSM), wait(30), command(RUN_GSM), wait(30)]),
    ],
)
def test_the_client_is_not_blamed_for_what_it_could_not_do(causes, items):
    assert [session.cause for session in analyze(log(*UP, *items)).sessions] == causes


@pytest.mark.parametrize(
    ("commands", "answers", "responses"),
    [
        (["a0c000000f", "a0b0000009"], ["33" * 9], ["", "33" * 9]),
        (["a0b0000009", "a0c000000f"], ["33" * 9], ["33" * 9, ""]),
        (["00a40004023f0000", "00880080021111"], ["33" * 9], ["", ""]),
        (["a0b0000009", "a0b0000909"], ["33" * 9, "44" * 9], ["33" * 9, "44" * 9]),
    ],
)
def test_with_two_commands_open_an_answer_goes_only_to_the_one_that_it_fits(commands, answers, responses):
    text = pasted(*UP, *map(command, commands), *(answer(one + "9000") for one in answers), *DOWN)
    assert [one.response for one in dissect.decode(text, show_keys=True) if one.protocol == "apdu"] == responses


def test_a_key_stays_hidden_when_the_log_lacks_the_answer_before_it():
    select = *SELECT_KC[:3], answer("9f0f"), command("a0c000000f")
    text = pasted(*UP, *select, *apdu("a0b0000009", "c1" * 8 + "019000"))
    assert not any("c1c1" in one.hex for one in dissect.decode(text))


def test_asking_for_the_atr_again_does_not_reset_the_card():
    items = [*UP, *apdu(RUN_GSM, "9f0c"), ASK_ATR, ATR, *apdu("a0c000000c", "22" * 12 + "9000")]
    assert [session.outcome for session in analyze(log(*items)).sessions] == ["success"]


def test_a_reset_forgets_the_selected_file():
    assert found(*UP, *SELECT_KC, RESET, result(0, 0x0E), *apdu("a0b0000009", "33" * 8 + "019000")) == []


ANY_MESSAGE = st.sampled_from(
    [
        *(*UP, *DOWN, *apdu(*SELECT), *apdu(RUN_GSM, "9f0c"), *apdu("a0c000000c", "c1" * 12 + "9000")),
        *(command("a0f2000016"), command("01b0000001"), command("a0"), command(""), answer(""), answer("6c02")),
        *(RESET, result(0, 0x0E), result(2), result(4), status(2), status(3), ERROR, connected(2), message(0x30)),
        message(0x04, (3, b"\1")),
    ]
)


@given(st.lists(ANY_MESSAGE, max_size=25))
def test_messages_in_any_order_are_all_analysed_and_shown(messages):
    text = pasted(connect(), *messages)
    assert all(one.evidence for one in analyze(text).findings)
    assert sum(one.protocol == "sap" for one in dissect.decode(text)) == len(messages) + 1


def test_lost_bytes_hide_the_state():
    text = pasted(*UP, command(SELECT[0]), answer("9000")[:10], *apdu(*SELECT), command(SELECT[0])[:9], answer("9000"))
    analysis = analyze(text)
    assert analysis.findings == []
    assert [warning.split(": ")[0] for warning in analysis.warnings[:2]] == ["input 1, line 7", "input 1, line 10"]


def test_requests_pasted_without_their_responses_break_no_rule():
    assert analyze(pasted(connect(), ASK_ATR, command(SELECT[0]), command(SELECT[0]))).findings == []


def test_a_malformed_request_explains_the_error_response():
    assert [one.code for one in analyze(pasted(*UP, message(0x05), ERROR)).findings] == ["malformed-packet"]


def authenticate(login):
    return command(f"008800812210{login.rands[0].hex()}10{login.autn.hex()}")


def keys_for(login):
    res, ck, ik = milenage().umts(login.rands[0])
    return answer(f"db08{res.hex()}10{ck.hex()}10{ik.hex()}9000")


@pytest.mark.parametrize("hours", [-3, 3])
@pytest.mark.parametrize("other_captures", [0, 9])
def test_a_log_with_another_clock_verifies_the_capture(hours, other_captures):
    login = good_login()
    bluetooth = log(*UP, authenticate(login), keys_for(login), start=wire.START + 3600 * hours)
    others = [wire.pcap(wire.chatter(100 + 20 * number)) for number in range(other_captures)]
    [session] = analyze(wire.pcap(wire.over_radius(login)), *others, bluetooth).sessions
    assert (session.carriers, session.keys.msk) == (["SAP", "RADIUS"], login.keys.msk)
    assert verdicts(session, "AT_MAC") == ["verified", "verified"]


def test_silence_at_the_end_of_the_log_explains_the_peers_error_in_the_capture():
    login = Login(AKA).begin().challenge().client_error().failure()
    capture = wire.pcap(wire.over_radius(login), wire.chatter(100), wire.chatter(200))
    [session] = analyze(capture, log(*UP, authenticate(login), wait(30))).sessions
    assert session.cause == "sap-unanswered"


def test_an_answer_over_the_limit_is_the_cause_only_if_the_peer_gives_up():
    def session_of(login):
        bluetooth = log(connect(52), connected(), authenticate(login), keys_for(login))
        [session] = analyze(wire.pcap(wire.over_radius(login)), bluetooth).sessions
        assert "sap-message-too-large" in codes(session)
        return session

    assert session_of(Login(AKA).begin().challenge().client_error().failure()).cause == "sap-message-too-large"
    assert session_of(Login(AKA).begin().challenge().answer().failure()).cause != "sap-message-too-large"


def test_a_fault_that_a_second_try_made_good_is_no_error():
    login = good_login()
    bluetooth = log(*UP, authenticate(login), result(1), authenticate(login), keys_for(login))
    [session] = analyze(wire.pcap(wire.over_radius(login)), bluetooth).sessions
    assert [(one.code, one.severity) for one in session.findings] == [("card-error", "warning")]


def test_the_terminal_shows_every_finding_and_what_the_log_held(tmp_path):
    faults = [connect(19), connected(), *apdu(*SELECT), ATR, ASK_ATR, ERROR, ASK_ATR, LINK_LOST]
    (tmp_path / "hci.log").write_bytes(log(OPEN, link_key(4), encryption(1), key_size(7), *faults))
    shown = " ".join(run(tmp_path / "hci.log").stdout.decode().split())
    assert shown.count("Fix: ") + shown.count("Next: ") == 6
    assert "Found 8 SAP messages and 1 card command" in shown


def exposures(*logins):
    runs = [wire.over_radius(login, start=wire.START + 20 * number) for number, login in enumerate(logins)]
    sessions = analyze(wire.pcap(*runs), k=K.hex(), op=OP.hex()).sessions
    return ["imsi-exposed" in codes(session) for session in sessions]


def test_the_imsi_is_exposed_only_once_a_pseudonym_was_issued():
    assert exposures(good_login(), good_login(seed=2)) == [False, True]
    assert exposures(Login(AKA).begin().challenge(issue=False).answer().success(), good_login(seed=2)) == [False, False]


def test_a_peer_that_uses_its_pseudonym_exposes_the_imsi_only_if_the_server_insists():
    first = good_login()
    private = Login(AKA, seed=2).begin(first.pseudonym, first.pseudonym).challenge().answer().success()
    forced = Login(AKA, seed=3).hello(private.pseudonym).ask(At.PERMANENT_ID_REQ).tell().challenge().answer().success()
    assert exposures(first, private, forced) == [False, False, True]


@pytest.mark.parametrize(
    ("items", "code", "certainty"),
    [
        ([*UP, command(SELECT[0]), wait(9)], "sap-unanswered", "likely"),
        ([*UP, answer("9000")], "sap-state-violation", "likely"),
        ([OPEN, *UP], "sap-unencrypted", "likely"),
        ([OPEN, encryption(1), encryption(0), *UP], "sap-unencrypted", "proven"),
        ([connect(), connected(1)], "sap-connect-refused", "proven"),
    ],
)
def test_what_a_missing_packet_could_explain_is_only_likely(items, code, certainty):
    assert [(one.code, one.certainty) for one in analyze(log(*items)).findings] == [(code, certainty)]


def test_a_port_that_is_known_as_sap_only_at_the_end_of_the_log_reports_a_removal_once():
    assert [code for code, _ in found(status(1), status(3))] == ["card-removed"]
