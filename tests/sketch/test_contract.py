"""The promises that Sketch and every class of the paper keep alike."""

import copy
import functools
import math
import pickle
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from gumbel_sketch import Sketch, paper
from gumbel_sketch.errors import FormatError, MergeError

K = 256
CLASSES = {
    "Sketch": Sketch,
    "Independent": paper.Independent,
    "Averaged": paper.Averaged,
    "Averaged-step": functools.partial(paper.Averaged, step=0.1),
    "ShiftRounded": paper.ShiftRounded,
    "LogLog": paper.LogLog,
    "HyperLogLog": paper.HyperLogLog,
    "MinValue": paper.MinValue,
}


def built(make, values=(), seed=0):
    sketch = make(buckets=K, seed=seed)
    sketch.update(values)
    return sketch


@pytest.fixture(params=CLASSES)
def build(request):
    return functools.partial(built, CLASSES[request.param])


def test_the_estimate_is_near_the_count(build):
    n = 20_000
    # Five standard errors of the least accurate class, and the most that a start can add.
    assert build(np.arange(n)).estimate() == pytest.approx(n, abs=5 * 1.32 / math.sqrt(K) * n + K)


def test_order_repeats_and_batches_leave_no_trace(build):
    values = list(range(3000)) * 2
    random.Random(0).shuffle(values)
    sketch = build()
    for start in range(0, len(values), 700):
        sketch.update(values[start : start + 700])
    assert sketch.to_bytes() == build(range(3000)).to_bytes() != build(range(1500)).to_bytes()


def test_adding_one_at_a_time_equals_one_update(build):
    values = [*range(5000), "a", b"b", 2.5, (1, "x"), None, math.nan]
    whole = build(values)
    for read in [
        lambda sketch: sketch.estimate(),
        lambda sketch: sketch.to_bytes(),
        lambda sketch: build() | sketch,
    ]:
        sketch = build()
        for value in values:
            sketch.add(value)
        assert read(sketch) == read(whole)


@pytest.mark.parametrize(
    "container",
    [
        set,
        iter,
        np.array,
        pa.array,
        pd.Series,
        pl.Series,
        pytest.param(lambda values: np.array(values, np.float32), id="floats"),
        pytest.param(lambda values: [str(value) for value in values], id="text"),
        pytest.param(lambda values: pa.chunked_array([values[:9], values[9:]]), id="chunks"),
    ],
)
def test_the_container_leaves_no_trace(build, container):
    values = list(range(-300, 300))
    assert build(container(values)) == build(values)


def test_missing_values_are_skipped(build):
    assert build([None, math.nan, pd.NA]) == build()
    assert build(pa.array([1, None, 2])) == build([1, 2])


def test_the_number_of_threads_leaves_no_trace(build):
    # Three long pieces, each with values of its own.
    values = np.arange(2**19 + 2**17) // 256
    sketch = build()
    sketch.update(values, threads=3)
    assert sketch == build(np.unique(values))


def test_threads_may_share_a_sketch(build):
    sketch = build()

    def feed(part):
        sketch.update(part[:20])
        sketch.__ior__(build(part[20:40]))
        for value in part[40:]:
            sketch.add(value)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(feed, [range(start, start + 45) for start in range(0, 1800, 45)]))
    assert sketch == build(range(1800))


@pytest.mark.parametrize("n", [0, 10, 3000])
def test_merging_equals_building_from_the_union(build, n):
    a, b, c = build(range(n)), build(range(n // 2, 2 * n)), build(range(2 * n, 3 * n))
    whole = build(range(3 * n))
    assert (a | b) | c == c | (b | a) == whole | whole == whole | build() == whole
    assert (a, b) == (build(range(n)), build(range(n // 2, 2 * n)))
    same = a
    a |= b
    assert same is a
    assert a == build(range(2 * n))


def test_the_seed_changes_the_hashes_and_forbids_a_merge(build):
    a, b = build(range(2000), seed=1), build(range(2000), seed=2)
    assert a.estimate() != b.estimate()
    with pytest.raises(MergeError, match=r"seed 1 .* seed 2"):
        a |= b
    assert a == build(range(2000), seed=1)


@pytest.mark.parametrize("first", CLASSES)
def test_different_classes_neither_merge_nor_compare_equal(first):
    a = built(CLASSES[first])
    for second in CLASSES.keys() - {first}:
        b = built(CLASSES[second])
        assert a != b
        with pytest.raises(MergeError, match="rebuild one"):
            a | b
        if type(a) is not type(b):
            with pytest.raises(FormatError, match="these bytes hold"):
                type(a).from_bytes(b.to_bytes())


def test_only_sketches_merge(build):
    with pytest.raises(TypeError):
        build() | {1, 2}


@pytest.mark.parametrize("n", [0, 10, 3000])
def test_a_sketch_survives_bytes_files_pickle_and_copying(build, n, tmp_path):
    sketch = build(range(n), seed=2**64 - 1)
    stored = sketch.to_bytes()
    sketch.save(tmp_path / "saved.gsk")
    for twin in [
        type(sketch).from_bytes(stored),
        type(sketch).from_bytes(memoryview(bytearray(stored))),
        type(sketch).load(tmp_path / "saved.gsk"),
        pickle.loads(pickle.dumps(sketch)),
        copy.copy(sketch),
        copy.deepcopy(sketch),
        sketch.copy(),
    ]:
        assert (twin.buckets, twin.seed, twin.estimate()) == (K, 2**64 - 1, sketch.estimate())
        assert twin.to_bytes() == stored
        twin.update(range(n, n + 500))
        assert twin == build(range(n + 500), seed=2**64 - 1)
    assert sketch.to_bytes() == stored


def test_cut_extended_or_altered_bytes_are_refused(build):
    sketch = build(range(1000))
    stored = sketch.to_bytes()
    damaged = [stored + b"\0"]
    for at in range(0, len(stored), 3):
        damaged += [stored[:at], stored[:at] + bytes([stored[at] ^ 1]) + stored[at + 1 :]]
    for data in damaged:
        with pytest.raises(FormatError):
            type(sketch).from_bytes(data)


@pytest.mark.parametrize("error", [TypeError, KeyboardInterrupt])
def test_a_failed_update_changes_nothing(build, error):
    def values():
        # More than one piece, so that some are counted before the failure.
        yield from (value % 2000 for value in range(70_000))
        if error is KeyboardInterrupt:
            raise KeyboardInterrupt
        yield object()

    sketch = build(range(5))
    with pytest.raises(error):
        sketch.update(values())
    assert sketch == build(range(5))


@pytest.mark.parametrize("value", ["abc", b"abc", 7])
def test_update_refuses_a_single_value(build, value):
    with pytest.raises(TypeError, match=r"use add\(\)"):
        build(value)


def test_an_unknown_type_is_named(build):
    with pytest.raises(TypeError, match="object"):
        build().add(object())


@pytest.mark.parametrize("name", CLASSES)
@pytest.mark.parametrize(
    ("setting", "value"), [("buckets", 0), ("buckets", 2**23), ("seed", -1), ("seed", 2**64)]
)
def test_bad_settings_are_named(name, setting, value):
    with pytest.raises(ValueError, match=f"{setting} must be"):
        CLASSES[name](**{setting: value})
