"""Error, bias and coverage against theory.

Over 2,000 trials the measured error has a relative standard deviation of 1.6%, the bias one of
0.022 errors, and the coverage one of 0.49 points. The promised bounds lie 3 to 4.5 of those away.
"""

import bisect
import math

import model
import numpy as np
import polars as pl
import pytest
from support import sketch_of_hashes

from gumbel_sketch import Sketch

TRIALS = 2000


def check(sketches, count, buckets):
    intervals = np.array([sketch.interval() for sketch in sketches])
    errors = np.array([sketch.estimate() for sketch in sketches]) / count - 1
    promised = 0.78 / math.sqrt(buckets)
    assert math.sqrt(np.mean(errors**2)) <= 1.05 * promised
    assert abs(errors.mean()) <= promised / 10
    assert 0.93 <= np.mean((intervals[:, 0] <= count) & (count <= intervals[:, 1])) <= 0.97


@pytest.mark.parametrize(
    ("buckets", "count"),
    [
        *[(2**14, count) for count in (1030, 1500, 5000, 16_384, 50_000, 10**6)],
        *[(1024, count) for count in (400, 2500, 10_000, 100_000)],
        (256, 30_000),
    ],
)
def test_sequential_keys_at_every_size(buckets, count):
    values = np.arange(count)
    check([Sketch(values, buckets=buckets, seed=seed) for seed in range(TRIALS)], count, buckets)


KEYS = {
    "strided": lambda n: n << 32,
    "stride of the buckets": lambda n: n * 1024,
    "common prefix": lambda n: "https://example.com/users/" + pl.Series(n).cast(pl.String),
    "short text": lambda n: "u" + pl.Series(n).cast(pl.String),
    "timestamps": lambda n: n.astype("M8[s]"),
    "rows": lambda n: pl.DataFrame({"a": n // 200, "b": n % 200}),
}


@pytest.mark.parametrize("name", KEYS)
def test_regular_keys_count_like_random_ones(name):
    count = 40_000
    values = KEYS[name](np.arange(count))
    check([Sketch(values, buckets=1024, seed=seed) for seed in range(TRIALS)], count, 1024)


@pytest.mark.parametrize("count", [10**7, 10**9, 10**12, 10**15])
def test_simulated_states_of_huge_counts(count):
    """Only the largest hashes are drawn; so many lie below them that they fill every cell."""
    buckets = 256
    rng = np.random.default_rng(count)
    level = bisect.bisect(model.THRESHOLDS, 2**64 - 2**64 * 60 * buckets // count) - 1
    cutoff = model.THRESHOLDS[level]
    starts = np.array([1, *model.THRESHOLDS[:level]], np.uint64)
    filled = sketch_of_hashes(np.add.outer(starts, np.arange(buckets, dtype=np.uint64)), buckets)
    sizes = rng.binomial(count, (2**64 - cutoff) / 2**64, TRIALS)
    tops = (rng.integers(cutoff, 2**64, size, np.uint64) for size in sizes)
    check([filled | sketch_of_hashes(top, buckets) for top in tops], count, buckets)


def test_a_very_large_small_set_is_corrected_for_collisions():
    count, trials = 250_000, 60
    values = np.arange(count)
    sketches = [Sketch(values, buckets=2**22, seed=seed) for seed in range(trials)]
    errors = np.array([sketch.estimate() - count for sketch in sketches])
    # Left uncorrected, the mean would be -2.6, which is 12 of these standard errors.
    assert abs(errors.mean()) <= 4 * errors.std() / math.sqrt(trials)
    covered = np.mean([low <= count <= high for low, high in map(Sketch.interval, sketches)])
    assert covered >= 0.95 - 4 * math.sqrt(0.95 * 0.05 / trials)
