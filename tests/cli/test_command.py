import csv
import io
import os
import select
import signal
import subprocess
import sys

import pytest

from dissect.diagnosis.catalogue import CATALOGUE, Code
from dissect.report.explain import catalogue_page
from tests.support import wire
from tests.support.logins import OP, OPC, K, Login, good_login
from tests.support.running import COMMAND, ROOT, SAMPLE_KEYS, SAMPLES, json_lines, run

FAILED, GOOD = SAMPLES / "op-as-opc.pcap", SAMPLES / "sim-reauth-pseudonym.pcap"
OUTPUTS = [[], ["--all"], ["--json"], ["--csv"], ["decode"], ["decode", "--json"]]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and select on pipes")


def started(*arguments):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([*COMMAND, *arguments], cwd=ROOT, env=environment, bufsize=0, **pipes)


def read_until(process, text):
    output = b""
    while text not in output:
        assert select.select([process.stdout], [], [], 30)[0], output
        chunk = process.stdout.read(65536)
        assert chunk, output
        output += chunk
    return output


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        ([FAILED], 0),
        ([FAILED, "--check"], 1),
        (["analyze", "--check", GOOD, *SAMPLE_KEYS], 0),
        (["missing.pcap"], 2),
        ([], 2),
    ],
)
def test_exit_status(arguments, status):
    done = run(*arguments)
    assert done.returncode == status
    assert b"Traceback" not in done.stderr


@posix_only
@pytest.mark.parametrize("output", [[], ["--json"], ["--csv"]])
def test_a_verdict_comes_while_the_pipe_is_still_open_and_ctrl_c_is_quiet(output):
    with started("-", *SAMPLE_KEYS, *output) as process:
        process.stdin.write(FAILED.read_bytes())
        read_until(process, b"op-opc-confused")
        process.send_signal(signal.SIGINT)
        assert (process.wait(30), process.stderr.read()) == (130, b"")


@posix_only
def test_a_pause_in_the_pipe_splits_no_session():
    first, second = wire.over_radius(good_login()), wire.over_radius(good_login(seed=2), start=wire.START + 1)
    with started("-", "--json") as process:
        process.stdin.write(wire.pcap(first, second[:3]))
        early = read_until(process, b"\n")
        rest, _ = process.communicate(wire.pcap(wire.later(first[-1:], 1.012), second[3:])[24:])
    assert [(line["number"], line["outcome"]) for line in json_lines(early + rest)] == [(1, "success"), (2, "success")]


@posix_only
def test_a_closed_pipe_ends_quietly():
    with started("decode", str(SAMPLES / "nine-peers.pcap")) as process:
        process.stdout.close()
        assert (process.wait(30), process.stderr.read()) == (141, b"")


@pytest.mark.parametrize("output", OUTPUTS, ids=" ".join)
def test_derived_keys_show_only_when_asked_for_and_given_ones_never(output, key_file):
    login = good_login()
    capture = wire.pcap(wire.over_radius(login))
    arguments = [*output, "-", "--keys", key_file, "--radius-secret", "testing123"]
    plain, shown = (run(*arguments, *flag, input=capture).stdout.decode() for flag in ([], ["--show-keys"]))
    for key in filter(None, login.keys):
        assert key.hex()[:16] not in plain
        assert key.hex() in shown
    assert not any(secret in shown for secret in (K.hex(), OP.hex(), OPC.hex(), "testing123"))


def test_a_password_in_gtc_is_hidden():
    capture = wire.pcap(wire.over_radius(Login().hello().raw(1, b"\6Password:").raw(2, b"\6hunter2").success()))
    assert b"hunter2".hex() not in run("decode", "-", "--json", input=capture).stdout.decode()
    assert b"hunter2".hex() in run("decode", "-", "--json", "--show-keys", input=capture).stdout.decode()


def test_a_mistyped_option_does_not_echo_its_value():
    done = run(FAILED, "--secret=hunter2", "--opk", "hunter3")
    assert done.returncode == 2
    assert b"--secret" in done.stderr
    assert b"hunter" not in done.stderr


def test_keys_can_come_from_the_environment():
    environment = os.environ | {
        "SIMDISSECT_KEYS": str(SAMPLES / "keys.csv"),
        "SIMDISSECT_RADIUS_SECRET": "a\ntesting123",
    }
    sessions = json_lines(run(GOOD, "--json", env=environment).stdout)
    assert {check["verdict"] for session in sessions for check in session["checks"]} == {"verified"}


@pytest.mark.parametrize("output", OUTPUTS, ids=" ".join)
def test_control_characters_never_come_out_raw(output):
    nasty = "\x1b]0;x\x07\r\n\x9b\u202e".encode() + b"\xff"
    capture = wire.pcap(wire.over_radius(Login().hello(nasty).failure(), reason=nasty))
    text = run(*output, "-", input=capture).stdout.decode()
    assert "]0;x" in text
    assert text.replace("\n", "").isprintable()


@pytest.mark.parametrize("identity", [b"=1+1", b"+1", b"-1", b"@realm", b" =1", b"\t=1"])
def test_no_csv_cell_starts_a_formula(identity):
    capture = wire.pcap(wire.over_radius(Login().hello(identity).failure(), reason=identity))
    _, row = csv.reader(io.StringIO(run("-", "--csv", input=capture).stdout.decode()))
    assert any(identity.decode().strip() in cell for cell in row)
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in row)


def test_many_sessions_lead_with_the_causes(tmp_path):
    logins = [Login(seed=n, imsi=f"0010100000009{n % 3:02}").hello().failure() for n in range(60)]
    runs = (wire.over_radius(login, start=wire.START + n) for n, login in enumerate(logins))
    (path := tmp_path / "many.pcap").write_bytes(wire.pcap(*runs))
    lines = run(path).stdout.decode().splitlines()
    assert lines[0] == "60 authentications: 60 failed"
    assert lines[2] == "throughout  100% of logins, 3 cards  unknown-subscriber (likely)"
    assert lines[5].split() == ["60", "3", "unknown-subscriber", "(likely)"]
    assert len(lines) < 30
    assert run(path, "--all").stdout.count(b"FAILED") == 60


def test_a_capture_with_no_authentication_says_what_it_held():
    text, lines = (run("-", *output, input=wire.pcap(wire.chatter(0))) for output in ([], ["--json"]))
    assert (text.returncode, lines.returncode, lines.stdout) == (0, 0, b"")
    assert text.stdout == lines.stderr == b"No authentication in standard input. Found 2 frames: 2 DNS.\n"


def test_explain_and_the_docs_show_one_catalogue():
    assert CATALOGUE.keys() == set(Code)
    assert (ROOT / "docs" / "findings.md").read_text(encoding="utf-8") == catalogue_page()
    printed = " ".join(run("explain", "bad-auts").stdout.decode().split())
    assert all(text in printed for text in CATALOGUE[Code.BAD_AUTS][1:])
    assert b"not subscribed" in run("explain", "1031").stdout
    assert b"did you mean bad-auts" in run("explain", "badauts").stderr


def loaded_by(*arguments):
    script = "import sys; from dissect.cli.main import main; main(sys.argv[1:]); print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, cwd=ROOT, check=True)
    return set(done.stderr.decode().split())


def test_json_of_radius_loads_nothing_that_only_other_carriers_and_reports_need():
    loaded = loaded_by(FAILED, *SAMPLE_KEYS, "--json")
    assert "dissect.diagnosis.rules.keys" in loaded
    others = "schemas.card.commands", "schemas.nas_scan", "schemas.sap_scan", "report.statistics", "report.decoding"
    assert not loaded & {f"dissect.{name}" for name in others}


def test_the_main_job_loads_no_heavy_library():
    loaded = loaded_by(FAILED, *SAMPLE_KEYS)
    assert "dissect.crypto.milenage" in loaded
    assert not loaded & {"pandas", "scapy", "pyshark", "construct", "numpy"}


def test_typed_hex_is_decoded_and_the_dialect_can_be_forced():
    inferred, forced = (
        json_lines(run("decode", "--json", *flag, "A084000010", "6B00").stdout)
        for flag in (["--dialect", "iso"], ["--dialect", "wlan-sim"])
    )
    assert [(one["name"], one["dialect"]) for one in inferred + forced] == [
        ("GET CHALLENGE", "iso"),
        ("Get-Random", "wlan-sim"),
    ]


def test_one_files_bytes_are_decoded_alone_with_its_keys_hidden():
    assert b"001010000000001" in run("decode", "--as", "EF_IMSI", "08 09 10 10", "0000000010").stdout
    kc = "a0a1a2a3a4a5a6a7"
    hidden, shown = (
        run("decode", "--json", "--as", "ef.kc", kc + "01", *flag).stdout.decode() for flag in ([], ["--show-keys"])
    )
    assert (kc in hidden, kc in shown) == (False, True)
    assert b"did you mean EF_IMSI" in run("decode", "--as", "EF_IMSY", "00").stderr


@pytest.mark.parametrize("output", OUTPUTS, ids=" ".join)
def test_a_pin_shows_in_no_output(output):
    printed = run(*output, SAMPLES / "pin-blocked.txt").stdout.decode()
    assert printed
    assert "31323334" not in printed
    assert "1234" not in printed


def test_a_status_word_is_explained():
    assert b"PIN" in run("explain", "69 82").stdout


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["help"], b"other commands:"),
        (["decod", FAILED], b"did you mean decode?"),
        (["--json", "decode", FAILED], b"the command comes first: simdissect decode"),
    ],
)
def test_a_mistyped_or_misplaced_command_is_not_taken_for_a_file(arguments, said):
    done = run(*arguments)
    assert done.returncode == 2
    assert said in done.stderr
