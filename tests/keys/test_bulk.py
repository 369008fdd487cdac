"""The reader of single rows, and `lines_of`, are the reference for reading in bulk."""

import io
from dataclasses import astuple
from unittest.mock import patch

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from msgspec import Struct, structs

from dissect import InputError
from dissect.keys import files
from dissect.keys.formats import blocks, table
from dissect.keys.store import RowStore
from dissect.model.text import lines_of

KEY, OTHER_KEY = "465b5ce8b199b49faa5f0a2ee238a6bc", "CD63CB71954A9F4E48A5994E37A02BAF"
KEYS = [KEY, OTHER_KEY, "00" * 16, f"0x{KEY}"]
USUAL = {
    "imsi": ["001010000000001", "262010000000002", "1010000000003", "99970000000001", "'001010000000004"],
    "k": KEYS,
    "opc": [*KEYS, "", "NULL"],
    "op": [*KEYS, "", "\\N"],
    "OP/OPc": [*KEYS, ""],
    "op_type": ["op", "OPC", ""],
    "algorithm": ["milenage", "MIL", "comp128v2", "xor", "3", ""],
    "auth": ["mil", "xor", "1", ""],
    "res_len": ["", "4", "8"],
    "rand": [""],
    "eki": [""],
    "identity": ["", "bob@lab", "0001010000000009"],
    "name": ["", "Müller", "Jo Doe", '"Doe, J;\t|"', '"the ""lab"" card"'],
    "sqn": ["0", "000000000020"],
}
ODD = ["", "#", " # x", '"', '5" disk', "tuak", "1.01E+12", "2010000000001", "10100000000011", KEY[1:], KEY * 2, ","]
ODD += ["imsi-001010000000005", "1" * 16, "n/a", "9", "mıl", "\x1b[m", "> ", "\r", "a" * 1001]  # noqa: RUF001
WRAPPINGS = ["{}"] * 12 + ['"{}"'] * 4 + [" {} ", ' "{}" ', '="{}"', '"{}', '" {}"', '"{}"x', "={}"]


def table_text(chance):
    titles = ["imsi", "k", *chance.sample(list(USUAL)[2:], chance.randint(0, 5))]
    chance.shuffle(titles)
    delimiter, oddness = chance.choice(",;\t|"), chance.choice([0, 0.01, 0.1])
    wrappings = chance.choice([["{}"], ['"{}"'], WRAPPINGS])

    def cell(title):
        return chance.choice(wrappings).format(chance.choice(ODD if chance.random() < oddness else USUAL[title]))

    def line():
        if chance.random() < oddness:
            return chance.choice(["", "# a comment", "---", delimiter.join(titles), *ODD])
        return delimiter.join(map(cell, titles)) + chance.choice(["", "", "", delimiter])

    lines = [
        *chance.choice([[], ["Batch 17"]]),
        delimiter.join(titles),
        *(line() for _ in range(chance.randint(0, 90))),
    ]
    return chance.choice(["\n", "\r\n"]).join(lines) + chance.choice(["", "\n"])


class Unpacked(RowStore):
    """Keeps the rows as the reader made them."""

    def __init__(self):
        self.rows = []

    def add(self, row):
        self.rows.append(row)

    def __len__(self):
        return len(self.rows)

    def __iter__(self):
        return iter(sorted(self.rows, key=lambda row: hasattr(row, "rand")))


def outcome(path, store):
    messages = []
    try:
        rows = files.read_key_file(path, messages.append, store=store)
        return [structs.astuple(row) if isinstance(row, Struct) else astuple(row) for row in rows], messages
    except InputError as error:
        return str(error)


@settings(max_examples=200, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(chance=st.randoms(use_true_random=True), block_size=st.sampled_from([50, 700, 65536]))
def test_reading_in_bulk_gives_the_rows_and_warnings_of_reading_row_by_row(chance, block_size, saved):
    path = saved(table_text(chance))
    with patch.object(files, "suits_bulk", return_value=False):
        expected = outcome(path, Unpacked())
        assert outcome(path, RowStore()) == expected
    with patch.object(blocks, "_BLOCK_SIZE", block_size):
        assert outcome(path, RowStore()) == expected


@given(
    text=st.text("ab\r\n\0\xe9\xa0\u200b\t", max_size=30),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "latin-1"]),
    block_size=st.integers(1, 9),
)
def test_blocks_hold_the_lines_of_the_whole_file(text, encoding, block_size):
    data = text.encode(encoding, "replace")
    with patch.object(blocks, "_BLOCK_SIZE", block_size):
        assert blocks.lines_in("".join(blocks.text_blocks(io.BytesIO(data)))) == lines_of(data)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("imsi,k,opc", f"001010000000001,{KEY},{OTHER_KEY}"),
        ("\ufeffICCID;OP;Ki;IMSI\r", f"8900101;{OTHER_KEY};{KEY};1010000000001\r"),
        ('"name"\t"imsi"\t"k"\t"op"\t"opc"\t"algorithm"', f'"Doe, J"\t"001010000000001"\t"{KEY}"\t\t"{KEY}"\tMilenage'),
        ("imsi, k, opc, rand, sres, kc", f"001010000000001, {KEY}, 0x{KEY}, , ,"),
    ],
)
def test_only_the_irregular_rows_of_a_usual_file_are_read_singly(header, row, saved):
    path, warnings = saved("\n".join([header, *[row] * 1000, "# note", "bad", *[row] * 1000])), []
    with patch.object(table, "rows_from", wraps=table.rows_from) as singly:
        rows = files.read_key_file(path, warnings.append)
    assert (len(rows), rows[1999].origin.line, singly.call_count) == (2000, 2003, 1)
    assert "line 1003" in warnings[0]
