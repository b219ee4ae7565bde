"""However the threads share the reading, the count, the notes and the errors are the same."""

import csv
import gzip
import io
import json
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from gumbel_sketch import Sketch
from gumbel_sketch.readers.text import blocks, read_ahead

LINE = '{} - - [01/Mar/2024:00:00:00 +0000] "GET /{} HTTP/1.1" 200 5 "-" "Mozilla/5.0"\n'


@pytest.fixture
def short_ranges(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 700)
    monkeypatch.setattr(read_ahead, "_OVERLAP", 30)


def table_text(rows, line_end="\n"):
    csv.writer(text := io.StringIO(), lineterminator=line_end).writerows([("user", "n"), *rows])
    return text.getvalue()


@pytest.mark.usefixtures("short_ranges")
@pytest.mark.parametrize("threads", [1, 2, 16])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize("odd", ["x", "two\nlines", "é", 'a "quote"', "long" * 200, "\n" * 900])
def test_ranges_hold_each_record_once(gumbel, threads, line_end, odd):
    chance = random.Random(0)
    rows = [(f"u{n}{odd}." if chance.random() < 0.02 else f"u{n}", n) for n in range(20_000)]
    gumbel.write("t.csv", table_text(rows, line_end))
    gumbel.ok("count", "t.csv", "-c", "user", "--threads", threads, "--summary", "s.json")
    assert json.loads((gumbel.folder / "s.json").read_text())["rows"] == len(rows)
    saved = gumbel.saved("count", "t.csv", "-c", "user", "--threads", threads)
    assert Sketch.from_bytes(saved) == Sketch(user for user, _ in rows)


@pytest.mark.usefixtures("short_ranges")
@pytest.mark.parametrize("oddity", ["\0\0\0u1,1\n", "\n\nkind,size\na,1\n", "caf\xe9,1\n", ",\n"])
def test_ranges_are_read_as_plain_blocks_are(gumbel, monkeypatch, oddity):
    text = table_text((f"u{n}", n) for n in range(15_000))
    gumbel.write("t.csv", (text + oddity + "later,2\n" * 3000).encode("latin-1"))
    words = ("count", "t.csv", "-c", "user", "--threads", 4)
    monkeypatch.setenv("GUMBEL_PLAIN", "0")
    quick = gumbel(*words)
    monkeypatch.setenv("GUMBEL_PLAIN", "1")
    assert quick == gumbel(*words)


@pytest.mark.usefixtures("short_ranges")
def test_an_error_in_a_late_range_names_its_line(gumbel):
    rows = [(f"u{n}", n) for n in range(30_000)]
    rows[20_000] = rows[25_000] = ("a", "b", "c")
    gumbel.write("t.csv", table_text(rows))
    assert "line 20,002:" in gumbel.error("count", "t.csv", "-c", "user", "--threads", 16)


def write_gzipped(gumbel, line, files=6, rows=30_000):
    for file in range(files):
        text = "".join(line(n) for n in range(file * rows, (file + 1) * rows))
        gumbel.write(f"in/{file}.jsonl.gz", gzip.compress(text.encode(), 1))


@pytest.mark.parametrize("threads", [2, 16])
def test_compressed_files_are_inflated_side_by_side(gumbel, monkeypatch, threads):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 2**15)
    # The field shows only late in one file, long after that file's first block.
    write_gzipped(gumbel, lambda n: f'{{"id": {n}, "{"late" if n == 59_000 else "x"}": 1}}\n')
    words = ("count", "in", "--threads", threads)
    assert Sketch.from_bytes(gumbel.saved(*words, "-c", "id")) == Sketch(range(180_000))
    assert gumbel(*words, "-c", "late") == gumbel("count", "in", "--threads", 1, "-c", "late")
    assert "no column 'never'" in gumbel.error(*words, "-c", "never")


def test_of_two_damaged_files_the_first_is_named(gumbel, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 2**15)
    write_gzipped(gumbel, lambda n: "{oops\n" if n in (59_990, 65_000) else f'{{"id": {n}}}\n')
    assert "1.jsonl.gz, line 29,991" in gumbel.error("count", "in", "-c", "id", "--threads", 16)


@pytest.mark.parametrize(
    "later",
    [
        LINE.format("10.0.0.2", "b"),
        LINE.format("10.0.0.2", "b") * 1200 + "no such line\n",
        LINE.format("example.org 10.0.0.2", "b"),
        LINE.format("10.0.0.2:51234", "b"),
        LINE.format("10.0.0.2", "b").replace("\n", ' "10.9.9.9"\n'),
        "\0\0" + LINE.format("::1", "é"),
    ],
    ids=range(6),
)
def test_a_log_after_a_stock_one_is_read_as_it_would_be_alone(gumbel, monkeypatch, later):
    gumbel.write("in/a.log", LINE.format("10.0.0.1", "a"))
    gumbel.write("in/b.log", later)
    monkeypatch.setenv("GUMBEL_PLAIN", "0")
    quick = gumbel("count", "in", "-c", "ip", "--by", "path")
    monkeypatch.setenv("GUMBEL_PLAIN", "1")
    assert quick == gumbel("count", "in", "-c", "ip", "--by", "path")


def test_many_groups_are_saved_alike_by_one_thread_and_by_sixteen(gumbel):
    numbers = range(200_000)
    table = pa.table({"id": numbers, "key": [n % 20_011 for n in numbers]})
    pq.write_table(table, gumbel.folder / "t.parquet", row_group_size=5000)
    words = ("count", "t.parquet", "-c", "id", "--by", "key", "--threads")
    assert gumbel.saved(*words, 1) == gumbel.saved(*words, 16)
    expected = {(key,): len(numbers[key::20_011]) for key in range(20_011)}
    assert gumbel.groups("merge", ".saved") == gumbel.groups(*words, 16) == expected
