"""USB card readers, known by content: a device is a reader once a CCID command has had its matching answer."""

from dataclasses import dataclass, field

from dissect.carriers.ccid_message import DATA_BLOCK, POWER_ON, XFR_BLOCK, Message, begin_message, continue_message
from dissect.carriers.ccid_slot import Slot
from dissect.carriers.usb import IN, Transfer
from dissect.errors import Warn
from dissect.sources.card_events import CardEvent
from dissect.sources.frames import Frame
from dissect.sources.line.troubles import Troubles

_NOTIFY_SLOT_CHANGE = 0x50
_LONGEST_NOTIFICATION = 5  # 16 slots; a keyboard in the same device sends longer reports
_MOST_DEVICES = 1024
_OTHER = "USB that is not CCID"

_SlotKey = tuple[int, int]
"""The endpoint for commands, since a device can hold several readers, and the slot's number."""


@dataclass(slots=True)
class _Device:
    name: bytes
    unfinished: dict[int, Message] = field(default_factory=dict)  # by endpoint
    waiting: dict[_SlotKey, Message] = field(default_factory=dict)
    slots: dict[_SlotKey, Slot] = field(default_factory=dict)
    command_endpoints: dict[int, int] = field(default_factory=dict)  # by the endpoint for answers
    last_answer: bytes = b""


class Ccid:
    def __init__(self, warn: Warn) -> None:
        self._warn, self._troubles = warn, Troubles(warn)
        self._devices: dict[bytes, _Device] = {}

    def read(self, frame: Frame, transfer: Transfer) -> list[CardEvent] | str:
        """The events that this transfer completes, or what it is instead."""
        device = self._devices.get(transfer.device)
        if not transfer.is_bulk:
            return _notification(device, frame, transfer.data) if device else _OTHER
        message = _reassemble(device, frame, transfer)
        if message is None:
            return _OTHER
        if device is None and len(self._devices) >= _MOST_DEVICES:
            self._troubles.say(frame.place, f"left out, because {_MOST_DEVICES:,} other USB devices look like readers")
            return _OTHER
        device = device or self._devices.setdefault(transfer.device, _Device(transfer.device))
        if message.missing:
            device.unfinished[transfer.endpoint] = message
            return []
        take = self._answer if transfer.endpoint & IN else self._command
        return take(device, transfer.endpoint, message)

    def finish(self) -> list[CardEvent]:
        events: list[CardEvent] = []
        for device in self._devices.values():
            for key, slot in device.slots.items():
                if command := device.waiting.pop(key, None):
                    events += slot.add_unanswered(command)
                events += slot.finish()
        self._troubles.finish()
        return events

    def _command(self, device: _Device, endpoint: int, command: Message) -> list[CardEvent]:
        key = endpoint, command.slot
        earlier, slot = device.waiting.get(key), device.slots.get(key)
        if earlier and earlier.raw == command.raw:  # usbmon0 repeats each bus
            return []
        device.waiting[key] = command
        if not (earlier and slot and earlier.kind in (POWER_ON, XFR_BLOCK)):
            return []
        return slot.add_unanswered(earlier) + slot.lose(earlier, "the reader's answer to this command is missing")

    def _answer(self, device: _Device, endpoint: int, answer: Message) -> list[CardEvent] | str:
        repeated, device.last_answer = answer.raw == device.last_answer, answer.raw
        known = device.command_endpoints.get(endpoint)
        for key, command in device.waiting.items():
            if known in (None, key[0]) and answer.answers(command):
                device.command_endpoints[endpoint] = key[0]
                if key not in device.slots:
                    device.slots[key] = Slot(("CCID", device.name, *key), self._troubles, self._warn)
                return [] if answer.asks_for_time else device.slots[key].add(device.waiting.pop(key), answer)
        slot = None if known is None else device.slots.get((known, answer.slot))
        if slot is None:
            return _OTHER
        if repeated or answer.kind != DATA_BLOCK or not answer.data:
            return []
        return slot.lose(answer, "the command before this answer of the reader is missing")


def _reassemble(device: _Device | None, frame: Frame, transfer: Transfer) -> Message | None:
    """A transfer that is a whole message is taken as one, so a lost piece costs no more than its own message."""
    unfinished = device.unfinished.pop(transfer.endpoint, None) if device else None
    begun = begin_message(frame, transfer, may_be_padded=bool(device and device.slots))
    if unfinished is None or (begun and not begun.missing and transfer.length != unfinished.missing):
        return begun
    return unfinished if continue_message(unfinished, transfer) else begun


def _notification(device: _Device, frame: Frame, data: bytes) -> list[CardEvent] | str:
    """Two bits a slot: a card is present, and that changed. With several readers in a device, it is unknown whose."""
    is_notification = 2 <= len(data) <= _LONGEST_NOTIFICATION and data[0] == _NOTIFY_SLOT_CHANGE
    if not is_notification or len(device.command_endpoints) != 1:
        return _OTHER
    states = int.from_bytes(data[1:], "little")
    events: list[CardEvent] = []
    for key, slot in device.slots.items():
        if states >> 2 * key[1] & 0b11 == 0b10:
            if command := device.waiting.pop(key, None):
                events += slot.add_unanswered(command)
            events += slot.remove(frame.place, frame.time)
    return events
