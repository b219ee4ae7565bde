"""What a scan has found. The results of scans of neighbouring files merge into that of all."""

import copy
from typing import NamedTuple

from gumbel_sketch import names
from gumbel_sketch.counting.columns import ColumnNames, Header
from gumbel_sketch.counting.damaged_values import DamageWatch
from gumbel_sketch.counting.derived_columns import SourcesSeen
from gumbel_sketch.counting.intake import RowCounts, TimeColumn, note_times
from gumbel_sketch.counting.mixed_types import TypeWatch
from gumbel_sketch.counting.query import Query
from gumbel_sketch.derived.derivation import weighed
from gumbel_sketch.errors import DataError
from gumbel_sketch.filters.warnings import FilterWarnings
from gumbel_sketch.notes import Level, Notes
from gumbel_sketch.table.base import Table
from gumbel_sketch.table.keys import default_names
from gumbel_sketch.times.parser import TimeParser


class Decisions(NamedTuple):
    """What earlier files decide for later ones: the names of columns, and how times are read."""

    columns: ColumnNames
    parsers: dict[TimeColumn, TimeParser]

    def merge(self, later: "Decisions") -> None:
        self.columns.merge(later.columns)
        for column, parser in later.parsers.items():
            self.parsers[column].merge(parser)

    def copy(self) -> "Decisions":
        return copy.deepcopy(self)


class ScanResult:
    def __init__(
        self, table: Table, decisions: Decisions, seen: list[FilterWarnings], rows: RowCounts
    ) -> None:
        self.table, self.decisions, self.seen, self.rows = table, decisions, seen, rows
        self.notes = Notes()
        self.types, self.damage = TypeWatch(), DamageWatch()
        # For each column whose times are still ambiguous, the error if nothing settles them.
        self.ambiguities: dict[TimeColumn, DataError] = {}
        # The number of files with records, and for each field those in which no record had it.
        self.files_with_records = 0
        self.lacking: dict[str, list[Header]] = {}
        self.sources = SourcesSeen()

    def merge(self, later: "ScanResult") -> None:
        self.table.merge(later.table)
        self.decisions.merge(later.decisions)
        for seen, more in zip(self.seen, later.seen, strict=True):
            seen.merge(more)
        self.rows.merge(later.rows)
        self.notes.add(later.notes)
        self.types.merge(later.types)
        self.damage.merge(later.damage)
        self.ambiguities = {**self.ambiguities, **later.ambiguities, **self.ambiguities}
        self.files_with_records += later.files_with_records
        self.sources.merge(later.sources)
        for field, files in later.lacking.items():
            self.lacking.setdefault(field, []).extend(files)

    def expect_fields(self, query: Query) -> None:
        """Refuse a field that no file had, once all the files are read."""
        self.sources.expect_enough(query.used_derivation)
        for field, files in self.lacking.items():
            if len(files) == self.files_with_records:
                raise names.no_such_column(field, files[0].columns, files[0].name, files[0].hint)

    def named_table(self, query: Query) -> Table:
        """Make the result's own table ready to show, with the names that the files decided."""
        table, columns = self.table, self.decisions.columns
        table.finish(columns.labels, query.threads)
        keys = [columns.label(key.name) for key in query.keys]
        if not (columns.asked or columns.found) and any(map(str.isdigit, keys)):
            # No file has named them, and keys with no names merge by position.
            keys = default_names(len(keys))
        table.schema = table.schema.renamed(keys)
        counted = {*columns.counted, *map(columns.label, columns.counted), *columns.found}
        private = [*counted, *(name for name, label in columns.asked.items() if label in counted)]
        provenance = query.provenance(table.schema).hiding(query.derivation.related(private))
        table.provenance = provenance._replace(edges=table.provenance.edges)
        table.is_private = True
        return table

    def report(self, query: Query, notes: Notes) -> None:
        """Raise the errors and add the notes that can be known only after the last row."""
        for error in self.ambiguities.values():
            raise error
        notes.add(weighed(self.notes, self.rows.derived))
        notes.add(self.sources.notes(query.derivation))
        for name in query.unused_names():
            notes.note("", f"nothing uses the derived column {name!r}", level=Level.INFORMATION)
        for field, files in self.lacking.items():
            for file in files:
                notes.note(file.name, f"no record has the field {field!r}")
        keys = [key._replace(name=self.decisions.columns.label(key.name)) for key in query.keys]
        note_times(self.decisions.parsers, keys, query.tz, notes)
        where = query.filter()
        where.seen = self.seen
        where.report(notes)
        for text in [*self.types.within_columns(), *self.damage.warnings()]:
            notes.note("", text)
