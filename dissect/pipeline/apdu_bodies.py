"""The joined data and answer of an exchange, decoded, with the places of their secrets."""

from dataclasses import dataclass, field

from dissect.pipeline.masking import Span
from dissect.schemas.card import layouts
from dissect.schemas.card.apdu_scan import eap_length
from dissect.schemas.card.commands import Form, Op
from dissect.schemas.card.file_trees import (
    file_fields,
    file_secret_spans,
    profile_fields,
    profile_secret_spans,
    select_answer_fields,
)
from dissect.schemas.card.file_values import selected_file
from dissect.schemas.card.layouts import Body
from dissect.schemas.card.layouts_header import method_function
from dissect.schemas.declare import field_tree
from dissect.schemas.eap_scan import scan
from dissect.schemas.fields import Field, all_fields
from dissect.sessions.card.exchange import Exchange

_BY_NAME = 0x04
_KEYING_MATERIAL_SIZE = 128
_GET_SESSION_KEY = 0xA6
_INITIALISE, _PUBLIC_ENCRYPTION, _PUBLIC_DECRYPTION = 1, 4, 5
_SECRET_OUTPUTS = (1, 3, 7)  # a random number may become the premaster secret; the others are decryptions


@dataclass(slots=True)
class Decoded:
    """Offsets count from the first joined byte; those of a file's earlier pieces are negative."""

    fields: list[Field]
    secrets: list[Span] = field(default_factory=list)


def _plain(name: str, raw: bytes, secret: bool = False) -> Decoded:
    return Decoded([Field(name, raw, None, 0, len(raw))], [(0, len(raw))] if secret else [])


def _parsed(body: Body, raw: bytes, all_secret: bool = False) -> Decoded:
    fields = [item for item in field_tree(body.schema.parse(raw)) if item.length]
    decoded = Decoded(fields)
    for item in fields:
        start = item.offset or 0
        if all_secret or item.name in layouts.SECRET_FIELDS or (body.secret and item.name == "undecoded"):
            decoded.secrets.append((start, start + (item.length or 0)))
        if item.name == "eap" and isinstance(item.value, bytes):
            item.children.append(Field("packet", scan(item.value).name))
    return decoded


def _looks_like_key_file(content: bytes) -> bool:
    """EF_Kc, EF_Keys, EF_EAPKEYS, and the security contexts of EPS and 5GS."""
    is_kc = len(content) == 9 and (content[8] <= 7 or content[8] == 0xFF) and (content[0], content[1] & 7) != (8, 1)
    is_keys = len(content) == 33 and content[0] <= 7
    return is_kc or is_keys or content[1:2] == b"\x40" or content[:1] + content[2:4] == b"\xa0\x80\x01"


def _file_content(exchange: Exchange, piece: bytes) -> Decoded:
    file, content = exchange.file, exchange.content
    if file is None:
        # A later piece has no shape to go by.
        return _plain("content", piece, secret=content is None or _looks_like_key_file(content))
    if content is None:
        return _plain("content", piece, secret=file.secret)
    fields, offset = file_fields(file, content), exchange.offset
    for item in all_fields(fields):
        item.offset = None if item.offset is None else item.offset - offset
    return Decoded(fields, [(start - offset, end - offset) for start, end in file_secret_spans(file, content)])


def _selected(exchange: Exchange) -> Decoded:
    data = exchange.data
    if exchange.p1 == _BY_NAME:
        return _plain("aid", data)
    return _plain("file_id" if len(data) == 2 else "path", data)


def _has_public_input(p1: int) -> bool:
    """A signature to check, or a public key. Any other input may be a key or the secret to encrypt."""
    stage, function = method_function(p1)
    return function == _PUBLIC_DECRYPTION or (function == _PUBLIC_ENCRYPTION and stage == _INITIALISE)


def decode_data(exchange: Exchange) -> Decoded:
    form, data = exchange.command.form, exchange.data
    if form is Form.SELECT:
        return _selected(exchange)
    if form in (Form.BINARY, Form.RECORD):
        return _file_content(exchange, data)
    is_secret = form is Form.METHOD_FUNCTION and not _has_public_input(exchange.p1)
    return _parsed(layouts.DATA.get(form, layouts.RAW), data, is_secret)


def _body_by_shape(answer: bytes) -> Body | None:
    """For an answer whose command we lack or do not know."""
    size, packet_size = len(answer), eap_length(answer)
    if answer[:2] == b"\xdc\x0e" or (answer[0] == 0xDB and size > 1 and 4 <= answer[1] <= 16):
        return layouts.UMTS_CONTEXT_ANSWER
    if size == 14 and (answer[0], answer[5]) == (4, 8):
        return layouts.GSM_CONTEXT_ANSWER
    if 0 < packet_size <= size:
        return layouts.WLAN_EAP_ANSWER
    return {12: layouts.RUN_GSM_ANSWER, 64: layouts.SESSION_KEY, 128: layouts.SESSION_KEY}.get(size)


def _unexplained_answer(exchange: Exchange) -> Decoded:
    answer = exchange.response
    body = _body_by_shape(answer)
    is_exact_template = len(answer) > 2 and answer[1] == len(answer) - 2
    if exchange.command.op is Op.GET_RESPONSE and (body is None or is_exact_template) and selected_file(answer):
        return Decoded(select_answer_fields(answer))
    if body is None:
        is_secret = exchange.after_keys or exchange.command.op is Op.EAP or exchange.command.ins == _GET_SESSION_KEY
        return _parsed(layouts.RAW, answer, is_secret)
    decoded = _parsed(body, answer)
    decoded.fields.append(Field("note", "read by its shape alone"))
    return decoded


def decode_answer(exchange: Exchange) -> Decoded:
    form, answer = exchange.command.form, exchange.response
    if form in (Form.SELECT, Form.STATUS):
        return Decoded(select_answer_fields(answer))
    if form in (Form.BINARY, Form.RECORD):
        return _file_content(exchange, answer)
    if form is Form.PROFILE:
        return Decoded(profile_fields(answer), profile_secret_spans(answer))
    if form in (Form.PROCESS_EAP, Form.EAP_AUTHENTICATE):
        # In the wrong dialect, keys would pass for other data.
        packet_size = eap_length(answer)
        if not packet_size or len(answer) - packet_size == _KEYING_MATERIAL_SIZE:
            return _unexplained_answer(exchange)
    if form not in layouts.ANSWERS:
        return _unexplained_answer(exchange)
    is_secret = form is Form.METHOD_FUNCTION and method_function(exchange.p1)[1] in _SECRET_OUTPUTS
    return _parsed(layouts.ANSWERS[form], answer, is_secret)
