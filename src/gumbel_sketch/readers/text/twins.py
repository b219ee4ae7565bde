"""Many small files with one header. Judging each afresh would take far longer than counting it."""

import os
import re

from gumbel_sketch import _kernel
from gumbel_sketch.places.place import Place
from gumbel_sketch.readers.sources.compression import small_contents
from gumbel_sketch.readers.text.blocks import BLOCK_BYTES
from gumbel_sketch.readers.text.dialect import MAX_COLUMNS, as_text
from gumbel_sketch.readers.text.sections import is_label

# What may stand before a number's first digit.
_SIGNS = b'-+" '


def small_text(place: Place, first_name: str) -> bytes | None:
    """The contents of a small UTF-8 file that lies beside the first, and has the same suffix."""
    if place.is_stdin or _kind(place.name) != _kind(first_name):
        return None
    if (size := place.size()) is None or size > BLOCK_BYTES:
        return None
    if (data := small_contents(place.name, place.read(), BLOCK_BYTES)) is None:
        return None
    try:
        data.decode()
    except UnicodeDecodeError:
        return None
    return data


def _kind(path: str) -> tuple[str, str]:
    folder, _, name = path.rpartition(os.sep)
    # Of a.csv.gz, both endings count.
    inner, _, suffix = name.rpartition(".")
    is_packed = suffix.lower() in ("gz", "gzip", "zst", "zstd", "bz2", "xz")
    return folder, os.path.splitext(inner)[1] + suffix if is_packed else suffix


def _may_have_strays(header: bytes, rows: bytes, delimiter: bytes) -> bool:
    """Whether a row's second half is empty, or a row may be a subtotal."""
    half = (header.count(delimiter) + 2) // 2
    # Only the first rows and the last are judged.
    text = rows[: 2**16] + rows[-(2**12) :] + b"\n"
    # A search for one byte is far quicker than one for several.
    empties = [b"", b'""'] if b'"' in text else [b""]
    ends = [b"\n", b"\r"] if b"\r" in text else [b"\n"]
    tails = [(delimiter + empty) * half + end for empty in empties for end in ends]
    return any(tail in text for tail in tails) or b"total" in text.lower()


def has_nothing_to_judge(
    header: bytes, rows: bytes, delimiter: bytes, dialect: _kernel.Dialect
) -> bool:
    """False if the text below a header may hold an escape, a rule, or a row that is no data."""
    first = rows.partition(b"\n")[0]
    last = rows[rows.rfind(b"\n", 0, -1) + 1 :]
    if b"\\" in rows or b"\0" in rows or not last.strip():
        return False
    fields = _kernel.first_rows(last, dialect, True, 1, MAX_COLUMNS)[0][0]
    may_be_footnote = is_label([*map(as_text, fields)])
    may_be_header = b"\n" + header.partition(delimiter)[0] + delimiter in rows
    if may_be_footnote or may_be_header or _may_have_strays(header, rows, delimiter):
        return False
    may_be_total = re.search(rb"total|rows?\b|record", (first + last).lower())
    if may_be_total or re.search(rb"--|==|[#`~]", first):
        return False
    for above, below in zip(first.split(delimiter), last.split(delimiter), strict=False):
        if below.lstrip(_SIGNS)[:1].isdigit():
            word = above.lstrip(_SIGNS)
            if word.strip() and not word[:1].isdigit():
                return False
    return True
