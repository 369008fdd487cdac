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
from dissect.model.places import Endpoint, Place
from dissect.model.verdicts import Verdict
from dissect.run.investigation import Investigation, KeyOptions
from tests.native import arguments as made
from tests.native import bluetooth_arguments
from tests.native.arguments import blob, block
from tests.native.declarations import declared_bytes
from tests.support import disorder, wire
from tests.support.odd_logins import KEY_FILE_HEADER, Peer, usual_login
from tests.support.running import ROOT
from tests.support.ways import SEEDS

Pair = msgspec.defstruct("Pair", ["first", "second"])

ARGUMENTS = {
    **bluetooth_arguments.ARGUMENTS,
    "xor": made.two_of_a_size,
    "digest": lambda chance: (made.hash_name(chance), blob(chance)),
    "hmac": lambda chance: (made.hash_name(chance), blob(chance), blob(chance)),
    "aes_encrypt": lambda chance: (block(chance), block(chance, chance.choice((16, 16, 48)))),
    "aes_cbc_decrypt": lambda chance: (block(chance), block(chance), blob(chance)),
    "gsm_from_umts": lambda chance: (blob(chance), block(chance), block(chance)),
    "milenage_out1": lambda chance: (block(chance), block(chance), block(chance), block(chance, 8)),
    "derive_opc": lambda chance: (block(chance), block(chance)),
    "milenage_umts": lambda chance: (block(chance), block(chance), block(chance)),
    "shapes_of": lambda chance: (bytes(chance.choices(b"00179abcFFxxXg :_\n\0\xc3", k=chance.randrange(200))),),
    "comp128_v1": lambda chance: (block(chance), block(chance)),
    "comp128_v3": lambda chance: (block(chance), block(chance)),
    "sim_keys": lambda chance: tuple(blob(chance) for _ in range(5)),
    "aka_keys": lambda chance: (blob(chance), block(chance), block(chance)),
    "aka_prime_keys": lambda chance: (blob(chance), block(chance), block(chance)),
    "reauth_keys": made.reauthentication,
    "json_objects": made.json_rows,
    "named_tuple": lambda chance: (chance.choice((Place, Endpoint, Place, tuple, Pair)), (blob(chance), None)),
    "frozen_record": made.fields_of_evidence,
    "first_of": made.observations,
    "counted_value": made.counted_attribute,
    "sift_by_res": made.res_and_keys,
    "sift_by_res_star": made.res_star_and_keys,
    "parse_nai": made.identity,
    "packed_layout": made.steps,
    "link_checks": made.authenticated_messages,
    "check_at": lambda chance: (Place("source", chance.randrange(999)), "AUTN", chance.choice(list(Verdict))),
    "kdf": made.derivation,
    "nas_mac": made.nas_message,
    "nas_cipher": made.nas_message,
    "is_signed": made.signed_packet,
    "scan": lambda chance: (made.eap_packet(chance),),
    "scan_attributes": made.attributes,
    "milenage_open_autn": made.challenge,
    "innermost_in": made.frame_and_signs,
    "sift_by_autn": made.autn_and_keys,
    "sift_by_sim_mac": made.sim_challenge_and_keys,
    "parse_sctp": made.sctp_packet,
    "parse_ran": made.ran_pdu,
    "verified_count": made.signed_nas,
    "split_nas": made.nas_start,
    "type_of": made.nas_start,
    "nas_value": made.nas_value,
    "optional_elements": made.nas_elements,
    "diameter_at": made.diameter_stream,
    "parse_udp": made.datagram,
    "parse_radius": made.radius_packet,
    "parse_avps": made.avps,
    "authenticators_of": made.authenticated_packet,
    "read_fields": declared_bytes,
    "delivered_msk": made.accept,
    "pcap_frames": made.pcap_records,
    "pcapng_frames": made.pcapng_blocks,
}

_CASES = {
    "parse_ran": 4000,
    "nas_mac": 400,
    "verified_count": 400,
    "nas_cipher": 400,
    "innermost_in": 4000,
    "parse_radius": 4000,
    "scan": 4000,
    "scan_attributes": 4000,
}
_USUAL_CASES = 1000
_TRUSTED = {"pcap_frames": 4, "pcapng_frames": 4}  # the header and the byte order, which only their readers make
_SHARED = [None, True, False, *range(256), -1]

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
        yield made.spoiled(chance, arguments, _TRUSTED.get(name)) if chance.random() < 0.25 else arguments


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
        gc.collect()  # only a full collection empties the free lists
        return sys.getallocatedblocks(), sum(map(sys.getrefcount, watched))

    gc.freeze()  # so that it need not walk all that other tests have left
    try:
        first, *_, last = [counts_after_a_pass() for _ in range(7)][1:]
    finally:
        gc.unfreeze()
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
