"""The intervals of an overlap in which a sketch is dense."""

import math

import numpy as np

from gumbel_sketch import estimate
from gumbel_sketch.sets.likelihood import NEARLY_NONE
from gumbel_sketch.sets.regions import Regions
from gumbel_sketch.sketch import Sketch

_INDEX = {"only_a": 0, "only_b": 1, "both": 2}


class Pair:
    def __init__(self, a: Sketch, b: Sketch) -> None:
        # For each sketch, its exact count if it has one.
        self.known = [sketch.estimate() if sketch.is_exact else None for sketch in (a, b)]
        regions = Regions([(a, b)])
        self._likelihood = regions.likelihood
        self.sizes = regions.sizes[0] if any(self.known) else self._likelihood.maximum()[0]

    def _standard_error(self, part: str, value: float) -> float:
        """Of one part, if its true value were `value`."""
        sizes = self.sizes.copy()
        union = sizes.sum()
        if part == "jaccard":
            value = min(value, 1)
            alone = sizes[:2] + NEARLY_NONE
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
        covariance, _ = self._likelihood.spread(sizes[None], self._likelihood.all_rates)
        return math.sqrt(max(slope @ covariance[0] @ slope, 0))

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
