import pytest

from dissect.model.limits import LIMITS
from tests.support import diameter as d
from tests.support import wire
from tests.support.logins import AKA, AKA_PRIME, IMSI, STRANGE_K, Login, flip, milenage
from tests.support.running import analyze, codes, run, verdicts, words


def core(login, answer, refusal=None, **options):
    return d.over_tcp(d.eap_messages(login, refusal=refusal)), d.to_hss(d.swx_messages(login, answer, **options))


def without_keys(*runs):
    (found,) = analyze(wire.pcap(*runs)).sessions
    return found


def succeeding(method=AKA, key=None):
    return Login(method).hello().challenge(key).answer(key).success()


@pytest.mark.parametrize("method", [AKA, AKA_PRIME])
def test_a_core_capture_verifies_itself(method):
    login = succeeding(method)
    found = without_keys(*core(login, d.vector(login)))
    assert [verdicts(found, name) for name in ("AT_MAC", "AT_RES", "MSK")] == [["verified"] * n for n in (2, 1, 1)]
    assert found.findings == []


def test_the_vector_also_serves_a_login_on_radius():
    login = succeeding()
    found = without_keys(wire.over_radius(login, start=wire.START + 1), core(login, d.vector(login))[1])
    assert verdicts(found, "AT_MAC") == ["verified"] * 2


def test_a_key_file_that_fits_neither_side_blames_nobody(sessions):
    login = succeeding(key=milenage(STRANGE_K))
    (found,) = sessions(*core(login, d.vector(login, milenage(STRANGE_K))))
    assert (codes(found), verdicts(found, "MSK")) == (["key-file-mismatch"], ["verified"])


def test_an_hss_with_another_key_is_named(sessions):
    login = Login().hello().challenge(milenage(STRANGE_K)).refuse().failure()
    runs = core(login, d.vector(login, milenage(STRANGE_K)))
    (found,) = sessions(*runs)
    assert codes(found) == ["key-mismatch", "hss-vector-wrong"]
    assert (without_keys(*runs).cause, without_keys(*runs).side) == ("key-mismatch", None)


def test_a_wrong_xres_is_the_fault_of_the_hss(sessions):
    login = Login().hello().challenge().answer().failure()
    (found,) = sessions(*core(login, d.vector(login, xres=bytes(8))))
    assert (found.cause, found.side) == ("hss-vector-wrong", "network")


def test_an_aaa_server_that_changes_autn_is_named_with_or_without_keys(sessions):
    login = Login().hello().challenge(autn=flip).refuse().failure()
    runs = core(login, d.vector(login, autn=flip(login.autn)))
    for found in (*sessions(*runs), without_keys(*runs)):
        assert "aaa-challenge-wrong" in codes(found)
        assert not {"key-mismatch", "hss-vector-wrong"} & set(codes(found))


def test_an_aaa_server_that_derives_ck_prime_again_is_named(sessions):
    login = Login(AKA_PRIME).hello().challenge(bindings=2).client_error().failure()
    runs = core(login, d.vector(login))
    for found in (*sessions(*runs), without_keys(*runs)):
        assert codes(found)[:2] == ["mac-mismatch", "aaa-challenge-wrong"]
        assert "derived twice" in words(found)


def test_an_anid_that_is_not_the_name_sent_to_the_peer(sessions):
    login = Login(AKA_PRIME).hello().challenge(name=b"HRPD").client_error().failure()
    runs = core(login, d.vector(login, name=b"HRPD"), name=b"HRPD")
    for found in (*sessions(*runs), without_keys(*runs)):
        assert found.cause == "network-name-mismatch"
        assert "hss-vector-wrong" not in codes(found)


def test_the_refusal_of_the_hss_is_cited():
    found = without_keys(*core(Login().hello().failure(), d.experimental(5001)))
    assert found.cause == "unknown-subscriber"
    assert 'Multimedia-Auth-Answer on SWx: "DIAMETER_ERROR_USER_UNKNOWN' in words(found)


def test_a_missing_subscription_explains_a_refusal_after_the_challenge(sessions):
    login = Login().hello().challenge().answer().failure()
    (found,) = sessions(*core(login, d.experimental(5450), turn=1, command=301))
    assert found.cause == "rejected-after-auth"
    assert "NO_NON_3GPP_SUBSCRIPTION" in found.findings[0].message


def test_a_silent_hss_is_named():
    login = Login().hello().failure()
    request, answer = d.eap_messages(login, refusal=d.result(5012))
    asked = [d.swx_messages(login, b"")[0], d.Sent(wire.START + 0.2, False, b"")]
    found = without_keys(
        d.over_tcp([request, answer._replace(time=wire.START + 4)]), d.over_tcp(asked, client=d.AAA, server=d.HSS)
    )
    assert (found.cause, found.findings[0].message) == ("server-silent", "The HSS does not answer.")


def outputs(tmp_path, runs, *options):
    capture, page = tmp_path / "core.pcap", tmp_path / "core.html"
    capture.write_bytes(wire.pcap(*runs))
    ways = (["analyze", "--json"], ["decode", "--json"], ["analyze", "--html", page])
    return "".join(run(way[0], capture, *way[1:], *options, text=True).stdout for way in ways) + page.read_text()


def test_harvested_keys_need_show_keys(tmp_path):
    login = succeeding()
    shown = outputs(tmp_path, core(login, d.vector(login)))
    assert IMSI in shown
    assert not [key for key in (*milenage().umts(login.rands[0])[1:], login.keys.msk[:16]) if key.hex() in shown]


def test_names_and_hosts_are_redacted(tmp_path):
    refusal = d.experimental(5450) + d.avp(281, b"no " + IMSI.encode() + b" at " + d.HOST + b" for " + d.SESSION)
    shown = outputs(tmp_path, core(Login().hello().failure(), refusal, refusal), "--redact")
    assert "DIAMETER_ERROR_USER_NO_NON_3GPP_SUBSCRIPTION, Experimental-Result-Code 5450" in shown
    assert not [name for name in (IMSI, "acme", "4711", d.EPDG, d.AAA) if name in shown]


def test_an_hss_that_swaps_ck_and_ik_is_named(sessions):
    login = Login().hello().challenge(identity=b"spoils AT_MAC").client_error().failure()
    _, ck, ik = milenage().umts(login.rands[0])
    (found,) = sessions(*core(login, d.vector(login, ck=ik, ik=ck)))
    assert "hss-vector-wrong" in codes(found)
    assert "They are in each other's place." in words(found)


@pytest.mark.parametrize(("most", "reason"), [(9, "DIAMETER_UNABLE_TO_COMPLY"), (1, "DIAMETER_ERROR_USER_UNKNOWN")])
def test_an_agents_answer_without_a_name_belongs_to_a_recent_exchange(sessions, monkeypatch, most, reason):
    monkeypatch.setattr(LIMITS, "swx_answers_in_a_generation", most)
    login = Login().hello().failure()
    request, answer = d.swx_messages(login, d.experimental(5001))
    nameless = d.message(answer.time + 0.05, False, 303, d.SWX, 90, d.avp(263, b"aaa.acme.example;0"), d.result(5012))
    near = d.over_sctp([request, nameless], client=d.AAA, server="192.0.2.35")
    others = [
        d.message(answer.time + 0.01, False, 301, d.SWX, n, d.avp(263, b"other"), d.result(2001)) for n in range(3)
    ]
    far = d.over_sctp(
        [request._replace(time=request.time + 0.05), answer, *others], client="192.0.2.35", server=d.HSS, tag=9
    )
    (found,) = sessions(d.over_tcp(d.eap_messages(login)), near, far)
    assert found.reason.startswith(reason)
