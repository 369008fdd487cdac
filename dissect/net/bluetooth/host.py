"""Takes a frame of any Bluetooth link type to its controller.

Each layer's `read` returns what the frame was, to be counted as passed over, or "" if it was part of a SAP message.
"""

from collections import Counter

from dissect.inputs.captures import hci
from dissect.inputs.captures.hci import Sent
from dissect.inputs.events import SapEvent
from dissect.model.frames import Frame, FrameAfterLoss, WarnOnce
from dissect.native import kernel
from dissect.net.bluetooth.controller import Controller
from dissect.net.bluetooth.rfcomm import Outlet
from dissect.net.bluetooth.setup import Setup

_MOST_CONTROLLERS = 64
_CROWDED = f"more than {_MOST_CONTROLLERS} Bluetooth controllers have serial ports, so the oldest are cut short"
_GONE = -1
# The opcodes of BlueZ's monitor. 1 and 9 say that the controller was removed or closed.
_MONITOR_OPCODES: dict[int, tuple[int, Sent]] = {
    1: (_GONE, None), 2: (hci.COMMAND, True), 3: (hci.EVENT, False), 4: (hci.ACL, True), 5: (hci.ACL, False),
    6: (hci.SCO, True), 7: (hci.SCO, False), 9: (_GONE, None), 18: (hci.ISO, True), 19: (hci.ISO, False),
}  # fmt: skip
_AUDIO, _NOTE = "Bluetooth audio", "Bluetooth log note"
_WITHOUT_STATE = {hci.NOTE: _NOTE, hci.SCO: _AUDIO, hci.ISO: _AUDIO, None: "too short to read"}
_FOR_A_CONTROLLER = frozenset({hci.ACL, hci.EVENT, hci.COMMAND, _GONE})


@kernel(_MONITOR_OPCODES)
def hci_packet_in(link_type: int, data: bytes) -> tuple[bytes, int | None, Sent, bytes]:
    """The adapter, the packet's type, its direction, and the packet. There is no type if the frame is too short."""
    start = 1 if link_type == hci.H4 else 4 if link_type == hci.MONITOR else 5
    if len(data) < start:
        return b"", None, None, b""
    if link_type == hci.MONITOR:
        kind, sent = _MONITOR_OPCODES.get(data[2] << 8 | data[3], (hci.NOTE, None))
        return data[:2], kind, sent, data[start:]
    return b"", data[start - 1], None if link_type == hci.H4 else not data[3] & 1, data[start:]


class Bluetooth:
    def __init__(self, passed_over: Counter[str], warn_once: WarnOnce) -> None:
        self._outlet = Outlet(passed_over, warn_once)
        self._controllers: dict[tuple[str, int, bytes], Controller] = {}

    def read(self, frame: Frame) -> list[SapEvent | Setup]:
        if type(frame) is FrameAfterLoss:
            self._note_loss(frame)
        adapter, kind, sent, packet = hci_packet_in(frame.link_type, frame.data)
        if kind in _FOR_A_CONTROLLER:
            key = frame.source, frame.interface, adapter
            controller = self._controllers.get(key) or self._new_controller(frame, key)
            if kind == hci.ACL:
                what = controller.acl(frame, sent, packet)
            elif kind == hci.EVENT:
                what = controller.event(frame, packet)
            elif kind == hci.COMMAND:
                what = controller.command(frame, packet)
            else:
                controller.end(frame)
                what = _NOTE
        else:
            what = _WITHOUT_STATE.get(kind, "unknown HCI packet")
        outlet = self._outlet
        if what:
            outlet.passed_over[what] += 1
        events, outlet.events = outlet.events, []
        return events

    def finish(self) -> list[SapEvent | Setup]:
        for controller in self._controllers.values():
            controller.end(None)
        events, self._outlet.events = self._outlet.events, []
        return events

    def _new_controller(self, frame: Frame, key: tuple[str, int, bytes]) -> Controller:
        if len(self._controllers) >= _MOST_CONTROLLERS:
            self._forget_one(frame)
        return self._controllers.setdefault(key, Controller(self._outlet))

    def _forget_one(self, frame: Frame) -> None:
        key = min(self._controllers, key=lambda one: self._controllers[one].has_serial_ports)
        if self._controllers[key].has_serial_ports and key[0] == frame.source:  # else its log has ended
            self._outlet.warn_once(frame, _CROWDED)
        self._controllers.pop(key).end(None)

    def _note_loss(self, frame: Frame) -> None:
        self._outlet.warn_once(frame, "the logger says that it dropped packets before this one")
        for (source, *_), controller in self._controllers.items():
            if source == frame.source:
                controller.lose_packets(frame)
