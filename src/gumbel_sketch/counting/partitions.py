"""Finds the files in which no row can pass, as a test on a folder's key such as day= fails."""

import re
from collections.abc import Collection, Mapping, Sequence

from gumbel_sketch import names, trace
from gumbel_sketch.filters.filter import Filter
from gumbel_sketch.filters.pruning import SEED, Share
from gumbel_sketch.readers.base import EmptyReader
from gumbel_sketch.readers.cleaning import Cleaner
from gumbel_sketch.readers.options import Options
from gumbel_sketch.readers.sources import paths
from gumbel_sketch.values.columns import column_of_objects

# Some formats trim their values, or take a dash for a missing one.
_ALIKE_IN_ALL_FORMATS = r"(?s)\w(.*\S)?"


class PartitionPruner:
    def __init__(self, where: Filter, options: Options, names_columns: bool) -> None:
        self.where = where if where.tests and not trace.is_plain() else None
        self._names_columns = names_columns
        self._clean = Cleaner(options, SEED, EmptyReader(""))
        # By the number of the test and the folder's value, whether it fails.
        self._verdicts: dict[tuple[int, str], bool] = {}
        self._last_failed = 0

    def skips(self, item: paths.Input) -> bool:
        """Tell whether to leave a file unopened, or a folder unlisted.

        A count of every column must open a file to learn which it has, unless that is costly.
        """
        if not self.where or (item.place.is_cheap_to_open and not self._names_columns):
            return False
        keys = item.partitions()
        return self._fails(
            [None if test.derived else _value(keys, test.column) for test in self.where.tests]
        )

    def rules_out(self, name: str, tested: Sequence[str], constants: Collection[str]) -> bool:
        """Judge an open file, whose `tested` columns are its own unless they are `constants`."""
        keys = paths.partitions(name) if self.where else {}
        return bool(keys) and self._fails([keys[c] if c in constants else None for c in tested])

    def is_shadowed(self, name: str, tested: Sequence[str], constants: Collection[str]) -> bool:
        """Tell whether a tested key gives way to a file's own column, or to an inner folder."""
        if not self.where or not (keys := paths.partitions(name)):
            return False
        given = [names.folded(step.partition("=")[0]) for step in paths.steps(name) if "=" in step]
        return any(
            (column not in constants and _value(keys, column) is not None)
            or given.count(names.folded(column)) > 1
            for column in tested
        )

    def _fails(self, values: Sequence[str | None]) -> bool:
        assert self.where
        # Folders come in order, so the test that the last one failed is the likeliest to fail.
        for number in sorted(range(len(values)), key=lambda number: number != self._last_failed):
            if (value := values[number]) is None:
                continue
            if (number, value) not in self._verdicts:
                column = self._clean(column_of_objects([value], SEED))
                is_alike = re.fullmatch(_ALIKE_IN_ALL_FORMATS, value)
                share = self.where.share_between(number, column) if is_alike else Share.PART
                self._verdicts[number, value] = share is Share.NONE
            if self._verdicts[number, value]:
                self.where.seen[number].has_skipped, self._last_failed = True, number
                test = self.where.tests[number].text
                trace.say(f"quick path: files in folders that fail {test!r} are not read")
                return True
        return False


def _value(keys: Mapping[str, str | None], column: str) -> str | None:
    alike = [value for key, value in keys.items() if names.folded(key) == names.folded(column)]
    return alike[0] if len(alike) == 1 else None
