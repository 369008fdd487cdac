"""JSON Lines. docs/output.md describes each field.

A session's line is filled into a template, since `json` would take longer over it than all of its checks do.
"""

import json
import math
from datetime import datetime
from functools import lru_cache
from json.encoder import encode_basestring_ascii as _quoted
from operator import itemgetter

from dissect.carriers.radius_dialogues import RADIUS
from dissect.carriers.radius_run import link_of
from dissect.crypto.hierarchy import Keys
from dissect.diagnosis.findings import Finding
from dissect.pipeline.judging import Result
from dissect.pipeline.message import Message
from dissect.pipeline.session import Session, moment
from dissect.schemas.fields import Field
from dissect.schemas.numbers import type_name
from dissect.sessions.routine import Checks, Given, RoutineLogin
from dissect.text import captured_text

Json = dict[str, object]

_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode
_SESSION = (
    '{"type":"session","number":%s,"method":%s,"kind":%s,"imsi":%s,"outcome":"%s","cause":%s,"side":%s,"findings":%s,'
    '"reason":%s,"start":%s,"end":%s,"source":%s,"frame":%s,"line":%s,"identities":[%s],"carriers":%s,"endpoints":[%s],'
    '"checks":[%s],"next_pseudonym":%s,"next_reauth_id":%s,"counter":%s,"sqn_ms":%s,"keys":%s}'
)
_NULL = "null"


def timestamp(moment: datetime | None) -> str | None:
    return moment.isoformat(timespec="microseconds").replace("+00:00", "Z") if moment else None


def _text(text: str | None) -> str:
    return _NULL if text is None else _quoted(text)


def _number(number: float | str | None) -> float | str:
    return _NULL if number is None else number


def _finding(found: Finding) -> Json:
    return {
        "code": found.code,
        "severity": found.severity,
        "message": found.message,
        "evidence": [{"source": e.source, "frame": e.frame, "line": e.line, "text": e.text} for e in found.evidence],
        "advice": found.advice,
        "side": found.side,
    }


@lru_cache(maxsize=1024)
def _after_identity(about: tuple[str | None, ...]) -> str:
    return ',"kind":{},"field":{},"mcc":{},"mnc":{}}}'.format(*map(_text, about))


def _identity(given: Given) -> str:
    return f'{{"identity":{_quoted(given[0])}{_after_identity(given[1:])}'


def _link(carrier: str, client: str | None, server: str | None, station: str | None, delay: float | None) -> str:
    ends = f'"client":{_text(client)},"server":{_text(server)}'
    return f'{{"carrier":{_quoted(carrier)},{ends},"station":{_text(station)},"delay":{_number(delay)}}}'


@lru_cache(maxsize=1024)
def _before_frame(name: str, verdict: str, source: str) -> str:
    return f'{{"name":{_quoted(name)},"verdict":"{verdict}","source":{_quoted(source)},"frame":'


def _check(name: str, verdict: str, source: str, frame: int | str | None, line: int | None) -> str:
    return f'{_before_frame(name, verdict, source)}{_number(frame)},"line":{_number(line)}}}'


def _keys(keys: Keys | None) -> str:
    return _encode({name: key.hex() if key else None for name, key in keys._asdict().items()}) if keys else _NULL


def _session_line(one: Session, show_keys: bool) -> str:
    findings = _encode([_finding(found) for found in one.findings]) if one.findings else "[]"
    return _SESSION % (
        one.number, _text(one.method), _text(one.kind), _text(one.imsi), one.outcome, _text(one.cause), _text(one.side),
        findings, _text(one.reason), _text(timestamp(one.start)), _text(timestamp(one.end)),
        _quoted(one.source), _number(one.frame), _number(one.line), ",".join(map(_identity, one.identities)),
        f"[{','.join(map(_quoted, one.carriers))}]", ",".join([_link(*link) for link in one.endpoints]),
        ",".join([_check(*check) for check in one.checks]), _text(one.next_pseudonym), _text(one.next_reauth_id),
        _number(one.counter), _text(one.sqn_ms), _keys(one.keys) if show_keys else _NULL,
    )  # fmt: skip


@lru_cache(maxsize=256)
def _second(seconds: float) -> str:
    stamp = timestamp(moment(seconds))
    return f'"{stamp[:-7]}%06dZ"' if stamp else ""


def _time(time: float | None) -> str:
    """Rounds as `datetime` does."""
    fraction, seconds = math.modf(time or 0.0)
    microseconds = round(fraction * 1e6)
    if time and 0 <= microseconds < 1_000_000 and (second := _second(seconds)):
        return second % microseconds
    return _text(timestamp(moment(time)))


@lru_cache(maxsize=4096)
def _link_around_station(socket: bytes) -> list[str]:
    _, client, server = link_of(socket)
    return _link(RADIUS, str(client), str(server), "|", None).split('"|"')


@lru_cache(maxsize=256)
def _checks_around_frames(checks: Checks, source: str) -> tuple[list[str], "itemgetter[tuple[int, ...]]"]:
    """Every other part is to be a frame's number, and the getter picks those from the numbers of all frames."""
    parts = ",".join([_check(name, verdict, source, "\0\0", None) for name, verdict, _ in checks.each]).split("\0")
    return parts, itemgetter(*(index for _, _, index in checks.each))


def _routine_line(login: RoutineLogin, show_keys: bool) -> str:
    around, pick = _checks_around_frames(login.checks, login.source)
    checks, frames = around.copy(), list(map(str, login.frames))
    checks[1::2] = pick(frames)
    station, shape = f'"{login.station.hex(":")}"' if login.station else _NULL, login.shape
    return _SESSION % (
        login.number, _quoted(type_name(shape.method)), '"reauth"' if shape.is_fast else '"full"', _quoted(login.imsi),
        "success", _NULL, _NULL, "[]", _NULL, _time(login.start), _time(login.end), _quoted(login.source), frames[0],
        _NULL, ",".join(map(_identity, login.identities)), f'["{RADIUS}"]',
        station.join(_link_around_station(login.socket)), "".join(checks),
        _quoted(captured_text(login.next_pseudonym)) if login.next_pseudonym else _NULL,
        _quoted(captured_text(login.next_reauth_id)) if login.next_reauth_id else _NULL,
        _number(login.counter), _NULL, _keys(login.keys) if show_keys else _NULL,
    )  # fmt: skip


def result_line(result: Result, show_keys: bool) -> str:
    if isinstance(result, RoutineLogin):
        return _routine_line(result, show_keys)
    if isinstance(result, Session):
        return _session_line(result, show_keys)
    return _encode({"type": "finding", **_finding(result)})


def _field(field: Field) -> Json:
    return {
        "name": field.name,
        "value": field.value.hex() if isinstance(field.value, bytes) else field.value,
        "meaning": field.meaning,
        "offset": field.offset,
        "length": field.length,
        "children": [_field(child) for child in field.children],
    }


def message_line(message: Message) -> str:
    plain = {name: getattr(message, name) for name in Message.__slots__}
    return _encode(plain | {"time": timestamp(message.time), "fields": [_field(field) for field in message.fields]})
