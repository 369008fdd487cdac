"""What the reader of one program's lines is, to the reader of the whole log."""

from enum import Enum, auto
from typing import ClassVar

from dissect.inputs.logs.drafts import Drafts, LogLine
from dissect.inputs.text.messages import Message


class Own(Enum):
    """A line that is the program's by its shape: another with other digits and hex values would be so too."""

    TELLING = auto()
    IDLE = auto()
    """In this `mode`, no line of this shape tells anything."""


TELLING, IDLE = Own.TELLING, Own.IDLE


class Program:
    """One row of the table in `reader.py`."""

    formats: ClassVar[tuple[str, ...]] = ()
    """The names for `--format` that select it."""
    markers: ClassVar[tuple[str, ...]] = ()
    """Its first line has one of these, unless that line is hex."""
    writes_a_log: ClassVar[bool] = True
    """Not so what is pasted into any text."""

    def __init__(self, drafts: Drafts) -> None:
        self._drafts = drafts
        self.mode = 0
        """What it is in the middle of, as far as that decides which lines are `IDLE`; 0 for nothing."""

    def read(self, line: LogLine) -> bool | Own:
        """Whether the line is this program's, and so nobody else's. It may get one that is not a second time."""
        raise NotImplementedError

    def interrupt(self) -> None:
        """Another program has taken a line that this one did not see."""

    def overhear(self, line: LogLine) -> None:
        """No program has taken this line."""

    def read_value(self, message: Message) -> bool:
        """Whether it takes these bytes, which a card trace's reader has found in a list or a string."""
        return False
