"""Counts data files into sketches."""

from __future__ import annotations

import argparse
import stat
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from gumbel_sketch import _kernel, settings, workers
from gumbel_sketch._kernel import Column
from gumbel_sketch.cli import arguments
from gumbel_sketch.cli.progress import Progress
from gumbel_sketch.cli.terminal import tell
from gumbel_sketch.errors import UsageError
from gumbel_sketch.readers.base import Report, Request
from gumbel_sketch.readers.mixed_types import TypeWatch
from gumbel_sketch.readers.paths import Input
from gumbel_sketch.readers.scan import Scan
from gumbel_sketch.sketch import Sketch

if TYPE_CHECKING:
    from gumbel_sketch.groups.table import GroupTable
    from gumbel_sketch.paper.catalog import Algorithm, PaperSketch

# For each counted column, in order. The label is empty where the column is not known.
Counts: TypeAlias = "dict[str, Sketch | GroupTable | PaperSketch]"


class Target:
    """Where values go. This one keeps a Sketch for each column."""

    def __init__(self, buckets: int, seed: int) -> None:
        self.buckets = buckets
        self.seed = seed
        self._tallies: dict[str, dict[int, _kernel.Tally]] = {}

    def add(self, scan: Scan, label: str, keys: list[Column], values: Column, worker: int) -> None:
        tallies = self._tallies.setdefault(label, {})
        if worker not in tallies:
            tallies[worker] = _kernel.Tally(settings.log2(self.buckets))
        tallies[worker].add(values)

    def result(self, scan: Scan, label: str) -> Sketch | GroupTable | PaperSketch:
        sketch = Sketch(buckets=self.buckets, seed=self.seed)
        for tally in self._tallies.pop(label, {}).values():
            tally.merge_into(sketch)
        return sketch


class GroupedTarget(Target):
    def __init__(
        self, buckets: int, seed: int, periods: Sequence[str | None], max_groups: int
    ) -> None:
        super().__init__(buckets, seed)
        self._periods = periods
        self._max_groups = max_groups
        self._tables: dict[str, GroupTable] = {}

    def add(self, scan: Scan, label: str, keys: list[Column], values: Column, worker: int) -> None:
        self.result(scan, label).add(keys, values)

    def result(self, scan: Scan, label: str) -> GroupTable:
        if label not in self._tables:
            from gumbel_sketch.groups.keys import Key
            from gumbel_sketch.groups.table import GroupTable

            keys = [Key(*key) for key in zip(scan.key_labels, self._periods, strict=True)]
            table = GroupTable(keys, self.buckets, self.seed, self._max_groups)
            # Another thread may have got there first.
            self._tables.setdefault(label, table)
        return self._tables[label]


class PaperTarget(Target):
    def __init__(self, buckets: int, seed: int, algorithm: Algorithm) -> None:
        super().__init__(buckets, seed)
        self._algorithm = algorithm
        self._sketches: dict[tuple[str, int], PaperSketch] = defaultdict(self._empty)

    def _empty(self) -> PaperSketch:
        return self._algorithm.create(self.buckets, self.seed)

    def add(self, scan: Scan, label: str, keys: list[Column], values: Column, worker: int) -> None:
        self._sketches[label, worker]._absorb(values)

    def result(self, scan: Scan, label: str) -> PaperSketch:
        result = self._empty()
        for (own_label, _), sketch in self._sketches.items():
            if own_label == label:
                result |= sketch
        return result


def find_algorithm(name: str | None) -> Algorithm | None:
    if name in (None, "sketch"):
        return None
    from gumbel_sketch.paper import catalog

    try:
        return catalog.find(name)
    except ValueError as error:
        raise UsageError(str(error)) from None


def chosen_settings(
    options: argparse.Namespace, like: Any = None, algorithm: Algorithm | None = None
) -> tuple[int, int]:
    """The buckets and the seed. What the options leave open is taken from a saved count."""
    buckets = _chosen_buckets(options, algorithm)
    if like is None:
        return buckets, options.seed or 0
    is_sized = options.buckets or options.error
    return (
        buckets if is_sized else like.buckets,
        like.seed if options.seed is None else options.seed,
    )


def _chosen_buckets(options: argparse.Namespace, algorithm: Algorithm | None) -> int:
    try:
        if algorithm:
            return algorithm.create(options.buckets, 0, options.error).buckets
        return settings.choose_buckets(options.buckets, options.error)
    except ValueError as error:
        raise UsageError(f"--{error}") from None


def count_files(
    inputs: Sequence[Input],
    target: Target,
    options: argparse.Namespace,
    columns: Sequence[str],
    keys: Sequence[str] = (),
    watch: TypeWatch | None = None,
) -> Counts:
    statuses = [item.stat() for item in inputs]
    is_sized = all(stat.S_ISREG(status.st_mode) for status in statuses)
    with Progress(
        sum(status.st_size for status in statuses) if is_sized else None, "B"
    ) as progress:
        report = Report(progress.advance)
        request = Request(arguments.reading_options(options), target.seed, report)
        scan = Scan(request, columns, keys, options.together, watch)
        scan.run(
            inputs, lambda *batch: target.add(scan, *batch), workers.thread_count(options.threads)
        )
    for note in report.lines():
        tell(note)
    for note in scan.watch.within_columns() if scan.watch and not watch else ():
        tell(note)
    return {label: target.result(scan, label) for label in scan.labels}
