"""Distinct counts and columns of sketches in pandas."""

from typing import Any

from gumbel_sketch.engines._counting import counted
from gumbel_sketch.engines._extras import needs
from gumbel_sketch.engines._layout import Layout, Names
from gumbel_sketch.values.rules import type_name

with needs("pandas", "pandas>=2.2"):
    import pandas as pd

    from gumbel_sketch.engines import _pandas_frames

__all__ = ["count_distinct", "estimate", "merge", "sketch"]


def count_distinct(
    frame: pd.DataFrame,
    columns: Names | None = None,
    *,
    by: Names = (),
    buckets: int | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """A row for each column and group: the keys, column, estimate, low and high."""
    return _count(frame, columns, by, buckets, seed, sketch=False)


def sketch(
    frame: pd.DataFrame,
    columns: Names | None = None,
    *,
    by: Names = (),
    buckets: int | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """As `count_distinct`, with each row's stored sketch."""
    return _count(frame, columns, by, buckets, seed, sketch=True)


def merge(frame: pd.DataFrame, *, by: Names = (), sketch: str = "sketch") -> pd.DataFrame:
    """Merge a column of stored sketches by key. Different counted columns stay apart."""
    layout = Layout.for_merging(_names(frame), by, sketch)
    dtypes = _pandas_frames.key_dtypes(layout, frame)
    return _pandas_frames.merged_frame(frame, layout, dtypes, is_final=True)


def estimate(sketches: "pd.Series[Any]") -> "pd.Series[float]":
    """The estimate of each stored sketch. A missing one gives 0."""
    return _pandas_frames.estimates(sketches)


def _names(frame: pd.DataFrame) -> list[Any]:
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"expected a pandas DataFrame, not a {type_name(frame)}")
    return list(frame.columns)


def _count(
    frame: pd.DataFrame, columns: object, by: Names, buckets: int | None, seed: int, sketch: bool
) -> pd.DataFrame:
    layout = Layout.for_counting(_names(frame), columns, by)
    counts = counted(layout, buckets, seed, [frame])
    return _pandas_frames.counted_frame(
        layout, counts, _pandas_frames.key_dtypes(layout, frame), sketch
    )
