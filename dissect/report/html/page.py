"""The page of `--html`: the summary, and each session with its proof."""

import heapq
from collections import Counter
from collections.abc import Iterable, Sequence
from operator import attrgetter

from dissect.diagnosis.catalogue import Code
from dissect.diagnosis.findings import Finding
from dissect.model.limits import LIMITS
from dissect.model.places import Place
from dissect.model.verdicts import SUCCESS
from dissect.report.html.document import Row, Rows, Strings, choice, document, list_html, search_box
from dissect.report.html.markup import Form, Html, tag
from dissect.report.html.session import MOST_MESSAGES, heading_of, session_html, state_of, trees_html, verdict_html
from dissect.report.html.story import StoryList
from dissect.report.html.summary import COLUMNS, MOST_FINDINGS, Summary, cells_of, remarks_html, trouble_of
from dissect.report.session import Session
from dissect.report.statistics.overview import Overview
from dissect.report.wording import OUTCOME_WORDS, place_of, worth_explaining

_IDENTITY, _STATION, _CODE = map(attrgetter, ("identity", "station", "code"))


def _cited(findings: Iterable[Finding]) -> set[Place]:
    return {place for found in findings for one in found.evidence if (place := place_of(one)).within_source}


class Page:
    """`add` each result, `finish`, and ask for the `html`. `sources` are the names of the inputs."""

    def __init__(self, sources: Sequence[str]) -> None:
        self.strings, self.name_sources = Strings(), len(sources) > 1
        self._sources, self._summary = sources, Summary()
        self._rows = Rows()
        self._findings: list[Finding] = []
        self._turns: Counter[Code] = Counter()
        self._tags: dict[tuple[str | None, ...], list[int]] = {}
        self._with_trees: list[tuple[bool, int, int, Session]] = []  # a heap: the first to give way is on top

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, result: Session | Finding) -> None:
        if isinstance(result, Finding):
            self._findings.append(result)
            return
        self._summary.add(result)
        code, heading, strings = trouble_of(result), heading_of(result), self.strings
        also = [OUTCOME_WORDS[result.outcome], result.access_point, result.ssid, result.server]
        also += map(_IDENTITY, result.identities)
        also += map(_STATION, result.endpoints)
        view = session_html(result, self.name_sources) if code else verdict_html(result, self.name_sources, heading)
        cells, words = strings.texts(cells_of(result, heading)), strings.texts([*filter(None, dict.fromkeys(also))])
        self._rows.put(Row(result.number, cells, words, self._tags_of(result, code), strings.markup(view)))
        # The causes take turns, so that a flood of one does not crowd out a rare one.
        if code:
            self._turns[code] += 1
        keep = heapq.heappush if len(self._with_trees) < LIMITS.sessions_with_trees else heapq.heappushpop
        keep(self._with_trees, (code is not None, -self._turns[code] if code else 0, -result.number, result))

    def _tags_of(self, session: Session, trouble: Code | None) -> list[int]:
        state, outcome, *codes = kind = (
            state_of(session),
            OUTCOME_WORDS[session.outcome],
            *(map(_CODE, session.findings) if session.outcome is SUCCESS else [trouble]),
        )
        if kind not in self._tags:
            tags = [f"state={state}", f"outcome={outcome}", *(f"cause={code}" for code in codes)]
            self._tags[kind] = self.strings.texts(tags)
        return self._tags[kind]

    def finish(self) -> set[Place]:
        """Builds the trees, and gives the places that a finding cites outside the trees of its own session."""
        elsewhere = _cited(self._findings[:MOST_FINDINGS])
        self._with_trees.sort()
        if len(self._rows) > LIMITS.sessions_with_trees:  # trees are most of the cost, and these are all alike
            plain = sum(not has_trouble for has_trouble, *_ in self._with_trees)
            del self._with_trees[: max(plain - LIMITS.plain_successes_with_trees, 0)]
        while self._with_trees:
            has_diagram, _, _, session = self._with_trees.pop()
            messages = session.details.read_with_envelopes()
            with self._rows.changing(session.number) as row:
                if not has_diagram:
                    row.view = self.strings.markup(session_html(session, self.name_sources))
                row.trees = self.strings.markup(trees_html(messages, self.name_sources))
            elsewhere |= _cited(worth_explaining(session)) - set(map(place_of, messages[:MOST_MESSAGES]))
        return elsewhere

    def _apply(self, overview: Overview) -> None:
        """What only the whole input shows of a session: its incident, and that its guess was wrong."""
        texts, known = self.strings.texts, list(self.strings)
        for number, cause in overview.overruled.items():
            if number not in self._rows:  # a filter has left it out
                continue
            with self._rows.changing(number) as row:
                tags = [f"cause={cause}" if known[one].startswith("cause=") else known[one] for one in row.tags]
                remark = f"{cause} (likely); taken alone, {known[row.cells[-1]]}"
                note = f"Later successes in the input overrule the guess below. The likely cause is {cause}."
                row.cells, row.tags = [*row.cells[:-1], *texts([remark])], texts(tags)
                row.note = self.strings.markup([Form(tag("p.finding.warning", note))])
        for index, incident in enumerate(overview.incidents, 1):
            for number in filter(self._rows.__contains__, overview.members[incident.first_session]):
                with self._rows.changing(number) as row:
                    row.tags = [*row.tags, *texts([f"incident={index}"])]

    def _session_list(self, overview: Overview) -> Html:
        summary = self._summary
        codes = dict.fromkeys([*(one.code for one in overview.causes), *summary.remarks])
        filters = [
            search_box("search", "IMSI, identity, MAC, time or #12"),
            choice("outcome", (word for outcome, word in OUTCOME_WORDS.items() if summary.outcomes[outcome])),
            choice("cause", codes),
        ]
        if overview.incidents:
            filters.append(choice("incident", map(str, range(1, len(overview.incidents) + 1))))
        bound = (
            f"Field trees are included for {LIMITS.sessions_with_trees} sessions, failures first. At most "
            f"{LIMITS.plain_successes_with_trees} are plain successes, and the other successes have no diagram either. "
            "For all of one session, make a report with --session NUMBER."
        )
        is_bounded = len(self._rows) > LIMITS.sessions_with_trees
        return list_html("sessions", "Sessions", filters, COLUMNS, bound if is_bounded else None)

    def html(self, overview: Overview, others: StoryList, warnings: Sequence[str], notes: Iterable[str]) -> list[bytes]:
        """`others` has the messages that no session shows."""
        self._apply(overview)
        content = (
            self._summary.html(overview),
            [tag("p.dim", note) for note in notes],
            remarks_html(self._findings, warnings, self._sources[0] if len(self._sources) == 1 else None),
            self._session_list(overview) if self._rows else None,
            others.html("Other messages" if self._rows else "Messages"),
        )
        lists = {"sessions": self._rows, "lines": others.rows()}
        return document(content, self._sources, self.strings, lists)
