"""Files in which each value has a name. A walk cuts them into records; a format says what the names mean."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

from dissect.keys.names import bare
from dissect.keys.records import Cells, Record
from dissect.keys.rows import LIKE_A_KEY, is_given, rows_from

Names = Mapping[str, str]
"""From a name as `bare` spells it to a field."""
Found = Iterator[tuple[int, Cells]]
KEY_FIELDS = frozenset({"k", "eki", "rand", "k_2g"})

_SECRETS = KEY_FIELDS | {"op", "opc", "kc", "ck"}
_SETTING = re.compile(r"""[\s>*"'-]*+(\w[\w .'/-]{0,40}+)"?\s*+[:=]([^#]*)""")
_TRAILING_REMARK = re.compile(r"\s(//|;)")
_STARTS_WITH_ATTRIBUTE = re.compile(r"[&\w.:-]++\s*+[:+=]?=")
_ATTRIBUTE = re.compile(r"""(?<![\w-])([\w-]++)\s*+[:+=]?=\s*+("[^"]*"|'[^']*'|[^\s,]*)""")


def settings(lines: list[str], names: Names) -> Found:
    """`name = value` or `name: value`, one on each line. A field that comes again starts the next record."""
    cells: Cells = {}
    start = 0
    for number, line in enumerate(lines, 1):
        if (match := _SETTING.match(line)) and (field := names.get(bare(match[1]))):
            if field in cells:
                yield start, cells
                cells = {"imsi": cells["imsi"]} if field == "rand" and "imsi" in cells else {}
            if field in KEY_FIELDS or not cells:
                start = number
            cells[field] = _TRAILING_REMARK.split(match[2])[0].strip(" \t,;")
    if cells:
        yield start, cells


def _entries(lines: list[str]) -> Iterator[tuple[int, str]]:
    """An entry goes on in the lines that start with an attribute."""
    start, parts = 0, list[str]()
    for number, line in enumerate(lines, 1):
        if not (content := line.partition("#")[0].strip()):
            continue
        if parts and not _STARTS_WITH_ATTRIBUTE.match(content):
            yield start, " ".join(parts)
            parts = []
        start = start if parts else number
        parts.append(content)
    if parts:
        yield start, " ".join(parts)


def users(lines: list[str], names: Names) -> Found:
    """A name, then `Attribute := value` with commas between. Numbered attributes make a record for each number."""
    for number, entry in _entries(lines):
        groups: dict[tuple[str, int], Cells] = {}
        seen: Counter[str] = Counter()
        identity = entry.split()[0]
        for name, value in _ATTRIBUTE.findall(entry):
            name = bare(name)
            stem = name.rstrip("12345")
            if name == "username":
                identity = value
            elif field := names.get(stem):
                seen[name] += 1  # FreeRADIUS 4 repeats an attribute instead
                groups.setdefault((name.removeprefix(stem), seen[name]), {})[field] = value
        yield from ((number, cells | {"identity": identity}) for cells in groups.values())


def _whole(cells: Cells) -> list[Cells]:
    return [cells]


@dataclass(frozen=True)
class Labelled:
    """`sign` is a pattern that a file of this format holds. `split` turns a record into none, one or several."""

    sign: str
    walk: Callable[[list[str], Names], Found]
    names: Names
    split: Callable[[Cells], Iterable[Cells]] = _whole

    def _found(self, lines: list[str]) -> Found:
        return ((number, part) for number, cells in self.walk(lines, self.names) for part in self.split(cells))

    def __call__(self, lines: list[str]) -> Iterator[Record] | None:
        if not re.search(self.sign, "\n".join(lines), re.IGNORECASE):
            return None
        if not any(LIKE_A_KEY.search(cells.get(field, "")) for _, cells in self._found(lines) for field in _SECRETS):
            return None
        return ((number, partial(rows_from, cells)) for number, cells in self._found(lines) if _holds_keys(cells))


def _holds_keys(cells: Cells) -> bool:
    return any(is_given(cells.get(field, "")) for field in _SECRETS)
