"""The joint likelihood of two sketches, over the sizes (only A, only B, both)."""

import math

import numpy as np
from numpy.typing import NDArray

from gumbel_sketch import _kernel, estimate
from gumbel_sketch.sketch import Sketch

Floats = NDArray[np.float64]

_INDEX = {"only_a": 0, "only_b": 1, "both": 2}
# At a size of zero the information is infinite; this stands in for it.
_NEARLY_NONE = 1e-6


class JointModel:
    """Each cell is set in neither sketch, only in A, only in B, or in both: four outcomes."""

    def __init__(self, a: Sketch, b: Sketch) -> None:
        # For each sketch, its exact count if it has one.
        self.known = [sketch.estimate() if sketch.is_exact else None for sketch in (a, b)]
        buckets = min(a.buckets, b.buckets)
        a, b = a.downsize(buckets), b.downsize(buckets)
        sketches = (a, b, a | b)
        in_a, in_b, in_either = (np.array(_kernel.plane_counts(s), float) for s in sketches)
        self.plane_size = buckets / 4
        self.chances = np.array(estimate.PLANE_CHANCES) / buckets
        self.observed = np.array(
            [
                self.plane_size - in_either,
                in_either - in_b,
                in_either - in_a,
                in_a + in_b - in_either,
            ]
        )
        size_a, size_b, union = (sketch.estimate() for sketch in sketches)
        start = np.array([union - size_b, union - size_a, size_a + size_b - union])
        least = min(size_a, size_b)
        self.sizes = self._maximise(np.clip(start, least / 100, [size_a, size_b, least]))
        self._honour_exact_counts()

    def _outcomes(self, sizes: Floats) -> tuple[Floats, Floats]:
        """Each outcome's chance by plane, and its slopes by size, outcome and plane."""
        exponents = -np.outer(sizes, self.chances)
        miss_a, miss_b, miss_both = np.exp(exponents)
        hit_a, hit_b, hit_both = -np.expm1(exponents)
        neither = miss_a * miss_b * miss_both
        only_a = hit_a * miss_b * miss_both
        only_b = miss_a * hit_b * miss_both
        slopes = [
            [-neither, neither, -only_b, only_b],
            [-neither, -only_a, neither, only_a],
            [-neither, -only_a, -only_b, neither + only_a + only_b],
        ]
        chances = [neither, only_a, only_b, hit_both + miss_both * hit_a * hit_b]
        # An outcome that a size rules out gets the least chance that can be divided by.
        return np.maximum(chances, 1e-150), np.array(slopes) * self.chances

    def _log_likelihood(self, sizes: Floats) -> float:
        return float(np.sum(self.observed * np.log(self._outcomes(sizes)[0])))

    def _maximise(self, sizes: Floats) -> Floats:
        """Climb by scoring steps, each cut short where a size would pass zero."""
        height = self._log_likelihood(sizes)
        for _ in range(200):
            step = self._step(sizes)
            falling = step < 0
            reach = np.where(falling, sizes / np.where(falling, -step, 1), np.inf)
            length = min(1.0, reach.min())
            for _ in range(40):
                trial = np.where(reach <= length, 0, sizes + length * step)
                gain = self._log_likelihood(trial) - height
                if gain >= 0:
                    break
                length /= 2
            else:
                break
            sizes, height = trial, height + gain
            if gain < 1e-9 and length < reach.min():
                break
        return sizes

    def _step(self, sizes: Floats) -> Floats:
        chances, slopes = self._outcomes(sizes)
        scores = np.where(self.observed > 0, slopes / chances, 0)
        gradient = np.einsum("ioj,oj->i", scores, self.observed)
        curvature = np.einsum("ioj,koj,oj->ik", scores, scores, self.observed)
        free = (sizes > 0) | (gradient > 0)
        while True:
            step = np.zeros(3)
            step[free] = _inverse(curvature[np.ix_(free, free)]) @ gradient[free]
            blocked = (sizes == 0) & (step < 0)
            if not blocked.any():
                return step
            free &= ~blocked

    def _honour_exact_counts(self) -> None:
        for index, count in enumerate(self.known):
            if count is not None:
                self.sizes[2] *= count / (self.sizes[index] + self.sizes[2])
                self.sizes[index] = max(count - self.sizes[2], 0)

    def _covariance(self, sizes: Floats) -> Floats:
        """The inverse Fisher information, less the Poisson variance of sizes that are fixed."""
        sizes = np.maximum(sizes, _NEARLY_NONE)
        chances, slopes = self._outcomes(sizes)
        information = self.plane_size * np.einsum("ioj,koj->ik", slopes / chances, slopes)
        return _inverse(information) - np.diag(sizes)

    def _standard_error(self, part: str, value: float) -> float:
        """Of one part, if its true value were `value`."""
        sizes = self.sizes.copy()
        union = sizes.sum()
        if part == "jaccard":
            value = min(value, 1)
            alone = sizes[:2] + _NEARLY_NONE
            sizes = np.append(alone / alone.sum() * (1 - value), value) * union
            slope = np.array([-value, -value, 1 - value]) / union
        elif part == "union":
            sizes *= value / union
            slope = np.ones(3)
        else:
            # The sizes of A and B are well known, so what one part gains comes from the others.
            trade = np.array([1, 1, -1]) * (-1 if part == "both" else 1)
            sizes += trade * (value - sizes[_INDEX[part]])
            slope = np.eye(3)[_INDEX[part]]
        return math.sqrt(max(slope @ self._covariance(sizes) @ slope, 0))

    def interval(self, part: str, confidence: float) -> tuple[float, float]:
        """Each bound lies z standard errors away: the estimate's or its own, whichever is larger.

        The estimate's alone would not do: it vanishes when no cell tells A from B.
        """
        union = self.sizes.sum()
        values = {"union": union, "jaccard": self.sizes[2] / union}
        value = float(values[part] if part in values else self.sizes[_INDEX[part]])
        z = estimate.normal_quantile(confidence)
        low = high = value
        for _ in range(20):
            before = high - low
            low = max(min(low, value - z * self._standard_error(part, low)), 0)
            high = max(high, value + z * self._standard_error(part, high))
            if high - low <= before * 1.01:
                break
        for name, count in zip(("only_a", "only_b"), self.known, strict=True):
            if count is not None and part in (name, "both"):
                high = min(high, count)
        return low, high


def _inverse(matrix: Floats) -> Floats:
    # Scaled first, since the sizes may differ by many orders of magnitude.
    scale = np.sqrt(np.maximum(np.diag(matrix), 1e-300))
    scales = np.outer(scale, scale)
    ridge = 1e-13 * np.eye(len(matrix))
    return np.asarray(np.linalg.inv(matrix / scales + ridge) / scales, np.float64)
