"""A table of groups: one set of keys, and the kernel's sketches for each counted column."""

from __future__ import annotations

import threading
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from gumbel_sketch import _kernel, settings, workers
from gumbel_sketch._kernel import Column
from gumbel_sketch.errors import DataError, MergeError
from gumbel_sketch.sketch import Sketch
from gumbel_sketch.table import rows
from gumbel_sketch.table.base import UNKNOWN, UNNAMED, Table
from gumbel_sketch.table.listing import Numbers, Part, as_numbers, part_size
from gumbel_sketch.table.provenance import Provenance
from gumbel_sketch.table.schema import Schema

NO_VALUE = _kernel.hashed_column(bytes(8))
_ANY_VALUE = _kernel.hashed_column(b"\1" * 8)
# Threads that add rows take it to replace a table's schema or provenance.
_lock = threading.Lock()


class GroupTable(Table):
    """With no keys, all the rows are one group. An `add` that fails may have added some rows."""

    columns: dict[str, _kernel.Sketches]

    def __init__(
        self,
        schema: Schema,
        max_groups: int,
        provenance: Provenance = UNKNOWN,
        name: str = UNNAMED,
        counts_rows: bool = False,
    ) -> None:
        super().__init__(schema, provenance, name)
        self.max_groups = max_groups
        self.index = _kernel.KeyIndex(schema.seed, len(schema.keys), max_groups)
        # If rows are counted, this is a column that has a value in every one.
        self.row_counts = self._new_column() if counts_rows else None

    def __len__(self) -> int:
        return len(self.index)

    @property
    def counts_rows(self) -> bool:
        return self.row_counts is not None

    @property
    def is_empty(self) -> bool:
        sizes = (each.small_sizes(self.groups(label)) for label, each in self.columns.items())
        return not any(each.strip(b"\0") for each in sizes)

    def _new_column(self) -> _kernel.Sketches:
        return _kernel.Sketches(settings.log2(self.buckets))

    def column(self, label: str) -> _kernel.Sketches:
        # Of two threads that both find none, the first one's counts.
        return self.columns.get(label) or self.columns.setdefault(label, self._new_column())

    def blank(self, schema: Schema | None = None) -> GroupTable:
        schema = schema or self.schema
        return GroupTable(schema, self.max_groups, self.provenance, self.name, self.counts_rows)

    # Adding rows

    def add(self, keys: Sequence[Column], values: Mapping[str, Column], worker: int) -> list[int]:
        targets = [(self.column(label), column) for label, column in values.items()]
        if self.row_counts and targets:
            targets.append((self.row_counts, _ANY_VALUE.repeat(len(targets[0][1]))))
        self.add_formats(keys)
        return self.index.add(keys, targets, worker, self.counts_rows)[: len(values)]

    def add_formats(self, keys: Sequence[Column]) -> None:
        """Record in the schema the Arrow formats of these key columns."""
        pairs = zip(keys, self.schema.formats, strict=True)
        if any(key.format not in known for key, known in pairs):
            with _lock:
                formats = map(frozenset.union, self.schema.formats, ([key.format] for key in keys))
                self.schema = self.schema._replace(formats=tuple(formats))

    def add_edges(self, field: int, ticks: Collection[int]) -> None:
        """Record in the provenance that these ticks of a cut key held rows."""
        if not (edges := {(field, tick) for tick in ticks}) <= self.provenance.edges:
            with _lock:
                self.provenance = self.provenance._replace(edges=self.provenance.edges | edges)

    def finish(self, labels: Sequence[str], threads: int | None = 1) -> None:
        self.columns = {label: self.column(label) for label in labels}
        if not self.keys:
            self.add([], dict.fromkeys(labels, _kernel.hashed_column(b"")), 0)
        elif len(self) > _kernel.SHARDS:
            shards = [(each, n) for each in self.columns.values() for n in range(_kernel.SHARDS)]
            workers.run(shards, lambda job, _: job[0].settle(job[1]), workers.thread_count(threads))

    def restore_row_counts(self, rows: list[int], filled: Sequence[list[int]]) -> None:
        """Set each group's rows, and each column's values in its groups, in the order of keys."""
        order, self.row_counts = self.index.sorted(), self._new_column()
        self.row_counts.absorb_stored(order, NO_VALUE.repeat(len(self)), 0, self.seed)
        self.row_counts.add_filled(order, rows)
        for sketches, counts in zip(self.columns.values(), filled, strict=True):
            sketches.add_filled(sketches.among(order), counts)

    # Reading

    def groups(self, label: str) -> bytes:
        """Give the numbers of the groups in which a column was counted."""
        return self.columns[label].among(self.index.all())

    def other_groups(self, numbers: bytes) -> bytes:
        """Give the numbers of all the groups but these."""
        excluded = set(as_numbers(numbers))
        return as_numbers([n for n in as_numbers(self.index.all()) if n not in excluded]).tobytes()

    def fields(self, numbers: Numbers) -> list[Column]:
        """Give the key columns of these groups."""
        return [self.index.key(field, numbers) for field in range(len(self.keys))]

    def typed_key(self, field: int, numbers: Numbers) -> Column:
        """Give a key in its source's type, which says that 1 is true, or that 0.1 is a float32."""
        column = self.index.key(field, numbers)
        if len(formats := self.schema.formats[field] - {"n"}) == 1:
            [column.format] = formats
        return column

    def sketch(self, label: str, group: int) -> Sketch:
        return self.union(label, as_numbers([group]))

    def total(self, label: str) -> Sketch:
        return self.union(label, self.groups(label))

    def union(self, label: str, numbers: Numbers) -> Sketch:
        sketch = Sketch(buckets=self.buckets, seed=self.seed)
        self.columns[label].merge_into(numbers, sketch)
        return sketch

    def parts(self) -> Iterator[Part]:
        order = self.index.sorted()
        for label, sketches in self.columns.items():
            yield from self._in_parts(label, sketches, sketches.among(order))

    def key_parts(self, field: int) -> Iterator[Part]:
        groups = self.index.all()
        own = self.index.distinct(field, groups)[0] if len(self.keys) > 1 else groups
        return self._in_parts("", self._new_column(), own)

    def _in_parts(self, label: str, sketches: _kernel.Sketches, groups: bytes) -> Iterator[Part]:
        numbers, step = as_numbers(groups), part_size(self.buckets)
        for at in range(0, len(numbers) or 1, step):
            own = numbers[at : at + step]
            yield Part(label, self.index, sketches, own, self.row_counts, self.is_private)

    def results(self) -> Iterator[rows.Results]:
        return rows.of(self)

    def facts(self, label: str) -> Iterator[tuple[str, str]]:
        total = self.total(label)
        yield "distinct", rows.in_words(total.estimate(), *total.interval())

    # Making other tables

    def selected(self, numbers: bytes, labels: Sequence[str] | None = None) -> GroupTable:
        """Copy these groups, with all the columns or with some."""
        result = self.blank()
        result.absorb(self, numbers, self.fields(numbers), labels)
        return result

    def narrowed(self, label: str) -> GroupTable:
        """Copy one column, with no label and no count of rows."""
        result = self.selected(self.groups(label), [label])
        result.rename({label: ""})
        result.row_counts = None
        return result

    def by_keys(self, fields: Sequence[int]) -> GroupTable:
        """Copy the table with just the keys at these positions, in this order."""
        result, numbers = self.blank(self.schema.selected(fields)), self.index.all()
        edges = [(new, t) for new, old in enumerate(fields) for t in self.provenance.ticks(old)]
        result.provenance = self.provenance._replace(edges=frozenset(edges))
        result.absorb(self, numbers, [self.index.key(field, numbers) for field in fields])
        result.finish(self.labels)
        return result

    # Merging

    def absorb(
        self,
        source: GroupTable,
        numbers: bytes,
        keys: Sequence[Column],
        labels: Sequence[str] | None = None,
    ) -> None:
        """Add the sketches of some groups of `source` to the groups that `keys` name."""
        own = self.index.numbers(keys, len(as_numbers(numbers)))
        for label in source.labels if labels is None else labels:
            self.column(label).absorb(own, source.columns[label], numbers)
        if self.row_counts and source.row_counts:
            self.row_counts.absorb(own, source.row_counts, numbers)
        else:
            self.row_counts = None

    def merge(self, other: GroupTable) -> None:
        """Make this table the union of both. If that is refused, it stays as it was."""
        self.expect_alike(other)
        try:
            if (fields := self.schema.fields_in(other.schema)) != sorted(fields):
                other = other.by_keys(fields)
            schema = self.schema.merged(other.schema)
            self._expect_starts(schema)
            other._expect_starts(schema)
        except MergeError as error:
            if self.name == other.name:
                raise
            raise MergeError(f"cannot merge {self.name} and {other.name}: {error}") from None
        numbers = other.index.all()
        keys = other.fields(numbers)
        self.index.expect_room_for(keys, len(other))
        is_shrunk = schema.buckets < self.buckets
        self.schema, self.provenance = schema, self.provenance.merged(other.provenance)
        if is_shrunk:
            self.columns = {label: self._resized(old) for label, old in self.columns.items()}
            self.row_counts = self.row_counts and self._resized(self.row_counts)
        self.absorb(other, numbers, keys)

    def _expect_starts(self, schema: Schema) -> None:
        """Refuse to take a key that was not cut as cut, unless its values all start periods."""
        for field, (own, cut) in enumerate(zip(self.keys, schema.keys, strict=True)):
            is_newly_cut = cut.period and not own.period
            if is_newly_cut and not cut.is_start(
                self.index.key(field, self.index.all()), self.seed
            ):
                raise MergeError(f"one table is grouped by {cut} and the other by {own}")

    def _resized(self, sketches: _kernel.Sketches) -> _kernel.Sketches:
        result, numbers = self._new_column(), sketches.among(self.index.all())
        result.absorb(numbers, sketches, numbers)
        return result

    def __copy__(self) -> GroupTable:
        """Make a view that shares the sketches, and can be given another name or provenance."""
        view = object.__new__(GroupTable)
        vars(view).update(vars(self))
        return view

    # Passing between the workers of a cluster. This form is not stored, and so it may change.

    def __getstate__(self) -> dict[str, Any]:
        table = self if self.index.end == len(self) else self.copy()
        groups = table.index.all()

        def packed(sketches: _kernel.Sketches) -> tuple[bytes, tuple[bytes, bytes], list[int]]:
            own = sketches.among(groups)
            filled = sketches.filled(own) if self.counts_rows else []
            return own, sketches.stored(own, self.seed), filled

        columns = [*table.columns.items(), (None, table.row_counts)]
        return {
            "settings": (
                self.schema,
                self.max_groups,
                self.provenance,
                self.name,
                self.counts_rows,
            ),
            "keys": [table.index.encoded_keys(field, groups) for field in range(len(self.keys))],
            "size": len(table),
            "columns": {label: packed(each) for label, each in columns if each},
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        GroupTable.__init__(self, *state["settings"])
        keys = [_binary_column(key, self.seed).decoded(self.seed) for key in state["keys"]]
        # Groups are numbered as they come, so each gets the number that it had.
        self.index.numbers(keys, state["size"])
        for label, (numbers, stored, filled) in state["columns"].items():
            sketches = self.row_counts if label is None else self.column(label)
            assert sketches is not None
            sketches.absorb_stored(numbers, _binary_column(stored, self.seed), 0, self.seed)
            sketches.add_filled(numbers, filled)


def _binary_column(parts: tuple[bytes, bytes], seed: int) -> Column:
    import pyarrow as pa

    offsets, data = parts
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    array = pa.Array.from_buffers(pa.large_binary(), len(offsets) // 8 - 1, buffers)
    schema, exported = array.__arrow_c_array__()
    return _kernel.arrow_column(schema, exported, seed)


def as_groups(table: Table) -> GroupTable:
    """Refuse a table of the paper's sketches, for what only the default sketch can do."""
    if not isinstance(table, GroupTable):
        raise DataError(
            f"{table.name} holds one of the paper's algorithms, which keep too little for "
            "this; count the data again without --algorithm"
        )
    return table
