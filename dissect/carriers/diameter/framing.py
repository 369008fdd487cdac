"""Cuts a byte stream into Diameter messages (RFC 6733 §3), and finds the next one after a late start or a gap."""

import re
from collections.abc import Iterator

from dissect.carriers.tcp_flows import Direction

DIAMETER_PORT = 3868
HEADER_SIZE, _AVP_HEADER_SIZE = 20, 8
LONGEST_MESSAGE = 1 << 18

# Version, length, flags, command, application and identifiers; then the head of an AVP of the base protocol.
_START = re.compile(
    rb"\x01[\0-\x03]..[\0\x10\x20\x30\x40\x50\x60\x70\x80\x90\xc0\xd0].{15}\0\0\x01[\0-\x2b][\0\x20\x40\x60]\0[\0-\x0f]",
    re.DOTALL,
)
_START_SIZE = HEADER_SIZE + 7
_SESSION_ID = (263).to_bytes(4)


def holds_a_message(data: bytes) -> bool:
    """Asked of all other traffic, so the whole pattern is sought only where a Session-Id may be."""
    return bool(_START.search(data) if _SESSION_ID in data else _START.match(data))


def _early_end(data: bytes, start: int, end: int, searched: int) -> int | None:
    """Where the next message begins in the place of an AVP. Too great a length would swallow all that follow."""
    at = start + HEADER_SIZE
    if not _START.search(data, max(at, searched - _START_SIZE), end + _START_SIZE - 1):
        return None
    while at < min(end, len(data)):
        if _START.match(data, at):
            return at
        length = int.from_bytes(data[at + 5 : at + 8])
        if length < _AVP_HEADER_SIZE:
            break
        at += length + -length % 4
    return None


def cut_messages(direction: Direction, data: bytes) -> Iterator[bytes | str]:
    """Each message that `data` completes, and what is wrong with each bad header."""
    data, at, searched = direction.unread + data, 0, len(direction.unread)
    while len(data) - at >= HEADER_SIZE:
        if not direction.in_step:
            start = _START.search(data, at)
            if start is None:
                at = max(at, len(data) - _START_SIZE)
                break
            at, direction.in_step = start.start(), True
        length = int.from_bytes(data[at + 1 : at + 4])
        if data[at] != 1 or not HEADER_SIZE <= length <= LONGEST_MESSAGE:
            at, direction.in_step = at + 1, False
            yield f"its header is not that of a message of up to {LONGEST_MESSAGE // 1024} KiB"
        elif end := _early_end(data, at, at + length, searched):
            yield b"\1" + (end - at).to_bytes(3) + data[at + 4 : end]
            yield f"its header states {length} bytes, but the next message starts after {end - at}"
            at = end
        elif at + length <= len(data):
            yield data[at : at + length]
            at += length
        else:
            break
    direction.unread = data[at:]


def break_off(direction: Direction) -> bytes | None:
    """The start of the message that a gap ends, if its header came."""
    start = direction.unread if direction.in_step and len(direction.unread) >= HEADER_SIZE else None
    direction.unread, direction.in_step = b"", False
    return start
