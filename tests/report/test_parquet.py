"""What --parquet writes, as pandas and DuckDB read it."""

import csv
import io
import json
import os
import re
import resource
import subprocess
import sys

import duckdb
import pandas as pd
import pytest
from pyarrow.parquet import ParquetFile

from dissect.cli.main import main
from dissect.report import parquet
from tests.support.running import RECORDED, ROOT, SAMPLE_KEYS, SAMPLES, run

CAPTURE = SAMPLES / "nine-peers.pcap"
KEYS = ["mk", "k_encr", "k_aut", "k_re", "msk", "emsk"]
EXPECTED = {path.parent.name: json.loads(path.read_text()) for path in sorted(RECORDED.glob("*/expected.json"))}
NINE = EXPECTED["many-peers-identifier-reuse"]["sessions"]


@pytest.fixture
def table(tmp_path):
    return tmp_path / "sessions.parquet"


def write(table, *options, capture=CAPTURE):
    return main([str(capture), *SAMPLE_KEYS, "--parquet", str(table), *map(str, options)])


def by_pandas(table):
    frame = pd.read_parquet(table).sort_values("number").astype(object)
    return frame.where(frame.notna(), None).to_dict("records")


def by_duckdb(table):
    found = duckdb.sql(f"""SELECT * EXCLUDE (start, "end") FROM '{table}' ORDER BY number""")
    return [dict(zip(found.columns, row, strict=True)) for row in found.fetchall()]


@pytest.mark.parametrize("case", [case for case, expected in EXPECTED.items() if "sessions" in expected])
def test_both_readers_find_the_known_values_of_a_recorded_case(case, table, monkeypatch):
    monkeypatch.chdir(RECORDED / case)
    expected = EXPECTED[case]
    assert main([*expected["inputs"], *expected["args"], "--show-keys", "--parquet", str(table)]) == 0
    for rows in by_pandas(table), by_duckdb(table):
        for wanted, row in zip(expected["sessions"], rows, strict=True):
            assert set(wanted.get("findings", [])) <= set(row["findings"].split())
            assert all(row[name] == value for name, value in wanted.items() if name != "findings")


@pytest.mark.parametrize("filters", [[], ["--imsi", "999999999999999"]])
def test_the_types_hold_with_and_without_rows(filters, table):
    write(table, *filters)
    frame, found = pd.read_parquet(table), duckdb.sql(f"FROM '{table}'")
    assert len(frame) == len(by_duckdb(table)) == (0 if filters else len(NINE))
    names = ["number", "line", "start", "imsi", "cause"]
    assert [str(frame[name].dtype) for name in names] == ["int64", "Int64", "datetime64[us, UTC]", "string", "category"]
    types = dict(zip(found.columns, map(str, found.types), strict=True))
    assert [types[name] for name in names] == ["BIGINT", "BIGINT", "TIMESTAMP WITH TIME ZONE", "VARCHAR", "VARCHAR"]


def test_a_time_keeps_its_microseconds(table):
    write(table)
    third_frame = 1797859413_223916  # tshark's frame.time_epoch
    assert duckdb.sql(f"SELECT epoch_us(start) FROM '{table}' WHERE frame = 3").fetchall() == [(third_frame,)]


@pytest.mark.parametrize("keys", [[], ["--show-keys"]])
def test_the_columns_are_those_of_the_csv_beside_it(keys, table, capsys):
    write(table, "--csv", *keys)
    header, *rows = csv.reader(io.StringIO(capsys.readouterr().out))
    assert list(pd.read_parquet(table)) == header
    assert len(rows) == len(NINE)
    assert set(KEYS) & set(header) == set(KEYS if keys else ())


@pytest.mark.parametrize("size", [1, 4, len(NINE)])
def test_rows_are_written_in_groups(size, table, monkeypatch):
    monkeypatch.setattr(parquet, "ROWS_IN_A_GROUP", size)
    monkeypatch.setattr(parquet, "_ROWS_IN_MEMORY", 2)
    write(table)
    assert ParquetFile(table).num_row_groups == -(-len(NINE) // size)
    for rows in by_pandas(table), by_duckdb(table):
        assert [row["outcome"] for row in rows] == [session["outcome"] for session in NINE]


def test_the_filters_and_check_apply(table):
    assert write(table, "--failed", "--check") == 1
    assert [row["imsi"] for row in by_duckdb(table)] == [one["imsi"] for one in NINE if one["outcome"] != "success"]


def test_redaction_applies(table):
    write(table, "--redact")
    text = str(by_duckdb(table))
    assert not any(private in text for private in [str(SAMPLES), *(one["imsi"] for one in NINE if one.get("imsi"))])


def test_a_file_name_that_is_not_utf_8_is_spelled_out(table, tmp_path):
    (capture := tmp_path / os.fsdecode(b"caf\xe9.pcap")).write_bytes(CAPTURE.read_bytes())
    write(table, capture=capture)
    assert by_duckdb(table)[0]["source"].endswith("caf\\udce9.pcap")


@pytest.mark.parametrize(
    ("name", "cause"),
    [("in.pcap", "an input"), ("link", "an input"), ("keys.csv", "not Parquet"), ("no/such", "a folder that exists"),
     ("page", "a file of their own")],
)  # fmt: skip
def test_other_files_are_never_overwritten(name, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.pcap").write_bytes(CAPTURE.read_bytes())
    (tmp_path / "keys.csv").write_bytes((SAMPLES / "keys.csv").read_bytes())
    (tmp_path / "link").symlink_to("in.pcap")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(["in.pcap", "--keys", "keys.csv", "--html", "page", "--parquet", name]) == 2
    assert cause in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_an_unreadable_input_leaves_the_old_table(table):
    write(table)
    before = table.read_bytes()
    assert write(table, capture=SAMPLES / "keys.csv") == 2
    assert [path.read_bytes() for path in table.parent.iterdir()] == [before]


def test_a_file_that_cannot_grow_costs_one_line_and_leaves_nothing(table):
    done = run(CAPTURE, "--parquet", table, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (999, 999)))
    assert (done.returncode, done.stderr.decode()) == (2, f"simdissect: {table}: cannot write it: File too large\n")
    assert not list(table.parent.iterdir())


def test_pyarrow_is_loaded_only_for_the_flag_and_pandas_never(table):
    script = f"""if True:
        import sys
        from dissect.cli.main import main
        main([{str(CAPTURE)!r}])
        assert "pyarrow" not in sys.modules
        main([{str(CAPTURE)!r}, "--parquet", {str(table)!r}])
        assert "pandas" not in sys.modules"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, check=True)


def test_the_documented_query_counts_the_failures(table, monkeypatch):
    monkeypatch.chdir(table.parent)
    write(table)
    query = re.search(r"```sql\n(.*?)```", (ROOT / "docs" / "output.md").read_text(), re.DOTALL)[1]
    assert sum(row[1] for row in duckdb.sql(query).fetchall()) == sum(one["outcome"] != "success" for one in NINE)
