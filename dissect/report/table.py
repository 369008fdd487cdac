"""Results as flat rows: one for each session in CSV and Parquet, and those of the data frames."""

from __future__ import annotations

import csv
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from functools import partial
from operator import attrgetter
from typing import TYPE_CHECKING, TextIO

from dissect.diagnosis.findings import Finding
from dissect.model.text import listed, printable
from dissect.report.gist import gist
from dissect.report.jsonlines import timestamp
from dissect.report.keys import EAP_KEYS, MOBILE_KEYS
from dissect.report.message import Message
from dissect.report.session import Session
from dissect.schemas.fields import Field

if TYPE_CHECKING:
    import pandas as pd

Cell = str | int | datetime | None

TIME = "datetime64[us, UTC]"
# Each column with its pandas dtype.
_FIRST_COLUMNS = {
    "number": "int64", "start": TIME, "end": TIME, "imsi": "string",
    "identity": "string", "method": "category", "kind": "category", "outcome": "category", "cause": "category",
    "side": "category", "message": "string", "findings": "string", "reason": "string", "station": "string",
    "client": "string", "server": "string", "source": "string", "frame": "Int64", "line": "Int64",
    "next_pseudonym": "string", "next_reauth_id": "string", "sqn_ms": "string",
}  # fmt: skip
# These follow EAP's keys, so that no column of the first release moves.
_LATER_COLUMNS = {"certainty": "category", "access_point": "string", "ssid": "string", "realm": "string"}
_FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")


def session_columns(show_keys: bool = False) -> dict[str, str]:
    of_eap, of_mobile = (dict.fromkeys(names if show_keys else (), "string") for names in (EAP_KEYS, MOBILE_KEYS))
    return _FIRST_COLUMNS | of_eap | _LATER_COLUMNS | of_mobile


def _station(session: Session) -> str | None:
    for link in session.endpoints:
        if link.station:
            return link.station
    return None


def _key(name: str, session: Session) -> str | None:
    return key.hex() if (key := getattr(session.keys, name, None)) else None


_SUMMED_UP: dict[str, Callable[[Session], Cell]] = {
    "identity": lambda one: one.identities[-1].identity if one.identities else None,
    "message": lambda one: one.findings[0].message if one.findings else None,
    "findings": lambda one: " ".join(dict.fromkeys([found.code for found in one.findings])) if one.findings else "",
    "station": _station,
    "client": lambda one: one.endpoints[-1].client if one.endpoints else None,
    **{name: partial(_key, name) for name in EAP_KEYS + MOBILE_KEYS},
}


def cell_readers(columns: Iterable[str]) -> list[Callable[[Session], Cell]]:
    """What gives a session's cell, for each of the `session_columns`. A category may be a member of an enum."""
    return [_SUMMED_UP.get(name) or attrgetter(name) for name in columns]


def _csv_cell(cell: Cell) -> str | int | None:
    if isinstance(cell, datetime):
        return timestamp(cell)
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    # A spreadsheet set to another list separator starts a new cell after a semicolon.
    parts = ["'" + part if part.lstrip(' "').startswith(_FORMULA_STARTS) else part for part in text.split(";")]
    return ";".join(parts)


def write_csv(sessions: Iterable[Session], out: TextIO, show_keys: bool) -> None:
    writer = csv.writer(out, lineterminator="\n")
    header: list[str] | None = list(session_columns(show_keys))
    readers = cell_readers(session_columns(show_keys))
    for session in sessions:
        if header:  # not before an input has proved readable
            writer.writerow(header)
            header = None
        writer.writerow([_csv_cell(read(session)) for read in readers])
    if header:
        writer.writerow(header)


# Data frames of sessions, messages, attributes and findings. docs/python.md describes the columns.


_PLACE = {"source": "string", "frame": "Int64", "line": "Int64"}
_MESSAGE_KEY = {"session": "int64", "message": "int64"}
_OF_A_MESSAGE = {
    "time": TIME, "protocol": "category", "name": "category", "carrier": "category", "sender": "string",
    "receiver": "string", **_PLACE, "sw": "string", "hex": "string",
}  # fmt: skip
_OF_AN_APDU = {"channel": "Int64", "file": "category", "value": "string", "status": "category"}
_ATTRIBUTE_COLUMNS = {
    **_MESSAGE_KEY, "name": "category", "encrypted": "bool", "value": "string", "meaning": "string",
    "verdict": "category", "offset": "Int64", "length": "Int64",
}  # fmt: skip
_FINDING_COLUMNS = {
    "session": "Int64", "code": "category", "severity": "category", "is_cause": "bool", "side": "category",
    "message": "string", "advice": "string", **_PLACE, "certainty": "category", "doubt": "string",
}  # fmt: skip
_FRAMING = frozenset({"type", "length", "actual_length", "reserved", "padding", "res_bits"})


def _numbered(sessions: list[Session]) -> Iterator[tuple[int, int, Message]]:
    for session in sessions:
        for number, message in enumerate(session.messages, 1):
            yield session.number, number, message


def _message_cells(message: Message) -> list[Cell]:
    cells = [getattr(message, column) for column in _OF_A_MESSAGE]
    if message.protocol != "apdu":
        return cells + [None] * len(_OF_AN_APDU)
    tops = {field.name: field for field in message.fields}
    channel, file = (tops[name].value if name in tops else None for name in ("channel", "file"))
    value = gist([tops[name] for name in ("data", "answer") if name in tops], "apdu")
    return [*cells, channel, file, value or None, tops["status"].meaning if "status" in tops else None]  # type: ignore[list-item]


def _message_rows(sessions: list[Session], apdus: Iterable[Message]) -> Iterator[list[Cell]]:
    """The APDUs that no session has come last."""
    in_sessions: set[tuple[object, ...]] = set()
    for session, number, message in _numbered(sessions):
        in_sessions.add((message.source, message.frame, message.line, message.hex))
        yield [session, number, *_message_cells(message)]
    others = (one for one in apdus if (one.source, one.frame, one.line, one.hex) not in in_sessions)
    yield from ([None, number, *_message_cells(message)] for number, message in enumerate(others, 1))


def _values(field: Field) -> Iterator[Field]:
    """What was read from the wire, without framing, and without what was worked out or decrypted from it."""
    for child in field.children:
        if child.offset is not None and child.name not in _FRAMING and child.name != "decrypted":
            yield from _values(child) if child.value is None else [child]


def _attribute_cells(attribute: Field) -> list[Cell]:
    """The parts of a value that has several are joined: bytes as they follow on the wire, others with a space."""
    parts = list(_values(attribute))
    texts = [part.value.hex() if isinstance(part.value, bytes) else str(part.value) for part in parts]
    value = ("" if all(isinstance(part.value, bytes) for part in parts) else " ").join(texts)
    meaning = ", ".join(part.meaning for part in parts if part.meaning)
    verdict = next((str(child.value) for child in attribute.children if child.name == "verdict"), None)
    return [value or None, meaning or None, verdict, attribute.offset, attribute.length]


def _attributes(fields: list[Field], encrypted: bool = False) -> Iterator[list[Cell]]:
    for field in fields:
        if field.children and field.children[0].name == "type":
            yield [field.name, encrypted, *_attribute_cells(field)]
            for child in field.children:
                if child.name == "decrypted":
                    yield from _attributes(child.children, encrypted=True)


def _attribute_rows(sessions: list[Session]) -> Iterator[list[Cell]]:
    for session, number, message in _numbered(sessions):
        if message.protocol == "eap":
            yield from ([session, number, *cells] for cells in _attributes(message.fields))


def _finding_row(session: Session | None, found: Finding, is_cause: bool) -> list[Cell]:
    place = [getattr(found.evidence[0], column) if found.evidence else None for column in _PLACE]
    words: list[Cell] = [
        str(found.code),
        str(found.severity),
        is_cause,
        str(found.side) if found.side else None,
        found.message,
    ]
    return [session.number if session else None, *words, found.advice, *place, str(found.certainty), found.doubt]


def _finding_rows(sessions: list[Session], loose: list[Finding]) -> Iterator[list[Cell]]:
    for session in sessions:
        cause = next((found for found in session.findings if found.code is session.cause), None)
        yield from (_finding_row(session, found, found is cause) for found in session.findings)
    yield from (_finding_row(None, found, False) for found in loose)


def _series(cells: Iterable[Cell], dtype: str) -> pd.Series:
    import pandas as pd

    if dtype == "category":  # pandas would keep an enum's members
        cells = list(cells)
        cells = map({cell: str(cell) if isinstance(cell, str) else cell for cell in set(cells)}.get, cells)
    return pd.Series(list(cells), dtype=object).astype(pd.api.types.pandas_dtype(dtype))


def frame_of(
    kind: str, sessions: list[Session], findings: list[Finding], apdus: Iterable[Message] = ()
) -> pd.DataFrame:
    import pandas as pd

    of_rows: dict[str, tuple[dict[str, str], Iterator[list[Cell]]]] = {
        "messages": (_MESSAGE_KEY | {"session": "Int64"} | _OF_A_MESSAGE | _OF_AN_APDU, _message_rows(sessions, apdus)),
        "attributes": (_ATTRIBUTE_COLUMNS, _attribute_rows(sessions)),
        "findings": (_FINDING_COLUMNS, _finding_rows(sessions, findings)),
    }
    cells: list[Iterable[Cell]]
    if kind == "sessions":
        columns = session_columns(bool(sessions) and all(session.details.show_keys for session in sessions))
        cells = [map(read, sessions) for read in cell_readers(columns)]
    elif kind in of_rows:
        columns, rows = of_rows[kind]
        cells = list(zip(*rows, strict=True)) or [()] * len(columns)
    else:
        raise ValueError(f"there is no frame of {kind!r}; choose {listed(['sessions', *of_rows], 'or')}")
    return pd.DataFrame(dict(zip(columns, map(_series, cells, columns.values()), strict=True)), copy=False)
