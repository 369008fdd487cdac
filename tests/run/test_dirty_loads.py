"""Damaged and disorderly loads get the same results in each way to run the product."""

import itertools
from random import Random

import pytest

from tests.support import disorder, wire
from tests.support.disorder import DEVIATIONS, MISHAPS, OTHER_SECRET, Network
from tests.support.odd_logins import KEY_FILE_HEADER, Peer, random_login, usual_login
from tests.support.ways import SEEDS, Load, compare_ways

pytestmark = pytest.mark.parametrize("seed", SEEDS)

SECRETS = {"one secret": [wire.SECRET], "two secrets": [OTHER_SECRET, wire.SECRET], "no secret": []}
TELLING_TOGETHER = [
    ("one identifier", "last reply comes again"),
    ("forgets the station", "asks anew unanswered", "a port of its own"),
    ("asks anew too soon", "one State throughout"),
]


def busy_network(chance, peers, deviations_of_each, pace):
    """Logins overlap, and a station may come back before it is done. A new phone knows no pseudonym."""
    network, time = Network(chance), wire.START
    for deviations in deviations_of_each:
        time += chance.choice((7, 65, 300)) if chance.random() < 0.01 else chance.expovariate(1 / pace)
        peer = peers[chance.randrange(len(peers)) if chance.random() < 0.7 else 0]
        plan = {"pseudonym": "none"} if peer.index % 4 else {}
        plan |= {"ending": "failure"} if peer.index % 10 == 9 else {}
        login = random_login(chance, peer) if chance.random() < 0.1 else usual_login(chance, peer, **plan)
        network.add(login, time, deviations)
        if chance.random() < 0.03:
            network.add(login, time + chance.choice((0.002, 0.1, 1, 10, 40)), deviations)
        if chance.random() < 0.3:
            network.add_other_traffic(time + chance.random())
    return network


def compare(folder, captures, peers, secrets):
    paths = [folder / f"part {number} %s é" for number in range(len(captures))]
    for path, capture in zip(paths, captures, strict=True):
        path.write_bytes(capture)
    key_file = folder / "keys.csv"
    key_file.write_text(KEY_FILE_HEADER + "".join(peer.key_rows() for peer in peers))
    sessions = compare_ways(Load(paths, key_file, secrets, {}))
    assert {one.outcome for one in sessions} >= {"success", "failure"}
    return sessions


@pytest.mark.parametrize("secrets", SECRETS)
def test_each_deviation_of_clients_and_servers(seed, secrets, tmp_path):
    """Several logins in a row have the same deviation, since some do harm only when it is shared."""
    chance, peers = Random(f"{seed} {secrets}"), list(map(Peer, range(60)))
    groups = [*zip(DEVIATIONS), *3 * TELLING_TOGETHER]
    deviations = [group * (chance.random() < 0.7) for group in groups for _ in range(12)]
    sent = busy_network(chance, peers, deviations, pace=0.05).in_order()
    sessions = compare(tmp_path, [disorder.pcap(sent)], peers, SECRETS[secrets])
    assert {len(one.endpoints) for one in sessions} >= {1, 2}


@pytest.mark.parametrize("secrets", SECRETS)
def test_deviations_and_mishaps_together_on_all_links(seed, secrets, tmp_path):
    chance, peers = Random(f"{seed} {secrets}"), list(map(Peer, range(30)))
    common = [chance.sample(DEVIATIONS, chance.randrange(3)) for _ in range(20)]
    deviations = [[*shared, *chance.sample(DEVIATIONS, chance.randrange(2))] for shared in common for _ in range(25)]
    sent = busy_network(chance, peers, deviations, pace=chance.choice((0.02, 0.5))).in_order(
        MISHAPS[:-2] + MISHAPS[-1:], 0.04
    )
    compare(tmp_path, [disorder.pcapng(sent, chance)], peers, SECRETS[secrets])


@pytest.mark.parametrize("secrets", ["one secret", "no secret"])
def test_a_fifth_of_the_packets_lost_behind_one_socket_with_peers_that_start_over(seed, secrets, tmp_path):
    chance, peers = Random(f"{seed} {secrets}"), list(map(Peer, range(0, 120, 3)))  # these share an access point
    network, time = Network(chance), wire.START
    for _ in range(400):
        peer, time = chance.choice(peers), time + chance.expovariate(5)
        start = time
        while chance.random() < 0.25:
            start = network.add(usual_login(chance, peer), start, ["abandoned"]) + chance.choice((0.01, 1, 7))
        plan = {"ending": "failure"} if peer.index % 10 == 9 else {}
        network.add(random_login(chance, peer) if chance.random() < 0.2 else usual_login(chance, peer, **plan), start)
    sessions = compare(tmp_path, [disorder.pcap(network.in_order(["drop"], 0.2))], peers, SECRETS[secrets])
    assert {link.client for one in sessions for link in one.endpoints} == {"192.0.2.10:40000"}
    assert {one.outcome for one in sessions} >= {"success", "incomplete"}
    assert len(sessions) > 256


@pytest.mark.parametrize("secrets", ["one secret", "no secret"])
def test_mishaps_in_files_that_are_cut_in_the_middle_of_logins(seed, secrets, tmp_path):
    chance, peers = Random(f"{seed} {secrets}"), list(map(Peer, range(40)))
    deviations = [["proxy"] * (chance.random() < 0.1) for _ in range(500)]
    sent = busy_network(chance, peers, deviations, pace=0.3).in_order([*MISHAPS[:4] * 8, *MISHAPS], 0.06)
    cuts = [0, *sorted(chance.sample(range(1, len(sent)), 13)), len(sent)]
    parts = zip(itertools.pairwise(cuts), itertools.cycle(disorder.LINKS))
    captures = [disorder.pcap(sent[start:end], link) for (start, end), link in parts]
    sessions = compare(tmp_path, captures, peers, SECRETS[secrets])
    assert any(len({check.source for check in one.checks}) > 1 for one in sessions)
