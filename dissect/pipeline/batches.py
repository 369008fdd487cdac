"""A batch of logins as it goes to a worker, and what comes back.

A worker replays each login on the entries of `Memory` that came with the batch, and notes what it reads and writes.
"""

import marshal
import pickle
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

from dissect.carriers.messages import Leg
from dissect.carriers.radius_dialogues import RADIUS
from dissect.carriers.radius_run import Packet, Run, link_of
from dissect.carriers.radius_secrets import Secrets
from dissect.keys.ring import KeyRing
from dissect.pipeline.judging import Result, judge
from dissect.sessions.memory import Memory
from dissect.sessions.replay import Replayer
from dissect.sessions.tracks import Conversation, Track

Parcel = tuple[int | None, float, bytes, bytes | None, bytes | None, bytes | None, list[Packet], list[int]]
Entries = dict[Hashable, Any]
"""None stands for an entry that is not there."""
Judged = tuple[Entries, Entries, list[Any]]
"""What a login read and wrote, and its results as `render` gave them."""

_WITHOUT_REFERENCES = 2  # marshal's later formats look each object up, which takes half as long again


def parcel_of(conversation: Conversation, run: Run) -> Parcel:
    leg, orders = run.leg, conversation.tracks[0].orders
    number, watched_until = conversation.number, conversation.watched_until
    return number, watched_until, run.socket, leg.station, leg.user_name, run.secret, run.packets, orders


def packed(parcels: list[Parcel], entries: Entries) -> bytes:
    return marshal.dumps((parcels, entries), _WITHOUT_REFERENCES)


def _conversation_of(parcel: Parcel, secrets: Secrets) -> Conversation:
    number, watched_until, socket, station, user_name, secret, packets, orders = parcel
    leg = Leg(RADIUS, *link_of(socket), False, station, user_name)
    run = Run(leg, socket, secret, packets, secrets)
    track = Track(leg, [], orders[0], run, orders, [], ended=run.has_ended)
    return Conversation([track], number, watched_until, [], [])


class _WatchedTable:
    def __init__(self, entries: Entries) -> None:
        self._entries = entries
        self.read: Entries = {}
        self.written: Entries = {}

    def get(self, key: Hashable, default: Any = None, /) -> Any:
        value = self._entries.get(key)
        if key not in self.written:
            self.read[key] = value
        return default if value is None else value

    def __setitem__(self, key: Hashable, value: Any) -> None:
        self._entries[key] = self.written[key] = value

    def pop(self, key: Hashable, default: None, /) -> None:
        self[key] = None


class Desk(NamedTuple):
    """All that a worker needs beside its batches. It holds the user's keys and secrets."""

    ring: KeyRing
    secrets: Sequence[bytes]
    render: Callable[[Result], Any]

    def __repr__(self) -> str:
        return "Desk(<hidden>)"


def work_on(desk: Desk, batch: bytes) -> bytes:
    """From what `packed` gave to a pickled list of `Judged`."""
    parcels, entries = marshal.loads(batch)
    table, secrets = _WatchedTable(entries), Secrets(desk.secrets)
    replayer, judged = Replayer(desk.ring, Memory(table)), list[Judged]()
    for parcel in parcels:
        table.read, table.written = {}, {}
        results = judge(_conversation_of(parcel, secrets), replayer)
        judged.append((table.read, table.written, list(map(desk.render, results))))
    return pickle.dumps(judged)
