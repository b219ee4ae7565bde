"""Parquet files."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from gumbel_sketch._kernel import Column
from gumbel_sketch.readers.base import Batch, Job
from gumbel_sketch.readers.columnar import parquet_pages
from gumbel_sketch.readers.columnar.arrow import BATCH_ROWS, ColumnarTable, opened
from gumbel_sketch.readers.sources.source import Source
from gumbel_sketch.values.columns import aligned

_BATCH_BYTES = 2**24


class ParquetTable(ColumnarTable):
    """Each row group is a job."""

    kind = "Parquet"

    def _open(self, source: Source) -> pa.Schema:
        self._file = opened(source)
        # A copy's bytes were reported as it was made.
        self._unreported = self._file.size() if source.path else 0
        self._metadata = None
        reader = self._reader()
        self._metadata = reader.metadata
        return reader.schema_arrow

    def _reader(self) -> Any:
        import pyarrow.parquet as pq

        # Spark writes INT96 times to the microsecond, and with years that nanoseconds cannot hold.
        notes = (self._metadata and self._metadata.metadata) or {}
        is_spark = any(key.startswith(b"org.apache.spark") for key in notes)
        return pq.ParquetFile(
            self._file,
            metadata=self._metadata,
            buffer_size=2**20,
            pre_buffer=False,
            coerce_int96_timestamp_unit="us" if is_spark else None,
            page_checksum_verification=True,
        )

    def jobs(self, wanted: Sequence[str], counted: Sequence[str] | None) -> Iterator[Job]:
        assert self._metadata is not None
        for group in range(self._metadata.num_row_groups):
            yield self._row_group(group, wanted)

    def _row_group(self, number: int, wanted: Sequence[str]) -> Iterator[Batch]:
        assert self._metadata is not None
        with self._reading():
            group = self._metadata.row_group(number)
            chunks = [group.column(index) for index in range(group.num_columns)]
            try:
                yield from self._by_pages(number, chunks, wanted)
            except parquet_pages.Declined:
                # A row that is counted twice changes no sketch, so the group can start over.
                yield from self._by_pyarrow(number, chunks, wanted)
        self._request.report.advance(self._unreported // self._metadata.num_row_groups)

    def _by_pages(self, number: int, chunks: list[Any], wanted: Sequence[str]) -> Iterator[Batch]:
        assert self._metadata is not None
        rows = self._metadata.row_group(number).num_rows
        paths = [chunk.path_in_schema for chunk in chunks]
        sources: dict[str, Iterator[Column]] = {}
        for name in wanted:
            field = self._schema.field(self._paths[name][0])
            if paths.count(field.name) == 1:
                chunk = chunks[index := paths.index(field.name)]
                if parquet_pages.can_read(chunk, field) and chunk.num_values == rows:
                    is_nullable = self._metadata.schema.column(index).max_definition_level > 0
                    seed = self._request.seed
                    sources[name] = parquet_pages.columns(self._file, chunk, is_nullable, seed)
        if others := [name for name in wanted if name not in sources]:
            copies = _unzipped(self._by_pyarrow(number, chunks, others), others)
            sources |= dict(zip(others, copies, strict=True))
        for pieces in aligned(list(sources.values()), BATCH_ROWS):
            yield Batch(zip(sources, pieces, strict=True))

    def _by_pyarrow(self, number: int, chunks: list[Any], wanted: Sequence[str]) -> Iterator[Batch]:
        assert self._metadata is not None
        rows = self._metadata.row_group(number).num_rows
        fields = self._schema.names
        tops = {self._paths[name][0] for name in wanted}
        chosen = {fields[top] for top in tops}
        size = sum(
            chunk.total_uncompressed_size
            for chunk in chunks
            if {chunk.path_in_schema, chunk.path_in_schema.partition(".")[0]} & chosen
        )
        step = min(BATCH_ROWS, _BATCH_BYTES * rows // (size + 1) + 1)
        for batch in self._reader().iter_batches(step, [number], list(chosen), use_threads=False):
            arrays = {}
            for top in tops:
                same = batch.schema.get_all_field_indices(fields[top])
                arrays[top] = batch.column(same[fields[:top].count(fields[top])])
            rows -= batch.num_rows
            yield self._batch(arrays, wanted)
        if rows:
            raise OSError(f"row group {number + 1} lacks {rows:,} of its rows")


def _unzipped(batches: Iterator[Batch], names: Sequence[str]) -> list[Iterator[Column]]:
    """One stream for each name. itertools.tee would hold on to dozens of batches."""
    waiting: dict[str, deque[Column]] = {name: deque() for name in names}

    def stream(name: str) -> Iterator[Column]:
        while True:
            if not waiting[name]:
                if (batch := next(batches, None)) is None:
                    return
                for other, column in batch.items():
                    waiting[other].append(column)
            yield waiting[name].popleft()

    return [stream(name) for name in names]
