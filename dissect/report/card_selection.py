"""Which messages and card commands the filters of `decode` leave."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from dissect.inputs.events import Atr, Pps, Reset
from dissect.model.text import listed
from dissect.protocols.card.exchange import Exchange, Part
from dissect.report.card_words import file_of, has_failed
from dissect.report.selection import Selection
from dissect.report.session import Session
from dissect.report.story import Item, Slots
from dissect.schemas.card.commands import Op


def _bare(name: str) -> str:
    """EF_IMSI, EF.IMSI, "ef imsi" and imsi are one name."""
    return re.sub(r"^(?:EF|A?DF)[_. ]|[_. -]", "", name.upper())


@dataclass
class MessageSelection:
    """What `decode` shows: the messages of the sessions that `sessions` takes, narrowed to some card commands."""

    sessions: Selection
    files: Sequence[str] = ()
    commands: Sequence[str] = ()
    slot_numbers: Sequence[int] = ()
    slots: Slots = field(default_factory=Slots)
    _chosen: set[int | None] = field(default_factory=set)

    @property
    def flags(self) -> list[str]:
        given = {"--file": self.files, "--command": self.commands, "--slot": self.slot_numbers}
        return self.sessions.flags + [flag for flag, value in given.items() if value]

    def see(self, session: Session) -> None:
        if self.sessions.takes(session):
            self._chosen.add(session.number)

    def of(self, items: Iterable[Item]) -> Iterator[Item]:
        of_sessions, is_narrowed = self.sessions.flags, self.flags != self.sessions.flags
        for item, facts in items:
            exchange = item.whole if isinstance(item, Part) else item if isinstance(item, Exchange) else None
            slot = exchange.apdus[0].slot if exchange else item.slot if isinstance(item, Atr | Pps | Reset) else None
            number = None if slot is None else self.slots.number(slot)
            is_chosen = not of_sessions or (facts and facts.login.number in self._chosen)
            is_failure = of_sessions == ["--failed"] and exchange and has_failed(exchange)
            if (is_chosen or is_failure) and (not is_narrowed or self._takes(exchange, number)):
                yield item, facts

    def _takes(self, exchange: Exchange | None, slot: int | None) -> bool:
        if self.slot_numbers and slot not in self.slot_numbers:
            return False
        if exchange is None:
            return not (self.files or self.commands)
        name, fid = _bare(exchange.command.name), exchange.file and exchange.file.fid
        asked = exchange.data.hex().upper() if exchange.command.op is Op.SELECT else ""
        names = {_bare(file_of(exchange)), f"{fid:04X}" if fid else asked[-4:], asked} - {""}
        return (not self.commands or any(name.startswith(_bare(one)) for one in self.commands)) and (
            not self.files or any(_bare(one) in names for one in self.files)
        )

    def summary(self) -> str:
        """For when nothing is left."""
        if self.flags == self.sessions.flags and self.sessions.seen:
            return self.sessions.summary()
        return f"No match for {listed(self.flags)}."
