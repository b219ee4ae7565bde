"""Tests on a stored table: the times that they allow, and the groups that they take out."""

from collections.abc import Sequence
from typing import NamedTuple

from gumbel_sketch.errors import UsageError
from gumbel_sketch.groups import shaping
from gumbel_sketch.groups.filters import Test, allowed
from gumbel_sketch.groups.keys import Key
from gumbel_sketch.groups.listing import as_numbers
from gumbel_sketch.groups.selecting import KeyFilter
from gumbel_sketch.groups.table import GroupTable
from gumbel_sketch.notes import Notes
from gumbel_sketch.times import zones
from gumbel_sketch.times.parser import TimeHints, check_format
from gumbel_sketch.times.spans import FOREVER, Span

ALWAYS = Span(-FOREVER, FOREVER)


class Choice(NamedTuple):
    """Tests that a group must all pass, and how their times are read."""

    tests: Sequence[Test] = ()
    tz: str | None = None
    hints: TimeHints | None = None

    @classmethod
    def parse(
        cls, where: Sequence[str], tz: object, time_format: str | None, year: int | str | None
    ) -> "Choice":
        return cls([*map(Test.parse, where)], zones.checked(tz), check_format(time_format, year))

    def key_filters(self) -> list[KeyFilter]:
        return [KeyFilter(test, self.tz, self.hints) for test in self.tests]

    def on_time(self, keys: Sequence[Key], field: int) -> "Choice":
        """Just the tests that compare that key with a time."""
        own = [test for test in self.tests if shaping.field_of(test, keys) == field]
        return self._replace(tests=[test for test in own if allowed(test, self.tz, self.hints)])

    def spans(self, keys: Sequence[Key], within: Sequence[Span] = (ALWAYS,)) -> list[Span]:
        """The times at which a group of a table with these keys can pass."""
        spans = list(within)
        if (field := shaping.time_field(keys)) is not None:
            for test in self.on_time(keys, field).tests:
                own = allowed(test, self.tz or keys[field].zone, self.hints) or []
                spans = [span & each for span in spans for each in own if span.overlaps(each)]
        return spans

    def expect_whole_periods(self, keys: Sequence[Key], name: str) -> None:
        """A stored period cannot be split, so to remove part of one would remove too much."""
        for key in (key for key in keys if key.period):
            own = self.on_time(keys, keys.index(key))
            for bound in (bound for span in own.spans([key]) for bound in span):
                if abs(bound) < FOREVER and (period := key.span_at(bound)).start != bound:
                    start, end = key.name_of(period), key.name_of(key.span_at(period.end))
                    raise UsageError(
                        f"--where cuts the {key.period} from {start}, which {name} keeps whole; "
                        f"give bounds such as '{key.name}>={start}' and '{key.name}<{end}'"
                    )

    def expect_plain_meaning(self, keys: Sequence[Key], name: str) -> None:
        """As text, every date is less than "yesterday", and that must not empty a table."""
        for test in self.tests:
            is_text = "~" not in test.operator and test.value and not test.is_quoted
            if not is_text or allowed(test, self.tz, self.hints) is not None:
                continue
            field = shaping.field_of(test, keys)
            is_on_time = field is not None and keys[field].period is not None
            if is_on_time or (test.is_order and test.value[0].isalpha()):
                raise UsageError(
                    f"--where {test.text!r}: {test.value!r} is not a time such as 2024-03-01, so "
                    f"{name} was left as it is; to compare it as text, put it in quotes"
                )

    def replaced(self, keys: Sequence[Key], name: str) -> "Choice":
        """The range that --replace means: the tests on the time key. It must be there, and fit."""
        field = shaping.time_field(keys)
        fields = range(len(keys)) if field is None else [field]
        tested = [field for field in fields if self.on_time(keys, field).tests]
        if len(tested) != 1:
            time = "time" if field is None else keys[field].name
            advice = f"--by {time}:day and " if field is None else ""
            raise UsageError(
                "--replace needs the range of time to replace, as tests on one time key; "
                f"give for instance {advice}--where {time}=2024-03-01"
            )
        result = self.on_time(keys, tested[0])
        for test in self.tests:
            # A bare != leaves the range open at both ends, and would empty the rest of the table.
            is_bound = test in result.tests and test.operator != "!="
            if shaping.field_of(test, keys) == tested[0] and not is_bound:
                raise UsageError(
                    f"--where {test.text!r} is no bound of a range for --replace; "
                    "compare the time with = < <= > or >="
                )
        result.expect_whole_periods(keys, name)
        return result


class Removal:
    """Takes out the groups that pass; or, if it `is_inverse`, all the others."""

    def __init__(self, choice: Choice, name: str, is_inverse: bool = False) -> None:
        self.choice, self.is_inverse, self._name = choice, is_inverse, name
        self._filters, self._notes = choice.key_filters(), Notes()

    def kept(self, table: GroupTable) -> GroupTable:
        groups = as_numbers(table.index.all())
        passing = set(groups)
        for each in self._filters:
            passing &= set(as_numbers(each.passing(table, self._notes, self._name)))
        kept = [group for group in groups if (group in passing) == self.is_inverse]
        return table if len(kept) == len(groups) else table.selected(as_numbers(kept).tobytes())

    def notes(self) -> list[str]:
        """After the last piece."""
        for each in self._filters:
            each.finish(self._notes, self._name)
        return list(self._notes.lines())
