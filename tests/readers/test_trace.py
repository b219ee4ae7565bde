"""Each guess and quick path is named, and with no quick path the bytes are the same."""

import json
import os
import platform
import subprocess
from concurrent.futures import ThreadPoolExecutor

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import COMMAND

from gumbel_sketch import _kernel, count_files, trace

ROWS = [{"user": f"u{n}", "day": n % 3, "tags": ["a"] * (n % 2)} for n in range(50)]


def said(*arguments, **options):
    with trace.listening((lines := []).append):
        count_files(*arguments, **options)
    return "\n".join(lines)


@pytest.mark.filterwarnings("ignore::gumbel_sketch.SketchWarning")
@pytest.mark.parametrize(
    ("content", "guesses"),
    [
        ("a;b\n1;2\n", ["UTF-8", "split at ';' and quoted with \"", "line 1: this is the header"]),
        ("Users\n\na,b\n1,2\n".encode("utf-16"), ["utf-16-le", "line 3: this is the header"]),
        ("1,2\n3,é\n".encode("cp1252"), ["Windows-1252", "there is no header"]),
        ('a\tb\n"x" y\t1\n', ["split at '\\t' and not quoted", "backslashes are not escapes"]),
        ('a,b\n"x\\"y",1\n', ["backslashes are escapes"]),
        ('{"a": 1}\n{"a": 2}\n', ["each line is a record"]),
        ('[{"a": 1}]', ["an array gives its elements"]),
    ],
)
def test_the_guesses_about_text_are_named(gumbel, content, guesses):
    lines = said(gumbel.write("t.csv", content))
    assert [guess for guess in guesses if guess not in lines] == []


def test_a_test_of_numbers_names_no_guess_about_times(tmp_path):
    pq.write_table(pa.table({"n": range(10)}), path := tmp_path / "t.parquet")
    assert "epoch" not in said(path, where="n>5")


def test_the_guesses_about_a_workbook_are_named(gumbel):
    book = openpyxl.Workbook()
    for row in [[], ["user", "n"], ["ann", 1]]:
        book.active.append(row)
    book.save("b.xlsx")
    assert "the sheet 'Sheet'\nb.xlsx, line 2: this is the header" in said("b.xlsx")


@pytest.mark.parametrize(
    ("files", "path"),
    [
        ("*.csv", "files with the same header"),
        ("t.parquet", "'user' is read straight"),
        ("t.jsonl", "the JSON"),
    ],
)
def test_a_quick_path_is_named_and_changes_no_byte(gumbel, files, path):
    for part in range(3):
        gumbel.write(f"{part}.csv", f"user,day\nu{part},1\nv{part},2\n")
    pq.write_table(pa.Table.from_pylist(ROWS), "t.parquet")
    gumbel.write("t.jsonl", "\n".join(map(json.dumps, ROWS)))

    def traced(plain, name):
        # The kernel reads the variable once, as it loads, so each run needs a process of its own.
        words = [*COMMAND, "count", files, "--by", "day", "--save", name, "--verbose"]
        environment = os.environ | {"GUMBEL_PLAIN": plain}
        return subprocess.run(words, env=environment, capture_output=True, check=True).stderr

    assert f"quick path: {path}".encode() in traced("0", "quick")
    assert b"quick path:" not in traced("1", "plain")
    assert (gumbel.folder / "quick").read_bytes() == (gumbel.folder / "plain").read_bytes()


@pytest.mark.skipif(_kernel.PATH == "portable", reason="no vector instructions are in use")
def test_the_vector_instructions_are_named_unless_they_are_turned_off(gumbel):
    name = "NEON" if platform.machine() in ("aarch64", "arm64") else "AVX2"
    words = [*COMMAND, "count", gumbel.write("t.txt", "a\nb\n"), "--verbose"]
    for portable, is_named in [("0", True), ("1", False)]:
        environment = os.environ | {"GUMBEL_PORTABLE": portable}
        done = subprocess.run(words, env=environment, capture_output=True, check=True)
        assert (f"quick path: {name}".encode() in done.stderr) == is_named


def test_a_trace_holds_nothing_of_a_count_in_another_thread(gumbel):
    gumbel.write("other.jsonl", "\n".join(map(json.dumps, ROWS)))
    pq.write_table(pa.table({"n": range(300_000)}), "own.parquet", row_group_size=10_000)
    with trace.listening((lines := []).append), ThreadPoolExecutor(1) as pool:
        pool.submit(count_files, "other.jsonl", "user").result()
        count_files("own.parquet", threads=4)
    assert "own.parquet: read as parquet" in lines
    assert [line for line in lines if "other" in line or "JSON" in line] == []
