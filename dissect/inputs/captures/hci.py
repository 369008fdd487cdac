"""Logs of Bluetooth HCI packets. Each format gives frames of a link type that pcap has too."""

import struct
from collections.abc import Generator

from dissect.model.errors import Warn
from dissect.model.frames import LAST_TIME, DamageError, Frame, FrameAfterLoss
from dissect.native import kernel

# The numbers are tcpdump.org's LINKTYPE_ values.
H4, H4_WITH_DIRECTION, MONITOR = 187, 201, 254
LINK_TYPES = frozenset({H4, H4_WITH_DIRECTION, MONITOR})

NOTE, COMMAND, ACL, SCO, EVENT, ISO = range(6)
"""The packet types of H4. NOTE is ours, for what a logger wrote that is no packet."""

FULL_LOG_ADVICE = (
    "for a full log on Android, set 'Enable Bluetooth HCI snoop log' in the developer options to Enabled (not "
    "Filtered), turn Bluetooth off and on, connect again, then run: adb bugreport report.zip"
)


Sent = bool | None
"""From the logging host's view. None in a log that has no directions."""


def opposite(sent: Sent) -> Sent:
    return None if sent is None else not sent


def direction(*, sent: bool) -> bytes:
    """The header of H4_WITH_DIRECTION."""
    return (0 if sent else 1).to_bytes(4)


def header(kind: int, *, sent: bool) -> bytes:
    """What makes a bare HCI packet a frame of H4_WITH_DIRECTION."""
    return direction(sent=sent) + bytes([kind])


# The btsnoop file format, which Android and BlueZ's btmon write.


BTSNOOP_MAGIC = b"btsnoop\0"
BTSNOOP_HEADER = 16

_BTSNOOP_RECORD = struct.Struct(">IIIIq")
_LONGEST_PACKET = 1 << 17
_MICROSECONDS_TO_1970 = 0x00DCDDB30F2F8000
_H1, _H4, _BLUEZ_MONITOR = 1001, 1002, 2001
_OTHER_DATALINKS = {1003: " (BCSP)", 1004: " (three-wire UART)", 2002: " (BlueZ simulator)"}
# By the two low flags: bit 0 says received, and bit 1 command or event.
_BTSNOOP_HEADERS = {
    _H1: (
        header(ACL, sent=True),
        header(ACL, sent=False),
        header(COMMAND, sent=True),
        header(EVENT, sent=False),
    ),
    _H4: (direction(sent=True), direction(sent=False)) * 2,
    _BLUEZ_MONITOR: (),  # the flags are the header: the controller's index and an opcode
}


def _is_damaged(on_wire: int, captured: int, ticks: int) -> bool:
    """A file's header reads as such a record too."""
    return captured > _LONGEST_PACKET or not (captured or on_wire or ticks)


@kernel(Frame, FrameAfterLoss, LAST_TIME, _LONGEST_PACKET, _MICROSECONDS_TO_1970)
def btsnoop_frames(
    buffer: bytes, position: int, source: str, number: int, headers: tuple[bytes, ...], dropped: int
) -> tuple[list[Frame], int, int]:
    """The frames after the one with `number`, up to a record that is damaged or not whole, or a file's header.

    Then where they end, and how many packets the logger has dropped by then.
    """
    frames, link_type = list[Frame](), H4_WITH_DIRECTION if headers else MONITOR
    while (start := position + _BTSNOOP_RECORD.size) <= len(buffer):
        on_wire, captured, flags, drops, ticks = _BTSNOOP_RECORD.unpack_from(buffer, position)
        if _is_damaged(on_wire, captured, ticks) or start + captured > len(buffer):
            break
        position, number = start + captured, number + 1
        seconds = (ticks - _MICROSECONDS_TO_1970) / 1e6
        time = seconds if 0 <= seconds <= LAST_TIME else None
        make, dropped = FrameAfterLoss if drops > dropped else Frame, drops
        data = (headers[flags & 3] if headers else flags.to_bytes(4)) + buffer[start:position]
        frames.append(make(source, number, time, link_type, data, captured < on_wire))
    return frames, position, dropped


class Btsnoop:
    def __init__(self, source: str, warn: Warn) -> None:
        self._source = source
        self.count = self._drops = 0
        self._headers: tuple[bytes, ...] = ()

    def _read_file_header(self, buffer: bytes, position: int) -> None:
        version, datalink = struct.unpack_from(">8xII", buffer, position)
        if version != 1:
            raise DamageError(position, f"btsnoop version {version} is not one that simdissect reads")
        if datalink not in _BTSNOOP_HEADERS:
            name = f"{datalink}{_OTHER_DATALINKS.get(datalink, '')}"
            raise DamageError(position, f"btsnoop datalink {name} is not H1, H4 or the BlueZ monitor")
        self._headers, self._drops = _BTSNOOP_HEADERS[datalink], 0

    def take(self, buffer: bytes) -> Generator[Frame, None, int]:
        position = 0
        while True:
            frames, position, self._drops = btsnoop_frames(
                buffer, position, self._source, self.count, self._headers, self._drops
            )
            self.count += len(frames)
            yield from frames
            if len(buffer) - position < BTSNOOP_HEADER or not buffer.startswith(BTSNOOP_MAGIC, position):
                break
            self._read_file_header(buffer, position)  # also of files joined with cat
            position += BTSNOOP_HEADER
        if len(buffer) - position >= _BTSNOOP_RECORD.size:
            on_wire, captured, _, _, ticks = _BTSNOOP_RECORD.unpack_from(buffer, position)
            if _is_damaged(on_wire, captured, ticks):
                raise DamageError(position, f"a record claims to be {captured:,} bytes long")
        return position


# Apple's PacketLogger format. It has no file header, and comes in either byte order.


# The length of all that follows it, seconds, microseconds. A type comes next, unless the record is empty.
_BIG, _LITTLE = struct.Struct(">III"), struct.Struct("<III")
_LENGTHS = range(_BIG.size - 4, 1 << 17)
_RECORDS_LOOKED_AT = 4
_FIRST_NOTE_TYPE = 0xF0
_NOTE = header(NOTE, sent=False)
_PACKETLOGGER_HEADERS = {
    0: header(COMMAND, sent=True),
    1: header(EVENT, sent=False),
    2: header(ACL, sent=True),
    3: header(ACL, sent=False),
    8: header(SCO, sent=True),
    9: header(SCO, sent=False),
    0x0A: _NOTE,  # LMP, sent and received
    0x0B: _NOTE,
}


def _fits(layout: struct.Struct, start: bytes) -> bool:
    position, first_type = 0, b""
    for _ in range(_RECORDS_LOOKED_AT):
        if position + layout.size > len(start):
            break
        length, _, microseconds = layout.unpack_from(start, position)
        if length not in _LENGTHS or microseconds > 1_000_000:
            return False
        end = position + 4 + length
        if not first_type and end <= len(start):
            first_type = start[position + layout.size : end][:1]
        position = end
    return any(kind in _PACKETLOGGER_HEADERS or kind >= _FIRST_NOTE_TYPE for kind in first_type)


def is_packetlogger(start: bytes) -> bool:
    return _fits(_BIG, start) or _fits(_LITTLE, start)


class PacketLogger:
    def __init__(self, source: str, warn: Warn) -> None:
        self._source = source
        self.count = 0
        self._layout = _BIG

    def take(self, buffer: bytes) -> Generator[Frame, None, int]:
        if not self.count:
            self._layout = _BIG if _fits(_BIG, buffer) else _LITTLE
        position, end = 0, len(buffer)
        while end - position >= _BIG.size:
            length, seconds, microseconds = self._layout.unpack_from(buffer, position)
            if length not in _LENGTHS:
                raise DamageError(position, f"a record claims to be {length:,} bytes long")
            following = position + 4 + length
            if following > end:
                break
            record = buffer[position + _BIG.size : following]
            data = _PACKETLOGGER_HEADERS.get(record[0], _NOTE) + record[1:] if record else _NOTE
            position = following
            self.count += 1
            yield Frame(self._source, self.count, seconds + microseconds / 1e6, H4_WITH_DIRECTION, data)
        return position
