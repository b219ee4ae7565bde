"""Counts the distinct values in files, as the command does."""

import os
import stat
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from gumbel_sketch import settings, storage, workers
from gumbel_sketch._kernel import Column
from gumbel_sketch.counts import Counts, saved
from gumbel_sketch.counts.table import Table, empty
from gumbel_sketch.errors import MergeError, SketchWarning, UsageError
from gumbel_sketch.grouped.keys import Key
from gumbel_sketch.readers.base import Report, Request
from gumbel_sketch.readers.mixed_types import TypeWatch
from gumbel_sketch.readers.options import Options
from gumbel_sketch.readers.scan import Scan
from gumbel_sketch.readers.sources import paths

Names = str | int | Sequence[str | int]
Tell = Callable[[str], None]
# Called with the bytes just read, and the size of all the input if that is known.
Advance = Callable[[int, int | None], None]


def count_files(
    files: storage.StrPath | Iterable[storage.StrPath],
    columns: Names = (),
    *,
    by: Names = (),
    together: bool = False,
    buckets: int | None = None,
    error: float | None = None,
    seed: int | None = None,
    algorithm: str | int | None = None,
    max_groups: int = settings.DEFAULT_MAX_GROUPS,
    threads: int | None = None,
    save: storage.StrPath | None = None,
    into: storage.StrPath | None = None,
    format: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    quote: str | None = None,
    backslashes: bool | None = None,
    header: bool | None = None,
    skip_lines: int | None = None,
    sheet: str | int | None = None,
    raw: bool = False,
    trim: bool = False,
    ignore_case: bool = False,
    null: str | Sequence[str] = (),
    skip_bad_rows: bool = False,
) -> Counts:
    """Count the distinct values in files, folders or patterns, as `gumbel count` does.

    Each keyword is the command's option of that name; see docs/command.md and docs/files.md. What
    the command would note is a SketchWarning here, and bad data raises SketchError.
    """
    query = Query.of(locals())
    given = [files] if isinstance(files, str | os.PathLike) else files
    notes: list[str] = []
    counts = count([os.fspath(path) for path in given], query, notes.append)
    for note in [*notes, *counts.table.notes()]:
        warnings.warn(note, SketchWarning, stacklevel=2)
    return counts


class Query(NamedTuple):
    """What to count, how, and where to keep it. None leaves a setting to a saved file."""

    columns: Sequence[str]
    by: Sequence[Key]
    reading: Options
    together: bool = False
    buckets: int | None = None
    error: float | None = None
    seed: int | None = None
    algorithm: str | None = None
    max_groups: int = settings.DEFAULT_MAX_GROUPS
    threads: int | None = None
    save: str | None = None
    into: str | None = None

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Query":
        """From options by name, which are checked. Any that are no part of a query are left out."""
        own = {name: options[name] for name in cls._fields if options.get(name) is not None}
        own |= {name: os.fspath(own[name]) for name in ("save", "into") if name in own}
        own["columns"] = _listed(own.get("columns", ()))
        own["by"] = [*map(Key.parse, _listed(own.get("by", ())))]
        reading = Options(**{name: options[name] for name in Options._fields})
        query = cls(**own, reading=reading.checked())
        if len({key.name for key in query.by}) < len(query.by):
            raise UsageError(
                "give each column to --by once; gumbel merge rolls up to longer periods"
            )
        if {"", "-"} & {query.save, query.into}:
            raise UsageError("--save and --into need the name of a file")
        if query.save and query.into:
            raise UsageError("give --save or --into, not both")
        query.table()
        return query

    def like(self, table: Table | None) -> "Query":
        """The same query, with the size and seed that it leaves open taken from a table."""
        if table is None:
            return self
        return self._replace(
            buckets=self.buckets if self.buckets or self.error else table.buckets,
            seed=table.seed if self.seed is None else self.seed,
        )

    def table(self) -> Table:
        try:
            return empty(
                self.by, self.buckets, self.seed or 0, self.error, self.max_groups, self.algorithm
            )
        except UsageError:
            raise
        except ValueError as problem:
            raise UsageError(f"--{problem}") from None


def _listed(names: Names) -> list[str]:
    return [str(name) for name in ([names] if isinstance(names, str | int) else names)]


def count(
    arguments: Sequence[str],
    query: Query,
    tell: Tell,
    advance: Advance = lambda size, total: None,
    watch: TypeWatch | None = None,
) -> Counts:
    """Count the files that the arguments name, and save the result if the query says so."""
    inputs = _inputs(arguments, query, tell)
    if existing := _existing(query, with_rows=False):
        # A saved size may not suit another algorithm, so that comes first.
        _expect_settings(existing, query.table(), ["kind"])
        query = query.like(existing.table)
        _expect_settings(existing, query.table())
    counts = _counted(inputs, query, tell, advance, watch)
    if query.save:
        counts.save(query.save)
    if query.into:
        with storage.locked(query.into):
            # Read again: another process may have added to it meanwhile.
            if existing := _existing(query, with_rows=True):
                _expect_settings(existing, counts.table)
                counts = existing.absorb(counts)
            counts.save(query.into)
    return counts


def _counted(
    inputs: Sequence[paths.Input],
    query: Query,
    tell: Tell,
    advance: Advance,
    watch: TypeWatch | None,
) -> Counts:
    statuses = [item.stat() for item in inputs]
    is_sized = all(stat.S_ISREG(status.st_mode) for status in statuses)
    total = sum(status.st_size for status in statuses) if is_sized else None
    table = query.table()
    report = Report(lambda size: advance(size, total))
    request = Request(query.reading, table.seed, report)
    scan = Scan(request, query.columns, [key.name for key in query.by], query.together, watch)

    def name_keys() -> None:
        # A key given by number has its name once the first file is open.
        table.keys = [
            key._replace(name=name) for key, name in zip(query.by, scan.key_labels, strict=True)
        ]

    def add(keys: list[Column], values: dict[str, Column], worker: int) -> None:
        name_keys()
        table.add(keys, values, worker)

    scan.run(inputs, add, workers.thread_count(query.threads))
    name_keys()
    table.finish(scan.labels, query.threads)
    for note in [
        *report.lines(),
        *(scan.watch.within_columns() if scan.watch and not watch else ()),
    ]:
        tell(note)
    return Counts(table)


def _inputs(arguments: Sequence[str], query: Query, tell: Tell) -> list[paths.Input]:
    """The files to read, none of which is the file to write."""
    inputs = paths.expand(arguments)
    if path := query.save or query.into:
        storage.expect_writable(path)
        same = paths.same_file(inputs, path)
        # An earlier run may have saved into the very folder that is read.
        if same and not (all(item.was_found for item in same) and saved.holds_counts(path)):
            raise UsageError(f"{path} is one of the files being read; save under another name")
        inputs = [item for item in inputs if item not in same]
    if query.save:
        saved.expect_no_data_at(query.save)
    if not inputs:
        tell(f"there are no files to read in {', '.join(arguments) or 'an empty list'}")
    return inputs


def _existing(query: Query, with_rows: bool) -> Counts | None:
    # An empty file, as mktemp leaves, holds nothing to lose.
    if query.into and os.path.exists(query.into) and os.path.getsize(query.into):
        return Counts.opened(query.into, query.max_groups, with_rows)
    return None


def _expect_settings(
    existing: Counts, table: Table, names: Sequence[str] = ("kind", "seed", "buckets")
) -> None:
    for name in names:
        own, given = getattr(existing.table, name), getattr(table, name)
        if own != given and name == "kind":
            raise MergeError(
                f"{existing.name} was built with another --algorithm; see gumbel inspect"
            )
        if own != given:
            raise MergeError(
                f"{existing.name} was built with {name} {own} and this count with {name} {given}; "
                f"give --{name} {own}, or leave it out"
            )
