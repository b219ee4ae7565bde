"""The stored form of several sketches: a Parquet table, described in docs/format.md."""

import itertools
import json
import os
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gumbel_sketch import _kernel, settings
from gumbel_sketch.errors import FormatError, SketchError
from gumbel_sketch.grouped import arrow
from gumbel_sketch.grouped.keys import FIGURES, LABEL, SKETCH, Key
from gumbel_sketch.grouped.listing import Listing
from gumbel_sketch.grouped.table import GroupTable
from gumbel_sketch.times import zones

METADATA_KEY = b"gumbel_sketch"
FORMAT_VERSION = 2
_FIRST_PERIODS = (None, "hour", "day", "week", "month")
_ROW_GROUP_BYTES = 2**23
_BATCH_ROWS = 8192
_READ_ERRORS = (pa.ArrowException, OSError, UnicodeError)


def version_for(keys: Sequence[Key]) -> int:
    """The oldest that will do. A reader of version 1 would take a zone's days for UTC's."""
    return 2 if any(key.zone or key.period not in _FIRST_PERIODS for key in keys) else 1


def write(file: BinaryIO, listing: Listing) -> None:
    names = arrow.key_headings(listing)
    description = {
        "format_version": version_for(listing.keys),
        "buckets": listing.buckets,
        "seed": listing.seed,
        "columns": listing.labels,
        "keys": [
            {
                "name": key.name,
                "stored_as": name,
                "period": key.period,
                **({"zone": key.zone} if key.zone else {}),
                "formats": sorted(formats - {"n"}),
            }
            for key, name, formats in zip(listing.keys, names, listing.formats, strict=True)
        ],
    }
    rows = arrow.batches(listing, sketch=True)
    waiting = [next(rows)]
    with pq.ParquetWriter(
        file,
        waiting[0].schema.with_metadata({METADATA_KEY: json.dumps(description)}),
        use_dictionary=[*names, LABEL],
        write_statistics=[*names, LABEL, *FIGURES],
        write_page_checksum=True,
    ) as writer:
        for batch in rows:
            if sum(earlier.nbytes for earlier in waiting) >= _ROW_GROUP_BYTES:
                writer.write_table(pa.Table.from_batches(waiting))
                waiting = []
            waiting.append(batch)
        writer.write_table(pa.Table.from_batches(waiting))


def _opened(source: str | bytes) -> pq.ParquetFile:
    file = pa.OSFile(os.fsencode(source)) if isinstance(source, str) else pa.BufferReader(source)
    return pq.ParquetFile(file, page_checksum_verification=True, pre_buffer=False)


def is_table(path: str, from_any_tool: bool) -> bool:
    try:
        file = _opened(path)
        if not _holds_sketches(schema := file.schema_arrow):
            return False
        if METADATA_KEY in (schema.metadata or {}) or not from_any_tool:
            return METADATA_KEY in (schema.metadata or {})
        firsts = itertools.islice(file.iter_batches(100, columns=[SKETCH]), 1)
        found = (data for batch in firsts for data in batch[SKETCH].to_pylist())
        return all(data.startswith(_kernel.MAGIC) for data in found if data)
    except _READ_ERRORS:
        return False


def read(source: str | bytes, max_groups: int, with_rows: bool = True) -> GroupTable:
    """From a path or bytes. Another tool may have written it."""
    try:
        return _read(_opened(source), max_groups, with_rows)
    except _READ_ERRORS as error:
        raise FormatError(f"this is not a whole Parquet table of sketches: {error}") from None


def _read(file: pq.ParquetFile, max_groups: int, with_rows: bool) -> GroupTable:
    if not _holds_sketches(file.schema_arrow):
        raise FormatError("this Parquet table has no binary column named 'sketch'")
    try:
        description = _description(file.schema_arrow)
        keys = [
            Key.checked(key["name"], key["period"], zones.checked(key.get("zone")))
            for key in description["keys"]
        ]
        formats = [set(key["formats"]) for key in description["keys"]]
        names = [key["stored_as"] for key in description["keys"]]
        stated = (
            settings.choose_buckets(description["buckets"]),
            settings.check_seed(description["seed"]),
        )
        labels = [str(label) for label in description["columns"]]
    except SketchError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise FormatError(f"the table's metadata is damaged: {error!r}") from None
    sketches = file.iter_batches(_BATCH_ROWS, columns=["sketch"], use_threads=False)
    buckets, seed = arrow.stored_settings(batch.column(0) for batch in sketches) or stated
    table = GroupTable(keys, buckets, seed, max_groups)
    start = 0
    for batch in file.iter_batches(_BATCH_ROWS, use_threads=False) if with_rows else ():
        for label, rows in _by_column(batch, labels):
            arrow.fill(table, label, rows, names, start=start)
            start += len(rows)
    if with_rows and start != file.metadata.num_rows:
        raise OSError(f"it has {start:,} of its {file.metadata.num_rows:,} rows")
    # Parquet widens some types, so the formats that count are those on record.
    if description["format_version"]:
        table.formats = formats
    table.finish([*dict.fromkeys([*labels, *table.labels])] or [""])
    return table


def _holds_sketches(schema: pa.Schema) -> bool:
    binary = (pa.binary(), pa.large_binary(), pa.binary_view())
    return schema.names.count("sketch") == 1 and schema.field("sketch").type in binary


def _description(schema: pa.Schema) -> dict[str, Any]:
    names = [name for name in arrow.key_names(schema.names) if name != "column"]
    if text := (schema.metadata or {}).get(METADATA_KEY):
        description: dict[str, Any] = json.loads(text)
        if description["format_version"] > FORMAT_VERSION:
            raise FormatError(
                f"the table has format version {description['format_version']}, newer than this "
                f"release reads ({FORMAT_VERSION}); upgrade gumbel-sketch"
            )
        # A tool that adds or drops columns may carry the old metadata along.
        if sorted(key["stored_as"] for key in description["keys"]) == sorted(names):
            return description
    return {
        "format_version": 0,
        "buckets": None,
        "seed": 0,
        "columns": [],
        "keys": [{"name": n, "stored_as": n, "period": None, "formats": []} for n in names],
    }


def _by_column(batch: pa.RecordBatch, labels: list[str]) -> Iterator[tuple[str, pa.RecordBatch]]:
    if "column" not in batch.column_names:
        if len(labels) > 1:
            raise FormatError("the table counts several columns, but no longer says which is which")
        yield labels[0] if labels else "", batch
        return
    names = batch["column"].dictionary_encode(null_encoding="encode")
    codes = np.frombuffer(names.indices.buffers()[1], np.int32, len(batch))
    for code, label in enumerate(names.dictionary.to_pylist()):
        bits = pa.py_buffer(np.packbits(codes == code, bitorder="little"))
        is_chosen = pa.Array.from_buffers(pa.bool_(), len(batch), [None, bits])
        yield "" if label is None else str(label), batch.filter(is_chosen)
