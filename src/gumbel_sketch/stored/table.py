"""A saved table, be it a file or a folder: the one way to read it, and the one way to change it."""

import abc
import contextlib
import itertools
import sys
from collections.abc import Callable, Collection, Iterator, Sequence

from gumbel_sketch import names
from gumbel_sketch.derived.derivation import NOTHING, Derivation
from gumbel_sketch.errors import DataError, MergeError, UsageError
from gumbel_sketch.filters.filter import EVERYTHING, Filter
from gumbel_sketch.notes import Notes, shell_line
from gumbel_sketch.places.place import Place
from gumbel_sketch.stored.changes import Change
from gumbel_sketch.stored.update import Update, WriteOptions, expect_settings
from gumbel_sketch.table.base import Table
from gumbel_sketch.table.groups import as_groups
from gumbel_sketch.table.rollup import Rollup
from gumbel_sketch.table.rows import Results
from gumbel_sketch.table.schema import Schema


class SavedTable(abc.ABC):
    def __init__(self, place: Place, max_groups: int, options: WriteOptions) -> None:
        self.place, self.name = place, place.name
        self.max_groups, self.options = max_groups, options
        # What the latest update did, even if it then failed.
        self.change = Change()

    # Reading

    @abc.abstractmethod
    def outline(self) -> Table:
        """Read the table without its groups. One that is not there is an error."""

    @property
    def schema(self) -> Schema:
        return self.outline().schema

    @abc.abstractmethod
    def pieces(
        self, where: Filter, fields: Sequence[int], notes: Notes, work: Callable[[Table], Table]
    ) -> Iterator[Table]:
        """Give what `work` makes of the groups that pass, read in pieces and by these keys."""

    def anchored(self) -> "SavedTable":
        """Give the same table, bound to where it is now, for reading later."""
        return self

    def loaded(self) -> "Table | SavedTable":
        """Give what `Counts.load` holds on to: the groups themselves, or where to find them."""
        return self.anchored()

    @abc.abstractmethod
    def totals(self, added: Table) -> Iterator[Results]:
        """Give the counts to show once a table is added."""

    @abc.abstractmethod
    def facts(self, notes: Notes) -> dict[str, object]:
        """Describe how the table is kept, and note what is amiss there."""

    def has(self, file: Place) -> bool:
        """Tell whether a file that is to be read as data is a part of this table."""
        return False

    def read(
        self,
        where: Filter = EVERYTHING,
        by: Rollup | None = None,
        notes: Notes | None = None,
        shared: Filter | None = None,
        derivation: Derivation = NOTHING,
    ) -> Table:
        """Read the groups that pass and roll them up, in memory for the answer and a few pieces.

        If a `shared` filter is given, it gains what the tests met, and reports that in their place.
        """
        outline, notes = self.outline(), notes or Notes()
        where = where.bound_to(outline)
        extended = derivation.applied_to(as_groups(outline), notes) if derivation else outline
        if derivation and (by is None or by.keys is None):
            by = (by or Rollup(None))._replace(keys=extended.schema.key_names)
        keys = by.of(extended, Notes()).keys if by else outline.keys
        derivation = derivation.only(key.name for key in keys)
        # Groups that differ only in keys that are not needed merge as they are read.
        asked = [*where.columns(), *derivation.sources(key.name for key in keys)]
        needed = {names.match(name, outline.schema.key_names, self.name) for name in asked}
        fields = [field for field, key in enumerate(outline.keys) if key.name in needed]
        blank = as_groups(outline).by_keys(fields) if outline.keys else outline
        # How a key's values are read as times is settled by all of them together.
        uncut = {key.name for key in extended.keys if not key.period}
        reads_times = any(key.period and key.name in uncut for key in keys)

        def rolled_up(table: Table) -> Table:
            return by.of(table, notes) if by and table.keys != keys else table

        def work(piece: Table) -> Table:
            if derivation:
                piece = derivation.applied_to(as_groups(piece), own := Notes())
                # A piece lacks the keys that are not needed, of which there is nothing to say.
                notes.add(note for note in own if note.count)
            return piece if reads_times else rolled_up(piece)

        pieces, blank = self.pieces(where, fields, notes, work), work(blank)
        result = next(pieces, None)
        result = blank.copy() if result is None else result
        for piece in itertools.chain(pieces, [blank]):
            result.merge(piece)
        result.finish(
            outline.labels + [each for each in result.labels if each not in outline.labels]
        )
        result = rolled_up(result)
        is_parquet = outline.provenance.from_parquet and not (by and outline.keys)
        provenance = where.recorded_in(result.provenance).deriving(derivation.recorded)
        result.provenance = provenance.hiding(result.labels)._replace(from_parquet=is_parquet)
        if shared is None:
            where.report(notes, self.name)
        else:
            for seen, own in zip(shared.seen, where.seen, strict=True):
                seen.merge(own)
        return result

    # Checks before a long run

    @abc.abstractmethod
    def outline_for_writing(self) -> Table | None:
        """Give the outline, or None if there is no table yet. Refuse what cannot be updated."""

    @abc.abstractmethod
    def expect_to_save(self, schema: Schema | None = None) -> None:
        """Refuse a place where `save` would fail, or would overwrite something else."""

    def expect_to_hold(self, schema: Schema) -> None:  # noqa: B027
        """Refuse a table that cannot be kept in this form."""

    def expect_to_add(self, existing: Table | None, empty: Table) -> Table:
        """Try adding an empty table to the `existing` outline, and give the outline after it."""
        result = empty if existing is None else existing.copy()
        if existing is not None:
            expect_settings(existing, empty.schema)
            # A key that is given by number has no name until a file is read.
            is_numbered = any(map(str.isdigit, empty.schema.key_names))
            if not (is_numbered and len(empty.keys) == len(existing.keys)):
                self._expect_no_new_key(existing, empty)
                empty.finish(existing.labels)
                result.merge(empty)
        self.expect_to_hold(result.schema)
        result.name = self.name
        return result

    def _expect_no_new_key(self, existing: Table, added: Table) -> None:
        """Refuse more keys than the table has, with the command that gives it those."""
        known = existing.schema.key_names
        if not (known and set(known) < set(added.schema.key_names)):
            return
        new = [name for name in added.schema.key_names if name not in known]
        if any(map(str.isdigit, new)):
            return
        words = ["gumbel", "merge", self.name]
        for key in added.keys:
            words += ["--derive", f"{key.name}=null"] if key.name in new else []
        for key in added.keys:
            words += ["--by", str(key._replace(zone=None)) if key.name in new else key.name]
        words += ["--save", "new/" if self.place.means_folder() else "new.parquet"]
        raise MergeError(
            f"{self.name} is grouped by {', '.join(known)}, and not by {', '.join(new)}. To give "
            f"its history a missing value there, run {shell_line(words)} and add to that"
        )

    # Changing

    def update(self, add: Table | None = None, remove: Filter | None = None) -> Change:
        """Take out the groups that pass `remove`, add those of `add`, and tell what was lost.

        No other writer comes between the reading and the writing of a file.
        """
        if self.options.strict:
            trial = self.options._replace(notes=Notes(), dry_run=True)
            self._run(Update(self.place, add, remove, trial))
            self.options.notes.add(trial.notes.warnings())
            self.options.notes.expect_no_warning()
        return self._run(Update(self.place, add, remove, self.options))

    def _run(self, update: Update) -> Change:
        try:
            self._apply(update)
        except PermissionError:
            if update.journal.has_kept and not update.written:
                update.journal.close(update.journal.change)
            raise
        finally:
            # A change that stops half-way has to say what it took out too.
            self.change = update.change
            if update.written or not sys.exception():
                update.report()
            update.notes.flush()
        return update.change

    @abc.abstractmethod
    def _apply(self, update: Update) -> None: ...

    def locked(self) -> contextlib.AbstractContextManager[Place]:
        return contextlib.nullcontext(self.place) if self.options.dry_run else self.place.locked()

    @abc.abstractmethod
    def file_in(self, held: Place, name: str) -> Place:
        """Give the file of a name that the journal has, within the table's locked place."""

    def after_undo(self, held: Place, restored: Collection[str]) -> None:  # noqa: B027
        """Bring the rest of the table into step with the files that were restored."""

    def save(self, table: Table) -> Change:
        """Make it hold just this table."""
        return self.update(table, EVERYTHING)

    def add(self, table: Table) -> Change:
        return self.update(table)

    def replace(self, table: Table, where: Filter) -> Change:
        """Make the periods that pass hold just this table's groups, unless it is empty."""
        notes = self.options.notes
        if table.is_empty:
            cause = "every value was missing" if len(as_groups(table)) else "no row passed"
            notes.note("", f"{cause}, so nothing in {self.name} was replaced; see gumbel drop")
            return self.update(table.outline())
        if (existing := self.outline_for_writing()) is not None:
            counted = existing.match_columns(table.outline()).labels
            for label in (label for label in existing.labels if label and label not in counted):
                notes.note("", f"this run did not count {label!r}, so the replaced periods lose it")
        return self.update(table, where)

    def drop(self, where: Filter) -> Change:
        """Remove the groups that pass."""
        if not where.tests:
            raise UsageError("say which groups to drop, as in --where 'day<2024-01-01'")
        change = self.update(remove=(where := self._exact(where)))
        where.report(self.options.notes, self.name)
        return change

    def keep_only(self, where: Filter, add: Table | None) -> Change:
        """Remove the groups that do not pass, of which some must, and add those of a table."""
        where = self._exact(where)
        if where.tests and (add is None or add.is_empty):
            keys, causes = Rollup([self.schema.keys[0].name]), Notes()
            if self.read(where, keys, causes).is_empty:
                refusal = f"no group passed --where, so {self.name} was left as it is"
                raise DataError(". ".join([refusal, *map(str, causes.condensed())]))
        return self.update(add, ~where)

    def _exact(self, where: Filter) -> Filter:
        """Bind a filter that is to take groups out, and refuse one that may take too many."""
        where = where.bound_to(self.outline())
        where.expect_plain_meaning(self.name)
        where.expect_whole_periods(self.name)
        return where
