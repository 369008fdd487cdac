"""The groups that read RADIUS captures. Each adds its rows to the table once its results have proved right."""

import random
import sys
from importlib.util import find_spec
from pathlib import Path

from benchmarks.bench import Bench, Recording, Target
from benchmarks.office_traffic import write_office_traffic
from benchmarks.race import Command, Timing, VoidRunError, measure
from benchmarks.radius_load import Load
from benchmarks.truth import kept_subscribers, require_logins, require_truth, tally

SIMDISSECT = Command("simdissect", [sys.executable, "-m", "dissect"])
SECRET = "testing123"

_SAMPLES = Path(__file__).resolve().parent.parent / "samples"
_SAMPLE, _SAMPLE_KEYS = _SAMPLES / "op-as-opc.pcap", _SAMPLES / "keys.csv"
_SAMPLE_LOGIN = {"imsi": "001013327794657", "cause": "op-opc-confused"}
_LOGINS, _FEW_LOGINS, _MANY_LOGINS = 100_000, 5_000, 1_000_000
_TRAFFIC_BYTES, _TRAFFIC_LOGINS = 10**9, 100
_SUBSCRIBERS = 1_000_000
EAP_FIELDS = ("-Y", "eap", "-T", "fields", "-e", "eap.code", "-e", "eap.type", "-e", "eap.identity")
_SCAPY = "from scapy.all import rdpcap\nprint(len(rdpcap(path)))"
_PYSHARK = "import pyshark\nwith pyshark.FileCapture(path, keep_packets=False) as file: print(sum(1 for _ in file))"
_CSV = "import csv\nfor row in csv.reader(open(path, newline='')): pass\nprint(len(row))"


def tshark(capture: Path, *options: str) -> Command:
    return Command("tshark", ["tshark", "-r", capture, *options])


def python(name: str, script: str, path: Path) -> Command:
    return Command(name, [sys.executable, "-c", f"import sys\npath = sys.argv[1]\n{script}", path])


def analysis(capture: Path, keys: Path | None, secret: str = SECRET) -> Command:
    return SIMDISSECT.plus(capture, *(("--keys", keys) if keys else ()), "--radius-secret", secret, "--json")


def verify(bench: Bench, command: Command, timing: Timing, truth: Path | None) -> None:
    """The timed run prints no keys, so one more run, untimed, shows its MSKs."""
    if truth is None:
        print(f"  {tally(timing.output)}; no truth to compare with")
        return
    require_truth(timing.output, truth, with_msk=False)
    with_keys = bench.scratch / "with-keys"
    measure(command.plus("--show-keys"), with_keys)
    print(f"  {command.name}: all {require_truth(with_keys, truth, with_msk=True):,} logins agree with the truth")
    with_keys.unlink()


def radius(bench: Bench) -> None:
    """Every MAC verified, beside tshark listing the EAP packets."""
    logins = bench.scaled(_LOGINS)
    capture, keys, truth, secret = bench.recording or Recording(*bench.load(logins), SECRET)
    work = capture.name if bench.recording else f"{logins:,} logins"
    usual = analysis(capture, keys, secret)
    plain = usual._replace(name="simdissect in plain Python", environment={"SIMDISSECT_PLAIN": "1"})
    ours, ours_plain, peer = bench.race(usual, plain, tshark(capture, *EAP_FIELDS))
    verify(bench, usual, ours, truth)
    verify(bench, plain, ours_plain, truth)
    bench.report_time(work, ours, peer, Target(most=0.7))
    bench.report_time(f"{work}, plain Python", ours_plain, peer)
    bench.report(work, ours.megabytes, "MB at the peak", None if bench.recording else Target(most=150))


def libraries(bench: Bench) -> None:
    """Every MAC verified, beside scapy and pyshark reading the packets."""
    if not find_spec("pyshark"):
        raise VoidRunError("pyshark is not installed: pip install -e '.[pyshark]'")
    logins = bench.scaled(_FEW_LOGINS)
    capture, keys, truth = bench.load(logins)
    command = analysis(capture, keys)
    peers = python("scapy.rdpcap", _SCAPY, capture), python("pyshark", _PYSHARK, capture)
    ours, scapy, pyshark = bench.race(command, *peers)
    verify(bench, command, ours, truth)
    bench.report_speed(f"{logins:,} logins", ours, scapy, Target(least=10))
    bench.report_speed(f"{logins:,} logins", ours, pyshark, Target(least=30))


def traffic(bench: Bench) -> None:
    """A few logins in much other traffic."""
    size = bench.scaled(_TRAFFIC_BYTES)
    folder = bench.generated(f"traffic-{size}", lambda folder: write_office_traffic(folder, size, _TRAFFIC_LOGINS))
    capture, keys, truth = Load.inside(folder)
    command = analysis(capture, keys)
    ours, peer = bench.race(command, tshark(capture, "-Y", "eap"))
    verify(bench, command, ours, truth)
    bench.report_speed(f"{size / 1e6:,g} MB of other traffic", ours, peer, Target(least=5))


def sample(bench: Bench) -> None:
    """One login, from start to exit."""
    runs = bench.runs**2  # a tenth of a second needs more turns for a steady median
    ours, peer = bench.race(analysis(_SAMPLE, _SAMPLE_KEYS), tshark(_SAMPLE), runs=runs)
    require_logins(ours.output, 1, **_SAMPLE_LOGIN)
    bench.report_speed("a small sample", ours, peer, Target(least=1))


def _write_key_file(path: Path, subscribers: int) -> None:
    """The sample's own subscriber comes last."""
    chance, (header, own, *_) = random.Random(1), _SAMPLE_KEYS.read_text().splitlines(keepends=True)
    with path.open("w", newline="\n") as file:
        file.write(header)
        for number in chance.sample(range(10**9), subscribers - 1):
            file.write(f"00101{number:010},{chance.randbytes(16).hex()},{chance.randbytes(16).hex()},\n")
        file.write(own)


def keys(bench: Bench) -> None:
    """The small sample with a large key file, beside Python's csv reading that file."""
    subscribers = bench.scaled(_SUBSCRIBERS)
    folder = bench.generated(f"keys-{subscribers}", lambda folder: _write_key_file(folder / "keys.csv", subscribers))
    ours, peer = bench.race(analysis(_SAMPLE, folder / "keys.csv"), python("csv.reader", _CSV, folder / "keys.csv"))
    require_logins(ours.output, 1, **_SAMPLE_LOGIN)
    work = f"a key file of {subscribers:,}"
    bench.report_time(work, ours, peer, Target(most=3))


def scale(bench: Bench) -> None:
    """How time and memory grow with ten times the logins. One run each."""
    few, many = bench.scaled(_LOGINS), bench.scaled(_MANY_LOGINS)
    timings, kept, for_keys = [], [], []
    for logins in (few, many):
        load = bench.load(logins)
        command = analysis(load.capture, load.keys)._replace(name=f"simdissect, {logins:,} logins")
        timings += bench.race(command, runs=1)
        verify(bench, command, timings[-1], load.truth)
        kept.append(kept_subscribers(load.truth))
        only_keys = analysis(_SAMPLE, load.keys).plus("--keys", _SAMPLE_KEYS)
        for_keys.append(measure(only_keys, bench.scratch / "only-keys").megabytes)
    for logins, timing in zip((few, many), timings, strict=True):
        bench.report(f"{logins:,} logins", timing.seconds / logins * 1e6, f"µs a login, {timing.megabytes:,.0f} MB")
    (small, large), more = timings, max(1, kept[1] - kept[0])
    work = f"from {few:,} to {many:,} logins"
    bench.report(work, large.seconds / many / (small.seconds / few), "times the time a login", Target(most=1.2))
    bench.report(work, (large.megabytes - small.megabytes) * 1e6 / more, "bytes a kept subscriber")
    bench.report(work, (for_keys[1] - for_keys[0]) * 1e6 / more, "bytes of those for the key file")
