"""Merge saved sketches, and roll their groups up to fewer or coarser keys."""

from __future__ import annotations

import argparse
import contextlib
import functools
from typing import TYPE_CHECKING, Any

from gumbel_sketch import storage
from gumbel_sketch.cli import arguments, counting, results, saved
from gumbel_sketch.cli.terminal import tell
from gumbel_sketch.errors import DataError, UsageError
from gumbel_sketch.readers import names, paths

if TYPE_CHECKING:
    from gumbel_sketch.paper.catalog import Algorithm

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
        parts = (_rolled_up(saved.load(item.path, options.max_groups), options) for item in inputs)
        result = functools.reduce(saved.union, parts)
        algorithm = _algorithm(result, options.algorithm)
        if options.save:
            saved.save(options.save, result)
    results.show(result.counts, options.top, options.json, algorithm)


def _rolled_up(part: saved.Saved, options: argparse.Namespace) -> saved.Saved:
    tables: dict[str, Any] = part.counts
    if not saved.is_grouped(part.first):
        if options.by:
            raise DataError(f"{part.name} has no groups, so there is no key for --by to keep")
        return part
    if options.total:
        return saved.Saved(part.name, {label: table.total() for label, table in tables.items()})
    if not options.by:
        return part
    known = [key.name for key in part.first.keys]
    keys = []
    for asked, period in map(arguments.split_period, options.by):
        if (name := names.match(asked, known, part.name)) is None:
            raise names.no_such_column(asked, known, part.name)
        keys.append((name, period))
    kept, periods = [name for name, _ in keys], {name: p for name, p in keys if p}
    try:
        return part._replace(counts={k: table.rollup(kept, periods) for k, table in tables.items()})
    except ValueError as error:
        raise DataError(f"{part.name}: {error}") from None


def _algorithm(result: saved.Saved, name: str | None) -> Algorithm | None:
    asked = counting.find_algorithm(name)
    possible = []
    if saved.is_from_paper(result.first):
        from gumbel_sketch.paper import catalog

        possible = catalog.algorithms_of(result.first)
    if asked and asked not in possible:
        raise DataError(f"{asked.title} cannot read {result.name}; see gumbel inspect")
    if not asked and len(possible) > 1:
        tell(f"estimated by {possible[0].title}; --algorithm {possible[1].name} gives the other")
    return asked or next(iter(possible), None)
