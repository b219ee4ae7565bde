"""The stored form of several sketches: a Parquet table, described in docs/format.md."""

import json
import os
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gumbel_sketch import settings
from gumbel_sketch.errors import FormatError, SketchError
from gumbel_sketch.groups import arrow
from gumbel_sketch.groups.key_arrays import KeyArray
from gumbel_sketch.groups.keys import Key
from gumbel_sketch.groups.table import GroupTable

METADATA_KEY = b"gumbel_sketch"
FORMAT_VERSION = 1
_READ_ERRORS = (pa.ArrowException, OSError, UnicodeError)


def write(file: BinaryIO, tables: Mapping[str, GroupTable]) -> None:
    """Store one table for each counted column. All have the same keys, size and seed."""
    first = next(iter(tables.values()))
    keys = [
        Key(key.name, key.period, {f for t in tables.values() for f in t.keys[index].formats})
        for index, key in enumerate(first.keys)
    ]
    names = arrow.headings(keys, ("column", *arrow.FIGURES, "sketch"))
    parts = [(table, arrow.sorted_numbers(table)) for table in tables.values()]
    arrays = [
        KeyArray.joined([arrow.key_array(table, index, numbers) for table, numbers in parts])
        for index in range(len(keys))
    ]
    stored = arrow.key_columns(keys, names, arrays, twins=True)
    labels = [pa.repeat(pa.scalar(name, pa.string()), len(t)) for name, t in tables.items()]
    stored["column"] = pa.chunked_array(labels, pa.string())
    results = pa.concat_tables(
        pa.table(arrow.result_columns(table, numbers, sketch=True)) for table, numbers in parts
    )
    stored |= dict(zip(results.column_names, results.columns, strict=True))
    description = {
        "format_version": FORMAT_VERSION,
        "buckets": first.buckets,
        "seed": first.seed,
        "columns": list(tables),
        "keys": [
            {
                "name": key.name,
                "stored_as": name,
                "period": key.period,
                "formats": sorted(key.formats - {"n"}),
            }
            for key, name in zip(keys, names, strict=True)
        ],
    }
    pq.write_table(
        pa.table(stored, metadata={METADATA_KEY: json.dumps(description)}),
        file,
        use_dictionary=[*names, "column"],
        write_statistics=[*names, "column", *arrow.FIGURES],
        write_page_checksum=True,
    )


def _opened(source: str | bytes) -> pq.ParquetFile:
    file = pa.OSFile(os.fsencode(source)) if isinstance(source, str) else pa.BufferReader(source)
    return pq.ParquetFile(file, page_checksum_verification=True)


def is_own_file(path: str) -> bool:
    try:
        schema = _opened(path).schema_arrow
    except _READ_ERRORS:
        return False
    return METADATA_KEY in (schema.metadata or {}) and _holds_sketches(schema)


def read(source: str | bytes, max_groups: int) -> dict[str, GroupTable]:
    """A table for each counted column, from a path or bytes. Another tool may have written it."""
    try:
        file = _opened(source)
        if not _holds_sketches(file.schema_arrow):
            raise FormatError("this Parquet table has no binary column named 'sketch'")
        rows = file.read()
    except _READ_ERRORS as error:
        raise FormatError(f"this is not a whole Parquet table of sketches: {error}") from None
    try:
        description = _description(rows)
        found = arrow.stored_settings(rows["sketch"])
        keys = [Key(k["name"], k["period"], set(k["formats"])) for k in description["keys"]]
        names = [key["stored_as"] for key in description["keys"]]
        buckets, seed = found or (description["buckets"], description["seed"])
        buckets, seed = settings.choose_buckets(buckets), settings.check_seed(seed)
        labels = [str(label) for label in description["columns"]]
    except SketchError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise FormatError(f"the table's metadata is damaged: {error!r}") from None
    tables = {}
    for label, part in _by_column(rows, labels).items():
        tables[label] = table = GroupTable(keys, buckets, seed, max_groups)
        arrow.fill(table, part, names)
        if description["format_version"]:
            # Parquet widens some types, so the formats that count are those on record.
            table.keys = [key.copy() for key in keys]
    return tables


def _holds_sketches(schema: pa.Schema) -> bool:
    binary = (pa.binary(), pa.large_binary(), pa.binary_view())
    return schema.names.count("sketch") == 1 and schema.field("sketch").type in binary


def _description(rows: pa.Table) -> dict[str, Any]:
    names = [name for name in arrow.key_names(rows) if name != "column"]
    if text := (rows.schema.metadata or {}).get(METADATA_KEY):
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


def _by_column(rows: pa.Table, labels: list[str]) -> dict[str, pa.Table]:
    if "column" not in rows.column_names:
        if len(labels) > 1:
            raise FormatError("the table counts several columns, but no longer says which is which")
        return {labels[0] if labels else "": rows}
    names = rows["column"].cast(pa.string()).fill_null("").combine_chunks().dictionary_encode()
    present = names.dictionary.to_pylist()
    codes = np.asarray(names.indices)
    parts = {label: rows.slice(0, 0) for label in labels or present or [""]}
    for code, label in enumerate(present):
        parts[label] = rows if len(present) == 1 else rows.filter(codes == code)
    return parts
