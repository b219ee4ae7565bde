import datetime
import gc
import uuid

import duckdb
import pyarrow as pa
import pytest
from engines.contract import Contract, SqlContract, gumbel, stored

from gumbel_sketch import Sketch
from gumbel_sketch.engines import duckdb as engine

OFFLINE = {"autoinstall_known_extensions": False}
ID = uuid.UUID("f81d4fae-7dec-11d0-a765-00a0c91e6bf6")


@pytest.fixture
def connection():
    with duckdb.connect(config=OFFLINE) as connection:
        connection.execute("SET TimeZone = 'Asia/Tokyo'")
        engine.register(connection)
        yield connection


class TestDuckDB(Contract, SqlContract):
    engine = engine
    merge_sql = "gumbel_merge(s)"

    @pytest.fixture(autouse=True)
    def _connect(self, connection):
        self.connection = connection

    def frame(self, table):
        return self.connection.from_arrow(table)

    def arrow(self, result):
        assert isinstance(result, duckdb.DuckDBPyRelation)
        return result.to_arrow_table()

    def query(self, text, table):
        self.connection.register("t", table)
        return self.connection.sql(text).fetchall()


@pytest.mark.parametrize("lossless", [False, True])
@pytest.mark.parametrize(
    ("literal", "value"),
    [
        (f"'{ID}'::UUID", ID),
        (f"{2**127 - 1}::HUGEINT", 2**127 - 1),
        ("42::HUGEINT", 42),
        (f"{2**128 - 1}::UHUGEINT", 2**128 - 1),
        (f"'{10**50}'::BIGNUM", 10**50),
        ("'it''s'::ENUM('a', 'it''s')", "it's"),
        ("'0101'::BIT", "0101"),
        ("true", True),
        ("INTERVAL 36 HOURS", datetime.timedelta(hours=36)),
        ("'01:00:00+02:30'::TIMETZ", datetime.time.fromisoformat("01:00:00+02:30")),
    ],
    ids=lambda part: part if isinstance(part, str) else "",
)
def test_duckdbs_own_types_count_as_the_same_python_values(connection, lossless, literal, value):
    connection.execute(f"SET arrow_lossless_conversion = {lossless}")
    source = connection.sql(f"SELECT {literal} AS v")
    result = engine.sketch(source, "v", by="v", connection=connection)
    for relation in (result, engine.merge(result, by="v", connection=connection)):
        assert relation.types[0] == source.types[0]
        [(key, sketch)] = relation.select("v, sketch").fetchall()
        assert sketch == stored([value]) == stored([key])


@pytest.mark.parametrize(
    "literal", ["[1::UHUGEINT]", "{'a': ['01:00:00+02'::TIMETZ]}", "1::VARIANT"]
)
def test_types_that_arrow_would_change_are_refused(connection, literal):
    with pytest.raises(TypeError, match="column 'v': Arrow cannot hold"):
        engine.count_distinct(f"SELECT {literal} AS v", connection=connection)


def test_a_long_query_is_counted_and_the_result_can_be_joined(connection):
    connection.execute("CREATE TABLE names AS SELECT 1 AS k, 'odd' AS name")
    query = "SELECT range % 2 AS k, range AS v FROM range(2500000)"
    engine.sketch(query, by="k", connection=connection).create_view("counts")
    rows = connection.sql("SELECT name, sketch FROM counts JOIN names USING (k)").fetchall()
    assert rows == [("odd", stored(range(1, 2_500_000, 2)))]


def test_the_default_connection_serves_when_none_is_given():
    duckdb.execute("SET autoinstall_known_extensions = false")
    engine.register()
    engine.register()
    result = engine.sketch("FROM range(10)")
    assert result.select("gumbel_estimate(sketch)").fetchall() == [(10,)]


def test_a_read_only_database_and_its_cursors_take_the_functions(tmp_path):
    duckdb.connect(tmp_path / "db", config=OFFLINE).close()
    with duckdb.connect(tmp_path / "db", read_only=True, config=OFFLINE) as connection:
        for each in (connection, connection.cursor()):
            engine.register(each)
            query = "SELECT gumbel_estimate(gumbel_merge(?::BLOB))"
            assert each.execute(query, [stored([1, 2])]).fetchall() == [(2,)]


def test_a_table_saved_by_the_command_rolls_up_in_sql(connection, tmp_path):
    rows = [(n % 3, n % 5, f"user {n % 2999}") for n in range(9000)]
    lines = ["a,b,user", *(",".join(map(str, row)) for row in rows)]
    (tmp_path / "data.csv").write_text("\n".join(lines))
    saved = tmp_path / "saved.parquet"
    gumbel("count", tmp_path / "data.csv", "--by", "a", "--by", "b", "-c", "user", "--save", saved)
    query = "SELECT a::INT, gumbel_merge(sketch) FROM read_parquet(?) GROUP BY a"
    assert dict(connection.execute(query, [str(saved)]).fetchall()) == {
        key: stored([user for a, _, user in rows if a == key]) for key in range(3)
    }


def test_sql_unions_span_many_vectors(connection):
    table = pa.table({"n": range(5000), "s": [stored([n, n + 1]) for n in range(5000)]})
    connection.register("t", table)
    query = (
        "SELECT n, gumbel_union([a.s, b.s]) FROM t a JOIN (SELECT n - 1 n, s FROM t) b USING (n)"
    )
    assert dict(connection.sql(query).fetchall()) == {
        n: stored([n, n + 1, n + 2]) for n in range(4999)
    }


def test_functions_outlive_the_cursor_that_registered_them():
    with duckdb.connect(config=OFFLINE) as connection:
        with connection.cursor() as cursor:
            engine.register(cursor)
        gc.collect()
        engine.register(connection)
        query = "SELECT gumbel_estimate($1), gumbel_high($1), gumbel_estimate(gumbel_merge($1))"
        assert connection.execute(query, [stored([1, 2])]).fetchall() == [(2, 2, 2)]


def test_names_that_differ_only_in_case_stay_apart(connection):
    query = 'SELECT range % 2 AS id, range % 5 AS "ID", range AS v FROM range(10)'
    result = engine.count_distinct(query, ["id", "ID"], connection=connection)
    assert result.select('"column", estimate').fetchall() == [("id", 2), ("ID", 5)]
    grouped = engine.sketch(query, "v", by=["id", "ID"], connection=connection)
    assert {row[:2] for row in grouped.fetchall()} == {(n % 2, n % 5) for n in range(10)}
    merged = engine.merge(grouped, by="ID", connection=connection)
    assert [(row[0], row[2]) for row in merged.fetchall()] == [(n, 2) for n in range(5)]


@pytest.mark.parametrize("value", ["range::BIT", "[range::BIT]", "range::VARIANT", "range::BIGNUM"])
def test_a_refused_relation_leaves_its_connection_free(connection, value):
    with pytest.raises(TypeError, match="column 'v'") as refusal:
        Sketch(connection.sql(f"SELECT {value} AS v FROM range(3000000)"))
    assert connection.sql("SELECT 1").fetchall() == [(1,)], refusal


@pytest.mark.parametrize(
    ("kind", "texts"),
    [
        ("DATE", ["infinity", "-infinity", "2024-01-01", "12345-06-07", "0044-03-15 (BC)"]),
        ("TIMESTAMP", ["infinity", "-infinity", "2024-01-01 01:02:03.5"]),
        ("TIMESTAMPTZ", ["infinity", "-infinity", "2024-01-01 01:02:03.5+00"]),
        ("INTERVAL", ["100000000 years", "-1000000 years -1 us", "9000000 hours", "1.5 seconds"]),
    ],
)
def test_extreme_times_work_as_keys_and_as_values(connection, kind, texts):
    connection.execute(f"CREATE TABLE t AS SELECT unnest(?)::{kind} AS k", [[*texts, None]])
    result = engine.sketch("FROM t", "k", by="k", connection=connection)
    engine.merge(result, by="k", connection=connection).create_view("merged")
    joined = (
        "SELECT count(*), sum(estimate) FROM merged JOIN t ON merged.k IS NOT DISTINCT FROM t.k"
    )
    assert connection.sql(joined).fetchall() == [(len(texts) + 1, len(texts))]


def test_an_interval_of_many_hours_is_the_same_value_as_its_days(connection):
    query = "SELECT INTERVAL 9000000 HOURS AS v"
    expected = stored([datetime.timedelta(hours=9_000_000)])
    assert engine.sketch(query, connection=connection).fetchall()[0][-1] == expected
    assert Sketch(connection.sql(query)).to_bytes() == expected
