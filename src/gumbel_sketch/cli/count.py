"""Count the distinct values in files or standard input."""

from __future__ import annotations

import argparse
import contextlib
import os
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

from gumbel_sketch import storage
from gumbel_sketch.cli import arguments, counting, results, saved
from gumbel_sketch.cli.terminal import tell
from gumbel_sketch.errors import MergeError, UsageError
from gumbel_sketch.readers import paths

if TYPE_CHECKING:
    from gumbel_sketch.paper.catalog import Algorithm

EXAMPLES = """\
examples:
  cut -f1 access.log | gumbel count          distinct lines
  gumbel count visits.csv                    each column of a table
  gumbel count 'logs/*.jsonl.gz' -c user.id  a nested field, in many files
  gumbel count visits/ -c user -c page --together
  gumbel count visits.parquet -c user --by time:day --by country --top 10
  gumbel count today.csv -c user --into users.gsk
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="*", metavar="FILE", help="files, folders, patterns, or - (the default)")
    add("-c", "--column", action="append", default=[], help="count this column, by name or number")
    add("--together", action="store_true", help="count combinations of the columns")
    arguments.add_group_arguments(
        parser, "count for each key; COLUMN:hour, :day, :week or :month cuts a date-time"
    )
    keep = parser.add_mutually_exclusive_group()
    keep.add_argument("--save", metavar="PATH", help="write the sketch, or a Parquet table of them")
    keep.add_argument("--into", metavar="PATH", help="add to a saved file, creating it if need be")
    add("--json", action="store_true", help="print JSON")
    add(
        "--algorithm", metavar="NAME", help="one of the paper's, 1 to 6, or a baseline: hyperloglog"
    )
    arguments.add_sketch_arguments(parser)
    arguments.add_reading_arguments(parser)


def run(options: argparse.Namespace) -> None:
    algorithm = counting.find_algorithm(options.algorithm)
    keys = [arguments.split_period(key) for key in options.by]
    _check_usage(options, algorithm, [name for name, _ in keys])
    inputs = _inputs(options)
    existing = _existing(options, with_rows=False)
    buckets, seed = counting.chosen_settings(options, existing and existing.first, algorithm)
    if existing:
        _expect_settings(existing, buckets, seed, algorithm)

    target: counting.Target
    if algorithm:
        target = counting.PaperTarget(buckets, seed, algorithm)
    elif keys:
        target = counting.GroupedTarget(buckets, seed, [p for _, p in keys], options.max_groups)
    else:
        target = counting.Target(buckets, seed)
    is_plain = not (keys or algorithm or options.save or options.into)
    with _numpy_hidden() if is_plain else contextlib.nullcontext():
        counts = counting.count_files(inputs, target, options, options.column, [n for n, _ in keys])
    result = saved.Saved("this count", counts)

    if options.save:
        saved.save(options.save, result)
    if options.into:
        with storage.locked(options.into):
            # Read again: another process may have added to it meanwhile.
            if existing := _existing(options, with_rows=True):
                _expect_settings(existing, buckets, seed, algorithm)
                result = saved.union(existing, result)
            saved.save(options.into, result)
    results.show(result.counts, options.top, options.json, algorithm)


@contextlib.contextmanager
def _numpy_hidden() -> Iterator[None]:
    """pyarrow reads files without NumPy, but spends most of its import time on it if it can."""
    is_hidden = sys.modules.setdefault("numpy", None) is None  # type: ignore[arg-type]
    try:
        yield
    finally:
        if is_hidden:
            del sys.modules["numpy"]


def _check_usage(options: argparse.Namespace, algorithm: Algorithm | None, keys: list[str]) -> None:
    if options.top and not keys:
        raise UsageError("--top shows the largest groups, so it needs --by")
    if algorithm and keys:
        raise UsageError("--by works only with the default algorithm")
    if len(set(keys)) < len(keys):
        raise UsageError("give each column to --by once; gumbel merge rolls up to longer periods")
    if "" in (options.save, options.into) or "-" in (options.save, options.into):
        raise UsageError("--save and --into need the name of a file")
    if not options.files and sys.stdin is not None and sys.stdin.isatty():
        raise UsageError("name a file, or pipe data in; see gumbel count --help")


def _inputs(options: argparse.Namespace) -> list[paths.Input]:
    """The files to read, none of which is the file to write."""
    inputs = paths.expand(options.files or [paths.STDIN])
    if path := options.save or options.into:
        storage.expect_writable(path)
        same = paths.same_file(inputs, path)
        # An earlier run may have saved into the very folder that is read.
        if same and not (all(item.was_found for item in same) and saved.holds_counts(path)):
            raise UsageError(f"{path} is one of the files being read; save under another name")
        inputs = [item for item in inputs if item not in same]
    if options.save:
        saved.expect_no_data_at(options.save)
    if not inputs:
        tell(f"there are no files to read in {', '.join(options.files)}")
    return inputs


def _existing(options: argparse.Namespace, with_rows: bool) -> saved.Saved | None:
    # An empty file, as mktemp leaves, holds nothing to lose.
    if options.into and os.path.exists(options.into) and os.path.getsize(options.into):
        return saved.load(options.into, options.max_groups, with_rows)
    return None


def _expect_settings(
    existing: saved.Saved, buckets: int, seed: int, algorithm: Algorithm | None
) -> None:
    first = existing.first
    is_same_class = (
        isinstance(first, algorithm.sketch_class) if algorithm else not saved.is_from_paper(first)
    )
    if not is_same_class:
        raise MergeError(f"{existing.name} was built with another --algorithm; see gumbel inspect")
    for name, own, given in [("seed", first.seed, seed), ("buckets", first.buckets, buckets)]:
        if own != given:
            raise MergeError(
                f"{existing.name} was built with {name} {own} and this count with {name} {given}; "
                f"give --{name} {own}, or leave it out"
            )
