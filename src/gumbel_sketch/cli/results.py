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
    if top is not None:
        numbers = numbers[np.argsort(-arrow.figures(table, numbers)[0], kind="stable")[:top]]
    parts = arrow.in_parts(table, numbers) if len(numbers) else []
    keys = [arrow.key_lists(parts, index, key) for index, key in enumerate(table.keys)]
    for (_, some), *part in zip(parts, *keys, strict=True):
        estimates, lows, highs = arrow.figures(table, some)
        whole = [np.rint(estimates), np.floor(lows), np.ceil(highs)]
        estimate, low, high = (row.astype(np.uint64).tolist() for row in whole)
        yield output.Rows(label, part, estimate, low, high, (lows == highs).tolist())
