"""The same data, in every format and form, gives the same bytes."""

import bz2
import csv
import gzip
import io
import json
import lzma
import subprocess
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import COMMAND

from gumbel_sketch import Sketch
from gumbel_sketch.readers.text import blocks

NAMES = ["plain", "Zoë €", "a,b;c|d\te", 'say "hi"', "two\nlines", "007", "7", "NA", None]
ROWS = [
    {"id": 10**14 + n, "name": NAMES[n % 9] if n % 2 else f"u{n}", "day": f"2024-03-0{n % 3 + 1}"}
    for n in range(1500)
]
TABLE = pa.Table.from_pylist(ROWS)
HALF = len(ROWS) // 2


def delimited(rows=ROWS, header=("id", "name", "day"), tail=(), end="\n", **dialect):
    # With CRLF, the csv module quotes a line break of either kind.
    lines = []
    for row in [header, *(row.values() for row in rows)]:
        csv.writer(text := io.StringIO(), **dialect).writerow([*row, *tail])
        lines.append(text.getvalue()[:-2] + end)
    return "".join(lines)


def json_lines(rows=ROWS, end="\n"):
    return "".join(json.dumps(row, ensure_ascii=False) + end for row in rows)


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def zipped(members):
    def write(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return written(write)


def ipc(new):
    def write(file):
        with new(file, TABLE.schema) as writer:
            writer.write_table(TABLE, max_chunksize=400)

    return written(write)


def workbook(above=()):
    book = openpyxl.Workbook()
    for row in [*above, list(ROWS[0]), *(list(row.values()) for row in ROWS)]:
        book.active.append(row)
    return written(book.save)


CSV = delimited()
PARQUET = written(lambda file: pq.write_table(TABLE, file, row_group_size=400))
COMPRESSORS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
}
FORMS = {
    "plain.csv": CSV,
    "crlf.csv": delimited(end="\r\n"),
    "cr.csv": delimited(end="\r"),
    "no-last-newline.csv": CSV[:-1],
    "all-quoted.csv": delimited(quoting=csv.QUOTE_ALL),
    "backslashes.csv": delimited(quoting=csv.QUOTE_ALL, doublequote=False, escapechar="\\"),
    "semicolon.csv": delimited(delimiter=";"),
    "bar.txt": delimited(delimiter="|"),
    "tab.tsv": delimited(delimiter="\t"),
    "tab.csv": delimited(delimiter="\t"),
    "sep.csv": "sep=^\r\n" + delimited(delimiter="^"),
    "title.csv": "Visits in March, by day\n\n" + CSV,
    "padded-title.csv": "Visits;;\n;;\n" + delimited(delimiter=";"),
    "comment.csv": "# made by export 2.1\n" + CSV,
    "two-row-header.csv": "Visits,,\n" + CSV,
    "empty-rows.csv": "\n\n" + delimited(end="\n\n,,\n \n"),
    "many-empty-rows.csv": ",,\n" * 30_000 + CSV,
    "trailing-separators.csv": delimited(tail=["", ""]),
    "joined.csv": "\ufeff" + delimited(ROWS[:HALF]) + "\ufeff" + delimited(ROWS[HALF:]),
    **{f"{name}.csv": CSV.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32", "cp1252")},
    **{f"{name}.csv": CSV.encode(name) for name in ("utf-16-le", "utf-16-be")},
    "marked-utf-16-be.txt": ("\ufeff" + delimited(delimiter="\t")).encode("utf-16-be"),
    "lines.jsonl": json_lines(),
    "crlf.jsonl": "\ufeff" + json_lines(end="\r\n\r\n"),
    "cp1252.jsonl": json_lines().encode("cp1252"),
    "array.json": json.dumps(ROWS),
    "indented.json": json.dumps(ROWS, indent=2, ensure_ascii=False),
    "utf-16.json": json.dumps(ROWS, ensure_ascii=False).encode("utf-16"),
    "two-arrays.json": json.dumps(ROWS[:HALF]) + "\n" + json.dumps(ROWS[HALF:]),
    "objects.json": "\n".join(json.dumps(row, indent=1) for row in ROWS),
    "plain.parquet": PARQUET,
    "parquet.gz": gzip.compress(PARQUET),
    "file.arrow": ipc(pa.ipc.new_file),
    "stream.arrow": ipc(pa.ipc.new_stream),
    "book.xlsx": workbook(),
    "title.xlsx": workbook([["Visits in March"], []]),
    "one.zip": zipped({"data.csv": CSV, "__MACOSX/._data.csv": b"\0\5\0\0"}),
    "mixed.zip": zipped({"a.csv": delimited(ROWS[:HALF]), "b/c.jsonl": json_lines(ROWS[HALF:])}),
    **{name: pack(CSV.encode()) for name, pack in COMPRESSORS.items()},
    **{
        f"members-{name}": pack(CSV.encode()[:999]) + pack(b"") + pack(CSV.encode()[999:])
        for name, pack in COMPRESSORS.items()
    },
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_bytes_of_the_values(gumbel, name, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 997)
    gumbel.write(name, FORMS[name])
    expected = Sketch(TABLE.select(["id", "name"])).to_bytes()
    assert gumbel.saved("count", name, "-c", "id", "-c", "name", "--together") == expected
    gumbel.saved("count", name, "--by", "day")
    assert pq.read_table(".saved")["sketch"].to_pylist() == [
        Sketch(row[column] for row in ROWS[day::3]).to_bytes()
        for column in ("id", "name")
        for day in range(3)
    ]


@pytest.mark.parametrize(
    "name",
    [
        "plain.csv",
        "utf-16.csv",
        "array.json",
        "plain.parquet",
        "file.arrow",
        "book.xlsx",
        "one.zip",
        "members-zstd",
        "xz",
    ],
)
def test_a_pipe_is_known_by_its_content(name, tmp_path):
    data = FORMS[name].encode() if isinstance(FORMS[name], str) else FORMS[name]
    words = ["count", "-c", "name", "--save", tmp_path / "s.gsk"]
    subprocess.run([*COMMAND, *words], input=data, check=True, capture_output=True)
    assert Sketch.load(tmp_path / "s.gsk") == Sketch(TABLE["name"])


def test_windows_1252_is_noticed_however_late_it_shows(gumbel):
    words = [f"w{n}" for n in range(400_000)] + ["naïve", "€5"]
    gumbel.write("late.txt", "\n".join(words).encode("cp1252"))
    assert "line 400,001: not UTF-8, so read as Windows-1252" in gumbel("count", "late.txt").err
    assert gumbel.saved("count", "late.txt") == Sketch(words).to_bytes()


def test_a_stray_byte_in_utf_8_is_reported_and_loses_nothing(gumbel):
    gumbel.write("mixed.txt", b"\xc3\xa9\n\xff\n\xfe\n")
    result = gumbel.ok("count", "mixed.txt")
    assert (result.out, "line 2: not valid UTF-8" in result.err) == ("3\n", True)
    assert "line 2: byte 0xff" in gumbel.error("count", "mixed.txt", "--encoding", "utf-8")


@pytest.mark.parametrize(
    ("content", "flags", "expected"),
    [
        ("имя\nЮля\nюля\n".encode("cp1251"), "--encoding cp1251 -c ИМЯ --ignore-case", {"ИМЯ": 1}),
        ("a:b\n1:2\n1:3\n", "--delimiter :", {"a": 1, "b": 2}),
        ("a,b\n'x,y',1\n", "--quote '", {"a": 1, "b": 1}),
        ('a,b\n"x,1\ny",2\n', "--quote none", {"a": 2, "b": 2}),
        ('a\n"x\\\\"\nx\\\n"\\""\n', "--backslashes", {"a": 2}),
        ("1,2,\n" * 300 + "1,2,3\n", "--no-header", {"1": 1, "2": 1, "3": 1}),
        ("a,b\nc,b\n", "--no-header", {"1": 2, "2": 1}),
        ("a,b\nc,b\n", "--no-header -c 2", {"2": 1}),
        ("1,2\n3,4\n", "--header", {"1": 1, "2": 1}),
        ("x,y\r\na,b\r\n1,2\r\n", "--skip-lines 1", {"a": 1, "b": 1}),
        ("a,b\n1,2\n", "--format lines", {"line": 2}),
        ("a,b\tc\n1,2\t3\n", "--format tsv", {"a,b": 1, "c": 1}),
        ('a, b\n1, "x, y"\n1 , "x, y" \n', "--trim", {"a": 1, "b": 1}),
    ],
)
def test_each_guess_has_a_flag(gumbel, content, flags, expected):
    assert gumbel.counts(gumbel.write("data.csv", content), *flags.split()) == expected


@pytest.mark.parametrize(
    ("content", "expected", "note"),
    [
        ("17\n18\n19\n", {"1": 3}, "--header"),
        ("u17,x\nu18,y\n", {"u17": 1, "x": 1}, "--no-header"),
        ("My report\n\na,b\n1,2\n", {"a": 1, "b": 1}, "--skip-lines"),
        ("a,b;c\nd,e;f\n", {"a": 1, "b;c": 1}, "--delimiter"),
        ('a\tb\n"Weird" Al\t1\n5" disk\t2\n', {"a": 2, "b": 2}, "--quote"),
        ("id,id,n\n1,2,3\n1,3,3\n", {"id": 1, "id_2": 2, "n": 1}, "'id_2'"),
        ("a,b\n1,2\n3\n", {"a": 2, "b": 1}, "1 row ended early"),
        ("a,b\nx,2\nTotal,2\n", {"a": 2, "b": 1}, "looks like a total"),
        ("ann\nbob\n", {"ann": 1}, "--no-header"),
        ("Report:,Users\nDate:,2024-01-01\n\nid,n\n1,a\n2,a\n", {"id": 2, "n": 1}, "--skip-lines"),
        ("# made today, by hand\nid,n\n1,a\n2,a\n", {"id": 2, "n": 1}, "--skip-lines"),
        ("a\tb\n" + "1\tx\n" * 300 + '2\t"y\n3\tz"\n', {"a": 2, "b": 2}, "--quote none"),
        ('{"data": [{"a": 1}, {"a": 2}]}', {"data": 1}, "one record"),
        ("land\nNA\nDE\n", {"land": 2}, "--null 'NA'"),
    ],
)
def test_a_doubt_is_named_with_what_settles_it(gumbel, content, expected, note):
    gumbel.write("data.csv", content)
    assert gumbel.counts("data.csv") == expected
    assert note in gumbel("count", "data.csv").err


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("price;n\n1,5;2\n2,5;2\n", {"price": 2, "n": 1}),
        ("tags\na|b\nc|d\na|b\n", {"tags": 2}),
        (",value\n0,a\n1,a\n", {"1": 2, "value": 1}),
        ("name,city\nann,oslo\nbob,oslo\n", {"name": 2, "city": 1}),
        ("id,2023,2024\nann,1,2\n", {"id": 1, "2023": 1, "2024": 1}),
        ('size,n\n5" disk,1\n3" disk,1\n', {"size": 2, "n": 1}),
        ("a,b\n", {"a": 0, "b": 0}),
    ],
)
def test_plain_tables_are_read_without_flags(gumbel, content, expected):
    assert gumbel.counts(gumbel.write("data.csv", content)) == expected


@pytest.mark.parametrize(
    "lines",
    [
        ["2024-03-01 12:00:00,123 INFO started", "2024-03-01 12:00:01,007 WARN slow"],
        ["Smith, John", "Doe, Jane", "Roe, Richard"],
        ["apple", "pear, green", "plum"],
        ["INFO,worker 1 started", "INFO,worker 2 started", "WARN,worker 1 is slow"],
        ["level=info,user=7", "level=warn,user=8"],
        ["[2024-03-01] started, ok", "[2024-03-02] stopped, ok"],
        ['10.0.0.1 - - "GET / HTTP/1.1" 200 "Mozilla (KHTML, like Gecko)"', "10.0.0.2 - x, y"],
        ["Hello, world", "one, two, three", "Well, then"],
        ["PAR1", "BZh9", "GSK"],
        ["one,line"],
    ],
)
def test_logs_and_word_lists_with_commas_are_lines(gumbel, lines):
    gumbel.write("data", "\n".join(lines))
    assert gumbel.saved("count", "data") == Sketch(lines).to_bytes()


@pytest.mark.parametrize(
    "content", ["name,city\nann,oslo\n", "name, age\nann, 7\n", "a\tb\nx\ty\n"]
)
def test_a_table_needs_no_suffix(gumbel, content):
    assert list(gumbel.counts(gumbel.write("data", content)).values()) == [1, 1]
