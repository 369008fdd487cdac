"""The events on a card's interface become exchanges that know their dialect, command and file."""

from collections.abc import Hashable

from dissect.inputs.events import Apdu, Atr, CardEvent, Gap, Pps, Reset
from dissect.model.limits import LIMITS
from dissect.protocols.card.exchange import Exchange, Part, Waiting, is_complete, promises_more, status_of
from dissect.protocols.card.inference import identify, infer_dialect
from dissect.protocols.card.state import Card
from dissect.schemas.card.apdu_scan import CHANNELS, HEADER_SIZE, data_of
from dissect.schemas.card.commands import TRUNCATED, Command
from dissect.schemas.card.dialect import Dialect

Happening = Exchange | Atr | Pps | Reset | Gap

_Reading = tuple[Dialect, Command, int, int, int, int, bytes, bytes, int | None, bool]
"""The fields of an `Exchange` that its first APDU gives, from `dialect` to `sw`, and whether that is all of it."""

_READINGS_KEPT = 4096


class CardFollower:
    """Follows any number of cards. With a dialect, every command is read in it; without, it is inferred."""

    def __init__(self, dialect: Dialect | None = None) -> None:
        self._forced = dialect
        self._cards: dict[Hashable, Card] = {}
        self._readings: dict[Hashable, _Reading] = {}
        self._unfinished: dict[Hashable, Waiting] = {}

    def add(self, event: CardEvent | Part) -> list[Happening]:
        """What this event completes, in order."""
        slot, unfinished = event.slot, self._unfinished
        card = self._cards.get(slot)
        done: list[Happening] = []
        if card is None:
            done += self._make_room()
            card = self._cards[slot] = Card()
        while slot in unfinished:
            waiting = unfinished[slot]
            was_taken = waiting.offer(event)
            if not (was_taken and waiting.may_go_on()):
                done += self._close(slot)
            if was_taken:
                return done
        if not isinstance(event, Apdu):
            if not isinstance(event, Part):
                card.interrupt(event)
            return [*done, event]
        raw = event.command
        key = raw, event.response, event.sw, card.channels[CHANNELS[raw[0]]].spoken if len(raw) >= HEADER_SIZE else None
        reading = self._readings.get(key) or self._read(event, key)
        dialect, command, channel, cla, p1, p2, data, response, sw, is_whole = reading
        exchange = Exchange([event], dialect, command, channel, cla, p1, p2, data, response, sw)
        if not is_whole:
            waiting = Waiting(exchange, [(0, 0)], promises_more(exchange, event))
            if waiting.may_go_on():
                unfinished[slot] = waiting
                return done
            waiting.close()
        card.follow(exchange)
        done.append(exchange)
        return done

    def finish(self) -> list[Happening]:
        """The exchanges that were still waiting for more when the input ended."""
        done: list[Happening] = []
        while self._unfinished:
            done += self._close(next(iter(self._unfinished)))
        return done

    def _make_room(self) -> list[Happening]:
        done: list[Happening] = []
        if len(self._cards) >= LIMITS.cards:
            earliest = next(iter(self._cards))
            while earliest in self._unfinished:
                done += self._close(earliest)
            del self._cards[earliest]
        return done

    def _close(self, slot: Hashable) -> list[Happening]:
        """What was held meanwhile is read now, and may leave another exchange waiting."""
        waiting = self._unfinished.pop(slot)
        exchange = waiting.close()
        self._cards[slot].follow(exchange)
        if not waiting.held:
            return [exchange]
        exchange, after = waiting.in_wire_order()
        done: list[Happening] = [exchange]
        for event in after:
            done += self.add(event)
        return done

    def _read(self, apdu: Apdu, key: tuple[bytes, bytes, bytes, Dialect | None]) -> _Reading:
        """A host repeats itself, so the latest readings are kept."""
        raw, response, _, spoken = key
        if len(raw) < HEADER_SIZE:
            return self._forced or Dialect.ISO, TRUNCATED, 0, 0, 0, 0, b"", response, status_of(apdu), True
        if len(self._readings) >= _READINGS_KEPT:
            self._readings.clear()
        data = data_of(raw)
        dialect = self._forced or infer_dialect(apdu, data, spoken)
        command, sw = identify(dialect, apdu, data), status_of(apdu)
        reading = dialect, command, CHANNELS[raw[0]], raw[0], raw[2], raw[3], data, response, sw
        return self._readings.setdefault(key, (*reading, is_complete(command, raw[0], sw)))
