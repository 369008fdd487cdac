"""tshark judges the generated captures, and the mix is held to that of a load recorded with hostapd."""

import csv
import re
import subprocess
from collections import Counter

import pytest

from benchmarks.hostapd_log import write_hostapd_log
from benchmarks.network import read_pcap, rotate
from benchmarks.office_traffic import write_office_traffic
from benchmarks.radius_load import write_diameter_load, write_proxy_load, write_radius_load
from tests.support.running import RECORDED, needs

LOGINS = 3000
STRICT = [
    *("-oradius.shared_secret:testing123", "-oradius.validate_authenticator:TRUE"),
    *(f"-o{protocol}.check_checksum:TRUE" for protocol in ("ip", "udp", "tcp")),
]
# tshark takes EAP-Key-Name for text, and warns of a zero byte in it. It does so on hostapd's own packets too.
COMPLAINT = (
    '_ws.malformed || _ws.expert.severity >= "Error"'
    ' || (_ws.expert.severity == "Warning" && !(radius.EAP_Key_Name && _ws.string.trailing_stray_characters))'
)


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    return write_radius_load(tmp_path_factory.mktemp("load"), LOGINS)


def tshark(capture, *fields, options=STRICT, where="frame"):
    command = ["tshark", "-r", capture, *options, "-Y", where, "-Tfields", *(f"-e{field}" for field in fields)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()


@needs(tshark="tshark")
@pytest.mark.parametrize("options", [[], STRICT], ids=["defaults", "strict"])
def test_tshark_has_no_complaint_about_the_load(load, options):
    assert tshark(load.capture, "frame.number", options=options, where=f"!eap || {COMPLAINT}") == []


@needs(tshark="tshark")
def test_tshark_verifies_every_reply_and_tells_the_logins_apart(load):
    fields = "radius.authenticator.valid", "radius.authenticator", "radius.State"
    replies = [line.split("\t") for line in tshark(load.capture, *fields, where="radius.code != 1")]
    assert {valid for valid, _, _ in replies} <= {"1", "True"}
    assert len({authenticator for _, authenticator, _ in replies}) == len(replies) > 2 * LOGINS
    assert len({state for _, _, state in replies if state}) == LOGINS


@needs(tshark="tshark")
def test_tshark_verifies_both_legs_of_the_proxy(tmp_path):
    capture = write_proxy_load(tmp_path, 20).capture
    accepts = Counter(tshark(capture, "ip.src", where="radius.code == 2 && radius.authenticator.valid == 1"))
    assert accepts["10.0.0.9"] == accepts["10.0.0.10"] > 15
    assert tshark(capture, "frame.number", where=f"!eap || {COMPLAINT}") == []


@needs(tshark="tshark")
def test_tshark_finds_a_vector_on_swx_for_each_challenge_on_swm(tmp_path):
    capture = write_diameter_load(tmp_path, 20).capture
    vectors = tshark(capture, "frame.number", where="diameter.cmd.code == 303 && diameter.Confidentiality-Key")
    assert len(vectors) == len(tshark(capture, "frame.number", where="eap.code == 1 && eap.aka.subtype == 1")) >= 20
    assert tshark(capture, "frame.number", options=[], where=f"!diameter || {COMPLAINT}") == []


def test_the_mix_is_that_of_the_recorded_load(load):
    with load.truth.open() as file:
        rows = list(csv.DictReader(file))
    seen = Counter(row[column] for row in rows for column in ("method", "outcome"))
    shares = {name: seen[name] / LOGINS for name in ("SIM", "AKA", "AKA'", "failure")}
    assert shares == pytest.approx({"SIM": 0.27, "AKA": 0.46, "AKA'": 0.27, "failure": 0.063}, rel=0.15)
    later = rows[LOGINS // 3 :]  # in the first seconds nobody has a name to come back with
    assert sum(row["kind"] == "reauth" for row in later) / len(later) == pytest.approx(0.39, abs=0.03)
    assert len({row["imsi"] for row in rows}) / LOGINS == pytest.approx(0.6, abs=0.07)


def test_the_seed_alone_decides_the_bytes(tmp_path):
    first, again, other = ([path.read_bytes() for path in write_radius_load(tmp_path, 30, seed)] for seed in (1, 1, 2))
    assert first == again
    assert not set(first) & set(other)


def test_rotated_files_hold_the_same_packets_in_order_of_time(load, tmp_path):
    rotate(load.capture, tmp_path, 9)
    rotate(load.capture, tmp_path, 7)
    parts = [list(read_pcap(path)) for path in sorted(tmp_path.iterdir())]
    assert len(parts) == 7
    assert max(map(len, parts)) - min(map(len, parts)) <= 1
    whole = list(read_pcap(load.capture))
    assert [packet for part in parts for packet in part] == whole == sorted(whole, key=lambda packet: packet.time)


@needs(tshark="tshark")
def test_tshark_finds_a_clean_mix_in_the_office_traffic(tmp_path):
    capture = write_office_traffic(tmp_path, 5_000_000, logins=10).capture
    stacks = tshark(capture, "frame.protocols", where=f"!({COMPLAINT})")
    assert len(stacks) == sum(1 for _ in read_pcap(capture))
    assert {name for stack in stacks for name in stack.split(":")} >= {"tls", "dns", "arp", "ipv6", "eap"}
    assert 5_000_000 < capture.stat().st_size < 5_500_000
    assert 650 < capture.stat().st_size / len(stacks) - 16 < 900


def test_the_log_of_hostapd_has_the_lines_of_a_recorded_one(tmp_path):
    def sentences(text):
        lines = text[text.index("RADIUS SRV: Received") : text.rindex("after timeout")].splitlines()
        return {re.sub(r"\b(0x)?[0-9a-fA-F]+\b|\d| ", "", line) for line in lines}

    write_hostapd_log(write_radius_load(tmp_path, 100).capture, tmp_path / "log")
    recorded = (RECORDED / "hostapd-success-and-failure" / "hostapd.log").read_text()
    assert sentences(recorded) - sentences((tmp_path / "log").read_text()) == set()
