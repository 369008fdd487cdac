import io
import os
import shlex
import subprocess
import sys

import pytest

import dissect
from benchmarks.mobile_logins import Fault, FiveG, Lte
from dissect.cli.arguments import _ABOUT
from dissect.cli.main import main
from dissect.diagnosis.catalogue import Code
from dissect.diagnosis.findings import Severity, finding
from dissect.report.console import Console, wrapped
from dissect.report.terminal import PARAGRAPHS_REMEMBERED, VerdictPrinter, print_message
from tests.support import mobile, wire
from tests.support.logins import IMSI, OTHER_IMSI, STRANGE_K, Login, milenage
from tests.support.running import COMMAND, ROOT, SAMPLE_KEYS, SAMPLES, codes, json_lines, needs, words

FAILED, GOOD = SAMPLES / "op-as-opc.pcap", SAMPLES / "sim-reauth-pseudonym.pcap"
INPUTS = sorted(path for path in SAMPLES.iterdir() if path.suffix not in (".md", ".csv"))
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")


@pytest.fixture
def command(capsys, monkeypatch):
    monkeypatch.delenv("COLUMNS", raising=False)

    def run(*arguments):
        try:
            status = main([*map(str, arguments)])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def capture_of(tmp_path, logins):
    path = tmp_path / "logins.pcap"
    path.write_bytes(wire.pcap(*(wire.over_radius(one, start=wire.START + i) for i, one in enumerate(logins))))
    return path


def too_wide(text):
    return [line for line in text.splitlines() if len(line) > 80]


@pytest.mark.parametrize("options", [[], ["--all"]])
def test_a_paragraph_is_printed_once(command, tmp_path, key_file, options):
    logins = [
        Login(imsi=imsi, seed=seed).begin().challenge(milenage(STRANGE_K)).refuse().failure()
        for seed, imsi in enumerate([IMSI, IMSI, OTHER_IMSI], 1)
    ]
    capture = capture_of(tmp_path, logins)
    found = dissect.analyze(capture, keys=key_file).sessions[0].findings[0]
    text = " ".join(command(capture, "--keys", key_file, *options)[1].split())
    for paragraph in (found.message, found.doubt, found.advice, *(one.text for one in found.evidence)):
        assert text.count(paragraph) == 1
    if options:
        assert "#2 key-mismatch, as for #1; see frame 10 and frame 11." in text
        assert "line 3" in text  # the other subscriber's row
    else:
        assert "The same goes for #2, #3." in text


def test_shared_advice_is_referred_to_until_it_is_forgotten():
    out = io.StringIO()
    printer = VerdictPrinter(Console(out), name_sources=False, show_keys=False)

    def show(number, advice):
        printer.finding(f"#{number}", finding(Code.BAD_RES, Severity.ERROR, f"Fault {number}.", advice=advice))
        return out.getvalue().splitlines()[-1].strip()

    assert [show(1, "Mend it."), show(2, "Mend it.")] == ["Fix: Mend it.", "Fix: as for #1."]
    for number in range(3, 3 + PARAGRAPHS_REMEMBERED):
        show(number, "Wait.")
    assert show(9999, "Mend it.") == "Fix: Mend it."


@pytest.mark.parametrize("sample", INPUTS, ids=lambda path: path.name)
def test_every_sample_fits_80_columns(command, monkeypatch, sample):
    monkeypatch.setenv("COLUMNS", "80")
    good = GOOD if sample == FAILED else sample
    for arguments in ([sample], [sample, "--all"], ["compare", good, sample]):
        status, text, _ = command(*arguments, *SAMPLE_KEYS)
        assert status == 0
        assert [line for line in too_wide(text) if str(SAMPLES) not in line] == []


@pytest.mark.parametrize("options", [[], ["--all"]])
def test_a_piped_table_fits_80_columns_and_keeps_a_long_cause(command, tmp_path, options):
    capture = capture_of(tmp_path, [Login().begin().failure()])
    _, text, _ = command(capture, SAMPLES / "nine-peers.pcap", *SAMPLE_KEYS, *options)
    rows = [line for line in text.splitlines() if line[:5].strip()[:1].isdigit()]
    assert len(rows) >= 14
    assert too_wide("\n".join(rows)) == []
    assert "unknown-subscriber (likely)" in text


def test_a_wide_terminal_has_the_asides(command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "120")
    assert "2 MACs verified, counter 2" in command(GOOD, *SAMPLE_KEYS)[1]


def test_a_number_stays_with_its_word():
    assert wrapped("as said in line 11", 16) == ["as said in", "line 11"]


@pytest.mark.parametrize("name", _ABOUT)
def test_help_fits_80_columns(command, monkeypatch, name):
    monkeypatch.setenv("COLUMNS", "80")
    _, text, _ = command(name, "--help")
    assert "--color" in text
    assert too_wide(text) == []


@pytest.mark.parametrize(
    "arguments",
    [[FAILED], ["decode", FAILED], ["compare", GOOD, FAILED], ["explain", "key-mismatch"]],
    ids=["analyze", "decode", "compare", "explain"],
)
@pytest.mark.parametrize(
    ("color", "is_terminal", "no_color", "expected"),
    [
        ("auto", True, "", True),
        ("auto", True, "1", False),
        ("auto", False, "", False),
        ("always", False, "1", True),
        ("never", True, "", False),
    ],
)
def test_color(command, monkeypatch, arguments, color, is_terminal, no_color, expected):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("NO_COLOR", no_color)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: is_terminal)
    assert ("\x1b[" in command(*arguments, "--color", color)[1]) is expected


@pytest.mark.parametrize("shape", ["--json", "--csv"])
def test_programs_get_no_colours(command, shape):
    assert command(FAILED, shape, "--color", "always") == command(FAILED, shape)


@pytest.mark.parametrize("shape", [[], ["--json"], ["--csv"]])
@pytest.mark.parametrize(
    ("arguments", "status", "said"),
    [
        ([GOOD, "--check"], 0, None),
        ([GOOD, "--check", "--failed"], 0, None),
        ([FAILED, "--check"], 1, None),
        ([None], 0, None),
        ([None, "--check"], 0, "warning: --check judged no login"),
        ([GOOD, "--check", "--imsi", IMSI], 0, "warning: --check judged no login"),
        ([None, "--min-logins", 0], 0, None),
        ([None, "--check", "--min-logins", 1], 1, "it judged 0 logins"),
        ([GOOD, "--min-logins", 4], 0, None),
        ([GOOD, "--min-logins", 5], 1, "it judged 4 logins, and --min-logins asks for 5"),
        ([FAILED, "--min-logins", 1], 1, None),
        ([GOOD, "--min-logins", -1], 2, "give a whole number"),
    ],
)
def test_check(command, tmp_path, shape, arguments, status, said):
    (empty := tmp_path / "empty.pcap").write_bytes(wire.pcap(wire.chatter(0)))
    got, _, errors = command(arguments[0] or empty, *arguments[1:], *shape)
    assert got == status
    assert said in errors if said else "judged" not in errors


@pytest.mark.parametrize("system", [Lte, FiveG])
def test_an_unsettled_login_calls_a_ue_a_ue(tmp_path, system):
    [session] = mobile.judged(tmp_path, [system(Fault.UE_RES)], "ue", has_keys=False)
    assert "undetermined" in codes(session)
    assert "The UE accepts" in words(session)
    assert "peer" not in words(session)


def test_a_message_is_one_write():
    writes = []
    out = io.StringIO()
    out.write = writes.append
    print_message(Console(out), dissect.decode(FAILED)[0], name_source=False)
    assert len(writes) == 1
    assert writes[0].count("\n") > 3


def in_shell(script, shell="sh", **options):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.run([shell, "-c", script], cwd=ROOT, env=environment, text=True, timeout=60, **options)


def line_of(*arguments):
    return shlex.join([*COMMAND, *map(str, arguments)])


@pytest.fixture
def unread_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    yield writing
    os.close(writing)


@posix_only
@pytest.mark.parametrize(("arguments", "status"), [([FAILED, "--check"], 1), (["decode", FAILED, "--json"], 0)])
def test_a_closed_stdout_gives_no_traceback(arguments, status):
    done = in_shell(f"{line_of(*arguments)} >&-")
    assert (done.returncode, done.stderr) == (status, "")


@posix_only
@pytest.mark.parametrize("argument", [FAILED, "--help"])
def test_a_reader_that_has_gone_gives_no_traceback(unread_pipe, argument):
    done = in_shell(line_of(argument), stdout=unread_pipe)
    assert (done.returncode, done.stderr) == (141, "")


@posix_only
@pytest.mark.parametrize("redirection", ["2>&-", ""], ids=["closed", "unread"])
def test_a_lost_stderr_leaves_the_json_alone(command, tmp_path, unread_pipe, redirection):
    (cut := tmp_path / "cut.pcap").write_bytes(GOOD.read_bytes()[:-5])
    _, expected, warnings = command(cut, "--json")
    assert "warning" in warnings
    done = in_shell(f"{line_of(cut, '--json')} {redirection}", stderr=unread_pipe)
    assert (done.returncode, json_lines(done.stdout)) == (0, json_lines(expected))


@needs(bash="bash")
def test_bash_completes(tmp_path):
    expected = {
        "dec": "decode",
        "samples/op-": "samples/op-as-opc.pcap",
        "x.pcap --min": "--min-logins",
        "x.pcap --color al": "always",
        "x.pcap --cause op-": "op-opc-confused",
        "decode --bri": "--brief",
        "decode x.pcap --keys samples/k": "samples/keys.csv",
        "explain pin-b": "pin-blocked",
    }
    (program := tmp_path / "simdissect").write_text(f'#!/bin/sh\nexec {line_of()} "$@"\n')
    program.chmod(0o755)
    script = f"""
        PATH={shlex.quote(str(tmp_path))}:$PATH
        eval "$(simdissect --completion bash)"
        function=$(complete -p simdissect | sed 's/.*-F //; s/ .*//')
        for typed in {shlex.join(expected)}; do
            COMP_LINE="simdissect $typed"; COMP_POINT=${{#COMP_LINE}}; COMP_TYPE=9
            $function simdissect
            echo ${{COMPREPLY[@]}}
        done
    """
    assert [line.strip() for line in in_shell(script, "bash").stdout.splitlines()] == [*expected.values()]


def test_a_normal_start_does_not_load_completion():
    script = (
        f"import sys; from dissect.cli.main import main; main([{str(GOOD)!r}]); print('argcomplete' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True)
    assert done.stdout.endswith("False\n")
