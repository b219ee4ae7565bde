"""Reads a small file whole, to see whether it has the form of the file before it."""

import os

from gumbel_sketch.places.place import Place
from gumbel_sketch.readers.sources.compression import small_contents
from gumbel_sketch.readers.text.blocks import BLOCK_BYTES


def small_sibling_contents(place: Place, first_name: str) -> bytes | None:
    """Return a small UTF-8 file's bytes, if it has the first file's folder and suffix."""
    if place.is_stdin or _folder_and_suffix(place.name) != _folder_and_suffix(first_name):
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


def _folder_and_suffix(path: str) -> tuple[str, str]:
    folder, name = os.path.split(path)
    # Of a.csv.gz, both endings count.
    inner, _, suffix = name.rpartition(".")
    is_packed = suffix.lower() in ("gz", "gzip", "zst", "zstd", "bz2", "xz")
    return folder, os.path.splitext(inner)[1] + suffix if is_packed else suffix
