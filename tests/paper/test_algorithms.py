"""The algorithms against their pseudocode, and against the distributions in their proofs."""

import math
import subprocess
import sys
from decimal import Decimal, localcontext

import numpy as np
import pytest
from scipy import integrate, special, stats

from gumbel_sketch import Sketch, _kernel, paper
from gumbel_sketch.errors import MergeError
from gumbel_sketch.paper import theory, variates
from gumbel_sketch.paper.study.sampling import hashes

GAMMA = 0.5772156649015329
# The chance that a correct implementation fails one statistical check.
RISK = 1e-5


def filled(cls, values, **settings):
    sketch = cls(**settings)
    sketch.update(values)
    return sketch


@pytest.mark.parametrize("k", [1, 3, 100, 1024])
def test_algorithm_5_is_algorithm_2_shift_rounded_at_every_moment(k):
    real, rounded = paper.Averaged(buckets=k, seed=5), paper.ShiftRounded(buckets=k, seed=5)
    c = rounded.shifts()
    for batch in [[], *([value] for value in range(100)), range(5000), np.arange(10**6)]:
        real.update(batch)
        rounded.update(batch)
        np.testing.assert_array_equal(rounded.registers(), np.floor(real.registers() + c) - c)


def test_the_registers_of_sketch_are_shift_rounded_in_quarters():
    k, values = 256, np.arange(10**5)
    h = hashes(len(values), 0)
    largest = np.zeros(k, np.uint64)
    np.maximum.at(largest, (h % np.uint64(k)).astype(int), h)
    c = np.arange(k) % 4 / 4
    expected = np.floor(variates.gumbel(largest) + c) - c
    np.testing.assert_array_equal(Sketch(values, buckets=k).registers(), expected)


@pytest.mark.parametrize("step", [1e-9, 1e-4, 0.01, 0.5, 1, 10])
def test_simple_rounding_takes_the_nearest_multiple(step):
    real = filled(paper.Averaged, range(20_000), buckets=100)
    rounded = filled(paper.Averaged, range(20_000), buckets=100, step=step)
    np.testing.assert_array_equal(rounded.registers(), np.rint(real.registers() / step) * step)
    assert abs(math.log(rounded.estimate() / real.estimate())) <= step / 2


@pytest.mark.parametrize(("step", "c"), [(1.0, 0.3), (0.25, 0.5), (1e-9, 0.5)])
def test_rounding_is_exact_for_hashes_too_close_for_floats(step, c):
    for x in [-2, 0, 1, 5, 20]:
        level = round(x / step)
        with localcontext(prec=60):
            u = (-(-(level - Decimal(c)) * Decimal(step)).exp()).exp()
            first = math.ceil(u * 2**64 - Decimal("0.5"))
        near = np.array([first - 2, first - 1, first, first + 1], np.uint64)
        levels = variates.floored(near, step, c)
        assert list(levels >= level) == [False, False, True, True]


def test_the_estimates_are_the_formulas_of_the_paper():
    k, values = 50, range(2000)
    one, two, five = (
        filled(cls, values, buckets=k)
        for cls in (paper.Independent, paper.Averaged, paper.ShiftRounded)
    )

    def mean(sketch):
        return sum(sketch.registers()) / k

    def total(sketch):
        return sum(math.exp(-x) for x in sketch.registers())

    assert one.estimate() == pytest.approx(math.exp(-GAMMA + mean(one)))
    assert two.estimate() == pytest.approx(k * math.exp(-GAMMA + mean(two)))
    assert five.estimate() == pytest.approx(k * math.exp(-GAMMA + 0.5 + mean(five)))
    assert one.estimate("harmonic") == pytest.approx(k / total(one))
    assert two.estimate("harmonic") == pytest.approx(k**2 / total(two) - 1)
    assert five.estimate("harmonic") == pytest.approx((math.e - 1) * k**2 / total(five) - 1)


@pytest.mark.parametrize("k", [16, 100, 1024])
def test_the_baselines_have_their_published_constants(k):
    loglog = filled(paper.LogLog, np.arange(100 * k), buckets=k)
    hyper = filled(paper.HyperLogLog, np.arange(100 * k), buckets=k)
    t = loglog.registers()
    alpha = (special.gamma(-1 / k) * (1 - 2 ** (1 / k)) / math.log(2)) ** -k
    assert loglog.estimate() == pytest.approx(alpha * k * 2 ** t.mean())
    area, _ = integrate.quad(lambda v: math.log2((2 + v / k) / (1 + v / k)) ** k, 0, np.inf)
    assert hyper.estimate() == pytest.approx(k**2 / np.sum(2**-t) / area, rel=1e-5)


@pytest.mark.parametrize("n", [1, 50])
def test_independent_registers_are_gumbel_ln_n(n):
    X = filled(paper.Independent, range(n), buckets=20_000).registers()
    assert stats.kstest(X, stats.gumbel_r(math.log(n)).cdf).pvalue > RISK


def test_starts_are_gumbel_and_shifts_are_uniform_and_unrelated():
    X, c = paper.Averaged(buckets=20_000).registers(), paper.ShiftRounded(buckets=20_000).shifts()
    assert stats.kstest(X, stats.gumbel_r.cdf).pvalue > RISK
    assert stats.kstest(c, stats.uniform.cdf).pvalue > RISK
    assert stats.spearmanr(X, c).pvalue > RISK


def test_an_empty_sketch_reads_zero_or_what_its_start_gives():
    k = 4096
    assert paper.Independent().estimate() == paper.Independent().estimate("harmonic") == 0
    assert paper.Independent().exact_interval() == (0, 0)
    assert paper.MinValue().estimate() == paper.HyperLogLog().estimate() == 0
    assert paper.LogLog(buckets=k).estimate() == pytest.approx(0.397 * k, rel=1e-3)
    for cls in (paper.Averaged, paper.ShiftRounded):
        for method in ("geometric", "harmonic"):
            assert cls(buckets=k).estimate(method) == pytest.approx(k, rel=5 * 1.32 / math.sqrt(k))


@pytest.mark.parametrize("k", [1, 2, 30, 1024, 100_000])
@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.999])
def test_the_exact_interval_has_the_quantiles_of_gamma(k, confidence):
    sketch = filled(paper.Independent, range(3), buckets=k)
    expected = np.array(stats.gamma(k).interval(confidence)) / np.exp(-sketch.registers()).sum()
    assert sketch.exact_interval(confidence) == pytest.approx(expected, rel=1e-8)


def test_the_exact_interval_is_exact_even_with_two_registers():
    trials, n = 2000, 3
    held = 0
    for seed in range(trials):
        low, high = filled(paper.Independent, range(n), buckets=2, seed=seed).exact_interval(0.8)
        held += low <= n <= high
    assert stats.binomtest(held, trials, 0.8).pvalue > RISK


def test_the_error_constants_are_the_known_ones():
    assert [
        round(constant, 3)
        for constant in [
            theory.GEOMETRIC_ERROR,
            theory.ROUNDED_GEOMETRIC_ERROR,
            theory.ROUNDED_HARMONIC_ERROR,
            theory.LOGLOG_ERROR,
            theory.HYPERLOGLOG_ERROR,
        ]
    ] == [1.283, 1.315, 1.079, 1.298, 1.039]


@pytest.mark.parametrize("step", [None, 1e-9, 0.353, 0.354, 1, 10])
def test_the_extreme_hashes_fit_in_a_register(step):
    sketch = paper.Averaged(buckets=1, step=step)
    sketch._absorb(_kernel.hashed_column(np.array([1, 2**64 - 1], np.uint64)))
    assert sketch.registers()[0] == pytest.approx(65 * math.log(2), abs=(step or 0) / 2 + 1e-12)
    assert sketch.copy() == sketch


def test_other_sizes_and_steps_do_not_merge():
    with pytest.raises(MergeError, match=r"buckets 10 .* buckets 20"):
        paper.LogLog(buckets=10) | paper.LogLog(buckets=20)
    with pytest.raises(MergeError, match=r"step 0\.5 .* step 1\.0"):
        paper.Averaged(step=0.5) | paper.Averaged(step=1)


@pytest.mark.parametrize("step", [0, -1, 11, math.nan, math.inf])
def test_a_bad_step_is_refused(step):
    with pytest.raises(ValueError, match="step must be"):
        paper.Averaged(step=step)


def test_a_bad_method_or_confidence_is_refused():
    with pytest.raises(ValueError, match="'geometric' or 'harmonic'"):
        paper.ShiftRounded().estimate("mean")
    with pytest.raises(ValueError, match="confidence must"):
        paper.Independent().exact_interval(95)


def test_importing_the_algorithms_or_the_study_leaves_matplotlib_alone():
    code = (
        "import sys, gumbel_sketch.paper.catalog, gumbel_sketch.paper.study;"
        "print('matplotlib' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
