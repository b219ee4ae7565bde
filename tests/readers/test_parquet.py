"""The fast path for flat columns in Parquet gives what pyarrow reads, whoever wrote the file."""

import itertools
import random
import subprocess
import sys

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from gumbel_sketch import GroupedSketch, count_files, trace
from gumbel_sketch.readers.columnar import parquet, parquet_pages

ROWS = 6000
rng = random.Random(0)
COLUMNS = {
    "few": [rng.choice(["a", "", "é", "7", None]) for _ in range(ROWS)],
    "many": [rng.choice([None, str(n), f"user{n}@example.com" * (n % 9)]) for n in range(ROWS)],
    "runs": [None if n // 700 % 2 else f"r{n // 40}" for n in range(ROWS)],
    "one": ["x"] * ROWS,
    "none": pa.nulls(ROWS, pa.string()),
    "coded": pa.array([f"c{n % 300}" for n in range(ROWS)]).dictionary_encode(),
    "lists": [[f"i{n % 5}"] * (n % 3) for n in range(ROWS)],
    "numbers": [rng.choice([None, n % 9, -(2**62) + n]) for n in range(ROWS)],
    "narrow": pa.array([None if n % 11 else n for n in range(ROWS)], pa.int32()),
    "reals": [n % 700 / 4 for n in range(ROWS)],
    "singles": pa.array([n / 3 for n in range(ROWS)], pa.float32()),
    "days": pa.array([n // 9 for n in range(ROWS)], pa.date32()),
    "times": pa.array([n or None for n in range(ROWS)], pa.timestamp("ms", "UTC")),
    "row": range(ROWS),
}
TABLE = pa.table(COLUMNS).append_column(
    pa.field("required", pa.string(), nullable=False), [[f"q{n % 999}" for n in range(ROWS)]]
)


def by_pyarrow(**options):
    small = {"data_page_size": 700, "dictionary_pagesize_limit": 3000, "write_batch_size": 77}
    return lambda path: pq.write_table(TABLE, path, 2500, **small, **options)


WRITERS = {
    **{
        f"{codec}-{version}-{coded}": by_pyarrow(
            compression=codec,
            data_page_version=version,
            use_dictionary=coded,
            write_page_checksum=coded,
        )
        for codec, version, coded in itertools.product(
            ["none", "snappy", "zstd", "gzip"], ["1.0", "2.0"], [True, False]
        )
    },
    "old": by_pyarrow(version="1.0"),
    "polars": lambda path: pl.from_arrow(TABLE).write_parquet(path, data_page_size=2000),
    "duckdb": lambda path: duckdb.connect().from_arrow(TABLE).write_parquet(path),
}
OTHER_WRITERS = {
    "lz4": by_pyarrow(compression="lz4"),
    "delta": by_pyarrow(use_dictionary=False, column_encoding={"many": "DELTA_BYTE_ARRAY"}),
}


@pytest.fixture(autouse=True)
def quick_paths(monkeypatch):
    monkeypatch.delenv("GUMBEL_PLAIN", raising=False)


def expect_every_row(gumbel):
    gumbel.ok("count", "t.parquet", "--by", "row", "--save", "s.parquet")
    for name in set(TABLE.column_names) - {"row"}:
        expected = GroupedSketch()
        expected.update(TABLE["row"], TABLE[name])
        assert GroupedSketch.load("s.parquet", name) == expected, name


@pytest.mark.parametrize("writer", [*WRITERS, *OTHER_WRITERS])
def test_every_row_keeps_its_value(gumbel, writer, monkeypatch):
    (WRITERS | OTHER_WRITERS)[writer]("t.parquet")
    left_to_pyarrow = set()
    read = parquet.ParquetReader._by_pyarrow

    def watched(table, file, number, wanted, skip=0):
        left_to_pyarrow.update(wanted)
        return read(table, file, number, wanted, skip)

    monkeypatch.setattr(parquet.ParquetReader, "_by_pyarrow", watched)
    expect_every_row(gumbel)
    assert (left_to_pyarrow == {"lists"}) == (writer in WRITERS)


def test_a_page_that_is_declined_half_way_is_left_to_pyarrow(gumbel, monkeypatch):
    by_pyarrow()("t.parquet")
    decompressed = parquet_pages._decompressed

    def only_small(data, size, codec):
        if size > 2000:
            raise parquet_pages.Declined("a page is too large")
        return decompressed(data, size, codec)

    monkeypatch.setattr(parquet_pages, "_decompressed", only_small)
    monkeypatch.setattr(parquet, "BATCH_ROWS", 200)
    with trace.listening((said := []).append):
        expect_every_row(gumbel)
    assert "t.parquet: pyarrow reads the rest of a row group, as a page is too large" in said
    assert {row["rows"] for row in gumbel.json("count", "t.parquet", "--rows")} == {ROWS}


@pytest.mark.parametrize("fault", [TypeError, KeyError, ValueError])
def test_a_fault_in_our_own_code_is_no_cause_to_fall_back(gumbel, monkeypatch, fault):
    def parts(*_):
        raise fault("ours")

    by_pyarrow()("t.parquet")
    monkeypatch.setattr(parquet_pages, "_decompressed", parts)
    with pytest.raises(fault, match="ours"):
        count_files("t.parquet", "few")


def test_the_public_module_serves_if_the_private_one_is_gone(gumbel):
    by_pyarrow()("t.parquet")
    script = (
        "import sys, pyarrow.parquet, gumbel_sketch; sys.modules['pyarrow._parquet'] = None;"
        "print(gumbel_sketch.count_files('t.parquet', 'coded')['coded'].estimate())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "300.0\n"


def test_a_page_that_fails_its_checksum_is_refused(gumbel, tmp_path):
    by_pyarrow(compression="none", write_page_checksum=True)("t.parquet")
    data = (tmp_path / "t.parquet").read_bytes()
    at = data.index(b"@example.com", len(data) // 2)
    gumbel.write("t.parquet", data[:at] + b"U" + data[at + 1 :])
    assert "truncated or damaged" in gumbel.error("count", "t.parquet", "-c", "many")
