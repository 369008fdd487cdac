"""A short run of the fuzzer, and proof that each of its oracles can fail."""

import sys
from random import Random

import pytest

from dissect.run.investigation import Investigation
from tests.fuzz import trial as trials
from tests.fuzz.campaign import Campaign, forged_trial
from tests.fuzz.drivers import WORKERS
from tests.fuzz.forgery import AUTHENTICATORS, BROKEN, SIGNED_ANEW
from tests.fuzz.trial import Trial, attempt, workbench
from tests.support.running import SAMPLES

CHECKS = [
    "AT_MAC", "AUTN", "AUTS", "AT_RES", "RES", "SRES", "AT_CHECKCODE", "MSK", "AUTH", "PMKID", "EAPOL-Key MIC",
    "RES*", "NAS MAC", "digest", *AUTHENTICATORS,
]  # fmt: skip


@pytest.fixture(autouse=True)
def _on_the_workbench(tmp_path):
    with workbench(tmp_path):
        yield


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    with workbench(tmp_path_factory.mktemp("fuzz")):
        return Campaign()


def test_mutated_inputs_bring_no_fault(campaign):
    """To save the inputs that fail here: python -m tests.fuzz --inputs 2000 --seed 0"""
    tally = campaign.run(0, range(2000))
    assert not tally.faults, "\n".join(f"{trial.words}\n{fault.details}" for fault, _, trial in tally.faults.values())
    assert tally.seeds == {seed.name for seed in campaign.seeds}
    assert tally.counts["read"] > 4 * tally.counts["refused"] > 0


def test_no_forged_at_mac_is_verified_whatever_the_authenticators_around_it(campaign):
    chance = Random(0)
    for seed, name, forger, cover in campaign.targets["AT_MAC"]:
        for way in forger.ways(cover):
            assert attempt(forged_trial(chance, seed, name, forger, cover, way)).fault is None, (seed.name, way)


def test_authenticators_that_are_made_anew_hold(campaign):
    seed, name, forger, cover = next(one for one in campaign.targets["AT_MAC"] if one[0].name == "aka-sqn-resync")
    for way, hold in (SIGNED_ANEW, True), (BROKEN, False):
        verified = attempt(forged_trial(Random(0), seed, name, forger, cover, way)).verified
        assert (("Response Authenticator", name, cover.place) in verified) == hold


@pytest.mark.parametrize("check", CHECKS)
def test_a_program_that_is_blind_to_a_change_is_caught(check, campaign):
    seed, name, forger, cover = campaign.targets[check][0]
    forged = forged_trial(Random(0), seed, name, forger, cover, BROKEN)
    fault = attempt(forged._replace(files=seed.files)).fault
    assert fault.kind == "forgery verified"
    assert repr(check) in fault.details


def spin(_options):
    while True:
        pass


@pytest.mark.parametrize(
    ("command", "kind"),
    [(lambda _: b""[0], "exception"), (spin, "hang"), (lambda _: 2, "unclean exit"),
     (lambda _: sys.stdout.write("\x1b[2J") * 0, "control character")],
)  # fmt: skip
def test_a_program_that_misbehaves_is_caught(command, kind, monkeypatch):
    monkeypatch.setattr("dissect.cli.analysis.analyze", command)
    monkeypatch.setattr(trials, "CPU_SECONDS", 0.02 if kind == "hang" else 10)
    assert attempt(Trial("none", {}, ("analyze", "input"))).fault.kind == kind


def test_workers_that_give_other_lines_are_caught(monkeypatch):
    trial = Trial("none", {"input": (SAMPLES / "nine-peers.pcap").read_bytes()}, (WORKERS, "input"))
    assert attempt(trial).fault is None
    monkeypatch.setattr(Investigation, "_spread", lambda *_: iter(()))
    assert attempt(trial).fault.where.startswith("AssertionError")


def test_a_run_can_be_repeated(campaign):
    assert campaign.run(7, range(500, 540)) == campaign.run(7, range(500, 540))
