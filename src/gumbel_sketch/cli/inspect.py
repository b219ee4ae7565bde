"""Describe a saved sketch or table."""

import argparse
import os
from collections.abc import Iterator
from typing import Any

from gumbel_sketch import _kernel, settings
from gumbel_sketch.cli import arguments, output, saved
from gumbel_sketch.sketch import Sketch

EXAMPLES = """\
examples:
  gumbel inspect users.gsk
  gumbel inspect daily.parquet
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="PATH", help="a file from --save or --into")
    arguments.add_limit_argument(parser)


def run(options: argparse.Namespace) -> None:
    file = saved.load(options.path, options.max_groups)
    first = file.first
    is_paper = saved.is_from_paper(first)
    kind = f"paper.{type(first).__name__}" if is_paper else "sketch"
    rows = [
        ["kind", "table of sketches" if file.is_table else kind],
        ["format version", str(_kernel.FORMAT_VERSION)],
    ]
    if os.path.isfile(options.path):
        rows.append(["size", f"{os.path.getsize(options.path):,} bytes"])
    error = "" if is_paper else f" (standard error {settings.standard_error(first.buckets):.2%})"
    rows += [["buckets", f"{first.buckets}{error}"], ["seed", str(first.seed)]]
    if saved.is_grouped(first):
        rows.append(["keys", ", ".join(map(str, first.keys))])
    for label, count in file.counts.items():
        rows += [["column", label]] if label else []
        rows += _contents(count)
    output.write_table(rows)


def _contents(count: Any) -> Iterator[list[str]]:
    if saved.is_grouped(count):
        yield ["groups", f"{len(count):,}"]
        count = count.total()
    if isinstance(count, Sketch):
        exact = f"{count.estimate():,.0f} (exact)"
        yield ["distinct", exact if count.is_exact else _about(count.estimate(), *count.interval())]
        return
    from gumbel_sketch.paper import catalog

    for algorithm in catalog.algorithms_of(count):
        yield [algorithm.title, _about(algorithm.estimate(count), *algorithm.interval(count))]
        if caveat := algorithm.caveat(count):
            yield ["note", caveat]


def _about(estimate: float, low: float, high: float) -> str:
    rounded = output.one_row("", estimate, (low, high), False)
    return f"{rounded.estimates[0]:,} (95% interval {rounded.lows[0]:,} to {rounded.highs[0]:,})"
