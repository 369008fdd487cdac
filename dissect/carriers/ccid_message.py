"""The messages of a USB card reader (CCID 1.1 §6), and their reassembly from transfers."""

from dataclasses import dataclass

from dissect.carriers.usb import IN, Transfer
from dissect.places import Place
from dissect.schemas.card.apdu_scan import LONGEST_APDU
from dissect.sources.frames import Frame

HEADER = 10
POWER_ON, POWER_OFF, SECURE, XFR_BLOCK = 0x62, 0x63, 0x69, 0x6F
DATA_BLOCK, SLOT_STATUS = 0x80, 0x81

# Each command with the type of its answer. A reader that does not support a command may send SLOT_STATUS instead.
_ANSWERS = {
    0x61: 0x82, POWER_ON: DATA_BLOCK, POWER_OFF: SLOT_STATUS, 0x65: SLOT_STATUS, SECURE: DATA_BLOCK, 0x6A: SLOT_STATUS,
    0x6B: 0x83, 0x6C: 0x82, 0x6D: 0x82, 0x6E: SLOT_STATUS, XFR_BLOCK: DATA_BLOCK, 0x71: SLOT_STATUS, 0x72: SLOT_STATUS,
    0x73: 0x84,
}  # fmt: skip
_ANSWER_TYPES = frozenset(_ANSWERS.values())


@dataclass(slots=True)
class Message:
    """`missing` counts the bytes still to come. `cut` says that the capture left some out."""

    raw: bytes
    place: Place
    time: float | None
    missing: int
    cut: bool

    @property
    def kind(self) -> int:
        return self.raw[0]

    @property
    def slot(self) -> int:
        return self.raw[5]

    @property
    def data(self) -> bytes:
        return self.raw[HEADER:]

    @property
    def level(self) -> int:
        """A command's wLevelParameter."""
        return int.from_bytes(self.raw[8:10], "little")

    @property
    def chain(self) -> int:
        """An answer's bChainParameter."""
        return self.raw[9]

    @property
    def card_absent(self) -> bool:
        return self.raw[7] & 0x03 == 2

    @property
    def failed(self) -> bool:
        return self.raw[7] >> 6 == 1

    @property
    def asks_for_time(self) -> bool:
        return self.raw[7] >> 6 == 2

    def answers(self, command: "Message") -> bool:
        """It has the type that the command calls for, with the same slot and sequence number, and a valid status."""
        fits = self.kind == _ANSWERS[command.kind] or (self.kind == SLOT_STATUS and (self.failed or self.asks_for_time))
        return fits and self.raw[5:7] == command.raw[5:7] and not self.raw[7] & 0x3C


def begin_message(frame: Frame, transfer: Transfer, *, may_be_padded: bool) -> Message | None:
    """None if the transfer cannot be the start of a message. Some readers pad theirs with zeros."""
    data = transfer.data
    if len(data) < HEADER or data[0] not in (_ANSWER_TYPES if transfer.endpoint & IN else _ANSWERS):
        return None
    size = int.from_bytes(data[1:5], "little")
    missing = HEADER + size - transfer.length
    if size > LONGEST_APDU or (missing < 0 and (not may_be_padded or any(data[HEADER + size :]))):
        return None
    cut = len(data) < min(transfer.length, HEADER + size)
    return Message(data[: HEADER + size], frame.place, frame.time, max(missing, 0), cut)


def continue_message(message: Message, transfer: Transfer) -> bool:
    if transfer.length > message.missing:
        return False
    message.raw += transfer.data[: transfer.length]
    message.missing -= transfer.length
    message.cut |= len(transfer.data) < transfer.length
    return True
