"""The groups for what is not a clean RADIUS capture with the right keys: other keys, carriers and outputs."""

import csv
import json
import random
import re
import statistics
import sys
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.bench import Bench, Target
from benchmarks.debug_log import write_debug_log
from benchmarks.hostapd_log import write_hostapd_log
from benchmarks.network import read_pcap
from benchmarks.race import Command, VoidRunError, measure
from benchmarks.radius_groups import EAP_FIELDS, SECRET, SIMDISSECT, analysis, python, tshark, verify
from benchmarks.radius_load import Load, write_diameter_load, write_proxy_load
from benchmarks.truth import require_rows, require_successes, sessions

_LOGINS, _KEPT_LOGINS, _LOGGED_LOGINS, _DECODED_LOGINS = 100_000, 60_000, 20_000, 5_000
_SEARCHED_KEYS = 200_000
_WITHOUT_KEYS = ("method", "kind", "outcome")  # the rest of a login's row needs its key
_TABLE = f"""import dissect
table = dissect.analyze(path, keys=sys.argv[2], radius_secret={SECRET!r}).to_dataframe()
table[["imsi", "method", "kind", "outcome", "cause"]].to_csv(sys.stdout)"""
_OUTCOMES = {"succeeded": "success", "failed": "failure", "incomplete": "incomplete"}
_PAGE_DATA = re.compile(r'<script type="application/json" id="data">(.*?)</script>')


def _write_wrong_keys(keys: Path, folder: Path) -> None:
    chance = random.Random(2)
    text = re.sub(r",[0-9a-f]{32},", lambda _: f",{chance.randbytes(16).hex()},", keys.read_text())
    (folder / "keys.csv").write_text(text)


def mistakes(bench: Bench) -> None:
    """RADIUS with no keys, with every key wrong and with a wrong secret, beside tshark listing the EAP packets."""
    logins = bench.scaled(_LOGINS)
    capture, keys, truth = bench.load(logins)
    wrong_keys = bench.generated(f"wrong-keys-{logins}", partial(_write_wrong_keys, keys)) / "keys.csv"
    keyless, wrongly_keyed, wrong_secret, peer = bench.race(
        analysis(capture, None)._replace(name="no keys"),
        analysis(capture, wrong_keys)._replace(name="every key wrong"),
        analysis(capture, keys, "another")._replace(name="a wrong secret"),
        tshark(capture, *EAP_FIELDS),
    )
    for ours, finding in ((keyless, None), (wrongly_keyed, "key-file-mismatch")):
        require_rows(sessions(ours.output), truth, _WITHOUT_KEYS)
        require_successes(ours.output, {"AT_MAC": "unchecked", "Message-Authenticator": "verified"}, finding)
    require_rows(sessions(wrong_secret.output), truth)
    verdicts = {"AT_MAC": "verified", "Message-Authenticator": "unchecked"}
    require_successes(wrong_secret.output, verdicts, finding="given-secret-mismatch")
    for ours, most in ((keyless, 0.7), (wrongly_keyed, 1), (wrong_secret, 1)):
        bench.report_time(f"{logins:,} logins, {ours.name}", ours, peer, Target(most=most))
        bench.report_memory(f"{logins:,} logins, {ours.name}", ours)


def carriers(bench: Bench) -> None:
    """Both legs of a RADIUS proxy, and Diameter with SWx, beside tshark listing the EAP packets."""
    logins = bench.scaled(_LOGINS)
    loads = ("proxy", "on both legs of a proxy", write_proxy_load), ("swm", "on SWm with SWx", write_diameter_load)
    for name, where, write in loads:
        capture, keys, truth = Load.inside(bench.generated(f"{name}-{logins}", partial(write, logins=logins)))
        command = analysis(capture, keys)
        ours, peer = bench.race(command, tshark(capture, *EAP_FIELDS))
        verify(bench, command, ours, truth)
        bench.report_time(f"{logins:,} logins {where}", ours, peer, Target(most=1))
        bench.report_memory(f"{logins:,} logins {where}", ours)


def _keepers(load: Load, page: Path) -> tuple[Command, Command]:
    html = SIMDISSECT.plus(load.capture, "--keys", load.keys, "--radius-secret", SECRET, "--html", page)
    return python("analyze().to_dataframe()", _TABLE, load.capture).plus(load.keys), html._replace(name="--html")


def _require_page(page: Path, truth: Path) -> None:
    found = _PAGE_DATA.search(page.read_text(encoding="utf-8"))
    data, rows = json.loads(found[1]) if found else {"lists": {"sessions": []}}, []
    for _, _, _, tags, *_ in data["lists"]["sessions"]:
        said = dict(data["strings"][tag].split("=", 1) for tag in tags)
        outcome = _OUTCOMES[said["outcome"]]
        rows.append({"outcome": outcome, "cause": "" if outcome == "success" else said["cause"]})
    require_rows(rows, truth, ("outcome", "cause"))


def outputs(bench: Bench) -> None:
    """A DataFrame and --html, beside tshark listing the EAP packets. Memory is the growth from a third of the load."""
    logins, page = bench.scaled(_KEPT_LOGINS), bench.scratch / "page.html"
    load, fewer = bench.load(logins), logins // 3
    table, html, peer = bench.race(*_keepers(load, page), tshark(load.capture, *EAP_FIELDS))
    with table.output.open(newline="") as file:
        require_rows(csv.DictReader(file), load.truth)
    _require_page(page, load.truth)
    for ours, smaller, most in zip((table, html), _keepers(bench.load(fewer), page), (1.5, 2), strict=True):
        work, growth = f"{logins:,} logins, {ours.name}", ours.megabytes - measure(smaller, ours.output).megabytes
        bench.report_time(work, ours, peer, Target(most=most))
        bench.report(work, growth * 1000 / (logins - fewer), "kB a login", Target(most=3))


def decode(bench: Bench) -> None:
    """Every field of RADIUS and EAP, beside tshark -O radius."""
    logins = bench.scaled(_DECODED_LOGINS)
    capture = bench.load(logins).capture
    ours, peer = bench.race(SIMDISSECT.plus("decode", capture), tshark(capture, "-O", "radius"))
    with ours.output.open(encoding="utf-8") as lines:
        shown = Counter(line.partition(":")[0] for line in lines)
    packets = sum(1 for _ in read_pcap(capture))
    if not shown["  authenticator"] == shown["  EAP-Message"] == shown["  code"] / 2 == packets:
        raise VoidRunError(f"decode does not show RADIUS and EAP for each of the {packets:,} packets")
    bench.report_time(f"{logins:,} logins, decode", ours, peer, Target(most=2))


def _debug_log(bench: Bench, command: str, write: Callable[[Path, Path], None], checks: tuple[str, ...]) -> None:
    logins = bench.scaled(_LOGGED_LOGINS)
    capture, keys, truth = bench.load(logins)
    log = bench.generated(f"{command.split()[0]}-{logins}", lambda folder: write(capture, folder / "log")) / "log"
    ours, captured = bench.race(
        SIMDISSECT.plus(log, "--keys", keys, "--json"), analysis(capture, keys)._replace(name="the capture")
    )
    require_rows(sessions(captured.output), truth)
    # The log has no clock, so it cannot prove that a peer fell silent.
    require_rows(sessions(ours.output), truth, unproved="peer-silent")
    require_successes(ours.output, dict.fromkeys(checks, "verified"))
    bench.report_time(f"{logins:,} logins in {command}", ours, captured, Target(most=4))
    bench.report_memory(f"{logins:,} logins in {command}", ours)


def radiusd(bench: Bench) -> None:
    """The debug log of FreeRADIUS, beside our own time on the capture of the same logins."""
    _debug_log(bench, "radiusd -X", write_debug_log, ("AT_MAC", "MSK"))


def hostapd(bench: Bench) -> None:
    """The debug log of hostapd, beside our own time on the capture of the same logins."""
    _debug_log(bench, "hostapd -dd", write_hostapd_log, ("AT_MAC",))  # it lists the MPPE keys encrypted


def search(bench: Bench) -> None:
    """The kernel that tries many keys on one AUTN, beside a Python loop over cryptography."""
    keys, output, ratios = bench.scaled(_SEARCHED_KEYS), bench.scratch / "search", []
    for _ in range(bench.runs):
        measure(Command("the search", [sys.executable, "-m", "benchmarks.key_search", str(keys)]), output)
        kernel, loop = map(float, output.read_text().split())
        print(f"  the kernel: {kernel / keys * 1e6:.2f} µs a key; the loop: {loop / keys * 1e6:.2f}")
        ratios.append(loop / kernel)
    work = f"a search of {keys:,} keys"
    bench.report(work, statistics.median(ratios), "times the speed of a Python loop", Target(least=15))
