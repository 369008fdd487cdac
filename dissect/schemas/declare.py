"""The words that our construct declarations are written in, and the field tree that follows from them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cache, lru_cache
from operator import methodcaller
from typing import TYPE_CHECKING, Any, NamedTuple

from construct import (
    Check,
    Computed,
    ExprAdapter,
    GreedyBytes,
    Peek,
    Renamed,
    Select,
    Struct,
    Tell,
    Terminated,
    ValidationError,
)

from dissect.schemas.fields import Field, Mark, all_fields

if TYPE_CHECKING:
    from construct import Construct

    Schema = Construct[Any, Any]

INLINE = "body"
"""A record with this name adds its fields to its parent's in the tree."""

LEFT_OUT_WHEN_EMPTY = frozenset({"padding", "undecoded"})


class Notes(NamedTuple):
    """The keys under which a record notes a member's place and mark."""

    start: str
    end: str
    mark: str


@lru_cache(maxsize=4096)  # a service table has a name for each of its bits, however long it is
def notes_of(name: str) -> Notes:
    return Notes(f"_from_{name}", f"_to_{name}", f"_mark_{name}")


class NamedNumber(int):
    """A number that knows what it stands for."""

    meaning: str | None = None


def named_number(value: int, meaning: str | None) -> NamedNumber:
    result = NamedNumber(value)
    result.meaning = meaning
    return result


class Named(ExprAdapter):  # type: ignore[type-arg]
    def __init__(self, number: Schema, look_up: Callable[[int], str | None]) -> None:
        super().__init__(number, lambda value, _: named_number(value, look_up(value)), lambda value, _: value)
        self.look_up = look_up


def named(number: Schema, names: Mapping[int, str] | Callable[[int], str | None]) -> Schema:
    return Named(number, names if callable(names) else names.get)


class Converted(ExprAdapter):  # type: ignore[type-arg]
    """An adapter that needs no other member, which makes it quicker to read."""

    def __init__(self, raw: Schema, decode: Callable[[Any], Any], encode: Callable[[Any], Any]) -> None:
        super().__init__(raw, lambda value, _: decode(value), lambda value, _: encode(value))
        self.decode = decode


def text(raw: Schema = GreedyBytes) -> Schema:
    """UTF-8 where it can be; other bytes survive as surrogates, so building gives them back."""
    return Converted(
        raw,
        methodcaller("decode", "utf-8", "surrogateescape"),
        lambda value: value.encode("utf-8", "surrogateescape") if isinstance(value, str) else value,
    )


def size_after(header: int, length: Schema, unit: int = 1) -> Schema:
    """The size of a value, from a length that counts units of bytes and includes the header before the value."""

    @lru_cache(256)
    def size_of(units: int) -> int:
        if units * unit < header:
            raise ValidationError(f"a length of {units} is less than its own header")
        return units * unit - header

    return Converted(length, size_of, lambda size: (size + header) // unit)


def marked(mark: Mark, member: Renamed[Any, Any]) -> Schema:
    """A named member of a record. Its parts have its mark, unless they have their own."""
    return member * mark.name


class Record(Struct):
    """A Struct that notes where each named member starts and ends, and its mark."""

    def __init__(self, *members: Schema) -> None:
        self.members = members
        noted: list[Schema] = []
        for member in members:
            if is_shown(member):
                before, *after = _noting(member.name, peeked_size(member), mark_of(member))
                noted += [before, member, *after]
            else:
                noted.append(member)
        super().__init__(*noted)


def record(*members: Schema) -> Schema:
    return Record(*members)


def is_shown(member: Schema) -> bool:
    return bool(member.name and member.name[0] != "_")


def mark_of(member: Schema) -> Mark | None:
    return Mark[member.docs] if member.docs else None


def peeked_size(member: Any) -> int:
    return member.subcon.subcon.sizeof() if isinstance(member.subcon, Peek) else 0


@cache
def _noting(name: str, peeked: int, mark: Mark | None) -> list[Schema]:
    notes = notes_of(name)
    end = Computed(lambda context: context[notes.start] + peeked) if peeked else Tell
    return [notes.start / Tell, notes.end / end, *([notes.mark / Computed(mark)] if mark else [])]


# `Select` builds with the first alternative that takes the fields, so a fallback marks what it parsed.
AS_IS = "_as_is" / Computed(True)
NOT_AS_IS = Check(lambda context: not context.get("_as_is"))
UNDECODED = record(AS_IS, "undecoded" / GreedyBytes)


def or_undecoded(*members: Schema) -> Schema:
    """The record if it fits the bytes exactly, else the bytes as they are."""
    return Select(record(NOT_AS_IS, *members, Terminated), UNDECODED)


def field_tree(parsed: Mapping[str, Any]) -> list[Field]:
    tree: list[Field] = []
    for name, value in parsed.items():
        if name[0] != "_":
            notes = notes_of(name)
            fields = member_fields(name, value, parsed.get(notes.start), parsed.get(notes.end))
            if mark := parsed.get(notes.mark):
                for part in all_fields(fields):
                    part.mark = part.mark or mark
            tree += fields
    return tree


def member_fields(name: str, value: Any, start: int | None, end: int | None) -> list[Field]:
    if value is None or (name in LEFT_OUT_WHEN_EMPTY and not value):
        return []
    if name == INLINE and isinstance(value, dict):
        return field_tree(value)
    return [*_items(name, value, start, end)] if isinstance(value, list) else [_field(name, value, start, end)]


def _items(name: str, items: list[Any], start: int | None, end: int | None) -> Iterator[Field]:
    """A list of records is named by each one's first field; other items share their bytes evenly."""
    for index, item in enumerate(items):
        if isinstance(item, dict):
            children = field_tree(item)
            last = max([value for key, value in item.items() if key[:4] == "_to_"])
            yield _field(children[0].meaning or name, item, children[0].offset, last, children)
        elif start is not None and end is not None:
            size = (end - start) // len(items)
            yield _field(name, item, start + index * size, start + (index + 1) * size)


def _field(name: str, value: Any, start: int | None, end: int | None, children: list[Field] | None = None) -> Field:
    length = None if start is None or end is None else end - start
    if isinstance(value, dict):
        children = children or field_tree(value)
        for child in children:
            if child.offset is None:  # bit fields share their parent's bytes
                child.offset, child.length = start, length
        return Field(name, None, None, start, length, children)
    if isinstance(value, str):
        value = value.encode("utf-8", "surrogateescape").decode("utf-8", "backslashreplace")
    meaning = getattr(value, "meaning", None)
    return Field(name, int(value) if isinstance(value, int) else value, meaning, start, length)
