"""Takes rows into a table: tests them, and cuts their times to periods."""

import contextlib
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

from gumbel_sketch import _kernel, workers
from gumbel_sketch._kernel import Column, Times
from gumbel_sketch.errors import DataError, RowError
from gumbel_sketch.groups.filters import Condition, Elements
from gumbel_sketch.groups.keys import Key
from gumbel_sketch.notes import Notes
from gumbel_sketch.settings import Period
from gumbel_sketch.times.parser import Role, TimeHints, TimeParser, Undecided
from gumbel_sketch.values.columns import PIECE, aligned
from gumbel_sketch.values.containers import columns

# Short enough that the hashes of a piece are still in cache when they reach their groups.
_PIECE = 2**15
_SKIPPED = "{rows} had a time that could not be read, and went uncounted (--skip-bad-rows)"
_READABLE = _kernel.LESS | _kernel.EQUAL | _kernel.GREATER | _kernel.ABSENT

# For some parsers, the reading that each is supposed to settle on.
Assumed = tuple[tuple[TimeParser, int], ...]


class Target(Protocol):
    keys: list[Key]
    seed: int
    edges: list[set[int]]

    def add(self, keys: Sequence[Column], values: Mapping[str, Column], worker: int) -> None: ...
    def blank(self) -> Self: ...
    def merged(self, other: Self) -> Self: ...


T = TypeVar("T", bound=Target)


class Rows(NamedTuple):
    """Columns of one length."""

    keys: Sequence[Column]
    values: Mapping[str, Column]
    # One for each condition; None if every row is known to pass it.
    tested: Sequence[Column | None] = ()
    source: str = ""
    # Says where a row is, as closely as is known.
    locate: Callable[[int], str] = lambda row: ""
    # By the number of the condition, for each tested column that holds lists.
    elements: Mapping[int, Elements] = {}
    # If there are any: an outcome for each row, and EQUAL for those to drop before any test.
    barred: bytes = b""


class Intake(Generic[T]):
    """A date such as 01/02/2024 may come long before the one that shows which field is the day.

    So until that is settled, such rows are counted both ways, into tables that wait.
    """

    def __init__(
        self,
        table: T,
        notes: Notes,
        conditions: Sequence[Condition] = (),
        tz: str | None = None,
        time_format: TimeHints | None = None,
        skip_bad_rows: bool = False,
        earlier: Mapping[str, TimeParser] | None = None,
    ) -> None:
        self.table = table
        self._notes = notes
        self._conditions = conditions
        self._tz, self._hints = tz, time_format
        self._skips = skip_bad_rows
        self.parsers = {
            key.name: TimeParser(key.name, time_format).continuing((earlier or {}).get(key.name))
            for key in table.keys
        }
        self._key_parsers = [self.parsers[key.name] for key in table.keys]
        role = Role.BESIDE_KEY if any(key.period for key in table.keys) else Role.TESTED
        tested = [condition.test.column for condition in conditions]
        self._test_parsers = {name: TimeParser(name, time_format, role) for name in tested}
        self._waiting: dict[Assumed, tuple[T, Notes]] = {}
        self.doubts: dict[TimeParser, DataError] = {}
        self._lock = threading.Lock()

    def update(
        self, keys: Sequence[object], values: Mapping[str, object], threads: int | None
    ) -> None:
        """Add whole containers, which must all be of one length."""
        streams = [columns(source, self.table.seed, as_keys=True) for source in keys]
        streams += [columns(source, self.table.seed) for source in values.values()]

        def add(piece: list[Column], worker: int) -> None:
            self.add(
                Rows(piece[: len(keys)], dict(zip(values, piece[len(keys) :], strict=True))), worker
            )

        workers.run(aligned(streams, _PIECE if keys else PIECE), add, workers.thread_count(threads))

    def add(self, rows: Rows, worker: int, assumed: Assumed = ()) -> None:
        """Several threads may call this at once, each as a worker of its own."""
        if not (self._conditions or rows.barred or any(key.period for key in self.table.keys)):
            return self.table.add(rows.keys, rows.values, worker)
        step = _Step(rows, self._tz, dict(assumed))
        try:
            keys = self._prepared(step)
        except RowError as error:
            raise step.located(error) from None
        except Undecided as undecided:
            self.doubts.setdefault(undecided.parser, step.located(undecided.error))
            for reading in undecided.readings:
                self.add(rows, worker, (*assumed, (undecided.parser, reading)))
            return None
        table, notes = self._waiting_for(assumed) if assumed else (self.table, self._notes)
        for field, ticks in step.edges.items():
            table.edges[field] |= ticks
        for text, count in step.notes:
            notes.note(rows.source, text, count)
        return table.add(keys, {label: step.of(c) for label, c in rows.values.items()}, worker)

    def _prepared(self, step: "_Step") -> list[Column]:
        """Drop the rows that fail, and give the keys of the rest."""
        if step.rows.barred:
            step.keep(step.rows.barred, _kernel.GREATER | _kernel.ABSENT)
        for number, condition in enumerate(self._conditions):
            if (tested := step.rows.tested[number]) is not None:
                self._test(step, condition, tested, step.rows.elements.get(number))
            elif step.has_rows:
                condition.findings.has_passed = True
        keys = [*map(step.of, step.rows.keys)]
        for field, (key, parser) in enumerate(zip(self.table.keys, self._key_parsers, strict=True)):
            if not key.period:
                continue
            step.purpose = key.purpose
            times = step.reader(parser)(keys[field])
            if times.has_unreadable and not self._skips:
                raise parser.refusal(keys[field], times, self._tz)
            keys[field] = key.starts(times, self.table.seed, step.edges.setdefault(field, set()))
            if times.has_unreadable:
                selection = step.keep(parser.unreadable_rows(times), _READABLE)
                step.notes.append((_SKIPPED, len(keys[field]) - len(selection)))
                keys = [*map(selection.of, keys)]
        return keys

    def _test(
        self, step: "_Step", condition: Condition, tested: Column, elements: Elements | None
    ) -> None:
        step.purpose = f"cannot test {condition.test.text!r}"
        parser = self._parser_for(condition.test.column, tested, step.rows.keys)
        column = step.of(tested)
        if elements and not condition.test.asks_for_presence:
            outcomes = step.among(_of_lists(step, condition, parser, tested, elements))
        else:
            outcomes = _judged(condition, column, step.reader(parser), parser.role)
        step.notes += condition.complaints(column, outcomes)
        has_passed = len(step.keep(outcomes, condition.passing)) > 0
        if outcomes:
            condition.findings.see(elements.values if elements else column, has_passed)

    def _parser_for(self, name: str, tested: Column, keys: Sequence[Column]) -> TimeParser:
        """A time key may go by another spelling or by its number, so the column itself tells."""
        for key, column, parser in zip(self.table.keys, keys, self._key_parsers, strict=True):
            if key.period and column is tested:
                self._test_parsers[name] = parser
                return parser
        return self._test_parsers[name]

    def _waiting_for(self, assumed: Assumed) -> tuple[T, Notes]:
        with self._lock:
            if assumed not in self._waiting:
                self._waiting[assumed] = self.table.blank(), Notes()
            return self._waiting[assumed]

    def take_settled(self) -> None:
        """Bring in the rows that have waited, where their reading is now known."""
        for assumed in [
            each for each in self._waiting if all(c.readings.bit_count() == 1 for c, _ in each)
        ]:
            table, notes = self._waiting.pop(assumed)
            if all(parser.readings == reading for parser, reading in assumed):
                table.keys = self.table.keys
                self.table = self.table.merged(table)
                self._notes.take(notes)

    def all_parsers(self) -> dict[int | str, TimeParser]:
        """Each once: the keys' by position, and the other tested columns' by name."""
        tested = [(n, p) for n, p in self._test_parsers.items() if p not in self._key_parsers]
        return dict([*enumerate(self._key_parsers), *tested])

    def finish(self) -> T:
        self.take_settled()
        for parser, error in self.doubts.items():
            if parser.readings.bit_count() > 1:
                raise error
        for key, parser in zip(self.table.keys, self._key_parsers, strict=True):
            parser.name = key.name
            if key.period and parser.has_offset and self._tz is None:
                advice = "give --tz (tz= in Python) to cut them in a zone"
                self._notes.note(
                    "", f"the times in {key.name!r} are not in UTC, but were cut in UTC; {advice}"
                )
            if key.period is Period.WEEK and key.begins != "sun" and self._has_sunday_weeks():
                cause = f"the weeks of %U begin on Sunday, but those of {key} do not"
                self._notes.note("", f"{cause}; give {key.name}:week@sun to keep them whole")
        for parser in self.all_parsers().values():
            for text in parser.notes():
                self._notes.note("", text)
        for condition in self._conditions:
            for text in condition.findings.notes():
                self._notes.note("", text)
        return self.table

    def _has_sunday_weeks(self) -> bool:
        if not self._hints or "%U" not in self._hints.pattern:
            return False
        from gumbel_sketch.times import strptime

        return strptime.extent(self._hints.pattern) is Period.WEEK


def _judged(
    condition: Condition, column: Column, read: Callable[[Column], Times], role: Role
) -> bytes:
    if _kernel.has_few_entries(column):
        # An error must name its row, which only the whole column can tell.
        with contextlib.suppress(RowError, Undecided):
            return _kernel.judge_distinct(column, lambda some: condition.outcomes(some, read, role))
    return condition.outcomes(column, read, role)


def _of_lists(
    step: "_Step", condition: Condition, parser: TimeParser, tested: Column, elements: Elements
) -> bytes:
    """The outcomes of all the rows that came in, since those are what the elements name."""

    def judge(column: Column, rows: Sequence[int]) -> bytes:
        try:
            return condition.outcomes(column, step.reader(parser), parser.role)
        except RowError as error:
            raise step.placed(error, rows[error.row]) from None
        except Undecided as undecided:
            step.doubted_row = rows[undecided.error.row]
            raise

    own = judge(tested, range(len(tested)))
    inner = judge(elements.values, memoryview(elements.rows).cast("I"))
    return condition.with_lists(own, inner, elements)


class _Step:
    """Rows on their way in, as fewer and fewer are left."""

    def __init__(self, rows: Rows, tz: str | None, assumed: dict[TimeParser, int]) -> None:
        self.rows = rows
        self.purpose = ""
        # Among all the rows that came in, the one whose list holds a time that is still open.
        self.doubted_row: int | None = None
        self.notes: list[tuple[str, int]] = []
        # For each time key, the ticks near the first and the last of these rows.
        self.edges: dict[int, set[int]] = {}
        self._tz, self._assumed = tz, assumed
        self._selections: list[_kernel.Selection] = []

    @property
    def has_rows(self) -> bool:
        return all(map(len, self._selections))

    def reader(self, parser: TimeParser) -> Callable[[Column], Times]:
        return lambda column: parser.read(column, self._tz, self._assumed.get(parser))

    def keep(self, outcomes: bytes, passing: int) -> _kernel.Selection:
        self._selections.append(_kernel.Selection(outcomes, passing))
        return self._selections[-1]

    def of(self, column: Column) -> Column:
        for selection in self._selections:
            column = selection.of(column)
        return column

    def among(self, outcomes: bytes) -> bytes:
        for selection in self._selections:
            outcomes = selection.among(outcomes)
        return outcomes

    def located(self, error: RowError) -> DataError:
        if self.doubted_row is not None:
            return self.placed(error, self.doubted_row)
        row = error.row
        for selection in reversed(self._selections):
            row = selection.row(row)
        return self.placed(error, row)

    def placed(self, error: RowError, row: int) -> DataError:
        """`row` counts all the rows that came in."""
        place = self.rows.locate(row) or self.rows.source
        return DataError(
            f"{place}: {self.purpose}: {error}" if place else f"{self.purpose}: {error}"
        )
