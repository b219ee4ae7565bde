"""How two sets overlap, from their sketches."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal

from gumbel_sketch import _kernel, estimate, settings
from gumbel_sketch.sketch import Sketch
from gumbel_sketch.values.rules import type_name

Part = Literal["both", "only_a", "only_b", "union", "jaccard"]
PARTS: tuple[Part, ...] = ("both", "only_a", "only_b", "union", "jaccard")
Bounds = Callable[[Part, float], tuple[float, float]]


class Overlap:
    """What `overlap` returns. No part is negative, and only_a + only_b + both is the union."""

    def __init__(self, only_a: float, only_b: float, both: float, bounds: Bounds | None) -> None:
        self.only_a = float(only_a)
        self.only_b = float(only_b)
        self.both = float(both)
        self.union = self.only_a + self.only_b + self.both
        # Two empty sets are the same set.
        self.jaccard = self.both / self.union if self.union else 1.0
        self.is_exact = bounds is None
        self._bounds = bounds

    def interval(self, part: Part = "both", confidence: float = 0.95) -> tuple[float, float]:
        """Bounds that hold the true value of one part with this chance."""
        if part not in PARTS:
            raise ValueError(f"part must be one of {', '.join(PARTS)}, not {part!r}")
        estimate.normal_quantile(confidence)
        value: float = getattr(self, part)
        low, high = self._bounds(part, confidence) if self._bounds else (value, value)
        return min(max(low, 0.0), value), max(min(high, 1.0) if part == "jaccard" else high, value)

    @property
    def may_be_disjoint(self) -> bool:
        """Whether the 95% interval of `both` reaches zero."""
        return self.interval("both")[0] == 0

    def __repr__(self) -> str:
        counts = ", ".join(f"{part}={getattr(self, part):,.0f}" for part in PARTS[:4])
        doubt = ", cannot be told from zero" if self.may_be_disjoint and not self.is_exact else ""
        exact = ", exact" if self.is_exact else ""
        return f"<Overlap: {counts}, jaccard={self.jaccard:.4f}{exact}{doubt}>"


def overlap(a: Sketch, b: Sketch) -> Overlap:
    """How many values are in both sets, in only one, and in either."""
    for sketch in (a, b):
        if not isinstance(sketch, Sketch):
            raise TypeError(f"overlap takes two Sketch objects, not a {type_name(sketch)}")
    settings.expect_same_seed(a.seed, b.seed)
    # Copies, since the intervals are worked out later and the sketches may change meanwhile.
    a, b = a.copy(), b.copy()
    cells_a, cells_b = _kernel.small_size(a), _kernel.small_size(b)
    if cells_a is not None and cells_b is not None:
        return _small_overlap(cells_a, cells_b, _kernel.shared_cells(a, b))
    if cells_a == 0 or cells_b == 0:
        return _empty_overlap(a, b)

    from gumbel_sketch.sets.pair import Pair

    model = Pair(a, b)
    only_a, only_b, both = model.sizes
    return Overlap(only_a, only_b, both, model.interval)


def _small_overlap(cells_a: int, cells_b: int, shared: int) -> Overlap:
    if max(cells_a, cells_b) <= estimate.EXACT_LIMIT:
        return Overlap(cells_a - shared, cells_b - shared, shared, None)
    cells = cells_a + cells_b - shared
    a, b, union = map(estimate.small_estimate, (cells_a, cells_b, cells))
    both = min(max(a + b - union, 0), a, b)

    def bounds(part: Part, confidence: float) -> tuple[float, float]:
        # Each pair of values that share a cell moves a part by one at the most.
        slack = max(estimate.small_interval(cells, confidence)[1] - cells, 1)
        slack *= 2 / union if part == "jaccard" else 1
        return getattr(result, part) - slack, getattr(result, part) + slack

    result = Overlap(a - both, b - both, both, bounds)
    return result


def _empty_overlap(a: Sketch, b: Sketch) -> Overlap:
    def bounds(part: Part, confidence: float) -> tuple[float, float]:
        sketch = {"only_a": a, "only_b": b, "union": max(a, b, key=Sketch.estimate)}.get(part)
        return (0.0, 0.0) if sketch is None else sketch.interval(confidence)

    return Overlap(a.estimate(), b.estimate(), 0, bounds)
