"""JSON Lines. docs/output.md describes each field.

The lines are compact and in ASCII, and numbers and times are spelled as Python's `json` would.
"""

import dataclasses
import json
from collections.abc import Iterable
from datetime import datetime
from itertools import starmap
from operator import attrgetter
from typing import Any, TypeVar

import msgspec
from msgspec import Struct

from dissect.diagnosis.findings import Finding
from dissect.native import kernel
from dissect.report.keys import Keys
from dissect.report.message import Message
from dissect.report.session import Session
from dissect.schemas.fields import Field

_Record = TypeVar("_Record", bound=Struct)


class _Identity(Struct, gc=False):
    identity: str
    kind: str
    field: str
    mcc: str | None
    mnc: str | None


class _Seconds(float):
    """For those that Python writes with an exponent. msgspec would write 1e-05 as 0.00001."""


class _Link(Struct, gc=False):
    carrier: str
    client: str | None
    server: str | None
    station: str | None
    delay: float | None


class _Check(Struct, gc=False):
    name: str
    verdict: str
    source: str
    frame: int | None
    line: int | None


def _plain(value: object) -> float | str:
    """msgspec takes no subclass of these."""
    return float(value) if isinstance(value, _Seconds) else str(value)


_encode = msgspec.json.Encoder(enc_hook=lambda value: msgspec.Raw(json.dumps(_plain(value)))).encode
_FINDING_FIELDS = [field.name for field in dataclasses.fields(Finding)]
_SESSION_FIELDS = [field.name for field in dataclasses.fields(Session) if field.name != "details"]
_Session: Any = msgspec.defstruct("_Session", _SESSION_FIELDS, tag="session", gc=False)
_values_of = attrgetter(*_SESSION_FIELDS)
_DELETE = 0x7F


def json_line(value: object) -> str:
    """msgspec leaves text outside ASCII as it is, and refuses the stray bytes of a file's name."""
    try:
        line = _encode(value)
        if line.isascii() and _DELETE not in line:
            return line.decode()
    except UnicodeEncodeError:
        pass
    return json.dumps(msgspec.to_builtins(value, enc_hook=_plain), separators=(",", ":"))


def timestamp(moment: datetime | None) -> str | None:
    return moment.isoformat(timespec="microseconds").replace("+00:00", "Z") if moment else None


def _keys(keys: Keys) -> dict[str, str | None]:
    return {name: key.hex() if key else None for name, key in keys.by_name().items()}


@kernel()
def as_structs(kind: type[_Record], tuples: Iterable[tuple[Any, ...]]) -> list[_Record]:
    """msgspec would write a named tuple as an array."""
    return [*starmap(kind, tuples)]


def _session(one: Session, show_keys: bool) -> Struct:
    line = _Session(*_values_of(one))
    if not (one.start and one.start.microsecond and one.end and one.end.microsecond):  # msgspec would drop the zeros
        line.start, line.end = timestamp(one.start), timestamp(one.end)
    line.identities, line.checks = as_structs(_Identity, one.identities), as_structs(_Check, one.checks)
    line.endpoints = as_structs(_Link, one.endpoints)
    for link in line.endpoints:
        if link.delay is not None and not 1e-4 <= link.delay < 1e16:
            link.delay = _Seconds(link.delay)
    line.keys = _keys(one.keys) if show_keys and one.keys else None
    return line  # type: ignore[no-any-return]


def session_object(one: Session, show_keys: bool) -> dict[str, object]:
    return {"type": "session"} | msgspec.structs.asdict(_session(one, show_keys))


def result_line(result: Session | Finding, show_keys: bool) -> str:
    if isinstance(result, Session):
        return json_line(_session(result, show_keys))
    return json_line({"type": "finding"} | {name: getattr(result, name) for name in _FINDING_FIELDS})


class _Field(Struct, gc=False):
    name: str
    value: object
    meaning: str | None
    offset: int | None
    length: int | None
    children: "list[_Field] | tuple[()]"


def _fields(tree: list[Field]) -> list[_Field]:
    made = []
    for one in tree:
        value = one.value.hex() if type(one.value) is bytes else one.value
        children = _fields(one.children) if one.children else ()
        made.append(_Field(one.name, value, one.meaning, one.offset, one.length, children))
    return made


def message_line(message: Message) -> str:
    plain = {name: getattr(message, name) for name in Message.__slots__}
    plain["time"], plain["fields"] = timestamp(message.time), _fields(message.fields)
    return json_line(plain)
