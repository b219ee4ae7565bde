"""Tests on the keys of a table that is already counted."""

import functools
import itertools
from collections.abc import Iterator, Sequence

from gumbel_sketch import _kernel, names
from gumbel_sketch._kernel import Column
from gumbel_sketch.errors import DataError, RowError
from gumbel_sketch.groups.filters import Condition, Share, Test, allowed
from gumbel_sketch.groups.keys import Key
from gumbel_sketch.groups.listing import as_numbers
from gumbel_sketch.groups.table import GroupTable
from gumbel_sketch.notes import Notes
from gumbel_sketch.times.parser import Role, TimeHints, TimeParser
from gumbel_sketch.times.spans import FOREVER, Span


class KeyFilter:
    """One test, for the pieces of a table. A time is taken in `tz`, or else in the keys' zone.

    The first piece must have all the table's keys. Later ones need only the one that is tested.
    """

    def __init__(self, test: Test, tz: str | None, hints: TimeHints | None) -> None:
        self._test, self._tz, self._hints = test, tz, hints
        self._condition: Condition | None = None
        self._keys: Sequence[Key] = ()

    def passing(self, table: GroupTable, notes: Notes, name: str) -> bytes:
        """The numbers of the groups that pass. A period is judged by its start."""
        key, column = _tested(table, self._test, name)
        keys = self._keys = self._keys or table.keys
        tz, role = self._tz or _zone_of(keys), _role_of(key, keys)
        condition = self._condition = self._condition or Condition(
            self._test, table.seed, tz, self._hints, "--ignore-case" in table.cleaning
        )
        parser = TimeParser(key.name, None if key.period else self._hints, role)
        try:
            read = functools.partial(parser.read_alone, tz=tz)
            outcomes = condition.outcomes(column, read, role)
        except RowError as error:
            raise DataError(f"{name}: cannot test {self._test.text!r}: {error}") from None
        for text, count in condition.complaints(column, outcomes):
            notes.note(name, text, count)
        for text in parser.notes():
            notes.note(name, text)
        for start, row in _cut(key, column, self._test, tz, self._hints):
            fate = "kept" if outcomes[row] & condition.passing else "left out"
            cause = f"--where {self._test.text!r} falls inside the {key.period} from {start}"
            notes.note(name, f"{cause}, which the table cannot split; all of it was {fate}")
        passes = outcomes.translate(bytes(outcome & condition.passing for outcome in range(256)))
        chosen = list(itertools.compress(as_numbers(table.index.all()), passes))
        if outcomes:
            condition.findings.see(column, bool(chosen))
        return as_numbers(chosen).tobytes()

    def finish(self, notes: Notes, name: str) -> None:
        """Give the notes that speak of all the pieces."""
        if self._condition:
            for text in self._condition.findings.notes():
                notes.note(name, text)


def passing(
    table: GroupTable, test: Test, tz: str | None, hints: TimeHints | None, notes: Notes, name: str
) -> bytes:
    """The numbers of the groups that pass, in a table that is whole."""
    key_filter = KeyFilter(test, tz, hints)
    numbers = key_filter.passing(table, notes, name)
    key_filter.finish(notes, name)
    return numbers


def share(
    tests: Sequence[Test], span: Span, tz: str | None, hints: TimeHints | None = None
) -> Share:
    """How much of a span passes all these tests on a time key. PART also stands for unknown."""
    left, is_known = [span], True
    for test in tests:
        if (spans := allowed(test, tz, hints)) is None:
            is_known = False
        else:
            left = [piece & each for piece in left for each in spans if piece.overlaps(each)]
    if not left:
        return Share.NONE
    return Share.ALL if is_known and left == [span] else Share.PART


def _tested(table: GroupTable, test: Test, name: str) -> tuple[Key, Column]:
    known = [key.name for key in table.keys]
    field = known.index(names.find(test.column, known, name))
    column = table.index.key(field, table.index.all())
    # The type that it was counted from says that 1 is true, or that 0.1 is a float32.
    if len(formats := table.formats[field] - {"n"}) == 1:
        column.format = formats.pop()
    return table.keys[field], column


def _zone_of(keys: Sequence[Key]) -> str | None:
    """The --tz with which it was counted."""
    return next((key.zone for key in keys if key.zone), None)


def _role_of(key: Key, keys: Sequence[Key]) -> Role:
    if key.period:
        return Role.KEY
    return Role.BESIDE_KEY if any(each.period for each in keys) else Role.TESTED


def _cut(
    key: Key, column: Column, test: Test, tz: str | None, hints: TimeHints | None
) -> Iterator[tuple[str, int]]:
    """Each period in the column inside which a bound falls: its name, and a row that has it."""
    if not key.period:
        return
    bounds = [bound for span in allowed(test, tz, hints) or () for bound in span]
    inner = [bound for bound in bounds if abs(bound) < FOREVER]
    periods = [span for bound in inner if (span := key.span_at(bound)).start < bound < span.end]
    for period in dict.fromkeys(periods):
        times = TimeParser(key.name).read_alone(column)
        if (row := period.outcomes(times, key.zone).find(_kernel.EQUAL)) >= 0:
            yield key.name_of(period), row
