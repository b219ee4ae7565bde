import datetime
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pytest
from engines.contract import MIXED_ESTIMATES, MIXED_STORED, Contract, stored

from gumbel_sketch import GroupedSketch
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
