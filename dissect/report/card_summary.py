"""What a trace tells of each card: its applications and identities, and the commands that failed."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field

from dissect.inputs.events import Atr
from dissect.model.text import counted
from dissect.protocols.card.exchange import Exchange
from dissect.report.card_words import Rewrite, Teller, exchange_in, finds_nothing, has_failed
from dissect.report.console import BOLD, RED, Console
from dissect.report.story import Slots
from dissect.schemas.card.applications import application_name
from dissect.schemas.card.commands import Op
from dissect.schemas.fields import Field, all_fields

MOST_CARDS, MOST_OF_A_KIND = 8, 12
_IDENTITY_FILES = {
    "EF_ICCID": "ICCID", "EF_IMSI": "IMSI", "EF_SPN": "provider", "EF_MSISDN": "MSISDN", "EF_IMPI": "IMPI",
    "EF_IMPU": "IMPU", "EF_DOMAIN": "IMS domain",
}  # fmt: skip
_NO_IDENTITY = ("name", "undecoded", "content")  # a number's label, and what is not understood
_GET_EID = b"\xbf\x3e"  # SGP.22 §5.7.20
_RESULT_BYTES = 8  # enough to tell one function and its result from another
_LABEL_WIDTH = 14


@dataclass(slots=True)
class _Kinds:
    """The first exchange of each kind, with how many there were. `others` counts those of the kinds past the limit."""

    first: dict[Hashable, Exchange] = field(default_factory=dict)
    counts: dict[Hashable, int] = field(default_factory=dict)
    others: int = 0

    def add(self, kind: Hashable, exchange: Exchange) -> None:
        if kind in self.first or len(self.first) < MOST_OF_A_KIND:
            self.first.setdefault(kind, exchange)
            self.counts[kind] = self.counts.get(kind, 0) + 1
        else:
            self.others += 1


@dataclass(slots=True)
class _Card:
    commands: int = 0
    resets: int = 0
    atr: bytes = b""
    applications: dict[bytes, None] = field(default_factory=dict)
    identities: dict[str, _Kinds] = field(default_factory=dict)
    failed: _Kinds = field(default_factory=_Kinds)
    absent: _Kinds = field(default_factory=_Kinds)

    def add(self, exchange: Exchange) -> None:
        self.commands += len(exchange.apdus)
        if exchange.application and len(self.applications) < MOST_OF_A_KIND:
            self.applications[exchange.application] = None
        if has_failed(exchange):
            asked = exchange.file or (exchange.data if exchange.command.op is Op.SELECT else None)
            kinds = self.absent if finds_nothing(exchange) else self.failed
            kinds.add((exchange.command, asked, exchange.sw, exchange.response[:_RESULT_BYTES]), exchange)
        elif exchange.file and exchange.content and exchange.file.name in _IDENTITY_FILES:
            if exchange.content.strip(b"\xff"):
                self.identities.setdefault(_IDENTITY_FILES[exchange.file.name], _Kinds()).add(
                    exchange.content, exchange
                )
        elif exchange.response.startswith(_GET_EID) and exchange.data.startswith(_GET_EID):
            self.identities.setdefault("EID", _Kinds()).add(exchange.response, exchange)


class CardSummary:
    """`see` watches the stream. It only keeps a few exchanges, and nothing is decoded until it is printed."""

    def __init__(self) -> None:
        self._slots = Slots()
        self._cards: dict[Hashable, _Card] = {}
        self._numbers: dict[Hashable, int] = {}
        self._has_more = False

    def _card(self, slot: Hashable) -> _Card:
        if slot not in self._cards:
            if len(self._cards) >= MOST_CARDS:
                self._has_more = True
                return _Card()
            self._cards[slot], self._numbers[slot] = _Card(), self._slots.number(slot)
        return self._cards[slot]

    def see(self, item: object, _is_in_login: bool) -> None:
        if exchange := exchange_in(item):
            self._card(exchange.apdus[0].slot).add(exchange)
        elif type(item) is Atr:
            card = self._card(item.slot)
            card.atr, card.resets = item.raw, card.resets + 1

    def print(self, console: Console, rewrite: Rewrite) -> None:
        cards = {slot: card for slot, card in self._cards.items() if card.commands}
        teller = Teller(False, rewrite)
        for slot, card in cards.items():
            title = f"The card in slot {self._numbers[slot]}" if len(cards) > 1 else "The card"
            resets = f", {counted(card.resets, 'reset')}" if card.resets else ""
            console.line()
            console.line((f"{title}: {counted(card.commands, 'command')}{resets}", BOLD))
            before = ""
            for label, text in _rows(card, teller, rewrite):
                lead = f"  {label if label != before else '':{_LABEL_WIDTH}}"
                console.paragraph(lead, text, RED if label == "failed" and card.failed.first else "")
                before = label
        if self._has_more:
            console.line(f"Only the first {MOST_CARDS} cards are summed up.")


def _hex(name: str, raw: bytes, rewrite: Rewrite) -> str:
    value = rewrite([Field(name, raw)])[0].value
    return value.hex().upper() if isinstance(value, bytes) else str(value)


def _identity(exchange: Exchange, teller: Teller) -> str:
    data, answer = teller.bodies(exchange)
    told = (one for one in all_fields(answer or data) if one.offset is not None and one.name not in _NO_IDENTITY)
    return next((one.value for one in told if isinstance(one.value, str)), "")


def _rows(card: _Card, teller: Teller, rewrite: Rewrite) -> Iterator[tuple[str, str]]:
    if card.atr and (atr := _hex("atr", card.atr, rewrite)).strip("x"):
        yield "ATR", atr
    for aid in card.applications:
        known, shown = application_name(aid), _hex("aid", aid, rewrite)
        yield "applications", f"{known} ({shown})" if known else shown
    for label in ("EID", *_IDENTITY_FILES.values()):
        found = card.identities.get(label, _Kinds()).first.values()
        yield from ((label, text) for text in dict.fromkeys(_identity(one, teller) for one in found) if text)
    for kind, exchange in card.failed.first.items():
        words, count = teller.words(exchange), card.failed.counts[kind]
        place = exchange.apdus[0].place.within_source
        where = ", ".join(filter(None, (place, f"{count:,} times" if count > 1 else "")))
        what = f"{words.name} {words.file}".strip() + (f" ({words.value})" if words.value else "")
        yield "failed", "; ".join(filter(None, (f"{what}: {words.status}", where)))
    if card.failed.others:
        yield "failed", f"and {counted(card.failed.others, 'other command')}"
    if not card.failed.first:
        yield "failed", "nothing"
    if names := [teller.words(one).file for one in card.absent.first.values()]:
        more = f", and {counted(card.absent.others, 'more probe')}" if card.absent.others else ""
        yield "not found", f"{', '.join(dict.fromkeys(names))}{more} (a phone probes for what a card need not have)"
