"""From the parts of a frame to a sketch for each column and group."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pyarrow as pa

from gumbel_sketch.counts import Counts, table
from gumbel_sketch.engines._layout import LABEL, NO_GROUP_LIMIT, Layout, Result, blaming
from gumbel_sketch.grouped.intake import Intake
from gumbel_sketch.grouped.keys import Key
from gumbel_sketch.notes import Notes

# A call for each of a host's small batches would cost more than counting it, so they are pooled.
POOLED_ROWS = 2**20
POOLED_BYTES = 2**26


def blank(keys: Sequence[object], buckets: int | None = None, seed: int = 0) -> Counts:
    # Keys and columns go by position, since a host's names need not be text.
    positions = [Key(str(position)) for position in range(len(keys))]
    return Counts(table.empty(positions, buckets, seed, max_groups=NO_GROUP_LIMIT))


def counted(
    layout: Layout, buckets: int | None, seed: int, parts: Iterable[Any], threads: int | None = None
) -> Counts:
    """Workers of a cluster pass `threads=1`, since their engine already keeps every core busy."""
    counts = blank(layout.keys, buckets, seed)
    labels = [str(position) for position in range(len(layout.values))]
    intake = Intake(counts.groups, Notes())
    by = f" by {', '.join(map(repr, layout.keys))}" if layout.keys else ""
    for keys, columns in map(layout.split, parts):
        for label, name, values in zip(labels, layout.values, columns, strict=True):
            with blaming(f"column {name!r}{by}"):
                intake.update(keys, {label: values}, threads)
    counts.groups.finish(labels, threads)
    return counts


def result(layout: Layout, counts: Counts, sketch: bool, as_objects: bool = False) -> Result:
    """The table that `gumbel count --save` writes, under the host's names."""
    rows = counts.to_table(sketch)
    labels = pa.array([str(name) for name in layout.values], pa.string())
    named = {LABEL: labels.take(rows[LABEL].cast(pa.int32()))}
    rest = {name: rows[name] for name in rows.column_names[rows.column_names.index(LABEL) + 1 :]}
    keys = key_columns(counts, rows, as_objects)
    return dict(zip(layout.headings, keys, strict=True)) | named | rest


def key_columns(counts: Counts, rows: pa.Table, as_objects: bool) -> list[Any]:
    """The keys in `rows`, which is `counts.to_table()`.

    Only Python objects can hold a key column that mixes types, as one of pandas' may.
    """
    if not as_objects:
        return [
            rows[name] if len(rows) else pa.chunked_array([], pa.null())
            for name in counts.key_names
        ]
    parts = list(counts.results())
    return [[key for part in parts for key in part.keys[i]] for i in range(len(counts.key_names))]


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
