"""The error of an overlap, beside DataSketches Theta at equal stored bytes."""

import functools
import itertools
import math
from collections import deque
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import datasketches
import numpy as np
from measure import print_table

from gumbel_sketch import Sketch, overlap

SIZE = 10**6
SHARED = (500_000, 100_000, 10_000, 1000, 100, 0)
TRIALS = 400


def theta_rate(stored_bytes: int, size: int) -> float:
    """The sampling rate at which a compressed Theta sketch of `size` values takes so many bytes.

    It stores the gaps between its hashes, whose width depends on the size and not on the rate.
    """
    return min(stored_bytes / _entry_bytes(size) / size, 1)


@functools.cache
def _entry_bytes(size: int) -> float:
    sketch = datasketches.update_theta_sketch(12, min(1200 / size, 1))
    deque(map(sketch.update, range(size)), 0)
    return float(len(sketch.compact().serialize(compress=True)) / sketch.num_retained)


def _trial(seed: int) -> list[tuple[float, float, bool, int, int]]:
    own_a = Sketch(np.arange(SIZE), seed=seed)
    rate = theta_rate(len(own_a.to_bytes()), SIZE)

    def theta(start: int, stop: int) -> object:
        sketch = datasketches.update_theta_sketch(12, rate, 9001 + seed)
        deque(map(sketch.update, range(start, stop)), 0)
        return sketch

    def joined(parts: list[object]) -> datasketches.compact_theta_sketch:
        union = datasketches.theta_union(12, seed=9001 + seed)
        deque(map(union.update, parts), 0)
        return union.get_result()

    # Every set is a run of these stretches, so that each value is hashed just once.
    cuts = sorted({0, SIZE, *(SIZE - n for n in SHARED), *(2 * SIZE - n for n in SHARED)})
    stretches = {start: theta(start, stop) for start, stop in itertools.pairwise(cuts)}
    theta_a = joined([part for start, part in stretches.items() if start < SIZE])
    rows = []
    for shared in SHARED:
        values = range(SIZE - shared, 2 * SIZE - shared)
        result = overlap(own_a, Sketch(np.arange(values.start, values.stop), seed=seed))
        low, high = result.interval("both")
        intersection = datasketches.theta_intersection(9001 + seed)
        intersection.update(theta_a)
        intersection.update(joined([part for start, part in stretches.items() if start in values]))
        errors = result.both - shared, intersection.get_result().get_estimate() - shared
        sizes = len(own_a.to_bytes()), len(theta_a.serialize(compress=True))
        rows.append((*errors, low <= shared <= high, *sizes))
    return rows


def main() -> None:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        results = np.array(list(pool.map(_trial, range(TRIALS))))
    rows = []
    for index, shared in enumerate(SHARED):
        errors = [math.sqrt(np.mean(results[:, index, column] ** 2)) for column in (0, 1)]
        cells = [f"{e:,.0f}" + (f" ({e / shared:.2%})" if shared > 1000 else "") for e in errors]
        rows.append([f"{shared:,}", *cells, f"{results[:, index, 2].mean():.1%}"])
    print_table("Overlaps", ["Shared", "Our error", "Theta's error", "Our interval covers"], rows)
    own, theirs = results[:, 0, 3:].mean(axis=0)
    print(f"\nEach sketch stores in {own:,.0f} bytes for us and {theirs:,.0f} for Theta.")
