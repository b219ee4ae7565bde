"""Time and memory at ten times the size."""

import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import commands
import data
import numpy as np
import polars as pl
from commands import GUMBEL
from measure import Process, duration, expect_near, in_turn, medians, print_table, run_process

from gumbel_sketch import count_distinct


def _piped(path: Path, copies: int, words: list[str], exact: int) -> Process:
    with subprocess.Popen(["cat", *[path] * copies], stdout=subprocess.PIPE) as source:
        assert source.stdout is not None
        process = run_process([GUMBEL, "count", *words], source.stdout.fileno())
    expect_near("ours", int(process.output), exact)
    return process


def _row(work: str, small: Process, large: Process) -> list[str]:
    times = [
        duration(small.seconds),
        duration(large.seconds),
        f"{large.seconds / small.seconds:.1f}x",
    ]
    peaks = f"{small.megabytes:.0f} / {large.megabytes:.0f}" if small.megabytes else ""
    return [work, *times, peaks]


def _rows() -> Iterator[list[str]]:
    arrays = {str(size): np.arange(size) for size in (2 * data.ROWS, 20 * data.ROWS)}
    calls = {name: partial(count_distinct, array) for name, array in arrays.items()}
    times = medians(calls, lambda name, count: expect_near("ours", count, int(name)), 5)
    yield _row("20M and 200M int64", *(Process(seconds, 0, "") for seconds in times.values()))
    del arrays, calls

    for name, path, words, exact in [
        ("lines", data.lines_file(), [], data.ROWS // 2),
        ("CSV", data.visits_csv(), ["-c", "user"], 2_000_000),
        ("JSON Lines", data.visits_jsonl(), ["-c", "user"], data.FEWER_ROWS // 5),
    ]:
        runs = in_turn({str(n): partial(_piped, path, n, words, exact) for n in (1, 10)}, 0)
        size = path.stat().st_size
        work = f"{size / 1e6:.0f} MB and {size / 1e8:.1f} GB of {name}, piped"
        yield _row(work, *(done for [done] in runs.values()))

    results = []
    for groups in (100_000, 1_000_000):
        path = data.small_groups_csv(groups)
        exact_counts = pl.read_csv(path).group_by("key").agg(exact=pl.col("value").n_unique())
        words = [GUMBEL, "count", path, "--by", "key", "--save", data.FOLDER / "saved.parquet"]
        results.append(commands.measured({"ours": words}, commands.group_counts(exact_counts), 0))
    yield _row("100,000 and 1M groups of five, saved and printed", *(r["ours"] for r in results))

    yield from _key_rows()
    wide = [_counted(data.wide_parquet(rows), lines=2000) for rows in (2000, 20_000)]
    yield _row("2,000 and 20,000 rows of 2,000 Parquet columns", *wide)


def _counted(*words: object, lines: int) -> Process:
    process = run_process([GUMBEL, "count", *words])
    assert process.output.count("\n") - 1 == lines, f"{words} did not print {lines} results"
    return process._replace(output="")


def _key_rows() -> Iterator[list[str]]:
    sizes, saved = (200_000, 2_000_000), data.FOLDER / "saved.parquet"
    one, five, into = [], [], []
    for keys in sizes:
        count = [data.many_keys_csv(keys), "--by", "key", "--top", 1]
        one.append(_counted(*count, "-c", "c0", lines=1))
        five.append(_counted(*count, "--save", saved, lines=5))
        into.append(_counted(data.many_keys_csv(2000), *count[1:], "--into", saved, lines=5))
    yield _row("200,000 and 2M keys, one column", *one)
    yield _row("the same, five columns, saved", *five)
    yield _row("2,000 rows `--into` those tables", *into)


def main() -> None:
    print_table("Ten times the size", ["Work", "Small", "Large", "Ratio", "Peak MB"], _rows())
