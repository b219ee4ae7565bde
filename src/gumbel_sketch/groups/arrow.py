"""Groups as an Arrow table of keys, estimates and sketches, and back."""

import functools
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from gumbel_sketch import _kernel, estimate, settings
from gumbel_sketch.columns import aligned, columns
from gumbel_sketch.errors import FormatError, MergeError
from gumbel_sketch.groups.key_arrays import KeyArray, binary_array, typed_arrays
from gumbel_sketch.groups.keys import Key
from gumbel_sketch.groups.table import GroupTable

Numbers = NDArray[np.uint32]
# Some of a table's groups. Going part by part keeps a million groups from being in memory twice.
Part = tuple[GroupTable, Numbers]

FIGURES = ("estimate", "low", "high")
# Where no one Arrow type holds a key column, it is shown as text, and a twin with this suffix
# holds each key's kind and bytes.
ENCODED = "__encoded"


def sorted_numbers(table: GroupTable) -> Numbers:
    return np.frombuffer(table.groups.sorted(), np.uint32)


def in_parts(table: GroupTable, numbers: Numbers) -> list[Part]:
    """One part or more, each small enough that its sketches take under 128 MB."""
    step = min(2**27 // table.buckets, 8192)
    return [(table, numbers[start : start + step]) for start in range(0, len(numbers) or 1, step)]


def _key_arrays(parts: Sequence[Part], index: int) -> Iterator[KeyArray]:
    return (KeyArray(*table.groups.encoded_keys(index, numbers)) for table, numbers in parts)


def key_lists(parts: Sequence[Part], index: int, key: Key) -> Iterator[list[object]]:
    """One key column as Python objects, part by part."""
    typed = typed_arrays(lambda: _key_arrays(parts, index), key.formats)
    for number, array in enumerate(_key_arrays(parts, index)):
        yield array.to_list(typed[number] if typed else None)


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


def batches(
    parts: Sequence[Part],
    keys: Sequence[Key],
    names: Sequence[str],
    sketch: bool,
    confidence: float = 0.95,
) -> Iterator[pa.RecordBatch]:
    """One for each part: the keys under those names, the figures, and perhaps the sketches."""
    chunks: dict[str, list[pa.Array]] = {}
    for index, (key, name) in enumerate(zip(keys, names, strict=True)):
        arrays = functools.partial(_key_arrays, parts, index)
        typed = typed_arrays(arrays, key.formats)
        chunks[name] = typed or [array.shown() for array in arrays()]
        if sketch and not typed:
            chunks[name + ENCODED] = [array.encoded for array in arrays()]
    for number, (table, numbers) in enumerate(parts):
        result = {name: column[number] for name, column in chunks.items()}
        for name, row in zip(FIGURES, figures(table, numbers, confidence), strict=True):
            result[name] = pa.Array.from_buffers(pa.float64(), len(row), [None, pa.py_buffer(row)])
        if sketch:
            result["sketch"] = binary_array(*table.groups.stored(numbers))
        yield pa.RecordBatch.from_arrays(list(result.values()), list(result))


def to_arrow(table: GroupTable, sketch: bool, confidence: float) -> pa.Table:
    parts = in_parts(table, sorted_numbers(table))
    names = headings(table.keys, (*FIGURES, "sketch"))
    return pa.Table.from_batches(batches(parts, table.keys, names, sketch, confidence))


def key_names(names: Sequence[str], sketch: str = "sketch") -> list[str]:
    """The columns of a table of sketches that are not its results."""
    twins = {name + ENCODED for name in names}
    return [name for name in names if name not in {sketch, *FIGURES, *twins}]


def stored_settings(chunks: Iterable[pa.Array]) -> tuple[int, int] | None:
    """The fewest buckets and the one seed among stored sketches, if there are any."""
    buckets = settings.MAX_BUCKETS
    first_rows: dict[int, int] = {}
    start = 0
    for piece in (piece for chunk in chunks for piece in columns(chunk, 0)):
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
    table: GroupTable, rows: Any, names: Sequence[str], sketch: str = "sketch", start: int = 0
) -> None:
    """Merge each row's stored sketch into the group that the named columns give.

    An error counts rows from `start`.
    """
    for name in [*names, sketch]:
        if name not in rows.column_names:
            raise FormatError(f"there is no column {name!r}, only {', '.join(rows.column_names)}")
    sources = [
        (piece.decoded(table.seed) for piece in columns(rows[name + ENCODED], table.seed))
        if name + ENCODED in rows.column_names
        else columns(rows[name], table.seed)
        for name in names
    ]
    for *keys, sketches in aligned([*sources, columns(rows[sketch], table.seed)]):
        table.groups.absorb_stored(table.admit(keys), sketches, start)
        start += len(sketches)
