"""Groups in the order in which they are shown and stored: by column, and then by key."""

import array
import itertools
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol, TypeVar

from gumbel_sketch import _kernel, estimate, trace, workers
from gumbel_sketch.table.provenance import Provenance
from gumbel_sketch.table.schema import Schema

T = TypeVar("T")
# The numbers of some groups, as 32-bit integers.
Numbers = bytes | memoryview
# For so few, it does not pay to convert each value of a key only once.
_FEW_GROUPS = 4096


class Part(NamedTuple):
    """Some of one column's groups. Going by parts keeps a table from being in memory twice."""

    label: str
    key_index: _kernel.KeyIndex
    sketches: _kernel.Sketches
    numbers: memoryview
    row_counts: _kernel.Sketches | None = None
    is_private: bool = False

    def distinct(self, field: int) -> tuple["Part", memoryview] | None:
        """Give a group for each value of a key and each group's place, if the values repeat."""
        if len(self.numbers) < _FEW_GROUPS or trace.is_plain():
            return None
        firsts, places = map(as_numbers, self.key_index.distinct(field, self.numbers))
        return (self._replace(numbers=firsts), places) if 2 * len(firsts) < len(places) else None

    def profile(self) -> dict[str, list[int]]:
        """Give each group's rows and missing values, if those were counted."""
        if self.row_counts is None:
            return {}
        rows, filled = self.row_counts.filled(self.numbers), self.sketches.filled(self.numbers)
        return {"rows": rows, "missing": list(map(operator.sub, rows, filled))}

    def figures(self, confidence: float = 0.95) -> list[list[float]]:
        return figures_of(self.sketches, self.numbers, confidence, self.is_private)

    def shown_figures(self, confidence: float = 0.95) -> list[list[float]]:
        """Give the figures, of which none is above the number of values if rows were counted."""
        figures = self.figures(confidence)
        if self.row_counts is None or not len(self.numbers):
            return figures
        bounded = map(_at_most, self.sketches.filled(self.numbers), *figures)
        return [list(column) for column in zip(*bounded, strict=True)]


def _at_most(values: float, guess: float, low: float, high: float) -> tuple[float, float, float]:
    values = float(values)
    if low > values:
        # The whole interval missed. It keeps its reach, or the count would pass for exact.
        low *= values / guess
    return min(guess, values), low, min(high, values)


def figures_of(
    sketches: _kernel.Sketches,
    numbers: memoryview,
    confidence: float = 0.95,
    is_private: bool = False,
) -> list[list[float]]:
    """Give the estimates, the lower bounds and the upper bounds."""
    sizes = memoryview(sketches.small_sizes(numbers)).cast("i").tolist()
    dense = sketches.dense_figures(numbers, estimate.normal_quantile(confidence), is_private)
    return estimate.merge_small_figures(sizes, dense, confidence)


class Listing(Protocol):
    """A table's groups in order, which may come from a file as they are listed."""

    schema: Schema
    provenance: Provenance

    @property
    def labels(self) -> list[str]: ...
    def parts(self) -> Iterator[Part]:
        """Give one part or more for each column."""

    def key_parts(self, field: int) -> Iterator[Part]:
        """Give parts that hold every value of one key, in any order, and perhaps no sketches."""


def each_part(listing: Listing, convert: Callable[[Part], T]) -> Iterator[T]:
    """Convert the parts in order, on all the threads if they are many and private."""
    parts, full = listing.parts(), part_size(listing.schema.buckets)
    for part in parts:
        if len(part.numbers) < full or not part.is_private:
            yield convert(part)
        else:
            rest = itertools.chain([part], parts)
            yield from workers.in_order(convert, rest, workers.thread_count(None))


def as_numbers(groups: Sequence[int] | bytes) -> memoryview:
    """View group numbers as the kernel takes and gives them."""
    if isinstance(groups, bytes):
        return memoryview(groups).cast("I")
    return memoryview(array.array("I", groups))


def part_size(buckets: int) -> int:
    """Give a number of groups whose sketches take under 128 MB."""
    return min(2**27 // buckets, 8192)
