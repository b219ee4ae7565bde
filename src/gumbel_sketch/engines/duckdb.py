"""Distinct counts of DuckDB relations and queries, and SQL functions for stored sketches."""

from collections.abc import Callable, Iterator
from typing import Any

import pyarrow as pa

from gumbel_sketch.engines import _counting, _merging, _stored
from gumbel_sketch.engines._counting import pooled
from gumbel_sketch.engines._extras import needs
from gumbel_sketch.engines._layout import FIGURES, LABEL, Layout, Names, Result
from gumbel_sketch.sets.overlap import PARTS

with needs("duckdb", "duckdb>=1.4"):
    import duckdb
    from duckdb import DuckDBPyConnection, DuckDBPyRelation
    from duckdb.func import FunctionNullHandling, PythonUDFType
    from duckdb.sqltypes import BLOB, DOUBLE, VARCHAR, DuckDBPyType

__all__ = ["count_distinct", "merge", "register", "sketch"]

_BATCH_ROWS = 2**17
_SKETCH_ROWS = 2**12
_ZONED_TIME = "time with time zone"
_NESTED = ("list", "array", "struct", "map", "union")
# DuckDB's Arrow export wraps the largest integers, drops a time's offset, and gives the others'
# inner bytes. These are the same values in types that it leaves alone; a variant has none.
_EXPORTS = {
    **dict.fromkeys(["hugeint", "uhugeint", "bignum", "bit"], "CAST({0} AS VARCHAR)"),
    _ZONED_TIME: "CAST({0} AS TIME) - to_seconds(date_part('timezone', {0}))",
    "variant": None,
}


def count_distinct(
    source: DuckDBPyRelation | str,
    columns: Names | None = None,
    *,
    by: Names = (),
    buckets: int | None = None,
    seed: int = 0,
    connection: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """A row for each column and group: the keys, column, estimate, low and high.

    `source` is a relation or a query, and is streamed at the call. A query runs on `connection`,
    by default DuckDB's own, and the result belongs to it.
    """
    return _Source(source, connection).count(columns, by, buckets, seed, sketch=False)


def sketch(
    source: DuckDBPyRelation | str,
    columns: Names | None = None,
    *,
    by: Names = (),
    buckets: int | None = None,
    seed: int = 0,
    connection: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """As `count_distinct`, with each row's stored sketch."""
    return _Source(source, connection).count(columns, by, buckets, seed, sketch=True)


def merge(
    source: DuckDBPyRelation | str,
    *,
    by: Names = (),
    sketch: str = "sketch",
    connection: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """Merge a column of stored sketches by key. Different counted columns stay apart."""
    rows = _Source(source, connection)
    layout = Layout.for_merging(rows.relation.columns, by, sketch)
    result = _merging.merged_stream(layout, rows.tables(layout, _SKETCH_ROWS))
    return rows.relation_of(_merging.finished(layout, result), layout)


def register(connection: DuckDBPyConnection | None = None) -> None:
    """Add the gumbel_* functions to a connection, for as long as it is open."""
    connection = connection or duckdb.default_connection()
    for name in FIGURES:
        _define(connection, name, _figure(name), [BLOB], DOUBLE)
    _define(connection, "union", _stored.list_unions, [duckdb.list_type(BLOB)], BLOB)
    parts = duckdb.struct_type(dict.fromkeys(PARTS, DOUBLE))
    _define(connection, "overlap", _stored.overlaps, [BLOB, BLOB], parts)
    # Python cannot define an aggregate, but a macro can wrap one.
    connection.execute("CREATE OR REPLACE TEMP MACRO gumbel_merge(s) AS gumbel_union(list(s))")


def _figure(name: str) -> Callable[[Any], Any]:
    return lambda sketches: _stored.figure(name, sketches)


def _define(
    connection: DuckDBPyConnection,
    name: str,
    function: Callable[..., Any],
    parameters: list[Any],
    returns: DuckDBPyType,
) -> None:
    name = f"gumbel_{name}"
    known = connection.execute("FROM duckdb_functions() WHERE function_name = ?", [name])
    if not known.fetchall():
        connection.create_function(
            name,
            function,
            parameters,
            returns,
            type=PythonUDFType.ARROW,
            null_handling=FunctionNullHandling.SPECIAL,
        )


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _inner_types(kind: DuckDBPyType) -> Iterator[DuckDBPyType]:
    for _, child in kind.children if kind.id in _NESTED else []:
        if isinstance(child, DuckDBPyType):
            yield child
            yield from _inner_types(child)


def _exported(name: str, kind: DuckDBPyType) -> str:
    template = _EXPORTS.get(kind.id, "{0}")
    if template is None or any(inner.id in _EXPORTS for inner in _inner_types(kind)):
        raise TypeError(f"column {name!r}: Arrow cannot hold {kind}; cast it, as to VARCHAR")
    return f"{template.format(_quoted(name))} AS {_quoted(name)}"


class _Source:
    def __init__(self, source: DuckDBPyRelation | str, connection: DuckDBPyConnection | None):
        self.connection = connection or duckdb.default_connection()
        self.relation = self.connection.sql(source) if isinstance(source, str) else source
        if not isinstance(self.relation, DuckDBPyRelation):
            raise TypeError("expected a DuckDB relation, or a query that returns rows")
        self.types = dict(zip(self.relation.columns, self.relation.types, strict=True))

    def tables(self, layout: Layout, rows: int) -> Iterator[pa.Table]:
        fields = ", ".join(_exported(name, self.types[name]) for name in layout.needed)
        with self.relation.project(fields).to_arrow_reader(rows) as reader:
            yield from pooled(reader)

    def count(
        self, columns: Names | None, by: Names, buckets: int | None, seed: int, sketch: bool
    ) -> DuckDBPyRelation:
        layout = Layout.for_counting(self.relation.columns, columns, by)
        counts = _counting.counted(layout, buckets, seed, self.tables(layout, _BATCH_ROWS))
        return self.relation_of(_counting.result(layout, counts, sketch), layout)

    def relation_of(self, result: Result, layout: Layout) -> DuckDBPyRelation:
        types = dict(zip(layout.headings, map(self.types.get, layout.keys), strict=True))
        types[LABEL] = VARCHAR
        fields = []
        for name in result:
            kind = types.get(name)
            # A bare time would be given the connection's offset, and these are in UTC.
            offset = " || '+00'" if kind is not None and kind.id == _ZONED_TIME else ""
            field = duckdb.SQLExpression(_quoted(name) + offset)
            if kind is not None and kind.id != "null":
                field = field.cast(kind)
            fields.append(field.alias(name))
        return self.connection.from_arrow(pa.table(result)).project(*fields)
