"""The field trees of STORE DATA, which carries ES10, and of the answer to GET DATA."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

from dissect.model.limits import LIMITS
from dissect.schemas.card import es10, global_platform
from dissect.schemas.card.es10_scan import (
    INSTALLATION_RESULT,
    Function,
    function_of,
    holds_data_objects,
    result_name,
    result_of,
)
from dissect.schemas.fields import Field, Mark, all_fields
from dissect.schemas.reading import read_fields

if TYPE_CHECKING:
    from dissect.protocols.card.exchange import Exchange
    from dissect.schemas.declare import Schema

_WITH_SECRETS = (Function.AuthenticateServer, Function.PrepareDownload)
_WRAPPERS = ("request", "response", "AuthenticateServerRequest", "PrepareDownloadRequest")


def _certificate_fields(der: bytes) -> list[Field]:
    """The subject of an eUICC's certificate has its EID."""
    from cryptography import x509  # slow to load, and only a download has certificates

    try:
        with warnings.catch_warnings(action="ignore"):
            certificate = x509.load_der_x509_certificate(der)
            return [
                Field("subject", certificate.subject.rfc4514_string(), mark=Mark.PERSONAL),
                Field("issuer", certificate.issuer.rfc4514_string()),
                Field("notAfter", certificate.not_valid_after_utc.date().isoformat(), mark=Mark.PLAIN),
            ]
    except (ValueError, TypeError, KeyError, x509.InvalidVersion):
        return [Field("malformed", "this is no X.509 certificate", mark=Mark.PLAIN)]


def _folded(field: Field, raw: bytes) -> Field:
    """A known data object is shown by its name and its value, without tag and length."""
    if [child.name for child in field.children[:2]] != ["tag", "length"]:
        return field
    tag, _, *parts = field.children
    name = tag.meaning or field.name
    if name == "unknown data object" and isinstance(tag.value, int):
        tag.value, tag.meaning, tag.mark = f"{tag.value:02X}", None, Mark.PLAIN
        return field
    if [part.name for part in parts] == ["value"]:
        value = parts[0]
        value.name = name
        if name in es10.CERTIFICATES:
            value.children = _certificate_fields(raw[tag.offset :][: field.length])
        return value
    return Field(name, None, None, field.offset, field.length, [_folded(part, raw) for part in parts])


def _tree(schema: Schema, raw: bytes, may_hold_secrets: bool = False) -> list[Field]:
    if len(raw) > LIMITS.store_data_bytes_decoded:
        note = f"more than {LIMITS.store_data_bytes_decoded >> 10} KiB are not decoded"
        fields = [Field("undecoded", raw, None, 0, len(raw)), Field("note", note, mark=Mark.PLAIN)]
    else:
        tops = [_folded(field, raw) for field in read_fields(schema, raw)]
        fields = [field for top in tops for field in (top.children if top.name in _WRAPPERS else [top])]
    if may_hold_secrets:
        for field in all_fields(fields):
            if field.name in ("undecoded", "value"):
                field.mark = Mark.SECRET
    return fields


def _unreadable(raw: bytes, why: str) -> list[Field]:
    """It may be keys for a security domain, or the end of a request with an activation code."""
    return [Field("undecoded", raw, None, 0, len(raw), mark=Mark.SECRET), Field("note", why, mark=Mark.PLAIN)]


def _named(function: Function) -> Field:
    return Field("function", function.title, mark=Mark.PLAIN)


def request_fields(exchange: Exchange) -> list[Field]:
    data = exchange.data
    function = function_of(exchange.p1, exchange.p2, data)
    if function is None:
        if exchange.p2:
            return _unreadable(data, "the first block of this chain is missing")
        if not holds_data_objects(exchange.p1):
            return _unreadable(data, "P1 does not announce data objects")
        return _tree(global_platform.OTHER_OBJECTS, data)
    fields = _tree(es10.REQUEST, data, function in _WITH_SECRETS)
    if function is Function.LoadBoundProfilePackage and not exchange.broken_off:
        for field in fields[0].children:
            if field.name == "missing_bytes":  # a header announces the segments that follow it
                field.name = "bytes_in_later_segments"
    return [_named(function), *fields]


def response_fields(exchange: Exchange) -> list[Field]:
    """An answer names its function itself, so it can be read when the start of the request is lost."""
    answer = exchange.response
    function = function_of(exchange.p1, 0, answer) if answer[0] == 0xBF else None
    if answer.startswith(INSTALLATION_RESULT):
        function = Function.LoadBoundProfilePackage
    if function is None:
        asked = function_of(exchange.p1, exchange.p2, exchange.data)
        return _tree(global_platform.OTHER_OBJECTS, answer, asked in _WITH_SECRETS)
    result = result_of(function, answer)
    verdict = [] if result is None else [Field("result", result_name(function, result), mark=Mark.PLAIN)]
    return [_named(function), *verdict, *_tree(es10.RESPONSE, answer, function in _WITH_SECRETS)]


def card_data_fields(exchange: Exchange) -> list[Field]:
    return _tree(global_platform.GET_DATA_ANSWER, exchange.response)
