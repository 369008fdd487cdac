"""How results display in Jupyter. No script is needed, and the colours follow the notebook's theme.

A notebook that is not trusted loses style sheets and SVG, so what needs either has a text to stand in for it.
"""

import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice

from dissect.diagnosis.findings import Finding
from dissect.model.places import Place
from dissect.model.text import printable
from dissect.protocols.card.exchange import Exchange
from dissect.report.compare import Comparison
from dissect.report.console import Console
from dissect.report.details.arrows import Arrow, Diagram
from dissect.report.html.fields import highlight_rules, message_body, message_title
from dissect.report.html.markup import Content, Html, asset, join, table, tag
from dissect.report.html.session import (
    BLAMED,
    MARK_WORDS,
    heading_of,
    notes_of,
    session_html,
    shown_arrows,
    spans_files,
    trees_html,
)
from dissect.report.html.summary import COLUMNS, Summary, cells_of, remarks_html, trouble_of
from dissect.report.message import Message
from dissect.report.session import Session
from dissect.report.statistics.overview import Overview
from dissect.report.story import Line, Story
from dissect.report.story_text import value_of
from dissect.report.terminal import print_message

_MOST_ROWS = 12
_MOST_COMMANDS = 40
_DIGITS_IN_ROW = 32
_PICTURE = re.compile("<svg .*?</svg>", re.DOTALL)  # captured text is escaped, and cannot match
# The last rule is against JupyterLab's, which aligns every table to the right.
_RULES = ".sd .styled{display:block!important}.sd .plain{display:none}.sd :is(td,th){text-align:left!important}"


def _display(*content: Content) -> str:
    body = join(*content)
    return str(tag("div.sd", tag("style", Html(asset("display.css") + _RULES + highlight_rules(body))), body))


def _lines(lines: Sequence[str]) -> Html:
    """They scroll on a narrow screen, since wrapping would break their columns."""
    text = Html("\n".join(join(line.rstrip()) for line in lines))
    return tag("pre", text, style="white-space:pre;overflow-x:auto;margin:8px 0")


def _either(styled: Content, plain: Content = None) -> Html:
    """`styled` is hidden until the style sheet shows it; in two ways, since a viewer may drop either attribute."""
    return join(tag("div.styled", styled, hidden="", style="display:none"), tag("div.plain", plain))


def _with_stand_in(markup: Html, plain: Content) -> Html:
    return Html(_PICTURE.sub(lambda svg: _either(Html(svg[0]), plain), markup))


def _arrow_lines(arrow: Arrow, xs: list[int], lanes: str, file: str) -> Iterator[str]:
    start, end = xs[arrow.sender], xs[arrow.receiver]
    near, far = sorted((start, end))
    shaft = list(lanes)
    if arrow.relayed:
        peer = xs[xs.index(near) - 1]
        shaft[peer + 1 : near] = "." * (near - peer - 1)
    shaft[near + 1 : far] = "-" * (far - near - 1)
    shaft[end - 1 if end > start else end + 1] = ">" if end > start else "<"
    title = ", ".join(filter(None, (arrow.label, file + Place("", arrow.frame, arrow.line).within_source)))
    gutter, mark = "!" if arrow.mark in BLAMED else " ", f"  <== {MARK_WORDS[arrow.mark]}" if arrow.mark else ""
    yield f"{gutter}{lanes[1 : xs[0] + 1]} {title}{mark}"
    yield f"{gutter}{''.join(shaft[1:])}  {'  '.join(text for _, text in notes_of(arrow))}"


def _diagram_lines(diagram: Diagram, name_sources: bool) -> Iterator[str]:
    """A step's name is above its arrow, so that a narrow screen shows both."""
    names, xs = "", []
    for name in map(printable, diagram.lanes):
        xs.append(len(names) + 1 + len(name) // 2)
        names += f" {name} "
    yield names
    lanes = "".join("|" if x in xs else " " for x in range(xs[-1] + 1))
    arrows = shown_arrows(diagram.arrows)
    sources = list(dict.fromkeys(arrow.source for arrow in arrows))  # numbered as in the picture's legend
    for arrow in arrows:
        yield from _arrow_lines(arrow, xs, lanes, f"[{sources.index(arrow.source) + 1}] " * name_sources)


def _session(session: Session) -> Html:
    name_sources, diagram = spans_files(session), session.details.read_diagram()
    plain = _lines(list(_diagram_lines(diagram, name_sources))) if diagram and diagram.arrows else None
    return _with_stand_in(join(session_html(session, name_sources)), plain)


def message_display(message: Message) -> str:
    out, digits = io.StringIO(), message.hex
    print_message(Console(out), message, False)
    rows = [digits[at : at + _DIGITS_IN_ROW] for at in range(0, len(digits), _DIGITS_IN_ROW)]
    dump = [f"{i * _DIGITS_IN_ROW // 2:04x}  {' '.join(re.findall('..', row))}" for i, row in enumerate(rows)]
    styled = tag("p", message_title(message)), message_body(message)
    return _display(_either(styled, _lines(out.getvalue().splitlines() + dump)))


def session_display(session: Session) -> str:
    trees = trees_html(session.details.read_with_envelopes(), spans_files(session))
    return _display(_session(session), _either(trees))


def comparison_display(comparison: Comparison) -> str:
    return str(_lines(str(comparison).splitlines()))


def _story_table(lines: list[Line]) -> Html:
    has_sources = len({line.place.source for line in lines}) > 1
    columns = {
        "place": [str(line.place) if has_sources else line.place.within_source for line in lines],
        "slot": [str(line.slot) for line in lines],
        "channel": [str(line.channel) for line in lines],
        "command": [line.words.name for line in lines],
        "file": [line.words.file for line in lines],
        "value": [value_of(line) for line in lines],
        "status": [tag("b.wrong", line.words.status) if line.words.failed else line.words.status for line in lines],
    }
    for name in ("slot", "channel"):
        if len(set(columns[name])) == 1:
            del columns[name]
    return table(columns, (tag("tr", (tag("td", cell) for cell in row)) for row in zip(*columns.values(), strict=True)))


def story_html(exchanges: Sequence[Exchange], show_keys: bool) -> Html:
    """The start of the cards' story, and the commands that failed after that."""
    if not exchanges:
        return Html()
    lines = Story(show_keys).lines((exchange, None) for exchange in exchanges)
    shown = list(islice(lines, _MOST_COMMANDS))
    shown += islice((line for line in lines if line.words.failed), _MOST_COMMANDS)
    more = None
    if (count := sum(line.count for line in shown)) < len(exchanges):
        which = f"the first {_MOST_COMMANDS} lines, then failures"
        more = tag("p.dim", f'{count:,} of {len(exchanges):,} commands: {which}. to_dataframe("messages") has all.')
    return join(tag("h4", "Card commands"), _story_table(shown), more)


def _row(session: Session) -> Html:
    *start, outcome, remark = cells_of(session, heading_of(session))
    return tag("tr", (tag("td", cell) for cell in start), tag(f"td.{session.outcome}", outcome), tag("td", remark))


def analysis_display(
    sessions: Sequence[Session], overview: Overview, findings: Sequence[Finding], warnings: Sequence[str], story: Html
) -> str:
    summary, examples = Summary(), {}
    troubles = Counter(filter(None, map(trouble_of, sessions)))
    for session in sessions:
        summary.add(session)
        if (code := trouble_of(session)) and code not in examples:
            examples[code] = session
    shown, more = sessions, None
    if len(sessions) > _MOST_ROWS:
        shown = sorted(sessions, key=lambda session: trouble_of(session) is None)[:_MOST_ROWS]
        more = tag("p.dim", f"{_MOST_ROWS} of {len(sessions):,}, failures first. to_dataframe() has them all.")
    proofs = [
        tag("details", tag("summary", f"The first {code}"), _session(examples[code]), open=None if rank else "")
        for rank, (code, _) in enumerate(troubles.most_common())
    ]
    rows = table(COLUMNS, map(_row, shown)) if shown else None
    top = _with_stand_in(summary.html(overview), "Run this cell to see the chart of failures.")
    return _display(top, rows, more, proofs, remarks_html(findings, warnings), story)
