"""Groups as an Arrow table of keys, estimates and sketches, and back."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from gumbel_sketch import _kernel, estimate, settings
from gumbel_sketch.columns import aligned, columns
from gumbel_sketch.errors import FormatError, MergeError
from gumbel_sketch.groups.key_arrays import KeyArray, binary_array
from gumbel_sketch.groups.keys import Key
from gumbel_sketch.groups.table import GroupTable

Numbers = NDArray[np.uint32]

FIGURES = ("estimate", "low", "high")
# Where no one Arrow type holds a key column, it is shown as text, and a twin with this suffix
# holds each key's kind and bytes.
ENCODED = "__encoded"


def sorted_numbers(table: GroupTable) -> Numbers:
    return np.frombuffer(table.groups.sorted(), np.uint32)


def key_array(table: GroupTable, index: int, numbers: Numbers) -> KeyArray:
    return KeyArray(*table.groups.encoded_keys(index, numbers))


def headings(keys: Sequence[Key], taken: Collection[str]) -> list[str]:
    """The keys' names, with "_key" added to any that a result column already has."""
    names = [key.name for key in keys]
    for index, name in enumerate(names):
        if name in taken:
            while name in taken or name in names:
                name += "_key"
            names[index] = name
    return names


def figures(table: GroupTable, numbers: Numbers, confidence: float = 0.95) -> NDArray[np.float64]:
    """Three rows, the estimate and its bounds, with a column for each group."""
    estimate.normal_quantile(confidence)
    sizes = np.frombuffer(table.groups.small_sizes(numbers), np.int32)
    result = np.tile(sizes.astype(np.float64), (3, 1))
    for size in set(sizes[sizes > estimate.EXACT_LIMIT].tolist()):
        row = estimate.small_estimate(size), *estimate.small_interval(size, confidence)
        result[:, sizes == size] = np.reshape(row, (3, 1))
    dense = np.flatnonzero(sizes < 0)
    for start in range(0, len(dense), 8192):
        at = dense[start : start + 8192]
        counts = np.frombuffer(table.groups.plane_counts(numbers[at]), np.uint32)
        planes = list(counts.reshape(len(at), -1).T.astype(np.float64, order="C"))
        n = estimate.dense_estimate(planes, table.buckets, np)
        result[:, at] = n, *estimate.dense_interval(n, table.buckets, confidence, np)
    return result


def key_columns(
    keys: Sequence[Key], names: Sequence[str], arrays: Sequence[KeyArray], twins: bool
) -> dict[str, pa.Array]:
    result = {}
    for key, name, array in zip(keys, names, arrays, strict=True):
        typed = array.typed(key.formats)
        result[name] = array.shown() if typed is None else typed
        if typed is None and twins:
            result[name + ENCODED] = array.encoded.cast(pa.binary())
    return result


def result_columns(
    table: GroupTable, numbers: Numbers, sketch: bool, confidence: float = 0.95
) -> dict[str, Any]:
    result = {
        name: pa.Array.from_buffers(pa.float64(), len(row), [None, pa.py_buffer(row)])
        for name, row in zip(FIGURES, figures(table, numbers, confidence), strict=True)
    }
    if sketch:
        # A sketch stores in under a byte per bucket, so no chunk outgrows its 32-bit offsets.
        step = 2**27 // table.buckets
        parts = (numbers[start : start + step] for start in range(0, len(numbers), step))
        chunks = [binary_array(*table.groups.stored(part)).cast(pa.binary()) for part in parts]
        result["sketch"] = pa.chunked_array(chunks, pa.binary())
    return result


def to_arrow(table: GroupTable, sketch: bool, confidence: float) -> pa.Table:
    numbers = sorted_numbers(table)
    arrays = [key_array(table, index, numbers) for index in range(len(table.keys))]
    names = headings(table.keys, (*FIGURES, "sketch"))
    result = key_columns(table.keys, names, arrays, twins=sketch)
    result |= result_columns(table, numbers, sketch, confidence)
    return pa.Table.from_arrays(list(result.values()), list(result))


def key_names(rows: pa.Table, sketch: str = "sketch") -> list[str]:
    """The columns of a table of sketches that are not its results."""
    names = rows.column_names
    twins = {name + ENCODED for name in names}
    return [name for name in names if name not in {sketch, *FIGURES, *twins}]


def stored_settings(sketches: pa.ChunkedArray) -> tuple[int, int] | None:
    """The fewest buckets and the one seed among stored sketches, if there are any."""
    buckets = settings.MAX_BUCKETS
    first_rows: dict[int, int] = {}
    start = 0
    for piece in columns(sketches, 0):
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


def fill(table: GroupTable, rows: pa.Table, names: Sequence[str], sketch: str = "sketch") -> None:
    """Merge each row's stored sketch into the group that the named columns give."""
    for name in [*names, sketch]:
        if name not in rows.column_names:
            raise FormatError(f"there is no column {name!r}, only {', '.join(rows.column_names)}")
    sources = [
        (piece.decoded(table.seed) for piece in columns(rows[name + ENCODED], table.seed))
        if name + ENCODED in rows.column_names
        else columns(rows[name], table.seed)
        for name in names
    ]
    start = 0
    for *keys, sketches in aligned([*sources, columns(rows[sketch], table.seed)]):
        table.groups.absorb_stored(table.admit(keys), sketches, start)
        start += len(sketches)
