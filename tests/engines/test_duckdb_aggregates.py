import datetime
import re

import duckdb
import pyarrow as pa
import pytest
from engines.contract import SqlContract, binary, stored
from support import ROOT

from gumbel_sketch import Sketch, SketchWarning
from gumbel_sketch.engines import duckdb as engine

OFFLINE = {"autoinstall_known_extensions": False}
IS_OLD = duckdb.__version__.startswith("1.")


@pytest.fixture
def connection():
    if IS_OLD:
        pytest.skip("the aggregates need DuckDB 2")
    with engine.connect(config=OFFLINE) as connection:
        connection.execute("SET TimeZone = 'Asia/Tokyo'")
        yield connection


class TestNativeMerge(SqlContract):
    merge_sql = "gumbel_merge(s)"

    @pytest.fixture(autouse=True)
    def _connect(self, connection):
        self.connection = connection

    def query(self, text, table):
        self.connection.register("t", table)
        return self.connection.sql(text).fetchall()


INTEGERS = ["TINYINT", "SMALLINT", "INTEGER", "BIGINT", "HUGEINT"]
TIMESTAMPS = ["TIMESTAMP", "TIMESTAMP_S", "TIMESTAMP_MS", "TIMESTAMP_NS", "TIMESTAMPTZ"]
VALUES = [
    *(f"(n % 200 - 100)::{kind}" for kind in INTEGERS),
    *(f"(n % 200)::U{kind}" for kind in INTEGERS),
    *(f"make_timestamp(n * 987654321123 - 1e15::BIGINT)::{kind}" for kind in TIMESTAMPS),
    *(f"((n - 2500) / 8)::DECIMAL({width}, 1)" for width in (4, 9, 18, 38)),
    "make_timestamp(n * 987654321123)::TIMESTAMPTZ_NS",
    "hash(n)",
    "hash(n)::HUGEINT * (n - 2500) * 1000000000000000",
    "hash(n)::UHUGEINT * hash(n + 1)",
    "((n - 2500) || repeat('7', n % 70))::BIGNUM",
    "n % 2 = 0",
    "(n / 4)::FLOAT",
    "CASE n WHEN 1 THEN 'nan'::DOUBLE WHEN 2 THEN -0.0 ELSE (n / 4) ** 9 END",
    "CASE n WHEN 1 THEN 'infinity'::DATE ELSE DATE '2024-01-01' + (n * n // 3)::INT END",
    "TIME '00:00' + to_microseconds(n * 17000001)",
    "(TIME '00:00' + to_microseconds(n * 17000001))::TIME_NS",
    "(TIME '00:00' + to_seconds(n * 17) || ['+02:30', '-11', '+00'][n % 3 + 1])::TIMETZ",
    "to_months(n::INT % 30) + to_days(n::INT % 50 - 9) + to_microseconds((n - 99) * n * 999999999)",
    "n::VARCHAR",
    "(n * 100000000007)::VARCHAR",
    "repeat('é', n % 20) || n",
    "(repeat('x', n % 20) || n)::BLOB",
    "to_json({'a': n})",
    "md5(n::VARCHAR)::UUID",
    "('0' || bin(n))::BIT",
    "['a', '7', ''][n % 3 + 1]::ENUM('', 'a', '7')",
    "(n % 700)::VARCHAR::ENUM(" + ", ".join(f"'{n}'" for n in range(700)) + ")",
    "NULL",
    "'constant'",
    "[n, NULL, n + 1][1:n % 4]",
    "[[n::VARCHAR], NULL]",
    "[n, n + 1]::BIGINT[2]",
    "{'a': n, 'b': {'c': nullif(n % 3, 1), 'd': [n]}}",
    "(n, 'x')",
    "[{'a': n}, NULL]",
    "MAP {n: 'x', -1: NULL}",
    "CASE WHEN n % 2 = 0 THEN n::UNION(a BIGINT, b VARCHAR) "
    "ELSE ('x' || n)::UNION(a BIGINT, b VARCHAR) END",
]


@pytest.mark.parametrize("value", VALUES, ids=lambda value: value[:60])
def test_every_type_gives_the_bytes_of_the_engine(connection, value):
    source = f"SELECT n % 3 AS k, {value} AS v FROM range(5000) AS t(n)"
    gaps = f"SELECT k, CASE WHEN row_number() OVER () % 7 > 0 THEN v END AS v FROM ({source})"
    connection.execute(f"CREATE TABLE t AS {gaps}")
    for query in (source, "FROM t", "FROM t WHERE k > 0"):
        expected = (
            engine.sketch(query, "v", by="k", connection=connection).select("k, sketch").fetchall()
        )
        found = connection.sql(f"SELECT k, gumbel_sketch(v) FROM ({query}) GROUP BY k ORDER BY k")
        assert found.fetchall() == expected


@pytest.mark.parametrize(
    "value", ["1::VARIANT", "[1::HUGEINT]", "{'a': '1'::BIT}", "'POINT(1 2)'::GEOMETRY"]
)
def test_other_types_are_refused_and_the_connection_lives_on(connection, value):
    with pytest.raises(duckdb.Error, match="cast it, as to VARCHAR"):
        connection.sql(f"SELECT gumbel_count({value})").fetchall()
    assert connection.sql("SELECT gumbel_count(1)").fetchall() == [(1,)]


@pytest.mark.parametrize("buckets", [256, 2**14, 2**22])
@pytest.mark.parametrize("size", [0, 1, 16, 17, 256, 257, 1025, 5000, 400_000])
def test_counts_and_sketches_match_the_library(connection, buckets, size):
    seed = 2**64 - 1
    rows = f"FROM range({size}) AS t(v), range(2) UNION ALL SELECT NULL, 0"
    connection.execute(f"CREATE TABLE t AS {rows}")
    query = "SELECT gumbel_count(v, $1, $2), gumbel_sketch(v, $1, $2) FROM t"
    sketch = Sketch(range(size), buckets=buckets, seed=seed)
    expected = round(sketch.estimate()), sketch.to_bytes()
    assert connection.execute(query, [buckets, seed]).fetchall() == [expected]


def test_groups_of_every_size_meet_across_threads_and_roll_up(connection):
    connection.execute("SET threads = 4")
    connection.execute(
        "CREATE TABLE t AS SELECT v, 600000 // (hash(v) % 600000 + 1) AS k FROM range(600000) t(v)"
    )
    expected = dict(
        engine.sketch("FROM t", by="k", connection=connection).select("k, sketch").fetchall()
    )
    found = connection.sql("SELECT k, gumbel_sketch(v) FROM t GROUP BY ROLLUP (k)").fetchall()
    assert dict(found) == expected | {None: stored(range(600_000))}


@pytest.mark.parametrize(
    ("call", "values_at"),
    [
        ("(n) OVER ()", lambda n: range(3000)),
        ("(n) OVER (PARTITION BY n % 2)", lambda n: range(n % 2, 3000, 2)),
        ("(n) OVER (ORDER BY n)", lambda n: range(n + 1)),
        ("(n) OVER (ORDER BY n ROWS 1500 PRECEDING)", lambda n: range(max(n - 1500, 0), n + 1)),
        ("(n) FILTER (n % 3 = 0) OVER ()", lambda n: range(0, 3000, 3)),
        (
            "(n) FILTER (n < 9) OVER (ORDER BY n ROWS 2 PRECEDING)",
            lambda n: range(max(n - 2, 0), min(n + 1, 9)),
        ),
        ("(DISTINCT n) OVER (ORDER BY n)", lambda n: range(n + 1)),
    ],
)
def test_window_frames(connection, call, values_at):
    query = f"SELECT n, gumbel_sketch{call} FROM range(3000) AS t(n)"
    found = dict(connection.sql(query).fetchall())
    for n in [*range(20), *range(20, 3000, 97), 2999]:
        assert found[n] == stored(values_at(n))


def test_filters_orders_and_lists(connection):
    query = """SELECT gumbel_count(n) FILTER (n < 5), gumbel_count(n) FILTER (n < 0),
        gumbel_count(n % 9 ORDER BY n), gumbel_count(DISTINCT n % 7),
        list_aggregate([1, 2, 2], 'gumbel_count') FROM range(5000) AS t(n)"""
    assert connection.sql(query).fetchall() == [(5, 0, 9, 7, 2)]


def test_rolling_actives_from_daily_sketches(connection):
    query = """SELECT gumbel_merge(sketch) OVER (ORDER BY day ROWS 27 PRECEDING),
            gumbel_merge(sketch) OVER ()
        FROM (SELECT n // 100 AS day, gumbel_sketch(n) AS sketch FROM range(9000) t(n) GROUP BY 1)
        ORDER BY day"""
    assert connection.sql(query).fetchall() == [
        (stored(range(max(day - 27, 0) * 100, day * 100 + 100)), stored(range(9000)))
        for day in range(90)
    ]


@pytest.mark.parametrize("sizes", [(256, 2**14), (2**14, 256), (2**18, 2**15)])
def test_a_merge_has_the_smallest_size(connection, sizes):
    sketches = [
        stored(range(n, n + 3000), buckets=k, seed=4) for n, k in zip((0, 2000), sizes, strict=True)
    ]
    connection.register("t", pa.table({"s": binary([stored([]), None, *sketches])}))
    expected = stored(range(5000), buckets=min(sizes), seed=4)
    assert connection.sql("SELECT gumbel_merge(s) FROM t").fetchall() == [(expected,)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("gumbel_count(n, 1000)", "power of two"),
        ("gumbel_count(n, 256, -1)", "seed must be from 0"),
        ("gumbel_count(n, 256, n)", "the same in every row"),
        ("gumbel_count(n, 256, n // 2048)", "the same in every row"),
        ("gumbel_merge('junk'::BLOB)", "not a stored sketch"),
        (
            f"gumbel_merge(unhex({[stored([1], seed=s).hex() for s in (0, 7)]}[n % 2 + 1]))",
            "seed 0 and another with seed 7",
        ),
    ],
)
def test_mistakes_are_errors_of_the_query(connection, call, message):
    with pytest.raises(duckdb.Error, match=message):
        connection.sql(f"SELECT {call} FROM range(4096) AS t(n)").fetchall()
    assert connection.sql("SELECT gumbel_count(1)").fetchall() == [(1,)]


@pytest.mark.usefixtures("connection")
def test_a_file_opens_again_and_read_only(tmp_path):
    with engine.connect(tmp_path / "db", config=OFFLINE | {"threads": 1}) as first:
        first.execute("CREATE TABLE t AS FROM range(9)")
        with engine.connect(tmp_path / "db", config=OFFLINE | {"threads": 1}) as second:
            assert second.sql("SELECT gumbel_count(range) FROM t").fetchall() == [(9,)]
    with engine.connect(str(tmp_path / "db"), read_only=True, config=OFFLINE) as again:
        assert again.cursor().sql("SELECT gumbel_count(range) FROM t").fetchall() == [(9,)]


@pytest.mark.usefixtures("connection")
@pytest.mark.parametrize("allowed", [False, True])
def test_register_loads_the_aggregates_where_it_may_and_changes_no_setting(allowed):
    with duckdb.connect(config=OFFLINE | {"allow_unsigned_extensions": allowed}) as connection:
        settings = connection.sql("FROM duckdb_settings()").fetchall()
        engine.register(connection)
        assert connection.sql("FROM duckdb_settings()").fetchall() == settings
        found = connection.sql("FROM duckdb_functions() WHERE function_name = 'gumbel_count'")
        assert bool(found.fetchall()) == allowed


def test_an_unknown_duckdb_falls_back_and_says_so(monkeypatch):
    if not IS_OLD:
        monkeypatch.setattr(duckdb, "__version__", "3.0.0")
    with pytest.warns(SketchWarning, match=r"not loaded \(they need DuckDB 2\.x"):
        connection = engine.connect(config=OFFLINE)
    query = "SELECT gumbel_estimate(gumbel_merge(?::BLOB))"
    assert connection.execute(query, [stored([1, 2])]).fetchall() == [(2,)]


def test_the_docs_window_of_28_days_holds_across_days_with_no_rows(connection):
    docs = (ROOT / "docs/engines.md").read_text()
    [query] = re.findall(r'(?s)"""([^"]*OVER last_28_days.*?)"""', docs)
    days = [*range(10), *range(30, 70)]
    dates = [datetime.date(2024, 1, 1) + datetime.timedelta(day) for day in days]
    connection.register("daily", pa.table({"date": dates, "sketch": [stored([n]) for n in days]}))
    counts = [sum(end - 28 < day <= end for day in days) for end in days]
    assert sorted(connection.sql(query).fetchall()) == list(zip(dates, counts, strict=True))
