"""What to keep of a table that comes in pieces, in memory for the answer alone."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from gumbel_sketch.groups import shaping
from gumbel_sketch.groups.keys import Key
from gumbel_sketch.groups.rollup import rolled_up
from gumbel_sketch.groups.table import GroupTable
from gumbel_sketch.notes import Notes
from gumbel_sketch.stored.choice import ALWAYS, Choice
from gumbel_sketch.times.parser import TimeHints
from gumbel_sketch.times.spans import Span


class Grain(NamedTuple):
    """The arguments of a roll-up. With None for its keys, all are kept."""

    keys: Sequence[str | Sequence[str]] | None
    cut: Mapping[str, str] | None = None
    tz: str | None = None
    hints: TimeHints | None = None


class Question:
    def __init__(self, choices: Sequence[Choice] = (), grain: Grain | None = None) -> None:
        self.choices, self.grain, self.notes = choices, grain, Notes()
        self._filters = [each for choice in choices for each in choice.key_filters()]

    def spans(self, keys: Sequence[Key]) -> list[Span]:
        spans = [ALWAYS]
        for choice in self.choices:
            spans = choice.spans(keys, spans)
        return spans

    def blank_answer(self, outline: GroupTable, name: str) -> GroupTable:
        """The answer of a table with no rows. A key that is not there is refused here."""
        table = outline.copy()
        for choice in self.choices:
            shaping.record(table, choice.tests, choice.hints)
        return self.shaped(self.passing(table, name), name)

    def fields(self, outline: GroupTable, name: str) -> list[int]:
        """The keys that must be read. Groups that differ only in others merge as they come."""
        kept = [key.name for key in self.blank_answer(outline, name).keys]
        tests = [test for choice in self.choices for test in choice.tests]
        tested = [shaping.field_of(test, outline.keys) for test in tests]
        return [n for n, key in enumerate(outline.keys) if key.name in kept or n in tested]

    def tests_only(self, keys: Sequence[Key], key: Key) -> bool:
        tests = (test for choice in self.choices for test in choice.tests)
        return all(shaping.field_of(test, keys) == keys.index(key) for test in tests)

    def chooser(self, name: str) -> Callable[[GroupTable], GroupTable] | None:
        """`passing`, unless there is no test."""
        return functools.partial(self.passing, name=name) if self._filters else None

    def passing(self, piece: GroupTable, name: str) -> GroupTable:
        """Any thread may call this, and `shaped`."""
        for each in self._filters:
            if (groups := each.passing(piece, self.notes, name)) != piece.index.all():
                piece = piece.selected(groups)
        return piece

    def shaped(self, piece: GroupTable, name: str) -> GroupTable:
        """The answer of a piece whose groups have all passed."""
        if self.grain is None:
            return piece
        keys, cut, tz, hints = self.grain
        keys = [key.name for key in piece.keys] if keys is None else keys
        return rolled_up(piece, keys, cut, tz, hints, self.notes, name)

    def last_notes(self, name: str) -> list[str]:
        """After the last piece."""
        for each in self._filters:
            each.finish(self.notes, name)
        return list(self.notes.lines())
