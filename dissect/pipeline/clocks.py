"""Lines up captures of the same logins that were taken on machines whose clocks differ.

A Bluetooth log, or a capture of a card alone, shares only RANDs with the others, so it is read first instead.
"""

import contextlib
import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

from dissect.carriers.messages import Carried
from dissect.carriers.stack import Stack
from dissect.errors import Warn
from dissect.schemas.eap_scan import is_unique
from dissect.sources import hci
from dissect.sources.frames import Frame
from dissect.sources.inputs import Input

if TYPE_CHECKING:
    from dissect.crypto.ike import IkeKeys

_MOST_INPUTS = 8
"""More than that are one capture's rotated files, with one clock."""
_FRAMES_LOOKED_AT = 50_000
_LANDMARKS = 2_000
_SAME_CLOCK_SECONDS = 0.5


def _landmarks(capture: Input, ike_keys: Sequence["IkeKeys"]) -> dict[bytes, float]:
    """When each of the first packets that no other login has was seen."""
    stack, found = Stack((), lambda _: None, ike_keys), dict[bytes, float]()
    kinds: set[bool] = set()
    with contextlib.closing(capture.frames(lambda _: None)) as frames:
        for frame in itertools.islice(frames, _FRAMES_LOOKED_AT):
            if isinstance(frame, Frame) and frame.link_type in hci.LINK_TYPES:
                kinds.add(False)  # SAP may start only after hours of audio
                continue
            for message in stack.read(frame) if isinstance(frame, Frame) else ():
                kinds.add(isinstance(message, Carried))
                if isinstance(message, Carried) and message.eap and message.time and is_unique(message.eap):
                    found.setdefault(message.eap.raw, message.time)
            if len(found) >= _LANDMARKS or not isinstance(frame, Frame):
                break
    capture.read_first = kinds == {False}
    return found


def _starts_with_bluetooth(capture: Input) -> bool:
    with contextlib.closing(capture.frames(lambda _: None)) as frames:
        first = next(frames, None)
    return isinstance(first, Frame) and first.link_type in hci.LINK_TYPES


def _shift_clocks(files: list[Input], warn: Warn, ike_keys: Sequence["IkeKeys"]) -> None:
    known: dict[bytes, float] = {}
    for capture in files:
        own = _landmarks(capture, ike_keys)
        shifts = sorted(known[raw] - time for raw, time in own.items() if raw in known)
        if shifts and abs(shift := shifts[len(shifts) // 2]) > _SAME_CLOCK_SECONDS:
            capture.clock_shift = shift
            how = f"{abs(shift):,.1f} s {'behind' if shift > 0 else 'ahead of'}"
            warn(f"{capture.name}: its clock is {how} that of the inputs before it, so its times are shifted")
        known = {raw: time + capture.clock_shift for raw, time in own.items()} | known


def align_clocks(inputs: list[Input], warn: Warn, ike_keys: Sequence["IkeKeys"]) -> None:
    files = [one for one in inputs if not one.is_pipe]
    if len(inputs) > _MOST_INPUTS:
        for capture in files:
            capture.read_first = _starts_with_bluetooth(capture)
    elif len(inputs) > 1:
        _shift_clocks(files, warn, ike_keys)
    if all(one.read_first for one in inputs):  # the rotated files of one card's capture
        for capture in inputs:
            capture.read_first = False
