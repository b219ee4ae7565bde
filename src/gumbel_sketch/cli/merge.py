"""Merge saved sketches, and roll their groups up to fewer or coarser keys."""

import argparse
import contextlib
import functools

from gumbel_sketch import storage
from gumbel_sketch.cli import arguments, output
from gumbel_sketch.counts import Counts, saved, table
from gumbel_sketch.errors import DataError, UsageError
from gumbel_sketch.grouped.keys import Key
from gumbel_sketch.readers.sources import paths

EXAMPLES = """\
examples:
  gumbel merge monday.gsk tuesday.gsk --save both.gsk
  gumbel merge daily/                        every saved file in a folder
  gumbel merge daily.parquet --by day:month --by country
  gumbel merge daily.parquet --total
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", nargs="+", metavar="PATH", help="saved files, or folders of them")
    arguments.add_group_arguments(
        parser, "keep this key (default: all); COLUMN:day, :week or :month cuts a date-time"
    )
    add("--total", action="store_true", help="keep no key: one count for each column")
    add("--save", metavar="PATH", help="write the result")
    add("--json", action="store_true", help="print JSON")
    add("--algorithm", metavar="NAME", help="the estimate to use for one of the paper's sketches")


def run(options: argparse.Namespace) -> None:
    if options.total and options.by:
        raise UsageError("give --by or --total, not both")
    inputs = paths.expand(options.paths)
    if not inputs:
        raise DataError(f"there are no files to merge in {', '.join(options.paths)}")
    is_in_place = bool(options.save and paths.same_file(inputs, options.save))
    if options.save and not is_in_place:
        saved.expect_no_data_at(options.save)
    if is_in_place and (options.by or options.total):
        raise UsageError(
            f"saving over {options.save} would lose its finer groups; use another name"
        )
    with storage.locked(options.save) if is_in_place else contextlib.nullcontext():
        result = functools.reduce(Counts.absorb, (_part(item.path, options) for item in inputs))
        _choose_estimate(result, options.algorithm)
        if options.save:
            result.save(options.save)
    output.show(result, options.top, options.json)


def _part(path: str, options: argparse.Namespace) -> Counts:
    part = Counts.load(path, options.max_groups)
    return part.rollup([*map(Key.parse, options.by)]) if options.by or options.total else part


def _choose_estimate(counts: Counts, algorithm: str | None) -> None:
    """A table of no columns brings nothing to a union but its algorithm."""
    if algorithm in (None, "sketch"):
        return
    chosen = table.empty(algorithm=algorithm)
    if chosen.kind != counts.table.kind:
        raise DataError(f"--algorithm {algorithm} cannot read {counts.name}; see gumbel inspect")
    counts.table.merged(chosen)
