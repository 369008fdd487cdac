"""Logins of LTE, 5G and IMS with one injected fault, as each place of capture shows them."""

import random

import pytest

import dissect
from benchmarks.mobile_load import write_mobile_load
from benchmarks.mobile_logins import Fault, FiveG, Ims, Lte
from benchmarks.mobile_wire import Link, Said, framed, ran_transport
from benchmarks.network import START, Packet, write_pcap
from benchmarks.truth import require_truth
from dissect.cli.main import main
from tests.support import tls, wire
from tests.support.diameter import Sent, over_tcp
from tests.support.mobile import judged, key_file, seen, verdict
from tests.support.running import codes, verdicts, words

NAS, ALL = (Lte, FiveG), (Lte, FiveG, Ims)
KEYS, NO_KEYS, EITHER = (True,), (False,), (True, False)
UE, CORE, BOTH, WITH_UE = ("ue",), ("core",), ("both",), ("ue", "both")

FAILURES = [
    (Fault.HSS_K, ALL, WITH_UE, KEYS, "key-mismatch likely"),
    (Fault.HSS_K, NAS, UE, NO_KEYS, "key-mismatch likely"),
    (Fault.CARD_K, NAS, WITH_UE, KEYS, "key-mismatch proven"),
    (Fault.CARD_K, NAS, BOTH, NO_KEYS, "key-mismatch proven"),
    (Fault.CARD_K, [Ims], WITH_UE, KEYS, "key-mismatch likely"),
    (Fault.OPC_AS_OP, ALL, WITH_UE, KEYS, "op-opc-confused proven network"),
    (Fault.SEPARATION_BIT, NAS, WITH_UE, EITHER, "amf-separation-bit proven network"),
    (Fault.UNKNOWN, ALL, UE, EITHER, "unknown-subscriber likely network"),
    (Fault.UNKNOWN, ALL, CORE + BOTH, EITHER, "unknown-subscriber proven network"),
    (Fault.UE_RES, [Lte], WITH_UE, KEYS, "bad-res proven peer"),
    (Fault.UE_RES, [FiveG, Ims], WITH_UE, KEYS, "bad-res proven"),
    (Fault.UE_RES, ALL, BOTH, NO_KEYS, "bad-res proven"),
    (Fault.UE_RES, ALL, UE, NO_KEYS, ""),
    (Fault.HSS_XRES, ALL, UE, KEYS, "rejected-after-auth likely network"),
    (Fault.HSS_XRES, ALL, BOTH, KEYS, "hss-vector-wrong proven network"),
    (Fault.HSS_KEY, NAS, UE, KEYS, "nas-mac-mismatch proven network"),
    (Fault.HSS_KEY, NAS, BOTH, KEYS, "hss-vector-wrong proven network"),
    (Fault.HSS_KEY, NAS, WITH_UE, NO_KEYS, "security-mode-rejected likely"),
    (Fault.HXRES, [FiveG], BOTH, EITHER, "hss-vector-wrong proven network"),
    (Fault.KSEAF, [FiveG], BOTH, EITHER, "hss-vector-wrong proven network"),
    (Fault.RAND_ALTERED, ALL, BOTH, EITHER, "changed-in-transit proven path"),
    (Fault.AUTN_ALTERED, ALL, BOTH, EITHER, "changed-in-transit proven path"),
    (Fault.AUTS_ALTERED, ALL, BOTH, EITHER, "changed-in-transit proven path"),
    (Fault.AUTS_ALTERED, ALL, CORE, KEYS, "bad-auts proven"),
    (Fault.RES_ALTERED, [FiveG], BOTH, EITHER, "changed-in-transit proven path"),
    (Fault.RES_ALTERED, [FiveG], CORE, EITHER, "bad-res proven"),
    (Fault.NAS_MAC, NAS, UE, KEYS, "nas-mac-mismatch proven network"),
    (Fault.NAS_MAC, NAS, BOTH, EITHER, "nas-mac-mismatch proven network"),
    (Fault.REJECT_AT_ONCE, NAS, UE, EITHER, "rejected-before-challenge proven network"),
    (Fault.REJECT_AT_LAST, NAS, WITH_UE, EITHER, "rejected-after-auth proven network"),
    (Fault.REJECT_AT_LAST, [Ims], BOTH, EITHER, "rejected-after-auth likely network"),
]


def each(rows):
    for given, systems, views, keys, expected in rows:
        yield from ((given, system, view, has, expected) for system in systems for view in views for has in keys)


@pytest.fixture
def one(tmp_path):
    def judge(login, *how, **options):
        (session,) = judged(tmp_path, [login], *how, **options)
        return session

    return judge


@pytest.mark.parametrize(("fault", "system", "view", "has_keys", "expected"), list(each(FAILURES)))
def test_a_fault_is_named_as_far_as_the_capture_shows_it(one, fault, system, view, has_keys, expected):
    assert verdict(one(system(fault), view, has_keys)) == f"failure {expected}".strip()


PLMNS = [
    ({"cores_plmn": "001001"}, [Lte], WITH_UE, KEYS, "network-name-mismatch proven network"),
    ({"cores_plmn": "20893"}, NAS, BOTH, EITHER, "network-name-mismatch proven network"),
    ({"cores_plmn": "00101", "cell": "310410"}, [Lte], UE, KEYS, "network-name-mismatch proven network"),
    ({"ues_plmn": "99970"}, [FiveG], WITH_UE, KEYS, "network-name-mismatch proven peer"),
    ({"ues_plmn": "99970"}, [Lte], WITH_UE, EITHER, "security-mode-rejected likely"),
]


@pytest.mark.parametrize(("plmns", "system", "view", "has_keys", "expected"), list(each(PLMNS)))
def test_another_serving_network(one, plmns, system, view, has_keys, expected):
    assert verdict(one(system(**plmns), view, has_keys)) == f"failure {expected}"


@pytest.mark.parametrize("system", NAS)
@pytest.mark.parametrize(("view", "has_keys"), [("ue", True), ("both", True), ("both", False)])
@pytest.mark.parametrize(
    "how",
    [
        {}, {"ciphering": 2}, {"home": "310410", "cell": "310410"}, {"cell": "320230"}, {"has_guti": True},
        {"fault": Fault.STALE_SQN}, {"fault": Fault.CHALLENGE_TWICE},
    ],
)  # fmt: skip
def test_a_good_login_is_verified_with_the_key_or_the_vector(one, system, view, has_keys, how):
    session = one(login := system(**how), view, has_keys, show_keys=True)
    assert (verdict(session), session.imsi) == ("success", login.imsi)
    assert verdicts(session, "NAS MAC") == ["verified"] * 4
    assert login.key in (session.keys.kasme, session.keys.kamf)


@pytest.mark.parametrize("system", NAS)
def test_null_integrity_proves_no_mac(one, system):
    session = one(system(integrity=0), "ue")
    assert (verdict(session), verdicts(session, "AUTN"), verdicts(session, "NAS MAC")) == ("success", ["verified"], [])


@pytest.mark.parametrize("system", NAS)
@pytest.mark.parametrize("cause", [3, 7, 11, 12, 13, 15, 22, 111, 250])
def test_a_reject_with_any_cause_spares_the_key(one, system, cause):
    early = one(system(Fault.REJECT_AT_ONCE, cause=cause), "ue")
    late = one(system(Fault.REJECT_AT_LAST, cause=cause, ciphering=2), "ue")
    assert early.cause in ("rejected-before-challenge", "unknown-subscriber")
    assert verdict(late) == "failure rejected-after-auth proven network"
    assert all(f"cause {cause}" in session.reason for session in (early, late))


@pytest.mark.parametrize("system", NAS)
def test_a_ciphered_reject_needs_a_key_or_a_vector(one, system):
    login = system(Fault.REJECT_AT_LAST, ciphering=2)
    assert one(login, "both", False).cause == "rejected-after-auth"
    assert "not-verified" in codes(one(login, "ue", False))


SILENCES = [
    (Fault.UE_SILENT, ALL, UE, EITHER, "peer-silent likely peer"),
    (Fault.UE_SILENT, ALL, BOTH, KEYS, "peer-silent likely peer"),
    (Fault.UE_SILENT, ALL, CORE, KEYS, ""),
    (Fault.CORE_SILENT, ALL, WITH_UE, EITHER, "server-silent likely network"),
    (Fault.HSS_SILENT, ALL, UE + CORE + BOTH, KEYS, "server-silent likely network"),
]


@pytest.mark.parametrize(("fault", "system", "view", "has_keys", "expected"), list(each(SILENCES)))
def test_silence(tmp_path, fault, system, view, has_keys, expected):
    logins = [system(fault), system(number=2, time=100)]
    assert verdict(judged(tmp_path, logins, view, has_keys)[0]) == f"incomplete {expected}".strip()


def test_silence_after_an_offer_of_ipsec_is_not_the_ues(tmp_path):
    logins = [Ims(Fault.UE_SILENT, ciphering=2), Ims(number=2, time=100)]
    assert verdict(judged(tmp_path, logins, "ue")[0]) == "incomplete"


@pytest.mark.parametrize("view", WITH_UE)
@pytest.mark.parametrize(("fault", "expected"), [(Fault.NONE, "success"), (Fault.UE_RES, "failure bad-res proven")])
def test_a_digest_stands_in_for_its_lost_challenge(one, view, fault, expected):
    login = Ims(fault)
    login.said = [said for said in login.said if b" 401 " not in said.payload]
    session = one(login, view)
    assert (verdict(session), verdicts(session, "AUTN")) == (expected, ["verified"])


def test_keys_in_a_401_to_the_ue(one):
    assert ["keys-exposed" in codes(one(Ims(leaks_keys=leaks), "ue")) for leaks in EITHER] == [True, False]


@pytest.mark.parametrize("system", NAS)
@pytest.mark.parametrize("view", WITH_UE)
@pytest.mark.parametrize("pause", [1, 30])
def test_a_second_authentication_on_one_connection(tmp_path, system, view, pause):
    login = system()
    login.time, login.fault = login.time + pause, Fault.UE_RES
    login.authenticate()
    found = [(session.imsi, session.cause) for session in judged(tmp_path, [login], view)]
    assert found == [(login.imsi, None), (login.imsi, "bad-res")]


def test_a_concealed_suci_is_named_by_the_key_that_fits(one):
    login, suci = FiveG(), bytes.fromhex("0100f110f0ff0101") + bytes(range(45))
    nas = b"\x7e\0\x41\x79" + len(suci).to_bytes(2) + suci
    login.said[0] = Said(0, Link.NGAP, True, ran_transport(Link.NGAP, 1, nas, login.cell, is_first=True))
    assert [one(login, "ue", has_keys).imsi for has_keys in EITHER] == [login.imsi, None]


@pytest.mark.parametrize(("link_type", "system"), [(148, Lte), (150, Lte), (151, FiveG), (152, FiveG)])
def test_srsrans_link_types(tmp_path, link_type, system):
    login = system(Fault.STALE_SQN, ciphering=2)
    frames = [
        wire.Seen(START + said.time, said.nas if link_type in (148, 151) else said.payload)
        for said in seen([login], "ue")
    ]
    (session,) = dissect.analyze(wire.pcap(frames, link_type=link_type), keys=key_file(tmp_path, [login])).sessions
    assert (verdict(session), verdicts(session, "NAS MAC")) == ("success", ["verified"] * 4)


@pytest.mark.parametrize("system", ALL)
@pytest.mark.parametrize("shift", [-3600, 0.2, 3600])
def test_files_with_other_clocks(tmp_path, system, shift):
    logins, files = [system(), system(Fault.HSS_XRES, 2, 1), system(Fault.UNKNOWN, 3, 2)], []
    for view, offset in ("ue", 0), ("core", shift):
        files.append(tmp_path / f"{view}.pcap")
        write_pcap(files[-1], (Packet(time + offset, frame) for time, frame in framed(seen(logins, view))))
    found = dissect.analyze(files, keys=key_file(tmp_path, logins)).sessions
    assert [session.cause for session in found] == [None, "hss-vector-wrong", "unknown-subscriber"]


def test_nudm_in_tls_with_another_clock(tmp_path):
    login = FiveG(Fault.HSS_KEY, time=3600)
    nudm = [said for said in login.said if said.link is Link.NUDM]
    recording = tls.record([(wire.START + said.time - 3600, said.up, said.payload) for said in nudm])
    (tmp_path / "udm.pcap").write_bytes(tls.capture(recording.sent, 443))
    (tmp_path / "secrets").write_text(recording.log)
    write_pcap(tmp_path / "n2.pcap", framed(seen([login], "ue")))
    files = [tmp_path / "n2.pcap", tmp_path / "udm.pcap"]
    analysis = dissect.analyze(files, keys=key_file(tmp_path, [login]), tls_keys=tmp_path / "secrets")
    assert [session.cause for session in analysis.sessions] == ["hss-vector-wrong"]
    assert any("its times are shifted" in warning for warning in analysis.warnings)


def without(login, *lost):
    """A later login shows that the association has a gap."""
    said = seen([login], "ue")
    packets = framed([*said, *seen([type(login)(number=2, time=1)], "ue")])
    return [packet for index, packet in enumerate(packets) if index not in {at % len(said) for at in lost}]


@pytest.mark.parametrize("system", NAS)
def test_an_answer_whose_challenge_is_lost_is_not_wrong(tmp_path, system):
    login = system(Fault.STALE_SQN)
    session = judged(tmp_path, [login], packets=without(login, 2, 3))[0]
    assert verdict(session) == "success"
    assert "wrong" not in {check.verdict for check in session.checks}


@pytest.mark.parametrize("system", NAS)
def test_a_wrong_res_after_a_gap_is_only_likely(tmp_path, system):
    login = system(Fault.UE_RES)
    session = judged(tmp_path, [login], packets=without(login, -1))[0]
    assert (session.cause, session.certainty) == ("bad-res", "likely")


@pytest.mark.parametrize("system", NAS)
@pytest.mark.parametrize("fault", [Fault.NAS_MAC, Fault.REJECT_AT_LAST, Fault.NONE])
@pytest.mark.parametrize("lost", [(-2,), (-2, -1)])
@pytest.mark.parametrize("ciphering", [0, 2])
def test_a_lost_reject_is_no_success(tmp_path, system, fault, lost, ciphering):
    """Nor is a lost Accept, unless the UE's answer to it is there."""
    login = system(fault, ciphering=ciphering)
    session = judged(tmp_path, [login], packets=without(login, *lost))[0]
    if fault is Fault.NONE and lost == (-2,):
        assert (verdict(session), codes(session)) == ("success", [])
    else:
        assert (verdict(session), codes(session)) == ("incomplete", ["undetermined", "stream-gap"])
        assert "The capture lacks the end of this login" in session.findings[0].message


@pytest.mark.parametrize("system", NAS)
@pytest.mark.parametrize("lost", [{3, 6, 7}, {0, 3, 5, 6, 7}, {1, 2, 6, 7}])
def test_a_lost_end_makes_no_silence(tmp_path, system, lost):
    """The messages are the request, the challenge twice, the response, and the command and the Accept with answers."""
    login = system(Fault.CHALLENGE_TWICE)
    packets = framed(seen([login, system(number=2, time=10), system(number=3, time=20)], "ue"))
    found = judged(tmp_path, [login], packets=[one for index, one in enumerate(packets) if index not in lost])
    assert (verdict(found[0]), "stream-gap" in codes(found[0])) == ("incomplete", True)


@pytest.mark.parametrize("system", NAS)
@pytest.mark.parametrize(("lost", "expected"), [(0, "success"), (2, "incomplete")])
def test_a_sack_alone_shows_whether_the_network_has_said_more(tmp_path, system, lost, expected):
    login = system(Fault.REJECT_AT_LAST)
    *packets, last = list(framed(seen([login], "ue")))[:-2]
    chunk = b"\3\0\0\x10" + (2 + lost).to_bytes(4) + bytes(8)  # the challenge and the command have TSNs 1 and 2
    sack = last.frame[:16] + (48).to_bytes(2) + last.frame[18:46] + chunk
    assert verdict(judged(tmp_path, [login], packets=[*packets, last, Packet(last.time + 1, sack)])[0]) == expected


@pytest.mark.parametrize("system", NAS)
@pytest.mark.parametrize("has_keys", EITHER)
def test_a_gap_after_a_ciphered_accept_or_reject(tmp_path, system, has_keys):
    logins = system(ciphering=2), system(Fault.REJECT_AT_LAST, ciphering=2)
    good, bad = (judged(tmp_path, [one], "ue", has_keys, without(one, -1))[0] for one in logins)
    assert (good.outcome, bad.outcome) == ("success", "failure" if has_keys else "success")
    assert ["may be a Reject" in words(one) for one in (good, bad)] == [not has_keys] * 2


CAUSES = {
    Fault.NONE: None, Fault.STALE_SQN: None, Fault.CARD_K: "key-mismatch", Fault.OPC_AS_OP: "op-opc-confused",
    Fault.UE_RES: "bad-res", Fault.UNKNOWN: "unknown-subscriber", Fault.HSS_XRES: "hss-vector-wrong",
}  # fmt: skip


@pytest.mark.parametrize("system", ALL)
@pytest.mark.parametrize("view", WITH_UE)
@pytest.mark.parametrize("loss", [0.01, 0.05, 0.2])
def test_a_dirty_capture_proves_nothing_false(tmp_path, system, view, loss):
    logins, chance = (
        [system(fault, number, number / 50) for number, fault in enumerate([*CAUSES] * 8, 1)],
        random.Random(1),
    )
    packets = [one for one in framed(seen(logins, view)) if chance.random() > loss]
    packets = [copy for one in packets for copy in [one] * (1 + (chance.random() < loss))]
    packets.sort(key=lambda one: one.time + chance.random() * 0.01 * (chance.random() < loss))
    truth = {login.imsi: CAUSES[login.fault] for login in logins}
    found = [session for session in judged(tmp_path, logins, view, packets=packets) if session.imsi]
    assert len(found) > len(logins) / 2
    for session in found:
        assert session.outcome in ("incomplete", "failure" if truth[session.imsi] else "success")
        assert session.certainty != "proven" or session.cause == truth[session.imsi]


def test_the_load_agrees_with_its_truth_in_one_process_and_in_two(tmp_path, capsys):
    write_mobile_load(tmp_path, 700)
    outputs = []
    for jobs in "12":
        main([str(tmp_path / "load.pcap"), "--keys", str(tmp_path / "keys.csv"), "--json", "--jobs", jobs])
        outputs.append(capsys.readouterr().out)
    (tmp_path / "out").write_text(outputs[0])
    assert require_truth(tmp_path / "out", tmp_path / "truth.csv", with_msk=False) == 700
    assert outputs[0] == outputs[1]


def test_an_auts_that_only_the_core_shows_is_not_held_against_the_ue(one):
    login = Lte(Fault.AUTS_ALTERED)
    login.said = [said for said in login.said if not said.nas.startswith(b"\7\x5c")]
    assert verdict(one(login)) == "failure bad-auts proven"


@pytest.mark.parametrize(("start", "expected"), [(b"", "server-silent"), (b"SIP/2.0 200 OK\r\nVia", None)])
def test_half_an_answer_of_sip_on_tcp_is_no_silence(start, expected):
    sent = [Sent(START + said.time, said.up, said.payload) for said in seen([Ims(Fault.CORE_SILENT)], "ue")]
    capture = wire.pcap(over_tcp([*sent, Sent(START + 1, False, start)], port=5060), wire.chatter(20))
    assert [(one.outcome, one.cause) for one in dissect.analyze(capture).sessions] == [("incomplete", expected)]
