import polars as pl
import pytest
from engines.contract import MIXED_ESTIMATES, MIXED_STORED, Contract, stored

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
    parts = (pl.LazyFrame({"k": keys, "sketch": stored([n])}) for n in range(4))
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
