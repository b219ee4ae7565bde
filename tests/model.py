"""The sketch in plain Python, written from docs/values.md and docs/format.md alone."""

import bisect
import datetime as dt
import decimal
import math
import re
import struct
import uuid
import zlib
from decimal import Decimal

import xxhash

MASK = 2**64 - 1
INTEGER, LARGE_INTEGER, TEXT, REAL, DECIMAL, TIMESTAMP, TIME, DURATION, ROW = range(1, 10)

with decimal.localcontext(prec=60):
    THRESHOLDS = [
        math.ceil(2**64 * (-(Decimal(-q) / 4).exp()).exp() - Decimal("0.5")) for q in range(1, 181)
    ]


def mix(x):
    x = (x + 0x9E3779B97F4A7C15) & MASK
    x = ((x ^ x >> 30) * 0xBF58476D1CE4E5B9) & MASK
    x = ((x ^ x >> 27) * 0x94D049BB133111EB) & MASK
    return x ^ x >> 31


def xxh3(kind, data, seed):
    return xxhash.xxh3_64_intdigest(data, mix((mix(seed) + kind) & MASK))


def span(kind, length):
    seconds = length.days * 86400 + length.seconds
    return kind, struct.pack("<qq", seconds, length.microseconds * 10**12)


def kind_and_bytes(value):
    if isinstance(value, dt.datetime):
        aware = value if value.tzinfo else value.replace(tzinfo=dt.UTC)
        return span(TIMESTAMP, aware - dt.datetime(1970, 1, 1, tzinfo=dt.UTC))
    if isinstance(value, dt.time):
        return span(TIME, dt.datetime.combine(dt.date.min, value) - dt.datetime.min)
    if isinstance(value, dt.timedelta):
        return span(DURATION, value)
    if isinstance(value, dt.date | uuid.UUID):
        value = str(value)
    if isinstance(value, str):
        value = value.encode("utf-8", "surrogatepass")
    if isinstance(value, bytes):
        if not re.fullmatch(rb"0|-?[1-9][0-9]*", value):
            return TEXT, value
        value = int(value)
    if abs(value) != math.inf and value == int(value):
        value = int(value)
        if -(2**63) <= value < 2**63:
            return INTEGER, struct.pack("<q", value)
        if 2**63 <= value < 2**64:
            return LARGE_INTEGER, struct.pack("<Q", value)
        return TEXT, str(value).encode()
    if float(value) == value:
        return REAL, struct.pack("<d", float(value))
    whole, fraction = format(value, "f").rstrip("0").split(".")
    return DECIMAL, f"{int(whole + fraction)}e-{len(fraction)}".encode()


def hash_of(value, seed=0):
    if value is None or value != value:
        return 0
    if isinstance(value, tuple | list):
        row = xxh3(ROW, b"", seed)
        for field in value:
            row = xxh3(ROW, struct.pack("<QQ", row, hash_of(field, seed)), seed)
        return row
    return xxh3(*kind_and_bytes(value), seed)


def cell_of(hash, buckets):
    """The plane, numbered j + 3, and the position within it."""
    q = bisect.bisect_right(THRESHOLDS, hash)
    bucket = hash % buckets
    return q - (q + bucket % 4) % 4 + 3, bucket // 4


def number(value, bits):
    return "".join(str(value >> i & 1) for i in range(bits))


def count(value, previous=0):
    change = value.bit_length() - previous.bit_length()
    zeros = 2 * change if change >= 0 else -2 * change - 1
    return "0" * zeros + "1" + number(value, value.bit_length() - 1)


def golomb(gap, divisor):
    quotient, rest = divmod(gap, divisor)
    bits = divisor.bit_length() - 1
    short = 2 ** (bits + 1) - divisor
    tail = number(rest, bits)
    if rest >= short:
        tail = number((rest + short) // 2, bits) + number(rest + short, 1)
    return "0" * quotient + "1" + tail


def body_of(cells, size):
    planes = [set() for _ in range(184)]
    for plane, position in cells:
        planes[plane].add(position)
    while planes and not planes[-1]:
        planes.pop()
    first = next((i for i, plane in enumerate(planes) if len(plane) < size), len(planes))
    bits = [number(first, 8), number(len(planes) - first, 8)]
    previous = 0
    for plane in planes[first:]:
        lists_unset = len(plane) > size // 2
        listed = sorted(set(range(size)) - plane if lists_unset else plane)
        bits += [number(lists_unset, 1), count(len(listed), previous)]
        previous = len(listed)
        divisor = (177 * size + 40 * (len(listed) + 1)) // (256 * (len(listed) + 1))
        bits += [golomb(b - a - 1, divisor) for a, b in zip([-1, *listed], listed, strict=False)]
    stream = "".join(bits)
    return int(stream[::-1], 2).to_bytes((len(stream) + 7) // 8, "little")


def with_checksum(data):
    return data + struct.pack("<I", zlib.crc32(data))


def sealed(kind, buckets, seed, body):
    varint = b""
    while seed >= 128:
        varint, seed = varint + bytes([seed % 128 + 128]), seed // 128
    header = b"\x89GSK" + bytes([1, kind, buckets.bit_length() - 1]) + varint + bytes([seed])
    return with_checksum(header + body)


def bytes_of_hashes(hashes, buckets=16384, seed=0):
    hashes = set(hashes) - {0}
    cells = {cell_of(hash, 2**32) for hash in hashes}
    if len(cells) <= buckets // 16:
        return sealed(0, buckets, seed, body_of(cells, 2**30))
    return sealed(1, buckets, seed, body_of({cell_of(h, buckets) for h in hashes}, buckets // 4))


def bytes_of(values, buckets=16384, seed=0):
    return bytes_of_hashes([hash_of(value, seed) for value in values], buckets, seed)
