"""The field tree: a parsed message in which every field knows its bytes."""

from collections.abc import Iterator
from dataclasses import dataclass, field


@dataclass(slots=True)
class Field:
    """`offset` and `length` are None for a value that was worked out, not read."""

    name: str
    value: int | str | bytes | None = None
    meaning: str | None = None
    offset: int | None = None
    length: int | None = None
    children: list["Field"] = field(default_factory=list)

    def walk(self) -> Iterator["Field"]:
        yield self
        for child in self.children:
            yield from child.walk()


def all_fields(tree: list[Field]) -> Iterator[Field]:
    for top in tree:
        yield from top.walk()
