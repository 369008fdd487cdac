"""What one exchange with a card says, in a few words."""

from collections.abc import Callable, Hashable
from functools import cache, lru_cache
from typing import NamedTuple

from dissect.model import messages
from dissect.model.text import counted
from dissect.protocols.card.exchange import Exchange, Part
from dissect.protocols.card.state import BY_NAME
from dissect.report.gist import gist
from dissect.schemas.card import es10_scan
from dissect.schemas.card.applications import application_name
from dissect.schemas.card.commands import PIN_OPS, Form, Op
from dissect.schemas.card.dialect import Dialect
from dissect.schemas.card.file_values import selected_file
from dissect.schemas.card.headers import Header, parameter_meanings
from dissect.schemas.card.status import Status, explain_status, tries_left
from dissect.schemas.fields import Field, all_fields

Rewrite = Callable[[list[Field]], list[Field]]

_WORDINGS_KEPT = 4096
_LONGEST_KEPT = 1024
_CHALLENGES = (Form.RUN_GSM, Form.GSM_CONTEXT, Form.UMTS_CONTEXT)
_UMTS_CONTEXT = Form.UMTS_CONTEXT  # a member of an Enum is slow to look up
_NOT_FOUND = (0x6A82, 0x6A83, 0x9404)
_ABSOLUTE = 4
_NORMAL_ENDINGS = (0x90, 0x91, 0x92, 0x61, 0x9F)
_WITH_A_RESULT = (Form.STORE_DATA, Form.TERMINAL_RESPONSE, Form.ENVELOPE)
_RESULT_TAGS, _FIRST_REFUSAL = (0x03, 0x83), b"\x20"  # TS 102 223 §8.12
_BAD_RECEIPTS = (1, 2, 3, 4, 5, 6, 7, 9, 10)  # TS 102 225 §5.2; 8 only asks for more time


class Words(NamedTuple):
    """`file` is the name of what was selected, read or written, or else its identifier."""

    name: str
    file: str
    value: str
    status: str
    failed: bool = False


def exchange_in(item: object) -> Exchange | None:
    """The whole exchange that starts with an item of the stream."""
    if type(item) is messages.Message:
        item = item.carried_in
    if isinstance(item, Part):
        return None if item.first else item.whole
    return item if isinstance(item, Exchange) else None


@lru_cache(maxsize=1024)
def _status(sw: int, dialect: Dialect, op: Op, after_data: bool) -> Status:
    return explain_status(sw, dialect, op, after_data=after_data)[0]


def finds_nothing(exchange: Exchange) -> bool:
    """A phone probes for files and applications that a card need not have."""
    return exchange.sw in _NOT_FOUND and exchange.command.form in (Form.SELECT, Form.SEARCH)


def _result_is_bad(exchange: Exchange) -> bool:
    """ES10, the terminal and an OTA application give their verdict in the data, under a status word of success."""
    form = exchange.command.form
    if form is Form.STORE_DATA:
        function = es10_scan.function_of(exchange.p1, exchange.p2, exchange.data)
        return bool(function and es10_scan.result_of(function, exchange.response))
    if form is Form.TERMINAL_RESPONSE:
        results = [value for tag in _RESULT_TAGS for value in es10_scan.values_at(exchange.data, tag)]
        return any(value[:1] >= _FIRST_REFUSAL for value in results)
    if form is Form.ENVELOPE and exchange.response:
        from dissect.trees.apdu import decode_answer

        fields = all_fields(decode_answer(exchange).fields)
        return any(field.name == "response_status" and field.value in _BAD_RECEIPTS for field in fields)
    return False


def has_failed(exchange: Exchange) -> bool:
    """Not so a question for a PIN's tries, or a search with no match."""
    sw, command = exchange.sw, exchange.command
    if command.form in _WITH_A_RESULT and _result_is_bad(exchange):
        return True
    if sw is None or sw == 0x9000 or (command.form is Form.SEARCH and sw in _NOT_FOUND):
        return False
    if command.op in PIN_OPS and not exchange.data and tries_left(sw, exchange.dialect):
        return False
    return _status(sw, exchange.dialect, command.op, bool(exchange.apdus[-1].response)).is_error


def status_words(exchange: Exchange) -> str:
    sw = exchange.sw
    if sw is None:
        return "no status word"
    status = _status(sw, exchange.dialect, exchange.command.op, bool(exchange.apdus[-1].response))
    if status.is_error or sw >> 8 not in _NORMAL_ENDINGS:
        return f"{status.meaning} ({sw:04X})"
    if _result_is_bad(exchange):
        return "failed, as its result says"
    return "success; a proactive command waits" if sw >> 8 == 0x91 else "success"


def file_of(exchange: Exchange) -> str:
    """The file, or else the application that is selected or spoken to. Empty if it has no name."""
    if exchange.file:
        return exchange.file.name
    if exchange.command.op is Op.SELECT:
        return (exchange.p1 == BY_NAME and application_name(exchange.data)) or ""
    return (not exchange.directory and application_name(exchange.application or b"")) or ""


def record_of(exchange: Exchange) -> int | None:
    is_numbered = exchange.command.form is Form.RECORD and exchange.p2 & 7 == _ABSOLUTE
    return exchange.p1 or None if is_numbered else None


def _parameters(exchange: Exchange) -> list[str | None]:
    """Those of P1 and P2 that tell this command from its like."""
    form = exchange.command.form
    p1, p2 = parameter_meanings(Header(exchange.command, exchange.cla, exchange.p1, exchange.p2))
    if exchange.command.op in PIN_OPS:
        return [p2, None if exchange.data else "status only"]
    if form is Form.MANAGE_CHANNEL:
        return [p1, p2 if exchange.p2 else None]
    if form is Form.STATUS:
        return [p1 if exchange.p1 else None]
    if form is Form.BINARY:
        return [p1 if exchange.file is None and p1 != "current file" else None, p2 if exchange.offset else None]
    return [p2] if form in (Form.GSM_CONTEXT, Form.OTHER_CONTEXT) else []


@cache
def _body_describer() -> Callable[[Exchange, bool], tuple[list[Field], list[Field]]]:
    from dissect.trees.apdu import describe_bodies  # loads construct, which `analyze` does without

    return describe_bodies


class Teller:
    """Words exchanges. A host repeats itself, so the latest wordings are kept. `rewrite` is for redaction."""

    def __init__(self, show_keys: bool, rewrite: Rewrite = list) -> None:
        self._show_keys, self._rewrite = show_keys, rewrite
        self._kept: dict[Hashable, Words] = {}

    def words(self, exchange: Exchange) -> Words:
        command, data, response = exchange.command, exchange.data, exchange.response
        if command.form in _CHALLENGES:  # only the kind of answer is told
            data, response = b"", response[:1] if command.form is _UMTS_CONTEXT else b""
        key = (
            command, exchange.dialect, exchange.file or exchange.directory, exchange.application, exchange.cla,
            exchange.p1, exchange.p2, data, response, len(exchange.response), exchange.content, exchange.sw,
            exchange.after_keys,
        )  # fmt: skip
        words = self._kept.get(key)
        if words is None:
            words = self._worded(exchange)
            if len(self._kept) >= _WORDINGS_KEPT:
                self._kept.clear()
            if command.standard and len(data) + len(response) + len(exchange.content or b"") <= _LONGEST_KEPT:
                self._kept[key] = words
        return words

    def bodies(self, exchange: Exchange) -> tuple[list[Field], list[Field]]:
        data, answer = _body_describer()(exchange, self._show_keys)
        return self._rewrite(data), self._rewrite(answer)

    def _worded(self, exchange: Exchange) -> Words:
        command, file, name = exchange.command, file_of(exchange), exchange.command.name
        if not command.standard:
            from dissect.trees.apdu import describe_apdu

            name = describe_apdu(exchange, 0, self._show_keys).name
        if command.op is Op.SELECT and not file and exchange.data:
            asked = self._rewrite([Field("aid" if exchange.p1 == BY_NAME else "path", exchange.data)])[0].value
            file = asked.hex().upper() if isinstance(asked, bytes) else str(asked)
        value = ", ".join(filter(None, [*_parameters(exchange), self._value(exchange)]))
        return Words(name, file, value, status_words(exchange), has_failed(exchange))

    def _value(self, exchange: Exchange) -> str:
        form = exchange.command.form
        if form is Form.STATUS:
            return ""
        if form is Form.SELECT:
            found = selected_file(exchange.response) if exchange.response else None
            return counted(found.size, "byte") if found and found.size and not found.is_directory else ""
        data, answer = self.bodies(exchange)
        if form in _CHALLENGES:
            return gist([field for field in answer if field.name == "result"], "apdu")
        if form in (Form.BINARY, Form.RECORD):
            raw = exchange.response or exchange.data
            is_empty = not raw.strip(b"\xff") and not (exchange.content or b"").strip(b"\xff")
            words = "" if is_empty else gist(answer or data, "apdu")
            return words or ("empty" if raw else "")
        if form is Form.SEARCH:
            return gist(data + answer[:1], "apdu")  # the first field sums up the records
        return gist(data + answer, "apdu", has_title=True) or _size(exchange)


def _size(exchange: Exchange) -> str:
    size = len(exchange.response or exchange.data)
    return counted(size, "byte") if size else ""
