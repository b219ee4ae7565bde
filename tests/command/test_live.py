"""--every on a pipe that stays open, and --rows."""

import signal
import subprocess
import zlib

import pytest
from support import COMMAND, on_terminal
from systems import INTERRUPTIBLE, STOP, STOPPED, send, sends_stop

from gumbel_sketch import Sketch, count_files


def started(*words):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(
        [*COMMAND, "count", *map(str, words)],
        bufsize=0,
        **INTERRUPTIBLE,
        **pipes,
    )


def await_count(process, count):
    assert any(process.stdout.readline() == b"%d\n" % count for _ in range(600))


@pytest.mark.parametrize(
    ("stop", "status"), [(signal.SIGINT, 130), pytest.param(STOP, STOPPED, marks=sends_stop)]
)
@pytest.mark.parametrize(
    ("head", "row", "flags"),
    [
        ("", "{}\n", []),
        ("u,n\n", "{},1\n", ["-c", "u"]),
        ("", '{{"u": "{}"}}\n', ["-c", "u"]),
        ("", '{} - - [01/Mar/2024:10:00:00 +0000] "GET / HTTP/1.1" 200 1\n', ["-c", "ip"]),
    ],
    ids=["lines", "csv", "json", "log"],
)
def test_an_idle_pipe_is_counted_and_saved(tmp_path, head, row, flags, stop, status):
    path = tmp_path / "live.gsk"
    with started(*flags, "--every", 0.05, "--into", path) as process:
        process.stdin.write(
            (head + row.format("ann") + row.format("bob") + row.format("cy")[:2]).encode()
        )
        await_count(process, 2)
        assert Sketch.load(path) == Sketch(["ann", "bob"])
        process.stdin.write(row.format("cy")[2:].encode())
        send(process, stop)
        assert process.wait() == status
    assert Sketch.load(path) == Sketch(["ann", "bob", "cy"])
    assert [file.name for file in tmp_path.iterdir()] == ["live.gsk"]


def test_a_compressed_pipe_is_counted_as_it_arrives():
    packer = zlib.compressobj(wbits=31)
    with started("--every", 0.05) as process:
        process.stdin.write(packer.compress(b"ann\nbob\n") + packer.flush(zlib.Z_SYNC_FLUSH))
        await_count(process, 2)
        out, err = process.communicate(packer.compress(b"cy\n") + packer.flush())
    assert (process.returncode, out.split()[-1], err) == (0, b"3", b"")


def test_a_bad_row_ends_a_live_count_but_keeps_the_rows_before(tmp_path):
    with started("-c", "u", "--every", 0.05, "--into", tmp_path / "s.gsk") as process:
        process.stdin.write(b"u,n\nann,1\n")
        await_count(process, 1)
        assert b"line 3" in process.communicate(b"bob,1,2\n")[1]
    assert (process.returncode, Sketch.load(tmp_path / "s.gsk")) == (1, Sketch(["ann"]))


def test_rows_and_missing_values_are_counted(gumbel):
    gumbel.write(
        "t.jsonl", '{"id": 1, "k": "a"}\n{"id": 2, "k": "a", "x": 5}\n{"id": 3, "k": null}\n'
    )
    assert gumbel.ok("count", "t.jsonl", "--rows").out.split() == [
        "column,estimate,low,high,rows,missing", "id,3,3,3,3,0", "k,1,1,1,3,1", "x,1,1,1,3,2"
    ]  # fmt: skip
    found = gumbel.json("count", "t.jsonl", "--rows", "-c", "x", "--by", "k", "--where", "id>=1")
    assert [(row["rows"], row["missing"]) for row in found] == [(2, 1), (1, 1)]
    for by in ([], ["k"]):
        table = count_files("t.jsonl", "x", by=by, rows=True).to_table()
        assert sum(table["missing"].to_pylist()) == 2
    with on_terminal(["count", "t.jsonl", "--rows"]) as (_, shown):
        assert shown().endswith("no repeat seen: id\n")
