"""JSON Lines. docs/output.md describes each field.

The lines are compact and in ASCII, and numbers and times are spelled as Python's `json` would.
"""

import dataclasses
import json
from datetime import datetime
from operator import attrgetter
from typing import Any

import msgspec
from msgspec import Raw, Struct

from dissect.diagnosis.findings import Finding
from dissect.model.verdicts import Check
from dissect.native import kernel
from dissect.report.keys import Keys
from dissect.report.message import Message
from dissect.report.session import SESSION_FIELDS, Identity, Link, Session
from dissect.schemas.fields import Field


def _plain(value: object) -> object:
    """For what is JSON already, and for a subclass of `str`, which msgspec does not take."""
    return json.loads(bytes(value)) if isinstance(value, Raw) else str(value)


_encode = msgspec.json.Encoder(enc_hook=lambda value: Raw(json.dumps(str(value)))).encode
_encode_in_ascii = json.JSONEncoder(separators=(",", ":"), check_circular=False, default=_plain).encode
_FINDING_FIELDS = [field.name for field in dataclasses.fields(Finding)]
_Session: Any = msgspec.defstruct("_Session", SESSION_FIELDS, tag="session", gc=False)
_values_of = attrgetter(*SESSION_FIELDS)
_DELETE = 0x7F


def json_line(value: object) -> str:
    """msgspec leaves text outside ASCII as it is, and refuses the stray bytes of a file's name."""
    try:
        line = _encode(value)
        if line.isascii() and _DELETE not in line:
            return line.decode()
    except UnicodeEncodeError:
        pass
    return _encode_in_ascii(msgspec.to_builtins(value, enc_hook=_plain))


def timestamp(moment: datetime | None) -> str | None:
    return moment.isoformat(timespec="microseconds").replace("+00:00", "Z") if moment else None


def _keys(keys: Keys) -> dict[str, str | None]:
    return {name: key.hex() if key else None for name, key in keys.by_name().items()}


@kernel()
def json_objects(names: tuple[str, ...], rows: list[Any]) -> bytes:
    """msgspec would write a named tuple as an array, and 1e-05 as 0.00001. The names all differ."""
    return _encode_in_ascii([dict(zip(names, row, strict=True)) for row in rows]).encode()


def _session(one: Session, show_keys: bool) -> Struct:
    line = _Session(*_values_of(one))
    if not (one.start and one.start.microsecond and one.end and one.end.microsecond):  # msgspec would drop the zeros
        line.start, line.end = timestamp(one.start), timestamp(one.end)
    line.identities = Raw(json_objects(Identity._fields, one.identities))
    line.endpoints = Raw(json_objects(Link._fields, one.endpoints))
    line.checks = Raw(json_objects(Check._fields, one.checks))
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
