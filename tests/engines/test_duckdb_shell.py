"""The extension in DuckDB's own shell, with no Python in the process, as docs/engines.md shows."""

import importlib.util
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from engines.contract import stored
from support import ROOT

from gumbel_sketch import Sketch, overlap

DOCS = (ROOT / "docs/engines.md").read_text()
[COUNT] = re.findall(r"(?m)^gumbel (count .*)", DOCS)
[FIND] = re.findall(r"(?m)^python (-c .*)", DOCS)
[BY_WEEK] = re.findall(r"(?s)```sql\n(.*?)```", DOCS)
LOAD = BY_WEEK.splitlines()[0]


@pytest.fixture
def shell(tmp_path):
    """Runs SQL in a folder that holds a copy of the extension, and returns the rows."""
    package = importlib.util.find_spec("duckdb_cli")
    if package is None:
        give_up = pytest.fail if "CI" in os.environ else pytest.skip
        give_up("DuckDB's shell comes from the package duckdb-cli, which is not installed")
    # The package's `duckdb` command is a Python script that starts this program.
    program = Path(package.origin).with_name("duckdb")
    found = subprocess.check_output([sys.executable, *shlex.split(FIND)], text=True)
    shutil.copy(found.strip(), tmp_path)

    def run(sql):
        offline = "SET autoinstall_known_extensions = false;"
        command = [program, "-no-init", "-unsigned", "-json", "-c", offline + sql]
        done = subprocess.run(
            command, cwd=tmp_path, env={"HOME": str(tmp_path)}, capture_output=True, text=True
        )
        if done.returncode:
            raise RuntimeError(done.stderr)
        return [tuple(row.values()) for row in json.loads(done.stdout)]

    return run


def blob(data):
    return f"unhex('{data.hex()}')"


@pytest.mark.parametrize("buckets", [256, 2**14], ids=["estimated", "exact"])
@pytest.mark.parametrize(
    ("table", "source"),
    [("visitors/", "visitors/*.parquet"), ("visitors.parquet", "visitors.parquet")],
)
def test_visitors_by_week_are_those_of_gumbel_merge(shell, gumbel, table, source, buckets):
    (gumbel.folder / "examples").symlink_to(ROOT / "examples")
    gumbel.ok(*shlex.split(COUNT.replace("visitors/", table)), "--buckets", buckets)
    expected = gumbel.groups("merge", table, "--by", "time:week")
    rows = shell(BY_WEEK.replace("visitors/*.parquet", source))
    assert len(rows) == 6
    # The command prints whole numbers.
    assert {(week,): round(visitors) for week, visitors in rows} == expected


def test_every_function_gives_what_the_library_gives(shell):
    a, b = Sketch(range(30_000)), Sketch(range(20_000, 50_000))
    [row] = shell(f"""{LOAD}
        SELECT count, gumbel_estimate(a), gumbel_low(a), gumbel_high(a),
            hex(gumbel_union([a, b])), gumbel_overlap(a, b).both
        FROM (SELECT gumbel_count(n) AS count, gumbel_sketch(n) FILTER (n < 30000) AS a,
                gumbel_sketch(n) FILTER (n >= 20000) AS b
            FROM range(50000) AS t(n))""")
    assert row == (
        round((a | b).estimate()),
        a.estimate(),
        *a.interval(),
        (a | b).to_bytes().hex().upper(),
        pytest.approx(overlap(a, b).both),
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (f"gumbel_estimate({blob(stored([1])[:-1])})", "the sketch is damaged"),
        (f"gumbel_union([{blob(stored([1]))}, {blob(stored([1], seed=7))}])", "with seed 7"),
    ],
    ids=["damage", "seeds"],
)
def test_mistakes_are_errors_of_the_query(shell, call, message):
    with pytest.raises(RuntimeError, match=f"gumbel: .*{message}"):
        shell(f"{LOAD} SELECT {call}")
