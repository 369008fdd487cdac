"""Markup in which any plain string stays text."""

from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files

from msgspec import Struct

from dissect.model.text import printable


class Html(str):
    """Markup that we made. Every other string is escaped on its way into an element."""

    __slots__ = ()


SLOT = Html("\0")
FRAMES_CACHED = 512


class Form(Struct, gc=False):
    """Markup with its texts kept apart: `frame` has a `SLOT` for each, and they are not escaped yet.

    Sessions and messages have few shapes, so a frame is made once for each shape, and a page stores it once.
    """

    frame: str
    texts: Sequence[str] = ()


Content = str | Form | None | Iterable["Content"]


def printables(texts: Sequence[str]) -> Sequence[str]:
    return texts if "".join(texts).isprintable() else list(map(printable, texts))


def join(*content: Content) -> Html:
    return Html(_markup(content))


def _markup(content: Content) -> str:
    if isinstance(content, str):
        return content if isinstance(content, Html) else escape(printable(content))
    if isinstance(content, Form):
        return "".join(map(str.__add__, content.frame.split(SLOT), [*map(escape, printables(content.texts)), ""]))
    return "".join(map(_markup, content)) if content else ""


def tag(name: str, *content: Content, **attributes: str | int | None) -> Html:
    """`name` may end in classes, as in `td.number.dim`. An underscore in an attribute's name stands for a hyphen."""
    name, _, classes = name.partition(".")
    start = f'{name} class="{classes.replace(".", " ").strip()}"' if classes else name
    for key, value in attributes.items():
        if value is not None:
            start += f' {key.replace("_", "-")}="{value if isinstance(value, int) else escape(value)}"'
    return Html(f"<{start}>{_markup(content)}</{name}>")


def ends(markup: Html) -> list[Form]:
    """What comes before each `SLOT` and after the last, so that other forms can stand in their place."""
    return list(map(Form, markup.split(SLOT)))


def table(titles: Iterable[str], rows: Content, **attributes: str) -> Html:
    head = tag("thead", tag("tr", (tag("th", title) for title in titles)))
    return tag("div.scroll", tag("table", head, tag("tbody", rows, **attributes)))


def asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")
