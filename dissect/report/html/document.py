"""A page as one file that loads nothing. Its lists are data, and a row is drawn only when it is opened."""

import base64
import contextlib
import hashlib
import itertools
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import BinaryIO

import msgspec

from dissect import __version__
from dissect.model.errors import InputError
from dissect.model.text import listed
from dissect.report.html.fields import highlight_rules
from dissect.report.html.markup import SLOT, Content, Form, Html, asset, join, printables, tag
from dissect.report.whole_file import whole_file

STANDARD_OUTPUT = "-"

_DOCTYPE = "<!doctype html>"
_MOST_SOURCES = 5


class Strings:
    """Rows differ in little but their text, so each text and each frame of tags is stored once, and has a number.

    Nothing is compressed: whoever means to post the file can search it first.
    """

    def __init__(self) -> None:
        self._numbers = defaultdict[str, int](itertools.count().__next__)
        self._number = self._numbers.__getitem__

    def __iter__(self) -> Iterator[str]:
        return iter(self._numbers)

    def texts(self, texts: Sequence[str]) -> list[int]:
        return list(map(self._number, printables(texts)))

    def markup(self, forms: Iterable[Form]) -> list[int]:
        """Each frame, followed by the texts for its slots. The page's script escapes those."""
        parts: list[str] = []
        for form in forms:
            parts.append(form.frame)
            if form.texts:
                parts += printables(form.texts)
        return list(map(self._number, parts))


class Row(msgspec.Struct, array_like=True, gc=False):
    """Each part but the number is in `Strings`.

    A search also looks in `also`. A filter looks for `name=value` in `tags`. It opens to `note`, `view`, `trees`.
    """

    number: int
    cells: Sequence[int]
    also: Sequence[int]
    tags: Sequence[int]
    view: Sequence[int] = ()
    trees: Sequence[int] = ()
    note: Sequence[int] = ()


class Rows:
    """By their numbers, each as the JSON that the page will hold, which takes a quarter of the memory."""

    def __init__(self) -> None:
        self._packed: dict[int, bytes] = {}

    def __len__(self) -> int:
        return len(self._packed)

    def __contains__(self, number: int) -> bool:
        return number in self._packed

    def put(self, row: Row) -> None:
        self._packed[row.number] = msgspec.json.encode(row)

    @contextlib.contextmanager
    def changing(self, number: int) -> Iterator[Row]:
        yield (row := msgspec.json.decode(self._packed[number], type=Row))
        self.put(row)

    def in_order(self) -> list[msgspec.Raw]:
        return [msgspec.Raw(self._packed[number]) for number in sorted(self._packed)]


def choice(name: str, values: Iterable[str], label: str = "") -> Html:
    options = tag("option", f"any {label or name}", value=""), (tag("option", value) for value in values)
    return tag("select", options, id=name, aria_label=label or name, autocomplete="off")


def search_box(name: str, hint: str) -> Html:
    return Html(f'<input id="{name}" type="search" aria-label="{name}" placeholder="{hint}" autocomplete="off">')


def list_html(name: str, title: str, filters: Content, columns: Iterable[str], bound: str | None) -> Html:
    """`bound` says which rows have trees, if not all do."""
    head = tag("thead", tag("tr", (tag("th", column) for column in columns)))
    return tag(
        "section.list",
        tag("h4", title),
        tag("div.filters", filters, tag("span.dim.matches", role="status")),
        tag("noscript", "This list needs JavaScript."),
        tag("table", head, tag("tbody")),
        tag("button.more", "Show more"),
        bound and tag("p.dim.bound", bound),
        id=name,
    )


def _hash(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"


def document(content: Content, sources: Sequence[str], strings: Strings, lists: Mapping[str, Rows]) -> list[bytes]:
    """`lists` has the rows of each `list_html` in `content`, by its name. The parts are to be written in turn."""
    rows = {name: one.in_order() for name, one in lists.items()}
    data = msgspec.json.encode({"strings": list(strings), "lists": rows}, enc_hook=str).replace(b"<", b"\\u003c")
    named = [*sources[:_MOST_SOURCES], *[f"{len(sources) - _MOST_SOURCES:,} more"] * (len(sources) > _MOST_SOURCES)]
    inputs = listed(named) if named else ""
    main = tag("main.sd", tag("p.dim", f"simdissect {__version__}", inputs and f" · {inputs}"), content)
    script, frames = asset("page.js"), "".join(text for text in strings if text.startswith("<"))
    style = asset("display.css") + asset("page.css") + highlight_rules(main + frames)
    policy = (
        f"default-src 'none'; style-src {_hash(style)}; script-src {_hash(script)}; base-uri 'none'; form-action 'none'"
    )
    meta = Html(
        f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{policy}">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
    )
    head = tag("head", meta, tag("title", f"simdissect: {inputs or 'report'}"), tag("style", Html(style)))
    stored = tag("script", SLOT, type="application/json", id="data")
    body = tag("body", main, join(stored, tag("script", Html(script))))
    before, _, after = f"{_DOCTYPE}\n{tag('html', head, body, lang='en')}\n".rpartition(SLOT)
    return [before.encode(), data, after.encode()]


def _holds_other_data(path: Path) -> bool:
    """Such as a capture that follows `--html` because the page's name was left out."""
    if not path.is_file() or path.suffix.lower() in (".html", ".htm"):
        return False
    with path.open("rb") as file:
        return file.read(len(_DOCTYPE)) not in (b"", _DOCTYPE.encode())


@contextlib.contextmanager
def page_file(name: str) -> Iterator[BinaryIO]:
    """Open it before a long analysis, so that a bad name fails at once."""
    if name == STANDARD_OUTPUT:
        yield sys.stdout.buffer
        return
    path = Path(name)
    try:
        if _holds_other_data(path):
            raise InputError(f"{path}: --html would overwrite this file, which is not an HTML page")
        with whole_file(path) as out:
            yield out
    except OSError as error:
        raise InputError(f"{path}: cannot write the page: {error.strerror}") from None
