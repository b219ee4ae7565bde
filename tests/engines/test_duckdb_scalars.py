"""The extension's scalars, and those in Python that stand in for them, agree with the library."""

import itertools
import random

import duckdb
import pyarrow as pa
import pytest
from engines.contract import binary, stored

from gumbel_sketch import Sketch, overlap
from gumbel_sketch.engines import duckdb as engine

OFFLINE = {"autoinstall_known_extensions": False}
PARTS = ["both", "only_a", "only_b", "union", "jaccard"]

needs_extension = pytest.mark.skipif(
    duckdb.__version__.startswith("1."), reason="the extension needs DuckDB 2"
)


@pytest.fixture(params=[pytest.param("extension", marks=needs_extension), "python"])
def connection(request):
    allowed = request.param == "extension"
    with duckdb.connect(config=OFFLINE | {"allow_unsigned_extensions": allowed}) as connection:
        engine.register(connection)
        yield connection


def answers(connection, calls, **columns):
    arrays = {
        name: binary([each.to_bytes() for each in column]) for name, column in columns.items()
    }
    connection.register("t", pa.table(arrays))
    return connection.sql(f"SELECT {calls} FROM t").fetchall()


@needs_extension
def test_connect_defines_no_function_in_python(monkeypatch):
    def refuse(*arguments, **keywords):
        pytest.fail("a function was defined in Python")

    monkeypatch.setattr(duckdb.DuckDBPyConnection, "create_function", refuse)
    with engine.connect(config=OFFLINE) as connection:
        assert connection.sql("SELECT gumbel_estimate(gumbel_sketch(1))").fetchall() == [(1,)]


def test_estimates_and_bounds_are_the_librarys(connection):
    sizes = [0, 1, 16, 17, 1024, 1025, 4096, 4097, 20_000, 60_000, 150_000, 262_000, 300_000]
    sketches = [
        Sketch(range(size), buckets=buckets, seed=size)
        for size, buckets in itertools.product(sizes, [256, 2**14, 2**22])
    ]
    found = answers(connection, "gumbel_estimate(s), gumbel_low(s), gumbel_high(s)", s=sketches)
    assert found == [(each.estimate(), *each.interval()) for each in sketches]


def overlapping_pairs():
    """Empty, small and dense sketches of several sizes, that are apart, nested or the same."""
    chance = random.Random(0)
    sizes = [0, 1, 10, 900, 5000, 100_000]
    for seed, parts in enumerate(itertools.product(sizes, repeat=3)):
        only_a, both, only_b = parts
        buckets = chance.choices([256, 2**12, 2**14, 2**18], k=2)
        yield (
            Sketch(range(only_a + both), buckets=buckets[0], seed=seed),
            Sketch(range(only_a, only_a + both + only_b), buckets=buckets[1], seed=seed),
        )


def test_overlaps_are_the_librarys(connection):
    firsts, seconds = zip(*overlapping_pairs(), strict=True)
    rows = answers(connection, "gumbel_overlap(a, b)", a=firsts, b=seconds)
    for (found,), a, b in zip(rows, firsts, seconds, strict=True):
        expected = overlap(a, b)
        assert list(found) == PARTS
        # A fit stops within 3e-5 standard errors of its top, and rounding decides just where.
        share = 0 if expected.is_exact else 1e-6
        for part in PARTS:
            whole = 1 if part == "jaccard" else expected.union
            assert abs(found[part] - getattr(expected, part)) <= share * whole


def test_a_null_or_blank_sketch_is_empty_and_goes_with_any_seed(connection):
    query = """SELECT gumbel_estimate($1), gumbel_low($1), gumbel_high($1), gumbel_union([$1]),
        gumbel_union([$1, $2]), gumbel_overlap($1, $2).only_b, gumbel_overlap($1, $1).jaccard"""
    other = stored([1, 2], buckets=2**16, seed=7)
    for nothing in (None, stored([])):
        found = connection.execute(query.replace("$1", "$1::BLOB"), [nothing, other]).fetchall()
        assert found == [(0, 0, 0, stored([]), other, 2, 1)]
    found = connection.sql("SELECT gumbel_union(NULL), gumbel_union([])").fetchall()
    assert found == [(stored([]), stored([]))]


def test_unions_of_filtered_and_sliced_lists_have_the_smallest_size(connection):
    sketches = [stored(range(n, n + 20), buckets=256 << n % 3) for n in range(3000)]
    lists = [None if n % 5 == 0 else [b"unread", None, *sketches[n : n + 2]] for n in range(2999)]
    connection.register("t", pa.table({"n": range(2999), "list": lists}))
    connection.execute("CREATE TABLE kept AS FROM t")
    query = "SELECT n, gumbel_union(list[2:]) FROM kept WHERE n % 7 > 0"
    assert dict(connection.sql(query).fetchall()) == {
        n: stored(range(n, n + 21), buckets=256 << min(n % 3, (n + 1) % 3)) if n % 5 else stored([])
        for n in range(2999)
        if n % 7
    }


@pytest.mark.parametrize(
    "call",
    [
        "gumbel_estimate($1)",
        "gumbel_low($1)",
        "gumbel_high($1)",
        "gumbel_union([$1])",
        "gumbel_overlap($1, NULL)",
        "gumbel_overlap(NULL, $1)",
    ],
)
def test_damaged_bytes_are_errors_of_the_query(connection, call):
    whole = stored(range(5000))
    for data, message in [
        (b"", "not a stored sketch"),
        (whole[:-1], "the sketch is damaged"),
        (whole[:4] + b"\x09" + whole[5:], "format version 9"),
    ]:
        with pytest.raises(duckdb.InvalidInputException, match=message):
            connection.execute(f"SELECT {call}", [data]).fetchall()
    assert connection.sql("SELECT gumbel_estimate(NULL)").fetchall() == [(0,)]


@pytest.mark.parametrize("call", ["gumbel_union([$1, $2])", "gumbel_overlap($1, $2)"])
def test_mixed_seeds_are_errors_of_the_query(connection, call):
    with pytest.raises(duckdb.InvalidInputException, match=r"seed 0 and .* seed 7; rebuild one"):
        connection.execute(f"SELECT {call}", [stored([1]), stored([], seed=7)]).fetchall()


@needs_extension
def test_scalars_work_in_the_transaction_that_registers_them():
    with duckdb.connect(config=OFFLINE | {"allow_unsigned_extensions": True}) as connection:
        connection.execute("BEGIN")
        engine.register(connection)
        assert connection.execute("SELECT gumbel_estimate(?)", [stored([1])]).fetchall() == [(1,)]
        connection.execute("COMMIT")
        assert connection.sql("SELECT gumbel_estimate(gumbel_sketch(1))").fetchall() == [(1,)]
