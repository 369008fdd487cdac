"""TLS between TCP and the protocols. OpenSSL made every connection."""

import shutil
import subprocess

import pytest

from dissect import InputError, analyze
from dissect.cli.main import main
from dissect.inputs import key_log
from dissect.inputs.sources import find_inputs
from dissect.keys.tls import read_tls_keys
from dissect.model.ledger import Ledger
from dissect.model.limits import LIMITS
from dissect.net.protocol import Options, Protocol, Reader
from dissect.net.stack import Stack
from tests.support import diameter, tls, wire
from tests.support.diameter import Sent
from tests.support.logins import KEY_FILE, good_login
from tests.support.running import ROOT
from tests.support.tls import V12, V13

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RADSEC = tls.radsec(good_login())
CIPHERS = [
    "AES128-GCM-SHA256",
    "AES256-GCM-SHA384",
    "CHACHA20-POLY1305",
    "AES128-CCM",
    "AES256-CCM",
    "AES128-CCM8",
    "AES256-CCM8",
]
LINES = [Sent(wire.START + number, True, b"%d;" % number) for number in range(60)]


@pytest.fixture
def read(tmp_path):
    def read(capture, log=None):
        (tmp_path / "keys").write_text(KEY_FILE)
        (tmp_path / "log").write_text(log or "")
        return analyze(capture, keys=tmp_path / "keys", tls_keys=tmp_path / "log" if log else None)

    return read


def assert_verified(analysis):
    (session,) = analysis.sessions
    assert (session.outcome, analysis.warnings, analysis.findings) == ("success", [], [])
    assert {check.verdict for check in session.checks} == {"verified"}, session.checks


def plain_of(capture, log):
    """What a protocol on port 7 gets, with | for a loss; and the warnings."""
    got, warnings, secrets = [], [], {}

    class Echo(Reader):
        def read_piece(self, piece):
            got.append(piece.data + b"|" * bool(piece.lost))
            return ()

    key_log.add_secrets(secrets, log.splitlines())
    stack = Stack([Protocol("echo", Echo, stream_ports=[7])], Options(tls_keys=secrets), Ledger(warnings.append))
    for frame in find_inputs([capture], print)[0].frames(print):
        stack.read(frame)
    list(stack.finish())
    return b"".join(got), warnings


@pytest.mark.parametrize(("version", "cipher"), [(V13, None), *((V12, cipher) for cipher in CIPHERS)])
def test_radsec_verifies_with_its_own_secret(read, version, cipher):
    sent, log = tls.record(RADSEC, version, cipher)
    assert_verified(read(tls.capture(sent, 2083), log))


@pytest.mark.parametrize("version", [V12, V13])
@pytest.mark.parametrize("port", [5658, 3868, 12345])
def test_diameter_on_a_resumed_connection_on_any_port(read, version, port):
    sent, log = tls.record(diameter.eap_messages(good_login()), version, resumed=True)
    assert_verified(read(tls.capture([Sent(wire.START - 2, True, b""), *sent], port, size=97), log))


@pytest.mark.parametrize("path", sorted((ROOT / "tests/net/tls").glob("*.pcap")), ids=lambda path: path.stem)
def test_each_suite_of_tls_1_3_through_key_updates(path):
    assert plain_of(path, path.with_suffix(".log").read_text()) == (b"one\ntwo\nthree\n", [])


def test_a_secrets_block_opens_it_and_is_not_written_back(read, tmp_path):
    recording = tls.record(RADSEC)
    (tmp_path / "in").write_bytes(capture := tls.with_secrets(recording, 2083))
    assert_verified(read(capture))
    main([str(tmp_path / "in"), "--pcapng", str(tmp_path / "out")])
    assert recording.sent[-1].data in (out := (tmp_path / "out").read_bytes())
    assert recording.log.split()[-1].encode() not in out


@pytest.mark.skipif(not shutil.which("editcap"), reason="needs editcap")
def test_the_secrets_block_of_editcap(read, tmp_path):
    sent, log = tls.record(RADSEC)
    (tmp_path / "in").write_bytes(tls.capture(sent, 2083))
    (tmp_path / "secrets").write_text(log)
    subprocess.run(["editcap", "--inject-secrets", "tls,secrets", "in", "out"], cwd=tmp_path, check=True)
    assert_verified(read(tmp_path / "out"))


@pytest.mark.parametrize(
    ("port", "alone", "beside_a_login"),
    [(2083, 1, 1), (5658, 1, 1), (5868, 1, 1), (3868, 1, 1), (443, 1, 0), (12345, 1, 0)],
)
def test_without_secrets_the_user_is_told_once_where_a_login_is_likely(read, port, alone, beside_a_login):
    seen = diameter.over_tcp(tls.record(RADSEC).sent, port=port)
    warnings = read(wire.pcap(seen)).warnings
    assert sum("--tls-keys" in one for one in warnings) == alone
    assert " TLS" in warnings[-1]
    assert len(read(wire.pcap(seen, wire.over_radius(good_login()))).warnings) == beside_a_login


def test_other_secrets_wrong_secrets_and_cbc_are_told(read):
    sent, log = tls.record(RADSEC, V12)
    assert "the key log its secrets" in read(tls.capture(sent, 2083), tls.record(RADSEC).log).warnings[0]
    assert "they are wrong" in read(tls.capture(sent, 2083), log[:-9] + "00000000\n").warnings[0]
    sent, log = tls.record(RADSEC, V12, "AES128-SHA256")
    assert "cipher is none of" in read(tls.capture(sent, 2083), log).warnings[0]


@pytest.mark.parametrize("version", [V12, V13])
@pytest.mark.parametrize("harm", ["lost", "damaged"])
def test_a_bad_record_costs_only_itself(version, harm):
    sent, log = tls.record(LINES[:4], version)
    seen = diameter.over_tcp(sent, port=7)
    time, frame = seen[-3]
    seen[-3:-2] = [] if harm == "lost" else [wire.Seen(time, frame[:-1] + bytes([frame[-1] ^ 1]))]
    plain, (warning,) = plain_of(wire.pcap(seen), log)
    assert plain == b"0;|2;3;"
    assert "missing or damaged" in warning


@pytest.mark.parametrize(("lost", "is_read"), [(LIMITS.tls_records_lost, True), (LIMITS.tls_records_lost + 1, False)])
def test_the_limit_on_lost_records(lost, is_read):
    sent, log = tls.record(LINES)
    seen = diameter.over_tcp(sent, port=7)
    del seen[-59 : -59 + lost]
    plain, (*_, warning) = plain_of(wire.pcap(seen), log)
    assert (plain.endswith(b"59;"), "from here on" in warning) == (is_read, not is_read)


@pytest.mark.parametrize(("more", "is_read"), [(-1, True), (0, False)])
def test_the_limit_on_records_that_do_not_open(more, is_read):
    sent, log = tls.record(LINES)
    for index in range(-50, -50 + LIMITS.tls_records_that_do_not_open + more):
        sent[index] = sent[index]._replace(data=sent[index].data[:-8] + bytes(8))
    assert plain_of(tls.capture(sent, 7), log)[0].endswith(b"59;") == is_read


def test_bad_key_logs(tmp_path, monkeypatch):
    path, warnings = tmp_path / "log", []
    for data, said in (tls.identity(), "certificate or its key"), (b"", "no TLS secrets"):
        path.write_bytes(data)
        with pytest.raises(InputError, match=said):
            read_tls_keys([path], print)
    path.write_text("CLIENT_RANDOM 12\n" + "".join(f"CLIENT_RANDOM {digit * 64} {'0' * 96}\n" for digit in "123"))
    assert len(read_tls_keys([path], warnings.append)) == 3
    monkeypatch.setattr(key_log, "MOST_CONNECTIONS", 2)
    assert len(read_tls_keys([path], warnings.append)) == 2
    assert ("line 1 (and" in warnings[0], "line 4: the secrets of more than 2" in warnings[1]) == (True, True)
