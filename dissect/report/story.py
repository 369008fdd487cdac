"""The story of an input: one line for each card command, and for each message of any other protocol."""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import TYPE_CHECKING

from msgspec import Struct

from dissect.auth.facts import Facts
from dissect.inputs.events import Atr, Pps, Reset
from dissect.model.limits import LIMITS
from dissect.model.places import Place
from dissect.model.verdicts import Verdict
from dissect.protocols.card.exchange import Exchange, Part
from dissect.report.card_words import Teller, Words, exchange_in, record_of
from dissect.report.decoding import messages_of
from dissect.report.gist import gist
from dissect.report.message import Message
from dissect.schemas.card.commands import Form
from dissect.schemas.fields import all_fields

if TYPE_CHECKING:
    from dissect.report.redact import Redactor

Item = tuple[object, Facts | None]

MOST_REPEATS = 1_000
_MOST_POLLS_OPEN = 8
_RECORD, _STATUS = Form.RECORD, Form.STATUS  # a member of an Enum is slow to look up
_NUMBER = re.compile(r"\d{1,3}")


class Line(Struct, gc=False):
    """`place` and `time` are those of the first of its `count` occurrences. `Story.messages` gives their trees.

    `records` are those that it read or wrote. `route` says who sent a message to whom.
    """

    words: Words
    place: Place
    time: float | None
    session: int | None
    parts: list[Item]
    slot: int | None = None
    channel: int | None = None
    records: range | None = None
    route: str = ""
    is_poll: bool = False

    def __repr__(self) -> str:
        """Without the parts, whose bytes may be secret."""
        return f"Line({self.words}, {self.place!r})"

    @property
    def count(self) -> int:
        return len(self.parts)

    def absorb(self, later: "Line") -> bool:
        """Takes in a repeat, or the next record if it says the same."""
        if self.words != later.words or self.channel is None or len(self.parts) >= MOST_REPEATS:
            return False
        ours, theirs = self.records, later.records
        if self.slot != later.slot or self.channel != later.channel or self.session != later.session:
            return False
        if self.place.source != later.place.source:
            return False
        if ours and theirs and theirs.start == ours.stop and len(ours) == self.count:
            self.records = range(ours.start, theirs.stop)
        elif ours != theirs:
            return False
        self.parts += later.parts
        return True


def _absorbed(lines: list[Line], later: Line) -> bool:
    return any(one.absorb(later) for one in lines)


class Slots:
    """A card's number is the one that its log gives it, or else its place among the cards, from 1."""

    def __init__(self) -> None:
        self._numbers: dict[Hashable, int] = {}
        self._count = 0

    def number(self, slot: Hashable) -> int:
        if slot not in self._numbers:
            if len(self._numbers) >= LIMITS.cards:
                del self._numbers[next(iter(self._numbers))]
            self._count += 1
            stated = _NUMBER.search(slot[-1]) if isinstance(slot, tuple) and isinstance(slot[-1], str) else None
            self._numbers[slot] = int(stated[0]) if stated else self._count
        return self._numbers[slot]


class Story:
    """Turns the stream of an investigation into lines. A card's tree is built only for bytes that are new."""

    def __init__(self, show_keys: bool, redactor: "Redactor | None" = None, slots: Slots | None = None) -> None:
        self._show_keys, self._redactor, self._slots = show_keys, redactor, slots or Slots()
        self._teller = Teller(show_keys, redactor.fields if redactor else list)
        self._shown: Callable[[Message], Message] = redactor.message if redactor else lambda message: message

    def lines(self, items: Iterable[Item], is_live: bool = False) -> Iterator[Line]:
        """A line waits for its repeats, and polls for those of other cards. When live, only the repeats wait."""
        held: list[Line] = []
        told: Words | None = None
        for line in self._unfolded(items):
            if held:
                if held[-1].absorb(line) or (line.is_poll and len(held) > 1 and _absorbed(held[:-1], line)):
                    continue
                if not (line.is_poll and held[0].is_poll and len(held) < _MOST_POLLS_OPEN):
                    yield from held
                    held = []
            if is_live and not held and (line.words != told or line.channel is None):
                yield line
            else:
                held.append(line)
            told = line.words
        yield from held

    def messages(self, line: Line) -> Iterator[Message]:
        """All that a line stands for, each with its tree."""
        for part, facts in line.parts:
            yield from [part] if isinstance(part, Message) else self._messages(part, facts)

    def _messages(self, item: object, facts: Facts | None) -> Iterator[Message]:
        return map(self._shown, messages_of(item, facts, self._show_keys))

    def _place(self, place: Place) -> Place:
        return place._replace(source=self._redactor.source(place.source)) if self._redactor else place

    def _unfolded(self, items: Iterable[Item]) -> Iterator[Line]:
        for item, facts in items:
            if type(item) is Exchange:
                yield self._command(item, facts)
            elif isinstance(item, Part):
                if exchange := exchange_in(item):
                    yield self._command(exchange, facts)
            elif isinstance(item, Reset):
                words = Words("card removed" if item.removed else "reset", "", "", "")
                yield Line(
                    words, self._place(item.place), item.time, None, [(item, None)], self._slots.number(item.slot)
                )
            else:
                slot = self._slots.number(item.slot) if isinstance(item, Atr | Pps) else None
                yield from (_message_line(message, slot) for message in self._messages(item, facts))

    def _command(self, exchange: Exchange, facts: Facts | None) -> Line:
        first, form = exchange.apdus[0], exchange.command.form
        record = record_of(exchange) if form is _RECORD else None
        return Line(
            self._teller.words(exchange),
            self._place(first.place) if self._redactor else first.place,
            first.time,
            facts.login.number if facts else None,
            [(exchange, facts)],
            self._slots.number(first.slot),
            exchange.channel,
            range(record, record + 1) if record else None,
            "",
            form is _STATUS and exchange.sw == 0x9000,
        )


def _message_line(message: Message, slot: int | None) -> Line:
    is_wrong = any(one.name == "malformed" or one.value == Verdict.WRONG for one in all_fields(message.fields))
    is_bytes = message.protocol in ("atr", "pps")
    words = Words(message.name, "", message.hex if is_bytes else gist(message.fields, message.protocol), "", is_wrong)
    route = f"{message.sender or '?'} -> {message.receiver or '?'}" if message.sender or message.receiver else ""
    place = Place(message.source, message.frame, message.line)
    time = message.time.timestamp() if message.time else None
    return Line(words, place, time, message.session, [(message, None)], slot, route=route)
