"""Quick ways to make and to change the records that each login has many of."""

from typing import Any, TypeVar

from msgspec import Struct

from dissect.native import kernel

Record = TypeVar("Record", bound=type[Struct])
Named = TypeVar("Named", bound=tuple[Any, ...])
Frozen = TypeVar("Frozen")


@kernel()
def named_tuple(kind: type[Named], values: tuple[object, ...]) -> Named:
    """`kind(*values)`, at a fraction of its cost. No default is filled in."""
    return tuple.__new__(kind, values)


@kernel()
def frozen_record(kind: type[Frozen], names: tuple[str, ...], values: tuple[object, ...]) -> Frozen:
    """What the constructor of a frozen dataclass does, which is slow in Python."""
    record = object.__new__(kind)
    for name, value in zip(names, values, strict=True):
        object.__setattr__(record, name, value)
    return record


def often_changed(record: Record) -> Record:
    """Setting a field becomes four times as fast. A subclass needs this again, and a frozen record must not have it.

    msgspec watches each assignment, to tell the cycle collector when a record may have joined a cycle. Ours never do,
    and Python specialises only the assignments that nobody watches.
    """
    for name in ("__setattr__", "__delattr__"):
        setattr(record, name, getattr(object, name))
    return record
