"""Which values are the same."""

import datetime as dt
import enum
import uuid
from collections import namedtuple
from decimal import Decimal
from fractions import Fraction

import model
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import support
from hypothesis import given, settings
from hypothesis import strategies as st

from gumbel_sketch import Sketch, count_distinct

ID = uuid.UUID("123e4567-e89b-12d3-a456-426614174000")
NOON = dt.datetime(2024, 3, 1, 12)
BERLIN = dt.timezone(dt.timedelta(hours=1))
Answer = enum.IntEnum("Answer", {"ALL": 42})

# Each list is one value, and no two lists are the same one.
CLASSES = [
    [42, 42.0, np.int8(42), np.float16(42), Decimal("42.00"), Decimal("4.2e1"), "42", b"42",
     bytearray(b"42"), memoryview(b"42"), np.str_("42"), Answer.ALL, pa.scalar(42)],
    ["042"], ["+42"], ["42.0"], ["-0"], [" 42"], ["-"], ["", b""], ["\u0664\u0662"],
    [0, -0.0, False, np.False_, Decimal("-0.0"), "0"],
    [1, True, "1", np.longdouble(1)],
    [-1, "-1"],
    [2**64 - 1, np.uint64(2**64 - 1), str(2**64 - 1)],
    [2**63, 2.0**63, str(2**63)],
    [-(2**63), -(2.0**63), str(-(2**63))],
    [-(2**63) - 1, str(-(2**63) - 1)],
    [2**64, 2.0**64, str(2**64), Decimal(2**64)],
    [10**5000, "1" + "0" * 5000, Decimal("1e5000")],
    [1e300, int(1e300)],
    ["é", "é".encode()], ["é".encode("latin-1")], ["\udce9"], ["\udcc3\udca9"],
    [ID, str(ID), pa.scalar(ID.bytes, pa.uuid())],
    [dt.date(2024, 3, 1), "2024-03-01", np.datetime64("2024-03-01"), np.datetime64("2024-03")],
    [np.datetime64("12024-03-01"), "+12024-03-01"],
    [0.5, np.float32(0.5), Decimal("0.50"), np.longdouble(0.5)],
    [0.1, Decimal.from_float(0.1)], [Decimal("0.1"), Decimal("0.100")], [np.float32(0.1)],
    [float("inf"), Decimal("Infinity")], [float("-inf")],
    [NOON, NOON.replace(hour=13, tzinfo=BERLIN), pd.Timestamp(NOON), np.datetime64(NOON, "h"),
     np.datetime64(NOON, "ns"), pd.Timestamp("2024-03-01 07:00", tz="America/New_York")],
    [pd.Timestamp(NOON) + pd.Timedelta(1), np.datetime64(NOON, "ns") + np.timedelta64(1, "ns"),
     pa.scalar(1709294400000000001, pa.timestamp("ns"))],
    [dt.datetime(2024, 3, 1)],
    [dt.time(12), dt.time(13, tzinfo=BERLIN), pa.scalar(43200, pa.time32("s"))],
    [dt.timedelta(hours=12), np.timedelta64(12, "h"), pd.Timedelta("12h")],
    [dt.timedelta(days=31), pa.MonthDayNano([1, 1, 0])],
    [np.timedelta64(1, "as")], [np.timedelta64(-1, "as")],
    [(1, "a"), [1.0, b"a"], namedtuple("Pair", "x y")("1", "a"), pa.scalar({"x": 1, "y": "a"})],
    [("a", 1)], [(1,), np.array([1])], [()], [((),)],
    [(1, None), (1, float("nan"))], [(None, 1)], [(None, None)], [(None,)],
    [("ab", "c")], [("a", "bc")], [((1, 2), 3)], [(1, (2, 3))], [(1, 2, 3)],
]  # fmt: skip


@pytest.mark.parametrize("index", range(len(CLASSES)))
def test_an_id_counts_once_however_it_is_typed(index):
    assert count_distinct(CLASSES[index]) == 1


def test_different_values_stay_apart():
    assert count_distinct(same[0] for same in CLASSES) == len(CLASSES)


def test_missing_values_are_skipped():
    missing = [None, float("nan"), np.float32("nan"), Decimal("NaN"), Decimal("sNaN"), pd.NA]
    missing += [pd.NaT, np.datetime64("NaT", "s"), np.timedelta64("NaT", "s")]
    missing += [np.ma.masked, pa.scalar(None)]
    assert Sketch(missing) == Sketch()


@pytest.mark.parametrize(
    ("value", "name"),
    [
        (object(), "object"),
        ({"a": 1}, "dict"),
        ({1}, "set"),
        (1j, "complex"),
        (np.complex64(1), "complex64"),
        (Fraction(1, 2), "Fraction"),
        ((1, [frozenset()]), "frozenset"),
        (pd.Period("2024"), "Period"),
        (np.timedelta64(1, "M"), r"timedelta64\[M\]"),
    ],
)
def test_any_other_type_is_refused_by_name_and_position(value, name):
    with pytest.raises(TypeError, match=name):
        Sketch().add(value)
    with pytest.raises(TypeError, match=f"position 40000: .*{name}"):
        Sketch([*range(40_000), value])


def test_a_list_that_holds_itself_is_refused():
    loop = []
    loop.append(loop)
    with pytest.raises(RecursionError):
        Sketch().add(loop)


def test_a_decimal_with_a_billion_digits_is_refused():
    with pytest.raises(ValueError, match="digits"):
        Sketch().add(Decimal("1e999999999"))


@settings(max_examples=500)
@given(st.lists(support.values, max_size=8), st.integers(0, 2**64 - 1))
def test_every_value_hashes_as_the_documented_rules_say(values, seed):
    assert Sketch(values, seed=seed).to_bytes() == model.bytes_of(values, seed=seed)


def test_digit_strings_of_every_length_are_told_from_text():
    texts = []
    for size in range(1, 23):
        for digits in ("9" * size, "1" + "0" * (size - 1), ("1234567890" * 3)[:size]):
            texts += [digits, "-" + digits]
            texts += [digits[:i] + odd + digits[i + 1 :] for i in range(size) for odd in "/:\xb9"]
    texts += [str(edge + step) for edge in (2**63, -(2**63), 2**64) for step in (-1, 0, 1)]
    expected = model.bytes_of(texts, buckets=2**16)
    assert Sketch(pa.array(texts), buckets=2**16).to_bytes() == expected
