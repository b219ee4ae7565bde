"""One count as we, DuckDB and Polars each spell it, in a process of its own or in this one."""

import contextlib
import functools
import json
import shlex
import subprocess
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import cramjam
import data
import datasketches
import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from measure import ALONE, OURS, Contender, Race, call, process

from gumbel_sketch import GroupedSketch, Sketch, _kernel, count, workers
from gumbel_sketch.engines import duckdb as in_duckdb

GUMBEL = Path(sys.executable).with_name("gumbel")
_TESTS = Path(__file__).parent.parent / "tests"
_LOG_COLUMNS = {f"column{n}": "varchar" for n in range(10)}
# By a file's suffix, how DuckDB and Polars read it.
_SQL = {
    ".txt": "read_csv('{}', header = false, columns = {{'line': 'varchar'}}, auto_detect = false)",
    ".log": "read_csv('{}', delim = ' ', header = false, auto_detect = false, columns = {columns})",
    "": "'{}/*/*.parquet'",
}
_SQL[".logs"] = _SQL[".log"].replace("{}", "{}/*")
_POLARS = {
    ".csv": "scan_csv",
    ".gz": "scan_csv",
    ".jsonl": "scan_ndjson",
    ".parquet": "scan_parquet",
}


def gumbel(words: str, *paths: object) -> Contender:
    return process(
        GUMBEL, *(word.format(*paths) if "{" in word else word for word in shlex.split(words))
    )


def in_duckdb_process(query: str) -> Contender:
    copy = f"set enable_progress_bar = false; copy ({query}) to '/dev/stdout' (use_tmp_file false)"
    return process(sys.executable, "-c", f"import duckdb; duckdb.execute({copy!r})")


def in_polars_process(query: str) -> dict[str, Contender]:
    script = "import polars as pl; print(pl.{}.collect(engine={!r}).write_csv(), end='')"
    engines = ("streaming", "in-memory")
    return {f"Polars, {x}": process(sys.executable, "-c", script.format(query, x)) for x in engines}


def exact(query: str) -> float:
    """Sum a query's column "estimate". Exact counts take long, so they are kept with the data."""
    path = data.made("exact.json", lambda path: path.write_text("{}"))
    if query not in (known := json.loads(path.read_text())):
        [(known[query],)] = duckdb.sql(f"select sum(estimate)::double from ({query})").fetchall()
        path.write_text(json.dumps(known))
    return float(known[query])


def sql_of(path: Path, value: str, by: str = "", where: str = "true", function: str = "") -> str:
    source = _SQL.get(path.suffix, "'{}'").format(path, columns=_LOG_COLUMNS)
    counted = f"{function}({value})" if function else f"count(distinct {value})"
    return (
        f"select {by and by + ','} {counted} as estimate from {source} where {where} group by all"
    )


def whole(
    source: Callable[[], Path],
    flags: str,
    value: str,
    by: str = "",
    where: str = "true",
    *,
    alone: bool = False,
    polars: bool = True,
) -> Race:
    """A count of files, with start-up. `value`, `by` and `where` are SQL, for both peers."""
    path = source()
    contenders = {OURS: gumbel(f"count {{0}} {flags}", path)}
    contenders |= {ALONE: gumbel(f"count {{0}} {flags} --threads 1", path)} if alone else {}
    contenders["DuckDB"] = in_duckdb_process(
        sql_of(path, value, by, where, "approx_count_distinct")
    )
    if polars and path.suffix in _POLARS:
        counted = f"estimate=pl.sql_expr({value!r}).approx_n_unique()"
        step = f"group_by(pl.sql_expr({by!r})).agg" if by else "select"
        test = f".filter(pl.sql_expr({where!r}))" * (where != "true")
        contenders |= in_polars_process(
            f"{_POLARS[path.suffix]}({str(path)!r}){test}.{step}({counted})"
        )
    command = [GUMBEL, "count", path, *shlex.split(flags)]
    return Race(contenders, exact(sql_of(path, value, by, where)), command)


def beside(baseline: str, flags: str, *sources: Callable[[], Path]) -> Race:
    """One of our commands beside another, to show what an option costs."""
    paths = [source() for source in sources]
    return Race({OURS: gumbel(flags, *paths), "without": gumbel(baseline, *paths)})


def saved(words: str, table: Path, query: str) -> Race:
    """A question to a saved table, beside DuckDB's exact answer from the events."""
    return Race({OURS: gumbel(words, table), "DuckDB": in_duckdb_process(query)}, exact(query))


def _total(table: Any) -> float:
    return float(np.sum(table["estimate"].to_numpy()))


def beside_snappy() -> Race:
    """A count of one column, beside only reading and inflating its pages on as many threads."""
    path = data.large_parquet()
    groups = map((metadata := pq.read_metadata(path)).row_group, range(metadata.num_row_groups))
    chunks = [(c.data_page_offset, c.total_compressed_size) for c in (g.column(1) for g in groups)]
    file, threads = pa.OSFile(str(path)), workers.thread_count(None)
    targets = [bytearray(2**21) for _ in range(threads)]

    def inflate(chunk: tuple[int, int], worker: int) -> None:
        stored = memoryview(file.read_at(chunk[1], chunk[0]))
        for _, _, start, end, *_ in _kernel.page_headers(stored, 2**40, True):
            cramjam.snappy.decompress_raw_into(stored[start:end], targets[worker])

    limit = call(lambda: workers.in_turns(chunks, inflate, threads))
    return Race({OURS: call(lambda: count(path, "id")["id"].estimate()), "Snappy alone": limit})


def from_python(source: Callable[[], Path], value: str, keys: list[str], by: str) -> Race:
    path = source()
    query = sql_of(path, value, by, function="approx_count_distinct")

    def ours(threads: int | None) -> float:
        return _total(count(path, value, by=keys, threads=threads).to_table())

    contenders = {OURS: call(lambda: ours(None)), ALONE: call(lambda: ours(1))}
    contenders["DuckDB"] = call(lambda: _total(duckdb.sql(query).to_arrow_table()))
    return Race(contenders, exact(sql_of(path, value, by)))


@functools.cache
def _events() -> tuple[pl.DataFrame, Any, Any]:
    frame = pl.read_parquet(data.events_parquet(), columns=["id", "user", "country"])
    (database := in_duckdb.connect()).from_arrow(table := frame.to_arrow()).create("t")
    return frame, table, database


def in_memory(value: str, by: str = "", is_aggregate: bool = False) -> Race:
    """A column that each holds in its own container; or our aggregate within DuckDB."""
    frame, table, database = _events()

    def by_duckdb(function: str) -> float:
        query = f'select {by and by + ","} {function}("{value}") as estimate from t group by all'
        return _total(database.sql(query).to_arrow_table())

    def by_polars(engine: Any) -> float:
        counted = {"estimate": pl.col(value).approx_n_unique()}
        query = frame.lazy().group_by(by).agg(**counted) if by else frame.lazy().select(**counted)
        return _total(query.collect(engine=engine))

    def ours() -> float:
        if not by:
            return Sketch(table[value]).estimate()
        (groups := GroupedSketch()).update(table[by], table[value])
        return _total(groups.to_table())

    calls = {OURS: ours, "DuckDB": lambda: by_duckdb("approx_count_distinct")}
    if is_aggregate:
        calls[OURS] = lambda: by_duckdb("gumbel_count")
    else:
        calls |= {
            f"Polars, {x}": functools.partial(by_polars, x) for x in ("streaming", "in-memory")
        }
    answer = exact(sql_of(data.events_parquet(), f'"{value}"', by))
    return Race({name: call(each) for name, each in calls.items()}, answer)


def one_by_one(keys: int) -> Race:
    """A million calls of `add`: strings to one sketch, or integers to so many groups."""
    numbers = data.integers(size := 10**6 // data.shrink, size)
    texts, pairs = data.emails(numbers).to_list(), [(f"k{n % keys}", n) for n in numbers.tolist()]

    def hll() -> Any:
        return datasketches.hll_sketch(14, datasketches.tgt_hll_type.HLL_8)

    def single(add: Callable[[str], object], estimate: Callable[[], float]) -> float:
        for text in texts:
            add(text)
        return estimate()

    def ours() -> float:
        if keys == 1:
            return single((sketch := Sketch()).add, sketch.estimate)
        groups = GroupedSketch()
        for key, value in pairs:
            groups.add(key, value)
        return groups["k0"].estimate() * keys

    def theirs() -> float:
        if keys == 1:
            return single((sketch := hll()).update, sketch.get_estimate)
        groups: Any = defaultdict(hll)
        for key, value in pairs:
            groups[key].update(value)
        return float(groups["k0"].get_estimate()) * keys

    return Race({OURS: call(ours), "DataSketches HLL": call(theirs)}, size)


def stored_bytes(is_reading: bool) -> Race:
    """A thousand times writing or reading a sketch of a million values."""
    ours, theirs = Sketch(np.arange(10**6)), datasketches.cpc_sketch(14)
    for number in range(10**6):
        theirs.update(number)

    def often(write: Callable[[], bytes], read: Callable[[bytes], Any]) -> Any:
        if is_reading:
            return [*map(read, [write()] * 1000)][-1]
        return read([write() for _ in range(1000)][-1])

    read_cpc = datasketches.cpc_sketch.deserialize
    contenders = {
        OURS: call(lambda: often(ours.to_bytes, Sketch.from_bytes).estimate()),
        "DataSketches CPC": call(lambda: often(theirs.serialize, read_cpc).get_estimate()),
    }
    return Race(contenders, 10**6)


@contextlib.contextmanager
def mock_bucket() -> Iterator[None]:
    """Meanwhile s3://bucket answers after 20 ms, and no cloud library looks beyond this machine."""
    sys.path.append(str(_TESTS))
    import loopback

    words = [sys.executable, _TESTS / "stores.py", data.bucket(), "0.02"]
    with subprocess.Popen(words, stdout=subprocess.PIPE) as server:
        try:
            with loopback.environment(int(server.stdout.readline())):
                yield
        finally:
            server.kill()


def from_bucket(folder: str, column: str, **reading: object) -> Race:
    """`reading` is what Polars must be told of the files. Their first column is then counted."""
    theirs = "pl.first()" if reading else f"pl.col({column!r})"
    values = pl.scan_csv(data.bucket() / folder / "*", **reading)
    answer = values.select(pl.first() if reading else column).collect().n_unique()
    url, options = (
        f"s3://bucket/{folder}/*",
        reading | {"storage_options": {"aws_allow_http": "true"}},
    )
    query = f"scan_csv({url!r}, **{options}).select(estimate={theirs}.approx_n_unique())"
    return Race({OURS: gumbel(f"count {url} -c {column}"), **in_polars_process(query)}, answer)
