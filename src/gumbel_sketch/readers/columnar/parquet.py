"""Reads Parquet files."""

import functools
import itertools
import re
import struct
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import pyarrow as pa

from gumbel_sketch import _kernel, trace
from gumbel_sketch._kernel import Column
from gumbel_sketch.errors import DataError
from gumbel_sketch.places.place import Place
from gumbel_sketch.readers.base import Batch, Job, Reader
from gumbel_sketch.readers.columnar import parquet_footer, parquet_pages
from gumbel_sketch.readers.columnar.reader import BATCH_ROWS, ColumnarReader
from gumbel_sketch.readers.sources.source import Source
from gumbel_sketch.values.columns import aligned

try:
    # pyarrow.parquet gives out this class too, but first loads every file system that it knows.
    from pyarrow._parquet import ParquetReader as _Decoder
except ImportError:
    from pyarrow.parquet import ParquetReader as _Decoder

if TYPE_CHECKING:
    from pyarrow.parquet import FileMetaData

_BATCH_BYTES = _SMALL_FILE_BYTES = 2**24
# Each column that is being read holds a page and a dictionary, so a wide file is read in strips.
_STRIP_COLUMNS = 24
# A footer that is followed by a signature of this length has encrypted columns.
_SIGNATURE_BYTES = 28
_ENCRYPTED = (
    "the Parquet file is encrypted, and so is its footer; open it with its keys in pyarrow, "
    "DuckDB or Spark, and count it there with Sketch or an engine"
)
_WIDE_DELTAS = (
    "pyarrow refuses the column {name!r} ({error}), whose 32-bit integers are stored as wider "
    "differences, as DuckDB's PARQUET_VERSION V2 has it; count other columns with -c, or this one "
    "with the DuckDB engine, or have DuckDB write the file again with PARQUET_VERSION V1"
)

# Beyond this many microseconds from 1970, nanoseconds do not fit in 64 bits.
_MOST_MICROSECONDS = 2**63 // 1000 - 1


class ParquetReader(ColumnarReader):
    """Reads each row group as a job, from its pages where it can, and else with pyarrow."""

    kind = "Parquet"

    def _open(self, source: Source) -> pa.Schema:
        self._file, self._unreported = source.arrow_file(), source.file_size
        self._source, self._lacks_types = source, False
        if self._file.size() >= 12 and self._file.read_at(4, self._file.size() - 4) == b"PARE":
            raise DataError(f"{self.name}: {_ENCRYPTED}")
        try:
            reader = self._reader(self._file, None)
        except pa.ArrowNotImplementedError as error:
            # Polars notes 128-bit integers in Arrow's schema, and pyarrow then opens nothing.
            footer = _Decoder()
            footer.open(parquet_footer.without_arrow_schema(self._file))
            reader, self._lacks_types = self._reader(self._file, footer.metadata), True
            cause = f"pyarrow lacks one of its types ({error}), so durations count as plain numbers"
            self._request.report.note(self.name, cause)
        self._metadata = reader.metadata
        self._footer = parquet_footer.parsed(self._file)
        if self._footer is not None and len(self._footer) != self._metadata.num_row_groups:
            self._footer = None
        self._flat: dict[str, parquet_pages.Leaf] = {}
        self._kept: dict[int, set[int]] = {}
        self._has_sound_statistics = parquet_footer.has_sound_statistics(self._metadata)
        # For each field of the schema by name, Parquet's columns within it and their paths.
        self._leaves: dict[str, dict[int, list[str]]] = defaultdict(dict)
        for index, path in enumerate(reader.column_paths):
            self._leaves[path[0]][index] = path
        spare = parquet_footer.size_of(self._file) - self._metadata.serialized_size
        self._is_signed = spare == _SIGNATURE_BYTES
        # Spark writes INT96 times to the microsecond.
        self._is_spark = any(
            key.startswith(b"org.apache.spark") for key in self._metadata.metadata or ()
        )
        return reader.schema_arrow

    @functools.cached_property
    def _metadata(self) -> "FileMetaData":
        """A file with an earlier one's schema is opened by pyarrow only if that is needed."""
        return self._reader(self._file, None).metadata

    @property
    def _groups(self) -> int:
        return self._metadata.num_row_groups if self._footer is None else len(self._footer)

    def with_same_header(
        self, place: Place, wanted: Sequence[str], counted: Sequence[str] | None
    ) -> tuple[Reader, Job] | None:
        """Read a small file with the same schema and writer without setting it all up again."""
        is_routine = not (self._lacks_types or self._is_signed) and len(wanted) <= _STRIP_COLUMNS
        if self._footer is None or not (is_routine and place.is_cheap_to_open):
            return None
        if (size := place.size()) is None or size > _SMALL_FILE_BYTES:
            return None
        try:
            footer = parquet_footer.parsed(file := place.arrow_file())
        except OSError:
            return None
        if footer is None or footer.shape != self._footer.shape or file.read_at(4, 0) != b"PAR1":
            return None
        trace.say("quick path: Parquet files with the same schema are read as the first is")
        reader = object.__new__(ParquetReader)
        vars(reader).update(
            vars(self), name=place.name, _file=file, _footer=footer, _unreported=size
        )
        vars(reader).pop("_metadata", None)
        return reader, reader._all_groups(wanted)

    def _all_groups(self, wanted: Sequence[str]) -> Iterator[Batch]:
        for number, passed in self._keep_groups(wanted).items():
            own = self._columns_to_read(list(wanted), passed)
            yield from self._row_group(self._file, number, own, passed, 1)

    def _reader(
        self, file: pa.NativeFile, metadata: object, int96_unit: str | None = None
    ) -> _Decoder:
        reader = _Decoder()
        reader.open(
            file,
            metadata=metadata,
            buffer_size=2**20,
            pre_buffer=False,
            coerce_int96_timestamp_unit=int96_unit,
            page_checksum_verification=True,
            arrow_extensions_enabled=True,
        )
        return reader

    def _leaves_of(self, name: str) -> list[int]:
        """Return the indices of Parquet's leaf columns that hold a column's values."""
        field, steps = self._schema.field(self._paths[name][0]), []
        for step in self._paths[name][1:]:
            steps.append(field.name)
            field = field.type.field(step)
        path = [*steps, field.name]
        return [index for index, own in self._leaves[path[0]].items() if own[: len(path)] == path]

    @functools.cached_property
    def _types(self) -> list[str]:
        """The physical type of each leaf; for fixed-length bytes, the logical type or width."""
        columns = map(self._metadata.schema.column, range(self._metadata.num_columns))
        return [
            column.physical_type
            if column.physical_type != "FIXED_LEN_BYTE_ARRAY"
            else str(column.logical_type).replace("None", str(column.length))
            for column in columns
        ]

    def _types_of(self, name: str) -> set[str]:
        return {self._types[index] for index in self._leaves_of(name)}

    def _obstacle(self, name: str) -> str | None:
        types = self._types_of(name)
        if "Interval" in types and self._fields[name].type.num_fields:
            return "it holds intervals within a list or struct"
        if "16" in types and self._lacks_types:
            return "it holds 128-bit integers, which pyarrow lacks; the Polars engine counts them"
        if self._is_signed and self._metadata.num_row_groups:
            try:
                leaves = self._top_leaves([name])
                next(self._reader(self._file, self._metadata).iter_batches(1, [0], leaves), None)
            except OSError:
                return "it is encrypted"
        return super()._obstacle(name)

    def _top_leaves(self, wanted: Sequence[str]) -> list[int]:
        tops = {self._schema.field(self._paths[name][0]).name for name in wanted}
        return sorted(index for top in tops for index in self._leaves[top])

    def jobs(self, wanted: Sequence[str], counted: Sequence[str] | None) -> Iterator[Job]:
        apart = (
            list(self.independent_columns) if len(self.independent_columns) > _STRIP_COLUMNS else []
        )
        shared = [name for name in wanted if name not in set(apart)]
        starts = range(0, len(apart) or 1, _STRIP_COLUMNS)
        strips = [[*shared, *apart[at : at + _STRIP_COLUMNS]] for at in starts]
        kept = self._keep_groups(wanted)
        if self._groups and not kept:
            yield self._typing_batch(wanted)
        parts = [(n, self._columns_to_read(strip, kept[n])) for strip in strips for n in kept]
        files = self._source.arrow_files(self._file, (self._ranges(*part) for part in parts))
        for place, ((number, strip), file) in enumerate(zip(parts, files, strict=False)):
            batches = self._row_group(file, number, strip, kept[number], len(strips))
            yield batches if place < len(kept) else map(_as_repeat, batches)

    def _keep_groups(self, wanted: Sequence[str]) -> dict[int, set[int]]:
        with self._reading():
            self._kept = self._kept_groups(wanted)
        if skipped := self._groups - len(self._kept):
            self._request.report.advance(self._unreported * skipped // self._groups)
        return self._kept

    def _kept_groups(self, wanted: Sequence[str]) -> dict[int, set[int]]:
        """Map each row group in which a row may pass to the tests that all its rows pass."""
        if not self.where or not any(name in wanted for name in self.tested):
            return {number: set() for number in range(self._groups)}
        from gumbel_sketch.readers.columnar.parquet_statistics import RowGroupTests

        tests = RowGroupTests(self._metadata, self.where, self._request.options, self.name)
        for number, name in enumerate(self.tested[: len(self.where.tests)]):
            if name in wanted and len(leaves := self._leaves_of(name)) == 1:
                tests.add(number, leaves[0], self._fields[name])
        return tests.kept_groups()

    def _columns_to_read(self, wanted: list[str], passed: set[int]) -> list[str]:
        still_tested = {name for number, name in enumerate(self.tested) if number not in passed}
        return [n for n in wanted if n in still_tested or n not in self.only_tested] or wanted

    def _typing_batch(self, wanted: Sequence[str]) -> Iterator[Batch]:
        """Yield one batch from a file in which no row can pass, to give its keys' types."""
        is_converted = any(self._types_of(name) & {"INT96", "Interval"} for name in wanted)
        with self._reading():
            if self.must_give_rows or is_converted:
                yield from itertools.islice(self._by_pages_or_pyarrow(self._file, 0, wanted), 1)
            else:
                tops = [self._paths[name][0] for name in wanted]
                yield self._batch({top: _no_rows(self._schema.field(top)) for top in tops}, wanted)

    def _ranges(self, number: int, wanted: Sequence[str]) -> Iterator[range]:
        """Yield the ranges of bytes that hold a row group's wanted columns."""
        with self._reading():
            group = self._metadata.row_group(number)
            for leaf in self._top_leaves(wanted):
                chunk = parquet_footer.chunk(group, leaf)
                start = chunk.dictionary_page_offset or chunk.data_page_offset
                yield range(start, start + chunk.total_compressed_size)

    def _row_group(
        self, file: pa.NativeFile, number: int, wanted: Sequence[str], passed: set[int], strips: int
    ) -> Iterator[Batch]:
        with self._reading():
            try:
                for batch in self._by_pages_or_pyarrow(file, number, wanted):
                    batch.passed = passed
                    yield batch
            except OSError:
                self._refuse_wide_deltas(file, number, wanted)
                raise
        self._request.report.advance(self._unreported // (self._groups * strips))

    def _refuse_wide_deltas(self, file: pa.NativeFile, number: int, wanted: Sequence[str]) -> None:
        """Explain the failure if 32-bit integers have 33-bit deltas, which pyarrow refuses."""
        for leaf in self._top_leaves(wanted):
            if self._metadata.schema.column(leaf).physical_type != "INT32":
                continue
            try:
                reader = self._reader(file, self._metadata)
                for _ in reader.iter_batches(BATCH_ROWS, [number], [leaf]):
                    pass
            except OSError as error:
                if re.search("InitBlock|delta bit width", str(error)):
                    name = self._metadata.schema.column(leaf).path
                    cause = _WIDE_DELTAS.format(name=name, error=error)
                    raise DataError(f"{self.name}: {cause}") from None

    def _by_pages_or_pyarrow(
        self, file: pa.NativeFile, number: int, wanted: Sequence[str]
    ) -> Iterator[Batch]:
        """Read a row group from its pages, and let pyarrow finish it if they are declined."""
        done = 0
        try:
            for batch in self._by_pages(file, number, wanted):
                done += len(batch[wanted[0]])
                yield batch
        except parquet_pages.Declined as cause:
            trace.say(f"{self.name}: pyarrow reads the rest of a row group, as {cause}")
            yield from self._by_pyarrow(file, number, wanted, done)

    def _by_pages(self, file: pa.NativeFile, number: int, wanted: Sequence[str]) -> Iterator[Batch]:
        if any(self._holds_lists(name) for name in self.tested if name in wanted):
            raise parquet_pages.Declined("a filter tests the elements of its lists")
        sources: dict[str, Iterator[Column]] = {}
        for name in wanted:
            try:
                chunk = self._chunk(number, name)
            except parquet_pages.Declined as cause:
                trace.say(f"{self.name}: pyarrow reads {name!r}, as {cause}")
                continue
            if (time := self._one_time(number, name, chunk)) is not None:
                sources[name] = iter([time.repeat(chunk.rows)])
            else:
                sources[name] = parquet_pages.columns(file, chunk, self._request.seed)
        if others := [name for name in wanted if name not in sources]:
            sources |= _column_streams(self._by_pyarrow(file, number, others), others)
        for pieces in aligned(list(sources.values()), 4 * BATCH_ROWS):
            yield Batch(zip(sources, pieces, strict=True))

    def _chunk(self, number: int, name: str) -> parquet_pages.Chunk:
        if self._footer is None:
            raise parquet_pages.Declined("GUMBEL_PLAIN is set, or the footer is rare")
        if name not in self._flat:
            if len(self._paths[name]) > 1 or len(leaves := self._top_leaves([name])) != 1:
                raise parquet_pages.Declined("it is nested, or shares its name")
            column = self._metadata.schema.column(leaves[0])
            self._flat[name] = parquet_pages.Leaf.of(leaves[0], column, self._fields[name])
            trace.say(f"{self.name}: quick path: {name!r} is read straight from its pages")
        return parquet_pages.Chunk.of(self._footer, number, self._flat[name])

    def _one_time(self, number: int, name: str, chunk: parquet_pages.Chunk) -> Column | None:
        """Give a time that can stand for all of a chunk's, if those lie within one period."""
        key, format = self.only_cut.get(name), chunk.leaf.format
        if not (key and self._footer and self._has_sound_statistics and format.startswith("ts")):
            return None
        if name in self.tested and not self._is_passed(number, name):
            return None
        bounds = self._footer.bounds(number, chunk.leaf.number)
        if not bounds or bounds[0] > bounds[1]:
            return None
        times = _kernel.array_column(
            format, struct.pack("<2q", *bounds), 2, None, self._request.seed
        )
        if not key.holds_in_one_period(times):
            return None
        trace.say(f"quick path: times whose statistics lie within one {key.period} are not read")
        return times.slice(0, 1)

    def _is_passed(self, number: int, name: str) -> bool:
        """Tell whether all of a row group's rows are known to pass the tests on a column."""
        tests = {test for test, own in enumerate(self.tested) if own == name}
        return tests <= self._kept.get(number, set())

    def _by_pyarrow(
        self, file: pa.NativeFile, number: int, wanted: Sequence[str], skip: int = 0
    ) -> Iterator[Batch]:
        group, leaves = self._metadata.row_group(number), self._top_leaves(wanted)
        rows = group.num_rows
        size = sum(parquet_footer.chunk(group, leaf).total_uncompressed_size for leaf in leaves)
        if rows < 0 or size < 0:
            raise OSError(f"row group {number + 1} has a negative size")
        step = min(BATCH_ROWS, _BATCH_BYTES * rows // (size + 1) + 1)
        int96_names = [name for name in wanted if "INT96" in self._types_of(name)]
        units: list[str | None] = ["us"] if self._is_spark else [None]
        if int96_names and not self._is_spark:
            units.append("us")
        readers = [self._reader(file, self._metadata, unit) for unit in units]
        streams = [each.iter_batches(step, [number], leaves, use_threads=False) for each in readers]
        for first, *coarse in zip(*streams, strict=True):
            rows -= first.num_rows
            start, skip = min(skip, first.num_rows), max(skip - first.num_rows, 0)
            tops = self._tops(first.slice(start), wanted)
            batch = self._batch(tops, wanted)
            for name in wanted:
                if coarse and name in int96_names:
                    fine = self._array(name, tops)
                    wide = self._array(name, self._tops(coarse[0].slice(start), [name]))
                    times = _combined_int96(fine, wide)
                    batch[name] = self._column_of(times)
                    if name in batch.elements:
                        batch.elements = {**batch.elements, name: self._elements(times)}
                    batch[name].format = self._column_of(fine).format
                elif "Interval" in self._types_of(name):
                    batch[name] = self._column_of(_intervals(self._array(name, tops)))
            yield batch
        if rows:
            raise OSError(f"row group {number + 1} lacks {rows:,} of its rows")

    def _column(self, name: str, tops: dict[int, pa.RecordBatch]) -> Column:
        column = super()._column(name, tops)
        # Parquet has one kind of text, and a key's type must not depend on who reads it.
        if column.format in ("U", "vu"):
            column.format = "u"
        return column

    def _tops(self, rows: pa.RecordBatch, wanted: Sequence[str]) -> dict[int, pa.RecordBatch]:
        tops = {}
        for top in {self._paths[name][0] for name in wanted}:
            name = self._schema.field(top).name
            copy = sorted(self._schema.get_all_field_indices(name)).index(top)
            tops[top] = rows.select([sorted(rows.schema.get_all_field_indices(name))[copy]])
        return tops


def _no_rows(field: pa.Field) -> pa.RecordBatch:
    return pa.RecordBatch.from_arrays([pa.nulls(0, field.type)], schema=pa.schema([field]))


def _column_streams(batches: Iterator[Batch], names: Sequence[str]) -> dict[str, Iterator[Column]]:
    """Split batches into a stream for each name. itertools.tee would hold dozens of batches."""
    waiting: dict[str, deque[Column]] = {name: deque() for name in names}

    def stream(name: str) -> Iterator[Column]:
        while True:
            if not waiting[name]:
                if (batch := next(batches, None)) is None:
                    return
                for other, column in batch.items():
                    waiting[other].append(column)
            yield waiting[name].popleft()

    return {name: stream(name) for name in names}


def _intervals(array: pa.Array) -> pa.Array:
    """Convert Parquet's intervals, whose twelve bytes are months, days and milliseconds."""
    parts = (data and struct.unpack("<3I", data) for data in array.to_pylist())
    return pa.array(
        [each and (each[0], each[1], each[2] * 10**6) for each in parts],
        pa.month_day_nano_interval(),
    )


def _combined_int96(fine: pa.Array, coarse: pa.Array) -> pa.Array:
    """Combine INT96 times in nanoseconds, which wrap outside 1677 to 2262, and microseconds."""
    import pyarrow.compute as pc

    if not pa.types.is_timestamp(fine.type):
        return fine if fine.cast(coarse.type, safe=False).equals(coarse) else coarse
    sizes = pc.abs(coarse.cast(pa.int64()))
    if (pc.max(sizes).as_py() or 0) <= _MOST_MICROSECONDS:
        return fine
    is_far = pc.greater(sizes, _MOST_MICROSECONDS).fill_null(False)
    return pa.UnionArray.from_sparse(is_far.cast(pa.int8()), [fine, coarse])


def _as_repeat(batch: Batch) -> Batch:
    batch.is_repeat = True
    return batch
