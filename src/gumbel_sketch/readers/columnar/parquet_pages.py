"""A fast path for flat columns in Parquet, which pyarrow copies value by value.

It takes only the common encodings. Anything else, sound or damaged, raises Declined, and pyarrow
then has the last word.
"""

import zlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import cramjam
import pyarrow as pa

from gumbel_sketch import _kernel
from gumbel_sketch._kernel import Column

if TYPE_CHECKING:
    from pyarrow.parquet import ColumnSchema

# The roles of a page, as the kernel numbers them.
_DICTIONARY, _INDICES = 0, 1
# These numbers are from parquet.thrift.
_CODECS = {0: None, 1: "snappy", 2: "gzip", 6: "zstd"}
_TYPES = {"INT32": 1, "INT64": 2, "FLOAT": 4, "DOUBLE": 5, "BYTE_ARRAY": 6}
_TEXTS = (pa.string(), pa.large_string(), pa.string_view())
_FORMATS: dict[pa.DataType, tuple[str | None, str | None]] = {
    **dict.fromkeys(_TEXTS, ("BYTE_ARRAY", "u")),
    pa.int32(): ("INT32", "i"),
    pa.int64(): ("INT64", "l"),
    pa.uint64(): ("INT64", "L"),
    pa.float32(): ("FLOAT", "f"),
    pa.float64(): ("DOUBLE", "g"),
    pa.date32(): ("INT32", "tdD"),
}
_UNITS = {"ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_MOST_HEADER_BYTES = 2**14
# A chunk of up to this size is read at once; and small pages are joined up to it.
_RUN_BYTES = 2**21
_RUN_ROWS = 100_000


class Declined(Exception):
    """The fast path cannot read this, and pyarrow must. The message says why."""


class Leaf(NamedTuple):
    """A flat column of a schema."""

    number: int
    type: int
    format: str
    is_nullable: bool

    @classmethod
    def of(cls, number: int, column: "ColumnSchema", field: pa.Field) -> "Leaf":
        if (format := stored_format(column, field)) is None:
            raise Declined(f"its type is {field.type}")
        return cls(number, _TYPES[column.physical_type], format, column.max_definition_level > 0)


class Chunk(NamedTuple):
    """A leaf's part of one row group."""

    leaf: Leaf
    codec: str | None
    rows: int
    start: int
    end: int

    @classmethod
    def of(cls, footer: _kernel.ParquetFooter, group: int, leaf: Leaf) -> "Chunk":
        try:
            type, codec, rows, start, size = footer.chunk(group, leaf.number)
        except ValueError as error:
            raise Declined(error) from None
        _expect(type == leaf.type and start >= 0, "its footer contradicts itself")
        _expect(codec in _CODECS, "it has a rare compression")
        return cls(leaf, _CODECS[codec], rows, start, start + size)


# Its definition levels, its values and its number of rows.
_Page = tuple[memoryview, memoryview, int]


def stored_format(column: "ColumnSchema", field: pa.Field) -> str | None:
    """Return the Arrow format of a column's values, if it is common and stored as it is."""
    is_marked = b"ARROW:extension:name" in (field.metadata or ())
    kind = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
    physical, format = _FORMATS.get(kind, (None, None))
    logical = column.logical_type
    if pa.types.is_timestamp(kind) and f"timeUnit={_UNITS.get(kind.unit)}" in str(logical):
        physical, format = "INT64", f"ts{kind.unit[0]}:{kind.tz or ''}"
    return format if column.physical_type == physical and not is_marked else None


def columns(file: pa.NativeFile, chunk: Chunk, seed: int) -> Iterator[Column]:
    """Yield a column chunk's values, joining small pages since Python's work is by the batch."""
    dictionary: Column | None = None
    run: list[_Page] = []
    run_role = rows = size = 0

    def joined(pages: list[_Page], role: int) -> Column:
        own = dictionary if role == _INDICES else None
        try:
            return _kernel.page_column(pages, own, chunk.leaf.format, seed)
        except ValueError as error:
            raise Declined(error) from None

    for role, page in _pages(file, chunk):
        # The dictionary comes first, and before any index into it.
        _expect(role != (_INDICES if dictionary is None else _DICTIONARY), "its pages are amiss")
        if role == _DICTIONARY:
            dictionary = joined([page], role).as_dictionary()
            continue
        if run and role != run_role:
            yield joined(run, run_role)
            run, rows, size = [], 0, 0
        run.append(page)
        run_role, rows, size = role, rows + page[2], size + len(page[1])
        if rows >= _RUN_ROWS or size >= _RUN_BYTES:
            yield joined(run, role)
            run, rows, size = [], 0, 0
    if run:
        yield joined(run, run_role)


def _pages(file: pa.NativeFile, chunk: Chunk) -> Iterator[tuple[int, _Page]]:
    at, left, wanted, is_nullable = chunk.start, chunk.rows, _RUN_BYTES, chunk.leaf.is_nullable
    while left:
        _expect(at < chunk.end, "the pages end before the rows do")
        data = memoryview(file.read_at(min(wanted, chunk.end - at), at))
        _expect(len(data) == min(wanted, chunk.end - at), "the file ends too soon")
        used, wanted = 0, _RUN_BYTES
        try:
            headers = _kernel.page_headers(data, left, is_nullable)
        except ValueError as error:
            raise Declined(error) from None
        for role, rows, start, end, size, level_size, is_compressed, checksum in headers:
            if end > len(data):
                _expect(at + end <= chunk.end, "a page lies outside its column")
                # A large page is read with just the next header, lest most of it be read twice.
                if end - used > _RUN_BYTES // 8:
                    wanted = end - used + _MOST_HEADER_BYTES
                break
            stored, used = data[start:end], end
            _expect(checksum is None or checksum == zlib.crc32(stored), "a checksum fails")
            if level_size is not None:
                codec = chunk.codec if is_compressed else None
                levels = stored[:level_size]
                values = _decompressed(stored[level_size:], size - level_size, codec)
            else:
                values = _decompressed(stored, size, chunk.codec)
                has_levels = is_nullable and role != _DICTIONARY
                split = 4 + int.from_bytes(values[:4], "little") if has_levels else 0
                levels, values = values[4:split], values[split:]
            if role != _DICTIONARY:
                _expect(is_nullable == bool(levels), "a page's levels are malformed")
                left -= rows
            yield role, (levels, values, rows)
        at += used


def _expect(holds: bool, cause: str) -> None:
    if not holds:
        raise Declined(cause)


def _decompressed(data: memoryview, size: int, codec: str | None) -> memoryview:
    if size == 0:
        return data[:0]
    try:
        # This is over one and a half times as fast as pyarrow's.
        if codec == "snappy":
            target = memoryview(_kernel.room(size))
            data = target[: cramjam.snappy.decompress_raw_into(data, target)]
        elif codec:
            data = memoryview(pa.decompress(data, size, codec)).cast("B")
    except (cramjam.DecompressionError, pa.ArrowInvalid, OSError) as error:
        raise Declined(f"a page does not decompress ({error})") from None
    _expect(len(data) == size, "a page has another size than its header says")
    return data
