"""Run the benchmarks, check their answers, and print the tables of docs/performance.md."""

import argparse
import contextlib
import importlib
import os
import platform
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import data
from cases import CASES
from contenders import mock_bucket
from measure import (
    ALONE,
    OURS,
    Race,
    Run,
    duration,
    gil_share,
    median,
    print_table,
    process,
    ratio,
    runs_of,
)

from gumbel_sketch import _kernel

# These print tables of their own, and take most of an hour together.
STUDIES = ("accuracy", "overlaps", "expressions", "questions", "clusters")
PACKAGES = ("numpy", "pyarrow", "polars", "duckdb", "datasketches")
Runs = dict[str, list[Run]]


def _rows(section: str, rounds: int, scaling: dict[str, tuple[Race, Runs]]) -> Iterator[list[str]]:
    for work, make in CASES[section].items():
        runs = runs_of(race := make(), rounds)
        peer = min(
            (name for name in runs if not name.startswith(OURS)),
            key=lambda name: median(runs[name]),
        )
        row = [
            work,
            duration(median(runs[OURS])),
            f"{peer.partition(',')[0]} {duration(median(runs[peer]))}",
        ]
        peaks = " / ".join(
            f"{max(run.megabytes for run in runs[name]):,.0f}" for name in (OURS, peer)
        )
        scaling |= {work: (race, runs)} if ALONE in runs else {}
        yield [*row, ratio(runs[peer], runs[OURS]), *[peaks] * (section == "files")]


def _scaling_row(work: str, race: Race, runs: Runs, start_up: float, cores: int) -> list[str]:
    """By Amdahl's law, from the times on one core and on all, less that of starting."""
    start_up = start_up if runs[OURS][0].megabytes else 0
    alone, shared = (median(runs[name]) - start_up for name in (ALONE, OURS))
    serial = min(max((cores * shared / alone - 1) / (cores - 1), 0), 1)
    gains = (f"{1 / (serial + (1 - serial) / many):.1f}" for many in (8, 16))
    held = f"{gil_share(*race.command, '--threads', 1):.0%}" if race.command else ""
    peak = f"{process(*race.command, '--threads', 16)().megabytes:,.0f}" if race.command else ""
    return [work, ratio(runs[ALONE], runs[OURS]), f"{serial:.0%}", *gains, held, peak]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    known = ", ".join([*CASES, *STUDIES])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{known} (default: all of speed)")
    parser.add_argument(
        "--quick", action="store_true", help="a twentieth of the rows, in one round"
    )
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--chart", type=Path, metavar="FILE", help="draw the accuracy there")
    options = parser.parse_args()
    if unknown := set(options.parts) - {*CASES, *STUDIES}:
        parser.error(f"there is no part {unknown.pop()!r}")
    data.shrink, rounds = (20, 1) if options.quick else (1, options.rounds)
    versions = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    versions = f"Python {platform.python_version()}, {versions}"
    print(f"{os.cpu_count()} cores, {_kernel.PATH} path, {versions}")
    scaling: dict[str, tuple[Race, Runs]] = {}
    for part in options.parts or CASES:
        if part in STUDIES:
            results = importlib.import_module(part).main()
            if part == "accuracy" and options.chart:
                importlib.import_module("charts").accuracy(results, options.chart)
            continue
        header = ["Work", "Ours", "Beside", "Our speed over that", *["Peak MB"] * (part == "files")]
        with mock_bucket() if part == "bucket" else contextlib.nullcontext():
            print_table(part, header, _rows(part, rounds, scaling))
    if scaling and (cores := min(os.cpu_count() or 1, 8)) > 1:
        [make] = CASES["start-up"].values()
        start_up = median(runs_of(make(), rounds)[OURS])
        header = ["Work", f"Gain from {cores} cores", "Serial share", "Projected for 8", "For 16"]
        rows = (_scaling_row(work, *each, start_up, cores) for work, each in scaling.items())
        print_table("cores", [*header, "GIL held", "Peak MB with 16 threads"], rows)


if __name__ == "__main__":
    main()
