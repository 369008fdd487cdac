"""The logs among the inputs, each with its own logins."""

from collections.abc import Callable, Iterable

from dissect.carriers.logs import Log
from dissect.carriers.messages import Carried
from dissect.carriers.stack import Stack
from dissect.errors import Warn
from dissect.sources.logs.events import LogEvent


class Logs:
    def __init__(self, stack: Stack, take: Callable[[Carried], None], warn: Warn) -> None:
        self._stack, self._take, self._warn = stack, take, warn
        self._logs: dict[str, Log] = {}

    def _pass_on(self, messages: Iterable[Carried]) -> None:
        for message in messages:
            self._take(message)

    def add(self, event: LogEvent) -> None:
        source = event.place.source
        if source not in self._logs:
            self._logs[source] = Log(self._stack.read, self._warn)
        self._pass_on(self._logs[source].read(event))

    def pause(self) -> None:
        for log in self._logs.values():
            self._pass_on(log.pause())

    def finish(self, has_card_traffic: bool) -> None:
        for log in self._logs.values():
            self._pass_on(log.finish(has_card_traffic))
