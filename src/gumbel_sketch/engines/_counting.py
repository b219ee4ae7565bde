"""From the parts of a frame to a sketch for each column and group."""

from collections.abc import Iterable, Iterator
from typing import Any, Self

import pyarrow as pa

from gumbel_sketch.engines._layout import (
    FIGURES,
    LABEL,
    NO_GROUP_LIMIT,
    SKETCH,
    Layout,
    Result,
    add_rows,
    blaming,
    key_columns,
)
from gumbel_sketch.grouped import GroupedSketch
from gumbel_sketch.sketch import Sketch

# Each update ends by merging every group it met, so a host's small batches are pooled first.
POOLED_ROWS = 2**20
POOLED_BYTES = 2**26


class Counter:
    """Workers of a cluster pass `threads=1`, since their engine already keeps every core busy."""

    def __init__(
        self, layout: Layout, buckets: int | None, seed: int, threads: int | None = None
    ) -> None:
        self.layout = layout
        self.threads = threads
        self.sketches: list[Any] = [
            GroupedSketch(buckets, seed, max_groups=NO_GROUP_LIMIT)
            if layout.keys
            else Sketch(buckets=buckets, seed=seed)
            for _ in layout.values
        ]

    @property
    def group_count(self) -> int:
        return len(self.sketches[0]) if self.layout.keys else 1

    def add(self, *parts: Any) -> Self:
        by = f" by {', '.join(map(repr, self.layout.keys))}" if self.layout.keys else ""
        for keys, columns in map(self.layout.split, parts):
            for name, values, sketch in zip(
                self.layout.values, columns, self.sketches, strict=True
            ):
                with blaming(f"column {name!r}{by}"):
                    if keys:
                        add_rows(sketch, keys, values, self.threads)
                    else:
                        sketch.update(values, self.threads)
        return self

    def __or__(self, other: Self) -> Self:
        result = type(self)(self.layout, None, 0, self.threads)
        result.sketches = [a | b for a, b in zip(self.sketches, other.sketches, strict=True)]
        return result

    def result(self, sketch: bool, as_objects: bool = False) -> Result:
        """The layout that `gumbel count --save` writes: one column's groups, then the next's."""
        names = [*FIGURES, SKETCH] if sketch else [*FIGURES]
        tables = [_table(counted, sketch) for counted in self.sketches]
        result = {}
        if headings := self.layout.headings:
            # A row makes its group even if its value is missing, so all columns have the same.
            keys = key_columns(self.sketches[0], tables[0], len(headings), as_objects)
            for heading, key in zip(headings, keys, strict=True):
                copies = (key if as_objects else key.chunks) * len(tables)
                result[heading] = copies if as_objects else pa.chunked_array(copies, key.type)
        labels = [pa.repeat(str(name), len(tables[0])) for name in self.layout.values]
        result[LABEL] = pa.chunked_array(labels, pa.string())
        figures = pa.concat_tables(table.select(names) for table in tables)
        return result | {name: figures[name] for name in names}


def _table(counted: Sketch | GroupedSketch, sketch: bool) -> pa.Table:
    if isinstance(counted, GroupedSketch):
        return counted.to_table(sketch)
    row = counted.estimate(), *counted.interval(), counted.to_bytes()
    return pa.table([[field] for field in row], [*FIGURES, SKETCH])


def pooled(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    pool: list[pa.RecordBatch] = []
    rows = size = 0
    for batch in batches:
        pool.append(batch)
        rows += len(batch)
        size += batch.get_total_buffer_size()
        if rows >= POOLED_ROWS or size >= POOLED_BYTES:
            yield pa.Table.from_batches(pool)
            pool, rows, size = [], 0, 0
    if rows:
        yield pa.Table.from_batches(pool)
