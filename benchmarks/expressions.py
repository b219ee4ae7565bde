"""The error of set expressions, beside DataSketches Theta at equal stored bytes."""

import functools
import operator
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, NamedTuple

import datasketches
import numpy as np
from measure import print_table
from overlaps import theta_rate

from gumbel_sketch import Sketch, at_least

TRIALS = 300


class Case(NamedTuple):
    name: str
    # The size of each region, whose bit i stands for set i.
    regions: dict[int, int]
    ask: Callable[[Sequence[Sketch]], Any]
    is_wanted: Callable[[int], bool]

    @property
    def size(self) -> int:
        return sum(size for region, size in self.regions.items() if self.is_wanted(region))


def _independent(sets: int, chance: float) -> dict[int, int]:
    """Sets of a million, each of which has any value with this chance."""
    return {
        r: round(10**6 * chance ** (r.bit_count() - 1) * (1 - chance) ** (sets - r.bit_count()))
        for r in range(1, 1 << sets)
    }


def _in(count: int, name: str, regions: dict[int, int]) -> Case:
    return Case(name, regions, functools.partial(at_least, count), lambda r: r.bit_count() >= count)


CASES = [
    _in(3, "`a & b & c`", _independent(3, 0.4)),
    Case("`(a & b) - c`", _independent(3, 0.4), lambda s: (s[0] & s[1]) - s[2], lambda r: r == 3),
    _in(5, "five-way `&`", _independent(5, 0.5)),
    _in(4, "at least 4 of 7", _independent(7, 0.4)),
    _in(
        2,
        "at least 2 of 7 that share only a core",
        {127: 300_000} | {1 << i: 700_000 for i in range(7)},
    ),
    _in(3, "`a & b & c`, where that is small", {7: 5000} | {1 << i: 995_000 for i in range(3)}),
    _in(2, "`a & b`, of 2,000 and 2M", {1: 1000, 3: 1000, 2: 1_999_000}),
    Case(
        "`a - b`, of 2M and 2,000",
        {2: 1000, 3: 1000, 1: 1_999_000},
        lambda s: operator.sub(*s),
        lambda r: r == 1,
    ),
]


def _theta(case: Case, spans: dict[int, range], sketches: Sequence[Sketch], seed: int) -> float:
    """Any operation on Theta sketches keeps the hashes of its result that lie below every rate.

    So sampling the result at the lowest rate gives the same estimate, also for "at least".
    """
    sets = range(len(sketches))
    sizes = [sum(n for region, n in case.regions.items() if region >> i & 1) for i in sets]
    rates = [theta_rate(len(each.to_bytes()), n) for each, n in zip(sketches, sizes, strict=True)]
    sketch = datasketches.update_theta_sketch(12, min(rates), 9001 + seed)
    for span in spans.values():
        deque(map(sketch.update, span), 0)
    return float(sketch.get_estimate())


def _trial(number: int, seed: int) -> tuple[float, bool, float]:
    case = CASES[number]
    ends = np.cumsum(list(case.regions.values())).tolist()
    spans = {r: range(end - n, end) for (r, n), end in zip(case.regions.items(), ends, strict=True)}
    parts = {r: Sketch(np.arange(span.start, span.stop), seed=seed) for r, span in spans.items()}
    sets = range(max(parts).bit_length())
    sketches = [Sketch.union(part for r, part in parts.items() if r >> i & 1) for i in sets]
    result = case.ask(sketches)
    low, high = result.interval()
    wanted = {region: span for region, span in spans.items() if case.is_wanted(region)}
    theta = _theta(case, wanted, sketches, seed)
    return result.estimate(), low <= case.size <= high, theta


def main() -> None:
    rows = []
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for number, case in enumerate(CASES):
            own, held, theta = np.transpose(
                list(pool.map(_trial, [number] * TRIALS, range(TRIALS)))
            )
            errors = [np.sqrt(np.mean((each / case.size - 1) ** 2)) for each in (own, theta)]
            figures = [
                f"{errors[0]:.1%}",
                f"{own.mean() / case.size - 1:+.1%}",
                f"{held.mean():.1%}",
            ]
            rows.append([case.name, f"{case.size:,}", *figures, f"{errors[1]:.1%}"])
    header = [
        "Expression",
        "True size",
        "Our error",
        "Our bias",
        "Our interval covers",
        "Theta's error",
    ]
    print_table("Set expressions", header, rows)
