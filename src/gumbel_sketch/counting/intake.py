"""Takes rows into a table: tests them, and cuts their times to periods."""

import collections
import contextlib
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar, cast

from gumbel_sketch import _kernel, workers
from gumbel_sketch._kernel import Column, Times
from gumbel_sketch.derived.derivation import Evaluator
from gumbel_sketch.derived.expression import Expression
from gumbel_sketch.errors import DataError, RowError
from gumbel_sketch.filters.comparison import Comparison, Elements, casefolded
from gumbel_sketch.filters.filter import EVERYTHING, Filter
from gumbel_sketch.filters.warnings import FilterWarnings
from gumbel_sketch.notes import Level, Note, Notes
from gumbel_sketch.settings import Period
from gumbel_sketch.table.base import Table
from gumbel_sketch.table.groups import GroupTable
from gumbel_sketch.table.keys import Key
from gumbel_sketch.times.parser import Role, TimeHints, TimeParser, Undecided
from gumbel_sketch.values.columns import PIECE, aligned
from gumbel_sketch.values.containers import columns

# Short enough that the hashes of a piece are still in cache when they reach their groups.
_PIECE = 2**16
_SKIPPED = "{rows} had a time that could not be read, and went uncounted (--skip-bad-rows)"
_ROBOT_NOTES = {
    _kernel.EQUAL: "{rows} came from crawlers or scripts, and went uncounted (--no-bots)",
    _kernel.ABSENT: "{rows} had no user agent for --no-bots to judge, and stayed",
}
_READABLE = _kernel.LESS | _kernel.EQUAL | _kernel.GREATER | _kernel.ABSENT

T = TypeVar("T", bound=Table)
# A key's position, or the name of another column that is tested.
TimeColumn = int | str
# For some parsers, the reading that each is supposed to settle on.
Assumed = tuple[tuple[TimeParser, int], ...]


class Rows(NamedTuple):
    """Columns of one length. A derived one is worked out only for the rows that get so far."""

    keys: Sequence[Column | Expression]
    values: Mapping[str, Column | Expression]
    # One for each test; None if every row is known to pass it.
    tested: Sequence[Column | Expression | None] = ()
    source: str = ""
    # Says where a row is, as closely as is known.
    locate: Callable[[int], str] = lambda row: ""
    # By the number of the test, for each tested column that holds lists.
    elements: Mapping[int, Elements] = {}
    # Under --no-bots, an outcome for each row, which is EQUAL for those to drop.
    robots: bytes = b""
    # What messages call the keys, if the table has them by their numbers.
    key_names: Sequence[str] = ()
    # Whether these rows have come before, with other columns to count.
    is_repeat: bool = False
    size: int = 0
    # If any column is derived, those that it is made from.
    sources: Mapping[str, Column] | None = None
    # Is given a way to get the counted rows of any column.
    watch: Callable[[Callable[[Column | Expression], Column]], None] = lambda select: None


class RowCounts:
    """The rows that were read, those that were counted, and each column's values among those."""

    def __init__(self) -> None:
        self.read = self.counted = 0
        self.values: collections.Counter[str] = collections.Counter()
        # For each call of --derive, the values that it could read.
        self.derived: collections.Counter[str] = collections.Counter()

    def merge(self, other: "RowCounts") -> None:
        self.read += other.read
        self.counted += other.counted
        self.values.update(other.values)
        self.derived.update(other.derived)


class Intake(Generic[T]):
    """A date such as 01/02/2024 may come long before the one that shows which field is the day.

    So until that is settled, such rows are counted both ways, into tables that wait.
    """

    def __init__(
        self,
        table: T,
        notes: Notes,
        tz: str | None = None,
        hints: TimeHints | None = None,
        where: Filter = EVERYTHING,
        skip_bad_rows: bool = False,
    ) -> None:
        self.table = table
        self._notes, self._tz, self._where, self._skips = notes, tz, where, skip_bad_rows
        self._has_time_key = table.schema.time_field is not None
        role = Role.BESIDE_KEY if self._has_time_key else Role.TESTED
        self.parsers: dict[TimeColumn, TimeParser] = {
            **{field: TimeParser(key.name, hints) for field, key in enumerate(table.keys)},
            **{test.column: TimeParser(test.column, hints, role) for test in where.tests},
        }
        self.rows = RowCounts()
        self._waiting: dict[Assumed, tuple[T, Notes, RowCounts]] = {}
        # For each parser whose rows wait, the error to raise if nothing settles its reading.
        self._ambiguities: dict[TimeParser, DataError] = {}
        self._lock = threading.Lock()

    def update(
        self, keys: Sequence[object], values: Mapping[str, object], threads: int | None
    ) -> None:
        """Add whole containers, which must all be of one length."""
        streams = [columns(source, self.table.seed, as_keys=True) for source in keys]
        streams += [columns(source, self.table.seed) for source in values.values()]

        def add(piece: list[Column], worker: int) -> None:
            labelled = dict(zip(values, piece[len(keys) :], strict=True))
            self.add(Rows(piece[: len(keys)], labelled, size=len(piece[0])), worker)

        workers.run(aligned(streams, _PIECE if keys else PIECE), add, workers.thread_count(threads))

    def add(self, rows: Rows, worker: int, assumed: Assumed = ()) -> None:
        """Add some rows. Each of several threads calls this as its own worker."""
        step = _Step(rows, self._tz, dict(assumed), self._evaluator(rows))
        try:
            keys = self._prepared(step)
        except RowError as error:
            raise step.located(error) from None
        except Undecided as undecided:
            self._ambiguities.setdefault(undecided.parser, step.located(undecided.error))
            for reading in undecided.readings:
                self.add(rows, worker, (*assumed, (undecided.parser, reading)))
            return
        own = self.table, self._notes, self.rows
        table, notes, counts = self._waiting_for(assumed) if assumed else own
        for field, ticks in step.edges.items():
            cast(GroupTable, table).add_edges(field, ticks)
        values = {label: step.of(column) for label, column in rows.values.items()}
        missing = table.add(keys, values, worker)
        rows.watch(step.of)
        step.notes += step.evaluator.notes if step.evaluator else []
        notes.add(() if rows.is_repeat else step.notes)
        with self._lock:
            if not rows.is_repeat:
                counts.read += rows.size
                counts.counted += step.size
                counts.derived.update(step.evaluator.read if step.evaluator else ())
            for label, absent in zip(values, missing, strict=True):
                counts.values[label] += step.size - absent

    def _evaluator(self, rows: Rows) -> Evaluator | None:
        if rows.sources is None:
            return None
        # A row that has passed a list's test holds one of the list's values.
        has_file = any(test.parsed.is_from_file for test in self._where.tests)
        return Evaluator(rows.sources, rows.size, self.table.seed, shows_values=not has_file)

    def _prepared(self, step: "_Step") -> list[Column]:
        """Drop the rows that fail, and give the keys of the rest."""
        for number, (test, seen) in enumerate(
            zip(self._where.tests, self._where.seen, strict=True)
        ):
            if (tested := step.rows.tested[number]) is not None:
                self._test(step, test, seen, tested, step.rows.elements.get(number))
            elif step.size:
                seen.has_passed = True
        if robots := step.among(step.rows.robots) if step.rows.robots else b"":
            step.keep(robots, _kernel.GREATER | _kernel.ABSENT)
            for outcome, text in _ROBOT_NOTES.items():
                if count := robots.count(outcome):
                    step.notes.append(Note(text, text, Level.INFORMATION, count=count))
        keys = [*map(step.of, step.rows.keys)]
        for field, key in enumerate(self.table.keys):
            if not key.period:
                continue
            named = key._replace(name=step.rows.key_names[field]) if step.rows.key_names else key
            step.purpose, parser = named.purpose, self.parsers[field]
            edges = step.edges.setdefault(field, set())
            if (
                starts := self._starts_by_runs(key, keys[field], step.reader(parser), edges)
            ) is not None:
                keys[field] = starts
                continue
            times = step.reader(parser)(keys[field])
            if times.has_unreadable and not self._skips:
                raise parser.refusal(keys[field], times, self._tz)
            keys[field] = key.starts(times, self.table.seed, edges)
            if times.has_unreadable:
                selection = step.keep(parser.unreadable_rows(times), _READABLE)
                skipped = len(keys[field]) - len(selection)
                step.notes.append(Note(_SKIPPED, _SKIPPED, source=step.rows.source, count=skipped))
                keys = [*map(selection.of, keys)]
        return keys

    def _starts_by_runs(
        self, key: Key, column: Column, read: Callable[[Column], Times], edges: set[int]
    ) -> Column | None:
        """Cut only a constant, or the first of each run of timestamps. Give None for the rest."""
        if not column.format.startswith("ts") or not len(column):
            return None
        if _kernel.is_constant(column):
            return key.starts(read(column.slice(0, 1)), self.table.seed, edges).repeat(len(column))
        # No period, and none of the ticks that edges are counted in, divides such a run.
        runs = _kernel.time_runs(column, 60 if key.period is Period.MINUTE else 300)
        if runs is None:
            return None
        return runs.column_for_rows(key.starts(read(runs.values), self.table.seed, edges))

    def _test(
        self,
        step: "_Step",
        test: Comparison,
        seen: FilterWarnings,
        tested: Column | Expression,
        elements: Elements | None,
    ) -> None:
        step.purpose = f"cannot test {test.text!r}"
        parser = self._parser_for(test.column, tested, step.rows.keys)

        def compare(column: Column) -> bytes:
            return test.outcomes(column, self.table.seed, step.reader(parser), parser.role, seen)

        column = step.of(tested)
        if test.ignore_case and isinstance(tested, Expression):
            # A constant, or what was decoded, may have brought capitals back.
            column = column.cleaned(False, True, casefolded, self.table.seed)
        if elements and not test.asks_for_presence:
            whole = step.unselected(tested)
            # The elements name their rows among all those that came in.
            own = step.compared(compare, whole, range(len(whole)))
            inner = step.compared(compare, elements.values, memoryview(elements.rows).cast("I"))
            outcomes = step.among(test.with_lists(own, inner, elements))
        else:
            outcomes = _compared_once_each(compare, column)
        step.notes += test.uncompared_notes(column, outcomes, step.rows.source)
        has_passed = len(step.keep(outcomes, test.passing)) > 0
        if outcomes:
            seen.has_matched |= bool(elements) and step.size < len(outcomes)
            seen.see(elements.values if elements else column, outcomes, has_passed)

    def _parser_for(self, name: str, tested: object, keys: Sequence[object]) -> TimeParser:
        """Find a tested column's parser. A time key may go by another spelling or a number."""
        for field, key in enumerate(self.table.keys):
            if key.period and keys[field] is tested:
                return self.parsers[field]
        return self.parsers[name]

    def _waiting_for(self, assumed: Assumed) -> tuple[T, Notes, RowCounts]:
        with self._lock:
            if assumed not in self._waiting:
                self._waiting[assumed] = self.table.blank(), Notes(), RowCounts()
            return self._waiting[assumed]

    def settle(self) -> dict[TimeColumn, DataError]:
        """Bring in the waiting rows whose reading is now known, and give the errors of the rest."""
        for assumed in list(self._waiting):
            if all(parser.readings.bit_count() == 1 for parser, _ in assumed):
                table, notes, counts = self._waiting.pop(assumed)
                if all(parser.readings == reading for parser, reading in assumed):
                    self.table.merge(table)
                    self._notes.add(notes)
                    self.rows.merge(counts)
        return {
            column: self._ambiguities[parser]
            for column, parser in self.parsers.items()
            if parser in self._ambiguities and parser.readings.bit_count() > 1
        }

    def finish(self, labels: Sequence[str], threads: int | None = 1) -> T:
        """Give the table with these columns, after the last row."""
        for error in self.settle().values():
            raise error
        note_times(self.parsers, self.table.keys, self._tz, self._notes)
        self.table.finish(labels, threads)
        return self.table


def note_times(
    parsers: Mapping[TimeColumn, TimeParser], keys: Sequence[Key], tz: str | None, notes: Notes
) -> None:
    """Note what was guessed about the times, and what may not be as the user meant."""
    for field, key in enumerate(keys):
        parser = parsers[field]
        parser.name = key.name
        if key.period and parser.has_offset and tz is None:
            cause = f"the times in {key.name!r} are not in UTC, but were cut in UTC"
            notes.note("", f"{cause}; give --tz (tz= in Python) to cut them in a zone")
        if key.period is Period.WEEK and key.begins != "sun" and _has_sunday_weeks(parser.format):
            cause = f"the weeks of %U begin on Sunday, but those of {key} do not"
            notes.note("", f"{cause}; give {key.name}:week@sun to keep them whole")
    for parser in parsers.values():
        for text in parser.notes():
            notes.note("", text)


def _has_sunday_weeks(hints: TimeHints | None) -> bool:
    if not hints or "%U" not in hints.pattern:
        return False
    from gumbel_sketch.times import strptime

    return strptime.extent(hints.pattern) is Period.WEEK


def _compared_once_each(compare: Callable[[Column], bytes], column: Column) -> bytes:
    if _kernel.has_few_entries(column):
        # An error must name its row, which only the whole column can tell.
        with contextlib.suppress(RowError, Undecided):
            distinct = _kernel.Distinct(column)
            return distinct.outcomes_for_rows(compare(distinct.values))
    return compare(column)


class _Step:
    """Rows on their way in, as fewer and fewer are left."""

    def __init__(
        self,
        rows: Rows,
        tz: str | None,
        assumed: dict[TimeParser, int],
        evaluator: Evaluator | None,
    ) -> None:
        self.rows = rows
        self.purpose = ""
        # Among all the rows that came in, the one whose list holds a time that is still open.
        self._ambiguous_row: int | None = None
        self.notes: list[Note] = []
        # For each time key, the ticks near the first and the last of these rows.
        self.edges: dict[int, set[int]] = {}
        self._tz, self._assumed = tz, assumed
        self._selections: list[_kernel.Selection] = []
        self.evaluator = evaluator
        # By its identity, each column as far as it has been through the selections.
        self._selected: dict[int, tuple[Column, int]] = {}

    @property
    def size(self) -> int:
        return len(self._selections[-1]) if self._selections else self.rows.size

    def reader(self, parser: TimeParser) -> Callable[[Column], Times]:
        return lambda column: parser.read(column, self._tz, self._assumed.get(parser))

    def keep(self, outcomes: bytes, passing: int) -> _kernel.Selection:
        self._selections.append(_kernel.Selection(outcomes, passing))
        if self.evaluator:
            self.evaluator.narrow(self._selections[-1])
        return self._selections[-1]

    def unselected(self, column: Column | Expression) -> Column:
        """Give all the rows of a column, which may go by another name."""
        if isinstance(column, Expression):
            assert self.rows.sources
            return self.rows.sources[str(column.name)]
        return column

    def of(self, column: Column | Expression) -> Column:
        if isinstance(column, Expression):
            assert self.evaluator
            return self.evaluator.of(column)
        result, done = self._selected.get(id(column), (column, 0))
        for selection in self._selections[done:]:
            result = selection.of(result)
        self._selected[id(column)] = result, len(self._selections)
        return result

    def among(self, outcomes: bytes) -> bytes:
        for selection in self._selections:
            outcomes = selection.among(outcomes)
        return outcomes

    def compared(
        self, compare: Callable[[Column], bytes], column: Column, rows: Sequence[int]
    ) -> bytes:
        """Compare values of which `rows` tells where each came in, so that an error can say it."""
        try:
            return compare(column)
        except RowError as error:
            raise self._placed(error, rows[error.row]) from None
        except Undecided as undecided:
            self._ambiguous_row = rows[undecided.error.row]
            raise

    def located(self, error: RowError) -> DataError:
        if self._ambiguous_row is not None:
            return self._placed(error, self._ambiguous_row)
        row = error.row
        for selection in reversed(self._selections):
            row = selection.row(row)
        return self._placed(error, row)

    def _placed(self, error: RowError, row: int) -> DataError:
        """`row` counts all the rows that came in."""
        place = self.rows.locate(row) or self.rows.source
        return DataError(": ".join(filter(None, [place, self.purpose, str(error)])))
