"""The open SAP connections of a run. Each is the slot of a card."""

from dissect.inputs.events import Break, SapBreak, SapChannel, SapEvent, SapMessage
from dissect.model.frames import Frame
from dissect.model.ledger import Once
from dissect.model.limits import LIMITS
from dissect.net.bluetooth.host import Bluetooth
from dissect.net.bluetooth.setup import Setup
from dissect.net.protocol import Context, Found, Reader
from dissect.protocols.card.exchange import Exchange
from dissect.protocols.card.observations import AtCard
from dissect.protocols.card.reader import Cards
from dissect.protocols.sap.connection import Connection
from dissect.protocols.sap.observations import SAP


class Sap(Reader):
    def __init__(self, context: Context) -> None:
        self.context, self._once = context, Once(context.warn)
        self._bluetooth = Bluetooth(context.contents.passed_over, context.warn_once)
        self._open: dict[SapChannel, Connection] = {}
        self._cards = Cards(context, SAP, self._follow)

    def read_frame(self, frame: Frame) -> Found:
        return self._bluetooth.read(frame)

    def read_event(self, event: SapEvent) -> Found:
        found: list[object] = []
        contents = self.context.contents
        if isinstance(event, SapMessage):
            contents.sap_messages = (contents.sap_messages or 0) + 1
            connection = self._open.get(event.channel) or self._connect(event, found)
            found.append(connection.add(event))
            if connection.card.events:
                self._pass_on(connection, found)
        else:
            contents.sap_messages = contents.sap_messages or 0
            self._break(event, found)
        return found

    def _connect(self, first: SapEvent, found: list[object]) -> Connection:
        if len(self._open) >= (most := LIMITS.open_sap_connections):
            self._once(first.place, f"more than {most:,} SAP connections are open, so the oldest are cut short")
            self._end_with_log(next(iter(self._open.values())), None, found)
        return self._open.setdefault(first.channel, Connection(first))

    def _break(self, event: SapBreak, found: list[object]) -> None:
        connection = self._open.get(event.channel)
        if event.kind is Break.BYTES_LOST:
            connection = connection or self._connect(event, found)
            connection.lose_bytes(event)
            self._pass_on(connection, found)
        elif connection:
            connection.close(event)
            self._end(connection, found)

    def end_input(self, source: str | None) -> Found:
        """A command that is left unanswered must be known before its login is judged."""
        found: list[object] = []
        for one in list(self._open.values()):
            if source in (None, one.facts.first.source):
                self._end_with_log(one, self.context.last_frames.get(one.facts.first.source), found)
        return found

    def finish(self) -> Found:
        last: list[object] = []
        for event in self._bluetooth.finish():
            last += [event] if isinstance(event, Setup) else self.read_event(event)
        return [*last, *self.end_input(None), *self._cards.finish()]

    def _end_with_log(self, connection: Connection, last: Frame | None, found: list[object]) -> None:
        facts = connection.facts
        place, time = (last.place, last.time) if last else (facts.first, None)
        connection.close(SapBreak(facts.channel, place, time, Break.CLOSED), only_the_log=True)
        self._end(connection, found)

    def _end(self, connection: Connection, found: list[object]) -> None:
        self._pass_on(connection, found)
        del self._open[connection.facts.channel]
        found.append(connection.facts)

    def _pass_on(self, connection: Connection, found: list[object]) -> None:
        events, connection.card.events = connection.card.events, []
        for event in events:
            found += self._cards.read_event(event)

    def _follow(self, exchange: Exchange, login: AtCard | None) -> None:
        if isinstance(channel := exchange.apdus[0].slot, SapChannel):
            self._open[channel].card.follow(exchange, login)
