"""Saving, merging, comparing and inspecting, with nothing lost."""

import json
import os
import subprocess

import duckdb
import pandas as pd
import pyarrow.parquet as pq
import pytest
from support import COMMAND, FLIGHTS
from systems import IS_WINDOWS, KILLED, file_size_limit, limits_file_size

from gumbel_sketch import GroupedSketch, Sketch

COUNT = ["count", FLIGHTS, "-c", "tailnum"]


def numbers(start, stop):
    return "day,n\n" + "".join(f"{n % 3},{n}\n" for n in range(start, stop))


@pytest.mark.parametrize(
    "keys", [["origin"], ["origin", "date:day"], ["date:week"], ["date:month"]]
)
def test_a_rollup_equals_counting_at_that_grain_byte_for_byte(gumbel, keys):
    count = [*COUNT, "-c", "dest"]
    gumbel.ok(*count, "--by", "date:day", "--by", "origin", "--save", "fine.parquet")
    by = [word for key in keys for word in ("--by", key)]
    assert gumbel.saved("merge", "fine.parquet", *by) == gumbel.saved(*count, *by)
    assert gumbel.saved("merge", "fine.parquet", "--total") == gumbel.saved(*count)


def test_files_merge_by_column_and_key_at_the_smallest_size(gumbel):
    gumbel.ok(
        "count", gumbel.write("a.csv", numbers(0, 3000)), "--by", "day", "--save", "a.parquet"
    )
    gumbel.write("b.csv", "N,other,day\n-1,x,0\n-2,x,7\n")
    gumbel.ok("count", "b.csv", "--by", "day", "--buckets", "256", "--save", "b.parquet")
    gumbel.ok("merge", "a.parquet", "b.parquet", "--save", "a.parquet")
    merged = GroupedSketch.load("a.parquet", "n")
    assert list(merged) == ["0", "1", "2", "7"]
    assert merged[0] == Sketch([-1, *range(0, 3000, 3)], buckets=256)
    assert GroupedSketch.load("a.parquet", "other")[7] == Sketch(["x"], buckets=256)


def test_tables_from_the_library_and_from_other_tools_merge(gumbel):
    frame = pd.read_csv(FLIGHTS)
    groups = GroupedSketch()
    groups.update(frame["origin"], frame["tailnum"])
    groups.save("library.parquet")
    gumbel.ok(*COUNT, "--by", "origin", "--save", "own.parquet")
    duckdb.connect().sql("select origin, sketch from 'own.parquet'").write_parquet("other.parquet")
    gumbel.ok("merge", "library.parquet", "other.parquet", "own.parquet", "--save", "all.parquet")
    assert GroupedSketch.load("all.parquet") == groups


def test_keys_named_like_result_columns_keep_their_names(gumbel):
    gumbel.write("k.csv", "low,column,sketch,n\na,b,c,1\n")
    gumbel.ok(
        "count", "k.csv", "--by", "low", "--by", "column", "--by", "sketch", "--save", "k.parquet"
    )
    assert pq.read_table("k.parquet").column_names[:3] == ["low_key", "column_key", "sketch_key"]
    [row] = gumbel.json("merge", "k.parquet", "--by", "column", "--by", "low")
    assert row["group"] == {"column": "b", "low": "a"}


def test_what_cannot_merge_says_why(gumbel):
    gumbel.ok(*COUNT, "--seed", "7", "--save", "monday.gsk")
    gumbel.ok(*COUNT, "--save", "tuesday.gsk")
    gumbel.ok(*COUNT, "-c", "dest", "--save", "two.parquet")
    gumbel.ok(*COUNT, "--by", "date:week", "--save", "weeks.parquet")
    gumbel.ok(*COUNT, "--by", "origin", "--save", "origins.parquet")
    assert gumbel.error("merge", "monday.gsk", "tuesday.gsk") == (
        "gumbel: monday.gsk was built with seed 7 and tuesday.gsk with seed 0; "
        "rebuild one with --seed\n"
    )
    assert "which column" in gumbel.error("merge", "tuesday.gsk", "two.parquet")
    assert "--total" in gumbel.error("merge", "tuesday.gsk", "weeks.parquet")
    assert "by date and the other by origin" in gumbel.error(
        "merge", "weeks.parquet", "origins.parquet"
    )
    assert "does not fit into one month" in gumbel.error(
        "merge", "weeks.parquet", "--by", "date:month"
    )
    assert "no column 'day'" in gumbel.error("merge", "weeks.parquet", "--by", "day")
    assert "finer groups" in gumbel.error(
        "merge", "weeks.parquet", "--total", "--save", "weeks.parquet", status=2
    )


@pytest.mark.parametrize("flags", [["-c", "n"], [], ["-c", "n", "--by", "day"]])
def test_into_adds_and_repeating_it_changes_nothing(gumbel, flags, tmp_path):
    settings = ["--seed", "9", "--buckets", "512"]
    gumbel.ok("count", gumbel.write("a.csv", numbers(0, 900)), *flags, *settings, "--into", "all")
    gumbel.write("b.csv", numbers(500, 2000))
    expected = gumbel.saved("count", "a.csv", "b.csv", *flags, *settings)
    for _ in range(2):
        gumbel.ok("count", "b.csv", *flags, "--into", "all")
        assert (tmp_path / "all").read_bytes() == expected
    assert "--buckets 512" in gumbel.error(
        "count", "b.csv", *flags, "--buckets", "256", "--into", "all"
    )
    assert "--seed 9" in gumbel.error("count", "b.csv", *flags, "--seed", "0", "--into", "all")


@pytest.mark.parametrize("flags", [[], ["--by", "day"]])
def test_eight_processes_at_once_lose_nothing(gumbel, flags, tmp_path):
    names = [gumbel.write(f"{n}.csv", numbers(n * 1000, n * 1000 + 1000)) for n in range(8)]
    words = ["count", "-c", "n", *flags]
    runs = [
        subprocess.Popen([*COMMAND, *words, name, "--into", "all"], stdout=subprocess.DEVNULL)
        for name in names
    ]
    assert [run.wait() for run in runs] == [0] * 8
    assert (tmp_path / "all").read_bytes() == gumbel.saved(*words, *names)


@pytest.mark.parametrize("flag", ["--save", "--into"])
def test_a_run_that_fails_part_way_saves_nothing(gumbel, flag, tmp_path):
    gumbel.write("good.csv", numbers(0, 10))
    gumbel.write("bad.csv", numbers(0, 10) + "1,2,3\n")
    Sketch([-1]).save("old.gsk")
    for target in ("old.gsk", "new.gsk"):
        gumbel.error("count", "good.csv", "bad.csv", "-c", "n", flag, target)
    assert Sketch.load("old.gsk") == Sketch([-1])
    assert sorted(os.listdir()) == ["bad.csv", "good.csv", "old.gsk"]


@pytest.mark.parametrize("flags", [[], ["--by", "date"]])
@limits_file_size
def test_a_write_that_runs_out_of_room_leaves_the_old_file_whole(gumbel, flags):
    Sketch([-1]).save("old")
    result = subprocess.run(
        [*COMMAND, *COUNT, *flags, "--save", "old"],
        preexec_fn=file_size_limit(500),
        capture_output=True,
        text=True,
    )
    assert (result.returncode, result.stderr) == (1, "gumbel: old: File too large\n")
    assert (os.listdir(), Sketch.load("old")) == (["old"], Sketch([-1]))


def test_a_kill_during_a_save_leaves_the_old_file_whole(gumbel):
    Sketch([-1]).save("old.gsk")
    script = (
        "import os, gumbel_sketch.cli as cli;"
        "os.fsync = lambda file: os.kill(os.getpid(), 9); cli.run()"
    )
    assert subprocess.call([COMMAND[0], "-c", script, *COUNT, "--into", "old.gsk"]) == KILLED
    assert gumbel.saved("merge", ".") == Sketch([-1]).to_bytes()


def test_a_data_file_is_never_overwritten(gumbel, tmp_path):
    gumbel.write("data/a.csv", numbers(0, 10))
    # On Windows, few users may make a symbolic link.
    (os.link if IS_WINDOWS else os.symlink)("data/a.csv", "link")
    for source in ("data/a.csv", "data", "data/*.csv"):
        for target in ("data/a.csv", "./data/../data/a.csv", "link"):
            assert "being read" in gumbel.error("count", source, "--save", target, status=2)
    with open("data/a.csv") as file:
        assert (
            subprocess.run(
                [*COMMAND, "count", "--save", "link"], stdin=file, capture_output=True
            ).returncode
            == 2
        )
    assert "not a saved sketch" in gumbel.error(*COUNT, "--into", "link")
    assert "not a saved sketch" in gumbel.error(*COUNT, "--save", "link", status=2)
    assert (tmp_path / "link").read_text() == numbers(0, 10)
    # An earlier result in the folder is no data file.
    for _ in range(2):
        assert gumbel.counts("data", "--save", "data/counts.parquet") == {"day": 3, "n": 10}


def test_compare_takes_data_and_saved_sketches(gumbel):
    gumbel.write("a.csv", numbers(0, 300))
    gumbel.write("b.csv", numbers(200, 700).replace("day,n", "day,m"))
    gumbel.ok("count", "a.csv", "--seed", "5", "--save", "a.parquet")
    for a in ("a.csv", "a.parquet"):
        result = gumbel.json("compare", a, "b.csv", "-c", "n", "-c", "m")
        figures = [result[part]["estimate"] for part in ("both", "only_a", "only_b", "union")]
        assert (figures, result["exact"]) == ([100, 200, 400, 700], True)
        assert result["jaccard"]["estimate"] == pytest.approx(1 / 7, abs=1e-6)
    assert "with -c: day, n" in gumbel.error("compare", "a.csv", "b.csv", status=2)
    assert "both,3,3,3\n" in gumbel.ok("compare", "a.csv", "b.csv", "-c", "day").out


def test_compare_says_when_the_overlap_cannot_be_told_from_zero(gumbel):
    Sketch(range(10**5)).save("a.gsk")
    Sketch(range(10**5, 2 * 10**5)).save("b.gsk")
    result = gumbel.ok("compare", "a.gsk", "b.gsk", "--json")
    assert "cannot be told from zero" in result.err
    assert json.loads(result.out)["may_be_disjoint"]


def test_inspect_describes_a_table(gumbel):
    gumbel.ok("count", FLIGHTS, "-c", "dest", "--by", "date:month", "--seed", "4", "--save", "t")
    described = " ".join(gumbel.ok("inspect", "t").out.split())
    assert "seed 4 keys date:month column dest groups 2 distinct 91 (exact)" in described
