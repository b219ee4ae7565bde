"""One change to a saved table: what it takes out and adds, and what it has done so far."""

import contextlib
import functools
import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

from gumbel_sketch.errors import MergeError, SketchError
from gumbel_sketch.filters.filter import Filter
from gumbel_sketch.notes import Level, Notes, counted, shell_word
from gumbel_sketch.places.place import Place
from gumbel_sketch.settings import NO_GROUP_LIMIT
from gumbel_sketch.stored import changes, periods
from gumbel_sketch.stored.changes import Change
from gumbel_sketch.stored.journal import KEPT_DAYS, Journal, Step
from gumbel_sketch.table.base import Table
from gumbel_sketch.table.groups import GroupTable
from gumbel_sketch.table.provenance import Provenance, differences
from gumbel_sketch.table.schema import Schema

_MOST_FALLS = 3


class WriteOptions(NamedTuple):
    """How a table is changed. Each switch is the command's flag of that name."""

    notes: Notes
    dry_run: bool = False
    no_undo: bool = False
    strict: bool = False
    # Whether to read a file that is saved over, to tell which of its periods change.
    compares: bool = False


class Update:
    """Takes out the groups that pass `remove`, and then adds those of `add`."""

    def __init__(
        self, table: Place, add: Table | None, remove: Filter | None, options: WriteOptions
    ) -> None:
        self.add, self.remove, self.options, self._name = add, remove, options, table.name
        self.notes, self.dry_run = options.notes, options.dry_run
        self.journal = Journal(table, options.notes, options.strict)
        self.change = Change()
        # The names of the files that were written or deleted.
        self.written: set[str] = set()
        # By the name of the file, the periods that were added to and yet did not change.
        self.unchanged: dict[str, set[str]] = {}
        self._lock = threading.Lock()

    @property
    def starts_afresh(self) -> bool:
        """Whether the table also forgets its columns and its provenance."""
        return self.remove is not None and self.remove.passes_all

    @property
    def keeps_only(self) -> bool:
        """Whether the table is merged over itself, which may make a file's sketches smaller."""
        return self.remove is not None and self.remove.is_negated

    @property
    def _is_drop(self) -> bool:
        return self.add is None and not self.keeps_only

    @property
    def range(self) -> str | None:
        """The tests for what it replaces or drops, as the journal records them."""
        if self.remove is None:
            return None
        return " ".join(sorted(test.recorded for test in self.remove.tests if test.spans))

    def removed_from(self, table: GroupTable) -> bytes:
        """Give the numbers of the groups that go."""
        # What the tests have to say matters only where dropping is all that was asked for.
        notes = self.notes if self._is_drop else Notes()
        return self.remove.groups(table, notes) if self.remove else b""

    def add_to(self, table: Table, stored: Callable[[], Sequence[str]] | None = None) -> None:
        """Merge the new groups into a table from the store, and note how they differ from it.

        If the table is only an outline, `stored` names its periods in order.
        """
        if self.remove and self.keeps_only:
            table.provenance = (~self.remove).recorded_in(table.provenance).hiding(table.labels)
        if self.add is None:
            return
        if not self.keeps_only:
            expect_settings(table, self.add.schema)
        stored = stored or functools.partial(periods.names_of, table)
        known, provenance = table.labels, self._provenance_with(table, self.add, stored)
        table.merge(table.match_columns(self.add))
        table.provenance = provenance.hiding(table.labels)
        for label in table.labels[len(known) :] if "" not in known else ():
            text = f"{table.name} had no column {label!r} until now; it has {', '.join(known)}"
            self.notes.note("", text)

    def _provenance_with(
        self, table: Table, added: Table, stored: Callable[[], Sequence[str]]
    ) -> Provenance:
        """Record from when the new groups' recipe holds, unless it is the one in force."""
        recipes = added.provenance.hiding(table.labels).recipes
        old = table.provenance.without_tests_on(added.provenance.unrecorded_columns)
        if old.filters is None:
            # What is known of later rows does not tell how the whole table was filtered.
            recipes = frozenset(recipe._replace(filters=None) for recipe in recipes)
        if old.recipes == recipes or added.is_empty:
            return old
        dated = [name for name in periods.names_of(added) if name != periods.NO_TIME]
        current = old.in_force(dated[-1] if dated else periods.NO_TIME)
        if "" not in (*table.labels, *added.labels):
            for text in differences(current, table.name, recipes, added.name):
                self.notes.note("", text)
        since = max([*dated[:1], current[0].since])
        known = {recipe._replace(since="") for recipe in current}
        new = {recipe._replace(since=recipe.since or since) for recipe in recipes - known}
        # To mend past periods says nothing of the nights to come.
        later = (name for name in stored() if dated[-1] < name < periods.NO_TIME) if dated else ()
        if new and (resumed := next(iter(later), None)):
            new |= {recipe._replace(since=resumed) for recipe in old.in_force(resumed)}
        return old._replace(recipes=old.recipes | new)

    def write(
        self, file: Place, name: str, data: bytes | None, change: Change, table: Table | None
    ) -> None:
        """Give a file the `data` of this table, or delete it; and first keep it, if that is due."""
        is_kept = self.remove is not None and not self.options.no_undo
        if is_kept and self.dry_run and change.reduced:
            self.journal.expect_writable()
        if not self.dry_run:
            if is_kept:
                names = {*change.added, *change.changed, *change.emptied}
                digests = changes.digests(table, names) if isinstance(table, GroupTable) else {}
                facts = {"periods": digests, "range": self.range, "adds": self.add is not None}
                self.journal.keep(file, name, data, change, facts)
            if data is None:
                file.remove()
            else:
                with file.replacing() as output:
                    output.write(data)
        self.record(name, change)

    def record_unchanged(self, name: str, touched: Sequence[str], change: Change) -> None:
        if self.add is not None:
            self.unchanged[name] = {*touched} - {*change.added, *change.changed}

    def record(self, name: str, change: Change) -> None:
        with self._lock:
            self.change = self.change.merged(change)
            self.written.add(name)

    def tidy_journal(self) -> None:
        """Bring the kept steps up to date with this change, and delete those that are too old."""
        steps = [] if self.dry_run else self.journal.expire()
        with contextlib.suppress(OSError):
            for step in (step for step in steps if self.unchanged.get(step.file)):
                if step.change != self.journal.change:
                    step.mark_written_again(self.unchanged[step.file], self.range)
        if self.options.no_undo:
            self._erase_copies()

    def _erase_copies(self) -> None:
        try:
            steps = self.journal.steps()
            erased = [*filter(self._is_erased, steps)]
            # What is left of a change is worth keeping only if it holds some groups.
            live = {s.change for s in steps if s not in erased and periods.is_file_name(s.file)}
            erased += [s for s in steps if s.change in {each.change for each in erased} - live]
            if not self.dry_run:
                numbers = {(step.change, step.number) for step in erased}
                self.journal.forget(lambda step: (step.change, step.number) in numbers)
        except PermissionError:
            self.notes.note(self._name, "any copies that were kept for undo could not be deleted")
            return
        if count := len({step for step in erased if step.old or step.undone}):
            verb = "would delete" if self.dry_run else "deleted"
            text = f"{verb} {counted(count, 'file')} that had been kept for undo"
            self.notes.note(self._name, text, level=Level.INFORMATION, is_urgent=True)

    def _is_erased(self, step: Step) -> bool:
        copy = step.old or step.undone
        if step.file in self.written or not (self.remove and copy):
            return step.file in self.written
        # An earlier change may have moved the groups to be erased from the table to here.
        from gumbel_sketch.stored.parquet import ParquetTable

        try:
            kept = ParquetTable(copy.snapshot().read(), NO_GROUP_LIMIT, self._name)
            return bool(self.remove.groups(kept.read(kept.outline()), Notes()))
        except SketchError:
            return True

    def report(self) -> None:
        """Say what was taken out, or in a dry run all that would change."""
        change = self.change
        if self.dry_run and self.add is not None:
            # What would be lost has a note of its own.
            shown = change._replace(emptied=()) if change.reduced else change
            plan = shown.described(["would add", "would change", "would empty"])
            plan = plan or ("would be written" if self.written else "would not change")
            self.notes.note(self._name, plan, level=Level.INFORMATION)
        if not change.reduced:
            return
        took, emptied = ("would take", "would empty") if self.dry_run else ("took", "emptied")
        losses = (
            [f"{emptied} {changes.listed(change.emptied)}"] if change.periods["emptied"] else []
        )
        if others := {*change.reduced} - {*change.emptied, ""}:
            losses.append(f"{took} values out of {changes.listed(others)}")
        fell = "would fall" if self.dry_run else "fell"
        for period, label, before, after in sorted({*change.falls})[:_MOST_FALLS]:
            column = f"{label!r} in " if label else ""
            losses.append(f"{column}{period or 'all'} {fell} from {before:,} to {after:,}")
        if len(change.falls) > _MOST_FALLS:
            losses.append(
                f"{counted(len(change.falls) - _MOST_FALLS, 'more count')} {fell} by over half"
            )
        losses += [f"{took} out the damaged {name} unread" for name in change.damaged[:_MOST_FALLS]]
        losses = losses or [f"{took} out {counted(change.groups_removed, 'group')}"]
        if self.journal.has_kept:
            command = f"gumbel undo {shell_word(self._name)}"
            losses.append(f"for {KEPT_DAYS} days, {command} takes this back")
        elif not self.dry_run:
            losses.append("no copy was kept for gumbel undo")
        is_slight = not (change.emptied or change.falls or change.damaged)
        is_expected = self._is_drop or (is_slight and not self.keeps_only)
        level = Level.INFORMATION if is_expected else Level.WARNING
        self.notes.note(self._name, "; ".join(losses), level=level)


def expect_settings(
    existing: Table, schema: Schema, names: tuple[str, ...] = ("kind", "seed", "buckets")
) -> None:
    """Refuse to add sketches that were made with other settings than a saved table's."""
    for name in names:
        own, given = getattr(existing.schema, name), getattr(schema, name)
        if own != given and name == "kind":
            raise MergeError(
                f"{existing.name} was built with another --algorithm; see gumbel inspect"
            )
        if own != given:
            raise MergeError(
                f"{existing.name} was built with {name} {own} and this count with {name} {given}; "
                f"give --{name} {own}, or leave it out"
            )
