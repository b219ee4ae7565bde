"""gumbel_count against DuckDB's own count(DISTINCT), where the types are awkward."""

import pytest

from gumbel_sketch import Sketch

duckdb = pytest.importorskip("duckdb")
engine = pytest.importorskip("gumbel_sketch.engines.duckdb")
pytestmark = pytest.mark.skipif(
    not duckdb.__version__.startswith("2."), reason="the aggregates need DuckDB 2"
)

UNION = "UNION(a INTEGER, b BIGINT, c VARCHAR)"
MEMBERS = ["a := 1", "b := 1", "c := '1'", "a := 1", "a := 2", "a := NULL", "c := NULL"]
LABELS = ["a", "a\0", "a\0b", "a\0c", "\0", "\0\0", "", "'", "é'\0'", "chr(0)", "7", "7\0"]
WRAPPERS = ["v", "[v]", "{'field': v}"]


@pytest.fixture
def connection():
    with engine.connect(config={"autoinstall_known_extensions": False}) as connection:
        yield connection


@pytest.fixture
def unions(connection):
    rows = ", ".join(f"(union_value({member})::{UNION})" for member in MEMBERS)
    connection.execute(f"CREATE TABLE t AS FROM (VALUES {rows}, (NULL)) AS t(v)")
    return connection


@pytest.fixture
def enums(connection):
    connection.execute("CREATE TABLE labels AS SELECT unnest(?) AS label", [LABELS])
    connection.execute("CREATE TYPE odd AS ENUM (FROM labels)")
    connection.execute("CREATE TABLE t AS SELECT label::odd AS v FROM labels, range(3)")
    return connection


def both_counts(connection, value):
    query = f"SELECT gumbel_count({value}), count(DISTINCT {value}) FROM t"
    return connection.sql(query).fetchall()[0]


@pytest.mark.parametrize("value", WRAPPERS)
def test_members_of_a_union_are_distinct_though_their_values_are_equal(unions, value):
    found, exact = both_counts(unions, value)
    assert found == exact >= len(set(MEMBERS))


def test_a_sketch_of_a_union_holds_its_values_so_that_it_merges_with_others(unions):
    assert unions.sql("SELECT gumbel_sketch(v) FROM t").fetchall() == [(Sketch([1, 2]).to_bytes(),)]


@pytest.mark.parametrize("value", WRAPPERS)
def test_labels_that_differ_after_a_nul_are_distinct(enums, value):
    assert both_counts(enums, value) == (len(LABELS), len(LABELS))


def test_a_label_is_hashed_as_its_whole_text(enums):
    assert enums.sql("SELECT gumbel_sketch(v) FROM t").fetchall() == [(Sketch(LABELS).to_bytes(),)]
