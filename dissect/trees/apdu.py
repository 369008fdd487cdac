"""The field tree of one APDU, in the light of the exchange that it is part of, with its secrets masked."""

import dataclasses
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby

from dissect.protocols.card.exchange import Exchange, Part
from dissect.protocols.card.inference import identify
from dissect.schemas.card import layouts
from dissect.schemas.card.apdu_scan import HEADER_SIZE, data_span, eap_length, is_gsm_class
from dissect.schemas.card.applications import application_name
from dissect.schemas.card.commands import PIN_OPS, Command, Form, Op
from dissect.schemas.card.file_layouts import (
    file_fields,
    file_secret_spans,
    profile_fields,
    profile_secret_spans,
    select_answer_fields,
)
from dissect.schemas.card.file_values import selected_file
from dissect.schemas.card.headers import Header, class_meaning, method_function, parameter_meanings
from dissect.schemas.card.layouts import COMMAND_APDU, Body
from dissect.schemas.card.status import explain_status, tries_left
from dissect.schemas.eap_scan import scan
from dissect.schemas.fields import Field, Mark, all_fields, secret_spans
from dissect.schemas.reading import read_fields
from dissect.trees import store_data
from dissect.trees.masking import MASK, Span, masked_hex, overlaps
from dissect.trees.pieces import fields_of_piece, touching

_BY_NAME, _ENHANCED_SEARCH = 0x04, 0x06
_SAME_IN_ASCII = re.compile(rb"[ -#%-?A-Za-z]+")  # of the GSM default alphabet
_KEYING_MATERIAL_SIZE = 128
_GET_SESSION_KEY = 0xA6
_INITIALISE, _PUBLIC_ENCRYPTION, _PUBLIC_DECRYPTION = 1, 4, 5
_SECRET_OUTPUTS = (1, 3, 7)  # a random number may become the premaster secret; the others are decryptions


@dataclass(slots=True)
class Decoded:
    """Offsets count from the first joined byte; those of a file's earlier pieces are negative."""

    fields: list[Field]
    secrets: list[Span] = dataclasses.field(default_factory=list)


def _plain(name: str, raw: bytes, secret: bool = False) -> Decoded:
    return Decoded([Field(name, raw, None, 0, len(raw))], [(0, len(raw))] if secret else [])


def _marked(fields: list[Field]) -> Decoded:
    return Decoded(fields, secret_spans(fields))


def _parsed(body: Body, raw: bytes, all_secret: bool = False) -> Decoded:
    fields = [item for item in read_fields(body.schema, raw) if item.length]
    decoded = Decoded(fields)
    for item in fields:
        start = item.offset or 0
        if all_secret or item.name in layouts.SECRET_FIELDS or (body.secret and item.name == "undecoded"):
            decoded.secrets.append((start, start + (item.length or 0)))
        if item.name == "eap" and isinstance(item.value, bytes):
            item.children.append(Field("packet", scan(item.value).name))
    decoded.secrets += secret_spans(fields)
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
    offset = exchange.offset
    if content is None and file.secret:
        return _plain("content", piece, secret=True)
    if content is None:
        fields = fields_of_piece(file, offset, piece)
        secrets = secret_spans(fields)
    else:
        whole = file_fields(file, content)
        fields, secrets = touching(whole, offset), file_secret_spans(file, content, whole)
    for item in all_fields(fields):
        item.offset = None if item.offset is None else item.offset - offset
    return Decoded(fields, [(start - offset, end - offset) for start, end in secrets])


def _with_applications(fields: list[Field]) -> Decoded:
    for item in all_fields(fields):
        if item.name == "aid" and isinstance(item.value, bytes):
            item.meaning = application_name(item.value)
    return Decoded(fields)


def _searched(exchange: Exchange) -> Decoded:
    is_enhanced = exchange.p2 & 7 == _ENHANCED_SEARCH and not is_gsm_class(exchange.cla)
    body = layouts.ENHANCED_SEARCH if is_enhanced else layouts.DATA[Form.SEARCH]
    decoded = _parsed(body, exchange.data, all_secret=bool(exchange.file and exchange.file.secret))
    for item in decoded.fields:
        if item.name == "pattern" and isinstance(item.value, bytes):
            used = item.value.rstrip(b"\xff")
            if not used:
                item.meaning = "unused bytes"
            elif _SAME_IN_ASCII.fullmatch(used):
                item.children.append(Field("text", used.decode(), mark=Mark.PERSONAL))
    return decoded


def _records_found(numbers: bytes) -> Decoded:
    """A search for free records finds hundreds, so they are first summed up in ranges."""
    runs = [[number for _, number in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    found = ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    decoded = _parsed(layouts.ANSWERS[Form.SEARCH], numbers)
    decoded.fields.insert(0, Field("records_found", found, mark=Mark.PLAIN))
    return decoded


def _selected(exchange: Exchange) -> Decoded:
    data = exchange.data
    if exchange.p1 == _BY_NAME:
        return _with_applications([Field("aid", data, None, 0, len(data))])
    return _plain("file_id" if len(data) == 2 else "path", data)


def _has_public_input(p1: int) -> bool:
    """A signature to check, or a public key. Any other input may be a key or the secret to encrypt."""
    stage, function = method_function(p1)
    return function == _PUBLIC_DECRYPTION or (function == _PUBLIC_ENCRYPTION and stage == _INITIALISE)


def decode_data(exchange: Exchange) -> Decoded:
    form, data = exchange.command.form, exchange.data
    if form in (Form.SELECT, Form.ACTIVATION):
        return _selected(exchange)
    if form is Form.SEARCH:
        return _searched(exchange)
    if form in (Form.BINARY, Form.RECORD):
        return _file_content(exchange, data)
    if form is Form.STORE_DATA:
        return _marked(store_data.request_fields(exchange))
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
        return _with_applications(select_answer_fields(answer))
    if form is Form.SEARCH:
        return _records_found(answer)
    if form in (Form.BINARY, Form.RECORD):
        return _file_content(exchange, answer)
    if form is Form.STORE_DATA:
        return _marked(store_data.response_fields(exchange))
    if form is Form.GET_DATA:
        return _marked(store_data.card_data_fields(exchange))
    if form is Form.PROFILE:
        return Decoded(profile_fields(answer), profile_secret_spans(answer))
    if form in (Form.PROCESS_EAP, Form.EAP_AUTHENTICATE):
        # In the wrong dialect, keys would pass for other data.
        packet_size = eap_length(answer)
        if not packet_size or len(answer) - packet_size == _KEYING_MATERIAL_SIZE:
            return _unexplained_answer(exchange)
    if form is Form.ENVELOPE and exchange.data[:1] in layouts.ENVELOPE_ANSWERS:
        return _parsed(layouts.ENVELOPE_ANSWERS[exchange.data[:1]], answer)
    if form not in layouts.ANSWERS:
        return _unexplained_answer(exchange)
    is_secret = form is Form.METHOD_FUNCTION and method_function(exchange.p1)[1] in _SECRET_OUTPUTS
    return _parsed(layouts.ANSWERS[form], answer, is_secret)


_INS, _P3 = 1, 4
_explained = lru_cache(maxsize=1024)(explain_status)
_FETCHING = (0xC0, 0x12)
# All after P3 is secret in these, whatever the dialect and the lengths say: the PIN commands, and commands that send
# no data, where a damaged line may have put the answer.
_SECRET_AFTER_P3 = frozenset({0x20, 0x21, 0x24, 0x26, 0x28, 0x2A, 0x2C, 0xA6, 0xB0, 0xB2, 0xC0})
# Digits padded with FF (TS 102 221 §9.5.1), or with nothing after them. A new PIN may follow the old one.
_PIN_SHAPE = re.compile(rb"[0-9]{8,}\xff*|[0-9]{4,}(?:\xff+|\Z)")


@dataclass(slots=True)
class ApduView:
    """The hex is in lower case, with xx for a masked byte. Offsets count through command, response and sw."""

    name: str
    command: str
    response: str
    sw: str
    fields: list[Field]


@dataclass(slots=True)
class _Piece:
    """The bytes of one APDU that are `start` bytes into the joined ones, and `offset` bytes into the view."""

    raw: bytes
    start: int
    offset: int

    def in_view(self, span: Span) -> Span | None:
        start, end = max(span[0] - self.start, 0), min(span[1] - self.start, len(self.raw))
        return (self.offset + start, self.offset + end) if start < end else None


def _mask(fields: list[Field], secrets: list[Span], inside_secret: bool = False) -> None:
    """A value that was worked out from a secret is masked with it."""
    for field in fields:
        is_secret = inside_secret if field.offset is None else bool(field.length) and overlaps(field, secrets)
        if is_secret and field.value is not None:
            field.value, field.meaning = MASK * (field.length or 1), None
        _mask(field.children, secrets, is_secret)


def _move(fields: list[Field], piece: _Piece) -> None:
    """A field keeps a place only if all of it is in this APDU."""
    for field in all_fields(fields):
        start = None if field.offset is None else field.offset - piece.start
        if start is None or start < 0 or start + (field.length or 0) > len(piece.raw):
            field.offset = field.length = None
        else:
            field.offset = piece.offset + start


def _decoded(exchange: Exchange, name: str) -> Decoded:
    return decode_data(exchange) if name == "data" else decode_answer(exchange)


@lru_cache(maxsize=2)  # each piece of a long chain asks
def _secrets_of(exchange: Exchange, name: str) -> list[Span]:
    return _decoded(exchange, name).secrets


def _ours(name: str, text: str) -> Field:
    """In our own words, which tell nothing of a person."""
    return Field(name, text, mark=Mark.PLAIN)


class _Describer:
    def __init__(self, exchange: Exchange, index: int, show_keys: bool) -> None:
        self._exchange, self._show_keys = exchange, show_keys
        self._apdu = apdu = exchange.apdus[index]
        self._is_last = index == len(exchange.apdus) - 1
        self._data_start, self._answer_start = exchange.starts[index]
        self._secrets: list[Span] = []
        self._command = exchange.command
        if index and apdu.command[1] != exchange.command.ins:
            self._command = identify(exchange.dialect, apdu, b"")
        raw = apdu.command
        if len(raw) > 5 and (raw[1] in _SECRET_AFTER_P3 or self._command.op in PIN_OPS):
            start, end = data_span(raw)
            self._secrets.append((start if end == len(raw) else 5, len(raw)))
        self._parts = {field.name: field for field in read_fields(COMMAND_APDU, raw)}
        if "p3" in self._parts or not self._command.standard:  # it may be a PIN command that lost a byte
            self._secrets += [pin.span() for pin in _PIN_SHAPE.finditer(raw)]

    def _hides(self, offset: int) -> bool:
        return not self._show_keys and any(start <= offset < end for start, end in self._secrets)

    def view(self) -> ApduView:
        apdu = self._apdu
        fields = [*self._context(), *self._command_fields(), *self._answer(), *self._status()]
        fields += [Field("repaired", repair) for repair in apdu.repairs]
        if apdu.warned_about and not apdu.repairs:
            fields.append(Field("note", "there is a warning about these bytes, or those just after them"))
        fields += [Field("note", apdu.implied)] if apdu.implied else []
        secrets = [] if self._show_keys else self._secrets
        _mask([field for field in fields if field.name != "answer"], secrets)
        digits = masked_hex(apdu.command + apdu.response, secrets)
        command, response = digits[: 2 * len(apdu.command)], digits[2 * len(apdu.command) :]
        name = "unknown instruction" if self._hides(_INS) else self._command.name
        return ApduView(name, command, response, apdu.sw.hex(), fields)

    def _context(self) -> Iterator[Field]:
        exchange = self._exchange
        yield _ours("dialect", str(exchange.dialect))
        yield Field("channel", exchange.channel)
        if self._command.name != exchange.command.name and self._apdu.command[1] in _FETCHING:
            yield _ours("answer_to", exchange.command.name)
        if exchange.file:
            yield _ours("file", exchange.file.name)
        elif (
            not exchange.directory
            and exchange.command.op is not Op.SELECT
            and (application := application_name(exchange.application or b""))
        ):
            yield _ours("application", application)
        if self._command.typo:
            yield Field("repaired", self._command.typo)

    def _command_fields(self) -> Iterator[Field]:
        raw, exchange, parts = self._apdu.command, self._exchange, self._parts
        if len(raw) < HEADER_SIZE:
            yield from parts.values()
            yield Field("malformed", "the command ends inside its header")
            return
        yield _header(self._command, raw, [parts[name] for name in ("lc", "p3") if name in parts])
        start, end = data_span(raw)
        if start < end:
            yield self._body("data", _Piece(raw[start:end], self._data_start, start), exchange.data)
        if "le" in parts:
            yield parts["le"]
        if "p3" in parts:
            claim = "does not count the bytes of data:" if self._hides(_P3) else f"says {raw[_P3]} bytes of data, but"
            yield Field("malformed", f"P3 {claim} there are {len(raw) - 5}")
        if self._command.op in PIN_OPS and start == end:
            yield Field("note", "no PIN is presented: this only asks for its status")
        if exchange.broken_off and self._is_last:
            yield Field("note", "the chain ends here, before its last block")

    def _answer(self) -> Iterator[Field]:
        apdu = self._apdu
        if apdu.response:
            piece = _Piece(apdu.response, self._answer_start, len(apdu.command))
            yield self._body("answer", piece, self._exchange.response)

    def _body(self, name: str, piece: _Piece, joined: bytes) -> Field:
        """The piece that completes the joined bytes shows them decoded; another shows only its own."""
        end = piece.start + len(piece.raw)
        whole = (piece.start, end)
        is_used = bool(joined) and joined[max(piece.start, 0) : max(end, 0)] == piece.raw[max(-piece.start, 0) :]
        if not is_used:  # it was sent again, and differently
            decoded = Decoded([], [whole])
        elif end < len(joined):
            decoded = Decoded([], _secrets_of(self._exchange, name))
        else:
            decoded = _decoded(self._exchange, name)
        if not is_used or end < len(joined):
            decoded.fields = [Field("part", piece.raw, None, piece.start, len(piece.raw))]
        elif piece.start > 0:
            decoded.fields.insert(0, _ours("joined", f"{len(joined)} bytes, with the parts before"))
        self._secrets += filter(None, map(piece.in_view, decoded.secrets))
        if not self._show_keys:
            _mask(decoded.fields, decoded.secrets)
        _move(decoded.fields, piece)
        return Field(name, None, None, piece.offset, len(piece.raw), decoded.fields)

    def _status(self) -> Iterator[Field]:
        apdu, exchange = self._apdu, self._exchange
        if len(apdu.sw) != 2:
            yield Field("note", "the input shows no status word")
            return
        sw, op = int.from_bytes(apdu.sw), exchange.command.op
        status = _explained(sw, exchange.dialect, op, after_data=bool(apdu.response))[0]
        field = Field("status", apdu.sw.hex().upper(), status.meaning, len(apdu.command) + len(apdu.response), 2)
        tries = tries_left(sw, exchange.dialect)
        if tries is not None and (op in PIN_OPS or status.is_error):
            field.children.append(Field("tries_left", tries))
        is_query = op in PIN_OPS and not exchange.data and bool(tries)
        # A host that selects a file often has no use for the answer.
        was_left = apdu.sw[0] in (0x61, 0x9F) and exchange.command.form is not Form.SELECT
        if self._is_last and status.next_step and not is_query and (status.is_error or was_left):
            field.children.append(_ours("next_step", status.next_step))
        yield field


def _header(command: Command, raw: bytes, lengths: list[Field]) -> Field:
    name = f"{command.name}, {command.standard} §{command.clause}" if command.standard else None
    meanings = (class_meaning(raw[0]), name, *parameter_meanings(Header(command, raw[0], raw[2], raw[3])))
    children = [
        Field(part, f"{raw[offset]:02X}", meanings[offset], offset, 1, mark=Mark.PLAIN)
        for offset, part in enumerate(("cla", "ins", "p1", "p2"))
    ]
    end = max(((field.offset or 0) + (field.length or 0) for field in lengths), default=HEADER_SIZE)
    return Field("header", None, None, 0, end, children + lengths)


def describe_bodies(exchange: Exchange, show_keys: bool) -> tuple[list[Field], list[Field]]:
    """The trees of the joined data and the joined answer, masked as `describe_apdu` masks them."""
    command, raw = exchange.command, exchange.apdus[0].command
    data = decode_data(exchange) if exchange.data else Decoded([])
    answer = decode_answer(exchange) if exchange.response else Decoded([])
    if not show_keys:
        is_odd = not command.standard or (len(raw) > _P3 and raw[_P3] + 5 not in (len(raw), len(raw) - 1))
        if command.ins in _SECRET_AFTER_P3 or command.op in PIN_OPS or (is_odd and _PIN_SHAPE.search(raw)):
            data.secrets.append((0, len(exchange.data)))
        for body in (data, answer):
            if body.secrets:
                _mask(body.fields, body.secrets)
    return data.fields, answer.fields


def describe_apdu(exchange: Exchange, index: int, show_keys: bool) -> ApduView:
    """`exchange.apdus[index]` as on the wire. PINs and keys are masked unless `show_keys`."""
    if isinstance(exchange, Part):
        return describe_apdu(exchange.whole, exchange.first + index, show_keys)
    return _Describer(exchange, index, show_keys).view()
