"""What every table does, whether it holds the default sketch or one of the paper's."""

from __future__ import annotations

import abc
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

from gumbel_sketch import names
from gumbel_sketch._kernel import Column
from gumbel_sketch.errors import MergeError, UsageError
from gumbel_sketch.notes import Notes
from gumbel_sketch.table.keys import Key
from gumbel_sketch.table.provenance import Provenance, differences
from gumbel_sketch.table.schema import Schema

if TYPE_CHECKING:
    from gumbel_sketch.table.rows import Results

UNNAMED = "this count"
UNKNOWN = Provenance()


class Table(abc.ABC):
    """Holds the sketches of each counted column, under its label. Messages call it by `name`."""

    # Whether no other thread can change it, so that it may be read without the GIL.
    is_private = False

    def __init__(self, schema: Schema, provenance: Provenance, name: str) -> None:
        self.schema, self.provenance, self.name = schema, provenance, name
        self.columns: dict[str, Any] = {}

    @property
    def keys(self) -> tuple[Key, ...]:
        return self.schema.keys

    @property
    def buckets(self) -> int:
        return self.schema.buckets

    @property
    def seed(self) -> int:
        return self.schema.seed

    @property
    def labels(self) -> list[str]:
        """The names of the counted columns. A name is empty where a file did not record it."""
        return list(self.columns)

    @property
    def counts_rows(self) -> bool:
        return False

    @property
    def is_empty(self) -> bool:
        """Whether no value at all was counted."""
        return not any(any(rows.highs) for rows in self.results())

    @abc.abstractmethod
    def blank(self) -> Self:
        """Make a table like this one, with no columns."""

    @abc.abstractmethod
    def add(self, keys: Sequence[Column], values: Mapping[str, Column], worker: int) -> list[int]:
        """Add rows whose keys are cut, and give the number of missing values in each column.

        Each of several threads calls this as its own worker.
        """

    @abc.abstractmethod
    def finish(self, labels: Sequence[str], threads: int | None = 1) -> None:
        """After the last row, keep these columns in this order, whether or not they have values."""

    @abc.abstractmethod
    def merge(self, other: Self) -> None:
        """Add the other table's sketches to those with the same label and key."""

    @abc.abstractmethod
    def total(self, label: str) -> Any:
        """Make the sketch of all of a column's values."""

    @abc.abstractmethod
    def results(self) -> Iterator[Results]: ...

    @abc.abstractmethod
    def facts(self, label: str) -> Iterator[tuple[str, str]]:
        """Describe one column, under headings."""

    def caveats(self) -> Iterator[str]:
        """Say what a reader of the results should know."""
        return iter(())

    def copy(self) -> Self:
        result = self.blank()
        result.merge(self)
        return result

    def outline(self) -> Self:
        """Make a table like this one, with its columns and without their values."""
        result = self.blank()
        result.finish(self.labels)
        return result

    def rename(self, labels: Mapping[str, str]) -> None:
        """Keep only these columns, under new labels."""
        self.columns = {new: self.columns[old] for old, new in labels.items()}

    def label_of(self, column: str | None) -> str:
        """Find the counted column that the user means, who need not name the only one."""
        if self.labels == [""] or (len(self.labels) == 1 and not column):
            return self.labels[0]
        if not column:
            known = ", ".join(self.labels)
            raise UsageError(f"choose a column of {self.name} with column= or with -c: {known}")
        return names.find(column, self.labels, self.name)

    def expect_alike(self, other: Table) -> None:
        """Refuse a table that could not merge with this one, whatever columns they count."""
        if self.seed != other.seed:
            raise MergeError(
                f"{self.name} was built with seed {self.seed} and {other.name} with seed "
                f"{other.seed}; rebuild one with --seed"
            )
        if self.schema.kind != other.schema.kind or bool(self.keys) != bool(other.keys):
            own, theirs = (
                f"groups by {schema.grouping}" if schema.keys else f"an ungrouped {schema.kind}"
                for schema in (self.schema, other.schema)
            )
            advice = "; gumbel merge --total drops the keys" if self.keys or other.keys else ""
            raise MergeError(f"{self.name} holds {own} and {other.name} {theirs}{advice}")

    def note_differences(self, other: Table, notes: Notes) -> None:
        """Note how the other table was counted differently. A lone sketch's file does not say."""
        if "" not in (*self.labels, *other.labels):
            ours, theirs = self.provenance.recipes, other.provenance.recipes
            for text in differences(ours, self.name, theirs, other.name):
                notes.note("", text)

    def match_columns(self, other: Self) -> Self:
        """Prepare a merge with a table from elsewhere, whose columns may be spelled otherwise.

        A column of this table that has no name takes the other's. The other table is given back
        under this one's labels, as a copy if any differs.
        """
        self.expect_alike(other)
        ours, theirs = self._labels_beside(other), other._labels_beside(self)
        free = [label for label in ours.values() if label not in theirs.values()]
        alike = {old: names.match(new, free, self.name) or new for old, new in theirs.items()}
        if len(set(alike.values())) == len(theirs):
            theirs = alike
        self.rename(ours)
        if theirs != {label: label for label in other.labels}:
            other = other.copy()
            other.rename(theirs)
        return other

    def _labels_beside(self, other: Table) -> dict[str, str]:
        """Give each column's label in a union, where one with no name must be the other's."""
        if "" not in self.labels or "" in other.labels:
            return {label: label for label in self.labels}
        if len(self.labels) == len(other.labels) == 1:
            return {"": other.labels[0]}
        if len(other.labels) < 2:
            return {label: label for label in self.labels}
        if self.keys and not any(self.results()):
            return {}
        raise MergeError(
            f"{self.name} does not say which column it counts, and {other.name} counts "
            f"several: {', '.join(other.labels)}"
        )
