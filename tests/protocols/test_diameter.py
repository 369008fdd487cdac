import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dissect.model.limits import LIMITS
from tests.support import diameter as d
from tests.support import wire
from tests.support.core_links import read
from tests.support.logins import AKA_PRIME, IMSI, OTHER_IMSI, OTHER_K, Login, good_login, milenage
from tests.support.running import analyze, codes, needs, verdicts, words

TRANSPORTS = [d.over_tcp, d.over_sctp]


def verified(session):
    return session.outcome == "success" and verdicts(session, "MSK") == ["verified"]


def swapped(seen, a, b):
    seen = list(seen)
    seen[a], seen[b] = wire.Seen(seen[a].time, seen[b].frame), wire.Seen(seen[b].time, seen[a].frame)
    return seen


@needs(tshark="tshark")
def test_tshark_finds_the_same_bytes_in_the_test_traffic(tmp_path):
    login = good_login(AKA_PRIME)
    sent, path = d.eap_messages(login), tmp_path / "core.pcap"
    runs = (
        d.over_tcp(sent, size=90),
        wire.later(d.over_sctp(sent, size=64, bundle=2, tag=7), 10),
        d.to_hss(d.swx_messages(login, d.vector(login))),
    )
    path.write_bytes(wire.pcap(*runs))
    names = ("EAP-Payload", "EAP-Master-Session-Key", "3GPP-SIP-Authenticate", "3GPP-SIP-Authorization")
    command = ["tshark", "-r", path, "-T", "fields", *(f"-ediameter.{name}" for name in names)]
    rows = [line.split("\t") for line in subprocess.check_output(command, text=True).splitlines()]
    payloads, keys, challenges, xres = (
        [bytes.fromhex(cell) for cell in column if cell] for column in zip(*rows, strict=True)
    )
    assert (payloads, keys) == (login.packets * 2, [login.keys.msk] * 2)
    assert (challenges, xres) == ([login.rands[0] + login.autn], [milenage().umts(login.rands[0]).res])


@pytest.mark.parametrize("application", [d.SWM, d.STA, d.S6B])
@pytest.mark.parametrize("over", TRANSPORTS)
def test_a_login_is_read_in_pieces_on_any_port(sessions, over, application):
    (found,) = sessions(over(d.eap_messages(good_login(), application=application), size=60, port=7001))
    assert verified(found)
    assert (found.carriers, found.findings) == (["Diameter"], [])


@pytest.mark.parametrize("over", TRANSPORTS)
def test_reordered_and_repeated_packets_cost_nothing(sessions, over):
    seen = over(d.eap_messages(good_login()), size=60)
    (found,) = sessions(swapped(seen, 1, 2), wire.later(seen, 0.01))
    assert verified(found)
    assert found.findings == []


def test_bundled_fragments_are_joined(sessions):
    (found,) = sessions(d.over_sctp(d.eap_messages(good_login()), size=40, bundle=3))
    assert verified(found)


def test_a_multi_homed_host_may_change_its_address(sessions):
    sent = d.eap_messages(good_login())
    first, second = d.over_sctp(sent), d.over_sctp(sent, client="198.51.100.20", server="198.51.100.30")
    (found,) = sessions(first[:3], wire.later(second[2:], 0.1))
    assert (verified(found), found.findings) == (True, [])


def test_associations_with_the_same_ports_and_tags_are_told_apart(sessions):
    login = good_login()
    (found,) = sessions(d.over_sctp(d.eap_messages(login)), d.to_hss(d.swx_messages(login, d.vector(login))), keys=())
    assert verified(found)


def two_logins():
    other = good_login(imsi=OTHER_IMSI, seed=50, key=milenage(OTHER_K))
    return sorted(d.eap_messages(good_login()) + d.eap_messages(other, session=b"b;2", start=wire.START + 0.2))


def test_a_capture_may_start_inside_a_message(sessions):
    sent = d.eap_messages(good_login())
    (found,) = sessions(d.over_tcp([sent[0]._replace(data=sent[2].data[37:] + sent[0].data), *sent[1:]], port=7001))
    assert verified(found)


@pytest.mark.parametrize("over", TRANSPORTS)
def test_a_gap_costs_only_its_message(key_file, over):
    seen = over(two_logins(), size=60)
    analysis = analyze(wire.pcap(seen[:2] + seen[3:]), keys=key_file)
    assert sorted((one.imsi, verified(one)) for one in analysis.sessions) == [(IMSI, True), (OTHER_IMSI, True)]
    assert [str(found.code) for found in analysis.findings] == ["stream-gap"]


def test_a_malformed_avp_costs_only_its_message(sessions):
    sent = two_logins()
    at = sent[0].data.index(b"\0\0\x01\xce")
    sent[0] = sent[0]._replace(data=sent[0].data[: at + 5] + b"\0\0\3" + sent[0].data[at + 8 :])
    first, second = sessions(d.over_tcp(sent))
    assert (verified(first), codes(first), verified(second)) == (True, ["malformed-packet"], True)
    assert "AVP 462" in words(first)


def test_logins_that_keep_their_session_id_are_two(sessions):
    sent = d.eap_messages(good_login()) + d.eap_messages(good_login(seed=2), start=wire.START + 4)
    assert [verified(one) for one in sessions(d.over_tcp(sent))] == [True, True]


def test_a_login_through_an_agent_is_one_session(sessions):
    sent = d.eap_messages(good_login())
    onward = [one._replace(time=one.time + (0.1 if one.is_request else -0.1)) for one in sent]
    (found,) = sessions(d.over_tcp(sent), d.over_sctp(onward, client=d.AAA, server=d.HSS))
    assert (found.outcome, len(found.endpoints)) == ("success", 2)


def test_a_busy_server_is_no_failure_if_the_client_tries_again(sessions):
    sent = d.eap_messages(good_login())
    busy = d.message(wire.START - 0.5, False, 268, d.SWM, 1, d.avp(263, d.SESSION), d.result(3004))
    (found,) = sessions(d.over_tcp([sent[0]._replace(time=wire.START - 1), busy, *sent]))
    assert verified(found)


def test_another_master_session_key_is_named(sessions):
    login = good_login()
    (found,) = sessions(d.over_tcp(d.eap_messages(login, msk=login.keys.emsk)))
    assert codes(found) == ["msk-mismatch"]
    assert "EAP-Master-Session-Key in SWm Diameter-EAP-Answer is the EMSK" in words(found)


@pytest.mark.parametrize(
    ("refusal", "cause", "name"),
    [
        (d.experimental(5001), "unknown-subscriber", "DIAMETER_ERROR_USER_UNKNOWN"),
        (d.result(5001), "rejected-before-challenge", "DIAMETER_AVP_UNSUPPORTED"),
        (d.experimental(5450), "rejected-before-challenge", "DIAMETER_ERROR_USER_NO_NON_3GPP_SUBSCRIPTION"),
    ],
)
def test_result_codes_are_named(sessions, refusal, cause, name):
    (found,) = sessions(d.over_tcp(d.eap_messages(Login().hello().failure(), refusal=refusal)))
    assert (found.cause, found.reason.partition(",")[0]) == (cause, name)


def test_a_request_that_is_sent_once_and_never_answered_is_silence(sessions):
    sent = [*d.eap_messages(Login().hello()), d.Sent(wire.START + 0.1, False, b"")]
    (found,) = sessions(d.over_tcp(sent), wire.chatter(10))
    assert found.cause == "server-silent"


def test_an_answer_that_the_capture_missed_is_not_silence(sessions):
    seen = d.over_tcp([*d.eap_messages(good_login()), d.Sent(wire.START + 3, True, b"")])
    for captured in (seen[:-2] + seen[-1:], seen[:1]):
        (found,) = sessions(captured, wire.chatter(20))
        assert (found.outcome, found.cause) == ("incomplete", None)


def test_other_tcp_is_passed_over():
    analysis = analyze(wire.pcap(d.over_tcp([d.Sent(wire.START, True, b"\1\0\0\x40" + bytes(60))], port=443)))
    assert (analysis.sessions, analysis.findings) == ([], [])
    assert analysis.warnings[0].endswith("1 TCP.")


_LOGIN = good_login()
_CORE = d.over_tcp(d.eap_messages(_LOGIN), size=120) + d.to_hss(d.swx_messages(_LOGIN, d.vector(_LOGIN)))


@settings(max_examples=100)
@given(st.lists(st.tuples(st.sampled_from(range(len(_CORE))), st.integers(14, 170), st.integers(0, 255)), max_size=6))
def test_damage_never_raises(changes):
    seen = list(_CORE)
    for index, at, byte in changes:
        time, frame = seen[index]
        seen[index] = wire.Seen(time, frame[:at] + bytes([byte]) + frame[at + 1 :] if byte % 4 else frame[:at])
    analyze(wire.pcap(seen))


@pytest.mark.parametrize("excess", [8, 4000])
@pytest.mark.parametrize("over", TRANSPORTS)
def test_too_great_a_length_does_not_swallow_the_messages_after_it(key_file, over, excess):
    sent = two_logins()
    sent[0] = sent[0]._replace(data=b"\1" + (len(sent[0].data) + excess).to_bytes(3) + sent[0].data[4:])
    analysis = analyze(wire.pcap(over(sent)), keys=key_file)
    assert [verified(one) for one in analysis.sessions] == [True, True]
    assert codes(analysis) == ["malformed-packet"]


@pytest.mark.parametrize("over", TRANSPORTS)
def test_half_an_answer_is_a_gap_and_not_silence(key_file, over):
    seen = over(d.eap_messages(good_login()), size=100)[:-1]
    analysis = analyze(wire.pcap(seen, wire.chatter(20)), keys=key_file)
    assert [(one.outcome, one.cause) for one in analysis.sessions] == [("incomplete", None)]
    assert "stream-gap" in codes(analysis)


def test_a_late_copy_of_the_syn_starts_no_new_stream(key_file):
    seen = d.over_tcp(d.eap_messages(good_login()), first=1001)
    head = seen[0].frame
    syn = head[:16] + (40).to_bytes(2) + head[18:38] + (1000).to_bytes(4) + head[42:47] + b"\2" + head[48:54]
    copies = [wire.Seen(wire.START + delay, syn) for delay in (-0.1, 0.7)]
    analysis = analyze(wire.pcap(seen, copies), keys=key_file)
    assert ([verified(one) for one in analysis.sessions], analysis.findings) == ([True], [])


@pytest.mark.parametrize("request_at", [0, 2, 4])
@pytest.mark.parametrize("over", TRANSPORTS)
def test_an_answer_captured_before_its_request_splits_no_login(sessions, over, request_at):
    seen = swapped(over(d.eap_messages(good_login())), request_at, request_at + 1)
    assert [(one.outcome, one.cause) for one in sessions(seen, wire.chatter(20))] == [("success", None)]


def test_an_hss_whose_answer_is_captured_first_is_not_silent(sessions):
    login = Login().hello()
    asked = d.over_sctp(d.swx_messages(login, d.vector(good_login())), client=d.AAA, server=d.HSS)
    (found,) = sessions(d.over_tcp(d.eap_messages(login)), swapped(asked, 0, 1), wire.chatter(20))
    assert "The HSS does not answer" not in words(found)


@pytest.mark.parametrize("most", [8, 2])
def test_an_answer_to_a_forgotten_request_still_finds_its_session(monkeypatch, most):
    monkeypatch.setattr(LIMITS, "diameter_requests_in_a_generation", most)
    sent = [
        one
        for n in range(8)
        for one in d.eap_messages(good_login(seed=n), session=b"s;%d" % n, start=wire.START + n / 100)
    ]
    got = read(wire.pcap(d.over_tcp(sorted(sent))))
    assert len(set(got.logins)) == 8
    assert any(one.follows_gap for one in got.messages) == (most < 8)
