"""The bounds on what a key file controls."""

import io
from typing import BinaryIO

_MIB = 1 << 20
LARGEST_TABLE = 2048 * _MIB
LARGEST_READ_WHOLE = 256 * _MIB
LARGEST_UNPACKED = 512 * _MIB
LONGEST_LINE = 64 * _MIB
"""A JSON export may be one line."""
LONGEST_ROW = 100_000
LONGEST_DATABASE_VALUE = _MIB
MOST_WORKBOOK_ROWS = 2_000_000
DEEPEST_BRACES = 50

WHAT_HOLDS_MORE = "a larger list of keys must be a CSV file with a header"


class LimitError(Exception):
    """The cause alone; whoever knows the file adds its name."""


def in_mib(size: int) -> str:
    return f"{size // _MIB:,} MiB"


def refuse_if_larger(size: int, most: int, advice: str) -> None:
    if size > most:
        raise LimitError(f"it is larger than {in_mib(most)}; {advice}")


def read_whole(file: BinaryIO, advice: str = WHAT_HOLDS_MORE) -> bytes:
    if file.seekable():
        refuse_if_larger(file.seek(0, io.SEEK_END), LARGEST_READ_WHOLE, advice)
        file.seek(0)
    data = io.BytesIO()
    while data.write(file.read(_MIB)):
        refuse_if_larger(data.tell(), LARGEST_READ_WHOLE, advice)
    return data.getvalue()
