"""Times the contenders of one case in turn, and checks their answers."""

import csv
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

# Four standard errors for us. The coarsest peer, DuckDB, has a standard error of about 3.5%.
OWN_TOLERANCE, PEER_TOLERANCE = 0.025, 0.2
OURS, ALONE = "ours", "ours on one thread"

# A child reports at least its parent's peak memory, so a small parent must start it.
_LAUNCHER = """
import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0)
print(status, time.perf_counter() - start, usage.ru_maxrss / 1024, file=sys.stderr)
"""


class Run(NamedTuple):
    seconds: float
    # The sum of its counts, or None if it gives none.
    answer: float | None
    megabytes: float = 0


Contender = Callable[[], Run]


class Race(NamedTuple):
    """The contenders, with the exact sum of counts that all must come near, if they share one."""

    contenders: Mapping[str, Contender]
    exact: float | None = None
    # Our own command, if it is a process.
    command: Sequence[object] = ()


def process(*words: object) -> Contender:
    """A command that prints one count, or CSV with a column "estimate", or nothing."""

    def run() -> Run:
        launch = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, words)]
        done = subprocess.run(launch, capture_output=True, text=True, check=True)
        status, seconds, megabytes = done.stderr.split()[-3:]
        if status != "0":
            raise RuntimeError(f"{words} failed: {done.stderr}")
        lines = done.stdout.splitlines()
        counts = lines if len(lines) == 1 else [row["estimate"] for row in csv.DictReader(lines)]
        return Run(float(seconds), sum(map(float, counts)) if lines else None, float(megabytes))

    return run


def call(function: Callable[[], float]) -> Contender:
    def run() -> Run:
        start = time.perf_counter()
        answer = function()
        return Run(time.perf_counter() - start, answer)

    return run


def runs_of(race: Race, rounds: int) -> dict[str, list[Run]]:
    """Alternate the contenders, so that a slow spell falls on all alike.

    A first round warms up. A peer that takes over twice the fastest's time in it goes no further.
    """

    def checked(name: str) -> Run:
        run = race.contenders[name]()
        tolerance = OWN_TOLERANCE if name.startswith(OURS) else PEER_TOLERANCE
        if race.exact and abs((run.answer or 0) / race.exact - 1) > tolerance:
            raise AssertionError(f"{name} answered {run.answer}, but the count is {race.exact:,}")
        return run

    first = {name: checked(name).seconds for name in race.contenders}
    fastest = min((first[name] for name in first if not name.startswith(OURS)), default=0)
    names = [name for name in first if name.startswith(OURS) or first[name] <= 2 * fastest]
    results = [{name: checked(name) for name in names} for _ in range(rounds)]
    return {name: [result[name] for result in results] for name in names}


def gil_share(*words: object) -> float:
    """Sample a command with py-spy, and give the share of the samples that hold the GIL.

    Imports are left out. Those that hold it are taken in a run of their own.
    """

    def samples(*flags: str) -> int:
        with tempfile.NamedTemporaryFile("r") as found:
            spy = [Path(sys.executable).with_name("py-spy"), "record", "-f", "raw", "-r", "400"]
            command = [*spy, *flags, "-o", found.name, "--", *map(str, words)]
            subprocess.run(command, capture_output=True, check=False)
            return sum(int(line.split()[-1]) for line in found if "importlib" not in line)

    return statistics.median(samples("--gil") / max(samples(), 1) for _ in range(3))


def median(runs: Sequence[Run]) -> float:
    return statistics.median(run.seconds for run in runs)


def ratio(runs: Sequence[Run], others: Sequence[Run]) -> str:
    """Give the median of the rounds' ratios of time, with the lowest and the highest."""
    each = [run.seconds / other.seconds for run, other in zip(runs, others, strict=True)]
    return f"{statistics.median(each):.2f} ({min(each):.2f} to {max(each):.2f})"


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1000:.3g} ms"


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
