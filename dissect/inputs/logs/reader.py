"""Takes the lines that tell of logins out of a text, and leaves the rest to the reader of card traces."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from dissect.inputs.logs import words
from dissect.inputs.logs.anytext import AnyText
from dissect.inputs.logs.drafts import Drafts, LogLine, hex_only
from dissect.inputs.logs.events import LogEvent
from dissect.inputs.logs.freeradius import FreeRadius
from dissect.inputs.logs.pasted import Pasted
from dissect.inputs.logs.program import Own, Program
from dissect.inputs.logs.radiator import Radiator
from dissect.inputs.logs.sip_text import SipText
from dissect.inputs.logs.strongswan import StrongSwan
from dissect.inputs.logs.wpa import Wpa
from dissect.inputs.text.lines import without_prefixes
from dissect.inputs.text.messages import Message
from dissect.inputs.text.shapes import is_command
from dissect.model.errors import Warn
from dissect.model.frames import Pause

Other = TypeVar("Other")

PROGRAMS: tuple[type[Program], ...] = (Wpa, StrongSwan, Radiator, FreeRadius, AnyText, SipText, Pasted)
"""A line is offered to them in this order."""
FORMATS = tuple(dict.fromkeys(name for program in PROGRAMS for name in program.formats))
MARKERS = tuple(marker for program in PROGRAMS for marker in program.markers)
_MARKER = words.any_of(MARKERS)
_CARDS_BYTES = re.compile(r"[0-9A-Fa-f <>=-]*+")  # found far faster than the lack of a marker
_QUOTED_NAME = re.compile(r"""(['"])[\w@.+-]++\1""")
_SOCKET_NAME = re.compile(r"[\w/.-]++\\x00")  # as wpa_supplicant prints one

LOGGED = Pause()
"""Passes through the stages of the card reader, to say that there are events. The input is not idle."""


def _is_leftover(line: LogLine) -> bool:
    """The wrapped end of a value that is of no use to us."""
    digits = hex_only(line.text)
    if not digits:
        return bool(_QUOTED_NAME.fullmatch(line.text.strip()))
    return not is_command(bytes.fromhex(digits[: len(digits) & ~1]))


class LogReader:
    """`only` is one of `FORMATS`. The `speaker` is the program that last wrote to the log, and is asked first."""

    def __init__(self, source: str, warn: Warn, only: str | None = None) -> None:
        self._drafts = drafts = Drafts(source, warn, is_named=only is not None)
        self._listed = [program(drafts) for program in PROGRAMS if only is None or only in program.formats]
        self._programs = self._listed
        self.speaker: Program | None = None
        self.own: tuple[LogLine, Own] | None = None
        """The last line that `takes` got, if it was the speaker's by its shape."""
        self._took_last = False
        self.events = drafts.events

    def mode_at(self, number: int) -> int | None:
        """0 if prose would change nothing, and None unless the speaker alone decides what this line means."""
        drafts = self._drafts
        if drafts.wrapping or number <= drafts.attends_until or (drafts.waiting and not self._took_last):
            return None
        return (self.speaker.mode if self.speaker else 0) or (None if drafts.waiting else 0)

    def mode_after(self, speaker: Program) -> int | None:
        """For a caller that gave a line straight to the speaker, which took it."""
        self._took_last, drafts = True, self._drafts
        is_waiting = drafts.waiting and drafts.release()
        return None if drafts.wrapping else speaker.mode or (None if is_waiting else 0)

    def takes(self, number: int, text: str, time: float | None = None) -> bool:
        drafts, programs, self.own = self._drafts, self._programs, None
        if drafts.is_log and text.endswith("\\x00") and _SOCKET_NAME.fullmatch(text.strip()):
            return True
        if not (self._took_last or drafts.waiting or number < drafts.attends_until):
            if not programs or (drafts.is_card_trace and _CARDS_BYTES.fullmatch(text)):
                return False
            may_be_pasted = not drafts.is_card_trace and (not drafts.is_log or hex_only(text))
            if not (may_be_pasted or _MARKER.search(text)):
                if not self.speaker:
                    return False
                programs = [self.speaker]
        if not text.strip():
            self._took_last = False
            return False
        line = LogLine(number, *without_prefixes(text.lstrip(), time))
        taken = self._continues(line) or self._read(line, programs) or (self._took_last and _is_leftover(line))
        self._took_last = taken and drafts.is_log
        drafts.release()
        return taken

    def takes_value(self, message: Message) -> bool:
        taken = any(program.read_value(message) for program in self._programs)
        self._drafts.release()
        return taken

    def _continues(self, line: LogLine) -> bool:
        value = self._drafts.wrapping
        if value and (digits := hex_only(line.text)) and len(digits) <= value.missing:
            value.add(digits)
            return True
        self._drafts.wrapping = None
        return False

    def _read(self, line: LogLine, programs: list[Program]) -> bool:
        drafts = self._drafts
        for rank, program in enumerate(programs, 1):
            if taken := program.read(line):
                for other in programs[rank:]:
                    other.interrupt()
                drafts.is_log |= program.writes_a_log and bool(drafts.waiting)
                if drafts.is_log and program.writes_a_log and program is not self.speaker:
                    self.speaker = program
                    self._programs = sorted(self._listed, key=lambda one: one is not program)
                if program is programs[0] is self.speaker and isinstance(taken, Own):
                    self.own = line, taken
                return True
        for program in programs:
            program.overhear(line)
        return False

    def among(self, others: Iterable[Other], note: Callable[[str], None]) -> Iterator[Other | LogEvent]:
        """Its events, in their places among those of the reader that feeds it. `note` is told their formats."""
        for other in others:
            if self.events:
                yield from self._handed_over(note)
            if other is not LOGGED:
                yield other
        self._drafts.close()
        yield from self._handed_over(note)

    def _handed_over(self, note: Callable[[str], None]) -> list[LogEvent]:
        events = self.events.copy()
        self.events.clear()
        for author in dict.fromkeys([event.where.author for event in events]):
            note(author.format)
        return events

    def pause(self) -> None:
        self._drafts.close(only_whole=True)
