"""JSON Lines. docs/output.md describes each field.

The lines are compact and in ASCII, and numbers and times are spelled as Python's `json` would.
"""

import dataclasses
import json
from datetime import datetime
from itertools import starmap

import msgspec
from msgspec import Struct

from dissect.diagnosis.findings import Finding
from dissect.report.keys import Keys
from dissect.report.message import Message
from dissect.report.session import Link, Session
from dissect.schemas.fields import Field


class _Identity(Struct, gc=False):
    identity: str
    kind: str
    field: str
    mcc: str | None
    mnc: str | None


class _Seconds(float):
    """msgspec would write 1e-05 as 0.00001."""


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


def json_line(value: object) -> str:
    """msgspec leaves text outside ASCII as it is, and refuses the stray bytes of a file's name."""
    try:
        line = _encode(value)
        if line.isascii() and b"\x7f" not in line:
            return line.decode()
    except UnicodeEncodeError:
        pass
    return json.dumps(msgspec.to_builtins(value, enc_hook=_plain), separators=(",", ":"))


def timestamp(moment: datetime | None) -> str | None:
    return moment.isoformat(timespec="microseconds").replace("+00:00", "Z") if moment else None


def _time(moment: datetime | None) -> datetime | str | None:
    """msgspec is quicker at it, but would drop microseconds that are zero."""
    return moment if moment and moment.microsecond else timestamp(moment)


def _link(link: Link) -> dict[str, object]:
    carrier, client, server, station, seconds = link
    delay = None if seconds is None else _Seconds(seconds)
    return {"carrier": carrier, "client": client, "server": server, "station": station, "delay": delay}


def _keys(keys: Keys) -> dict[str, str | None]:
    return {name: key.hex() if key else None for name, key in keys.by_name().items()}


def session_object(one: Session, show_keys: bool) -> dict[str, object]:
    return {
        "type": "session",
        "number": one.number,
        "method": one.method,
        "kind": one.kind,
        "imsi": one.imsi,
        "outcome": one.outcome,
        "cause": one.cause,
        "side": one.side,
        "findings": one.findings,
        "reason": one.reason,
        "start": _time(one.start),
        "end": _time(one.end),
        "source": one.source,
        "frame": one.frame,
        "line": one.line,
        "identities": [*starmap(_Identity, one.identities)],
        "carriers": one.carriers,
        "endpoints": [*map(_link, one.endpoints)],
        "checks": [*starmap(_Check, one.checks)],
        "next_pseudonym": one.next_pseudonym,
        "next_reauth_id": one.next_reauth_id,
        "counter": one.counter,
        "sqn_ms": one.sqn_ms,
        "keys": _keys(one.keys) if show_keys and one.keys else None,
        "certainty": one.certainty,
        "access_point": one.access_point,
        "ssid": one.ssid,
        "realm": one.realm,
        "server": one.server,
    }


def result_line(result: Session | Finding, show_keys: bool) -> str:
    if isinstance(result, Session):
        return json_line(session_object(result, show_keys))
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
