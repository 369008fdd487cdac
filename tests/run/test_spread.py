"""Workers that read their own stretches, in this process. What is expected is always what one process gives."""

from random import Random

import pytest

from benchmarks.network import rotate, write_pcap
from benchmarks.radius_load import Load, radius_packets, write_diameter_load
from dissect.model.limits import LIMITS
from dissect.run.investigation import Investigation, KeyOptions
from dissect.run.parallel import plan
from dissect.run.parallel.worker import CaptureFile
from tests.support import wire
from tests.support.logins import AKA, IMSI, METHODS, OP, STRANGE_K, Login, good_login, milenage
from tests.support.running import ROOT, SAMPLES, json_lines
from tests.support.workers import AS_LINES, Workers, lines_of_both

APART = 40  # seconds between logins, so that a warm-up covers only a few


def sessions_of_both(inputs, key_files, *teams):
    lines = lines_of_both(inputs, KeyOptions(key_files, radius_secrets=[wire.SECRET]), *teams)
    return [one for one in json_lines("\n".join(lines)) if one["type"] == "session"]


@pytest.fixture
def saved(tmp_path, monkeypatch):
    """A stretch may start at any frame of these."""
    monkeypatch.setattr(plan, "_FRAMES_BETWEEN_SAMPLES", 1)

    def save(*runs, name="capture.pcap"):
        (tmp_path / name).write_bytes(wire.pcap(*runs))
        return tmp_path / name

    return save


@pytest.fixture(scope="module")
def rotated(tmp_path_factory):
    load = Load.inside(folder := tmp_path_factory.mktemp("rotated"))
    write_pcap(load.capture, radius_packets(load, 300, rate=0.2))
    rotate(load.capture, folder / "captures", 17)
    return [folder / "captures"], [load.keys]


def in_turn(logins, start=wire.START, **how):
    runs = (wire.over_radius(login, start=start + APART * turn, **how) for turn, login in enumerate(logins))
    return [seen for run in runs for seen in run]


def strangers(count, first_seed=1000):
    """Their key is in no key file."""
    return [
        good_login(AKA, f"00101{seed:010}", seed, milenage(STRANGE_K)) for seed in range(first_seed, first_seed + count)
    ]


def chain(method, seed):
    """A full login, two fast ones, and one under the pseudonym."""
    full = good_login(method, seed=seed)
    fast = [
        Login(method, seed=seed + counter).hello(full.reauth_id).reauth(full, counter).reauth_answer().success()
        for counter in (1, 2)
    ]
    again = Login(method, seed=seed + 3).begin(full.pseudonym, full.pseudonym).challenge().answer().success()
    return [full, *fast, again]


CHAINS = [login for seed in range(10, 130, 10) for login in chain(METHODS[seed // 10 % 3], seed)]


def test_workers_start_in_the_middle_and_judge_again_only_what_depends_on_others(rotated):
    teams = [Workers(count, seed=count) for count in (1, 2, 5)]
    assert len(sessions_of_both(*rotated, *teams)) == 300
    alone, _, five = (one.counts for one in teams)
    assert (alone["cold"], alone["judged again"]) == (0, 0)
    assert five["cold"] >= 5
    assert 0 < five["judged again"] < 150
    assert not any(one.counts["REFUTED"] for one in teams)


@pytest.mark.parametrize("seed", range(8))
def test_workers_may_be_lost_at_any_step(rotated, seed):
    lost = Random(seed).sample(range(1, 10 + 5 * seed), 1 + seed % 3)
    workers = Workers(3, seed, lost)
    sessions_of_both(*rotated, workers)
    assert workers.counts["lost"] == len(lost)


def test_a_chain_of_logins_is_followed_through_all_stretches(key_file, saved):
    workers = Workers(frames=20)
    sessions = sessions_of_both([saved(in_turn(CHAINS))], [key_file], workers)
    assert [one["imsi"] for one in sessions] == [IMSI] * len(CHAINS)
    assert workers.counts["judged again"] > 10


def test_the_searches_of_the_key_ring_share_one_budget(tmp_path, monkeypatch, saved):
    monkeypatch.setattr(LIMITS, "rows_sifted", 10)
    monkeypatch.setattr(LIMITS, "saved_sifts", 400)
    rows = [f"00102{number:010},{number:032x},{OP.hex()}\n" for number in range(50)]
    (tmp_path / "keys.csv").write_text("".join(["imsi,k,op\n", *rows]))
    sessions = sessions_of_both([saved(in_turn(strangers(60)))], [tmp_path / "keys.csv"], Workers(frames=30))
    stopped = ["search stopped" in str(one["findings"]) for one in sessions]
    assert (stopped[0], stopped[-1]) == (False, True)


def test_a_login_that_outlasts_the_warm_up_has_its_stretch_read_again(key_file, saved):
    packets = wire.over_radius(good_login(seed=500), client=("192.0.2.77", 40_001))
    slow = [seen for turn, one in enumerate(packets) for seen in wire.later([one], 300 + 50 * turn)]
    workers = Workers(8, frames=10)
    sessions = sessions_of_both([saved(in_turn(CHAINS), slow)], [key_file], workers)
    assert len(sessions) == len(CHAINS) + 1
    assert workers.counts["REFUTED"]


def test_a_secret_that_fitted_long_before_is_known_to_a_later_stretch(key_file, saved):
    client = ("192.0.2.77", 40_001)
    fitting = wire.over_radius(good_login(seed=500), client=client)
    unfit = wire.over_radius(good_login(seed=501), start=wire.START + 1500.5, client=client, secret=b"another")[:1]
    unanswered = [seen for second in (0, 3, 9) for seen in wire.later(unfit, second)]
    workers = Workers(2, frames=500)
    sessions = sessions_of_both([saved(in_turn(CHAINS), fitting, unanswered, wire.chatter(1530))], [key_file], workers)
    (refused,) = (one for one in sessions if one["cause"] == "radius-secret-mismatch")
    assert min(evidence["frame"] for evidence in refused["findings"][0]["evidence"]) < 10
    assert workers.counts["REFUTED"] == 1


def test_losses_are_still_counted_after_the_clock_has_stepped_back(key_file, saved):
    lossy = [seen for turn, seen in enumerate(in_turn(strangers(40), wire.START - 5000)) if turn % 7]
    capture = saved(in_turn(CHAINS))
    capture.write_bytes(capture.read_bytes() + wire.pcap(lossy)[24:])
    sessions_of_both([capture], [key_file], Workers(4, frames=40), Workers(2, frames=500))


@pytest.mark.parametrize(
    ("case", "option", "pattern"),
    [("ikev2-aka-cbc-natt", "ike_files", "ikev2*"), ("mobile-suci-profile-a", "suci_files", "*.key")],
)
def test_the_keys_of_carriers_reach_the_workers(case, option, pattern):
    folder, workers = ROOT / "tests" / "recorded" / case, Workers(2)
    (given,) = folder.glob(pattern)
    keys = KeyOptions([folder / "keys.csv"], **{option: [given]})
    assert json_lines("\n".join(lines_of_both(list(folder.glob("*.pcap*")), keys, workers)))[0]["imsi"]
    assert workers.counts["DONE"]


def test_two_taps_with_their_own_files_are_read_together(key_file, saved):
    runs = (wire.over_eapol(login, start=wire.START + APART * turn) for turn, login in enumerate(CHAINS))
    captures = saved(in_turn(CHAINS)), saved(*runs, name="air.pcap")
    workers = Workers(frames=60)
    assert {len(one["carriers"]) for one in sessions_of_both(captures, [key_file], workers)} == {2}
    assert workers.counts["cold"] > workers.counts["REFUTED"] == 0


def test_a_login_knows_the_cards_answers_before_it_and_none_after(key_file, saved):
    (login,) = strangers(1)
    res, ck, ik = milenage(STRANGE_K).umts(login.rands[0])
    apdus = (
        bytes.fromhex(f"0088008122 10{login.rands[0].hex()} 10{login.autn.hex()} 612c"),
        bytes.fromhex(f"00c000002c db08{res.hex()} 10{ck.hex()} 10{ik.hex()} 9000"),
    )
    gsmtap = [wire.udp(("127.0.0.1", 4729), ("127.0.0.1", 4729), b"\2\4\4" + bytes(13) + apdu) for apdu in apdus]

    def keys_with_card_at(second):
        card = [wire.Seen(wire.START + second + turn / 1000, frame) for turn, frame in enumerate(gsmtap)]
        capture = saved(in_turn(CHAINS), in_turn([login], wire.START + 1010), card)
        sessions = sessions_of_both([capture], [key_file], Workers(frames=20), Workers(frames=20, lost=[30]))
        return next(one["keys"] for one in sessions if one["imsi"] == "001010000001000")

    assert keys_with_card_at(500.5)["msk"] == login.keys.msk.hex()
    assert keys_with_card_at(1500.5) is None


def test_one_worker_takes_all_that_follows_a_vector_of_the_hss(tmp_path):
    load, workers = write_diameter_load(tmp_path, 100), Workers(frames=100)
    assert len(sessions_of_both([load.capture], [load.keys], workers, Workers(frames=100, lost=[12, 13]))) == 100
    assert workers.counts["DONE"] == 1


def test_a_login_that_is_judged_again_learns_nothing_from_the_late_end_of_an_earlier_one(key_file, saved):
    full = good_login()
    fast = Login(seed=2).hello(full.reauth_id).reauth(full).reauth_answer().success()
    slow = wire.over_radius(full, start=wire.START + 4000)

    def imsi_with(packets_in_time):
        rest = wire.later(slow[packets_in_time:], 30)
        other = wire.over_radius(fast, start=wire.START + 4001, client=(wire.NAS[0], 40_001))
        capture = saved(in_turn(CHAINS), slow[:packets_in_time], other, wire.later(wire.chatter(20), 4000), rest)
        return sessions_of_both([capture], [key_file], Workers(2, frames=500))[-2]["imsi"]

    assert imsi_with(5) == IMSI
    assert imsi_with(2) is None


def test_a_trace_beside_the_capture_leaves_the_work_to_one_process(key_file, saved):
    workers, inputs = Workers(), [saved(in_turn(CHAINS)), SAMPLES / "usim-trace.txt"]
    assert len({one["source"] for one in sessions_of_both(inputs, [key_file], workers)}) == 2
    assert not workers.counts["DONE"]


def test_a_capture_without_logins_is_counted_whole(saved):
    workers = Workers(frames=50)
    assert sessions_of_both([saved(*map(wire.chatter, range(0, 2000, 10)))], [], workers) == []
    assert workers.counts["cold"]


def test_workers_that_have_another_file_at_the_path_get_no_work(key_file, saved, monkeypatch):
    capture, warnings, at = saved(in_turn(CHAINS)), [], CaptureFile.at
    theirs = iter([capture, saved(in_turn(CHAINS[::-1]), name="other.pcap"), capture.with_name("none.pcap")])
    monkeypatch.setattr(CaptureFile, "at", staticmethod(lambda name, _, shift: at(name, next(theirs), shift)))
    lines = Investigation([capture], KeyOptions([key_file]), warnings.append).rendered(AS_LINES, Workers(2))
    assert len(list(lines)) == len(CHAINS)
    assert warnings == [f"2 of 2 workers lack {capture} at its path, so this process does the work"]
