"""Groups as an Arrow table of keys, estimates and sketches, and back."""

import array
import functools
import itertools
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa

from gumbel_sketch import _kernel, settings
from gumbel_sketch.errors import FormatError, MergeError
from gumbel_sketch.settings import NO_GROUP_LIMIT
from gumbel_sketch.table.base import Table
from gumbel_sketch.table.groups import GroupTable
from gumbel_sketch.table.key_types import binary_array, common_type, key_array
from gumbel_sketch.table.keys import FIGURES, LABEL, PROFILE, SKETCH, Key, headings
from gumbel_sketch.table.listing import Listing, Part, as_numbers, each_part
from gumbel_sketch.table.schema import Schema
from gumbel_sketch.values.columns import aligned
from gumbel_sketch.values.containers import columns, is_table, named_columns, with_index

# Where no one Arrow type holds a key column, it is shown as text, and a column with this suffix
# holds each key's kind and bytes.
ENCODED = "__encoded"


def key_headings(listing: Listing, labelled: bool = True) -> list[str]:
    taken = (*FIGURES, SKETCH, LABEL) if labelled else (*FIGURES, SKETCH)
    return headings(listing.schema.key_names, taken)


def key_types(
    listing: Listing, preferred: Sequence[pa.DataType | None] = ()
) -> list[pa.DataType | None]:
    fields = itertools.zip_longest(range(len(listing.schema.keys)), preferred)
    return [common_type(listing, field, kind) for field, kind in fields]


def batches(
    listing: Listing,
    sketch: bool,
    labelled: bool = True,
    confidence: float = 0.95,
    profile: bool = False,
    preferred: Sequence[pa.DataType | None] = (),
) -> Iterator[pa.RecordBatch]:
    """Give a batch for each part, with the keys, the label, the figures and the sketches."""
    names = headings(key_headings(listing, labelled), PROFILE if profile else ())
    types = key_types(listing, preferred)

    def batch_of(part: Part) -> pa.RecordBatch:
        result = {}
        for field, (name, kind) in enumerate(zip(names, types, strict=True)):
            if kind is not None:
                result[name] = key_array(part, field, kind)
                continue
            from gumbel_sketch.table.key_arrays import KeyArray

            result[name] = (keys := KeyArray(part, field)).shown()
            if sketch:
                result[name + ENCODED] = keys.encoded
        # From buffers, since pa.array would import pandas to ask if this is one of its types.
        if labelled:
            result[LABEL] = _labels(part.label, len(part.numbers))
        figures = part.shown_figures(confidence) if profile else part.figures(confidence)
        for name, row in zip(FIGURES, figures, strict=True):
            data = pa.py_buffer(struct.pack(f"{len(row)}d", *row))
            result[name] = pa.Array.from_buffers(pa.float64(), len(row), [None, data])
        if profile:
            result |= {name: pa.array(row, pa.int64()) for name, row in part.profile().items()}
        if sketch:
            stored = part.sketches.stored(part.numbers, listing.schema.seed, part.is_private)
            result[SKETCH] = binary_array(*stored)
        return pa.RecordBatch.from_arrays(list(result.values()), list(result))

    yield from each_part(listing, batch_of)


@functools.lru_cache(1)
def _labels(label: str, size: int) -> pa.Array:
    text = label.encode(errors="backslashreplace")
    ends = itertools.accumulate(itertools.repeat(len(text), size), initial=0)
    return binary_array(array.array("q", ends), text * size, pa.string())


def table_of(table: Table, sketch: bool) -> pa.Table:
    """Lay out all of a table's counts, each with the name of its column."""
    if isinstance(table, GroupTable):
        return pa.Table.from_batches(batches(table, sketch, profile=table.counts_rows))
    found = [(each.estimates[0], each.lows[0], each.highs[0]) for each in table.results()]
    columns: dict[str, Sequence[object]] = {LABEL: table.labels}
    columns |= dict(zip(FIGURES, zip(*found, strict=True), strict=True))
    if sketch:
        columns[SKETCH] = [table.total(label).to_bytes() for label in table.labels]
    return pa.table(columns)


def key_names(names: Sequence[str], sketch: str = "sketch") -> list[str]:
    """Name the columns of a table of sketches that are not its results."""
    encoded = {name + ENCODED for name in names}
    return [name for name in names if name not in {sketch, *FIGURES, *encoded}]


def stored_settings(chunks: Iterable[object]) -> tuple[int, int] | None:
    """Find the fewest buckets and the one seed among stored sketches, if there are any."""
    buckets = settings.MAX_BUCKETS
    first_rows: dict[int, int] = {}
    start = 0
    for piece in (piece for chunk in chunks for piece in columns(chunk, 0, as_keys=True)):
        for seed, row, log2_buckets in _kernel.stored_settings(piece, start):
            first_rows.setdefault(seed, row + 1)
            buckets = min(buckets, 1 << log2_buckets)
        start += len(piece)
    if len(first_rows) > 1:
        (seed, row), (other_seed, other_row), *_ = first_rows.items()
        raise MergeError(
            f"the sketch in row {row} was built with seed {seed} and the one in row {other_row} "
            f"with seed {other_seed}; rebuild one with the other's seed"
        )
    return (buckets, next(iter(first_rows))) if first_rows else None


def fill(
    table: GroupTable,
    label: str,
    rows: Mapping[str, object],
    names: Sequence[str],
    sketch: str | None = SKETCH,
    start: int = 0,
    chosen: bytes | None = None,
    *,
    adds_formats: bool = True,
) -> None:
    """Merge each row's stored sketch into the group that the named columns give.

    With no `sketch`, only the keys are taken; with `chosen`, only those groups' sketches. An error
    counts rows from `start`.
    """
    for name in [*names, *filter(None, [sketch])]:
        if name not in rows:
            raise FormatError(f"there is no column {name!r}, only {', '.join(rows)}")
    sources = [
        (piece.decoded(table.seed) for piece in columns(rows[name + ENCODED], table.seed))
        if name + ENCODED in rows
        else columns(rows[name], table.seed, as_keys=True)
        for name in names
    ]
    sketches = [columns(rows[sketch], table.seed, as_keys=True)] if sketch else []
    for piece in aligned([*sources, *sketches]):
        keys, stored = piece[: len(names)], piece[-1]
        if adds_formats:
            table.add_formats(keys)
        numbers = table.index.numbers(keys, len(stored))
        if sketch:
            table.column(label).absorb_stored(numbers, stored, start, table.seed, chosen)
        start += len(stored)


def columns_of(frame: Any) -> dict[str, object]:
    """Give the columns of a table of sketches from any engine, which runs its query now."""
    if hasattr(type(frame), "toPandas"):
        frame = frame.toArrow() if hasattr(type(frame), "toArrow") else frame.toPandas()
    elif hasattr(type(frame), "compute"):
        frame = frame.compute()
    return dict(named_columns(with_index(frame) if is_table(frame) else pa.table(frame)))


def merged_by(
    rows: Mapping[str, object], names: Sequence[str], sketch: str, max_groups: int
) -> GroupTable:
    """Merge a column of stored sketches by the named columns, into a column with no label."""
    if sketch not in rows:
        raise ValueError(f"there is no column {sketch!r}, only {', '.join(rows)}")
    buckets, seed = stored_settings([rows[sketch]]) or (settings.DEFAULT_BUCKETS, 0)
    table = GroupTable(Schema.of([Key(name) for name in names], buckets, seed), max_groups)
    fill(table, "", rows, names, sketch)
    table.finish([""])
    return table


def counts_in(rows: Mapping[str, object], max_groups: int) -> GroupTable:
    """Make a table of the rows that `table_of` or an engine gives, with their sketches."""
    names = [name for name in key_names(list(rows)) if name not in (LABEL, *_profile_in(rows))]
    if LABEL not in rows:
        return merged_by(rows, names, SKETCH, max_groups)
    labelled = merged_by(rows, [*names, LABEL], SKETCH, NO_GROUP_LIMIT)
    groups = labelled.index.all()
    if (labels := labelled.index.plain_keys(len(names), groups, True)) is None:
        raise FormatError(f"the column {LABEL!r} must hold the names of the counted columns")
    by_label: dict[str, list[int]] = {}
    for group, label in zip(as_numbers(groups), labels, strict=True):
        by_label.setdefault(label or "", []).append(group)
    result = GroupTable(labelled.schema.selected(range(len(names))), max_groups)
    for label, own in by_label.items():
        targets = result.index.numbers(labelled.fields(as_numbers(own))[:-1], len(own))
        result.column(label).absorb(targets, labelled.column(""), as_numbers(own))
    result.finish(list(by_label) or [""])
    return result


def _profile_in(rows: Mapping[str, object]) -> Sequence[str]:
    """Under --rows, a table has two more columns after its figures. A key stands before them."""
    names = list(rows)
    return (
        [name for name in names[names.index("high") :] if name in PROFILE] if "high" in rows else []
    )
