"""Lines up captures of the same logins that were taken on machines whose clocks differ.

A Bluetooth log, or a capture of a card alone, shares only RANDs with the others, so it is read first instead.
"""

import contextlib
import itertools
from collections.abc import Hashable
from typing import NamedTuple

from dissect.inputs.captures import hci
from dissect.inputs.sources import Input
from dissect.model.errors import Warn
from dissect.model.frames import Frame
from dissect.model.ledger import Ledger
from dissect.model.messages import Conversation, Message, first_of
from dissect.model.mobile import MobilePdu
from dissect.net.protocol import Options, Slot
from dissect.net.stack import Stack
from dissect.protocols.ike.observations import IkeSa
from dissect.protocols.table import PROTOCOLS
from dissect.schemas.eap_scan import EapPacket, is_unique
from dissect.schemas.numbers import EapType

_MOST_INPUTS = 8
"""More than that are one capture's rotated files, with one clock."""
_FRAMES_LOOKED_AT = 50_000
_LANDMARKS = 2_000
_SAME_CLOCK_SECONDS = 0.5


class _Sighting(NamedTuple):
    time: float
    route: Hashable
    saw_start: bool


_Landmarks = dict[bytes, _Sighting]


def _landmarks(capture: Input, options: Options) -> _Landmarks:
    """The first packets that no other login has."""
    stack, found, started = (
        Stack(PROTOCOLS, options, Ledger(lambda _: None)),
        _Landmarks(),
        set[Conversation](),
    )
    kinds: set[bool] = set()
    with contextlib.closing(capture.frames(lambda _: None)) as frames:
        for frame in itertools.islice(frames, _FRAMES_LOOKED_AT):
            if isinstance(frame, Frame) and frame.link_type in hci.LINK_TYPES:
                kinds.add(False)  # SAP may start only after hours of audio
                continue
            for message in stack.read(frame) if isinstance(frame, Frame) else ():
                kinds.add(isinstance(message, Message | Slot))
                if isinstance(message, Message) and isinstance(packet := message.pdu, EapPacket) and message.time:
                    link = message.conversation
                    if packet.type == EapType.IDENTITY or first_of(
                        IkeSa, link.observations
                    ):  # IKEv2 has no Identity round
                        started.add(link)
                    if is_unique(packet):
                        found.setdefault(packet.raw, _Sighting(message.time, link.route, link in started))
                elif isinstance(message, Message) and isinstance(message.pdu, MobilePdu) and message.time:
                    sighting = _Sighting(message.time, message.conversation.route, saw_start=True)
                    found |= {value: sighting for value in message.pdu.nonces() if value not in found}
            if len(found) >= _LANDMARKS or not isinstance(frame, Frame):
                break
    capture.read_first = kinds == {False}
    return found


def _starts_with_bluetooth(capture: Input) -> bool:
    with contextlib.closing(capture.frames(lambda _: None)) as frames:
        first = next(frames, None)
    return isinstance(first, Frame) and first.link_type in hci.LINK_TYPES


def _median_shift(known: _Landmarks, own: _Landmarks, shared: list[bytes]) -> float:
    return sorted(known[raw].time - own[raw].time for raw in shared)[len(shared) // 2] if shared else 0.0


def _shift_between(known: _Landmarks, own: _Landmarks) -> float:
    """Rotated files of one link share a packet too, if it was sent again after the boundary. That proves nothing."""
    routes = {seen.route for seen in known.values()} & {seen.route for seen in own.values()}
    shared = [raw for raw in own if raw in known]
    if not any(own[raw].route in routes for raw in shared):
        return _median_shift(known, own, shared)
    shift = _median_shift(known, own, [raw for raw in shared if own[raw].saw_start and known[raw].saw_start])
    # Two taps on one link see the same packets for as long as both run.
    theirs = [seen.time for seen in known.values() if seen.route in routes]
    ours = [seen.time + shift for seen in own.values() if seen.route in routes]
    start, end = max(min(theirs), min(ours)), min(max(theirs), max(ours))
    while_both_ran = min(sum(start <= time <= end for time in times) for times in (theirs, ours))
    return shift if 2 * len(shared) >= while_both_ran else 0.0


def _shift_clocks(files: list[Input], warn: Warn, options: Options) -> None:
    known: _Landmarks = {}
    for capture in files:
        own = _landmarks(capture, options)
        if abs(shift := _shift_between(known, own)) > _SAME_CLOCK_SECONDS:
            capture.clock_shift = shift
            how = f"{abs(shift):,.1f} s {'behind' if shift > 0 else 'ahead of'}"
            warn(f"{capture.name}: its clock is {how} that of the inputs before it, so its times are shifted")
        known = {raw: seen._replace(time=seen.time + capture.clock_shift) for raw, seen in own.items()} | known


def align_clocks(inputs: list[Input], warn: Warn, options: Options) -> None:
    files = [one for one in inputs if not one.is_pipe]
    if len(inputs) > _MOST_INPUTS:
        for capture in files:
            capture.read_first = _starts_with_bluetooth(capture)
    elif len(inputs) > 1:
        _shift_clocks(files, warn, options)
    if all(one.read_first for one in inputs):  # the rotated files of one card's capture
        for capture in inputs:
            capture.read_first = False
