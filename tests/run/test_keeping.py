"""Past its first sessions `analyze()` keeps verdicts only. All else must be as if it had kept everything."""

import copy
import dataclasses
import gc
import os
import pickle
import shutil
import threading
import tracemalloc
import zipfile

import pytest

import dissect
from dissect.inputs import copies
from dissect.report.redact import Redactor
from dissect.run import keeping
from dissect.run.investigation import Investigation
from tests.support.logins import AKA, KEY_FILE, OTHER_K, K, Login, good_login, milenage
from tests.support.running import SAMPLES
from tests.support.wire import SECRET, later, over_radius, pcap

KINDS = ("sessions", "messages", "attributes", "findings")
on_posix = pytest.mark.skipif(os.name != "posix", reason="only there can a pipe have a name")


def logins(count, first_seed=1):
    """Every third fails."""
    made = [
        good_login(seed=seed)
        if seed % 3
        else Login(AKA, seed=seed).begin().challenge(milenage(OTHER_K)).refuse().failure()
        for seed in range(first_seed, first_seed + count)
    ]
    return pcap(*(later(over_radius(one), 100 * index) for index, one in enumerate(made)))


@pytest.fixture
def keep(monkeypatch):
    def only(sessions, examples=0):
        monkeypatch.setattr(keeping, "SESSIONS_KEPT_WHOLE", sessions)
        monkeypatch.setattr(keeping, "EXAMPLES_KEPT_WHOLE", examples)
        monkeypatch.setattr(keeping, "EXCHANGES_KEPT", sessions)

    return only


@pytest.fixture
def capture(tmp_path):
    (tmp_path / "keys.csv").write_text(KEY_FILE)
    (path := tmp_path / "a.pcap").write_bytes(logins(9))
    return path


@pytest.fixture
def readings(monkeypatch):
    calls, results = [], Investigation.results
    monkeypatch.setattr(Investigation, "results", lambda *given: calls.append(1) or results(*given))
    return calls


def analyze(capture, **options):
    return dissect.analyze(capture, keys=capture.with_name("keys.csv"), radius_secret=SECRET, **options)


def shown(analysis):
    return [(one, one.messages, one._repr_html_(), one.details.read_waits()) for one in analysis.sessions]


@pytest.mark.parametrize("show_keys", [False, True])
def test_sessions_that_were_let_go_show_the_same(capture, keep, readings, show_keys):
    whole = analyze(capture, show_keys=show_keys)
    keep(1)
    lean = analyze(capture, show_keys=show_keys)
    assert lean.to_dataframe().equals(whole.to_dataframe())
    assert lean.sessions == whole.sessions
    assert len(readings) == 2
    assert shown(lean) == shown(whole)
    assert len(readings) == 4  # the rest of the successes, and then all others


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "names", ["usim-trace.txt usim-trace.pcap", "sap-unencrypted.btsnoop", "lte-attach.pcapng", "pin-blocked.txt"]
)
def test_every_kind_of_input_is_read_again_alike(keep, names):
    def frames():
        analysis = dissect.analyze(*(SAMPLES / name for name in names.split()), keys=SAMPLES / "keys.csv")
        tables = [analysis.to_dataframe(kind).to_csv() for kind in KINDS]
        return tables, shown(analysis), analysis._repr_html_(), analysis.warnings, analysis.formats

    whole = frames()
    keep(0)
    assert frames() == whole


def test_the_first_of_each_cause_needs_no_second_reading(capture, keep, readings):
    keep(0, examples=1)
    assert "The first key-mismatch" in analyze(capture)._repr_html_()
    assert len(readings) == 1


def test_one_failure_brings_back_the_others(capture, keep, readings):
    keep(2)
    failures = [one for one in analyze(capture).sessions if one.outcome == "failure"]
    assert [one.messages[-1].name for one in failures] == ["EAP-Failure"] * 3
    assert len(readings) == 2


def test_copies_and_redaction_are_the_same_and_a_pickle_has_no_key(capture, keep):
    def handled(analysis):
        fields = [dataclasses.asdict(dataclasses.replace(one, details=None)) for one in analysis.sessions[:3]]
        hidden = [Redactor().session(one) for one in analysis.sessions[3:6]]
        return fields, shown(dissect.Analysis(hidden)), copy.deepcopy(analysis.sessions[6]).messages

    whole = analyze(capture)
    keep(0)
    assert handled(analyze(capture)) == handled(whole)
    stored = pickle.dumps(analyze(capture))
    capture.write_bytes(b"")
    assert K not in stored
    assert pickle.loads(stored).sessions == whole.sessions
    assert pickle.loads(stored).messages == whole.messages


def test_checks_that_were_packed_are_one_list_that_can_be_changed(capture, keep):
    keep(0)
    session = analyze(capture).sessions[0]
    session.checks.clear()
    session.keys = None
    assert (session.checks, session.keys) == ([], None)


@pytest.mark.parametrize("mishap", ["deleted", "overwritten", "grown", "another folder"])
def test_the_file_and_the_keys_may_move_on(capture, keep, monkeypatch, mishap):
    monkeypatch.chdir(capture.parent)
    whole = dissect.analyze("a.pcap", keys="keys.csv")
    keep(0)
    lean = dissect.analyze("a.pcap", keys="keys.csv")
    capture.with_name("keys.csv").unlink()
    if mishap == "deleted":
        capture.unlink()
    if mishap in ("overwritten", "grown"):
        capture.write_bytes(logins(12, 1 if mishap == "grown" else 50))
    monkeypatch.chdir(SAMPLES)
    assert lean.messages == whole.messages


def test_a_login_that_was_open_at_the_end_stays_as_it_was_when_the_capture_goes_on(capture, keep):
    packets = over_radius(good_login())
    capture.write_bytes(pcap(packets[:3]))
    keep(0)
    lean = analyze(capture)
    capture.write_bytes(pcap(packets))
    assert len(lean.sessions[0].messages) == 3


def test_a_log_in_a_zip_and_bytes_are_read_again_when_the_zip_has_gone(tmp_path, keep):
    with zipfile.ZipFile(archive := tmp_path / "report.zip", "w", zipfile.ZIP_DEFLATED) as zipped:
        zipped.write(SAMPLES / "sap-login.btsnoop", "btsnoop_hci.log")
    whole = dissect.analyze(archive, logins(2))
    keep(0)
    lean = dissect.analyze(archive, logins(2))
    archive.unlink()
    assert len(lean.sessions) > 2
    assert lean.messages == whole.messages


def test_what_tshark_has_read_is_read_again_alike(capture, keep):
    whole = analyze(capture, via_tshark=True)
    keep(0)
    lean = analyze(capture, via_tshark=True)
    capture.unlink()
    assert lean.messages == whole.messages != []


@pytest.mark.parametrize("content", [logins(9, 31), logins(1), b""], ids=["other logins", "cut short", "emptied"])
def test_a_file_too_large_to_copy_says_that_it_changed_until_it_is_put_back(capture, keep, content, monkeypatch):
    monkeypatch.setattr(copies, "MOST_BYTES_COPIED", 0)
    whole, original = analyze(capture), capture.read_bytes()
    keep(0)
    lean = analyze(capture)
    capture.write_bytes(content)
    with pytest.raises(dissect.InputError, match=r"cannot show the details of session 2: .* call analyze\(\) again"):
        _ = lean.sessions[1].messages
    assert lean.sessions == whole.sessions
    capture.write_bytes(original)
    assert lean.messages == whole.messages


def test_a_deleted_file_that_was_too_large_to_copy_is_named(capture, keep, monkeypatch):
    monkeypatch.setattr(copies, "MOST_BYTES_COPIED", 0)
    keep(0)
    lean = analyze(capture)
    capture.unlink()
    with pytest.raises(dissect.InputError, match=r"a\.pcap"):
        _ = lean.messages


@pytest.mark.filterwarnings("ignore")
def test_card_commands_that_changed_are_not_passed_off(tmp_path, keep, monkeypatch):
    monkeypatch.setattr(copies, "MOST_BYTES_COPIED", 0)
    trace = shutil.copy(SAMPLES / "pin-blocked.txt", tmp_path / "trace.txt")
    keep(0)
    lean = dissect.Analysis()
    lean._exchanges = dissect.analyze(trace)._exchanges
    shutil.copy(SAMPLES / "usim-trace.txt", trace)
    with pytest.raises(dissect.InputError, match="the card's commands"):
        lean.to_dataframe("messages")


@on_posix
def test_all_of_a_pipe_is_kept(capture, keep):
    whole = analyze(capture)
    keep(0)
    os.mkfifo(pipe := capture.with_name("pipe"))
    (writer := threading.Thread(target=pipe.write_bytes, args=[capture.read_bytes()])).start()
    piped = analyze(pipe)
    writer.join()
    assert [one.hex for one in piped.messages] == [one.hex for one in whole.messages]


def test_a_login_that_was_let_go_takes_under_3_kb(capture, keep):
    def kept(count):
        capture.write_bytes(logins(count))
        tracemalloc.start()
        try:
            analysis = analyze(capture)
            gc.collect()
            assert len(analysis.sessions) == count
            return tracemalloc.get_traced_memory()[0]
        finally:
            tracemalloc.stop()

    keep(0)
    kept(90)  # fills the caches
    assert (kept(90) - kept(30)) / 60 < 3000


def test_incidents_are_worked_out_once_for_the_same_sessions(capture):
    analysis = analyze(capture)
    overview = analysis._overview()
    assert analysis._overview() is overview
    del analysis.sessions[0]
    assert (overview.logins, analysis._overview().logins) == (9, 8)
