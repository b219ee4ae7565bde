"""Show how two sets overlap: data files, saved sketches, or one of each."""

import argparse
import math
import sys
from collections.abc import Sequence
from typing import Any

from gumbel_sketch.cli import arguments, counting, output, saved
from gumbel_sketch.cli.terminal import tell
from gumbel_sketch.errors import DataError, UsageError
from gumbel_sketch.overlap import PARTS, Overlap, Part, overlap
from gumbel_sketch.readers import names, paths
from gumbel_sketch.readers.mixed_types import TypeWatch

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
    add("-c", "--column", action="append", default=[], help="the column; twice for A's and B's")
    add("--together", action="store_true", help="compare combinations of the columns")
    add("--json", action="store_true", help="print JSON")
    arguments.add_sketch_arguments(parser)
    arguments.add_reading_arguments(parser)


def run(options: argparse.Namespace) -> None:
    sides = [options.a, options.b]
    if sides == [paths.STDIN] * 2:
        raise UsageError("only one of A and B can be standard input")
    columns = [options.column] * 2
    if len(options.column) > 1 and not options.together:
        if len(options.column) > 2:
            raise UsageError("give -c once, or twice for A's column and B's; or add --together")
        columns = [[name] for name in options.column]
    found = [saved.load(side) if saved.holds_counts(side) else None for side in sides]
    files = [file for file in found if file]
    buckets, seed = counting.chosen_settings(options, files[0].first if files else None)
    for file in files:
        if saved.is_from_paper(file.first):
            raise DataError(
                f"{file.name} holds one of the paper's algorithms, which keep too little for an "
                "overlap; count the data again without --algorithm"
            )
    watch = TypeWatch()
    parts = []
    for side, known, asked in zip(sides, found, columns, strict=True):
        if known is None:
            target = counting.Target(buckets, seed)
            counts = counting.count_files(paths.expand([side]), target, options, asked, watch=watch)
            known = saved.Saved(side, counts)
        parts.append(_one_sketch(known, asked))
    for note in watch.across_columns():
        tell(note)
    saved.expect_alike(*parts)
    _show(overlap(parts[0].first, parts[1].first), options.json)


def _one_sketch(side: saved.Saved, asked: Sequence[str]) -> saved.Saved:
    labels = list(side.counts)
    label: str | None = labels[0]
    if len(labels) > 1:
        if not asked:
            raise UsageError(f"choose a column of {side.name} with -c: {', '.join(labels)}")
        label = names.match("+".join(asked), labels, side.name)
    if label is None:
        raise names.no_such_column("+".join(asked), labels, side.name)
    count: Any = side.counts[label]
    return saved.Saved(side.name, {label: count.total() if saved.is_grouped(count) else count})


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
        output.write_table(rows, right=1)
    else:
        lines = [",".join(map(str, [part, *row])) for part, row in figures.items()]
        output.write("\n".join(["part,estimate,low,high", *lines, ""]))
