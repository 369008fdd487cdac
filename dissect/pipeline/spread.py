"""Spreads the replays over workers, and gives exactly the results of one process.

One reader follows the conversations, so the boundaries of files play no part, and sends them off in batches. It takes a
worker's result only if the entries of `Memory` that the worker read are still the true ones. If they are not, or the
worker is lost, it replays that login itself.
"""

import pickle
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, Protocol

from dissect.carriers.radius_dialogues import RADIUS
from dissect.carriers.radius_run import Run
from dissect.pipeline.batches import Desk, Judged, parcel_of
from dissect.pipeline.judging import judge
from dissect.schemas.eap_scan import scan
from dissect.schemas.identity import parse_nai
from dissect.sessions.identities import identity_in
from dissect.sessions.memory import Table
from dissect.sessions.replay import Replayer
from dissect.sessions.sap.facts import SapFacts
from dissect.sessions.search import BUDGETS
from dissect.sessions.tracks import Conversation
from dissect.text import captured_text

Awaited = Callable[[], bytes | None]
"""Waits for what `work_on` gives. None if it is lost."""


class Workers(Protocol):
    batch_size: int
    at_once: int
    """So many batches may be out. The oldest is awaited before another is sent."""

    def start(self, desk: Desk) -> None: ...

    def send(self, batch: bytes) -> Awaited: ...


def _wanted_by(run: Run, table: Table) -> tuple[Hashable, ...]:
    """The keys that the replay is likely to read. A wrong guess costs only time."""
    for packet in run.packets[::2]:
        identity = packet[1][5:] if packet is run.packets[0] else identity_in(scan(packet[1]))
        if identity and (subscriber := table.get(name := identity.partition(b"@")[0])):
            return name, subscriber
        if identity and (imsi := parse_nai(captured_text(identity)).imsi):
            return (imsi,)
    return ()


class _Batch:
    def __init__(self, replayer: Replayer, desk: Desk) -> None:
        self._replayer, self._render = replayer, desk.render
        self.ended: list[Conversation | SapFacts] = []
        self._runs: dict[int, Run] = {}
        self._awaited: Awaited = lambda: None
        self._answer: bytes | None = None

    def send(self, workers: Workers) -> None:
        table, parcels, keys = self._replayer.memory.table, [], set[Hashable](BUDGETS)
        for index, one in enumerate(self.ended):
            if isinstance(one, Conversation) and (run := one.lone_run):
                self._runs[index] = run
                parcels.append(parcel_of(one, run))
                keys.update(_wanted_by(run, table))
        self._awaited = workers.send(pickle.dumps((parcels, {key: table.get(key) for key in keys})))

    def wait(self) -> None:
        self._answer = self._awaited()

    def results(self) -> Iterator[Any]:
        judged: dict[int, Judged] = (
            dict(zip(self._runs, pickle.loads(self._answer), strict=True)) if self._answer else {}
        )
        for index, one in enumerate(self.ended):
            if index in judged and self._accept(judged[index]):
                yield from judged[index][2]
            else:
                yield from map(self._render, judge(one, self._replayer))

    def _accept(self, judged: Judged) -> bool:
        table, (read, written, _) = self._replayer.memory.table, judged
        for key, value in read:
            if table.get(key) != value:
                return False
        for key, value in written:
            if value is None:
                table.pop(key, None)
            else:
                table[key] = value
        return True


def _can_wait(one: Conversation | SapFacts, replayer: Replayer) -> bool:
    """Cards, logs and other links leave facts that the reader goes on changing."""
    if not isinstance(one, Conversation) or one.card_tracks or one.hss or replayer.ring.has_harvest:
        return False
    one.hss = None
    return (
        one.tracks[0].leg.carrier == RADIUS
        if len(one.tracks) == 1
        else all(t.leg.carrier == RADIUS for t in one.tracks)
    )


def spread(ended: Iterable[Conversation | SapFacts], replayer: Replayer, desk: Desk, workers: Workers) -> Iterator[Any]:
    workers.start(desk)
    out: deque[_Batch] = deque()
    batch = _Batch(replayer, desk)

    def drained() -> Iterator[Any]:
        while out:
            out[0].wait()
            yield from out.popleft().results()
        yield from batch.results()

    for one in ended:
        batch.ended.append(one)
        if not _can_wait(one, replayer):
            yield from drained()
        elif len(batch.ended) < workers.batch_size:
            continue
        elif len(out) < workers.at_once:
            batch.send(workers)
            out.append(batch)
        else:
            (oldest := out.popleft()).wait()
            batch.send(workers)  # first, so that the worker does not wait
            out.append(batch)
            yield from oldest.results()
        batch = _Batch(replayer, desk)
    yield from drained()
