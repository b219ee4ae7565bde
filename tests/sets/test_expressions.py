"""Set expressions against Python's own sets."""

import functools
import math
import operator

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gumbel_sketch import Sketch, SketchError, at_least, overlap

OPERATORS = [operator.and_, operator.or_, operator.sub, operator.xor]
trees = st.recursive(
    st.integers(0, 3),
    lambda inner: (
        st.tuples(st.sampled_from(OPERATORS), inner, inner)
        | st.tuples(st.integers(1, 3), inner, inner, inner)
    ),
    max_leaves=7,
)


def on_sets(tree, sets):
    if isinstance(tree, int):
        return sets[tree]
    head, *parts = tree[0], *(on_sets(part, sets) for part in tree[1:])
    if callable(head):
        return head(*parts)
    return {value for value in set().union(*parts) if sum(value in p for p in parts) >= head}


def on_sketches(tree, sketches):
    if isinstance(tree, int):
        return sketches[tree]
    head, *parts = tree[0], *(on_sketches(part, sketches) for part in tree[1:])
    return head(*parts) if callable(head) else at_least(head, parts)


def with_regions(sizes, seed, buckets=1024):
    """Sketch i holds the regions that have bit i."""
    starts = dict(zip(sizes, np.cumsum([0, *sizes.values()]), strict=False))
    parts = {
        r: Sketch(np.arange(n) + starts[r], buckets=buckets, seed=seed) for r, n in sizes.items()
    }
    width = max(sizes).bit_length()
    return [Sketch.union(part for r, part in parts.items() if r >> i & 1) for i in range(width)]


@given(trees, st.lists(st.frozensets(st.integers(0, 30)), min_size=4, max_size=4))
def test_exact_sketches_give_what_sets_give(tree, sets):
    result, size = on_sketches(tree, [*map(Sketch, sets)]), len(on_sets(tree, sets))
    assert (result.estimate(), result.interval(), result.is_exact) == (size, (size, size), True)


spans = st.tuples(st.sampled_from([0, 10, 3000]), st.sampled_from([0, 1, 15, 700, 6000, 30_000]))


@settings(max_examples=150)
@given(
    trees, st.lists(st.tuples(spans, st.sampled_from([256, 4096, 2**17])), min_size=4, max_size=4)
)
def test_any_mix_of_sizes_gives_a_result_near_the_truth(tree, operands):
    sets = [set(range(start, start + size)) for (start, size), _ in operands]
    sketches = [Sketch(s, buckets=buckets) for s, (_, buckets) in zip(sets, operands, strict=True)]
    result, size = on_sketches(tree, sketches), len(on_sets(tree, sets))
    # Among so many examples, only an interval that fails once in a million must always hold.
    low, high = result.interval(1 - 1e-6)
    assert 0 <= low <= result.estimate() <= high < math.inf
    assert low <= size <= high
    assert not result.is_exact or result.estimate() == size


@pytest.mark.parametrize("seed", range(20))
def test_no_result_is_larger_than_its_operands_allow(seed):
    a, b, c = with_regions({7: 50_000, 6: 30, 4: 90_000}, seed)
    assert (a & b & c).estimate() <= min(each.estimate() for each in (a, b, c))
    assert 0 <= (a - b).estimate() <= (a ^ b).estimate() <= (a | b).estimate()
    assert (c - a).estimate() <= c.estimate() <= (c | (a & b)).estimate()
    assert at_least(1, [a, b]).estimate() == (a | b).estimate()
    assert (a & a).estimate() == (a - Sketch(seed=seed)).estimate() == a.estimate()


def test_only_what_is_certain_is_called_exact():
    a = Sketch(range(10**5))
    for nothing in (a - a, a & Sketch(), at_least(3, [a, a]), Sketch([1]) & Sketch([2]) & a):
        assert (nothing.estimate(), nothing.is_exact) == (0, True)
    twin = a.copy()
    assert ((a - twin).estimate(), (a - twin).is_exact) == (0, False)
    assert "cannot be told from zero" in repr(a - twin)


def test_an_expression_keeps_its_value_and_a_union_stays_a_sketch():
    a, b = Sketch([1, 2]), Sketch([2, 3])
    both = a & b
    a.add(3)
    assert (both.estimate(), (a & b).estimate(), ((a & b) - both).estimate()) == (1, 2, 1)
    assert (type(a | b), (Sketch([9]) | both).estimate()) == (Sketch, 2)


def test_unions_are_folded_and_more_than_eight_operands_are_refused():
    days = [Sketch(range(n, n + 40)) for n in range(30)]
    assert functools.reduce(operator.sub, days).estimate() == 1
    assert functools.reduce(operator.or_, days[2:], days[0] & days[1]).estimate() == 68
    assert at_least(8, days[:8]).estimate() == 33
    with pytest.raises(SketchError, match="9 operands, and at most 8"):
        at_least(2, days[:9])
    with pytest.raises(SketchError, match="seed"):
        days[0] & Sketch(seed=1)
    with pytest.raises(TypeError):
        days[0] & {1}


def test_two_sets_agree_with_overlap():
    a, b = with_regions({1: 40_000, 2: 90_000, 3: 30_000}, 0)
    parts = overlap(a, b)
    found = [(a & b).estimate(), (a - b).estimate(), (b - a).estimate()]
    assert found == pytest.approx([parts.both, parts.only_a, parts.only_b], rel=1e-4)


@pytest.mark.parametrize(
    ("sizes", "least"),
    [
        (dict.fromkeys(range(1, 8), 20_000), 3),
        ({31: 20_000, **{1 << i: 45_000 for i in range(5)}}, 2),
        ({1 << i: 20_000 for i in range(4)}, 2),
        ({1: 100, 3: 100, 2: 200_000}, 2),
    ],
    ids=["even", "a core alone", "disjoint", "thousandfold"],
)
def test_intervals_cover_nine_times_in_ten(sizes, least):
    # A true coverage of 95% lies 3.2 standard errors above the bound.
    size = sum(n for region, n in sizes.items() if region.bit_count() >= least)
    intervals = [at_least(least, with_regions(sizes, seed)).interval() for seed in range(200)]
    assert np.mean([low <= size <= high for low, high in intervals]) >= 0.9


@pytest.mark.parametrize("size", [3_000, 100_000, 3_000_000])
def test_the_kernel_fits_three_sets_as_numpy_does(monkeypatch, size):
    a, b, c = (Sketch(np.arange(start, start + size)) for start in (0, size // 3, size - 50))
    found = []
    for is_plain in "01":
        monkeypatch.setenv("GUMBEL_PLAIN", is_plain)
        each = (a & b, a & b & c, (a & b) - c)
        found.append([x for one in each for x in (one.estimate(), *one.interval())])
    assert found[0] == pytest.approx(found[1], abs=0.01)
