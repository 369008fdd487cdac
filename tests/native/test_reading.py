"""The kernel reads every declaration as construct does."""

from random import Random

import construct as c
import pytest

from dissect.native import PAIRS
from dissect.schemas.declare import field_tree, marked, named, record, text
from dissect.schemas.fields import Mark, all_fields
from dissect.schemas.reading import read_fields
from tests.native.declarations import damaged, examples
from tests.native.test_kernels import is_left_to_python, needs_the_accelerator, outcome
from tests.support.ways import SEEDS

pytestmark = needs_the_accelerator


def by_construct(schema, data):
    return field_tree(schema.parse(data))


def in_full(read, schema, data):
    """Fields are equal whatever their marks, and the types of their values."""

    def flat():
        fields = all_fields(read(schema, data))
        return [
            (one.name, one.value, one.meaning, one.offset, one.length, len(one.children), one.mark) for one in fields
        ]

    return outcome(flat, ())


@pytest.mark.parametrize("seed", SEEDS)
def test_every_declaration_gives_the_tree_of_constructs_parse(seed):
    chance = Random(seed)
    for schema, fitting in examples():
        for data in (*fitting, *(damaged(chance, one) for one in fitting * 2)):
            assert in_full(read_fields, schema, data) == in_full(by_construct, schema, data), data.hex()


def test_no_declaration_is_left_to_construct():
    for schema, fitting in examples():
        for data in fitting:
            assert not is_left_to_python(*PAIRS["read_fields"], (schema, data)), data.hex()


ODD = {
    "unknown kind": record("number" / c.VarInt),
    "little-endian": record("short" / c.Int16ul, "long" / c.Int24ul),
    "signed": record("byte" / c.Int8sb),
    "one name twice": record("byte" / c.Byte, "other" / c.Byte, "byte" / c.Byte),
    "length with itself": record("value" / c.Prefixed(c.Byte, c.GreedyBytes, includelength=True)),
    "peek past the end": record("byte" / c.Byte, "next" / c.Peek(c.Int32ub)),
    "peek that raises": record("byte" / c.Byte, "_share" / c.Peek(c.Computed(lambda it: 1 // it.byte))),
    "size that is none": record("size" / c.Optional(c.Int32ub), "value" / c.Optional(c.Bytes(c.this.size))),
    "negative size": record("size" / c.Byte, "value" / c.Bytes(c.this.size - 3)),
    "items that show nothing": record("rows" / c.GreedyRange(record("_byte" / c.Byte))),
    "items with no places": record("rows" / c.GreedyRange(c.Struct("byte" / c.Byte))),
    "index": record("rows" / c.GreedyRange(record("byte" / c.Byte, "index" / c.Computed(c.this._index)))),
    "marks": record(
        marked(Mark.SECRET, "outer" / record(marked(Mark.PLAIN, "byte" / named(c.Byte, str)), "rest" / text()))
    ),
    "no record": c.GreedyRange(c.Byte),
}


@pytest.mark.parametrize("name", ODD)
def test_what_no_declaration_has_yet_is_read_as_construct_reads_it(name):
    chance = Random(name)
    for _ in range(60):
        data = bytes(chance.choices((0, 1, 2, 3, 0x41, 0xC3, 0xFF), k=chance.randrange(7)))
        assert in_full(read_fields, ODD[name], data) == in_full(by_construct, ODD[name], data), data.hex()


def test_a_long_list_is_read_whole():
    schema, data = record("rows" / c.GreedyRange(record("byte" / c.Byte))), bytes(range(256)) * 20
    assert [row.children[0].value for row in read_fields(schema, data)] == list(data)


def test_an_interrupt_is_not_taken_for_bytes_that_do_not_fit():
    def interrupted(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        read_fields(record("byte" / c.Optional(named(c.Byte, interrupted))), b"\0")
