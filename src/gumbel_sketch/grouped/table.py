"""A table of groups: one set of keys, and the kernel's sketches for each counted column."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from gumbel_sketch import _kernel, settings, workers
from gumbel_sketch._kernel import Column
from gumbel_sketch.errors import MergeError
from gumbel_sketch.grouped import rows
from gumbel_sketch.grouped.keys import Key, is_unnamed
from gumbel_sketch.grouped.listing import Part, as_numbers, part_size
from gumbel_sketch.sketch import Sketch
from gumbel_sketch.values.columns import PIECE, aligned
from gumbel_sketch.values.containers import columns

# Short enough that the hashes of a piece are still in cache when they reach their groups.
_PIECE = 2**15


class GroupTable:
    """With no keys, all the rows are one group. A call that fails may have added some rows."""

    kind = "sketch"

    def __init__(self, keys: Sequence[Key], buckets: int, seed: int, max_groups: int) -> None:
        self.keys = list(keys)
        self.formats: list[set[str]] = [set() for _ in keys]
        self.buckets = buckets
        self.seed = seed
        self.max_groups = max_groups
        self.error: float | None = settings.standard_error(buckets)
        self.index = _kernel.KeyIndex(seed, len(keys), max_groups)
        self.columns: dict[str, _kernel.Sketches] = {}

    @classmethod
    def of_sketch(cls, sketch: Sketch) -> GroupTable:
        table = cls([], sketch.buckets, sketch.seed, 1)
        table.finish([""])
        table.column("").put(0, sketch)
        return table

    def __len__(self) -> int:
        return len(self.index)

    @property
    def labels(self) -> list[str]:
        return list(self.columns)

    def column(self, label: str) -> _kernel.Sketches:
        # Of two threads that both find none, the first one's counts.
        return self.columns.get(label) or self.columns.setdefault(
            label, _kernel.Sketches(settings.log2(self.buckets))
        )

    def add(self, keys: Sequence[Column], values: Mapping[str, Column], worker: int) -> None:
        """Several threads may call this at once, each as a worker of its own."""
        targets = [(self.column(label), column) for label, column in values.items()]
        self.index.add(self.admit(keys), targets, worker)

    def update(
        self, keys: Sequence[object], values: Mapping[str, object], threads: int | None
    ) -> None:
        """Add whole containers, which must all be of one length."""
        streams = [columns(source, self.seed, as_keys=True) for source in keys]
        streams += [columns(source, self.seed) for source in values.values()]

        def add(piece: list[Column], worker: int) -> None:
            self.add(piece[: len(keys)], dict(zip(values, piece[len(keys) :], strict=True)), worker)

        workers.run(aligned(streams, _PIECE if keys else PIECE), add, workers.thread_count(threads))

    def admit(self, fields: Sequence[Column]) -> list[Column]:
        """Cut key columns to their periods, and note their formats."""
        fields = [key.cut(field, self.seed) for key, field in zip(self.keys, fields, strict=True)]
        for formats, field in zip(self.formats, fields, strict=True):
            formats.add(field.format)
        return fields

    def finish(self, labels: Sequence[str], threads: int | None = 1) -> None:
        """After the last row: keep these columns, in this order, be they empty or not."""
        self.columns = {label: self.column(label) for label in labels}
        if not self.keys:
            self.add([], dict.fromkeys(labels, _kernel.hashed_column(b"")), 0)
        elif len(self) > _kernel.SHARDS:
            shards = [(each, n) for each in self.columns.values() for n in range(_kernel.SHARDS)]
            workers.run(shards, lambda job, _: job[0].settle(job[1]), workers.thread_count(threads))

    def rename(self, labels: Mapping[str, str]) -> None:
        """Keep only these columns, under new labels."""
        self.columns = {new: self.columns[old] for old, new in labels.items()}

    def sketch(self, label: str, group: int) -> Sketch:
        return self._union(label, as_numbers([group]))

    def total(self, label: str) -> Sketch:
        return self._union(label, self.columns[label].among(self.index.all()))

    def _union(self, label: str, numbers: bytes | memoryview) -> Sketch:
        sketch = Sketch(buckets=self.buckets, seed=self.seed)
        self.columns[label].merge_into(numbers, sketch)
        return sketch

    def parts(self) -> Iterator[Part]:
        order = self.index.sorted()
        for label, sketches in self.columns.items():
            yield from self._in_parts(label, sketches, sketches.among(order))

    def key_parts(self) -> Iterator[Part]:
        return self._in_parts("", _kernel.Sketches(settings.log2(self.buckets)), self.index.all())

    def _in_parts(self, label: str, sketches: _kernel.Sketches, groups: bytes) -> Iterator[Part]:
        numbers, step = as_numbers(groups), part_size(self.buckets)
        for at in range(0, len(numbers) or 1, step):
            yield Part(label, self.index, sketches, self.buckets, numbers[at : at + step])

    def results(self) -> Iterator[rows.Rows]:
        return rows.of(self)

    def notes(self) -> Iterator[str]:
        return iter(())

    def facts(self, label: str) -> Iterator[tuple[str, str]]:
        if self.keys:
            yield "groups", f"{len(as_numbers(self.columns[label].among(self.index.all()))):,}"
        total = self.total(label)
        yield "distinct", rows.in_words(total.estimate(), *total.interval())

    def copy(self, buckets: int | None = None) -> GroupTable:
        return self._with(self.labels, self.index.all(), buckets)

    def narrowed(self, label: str, is_spare: bool = False) -> GroupTable:
        """One column alone, with no label. A table that `is_spare` may be used up."""
        numbers = self.columns[label].among(self.index.all())
        is_whole = is_spare and len(as_numbers(numbers)) == len(self)
        result = self if is_whole else self._with([label], numbers)
        result.rename({label: ""})
        return result

    def _with(
        self, labels: Sequence[str], numbers: bytes, buckets: int | None = None
    ) -> GroupTable:
        result = GroupTable(self.keys, buckets or self.buckets, self.seed, self.max_groups)
        result.formats = [set(formats) for formats in self.formats]
        result._absorb(self.fields(numbers), self, labels, numbers)
        return result

    def fields(self, numbers: bytes | memoryview) -> list[Column]:
        """The key columns of these groups."""
        return [self.index.key(field, numbers) for field in range(len(self.keys))]

    def _absorb(
        self, fields: Sequence[Column], source: GroupTable, labels: Sequence[str], numbers: bytes
    ) -> None:
        """Merge those groups of `source` into the ones that the rows of `fields` name."""
        own = self.index.numbers(fields, len(as_numbers(numbers)))
        for label in labels:
            self.column(label).absorb(own, source.columns[label], numbers)

    def rollup(self, names: Sequence[str], periods: Mapping[str, str]) -> GroupTable:
        """Keep the named keys, in that order, with some of them cut to a longer period."""
        known = [key.name for key in self.keys]
        for name in [*names, *periods]:
            if name not in known:
                raise ValueError(f"there is no key {name!r}; the keys are {', '.join(known)}")
            if names.count(name) != 1:
                raise ValueError(f"name the key {name!r} once among those to keep")
        kept = [known.index(name) for name in names]
        keys = [self.keys[field].coarser(periods.get(known[field])) for field in kept]
        result = GroupTable(keys, self.buckets, self.seed, self.max_groups)
        result.formats = [set() if known[f] in periods else set(self.formats[f]) for f in kept]
        numbers = self.index.all()
        fields = result.admit([self.index.key(field, numbers) for field in kept])
        result._absorb(fields, self, self.labels, numbers)
        result.finish(self.labels)
        return result

    def merged(self, other: GroupTable) -> GroupTable:
        """The union: this very table, changed, unless `other` has fewer buckets.

        If that would pass the limit of groups, this table stays as it is.
        """
        settings.expect_same_seed(self.seed, other.seed)
        other = self._in_own_order(other)
        periods = [self._common_period(other, field) for field in range(len(self.keys))]
        result = self.copy(other.buckets) if other.buckets < self.buckets else self
        numbers = other.index.all()
        fields = other.fields(numbers)
        result.index.expect_room_for(fields, len(as_numbers(numbers)))
        result._absorb(fields, other, other.labels, numbers)
        named = other.keys if is_unnamed(self.keys) else self.keys
        result.keys = [Key(key.name, period) for key, period in zip(named, periods, strict=True)]
        result.formats = list(map(set.union, self.formats, other.formats))
        return result

    def _in_own_order(self, other: GroupTable) -> GroupTable:
        own, theirs = ([key.name for key in table.keys] for table in (self, other))
        by_position = len(own) == len(theirs) and (is_unnamed(self.keys) or is_unnamed(other.keys))
        if own == theirs or by_position:
            return other
        if sorted(own) != sorted(theirs):
            raise MergeError(
                f"one table is grouped by {', '.join(own)} and the other by {', '.join(theirs)}; "
                "roll both up to the keys they share"
            )
        return other.rollup(own, {})

    def _common_period(self, other: GroupTable, field: int) -> str | None:
        own, theirs = self.keys[field], other.keys[field]
        if own.period == theirs.period:
            return own.period
        # A column of dates needs no cut to meet timestamps that were cut to the day.
        cut, uncut = (own, other) if theirs.period is None else (theirs, self)
        if uncut.keys[field].period is None and uncut._is_cut(field, cut):
            return cut.period
        raise MergeError(f"one table is grouped by {own} and the other by {theirs}")

    def _is_cut(self, field: int, key: Key) -> bool:
        column = self.index.key(field, self.index.all())
        try:
            return key.cut(column, self.seed).hashes() == column.hashes()
        except ValueError:
            return False
