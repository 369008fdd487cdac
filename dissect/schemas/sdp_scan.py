"""SDP data elements and service records (Bluetooth Core, Vol 3, Part B), as far as they say where SAP is."""

from typing import NamedTuple

_SERVICE_CLASSES, _PROTOCOLS = 0x0001, 0x0004
DEEPEST = 16

_UNSIGNED, _UUID, _SEQUENCE, _ALTERNATIVE = 1, 3, 6, 7
_BASE_UUID = bytes.fromhex("00001000800000805f9b34fb")


class Uuid(NamedTuple):
    """The short number where the UUID has one."""

    number: int

    @classmethod
    def of(cls, raw: bytes) -> "Uuid":
        return cls(int.from_bytes(raw[:4] if raw[4:] == _BASE_UUID else raw))


_RFCOMM, SIM_ACCESS = Uuid(0x0003), Uuid(0x112D)

Element = int | Uuid | bytes | list["Element"]


class SdpError(Exception):
    """An element is longer than what holds it, or is nested too deep."""


def element(data: bytes, position: int = 0, depth: int = 0) -> tuple[Element, int]:
    """The element at `position`, and where it ends."""
    if position >= len(data) or depth > DEEPEST:
        raise SdpError
    kind, size_index, start = data[position] >> 3, data[position] & 7, position + 1
    if size_index < 5:
        size = 1 << size_index if kind else 0
    else:
        start += 1 << size_index - 5
        size = int.from_bytes(data[position + 1 : start])
    if start + size > len(data):
        raise SdpError
    return _value(kind, data[start : start + size], depth), start + size


def _value(kind: int, raw: bytes, depth: int) -> Element:
    if kind in (_SEQUENCE, _ALTERNATIVE):
        items, position = [], 0
        while position < len(raw):
            item, position = element(raw, position, depth + 1)
            items.append(item)
        return items
    if kind == _UUID:
        return Uuid.of(raw)
    return int.from_bytes(raw) if kind == _UNSIGNED else raw


def service(record: Element) -> tuple[list[Uuid], int | None]:
    """The classes of a service record, and its RFCOMM channel."""
    items = record if isinstance(record, list) else []
    attributes = {key: value for key, value in zip(items[::2], items[1::2], strict=False) if isinstance(key, int)}
    classes = attributes.get(_SERVICE_CLASSES)
    uuids = [one for one in (classes if isinstance(classes, list) else [classes]) if isinstance(one, Uuid)]
    return uuids, _channel(attributes.get(_PROTOCOLS))


def _channel(protocols: Element | None) -> int | None:
    match protocols:
        case [Uuid() as protocol, int(channel), *_] if protocol == _RFCOMM and channel < 32:
            return channel
        case list():
            return next((found for found in map(_channel, protocols) if found is not None), None)
    return None
