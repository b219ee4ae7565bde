"""Distinct counts and columns of sketches in Polars. A LazyFrame is streamed, at the call."""

from collections.abc import Iterable
from typing import overload

import pyarrow as pa

from gumbel_sketch.engines import _counting, _merging, _stored
from gumbel_sketch.engines._counting import POOLED_ROWS
from gumbel_sketch.engines._extras import needs
from gumbel_sketch.engines._layout import LABEL, Layout, Names, Result, blaming
from gumbel_sketch.values.rules import type_name

with needs("polars", "polars>=1.34"):
    import polars as pl

__all__ = ["count_distinct", "estimate", "merge", "sketch"]

# A row that holds a sketch is a thousand times as long as most others.
_SKETCH_ROWS = 2**14


def count_distinct(
    frame: pl.DataFrame | pl.LazyFrame,
    columns: Names | None = None,
    *,
    by: Names = (),
    buckets: int | None = None,
    seed: int = 0,
) -> pl.DataFrame:
    """A row for each column and group: the keys, column, estimate, low and high."""
    return _count(frame, columns, by, buckets, seed, sketch=False)


def sketch(
    frame: pl.DataFrame | pl.LazyFrame,
    columns: Names | None = None,
    *,
    by: Names = (),
    buckets: int | None = None,
    seed: int = 0,
) -> pl.DataFrame:
    """As `count_distinct`, with each row's stored sketch."""
    return _count(frame, columns, by, buckets, seed, sketch=True)


def merge(
    frame: pl.DataFrame | pl.LazyFrame, *, by: Names = (), sketch: str = "sketch"
) -> pl.DataFrame:
    """Merge a column of stored sketches by key. Different counted columns stay apart."""
    schema = _schema(frame)
    layout = Layout.for_merging(schema, by, sketch)
    parts = _parts(frame, schema, layout, _SKETCH_ROWS)
    tables = (pa.table({name: _arrow(part[name]) for name in layout.needed}) for part in parts)
    result = _merging.finished(layout, _merging.merged_stream(layout, tables))
    return _frame(result, schema, layout)


@overload
def estimate(sketches: pl.Series) -> pl.Series: ...
@overload
def estimate(sketches: pl.Expr | str) -> pl.Expr: ...
def estimate(sketches: pl.Series | pl.Expr | str) -> pl.Series | pl.Expr:
    """The estimate of each stored sketch, in a Series or an expression. A null gives 0."""
    if isinstance(sketches, pl.Series):
        with blaming(f"column {sketches.name!r}"):
            return pl.Series("estimate", _stored.figure("estimate", sketches.to_arrow()))
    column = pl.col(sketches) if isinstance(sketches, str) else sketches
    figures = column.map_batches(lambda part: estimate(part), pl.Float64, is_elementwise=True)
    return figures.alias("estimate")


def _schema(frame: pl.DataFrame | pl.LazyFrame) -> pl.Schema:
    if not isinstance(frame, pl.DataFrame | pl.LazyFrame):
        raise TypeError(f"expected a Polars DataFrame or LazyFrame, not a {type_name(frame)}")
    return frame.collect_schema()


def _parts(
    frame: pl.DataFrame | pl.LazyFrame, schema: pl.Schema, layout: Layout, rows: int
) -> Iterable[pl.DataFrame]:
    if isinstance(frame, pl.DataFrame):
        return [frame]
    # By position, since Polars reads some names as patterns.
    needed = frame.select(pl.nth([schema.names().index(name) for name in layout.needed]))
    return needed.collect_batches(chunk_size=rows, maintain_order=False)


def _arrow(column: pl.Series) -> pa.Array:
    # Arrow has no 128-bit integers. Their digits are the same values.
    is_wide = str(column.dtype) in ("Int128", "UInt128")
    return (column.cast(pl.String) if is_wide else column).to_arrow()


def _count(
    frame: pl.DataFrame | pl.LazyFrame,
    columns: Names | None,
    by: Names,
    buckets: int | None,
    seed: int,
    sketch: bool,
) -> pl.DataFrame:
    schema = _schema(frame)
    layout = Layout.for_counting(schema, columns, by)
    counts = _counting.counted(layout, buckets, seed, _parts(frame, schema, layout, POOLED_ROWS))
    return _frame(_counting.result(layout, counts, sketch), schema, layout)


def _frame(result: Result, schema: pl.Schema, layout: Layout) -> pl.DataFrame:
    dtypes = {
        heading: schema[key] for heading, key in zip(layout.headings, layout.keys, strict=True)
    }
    dtypes[LABEL] = pl.String()
    series = (pl.Series(name, column) for name, column in result.items())
    return pl.DataFrame([column.cast(dtypes.get(column.name, column.dtype)) for column in series])
