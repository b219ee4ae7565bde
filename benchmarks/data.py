"""Seeded data for the benchmarks. Files are made once, in benchmarks/data."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow.parquet as pq
from numpy.typing import NDArray

FOLDER = Path(__file__).parent / "data"
ROWS = 10_000_000


def integers(size: int, distinct: int, seed: int = 0) -> NDArray[np.int64]:
    """Exactly `distinct` values, in random order."""
    return np.random.default_rng(seed).permutation(size) % distinct


def emails(numbers: NDArray[np.int64]) -> pl.Series:
    """One address for each number, of 17 to 27 characters."""
    starts = pl.Series(["ann", "bob.k", "carla", "d.ross"]).gather(numbers % 4)
    hosts = pl.Series(["@example.com", "@mail.example", "@post.test"]).gather(numbers % 3)
    return (starts + pl.Series(numbers + 1000).cast(pl.String) + hosts).alias("x")


def _made(name: str, write: Callable[[Path], object]) -> Path:
    path = FOLDER / name
    if not path.exists():
        FOLDER.mkdir(exist_ok=True)
        write(partial := FOLDER / "partial")
        partial.rename(path)
    return path


def lines_file() -> Path:
    def write(path: Path) -> None:
        emails(integers(ROWS, ROWS // 2)).to_frame().write_csv(path, include_header=False)

    return _made("lines.txt", write)


def _visits() -> pl.DataFrame:
    rng = np.random.default_rng(1)
    return pl.DataFrame(
        {
            "time": 1_700_000_000 + np.arange(ROWS) // 4,
            "user": emails(integers(ROWS, 2_000_000)),
            "country": "c" + pl.Series(rng.integers(0, 200, ROWS)).cast(pl.String),
            "page": rng.integers(0, 100_000, ROWS),
            "amount": rng.integers(0, 10_000, ROWS) / 100,
        }
    )


def visits_csv() -> Path:
    return _made("visits.csv", _visits_to_csv)


def _visits_to_csv(path: Path) -> None:
    _visits().write_csv(path)


def visits_parquet() -> Path:
    """As pyarrow and pandas write it by default: Snappy, in groups of about a million rows."""

    def write(path: Path) -> None:
        pq.write_table(_visits().to_arrow(), path, store_schema=False)

    return _made("visits.parquet", write)


def year_parquet() -> Path:
    """A year of visits by 1M users. Each joins on some day, and then comes back less and less."""

    def write(path: Path) -> None:
        rng = np.random.default_rng(2)
        users = 1_000_000
        joined = rng.integers(0, 365, users)
        # A tenth of the users make over half of the later visits.
        keen = (users * rng.random(2 * ROWS) ** 4).astype(np.int64)
        visitors = np.concatenate([np.arange(users), keen])
        later = np.concatenate([np.zeros(users), rng.exponential(1, 2 * ROWS) ** 2 * 40])
        days = joined[visitors] + later.astype(np.int64)
        kept = np.flatnonzero(days < 365)[:ROWS]
        seconds = 1_704_067_200 + days[kept] * 86_400 + rng.integers(0, 86_400, ROWS)
        frame = pl.DataFrame(
            {"time": (seconds * 10**6).astype("M8[us]"), "user": emails(visitors[kept])}
        )
        pq.write_table(frame.sort("time").to_arrow(), path, store_schema=False)

    return _made("year.parquet", write)


def small_groups_csv(groups: int) -> Path:
    def write(path: Path) -> None:
        values = integers(5 * groups, 5 * groups)
        pl.DataFrame({"key": emails(values % groups), "value": values}).write_csv(path)

    return _made(f"groups-{groups}.csv", write)


def tiny_file() -> Path:
    return _made("tiny.txt", lambda path: path.write_text("a\nb\na\n"))
