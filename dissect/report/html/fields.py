"""A message as a field tree beside its bytes. Style rules tie the two together, since notebooks may run no script."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from functools import lru_cache
from itertools import cycle, pairwise
from typing import NamedTuple

from dissect.model.verdicts import Verdict
from dissect.report.html.markup import FRAMES_CACHED, SLOT, Form, Html, join, tag
from dissect.report.message import Message
from dissect.report.wording import (
    MAY_SAY_NOTHING,
    clock_of,
    framing_in,
    place_label,
    place_of,
    says_nothing,
    shown_value,
)
from dissect.schemas.fields import Field

_TINTS = 6
_DEEPEST = 6
_MOST_LINKED = 250
_BYTES_IN_ROW = 16
_VERDICTS = frozenset(Verdict)
_LINKED = re.compile(r'<div class="[^"]*" data-f="(\d{1,3})"')
_TITLE = join(tag("b", SLOT), " ", tag("span.dim", tag("span.place", SLOT), SLOT, SLOT))

_Shape = tuple[str, int, int | None, int | None, str]
"""Of one field: its name, depth, offset and length, and the style of its value."""


class _Row(NamedTuple):
    name: str
    depth: int
    span: range
    style: str
    tint: str


def _read(
    fields: list[Field], parent: Field | None, depth: int, protocol: str, shapes: list[_Shape], values: list[str]
) -> None:
    framing = framing_in(parent, protocol)
    for field in fields:
        name = field.name
        if name in framing or (name in MAY_SAY_NOTHING and says_nothing(field, parent, protocol)):
            continue
        offset, value = field.offset, shown_value(field, protocol)
        style = "wrong" if name == "malformed" else value if offset is None and value in _VERDICTS else ""
        shapes.append((name, depth, offset, field.length, style))
        values.append(value)
        if field.children:
            _read(field.children, field, depth + 1, protocol, shapes, values)


def _rows(shapes: tuple[_Shape, ...], is_apdu: bool) -> Iterator[_Row]:
    """Each top field has a colour. An APDU has only a command and a response there, so their parts do."""
    tints, inherited = cycle(range(_TINTS)), {0: ""}
    for name, depth, offset, length, style in shapes:
        span = range(0) if offset is None else range(offset, offset + (length or 0))
        inherited[depth + 1] = tint = "" if not span else f"t{next(tints)}" if depth <= is_apdu else inherited[depth]
        yield _Row(name, depth, span, style, tint)


@lru_cache(maxsize=8 * FRAMES_CACHED)
def _tree_row(index: int, row: _Row) -> Html:
    return tag(
        f"div.field.d{min(row.depth, _DEEPEST)}.{row.tint}",
        tag("b", row.name),
        tag(f"span.{row.style}", SLOT),
        data_f=index if row.span and index < _MOST_LINKED else None,
    )


@lru_cache(maxsize=FRAMES_CACHED)
def _layout(shapes: tuple[_Shape, ...], size: int, is_apdu: bool) -> tuple[Html, list[slice]]:
    """The frame, and how to cut the spelt bytes for it: wherever a field starts or ends."""
    rows = list(_rows(shapes, is_apdu))
    cuts = sorted({0, size, *(cut for row in rows for cut in (row.span.start, row.span.stop) if 0 < cut < size)})
    owners: list[list[int]] = [[] for _ in cuts[1:]]  # of each run; a message may have tens of thousands of fields
    for index, row in enumerate(rows):
        for own in owners[bisect_left(cuts, row.span.start) : bisect_left(cuts, row.span.stop)]:
            own.append(index)
    runs = [tag(f"span.{rows[own[-1]].tint if own else ''}", SLOT, data_b=" ".join(map(str, own))) for own in owners]
    offsets = "".join(f"{offset:04x} " for offset in range(0, size, _BYTES_IN_ROW))
    tree = tag("div.tree", map(_tree_row, range(len(rows)), rows))
    dump = tag("div.dump", tag("div.offsets", offsets), tag("div.bytes", runs))
    return tag("div.message", tree, dump), [slice(3 * start, 3 * stop) for start, stop in pairwise(cuts)]


def _spelt(digits: str, size: int) -> str:
    """With a space after each byte. Masked bytes are no hex, so `bytes.hex` cannot do it."""
    spelt, raw = bytearray(b"   " * size), digits[: 2 * size].encode("ascii", "replace")
    spelt[0::3], spelt[1::3] = raw[0::2], raw[1::2]
    return spelt.decode()


def message_title(message: Message, name_source: bool = False) -> Form:
    route, clock = message.carrier, clock_of(message)
    if message.sender or message.receiver:
        route += f" {message.sender or '?'} → {message.receiver or '?'}"
    place = place_label(place_of(message), name_source)
    return Form(_TITLE, (message.name, place, clock and f", {clock}", route and f", {route}"))


def message_body(message: Message) -> Form:
    shapes: list[_Shape] = []
    texts: list[str] = []
    _read(message.fields, None, 0, message.protocol, shapes, texts)
    size = len(message.hex) // 2
    frame, runs = _layout(tuple(shapes), size, message.protocol == "apdu")
    texts += map(_spelt(message.hex, size).__getitem__, runs)
    return Form(frame, texts)


def highlight_rules(markup: str) -> str:
    """For the trees in `markup`: pointing at a field lights up its bytes, and the other way round."""
    count = max(map(int, _LINKED.findall(markup)), default=-1) + 1
    selectors = [
        f'.sd .message:has([data-f="{n}"]:hover) [data-b~="{n}"],.sd .message:has([data-b~="{n}"]:hover) [data-f="{n}"]'
        for n in range(count)
    ]
    return ",".join(selectors) + "{background:#ffd33d;color:#000}" if selectors else ""
