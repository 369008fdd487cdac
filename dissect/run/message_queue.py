"""Keeps messages in the order of the input while each waits for its session to end."""

from collections import deque
from collections.abc import Iterator

from dissect.auth.facts import Facts
from dissect.model.errors import Warn
from dissect.model.limits import LIMITS
from dissect.model.messages import Message
from dissect.protocols.sap.observations import Seen

_OVERTAKEN = (
    f"more than {LIMITS.messages_waiting_in_decode:,} messages wait for an "
    "open login, so its own come later, out of order"
)


class MessageQueue:
    def __init__(self, warn: Warn) -> None:
        self._warn, self._has_warned = warn, False
        self._waiting: deque[tuple[object, bool]] = deque()  # with whether it is part of a login
        self._overtaken: dict[object, None] = {}
        self._facts: dict[object, Facts] = {}

    def add(self, item: object, is_in_login: bool) -> None:
        self._waiting.append((item, is_in_login))

    def settle(self, facts: Facts) -> None:
        own = [one for messages in (facts.login.links | facts.login.bare_links).values() for one in messages]
        self._facts.update(dict.fromkeys(own, facts))
        for late in reversed([one for one in own if one in self._overtaken]):
            del self._overtaken[late]
            self._waiting.appendleft((late, True))

    def ready(self) -> Iterator[tuple[object, Facts | None]]:
        """A message is given as what there is to show of it: the card's exchange around it, and its packet."""
        while self._waiting:
            item, is_in_login = self._waiting[0]
            # Only the exchange of a SAP message shows which of its bytes are secret.
            must_wait = item not in self._facts if is_in_login else type(item) is Seen and item.waits
            if must_wait and len(self._waiting) <= LIMITS.messages_waiting_in_decode:
                return
            self._waiting.popleft()
            if must_wait:
                self._set_aside(item)
                continue
            facts = self._facts.pop(item) if is_in_login else None
            if type(item) is Message and item.carried_in:
                yield item.carried_in, facts
            if not (type(item) is Message and item.inferred):
                yield item, facts

    def finish(self) -> Iterator[tuple[object, Facts | None]]:
        self._waiting.extend((item, False) for item in self._overtaken)
        return self.ready()

    def _set_aside(self, item: object) -> None:
        self._overtaken[item] = None
        if not self._has_warned:
            self._has_warned = True
            self._warn(_OVERTAKEN)
