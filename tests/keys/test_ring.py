"""Expected keys are test set 1 of TS 35.207."""

import pickle
import tracemalloc
from functools import partial
from itertools import islice

import pytest

from dissect.crypto.milenage import Milenage
from dissect.crypto.sifting import sift_by_res
from dissect.keys.candidates import Mistake
from dissect.keys.ring import load_ring
from dissect.keys.sieve import Sift
from dissect.model.limits import LIMITS
from dissect.model.places import Place
from tests.support import wire
from tests.support.logins import AKA, AKA_PRIME, IMSI, OP, OPC, SIM, K, Login, good_login
from tests.support.running import analyze

JUNK = "0f" * 16


def ring_of(*paths, opc=None, op=None):
    return load_ring(paths, None, opc, op, lambda _: None)


def starts_with_the_key(ring):
    """Whether the subscriber's first candidate answers as K and OPc do."""
    return ring.candidates_for(IMSI, [])[0].algorithm.umts(bytes(16)) == Milenage(K, OPC).umts(bytes(16))


def strangers(count):
    return "".join(f"26201{number * 7919 % 1000003:010},{number:032x},{JUNK}\n" for number in range(count))


@pytest.mark.parametrize(
    ("rows", "what", "line"),
    [
        ([f"{IMSI},{K.hex()},{OPC.hex()},,,"], "K and OPc", 2),
        ([f"{IMSI},{K.hex()},,{OP.hex()},milenage,"], "K and OP", 2),
        ([f"{IMSI},{K.hex()},{OPC.hex()},{JUNK},,"], "K and OPc", 2),
        ([f"{int(IMSI)},{K.hex(' ')},{OPC.hex()},,,", f"{IMSI},{JUNK},{JUNK},,,"], "K and OPc", 2),
        ([f"{IMSI},{JUNK},,,milenage,", f"{IMSI},{K.hex()},{OPC.hex()},,,"], "K and OPc", 3),
    ],
)
def test_the_first_candidate_is_the_first_complete_credential(rows, what, line, saved):
    ring = ring_of(path := saved("\n".join(["imsi,k,opc,op,algorithm,res_len", *rows])))
    first = ring.candidates_for(IMSI, [])[0]
    assert (first.what, first.origin) == (what, Place(str(path), None, line))
    assert starts_with_the_key(ring)


@pytest.mark.parametrize("imsi", ["", "bob", "+1010000000001", "1" * 5000, "1000000000000001"])
def test_what_is_no_imsi_names_no_row(imsi, saved):
    assert not ring_of(saved(f"imsi,k\n{IMSI},{JUNK}\n,{JUNK}")).names(imsi)


def test_the_rows_of_several_files_keep_their_order_and_are_completed(tmp_path):
    (first := tmp_path / "a").write_text(f"imsi,k,opc\n{strangers(2)}")
    (second := tmp_path / "b").write_text(f"k,imsi\n{K.hex()},{IMSI}\n{JUNK},262019999999999\n{JUNK},{IMSI}\n")
    ring = ring_of(first, second, opc=OPC.hex())
    assert starts_with_the_key(ring)
    assert [one.origin.line for one in ring.candidates_for(IMSI, [])] == [2, 4]
    assert [(one.origin.source[-1], one.origin.line) for one in ring.others(IMSI)] == [("b", 3), ("a", 3), ("a", 2)]


def test_a_large_ring_finds_every_subscriber_in_under_100_bytes_each(saved):
    path = saved(f"imsi,k,opc\n{(rows := strangers(30_000))}")
    tracemalloc.start()
    ring = ring_of(path)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 100 * 30_000
    assert all(ring.candidates_for(row[:15], [])[0].k.hex() == row[16:48] for row in rows.splitlines())


def test_a_ring_pickles_compactly_and_without_its_cache(saved):
    ring = ring_of(saved(f"imsi,k,opc\n{strangers(5000)}{IMSI},{K.hex()},{OPC.hex()}"))
    fresh = pickle.dumps(ring)
    assert len(list(islice(ring.others(IMSI), 100))) == 100
    assert len(pickle.dumps(ring)) == len(fresh) < 60 * 5000
    copy = pickle.loads(fresh)
    assert (len(copy), starts_with_the_key(copy)) == (5001, True)
    assert next(copy.others(IMSI)).origin.line == 5001


def test_a_rand_that_all_subscribers_share_gives_their_own_vector_and_a_bounded_number_of_others(saved):
    rows = "".join(f"00101{number:010},{JUNK},{number:08},{number:016}\n" for number in range(300, 0, -1))
    own, *others = ring_of(saved(f"imsi,rand,sres,kc\n{rows}")).candidates_for(IMSI, [bytes.fromhex(JUNK)])
    assert (own.imsi, own.mistake) == (IMSI, None)
    assert [one.mistake for one in others] == [Mistake.OTHER_SUBSCRIBER] * 100


@pytest.mark.parametrize(
    ("login", "own_row", "words"),
    [
        (good_login(), "", "among the 2,100 tried before the search stopped"),
        (
            Login().begin().challenge().refuse().failure(),
            f"{IMSI},{JUNK},{JUNK}\n",
            "the 300 other keys tried before the search stopped",
        ),
    ],
)
def test_a_search_that_stops_says_so(login, own_row, words, saved, monkeypatch):
    monkeypatch.setattr(LIMITS, "saved_sifts", 1_000)
    keys = saved(f"imsi,k,opc\n{own_row}{strangers(3000)}999700000000001,{K.hex()},{OPC.hex()}")
    (session,) = analyze(wire.pcap(wire.over_radius(login)), keys=keys).sessions
    assert words in repr(session.findings)


@pytest.mark.parametrize("method", [SIM, AKA, AKA_PRIME])
@pytest.mark.parametrize(
    ("rows", "search_keys", "imsi"), [(2_000, None, IMSI), (2_001, None, None), (2_001, 2_001, IMSI)]
)
def test_every_pseudonym_is_resolved_up_to_the_bound(method, rows, search_keys, imsi, saved, monkeypatch):
    monkeypatch.setattr(LIMITS, "saved_sifts", 0)
    monkeypatch.setattr(LIMITS, "saved_tries", 0)
    keys = saved(f"imsi,k,opc\n{strangers(rows - 1)}{IMSI},{K.hex()},{OPC.hex()}")
    login = Login(method).begin(b"nobody-knows", b"nobody-knows").challenge().answer().success()
    (session,) = analyze(wire.pcap(wire.over_radius(login)), keys=keys, search_keys=search_keys).sessions
    assert session.imsi == imsi


@pytest.mark.parametrize("own", [0, 7, 100, 199])
def test_a_sift_leaves_each_other_key_its_turn(saved, own):
    rows = [f"00199{number:010},{number:032x},{JUNK}\n" for number in range(200)]
    rows[60] = f"{IMSI},{K.hex()},{OPC.hex()}\n"
    ring, imsi, rand = ring_of(saved("imsi,k,opc\n" + "".join(rows))), rows[own][:15], bytes(16)
    sift = Sift(partial(sift_by_res, rand, Milenage(K, OPC).umts(rand).res), False)
    every, sifted = ([key and key.imsi for key in ring.others(imsi, one)] for one in (None, sift))
    assert len(sifted) == len(every) == 199
    assert sifted.index(IMSI) == every.index(IMSI)
    assert sifted.count(None) >= 199 - 32
