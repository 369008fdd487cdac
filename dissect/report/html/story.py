"""A story as a list on a page, in which each line opens to its trees."""

import heapq
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence

from msgspec.structs import replace

from dissect.inputs.events import Atr, Pps, Reset
from dissect.model import messages
from dissect.model.limits import LIMITS
from dissect.model.places import Place
from dissect.model.text import counted
from dissect.net.bluetooth.setup import Setup
from dissect.protocols.card.exchange import Exchange, Part
from dissect.protocols.sap.observations import Seen
from dissect.report.card_words import Words
from dissect.report.decoding import link_messages
from dissect.report.gist import gist
from dissect.report.html.document import Row, Rows, Strings, choice, document, list_html, search_box
from dissect.report.html.fields import message_body, message_title
from dissect.report.html.markup import SLOT, Form, Html, ends, join, tag
from dissect.report.html.summary import remarks_html
from dissect.report.message import Message, moment
from dissect.report.story import Item, Line, Story
from dissect.report.story_text import value_of
from dissect.report.wording import place_label, place_of

MOST_REPEATS_WITH_TREES = 5

_COLUMNS = ("place", "time (UTC)", "card", "message", "file or sender", "says", "status", "login")
_BEFORE_TITLE, _AFTER_TITLE = ends(tag("p", SLOT))


def _places(item: object) -> list[Place]:
    """Those that a finding may cite for it."""
    if isinstance(item, Exchange):
        apdus = item.whole.apdus if isinstance(item, Part) else item.apdus
        return [place for apdu in apdus for place in (apdu.place, apdu.answer_place)]
    if isinstance(item, Message):
        return [place_of(item)]
    return [item.place] if isinstance(item, messages.Message | Seen | Setup | Atr | Pps | Reset) else []


def up_to_the_last(cited: Collection[Place], items: Iterable[Item], source: Callable[[str], str]) -> Iterator[Item]:
    """Stops reading once all the `cited` places have passed. `source` names a file as they do."""
    left = set(cited)
    positions = {place[1:] for place in left}
    for item in items:
        here = [place._replace(source=source(place.source)) for place in _places(item[0]) if place[1:] in positions]
        if not (left or here):
            return
        left.difference_update(here)
        yield item


class StoryList:
    """`shown` redacts a message as `story` does."""

    def __init__(self, story: Story, shown: Callable[[Message], Message], strings: Strings, name_sources: bool) -> None:
        self._story, self._shown, self._strings, self._name_sources = story, shown, strings, name_sources
        self._rows = Rows()
        self._with_trees: list[tuple[bool, bool, int, Line]] = []  # a heap: the first to give way is on top
        self._cited: Collection[Place] = ()
        self._slots: set[int] = set()
        self.count = self.failed = 0

    def add_all(self, items: Iterable[Item]) -> None:
        for line in self._story.lines(items):
            self._add(line)

    def add_others(self, items: Iterable[Item], cited: Collection[Place], outside_logins: bool) -> None:
        """What stands at the `cited` places, whose files may be redacted, and perhaps all that is no login's."""
        self._cited, positions = cited, {place[1:] for place in cited}
        setups: list[Setup] = []

        def wanted() -> Iterator[Item]:
            for item, facts in items:
                if isinstance(item, Setup) and len(setups) < LIMITS.lines_with_trees:
                    setups.append(item)
                if (outside_logins and not facts) or any(place[1:] in positions for place in _places(item)):
                    yield item, facts

        self.add_all(wanted())
        events = {place_of(one): one for setup in setups for one in map(self._shown, link_messages(setup))}
        for place, message in events.items():  # only now has the log shown all that happens to the link
            if place in cited:
                words = Words(message.name, "", gist(message.fields, message.protocol), "")
                self._add(Line(words, place, None, None, [(message, None)]))

    def _cited_in(self, line: Line, parts: Iterable[Item]) -> list[Place]:
        places = (place._replace(source=line.place.source) for item, _ in parts for place in _places(item))
        return [place for place in places if place in self._cited] if self._cited else []

    def _add(self, line: Line) -> None:
        words, cited = line.words, self._cited_in(line, line.parts)
        self.count += 1
        self.failed += words.failed
        if len(self._rows) >= LIMITS.lines_on_the_page and not cited:
            return
        if line.slot is not None:
            self._slots.add(line.slot)
        time = moment(line.time)
        card = [f"slot {line.slot}"] * (len(self._slots) > 1 and line.slot is not None)
        cells = [
            place_label(line.place, self._name_sources),
            f"{time:%H:%M:%S.%f}"[:-3] if time else "",
            " ".join(card + [f"ch {line.channel}"] * bool(line.channel)),
            words.name,
            words.file or line.route,
            value_of(line),
            words.status,
            f"#{line.session}" if line.session else "",
        ]
        tags = [f"result={'failed' if words.failed else 'ok'}"] + [f"slot={line.slot}"] * (line.slot is not None)
        tags += [f"place={place_label(place, self._name_sources)}" for place in dict.fromkeys(cited)]
        texts = self._strings.texts
        self._rows.put(Row(len(self._rows) + 1, texts(cells), texts(["failed"] * words.failed), texts(tags)))
        keep = heapq.heappush if len(self._with_trees) < LIMITS.lines_with_trees else heapq.heappushpop
        keep(self._with_trees, (bool(cited), words.failed, -len(self._rows), line))

    def _trees(self, line: Line) -> list[Form]:
        parts = [one for i, one in enumerate(line.parts) if i < MOST_REPEATS_WITH_TREES or self._cited_in(line, [one])]
        trees: list[Form] = []
        for one in self._story.messages(replace(line, parts=parts)):
            trees += _BEFORE_TITLE, message_title(one, self._name_sources), _AFTER_TITLE, message_body(one)
        trees = trees or [Form(tag("p.dim", "This event has no bytes."))]
        if left_out := line.count - len(parts):
            trees.append(Form(tag("p.dim", f"simdissect decode shows the other {left_out:,}.")))
        return trees

    def rows(self) -> Rows:
        for _, _, order, line in self._with_trees:
            with self._rows.changing(-order) as row:
                row.trees = self._strings.markup(self._trees(line))
        return self._rows

    def html(self, title: str) -> Html:
        if not self._rows:
            return Html()
        filters = [search_box("find", "command, file, value or status")]
        filters += [choice("result", ("failed", "ok"))] if self.failed else []
        filters += [choice("slot", map(str, sorted(self._slots)))] if len(self._slots) > 1 else []
        narrow = "Narrow simdissect decode --html with --failed, --file, --command or --session"
        bound = f"Field trees are included for {LIMITS.lines_with_trees:,} lines, failures first. {narrow} for others."
        left_out = self.count - len(self._rows)
        return join(
            list_html("lines", title, filters, _COLUMNS, bound if len(self._rows) > len(self._with_trees) else None),
            tag("p.finding.warning", f"The last {counted(left_out, 'line')} did not fit. {narrow}.")
            if left_out
            else None,
        )


def story_page(
    lines: StoryList, strings: Strings, sources: Sequence[str], warnings: Sequence[str], note: str
) -> list[bytes]:
    failed = (" ", tag("span.badge.failure", f"{lines.failed:,} failed")) if lines.failed else None
    content = (
        tag("h2", counted(lines.count, "line"), failed),
        note and tag("p.dim", note),
        remarks_html((), warnings),
        lines.html("Story"),
    )
    return document(content, sources, strings, {"lines": lines.rows()})


def message_page(message: Message) -> list[bytes]:
    return document((tag("h2", message.name), message_body(message)), (), Strings(), {})
