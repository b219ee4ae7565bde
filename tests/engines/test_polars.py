import polars as pl
import pytest
from engines.contract import (
    MIXED_ESTIMATES,
    MIXED_STORED,
    ROWS,
    Contract,
    stored,
    stored_by_key,
    table_of,
    typed_values,
)

from gumbel_sketch import Sketch
from gumbel_sketch.engines import polars as engine


class TestPolars(Contract):
    engine = engine

    def frame(self, table):
        return pl.DataFrame(table)

    def arrow(self, result):
        assert isinstance(result, pl.DataFrame)
        return result.to_arrow()


class TestLazyPolars(TestPolars):
    def frame(self, table):
        return pl.DataFrame(table).lazy()

    test_the_command_writes_the_same_table = None


def test_a_lazy_frame_is_streamed_and_only_needed_columns_are_computed():
    rows = 3_000_000
    sizes = []

    def note(part):
        sizes.append(len(part))
        return part

    frame = pl.LazyFrame({"v": pl.int_range(rows, eager=True), "text": "x"}).select(
        pl.col("v").map_batches(note, pl.Int64, is_elementwise=True),
        failing=pl.col("text").cast(pl.Int64),
    )
    assert engine.sketch(frame, "v")["sketch"].item() == stored(range(rows))
    assert max(sizes) < sum(sizes) == rows


def test_a_long_stream_of_sketches_merges_by_key():
    rows = 40_000
    frame = pl.DataFrame({"v": range(rows)}).with_columns(row="v", k=pl.col("v") % 2)
    merged = engine.merge(engine.sketch(frame, "v", by=["row", "k"]).lazy(), by="k")
    assert merged["sketch"].to_list() == [stored(range(k, rows, 2)) for k in (0, 1)]


@pytest.mark.parametrize(
    "key",
    [
        pl.Series(["b", None], dtype=pl.Categorical),
        pl.Series(["b", None], dtype=pl.Enum(["z", "b"])),
        pl.Series([2**100, None], dtype=pl.Int128),
        pl.Series([1, None], dtype=pl.Duration("ms")),
        pl.Series([1000, None], dtype=pl.Time),
        pl.Series([None, None]),
    ],
    ids=lambda key: str(key.dtype),
)
def test_keys_keep_their_dtype(key):
    result = engine.sketch(pl.DataFrame({"k": key}), "k", by="k")
    for frame in (result, engine.merge(result, by="k")):
        assert frame["k"].dtype == key.dtype
        assert dict(frame["k", "sketch"].rows()) == {value: stored([value]) for value in key}


def test_estimate_takes_a_series_a_name_or_an_expression():
    frame = pl.DataFrame({"s": MIXED_STORED})
    assert engine.estimate(frame["s"]).to_list() == MIXED_ESTIMATES
    for sketches in ("s", pl.col("s")):
        result = frame.lazy().select(engine.estimate(sketches)).collect()
        assert result["estimate"].to_list() == MIXED_ESTIMATES


def test_a_stream_whose_partial_results_outgrow_their_pool_merges():
    # Long keys reach the pool's 64 MB sooner than large sketches would.
    keys = pl.int_range(17_000, eager=True).cast(pl.String).str.zfill(2500)
    parts = (pl.LazyFrame({"k": keys}).with_columns(sketch=pl.lit(stored([n]))) for n in range(4))
    merged = engine.merge(pl.concat(parts), by="k")
    assert merged["k"].equals(keys)
    assert merged["sketch"].unique().to_list() == [stored(range(4))]


def test_an_expression_is_not_a_name():
    with pytest.raises(TypeError, match="by name, not as a"):
        engine.count_distinct(pl.DataFrame({"v": [1]}), pl.col("v"))


def test_a_struct_counts_columns_together():
    frame = pl.DataFrame({"a": [1, 1, 2], "b": ["x", "y", "x"]})
    result = engine.sketch(frame.select(pair=pl.struct("a", "b")))
    assert result["sketch"].item() == Sketch(frame.rows()).to_bytes()


def test_a_lazy_frame_is_refused_where_polars_would_hide_its_failure(monkeypatch):
    monkeypatch.setattr(pl, "__version__", "1.37.0")
    frame = pl.LazyFrame({"v": [1]})
    for count in (Sketch, engine.count_distinct):
        with pytest.raises(TypeError, match=r"collect\(\) it first"):
            count(frame)
    assert Sketch(frame.collect()).estimate() == 1


@pytest.fixture(params=["eager", "in-memory", "streaming"])
def run(request):
    if request.param == "eager":
        return lambda frame, query: query(frame)
    return lambda frame, query: query(frame.lazy()).collect(engine=request.param)


def test_aggregations_give_the_bytes_of_every_type(run):
    typed = typed_values([n * n % 5003 for n in range(ROWS)])
    keys = [n % 3 for n in range(ROWS)]
    frame = pl.DataFrame(table_of(typed)).with_columns(k=pl.Series(keys))
    sketches = engine.sketch_agg(pl.exclude("k"), buckets=512, seed=2**63)
    grouped = run(frame, lambda f: f.group_by("k").agg(sketches))
    whole = run(frame, lambda f: f.select(sketches))
    for name, (values, _) in typed.items():
        expected = stored_by_key(keys, values, buckets=512, seed=2**63)
        assert dict(grouped.select("k", name).rows()) == expected
        assert whole[name].to_list() == [stored(values, buckets=512, seed=2**63)]
    assert run(grouped, lambda f: f.select(engine.merge_agg(pl.exclude("k")))).equals(whole)


def test_aggregations_work_over_windows_periods_and_filters(run):
    days = pl.Series([0, 0, 1, 3]).cast(pl.Date)
    frame = pl.DataFrame({"day": days, "k": [*"abab"], "v": [1, 1, 2, None]})
    count = engine.count_agg("v")
    assert run(frame, lambda f: f.select(count.over("k")))["v"].to_list() == [2, 1, 2, 1]
    periods = run(frame, lambda f: f.group_by_dynamic("day", every="2d").agg(count))
    assert (periods["v"].to_list(), periods["v"].dtype) == ([2, 0], pl.Int64)
    large = engine.count_agg(pl.col("v").filter(pl.col("v") > 1))
    pairs = engine.count_agg(pl.struct("day", "v"))
    result = run(frame, lambda f: f.group_by("k").agg(large=large, pairs=pairs).sort("k"))
    assert result.rows() == [("a", 1, 2), ("b", 0, 2)]
    daily = frame.group_by("day").agg(engine.sketch_agg("v")).sort("day")
    rolling = engine.estimate(engine.merge_agg("v"))
    result = run(daily, lambda f: f.rolling("day", period="2d").agg(rolling))
    assert result["estimate"].to_list() == [1, 2, 0]
    assert run(frame.clear(), lambda f: f.select(count)).rows() == [(0,)]
    assert run(frame.clear(), lambda f: f.group_by("k").agg(count)).rows() == []


@pytest.mark.parametrize("dtype", [pl.Int128, pl.Categorical, pl.List(pl.Int64), pl.Null])
def test_aggregations_take_polars_own_types(dtype):
    values = {
        pl.Categorical: ["x", "y", None],
        pl.List(pl.Int64): [[1], [], None],
        pl.Null: [None] * 3,
    }
    series = pl.Series("v", values.get(dtype, [2**100, 1, None]), dtype)
    frame = pl.concat([series.to_frame().with_columns(k=k) for k in (0, 1)])
    result = frame.group_by("k").agg(engine.sketch_agg("v"))
    assert result["v"].to_list() == [stored(series)] * 2


def test_a_large_aggregate_is_its_sketchs_estimate_and_bad_settings_are_refused_at_once():
    frame = pl.DataFrame({"v": range(50_000)})
    assert frame.select(engine.count_agg("v")).item() == round(Sketch(range(50_000)).estimate())
    with pytest.raises(ValueError, match="power of two"):
        engine.count_agg("v", buckets=1000)
    with pytest.raises(TypeError, match="column 'v': expected stored sketches"):
        frame.select(engine.merge_agg("v"))
