"""Distinct counts of DuckDB relations and queries, and SQL functions for stored sketches."""

import contextlib
from collections.abc import Generator
from pathlib import Path
from typing import Any, Unpack

import pyarrow as pa

from gumbel_sketch.engines import _counting, _merging
from gumbel_sketch.engines._counting import pooled
from gumbel_sketch.engines._layout import (
    CountOptions,
    FrameLayout,
    Names,
    Part,
    Result,
    Zone,
    needs,
)
from gumbel_sketch.table.keys import LABEL
from gumbel_sketch.values.lazy_frames import ZONED_TIME, exported

with needs("duckdb", "duckdb>=1.5"):
    import duckdb
    from duckdb import DuckDBPyConnection, DuckDBPyRelation
    from duckdb.sqltypes import VARCHAR

    from gumbel_sketch.engines import _duckdb_sql

__all__ = ["connect", "count_distinct", "merge", "register", "sketch"]

_BATCH_ROWS = 2**17
_SKETCH_ROWS = 2**12
_DAY = 86_400 * 10**6
# No Arrow type holds every interval, so such a key travels as the digits of its microseconds.
_TO_MICROSECONDS = (
    "CAST((((year({0})::HUGEINT * 12 + month({0})) * 30 + day({0})) * 1440 + hour({0}) * 60"
    " + minute({0})) * 60000000 + microsecond({0}) AS VARCHAR)"
)


def connect(
    database: str | Path = ":memory:", read_only: bool = False, config: dict[str, Any] | None = None
) -> DuckDBPyConnection:
    """Call `duckdb.connect`, allowing unsigned extensions, and add the gumbel_* functions."""
    settings = {"allow_unsigned_extensions": True, **(config or {})}
    connection = duckdb.connect(database, read_only=read_only, config=settings)
    _duckdb_sql.register(connection)
    return connection


def count_distinct(
    source: DuckDBPyRelation | str,
    columns: Names | None = None,
    *,
    connection: DuckDBPyConnection | None = None,
    **options: Unpack[CountOptions],
) -> DuckDBPyRelation:
    """Give a row for each column and group, with the keys, column, estimate, low and high.

    `source` is a relation or a query, and is streamed at the call. A query runs on `connection`,
    by default DuckDB's own, and the result belongs to it.
    """
    return _Source(source, connection).count(columns, options, sketch=False)


def sketch(
    source: DuckDBPyRelation | str,
    columns: Names | None = None,
    *,
    connection: DuckDBPyConnection | None = None,
    **options: Unpack[CountOptions],
) -> DuckDBPyRelation:
    """Count as `count_distinct` does, and add each row's stored sketch."""
    return _Source(source, connection).count(columns, options, sketch=True)


def merge(
    source: DuckDBPyRelation | str,
    *,
    by: Names = (),
    sketch: str = "sketch",
    tz: Zone = None,
    connection: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """Merge a column of stored sketches by key. Different counted columns stay apart."""
    rows = _Source(source, connection)
    layout = FrameLayout.for_merging(rows.names, by, sketch, tz)
    with contextlib.closing(rows.parts(layout, _SKETCH_ROWS)) as parts:
        result = _merging.merged_stream(layout, parts)
    return rows.relation_of(_merging.finished(layout, result), layout)


def register(connection: DuckDBPyConnection | None = None) -> None:
    """Add the gumbel_* functions. gumbel_count and gumbel_sketch need unsigned extensions."""
    _duckdb_sql.register(connection or duckdb.default_connection())


def _interval(microseconds: str) -> str:
    n = f"CAST({microseconds} AS HUGEINT)"
    months = f"least(greatest({n} // {30 * _DAY}, -2147483648), 2147483647)"
    days = f"{n} // {_DAY} - 30 * {months}"
    return (
        f"CASE WHEN abs({n}) < {2**63} THEN to_microseconds({n}::BIGINT) ELSE "
        f"to_months({months}::INT) + to_days(({days})::INT) "
        f"+ to_microseconds(({n} % {_DAY})::BIGINT) END"
    )


class _Source:
    def __init__(self, source: DuckDBPyRelation | str, connection: DuckDBPyConnection | None):
        self.connection = connection or duckdb.default_connection()
        self.relation = self.connection.sql(source) if isinstance(source, str) else source
        if not isinstance(self.relation, DuckDBPyRelation):
            raise TypeError("expected a DuckDB relation, or a query that returns rows")
        self.names = self.relation.columns
        self.types = dict(zip(self.names, self.relation.types, strict=True))

    def _field(self, name: str, is_plain_key: bool) -> str:
        position = self.names.index(name)
        if is_plain_key and self.types[name].id == "interval":
            return _TO_MICROSECONDS.format(f"#{position + 1}")
        return exported(self.relation, position)

    def parts(self, layout: FrameLayout, rows: int) -> Generator[Part, None, None]:
        """Stream the rows. The connection is busy until this is closed."""
        fields = [self._field(name, name not in layout.periods) for name in layout.keys]
        fields += [self._field(name, False) for name in layout.values]
        query = ", ".join(f"{field} AS _{position}" for position, field in enumerate(fields))
        with self.relation.project(query).to_arrow_reader(rows) as reader:
            for table in pooled(reader):
                yield table.columns[: len(layout.keys)], table.columns[len(layout.keys) :]

    def count(self, columns: object, options: CountOptions, sketch: bool) -> DuckDBPyRelation:
        layout = FrameLayout.for_counting(self.names, columns, options)
        with contextlib.closing(self.parts(layout, _BATCH_ROWS)) as parts:
            counts = _counting.counted(layout, parts)
        return self.relation_of(_counting.result(layout, counts, sketch), layout)

    def relation_of(self, result: Result, layout: FrameLayout) -> DuckDBPyRelation:
        pairs = zip(layout.headings, layout.keys, strict=True)
        types = {heading: self.types[key] for heading, key in pairs if key not in layout.periods}
        types[LABEL] = VARCHAR
        fields = []
        for position, name in enumerate(map(str, result)):
            kind, text = types.get(name), f"_{position}"
            if kind is not None and kind.id == ZONED_TIME:
                # A bare time would be given the connection's offset, and these are in UTC.
                text += " || '+00'"
            elif kind is not None and kind.id == "interval":
                text = _interval(text)
            field = duckdb.SQLExpression(text)
            if kind is not None and kind.id != "null":
                field = field.cast(kind)
            fields.append(field.alias(name))
        table = pa.table({f"_{n}": column for n, column in enumerate(result.values())})
        return self.connection.from_arrow(table).project(*fields)
