"""Kills, full disks, and writers and readers at once, each with real processes."""

import collections
import itertools
import os
import shutil
import signal
import subprocess
import time

import pytest
from nights import COUNT, as_csv, by_day, events, files_of
from support import COMMAND
from systems import KILLED, file_size_limit, limits_file_size, windows_lacks

from gumbel_sketch import Counts
from gumbel_sketch.places.place import Place

OLD, NEW = events("2024-03-01", 3), events("2024-03-01", 2, seed=1)
REPLACE = ["count", "new.csv", *COUNT, "--where", "t=2024-03", "--replace", "--into"]
# Windows has no name for it, but os.kill ends a process there too.
SIGKILL = 9

# Runs the command, and sends itself a signal just before it would rename or delete a file.
_STOPPING = """
import os, sys
from gumbel_sketch.cli import main
left, signal = map(int, sys.argv[1:3])
def stopping(call):
    def wrapped(*arguments, **options):
        global left
        if (left := left - 1) == -1:
            os.kill(os.getpid(), signal)
        return call(*arguments, **options)
    return wrapped
os.replace, os.unlink, os.remove = map(stopping, (os.replace, os.unlink, os.remove))
sys.exit(main(sys.argv[3:]))
"""

# Runs several commands in turn, once all the processes have started.
_IN_TURN = """
import sys, pyarrow.parquet
from gumbel_sketch.cli import main
print(flush=True)
sys.stdin.read()
sys.exit(max(main(line.split()) for line in sys.argv[1:]))
"""

# Forks in the middle of a write. The child lives until its standard input is closed.
_FORKING = """
import os, sys, gumbel_sketch
replace = os.replace
def forking(*arguments, **options):
    os.replace = replace
    if not os.fork():
        sys.stdin.read()
        os._exit(0)
    replace(*arguments, **options)
os.replace = forking
gumbel_sketch.count("new.csv", "user", by=["t:day", "country"], into="t/")
print("written", flush=True)
"""
_PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}


def stopped(step, number, *words):
    command = [COMMAND[0], "-c", _STOPPING, str(step), str(int(number)), *words]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL)


def at_once(*scripts):
    runs = [subprocess.Popen([COMMAND[0], "-c", _IN_TURN, *lines], **_PIPES) for lines in scripts]
    for run in runs:
        run.stdout.readline()
    for run in runs:
        run.stdin.close()
    return runs


def statuses(runs):
    for run in runs:
        with run:
            run.stdout.read()
    return [run.returncode for run in runs]


def hidden(folder):
    return [name for name in os.listdir(folder) if name.startswith(".gumbel")]


@pytest.fixture
def data(gumbel):
    gumbel.write("old.csv", as_csv(OLD))
    gumbel.write("new.csv", as_csv(NEW))


def killed_at_each_step(prepare, *words):
    """Prepare and run the command again and again, and kill it one step later each time."""
    for step in itertools.count():
        for name in set(os.listdir()) - {"old.csv", "new.csv"}:
            shutil.rmtree(name) if os.path.isdir(name) else os.remove(name)
        prepare()
        if not (status := stopped(step, SIGKILL, *words).wait()):
            assert step
            return
        assert status == KILLED
        yield


def days_of(groups):
    days = collections.defaultdict(dict)
    for key, users in groups.items():
        days[key[0]][key] = users
    return days


def test_after_a_kill_of_the_first_writer_the_same_command_completes_the_table(gumbel, data):
    for _ in killed_at_each_step(lambda: None, *REPLACE, "t/"):
        gumbel.ok(*REPLACE, "t/")
        assert (gumbel.groups("merge", "t"), hidden("t")) == (by_day(NEW), [])


@pytest.mark.parametrize("name", ["t.parquet", "t/"])
@pytest.mark.parametrize("mend", ["again", "undo"])
def test_a_change_that_is_killed_can_be_completed_or_undone(gumbel, data, name, mend):
    def prepare():
        gumbel.ok("count", "old.csv", *COUNT, "--into", name)

    old, new = days_of(by_day(OLD)), days_of(by_day(NEW))
    for _ in killed_at_each_step(prepare, *REPLACE, name):
        now = days_of(gumbel.groups("merge", name))
        assert all(now[day] in (old[day], new[day]) for day in list(old))
        if mend == "again":
            gumbel.ok(*REPLACE, name)
            assert (gumbel.groups("merge", name), hidden(os.path.dirname(name) or ".")) == (
                by_day(NEW),
                [],
            )
        while gumbel("undo", name).status == 0:
            pass
        assert gumbel.groups("merge", name) == by_day(OLD)


@pytest.mark.parametrize("name", ["t.parquet", "t/"])
def test_an_undo_that_is_killed_is_completed_by_another(gumbel, data, name):
    def prepare():
        gumbel.ok("count", "old.csv", *COUNT, "--into", name)
        gumbel.ok(*REPLACE, name)

    for _ in killed_at_each_step(prepare, "undo", name):
        gumbel("undo", name)
        assert gumbel.groups("merge", name) == by_day(OLD)


@windows_lacks("fork")
def test_a_child_that_is_forked_during_a_write_does_not_keep_the_lock(gumbel, data):
    gumbel.ok("count", "old.csv", *COUNT, "--into", "t/")
    with subprocess.Popen([COMMAND[0], "-c", _FORKING], **_PIPES) as parent:
        assert parent.stdout.readline() == b"written\n"
        words = [*COMMAND, "count", "new.csv", *COUNT, "--into", "t/", "--quiet"]
        assert subprocess.run(words, capture_output=True, timeout=60).stderr == b""


def test_a_writer_that_waits_for_the_lock_says_so(gumbel, data):
    gumbel.ok("count", "old.csv", *COUNT, "--into", "t/")
    words = [*COMMAND, "count", "new.csv", *COUNT, "--into", "t/", "--quiet"]
    with Place.of("t/").locked():
        writer = subprocess.Popen(words, stderr=subprocess.PIPE, text=True)
        assert "waiting" in writer.stderr.readline()
    with writer:
        assert (writer.wait(), gumbel.groups("merge", "t")) == (0, by_day(OLD + NEW))


@windows_lacks("SIGSTOP")
def test_a_writer_clears_a_dead_writers_file_and_spares_a_live_ones(gumbel, data):
    paused = stopped(0, signal.SIGSTOP, "count", "old.csv", *COUNT, "--save", "live")
    try:
        os.waitpid(paused.pid, os.WUNTRACED)
        [live] = hidden(".")
        assert stopped(0, SIGKILL, "count", "old.csv", *COUNT, "--save", "dead").wait() == KILLED
        assert len(hidden(".")) == 2
        gumbel.ok("count", "new.csv", *COUNT, "--into", "other")
        assert hidden(".") == [live]
    finally:
        paused.send_signal(signal.SIGCONT)
    assert (paused.wait(), gumbel.groups("merge", "live")) == (0, by_day(OLD))


@pytest.mark.parametrize("words", [[*REPLACE, "t/"], ["drop", "t", "--where", "country=PL"]])
@limits_file_size
def test_a_full_disk_loses_nothing(gumbel, data, tmp_path, words):
    gumbel.ok("count", "old.csv", *COUNT, "--into", "t/")
    before = files_of(tmp_path / "t")
    done = subprocess.run(
        [*COMMAND, *words],
        preexec_fn=file_size_limit(500),
        capture_output=True,
        text=True,
    )
    assert (done.returncode, "File too large" in done.stderr) == (1, True)
    assert files_of(tmp_path / "t") == before


def test_of_two_first_writers_with_other_settings_one_wins(gumbel, data):
    tables = [f"t{n}/" for n in range(10)]
    gumbel.write("new.csv", as_csv(later := events("2024-04-01", 2)))
    runs = at_once(
        *(
            [f"count {name} {' '.join(COUNT)} --seed {seed} --quiet --into {t}" for t in tables]
            for name, seed in [("old.csv", 1), ("new.csv", 2)]
        )
    )
    assert 1 in statuses(runs)
    for name in tables:
        winner = {1: OLD, 2: later}[Counts.load(name)["user"].seed]
        assert gumbel.groups("merge", name) == by_day(winner)


@pytest.mark.parametrize("name", ["t.parquet", "t/"])
def test_writers_add_replace_and_drop_at_once_beside_a_reader(gumbel, name):
    count = f"{' '.join(COUNT)} --quiet --into {name}"
    adds = [events("2024-03-01", 2, seed) for seed in range(12)]
    for seed, rows in enumerate(adds):
        gumbel.write(f"{seed}.csv", as_csv(rows))
    # The dropper has a country of its own in the adders' days, and days of its own too.
    passing = [(time, "XX", user) for time, _, user in adds[0] + events("2024-01-01", 3)]
    gumbel.write("passing.csv", as_csv(passing))
    wrong, right = (events("2024-02-01", days, seed=days) for days in (3, 2))
    gumbel.write("wrong.csv", as_csv(wrong))
    gumbel.write("right.csv", as_csv(right))
    gumbel.ok(*f"count 0.csv {count}".split())
    replace = f"{count} --where t=2024-02 --replace"
    runs = at_once(
        [f"count {seed}.csv {count}" for seed in range(0, 12, 2)],
        [f"count {seed}.csv {count}" for seed in range(1, 12, 2)],
        [f"count wrong.csv {replace}", f"count right.csv {replace}"] * 3,
        [
            f"count passing.csv {count}",
            f"drop {name} --where t=2024-01",
            f"drop {name} --where country=XX",
        ]
        * 2,
    )
    whole_days = [by_day(row for row in rows if "02-01" in row[0]) for rows in ([], wrong, right)]
    seen = by_day(adds[0])
    while any(run.poll() is None for run in runs):
        now = gumbel.groups("merge", name)
        assert all(now[key] >= users for key, users in seen.items())
        assert {key: n for key, n in now.items() if key[0] == "2024-02-01"} in whole_days
        seen = {key: now[key] for key in seen}
        time.sleep(0.005)
    assert statuses(runs) == [0] * 4
    assert gumbel.groups("merge", name) == by_day([*right, *(row for rows in adds for row in rows)])
