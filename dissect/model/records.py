"""Makes the records that are often changed as quick to change as to read."""

from typing import TypeVar

from msgspec import Struct

Record = TypeVar("Record", bound=type[Struct])


def often_changed(record: Record) -> Record:
    """Setting a field becomes four times as fast. A subclass needs this again, and a frozen record must not have it.

    msgspec watches each assignment, to tell the cycle collector when a record may have joined a cycle. Ours never do,
    and Python specialises only the assignments that nobody watches.
    """
    for name in ("__setattr__", "__delattr__"):
        setattr(record, name, getattr(object, name))
    return record
