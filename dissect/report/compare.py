"""Two sessions or two card traces side by side, and the first difference that matters."""

import dataclasses
import io
import json
import re
import textwrap
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from itertools import zip_longest
from typing import NamedTuple

from dissect.diagnosis.catalogue import Code
from dissect.diagnosis.findings import Certainty
from dissect.model.errors import InputError
from dissect.model.text import counted, printable
from dissect.model.verdicts import Outcome, Verdict
from dissect.report import mobile_settings
from dissect.report.console import BOLD, RED, Console
from dissect.report.decoding import in_envelopes
from dissect.report.details.lanes import MOBILE_CARRIERS
from dissect.report.envelope_changes import PRESENT, differences
from dissect.report.gist import is_outcome
from dissect.report.message import Message
from dissect.report.session import Session
from dissect.report.wording import (
    method_of,
    place_of,
)
from dissect.schemas.fields import Field, Mark, all_fields
from dissect.trees.checks import CHECKS
from dissect.trees.envelopes import ENVELOPE_TREES
from dissect.trees.masking import MASK

# Boils messages down to what two runs of the same login have in common: no nonce, time, identifier or secret.


_FieldPath = tuple[str, ...]
STATUS: _FieldPath = ("status",)

# How a message is laid out and carried, what only repeats its name, and what was worked out from a counter.
_PASSED_OVER = frozenset({
    "code", "identifier", "id", "length", "actual_length", "tag", "type", "subtype", "reserved", "padding",
    "AT_PADDING", "parameter_count", "sqn", "sqn_ms", "imsi", "mcc", "mnc", "keys", "hidden", "repaired", "cut",
    "joined", "part", "tls_length", "bytes", "fragments", "next_step", "note",
})  # fmt: skip
# Only that these are there counts. So it is with all bytes, but for the few that are settings.
_FRESH = frozenset({"identity", "pseudonym", "reauth_id", "counter"})
_SETTINGS = frozenset({"amf", "aid", "path", "file_id"})
# A difference in any other file is shown, but is not taken for the cause.
_FILES_THAT_STEER_A_LOGIN = frozenset({
    "EF_AD", "EF_UST", "EF_SST", "EF_EST", "EF_IST", "EF_EAPSTATUS", "EF_FPLMN", "EF_EHPLMN", "EF_ePDGId",
    "EF_ePDGSelection", "EF_SUCI_Calc_Info", "EF_Routing_Indicator",
})  # fmt: skip
_NOT_FOUND = ("6A82", "6A83", "9404")
# A host may send these or not, and the login goes the same way.
_ROUTINE = (
    "READ", "SEARCH", "SEEK", "STATUS", "GET RESPONSE", "GET DATA", "FETCH", "TERMINAL", "ENVELOPE", "UPDATE",
    "SELECT EF_", "SELECT MF", "ATR", "PPS", "TRANSFER_ATR", "TRANSFER_CARD_READER_STATUS", "DISCONNECT_RE",
    "EAP-Request/Identity", "EAP-Response/SIM/Notification", "EAP-Response/AKA/Notification",
    "EAP-Response/AKA'/Notification", *mobile_settings.ROUTINE_MESSAGES,
)  # fmt: skip
_FILES_OF_ONE_CARD = frozenset({"EF_ICCID", "EF_IMSI"})
_TELL_A_RESULT = ("STORE DATA", "TERMINAL RESPONSE")
_PIN_QUERY = "PIN status query"
_TRIES_LEFT = re.compile("63C[1-9A-F]")
_NOTIFIES_SUCCESS = "32768 "
_SUCCESS = ("90", "91", "61", "9f")
_WRONG_LENGTH = "6c"
_VERDICTS = frozenset(Verdict)


@dataclass(slots=True)
class Step:
    """An EAP packet however often it was seen, a SAP message, or a card command with its final answer."""

    message: Message
    name: str
    facts: dict[_FieldPath, str]
    envelope: Message | None = None
    """The first that it was seen in."""

    @property
    def is_cut(self) -> bool:
        """By the capture's snap length, so what it lacks may well have been sent."""
        return _child(self.message.fields, "cut") is not None

    @property
    def is_probe(self) -> bool:
        """A host looks for a file or a record that no login needs, and the card has none."""
        command, _, target = self.name.partition(" ")
        is_optional = target.startswith("EF_") and target not in (*_FILES_THAT_STEER_A_LOGIN, "EF_IMSI", "EF_DIR")
        is_looking = command == "SEARCH" or (command == "SELECT" and is_optional)
        return is_looking and self.facts.get(STATUS, "").startswith(_NOT_FOUND)

    @property
    def is_routine(self) -> bool:
        status = self.facts.get(STATUS, "success")
        if self.name == _PIN_QUERY:
            return status == "success" or bool(_TRIES_LEFT.match(status))
        if self.is_probe:
            return True
        if self.name.endswith("/Notification") and any(
            one.startswith(_NOTIFIES_SUCCESS) for one in self.facts.values()
        ):
            return True
        return self.name.startswith(_ROUTINE) and status == "success"


def _child(fields: list[Field], name: str) -> Field | None:
    return next((field for field in fields if field.name == name), None)


def _shown(field: Field) -> str:
    value = field.value
    if isinstance(value, bytes) and field.name in _SETTINGS:
        return value.hex().upper()
    if isinstance(value, int) and field.name in _SETTINGS:
        return f"{value:04X}"
    is_masked = isinstance(value, str) and value.startswith(MASK) and not value.strip("x")
    if value is None or isinstance(value, bytes) or is_masked or field.name in _FRESH:
        return PRESENT
    if field.mark in (Mark.PERSONAL, Mark.SECRET):  # two cards differ in these as a matter of course
        return PRESENT
    return f"{value} ({field.meaning})" if field.meaning and field.meaning != value else str(value)


def _facts(fields: list[Field], above: _FieldPath = ()) -> Iterator[tuple[_FieldPath, str]]:
    """A field that repeats is numbered from its second time."""
    seen: Counter[str] = Counter()
    for field in fields:
        if field.name in _PASSED_OVER:
            continue
        seen[field.name] += 1
        path = (*above, field.name if seen[field.name] == 1 else f"{field.name} {seen[field.name]}")
        if not _is_envelope(field):
            yield path, _shown(field)
            yield from _facts(field.children, path)
        else:
            yield from ((name, said) for name, said in _facts(field.children) if said in _VERDICTS)


def _is_envelope(field: Field) -> bool:
    """What the carrier said beside the packet, or the checks on an APDU. Two logins need not have come the same way."""
    is_worked_out = field.offset is None and field.value is None
    return is_worked_out and any(child.name == "reason" or child.value in _VERDICTS for child in field.children)


def _status(last: Message) -> str:
    status = _child(last.fields, "status")
    if status is None:
        return "no answer"
    return "success" if (last.sw or "").startswith(_SUCCESS) else _shown(status)


def _card_step(apdus: list[Message]) -> Step:
    first, last = apdus[0], apdus[-1]
    file, data, answer = _child(first.fields, "file"), _child(first.fields, "data"), _child(last.fields, "answer")
    target = str(file.value) if file else ""
    facts = {STATUS: _status(last)}
    header = _child(first.fields, "header")
    if first.name == "SELECT":
        target = target or " ".join(map(_shown, data.children if data else []))
    elif header and not first.name.startswith(_ROUTINE):  # which PIN, or which security context
        facts.update(_facts([field for field in header.children if field.name in ("p1", "p2")]))
    if answer and first.name.startswith("READ"):
        facts.update(_facts(answer.children) if target not in _FILES_OF_ONE_CARD else ())
    elif answer and first.name.startswith("AUTHENTICATE"):
        facts.update(_facts([field for field in answer.children if field.name == "result"]))
    elif first.name.startswith(_TELL_A_RESULT):
        asked = [top for apdu in apdus for top in apdu.fields if top.name == "data"][-1:]
        bodies = [field for top in (*asked, *filter(None, [answer])) for field in top.children]
        named = (one for one in bodies if one.name in ("function", "proactive_command"))
        target = next((one.meaning or str(one.value) for one in named), target)
        results = (one for one in all_fields(bodies) if is_outcome(one.name) and one.value is not None)
        facts.update(((one.name,), _shown(one)) for one in results)
    for apdu in apdus:
        facts.update(_facts([field for field in apdu.fields if field.name in (CHECKS, "malformed")]))
    if first.name == "VERIFY PIN" and data is None:
        return Step(first, _PIN_QUERY, facts)
    return Step(first, f"{first.name} {target}".strip(), facts)


def _continues(message: Message, before: Message) -> bool:
    """T=0 fetches an answer with GET RESPONSE, and repeats a command whose length was wrong. P2 counts blocks."""
    repeats = (before.sw or "").startswith(_WRONG_LENGTH) and message.name == before.name
    repeats |= message.name == before.name == "STORE DATA" and (message.command or "")[6:8] != "00"
    return repeats or _child(message.fields, "answer_to") is not None


def _is_mobile(message: Message) -> bool:
    return message.carrier in MOBILE_CARRIERS and message.protocol != "eap"


def _mobile_step(message: Message) -> Step:
    facts: dict[_FieldPath, str] = {}
    for name, said in mobile_settings.settings_of(message):
        facts.setdefault((name,), said)
    facts.update(_facts([top for top in message.fields if top.name == CHECKS]))
    if refusal := mobile_settings.refusal_in(message):
        facts[STATUS] = refusal
    return Step(message, message.name, facts)


def _plain_step(message: Message) -> Step | None:
    if message.protocol in ("atr", "pps"):
        return Step(message, message.name, {})
    if message.protocol in ENVELOPE_TREES:
        return Step(message, message.name, dict(_facts([top for top in message.fields if top.offset is None])), message)
    facts = dict(_facts(message.fields))
    if message.name.startswith("TRANSFER_APDU"):  # the APDU is a step of its own
        if facts.get(("ResultCode", "result"), "0 ").startswith("0 "):
            return None
        facts = {path: said for path, said in facts.items() if path[0] == "ResultCode"}
    return Step(message, message.name, facts)


def _steps_of(messages: list[Message]) -> list[Step]:
    steps: list[Step] = []
    packets: dict[tuple[int | None, str], Step] = {}
    exchange: list[Message] = []
    exchange_at = 0
    latest: dict[str, Step] = {}
    for message, envelope in in_envelopes(messages):
        if message.protocol == "apdu":
            if exchange and _continues(message, exchange[-1]):
                exchange.append(message)
                steps[exchange_at] = _card_step(exchange)
            else:
                exchange, exchange_at = [message], len(steps)
                steps.append(_card_step(exchange))
        elif _is_mobile(message):
            own, before = _mobile_step(message), latest.get(message.carrier)
            if before and before.name == own.name:  # sent again, or passed on by a proxy
                wrong = {path: said for path, said in own.facts.items() if said == Verdict.WRONG}
                before.facts = own.facts | before.facts | wrong
            else:
                steps.append(own)
                latest[message.carrier] = own
        elif step := _plain_step(message):
            is_packet = message.protocol == "eap"
            known = packets.setdefault((message.session, message.hex), step) if is_packet else step
            known.envelope = known.envelope or envelope
            if known is step:
                steps.append(step)
            else:  # sent again, or seen on another link
                known.facts.update({path: said for path, said in step.facts.items() if said == Verdict.WRONG})
    return steps


# Lines up two sessions or two card traces, and finds the first difference that matters.


_MOST_STEPS = 5_000  # lining up takes quadratic time
_CARD_PROTOCOLS = frozenset({"apdu", "sap", "atr", "pps"})
# A server may offer these or not, and the login goes the same way.
_OPTIONAL = frozenset({
    "AT_RESULT_IND", "AT_CHECKCODE", "AT_BIDDING", "AT_IV", "AT_ENCR_DATA", "AT_NEXT_PSEUDONYM", "AT_NEXT_REAUTH_ID",
})  # fmt: skip
_SEPARATION_BIT = 0x8000
# These lie in the challenge or its answer, whichever way the login came there.
_CAUSES_IN_THE_CHALLENGE = frozenset({
    Code.KEY_MISMATCH, Code.OP_OPC_CONFUSED, Code.BAD_RES, Code.SQN_OUT_OF_RANGE, Code.BAD_AUTS,
    Code.AMF_SEPARATION_BIT, Code.NETWORK_NAME_MISMATCH, Code.RANDS_NOT_FRESH, Code.INSUFFICIENT_CHALLENGES,
})  # fmt: skip
_CHALLENGE = re.compile("|".join(["EAP-Request/.*/Challenge", "AUTHENTICATE", "RUN GSM", *mobile_settings.CHALLENGES]))
_GOT_PAST_THE_PIN, _WANTS_THE_PIN = ("success", "9862"), ("6982", "9804")


class Change(NamedTuple):
    """`good` or `bad` is None where that side lacks the field."""

    field: str
    good: str | None
    bad: str | None


@dataclass(frozen=True, slots=True)
class Row:
    """Two steps side by side. A message and its name are None where that side has no such step."""

    good: Message | None
    bad: Message | None
    good_name: str | None
    bad_name: str | None
    changes: list[Change]
    matters: bool


@dataclass(frozen=True, slots=True)
class Subject:
    """One side. `session` is the login that is compared, or in a card trace the one that tells most."""

    label: str
    session: Session | None
    messages: list[Message] = dataclasses.field(repr=False)


@dataclass(frozen=True, slots=True, repr=False)
class Comparison:
    good: Subject
    bad: Subject
    rows: list[Row]

    @property
    def first(self) -> Row | None:
        """The first difference that matters, or None if there is none."""
        return next((row for row in self.rows if row.matters), None)

    def __repr__(self) -> str:
        out = io.StringIO()
        print_comparison(Console(out), self)
        return out.getvalue().rstrip()


def _cannot_tell(path: _FieldPath, good: str | None, bad: str | None) -> bool:
    """Whether we had the keys is no difference between the logins."""
    is_verdict = {good, bad} <= {None, *Verdict}
    return path[-1] == "decrypted" or (is_verdict and Verdict.WRONG not in (good, bad))


def _changes(good: Step, bad: Step) -> Iterator[Change]:
    paths = [STATUS] if good.facts.get(STATUS) != bad.facts.get(STATUS) else list(good.facts | bad.facts)
    for path in paths:
        ours, theirs = good.facts.get(path), bad.facts.get(path)
        is_in_both = len(path) == 1 or (path[:-1] in good.facts and path[:-1] in bad.facts)
        if ours != theirs and (is_in_both or theirs == Verdict.WRONG) and not _cannot_tell(path, ours, theirs):
            yield Change(" ".join(path), ours, theirs)


def _is_routine(change: Change, step_name: str) -> bool:
    name = change.field.rpartition(" ")[2]
    if step_name.startswith("READ") and change.field not in ("status", "malformed"):
        return step_name.rpartition(" ")[2] not in _FILES_THAT_STEER_A_LOGIN
    if name == "amf" and change.good and change.bad:  # the operator's to use, but for the separation bit
        needs_the_bit = "AKA'" in step_name or step_name == "Authentication Request"
        return not needs_the_bit or not (int(change.good, 16) ^ int(change.bad, 16)) & _SEPARATION_BIT
    return name in _OPTIONAL or change.field in mobile_settings.CHOICES


def _row(good: Step | None, bad: Step | None) -> Row:
    if good and bad and good.name == bad.name:
        changes = [] if good.is_cut or bad.is_cut else list(_changes(good, bad))
        weighty = [change for change in changes if not _is_routine(change, bad.name)]
        changes, matters = weighty or changes, bool(weighty) and not (good.is_probe or bad.is_probe)
        if good.envelope and bad.envelope and not (good.is_cut or bad.is_cut):
            for name, ours, theirs, is_weighty in differences(good.envelope, bad.envelope):
                changes.append(Change(name, ours, theirs))
                matters |= is_weighty
        return Row(good.message, bad.message, good.name, bad.name, changes, matters)
    steps = [step for step in (good, bad) if step]
    statuses = [step.facts.get(STATUS) if step else None for step in (good, bad)]
    return Row(
        good.message if good else None,
        bad.message if bad else None,
        good.name if good else None,
        bad.name if bad else None,
        [] if set(statuses) <= {None, "success"} else [Change("status", *statuses)],
        not all(step.is_routine for step in steps),
    )


def _unmatched(good: list[Step], bad: list[Step]) -> Iterator[Row]:
    """Routine steps stand alone, and the others face each other."""
    while good or bad:
        if good and good[0].is_routine:
            yield _row(good.pop(0), None)
        elif bad and bad[0].is_routine:
            yield _row(None, bad.pop(0))
        else:
            yield _row(good.pop(0) if good else None, bad.pop(0) if bad else None)


def _aligned(good: list[Step], bad: list[Step]) -> Iterator[Row]:
    same = 0  # a common start is paired as it stands, so that a step which is repeated later cannot take its place
    while same < min(len(good), len(bad)) and good[same].name == bad[same].name:
        same += 1
    yield from map(_row, good[:same], bad[:same])
    good, bad = good[same:], bad[same:]
    matcher = SequenceMatcher(None, [step.name for step in good], [step.name for step in bad], autojunk=False)
    for kind, start, end, bad_start, bad_end in matcher.get_opcodes():
        ours, theirs = good[start:end], bad[bad_start:bad_end]
        yield from map(_row, ours, theirs) if kind == "equal" else _unmatched(ours, theirs)


def _from_the_challenge(rows: list[Row]) -> list[Row]:
    """What came before the challenge does not matter, as long as a later difference does."""
    start = next((at for at, row in enumerate(rows) if _CHALLENGE.match(row.bad_name or "")), 0)
    if start and (challenge := rows[start].bad) and (before := rows[start - 1].bad):
        start -= (before.protocol, challenge.protocol) == ("apdu", "eap")  # the command that carried it
    if not any(row.matters for row in rows[start:]):
        return rows
    return [replace(row, matters=False) for row in rows[:start]] + rows[start:]


def _needs_no_pin(steps: list[Step]) -> bool:
    """The card weighed a challenge, and refused nothing for want of a PIN."""
    statuses = [(step.name, step.facts.get(STATUS, "")) for step in steps]
    has_weighed = any(_CHALLENGE.match(name) and status.startswith(_GOT_PAST_THE_PIN) for name, status in statuses)
    return has_weighed and not any(status.startswith(_WANTS_THE_PIN) for _, status in statuses)


def _without_accepted_pins(rows: list[Row]) -> list[Row]:
    return [
        replace(row, matters=False)
        if {row.good_name, row.bad_name} == {"VERIFY PIN", None} and not row.changes
        else row
        for row in rows
    ]


def _without_repeats(rows: list[Row]) -> Iterator[Row]:
    """An access point says the same of itself in every request, so a difference in that is told once."""
    told: set[Change] = set()
    for row in rows:
        yield row if row.matters else replace(row, changes=[one for one in row.changes if one not in told])
        told.update(one for one in row.changes if one.field.partition(" ")[0].lower() in ENVELOPE_TREES)


def _without_the_unread(rows: list[Row]) -> list[Row]:
    """Once a side's NAS is ciphered beyond our keys, only a refusal is known to differ."""
    unread = (at for at, row in enumerate(rows) if mobile_settings.CIPHERED in (row.good_name, row.bad_name))
    start = next(unread, len(rows))
    return rows[:start] + [replace(row, matters=row.matters and bool(row.changes)) for row in rows[start:]]


def _layer(message: Message) -> str:
    if _is_mobile(message):
        return message.carrier
    return "sap" if message.protocol == "sap" else "card" if message.protocol in _CARD_PROTOCOLS else "eap"


def line_up(good: Subject, bad: Subject) -> Comparison:
    """Only what both sides show is compared: a capture has no APDUs, and a card trace no SAP."""
    layers = set(map(_layer, good.messages)) & set(map(_layer, bad.messages))
    if not layers:
        is_mobile = any(map(_is_mobile, good.messages + bad.messages))
        wanted = "two captures of the same kind of link" if is_mobile else "two captures or two card traces"
        raise InputError(f"{good.label} and {bad.label} share no protocol; give {wanted}")
    ours, theirs = (_steps_of([one for one in side.messages if _layer(one) in layers]) for side in (good, bad))
    for side, steps in ((good, ours), (bad, theirs)):
        if len(steps) > _MOST_STEPS:
            raise InputError(f"{side.label} has {len(steps):,} steps; cut it to {_MOST_STEPS:,} or fewer")
    rows = _without_the_unread(list(_without_repeats(list(_aligned(ours, theirs)))))
    if _needs_no_pin(theirs):
        rows = _without_accepted_pins(rows)
    if bad.session and bad.session.cause in _CAUSES_IN_THE_CHALLENGE:
        rows = _from_the_challenge(rows)
    return Comparison(good, bad, rows)


def worst(sessions: list[Session]) -> Session:
    """The first that did not succeed, else the first."""
    return min(sessions, key=lambda one: one.outcome is Outcome.SUCCESS)


def best_match(sessions: list[Session], bad: Session | None) -> Session:
    """A success if there is one, and as like the bad login as can be."""

    def unlikeness(one: Session) -> tuple[bool, ...]:
        if bad is None:
            return (one.outcome is not Outcome.SUCCESS,)
        is_itself = (one.source, one.number) == (bad.source, bad.number)
        traits = (getattr(one, name) != getattr(bad, name) for name in ("method", "kind", "imsi"))
        return one.outcome is not Outcome.SUCCESS, is_itself, *traits

    return min(sessions, key=unlikeness)


# A comparison on a terminal, and as JSON.


_GUTTERS = 6
_BETWEEN_WORDS = re.compile(r"(\s+)|(?<=/)")  # a long name may go on after a slash
_ROWS_BEFORE, _ROWS_AFTER = 12, 8
_WIDEST_COLUMN = 56


def _place(message: Message) -> str:
    return place_of(message).within_source


def _cell(message: Message | None, name: str | None) -> str:
    return f"{_place(message):<10} {name}".strip() if message else ""


def _mark(row: Row) -> str:
    return "!" if row.matters else "=" if row.good_name == row.bad_name and not row.changes else "~"


def _about(side: Subject) -> str:
    session = side.session
    if session is None:
        return f"{side.label}: no login"
    return f"{side.label}: {method_of(session, 'EAP')}, {session.outcome}" + (
        f" ({session.cause}{', likely' * (session.certainty is Certainty.LIKELY)})" if session.cause else ""
    )


def _headline(row: Row) -> str:
    good, bad = (
        f"{name} ({place})" if message and (place := _place(message)) else name
        for message, name in ((row.good, row.good_name), (row.bad, row.bad_name))
    )
    if row.good_name == row.bad_name:
        return f"{bad} is not as in the good one."
    if good and bad:
        return f"the bad one has {bad} where the good one has {good}."
    return f"only the good one has {good}." if good else f"only the bad one has {bad}."


def _print_changes(console: Console, row: Row, indent: str) -> None:
    for name, good, bad in row.changes:
        console.paragraph(indent, f"{name}: {good or 'absent'} -> {bad or 'absent'}")


def _cell_lines(message: Message | None, name: str | None, width: int) -> list[str]:
    wrapper = textwrap.TextWrapper(max(width, 1), subsequent_indent="  ", break_on_hyphens=False)
    wrapper.wordsep_simple_re = _BETWEEN_WORDS
    return wrapper.wrap(printable(_cell(message, name)))


def _print_rows(console: Console, comparison: Comparison) -> None:
    rows, first = comparison.rows, comparison.first
    centre = next((index for index, row in enumerate(rows) if row is first), 0)
    start, end = max(centre - _ROWS_BEFORE, 0), centre + 1 + (_ROWS_AFTER if first else _ROWS_BEFORE)
    width = min(max((len(_cell(row.good, row.good_name)) for row in rows[start:end]), default=0), _WIDEST_COLUMN)
    width = min(width, (console.table_width - _GUTTERS) // 2)
    console.line((f"   {'good':<{width}}   bad", BOLD))
    if start:
        console.line(f"   ... {counted(start, 'earlier step')}")
    for row in rows[start:end]:
        good = _cell_lines(row.good, row.good_name, width)
        bad = _cell_lines(row.bad, row.bad_name, console.table_width - _GUTTERS - width)
        for mark, left, right in zip_longest(_mark(row), good, bad, fillvalue=""):
            console.line((f"{mark:1}  {left:<{width}}   {right}".rstrip(), RED if row is first else ""))
        _print_changes(console, row, " " * 16)
    if rows[end:]:
        console.line(f"   ... {counted(len(rows[end:]), 'later step')}")
    console.line()
    console.line("= alike   ! differs   ~ differs, but is routine or not the cause")


def print_comparison(console: Console, comparison: Comparison) -> None:
    console.line("good  ", _about(comparison.good))
    console.line("bad   ", _about(comparison.bad))
    console.line()
    if first := comparison.first:
        console.paragraph("", f"First difference: {_headline(first)}", BOLD)
        _print_changes(console, first, "    ")
    else:
        console.paragraph("", "No difference that matters, apart from nonces, times and identifiers.", BOLD)
    if (session := comparison.bad.session) and session.cause:
        cause = next(found for found in session.findings if found.code is session.cause)
        console.paragraph(f"Why the bad one {'likely ' * bool(cause.doubt)}failed: ", cause.message)
        if cause.doubt:
            console.paragraph("Not proven: ", cause.doubt)
    console.line()
    _print_rows(console, comparison)


def _step_json(message: Message | None, name: str | None) -> dict[str, object] | None:
    return {"name": name, "source": message.source, "frame": message.frame, "line": message.line} if message else None


def _row_json(row: Row) -> dict[str, object]:
    return {
        "good": _step_json(row.good, row.good_name),
        "bad": _step_json(row.bad, row.bad_name),
        "changes": [change._asdict() for change in row.changes],
        "matters": row.matters,
    }


def _side_json(side: Subject) -> dict[str, object]:
    facts = ("number", "method", "outcome", "cause", "certainty")
    session = {name: getattr(side.session, name) for name in facts} if side.session else None
    return {"source": side.messages[0].source, "session": session}


def comparison_line(comparison: Comparison) -> str:
    whole = {
        "good": _side_json(comparison.good),
        "bad": _side_json(comparison.bad),
        "first": _row_json(comparison.first) if comparison.first else None,
        "rows": [_row_json(row) for row in comparison.rows],
    }
    return json.dumps(whole, separators=(",", ":"))
