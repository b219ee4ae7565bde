"""A saved file keeps its owner, its meaning, and its bytes however it is added to."""

import os
import random
import subprocess
import threading

import pyarrow.parquet as pq
import pytest
from support import COMMAND
from systems import IS_WINDOWS, STOP, STOPPED

from gumbel_sketch import Counts, Sketch, SketchWarning, count_files, workers
from gumbel_sketch.stored import file, parquet, streaming
from gumbel_sketch.table import groups

BROKEN = "day,user\n1,a\n2,b,c\n"
as_root = pytest.mark.skipif(
    IS_WINDOWS or os.geteuid() != 0, reason="only a Unix's root can act as another user"
)
_STOPPED_IN_A_WRITE = (
    "import os, signal, gumbel_sketch.cli as cli;"
    f"os.fsync = lambda file: signal.raise_signal({int(STOP)}); cli.run()"
)


@as_root
def test_a_save_keeps_the_owner_and_the_group(gumbel):
    gumbel.ok("count", gumbel.write("a.txt", "a\n"), "--save", "s.gsk")
    os.chown("s.gsk", 1001, 2000)
    assert gumbel.ok("count", "a.txt", "--into", "s.gsk").err == ""
    assert (os.stat("s.gsk").st_uid, os.stat("s.gsk").st_gid) == (1001, 2000)


@as_root
def test_a_second_user_keeps_the_group_and_is_told_of_the_owner(gumbel, tmp_path):
    Sketch([1]).save("s.gsk")
    os.chown("s.gsk", 1001, 2000)
    os.chmod("s.gsk", 0o660)
    os.chmod(tmp_path, 0o777)
    # The folders above are root's own, so the second user sees only this one.
    code = (
        "import os; from gumbel_sketch import Sketch; os.chroot('.'); os.setgroups([2000]);"
        "os.setgid(1002); os.setuid(1002); Sketch([2]).save('s.gsk')"
    )
    done = subprocess.run([COMMAND[0], "-c", code], capture_output=True, text=True)
    assert "cannot keep its owner when" in done.stderr
    assert (os.stat("s.gsk").st_gid, Sketch.load("s.gsk")) == (2000, Sketch([2]))


def test_what_cannot_be_saved_is_refused_before_any_data_is_read(gumbel):
    gumbel.ok(
        "count", gumbel.write("a.csv", "day,user\n2024-03-01,a\n"), "--by", "day:day", "--save", "t"
    )
    gumbel.write("broken.csv", BROKEN)
    for flags, cause in [
        (["--by", "user"], "by day and the other by user"),
        ([], "holds groups"),
        (["--by", "day:week"], "day:day and the other by day:week"),
        (["--by", "day:day", "--tz", "Asia/Tokyo"], "same --tz"),
    ]:
        assert cause in gumbel.error("count", "broken.csv", *flags, "--into", "t")
    os.chmod("t", 0o444)
    for flag in ("--save", "--into"):
        assert "write-protected" in gumbel.error("count", "broken.csv", flag, "t")
    with pytest.raises(PermissionError):
        Sketch().save("t")


def test_sigterm_leaves_no_temporary_file(gumbel):
    words = ["count", gumbel.write("a.txt", "a\n"), "--save", "s.gsk"]
    assert subprocess.call([COMMAND[0], "-c", _STOPPED_IN_A_WRITE, *words]) == STOPPED
    assert os.listdir() == ["a.txt"]


@pytest.mark.parametrize("table", ["t.parquet", "t/"])
def test_sigterm_while_drop_writes_leaves_the_table_and_no_temporary_file(gumbel, tmp_path, table):
    data = gumbel.write("a.csv", "t,k,u\n2024-03-01,a,1\n2024-03-01,b,2\n")
    gumbel.ok("count", data, "-c", "u", "--by", "t:day", "--by", "k", "--save", table)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    words = ["drop", table, "--where", "k=a"]
    assert subprocess.call([COMMAND[0], "-c", _STOPPED_IN_A_WRITE, *words]) == STOPPED
    left = [path for path in tmp_path.rglob("*") if path.is_file() and path.suffix != ".old"]
    assert {path: path.read_bytes() for path in left} == before


def test_a_table_records_its_cleaning_and_tells_of_a_new_column(gumbel):
    words = ["count", gumbel.write("a.csv", "k,u,v\n1,a,b\n"), "--by", "k", "-c", "u"]
    gumbel.ok(*words, "--trim", "--null", "NA", "--save", "t")
    gumbel.ok(*words, "--save", "plain")
    assert gumbel.ok(*words, "--null", "NA", "--trim", "--into", "t").err == ""
    assert "counted with    --trim --null=NA" in gumbel.ok("inspect", "t").out
    assert "t records --trim --null=NA, but plain has none" in gumbel.ok("merge", "t", "plain").err
    with pytest.warns(SketchWarning, match="records --trim"):
        Counts.load("t") | Counts.load("plain")
    notes = gumbel.ok(*words, "-c", "v", "--ignore-case", "--into", "t").err.splitlines()
    assert ["has --ignore-case" in notes[0], "no column 'v' until now" in notes[1]] == [True, True]


def test_an_empty_file_gives_a_key_no_number_for_a_name(gumbel):
    words = ["--by", "1", "-c", "u", "--into", "t"]
    gumbel.ok("count", gumbel.write("empty.csv", ""), *words)
    assert gumbel.json("count", gumbel.write("a.csv", "k,u\nx,1\n"), *words)[0]["group"] == {
        "k": "x"
    }


@pytest.fixture
def streamed(monkeypatch):
    """Every table is streamed, in pieces of a few rows. Gives the list of those that were."""
    unions = []
    monkeypatch.setattr(file, "_MOST_LOADED_ROWS", 0)
    monkeypatch.delenv("GUMBEL_PLAIN", raising=False)

    def watched(*given, stream=file.SavedFile._streamed):
        unions.extend([True] if (result := stream(*given)) else [])
        return result

    monkeypatch.setattr(file.SavedFile, "_streamed", watched)
    monkeypatch.setattr(parquet, "_BATCH_ROWS", 7)
    for module in (streaming, groups):
        monkeypatch.setattr(module, "part_size", lambda buckets: 5)
    return unions


@pytest.mark.parametrize("seed", range(25))
def test_streaming_into_a_table_gives_the_bytes_of_one_count(gumbel, tmp_path, streamed, seed):
    rng = random.Random(seed)
    for name in ("old.csv", "new.csv"):
        columns = rng.sample("abc", rng.randint(1, 3))
        start, keys = rng.randrange(60), rng.choice([1, 5, 10, 60])
        prefix = rng.choice(["", "", "k"])
        rows = [
            f"{prefix}{start + rng.randrange(keys)}" + f",{n}" * len(columns)
            for n in range(2 * keys)
        ]
        gumbel.write(name, "\n".join([",".join(["k", *columns]), *rows]))
    expected = gumbel.ok("count", "old.csv", "new.csv", "--by", "k", "--save", "direct").out
    gumbel.ok("count", "old.csv", "--by", "k", "--save", "t")
    assert gumbel.ok("count", "new.csv", "--by", "k", "--into", "t").out == expected
    assert (tmp_path / "t").read_bytes() == (tmp_path / "direct").read_bytes()
    assert count_files("new.csv", by="k", into="t") == Counts.load("direct")
    assert len(streamed) == 2


def test_a_table_that_another_tool_has_reordered_is_still_added_to(gumbel, streamed):
    gumbel.write("a.csv", "k,u\n" + "".join(f"{n},{n}\n" for n in range(14)))
    expected = gumbel.saved("count", "a.csv", "--by", "k")
    for order in ([*range(7, 14), *range(7)], [1, 0, *range(2, 14)]):
        pq.write_table(pq.read_table(".saved").take(order), "t")
        gumbel.ok("count", "a.csv", "--by", "k", "--into", "t")
        assert (gumbel.folder / "t").read_bytes() == expected
    assert not streamed


def test_a_count_goes_on_if_no_thread_can_start(gumbel, monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    gumbel.write("a.jsonl", "".join(f'{{"id": {n}}}\n' for n in range(300_000)))
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert count_files("a.jsonl", threads=4)["id"] == Sketch(range(300_000))
    assert count_files("a.jsonl", format="lines", threads=4)["line"].estimate() > 290_000


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "150000 100000"}, 2),
        ({"a/cpu.max": "300000 100000", "a/b/cpu.max": "max 100000"}, 3),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 8),
    ],
)
def test_a_containers_quota_bounds_the_threads(gumbel, tmp_path, files, cores):
    for name, text in (files | {"own": "1:cpu:/x\n0::/a/b\n"}).items():
        gumbel.write(name, text)
    assert workers._cpu_quota(str(tmp_path), str(tmp_path / "own")) == cores
