"""One controller's connections and their security, from HCI commands and events (Core, Vol 4, Part E)."""

import struct
from collections.abc import Callable
from typing import NamedTuple

from dissect.inputs.captures.hci import Sent
from dissect.inputs.events import Change
from dissect.model.frames import Frame
from dissect.net.bluetooth.l2cap import Connection
from dissect.net.bluetooth.rfcomm import Outlet
from dissect.net.bluetooth.setup import Bond, Link

_MOST_PEERS = 1024
_LEGACY_TYPES, _CHANGED = (0, 1, 2), 6


class _Pairing(NamedTuple):
    """Neither the key nor the PIN is kept."""

    key_hash: int | None = None
    key_type: Change | None = None
    pin_length: Change | None = None
    pin_on_trial: Change | None = None


_UNKNOWN = _Pairing()


class _Pairings:
    """How each peer's link key was made. A key outlives the connection that made it, so this goes by address."""

    def __init__(self) -> None:
        self._peers: dict[str, _Pairing] = {}

    def describe(self, link: Link) -> None:
        pairing = self._get(link.address)
        link.link_key_type, link.pin_length = pairing.key_type, pairing.pin_length

    def pin_given(self, address: str, length: Change) -> None:
        """It counts once the pairing succeeds; a mistyped PIN makes no key."""
        self._put(address, self._get(address)._replace(pin_on_trial=length))

    def authenticated(self, address: str | None, *, success: bool) -> None:
        pairing = self._get(address)
        if address and pairing.pin_on_trial:
            made = _Pairing(pin_length=pairing.pin_on_trial)
            self._put(address, made if success else pairing._replace(pin_on_trial=None))

    def key_made(self, address: str, key: bytes, key_type: Change) -> None:
        before = self._get(address)
        if key_type.value == _CHANGED:  # as strong as the key that protected the change
            self._put(address, _Pairing(hash(key), before.key_type or key_type, before.pin_length))
            return
        pin_length = before.pin_on_trial or (None if before.key_type else before.pin_length)
        self._put(address, _Pairing(hash(key), key_type, pin_length if key_type.value in _LEGACY_TYPES else None))

    def key_recalled(self, address: str, key: bytes) -> None:
        """Another key, or none, means that the pairing which the log showed is no longer in use."""
        if self._get(address).key_hash != hash(key):
            self._peers.pop(address, None)

    def _get(self, address: str | None) -> _Pairing:
        return self._peers.get(address or "", _UNKNOWN)

    def _put(self, address: str, pairing: _Pairing) -> None:
        self._peers[address] = pairing
        if len(self._peers) > _MOST_PEERS:
            del self._peers[next(iter(self._peers))]


_MOST_CONNECTIONS = 256
_CROWDED = f"more than {_MOST_CONNECTIONS} Bluetooth connections have serial ports, so the oldest are cut short"
_MOST_CHANGES = 1_024
_HANDLE = 0x0FFF
_ACL_LINK = 1
_CONTINUATION = 1
_LE_CONNECTION_COMPLETE = (0x01, 0x0A, 0x29)
_RESET, _READ_ENCRYPTION_KEY_SIZE = 0x0C03, 0x1408
_EVENT, _COMMAND, _DAMAGED = "HCI event", "HCI command", "damaged HCI"
_read_acl_header = struct.Struct("<HH").unpack_from


def _address(raw: bytes) -> str:
    return raw[::-1].hex(":")


class Controller:
    def __init__(self, outlet: Outlet) -> None:
        self._outlet = outlet
        self._connections: dict[int, Connection] = {}
        self._pairings = _Pairings()
        self._own_class: int | None = None
        self._remote_classes: dict[str, int] = {}
        self._always_authenticates = False

    @property
    def has_serial_ports(self) -> bool:
        return any(connection.has_serial_ports for connection in self._connections.values())

    def acl(self, frame: Frame, sent: Sent, packet: bytes) -> str:
        if len(packet) < 4:
            return _DAMAGED
        word, length = _read_acl_header(packet)
        handle = word & _HANDLE
        connection = self._connections.get(handle) or self._open(frame, handle, Link())
        if word >> 12 & 3 == _CONTINUATION:
            return connection.proceed(frame, sent, packet[4 : 4 + length], length)
        return connection.start(frame, sent, packet[4 : 4 + length], length)

    def event(self, frame: Frame, packet: bytes) -> str:
        if len(packet) < 2:
            return _DAMAGED
        handler = _EVENTS.get(packet[0])
        return self._handle(handler, frame, packet[2:], _EVENT) if handler else _EVENT

    def command(self, frame: Frame, packet: bytes) -> str:
        if len(packet) < 3:
            return _DAMAGED
        handler = _COMMANDS.get(packet[0] | packet[1] << 8)
        return self._handle(handler, frame, packet[3:], _COMMAND) if handler else _COMMAND

    def end(self, closed_by: Frame | None) -> None:
        """Ends every connection. None means that only the log ends."""
        for handle in list(self._connections):
            self._close(closed_by, handle)

    def lose_packets(self, frame: Frame) -> None:
        for connection in self._connections.values():
            connection.lose_packets(frame)

    def _handle(self, handler: "_Handler", frame: Frame, parameters: bytes, kind: str) -> str:
        try:
            handler(self, frame, parameters)
        except struct.error:
            self._outlet.warn_once(frame, f"an {kind} is too short for its fields")
            for connection in self._connections.values():
                connection.link.opened_at = None  # it may have been the one that turned encryption on
            return _DAMAGED
        return kind

    def _open(self, frame: Frame, handle: int, link: Link) -> Connection:
        self._close(frame, handle)
        if len(self._connections) >= _MOST_CONNECTIONS:
            oldest = min(self._connections, key=lambda one: self._connections[one].has_serial_ports)
            if self._connections[oldest].has_serial_ports:
                self._outlet.warn_once(frame, _CROWDED)
            self._close(None, oldest)
        connection = self._connections[handle] = Connection(link, self._outlet)
        return connection

    def _close(self, closed_by: Frame | None, handle: int) -> None:
        if connection := self._connections.pop(handle & _HANDLE, None):
            connection.end(closed_by)
            self._pairings.authenticated(connection.link.address, success=False)

    def _link(self, frame: Frame, handle: int) -> Link:
        handle &= _HANDLE
        return (self._connections.get(handle) or self._open(frame, handle, Link())).link

    def _pairing_changed(self, address: str | None, bond: Bond | None = None) -> None:
        for connection in self._connections.values():
            if address and connection.link.address == address:
                self._pairings.describe(connection.link)
                connection.link.bond = bond or connection.link.bond

    def _connection_complete(self, frame: Frame, parameters: bytes) -> None:
        status, handle, raw_address, link_type, encrypted = struct.unpack_from("<BH6sBB", parameters)
        address = _address(raw_address)
        if link_type != _ACL_LINK:
            return
        self._pairings.authenticated(address, success=not status)  # security mode 3 pairs before it connects
        if not status:
            link = Link(address, frame.place, [Change(frame.place, encrypted)] if encrypted else [])
            link.own_class, link.remote_class = self._own_class, self._remote_classes.get(address)
            link.host_authenticates = self._always_authenticates
            self._pairings.describe(link)
            self._open(frame, handle & _HANDLE, link)

    def _le_event(self, frame: Frame, parameters: bytes) -> None:
        """LE carries no RFCOMM, but takes its handles from the same numbers."""
        if parameters and parameters[0] in _LE_CONNECTION_COMPLETE:
            self._disconnection_complete(frame, parameters[1:])

    def _disconnection_complete(self, frame: Frame, parameters: bytes) -> None:
        status, handle = struct.unpack_from("<BH", parameters)
        if not status:
            self._close(frame, handle)

    def _authentication_complete(self, frame: Frame, parameters: bytes) -> None:
        status, handle = struct.unpack_from("<BH", parameters)
        address = self._link(frame, handle).address
        self._pairings.authenticated(address, success=not status)
        self._pairing_changed(address)

    def _encryption_change(self, frame: Frame, parameters: bytes) -> None:
        """Its second version adds the key size."""
        status, handle, enabled = struct.unpack_from("<BHB", parameters)
        if status:
            return
        link = self._link(frame, handle)
        link.encryption.append(Change(frame.place, enabled))
        del link.encryption[1:-_MOST_CHANGES]  # a message is judged by the latest change before it
        if enabled:
            self._authentication_complete(frame, parameters)
            if any(size := parameters[4:5]):
                link.key_size = Change(frame.place, size[0])

    def _command_complete(self, frame: Frame, parameters: bytes) -> None:
        (opcode,) = struct.unpack_from("<xH", parameters)
        if parameters[3:4] != b"\0":
            return
        if opcode == _RESET:
            self.end(frame)
        elif opcode == _READ_ENCRYPTION_KEY_SIZE:
            handle, size = struct.unpack_from("<4xHB", parameters)
            if size:
                self._link(frame, handle).key_size = Change(frame.place, size)

    def _link_key_notification(self, frame: Frame, parameters: bytes) -> None:
        address, key, key_type = struct.unpack_from("6s16sB", parameters)
        self._pairings.key_made(_address(address), key, Change(frame.place, key_type))
        self._pairing_changed(_address(address), Bond.NEW)

    def _link_key_reply(self, frame: Frame, parameters: bytes) -> None:
        """The negative reply has no key."""
        address = _address(parameters[:6])
        self._pairings.key_recalled(address, parameters[6:22])
        self._pairing_changed(address, Bond.STORED if parameters[6:22] else None)

    def _note_class(self, address: bytes, device_class: bytes) -> None:
        self._remote_classes[_address(address)] = int.from_bytes(device_class, "little")
        if len(self._remote_classes) > _MOST_PEERS:
            del self._remote_classes[next(iter(self._remote_classes))]

    def _connection_request(self, frame: Frame, parameters: bytes) -> None:
        self._note_class(*struct.unpack_from("6s3s", parameters))

    def _inquiry_result(self, frame: Frame, parameters: bytes) -> None:
        if parameters[:1] == b"\1":
            self._note_class(*struct.unpack_from("x6s3x3s", parameters))

    def _inquiry_result_with_rssi(self, frame: Frame, parameters: bytes) -> None:
        """The extended result starts alike."""
        if parameters[:1] == b"\1":
            self._note_class(*struct.unpack_from("x6s2x3s", parameters))

    def _write_class(self, frame: Frame, parameters: bytes) -> None:
        self._own_class = int.from_bytes(struct.unpack_from("3s", parameters)[0], "little")

    def _write_authentication_enable(self, frame: Frame, parameters: bytes) -> None:
        self._always_authenticates = any(parameters[:1])

    def _authentication_requested(self, frame: Frame, parameters: bytes) -> None:
        self._link(frame, *struct.unpack_from("<H", parameters)).host_authenticates = True

    def _pin_code_reply(self, frame: Frame, parameters: bytes) -> None:
        address, length = struct.unpack_from("6sB", parameters)
        if length:
            self._pairings.pin_given(_address(address), Change(frame.place, length))


_Handler = Callable[[Controller, Frame, bytes], None]
_EVENTS: dict[int, _Handler] = {
    0x02: Controller._inquiry_result,
    0x03: Controller._connection_complete,
    0x04: Controller._connection_request,
    0x05: Controller._disconnection_complete,
    0x06: Controller._authentication_complete,
    0x08: Controller._encryption_change,
    0x0E: Controller._command_complete,
    0x18: Controller._link_key_notification,
    0x22: Controller._inquiry_result_with_rssi,
    0x2F: Controller._inquiry_result_with_rssi,
    0x3E: Controller._le_event,
    0x59: Controller._encryption_change,
}
_COMMANDS: dict[int, _Handler] = {
    0x040B: Controller._link_key_reply,
    0x040C: Controller._link_key_reply,
    0x040D: Controller._pin_code_reply,
    0x0411: Controller._authentication_requested,
    0x0C20: Controller._write_authentication_enable,
    0x0C24: Controller._write_class,
}
