"""What one line of a trace says, and then what a line and its continuations say."""

from enum import Enum, auto

from msgspec import Struct


class Role(Enum):
    """What a mark claims. Whether COMMAND and RESPONSE are the right way round is decided from the bytes."""

    COMMAND = auto()
    RESPONSE = auto()
    UNMARKED = auto()
    TYPED = auto()  # a command as the user typed it, which the tool may print again
    WRAPPED = auto()  # the command before it, as it went on the wire
    DATA = auto()  # of the command or of its answer, on a line of their own
    MORE = auto()  # the message before it goes on
    TPDU = auto()
    EXCHANGE = auto()  # a command that has its `answer` with it
    LOST = auto()  # an exchange that cannot be read
    NOTICE = auto()  # no bytes, but `damage` is to be reported
    ATR = auto()
    PPS = auto()
    RESET = auto()
    REMOVAL = auto()
    IGNORED = auto()  # bytes that are no exchange, or that repeat one
    COMMENTED = auto()  # a status word alone in a comment
    BLANK = auto()
    PROSE = auto()
    PAGE_BREAK = auto()


# Those that each line is compared with, since a member is slow to get from its class.
COMMAND, RESPONSE, UNMARKED, TPDU = Role.COMMAND, Role.RESPONSE, Role.UNMARKED, Role.TPDU
DATA, MORE, EXCHANGE, WRAPPED = Role.DATA, Role.MORE, Role.EXCHANGE, Role.WRAPPED
BETWEEN_MESSAGES = (Role.BLANK, Role.PROSE, Role.PAGE_BREAK, Role.COMMENTED, Role.NOTICE)
SIDES = (Role.COMMAND, Role.RESPONSE)
_LONGEST_ODD = 4_096


class Message(Struct, gc=False):
    """`digits` are words of hex digits as printed. `data` is only a guide to length and header if `is_odd`."""

    role: Role
    line: int
    digits: str = ""
    data: bytes = b""
    is_odd: bool = False
    time: float | None = None
    sw: bytes = b""  # printed apart from the data
    stated_length: int | None = None
    is_dump: bool = False  # its lines end in an ASCII column
    is_closed: bool = False  # something follows the bytes, so no line continues them
    damage: str = ""  # why the bytes cannot be used
    commented_sw: "Message | None" = None
    stands_alone: bool = False  # it continues no other message
    is_either_way: bool = False  # its mark, such as APDU, may stand before answers too
    answer: "Message | None" = None
    implied: str = ""  # what the text does not show of an exchange
    slot: str = ""  # empty for the first or only card

    def set_digits(self, digits: str) -> None:
        self.digits = digits
        try:
            self.data, self.is_odd = bytes.fromhex(digits), False
        except ValueError:
            packed = digits.replace(" ", "")
            self.data, self.is_odd = bytes.fromhex(packed[: len(packed) & ~1]), True

    def extend(self, more: "Message") -> None:
        if self.is_odd and len(self.data) > _LONGEST_ODD:  # each line would have all the digits read again
            self.data += more.data
            self.damage = f"a byte lacks a digit, in a message of more than {_LONGEST_ODD:,} bytes"
        elif self.is_odd:  # a long word may be cut anywhere
            self.set_digits(self.digits + more.digits)
        elif more.digits or not self.digits:
            self.digits += " " + more.digits
            self.data += more.data
            self.is_odd = more.is_odd
        self.is_closed = more.is_closed
        self.damage = self.damage or more.damage
