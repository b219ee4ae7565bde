"""Time, error and sketch bytes beside Spark's hll_sketch_agg and Dask's nunique_approx."""

import itertools
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from dask.dataframe.hyperloglog import compute_hll_array
from pyspark.sql import SparkSession
from pyspark.sql import functions as sql

from gumbel_sketch import Sketch
from gumbel_sketch.engines import dask as on_dask
from gumbel_sketch.engines import spark as on_spark

ROWS = 10_000_000
FILES = 8
WARM_UPS = 1
RUNS = 3
# Spark's standard error is then 0.81%, the nearest above ours. Dask's is fixed, at 2^16 registers.
SPARK_LOG2_REGISTERS = 14
DASK_LOG2_REGISTERS = 16
# Spark's defaults, and the larger Arrow batches that docs/engines.md advises. Its own sketch does
# not pass through Arrow, and so is the same under both.
SPARK_SETUPS = {
    "default settings": {},
    "large batches": {
        "spark.sql.execution.arrow.maxRecordsPerBatch": 100_000,
        "spark.sql.execution.arrow.maxBytesPerBatch": 2**31 - 1,
    },
}
# Over six standard errors for each of the three.
WORST_ERROR = 0.05

# A call returns its estimate and the bytes of its sketch.
Call = Callable[[], tuple[float, int]]
Contest = tuple[str, str, Call, Call]


def write_rows(folder: Path) -> dict[str, int]:
    """Write the rows as Parquet files, and return each column's exact count."""
    integers = pa.array(np.random.default_rng(0).integers(0, ROWS // 2, ROWS))
    strings = pc.binary_join_element_wise("user", integers.cast(pa.string()), "@example.com", "")
    table = pa.table({"integers": integers, "strings": strings})
    size = ROWS // FILES
    for index in range(FILES):
        pq.write_table(table.slice(index * size, size), folder / f"{index}.parquet")
    return dict.fromkeys(table.column_names, pc.count_distinct(integers).as_py())


def dask_contests(folder: Path) -> Iterator[Contest]:
    # In memory, so that the counting is timed and not the Parquet reader.
    frame = dd.read_parquet(folder).persist()
    for column in frame.columns:
        series = frame[column]
        registers = compute_hll_array(series.head(), DASK_LOG2_REGISTERS).nbytes

        def ours(series=series):
            sketch = on_dask.sketch(series).compute()
            return sketch.estimate(), len(sketch.to_bytes())

        def theirs(series=series, registers=registers):
            return series.nunique_approx().compute(), registers

        yield "Dask `nunique_approx`", column, ours, theirs


def spark_contests(folder: Path) -> Iterator[Contest]:
    os.environ.update(PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1")
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.memory": "2g",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
    }
    with SparkSession.builder.master("local[*]").config(map=settings).getOrCreate() as spark:
        frame = spark.read.parquet(str(folder))
        for setup, column in itertools.product(SPARK_SETUPS, frame.columns):
            for name, value in SPARK_SETUPS[setup].items():
                spark.conf.set(name, value)

            def ours(column=column):
                [row] = on_spark.sketch(frame, column).collect()
                return row.estimate, len(row.sketch)

            def theirs(column=column):
                sketch = sql.hll_sketch_agg(column, SPARK_LOG2_REGISTERS)
                [(estimate, stored)] = frame.agg(sql.hll_sketch_estimate(sketch), sketch).collect()
                return estimate, len(stored)

            yield f"Spark `hll_sketch_agg`, {setup}", column, ours, theirs


def compare(ours: Call, theirs: Call, exact: int) -> list[str]:
    """Run the two in turn, so that a busy spell slows both."""
    seconds: dict[Call, list[float]] = {ours: [], theirs: []}
    errors, sizes = {}, {}
    for _ in range(WARM_UPS + RUNS):
        for call, times in seconds.items():
            start = time.perf_counter()
            estimate, sizes[call] = call()
            times.append(time.perf_counter() - start)
            errors[call] = estimate / exact - 1
            if abs(errors[call]) > WORST_ERROR:
                raise SystemExit(f"{call.__qualname__} counted {estimate:,.0f}, not {exact:,}")
    medians = [statistics.median(times[WARM_UPS:]) for times in seconds.values()]
    return [
        *(f"{median:.3f} s" for median in medians),
        f"{medians[0] / medians[1]:.3g}",
        *(f"{error:+.2%}" for error in errors.values()),
        *(f"{size:,}" for size in sizes.values()),
    ]


def main() -> None:
    print(f"{ROWS:,} rows; {Sketch().buckets:,} buckets; the median of {RUNS} runs.\n")
    print(
        "| peer | values | our time | peer's time | ours / peer's "
        "| our error | peer's error | our bytes | peer's bytes |"
    )
    print("|---|---|" + "--:|" * 7)
    with tempfile.TemporaryDirectory() as name:
        exact = write_rows(Path(name))
        for contests in (dask_contests, spark_contests):
            for peer, column, ours, theirs in contests(Path(name)):
                cells = [peer, column, *compare(ours, theirs, exact[column])]
                print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
