"""Columns of stored sketches, merged and estimated without a Python call per sketch.

No row's or group's answer depends on which others share its batch. So one column may hold several
sizes and seeds, and an engine may divide it as it likes.
"""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gumbel_sketch.engines._layout import NO_GROUP_LIMIT
from gumbel_sketch.grouped import GroupedSketch
from gumbel_sketch.sets.overlap import PARTS, overlap
from gumbel_sketch.sketch import Sketch

# The union of no sketches. It cannot know the size and seed of those it may later meet, so it is
# read as a null is: it has no say in either.
NOTHING = Sketch().to_bytes()
OVERLAP = pa.struct([(part, pa.float64()) for part in PARTS])

# A stored sketch has six bytes of magic, version and kind, one of size, and its seed as a varint.
_SETTINGS = r"(?s)^.{6}(?P<size>.)(?P<seed>[\x80-\xff]{0,9}.)"
_BINARY = (pa.binary(), pa.large_binary(), pa.binary_view(), pa.null())


def _whole(column: Any) -> pa.Array:
    return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column


def _stored(sketches: Any) -> pa.Array:
    if sketches.null_count == len(sketches):
        # Hosts guess the type of a column that is all null.
        return pa.nulls(len(sketches), pa.large_binary())
    kind = sketches.type.value_type if pa.types.is_dictionary(sketches.type) else sketches.type
    if kind not in _BINARY:
        raise TypeError(f"expected stored sketches, which are binary, not values of type {kind}")
    stored = _whole(sketches.cast(pa.large_binary()))
    return _without(stored, pc.equal(stored, NOTHING))


def _without(stored: pa.Array, is_dropped: Any) -> pa.Array:
    return pc.if_else(is_dropped, None, stored) if pc.any(is_dropped).as_py() else stored


def _ranks(column: pa.Array) -> NDArray[np.int64]:
    """Each entry's place among the distinct ones, with nulls last."""
    ranked = pc.index_in(column, pc.unique(column).sort())
    return np.asarray(ranked, np.int64)


def _settings_classes(stored: pa.Array, numbers: NDArray[np.int64], count: int) -> NDArray[Any]:
    """A number for each group, shared by those whose unions have one size and seed."""
    headers = pc.extract_regex(stored, _SETTINGS).flatten()
    classes = np.zeros(count, np.int64)
    for field in headers:
        ranks = _ranks(field)
        last = len(stored)
        least = np.full(count, last)
        np.minimum.at(least, numbers, np.where(np.asarray(field.is_valid()), ranks, last))
        classes = classes * (last + 1) + least
    return classes


def unions(sketches: Any, numbers: NDArray[np.int64], count: int, sketch: bool = True) -> pa.Table:
    """Row n has the estimate, bounds and union of the sketches whose number is n."""
    stored = _stored(sketches)
    classes = _settings_classes(stored, numbers, count)
    # A null for every group keeps those that have no sketch.
    keys = np.concatenate([numbers, np.arange(count)])
    parts = []
    for chosen in np.unique(classes) if count else [0]:
        # The others are blanked, not removed, so that an error gives the right row.
        own = _without(stored, pa.array(classes[numbers] != chosen))
        rows = {"number": keys, "sketch": pa.chunked_array([own, pa.nulls(count, own.type)])}
        groups = GroupedSketch.from_table(rows, ["number"], max_groups=NO_GROUP_LIMIT)
        parts.append(groups.to_table(sketch).filter(pa.array(classes == chosen)))
    table = parts[0] if len(parts) == 1 else pa.concat_tables(parts).sort_by("number")
    return table.drop_columns("number")


def figure(name: str, sketches: Any) -> pa.Array:
    """Each sketch's "estimate", "low" or "high". A null gives 0."""
    count = len(sketches)
    return _whole(unions(sketches, np.arange(count), count, sketch=False)[name])


def list_unions(lists: Any) -> pa.Array:
    """The union of each list of sketches."""
    lists = _whole(lists)
    if pa.types.is_null(lists.type):
        return pa.repeat(NOTHING, len(lists))
    lengths = np.asarray(pc.list_value_length(lists).fill_null(0))
    numbers = np.repeat(np.arange(len(lists)), lengths)
    return _whole(unions(lists.flatten(), numbers, len(lists))["sketch"])


def overlaps(firsts: Any, seconds: Any) -> pa.Array:
    rows = []
    for pair in zip(_stored(firsts).to_pylist(), _stored(seconds).to_pylist(), strict=True):
        a, b = (None if data is None else Sketch.from_bytes(data) for data in pair)
        empty = Sketch(seed=next((side.seed for side in (a, b) if side is not None), 0))
        found = overlap(empty if a is None else a, empty if b is None else b)
        rows.append({part: getattr(found, part) for part in PARTS})
    return pa.array(rows, OVERLAP)
