"""A saved table in one file: a lone sketch as its own bytes, and anything more as Parquet."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, BinaryIO

from gumbel_sketch import _kernel, trace, workers
from gumbel_sketch.errors import FormatError, SketchError, UsageError, blaming_file
from gumbel_sketch.filters.filter import Filter
from gumbel_sketch.notes import Level, Notes
from gumbel_sketch.places.place import ChangedError, Place
from gumbel_sketch.sketch import Sketch
from gumbel_sketch.stored import changes, periods
from gumbel_sketch.stored.changes import Change
from gumbel_sketch.stored.journal import Journal
from gumbel_sketch.stored.table import SavedTable
from gumbel_sketch.stored.update import Update
from gumbel_sketch.table import rows
from gumbel_sketch.table.base import UNNAMED, Table
from gumbel_sketch.table.groups import GroupTable, as_groups
from gumbel_sketch.table.schema import Schema

if TYPE_CHECKING:
    from gumbel_sketch.stored.parquet import ParquetTable

_PARQUET = b"PAR1"
_DATA_SUFFIXES = (".gz", ".zst", ".csv", ".tsv", ".txt", ".log", ".json", ".jsonl", ".xlsx")
# The name under which the journal keeps it.
_KEPT_NAME = "table"
# A table of more rows than this is streamed when it is added to; a smaller one is quicker to load.
_MOST_LOADED_ROWS = 50_000


class SavedFile(SavedTable):
    """It keeps the version that it first read or last wrote, whatever other writers do."""

    _version: Table | ParquetTable | None = None

    def _contents(self) -> Table | ParquetTable:
        if self._version is None:
            self._version = self._open(self.place)
        return self._version

    def _open(self, place: Place) -> Table | ParquetTable:
        place = place.snapshot((_PARQUET, _kernel.MAGIC))
        with io.BufferedReader(place.open()) as file:
            # Look first: a data file given by mistake may be far too large to read in.
            if (magic := file.read(4)) not in (_PARQUET, _kernel.MAGIC):
                advice = "gumbel count --save makes one"
                raise FormatError(f"{self.name} is not a saved sketch or table; {advice}")
            stays_open = magic == _PARQUET and place.is_file() and place.may_stay_open
            source = place if stays_open else magic + file.read()
        with blaming_file(self.name):
            return _opened(source, self.max_groups, self.name)

    def _whole(self, contents: Table | ParquetTable) -> Table:
        if isinstance(contents, Table):
            return contents.copy()
        with blaming_file(self.name):
            return contents.read(contents.outline())

    def outline(self) -> Table:
        return self._contents().outline()

    def loaded(self) -> Table:
        return self._whole(self._contents())

    def pieces(
        self, where: Filter, fields: Sequence[int], notes: Notes, work: Callable[[Table], Table]
    ) -> Iterator[Table]:
        contents = self._contents()
        if isinstance(contents, Table):
            if not contents.keys:
                return iter([contents.copy()])
            groups = as_groups(contents)
            return iter([work(groups.selected(where.groups(groups, notes)).by_keys(fields))])
        outline = contents.outline()

        def read(row_groups: range) -> Table:
            choose = (lambda keys: where.groups(keys, notes)) if where.tests else None
            with blaming_file(self.name):
                table = contents.read(outline, fields, choose, row_groups)
            return work(table)

        whole = contents.row_groups
        if len(whole) < 2 or not contents.is_as_written or trace.is_plain():
            return iter([read(whole)])
        trace.say(f"{self.name}: read by row groups, of which it has {len(whole):,}")
        return workers.in_order(read, [range(n, n + 1) for n in whole], workers.thread_count(None))

    def totals(self, added: Table) -> Iterator[rows.Results]:
        """Give all the file's counts. Those of a streamed one come straight from it."""
        if isinstance(contents := self._contents(), Table):
            return contents.results()
        from gumbel_sketch.stored.streaming import Union

        return rows.of(Union(contents, contents.outline()))

    def facts(self, notes: Notes) -> dict[str, object]:
        outline = self.outline()
        kind = "table of sketches" if outline.provenance.from_parquet else outline.schema.kind
        size = {"size": self.place.size()} if self.place.is_file() else {}
        return {"kind": kind, "format_version": outline.schema.format_version, **size}

    def outline_for_writing(self) -> Table | None:
        if self.place.has_locks:
            self.place.expect_writable()
        is_new = _is_empty(self.place)
        if not self.options.dry_run:
            self.place.expect_updates(is_new)
        return None if is_new else self._open(self.place).outline()

    def expect_to_save(self, schema: Schema | None = None) -> None:
        """`--save *.csv`, a slip for `--save NAME *.csv`, would lose the first data file."""
        if self.place.has_locks or not self.options.dry_run:
            self.place.expect_writable()
        is_filled = self.place.is_file() and self.place.size()
        if is_filled and not self.name.endswith(".gsk") and not is_saved_file(self.place):
            advice = "remove it, or use another name"
            raise UsageError(f"{self.name} exists and is not a saved sketch; {advice}")

    def file_in(self, held: Place, name: str) -> Place:
        return held

    def _apply(self, update: Update) -> None:
        if update.add is not None and not update.dry_run and _is_empty(self.place):
            self._note_format(update.add, update.notes)
            Journal(self.place, update.notes).mark_new_table()
        if update.add is not None and update.starts_afresh:
            # This does not depend on what the file holds, so it needs no lock and no condition.
            self._save(update.add, update)
            update.tidy_journal()
            return
        with self.locked() as held:
            if update.dry_run:
                self._change(held, update)
            else:
                held.update(lambda current: self._change(current, update))
            update.tidy_journal()

    def _note_format(self, table: Table, notes: Notes) -> None:
        if self.name.lower().endswith(_DATA_SUFFIXES):
            kind = "Parquet" if _is_parquet(table, False) else "a sketch's own bytes"
            advice = "for the counts as text, redirect the command's output"
            text = f"{self.name} is saved as {kind}, whatever its name says; {advice}"
            notes.note("", text, level=Level.INFORMATION, is_urgent=True)

    def _save(self, table: Table, update: Update) -> None:
        change = Change(added=tuple(periods.names_of(table)))
        before = self._stored_periods()
        lost = tuple(before - {*change.added})
        # A rolling export loses a period each night, but --save in place of --into loses most.
        is_slip = 2 * len(lost) >= len(before) > 0
        if (update.dry_run or update.options.compares or is_slip) and self.place.is_file():
            with contextlib.suppress(SketchError):
                old, new = as_groups(self._whole(self._open(self.place))), as_groups(table)
                if old.schema.is_like(new.schema):
                    found = changes.compare(old, old.index.all(), new, change.added, is_drop=True)
                    change = Change(found.added, found.changed, found.emptied)
        if not is_slip:
            if lost and not update.dry_run:
                text = f"saving over it emptied {changes.listed(lost)}"
                update.notes.note(self.name, text, level=Level.INFORMATION)
            return self._write(self.place, table, change, update)
        write(data := io.BytesIO(), table, self.name.lower().endswith(".parquet"))
        change = change._replace(emptied=lost, reduced=lost)
        update.write(self.place, _KEPT_NAME, data.getvalue(), change, table)
        self._version = self._version if update.dry_run else table
        return None

    def _stored_periods(self) -> set[str]:
        """Name the periods that the file has now, if it is a table with a time key."""
        with contextlib.suppress(SketchError):
            stored = None if _is_empty(self.place) else self._open(self.place)
            if stored and not isinstance(stored, Table) and stored.schema.time_field is not None:
                return {*periods.names_of(stored.times())}
        return set()

    def _write(self, place: Place, table: Table, change: Change, update: Update) -> None:
        """Write a table with no copy in memory, where nothing is to be kept."""
        if not update.dry_run:
            with place.replacing() as file:
                write(file, table, self.name.lower().endswith(".parquet"))
            self._version = table
        update.record(_KEPT_NAME, change)

    def _change(self, place: Place, update: Update) -> None:
        touched = () if update.add is None else tuple(periods.names_of(update.add))
        if update.add is not None and _is_empty(place):
            return self._write(place, update.add, Change(added=touched), update)
        contents = self._open(place)
        if not isinstance(contents, Table) and self._streamed(place, contents, update):
            return None
        old = self._whole(contents)
        if not old.keys:
            update.add_to(old)
            return self._write(place, old, Change(), update)
        old = as_groups(old)
        removed = update.removed_from(old)
        table = old.selected(old.other_groups(removed)) if removed else old.copy()
        update.add_to(table)
        old.rename(dict(zip(old.labels, table.labels, strict=False)))
        if removed and update.add is not None and not update.keeps_only:
            table.finish([label for label in table.labels if table.groups(label)])
        change = changes.compare(old, removed, table, touched, is_drop=update.add is None)
        update.record_unchanged(_KEPT_NAME, touched, change)
        if change.reduced:
            update.write(place, _KEPT_NAME, to_bytes(table), change, table)
            self._version = contents if update.dry_run else table
        elif update.add is not None or update.keeps_only:
            self._write(place, table, change, update)
        return None

    def _streamed(self, place: Place, old: ParquetTable, update: Update) -> bool:
        """Add to a large file without loading it, if it is plainly like the new groups."""
        added, new = old.outline(), update.add
        if not isinstance(new, GroupTable) or not len(new) or update.remove or update.dry_run:
            return False
        is_named = "" not in (*added.labels, *new.labels)
        is_alike = (
            old.is_own and is_named and (added.keys, added.buckets) == (new.keys, new.buckets)
        )
        if old.rows <= _MOST_LOADED_ROWS or not is_alike or trace.is_plain():
            return False
        from gumbel_sketch.stored import parquet, streaming

        trace.say(f"{self.name}: streamed, as it has {old.rows:,} rows")
        update.add_to(added)
        union = streaming.Union(old, added)
        try:
            with place.replacing() as file, blaming_file(self.name):
                parquet.write(file, union)
        except streaming.OutOfOrder:
            trace.say(f"{self.name}: loaded whole, as its rows are out of order")
            return False
        self._version = self._open(place)
        update.record(_KEPT_NAME, change := union.change())
        update.record_unchanged(_KEPT_NAME, periods.names_of(new), change)
        return True


def _is_empty(place: Place) -> bool:
    """An empty file, as mktemp leaves, holds nothing to lose."""
    return not place.exists() or not place.size()


def is_saved_file(place: Place, from_any_tool: bool = False) -> bool:
    # To look into each of a bucket's logs would fetch them all twice.
    if not place.is_cheap_to_open and place.name.endswith(_DATA_SUFFIXES):
        return False
    try:
        if (magic := place.read(4)) != _PARQUET:
            return magic == _kernel.MAGIC
        from gumbel_sketch.stored import parquet

        return parquet.is_table(place, from_any_tool)
    except ChangedError:
        return is_saved_file(place.snapshot(), from_any_tool)


def _opened(source: Place | bytes, max_groups: int, name: str) -> Table | ParquetTable:
    """Open a Parquet table that has keys, to be read in parts; read anything else now."""
    if isinstance(source, Place) or source.startswith(_PARQUET):
        from gumbel_sketch.stored.parquet import ParquetTable

        stored = ParquetTable(source, max_groups, name)
        return stored if stored.schema.keys else stored.read(stored.outline())
    if _kernel.unseal(source)[0] < _kernel.FIRST_PAPER_KIND:
        sketch = Sketch.from_bytes(source)
        groups = GroupTable(Schema.of([], sketch.buckets, sketch.seed), 1, name=name)
        groups.finish([""])
        groups.column("").put(0, sketch)
        return groups
    from gumbel_sketch.paper import catalog
    from gumbel_sketch.paper.table import PaperTable

    table = PaperTable(catalog.from_bytes(source), name=name)
    table.finish([""])
    return table


def from_bytes(data: bytes, max_groups: int) -> Table:
    contents = _opened(data, max_groups, UNNAMED)
    return contents if isinstance(contents, Table) else contents.read(contents.outline())


def to_bytes(table: Table) -> bytes:
    write(file := io.BytesIO(), table, prefers_parquet=True)
    return file.getvalue()


def _is_parquet(table: Table, prefers_parquet: bool) -> bool:
    is_single = len(table.labels) == 1 and not table.keys
    is_wanted = prefers_parquet or table.provenance.from_parquet or not is_single
    return isinstance(table, GroupTable) and is_wanted


def write(file: BinaryIO, table: Table, prefers_parquet: bool) -> None:
    if _is_parquet(table, prefers_parquet):
        from gumbel_sketch.stored import parquet

        parquet.write(file, as_groups(table))
    elif len(table.labels) == 1:
        file.write(table.total(table.labels[0]).to_bytes())
    else:
        raise UsageError("the paper's algorithms are saved one to a file; choose a column with -c")
