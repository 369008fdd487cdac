"""Each kernel in C gives what its Python function gives, exceptions included."""

import contextlib
import gc
import importlib
import os
import subprocess
import sys
from random import Random

import msgspec
import pytest

from dissect import native
from dissect.run.investigation import Investigation, KeyOptions
from tests.native import arguments as made
from tests.native.arguments import blob, block
from tests.support import disorder, wire
from tests.support.odd_logins import KEY_FILE_HEADER, Peer, usual_login
from tests.support.running import ROOT
from tests.support.ways import SEEDS

ARGUMENTS = {
    "xor": made.two_of_a_size,
    "digest": lambda chance: (made.hash_name(chance), blob(chance)),
    "hmac": lambda chance: (made.hash_name(chance), blob(chance), blob(chance)),
    "aes_encrypt": lambda chance: (block(chance), block(chance, chance.choice((16, 16, 48)))),
    "aes_cbc_decrypt": lambda chance: (block(chance), block(chance), blob(chance)),
    "gsm_from_umts": lambda chance: (blob(chance), block(chance), block(chance)),
    "milenage_out1": lambda chance: (block(chance), block(chance), block(chance), block(chance, 8)),
    "milenage_f2345": lambda chance: (block(chance), block(chance), block(chance)),
    "shapes_of": lambda chance: (bytes(chance.choices(b"00179abcFFxxXg :_\n\0\xc3", k=chance.randrange(200))),),
    "comp128_v1": lambda chance: (block(chance), block(chance)),
    "comp128_v3": lambda chance: (block(chance), block(chance)),
    "fips186_prf": lambda chance: (block(chance, 20), made.output_size(chance)),
    "prf_prime": lambda chance: (blob(chance), blob(chance), made.output_size(chance)),
    "kdf": made.derivation,
    "nas_mac": made.nas_message,
    "nas_cipher": made.nas_message,
    "packet_mac": made.signed_packet,
    "scan": lambda chance: (made.eap_packet(chance),),
    "scan_attributes": made.attributes,
    "milenage_open_autn": made.challenge,
    "ip_packet_in": made.frame,
    "sift_by_autn": made.autn_and_keys,
    "sift_by_sim_mac": made.sim_challenge_and_keys,
    "sctp_chunks": made.sctp_packet,
    "ran_elements": made.ran_pdu,
    "parse_udp": made.datagram,
    "parse_radius": made.radius_packet,
    "parse_avps": made.avps,
    "fitting_secrets": made.authenticated_packet,
    "delivered_msk": made.accept,
    "pcap_frames": made.pcap_records,
    "pcapng_frames": made.pcapng_blocks,
}

_CASES = {
    "nas_mac": 400,
    "nas_cipher": 400,
    "ip_packet_in": 4000,
    "parse_radius": 4000,
    "scan": 4000,
    "scan_attributes": 4000,
}
_USUAL_CASES = 1000
_TRUSTED = {"pcap_frames": 4, "pcapng_frames": 4}  # the header and the byte order, which only their readers make
_SHARED = [None, True, False, *range(256), -1]
_ENDLESS = {"fips186_prf"}  # asked for 2**63 bytes, it would try

needs_the_accelerator = pytest.mark.skipif(
    native.status() != "with the C accelerator", reason="needs the C accelerator, and libcrypto for it"
)


@pytest.fixture(scope="module")
def pairs():
    for path in (ROOT / "dissect").rglob("*.py"):
        if "@kernel" in path.read_text():
            importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    return native.PAIRS


def cases(name, seed, count):
    chance = Random(f"{name} {seed}")
    for _ in range(count):
        arguments = ARGUMENTS[name](chance)
        arguments = made.spoiled(chance, arguments, _TRUSTED.get(name)) if chance.random() < 0.25 else arguments
        if not (name in _ENDLESS and any(isinstance(one, int) and one > 10_000 for one in arguments)):
            yield arguments


def exactly(value):
    """Python holds 1, 1.0 and True equal, and dicts in any order."""
    if isinstance(value, msgspec.Struct):
        return type(value), exactly(msgspec.structs.astuple(value))
    if isinstance(value, tuple | list | dict):
        return type(value), list(map(exactly, value.items() if isinstance(value, dict) else value))
    return type(value), value


def outcome(function, arguments, keywords=None):
    try:
        return exactly(function(*arguments, **keywords or {}))
    except Exception as error:
        return type(error), str(error)


def is_left_to_python(plain, kernel, arguments):
    called = []
    sys.setprofile(lambda frame, _event, _argument: called.append(frame.f_code))
    try:
        outcome(kernel, arguments)
    finally:
        sys.setprofile(None)
    return plain.__code__ in called


@needs_the_accelerator
def test_every_kernel_is_in_use_and_has_a_test(pairs):
    assert set(pairs) == set(ARGUMENTS)


@needs_the_accelerator
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", ARGUMENTS)
def test_a_kernel_gives_what_python_gives(name, seed, pairs):
    plain, kernel = pairs[name]
    for arguments in cases(name, seed, _CASES.get(name, _USUAL_CASES)):
        assert outcome(kernel, arguments) == outcome(plain, arguments), arguments


@needs_the_accelerator
@pytest.mark.parametrize("name", ARGUMENTS)
def test_the_cases_reach_both_the_c_code_and_its_way_out(name, pairs):
    left = [is_left_to_python(*pairs[name], arguments) for arguments in cases(name, 0, 200)]
    assert 0.01 < sum(left) / len(left) < 0.85


@needs_the_accelerator
@pytest.mark.parametrize("name", ARGUMENTS)
def test_a_kernel_takes_keywords(name, pairs):
    plain, kernel = pairs[name]
    *first, last = arguments = ARGUMENTS[name](Random(0))
    keyword = plain.__code__.co_varnames[len(first)]
    assert outcome(kernel, first, {keyword: last}) == outcome(plain, arguments)
    assert outcome(kernel, arguments, {"unknown": 1}) == outcome(plain, arguments, {"unknown": 1})


@needs_the_accelerator
@pytest.mark.parametrize("name", ARGUMENTS)
def test_a_kernel_keeps_no_objects_and_no_references(name, pairs):
    """Shared objects such as None show a lost reference only in their count."""
    (_, kernel), all_arguments = pairs[name], list(cases(name, 0, 200))
    watched = {id(one): one for arguments in all_arguments for one in arguments}
    watched = [*watched.values(), *_SHARED]

    def counts_after_a_pass():
        for arguments in all_arguments:
            with contextlib.suppress(Exception):
                kernel(*arguments)
        sys._clear_type_cache()
        gc.collect(1)
        return sys.getallocatedblocks(), sum(map(sys.getrefcount, watched))

    first, *_, last = [counts_after_a_pass() for _ in range(7)][1:]
    assert last == pytest.approx(first, abs=50)


def test_whole_runs_keep_no_objects_and_no_references(tmp_path):
    chance, peers, key_file = Random(0), list(map(Peer, range(20))), tmp_path / "keys.csv"
    key_file.write_text(KEY_FILE_HEADER + "".join(peer.key_rows() for peer in peers))
    network = disorder.Network(chance)
    for second in range(300):
        login = usual_login(chance, chance.choice(peers))
        network.add(login, wire.START + second, chance.sample(disorder.DEVIATIONS, second % 2))
        network.add_other_traffic(wire.START + second)
    capture, keys = disorder.pcap(network.in_order()), KeyOptions([key_file], radius_secrets=[wire.SECRET])
    (tmp_path / "logins.pcap").write_bytes(capture)

    def counts_after_a_run():
        assert len(list(Investigation([tmp_path / "logins.pcap"], keys, print).results())) >= 300
        sys._clear_type_cache()  # it holds on to the names of methods that C has called
        gc.collect()
        return sys.getallocatedblocks(), sum(map(sys.getrefcount, [wire.SECRET, *_SHARED]))

    *_, before, _, after = [counts_after_a_run() for _ in range(4)]
    assert after == pytest.approx(before, abs=20)


def status_with(**environment):
    script = "from dissect import api, native; print(native.status(), bool(native.PAIRS))"
    return subprocess.check_output([sys.executable, "-c", script], env=os.environ | environment, cwd=ROOT, text=True)


@needs_the_accelerator
def test_the_environment_turns_the_accelerator_off():
    assert status_with(SIMDISSECT_PLAIN="1") == "in plain Python False\n"
    assert status_with(SIMDISSECT_PLAIN="0") == "with the C accelerator True\n"
