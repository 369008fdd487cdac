"""One session: its verdict, its diagram, its key derivation and its messages."""

from collections.abc import Iterator, Sequence
from enum import StrEnum
from functools import lru_cache
from typing import Any

from dissect.diagnosis.catalogue import Code
from dissect.diagnosis.findings import Certainty, Finding, Severity
from dissect.model.places import Place
from dissect.model.text import counted
from dissect.model.verdicts import SUCCESS, Verdict
from dissect.report.details.arrows import Arrow, Diagram, Mark
from dissect.report.details.key_steps import Derivation
from dissect.report.details.lanes import NAS_CARRIERS
from dissect.report.html.fields import message_body, message_title
from dissect.report.html.markup import FRAMES_CACHED, SLOT, Form, Html, ends, join, table, tag
from dissect.report.message import Message
from dissect.report.session import Session
from dissect.report.wording import (
    SIDES,
    blame_of,
    method_of,
    place_label,
    place_of,
    subscriber_of,
    worth_explaining,
)

MOST_MESSAGES = 200


class State(StrEnum):
    """The outcome, but a success is plain only if nothing went wrong on the way."""

    SUCCESS = "success"
    ERROR = "error"
    RESYNC = "resync"
    FAILURE = "failure"
    INCOMPLETE = "incomplete"


_STATES = {str(state): state for state in State}
_ON_THE_WAY = {State.ERROR: " with an error", State.RESYNC: " after resync"}


def state_of(session: Session) -> State:
    if session.outcome is not SUCCESS or not session.findings:
        return _STATES[session.outcome]
    if any(found.severity is Severity.ERROR for found in session.findings):
        return State.ERROR
    return State.RESYNC if any(found.code is Code.SQN_OUT_OF_RANGE for found in session.findings) else State.SUCCESS


def outcome_of(session: Session) -> str:
    return session.outcome + _ON_THE_WAY.get(state_of(session), "")


def start_of(session: Session) -> str:
    return session.start.isoformat(" ")[:19] if session.start else ""


@lru_cache(maxsize=FRAMES_CACHED)
def _finding_frame(severity: Severity, certainty: Certainty, cited: int, titles: tuple[str, ...]) -> Html:
    is_error = severity is Severity.ERROR
    mark = (tag(f"span.badge.{certainty}", certainty), " ") if is_error or certainty is Certainty.LIKELY else None
    heading = tag("p", tag("code", SLOT), " ", mark, tag("b" if is_error else "span", SLOT))
    terms = [*[tag("span.cited-place", SLOT)] * cited, *titles]
    return tag(f"div.finding.{severity}", heading, tag("dl", ((tag("dt", term), tag("dd", SLOT)) for term in terms)))


def finding_html(found: Finding, home: str | None) -> Form:
    """A place names its file unless that is `home`."""
    texts = [found.code, found.message]
    for one in found.evidence:
        texts += place_label(place_of(one), one.source != home), one.text
    is_error = found.severity is Severity.ERROR
    closing = {"Not proven": found.doubt} if found.doubt else {}
    if found.side and is_error:
        closing[blame_of(found)] = SIDES[found.side]
    closing["Fix" if is_error else "Next"] = found.advice
    texts += closing.values()
    return Form(_finding_frame(found.severity, found.certainty, len(found.evidence), tuple(closing)), texts)


def spans_files(session: Session) -> bool:
    diagram = session.details.read_diagram()
    sources = {one.source for found in session.findings for one in found.evidence}
    return len({session.source, *sources, *(arrow.source for arrow in (diagram.arrows if diagram else ()))}) > 1


@lru_cache(maxsize=FRAMES_CACHED)
def _verdict_frame(state: State, near: str, *known: bool) -> Html:
    words = f"{SLOT} UTC", SLOT, SLOT, f"{near} {SLOT}", f"SSID {SLOT}", f"server {SLOT}"
    parts = [tag("span", Html(part)) for part, is_known in zip(words, known, strict=True) if is_known]
    title = tag("h3", "#", SLOT, " ", SLOT, ", ", SLOT, " ", tag(f"span.badge.{state}", SLOT))
    return join(title, tag("p.dim", Html(" · ".join(parts))))


def heading_of(session: Session) -> list[str]:
    """Its number, start, subscriber, method and outcome."""
    return [str(session.number), start_of(session), subscriber_of(session), method_of(session), outcome_of(session)]


def verdict_html(session: Session, name_sources: bool, heading: Sequence[str]) -> list[Form]:
    number, start, subscriber, method, outcome = heading
    carriers = session.carriers
    about = start, str(place_of(session)), ", ".join(carriers), session.access_point, session.ssid, session.server
    near = "access point" if NAS_CARRIERS.isdisjoint(carriers) else "base station"
    frame = _verdict_frame(state_of(session), near, *map(bool, about))
    forms = [Form(frame, [number, method, subscriber, outcome, *filter(None, about)])]
    for found in worth_explaining(session) if session.findings else ():
        forms.append(finding_html(found, None if name_sources else session.source))
    return forms


_StepShape = tuple[str, Verdict | None, bool, int]
"""Its name and verdict, whether it makes keys, and how many of those are shown."""

_KEYS_TITLE = Form(tag("h4", "Key derivation"))
_MESSAGES_START, _MESSAGES_END = ends(tag("div.messages", tag("h4", "Messages"), SLOT))
_BEFORE_TITLE, _BEFORE_TREE, _AFTER_TREE = ends(tag("details", tag("summary", SLOT), SLOT))


@lru_cache(maxsize=FRAMES_CACHED)
def _derivation_frame(confirmed: bool, *steps: _StepShape) -> Html:
    rows = []
    for name, verdict, makes_keys, shown in steps:
        result = None
        if verdict:
            result = tag(f"span.{verdict}", f"{_SIGNS[verdict]} {verdict}")
        elif makes_keys:
            result = tag("span.dim", "derived" if confirmed else "not confirmed")
        how = tag("td", SLOT, [tag("div.key", SLOT)] * shown)
        rows.append(tag("tr", tag("td", name), how, tag("td", result, " ", SLOT)))
    return tag("div.steps", table((SLOT, "how", "result"), rows))


def _derivation(derivation: Derivation, keys: dict[str, bytes | None]) -> Form:
    shapes, texts = [], [derivation.title]
    for name, how, verdict, note, makes in derivation.steps:
        values = [f"{one} {key.hex()}" for one in makes if (key := keys.get(one))] if keys else []
        shapes.append((name, verdict, bool(makes), len(values)))
        texts += how, *values, note
    return Form(_derivation_frame(derivation.confirmed, *shapes), texts)


def _derivations(session: Session) -> Iterator[Form]:
    """`Session.keys` are those of the last round."""
    derivations = session.details.read_derivations()
    keys = session.keys.by_name() if session.details.show_keys and session.keys else {}
    if derivations:
        yield _KEYS_TITLE
    for derivation in derivations:
        yield _derivation(derivation, keys if derivation is derivations[-1] else {})


def session_html(session: Session, name_sources: bool) -> list[Form]:
    """All but the field trees, which cost far more."""
    verdict = verdict_html(session, name_sources, heading_of(session))
    return [*verdict, *_diagram_html(session.details.read_diagram(), name_sources), *_derivations(session)]


def trees_html(messages: Sequence[Message], name_sources: bool) -> list[Form]:
    trees: list[Form] = []
    for one in messages[:MOST_MESSAGES]:
        trees += _BEFORE_TITLE, message_title(one, name_sources), _BEFORE_TREE, message_body(one), _AFTER_TREE
    if (left_out := len(messages) - MOST_MESSAGES) > 0:
        trees.append(Form(tag("p.dim", f"simdissect decode shows the {counted(left_out, 'other message')}.")))
    return [_MESSAGES_START, *trees, _MESSAGES_END] if trees else []


# A session's sequence diagram, as SVG.


_SIGNS = {Verdict.VERIFIED: "✓", Verdict.WRONG: "✗", Verdict.UNCHECKED: "?"}

MARK_WORDS = {Mark.FAILS: "fails here", Mark.LIKELY: "likely here", Mark.CITED: "evidence", Mark.ENDS: "ends here"}
BLAMED = (Mark.FAILS, Mark.LIKELY)
_MOST_ARROWS = 200
_LEFT, _RIGHT, _TOP, _ROW = 130, 96, 38, 42
_NARROWEST, _LETTER, _SMALL_LETTER = 130, 7, 6
# These say nothing of the subscriber's key, and matter only when they are wrong.
_ROUTINE = frozenset({"Message-Authenticator", "Response Authenticator", "AT_CHECKCODE"})


def notes_of(arrow: Arrow) -> list[tuple[str, str]]:
    checks = [(name, verdict) for name, verdict in arrow.checks if name not in _ROUTINE or verdict is Verdict.WRONG]
    notes = [("dim", arrow.remark)] if arrow.remark else []
    notes += [(str(verdict), f"{_SIGNS[verdict]} {name}") for name, verdict in checks]
    return [*notes, ("wrong", arrow.caveat)] if arrow.caveat else notes


def _lane_positions(lanes: int, arrows: Sequence[Arrow]) -> list[int]:
    gaps = [_NARROWEST] * (lanes - 1)
    for arrow in arrows:
        size = max(len(arrow.label) * _LETTER, sum(len(text) + 1 for _, text in notes_of(arrow)) * _SMALL_LETTER)
        near, far = sorted((arrow.sender, arrow.receiver))
        gaps[near] += max(size + 48 - sum(gaps[near:far]), 0)
    return [_LEFT + sum(gaps[:index]) for index in range(lanes)]


def _arrow(start: int, end: int, y: int) -> Html:
    back = -7 if end > start else 7
    return tag("path.arrow", d=f"M{start} {y}H{end}m{back} -4L{end} {y}l{back} 4")


def _row(arrow: Arrow, xs: list[int], y: int, width: int) -> Iterator[Html]:
    start, end = xs[arrow.sender], xs[arrow.receiver]
    if arrow.mark:
        yield tag("rect.band", x=0, y=y - 21, width=width, height=_ROW - 1, rx=5)
        yield tag("text.mark", MARK_WORDS[arrow.mark], x=width - 10, y=y + 4)
    yield tag("text.place", SLOT, x=8, y=y - 2)
    if arrow.seconds is not None:
        yield tag("text.place", SLOT, x=8, y=y + 12)
    if arrow.relayed:
        near = min(arrow.sender, arrow.receiver)
        yield tag("path.unseen", d=f"M{xs[near - 1]} {y}H{xs[near]}")
    yield _arrow(start, end, y)
    yield tag("text.label", arrow.label, x=(start + end) // 2, y=y - 6)
    notes = [tag(f"tspan.{kind}", text, dx=8 if index else None) for index, (kind, text) in enumerate(notes_of(arrow))]
    yield tag("text.note", notes, x=(start + end) // 2, y=y + 14)


def shown_arrows(arrows: list[Arrow]) -> list[Arrow]:
    """The start and the end of a very long session, and the step that fails."""
    if len(arrows) <= _MOST_ARROWS:
        return arrows
    last = len(arrows) - _MOST_ARROWS // 2
    return [one for i, one in enumerate(arrows) if i < _MOST_ARROWS // 2 or i >= last or one.mark in BLAMED]


@lru_cache(maxsize=FRAMES_CACHED)
def _diagram_frame(names: tuple[str, ...], *shapes: tuple[Any, ...]) -> Html:
    """`shapes` are arrows with no place, and with 0 for any time."""
    arrows = list(map(Arrow._make, shapes))
    xs = _lane_positions(len(names), arrows)
    width, height = xs[-1] + _RIGHT, _TOP + len(arrows) * _ROW + 6
    lanes = [
        (
            tag("path.lane", d=f"M{x} 28V{height}"),
            tag("rect.head", x=x - 54, y=1, width=108, height=27, rx=5),
            tag("text.name", name, x=x, y=19),
        )
        for name, x in zip(names, xs, strict=True)
    ]
    rows = [tag(f"g.{one.mark or ''}", _row(one, xs, _TOP + 21 + i * _ROW, width)) for i, one in enumerate(arrows)]
    picture = tag(
        "svg.diagram", lanes, rows, width=width, viewBox=f"0 0 {width} {height}", aria_label="Sequence diagram"
    )
    return join(tag("div.scroll", picture), tag("p.dim.small", SLOT))


def _diagram_html(diagram: Diagram | None, name_sources: bool) -> list[Form]:
    if not diagram or not diagram.arrows:
        return []
    arrows = shown_arrows(diagram.arrows)
    sources = dict.fromkeys(arrow.source for arrow in arrows) if name_sources else {}
    files = {source: f"[{number}] " for number, source in enumerate(sources, 1)}
    shapes, texts = [], []
    for sender, receiver, label, remark, source, frame, line, seconds, *rest in arrows:
        shapes.append((sender, receiver, label, remark, "", None, None, None if seconds is None else 0, *rest))
        texts.append(files.get(source, "") + Place("", frame, line).within_source)
        if seconds is not None:
            texts.append(f"{seconds * 1000:+,.1f} ms")
    legend = [f"{mark}is {source}." for source, mark in files.items()]
    legend += ["✓ verified, ✗ wrong, ? unchecked."] * any(arrow.checks for arrow in arrows)
    legend += ["A dotted link is not in the capture."] * any(arrow.relayed for arrow in arrows)
    if left_out := len(diagram.arrows) - len(arrows):
        legend.append(f"{left_out:,} steps in the middle are left out.")
    return [Form(_diagram_frame(tuple(diagram.lanes), *shapes), [*texts, " ".join(legend)])]
