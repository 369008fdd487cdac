"""Moves what the inputs yield through the stack into the joiner."""

import contextlib
import copy
import hashlib
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any, NamedTuple

from dissect.inputs.events import CardEvent, SapEvent
from dissect.inputs.formats import Item
from dissect.inputs.logs.events import LogEvent
from dissect.inputs.sources import Input, frames_in_order
from dissect.join.coverage import JUMP_SECONDS
from dissect.join.flaws import Flaws
from dissect.join.joiner import Joiner
from dissect.join.login import Login
from dissect.join.outages import Outages
from dissect.model.aka import HssExchange, Vector
from dissect.model.frames import Frame, Pause
from dissect.model.limits import LIMITS
from dissect.model.messages import Message, Observation
from dissect.net.link import LINK_TYPES
from dissect.net.ordering import in_order_of_time
from dissect.net.protocol import Contents, Found, Options, Slot
from dissect.net.stack import Stack
from dissect.protocols.table import PROTOCOLS

Ended = Login | Observation | Vector | HssExchange
"""A login; what bears on a link as a whole; or what later logins may be verified with."""

Tap = Callable[[object, bool], None]
"""Sees each message, and each thing that is only to be shown, with whether it is part of a login to come."""

_LIVE_WITHIN_SECONDS = 5.0
_JUMP_BACK = -JUMP_SECONDS
_LONGEST_RUN = 1_000
_FRAMES_A_TURN = 32  # of a file; what a pipe gives is shown at once


class _Takers(dict[type, Callable[[Any], object] | None]):
    """Where the things of each type go that a reader gives, if anywhere."""

    def __init__(self, add: Callable[[Message], object], ready: list[Ended], tap: Tap | None) -> None:
        self[Message], self._keep = add, ready.append
        self._show: Callable[[object], None] | None = (lambda one: tap(one, False)) if tap else None

    def __missing__(self, kind: type) -> Callable[[Any], object] | None:
        is_for_later_stages = issubclass(kind, Observation | Vector | HssExchange)
        return self.setdefault(kind, self._keep if is_for_later_stages else self._show)


class Checkpoint(NamedTuple):
    """Where a flow stands between two frames, and what it has counted up to there.

    Two flows with the same `outline` go on alike. It is None if a reader may need what it saw long ago.
    """

    outline: bytes | None
    sessions: int
    frames: int
    contents: Contents


class Flow:
    """Time moves by the captures' clock. Among several inputs, a trace or log has its own, so its logins are held."""

    def __init__(self, inputs: list[Input], options: Options, flaws: Flaws, tap: Tap | None) -> None:
        self._inputs, self._warn, self._tap = inputs, flaws.warn, tap
        self._stack = Stack(PROTOCOLS, options, flaws)
        self._own_clock = {one.name for one in inputs if one.read_first}
        self._joiner = Joiner(flaws, self._stack.last_frames, self._own_clock)
        self._outages = Outages(self._joiner.is_open) if any(one.is_pipe for one in inputs) else None
        self._behind: deque[object] = deque()  # from the first `Slot` that is not filled
        self._add: Callable[[Message], object] = self._add_and_show if tap or self._outages else self._joiner.add
        self._logs: set[str] = set()  # their clock ends no login: lines may be missing, and a program may wait long
        self._paused_at = -1, 0.0  # the frames read by then, and how far the capture's clock was behind ours
        self._ready: list[Ended] = []
        self._takers = _Takers(self._add, self._ready, tap)
        self._came_to: tuple[str, Frame | None] = "", None  # the last source, and the last frame that has a time
        self.contents, self.frames = self._stack.contents, 0

    def __iter__(self) -> Iterator[Ended | None]:
        """It also gives None now and then, so that its owner can pass on what it has gathered."""
        with contextlib.closing(frames_in_order(self._inputs, self._warn)) as items:  # else tshark outlives a traceback
            yield from self.read(in_order_of_time(items))
        yield from self.finish()

    def checkpoint(self) -> Checkpoint:
        readers, logins = self._stack.outline(self._joiner.latest), self._joiner.outline()
        state = ascii((readers, logins, len(self._behind)))
        outline = None if readers is None else hashlib.sha256(state.encode()).digest()
        return Checkpoint(outline, self._joiner.sessions, self.frames, copy.deepcopy(self.contents))

    def finish(self) -> Iterator[Ended]:
        for one in self._stack.finish():
            self._take((one,))
        self._take(())
        yield from self._flush()
        yield from self._joiner.finish()

    def read(self, items: Iterable[Item]) -> Iterator[Ended | None]:
        """A later call may go on with the items after these."""
        joiner, stack, behind, tap = self._joiner, self._stack, self._behind, self._tap
        (source, last), items = self._came_to, iter(items)
        has_clock, is_idle, is_shown_live = source not in self._own_clock, False, bool(tap and self._outages)
        for item in items:
            if is_idle and last:
                last, following = self._pass_over(last, item, items)
                if following is None:
                    continue
                item, is_idle = following, False
            if isinstance(item, Frame):
                self.frames += 1
                if item.source is not source:
                    source = self._turn_to(item.source, source)
                    has_clock = source not in self._own_clock
                moment = item.time
                if moment and has_clock:
                    if last is None or not _JUMP_BACK < moment - (last.time or 0.0) < JUMP_SECONDS:
                        self._take(stack.expire(moment))
                        joiner.jump(item, last)
                    last = item
                is_due = joiner.tick(moment) if has_clock else joiner.is_crowded()
                found = stack.read(item)
                is_idle = not found and item is last and item.link_type in LINK_TYPES and not (behind or is_shown_live)
            elif isinstance(item, Pause):
                yield from self._pause()
                continue
            else:
                moment, source = self._time_of(item), self._turn_to(item.place.source, source)
                has_clock, found = source not in self._own_clock, (item,)
                is_due = joiner.tick(moment) if has_clock else joiner.is_crowded()
            if found or behind:
                self._take(found)
            if is_due or behind or self._ready:
                yield from self._let_go(is_due, moment)
            if tap and (is_shown_live or not self.frames % _FRAMES_A_TURN):
                yield None
        self._came_to = source, last

    def _pass_over(self, last: Frame, first: Item, rest: Iterator[Item]) -> tuple[Frame, Item | None]:
        """Frames that nobody wants only move the clock, until something is due. Gives the last, and what follows it."""
        joiner, items = self._joiner, chain((first,), islice(rest, _LONGEST_RUN))
        until = min(joiner.next_look, joiner.latest + JUMP_SECONDS)
        count, time_before, last, following = self._stack.pass_over(last, items, until)
        if count:
            self.frames += count
            joiner.tick(time_before)
            joiner.tick(last.time)
        return last, following

    def _turn_to(self, source: str, earlier: str) -> str:
        if earlier != source and earlier in self._own_clock:
            self._take(self._stack.end_input(earlier))
        return source

    def _let_go(self, is_due: bool, moment: float | None) -> Iterator[Ended | None]:
        if is_due and moment:
            self._take(self._stack.expire(moment))
        if len(self._behind) > LIMITS.behind_an_unpaired_packet:
            self._take(self._stack.pause())
        yield from self._flush()
        if is_due:
            yield from self._outages_at(self._joiner.latest)
            yield from self._joiner.due()
            yield None

    def _time_of(self, event: CardEvent | SapEvent | LogEvent) -> float | None:
        source = event.place.source
        if len(self._inputs) > 1:
            self._own_clock.add(source)
        if isinstance(event, LogEvent):
            self._logs.add(source)
            return None
        return None if source in self._logs else event.time

    def _take(self, found: Found) -> None:
        """In the order of the input, so nothing passes a packet that its reader is still to pair."""
        behind = self._behind
        for one in found:
            if type(one) is Message and not behind:
                self._add(one)
            elif behind or type(one) is Slot:
                behind.append(one)
            else:
                self._pass_on(one)
        while behind:
            first = behind[0]
            if type(first) is Slot and first.found is None:
                return
            behind.popleft()
            for one in first.found or () if type(first) is Slot else (first,):
                if type(one) is Message:
                    self._add(one)
                else:
                    self._pass_on(one)

    def _add_and_show(self, message: Message) -> None:
        is_in_login = self._joiner.add(message)
        if self._outages:
            self._outages.see(message)
        if self._tap:
            self._tap(message, is_in_login)

    def _pass_on(self, item: object) -> None:
        """An event goes to its reader. What comes out of that is no event itself."""
        read = self._stack.event_readers[type(item)]
        for one in read(item) if read else (item,):
            if take := self._takers[type(one)]:
                take(one)

    def _flush(self) -> list[Ended]:
        ready = self._ready.copy()
        self._ready.clear()
        return ready

    def _outages_at(self, capture_clock: float) -> Iterable[Ended]:
        return self._outages.due(capture_clock) if self._outages else ()

    def _pause(self) -> Iterator[Ended | None]:
        """Only in a live capture does waiting tell anything about a login."""
        self._take(self._stack.pause())
        now = time.time()
        if self._paused_at[0] != self.frames:
            self._paused_at = self.frames, now - self._joiner.latest
        lag = self._paused_at[1]
        yield from self._outages_at(now - lag)
        yield from self._joiner.pause(now - lag if abs(lag) < _LIVE_WITHIN_SECONDS else None)
        yield None
