"""Paths, names, streams and open files as Windows has them. What can also hold elsewhere must."""

import os
import subprocess
import threading

import duckdb
import polars as pl
import pytest
from nights import COUNT, as_csv, by_day, events, files_of
from support import COMMAND, on_terminal
from systems import windows_only

from gumbel_sketch import Counts, Sketch
from gumbel_sketch.notes import shell_line
from gumbel_sketch.places.place import Place
from gumbel_sketch.places.system import system

OLD, NEW = events("2024-03-01", 3), events("2024-03-01", 2, seed=1)
TABLES = ["t.parquet", f"t{os.sep}"]


@pytest.fixture(autouse=True)
def data(gumbel):
    gumbel.write("old.csv", as_csv(OLD))
    gumbel.write("new.csv", as_csv(NEW))


def first_file(table):
    return table if table.endswith(".parquet") else f"{table}2024-03-01.parquet"


def test_a_whole_path_that_ends_in_the_systems_separator_is_a_folder(gumbel, tmp_path):
    table = f"{tmp_path / 'zażółć 表'}{os.sep}"
    gumbel.ok("count", tmp_path / "old.csv", *COUNT, "--into", table)
    assert len(os.listdir(table)) == 4
    gumbel.ok("drop", table, "--where", "country=PL")
    assert os.listdir(".zażółć 表.undo")
    gumbel.ok("undo", table)
    assert gumbel.groups("merge", table) == by_day(OLD)
    assert gumbel.counts(first_file(table), "-c", "country")["country"] == 3
    with pytest.raises(IsADirectoryError, match="names a folder"):
        Sketch().save(f"other{os.sep}")


def test_patterns_partitions_and_lists_take_whole_paths(gumbel, tmp_path):
    for day, users in [(1, "a\nb\n"), (2, "b\nc\nd\n")]:
        gumbel.write(f"logs/day={day}/part.csv", f"user\n{users}")
    listed = tmp_path / gumbel.write("new/list.txt", "b\r\nc\r\n")
    for source in ("logs", "logs/*/*.csv", "**/part.csv"):
        words = ["count", tmp_path / source, "-c", "user", "--by", "day"]
        assert [*gumbel.groups(*words).values()] == [2, 3]
        assert [*gumbel.groups(*words, "--where", f"user in @{listed}").values()] == [1, 2]
        assert [*gumbel.groups(*words, "--where", "day=2").values()] == [3]


def test_a_pattern_stands_for_saved_tables(gumbel):
    for name in ("old", "new"):
        gumbel.ok("count", f"{name}.csv", *COUNT, "--save", f"{name}.parquet")
    assert gumbel.groups("merge", "*.parquet") == by_day(OLD + NEW)
    assert gumbel.json("trend", "*.parquet") == gumbel.json("trend", "new.parquet", "old.parquet")


def test_folders_that_all_have_the_number_0_are_all_read(gumbel, monkeypatch):
    def numberless(*arguments, **options):
        mode, _, *rest = real(*arguments, **options)
        return os.stat_result((mode, 0, *rest))

    gumbel.write("logs/a.txt", "a\n")
    gumbel.write("logs/inner/b.txt", "b\n")
    real = os.stat
    monkeypatch.setattr(os, "stat", numberless)
    assert gumbel.ok("count", "logs").out == "2\n"


def test_pipes_carry_the_same_bytes_everywhere():
    data = "k,u\r\nŁódź 表,a\x1ab\r\nŁódź 表,a\x1ac\r\n".encode()
    done = subprocess.run([*COMMAND, "count", "--by", "k"], input=data, capture_output=True)
    assert done.stdout == "k,column,estimate,low,high\nŁódź 表,u,2,2,2\n".encode()
    done = subprocess.run([*COMMAND, "count", "表.csv"], capture_output=True)
    assert done.stderr.startswith("gumbel: 表.csv: ".encode())
    assert b"\r" not in done.stderr + subprocess.check_output([*COMMAND, "count", "--help"])


def test_a_terminal_shows_what_its_code_page_lacks(gumbel):
    gumbel.write("a.csv", "k,u\nŁódź Київ,a\n")
    with on_terminal(["count", "a.csv", "--by", "k"]) as (_, shown):
        assert "Łódź Київ" in shown()


@pytest.mark.parametrize("table", TABLES)
def test_counts_that_are_loaded_keep_no_writer_out(gumbel, table):
    gumbel.ok("count", "old.csv", *COUNT, "--into", table)
    loaded = Counts.load(table)
    assert gumbel.ok("count", "new.csv", *COUNT, "--into", table, "--quiet").err == ""
    subprocess.run([*COMMAND, "drop", table, "--where", "country=PL"], check=True)
    rows = OLD if table == "t.parquet" else [row for row in OLD + NEW if row[1] != "PL"]
    assert sorted(loaded.to_table()["estimate"].to_pylist()) == sorted(by_day(rows).values())


def test_other_tools_read_a_folder_that_is_locked(gumbel):
    gumbel.ok("count", "old.csv", *COUNT, "--into", "t/")
    before = sorted(os.listdir("t"))
    with Place.of("t/").locked():
        assert len(pl.read_parquet("t/")) == len(by_day(OLD))
        assert len(duckdb.sql("FROM 't/*.parquet'").fetchall()) == len(by_day(OLD))
    assert sorted(os.listdir("t")) == before


@windows_only
def test_a_lock_file_that_a_power_cut_left_keeps_no_writer_out(gumbel):
    gumbel.write("t/.gumbel-lock", "")
    assert gumbel.ok("count", "old.csv", *COUNT, "--into", "t/", "--quiet").err == ""
    assert ".gumbel-lock" not in os.listdir("t")


@windows_only
@pytest.mark.parametrize("table", TABLES)
def test_a_writer_waits_until_another_program_closes_the_file(gumbel, table):
    gumbel.ok("count", "old.csv", *COUNT, "--into", table)
    words = [*COMMAND, "count", "new.csv", *COUNT, "--into", table, "--quiet"]
    with open(first_file(table), "rb"):
        writer = subprocess.Popen(words, stderr=subprocess.PIPE, text=True)
        assert "waiting for another program to close" in writer.stderr.readline()
    with writer:
        assert (writer.wait(), gumbel.groups("merge", table)) == (0, by_day(OLD + NEW))


@windows_only
@pytest.mark.parametrize("test", ["t=2024-03-01", "country=PL"])
def test_a_file_that_stays_open_is_named_and_left_as_it_is(gumbel, tmp_path, monkeypatch, test):
    monkeypatch.setattr(system, "_SECONDS_FOR_OTHERS", 0)
    gumbel.ok("count", "old.csv", *COUNT, "--into", "t/")
    before = files_of(tmp_path / "t")
    with open("t/2024-03-01.parquet", "rb"):
        result = gumbel("drop", "t", "--where", test)
    assert result.status == 1
    assert "2024-03-01.parquet: another program has it open" in result.err
    assert files_of(tmp_path / "t") == before
    gumbel.ok("drop", "t", "--where", test)
    gumbel.ok("undo", "t")
    assert gumbel.groups("merge", "t") == by_day(OLD)


@windows_only
def test_a_reader_outwaits_a_writer_that_has_the_file_to_itself(gumbel):
    Sketch([1]).save("s.gsk")
    descriptor = system._open("s.gsk", system._DELETE, system._SHARE_ALL, system._OPEN_EXISTING)
    threading.Timer(0.3, os.close, [descriptor]).start()
    assert Sketch.load("s.gsk") == Sketch([1])


@windows_only
@pytest.mark.parametrize("name", ["at 10:30.gsk", "*.parquet", 'my table"', "a|b\\", "aux.gsk"])
def test_a_name_that_windows_forbids_is_refused_before_any_data_is_read(gumbel, name):
    gumbel.write("broken.csv", "t,country,user\n1,2,3\n1,2,3,4\n")
    assert "Windows allows no name" in gumbel.error("count", "broken.csv", *COUNT, "--into", name)


def test_a_suggested_command_means_the_same_in_the_systems_shell():
    words = ["C:\\my tables\\", "t>=2024-03-01", "a&b", "f(x, 'y')", 'say "no"', "", "t\\"]
    script = "import sys; print(ascii(sys.argv[1:]))"
    line = shell_line([COMMAND[0], "-c", script, *words])
    assert subprocess.check_output(line, shell=True, text=True) == f"{words}\n"
