"""Results on a terminal: the analysis, with the answer first and then the proof, and decoded messages."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple

from dissect.diagnosis.catalogue import Code
from dissect.diagnosis.findings import Evidence, Finding, Severity
from dissect.model.limits import LIMITS
from dissect.model.places import Place
from dissect.model.records import named_tuple
from dissect.model.text import counted, listed, printable
from dissect.model.verdicts import Outcome, Verdict
from dissect.report.console import BOLD, GREEN, RED, YELLOW, Console, all_printable, wrapped
from dissect.report.message import Message
from dissect.report.session import Session
from dissect.report.statistics.overview import Overview
from dissect.report.statistics.text import print_incidents
from dissect.report.wording import (
    FRAMING,
    MAY_SAY_NOTHING,
    OUTCOME_WORDS,
    SIDES,
    blame_of,
    clock_of,
    framing_in,
    likely_share,
    method_of,
    place_of,
    remark_on,
    says_nothing,
    shown_value,
    subscriber_of,
    worth_explaining,
)
from dissect.schemas.fields import Field

_OUTCOMES = {
    Outcome.SUCCESS: ("success", GREEN),
    Outcome.FAILURE: ("FAILED", RED),
    Outcome.INCOMPLETE: ("incomplete", YELLOW),
}
_SUBSCRIBER_WIDTH, _METHOD_WIDTH, _OUTCOME_WIDTH = 15, 12, 7
_STREAM_NUMBER_WIDTH = 4
_ROOM_FOR_ASIDES = 100
PARAGRAPHS_REMEMBERED = 1_000


class Columns(NamedTuple):
    """The widths that vary in the table of sessions. `asides` is that of `remark_on`."""

    number: int
    method: int
    outcome: int
    asides: bool

    def lead(self, number: object, time: str, subscriber: str, method: str) -> str:
        return f"{number:>{self.number}}  {time:8}  {subscriber:{_SUBSCRIBER_WIDTH}}  {method:{self.method}}  "


def _columns_for(sessions: list[Session], table_width: int) -> Columns:
    number = len(str(max(session.number for session in sessions)))
    method = max(len("method"), *(len(method_of(session)) for session in sessions))
    outcome = max(_OUTCOME_WIDTH, *(len(_OUTCOMES[session.outcome][0]) for session in sessions))
    columns = Columns(number, method, outcome, asides=True)
    room = table_width - len(columns.lead("", "", "", "")) - outcome - 2
    successes = [session for session in sessions if session.outcome is Outcome.SUCCESS]
    return columns._replace(asides=all(len(remark_on(session)) <= room for session in successes))


def _gist(found: Finding) -> Hashable:
    """All that a finding says, apart from its evidence."""
    return found.code, found.severity, found.message, found.doubt, found.side, found.advice


class _Mention(NamedTuple):
    """Where a paragraph was printed, and with which evidence."""

    where: str
    evidence: frozenset[str]


class VerdictPrinter:
    """A session's row, and its findings with their proof. With `name_sources`, a place includes its file.

    A paragraph is printed once. After that it is referred to, by the tag that it came under.
    """

    def __init__(self, console: Console, name_sources: bool, show_keys: bool) -> None:
        self._console, self._name_sources, self._show_keys = console, name_sources, show_keys
        self._printed: dict[Hashable, _Mention] = {}  # the longest unused first

    def header(self, columns: Columns) -> None:
        self._console.line((columns.lead("#", "time UTC", "subscriber", "method") + "outcome", BOLD))

    def row(self, session: Session, columns: Columns) -> None:
        console, indent = self._console, " " * (columns.number + 2)
        time = f"{session.start:%H:%M:%S}" if session.start else "-"
        who = printable(subscriber_of(session))
        who = who if len(who) <= _SUBSCRIBER_WIDTH else who[: _SUBSCRIBER_WIDTH - 3] + "..."
        outcome, colour = _OUTCOMES[session.outcome]
        lead = columns.lead(session.number, time, who, method_of(session))
        gap = " " * max(columns.outcome - len(outcome), 0) + "  "
        remark, start = remark_on(session, columns.asides), len(lead + outcome + gap)
        room = console.table_width - start
        first, *rest = [remark] if len(remark) <= room else re.split("(?<=,) ", remark)
        if all(len(part) <= room for part in (first, *rest)):
            console.line(lead, (outcome, colour), gap, first)
            for part in rest:
                console.line(" " * start, part)
        else:
            console.line(lead, (outcome, colour))
            self._under_row(indent, remark)
        hops = [
            f"{link.carrier} to {link.server} {link.delay * 1000:,.1f} ms"
            for link in session.endpoints
            if link.delay is not None
        ]
        if hops:
            self._under_row(f"{indent}delay at each hop: ", ", ".join(hops))
        for name, key in session.keys.by_name().items() if session.keys and self._show_keys else ():
            if key:
                console.line(f"{indent}{name:7} {key.hex()}")

    def _under_row(self, lead: str, text: str) -> None:
        for line in wrapped(text, self._console.table_width - len(lead)):
            self._console.line(lead, line)
            lead = " " * len(lead)

    def _label(self, evidence: Evidence, home: str | None) -> str:
        place = place_of(evidence)
        is_at_home = home in (None, evidence.source) and not self._name_sources
        return place.within_source if is_at_home and place.within_source else str(place)

    def _earlier(self, paragraph: Hashable, tag: str, evidence: Iterable[Evidence] = ()) -> _Mention | None:
        earlier = self._printed.pop(paragraph, None)
        where = f"for {tag}" if tag.startswith("#") else "above"
        self._printed[paragraph] = earlier or _Mention(where, frozenset(one.text for one in evidence))
        if len(self._printed) > PARAGRAPHS_REMEMBERED:
            del self._printed[next(iter(self._printed))]
        return earlier

    def _once(self, tag: str, label: str, text: str, colour: str = "") -> None:
        earlier = self._earlier(text, tag)
        self._console.paragraph(f"{'':{len(tag)}}  {label}: ", f"as {earlier.where}." if earlier else text, colour)

    def _evidence(self, tag: str, shown: Sequence[Evidence], home: str | None) -> None:
        labels = [self._label(evidence, home) for evidence in shown]
        width = max(map(len, labels), default=0)
        for label, evidence in zip(labels, shown, strict=True):
            self._console.paragraph(f"{'':{len(tag)}}  {label:{width}}  ", evidence.text)

    def finding(self, tag: str, found: Finding, home: str | None = None) -> None:
        console, is_error = self._console, found.severity is Severity.ERROR
        console.line()
        if earlier := self._earlier(_gist(found), tag, found.evidence):
            places = [*dict.fromkeys(self._label(one, home) for one in found.evidence if one.text in earlier.evidence)]
            see = f"; see {listed(places)}" if places else ""
            console.paragraph(f"{tag}  ", f"{found.code}, as {earlier.where}{see}.")
            self._evidence(tag, [one for one in found.evidence if one.text not in earlier.evidence], home)
            return
        # A session's row names its codes; a finding outside any has no row.
        message = f"Likely: {found.message}" if found.doubt else found.message
        message = message if home else f"{found.code} ({found.severity}): {message}"
        console.paragraph(f"{tag}  ", message, BOLD if is_error else "")
        self._evidence(tag, found.evidence, home)
        if found.doubt:
            self._once(tag, "Not proven", found.doubt, YELLOW)
        if found.side and is_error:
            console.line(f"{'':{len(tag)}}  {blame_of(found)}: {SIDES[found.side]}.")
        self._once(tag, "Fix" if is_error else "Next", found.advice)


MOST_ROWS = 50
_MOST_SUBSCRIBERS = 5
_MOST_NUMBERS = 12
_LONGEST_NAME = 253
_ABOUT_OUR_INPUTS = frozenset(
    {
        Code.NOT_VERIFIED,
        Code.KEY_FILE_MISMATCH,
        Code.GIVEN_SECRET_MISMATCH,
        Code.VALUES_FROM_TEXT,
        Code.OTHER_LOG_ERRORS,
    }
)


class _Tally:
    """All that is kept of any number of sessions."""

    def __init__(self) -> None:
        self.outcomes: Counter[Outcome] = Counter()
        self.causes: Counter[Code] = Counter()
        self.remarks: Counter[Code] = Counter()
        self.failures: Counter[tuple[str, Code]] = Counter()
        self.first_failures: dict[tuple[str, Code], int] = {}
        self.examples: dict[Code, tuple[Session, Finding]] = {}
        self.harmed = self.untallied = 0

    def add(self, session: Session) -> None:
        self.outcomes[session.outcome] += 1
        if session.outcome is Outcome.SUCCESS:
            self.remarks.update({found.code for found in session.findings})
            shown = [found for found in session.findings if found.severity is Severity.ERROR]
            self.harmed += bool(shown)
            shown += [found for found in session.findings if found.code in _ABOUT_OUR_INPUTS]
        else:
            shown = session.findings[:1]
            self.causes[shown[0].code] += 1
            victim = subscriber_of(session)[:_LONGEST_NAME], shown[0].code
            if victim in self.failures or len(self.failures) < LIMITS.subscribers_in_the_summary:
                self.failures[victim] += 1
                self.first_failures.setdefault(victim, session.number)
            else:
                self.untallied += 1
        for found in shown:
            if found.code not in self.examples or session.number < self.examples[found.code][0].number:
                self.examples[found.code] = session, found

    def headline(self) -> str:
        parts = [
            f"{self.outcomes[outcome]:,} {word}" for outcome, word in OUTCOME_WORDS.items() if self.outcomes[outcome]
        ]
        if self.harmed:
            parts[0] += f" ({self.harmed:,} with an error)"
        return f"{counted(self.outcomes.total(), 'authentication')}: {', '.join(parts)}"


class TerminalReport:
    def __init__(self, console: Console, printer: VerdictPrinter) -> None:
        self._console, self._printer, self._tally = console, printer, _Tally()

    def stream(self, results: Iterable[Session | Finding], survey: Callable[[], Overview]) -> None:
        """Each verdict as its session ends, and the totals last."""
        after_proof, has_room = False, self._console.table_width >= _ROOM_FOR_ASIDES
        columns = Columns(_STREAM_NUMBER_WIDTH, _METHOD_WIDTH, _OUTCOME_WIDTH, asides=has_room)
        for result in results:
            if isinstance(result, Finding):
                self._printer.finding("-", result)
                after_proof = True
                continue
            if after_proof:
                self._console.line()
            if not self._tally.outcomes:
                self._printer.header(columns)
            known = self._tally.examples.keys() & _ABOUT_OUR_INPUTS
            self._tally.add(result)
            self._printer.row(result, columns)
            shown = [found for found in worth_explaining(result) if found.code not in known]
            for found in shown:
                self._printer.finding(f"#{result.number}", found, result.source)
            after_proof = bool(shown)
        if self._tally.outcomes:
            self._console.line()
            self._console.line((self._tally.headline(), BOLD))
            if (overview := survey()).incidents:
                self._console.line()
                print_incidents(self._console, overview)

    def summarise(self, results: Iterable[Session | Finding], survey: Callable[[], Overview]) -> None:
        sessions: list[Session] = []
        loose: list[Finding] = []
        loose_count = 0
        for result in results:
            if isinstance(result, Session):
                self._tally.add(result)
                sessions += [result] if len(sessions) <= MOST_ROWS else []
            else:
                loose_count += 1
                loose += [result] if len(loose) < MOST_ROWS else []
        if sessions:
            self._console.line((self._tally.headline(), BOLD))
            self._console.line()
            overview = survey()
            if overview.incidents or (len(sessions) > MOST_ROWS and overview.background):
                print_incidents(self._console, overview)
                self._console.line()
            if len(sessions) > MOST_ROWS:
                self._overview(overview)
            else:
                self._every_session(sorted(sessions, key=lambda session: session.number))
        for found in loose:
            self._printer.finding("-", found)
        if loose_count > len(loose):
            self._console.line(f"{counted(loose_count - len(loose), 'more finding')} outside any session: see --all.")

    def _every_session(self, sessions: list[Session]) -> None:
        columns = _columns_for(sessions, self._console.table_width)
        self._printer.header(columns)
        alike: dict[object, list[tuple[Session, Finding]]] = {}
        for session in sessions:
            self._printer.row(session, columns)
            for found in worth_explaining(session):
                key = found.code if found.code is Code.GIVEN_SECRET_MISMATCH else _gist(found)
                group = alike.setdefault(key, [])
                if group and group[-1][0] is session:  # said twice of one login, each time with its own evidence
                    group = alike.setdefault(object(), [])
                group.append((session, found))
        for (session, found), *others in sorted(
            alike.values(), key=lambda group: group[0][1].severity is Severity.INFO
        ):
            tag = f"#{session.number}"
            self._printer.finding(tag, found, session.source)
            if others:
                numbers = ", ".join(f"#{other.number}" for other, _ in others[:_MOST_NUMBERS])
                more = f" and {len(others) - _MOST_NUMBERS} more" if len(others) > _MOST_NUMBERS else ""
                proof = "" if found.code in _ABOUT_OUR_INPUTS else " --session N shows the proof of each."
                self._console.paragraph(" " * (len(tag) + 2), f"The same goes for {numbers}{more}.{proof}")

    def _overview(self, overview: Overview) -> None:
        tally, console = self._tally, self._console
        if tally.causes:
            console.line((f"{'logins':>8}  {'subscribers':>11}  cause", BOLD))
            for cause in overview.causes:
                doubt = likely_share(cause.likely, cause.logins)
                console.line(f"{cause.logins:8,}  {cause.subscribers:11,}  {cause.code}", doubt)
                if cause.overruled:
                    console.line(f"{'':23}{cause.overruled:,} have another in their own verdict; see --all")
            if hardest := [one for one in tally.failures.most_common(_MOST_SUBSCRIBERS) if one[1] > 1]:
                console.line()
                console.line((f"{'logins':>8}  subscribers hit hardest", BOLD))
            for (subscriber, code), count in hardest:
                code = overview.overruled.get(tally.first_failures[subscriber, code], code)
                console.line(f"{count:8,}  {printable(subscriber)[:40]:15}  {code}")
            if tally.untallied:
                console.line(
                    f"{tally.untallied:8,}  of subscribers past the "
                    f"first {LIMITS.subscribers_in_the_summary:,}, who are not counted"
                )
            console.line()
        if tally.remarks:
            console.line((f"{'logins':>8}  found in logins that succeeded", BOLD))
            for code, count in tally.remarks.most_common():
                console.line(f"{count:8,}  {code}")
            console.line()
        tally.examples = {code: one for code, one in tally.examples.items() if one[0].number not in overview.overruled}
        console.line(
            "The first of each kind follows. " * bool(tally.examples), "--all, --csv and --json give every login."
        )
        for code, _ in tally.causes.most_common() + tally.remarks.most_common():
            if code in tally.examples:
                session, found = tally.examples.pop(code)
                self._printer.finding(f"#{session.number}", found, session.source)


# A message as a field tree.

_COLOURS: dict[object, str] = {Verdict.VERIFIED: GREEN, Verdict.WRONG: RED}


_Judged = list[tuple[int, str, str, str]]
"""The lines that give a verdict: the index of each, its lead, its value and its colour."""


def _add_fields(
    lines: list[str], judged: _Judged, fields: list[Field], parent: Field | None, indent: str, protocol: str
) -> None:
    """`fields` are those of `parent` that are no framing."""
    of_any = FRAMING.get(protocol)
    for field in fields:
        name = field.name
        if name in MAY_SAY_NOTHING and says_nothing(field, parent, protocol):
            continue
        if value := shown_value(field, protocol):
            if name == "malformed" or (field.offset is None and value in _COLOURS):
                judged.append((len(lines), f"{indent}{name}: ", value, _COLOURS.get(value, RED)))
            lines.append(f"{indent}{name}: {value}")
        else:
            lines.append(indent + name)
        if field.children:
            framing, inner = of_any or framing_in(field, protocol), []
            for child in field.children:
                if child.name not in framing:
                    inner.append(child)
            if inner:
                _add_fields(lines, judged, inner, field, indent + "  ", protocol)


def _about(message: Message, name_source: bool) -> str:
    place = named_tuple(Place, (message.source, message.frame, message.line))
    where = str(place) if name_source else place.within_source
    parts = [where] if where else []
    if message.time:
        parts.append(clock_of(message))
    if message.sender or message.receiver:
        parts.append(f"{message.carrier} {message.sender or '?'} -> {message.receiver or '?'}")
    if message.session:
        parts.append(f"session {message.session}")
    return ", ".join(parts)


def print_message(console: Console, message: Message, name_source: bool) -> None:
    about = _about(message, name_source)
    lines = [f"{message.name}   {about}"]
    judged: _Judged = []
    _add_fields(lines, judged, message.fields, None, "  ", message.protocol)
    lines.append("")
    lines = all_printable(lines)
    if console.has_colours:
        lines[0] = f"{console.shown(message.name, BOLD)}   {printable(about)}".rstrip()
        for index, lead, value, colour in judged:
            lines[index] = printable(lead) + console.shown(value, colour)
    console.write(lines)
