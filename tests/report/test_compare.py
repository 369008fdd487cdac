import json
import re

import pytest

import dissect
from tests.support.logins import (
    AKA_PRIME,
    KEY_FILE,
    METHODS,
    OTHER_IMSI,
    OTHER_K,
    STRANGE_K,
    Login,
    good_login,
    milenage,
)
from tests.support.running import RECORDED, SAMPLE_KEYS, SAMPLES, run
from tests.support.wire import chatter, later, over_eapol, over_radius, pcap

SELECT = "00A4040C10A0000000871002FFFFFFFF8907090000 9000\n"
VERIFY = "002000010831323334FFFFFFFF 9000\n"
TRACE, BLOCKED = SAMPLES / "usim-trace.txt", SAMPLES / "pin-blocked.txt"


@pytest.fixture
def keys(tmp_path):
    (tmp_path / "keys.csv").write_text(KEY_FILE)
    return tmp_path / "keys.csv"


def captured(login):
    return pcap(over_radius(login), chatter(100))


def names(row):
    return row.good_name, row.bad_name


@pytest.mark.parametrize("method", METHODS)
def test_two_subscribers_good_logins_on_different_links_do_not_differ(method, keys):
    other = good_login(method, OTHER_IMSI, seed=2, key=milenage(OTHER_K))
    assert dissect.compare(captured(good_login(method)), pcap(later(over_eapol(other), 50)), keys=keys).first is None


def test_having_the_keys_of_only_one_side_is_no_difference(keys):
    good = dissect.analyze(captured(good_login()), keys=keys, radius_secret="testing123", show_keys=True)
    assert dissect.compare(good.sessions[0], captured(good_login(seed=2))).first is None


def test_a_retransmission_is_no_difference():
    frames = over_radius(good_login(seed=2))
    assert dissect.compare(captured(good_login()), pcap(frames, later(frames[2:3], 0.001))).first is None


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_what_a_snap_length_cut_off_is_no_difference():
    assert dissect.compare(captured(good_login()), pcap(over_radius(good_login(seed=2)), snap_length=160)).first is None


def test_a_setting_that_differs_comes_before_the_refusal_that_it_causes():
    bad = Login(AKA_PRIME, seed=2).begin().challenge(amf=bytes(2)).refuse().failure()
    first = dissect.compare(captured(good_login(AKA_PRIME)), captured(bad)).first
    assert first.changes == [("AT_AUTN autn amf", "8000", "0000")]


def test_a_wrong_autn_shows_with_keys_and_only_the_refusal_without(keys):
    good, bad = (
        captured(good_login()),
        captured(Login(seed=2).begin().challenge(milenage(STRANGE_K)).refuse().failure()),
    )
    assert dissect.compare(good, bad, keys=keys).first.changes == [("AT_AUTN verdict", "verified", "wrong")]
    assert dissect.compare(good, bad).first.bad_name == "EAP-Response/AKA/Authentication-Reject"


def test_a_login_that_breaks_off_lacks_the_next_step():
    first = dissect.compare(captured(good_login()), captured(Login(seed=2).begin())).first
    assert names(first) == ("EAP-Request/AKA/Challenge", None)


def test_reading_other_files_is_routine_and_a_refused_pin_is_not():
    first = dissect.compare(TRACE, BLOCKED).first
    assert (first.bad_name, first.bad.line, first.changes[0].bad[:4]) == ("VERIFY PIN", 24, "63C2")


def test_a_missing_pin_is_found_in_a_trace_without_a_login():
    assert names(dissect.compare(SELECT + VERIFY, SELECT).first) == ("VERIFY PIN", None)


def test_another_pin_that_is_accepted_is_no_difference():
    assert dissect.compare(SELECT + VERIFY, SELECT + VERIFY.replace("3132", "3939")).first is None


def test_fetching_the_answer_with_get_response_is_no_difference():
    fcp = "620B8202782183023F008A0105"
    fetched, direct = f"> 00A40004023F00\n< 610D\n> 00C000000D\n< {fcp}9000", f"> 00A40004023F0000\n< {fcp}9000"
    assert [(*names(row), row.matters) for row in dissect.compare(fetched, direct).rows] == [
        ("SELECT MF",) * 2 + (False,)
    ]


def test_the_same_commands_over_sap_and_at_a_reader_do_not_differ():
    assert dissect.compare(SAMPLES / "sap-login.btsnoop", TRACE).first is None


def recorded(case):
    return dissect.analyze(*(RECORDED / case).glob("*.pcap*"), keys=RECORDED / case / "keys.csv")


@pytest.mark.parametrize(
    ("case", "step"),
    [
        ("aka-card-gives-wrong-res", "EAP-Response/AKA/Challenge"),
        ("aka-resync-loop", "EAP-Response/AKA/Synchronization-Failure"),
        ("aka-lost-and-duplicated-packets", None),
    ],
)
def test_another_amf_and_result_indications_do_not_hide_the_step_that_failed(case, step):
    first = dissect.compare(recorded("aka-full-reauth-pseudonym-result-ind"), recorded(case).sessions[0]).first
    assert (first and first.bad_name) == step


def test_another_way_to_the_challenge_does_not_hide_a_cause_that_lies_in_it(keys):
    bad = Login(seed=2).hello().challenge(milenage(STRANGE_K)).refuse().failure()
    first = dissect.compare(captured(good_login()), captured(bad), keys=keys).first
    assert first.changes == [("AT_AUTN verdict", "verified", "wrong")]


def test_a_pin_that_was_not_needed_does_not_hide_a_refused_challenge():
    case = RECORDED / "opensc-tool-usim-mac-failure"
    trace = case / json.loads((case / "expected.json").read_text())["inputs"][0]
    assert dissect.compare(TRACE, trace).first.bad_name.startswith("AUTHENTICATE")


@pytest.mark.parametrize(("status", "matters"), [("63C3", False), ("63C0", True)])
def test_asking_for_the_tries_left_is_routine_unless_there_are_none(status, matters):
    query = f"> 00200001\n< {status}\n"
    good = "".join("> {}\n< {}\n".format(*line.split()) for line in (SELECT, VERIFY))
    assert bool(dissect.compare(good, good.replace("> 0020", query + "> 0020")).first) == matters


def test_a_card_trace_and_a_capture_cannot_be_compared():
    with pytest.raises(dissect.InputError, match="share no protocol"):
        dissect.compare(TRACE, SAMPLES / "op-as-opc.pcap")


def test_one_file_given_twice_sets_its_failure_beside_a_success_of_that_method():
    result = json.loads(run("compare", *[SAMPLES / "nine-peers.pcap"] * 2, *SAMPLE_KEYS, "--json").stdout)
    good, bad = result["good"]["session"], result["bad"]["session"]
    assert (good["outcome"], good["method"], bad["cause"]) == ("success", bad["method"], "key-mismatch")
    assert result["first"]["changes"] == [{"field": "AT_AUTN verdict", "good": "verified", "bad": "wrong"}]


@pytest.mark.parametrize("shape", [[], ["--json"]])
def test_the_command_prints_no_pin_and_no_key(shape):
    done = run("compare", TRACE, BLOCKED, *shape)
    assert done.returncode == 0
    assert b"VERIFY PIN" in done.stdout
    for secret in (b"1234", b"31323334", b"30303030", b"61a547d4", b"6a5a9061"):
        assert secret not in done.stdout.lower()


def test_the_command_wants_two_inputs():
    done = run("compare", TRACE)
    assert (done.returncode, b"give two inputs" in done.stderr) == (2, True)


def test_a_name_in_a_column_is_not_broken_at_its_hyphen():
    capture = SAMPLES / "nine-peers.pcap"
    printed = run("compare", capture, capture, *SAMPLE_KEYS).stdout.decode()
    assert re.search(r"frame 36 +EAP-Response/AKA/\n +Authentication-Reject\n", printed)
