"""A table of groups: the kernel's sketches, and what is known of their key columns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from gumbel_sketch import _kernel, settings
from gumbel_sketch._kernel import Column
from gumbel_sketch.columns import object_keys
from gumbel_sketch.errors import MergeError
from gumbel_sketch.groups.keys import Key, is_unnamed
from gumbel_sketch.sketch import Sketch


class GroupTable:
    """`add` may fail half-way, so callers fill a new table and then merge it into the old."""

    def __init__(self, keys: Sequence[Key], buckets: int, seed: int, max_groups: int) -> None:
        self.keys = [key.copy() for key in keys]
        self.buckets = buckets
        self.seed = seed
        self.max_groups = max_groups
        self.groups = _kernel.Groups(settings.log2(buckets), seed, len(keys), max_groups)

    @classmethod
    def of_sketch(cls, sketch: Sketch) -> GroupTable:
        """A table with no keys, and so one group."""
        table = cls([], sketch.buckets, sketch.seed, 1)
        table.groups.absorb_stored([], object_keys([sketch.to_bytes()], sketch.seed), 0)
        return table

    def __len__(self) -> int:
        return len(self.groups)

    def add(self, keys: Sequence[Column], values: Column) -> None:
        """Several threads may call this at once."""
        self.groups.add(self.admit(keys), values)

    def admit(self, columns: Sequence[Column]) -> list[Column]:
        """Cut key columns to their periods, and note their formats."""
        admitted = []
        for key, column in zip(self.keys, columns, strict=True):
            if key.period:
                try:
                    column = column.cut(key.period, self.seed)
                except ValueError as error:
                    message = f"cannot cut {key.name!r} to the {key.period}: {error}"
                    raise ValueError(message) from None
            key.formats.add(column.format)
            admitted.append(column)
        return admitted

    def sketch(self, group: int) -> Sketch:
        sketch = Sketch(buckets=self.buckets, seed=self.seed)
        self.groups.merge_group_into(group, sketch)
        return sketch

    def total(self) -> Sketch:
        sketch = Sketch(buckets=self.buckets, seed=self.seed)
        self.groups.total().merge_into(sketch)
        return sketch

    def copy(self, buckets: int | None = None) -> GroupTable:
        result = GroupTable(self.keys, buckets or self.buckets, self.seed, self.max_groups)
        result.groups.merge(self.groups)
        return result

    def rollup(self, names: Sequence[str], periods: Mapping[str, str]) -> GroupTable:
        """Keep the named keys, in that order, with some of them cut to a longer period."""
        known = [key.name for key in self.keys]
        for name in [*names, *periods]:
            if name not in known:
                raise ValueError(f"there is no key {name!r}; the keys are {', '.join(known)}")
            if names.count(name) != 1:
                raise ValueError(f"name the key {name!r} once among those to keep")
        indices = [known.index(name) for name in names]
        keys = [self.keys[index].coarser(periods.get(known[index])) for index in indices]
        result = GroupTable(keys, self.buckets, self.seed, self.max_groups)
        result.groups.absorb(result.admit([self._key(index) for index in indices]), self.groups)
        return result

    def merged(self, other: GroupTable) -> GroupTable:
        """The union: this very table, changed, unless `other` has fewer buckets."""
        settings.expect_same_seed(self.seed, other.seed)
        other = self._in_own_order(other)
        periods = [self._common_period(other, index) for index in range(len(self.keys))]
        result = self.copy(other.buckets) if other.buckets < self.buckets else self
        result.groups.merge(other.groups)
        named = other.keys if is_unnamed(self.keys) else self.keys
        result.keys = [
            Key(key.name, period, own.formats | theirs.formats)
            for key, period, own, theirs in zip(named, periods, self.keys, other.keys, strict=True)
        ]
        return result

    def _key(self, index: int) -> Column:
        column = self.groups.key(index)
        # "n" is the format of nulls, which says nothing about a key's type.
        column.format = "n"
        return column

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

    def _common_period(self, other: GroupTable, index: int) -> str | None:
        own, theirs = self.keys[index], other.keys[index]
        if own.period == theirs.period:
            return own.period
        # A column of dates needs no cut to meet timestamps that were cut to the day.
        period = own.period or theirs.period
        uncut = self if own.period is None else other if theirs.period is None else None
        if period and uncut is not None and uncut._is_cut(index, period):
            return period
        raise MergeError(f"one table is grouped by {own} and the other by {theirs}")

    def _is_cut(self, index: int, period: str) -> bool:
        column = self._key(index)
        try:
            return column.cut(period, self.seed).hashes() == column.hashes()
        except ValueError:
            return False
