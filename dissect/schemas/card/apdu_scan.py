"""Commands cut with slices, for the stream, where `layouts.COMMAND_APDU` is too slow. A test holds the two equal."""

HEADER_SIZE = 4
LONGEST_APDU = HEADER_SIZE + 3 + 65_535 + 2  # an extended command with both lengths
_WRAPPER_TAG = 0x53


def data_span(command: bytes) -> tuple[int, int]:
    """Where the data starts and ends (ISO 7816-3 §12.1). If no length fits, it is all that follows P3."""
    size = len(command)
    if size <= 5:
        return size, size
    if command[4]:
        end = 5 + command[4]
        return 5, end if size == end + 1 else size
    if size == 7:
        return size, size
    end = 7 + int.from_bytes(command[5:7])
    return (7, end) if end > 7 and size in (end, end + 2) else (5, size)


def data_of(command: bytes) -> bytes:
    start, end = data_span(command)
    return command[start:end]


def channel_of(cla: int) -> int:
    """ISO 7816-4 §5.1.1. Class FF addresses the reader."""
    if cla & 0x40:
        return 0 if cla == 0xFF else 4 + (cla & 0x0F)
    return cla & 0x03


CHANNELS = bytes(map(channel_of, range(256)))
"""By the class byte."""


def is_gsm_class(cla: int) -> bool:
    return cla & 0xF0 == 0xA0


def wrapper_size(data: bytes) -> int:
    """The size of the tag 53 and length that INS 89 puts around its data, or 0 without them."""
    if len(data) < 2 or data[0] != _WRAPPER_TAG:
        return 0
    return 2 if data[1] < 0x80 else 2 + (data[1] & 0x7F)


def wrapped_length(data: bytes) -> int:
    """The length that the tag 53 announces, or 0 without it."""
    size = wrapper_size(data)
    return int.from_bytes(data[2:size] or data[1:2]) if size else 0


def eap_length(data: bytes) -> int:
    """The length of the EAP packet that `data` starts with, or 0 if its header is not that of one."""
    if len(data) < 4:
        return 0
    length = data[2] << 8 | data[3]
    if data[0] in (1, 2):
        return length if length > 4 else 0
    return length if data[0] in (3, 4) and length == 4 else 0


def record_sfi(cla: int, p2: int) -> int:
    """The SFI (0 for the current file) in READ, UPDATE or SEARCH RECORD."""
    return 0 if is_gsm_class(cla) else p2 >> 3


def binary_address(cla: int, p1: int, p2: int) -> tuple[int, int]:
    """The SFI (0 for the current file) and the offset in READ or UPDATE BINARY. A GSM SIM has no SFIs."""
    if p1 & 0x80 and not is_gsm_class(cla):
        return p1 & 0x1F, p2
    return 0, p1 << 8 | p2
