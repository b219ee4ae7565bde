"""Show how two sets overlap: data files, saved sketches, or one of each."""

import argparse
import math
import sys
from collections.abc import Sequence

from gumbel_sketch import files, names
from gumbel_sketch.cli import arguments, output
from gumbel_sketch.cli.progress import Progress
from gumbel_sketch.cli.terminal import tell
from gumbel_sketch.counts import Counts, saved
from gumbel_sketch.errors import UsageError
from gumbel_sketch.readers.mixed_types import TypeWatch
from gumbel_sketch.readers.sources import paths
from gumbel_sketch.sets.overlap import PARTS, Overlap, Part, overlap
from gumbel_sketch.sketch import Sketch

EXAMPLES = """\
examples:
  gumbel compare monday.csv tuesday.csv -c user_id
  gumbel compare orders.parquet emails.csv -c customer -c address
  gumbel compare last-year.gsk today.csv -c user_id --json
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("a", metavar="A", help="a file, folder, pattern, saved sketch, or -")
    add("b", metavar="B")
    arguments.add_column_arguments(
        parser, "the column; twice for A's and B's", "compare combinations of the columns"
    )
    add("--json", action="store_true", help="print JSON")
    arguments.add_filter_arguments(parser)
    arguments.add_sketch_arguments(parser)
    arguments.add_reading_arguments(parser)


def run(options: argparse.Namespace) -> None:
    sides = [options.a, options.b]
    if sides == [paths.STDIN] * 2:
        raise UsageError("only one of A and B can be standard input")
    columns = [options.columns] * 2
    if len(options.columns) > 1 and not options.together:
        if len(options.columns) > 2:
            raise UsageError("give -c once, or twice for A's column and B's; or add --together")
        columns = [[name] for name in options.columns]
    found = [Counts.load(side) if saved.holds_counts(side) else None for side in sides]
    like = next((counts.groups for counts in found if counts), None)
    watch = TypeWatch()
    totals = []
    for side, counts, asked in zip(sides, found, columns, strict=True):
        query = arguments.query(options, columns=asked).like(like)
        with Progress("B") as progress:
            counts = counts or files.count([side], query, progress.tell, progress.advance, watch)
        counts.name = side
        totals.append((counts.rollup([]), asked))
    for note in watch.across_columns():
        tell(note)
    sketches = [_one_sketch(*total) for total in totals]
    totals[0][0].expect_alike(totals[1][0])
    _show(overlap(*sketches), options.json)


def _one_sketch(side: Counts, asked: Sequence[str]) -> Sketch:
    label = side.columns[0]
    if len(side.columns) > 1:
        if not asked:
            raise UsageError(f"choose a column of {side.name} with -c: {', '.join(side.columns)}")
        label = names.find("+".join(asked), side.columns, side.name)
    return side.groups.total(label)


def _figures(result: Overlap, part: Part) -> tuple[float, float, float]:
    value, (low, high) = getattr(result, part), result.interval(part)
    if part == "jaccard":
        return round(value, 6), round(low, 6), round(high, 6)
    # The rounded parts must still add up.
    parts = [result.both, result.only_a, result.only_b] if part == "union" else [value]
    whole = sum(map(round, parts))
    return whole, min(math.floor(low), whole), max(math.ceil(high), whole)


def _show(result: Overlap, as_json: bool) -> None:
    figures = {part: _figures(result, part) for part in PARTS}
    if result.may_be_disjoint and not result.is_exact:
        tell(f"the overlap cannot be told from zero; it is likely under {figures['both'][2]:,}")
    if as_json:
        import json

        fields = ("estimate", "low", "high")
        parts = {part: dict(zip(fields, row, strict=True)) for part, row in figures.items()}
        flags = {"exact": result.is_exact, "may_be_disjoint": result.may_be_disjoint}
        output.write(json.dumps(parts | flags, indent=2) + "\n")
    elif sys.stdout.isatty():
        rows = [["part", "estimate", "95% interval"]]
        for part, row in figures.items():
            value, low, high = (format(x, ".4f" if part == "jaccard" else ",") for x in row)
            rows.append([part, value, "exact" if result.is_exact else f"{low} to {high}"])
        output.write_table(rows, right=[1])
    else:
        lines = [",".join(map(str, [part, *row])) for part, row in figures.items()]
        output.write("\n".join(["part,estimate,low,high", *lines, ""]))
