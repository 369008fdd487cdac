"""The progress bar, on a real terminal. The tests raise the timer's signal themselves, or shorten its delay."""

import contextlib
import gzip
import os
import pty
import re
import select
import signal
import subprocess
import sys
import termios
import threading
from pathlib import Path

import pytest
from tqdm import std

from dissect.cli import progress
from dissect.cli.main import main
from dissect.inputs.captures import chunks
from dissect.run import investigation
from tests.support.running import ROOT, SAMPLE_KEYS, SAMPLES

CAPTURE = SAMPLES / "nine-peers.pcap"  # 18,162 bytes
HASTY = """if True:
    import sys
    from dissect.cli import main, progress
    from dissect.inputs.captures import chunks
    progress.DELAY_SECONDS, progress.TICK_SECONDS, chunks._IDLE_SECONDS = 0, 0.002, 0.05
    sys.exit(main.main())"""


class Terminal:
    def __init__(self):
        self.master, self.slave = pty.openpty()
        self.bytes = b""
        termios.tcsetwinsize(self.slave, (24, 100))

    def read_until(self, pattern):
        while not re.search(pattern, self.bytes):
            assert select.select([self.master], [], [], 30)[0], self.bytes
            self.bytes += os.read(self.master, 1 << 16)

    def text(self):
        os.write(self.slave, b"\0")
        self.read_until(b"\0")
        self.bytes = self.bytes.replace(b"\0", b"")
        return self.bytes.decode()

    def screen(self):
        """What stays visible: after a carriage return, text overwrites its line."""
        lines = []
        for line in self.text().split("\n"):
            shown = ""
            for part in line.split("\r"):
                shown = part + shown[len(part) :]
            lines.append(shown.rstrip())
        return "\n".join(lines)


@pytest.fixture
def terminal():
    terminal = Terminal()
    yield terminal
    os.close(terminal.master)
    os.close(terminal.slave)


@pytest.fixture
def on_terminal(terminal, monkeypatch):
    """Runs the command with a tick after every 4,000 bytes read, and gives all that the terminal got."""

    def peek_and_tick(found, size, peek=chunks.peek):
        return peek((signal.raise_signal(signal.SIGALRM) or chunk for chunk in found), size)

    def open_unbuffered(path, mode="r", *rest, open_path=Path.open, **options):
        return open_path(path, mode, 0) if mode == "rb" else open_path(path, mode, *rest, **options)

    def run(*arguments, delay=0, results_too=False):
        monkeypatch.setattr(progress, "DELAY_SECONDS", delay)
        monkeypatch.setattr(progress, "TICK_SECONDS", 1000)
        monkeypatch.setattr(chunks, "_FILE_CHUNK", 4000)
        monkeypatch.setattr(chunks, "peek", peek_and_tick)
        monkeypatch.setattr(Path, "open", open_unbuffered)
        with open(terminal.slave, "w", closefd=False) as tty, contextlib.redirect_stderr(tty):
            with contextlib.redirect_stdout(tty if results_too else sys.stdout), monkeypatch.context() as patch:
                patch.setenv("TERM", "dumb")
                main(list(map(str, arguments)))
            return terminal.text()

    return run


@pytest.mark.parametrize("command", [["analyze"], ["decode"], ["compare", SAMPLES / "op-as-opc.pcap"]])
def test_each_command_shows_the_bytes_read_and_leaves_nothing(command, on_terminal, terminal):
    assert re.search(r"44%\|#+-+\| 8.00k/18.2k \[00:\d\d<00:\d\d, .*B/s\]", on_terminal(*command, CAPTURE))
    assert terminal.screen() == ""
    assert signal.getitimer(signal.ITIMER_REAL) == (0, 0)


def test_a_short_run_shows_nothing(on_terminal):
    assert on_terminal(CAPTURE, delay=1000) == ""


def test_without_a_terminal_there_is_no_bar_and_no_need_of_tqdm():
    script = "import sys; sys.modules['tqdm'] = None; from dissect.cli.main import main; sys.exit(main())"
    done = subprocess.run([sys.executable, "-c", script, "decode", CAPTURE], capture_output=True, cwd=ROOT, check=True)
    assert done.stdout
    assert done.stderr == b""


def test_gzip_is_counted_as_it_is_stored(on_terminal, tmp_path):
    size = (tmp_path / "in.gz").write_bytes(gzip.compress(CAPTURE.read_bytes()))
    assert f"4.00k/{size / 1000:.2f}k" in on_terminal(tmp_path / "in.gz")


def test_peeks_at_the_files_of_a_folder_do_not_count(on_terminal, tmp_path):
    (tmp_path / "a.pcap").write_bytes(CAPTURE.read_bytes())
    (tmp_path / "b.pcap").write_bytes(CAPTURE.read_bytes()[:24])
    (tmp_path / "c.pcap").write_bytes((SAMPLES / "op-as-opc.pcap").read_bytes())
    shown = on_terminal(tmp_path)
    assert max(map(int, re.findall(r"(\d+)%", shown)[:3])) <= 20
    assert "again" not in shown


def test_a_second_pass_says_so(on_terminal, tmp_path):
    assert "reading again:  44%" in on_terminal(CAPTURE, "--pcapng", tmp_path / "out.pcapng")


def test_loading_keys_is_shown_without_a_thread_or_a_name(on_terminal, monkeypatch):
    def load_slowly(*arguments, load_ring=investigation.load_ring):
        signal.raise_signal(signal.SIGALRM)
        assert threading.active_count() == threads
        return load_ring(*arguments)

    threads = threading.active_count()
    monkeypatch.setattr(investigation, "load_ring", load_slowly)
    shown = on_terminal(CAPTURE, *SAMPLE_KEYS, "--redact", "--json")
    assert "loading keys" in shown
    assert not re.search("samples|nine|keys.csv", shown)


def test_results_and_warnings_are_never_mixed_with_the_bar(on_terminal, terminal, tmp_path, capsys):
    (cut := tmp_path / "cut.pcap").write_bytes(CAPTURE.read_bytes()[:-9])
    main([str(cut), "--csv"])
    plain = capsys.readouterr()
    assert "%" in on_terminal(cut, "--csv", results_too=True)
    assert "warning" in plain.err
    assert sorted(terminal.screen().splitlines()) == sorted((plain.out + plain.err).splitlines())


def test_a_narrow_dumb_terminal_gets_short_plain_lines(on_terminal, terminal):
    termios.tcsetwinsize(terminal.slave, (24, 20))
    shown = on_terminal(CAPTURE)
    assert "reading:  44%" in shown
    assert all(len(part) < 20 and part.isprintable() and part.isascii() for part in shown.split("\r"))


def test_tqdm_starts_no_thread_and_makes_no_lock(on_terminal, monkeypatch):
    monkeypatch.setattr(std, "TMonitor", lambda *_: pytest.fail("a thread"))
    monkeypatch.setattr(std.tqdm, "get_lock", lambda: pytest.fail("a lock"))
    assert "44%" in on_terminal(CAPTURE)


@pytest.fixture
def bar(terminal, monkeypatch):
    """It is drawn at each `tick`."""
    monkeypatch.setattr(progress, "DELAY_SECONDS", 0)
    with open(terminal.slave, "w", closefd=False, buffering=1) as tty:
        yield progress.Progress(tty)


def test_the_line_follows_a_shrinking_window(bar, terminal):
    for columns in range(130, 3, -1):
        termios.tcsetwinsize(terminal.slave, (24, columns))
        terminal.bytes = b""
        bar.tick()
        assert 0 < len(terminal.text().lstrip("\r")) < columns


def test_an_echoed_ctrl_c_is_wiped_too(bar, terminal):
    bar.tick()
    os.write(terminal.slave, b"^C")
    assert re.fullmatch(r"starting \[00:\d\d\] +\^C", terminal.screen())
    bar.wipe()
    assert terminal.screen() == ""


def test_a_background_job_shows_nothing(bar, terminal, monkeypatch):
    monkeypatch.setattr(os, "tcgetpgrp", lambda _: os.getpgrp() + 1)
    bar.tick()
    assert terminal.text() == ""


def test_nothing_is_drawn_until_a_pager_reads_on(bar, terminal):
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    with os.fdopen(reader, "rb", 0) as pager, os.fdopen(writer, "w") as output, contextlib.redirect_stdout(output):
        filled = os.write(writer, bytes(1 << 22))
        bar.tick()
        assert terminal.text() == ""
        pager.read(filled)
        bar.tick()
        assert "starting" in terminal.text()


@pytest.mark.parametrize("ending", ["idle", "Ctrl-C"])
def test_a_pipe_has_no_total_and_the_bar_goes_when_it_is_idle_or_stopped(ending, terminal):
    command = [sys.executable, "-u", "-c", HASTY, "-"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": terminal.slave}
    with subprocess.Popen(command, cwd=ROOT, bufsize=0, **pipes) as process:
        process.stdin.write(CAPTURE.read_bytes())
        terminal.read_until(rb"reading: 18.2kB \[00:\d\d, [\d.]+.?B/s")
        if ending == "Ctrl-C":
            process.send_signal(signal.SIGINT)
            assert process.wait() == 130
        terminal.read_until(rb"B/s[^\r]*\r +\r$")
        assert terminal.screen() == ""
