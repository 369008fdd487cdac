"""The field tree: a parsed message in which every field knows its bytes."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto


class Mark(Enum):
    """Who may see a field and all that is in it. With no mark, redaction hides text and bytes, and keeps numbers."""

    PLAIN = auto()  # tells nothing of a person or a card, so redaction keeps it
    PERSONAL = auto()  # a number, name, message, identity or location, which redaction hides
    SECRET = auto()  # shown only when keys are asked for


@dataclass(slots=True)
class Field:
    """`offset` and `length` are None for a value that was worked out, not read."""

    name: str
    value: int | str | bytes | None = None
    meaning: str | None = None
    offset: int | None = None
    length: int | None = None
    children: list["Field"] = field(default_factory=list)
    mark: Mark | None = field(default=None, repr=False, compare=False)

    def walk(self) -> Iterator["Field"]:
        yield from all_fields([self])


def all_fields(tree: list[Field]) -> list[Field]:
    """Each field comes before its children."""
    return _add_all(tree, [])


def _add_all(tree: list[Field], found: list[Field]) -> list[Field]:
    for one in tree:
        found.append(one)
        if one.children:
            _add_all(one.children, found)
    return found


def secret_spans(tree: list[Field]) -> list[tuple[int, int]]:
    secret = (one for one in all_fields(tree) if one.mark is Mark.SECRET)
    return [(one.offset, one.offset + one.length) for one in secret if one.offset is not None and one.length]
