"""What the capture itself lacks or has twice. Absence is evidence only where the capture is known to be whole.

A flaw marks the logins that it touches. Those that show only over many logins are counted in `Flaws`.
"""

from collections import deque
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from zlib import crc32

from dissect.join.flaws import BLAMELESS, SAME_LAG_SECONDS, Flaws
from dissect.join.login import Blindness, Login
from dissect.join.matching import Pending
from dissect.model.frames import Frame
from dissect.model.messages import Conversation, Medium, Message
from dissect.model.places import Place
from dissect.model.recent import Recent
from dissect.schemas.eap_scan import eap_of

JUMP_SECONDS = 1.0
"""Between two frames."""
_SETTLED_SECONDS = 2.0
"""So long after a capture starts or resumes, packets of logins that were under way are to be expected."""
_LONGEST_TIMER_SECONDS = 30.0
_STEP_BACK_SECONDS = 5.0
_JUMPS_KEPT = 128


@dataclass(eq=False)
class _Jump:
    """`ended` is the file before it, if it leads to a new one. `cut` are the logins that start in their middle."""

    place: Place
    before: float
    after: float
    ended: str | None
    cut: set[Conversation] = field(default_factory=set)
    resumed: int = 0
    is_step: bool = False


def _copies(messages: list[Message]) -> list[tuple[Message, Message]]:
    """Each packet with its next copy at the same tap."""
    single: dict[Hashable, Message] = {}
    pairs = []
    for message in messages:
        key = message.tap, message.envelope, message.wire or eap_of(message).raw
        if first := single.pop(key, None):
            pairs.append((first, message))
        else:
            single[key] = message
    return pairs


class Coverage:
    def __init__(self, flaws: Flaws, last_frames: Mapping[str, Frame]) -> None:
        self._flaws, self._last_frames = flaws, last_frames
        self._jumps: deque[_Jump] = deque(maxlen=_JUMPS_KEPT)
        self._gap_at: Recent[float] = Recent()  # by route
        self._told_both_ways: Recent[bool] = Recent()
        self._start: float | None = None
        self._counted = 0

    def note_jump(self, frame: Frame, before: Frame | None) -> None:
        if before is None or before.time is None or frame.time is None:
            self._start = self._start or frame.time
            return
        ended = before.source if frame.number == 1 and frame.source != before.source else None
        self._jumps.append(_Jump(frame.place, before.time, frame.time, ended))

    def note_odd(self, one: Pending, message: Message) -> None:
        """For a repeat, or a message after a gap."""
        route, carrier, time = one.conversation.route, one.conversation.carrier, message.time or 0.0
        one.repeats += message.repeat
        if message.repeat or carrier.medium is not Medium.NETWORK:
            return
        self._gap_at.put(route, time, time)
        if one.sides != Pending.BOTH_SIDES:
            seen = message.place, carrier.name, message.from_peer
            self._flaws.note_one_side(route, time, len(one.messages) == 1, seen)
        jump = self._jumps[-1] if self._jumps else None
        if jump and 0 <= time - jump.after < _SETTLED_SECONDS and len(one.messages) == 1:
            jump.cut.add(one.conversation)
            if jump.after > jump.before and (self._ends_a_file(jump) or len(jump.cut) > 2):
                lacking = f"{jump.after - jump.before:,.1f} s before this"
                what = "a file seems to be missing" if jump.ended else "the capture seems to lack a stretch"
                trouble = f"{what}: the {lacking}; {BLAMELESS} the logins that this cuts"
                self._flaws.warn_once("stretch", jump.place, trouble)
                return
        if time - (self._start or 0.0) > _SETTLED_SECONDS:
            self._flaws.note_gap(route, message.place, one.sides == Pending.BOTH_SIDES)

    def _ends_a_file(self, jump: _Jump) -> bool:
        return jump.ended is not None and self._last_frames[jump.ended].time == jump.before

    def _hides_answers(self, jump: _Jump) -> bool:
        return jump.is_step or len(jump.cut) > 2 or self._ends_a_file(jump)

    def jumps_that_hide_answers(self, since: float) -> list[Place]:
        return [jump.place for jump in self._jumps if jump.before >= since and self._hides_answers(jump)]

    def count(self, messages_in_all: int) -> None:
        self._flaws.count_messages(messages_in_all - self._counted)
        self._counted = messages_in_all

    def mark(self, login: Login, group: list[Pending], messages_in_all: int) -> None:
        for one in group:
            conversation = one.conversation
            if conversation.route not in self._told_both_ways and one.sides == Pending.BOTH_SIDES:
                self._told_both_ways.put(conversation.route, True, None)
                self._flaws.note_both_ways(conversation.route)
            if one.repeats and conversation.carrier.medium is Medium.NETWORK:
                self._set_copies_apart(one)
            if not conversation.carrier.shows_gaps:
                self._look_for_twin(one.messages)
        start, end = login.messages[0].time or 0.0, login.messages[-1].time or 0.0
        if not -_STEP_BACK_SECONDS < end - start < _LONGEST_TIMER_SECONDS:
            self._look_for_step(login)
        if login.unended:
            self.count(messages_in_all)
            self._mark_unended(login, end)

    def _set_copies_apart(self, one: Pending) -> None:
        """A client or server repeats some packets. Only a second tap repeats them all, and with the same lag."""
        pairs = _copies(one.messages)
        lags = [(copy.time or 0.0) - (first.time or 0.0) for first, copy in pairs]
        is_whole = 2 * len(pairs) == len(one.messages) and len(pairs) >= 4 and one.sides == Pending.BOTH_SIDES
        if is_whole and max(lags) - min(lags) <= SAME_LAG_SECONDS:
            self._flaws.note_doubled(pairs[0][1].place)
        if self._flaws.is_doubled():
            for _, copy in pairs:
                copy.tap = copy.tap, "copy"

    def _look_for_twin(self, messages: list[Message]) -> None:
        first, packets = messages[0], [eap_of(one) for one in messages]
        if first.time is not None and any(one.mac_offset for one in packets):
            link = first.conversation
            checksum = crc32(b"".join([ascii((first.tap, link.station)).encode(), *(one.raw for one in packets)]))
            self._flaws.note_whole_login(checksum, first.time, first.place, link.carrier.name)

    def _look_for_step(self, login: Login) -> None:
        for earlier, later in pairwise(one for one in login.messages if not one.repeat):
            for jump in self._jumps:
                seconds = jump.after - jump.before
                if -_STEP_BACK_SECONDS < seconds < _LONGEST_TIMER_SECONDS or earlier.time is None or later.time is None:
                    continue
                if (
                    0 <= jump.before - earlier.time < _SETTLED_SECONDS
                    and 0 <= later.time - jump.after < _SETTLED_SECONDS
                ):
                    jump.resumed += 1
                    jump.is_step |= seconds < 0 or jump.resumed > 1 or not later.from_peer
                    if jump.is_step:
                        login.blindness = Blindness.CLOCK_STEP
                        how = f"{abs(seconds):,.0f} s {'forward' if seconds > 0 else 'back'}"
                        trouble = f"the capture's clock steps {how}; {BLAMELESS} that time"
                        self._flaws.warn_once("step", jump.place, trouble)

    def _mark_unended(self, login: Login, end: float) -> None:
        for jump in self._jumps:
            if 0 <= jump.before - end < _LONGEST_TIMER_SECONDS and self._hides_answers(jump):
                login.watched_until = min(login.watched_until, jump.before)
        for conversation in login.unended:
            route = conversation.route
            if self._flaws.is_one_way(route):
                login.blindness = Blindness.ONE_WAY
                return
            if self._gap_at.get(route, -JUMP_SECONDS - 1) >= end - JUMP_SECONDS or self._flaws.is_lossy():
                login.blindness = Blindness.LOSS
