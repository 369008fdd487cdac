"""Gathers the conversations of each login, and lets it go when it has ended or timed out by the capture's clock."""

from collections import OrderedDict, deque
from collections.abc import Container, Hashable, Iterator, Mapping, Sequence
from itertools import chain, filterfalse, repeat

from dissect.join.coverage import JUMP_SECONDS, Coverage
from dissect.join.flaws import Flaws
from dissect.join.login import Login
from dissect.join.matching import Pending, belongs, interleaved, nearest_first
from dissect.model.frames import Frame
from dissect.model.limits import LIMITS
from dissect.model.messages import Conversation, Medium, Message, has_gap_after

LINGER_SECONDS = 5.0
"""An ended login waits this long for its duplicates, and for its end on other links."""
TIMEOUT_SECONDS = 60.0

_SECONDS_BETWEEN_LOOKS = 2.0
_SHARERS_OF_A_KEY = 16
_NETWORK, _CARD = Medium.NETWORK, Medium.CARD


def _from_the_peer(one: Pending) -> tuple[bool, bool, bool, int]:
    carrier = one.conversation.carrier
    return not carrier.reaches_peer, carrier.is_core, carrier.medium is not _CARD, one.begun


def _last_news(one: Pending) -> int:
    return next(message.order for message in reversed(one.messages) if not message.repeat)


class Joiner:
    def __init__(self, flaws: Flaws, last_frames: Mapping[str, Frame], own_clock: Container[str]) -> None:
        self._own_clock = own_clock  # the inputs whose traces and logs are held
        self._flaws, self._was_crowded, self._coverage = flaws, False, Coverage(flaws, last_frames)
        self._open: OrderedDict[Conversation, Pending] = OrderedDict()  # the longest idle first
        self._ended: OrderedDict[Conversation, Pending] = OrderedDict()
        self._held: dict[Conversation, Pending] = {}
        self._by_key: dict[Hashable, tuple[Pending, ...]] = {}
        self._unnumbered: deque[Pending] = deque()
        self._overfull: list[Pending] = []
        self._clock = self.latest = self._next_look = 0.0
        self._messages = self.sessions = 0
        self._has_bare_links = self._has_let_go = self._waits = False

    def add(self, message: Message) -> bool:
        """False for a late repeat in a login that has been let go."""
        message.order = self._messages = self._messages + 1
        conversation, pdu = message.conversation, message.pdu
        one = self._open.get(conversation)
        if one is not None:
            self._open.move_to_end(conversation)
        elif message.repeat and self._takes_as_last_repeat(message):
            return True
        elif (one := self._resume(message)) is None:
            if message.result:
                self._flaws.note_late_ending(message.place)
            return False
        one.messages.append(message)
        one.sides |= 2 if message.from_peer else 1
        one.touched = self._clock if self._clock > self.latest else self.latest
        if message.repeat or message.follows_gap:
            self._coverage.note_odd(one, message)
        if message.result or (pdu is not None and pdu.ending):
            one.has_verdict = True
        elif not one.has_content and (pdu is not None or not message.from_peer):
            self._begin_content(one)
        if pdu is not None and not message.repeat and (keys := pdu.join_keys(conversation.station)):
            self._index(one, keys)
        if one.has_verdict or one.held or not conversation.makes_session:
            self._move_home(one)
        if len(one.messages) >= LIMITS.messages_in_a_conversation:
            self._overfull.append(one)
            self._next_look = 0.0
        return True

    def _takes_as_last_repeat(self, message: Message) -> bool:
        """An ended login keeps its turn, since the next one may need its keys."""
        one = self._ended.get(message.conversation)
        if one is None or len(one.messages) >= LIMITS.messages_in_a_conversation:
            return False
        one.messages.append(message)
        one.repeats += 1
        return True

    def _resume(self, message: Message) -> Pending | None:
        """Opens a conversation that has ended, is held, or is new."""
        conversation = message.conversation
        one = self._ended.pop(conversation, None) or self._held.pop(conversation, None)
        if one is None:
            if message.repeat:
                return None
            is_held = conversation.carrier.medium is not _NETWORK and message.place.source in self._own_clock
            one = Pending(conversation, [], message.order, is_held, [])
            if conversation.carrier.is_bare:
                self._has_bare_links = True
            if conversation.join_keys:
                self._index(one, conversation.join_keys)
            if conversation.takes_over:
                self._tie(one, self._open.get(conversation.takes_over))
                conversation.takes_over = None
            if not is_held:
                self._unnumbered.append(one)
        one.ended, self._open[conversation] = False, one
        if len(self._open) > LIMITS.open_logins:
            self._next_look = 0.0
        return one

    def _move_home(self, one: Pending) -> None:
        """For one that is open, and may have ended or be held."""
        conversation = one.conversation
        one.ended = (one.has_verdict and not conversation.awaits_verdict) or not conversation.makes_session
        if one.held or one.ended:
            (self._held if one.held else self._ended)[conversation] = self._open.pop(conversation)
            if len(self._ended) > LIMITS.ended_logins:
                self._next_look = 0.0

    def _tie(self, one: Pending, earlier: Pending | None) -> None:
        if earlier:
            if earlier.tie is None:
                earlier.tie = "tie", earlier.begun
                self._index(earlier, (earlier.tie,))
            one.tie = earlier.tie
            self._index(one, (one.tie,))

    def jump(self, frame: Frame, before: Frame | None) -> None:
        """A frame is far in time from the one before. If the clock has stepped, the logins under way will go on."""
        self._coverage.note_jump(frame, before)
        if before and before.time and frame.time and self._open and frame.time - before.time > TIMEOUT_SECONDS / 2:
            under_way = next(reversed(self._open.values())).touched > before.time - JUMP_SECONDS
            if under_way and not self._waits:
                self._next_look, self._waits = frame.time + _SECONDS_BETWEEN_LOOKS, True

    def tick(self, time: float | None) -> bool:
        """Takes the time of each frame, and says whether `due` is worth calling.

        The clock needs two frames to move, so that one damaged timestamp ends nothing.
        """
        if time is not None:
            agreed = time if time < self.latest else self.latest
            self.latest = time
            if agreed > self._clock:
                self._clock = agreed
        return self._clock >= self._next_look

    @property
    def next_look(self) -> float:
        """No frame before this time makes anything due."""
        return self._next_look

    def is_open(self, conversation: Conversation) -> bool:
        return conversation in self._open

    def is_crowded(self) -> bool:
        """Says when to call `due` for an input whose clock does not count."""
        return bool(self._overfull) or len(self._held) > LIMITS.held_logins

    def due(self) -> Iterator[Login]:
        # At even seconds of the clock, so that the result does not depend on where the reading began.
        self._next_look, self._waits = (self._clock // _SECONDS_BETWEEN_LOOKS + 1) * _SECONDS_BETWEEN_LOOKS, False
        yield from self._expire(self._ended, LINGER_SECONDS, LIMITS.ended_logins * 9 // 10)
        if len(self._open) > LIMITS.open_logins and not self._was_crowded:
            place, self._was_crowded = next(reversed(self._open.values())).messages[-1].place, True
            self._flaws.warn(
                f"{place}: more than {LIMITS.open_logins:,} logins are open at once, so the longest idle are cut short"
            )
        yield from self._expire(
            self._open, TIMEOUT_SECONDS, LIMITS.open_logins * 9 // 10 if self._was_crowded else LIMITS.open_logins
        )
        if len(self._held) > (most := LIMITS.held_logins):
            if not self._has_let_go:
                self._flaws.warn(
                    f"more than {most:,} logins of traces and logs wait for the other inputs, "
                    "so the first are judged alone"
                )
            self._has_let_go = True
            self._overfull += reversed(list(self._held.values())[: most // 10])
        while self._overfull:
            if not (one := self._overfull.pop()).closed:
                if len(one.messages) >= LIMITS.messages_in_a_conversation:
                    place = one.messages[-1].place
                    self._flaws.warn(
                        f"{place}: a login has more than {LIMITS.messages_in_a_conversation:,} messages, "
                        "so it is cut there"
                    )
                yield self._close(self._group(one))

    def pause(self, wall_clock: float | None) -> Iterator[Login]:
        """The input is idle. In a live capture, `wall_clock` says how far its clock has run meanwhile."""
        for one in list(self._ended.values()):
            if not one.closed and not self._waits_for_its_login(one):
                group = self._group(one)
                if all((member.ended or member.held) and not member.conversation.lingers for member in group):
                    yield self._close(group)
        if wall_clock is not None:
            self._clock = self.latest = max(self._clock, wall_clock)
            yield from self.due()

    def finish(self) -> Iterator[Login]:
        rest = [*self._ended.values(), *self._open.values()]
        for one in sorted(rest, key=_last_news):
            if not one.closed and not self._waits_for_its_login(one):
                yield self._close(self._group(one))
        for one in sorted(self._held.values(), key=lambda one: one.begun):
            if not one.closed and not self._waits_for_its_login(one):
                yield self._close(self._group(one))
        yield from (self._close([one]) for one in list(self._held.values()))
        self._flaws.finish()

    def outline(self) -> list[object]:
        """Where it stands, in plain values that are equal for two readings which began at different places."""
        self._coverage.count(self._messages)
        pending = [
            (
                [(m.place, m.repeat, m.follows_gap, m.fault, m.authenticators, m.msk) for m in one.messages],
                (one.touched, one.restarted, one.ended, one.number and one.number - self.sessions),
                (one.conversation.observations, has_gap_after(one.messages[0])),
            )
            for table in (self._open, self._ended, self._held)
            for one in table.values()
        ]
        unnumbered = [one.messages[0].place for one in self._unnumbered if not one.closed]
        jumps = self._coverage.jumps_that_hide_answers(self.latest - 2 * TIMEOUT_SECONDS)
        return [pending, unnumbered, jumps, self._clock, self.latest, self._next_look, self._was_crowded]

    def _home_of(self, one: Pending) -> dict[Conversation, Pending]:
        return self._held if one.held else self._ended if one.ended else self._open

    def _waits_for_its_login(self, one: Pending) -> bool:
        """A bare card command whose RAND is in an open login is held for that."""
        if not one.conversation.carrier.is_bare or all(
            other.conversation.carrier.is_bare for key in one.join_keys for other in self._by_key.get(key, ())
        ):
            return False
        del self._home_of(one)[one.conversation]
        one.held, self._held[one.conversation] = True, one
        return True

    def _serving(self, group: list[Pending]) -> list[Pending]:
        """For each RAND, the card's commands up to the first that it answered."""
        found: dict[Pending, None] = {}
        for key in (key for one in group for key in one.join_keys):
            for other in self._by_key.get(key, ()):
                if other.conversation.carrier.is_bare and other not in group:
                    found[other] = None
                    if other.messages[-1].pdu and other.messages[-1].from_peer:
                        break
        return sorted(found, key=lambda one: one.begun)

    def _expire(self, table: OrderedDict[Conversation, Pending], patience: float, most: int) -> Iterator[Login]:
        while table:
            one, crowded = next(iter(table.values())), len(table) > most
            if self._clock < one.touched - TIMEOUT_SECONDS > self.latest:  # by a damaged timestamp
                one.touched = self._clock
            if self._clock - one.touched < patience and not crowded:
                return
            if self._has_bare_links and self._waits_for_its_login(one):
                continue
            group, touched = self._group(one), 0.0
            for member in group:
                link = member.conversation
                awaits = one.ended and link.awaits_verdict and not member.held  # until that link ends or times out
                touched = self._clock if awaits else max(touched, member.touched, link.heard_at)
            if touched > self._clock:
                touched = self._clock
            if self._clock - touched < patience - 1 and not crowded:  # it goes on on another link
                one.touched = touched
                table.move_to_end(one.conversation)
            else:
                yield self._close(group)

    def _index(self, one: Pending, keys: Sequence[Hashable]) -> None:
        one.join_keys += keys
        alone, by_key = (one,), self._by_key
        for key in keys:
            if (sharers := by_key.setdefault(key, alone)) is not alone:
                for other in sharers:
                    if other.conversation.route != one.conversation.route:
                        other.is_shared = one.is_shared = True
                by_key[key] = sharers[1 - _SHARERS_OF_A_KEY :] + alone

    def _begin_content(self, one: Pending) -> None:
        one.has_content = True
        if station := one.conversation.station:
            for earlier in self._by_key.get(key := (station, one.conversation.route), ()):
                if earlier.restarted is None:
                    earlier.restarted = one.start
            self._index(one, (key,))

    def _group(self, first: Pending) -> list[Pending]:
        """The pending conversations of a login: one for each link, the nearest in time where several would fit."""
        group = [first]
        for member in group if first.is_shared and not first.conversation.carrier.is_bare else ():
            others = []
            for other in dict.fromkeys(chain.from_iterable(map(self._by_key.get, member.join_keys, repeat(())))):
                if other not in group and not other.conversation.carrier.is_bare:
                    others.append(other)
            for other in nearest_first(others, member) if len(others) > 1 else others:
                if belongs(other, member, group):
                    group.append(other)
        return group

    def _number(self, group: list[Pending]) -> int | None:
        number, has_content = None, False
        for one in group:
            if one.has_content and one.conversation.makes_session:
                has_content = True
            if one.number and (number is None or one.number < number):
                number = one.number
        if number is None and has_content:
            number = self.sessions = self.sessions + 1
        for one in group:
            one.number = number
        return number

    def _close(self, group: list[Pending]) -> Login:
        begun, unnumbered = 0, self._unnumbered
        for one in group:
            if not one.held and (not begun or one.begun < begun):
                begun = one.begun
        while unnumbered and (unnumbered[0].closed or unnumbered[0].begun < begun):
            earlier = unnumbered.popleft()
            if not earlier.closed and earlier.number is None and not self._waits_for_its_login(earlier):
                self._number(self._group(earlier))
        if len(group) > 1:
            group = sorted(group, key=_from_the_peer)
        login, nearest = self._login(group, self._number(group)), group[0].conversation
        self._coverage.mark(login, group, self._messages)
        for other in self._by_key.get((nearest.station, nearest.route), ()):
            if not other.ended and other.messages[-1].order < begun:
                login.unfinished += (self._login([other], None),)
        if self._has_bare_links and not nearest.carrier.is_bare:
            serving = self._serving(group)
            login.bare_links, group = {one.conversation: one.messages for one in serving}, group + serving
        self._forget(group)
        return login

    def _login(self, group: list[Pending], number: int | None) -> Login:
        """The group is in order, from the peer to the server."""
        login = Login({}, interleaved(group) if len(group) > 1 else group[0].messages, number, self.latest)
        for one in group:
            login.links[one.conversation] = one.messages
            if not one.ended:
                login.unended += (one.conversation,)
            if one.restarted is not None:
                login.restarted, login.watched_until = True, min(login.watched_until, one.restarted)
        return login

    def _forget(self, group: list[Pending]) -> None:
        gone, by_key = set(group), self._by_key
        for one in group:
            one.closed, alone = True, (one,)
            del self._home_of(one)[one.conversation]
            for key in one.join_keys:
                sharers = by_key.pop(key, alone)
                if sharers != alone and not gone.issuperset(sharers):
                    by_key[key] = tuple(filterfalse(gone.__contains__, sharers))
