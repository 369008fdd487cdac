"""The truth is the fault that was planted in a seeded fleet."""

import io
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from math import comb, exp

import pytest

from benchmarks.fleet import START, Fault, Fleet, fail, retrying, simulate
from benchmarks.incidents import HEALTHY, PLANTED, false_incidents, found
from dissect import Analysis
from dissect.diagnosis.catalogue import Code
from dissect.diagnosis.findings import Certainty
from dissect.model.limits import LIMITS
from dissect.report.console import Console
from dissect.report.statistics.logins import Trait
from dissect.report.statistics.rates import Rates
from dissect.report.statistics.scan import log_fisher
from dissect.report.statistics.tally import Statistics
from dissect.report.statistics.text import print_incidents, print_rates

REFUSED, UNKNOWN = Code.REJECTED_AFTER_AUTH, Code.UNKNOWN_SUBSCRIBER
REALM = "wlan.mnc002.mcc001.3gppnetwork.org"


def at(*names):
    return lambda one: one.access_point in names


def planted(*faults, fleet=Fleet(), seed=1):  # noqa: B008 - it is frozen
    logins = list(simulate(fleet, seed, faults))
    return [session for session, _ in logins], *([one for one, its in logins if its is fault] for fault in faults)


def overview_of(sessions):
    return Statistics(sessions).overview()


@pytest.mark.parametrize("table", [(4, 0, 0, 4), (3, 1, 1, 3), (12, 30, 5, 900), (2, 1, 40, 41)])
def test_fishers_p_is_the_tail_of_the_hypergeometric_distribution(table):
    bad_in, good_in, bad_out, good_out = table
    bad, good, inside = bad_in + bad_out, good_in + good_out, bad_in + good_in
    ways = sum(comb(bad, k) * comb(good, inside - k) for k in range(bad_in, inside + 1))
    assert exp(log_fisher(*table)) == pytest.approx(float(Fraction(ways, comb(bad + good, inside))))


@pytest.mark.parametrize("load", HEALTHY)
def test_a_healthy_load_has_no_incident(load):
    assert [one for seed in range(5) for one in false_incidents(HEALTHY[load], seed)] == []


@pytest.mark.parametrize("kind", PLANTED)
def test_twenty_planted_failures_are_found(kind):
    assert [found(PLANTED[kind], 20, seed)[0] for seed in range(3)] == [True] * 3


@pytest.mark.parametrize(
    ("hits", "shared"),
    [
        (lambda _: True, {}),
        (at("ap-07", "ap-23"), {"access_point": ["ap-07", "ap-23"]}),
        (lambda one: one.ssid == "Guest", {"ssid": ["Guest"]}),
        (lambda one: one.realm == REALM, {"realm": [REALM]}),
        (lambda one: one.method == "SIM", {"method": ["SIM"]}),
        (lambda one: one.imsi.startswith("0010117"), {"imsi_prefix": ["0010117"]}),
        (lambda one: one.imsi[:7] in ("0010112", "0010116"), {"imsi_prefix": ["0010112", "0010116"]}),
        (
            lambda one: one.method == "SIM" and one.server == "10.0.0.1:1812",
            {"server": ["10.0.0.1:1812"], "method": ["SIM"]},
        ),
    ],
)
@pytest.mark.parametrize("end", [0.7, 1.0])
def test_an_incident_has_its_time_its_size_and_what_sets_it_apart(hits, shared, end):
    sessions, hit = planted(Fault(REFUSED, hits, 0.4, end))
    (incident,) = Analysis(sessions).incidents
    assert (incident.cause, incident.shared, incident.logins) == (REFUSED, shared, len(hit))
    assert (incident.start, incident.end, incident.ongoing) == (hit[0].start, hit[-1].start, end == 1)


def test_the_order_of_the_sessions_does_not_matter():
    sessions, _ = planted(Fault(REFUSED, at("ap-07")))
    assert overview_of(sessions[::-1]).incidents == overview_of(sessions).incidents != []


@pytest.mark.parametrize("second", [REFUSED, Code.BAD_RES])
def test_two_at_once_stay_apart(second):
    sessions, *_ = planted(Fault(second, lambda one: one.realm == REALM, 0.5, 0.8), Fault(REFUSED, at("ap-07"), 0.4))
    shared = [one.shared for one in overview_of(sessions).incidents]
    assert shared == [{"access_point": ["ap-07"]}, {"realm": [REALM]}]


def test_two_outages_of_one_kind_stay_apart():
    sessions, *hit = planted(Fault(REFUSED, start=0.3, end=0.4), Fault(REFUSED, start=0.45, end=0.55))
    assert [one.logins for one in overview_of(sessions).incidents] == [*map(len, hit)]


def test_an_outage_does_not_make_the_background_an_incident():
    sessions, _ = planted(Fault(Code.SERVER_SILENT), fleet=Fleet(broken=0.1))
    assert [one.cause for one in overview_of(sessions).incidents] == [Code.SERVER_SILENT]


def test_a_retrying_device_neither_hides_nor_stretches_an_incident():
    sessions, hit = planted(Fault(REFUSED, at("ap-07", "ap-23")))
    overview = overview_of(sessions + retrying(Fleet(), 300, REFUSED, 0.2, 0.7))
    assert [(one.start, one.logins) for one in overview.incidents] == [(hit[0].start, len(hit))]
    assert (overview.background[0].logins, overview.background[0].subscribers) == (300, 1)


def test_an_access_point_that_always_fails_is_background_and_is_named():
    sessions, *_ = planted(Fault(REFUSED, at("ap-03"), 0), Fault(REFUSED, at("ap-07")))
    overview = overview_of(sessions)
    assert [one.shared for one in overview.incidents] == [{"access_point": ["ap-07"]}]
    assert overview.background[0].shared == {"access_point": ["ap-03"]}


def test_fields_that_the_input_cannot_tell_apart_are_both_named():
    sessions, _ = planted(Fault(REFUSED, lambda one: one.ssid == "Guest"))
    for one in sessions:
        one.server = "10.0.0.9:1812" if one.ssid == "Guest" else "10.0.0.1:1812"
    assert overview_of(sessions).incidents[0].shared == {"ssid": ["Guest"], "server": ["10.0.0.9:1812"]}


def test_a_rise_of_many_causes_has_none():
    sessions = planted()[0]
    for one, cause in zip(sessions[600:], [*Code][:12], strict=False):
        fail(one, cause)
    assert [(one.cause, one.certainty, one.logins) for one in overview_of(sessions).incidents] == [(None, None, 12)]


def test_logins_that_the_end_of_the_capture_cuts_off_are_no_incident():
    assert overview_of(planted(Fault(None, start=0.98))[0]).incidents == []
    assert len(overview_of(planted(Fault(None, start=0.8))[0]).incidents) == 1


def test_unknown_subscribers_who_succeed_later_were_an_outage():
    sessions, hit = planted(Fault(UNKNOWN, start=0.2, end=0.3), fleet=Fleet(cards=400, broken=0))
    for one in hit[::2]:  # as a session reads when its subscriber was challenged before
        one.cause = Code.REJECTED_BEFORE_CHALLENGE
    overview = overview_of(sessions)
    (incident,) = overview.incidents
    assert (incident.cause, incident.certainty, incident.overruled) == (Code.HSS_UNREACHABLE, "likely", UNKNOWN)
    assert overview.causes[0][:3] == (Code.HSS_UNREACHABLE, len(hit), len(hit))
    assert overview.overruled.keys() == {one.number for one in hit}
    assert hit[1].cause is UNKNOWN


def test_an_outage_at_one_access_point_is_not_laid_on_the_hss():
    sessions, _ = planted(Fault(UNKNOWN, at("ap-07"), 0.2, 0.6), fleet=Fleet(cards=400))
    assert [one.cause for one in overview_of(sessions).incidents] == [Code.REJECTED_BEFORE_CHALLENGE]


def test_neither_a_proven_cause_nor_one_that_lasts_is_overruled():
    sessions, hit = planted(Fault(UNKNOWN, start=0.2, end=0.3), fleet=Fleet(cards=400, broken=0))
    for one in hit:
        one.certainty = Certainty.PROVEN
    lasting, _ = planted(Fault(UNKNOWN, lambda one: one.realm == REALM), fleet=Fleet(cards=400))
    for overview in map(overview_of, (sessions, lasting)):
        assert ([one.cause for one in overview.incidents], overview.overruled) == ([UNKNOWN], {})


def test_past_its_limits_a_sample_gives_estimates(monkeypatch):
    monkeypatch.setattr(LIMITS, "successes_in_the_statistics", 500)
    monkeypatch.setattr(LIMITS, "failures_in_the_statistics", 500)
    sessions, hit = planted(Fault(REFUSED, lambda one: one.ssid == "Guest"), fleet=Fleet(5000))
    statistics = Statistics(sessions)
    kept, overview = statistics._kept(), statistics.overview()
    assert max(len(kept.successes), len(kept.failures)) <= 500
    (incident,) = overview.incidents
    assert (incident.shared, incident.estimated) == ({"ssid": ["Guest"]}, True)
    assert incident.logins == pytest.approx(len(hit), rel=0.2)
    assert overview.causes[0].logins == len(hit)
    assert "Past 500 failures" in overview.notes[0]


def test_the_search_stops_at_its_limit_and_says_so(monkeypatch):
    monkeypatch.setattr(LIMITS, "incidents_of_a_cause", 1)
    overview = overview_of(planted(Fault(REFUSED, start=0.1, end=0.2), Fault(REFUSED, start=0.6, end=0.7))[0])
    assert "At most 1 incidents" in overview.notes[0]
    assert len(overview.incidents) == 1


def test_rates_are_exact_and_sum_up_what_is_past_the_limit(monkeypatch):
    monkeypatch.setattr(LIMITS, "values_in_a_table_of_rates", 5)
    sessions, rates = planted()[0], Rates(Trait("access_point"))
    for one in sessions:
        rates.add(one)
    for name, rate in rates.rows():
        there = [one.outcome for one in sessions if one.access_point == name]
        assert (rate.logins, rate.failed) == (len(there), len(there) - there.count("success"))
    assert (len(rates.rows()), rates.rest.logins + sum(rate.logins for _, rate in rates.rows())) == (5, 1200)


def test_the_timeline_counts_every_login_whatever_its_time():
    sessions = planted(Fault(REFUSED))[0]
    timeline = overview_of(sessions).timeline
    first = [one.outcome for one in sessions if one.start < START + timedelta(seconds=10)]
    assert (timeline.unit, timeline.bins[0]) == ("10 seconds", (START, *map(first.count, timeline.bins[0]._fields[1:])))
    for one, time in zip(sessions[-3:], (None, datetime.min, datetime.max - timedelta(1)), strict=True):
        one.start = time and time.replace(tzinfo=UTC)
    overview = overview_of(sessions)
    assert sum(sum(one[1:]) for one in overview.timeline.bins) == 1199
    assert overview.notes == []
    for one in sessions[:9]:
        one.start = None
    assert "no time: 10" in overview_of(sessions).notes[0]


@pytest.mark.parametrize("seconds", [240, 400_000])
def test_tables_fit_80_columns_and_captured_text_stays_text(seconds):
    sessions, _ = planted(Fault(UNKNOWN, at("ap-07"), 0.2, 0.7), fleet=Fleet(cards=400, seconds=seconds))
    long_name = "\x1b[2J" + "x" * 200
    out, rates = io.StringIO(), Rates(Trait("access_point"))
    sessions = [replace(one, access_point=long_name) if one.access_point == "ap-07" else one for one in sessions]
    for one in sessions:
        rates.add(one)
    print_incidents(Console(out), overview_of(sessions))
    print_rates(Console(out), rates, lambda _, value: value)
    assert max(map(len, out.getvalue().splitlines())) <= 80
    assert out.getvalue().count("\\x1b[2J") == 2
    assert "\x1b" not in out.getvalue()
