"""Every container gives the sketch of its plain Python values."""

import datetime as dt
import uuid
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gumbel_sketch import Sketch, count_distinct

TEXTS = ["", "a", "42", None, "é" * 9, "a much longer text than twelve bytes", "a", "-7"]
NUMBERS = [0, 1, None, 100, 7, 7, 127]
TIMES = [
    dt.datetime(1969, 12, 31, 23, 59, 59),
    None,
    dt.datetime(2024, 3, 1, 12),
    dt.datetime.max.replace(year=2200, microsecond=0),
]
LENGTHS = [dt.timedelta(seconds=-1), None, dt.timedelta(days=400), dt.timedelta(0)]
DATES = [dt.date.min, dt.date(1969, 12, 31), None, dt.date(2024, 2, 29), dt.date.max]
DECIMALS = [Decimal(text) for text in ("0", "-1.5", "0.1", "42.00", "-0.07", "100")] + [None]
LISTS = [[1, 2], [], None, [None], [2, 1], [1, 2], list(range(1500))]

ARROW = [
    *[(NUMBERS, f"{sign}int{bits}") for sign in ("", "u") for bits in (8, 16, 32, 64)],
    ([2**64 - 1, 2**63, 1, None], pa.uint64()),
    *[([0.5, -0.0, None, 3.0, float("nan"), float("-inf")], k) for k in ("float32", "float64")],
    ([True, None, False, True], pa.bool_()),
    ([None, None, None], pa.null()),
    *[(TEXTS, kind) for kind in ("string", "large_string", "string_view")],
    *[(TEXTS, kind) for kind in ("binary", "large_binary", "binary_view")],
    ([b"12", b"\xff\x00", None], pa.binary(2)),
    *[(TIMES, pa.timestamp(u, z)) for u in ("s", "ms", "us", "ns") for z in (None, "Asia/Tokyo")],
    *[(LENGTHS, pa.duration(unit)) for unit in ("s", "ms", "us", "ns")],
    *[
        ([dt.time(1, 2, 3), None, dt.time()], kind)
        for kind in ("time32[s]", "time32[ms]", "time64[us]", "time64[ns]")
    ],
    *[(DATES, kind) for kind in ("date32", "date64")],
    *[
        (DECIMALS, make(9, 3))
        for make in (pa.decimal32, pa.decimal64, pa.decimal128, pa.decimal256)
    ],
    ([Decimal("1200"), None, Decimal("-1e20")], pa.decimal128(30, -2)),
    *[
        (LISTS, make(pa.int64()))
        for make in (pa.list_, pa.large_list, pa.list_view, pa.large_list_view)
    ],
    ([[1, 2], None, [None, 3]], pa.list_(pa.int8(), 2)),
    ([[("a", 1)], None, []], pa.map_(pa.string(), pa.int8())),
    ([(1, "a"), None, (None, None), (1, None)], pa.struct([("x", pa.int8()), ("y", pa.string())])),
    ([pa.MonthDayNano([1, 2, 3]), None, pa.MonthDayNano([0, 32, 3])], pa.month_day_nano_interval()),
    (TEXTS, pa.dictionary(pa.int8(), pa.string())),
]


@pytest.mark.parametrize(("values", "kind"), ARROW, ids=[str(kind) for _, kind in ARROW])
def test_arrow_arrays_whole_sliced_and_chunked(values, kind):
    values = values * 3
    array = pa.array(values, kind)
    assert Sketch(array) == Sketch(values) == Sketch(iter(array))
    assert Sketch(pa.chunked_array([array[:2], array[:0], array[2:]])) == Sketch(values)
    for start in range(len(values)):
        assert Sketch(array[start : start + 2]) == Sketch(values[start : start + 2])


@given(
    st.lists(st.integers(-(10**70), 10**70) | st.integers(-(2**54), 2**54).map(lambda n: n * 5**9)),
    st.integers(0, 40),
)
def test_arrow_decimals_equal_python_decimals(digits, scale):
    values = [Decimal(f"{number}e-{scale}") for number in digits]
    assert Sketch(pa.array(values, pa.decimal256(76, scale))) == Sketch(values)


def test_arrow_encodings_and_extensions():
    ids = [uuid.UUID(int=n * 3**70) for n in range(5)]
    assert Sketch(pa.array([i.bytes for i in ids], pa.uuid())) == Sketch(ids)
    runs = pc.run_end_encode(pa.array([1, 1, None, 2, 2, 2, 3]))
    assert Sketch(runs[1:6]) == Sketch([1, 2])
    children = [pa.array([5, 6, 7]), pa.array(["a", "5", None])]
    codes = pa.array([0, 1, 1], pa.int8())
    assert Sketch(pa.UnionArray.from_sparse(codes, children)[1:]) == Sketch([5])
    offsets = pa.array([2, 0, 1], pa.int32())
    assert Sketch(pa.UnionArray.from_dense(codes, offsets, children)) == Sketch([7, "a", 5])


def test_a_dictionary_entry_that_no_row_uses_is_not_counted():
    for size in (3, 1000):
        array = pa.DictionaryArray.from_arrays([0, 2, None, 0], pa.array(range(size)))
        assert Sketch(array) == Sketch([0, 2])
    assert Sketch(pd.Categorical(["a", None], ["a", "b", 3])) == Sketch(["a"])
    assert Sketch(pl.Series(["a"], dtype=pl.Enum(["a", "b"]))) == Sketch(["a"])


def test_a_dictionary_index_out_of_range_is_refused():
    array = pa.DictionaryArray.from_arrays([0, 9], ["a"], safe=False)
    with pytest.raises(ValueError, match="position 1"):
        Sketch(array)


DTYPES = [*"?bBhHiIlLefdg", ">i2", ">u4", ">i8", ">f8", "U5", ">U5", "S5", "O"]
# Strings of any length came with NumPy 2.
DTYPES += ["T"] * hasattr(np.dtypes, "StringDType")
DTYPES += [f"M8[{unit}]" for unit in ("Y", "M", "W", "D", "h", "m", "s", "5ms", "ns", "ps", "as")]
DTYPES += [f"m8[{unit}]" for unit in ("W", "D", "m", "s", "us", "ns", "fs")] + [">M8[s]"]


@pytest.mark.parametrize("dtype", DTYPES)
def test_numpy_arrays_of_any_dtype_stride_and_mask(dtype):
    array = np.arange(120).astype(dtype)
    assert count_distinct(array) == (2 if dtype == "?" else 120)
    for view in (
        array,
        array[::-3],
        array.reshape(10, 12).T[1:],
        array[:0],
        array[5:6].reshape(()),
    ):
        assert Sketch(view) == Sketch(list(view.flat))
    hidden = np.arange(120) % 7 < 3
    assert Sketch(np.ma.array(array, mask=hidden)[::2]) == Sketch(list(array[::2][~hidden[::2]]))


def test_numpy_times_that_no_arrow_unit_holds():
    for dtype in ("M8[D]", "M8[h]", "m8[D]"):
        array = np.array([1, 10**13, -(10**13), np.iinfo(np.int64).min]).astype(dtype)
        assert Sketch(array) == Sketch(list(array))
        assert count_distinct(array) == 3
    days = np.array([-800_000, 3_000_000], np.int32)
    assert Sketch(pa.array(days, pa.date32())) == Sketch(list(days.astype("M8[D]")))


def test_every_half_float():
    halves = np.arange(2**16, dtype=np.uint16).view(np.float16)
    assert Sketch(halves, buckets=2**21) == Sketch(halves.tolist(), buckets=2**21)


def test_numpy_records_are_rows():
    array = np.array([(1, "a", [1, 2]), (2, "b", [3, 4])], "i1, U3, (2,)f4")
    assert Sketch(array) == Sketch([(1, "a", (1, 2)), (2, "b", (3, 4))])
    masked = np.ma.array(np.array([(1, 2.5)], "i1, f8"), mask=[(False, True)])
    assert Sketch(masked) == Sketch([(1, None)])


PANDAS = [
    ([2**62 + 1, None, 3], "Int64"),
    ([0.5, None], "Float32"),
    ([True, None], "boolean"),
    *[(TEXTS, dtype) for dtype in ("str", "string[python]", "string[pyarrow]", "category")],
    ([2**62 + 1, 2.5, "a", None, dt.date.max, (1, 2)], object),
    *[(TIMES, dtype) for dtype in ("datetime64[s]", "datetime64[ns, UTC]", "category")],
    (LENGTHS, "timedelta64[ns]"),
    (NUMBERS, "int64[pyarrow]"),
    (NUMBERS, "Sparse[float64]"),
    (DECIMALS, object),
    ([None], "category"),
    ([], "category"),
]


@pytest.mark.parametrize(("values", "dtype"), PANDAS)
def test_pandas_columns(values, dtype):
    series = pd.Series(values, dtype=dtype)
    assert Sketch(series) == Sketch(series.array) == Sketch(values)
    assert Sketch(series[::-2]) == Sketch(values[::-2])


@pytest.mark.parametrize(
    ("values", "dtype"),
    [
        *[(TEXTS, dtype) for dtype in (pl.String, pl.Categorical, pl.Object)],
        ([2**100, -5, None], pl.Int128),
        (TIMES, pl.Datetime("ms", "UTC")),
        (LENGTHS, pl.Duration),
        (DATES, pl.Date),
        (DECIMALS, pl.Decimal(10, 2)),
        (LISTS, pl.List(pl.Int64)),
        ([None], pl.Null),
    ],
)
def test_polars_columns(values, dtype):
    series = pl.Series(values, dtype=dtype)
    assert Sketch(series) == Sketch(values)
    assert Sketch(series[1:]) == Sketch(values[1:])


def tables_of(data):
    table = pa.table(data)
    frame = pl.DataFrame(data)
    batch = table.to_batches()[0]
    relation = duckdb.connect().from_arrow(table)
    return [table, batch, table.to_reader(2), pd.DataFrame(data), frame, frame.lazy(), relation]


def test_a_table_counts_its_rows_and_one_column_counts_as_itself():
    data = {"x": [1, 1, None, None, 1], "y": ["a", "b", "a", None, "a"]}
    for table in tables_of(data):
        assert Sketch(table) == Sketch(zip(*data.values(), strict=True)), type(table)
    for table in tables_of({"y": data["y"]}):
        assert Sketch(table) == Sketch(data["y"]), type(table)
    assert Sketch(pd.MultiIndex.from_arrays([*data.values()])) == Sketch(pa.table(data))


def test_columns_that_cannot_be_counted_are_named():
    with pytest.raises(TypeError, match=r"column 'p'.*pandas\.period"):
        Sketch(pd.DataFrame({"x": [1], "p": pd.period_range("2024", periods=1, freq="D")}))
    with pytest.raises(TypeError, match=r"column 'u'.*UHUGEINT"):
        Sketch(duckdb.connect().sql("select 1::uhugeint as u"))
    with pytest.raises(TypeError, match="dict of columns"):
        Sketch({"a": [1, 2, 3]})
    with pytest.raises(TypeError, match="complex128"):
        Sketch(np.array([1j]))


@pytest.mark.parametrize("single", ["abc", b"abc", 7, Sketch()])
def test_updating_with_one_value_says_to_use_add(single):
    with pytest.raises(TypeError, match="use add"):
        Sketch().update(single)


def test_a_frame_that_iterates_over_its_column_names_is_refused():
    import dask.dataframe as dd

    with pytest.raises(TypeError, match="engines"):
        Sketch(dd.from_dict({"x": [1, 2, 3]}, npartitions=1))


def test_a_generator_may_reuse_the_object_that_it_yields():
    def rows():
        row = [0]
        for row[0] in range(100):
            yield row

    assert count_distinct(rows()) == 100


@pytest.mark.parametrize("length", [17, 20, 32, 33, 64])
@pytest.mark.parametrize("every", [3, 50])
def test_texts_of_nearly_one_length_hash_as_they_do_singly(length, every):
    odd = [None, "", "7", "1" * 18, "-" + "1" * 17, "1.5" * 6, "x" * 16, "x" * 65]
    values = [
        odd[n % len(odd)] if n > 8 and n % every == 0 else str(n).rjust(length, "u")
        for n in range(700)
    ]
    assert Sketch(pa.array(values)) == Sketch(iter(values))
