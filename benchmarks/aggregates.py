"""Our aggregates inside DuckDB and Polars, beside each engine's own."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import data
import numpy as np
import polars as pl
from measure import duration, expect_near, medians, print_table

from gumbel_sketch.engines import duckdb as in_duckdb
from gumbel_sketch.engines.polars import count_agg

_GROUPS = {None: "no groups", "country": "200 groups", "page": "100,000 groups"}


def _row(
    work: str, calls: dict[str, Callable[[], Any]], exact: pl.DataFrame, target: str
) -> list[str]:
    """Each call gives a table of the key, k, and the count, n."""
    errors = {}
    for name, call in calls.items():
        joined = exact.join(pl.DataFrame(call()), on="k")
        assert len(joined) == len(exact), f"{name} left out some groups"
        errors[name] = np.sqrt(((joined["n"] / joined["exact"] - 1) ** 2).mean())
    total = exact["exact"].sum()
    times = medians(
        calls, lambda name, rows: expect_near(name, pl.Series(rows["n"]).sum(), total), 3
    )
    ours, peer = times.values()
    misses = " / ".join(f"{error:.2%}" for error in errors.values())
    return [work, duration(ours), duration(peer), f"**{peer / ours:.1f}x**", target, misses]


def _key(name: str | None) -> pl.Expr:
    return (pl.col(name) if name else pl.lit(0)).alias("k")


def _duckdb_rows(frame: pl.DataFrame) -> Iterator[list[str]]:
    database = in_duckdb.connect()
    database.from_arrow(frame.to_arrow()).create("t")

    def counted(function: str, column: str, key: str | None) -> Any:
        query = f'select {key or 0} as k, {function}("{column}") as n from t'
        return database.sql(query + " group by 1" * bool(key)).to_arrow_table()

    for column, kind in [("user", "strings"), ("id", "integers")]:
        for key, groups in _GROUPS.items():
            calls = {
                "ours": partial(counted, "gumbel_count", column, key),
                "DuckDB": partial(counted, "approx_count_distinct", column, key),
            }
            exact = frame.group_by(_key(key)).agg(exact=pl.col(column).n_unique())
            yield _row(f"DuckDB, {kind}, {groups}", calls, exact, "0.7x" if key else "1x")


def _polars_rows(frame: pl.DataFrame) -> Iterator[list[str]]:
    for column, kind in [("user", "strings"), ("id", "integers")]:
        grouped = frame.group_by(_key("page"))
        calls = {
            "ours": partial(grouped.agg, n=count_agg(column)),
            "Polars": partial(grouped.agg, n=pl.col(column).n_unique()),
        }
        exact = grouped.agg(exact=pl.col(column).n_unique())
        yield _row(f"Polars, {kind}, 100,000 groups", calls, exact, "1x")


def main() -> None:
    frame = data.visits().with_columns(id=data.integers(data.ROWS, data.ROWS // 5))
    header = ["Work", "Ours", "Peer", "Speed-up", "Target", "RMS error, ours / peer"]
    print_table("Aggregates", header, [*_duckdb_rows(frame), *_polars_rows(frame)])
