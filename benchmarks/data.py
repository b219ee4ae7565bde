"""Seeded data for the benchmarks. Files are made once, in benchmarks/data."""

import gzip
import itertools
import shutil
from collections.abc import Callable
from pathlib import Path

import duckdb
import numpy as np
import polars as pl
import pyarrow.parquet as pq
from numpy.typing import NDArray

from gumbel_sketch import count

# The quick mode divides the rows of every input by this.
shrink = 1


def integers(size: int, distinct: int, seed: int = 0) -> NDArray[np.int64]:
    """Exactly `distinct` values, in random order."""
    return np.random.default_rng(seed).permutation(size) % distinct


def emails(numbers: NDArray[np.int64]) -> pl.Series:
    """One address for each number, of 17 to 27 characters."""
    starts = pl.Series(["ann", "bob.k", "carla", "d.ross"]).gather(numbers % 4)
    hosts = pl.Series(["@example.com", "@mail.example", "@post.test"]).gather(numbers % 3)
    return (starts + pl.Series(numbers + 1000).cast(pl.String) + hosts).alias("x")


def made(name: str, write: Callable[[Path], object]) -> Path:
    path = Path(__file__).parent / "data" / ("quick" if shrink > 1 else "") / name
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        write(partial := path.with_name(f"partial-{name}"))
        partial.rename(path)
    return path


def _events(rows: int) -> str:
    """A year of events in order of time. Each user has twenty."""
    rows //= shrink
    return f"""select
        timestamp '2024-01-01' + to_microseconds(i * {364 * 86_400 * 10**6 // rows}) as time,
        (hash(i) % {rows // 20})::bigint * 7919 as id, 'user' || id || '@example.com' as "user",
        'c' || hash(i, 1) % 200 as country,
        ['view', 'view', 'cart', 'click', 'click', 'buy'][1 + (hash(i, 2) % 6)::int] as event,
        (hash(i, 3) % 250)::int as page from range({rows}) t(i)"""


def _copied(name: str, query: str, options: str = "") -> Path:
    """Have DuckDB write a file, with its defaults."""
    return made(name, lambda path: duckdb.sql(f"copy ({query}) to '{path}' {options}"))


def large_parquet() -> Path:
    return _copied("large.parquet", _events(10**8))


def events_parquet() -> Path:
    return _copied("events.parquet", _events(10**7))


def zstd_parquet() -> Path:
    """The events as pyarrow writes them, in row groups of a million and with dictionaries."""
    rows = duckdb.sql(f"select id, country from ({_events(10**8)})")
    return made(
        "zstd.parquet", lambda path: pq.write_table(rows.to_arrow_table(), path, compression="zstd")
    )


def day_folders() -> Path:
    query = f"select *, time::date as day from ({_events(10**7)})"
    return _copied("days", query, "(format parquet, partition_by day)")


def large_csv() -> Path:
    return _copied("large.csv", _events(3 * 10**7))


def large_jsonl() -> Path:
    return _copied("large.jsonl", _events(15 * 10**6))


def gzipped_csv() -> Path:
    return _copied("events.csv.gz", _events(3 * 10**6))


def gzipped_logs() -> Path:
    def write(folder: Path) -> None:
        folder.mkdir()
        packed = gzip.compress(access_log().read_bytes()[: 2**27].rpartition(b"\n")[0], 6)
        for number in range(12):
            (folder / f"{number}.log.gz").write_bytes(packed)

    return made("rotated.logs", write)


def lines() -> Path:
    return _copied(
        "users.txt", f'select "user" from ({_events(2 * 10**7)})', "(format csv, header false)"
    )


def clicks_parquet() -> Path:
    """Columns for --derive. Of the 5M rows, a fifth differ."""
    query = f"""select hash(i) % {10**6 // shrink} as n,
        case when n % 3 > 0 then 'User' || n end as user_id, 'anon' || n as anon_id,
        'https://www.site' || n % 5000 || '.org/p' || n % 50 || '/' || n
            || '?utm_source=s' || n % 97 as url,
        concat_ws('.', 10, n // 65536, n // 256 % 256, n % 256)
            || ':' || 1024 + i % 60000 as client,
        n || '.0' as number from range({5 * 10**6 // shrink}) t(i)"""
    return _copied("clicks.parquet", query)


def listed_users(size: int) -> Path:
    query = f"select 'user' || i * 7919 * 5 || '@example.com' from range({size}) t(i)"
    return _copied(f"listed-{size}.txt", query, "(format csv, header false)")


def access_log(agents: int = 100) -> Path:
    """30 days in the combined format, from 300,000 addresses. Every tenth agent is a robot."""

    def write(path: Path) -> None:
        rows = 3_000_000 // shrink
        rng = np.random.default_rng(3)
        seconds = 1_709_251_200 + np.sort(rng.integers(0, 30 * 86_400, rows))
        fields = {
            "ip": rng.integers(0, 300_000, rows),
            "time": (seconds * 1000).astype("M8[ms]"),
            "page": rng.integers(0, 100_000, rows),
            "status": rng.choice([200, 304, 404], rows, p=[0.85, 0.05, 0.1]),
            "agent": rng.integers(0, agents, rows),
        }
        ip, time = pl.col("ip"), pl.col("time").dt.strftime("%d/%b/%Y:%H:%M:%S")
        agent = pl.format(
            "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 {}/{}.0",
            pl.when(pl.col("agent") % 10 == 0).then(pl.lit("bingbot")).otherwise(pl.lit("Chrome")),
            "agent",
        )
        line = '2001:db8::{}:{} - - [{} +0000] "GET /page/{} HTTP/1.1" {} {} "-" "{}"'
        lines = pl.format(line, ip // 1000, ip % 1000, time, "page", "status", "page", agent)
        pl.DataFrame(fields).select(lines).write_csv(
            path, include_header=False, quote_style="never"
        )

    return made(f"access-{agents}.log", write)


def large_log() -> Path:
    def write(path: Path) -> None:
        with path.open("wb") as file:
            for _ in range(4):
                with access_log().open("rb") as part:
                    shutil.copyfileobj(part, file)

    return made("large.log", write)


def bucket() -> Path:
    """A thousand gzipped logs and as many gzipped CSV files, of 1,000 rows each."""

    def write(folder: Path) -> None:
        (folder / "logs").mkdir(parents=True)
        (folder / "events").mkdir()
        with access_log().open("rb") as log, gzip.open(gzipped_csv()) as events:
            header = next(events)
            for number in range(1000 // shrink):
                texts = {
                    f"logs/{number:04}.log.gz": b"".join(itertools.islice(log, 1000)),
                    f"events/{number:04}.csv.gz": header + b"".join(itertools.islice(events, 1000)),
                }
                for name, text in texts.items():
                    (folder / name).write_bytes(gzip.compress(text, 6))

    return made("bucket", write)


def year_parquet() -> Path:
    """A year of visits by 1M users. Each joins on some day, and then comes back less and less."""

    def write(path: Path) -> None:
        rng = np.random.default_rng(2)
        rows = 10_000_000 // shrink
        users = rows // 10
        joined = rng.integers(0, 365, users)
        # A tenth of the users make over half of the later visits.
        keen = (users * rng.random(2 * rows) ** 4).astype(np.int64)
        visitors = np.concatenate([np.arange(users), keen])
        later = np.concatenate([np.zeros(users), rng.exponential(1, 2 * rows) ** 2 * 40])
        days = joined[visitors] + later.astype(np.int64)
        kept = np.flatnonzero(days < 365)[:rows]
        seconds = 1_704_067_200 + days[kept] * 86_400 + rng.integers(0, 86_400, rows)
        frame = pl.DataFrame(
            {"time": (seconds * 10**6).astype("M8[us]"), "user": emails(visitors[kept])}
        )
        pq.write_table(frame.sort("time").to_arrow(), path, store_schema=False)

    return made("year.parquet", write)


def saved_days() -> Path:
    return made(
        "saved-days.parquet", lambda path: count(year_parquet(), "user", by="time:day", save=path)
    )


def saved_year() -> Path:
    """The year's events by three keys, as a folder."""
    by = ["time:day", "event", "page"]
    return made("saved-year", lambda path: count(events_parquet(), "id", by=by, save=f"{path}/"))
