"""The SIM Access Profile's assigned numbers (0.95 and 1.1), and its messages cut with slices."""

from enum import IntEnum
from typing import NamedTuple

from dissect.native import kernel

HEADER_SIZE = 4
"""Of a message, and of a parameter too."""


class Msg(IntEnum):
    CONNECT_REQ = 0x00
    CONNECT_RESP = 0x01
    DISCONNECT_REQ = 0x02
    DISCONNECT_RESP = 0x03
    DISCONNECT_IND = 0x04
    TRANSFER_APDU_REQ = 0x05
    TRANSFER_APDU_RESP = 0x06
    TRANSFER_ATR_REQ = 0x07
    TRANSFER_ATR_RESP = 0x08
    POWER_SIM_OFF_REQ = 0x09
    POWER_SIM_OFF_RESP = 0x0A
    POWER_SIM_ON_REQ = 0x0B
    POWER_SIM_ON_RESP = 0x0C
    RESET_SIM_REQ = 0x0D
    RESET_SIM_RESP = 0x0E
    TRANSFER_CARD_READER_STATUS_REQ = 0x0F
    TRANSFER_CARD_READER_STATUS_RESP = 0x10
    STATUS_IND = 0x11
    ERROR_RESP = 0x12
    SET_TRANSPORT_PROTOCOL_REQ = 0x13
    SET_TRANSPORT_PROTOCOL_RESP = 0x14


class Param(IntEnum):
    MaxMsgSize = 0x00
    ConnectionStatus = 0x01
    ResultCode = 0x02
    DisconnectionType = 0x03
    CommandAPDU = 0x04
    ResponseAPDU = 0x05
    ATR = 0x06
    CardReaderStatus = 0x07
    StatusChange = 0x08
    TransportProtocol = 0x09
    CommandAPDU7816 = 0x10


class ConnectionStatus(IntEnum):
    OK = 0
    UNABLE_TO_CONNECT = 1
    MAX_MSG_SIZE_UNSUPPORTED = 2
    MAX_MSG_SIZE_TOO_SMALL = 3
    OK_ONGOING_CALL = 4


class ResultCode(IntEnum):
    OK = 0
    NO_REASON_DEFINED = 1
    CARD_NOT_ACCESSIBLE = 2
    CARD_POWERED_OFF = 3
    CARD_REMOVED = 4
    CARD_ALREADY_POWERED_ON = 5
    DATA_NOT_AVAILABLE = 6
    NOT_SUPPORTED = 7


class StatusChange(IntEnum):
    UNKNOWN_ERROR = 0
    CARD_RESET = 1
    CARD_NOT_ACCESSIBLE = 2
    CARD_REMOVED = 3
    CARD_INSERTED = 4
    CARD_RECOVERED = 5


class DisconnectionType(IntEnum):
    GRACEFUL = 0
    IMMEDIATE = 1


class TransportProtocol(IntEnum):
    T0 = 0
    T1 = 1


class Shape(NamedTuple):
    """A message has one of the parameters in `needs`, if that names any, and may have those in `may_have`."""

    needs: tuple[Param, ...] = ()
    may_have: tuple[Param, ...] = ()


_RESULT = (Param.ResultCode,)
COMMANDS = (Param.CommandAPDU, Param.CommandAPDU7816)
SHAPES: dict[int, Shape] = dict.fromkeys(Msg, Shape()) | {
    Msg.CONNECT_REQ: Shape((Param.MaxMsgSize,)),
    Msg.CONNECT_RESP: Shape((Param.ConnectionStatus,), (Param.MaxMsgSize,)),
    Msg.DISCONNECT_IND: Shape((Param.DisconnectionType,)),
    Msg.TRANSFER_APDU_REQ: Shape(COMMANDS),
    Msg.TRANSFER_APDU_RESP: Shape(_RESULT, (Param.ResponseAPDU,)),
    Msg.TRANSFER_ATR_RESP: Shape(_RESULT, (Param.ATR,)),
    Msg.POWER_SIM_OFF_RESP: Shape(_RESULT),
    Msg.POWER_SIM_ON_RESP: Shape(_RESULT),
    Msg.RESET_SIM_RESP: Shape(_RESULT),
    Msg.TRANSFER_CARD_READER_STATUS_RESP: Shape(_RESULT, (Param.CardReaderStatus,)),
    Msg.STATUS_IND: Shape((Param.StatusChange,)),
    Msg.SET_TRANSPORT_PROTOCOL_REQ: Shape((Param.TransportProtocol,)),
    Msg.SET_TRANSPORT_PROTOCOL_RESP: Shape(_RESULT),
}
_ANY_SIZE = frozenset({*COMMANDS, Param.ResponseAPDU, Param.ATR})
SIZES: dict[int, int] = {one: 1 for one in Param if one not in _ANY_SIZE} | {Param.MaxMsgSize: 2}


class Parameter(NamedTuple):
    """`start` is the offset of the value in the message."""

    id: int
    start: int
    value: bytes


def _padded(size: int) -> int:
    return size + -size % 4


@kernel()
def message_length(data: bytes) -> int | None:
    """The size of the message that starts `data`, or None if more bytes are needed."""
    if len(data) < HEADER_SIZE:
        return None
    end = HEADER_SIZE
    for _ in range(data[1]):
        end += HEADER_SIZE + _padded(int.from_bytes(data[end + 2 : end + HEADER_SIZE]))
        if end > len(data):
            return None
    return end


def parameters(message: bytes) -> list[Parameter]:
    """As many as are whole."""
    found, start = [], 2 * HEADER_SIZE
    for _ in range(message[1] if len(message) >= HEADER_SIZE else 0):
        size = int.from_bytes(message[start - 2 : start])
        if start + size > len(message):
            break
        found.append(Parameter(message[start - HEADER_SIZE], start, message[start : start + size]))
        start += _padded(size) + HEADER_SIZE
    return found


@kernel()
def sap_values(message: bytes) -> dict[int, bytes]:
    """The first value of each parameter, in their order."""
    values: dict[int, bytes] = {}
    for one in parameters(message):
        values.setdefault(one.id, one.value)
    return values


@kernel(
    tuple(bytes(SHAPES[one].needs) for one in Msg),
    tuple(bytes(SHAPES[one].may_have) for one in Msg),
    bytes(SIZES.get(one, 0) for one in range(256)),
)
def is_sap(message: bytes) -> bool:
    """Whether this is exactly one known message, with its parameters in their sizes and its reserved bytes zero."""
    if message_length(message) != len(message) or message[0] not in SHAPES or any(message[2:HEADER_SIZE]):
        return False
    shape, found = SHAPES[message[0]], parameters(message)
    ids = {one.id for one in found}
    return (
        len(ids) == len(found)
        and len(ids.difference(shape.may_have)) == len(ids.intersection(shape.needs)) == bool(shape.needs)
        and all(len(one.value) == SIZES.get(one.id, len(one.value)) and not message[one.start - 3] for one in found)
    )


def message_name(number: int) -> str:
    return Msg(number).name if number in SHAPES else f"unknown message {number:02X}"


def value_name(values: type[IntEnum], number: int | None) -> str:
    """A parameter's value in words."""
    if number is None:
        return "missing"
    return next((one.name.lower().replace("_", " ") for one in values if one == number), f"reserved value {number:02X}")
