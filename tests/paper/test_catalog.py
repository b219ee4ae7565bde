"""The algorithms by name, as the command uses them."""

import math

import numpy as np
import pytest

from gumbel_sketch import paper
from gumbel_sketch.paper import catalog
from gumbel_sketch.values.containers import columns

NUMBERED = [
    "independent",
    "averaged",
    "independent-harmonic",
    "averaged-harmonic",
    "shift-rounded",
    "shift-rounded-harmonic",
]
NAMES = [*NUMBERED, "loglog", "hyperloglog", "min-value"]


def test_algorithms_are_found_by_name_or_number():
    assert [catalog.find(name).name for name in NAMES] == list(catalog.ALGORITHMS) == NAMES
    for number, name in enumerate(NUMBERED, 1):
        assert catalog.find(str(number)) is catalog.find(name)
        assert catalog.find(name).title == f"Algorithm {number}"
    with pytest.raises(ValueError, match=", ".join(NAMES)):
        catalog.find("7")


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("k", [1, 2, 3, 1000])
def test_any_k_counts_stores_and_is_read_back(name, k):
    algorithm = catalog.find(name)
    sketch, whole = algorithm.create(k, 9), algorithm.create(k, 9)
    for part in ([], [None], range(300), range(200, 500)):
        for column in columns(part, 9):
            sketch._absorb(column)
        low, high = algorithm.interval(sketch)
        assert 0 <= low <= algorithm.estimate(sketch) <= high < math.inf
    whole.update(range(500))
    restored = catalog.from_bytes(sketch.to_bytes())
    assert restored == whole
    assert algorithm in catalog.algorithms_of(restored)


def test_the_geometric_reading_comes_first():
    names = [each.name for each in catalog.algorithms_of(paper.Averaged(step=1))]
    assert names == ["averaged", "averaged-harmonic"]
    with pytest.raises(TypeError, match=r"reads a paper\.LogLog, not a HyperLogLog"):
        catalog.find("loglog").estimate(paper.HyperLogLog())


def test_an_error_picks_the_least_k_that_meets_it():
    assert catalog.find("4").create(None, 0, error=1 / 64).buckets == 4096
    assert catalog.find("2").create(None, 0, error=0.01).buckets == math.ceil(1e4 * math.pi**2 / 6)
    assert catalog.find("1").create(None, 0).buckets < catalog.find("2").create(None, 0).buckets
    for error in [0, 1e-5, 1, math.nan]:
        with pytest.raises(ValueError, match="error must be"):
            catalog.find("2").create(None, 0, error)
    with pytest.raises(ValueError, match="not both"):
        catalog.find("2").create(100, 0, 0.1)


@pytest.mark.parametrize(
    ("name", "least"),
    [("2", 32768), ("5", 32768), ("4", 7098), ("6", 7098), ("loglog", 5120), ("hyperloglog", 5120)],
)
def test_a_count_below_the_useful_range_gets_a_note(name, least):
    algorithm = catalog.find(name)
    sketch = algorithm.create(1024, 0)
    for n in [0, 10, least // 2]:
        sketch.update(np.arange(n))
        note = algorithm.caveat(sketch)
        assert f"{least:,}" in note
        assert "\n" not in note
    sketch.update(np.arange(2 * least))
    assert algorithm.caveat(sketch) is None


@pytest.mark.parametrize("name", ["1", "3", "min-value"])
def test_independent_hashes_need_no_note(name):
    algorithm = catalog.find(name)
    assert algorithm.caveat(algorithm.create(None, 0)) is None


def test_a_coarse_step_widens_the_interval_to_hold_its_bias():
    sketch = paper.Averaged(step=3)
    sketch.update(np.arange(10**6))
    for algorithm in catalog.algorithms_of(sketch):
        low, high = algorithm.interval(sketch)
        assert low < 10**6 < high
