"""Sessions as a Parquet file, one row group at a time.

pyarrow is imported only when the run has ended. It takes 50 MB, which the run has given back by then, and it starts
threads, which must not be alive when workers are forked.
"""

import gc
import itertools
import json
import os
import pickle
from array import array
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, BinaryIO

from dissect.report.session import Session
from dissect.report.table import TIME, Cell, cell_readers, session_columns

MAGIC = b"PAR1"
ROWS_IN_A_GROUP = 5_000
_ROWS_IN_MEMORY = 500
_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)


def _array(kind: Any, cells: Sequence[object], *buffers: "bytes | array[int]") -> Any:
    """Made from Arrow's own layout, because `pyarrow.array` imports pandas."""
    import pyarrow as pa

    bits = "".join(["0" if cell is None else "1" for cell in reversed(cells)])
    validity = int(bits or "0", 2).to_bytes((len(cells) + 7) // 8, "little")
    return pa.Array.from_buffers(kind, len(cells), [pa.py_buffer(one) for one in (validity, *buffers)])


def _integers(cells: Sequence[int | None]) -> Any:
    import pyarrow as pa

    return _array(pa.int64(), cells, array("q", [cell or 0 for cell in cells]))


def _times(cells: Sequence[datetime | None]) -> Any:
    import pyarrow as pa

    microseconds = [(cell - _EPOCH) // _MICROSECOND if cell else None for cell in cells]
    return _integers(microseconds).view(pa.timestamp("us", "UTC"))


def _texts(cells: Sequence[str | None]) -> Any:
    import pyarrow as pa

    encoded = [(cell or "").encode(errors="backslashreplace") for cell in cells]  # a file's name may not be UTF-8
    offsets = array("i", itertools.accumulate(map(len, encoded), initial=0))
    return _array(pa.string(), cells, offsets, b"".join(encoded))


def _categories(cells: Sequence[str | None]) -> Any:
    import pyarrow as pa

    names = sorted({cell for cell in cells if cell is not None})
    ranks: dict[str | None, int] = {name: rank for rank, name in enumerate(names)}
    indices = _array(pa.int32(), cells, array("i", [ranks.get(cell, 0) for cell in cells]))
    return pa.DictionaryArray.from_arrays(indices, _texts(names))


# By pandas dtype.
_BUILDERS: dict[str, Callable[[Sequence[Any]], Any]] = {
    "int64": _integers, "Int64": _integers, TIME: _times, "string": _texts, "category": _categories,
}  # fmt: skip
# pandas needs to be told these, or it reads whole numbers with gaps as floats.
_PANDAS_TYPES = {"Int64": "int64", "string": "unicode"}


def _note_for_pandas(columns: dict[str, str]) -> str:
    described = [
        {"name": name, "field_name": name, "pandas_type": _PANDAS_TYPES[dtype], "numpy_type": dtype, "metadata": None}
        for name, dtype in columns.items()
        if dtype in _PANDAS_TYPES
    ]
    return json.dumps({"index_columns": [], "column_indexes": [], "columns": described})


class SessionTable:
    """The file is valid once `finish` and `close` have been called. Until then the rows wait in an empty `spool`."""

    def __init__(self, out: BinaryIO, spool: BinaryIO, show_keys: bool) -> None:
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # Arrow's own holds on to 16 MB more
        self._out, self._spool, self._columns = out, spool, session_columns(show_keys)
        self._readers = cell_readers(self._columns)
        self._rows: list[list[Cell]] = []
        self._writer: Any = None
        self.count = 0

    def add(self, session: Session) -> None:
        self._rows.append([read(session) for read in self._readers])
        self.count += 1
        if len(self._rows) == _ROWS_IN_MEMORY:
            pickle.dump(self._rows, self._spool)
            self._rows.clear()

    def _all_rows(self) -> Iterator[list[Cell]]:
        self._spool.seek(0)
        for _ in range(self.count // _ROWS_IN_MEMORY):
            yield from pickle.load(self._spool)
        yield from self._rows

    def finish(self) -> None:
        gc.collect()  # the readers and their stack point to each other
        import pyarrow as pa

        pa.system_memory_pool().release_unused()  # also what Python has freed
        rows = self._all_rows()
        for _ in range(0, max(self.count, 1), ROWS_IN_A_GROUP):
            self._write_group(itertools.islice(rows, ROWS_IN_A_GROUP))

    def close(self) -> None:
        if writer := self._writer:
            self._writer = None
            writer.close()

    def _write_group(self, rows: Iterator[list[Cell]]) -> None:
        import pyarrow as pa
        from pyarrow.parquet import ParquetWriter

        columns = list(zip(*rows, strict=True)) or [()] * len(self._columns)
        arrays = [_BUILDERS[dtype](cells) for dtype, cells in zip(self._columns.values(), columns, strict=True)]
        group = pa.Table.from_arrays(arrays, list(self._columns), metadata={"pandas": _note_for_pandas(self._columns)})
        self._writer = self._writer or ParquetWriter(self._out, group.schema)
        self._writer.write_table(group)
