"""The sizes of the regions into which a few sets divide their values, and of sums of regions."""

import copy
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from gumbel_sketch import _kernel, estimate, settings
from gumbel_sketch._kernel import State
from gumbel_sketch.sets.likelihood import Flags, Floats, Likelihood

T = TypeVar("T")


def union_of(sketches: Sequence[State]) -> State:
    """Merge sketches into a new one. A lone sketch is returned as it is."""
    result = copy.copy(sketches[0]) if len(sketches) > 1 else sketches[0]
    for sketch in sketches[1:]:
        settings.expect_same_seed(result.seed, sketch.seed)
        _kernel.merge(result, sketch)
    return result


def _cells_of(sketches: Sequence[State]) -> list[int]:
    """Count the cells of each small sketch, and give -1 for a dense one."""
    return [-1 if (size := _kernel.small_size(each)) is None else size for each in sketches]


def figures_of(sketches: Sequence[State], confidence: float = 0.95) -> Floats:
    """Return rows of estimates, lower bounds and upper bounds for sketches of one size."""
    dense = [_kernel.plane_counts(each) for each in sketches if _kernel.small_size(each) is None]
    counts = np.array(dense, np.uint32).tobytes()
    return np.array(estimate.figures(_cells_of(sketches), counts, sketches[0].buckets, confidence))


class KnownFigures:
    """Caches each sketch's estimate and bounds, however many fits and sums it is part of."""

    def __init__(self) -> None:
        # Each sketch is kept, so that no other gets its id.
        self._found: dict[tuple[int, float], tuple[State, Floats]] = {}

    def figures_of(self, sketches: Sequence[State], confidence: float = 0.95) -> Floats:
        if new := [each for each in sketches if (id(each), confidence) not in self._found]:
            for sketch, figures in zip(new, figures_of(new, confidence).T, strict=True):
                self._found[id(sketch), confidence] = sketch, figures
        return np.array([self._found[id(each), confidence][1] for each in sketches]).T

    def __reduce__(self) -> tuple[type["KnownFigures"], tuple[()]]:
        # An id means nothing in another process.
        return KnownFigures, ()


def in_chunks(cases: Iterable[T], buckets: int) -> Iterator[list[T]]:
    """Split cases into chunks so small that their sketches, unpacked, take little memory."""
    cases = iter(cases)
    while chunk := list(itertools.islice(cases, max(2**24 // buckets, 4))):
        yield chunk


def sums_of(
    cases: Sequence[Sequence[State]],
    *sums: Sequence[int],
    known: KnownFigures,
    within: float = 0.01,
    advance: Callable[[int], None] = lambda cases: None,
) -> Floats:
    """Estimate sums of regions, as an array by figure, case and sum. Each sum lists its regions.

    The fit stops `within` so many standard errors of its top, and a sum then takes one more step.
    """
    found = [np.empty((3, 0, len(sums)))]
    for chunk in in_chunks(cases, cases[0][0].buckets if cases else 1):
        regions = Regions(chunk, tolerance=within**2, known=known)
        found.append(np.dstack([regions.figures(regions.among(each)) for each in sums]))
        advance(len(chunk))
    return np.concatenate(found, axis=1)


def widened(figures: Floats) -> Floats:
    """Stretch each interval, if need be, to hold its estimate."""
    estimates, lows, highs = figures
    return np.array([estimates, np.minimum(lows, estimates), np.maximum(highs, estimates)])


class Regions:
    """Fits the regions of many cases at once. Each is the same number of sketches, of one seed.

    What the small sketches of a case have in common is counted, and only the rest is estimated.
    """

    def __init__(
        self,
        cases: Sequence[Sequence[State]],
        tolerance: float = 1e-9,
        known: KnownFigures | None = None,
    ) -> None:
        self._known = known or KnownFigures()
        self._sketches = list({id(each): each for case in cases for each in case}.values())
        places = {id(each): place for place, each in enumerate(self._sketches)}
        self._choices = np.array([[places[id(each)] for each in case] for case in cases], np.uint32)
        self._tolerance = tolerance
        self._width = width = self._choices.shape[1]
        self._regions = np.arange(1, 1 << width)
        cells = np.array(_cells_of(self._sketches))[self._choices]
        self._is_dense = (cells < 0).any(axis=1)
        self._has_lost_cells = (cells > estimate.EXACT_LIMIT).any(axis=1)
        # A region's atom is the part of it that concerns small sketches. Atom 0 is not counted.
        smalls = np.asarray((cells >= 0) @ (1 << np.arange(width)), np.int64)
        self._atoms = self._regions & smalls[:, None]
        found = _kernel.small_patterns(self._sketches, self._choices, width)
        self._counted = np.frombuffer(found, np.uint32).reshape(len(cases), -1).astype(np.float64)
        self._counted[:, 0] = np.inf

    def among(self, regions: Sequence[int]) -> Flags:
        """Make a mask of these regions for `figures`. Bit i of a region stands for sketch i."""
        return np.array([region in regions for region in self._regions])

    @functools.cached_property
    def likelihood(self) -> Likelihood:
        """The joint likelihood of those cases that have a dense sketch."""
        buckets = min(each.buckets for each in self._sketches)
        choices = self._choices[self._is_dense]
        size = settings.log2(buckets)
        found, planes = _kernel.union_counts(self._sketches, choices, self._width, size)
        unions = np.frombuffer(found, np.uint32).reshape(len(choices), planes, -1).swapaxes(1, 2)
        allowed = np.take_along_axis(self._counted, self._atoms, 1)[self._is_dense] > 0
        return Likelihood(unions.astype(np.float64, order="C"), buckets, allowed)

    @functools.cached_property
    def _most_likely(self) -> Floats:
        return self.likelihood.maximum(self._tolerance)

    @functools.cached_property
    def sizes(self) -> Floats:
        """The sizes by case and region. None is negative, so those of empty regions read high."""
        sizes = np.take_along_axis(self._counted, self._atoms, 1)
        if self._is_dense.any():
            sizes[self._is_dense] = np.maximum(self._scaled_to_counts(self._most_likely), 0)
        return sizes

    def _by_atom(self, values: Floats | Flags, atoms: NDArray[np.int64]) -> Floats:
        """Sum the values over the regions of each atom, for each case."""
        size = 1 << self._width
        places = atoms + size * np.arange(len(atoms))[:, None]
        weights = np.broadcast_to(values, atoms.shape).ravel().astype(np.float64)
        sums = np.bincount(places.ravel(), weights, size * len(atoms))
        return sums.reshape(-1, size).astype(np.float64)

    def _scaled_to_counts(self, sizes: Floats) -> Floats:
        """Scale the regions of each counted atom, so that they add up to its count."""
        atoms, counted = self._atoms[self._is_dense], self._counted[self._is_dense]
        short = np.where(np.isinf(counted), 0, counted - self._by_atom(sizes, atoms))
        weights = self._most_likely + 1e-300
        shares = weights / np.take_along_axis(self._by_atom(weights, atoms), atoms, 1)
        return np.asarray(sizes + shares * np.take_along_axis(short, atoms, 1))

    @functools.cached_property
    def _unbiased(self) -> tuple[Floats, Floats]:
        """Sizes that may be negative, so that errors cancel in a sum; and their covariance."""
        covariance, step = self.likelihood.covariance_and_step(self._most_likely)
        return self._scaled_to_counts(self._most_likely + step), covariance

    @functools.cached_property
    def _collision_ratio(self) -> Floats:
        return self.likelihood.collision_ratio(self._most_likely)

    def figures(self, wanted: Flags, confidence: float = 0.95) -> Floats:
        """Return rows of estimates, lower and upper bounds for the sum of the wanted regions."""
        z = estimate.normal_quantile(confidence)
        inside, outside = (self._by_atom(flags, self._atoms) > 0 for flags in (wanted, ~wanted))
        is_certain = inside & ~outside & np.isfinite(self._counted)
        least = np.where(is_certain, self._counted, 0).sum(axis=1)
        most = np.where(inside, self._counted, 0).sum(axis=1)
        result = np.array([least, least, most])
        if (least < most).any():
            sizes, covariance = self._unbiased
            value = np.maximum(sizes @ wanted, 0)
            variance = np.maximum(wanted @ covariance @ wanted, 0)
            # Each value more brings this much more variance, which keeps a bound off a bare zero.
            lean = z * z * self._collision_ratio / 2
            reach = lean + np.sqrt(lean * lean + z * z * variance)
            # One step removes most of the bias from empty regions; allow for as much again.
            bias = np.maximum(self.sizes[self._is_dense] @ wanted - value, 0)
            result[:, self._is_dense] = value, value - reach - bias, value + reach
            result = np.clip(result, least, most)
            self._clip_to_unions(result, wanted, confidence, least < most)
        for case in np.flatnonzero(self._has_lost_cells):
            # Each pair of values that share a cell moves a sum by one at the most.
            cells = int(self._counted[case, 1:].sum())
            slack = max(estimate.small_interval(cells, confidence)[1] - cells, 1)
            result[1:, case] = max(result[1, case] - slack, 0), result[2, case] + slack
        return result

    def _clip_to_unions(
        self, result: Floats, wanted: Flags, confidence: float, is_open: Flags
    ) -> None:
        """Clip each sum to the unions of sketches that hold it, and to those that it holds."""
        subsets = self._regions
        meets = subsets[:, None] & self._regions != 0
        is_empty = ~self.likelihood.allowed.any(axis=0)
        holding = subsets[(meets | ~wanted | is_empty).all(axis=1)]
        held = subsets[(~meets | wanted | is_empty).all(axis=1)]
        if len(held):
            np.maximum(result, self._unions(held[-1], confidence), out=result, where=is_open)
        # Only the smallest of those that hold it can be the tightest.
        is_within = holding[:, None] & holding == holding
        for subset in holding[is_within.sum(axis=1) == 1]:
            bound = self._unions(subset, confidence)
            np.minimum(result, bound, out=result, where=is_open)
            if len(held) and subset & held[-1] == subset:
                np.copyto(result, bound, where=is_open)

    def _unions(self, subset: int, confidence: float) -> Floats:
        members = self._choices[:, subset >> np.arange(self._width) & 1 == 1]
        if members.shape[1] == 1:
            own = [self._sketches[place] for place in members.ravel().tolist()]
            return self._known.figures_of(own, confidence)
        kinds, places = np.unique(members, axis=0, return_inverse=True)
        unions = [union_of([self._sketches[place] for place in kind]) for kind in kinds]
        return self._known.figures_of(unions, confidence)[:, places.ravel()]
