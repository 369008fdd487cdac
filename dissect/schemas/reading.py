"""Bytes to a field tree, by a declaration.

`read_fields` is defined as construct's parse and the tree of that. Its kernel does both, and makes no Containers.
It follows a plan, which says what a declaration says in a few kinds of step, and is made when it is first needed.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Callable
from enum import IntEnum
from functools import cache, lru_cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import construct as c
from construct.lib import bytes2bits

from dissect.native import kernel
from dissect.schemas import declare
from dissect.schemas.fields import Field, Mark

if TYPE_CHECKING:
    from dissect.schemas.declare import Schema

Plan = tuple[Any, ...]
"""A `Step` and its arguments."""


class Step(IntEnum):
    """In the order of native/fields.c. Each gives a value, or fails."""

    UNKNOWN = 0  # construct has to read the whole message
    FIXED = 1  # value
    MEMBER = 2  # the expression for it, how many records further out it is, and its name
    CALL = 3  # a function of the context
    NUMBER = 4  # how many digits, and the bits in each
    REST = 5
    END = 6
    NAMED = 7  # plan, and a function that gives the meaning of its value
    CONVERTED = 8  # plan, and a function of its value
    ADAPTED = 9  # plan, and a function of its value, the context and a path
    SIZED = 10  # the plan of a size, and the plan to follow in that many bytes
    WITHIN = 11  # the plan of other bytes, and the plan to follow in those
    PEEK = 12  # plan
    IF = 13  # the plans of the condition and of both branches
    SWITCH = 14  # the plan of a key, the schemas by key, and the schema for other keys
    SELECT = 15  # the plans to try
    REPEAT = 16  # the plan of a count, or None for as many as fit; and the plan of an item
    RECORD = 17  # members, and the name of the one that stands for them all, or None
    OPERATOR = 18  # the plans of both operands, and a function of their values


class Role(IntEnum):
    """What a member is in the tree."""

    HIDDEN = 0
    SHOWN = 1
    SHOWN_UNLESS_EMPTY = 2
    INLINE = 3


class Member(NamedTuple):
    """`notes` is None in a plain Struct, which knows no places."""

    plan: Plan
    name: str | None
    role: Role
    notes: declare.Notes | None
    peeked: int
    mark: Mark | None


class Parsed(dict[str, Any]):
    """What a declaration's own functions get in place of a Container."""

    __slots__ = ()
    __getattr__ = dict.__getitem__


_UNKNOWN, _NOTHING, _FAILURE = (Step.UNKNOWN,), (Step.FIXED, None), (Step.SELECT, ())
_bits_of = lru_cache(1024)(bytes2bits)
_MODES = {"_parsing": True, "_building": False}
_PATH = re.compile(r"this((?:\['_'\])*)\['(\w+)'\]")


@cache
def plan_of(schema: Schema) -> Plan:
    planner = _PLANNERS.get(type(schema))
    return planner(schema) if planner and not schema.parsed else _UNKNOWN


def _expression(given: Any) -> Plan:
    if not callable(given):
        return Step.FIXED, given
    if isinstance(given, c.expr.BinExpr):
        return Step.OPERATOR, _expression(given.lhs), _expression(given.rhs), given.op  # type: ignore[attr-defined]
    if not (path := isinstance(given, c.Path) and _PATH.fullmatch(repr(given))):
        return Step.CALL, given
    if path[2] in _MODES:
        return Step.FIXED, _MODES[path[2]]
    return Step.MEMBER, given, path[1].count("_"), sys.intern(path[2])


def _bytes(size: Any) -> Plan:
    return Step.SIZED, _expression(size), (Step.REST,)


def _number(schema: Any, bits_each: int, is_unsigned_big_endian: bool) -> Plan:
    if callable(schema.length) or schema.length <= 0:
        return _UNKNOWN
    if is_unsigned_big_endian and schema.length * bits_each <= 64:
        return Step.NUMBER, schema.length, bits_each
    return Step.CONVERTED, _bytes(schema.length), schema.parse


def _constant(wanted: object, found: object) -> object:
    if found != wanted:
        raise c.ConstError(f"{found!r} is not {wanted!r}")
    return found


def _if(condition: Plan, then: Plan, otherwise: Plan) -> Plan:
    if condition[0] is Step.FIXED:
        return then if condition[1] else otherwise
    return Step.IF, condition, then, otherwise


def _member(schema: Schema, is_noted: bool) -> Member:
    plan, name = plan_of(schema), schema.name and sys.intern(schema.name)
    if not name or not declare.is_shown(schema):
        return Member(plan, name, Role.HIDDEN, None, 0, None)
    role = Role.SHOWN_UNLESS_EMPTY if name in declare.LEFT_OUT_WHEN_EMPTY else Role.SHOWN
    role = Role.INLINE if name == declare.INLINE else role
    if not is_noted:
        return Member(plan, name, role, None, 0, None)
    return Member(plan, name, role, declare.notes_of(name), declare.peeked_size(schema), declare.mark_of(schema))


def _record(schemas: Any, is_noted: bool, focus: str | None = None) -> Plan:
    members = [_member(one, is_noted) for one in schemas if one is not declare.NOT_AS_IS]  # that guards building
    names = [one.name for one in members if one.name]
    if len(set(names)) < len(names):
        return _UNKNOWN
    return (
        Step.RECORD,
        tuple(one for one in members if one.name or one.plan is not _NOTHING),
        focus and sys.intern(focus),
    )


def _inner(schema: Any) -> Plan:
    return plan_of(schema.subcon)


def _named(schema: Any) -> Plan:
    number = _inner(schema)
    return Step.NAMED, number, lru_cache(256)(schema.look_up) if number[0] is Step.NUMBER else schema.look_up


def _bitwise(schema: Any) -> Plan:
    if schema.decodefunc is not bytes2bits:
        return _UNKNOWN
    return Step.WITHIN, (Step.CONVERTED, _bytes(schema.decodeamount), _bits_of), _inner(schema)


# By the exact type, since a subclass may parse in another way.
_PLANNERS: dict[type, Callable[[Any], Plan]] = {
    type(c.GreedyBytes): lambda _: (Step.REST,),
    type(c.Terminated): lambda _: (Step.END,),
    type(c.Pass): lambda _: _NOTHING,
    type(c.Flag): lambda _: (Step.CONVERTED, (Step.NUMBER, 1, 8), bool),
    c.FormatField: lambda it: _number(it, 8, it.fmtstr in (">B", ">H", ">L", ">Q")),
    c.BytesInteger: lambda it: _number(it, 8, not (it.signed or it.swapped)),
    c.BitsInteger: lambda it: _number(it, 1, not (it.signed or it.swapped)),  # it gets a byte for each bit
    c.Bytes: lambda it: _bytes(it.length),
    c.Computed: lambda it: _expression(it.func),
    c.Check: lambda it: _if(_expression(it.func), _NOTHING, _FAILURE),
    c.Const: lambda it: (Step.CONVERTED, _inner(it), partial(_constant, it.value)),
    **dict.fromkeys((c.Renamed, c.Default, c.Rebuild), _inner),
    **dict.fromkeys((c.ExprAdapter, c.ExprValidator), lambda it: (Step.ADAPTED, _inner(it), it._decode)),
    declare.Named: _named,
    declare.Converted: lambda it: (Step.CONVERTED, _inner(it), it.decode),
    c.Prefixed: lambda it: _UNKNOWN if it.includelength else (Step.SIZED, plan_of(it.lengthfield), _inner(it)),
    c.FixedSized: lambda it: (Step.SIZED, _expression(it.length), _inner(it)),
    c.Transformed: _bitwise,
    c.Peek: lambda it: (Step.PEEK, _inner(it)),
    c.IfThenElse: lambda it: _if(_expression(it.condfunc), plan_of(it.thensubcon), plan_of(it.elsesubcon)),
    c.Switch: lambda it: (Step.SWITCH, _expression(it.keyfunc), it.cases, it.default),
    c.Select: lambda it: (Step.SELECT, tuple(map(plan_of, it.subcons))),
    c.GreedyRange: lambda it: _UNKNOWN if it.discard else (Step.REPEAT, None, _inner(it)),
    c.Array: lambda it: _UNKNOWN if it.discard else (Step.REPEAT, _expression(it.count), _inner(it)),
    declare.Record: lambda it: _record(it.members, is_noted=True),
    c.Struct: lambda it: _record(it.subcons, is_noted=False),
    c.FocusedSeq: lambda it: _record(it.subcons, is_noted=False, focus=it.parsebuildfrom),
}


_SLOTS = tuple(vars(Field)[name] for name in ("name", "value", "meaning", "offset", "length", "children", "mark"))


@kernel(plan_of, Field, _SLOTS, declare.member_fields, declare.named_number, Parsed, _MODES, c.ConstructError)
def read_fields(schema: Schema, data: bytes) -> list[Field]:
    """For a schema that gives a record."""
    return declare.field_tree(schema.parse(data))
