"""Many sessions summed up: the totals, the incidents, the causes by count, and a row for each."""

from collections import Counter
from collections.abc import Sequence

from dissect.diagnosis.catalogue import CATALOGUE, Code
from dissect.diagnosis.findings import Finding, Severity
from dissect.model.text import counted
from dissect.model.verdicts import SUCCESS, Outcome
from dissect.report.html.chart import chart_html
from dissect.report.html.markup import Content, Html, join, table, tag
from dissect.report.html.session import State, finding_html, state_of
from dissect.report.session import Session
from dissect.report.statistics.overview import Cause, Overview
from dissect.report.wording import (
    OUTCOME_WORDS,
    likely_share,
    remark_on,
)

COLUMNS = ("#", "time (UTC)", "subscriber", "method", "outcome", "cause or remark")
MOST_FINDINGS = 50

_SUCCESS_WORDS = {State.ERROR: "with an error", State.RESYNC: "after a resynchronisation"}


def trouble_of(session: Session) -> Code | None:
    """The cause; where there is none, what stands in for it, or what went wrong on the way to a success."""
    if session.outcome is not SUCCESS:
        return session.cause or Code.UNDETERMINED
    if not session.findings:
        return None
    if state_of(session) is State.RESYNC:
        return Code.SQN_OUT_OF_RANGE
    return next((found.code for found in session.findings if found.severity is Severity.ERROR), None)


def cells_of(session: Session, heading: Sequence[str]) -> list[str]:
    cells = [*heading, remark_on(session)]
    cells[1] = cells[1] or "-"
    return cells


def _incidents(overview: Overview) -> Html:
    if not overview.incidents:
        return Html()
    rows = [
        tag(
            "tr",
            tag("td.count", tag("span.dim", f"{number}. ") if number <= len(overview.incidents) else None, line.when),
            tag("td", tag("b" if number <= len(overview.incidents) else "span", line.who)),
            tag("td", tag("code", line.why), line.remark and tag("p.dim", line.remark)),
            data_incident=number if number <= len(overview.incidents) else None,
        )
        for number, line in enumerate(overview.lines(), 1)
    ]
    title = tag("h4", counted(len(overview.incidents), "incident"))
    return join(title, table(("when (UTC)", "who failed", "cause"), rows))


def _cause_row(cause: Cause, most: int) -> Html:
    overruled = f" Taken alone, {cause.overruled:,} of these read as another cause." if cause.overruled else ""
    return tag(
        "tr",
        tag("td", tag("code", cause.code), likely_share(cause.likely, cause.logins)),
        tag("td.count", tag("meter", value=cause.logins, max=most), f" {cause.logins:,}", data_unit="logins"),
        tag("td", f"{cause.subscribers:,}", data_unit="subscribers"),
        tag("td", CATALOGUE[cause.code].meaning, overruled),
        data_cause=cause.code,
    )


class Summary:
    """It counts the outcomes, and what the successes came with. The failures are those of an `Overview`."""

    def __init__(self) -> None:
        self.outcomes: Counter[Outcome] = Counter()
        self.remarks: Counter[Code] = Counter()
        self._states: Counter[State] = Counter()

    def add(self, session: Session) -> None:
        self.outcomes[session.outcome] += 1
        if session.findings and session.outcome is SUCCESS:
            self._states[state_of(session)] += 1
            self.remarks.update(list(dict.fromkeys(found.code for found in session.findings)))

    def _badge(self, outcome: Outcome) -> Html:
        text = f"{self.outcomes[outcome]:,} {OUTCOME_WORDS[outcome]}"
        marred = {state: self._states[state] for state in _SUCCESS_WORDS if self._states[state]}
        if outcome is not Outcome.SUCCESS or not marred:
            return tag(f"span.badge.{outcome}", text)
        parts = ", ".join(f"{count:,} {_SUCCESS_WORDS[state]}" for state, count in marred.items())
        return tag(f"span.badge.{next(iter(marred))}", f"{text} ({parts})")

    def html(self, overview: Overview) -> Html:
        badges = [(" ", self._badge(outcome)) for outcome in OUTCOME_WORDS if self.outcomes[outcome]]
        causes = [_cause_row(cause, overview.causes[0].logins) for cause in overview.causes]
        remarks = [
            tag(
                "tr",
                tag("td", tag("code", code)),
                tag("td.count", f"{count:,}", data_unit="logins"),
                tag("td", CATALOGUE[code].meaning),
                data_cause=code,
                data_outcome=OUTCOME_WORDS[Outcome.SUCCESS],
            )
            for code, count in self.remarks.most_common()
        ]
        return join(
            tag("h2", counted(self.outcomes.total(), "authentication"), badges),
            _incidents(overview),
            chart_html(overview),
            (tag("p.dim", note) for note in overview.notes),
            table(("cause", "logins", "subscribers", "meaning"), causes) if causes else None,
            table(("found in logins that succeeded", "logins", "meaning"), remarks) if remarks else None,
        )


def remarks_html(findings: Sequence[Finding], warnings: Sequence[str], home: str | None = None) -> Html:
    """What belongs to no session."""
    loose = [finding_html(one, home) for one in findings[:MOST_FINDINGS]]
    parts: list[Content] = []
    for title, shown, count in (
        ("Findings outside any session", loose, len(findings)),
        ("Warnings", [tag("p.finding.warning", one) for one in warnings[:MOST_FINDINGS]], len(warnings)),
    ):
        parts += [tag("h4", title), *shown] if shown else []
        parts += [tag("p.dim", f"And {count - len(shown):,} more.")] if count > len(shown) else []
    return join(parts)
