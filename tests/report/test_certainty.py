"""Every report says how sure a cause is, and where the login was."""

import csv
import io
from dataclasses import replace

import pytest

import dissect
from dissect.auth.replay import Replayer
from dissect.cli.main import main
from dissect.diagnosis.findings import unless
from dissect.report import session as session_module
from dissect.report.console import Console
from dissect.report.jsonlines import result_line
from dissect.report.pcapng import AnnotatedCapture
from dissect.report.redact import Redactor
from dissect.report.statistics.tally import Statistics
from dissect.report.table import write_csv
from dissect.report.terminal import TerminalReport, VerdictPrinter
from dissect.run.investigation import Investigation, KeyOptions
from tests.support.running import SAMPLES, analyze

DOUBT = unless("a filter at 192.0.2.77", settle="Capture there.")
CAPTURE, KEYS = SAMPLES / "op-as-opc.pcap", SAMPLES / "keys.csv"


@pytest.fixture
def doubting(monkeypatch):
    diagnose, replay = session_module.diagnose, Replayer.replay

    def with_doubt(facts):
        findings, cause = diagnose(facts)
        doubted = replace(cause, doubt=DOUBT)
        return [doubted if found is cause else found for found in findings], doubted

    def at_the_lobby(self, login):
        login.nearest.access_point, login.nearest.ssid = "lobby", "Smith family"
        return replay(self, login)

    monkeypatch.setattr(session_module, "diagnose", with_doubt)
    monkeypatch.setattr(Replayer, "replay", at_the_lobby)


@pytest.fixture
def session(doubting):
    return analyze(CAPTURE, keys=KEYS).sessions[0]


def printed(sessions):
    out = io.StringIO()
    TerminalReport(Console(out), VerdictPrinter(Console(out), False, False)).summarise(
        sessions, Statistics(sessions).overview
    )
    return out.getvalue()


def test_the_terminal_marks_a_likely_cause_and_prints_its_doubt(session):
    assert "op-opc-confused (likely)" in printed([session])
    assert f"Not proven: {DOUBT}" in printed([session])


def test_a_proven_cause_has_no_mark():
    proven = analyze(CAPTURE, keys=KEYS).sessions[0]
    assert proven.certainty == "proven"
    assert "likely" not in printed([proven]).lower()


def test_the_overview_counts_proven_and_likely_apart(session):
    sessions = [session] * 50 + [replace(session, certainty=None)] * 2
    assert "op-opc-confused (2 proven, 50 likely)" in printed(sessions)


def test_the_display_has_the_doubt_and_blames_no_step_for_sure(session):
    html = dissect.Analysis([session])._repr_html_()
    assert all(text in html for text in (DOUBT, "(likely)", "likely here", "access point lobby"))
    assert "fails here" not in html


def test_the_pcapng_has_the_doubt(session):
    capture, out = AnnotatedCapture(), io.BytesIO()
    capture.add_result(session)
    capture.write(Investigation([str(CAPTURE)], KeyOptions(), print).inputs, out, print)
    assert b"op-opc-confused (likely)" in out.getvalue()
    assert f"Not proven: {DOUBT}".encode() in out.getvalue()


def test_the_frames_have_certainty_and_doubt(session):
    analysis = dissect.Analysis([session])
    assert list(analysis.to_dataframe("findings").iloc[0, -2:]) == ["likely", DOUBT]
    realm = session.identities[0].identity.partition("@")[2]
    assert list(analysis.to_dataframe().iloc[0, -4:]) == ["likely", "lobby", "Smith family", realm]


def test_new_columns_follow_the_keys(session):
    out = io.StringIO()
    write_csv([session], out, show_keys=True)
    header, row = csv.reader(out.getvalue().splitlines())
    assert (header[22], header[28:32]) == ("mk", ["certainty", "access_point", "ssid", "realm"])
    assert row[28:31] == ["likely", "lobby", "Smith family"]


def test_redaction_covers_the_doubt_and_the_places(session):
    redacted = Redactor().session(replace(session, realm="corp.example"))
    assert (redacted.access_point, redacted.ssid, redacted.realm) == ("[access-point-1]", "[ssid-1]", "[realm-1]")
    assert redacted.server == redacted.endpoints[-1].server != session.server == session.endpoints[-1].server
    assert "192.0.2" not in result_line(redacted, show_keys=False)


def test_explain_says_what_likely_means(capsys):
    main(["explain", "likely"])
    assert "by elimination" in capsys.readouterr().out
