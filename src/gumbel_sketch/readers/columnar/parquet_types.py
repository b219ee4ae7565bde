"""Parquet's types that pyarrow does not hand over as the values that they are."""

import struct

import pyarrow as pa

# Beyond this many microseconds from 1970, nanoseconds do not fit in 64 bits.
_MOST_MICROSECONDS = 2**63 // 1000 - 1


def intervals(array: pa.Array) -> pa.Array:
    """From twelve bytes each: months, days and milliseconds."""
    parts = (data and struct.unpack("<3I", data) for data in array.to_pylist())
    return pa.array(
        [each and (each[0], each[1], each[2] * 10**6) for each in parts],
        pa.month_day_nano_interval(),
    )


def int96(fine: pa.Array, coarse: pa.Array) -> pa.Array:
    """From the same times in nanoseconds, which wrap beyond 1677 to 2262, and in microseconds."""
    import pyarrow.compute as pc

    if not pa.types.is_timestamp(fine.type):
        return fine if fine.cast(coarse.type, safe=False).equals(coarse) else coarse
    sizes = pc.abs(coarse.cast(pa.int64()))
    if (pc.max(sizes).as_py() or 0) <= _MOST_MICROSECONDS:
        return fine
    is_far = pc.greater(sizes, _MOST_MICROSECONDS).fill_null(False)
    return pa.UnionArray.from_sparse(is_far.cast(pa.int8()), [fine, coarse])


def footer_without_arrow_schema(file: pa.NativeFile) -> pa.NativeFile:
    """A file of just the footer, in which the key of Arrow's own schema is spelled otherwise."""
    size = footer_size(file) + 8
    footer = file.read_at(size, file.size() - size)
    return pa.BufferReader(b"PAR1" + footer.replace(b"ARROW:schema", b"arrow:unread"))


def footer_size(file: pa.NativeFile) -> int:
    return int.from_bytes(file.read_at(4, file.size() - 8), "little")
