"""The physical limit of a count: the time to read its bytes and inflate them, on every core.

It is timed within this process, so it has no start-up, and it looks at no value.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cramjam
import polars as pl
import pyarrow.parquet as pq
from isal import isal_zlib
from measure import medians

from gumbel_sketch.readers.columnar.parquet_pages import _struct

_BLOCK = 2**20
# A file, the start and size of some of its bytes, and how many of the first are not compressed.
Piece = tuple[Path, int, int, int]


def of_text(path: Path) -> float:
    if path.suffix == ".gz":
        return _timed(lambda: _inflate(path))
    return _of_pieces([(path, at, _BLOCK, _BLOCK) for at in range(0, path.stat().st_size, _BLOCK)])


def of_parquet(paths: Sequence[Path], columns: Sequence[str], test: pl.Expr | None = None) -> float:
    """Of these columns' pages, in the row groups in which some row passes the test."""
    return _of_pieces([page for path in paths for page in _pages(path, columns, test)])


def _pages(path: Path, columns: Sequence[str], test: pl.Expr | None) -> Iterator[Piece]:
    file, data = pq.ParquetFile(path), path.read_bytes()
    for number in range(file.num_row_groups):
        if test is not None and pl.DataFrame(file.read_row_group(number)).filter(test).is_empty():
            continue
        for name in columns:
            chunk = file.metadata.row_group(number).column(file.schema.names.index(name))
            assert chunk.compression == "SNAPPY"
            at = chunk.dictionary_page_offset or chunk.data_page_offset
            end = at + chunk.total_compressed_size
            while at < end:
                header, at = _struct(data, at)
                # A page of version 2 has its levels in front, and may not be compressed at all.
                details = header.inner[8]
                plain = details.get(5, 0) if details.get(7, True) else header[3]
                yield path, at, header[3], plain
                at += header[3]


def _of_pieces(pieces: Sequence[Piece]) -> float:
    def read(some: Sequence[Piece]) -> None:
        stored, inflated = memoryview(bytearray(2 * _BLOCK)), bytearray(2 * _BLOCK)
        for path, at, size, plain in some:
            descriptor = os.open(path, os.O_RDONLY)
            os.preadv(descriptor, [stored[:size]], at)
            os.close(descriptor)
            if plain < size:
                cramjam.snappy.decompress_raw_into(stored[plain:size], inflated)

    cores = len(os.sched_getaffinity(0))
    with ThreadPoolExecutor(cores) as pool:
        return _timed(lambda: list(pool.map(read, [pieces[n::cores] for n in range(cores)])))


def _inflate(path: Path) -> None:
    """One gzip stream can use only one core."""
    stream = isal_zlib.decompressobj(wbits=31)
    with path.open("rb", buffering=0) as file:
        while block := file.read(_BLOCK // 4):
            stream.decompress(block)


def _timed(work: Callable[[], object]) -> float:
    return medians({"limit": work}, lambda name, answer: None, rounds=5)["limit"]
