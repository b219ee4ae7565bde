import datetime
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pytest
from engines.contract import MIXED_ESTIMATES, MIXED_STORED, Contract, stored

from gumbel_sketch import GroupedSketch, Sketch, count_distinct
from gumbel_sketch.engines import pandas as engine


class TestPandas(Contract):
    engine = engine

    def frame(self, table):
        return table.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)

    def arrow(self, result):
        assert isinstance(result, pd.DataFrame)
        return pa.Table.from_pandas(result)


class TestArrowBackedPandas(TestPandas):
    def frame(self, table):
        return table.to_pandas(types_mapper=pd.ArrowDtype)

    test_the_command_writes_the_same_table = None


@pytest.mark.parametrize(
    "key",
    [
        pd.Series([2**62 + 1, None, 2**62 + 1], dtype="Int64"),
        pd.Series([True, None, True], dtype="boolean"),
        pd.Series(["b", None, "b"], dtype=pd.CategoricalDtype(["z", "b"], ordered=True)),
        pd.Series([3, 4, 3], dtype="uint8"),
        pd.Series(pd.to_datetime([1, None, 1], utc=True).tz_convert("Asia/Tokyo")),
        pd.Series(pd.to_timedelta([1, None, 1])),
        pd.Series([Decimal("0.1"), None, Decimal("0.1")]),
        pd.Series([datetime.date(2024, 3, 1), None, datetime.date(2024, 3, 1)]),
        pd.Series([2.5, "a", 2.5]),
    ],
    ids=lambda key: str(key.dtype),
)
def test_keys_keep_their_dtype(key):
    result = engine.sketch(pd.DataFrame({"k": key, "v": [1, 2, 3]}), by="k")
    for frame in (result, engine.merge(pd.concat([result, result]), by="k")):
        frame = frame.sort_values("estimate", ascending=False, ignore_index=True)
        pd.testing.assert_series_equal(frame["k"], key[:2], check_names=False)
        assert list(frame["sketch"]) == [stored([1, 3]), stored([2])]


def test_labels_need_not_be_text():
    result = engine.count_distinct(pd.DataFrame([[1, 5], [1, 6]]), 1, by=0)
    assert result[[0, "column", "estimate"]].to_numpy().tolist() == [[1, "1", 2]]


def test_estimate_keeps_the_index():
    result = engine.estimate(pd.Series(MIXED_STORED, list("abcde")))
    assert list(result.index) == list("abcde")
    assert list(result) == MIXED_ESTIMATES
    assert engine.estimate(pd.Series([], dtype=object)).empty


def test_a_result_written_to_parquet_loads_as_a_grouped_sketch(tmp_path):
    frame = pd.DataFrame({"k": ["a", "b", "a"], "v": [1, 2, 3]})
    engine.sketch(frame, by="k").to_parquet(tmp_path / "t.parquet")
    assert GroupedSketch.load(tmp_path / "t.parquet")["a"].to_bytes() == stored([1, 3])


def test_errors_name_the_column():
    with pytest.raises(TypeError, match="by name, not as a Series"):
        engine.count_distinct(pd.DataFrame({"v": [1]}), by=pd.Series(["v"]))
    with pytest.raises(TypeError, match=r"column 'v': .*complex"):
        engine.count_distinct(pd.DataFrame({"v": [1j]}))
    with pytest.raises(TypeError, match="column 'v': expected stored sketches"):
        engine.estimate(pd.Series(["text"], name="v"))
    with pytest.raises(ValueError, match="several columns are called 'v'"):
        engine.count_distinct(pd.DataFrame([[1, 2]], columns=["v", "v"]), "v")
    with pytest.raises(ValueError, match=r"column 's': .*row 3"):
        engine.estimate(pd.Series([stored([1], seed=1), None, stored([1])[:-1]], name="s"))


@pytest.fixture
def visits():
    times = pd.to_datetime(["2024-03-01", "2024-03-01", "2024-03-01", "2024-03-03"])
    return pd.DataFrame({"time": times, "site": [*"aabb"], "user": ["x", "y", "x", None]})


def test_count_distinct_and_sketch_work_in_agg_resample_and_pivot_table(visits):
    assert visits.groupby("site")["user"].agg(count_distinct).to_dict() == {"a": 2, "b": 1}
    by_day = visits.resample("D", on="time")["user"]
    assert by_day.agg(count_distinct).tolist() == [2, 0, 0]
    assert by_day.agg(Sketch).tolist() == [Sketch(["x", "y"]), Sketch(), Sketch()]
    pivot = visits.pivot_table("user", "site", "time", aggfunc=count_distinct, fill_value=0)
    assert pivot.to_numpy().tolist() == [[2, 0], [1, 0]]
    cells = visits.pivot_table("user", "site", aggfunc=Sketch)["user"]
    assert cells.to_dict() == {"a": Sketch(["x", "y"]), "b": Sketch(["x"])}
    daily = visits.groupby(["site", "time"])["user"].agg(Sketch)
    assert daily.groupby("site").agg(Sketch.union).to_dict() == cells.to_dict()


@pytest.mark.parametrize("function", [engine.count_distinct, engine.sketch, engine.merge])
def test_the_engines_functions_say_what_to_aggregate_with(visits, function):
    for attempt in (
        lambda: visits.groupby("site")["user"].agg(function),
        lambda: visits.groupby("site").agg(users=("user", function)),
        lambda: visits.resample("D", on="time")["user"].agg(function),
        lambda: visits.pivot_table("user", "site", aggfunc=function),
    ):
        with pytest.raises(TypeError, match=r"use gumbel_sketch\.count_distinct"):
            attempt()
