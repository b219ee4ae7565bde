"""Reads the files of a folder: its settings, and one ordinary saved table for each period."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, TypeVar

from gumbel_sketch import trace, workers
from gumbel_sketch.errors import (
    DataError,
    FormatError,
    MergeError,
    SketchError,
    UsageError,
    blaming_file,
)
from gumbel_sketch.notes import shell_word
from gumbel_sketch.places.place import Place
from gumbel_sketch.stored import periods
from gumbel_sketch.table.groups import GroupTable
from gumbel_sketch.table.keys import is_unnamed
from gumbel_sketch.table.schema import Schema

if TYPE_CHECKING:
    from gumbel_sketch.stored.parquet import Choose, ParquetTable

T = TypeVar("T")

# It makes a folder a table. It has the settings and no rows, and so never falls out of step.
SETTINGS = "_table.parquet"
# Small files are read as one, up to this size, since each piece of an answer has a fixed cost.
_BUNDLE_BYTES = 2**21


class DamagedPeriod(DataError):
    """A period's file that cannot be read. It can still be replaced or dropped whole."""


def contents(file: Place) -> bytes | None:
    """Read one version of a file. It may have been dropped a moment ago, and so be None."""
    try:
        return file.snapshot().read()
    except FileNotFoundError:
        return None


class FolderFiles:
    def __init__(self, place: Place, max_groups: int) -> None:
        self.place, self.name, self.max_groups = place, place.name, max_groups
        self._settings: ParquetTable | None = None

    def listing(self) -> tuple[list[str], list[str]]:
        """List the periods' files, and whatever else is there and not hidden."""
        listed = self.place.names() if self.place.exists() else []
        names = [name for name in listed if not name.startswith((".", "_"))]
        own = [*filter(periods.is_file_name, names)]
        return own, sorted({*names} - {*own})

    def _opened(self, data: bytes) -> ParquetTable:
        from gumbel_sketch.stored.parquet import ParquetTable

        return ParquetTable(data, self.max_groups, self.name, trusts_metadata=True)

    def settings(self, file: Place | None = None) -> ParquetTable | None:
        """Read the settings as they are now, if they are there."""
        with blaming_file((self.place / SETTINGS).name):
            data = contents(file or self.place / SETTINGS)
            return None if data is None else self._opened(data)

    def forget_settings(self) -> None:
        self._settings = None

    def outline(self) -> GroupTable:
        """Give the table without its groups, from settings that are read once."""
        self._settings = self._settings or self.settings()
        if self._settings is None:
            # Let the system say why, if the folder itself is missing.
            self.place.size()
            raise DataError(
                f"{self.name} is a folder with no {SETTINGS}, so it is not one table; "
                "gumbel merge reads a folder of saved files, and --save NEW/ makes a table of them"
            )
        return self._settings.outline()

    def period(self, name: str, data: bytes, outline: GroupTable) -> ParquetTable:
        """Open one period's file, which must fit the table."""
        with self._blaming(name, outline):
            stored = self._opened(data)
        if not (stored.is_own and _are_alike(stored.schema, outline.schema)):
            if (now := self.settings()) and not _are_alike(now.schema, outline.schema):
                raise DataError(f"{self.name} has become another table since it was opened")
            raise MergeError(
                f"{(self.place / name).name} is no part of the table in its folder, as it has "
                "other keys, another size or another seed; move it away"
            )
        return stored

    def groups(
        self,
        files: Mapping[str, ParquetTable],
        outline: GroupTable,
        fields: Sequence[int] | None = None,
        choose: Choose | None = None,
    ) -> GroupTable:
        """Read files that are alike as one, under the names that the table has now."""
        stored, *others = files.values()
        with self._blaming(next(iter(files)), outline):
            table = stored.read(outline, fields, choose, others=others)
        # A column that had no name when this was written has become the first, and one that the
        # table has forgotten may still be listed here.
        labels = {label: label or outline.labels[0] for label in table.labels}
        table.rename(
            {old: new for old, new in labels.items() if new in outline.labels or table.groups(old)}
        )
        return table

    @contextlib.contextmanager
    def _blaming(self, name: str, outline: GroupTable) -> Iterator[None]:
        file = (self.place / name).name
        with blaming_file(file):
            try:
                yield
            except FormatError as error:
                advice = "move it away"
                if name != periods.UNDATED and outline.schema.time_field is not None:
                    bounds = periods.bounds_of(name, outline.keys[outline.schema.time_field])
                    advice = (
                        f"count that period again with --replace {bounds}, or take it out with "
                        f"gumbel drop {shell_word(self.name)} {bounds}"
                    )
                raise DamagedPeriod(f"{file}: {error}; {advice}") from None

    def read(
        self,
        names: Sequence[str],
        work: Callable[[GroupTable], T],
        fields: Sequence[int] | None = None,
        choose: Choose | None = None,
    ) -> Iterator[T]:
        """Give what `work` makes of the groups of these files, a few files at a time."""
        outline = self.outline()

        def read(bundle: Sequence[str]) -> list[T]:
            found = {name: contents(self.place / name) for name in bundle}
            files = {
                n: self.period(n, data, outline) for n, data in found.items() if data is not None
            }
            if len(files) > 1 and all(a.is_like(b) for a, b in itertools.pairwise(files.values())):
                # Read one by one, a fault is named by its file and its row.
                with contextlib.suppress(SketchError):
                    return [work(self.groups(files, outline, fields, choose))]
            return [work(self.groups({n: files[n]}, outline, fields, choose)) for n in files]

        bundles = list(self._bundles(names))
        threads = max(self.place.parallel, workers.thread_count(None))
        for tables in workers.in_order(read, bundles, threads if len(bundles) > 1 else 1):
            yield from tables
        # A missing file is taken as dropped, which is true only while the table itself is there.
        if not (self.place / SETTINGS).is_file():
            FolderFiles(self.place, self.max_groups).outline()

    def _bundles(self, names: Sequence[str]) -> Iterator[Sequence[str]]:
        """Divide the names into runs that are worth reading as one."""
        bundle: list[str] = []
        total = 0
        for name in names:
            size = _BUNDLE_BYTES
            # In a bucket, the wait for each file matters more, and asking its size would add to it.
            if self.place.is_cheap_to_open and not trace.is_plain():
                with contextlib.suppress(FileNotFoundError):
                    size = (self.place / name).size() or size
            if bundle and total + size > _BUNDLE_BYTES:
                yield bundle
                bundle, total = [], 0
            bundle.append(name)
            total += size
        if bundle:
            yield bundle

    def keys_of_each(self, names: Sequence[str]) -> Iterator[tuple[str, GroupTable]]:
        """Give each file's name with a table of some of its keys, in one column and no sketches."""
        outline = self.outline()

        def read(name: str) -> list[tuple[str, GroupTable]]:
            if (data := contents(self.place / name)) is None:
                return []
            with self._blaming(name, outline):
                pieces = self.period(name, data, outline).pieces(outline, with_sketches=False)
                return [(name, piece) for piece in pieces if len(piece)]

        return itertools.chain.from_iterable(workers.in_order(read, names, self.place.parallel))

    def expect_to_hold(self, schema: Schema) -> None:
        """Refuse a table that has no time key."""
        if schema.time_field is None:
            raise UsageError(
                f"{self.name} is a folder, which keeps a file for each period, so one key must be "
                "cut to a period, as in --by time:day; or else name a file"
            )

    def expect_unchanged(self, old: Schema, new: Schema) -> None:
        """Refuse other settings, since a kill between two files would leave some of each."""
        if not old.is_like(new):
            raise UsageError(
                f"{self.name} holds a table by {old.grouping}, with {old.buckets} buckets and "
                f"seed {old.seed}, and a folder cannot change those; remove it, or use another name"
            )


def _are_alike(own: Schema, other: Schema) -> bool:
    if len(own.keys) == len(other.keys) and (is_unnamed(own.keys) or is_unnamed(other.keys)):
        own = own.renamed(other.key_names)
    return own.is_like(other)
