"""A Parquet file that grows a row group at a time, written by a thread while the run goes on.

A failure to write never ends the run. It is kept, and raised when the file is closed.
"""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamslot.extras import import_extra
from phy_model.errors import StoreError


class Column(NamedTuple):
    values: NDArray[Any]
    """Numbers, or for a column of text each row's index into `words`."""
    words: Sequence[str] | None = None
    is_given: NDArray[np.bool_] | None = None
    """Where false, the row has no value."""


def words_column(words: Sequence[str]) -> Column:
    indices: dict[str, int] = {}
    values = [indices.setdefault(word, len(indices)) for word in words]
    return Column(np.array(values, np.int32), list(indices))


class ParquetFile:
    def __init__(self, partial: Path, path: Path) -> None:
        self._arrow = import_extra("pyarrow", "pandas", "--record")
        self._parquet = import_extra("pyarrow.parquet", "pandas", "--record")
        self._partial, self._path = partial, path
        self._writer: Any = None
        self._thread = ThreadPoolExecutor(1)
        self._writing: Future[None] | None = None
        self._failure: OSError | None = None

    def append(self, columns: Mapping[str, Column]) -> None:
        """Waits for the group before, so that no more than two are ever held."""
        self._wait()
        if not self._failure:
            self._writing = self._thread.submit(self._write, columns)

    def close(self, metadata: Mapping[bytes, str]) -> None:
        """Something must have been appended, if only empty columns."""
        self._wait()
        try:
            if self._failure:
                raise self._failure
            self._writer.add_key_value_metadata(dict(metadata))
            self._writer.close()
            self._partial.replace(self._path)
        except OSError as error:
            reason = os.strerror(error.errno) if error.errno else str(error)
            raise StoreError(error.errno, reason, str(self._path)) from None

    def release(self) -> None:
        """Removes a file that was not closed."""
        self._thread.shutdown()
        with suppress(OSError):
            if self._writer:
                self._writer.close()
        with suppress(OSError):
            self._partial.unlink()

    def _wait(self) -> None:
        try:
            if self._writing:
                self._writing.result()
        except OSError as error:
            self._failure = error

    def _write(self, columns: Mapping[str, Column]) -> None:
        arrays = [self._array(column) for column in columns.values()]
        batch = self._arrow.RecordBatch.from_arrays(arrays, list(columns))
        if self._writer is None:
            self._partial.parent.mkdir(exist_ok=True)
            self._writer = self._parquet.ParquetWriter(
                self._partial,
                batch.schema,
                use_dictionary=[name for name, each in columns.items() if each.words is not None],
                store_schema=False,  # so that text reads back as text, and not as categories
            )
        self._writer.write_batch(batch)

    def _array(self, column: Column) -> Any:
        """From buffers, since `pyarrow.array` would import pandas, which takes half a second."""
        arrow, values = self._arrow, np.ascontiguousarray(column.values)
        given = None
        if column.is_given is not None:
            given = arrow.py_buffer(np.packbits(column.is_given, bitorder="little"))
        kind = arrow.from_numpy_dtype(values.dtype)
        numbers = arrow.Array.from_buffers(kind, len(values), [given, arrow.py_buffer(values)])
        if column.words is None:
            return numbers
        encoded = [word.encode() for word in column.words]
        offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
        buffers = [None, arrow.py_buffer(offsets), arrow.py_buffer(b"".join(encoded))]
        words = arrow.Array.from_buffers(arrow.string(), len(encoded), buffers)
        return arrow.DictionaryArray.from_arrays(numbers, words)
