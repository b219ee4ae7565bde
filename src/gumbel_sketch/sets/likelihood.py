"""The joint likelihood of m sketches, over the sizes of their regions: see docs/how-it-works.md.

A region, a pattern and a subset are each a number whose bit i stands for sketch i. Region 0 would
hold the values in no sketch, so arrays of sizes start with region 1. Every array has the case as
its first axis, so that many sets of sketches are fitted at once.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gumbel_sketch import _kernel, estimate, trace

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

_CHANCES = np.array(estimate.PLANE_CHANCES)
# At a size of zero the information is infinite; this stands in for it.
_NEARLY_NONE = 1e-6
# Retention fits three sketches by the thousand, which the kernel does as the code here would.
_KERNEL_SUBSETS = (4, 8)


class _Scores(NamedTuple):
    """The log-likelihood of each case at some sizes, with its gradient and its curvature."""

    heights: Floats
    gradients: Floats
    curvatures: Floats


def mobius(values: Floats) -> Floats:
    """Turn sums over each set's subsets into their terms, in place. The sets are axis -2."""
    sets, planes = values.shape[-2:]
    for bit in range(sets.bit_length() - 1):
        halves = values.reshape(-1, 2, planes << bit)
        halves[:, 1] -= halves[:, 0]
    return values


class Likelihood:
    def __init__(self, unions: Floats, buckets: int, allowed: Flags) -> None:
        """`unions` has the cells of each subset's union, by case, subset and plane.

        A region that is not `allowed` is known to be empty.
        """
        self.allowed = allowed
        self._cells = buckets / 4
        self._totals = unions.sum(axis=2)
        self._all_rates = _CHANCES / buckets
        # Well below the first plane with an unset cell, a full plane is certain and says nothing.
        # The empty planes at the top say the same as one plane that has all their rate.
        top = np.flatnonzero(unions.any(axis=(0, 1)))[-1] + 1
        first = max(int(np.argmax((unions[:, 1:] < self._cells).any(axis=(0, 1)))) - 5, 0)
        self._rates = np.append(self._all_rates[first:top], self._all_rates[top:].sum())
        kept = np.pad(unions[:, :, first:top], [(0, 0), (0, 0), (0, 1)])
        # A cell's pattern is within S if no sketch outside S has it set.
        self._observed = mobius(self._cells - kept[:, ::-1])
        subsets = np.arange(unions.shape[1])
        # By region and subset, whether the region reaches outside the subset.
        self._outside = (subsets[1:, None] & ~subsets != 0).astype(np.float64)

    def _chances(self, sizes: Floats) -> tuple[Floats, Floats]:
        """Return the chances that a cell's pattern is within, and equals, each subset, by plane."""
        exponents = -(sizes @ self._outside)[:, :, None] * self._rates
        within = np.exp(exponents)
        # Near 1, only the distance from 1 is precise. The constant drops out of the differences.
        terms = np.where(within[:, :1] < 0.5, within, np.expm1(exponents))
        noise = 1e-15 * np.maximum(np.abs(terms), np.abs(terms[:, :1])) + 1e-150
        chances = mobius(terms)
        chances[:, 0] = within[:, 0]
        return within, np.maximum(chances, noise)

    def _scores(self, sizes: Floats, cases: NDArray[np.intp], floors: Floats | None) -> _Scores:
        """Score some cases. Only those whose height is above their floor need have slopes.

        With no floors, the curvature is the Fisher information, and the heights are not needed.
        """
        observed, regions = self._observed[cases], sizes.shape[1]
        if regions + 1 in _KERNEL_SUBSETS and not trace.is_plain():
            cells = self._cells if floors is None else 0
            own, counts = np.ascontiguousarray(sizes), np.ascontiguousarray(observed)
            found = _kernel.scores(own.data, counts.data, self._rates.data, regions + 1, cells)
            rows = np.frombuffer(found).reshape(len(cases), -1).copy()
            curvatures = rows[:, 1 + regions :].reshape(-1, regions, regions)
            return _Scores(rows[:, 0], rows[:, 1 : 1 + regions], curvatures)
        within, chances = self._chances(sizes)
        heights = np.einsum("csp,csp->c", observed, np.log(chances))
        result = _Scores(heights, np.zeros_like(sizes), np.zeros((*sizes.shape, regions)))
        if floors is not None and not (heights > floors).any():
            return result
        # The derivative of each pattern's log-chance by each region's size, for each plane.
        scores = mobius(self._outside[:, :, None] * (-self._rates * within)[:, None])
        scores /= chances[:, None]
        result.gradients[:] = np.einsum("crsp,csp->cr", scores, observed)
        scores *= np.sqrt(self._cells * chances if floors is None else observed)[:, None]
        scores = scores.reshape(*sizes.shape, -1)
        result.curvatures[:] = scores @ scores.transpose(0, 2, 1)
        return result

    def _first_guess(self) -> Floats:
        """Guess the sizes by inclusion and exclusion, judging each union from its cells."""
        grid = np.exp(np.arange(-1, 45, 0.25))
        cells = -self._cells * np.expm1(-np.outer(grid, self._all_rates)).sum(axis=1)
        unions = np.exp(np.interp(self._totals, cells, np.log(grid)))
        sizes = mobius((unions[:, -1:] - unions[:, ::-1])[:, :, None])[:, 1:, 0]
        regions = np.arange(1, unions.shape[1])
        most = np.full_like(sizes, np.inf)
        for sketch in 1 << np.arange(len(regions).bit_length()):
            most = np.where(regions & sketch, np.minimum(most, unions[:, sketch, None]), most)
        return np.asarray(np.clip(sizes, most / (100 * len(regions)), most) * self.allowed)

    def maximum(self, tolerance: float = 1e-9) -> Floats:
        """Find the most likely sizes, with none negative."""
        sizes = self._first_guess()
        cases = np.arange(len(sizes))
        heights, gradients, curvatures = self._scores(sizes, cases, np.full(len(cases), -np.inf))
        for _ in range(200):
            allowed = self.allowed[cases]
            steps = _bounded_step(curvatures[cases], gradients[cases], sizes[cases], allowed)
            gains = np.sum(steps * gradients[cases], axis=1)
            cases, steps = cases[gains > tolerance], steps[gains > tolerance]
            has_risen = np.zeros(len(sizes), bool)
            trying = cases
            for _ in range(40):
                if not len(trying):
                    break
                trial = np.maximum(sizes[trying] + steps, 0)
                found = self._scores(trial, trying, heights[trying])
                is_higher = found.heights > heights[trying]
                risen = trying[is_higher]
                sizes[risen], has_risen[risen] = trial[is_higher], True
                for known, new in zip((heights, gradients, curvatures), found, strict=True):
                    known[risen] = new[is_higher]
                trying, steps = trying[~is_higher], steps[~is_higher] / 2
            cases = cases[has_risen[cases]]
            if not len(cases):
                break
        return sizes

    def covariance_and_step(self, sizes: Floats) -> tuple[Floats, Floats]:
        """Return the estimates' covariance at these sizes, and a scoring step with no bounds.

        The covariance is the inverse Fisher information, less the Poisson variance, since the
        sizes are fixed.
        """
        sizes = np.maximum(sizes, _NEARLY_NONE) * self.allowed
        _, gradients, information = self._scores(sizes, np.arange(len(sizes)), None)
        identity = np.broadcast_to(np.eye(sizes.shape[1]), information.shape)
        inverse = _solve(information, identity, self.allowed)
        return inverse - identity * sizes[:, None], (inverse @ gradients[:, :, None])[:, :, 0]

    def collision_ratio(self, sizes: Floats) -> Floats:
        """Estimate how many values share a cell, for each value that has one to itself."""
        alone = np.exp(-np.outer(sizes.sum(axis=1), self._all_rates)) @ _CHANCES / 4
        return np.asarray(1 / alone - 1)


def _bounded_step(curvature: Floats, gradient: Floats, sizes: Floats, allowed: Flags) -> Floats:
    """Step to the top of the quadratic model, holding at zero the sizes that would go below."""
    free = allowed & ((sizes > 0) | (gradient > 0))
    for attempt in range(sizes.shape[1] + 30):
        steps = np.where(free, 0, -sizes)
        pull = gradient[:, :, None] - curvature @ steps[:, :, None]
        steps += _solve(curvature, pull, free)[:, :, 0]
        is_below = free & (sizes + steps < 0)
        is_pulled = allowed & ~free & (gradient > (curvature @ steps[:, :, None])[:, :, 0])
        # Freeing and holding at once may go round in circles, so the later attempts only hold.
        is_pulled &= ~is_below.any(axis=1, keepdims=True) & (attempt < 30)
        if not (is_below | is_pulled).any():
            break
        free = free & ~is_below | is_pulled
    return np.asarray(steps)


def _solve(matrix: Floats, right: Floats, free: Flags) -> Floats:
    """Solve a linear system for the `free` unknowns, and set the others to 0."""
    # Scaled first, since the sizes may differ by many orders of magnitude.
    scale = free / np.sqrt(np.maximum(np.einsum("cii->ci", matrix), 1e-300))
    scaled = matrix * scale[:, :, None] * scale[:, None]
    np.einsum("cii->ci", scaled)[:] = 1 + 1e-12
    return np.asarray(np.linalg.solve(scaled, right * scale[:, :, None]) * scale[:, :, None])
