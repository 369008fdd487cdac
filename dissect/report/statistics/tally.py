"""Takes sessions one by one, in bounded memory."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime
from itertools import compress
from random import Random

from dissect.diagnosis.catalogue import Code
from dissect.diagnosis.findings import Certainty
from dissect.model.limits import LIMITS
from dissect.model.verdicts import INCOMPLETE, SUCCESS, Outcome
from dissect.report.session import Session
from dissect.report.statistics.incidents import Kept, is_guessed_refusal, judge
from dissect.report.statistics.logins import LONGEST_VALUE, NO_TIME, Attempt, Where, in_order
from dissect.report.statistics.overview import WIDTHS, Bin, Cause, Overview, Timeline

_MOST_BINS = 100
_WHERES_CACHED = 10_000
_COLUMNS = {outcome: column for column, outcome in enumerate(Outcome)}
_EARLIEST = datetime.min.replace(tzinfo=UTC).timestamp()

_FEWEST_FOR_A_NOTE = 10  # among fewer logins, nobody looks for an incident


class _Bins:
    def __init__(self) -> None:
        self._width = WIDTHS[0]
        self._counts: dict[int, list[int]] = {}

    def add(self, time: float, outcome: Outcome) -> None:
        counts = self._counts.get(at := int(time // self._width))
        if counts is None:
            self._counts[at] = [int(one is outcome) for one in Outcome]
            while max(self._counts) - min(self._counts) > _MOST_BINS:
                self._widen()
        else:
            counts[_COLUMNS[outcome]] += 1

    def _widen(self) -> None:
        wider = WIDTHS[WIDTHS.index(self._width) + 1]
        merged: dict[int, list[int]] = {}
        for at, counts in self._counts.items():
            into = merged.setdefault(at * self._width // wider, [0] * len(counts))
            into[:] = map(sum, zip(into, counts, strict=True))
        self._width, self._counts = wider, merged

    def timeline(self, untimed: int) -> Timeline:
        bins = [
            Bin(datetime.fromtimestamp(max(at * self._width, _EARLIEST), UTC), *counts)
            for at, counts in sorted(self._counts.items())
        ]
        return Timeline(self._width, bins, untimed)


class _Sample:
    """All logins until it is halved, and from then on each with the same chance. Runs over one input agree."""

    def __init__(self) -> None:
        self.weight = 1
        self._draw = Random(0).random

    def wants(self) -> bool:
        return self.weight == 1 or self._draw() * self.weight < 1

    def _half_of(self, count: int) -> list[bool]:
        self.weight *= 2
        return [self._draw() < 0.5 for _ in range(count)]


class _Failures(_Sample):
    def __init__(self) -> None:
        super().__init__()
        self.logins: list[Attempt] = []

    def halve(self) -> None:
        self.logins = list(compress(self.logins, self._half_of(len(self.logins))))


class _Successes(_Sample):
    """They are most logins, so they stay in columns while the input is read and memory is dearest."""

    def __init__(self) -> None:
        super().__init__()
        self._times, self._imsis, self._wheres = array("d"), list[str | None](), list[Where]()

    def add(self, time: float, imsi: str | None, where: Where) -> None:
        self._times.append(time)
        self._imsis.append(imsi)
        self._wheres.append(where)
        if len(self._times) > LIMITS.successes_in_the_statistics:
            half = self._half_of(len(self._times))
            self._times = array("d", compress(self._times, half))
            self._imsis, self._wheres = list(compress(self._imsis, half)), list(compress(self._wheres, half))

    def logins(self) -> list[Attempt]:
        return list(map(Attempt, self._times, self._imsis, self._wheres))


def _subscriber(session: Session) -> str:
    """Without an IMSI, the device's address says more than an identity, which may be anonymous or used once."""
    station = next((link.station for link in session.endpoints if link.station), None)
    identity = session.identities[-1].identity if session.identities else None
    return (session.imsi or station or identity or f"#{session.number}")[:LONGEST_VALUE]


class Statistics:
    """`add` each session, in any order and before it is redacted; then ask for the `overview`."""

    def __init__(self, sessions: Iterable[Session] = ()) -> None:
        self._bins, self._successes = _Bins(), _Successes()
        self._failures: defaultdict[Code | None, _Failures] = defaultdict(_Failures)
        self._wheres: dict[Where, Where] = {}
        self._served: dict[str, float] = {}  # the last success of each subscriber who was taken for unknown
        self._counts = Counter[tuple[Code | None, bool, bool]]()  # by cause, whether likely, whether incomplete
        self._logins = self._untimed = self._failures_kept = 0
        self._last_time = NO_TIME
        for session in sessions:
            self.add(session)

    def _where(self, session: Session) -> Where:
        given = session.access_point, session.ssid, session.server, session.realm, session.method
        if (where := self._wheres.get(given)) is None:
            if len(self._wheres) == _WHERES_CACHED:
                self._wheres.clear()
            where = tuple(value and value[:LONGEST_VALUE] for value in given)
            where = self._wheres.setdefault(where, where)
        return where

    def add(self, session: Session) -> None:
        self._logins += 1
        if session.start is None:
            self._untimed += 1
            time = NO_TIME
        else:
            time = session.start.timestamp()
            self._bins.add(time, session.outcome)
            if time > self._last_time:
                self._last_time = time
        if session.outcome is not SUCCESS:
            self._add_failure(session, time)
            return
        imsi, sample = session.imsi, self._successes
        if imsi in self._served:
            self._served[imsi] = max(time, self._served[imsi])
        if sample.wants():
            sample.add(time, imsi, self._where(session))

    def _add_failure(self, session: Session, time: float) -> None:
        verdict = session.cause, session.certainty is Certainty.LIKELY, session.outcome is INCOMPLETE
        self._counts[verdict] += 1
        if not (sample := self._failures[session.cause]).wants():
            return
        one = Attempt(time, session.imsi, self._where(session), _subscriber(session), *verdict, session.number)
        sample.logins.append(one)
        if one.imsi and is_guessed_refusal(one):
            self._served.setdefault(one.imsi, NO_TIME)
        self._failures_kept += 1
        if self._failures_kept > LIMITS.failures_in_the_statistics:
            max(self._failures.values(), key=lambda sample: len(sample.logins)).halve()  # a rare cause stays whole
            kept = [one for sample in self._failures.values() for one in sample.logins]
            self._failures_kept = len(kept)
            self._served = {one.imsi: self._served[one.imsi] for one in kept if one.imsi in self._served}

    def _kept(self) -> Kept:
        served, successes = dict(self._served), self._successes.logins() if self._failures else []
        for one in successes if served else ():  # those that came before the failure, but began after it
            if one.imsi in served:
                served[one.imsi] = max(one.time, served[one.imsi])
        return Kept(
            in_order(successes),
            in_order(one for sample in self._failures.values() for one in sample.logins),
            self._successes.weight,
            {cause: sample.weight for cause, sample in self._failures.items()},
            served,
            self._last_time,
        )

    def _causes(self, kept: Kept, moved: dict[Code, list[Attempt]]) -> list[Cause]:
        counts, overruled = self._counts.copy(), Counter[Code | None]()
        now = {id(one): cause for cause, logins in moved.items() for one in logins}
        subscribers: defaultdict[Code | None, set[str]] = defaultdict(set)
        for one in kept.failures.logins:
            cause = now.get(id(one), one.cause)
            subscribers[cause].add(one.subscriber)
            if cause is not one.cause:
                weight = min(kept.failure_weights[one.cause], counts[one.cause, True, one.is_incomplete])
                counts[one.cause, True, one.is_incomplete] -= weight
                counts[cause, True, one.is_incomplete] += weight
                overruled[cause] += weight
        logins, likely, incomplete = Counter[Code | None](), Counter[Code | None](), Counter[Code | None]()
        for (cause, is_likely, is_incomplete), count in (+counts).items():
            logins[cause] += count
            likely[cause] += count * is_likely
            incomplete[cause] += count * is_incomplete
        return [
            Cause(one or Code.UNDETERMINED, count, likely[one], len(subscribers[one]), incomplete[one], overruled[one])
            for one, count in logins.most_common()
        ]

    def overview(self) -> Overview:
        kept, notes = self._kept(), []
        incidents, background, moved, members = judge(kept, self._logins)
        if any(weight > 1 for weight in kept.failure_weights.values()):
            notes.append(
                f"Past {LIMITS.failures_in_the_statistics:,} failures only a sample is kept, so the sizes of incidents "
                "are estimates, and not all subscribers are counted."
            )
        if max(Counter(one.cause for one in incidents).values(), default=0) >= LIMITS.incidents_of_a_cause:
            notes.append(f"At most {LIMITS.incidents_of_a_cause} incidents of a cause are looked for.")
        if self._untimed >= _FEWEST_FOR_A_NOTE and self._failures:
            notes.append(f"No incident can be found among the logins that have no time: {self._untimed:,}.")
        timeline = self._bins.timeline(self._untimed)
        overruled = {one.number: cause for cause, logins in moved.items() for one in logins}
        causes = self._causes(kept, moved)
        return Overview(self._logins, incidents, background, causes, timeline, notes, overruled, members)
