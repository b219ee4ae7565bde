"""Each quick way into a sketch gives the bytes that adding values one by one does."""

import math

import model
import numpy as np
import pyarrow as pa
import pytest

from gumbel_sketch import GroupedSketch, Sketch, _kernel, trace

LOWEST, HIGHEST = -(2**63), 2**63 - 1


def paths_of(call):
    with trace.listening((lines := []).append):
        result = call()
    return result, "\n".join(lines)


def one_by_one(values, buckets=2**22):
    """At this size, a few thousand values have a cell each, so that none can be lost unseen."""
    sketch = Sketch(buckets=buckets)
    for value in set(values):
        sketch.add(value)
    return sketch


def has_avx512():
    try:
        with open("/proc/cpuinfo") as file:
            return {"avx512f", "avx512dq"} <= set(file.read().split())
    except OSError:
        pytest.skip("this system does not list the processor's features")


@pytest.mark.parametrize("seed", [0, 2**64 - 1, 0x0123456789ABCDEF])
def test_the_widest_vectors_hash_integers_as_xxh3_does(seed):
    values = np.random.default_rng(0).integers(LOWEST, HIGHEST, 1100)
    values[:4] = 0, -1, LOWEST, HIGHEST
    for count in [*range(1, 26), 511, 512, 513, 1100]:
        sketch = Sketch(values[:count], buckets=2**16, seed=seed)
        assert sketch.to_bytes() == model.bytes_of(values[:count].tolist(), 2**16, seed)


def test_avx512_is_named_just_where_it_can_run():
    _, paths = paths_of(lambda: Sketch(np.arange(100)))
    assert ("AVX-512" in paths) == (_kernel.PATH == "AVX2" and has_avx512())


@pytest.mark.parametrize("first", [0, -3000, 10**15, LOWEST, HIGHEST - 5999])
def test_integers_in_a_narrow_range_are_each_counted(first):
    rng = np.random.default_rng(1)
    # Most come only after the range is known, and the range then widens at both ends.
    steps = [rng.integers(0, 20, 9000) * 50 + 2500, rng.integers(2000, 4000, 30_000)]
    values = np.concatenate([*steps, rng.integers(0, 6000, 30_000)]) + first
    sketch, paths = paths_of(lambda: Sketch(values, buckets=2**22))
    assert sketch == one_by_one(values.tolist())
    assert "each hashed once" in paths


@pytest.mark.parametrize("far", [LOWEST, HIGHEST, 2**32, -1, 1000, 1100, 1151, 1152, 1300])
def test_a_value_outside_the_narrow_range_is_counted(far):
    values = np.arange(40_000) % 1000
    values[[20_000, 39_999]] = far, far ^ 1
    assert Sketch(values, buckets=2**22) == one_by_one(values.tolist())


@pytest.mark.parametrize("kind", ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"])
def test_a_null_does_not_hide_the_integer_beneath_it(kind):
    values = (np.arange(30_000) % 100).astype(kind)
    values[[20_000, 29_000]] = 101
    values[21_000] = 102
    array = pa.array(values, mask=np.isin(np.arange(30_000), [20_000, 21_000]))
    chunks = pa.chunked_array([values[:15_000], array[15_000:25_000], values[25_000:]])
    assert Sketch(chunks) == Sketch([*range(100), 101])


@pytest.mark.parametrize("odd", [None, "12:4", "/1", "007", "", "-5", "9" * 17, "1\xb9"])
def test_a_run_of_digit_strings_may_hold_any_other_text(odd):
    for count in [*range(20, 28), 512, 700]:
        texts = [str(7**n)[: 1 + n % 16] for n in range(20, 20 + count)]
        texts[count - 2 - count // 4 % 4] = odd
        sketch = Sketch(pa.array(texts), buckets=2**16)
        assert sketch.to_bytes() == model.bytes_of([t for t in texts if t is not None], 2**16)


def expect_groups(groups, keys, values, buckets, every=1):
    order = np.argsort(keys, kind="stable")
    names, starts = np.unique(keys[order], return_index=True)
    assert list(groups) == names.tolist()
    for name, own in list(zip(names, np.split(values[order], starts[1:]), strict=True))[::every]:
        assert groups[int(name)] == one_by_one(own.tolist(), buckets)


@pytest.mark.parametrize("first", [0, -500, LOWEST, HIGHEST - 2999])
@pytest.mark.parametrize("stray", [False, True])
def test_integer_keys_in_a_narrow_range_find_their_groups(first, stray):
    rng = np.random.default_rng(2)
    spans = [(1000, 1100), (1000, 1200), (0, 1200), (0, 3000)]
    keys = np.concatenate([rng.integers(*span, 40_000) for span in spans]) + first
    if stray:
        keys[100_000] = 2**40
    values = rng.integers(0, 50, len(keys))
    groups = GroupedSketch()
    _, paths = paths_of(lambda: groups.update(keys, values, threads=2))
    expect_groups(groups, keys, values, 2**14)
    assert stray or "integer keys" in paths


@pytest.mark.parametrize("buckets", [256, 4096, 8192])
def test_thousands_of_groups_that_turn_dense_busy_and_quiet_again(buckets):
    # Keys are numbered as they come, so that the multiples of 64 wait in one batch.
    rng = np.random.default_rng(3)
    phases = [rng.integers(*span, 200_000) * 64 for span in [(0, 30), (25, 90), (0, 40)]]
    keys = np.concatenate([np.arange(6000), *phases, rng.integers(0, 6000, 200_000)])
    values = rng.integers(0, 20_000, len(keys))
    groups = GroupedSketch(buckets=buckets)
    groups.update(keys, values, threads=2)
    expect_groups(groups, keys, values, buckets, every=16)


@pytest.mark.parametrize("buckets", [256, 2**14])
@pytest.mark.parametrize("load", [0.07, 0.5, 3, 200])
def test_the_estimate_and_its_interval_follow_the_formulas(buckets, load):
    values = np.arange(int(load * buckets))
    sketch = Sketch(values, buckets=buckets)
    x, width = sketch.estimate() / buckets, buckets / 4
    tails = [-math.expm1(-math.exp(-j / 4)) if j > 0 else 1 for j in range(-3, 185)]
    planes = [(m, tails[j] - tails[j + 4]) for j, m in enumerate(_kernel.plane_counts(sketch))]
    left = sum(m * p / math.expm1(x * p) for m, p in planes)
    assert left == pytest.approx(sum((width - m) * p for m, p in planes), rel=1e-12)
    information = sum(width * (x * p) ** 2 / math.expm1(x * p) for _, p in planes)
    error = math.sqrt(1 / information - 1 / sketch.estimate())
    low, high = sketch.interval(math.erf(1 / math.sqrt(2)))
    assert math.log(high / low) / 2 == pytest.approx(error, rel=1e-9)
    groups = GroupedSketch(buckets=buckets)
    groups.update(values * 0, values)
    row = groups.to_table().to_pylist()[0]
    expected = sketch.estimate(), *sketch.interval()
    assert (row["estimate"], row["low"], row["high"]) == pytest.approx(expected, rel=1e-14)
