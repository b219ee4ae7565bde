"""From counts to the rows that show them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from gumbel_sketch.cli import output, saved
from gumbel_sketch.cli.terminal import tell
from gumbel_sketch.sketch import Sketch

if TYPE_CHECKING:
    from gumbel_sketch.cli.counting import Counts
    from gumbel_sketch.groups.table import GroupTable
    from gumbel_sketch.paper.catalog import Algorithm

# Python objects are made for this many groups at a time.
_ROWS_AT_ONCE = 2**15


def show(counts: Counts, top: int | None, as_json: bool, algorithm: Algorithm | None) -> None:
    first: Any = next(iter(counts.values()))
    names = [key.name for key in first.keys] if saved.is_grouped(first) else []
    parts = (_rows(label, count, top, algorithm) for label, count in counts.items())
    output.show(
        names, itertools.chain.from_iterable(parts), len(counts) == 1 and not names, as_json
    )


def _rows(
    label: str, count: Any, top: int | None, algorithm: Algorithm | None
) -> Iterator[output.Rows]:
    if isinstance(count, Sketch):
        yield output.one_row(label, count.estimate(), count.interval(), count.is_exact)
    elif algorithm is None:
        yield from _group_rows(label, count, top)
    else:
        if caveat := algorithm.caveat(count):
            tell(f"{label}: {caveat}" if label else caveat)
        yield output.one_row(label, algorithm.estimate(count), algorithm.interval(count), False)


def _group_rows(label: str, table: GroupTable, top: int | None) -> Iterator[output.Rows]:
    import numpy as np

    from gumbel_sketch.groups import arrow

    numbers = arrow.sorted_numbers(table)
    figures = arrow.figures(table, numbers)
    if top is not None:
        largest = np.argsort(-figures[0], kind="stable")[:top]
        numbers, figures = numbers[largest], figures[:, largest]
    keys = [
        arrow.key_array(table, index, numbers).lists(key.formats, _ROWS_AT_ONCE)
        for index, key in enumerate(table.keys)
    ]
    for start, *part in zip(range(0, len(numbers), _ROWS_AT_ONCE), *keys, strict=True):
        estimates, lows, highs = figures[:, start : start + _ROWS_AT_ONCE]
        whole = [np.rint(estimates), np.floor(lows), np.ceil(highs)]
        estimate, low, high = (row.astype(np.uint64).tolist() for row in whole)
        yield output.Rows(label, part, estimate, low, high, (lows == highs).tolist())
