"""Bad files and bad usage get one line that names the cause and the place."""

import bz2
import contextlib
import datetime as dt
import gzip
import io
import json
import lzma
import random
import re
import subprocess
import tarfile
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from support import COMMAND, FLIGHTS
from systems import IS_WINDOWS

from gumbel_sketch import Sketch

try:
    from compression import zstd
except ImportError:
    from backports import zstd

GOOD_ROWS = "".join(f'{n},"x\ny"\n' for n in range(200_000))
BAD_ROWS = {
    "wide.csv": ("a,b\n1,2\n3,4,5\n6,7\n", "line 3: the row has 3 fields, but the table has 2", 2),
    "all-wide.csv": ("a,b\n1,2,3\n4,5,6\n", "line 2: the row has 3 fields", 0),
    "open.csv": ('a,b\n1,2\n3,"x\n4,5\n6,7\n', "line 3: a quote is opened and never closed", 3),
    "stray.csv": ('a,b\r\n1,"x\r\n2,y\r\n3,"z"\r\n', "line 2: a quote is left open", 2),
    "broken.jsonl": ('{"a": 1}\n\n{"a": 2\n{"a": 3}\n', "line 3: broken JSON", 2),
    "first.jsonl": ('{"a": 1,\n{"a": 3}\n', "line 1: broken JSON", 1),
    "trailing.jsonl": ('{"a": 1}\n{"a": 2} x\n', "line 2: broken JSON", 1),
    "deep.jsonl": ('{"a": 1}\n{"a": ' + "[" * 200 + "]" * 200 + "}", "line 2: .*limit of 128", 1),
    "deeper.jsonl": ('{"a": 1}\n' + '{"a": ' * 10**5, "line 2: .*limit of 128", 1),
}


@pytest.mark.parametrize("name", BAD_ROWS)
def test_a_bad_row_stops_the_run_unless_it_is_to_be_skipped(gumbel, name):
    content, cause, remaining = BAD_ROWS[name]
    gumbel.write(name, content)
    assert re.search(f"{name}, {cause}.*--skip-bad-rows", gumbel.error("count", name, "-c", "a"))
    result = gumbel.ok("count", name, "-c", "a", "--skip-bad-rows")
    assert result.out == f"{remaining}\n"
    assert f"{'2 rows' if name == 'all-wide.csv' else '1 row'} could not be read" in result.err


def test_the_first_bad_line_is_named_however_the_work_is_shared(gumbel):
    gumbel.write("late.csv", "a,b\n" + GOOD_ROWS + "1,2,3\n" + GOOD_ROWS + "1,2,3,4\n")
    for threads in ("1", "4"):
        assert "line 400,002:" in gumbel.error("count", "late.csv", "--threads", threads)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('[\n{"a": 1},\n{"a": }\n]', "line 3: broken JSON"),
        ('[\n{"a": 1}\n{"a": 2}]', "line 3: broken JSON: expected ','"),
        ('[{"a": 1},\n{"a": 2}', "line 2: broken JSON: the array is never closed"),
        ('[{"a": 1},]', "line 1: broken JSON"),
        ("[" * 10**5, "limit of 128"),
    ],
    ids=len,
)
def test_a_broken_json_array_names_its_line(gumbel, content, cause):
    assert cause in gumbel.error("count", gumbel.write("a.json", content))


def packed_files():
    text = FLIGHTS.read_bytes()[:20_000].rpartition(b"\n")[0]
    table = pa.table({"a": [f"v{n}" for n in range(3000)]})
    files = {name: io.BytesIO() for name in ("zip", "Parquet", "Arrow", "xlsx")}
    with zipfile.ZipFile(files["zip"], "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", text)
    pq.write_table(table, files["Parquet"], write_page_checksum=True)
    with pa.ipc.new_file(files["Arrow"], table.schema) as writer:
        writer.write_table(table)
    with xlsxwriter.Workbook(files["xlsx"]) as book:
        book.set_properties({"created": dt.datetime(2024, 3, 1)})
        book.add_worksheet().write_column(0, 0, ["a", *range(40)])
    return {name: file.getvalue() for name, file in files.items()} | {
        "gzip": gzip.compress(text),
        "bzip2": bz2.compress(text),
        "xz": lzma.compress(text),
        "zstd": zstd.compress(text, options={zstd.CompressionParameter.checksum_flag: 1}),
    }


PACKED = packed_files()


@pytest.mark.parametrize("kind", PACKED)
def test_a_truncated_file_is_refused(gumbel, kind):
    data = PACKED[kind]
    for size in (20, len(data) // 2, len(data) - 1):
        message = gumbel.error("count", gumbel.write("cut", data[:size]), "--skip-bad-rows")
        assert message.startswith("gumbel: cut: ")
        assert "truncated or damaged" in message


@pytest.mark.parametrize("kind", ["gzip", "bzip2", "xz", "zstd"])
def test_a_damaged_later_member_is_not_taken_for_the_end(gumbel, kind):
    gumbel.write("two", PACKED[kind] + b"?" + PACKED[kind][1:])
    assert "a later member whose start is damaged" in gumbel.error("count", "two")
    for size in (1, 5, 30):
        gumbel.write("two", PACKED[kind] + PACKED[kind][:size])
        assert f"the {kind} data is truncated or damaged" in gumbel.error("count", "two")


@pytest.mark.parametrize("kind", ["gzip", "bzip2", "xz", "zstd"])
@pytest.mark.parametrize("tail", [b"\n", b"\0\0done\n", b"a plain line\n" * 50_000], ids=len)
def test_bytes_after_a_whole_member_are_named_with_their_place(gumbel, kind, tail):
    whole = PACKED[kind] * 2
    message = gumbel.error("count", gumbel.write("a", whole + tail))
    assert "trailing bytes" in message
    assert message.endswith(f"head -c {len(whole)}\n")


@pytest.mark.parametrize("kind", PACKED)
def test_an_altered_file_is_refused_or_gives_the_right_counts(gumbel, kind):
    expected = list(gumbel.counts(gumbel.write("sound", PACKED[kind])).values())
    rng = random.Random(0)
    refusals = 0
    for _ in range(60):
        data = bytearray(PACKED[kind])
        at = rng.choice([rng.randrange(len(data)), -rng.randrange(1, 300)])
        data[at] ^= rng.randrange(1, 256)
        result = gumbel("count", gumbel.write("altered", data), "--json")
        if result.status:
            assert (result.status, result.out, "altered" in result.err) == (1, "", True)
            refusals += 1
            continue
        if kind == "Arrow":
            # It alone has no checksum, so its altered values are the ones to count.
            expected = [round(Sketch(pa.ipc.open_file(data).read_all()[0]).estimate())]
        assert [row["estimate"] for row in json.loads(result.out)] == expected, at
    assert refusals


def test_a_zip_whose_directory_hides_a_member_is_refused(gumbel):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", "id\n1\n")
        archive.writestr("b.csv", "id\n2\n")
    data = bytearray(file.getvalue())
    # The length of the first member's comment.
    data[data.index(b"PK\1\2") + 32] = 64
    assert "truncated or damaged" in gumbel.error("count", gumbel.write("a.zip", data))


@pytest.mark.parametrize("name", ["e.txt", "e.csv", "e.json", "e.parquet", "e.gz"])
def test_an_empty_file_counts_0(gumbel, name):
    gumbel.write(name, gzip.compress(b"") if name == "e.gz" else b"")
    assert gumbel("count", name) == gumbel("count", name, "-c", "id") == (0, "0\n", "")
    assert gumbel.json("count", name, "-c", "id", "--by", "day", "--save", "t.parquet") == []
    assert gumbel.json("merge", "t.parquet") == []


def test_missing_files_and_columns(gumbel):
    gumbel.write("visits.csv", "ts,user_id,page\n1,2,3\n")
    assert gumbel.error("count", "visits.csv", "-c", "userid") == (
        "gumbel: visits.csv has no column 'userid'. Did you mean 'user_id'? "
        "Columns: ts, user_id, page\n"
    )
    assert "cut to :minute, :hour, :day" in gumbel.error("count", "visits.csv", "--by", "ts:days")
    assert (
        gumbel.error("count", "visits.csv", "no.csv")
        == "gumbel: no.csv: No such file or directory\n"
    )
    assert "none matches" in gumbel.error("count", "*.tsv")
    assert "no/s.gsk: No such file" in gumbel.error("count", "visits.csv", "--save", "no/s.gsk")
    assert "visits.csv, line 2: cannot cut 'ts' to the day: 1 may be" in gumbel.error(
        "count", "visits.csv", "--by", "ts:day"
    )
    assert "more than 2 groups" in gumbel.error(
        "count", FLIGHTS, "--by", "origin", "--max-groups", "2"
    )


def test_what_is_not_data_is_refused(gumbel):
    assert "is binary" in gumbel.error(
        "count", gumbel.write("x.png", random.Random(0).randbytes(9000))
    )
    assert "saved sketch" in gumbel.error("count", gumbel.write("s.gsk", Sketch().to_bytes()))
    assert "not a saved sketch" in gumbel.error("merge", FLIGHTS)
    assert "no binary column" in gumbel.error("inspect", gumbel.write("d", PACKED["Parquet"]))
    assert "line 2: not valid utf-16" in gumbel.error(
        "count", gumbel.write("u", "a\nb".encode("utf-16")[:-1])
    )


@pytest.mark.parametrize(
    "flags",
    [
        "--buckets 1000", "--error 2", "--error x", "--error 0.1 --buckets 256", "--seed -1",
        "--threads 0", "--top 3", "--format xml", "--encoding klingon", "--encoding hex",
        "--delimiter ab", "--raw --trim", "--algorithm 7", "--algorithm 5 --by dest", "--sav x",
        "--save a --into b", "--by date --by date:month", "--algorithm 5 --save x",
    ],
)  # fmt: skip
def test_bad_usage_exits_with_2(gumbel, flags):
    gumbel.error("count", FLIGHTS, *flags.split(), status=2)


# Each runs a command, and prints its status and its peak in kilobytes.
_PEAK = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:])
print(status, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
# An ended process has no peak under Wine, so the command is asked for its own.
_PEAK_ON_WINDOWS = """
import os, psutil, sys, gumbel_sketch.cli as cli
leave = os._exit
def report(status):
    print(status, psutil.Process().memory_info().peak_wset // 1024, flush=True)
    leave(0)
os._exit, sys.argv = report, sys.argv[3:]
cli.run()
"""


def peak_megabytes(words, chunks):
    """Pipe the chunks in. A fresh parent is needed, since a child inherits its parent's peak."""
    script = _PEAK_ON_WINDOWS if IS_WINDOWS else _PEAK
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(
        [COMMAND[0], "-c", script, *COMMAND, *words], bufsize=0, **pipes
    ) as process:
        # Windows calls a write to a closed pipe an invalid argument.
        with contextlib.suppress(OSError if IS_WINDOWS else BrokenPipeError):
            for chunk in chunks:
                process.stdin.write(chunk)
        out, err = process.communicate()
    *printed, status, peak = out.decode().split()
    return int(status), printed, err.decode(), int(peak) / 1024


@pytest.mark.parametrize(
    ("flags", "start", "filler"),
    [
        ("", b"a\n", b"x"),
        ("-c a", b"", b"x"),
        ("-c a", b"a,b\n1,2\n3,", b","),
        ("-c a", b'a,b\n1,2\n3,"', b"4,5\n"),
        ("-c a", b'{"a": 1}\n{"a": "', b"x"),
        ("-c a", b'[{"a": 1},\n{"a": "', b"x"),
    ],
)
def test_an_endless_record_is_refused_in_bounded_memory(flags, start, filler):
    chunks = [start, *[filler * 2**20] * 1000]
    status, _, message, peak = peak_megabytes(["count", *flags.split()], chunks)
    assert (status, "limit of 64 MiB" in message) == (1, True), message
    assert peak < 300


def test_the_longest_line_is_counted_and_a_longer_one_can_be_skipped():
    mebibyte = b"x" * 2**20
    chunks = [b"a\n", *([*[mebibyte] * 64, b"\r\n"] * 5), *[mebibyte] * 200, b"\nb\n"]
    status, printed, message, peak = peak_megabytes(["count", "--skip-bad-rows"], chunks)
    assert (status, printed, "1 row could not be read" in message) == (0, ["3"], True)
    assert peak < 300


@pytest.mark.parametrize(
    "content", ["id,channel\n1,web\n2,email\n3,web\n", "channel\nweb\nemail\nweb\n"]
)
def test_a_value_is_not_taken_for_the_name_of_a_missing_column(gumbel, content):
    assert "no column 'email'" in gumbel.error(
        "count", gumbel.write("c.csv", content), "-c", "email"
    )


def test_formats_that_would_be_miscounted_are_refused(gumbel):
    with tarfile.open("f.tgz", "w:gz") as archive:
        archive.add(FLIGHTS, "f.csv")
    assert "tar archive" in gumbel.error("count", "f.tgz")
    gumbel.write("hudi/.hoodie/0.commit", "{}")
    assert "Hudi" in gumbel.error("count", "hudi")
