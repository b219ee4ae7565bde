"""What reaches pipes and terminals."""

import csv
import io
import json
import os
import signal
import subprocess
import sys
import time

import pyarrow.parquet as pq
import pytest
from support import COMMAND, FLIGHTS, on_terminal
from systems import INTERRUPTIBLE, send, windows_lacks

HOSTILE = [
    "=1+1",
    "+cmd|x",
    "-2+3",
    "@SUM(A1)",
    "\t=1",
    " =1",
    "\x1b[2J\x07",
    "a\n=b",
    "x;=1",
    "%s",
]


def write_hostile(gumbel):
    lines = [json.dumps({"=key\x1b": key, "@n%d": 1}) for key in [*HOSTILE, "-5", "", None]]
    return ["count", gumbel.write("h.jsonl", "\n".join(lines)), "--by", "=key\x1b"]


def test_piped_output_is_a_bare_integer_or_csv_or_json(gumbel):
    assert gumbel("count", FLIGHTS, "-c", "origin") == (0, "3\n", "")
    two = gumbel("count", FLIGHTS, "-c", "origin", "-c", "date").out
    assert two == "column,estimate,low,high\norigin,3,3,3\ndate,14,14,14\n"
    assert gumbel.json("count", FLIGHTS, "-c", "origin") == [
        {"column": "origin", "estimate": 3, "low": 3, "high": 3, "exact": True}
    ]


def test_csv_cells_cannot_run_as_formulas_while_json_and_parquet_stay_exact(gumbel):
    words = write_hostile(gumbel)
    header, *rows = csv.reader(io.StringIO(gumbel.ok(*words, "--save", "h.parquet").out))
    assert (header[0], rows[0][1]) == ("'=key\x1b", "'@n%d")
    neutral = ["'" + key for key in HOSTILE[:6]] + HOSTILE[6:]
    assert sorted(row[0] for row in rows) == sorted([*neutral, "-5", "", ""])
    exact = {*HOSTILE, "-5", "", None}
    assert {key for (key,) in gumbel.groups(*words)} == exact
    assert set(pq.read_table("h.parquet")[0].to_pylist()) == exact


def test_one_long_key_is_shown_whole_and_pads_no_other_row(gumbel):
    file = gumbel.write("t.csv", f"k,u\na,1\nbcd,2\n{'x' * 3000},3\n")
    with on_terminal(["count", file, "--by", "k"]) as (_, shown):
        header, *short, long = shown().splitlines()
    assert len(short[0]) == len(short[1]) <= len(header) < 50
    assert long.split() == ["x" * 3000, "u", "1", "exact"]


def test_a_terminal_gets_intervals_and_no_control_characters(gumbel):
    with on_terminal(["count", FLIGHTS, "-c", "tailnum", "-c", "origin"]) as (_, shown):
        header, tails, origins = map(str.split, shown().splitlines())
    assert (header[-2:], tails[3], origins) == (["95%", "interval"], "to", ["origin", "3", "exact"])
    words = write_hostile(gumbel)
    for extra in (["--save", "h.parquet"], ["--json"], ["-c", "nothing"]):
        with on_terminal([*words, *extra]) as (_, shown):
            text = shown()
        assert text.replace("\n", "").isprintable()
        assert "\\x1b" in text or "\\u001b" in text
    with on_terminal(["inspect", "h.parquet"]) as (_, shown):
        assert "=key\\x1b" in shown()


def test_no_file_on_a_terminal_does_not_wait_for_typing():
    with on_terminal(["count"]) as (process, shown):
        assert "name a file" in shown()
    assert process.returncode == 2


def feed_slowly(process):
    # The first write returns only once the command is reading.
    for _ in range(4):
        process.stdin.write(b"line\n" * 2**18)
        time.sleep(0.5)


@windows_lacks("pseudoterminal to record a bar that is erased")
def test_progress_shows_on_a_terminal():
    with on_terminal(["count"], stdin=subprocess.PIPE) as (process, shown):
        feed_slowly(process)
        process.stdin.close()
        assert "B/s" in shown()


def test_progress_never_shows_in_a_pipe():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*COMMAND, "count"], **pipes) as process:
        feed_slowly(process)
        assert process.communicate() == (b"1\n", b"")


def test_ctrl_c_ends_quietly_and_saves_nothing(tmp_path):
    with subprocess.Popen(
        [*COMMAND, "count", "--save", tmp_path / "s.gsk"],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        **INTERRUPTIBLE,
    ) as process:
        process.stdin.write(b"line\n" * 2**21)
        send(process, signal.SIGINT)
        assert (process.wait(), process.stderr.read(), os.listdir(tmp_path)) == (130, b"", [])


@pytest.mark.parametrize(
    "module", ["signal", "gumbel_sketch._kernel", "gumbel_sketch.counting.run", "datetime"]
)
def test_ctrl_c_while_the_command_loads_ends_quietly(module, tmp_path):
    """NumPy loads datetime from C, and turns an interrupt there into an ImportError."""
    script = f"""if True:
        import signal, sys
        signal.signal(signal.SIGINT, signal.default_int_handler)
        def interrupt(event, details):
            if event == "import" and details[0] == {module!r}:
                signal.raise_signal(signal.SIGINT)
        del sys.modules["signal"]
        sys.addaudithook(interrupt)
        from gumbel_sketch.__main__ import start
        start()"""
    words = ["count", FLIGHTS, "--save", tmp_path / "t.parquet"]
    done = subprocess.run([sys.executable, "-c", script, *words], capture_output=True)
    assert (done.returncode, done.stderr, os.listdir(tmp_path)) == (130, b"", [])


def test_verbose_names_the_quick_paths_and_plain_takes_none_for_the_same_bytes(tmp_path):
    def run(plain):
        words = ["count", FLIGHTS, "-c", "tailnum", "--by", "origin", "--verbose"]
        done = subprocess.run(
            [*COMMAND, *words, "--save", tmp_path / plain],
            capture_output=True,
            text=True,
            env=os.environ | {"GUMBEL_PLAIN": plain},
        )
        assert "csv" in done.stderr.replace(str(FLIGHTS), "")
        return done.stderr.count("quick path: "), (tmp_path / plain).read_bytes()

    (quick, stored), (plain, stored_plainly) = run("0"), run("1")
    assert quick > plain == 0
    assert stored == stored_plainly


def test_a_closed_pipe_ends_quietly():
    words = [*COMMAND, "count", FLIGHTS, "--by", "tailnum", "--by", "date"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@pytest.mark.parametrize(
    "command", ["count", "merge", "trend", "retention", "compare", "inspect", "study"]
)
def test_help_has_examples(gumbel, command):
    assert f"gumbel {command}" in gumbel.ok(command, "--help").out.partition("examples:")[2]
    assert command in gumbel.ok().out
