"""One sketch for each group."""

from __future__ import annotations

import io
import itertools
import operator
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Self, overload

import pyarrow as pa

from gumbel_sketch import _kernel, settings, storage, workers
from gumbel_sketch.columns import aligned, columns, object_keys
from gumbel_sketch.errors import SketchError
from gumbel_sketch.groups import arrow
from gumbel_sketch.groups.keys import Key, is_unnamed, key_sources
from gumbel_sketch.groups.table import GroupTable
from gumbel_sketch.sketch import Sketch

# Short enough that the hashes of a piece are still in cache when they reach their groups.
_PIECE = 2**15


class GroupedSketch:
    """A sketch of the values for each key, like COUNT(DISTINCT ...) with GROUP BY.

    Keys follow the same rules as values, and a missing key is a group of its own. An update or
    merge that would pass `max_groups` raises SketchError and changes nothing.
    """

    def __init__(
        self,
        buckets: int | None = None,
        seed: int = 0,
        *,
        error: float | None = None,
        max_groups: int = settings.DEFAULT_MAX_GROUPS,
    ) -> None:
        if not 1 <= operator.index(max_groups) < 2**32:
            raise ValueError(f"max_groups must be from 1 to 2**32 - 1, not {max_groups}")
        size = settings.choose_buckets(buckets, error)
        # It has no keys until the first update shows what they are.
        self._table = GroupTable([], size, settings.check_seed(seed), max_groups)
        self._lock = threading.Lock()

    @classmethod
    def _of(cls, table: GroupTable) -> Self:
        result = cls()
        result._table = table
        return result

    @property
    def buckets(self) -> int:
        return self._table.buckets

    @property
    def seed(self) -> int:
        return self._table.seed

    @property
    def key_names(self) -> tuple[str, ...]:
        return tuple(key.name for key in self._table.keys)

    def update(
        self,
        keys: object,
        values: object,
        threads: int | None = None,
        *,
        cut: Mapping[str, str] | None = None,
    ) -> None:
        """Add each value to the group of the key beside it.

        `keys` is one column, a table or dict of columns, a list of columns, or a list of tuples.
        `cut` maps the names of date-time keys to "hour", "day", "week" or "month".
        """
        if isinstance(cut, str):
            raise TypeError(f"cut maps the names of keys to periods, as in {{'time': {cut!r}}}")
        sources = dict(key_sources(keys))
        for name in cut or {}:
            if name not in sources:
                raise ValueError(f"there is no key {name!r}; the keys are {', '.join(sources)}")
        described = [Key(name, (cut or {}).get(name)) for name in sources]
        added = GroupTable(described, self.buckets, self.seed, self._table.max_groups)
        streams = [columns(source, self.seed, as_keys=True) for source in sources.values()]

        def add(piece: list[_kernel.Column], worker: int) -> None:
            added.add(piece[:-1], piece[-1])

        pieces = aligned([*streams, columns(values, self.seed)], _PIECE)
        workers.run(pieces, add, workers.thread_count(threads))
        # Empty keys with no names may not show how many columns they would have had.
        if len(added) or (not self._table.keys and not is_unnamed(described)):
            self._merge(added, is_spare=True)

    def _merge(self, other: GroupTable, is_spare: bool = False) -> None:
        with self._lock:
            table = self._table
            settings.expect_same_seed(table.seed, other.seed)
            size = min(table.buckets, other.buckets)
            if not other.keys:
                self._table = table if size == table.buckets else table.copy(size)
            elif table.keys:
                self._table = table.merged(other)
            elif is_spare and size == other.buckets:
                self._table = other
            else:
                self._table = GroupTable(other.keys, size, table.seed, table.max_groups).merged(
                    other
                )

    def __ior__(self, other: GroupedSketch) -> Self:
        if not isinstance(other, GroupedSketch):
            return NotImplemented
        self._merge(other._table)
        return self

    def __or__(self, other: GroupedSketch) -> Self:
        return self.copy().__ior__(other)

    def copy(self) -> Self:
        return self._of(self._table.copy())

    @overload
    def rollup(self) -> Sketch: ...
    @overload
    def rollup(
        self, key: str | Sequence[str], /, *more: str, cut: Mapping[str, str] | None = None
    ) -> Self: ...
    def rollup(
        self, *keys: str | Sequence[str], cut: Mapping[str, str] | None = None
    ) -> Self | Sketch:
        """Keep only the named keys, as if the values had been counted by those.

        `cut` is as in `update`. With no keys, this gives the one Sketch of all the values.
        """
        names = [name for key in keys for name in ([key] if isinstance(key, str) else key)]
        if not names and not cut:
            return self._table.total()
        return self._of(self._table.rollup(names, cut or {}))

    def __len__(self) -> int:
        return len(self._table)

    def _find(self, table: GroupTable, key: object) -> int | None:
        parts = key if isinstance(key, tuple) else (key,)
        if len(parts) != len(table.keys):
            return None
        return table.groups.find([object_keys([part], self.seed) for part in parts])

    def __contains__(self, key: object) -> bool:
        return self._find(self._table, key) is not None

    def __getitem__(self, key: object) -> Sketch:
        """A copy of one group's sketch. With several key columns, the key is a tuple."""
        table = self._table
        group = self._find(table, key)
        if group is None:
            raise KeyError(key)
        return table.sketch(group)

    def __iter__(self) -> Iterator[Any]:
        """The keys, in the order of `to_table`."""
        table = self._table
        parts = arrow.in_parts(table, arrow.sorted_numbers(table))
        fields = [
            itertools.chain.from_iterable(arrow.key_lists(parts, index, key))
            for index, key in enumerate(table.keys)
        ]
        return iter(fields[0]) if len(fields) == 1 else zip(*fields, strict=True)

    def to_table(self, sketch: bool = False, *, confidence: float = 0.95) -> pa.Table:
        """An Arrow table, sorted by key: the keys, estimate, low, high and, if asked, sketch."""
        return arrow.to_arrow(self._table, sketch, confidence)

    @classmethod
    def from_table(
        cls,
        table: object,
        keys: Sequence[str] | None = None,
        *,
        sketch: str = "sketch",
        max_groups: int = settings.DEFAULT_MAX_GROUPS,
    ) -> Self:
        """Merge a table's column of stored sketches, by key. A null counts as an empty sketch.

        By default the keys are all columns but estimate, low, high and the sketches.
        """
        rows = pa.table(table)
        if sketch not in rows.column_names:
            raise ValueError(f"there is no column {sketch!r}, only {', '.join(rows.column_names)}")
        names = [keys] if isinstance(keys, str) else keys
        names = arrow.key_names(rows.column_names, sketch) if names is None else names
        if not names:
            raise ValueError("the table needs a key column; Sketch.union merges sketches without")
        buckets, seed = arrow.stored_settings(rows[sketch].chunks) or (settings.DEFAULT_BUCKETS, 0)
        groups = GroupTable([Key(name) for name in names], buckets, seed, max_groups)
        arrow.fill(groups, rows, names, sketch)
        return cls._of(groups)

    def to_bytes(self) -> bytes:
        """The Parquet file that `save` writes."""
        from gumbel_sketch.groups import parquet

        file = io.BytesIO()
        parquet.write(file, {"": self._table})
        return file.getvalue()

    @classmethod
    def from_bytes(
        cls,
        data: bytes,
        column: str | None = None,
        max_groups: int = settings.DEFAULT_MAX_GROUPS,
    ) -> Self:
        """If the command counted several columns into this table, `column` picks one."""
        from gumbel_sketch.groups import parquet

        tables = parquet.read(data, max_groups)
        if column is None and len(tables) == 1:
            [column] = tables
        if column not in tables:
            raise SketchError(f"choose with column= among those counted: {', '.join(tables)}")
        table = tables[column]
        if len(table) and not table.keys:
            raise SketchError("this table has no groups; read its 'sketch' column instead")
        return cls._of(table)

    def save(self, path: storage.StrPath) -> None:
        """Write a Parquet table. An earlier file stays whole until the new one is."""
        with storage.replacing(path) as file:
            file.write(self.to_bytes())

    @classmethod
    def load(
        cls,
        path: storage.StrPath,
        column: str | None = None,
        max_groups: int = settings.DEFAULT_MAX_GROUPS,
    ) -> Self:
        return storage.load(path, lambda data: cls.from_bytes(data, column, max_groups))

    def __reduce__(self) -> tuple[Callable[..., Self], tuple[bytes, None, int]]:
        return type(self).from_bytes, (self.to_bytes(), None, self._table.max_groups)

    def __eq__(self, other: object) -> bool:
        """Whether both hold the same keys with the same sketches, whatever the keys are called."""
        if not isinstance(other, GroupedSketch):
            return NotImplemented
        return self._contents() == other._contents()

    def _contents(self) -> object:
        table = self._table
        numbers = arrow.sorted_numbers(table)
        indices = range(len(table.keys) if len(table) else 0)
        keys = [table.groups.encoded_keys(index, numbers) for index in indices]
        return table.buckets, table.seed, keys, table.groups.stored(numbers)

    def __repr__(self) -> str:
        keys = f" by {', '.join(map(str, self._table.keys))}" if self._table.keys else ""
        return (
            f"<GroupedSketch: {len(self):,} groups{keys}, buckets={self.buckets}, seed={self.seed}>"
        )
