"""Arrow IPC files, and what Parquet files share with them."""

import abc
import contextlib
import os
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from gumbel_sketch import _kernel
from gumbel_sketch.errors import DataError
from gumbel_sketch.readers.base import Batch, Job, Request, Table, unique_names
from gumbel_sketch.readers.sources.source import Source

BATCH_ROWS = 2**16


class ColumnarTable(Table, abc.ABC):
    """A struct's fields are columns of their own, under dotted names."""

    kind: str

    def __init__(self, source: Source, request: Request) -> None:
        super().__init__(source.name, [])
        self._request = request
        with self._reading():
            self._schema = self._open(source)
            found = list(_paths(self._schema, "", ()))
        unique = unique_names((name for name, _, _ in found), self.name, request.report)
        self._paths = {name: path for name, (_, path, _) in zip(unique, found, strict=True)}
        self.columns = [name for name, (*_, leaf) in zip(unique, found, strict=True) if leaf]
        self.branches = [name for name, (*_, leaf) in zip(unique, found, strict=True) if not leaf]

    @abc.abstractmethod
    def _open(self, source: Source) -> pa.Schema: ...

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError, UnicodeError) as error:
            cause = " ".join(str(error).split())
            raise DataError(
                f"{self.name}: the {self.kind} file is truncated or damaged ({cause})"
            ) from None

    def _batch(self, arrays: dict[int, pa.Array], wanted: Sequence[str]) -> Batch:
        batch = Batch()
        for name in wanted:
            top, *steps = self._paths[name]
            array = arrays[top]
            for step in steps:
                # Unlike field(), flatten() carries a null struct down to its fields.
                array = array.flatten()[step]
            frequency = self._frequency(top) if not steps else None
            schema, data = (
                getattr(array, "storage", array) if frequency else array
            ).__arrow_c_array__()
            try:
                batch[name] = _kernel.arrow_column(schema, data, self._request.seed)
            except TypeError as error:
                raise DataError(f"{self.name}, column {name!r}: {error}") from None
            batch[name].origin = f"period:{frequency}" if frequency else ""
        return batch

    def _frequency(self, top: int) -> str | None:
        """Of a column of pandas' periods. pyarrow knows their type only once pandas is loaded."""
        field = self._schema.field(top)
        if getattr(field.type, "extension_name", None) == "pandas.period":
            return str(field.type.freq)
        notes = field.metadata or {}
        if notes.get(b"ARROW:extension:name") != b"pandas.period":
            return None
        import json

        return str(json.loads(notes[b"ARROW:extension:metadata"])["freq"])


def _paths(
    fields: Any, prefix: str, above: tuple[int, ...]
) -> Iterator[tuple[str, tuple[int, ...], bool]]:
    for index, field in enumerate(fields):
        is_leaf = not pa.types.is_struct(field.type)
        yield prefix + field.name, (*above, index), is_leaf
        if not is_leaf:
            yield from _paths(field.type, f"{prefix}{field.name}.", (*above, index))


def opened(source: Source) -> pa.NativeFile:
    file = source.seekable_file()
    return pa.OSFile(os.fsencode(file)) if isinstance(file, str) else pa.PythonFile(file, mode="r")


class ArrowTable(ColumnarTable):
    kind = "Arrow"

    def _open(self, source: Source) -> pa.Schema:
        if source.head(6) != b"ARROW1":
            reader = pa.ipc.open_stream(pa.PythonFile(source, mode="r"))
            self._batches = self._streamed(reader, source)
        else:
            reader = pa.ipc.open_file(opened(source))
            self._batches = self._indexed(reader, source)
        return reader.schema

    def _streamed(self, reader: Any, source: Source) -> Iterator[pa.RecordBatch]:
        yield from reader
        # Streams may follow one another, as compressed members do.
        while source.head(1):
            reader = pa.ipc.open_stream(pa.PythonFile(source, mode="r"))
            if reader.schema != self._schema:
                raise OSError("a second stream follows, with other columns")
            yield from reader

    def _indexed(self, reader: Any, source: Source) -> Iterator[pa.RecordBatch]:
        size = os.path.getsize(source.path) if source.path else 0
        for index in range(reader.num_record_batches):
            yield reader.get_batch(index)
            self._request.report.advance(size // reader.num_record_batches)

    def jobs(self, wanted: Sequence[str], counted: Sequence[str] | None) -> Iterator[Job]:
        tops = {self._paths[name][0] for name in wanted}
        with self._reading():
            for rows in self._batches:
                arrays = {top: rows.column(top) for top in tops}
                # These buffers come straight from the file, and the kernel trusts their offsets.
                for array in arrays.values():
                    array.validate(full=True)
                for start in range(0, rows.num_rows, BATCH_ROWS):
                    parts = {top: array.slice(start, BATCH_ROWS) for top, array in arrays.items()}
                    yield [self._batch(parts, wanted)]
