"""The bytes depend only on the set of values, the size and the seed."""

import hashlib
import os
import subprocess
import sys

import model
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, sketch_of_hashes

from gumbel_sketch import Sketch

CONTAINERS = [
    np.asarray,
    pa.array,
    pd.Series,
    pl.Series,
    lambda a: a.tolist(),
    lambda a: (str(x) for x in a.tolist()),
    lambda a: pa.array(a).cast(pa.string()).dictionary_encode(),
    lambda a: a.astype(">f8"),
]
sizes = st.sampled_from([256, 512, 4096])
# Around the ends of the exact ranges, and well past them.
counts = st.integers(0, 40) | st.integers(250, 260) | st.integers(0, 20_000)
seeds = st.integers(0, 2**64 - 1)


@given(counts, sizes, seeds, st.randoms(use_true_random=True))
def test_any_order_split_container_and_merge_tree_gives_the_same_bytes(
    count, buckets, seed, random
):
    rng = np.random.default_rng(random.getrandbits(32))
    values = rng.integers(-(2**50), 2**50, count)
    stream = rng.permutation(np.concatenate([values, values[: count // 2]]))
    parts = []
    for part in np.split(stream, np.sort(rng.integers(0, len(stream) + 1, 6))):
        sketch = Sketch(buckets=buckets * random.choice([1, 1, 2, 64]), seed=seed)
        half = len(part) // 2
        sketch.update(random.choice(CONTAINERS)(part[:half]))
        for value in part[half:].tolist():
            sketch.add(value)
        parts.append(Sketch.from_bytes(sketch.to_bytes()) if random.random() < 0.5 else sketch)
    parts.append(Sketch(buckets=buckets, seed=seed))
    random.shuffle(parts)
    at_once = Sketch.union(parts)
    while len(parts) > 1:
        parts.insert(random.randrange(len(parts) - 1), parts.pop() | parts.pop())
    expected = Sketch(values, buckets=buckets, seed=seed).to_bytes()
    assert parts[0].to_bytes() == at_once.to_bytes() == expected


@settings(max_examples=50)
@given(counts, sizes, seeds)
def test_the_kernel_agrees_with_the_plain_model_bit_for_bit(count, buckets, seed):
    expected = model.bytes_of(range(count), buckets, seed)
    assert Sketch(np.arange(count), buckets=buckets, seed=seed).to_bytes() == expected
    assert Sketch.from_bytes(expected).to_bytes() == expected


@pytest.mark.parametrize("buckets", [256, 2**16])
def test_hashes_on_either_side_of_every_threshold(buckets):
    edges = [t + step for t in model.THRESHOLDS for step in range(-4, 4)]
    hashes = [h for h in [*edges, 1, 2, 3] if h < 2**64]
    expected = model.bytes_of_hashes(hashes, buckets)
    assert sketch_of_hashes(hashes, buckets).to_bytes() == expected
    assert Sketch.from_bytes(expected).to_bytes() == expected


@pytest.mark.parametrize("count", [0, 100, 5000, 300_000, 3_000_000])
def test_downsizing_equals_building_at_that_size(count):
    values = np.arange(count)
    large = Sketch(values, buckets=2**22)
    for log2 in (22, 19, 18, 14, 8):
        assert large.downsize(2**log2) == Sketch(values, buckets=2**log2)


def test_adding_one_by_one_to_wide_planes_equals_a_batch():
    sketch = Sketch(np.arange(5_000_000), buckets=2**19)
    for value in range(5_000_000, 8_000_000):
        sketch.add(value)
    assert sketch == Sketch(np.arange(8_000_000), buckets=2**19)


@settings(max_examples=15)
@given(st.sampled_from([10, 1024, 1025, 10**4, 10**9]), st.integers(2, 9))
def test_any_number_of_threads_gives_the_same_bytes(distinct, threads):
    values = np.arange(1_500_000) % distinct
    one, many = Sketch(), Sketch()
    one.update(values, threads=1)
    many.update(values, threads=threads)
    assert one.to_bytes() == many.to_bytes()


@pytest.mark.parametrize("count", [0, 10, 200, 50_000])
def test_registers_are_algorithm_5_done_in_floats(count):
    buckets = 256
    expected = np.full(buckets, -np.inf)
    for hash in map(model.hash_of, range(count)):
        gumbel = max(-np.log(-np.log((hash + 0.5) / 2**64)), 0)
        bucket = hash % buckets
        shift = bucket % 4 / 4
        expected[bucket] = max(expected[bucket], np.floor(gumbel + shift) - shift)
    assert np.array_equal(Sketch(range(count), buckets=buckets).registers(), expected)


def digest_of_many_sketches():
    digest = hashlib.sha256()
    for count in (5, 1000, 30_001, 700_003):
        numbers = np.arange(count) * 0x9E3779B97F4A7C1 % 10**18 // 10 ** (np.arange(count) % 18)
        digits = pa.array(numbers).cast(pa.string())
        mails = pl.Series(digits) + "@example.com"
        for values in (numbers, numbers / 8, digits, mails, pa.table({"a": numbers, "b": digits})):
            for buckets in (256, 2**14):
                digest.update(Sketch(values, buckets=buckets).to_bytes())
    return digest.hexdigest()


def test_the_portable_path_gives_the_same_bytes():
    script = (
        "from gumbel_sketch import _kernel; from sketch import test_invariant;"
        "print(_kernel.PATH, test_invariant.digest_of_many_sketches())"
    )
    environment = {**os.environ, "GUMBEL_PORTABLE": "1"}
    printed = subprocess.check_output(
        [sys.executable, "-c", script], cwd=ROOT / "tests", env=environment, text=True
    )
    assert printed.split() == ["portable", digest_of_many_sketches()]
