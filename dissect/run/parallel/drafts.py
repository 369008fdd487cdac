"""Logins that are judged before their turn, when `History` still lacks what the stretches before them add.

A replay depends only on the entries that it reads. So a draft holds if those turn out to be the true ones, and
otherwise its login is judged again.
"""

import pickle
from collections import deque
from collections.abc import Hashable
from copy import copy
from typing import Any

from msgspec import Struct

from dissect.auth.history import History
from dissect.auth.replay import Replayer
from dissect.join.login import Login
from dissect.keys.ring import KeyRing
from dissect.run.flow import Ended
from dissect.run.judging import Rendering, judge, results_of
from dissect.schemas.eap_scan import EapPacket

Entries = dict[Hashable, Any]
"""Of `History`. None stands for one that is not there."""


def apply_changes(table: Entries, changes: Entries) -> None:
    table.update(changes)
    for key, value in changes.items():
        if value is None:
            del table[key]


class _WatchedTable:
    """What is written stays `ahead` of the table."""

    def __init__(self, table: Entries) -> None:
        self._table = table
        self.ahead: Entries = {}
        self.read: Entries = {}
        self.written: Entries = {}

    def get(self, key: Hashable, default: Any = None, /) -> Any:
        value = self.ahead[key] if key in self.ahead else self._table.get(key)
        if key not in self.written:
            self.read[key] = value
        return default if value is None else value

    def __setitem__(self, key: Hashable, value: Any) -> None:
        self.ahead[key] = self.written[key] = value

    def pop(self, key: Hashable, default: None, /) -> None:
        self[key] = None


class _Draft(Struct, gc=False):
    login: Login | bytes | None
    number: int | None
    read: Entries
    written: Entries
    outputs: list[Any]


def _kept(login: Login) -> Login | bytes:
    """What is read later may change an open conversation, an observation or a stream, so those are copied now.

    So is a login without EAP, since the replay of NAS writes what it has deciphered into the messages.
    """
    is_at_rest = type(login.messages[0].pdu) is EapPacket and not (
        login.unended or login.unfinished or login.bare_links
    )
    for link in login.links:
        if link.observations or link.stream is not None:
            is_at_rest = False
    return login if is_at_rest else pickle.dumps(login)


def _as_it_was(kept: Login | bytes) -> Login:
    if isinstance(kept, bytes):
        login: Login = pickle.loads(kept)
        return login
    copies = {link: copy(link) for link in kept.links}
    for link in copies.values():
        link.observations = ()  # a late repeat may have added one
    kept.links = {copies[link]: messages for link, messages in kept.links.items()}
    for message in kept.messages:
        message.conversation = copies[message.conversation]
    return kept


class Drafts:
    """Those of one stretch. `changes` are what its settled logins have written to the `table`."""

    def __init__(self, ring: KeyRing, table: Entries, rendering: Rendering) -> None:
        self._table, self._watched, self._rendering = table, _WatchedTable(table), rendering
        self._replayer = Replayer(ring, History(self._watched))
        self._drafts: deque[_Draft] = deque()
        self._settled: list[_Draft] = []  # freeing them takes time, and the next stretch waits for this one
        self.changes: Entries = {}

    def __len__(self) -> int:
        return len(self._drafts)

    @property
    def has_vectors(self) -> bool:
        """Those of a card or an HSS, which later logins may need and which are not in the table."""
        return bool(self._replayer.known.cards or self._replayer.known.hss)

    def add(self, batch: list[Login] | Ended, is_sure: bool) -> None:
        """They are `is_sure` if all logins before them are settled, or are sure too."""
        watched, render, replayed = self._watched, self._rendering.render, []
        if not isinstance(batch, list):
            self._drafts.append(_Draft(None, None, {}, {}, [*map(render, judge(batch, self._replayer))]))
            return
        for login in batch:
            draft = _Draft(None if is_sure else _kept(login), login.number, {}, {}, [])
            watched.read, watched.written = draft.read, draft.written
            replayed.append((draft, self._replayer.replay(login)))
        for draft, facts in replayed:
            draft.outputs += map(render, results_of(facts))
            self._drafts.append(draft)

    def settle(self, most: int, renumbering: int) -> list[Any]:
        """The outputs of the first so many. The table must hold all that came before this stretch."""
        outputs, table, renumber = list[Any](), self._table, self._rendering.renumber
        for _ in range(min(most, len(self._drafts))):
            draft = self._drafts.popleft()
            if draft.login is not None and [*map(table.get, draft.read)] != [*draft.read.values()]:
                self._judge_again(draft, _as_it_was(draft.login))
            apply_changes(table, draft.written)
            self.changes.update(draft.written)
            if renumbering and draft.number:
                draft.outputs[0] = renumber(draft.outputs[0], draft.number, draft.number + renumbering)
            outputs += draft.outputs
            if draft.login is not None:
                self._settled.append(draft)
        return outputs

    def start_from_the_table(self) -> None:
        """The next draft will not see what those before it have written."""
        self._watched.ahead = {}

    def _judge_again(self, draft: _Draft, login: Login) -> None:
        watched = self._watched
        watched.ahead, watched.read, watched.written = {}, {}, {}
        draft.outputs = [*map(self._rendering.render, judge(login, self._replayer))]
        draft.written = watched.written
