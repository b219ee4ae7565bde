"""Counts stay what they were, wherever the program goes and however they are joined or sent."""

import os
import pickle
import shutil

import pytest
from nights import COUNT, as_csv, by_day, events
from support import FLIGHTS

from gumbel_sketch import Counts, GroupedSketch, SketchError, SketchWarning, count

ROWS = events("2024-03-01", 3)


@pytest.fixture
def loaded(gumbel):
    gumbel.ok("count", gumbel.write("a.csv", as_csv(ROWS)), *COUNT, "--into", "a/")
    return Counts.load("a/")


def sizes(counts):
    return {(str(day), land): each.estimate() for (day, land), each in counts["user"].items()}


def test_a_loaded_folder_stays_bound_to_where_it_was(gumbel, loaded):
    os.chdir("a")
    loaded.save(gumbel.folder / "a")
    assert sizes(loaded) == sizes(Counts.load(".")) == by_day(ROWS)


def test_so_does_the_table_that_a_count_went_into(gumbel):
    counts = count(gumbel.write("a.csv", as_csv(ROWS)), "user", by=["t:day", "country"], into="a/")
    os.chdir("a")
    assert sizes(counts) == by_day(ROWS)


@pytest.mark.parametrize("remove", [shutil.rmtree, lambda name: os.rename(name, "b")])
@pytest.mark.parametrize("ask", [Counts.rollup, Counts.to_table, lambda each: each.save("a/")])
def test_a_folder_that_is_gone_is_an_error(loaded, remove, ask):
    remove("a")
    with pytest.raises((OSError, SketchError), match=r"[/\\]a\b|a/"):
        ask(loaded)
    assert not os.path.exists("a")


@pytest.mark.parametrize("name", ["t.parquet", "t/"])
@pytest.mark.parametrize("flags", [([], ["--ignore-case"]), (["--ignore-case"], [])])
def test_nights_in_either_case_pass_the_same_test(gumbel, name, flags):
    for day, own in enumerate(flags, 1):
        gumbel.write("a.csv", f"t,country,user\n2024-03-0{day},PL,u{day}\n2024-03-0{day},DE,x\n")
        gumbel.ok("count", "a.csv", *COUNT, *own, "--into", name)
    assert gumbel.ok("merge", name, "--where", "country=PL", "--total").out == "2\n"


def test_a_union_records_the_same_in_either_order(gumbel):
    plain = count(FLIGHTS, "dest", by="origin")
    filtered = count(FLIGHTS, "dest", by="origin", where="carrier=UA", trim=True)
    for name, (left, right) in {"a": (plain, filtered), "b": (filtered, plain)}.items():
        with pytest.warns(SketchWarning, match="mix both kinds|counted twice"):
            (left | right).save(name)
    assert (gumbel.folder / "a").read_bytes() == (gumbel.folder / "b").read_bytes()
    described = gumbel.ok("inspect", "a").out
    assert "--trim --where carrier=UA" in described
    assert "no cleaning and no filter" in described


@pytest.mark.filterwarnings("ignore::gumbel_sketch.SketchWarning")
@pytest.mark.parametrize("columns", ["tailnum", ["tailnum", "dest"]])
@pytest.mark.parametrize(
    "options", [{"rows": True}, {"rows": True, "by": "origin"}, {"algorithm": 2}, {"algorithm": 6}]
)
def test_a_pickle_keeps_all_that_counts_show(columns, options):
    counts = count(FLIGHTS, columns, **options)
    copy = pickle.loads(pickle.dumps(counts))
    assert copy.columns == counts.columns
    assert copy.to_table(sketch=True) == counts.to_table(sketch=True)


def test_the_public_classes_show_only_what_is_documented():
    page = (FLIGHTS.parents[1] / "docs" / "library.md").read_text()
    for each in (count(FLIGHTS, "dest"), GroupedSketch()):
        assert [name for name in dir(each) if name[0] != "_" and f".{name}" not in page] == []
