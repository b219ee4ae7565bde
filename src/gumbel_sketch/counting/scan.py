"""Reads many files, or a frame, as one table."""

import contextlib
import copy
import functools
import itertools
import threading
from collections.abc import Callable, Iterator, Sequence

from gumbel_sketch import workers
from gumbel_sketch._kernel import Column
from gumbel_sketch.counting.columns import ColumnNames
from gumbel_sketch.counting.intake import Intake, Rows
from gumbel_sketch.counting.partitions import PartitionPruner
from gumbel_sketch.counting.plan import Fields, Plan, Planner
from gumbel_sketch.counting.query import Query
from gumbel_sketch.counting.result import Decisions, ScanResult
from gumbel_sketch.derived.expression import Expression
from gumbel_sketch.errors import DataError, SketchError
from gumbel_sketch.notes import Notes
from gumbel_sketch.readers import detect, timestamps
from gumbel_sketch.readers.base import Batch, Job, Reader, Report, Request
from gumbel_sketch.readers.sources import paths
from gumbel_sketch.values.columns import together

_Task = tuple[Plan, Job]
# The rest of a compressed file's tasks may come as a series, so that several are inflated at once.
_Tasks = Iterator[_Task | workers.Series[_Task]]


class Scan:
    """One pass of a query over its input. If it `is_live`, another thread may ask for `so_far`."""

    def __init__(
        self,
        query: Query,
        advance: Callable[[int], None] = lambda size: None,
        *,
        has_several_files: bool = False,
        watches_types: bool = False,
        is_live: bool = False,
    ) -> None:
        self._query, self._has_several_files = query, has_several_files
        # Types can differ only between inputs, so they are not watched while there is just one.
        self._watches_types = watches_types or has_several_files
        self.report, self._where = Report(advance), query.filter()
        self.partitions = PartitionPruner(self._where, query.reading, bool(query.columns))
        table, skips = query.table(), query.reading.skip_bad_rows
        self._intake = Intake(table, self.report, query.tz, query.hints, self._where, skips)
        self._columns = ColumnNames(query.columns, query.together)
        self.decisions = Decisions(self._columns, self._intake.parsers)
        self._result = ScanResult(table, self.decisions, self._where.seen, self._intake.rows)
        threads = 1 if is_live else workers.thread_count(query.threads)
        self._errands = workers.Errands()
        self._request = Request(
            query.reading,
            table.seed,
            self.report,
            threads=threads,
            is_live=is_live,
            counts_rows=query.rows,
            tz=query.tz,
            errands=self._errands,
        )
        self._planner = Planner(
            query, self._where, self._columns, self._request, not has_several_files
        )
        self._key_names = table.schema.key_names
        # The first file that was opened, and then skipped as its folder fails a test.
        self._first_skipped: list[paths.Input] = []
        self._lock = threading.Lock() if is_live else contextlib.nullcontext()
        self._unsettled: list[Fields] = []
        # Whether the threads draw their own tasks, as they can if no input is a pipe.
        self._takes_turns = False
        self.batches = 0

    def read_files(self, inputs: Sequence[paths.Input]) -> ScanResult:
        are_files = all(item.is_unlisted or item.place.is_file() for item in inputs)
        self._takes_turns = are_files and self._request.threads > 1
        return self._run(self._tasks(inputs))

    def read_frame(self, frame: object) -> ScanResult:
        from gumbel_sketch.readers.columnar.frames import FrameReader

        known = set(self._columns.found)
        return self._run(self._read(self._plan(FrameReader(frame, self._request), False), known))

    def first_decisions(self, inputs: Sequence[paths.Input]) -> Decisions | None:
        """Read just the first rows, and give what they decide; or None if there are none."""
        for plan, job in workers.flat(self._tasks_of(inputs)):
            for batch in filter(None, job):
                self._count(plan, [batch], 0)
                # A field that seems a column now may prove to be none by the end of its file.
                self._columns.found.clear()
                return self.decisions
        return None

    @property
    def partial_result(self) -> ScanResult:
        """What has been counted, while other threads may still be adding to its table."""
        return self._result

    def so_far(self) -> ScanResult:
        """Give the result of the rows so far. That of a live scan has a table of its own."""
        with self._lock:
            result = copy.copy(self._result)
            result.ambiguities, result.notes = self._intake.settle(), Notes()
            result.notes.add(self.report)
            if self._request.is_live:
                result.table = result.table.copy()
            return result

    def _run(self, tasks: _Tasks) -> ScanResult:
        threads = self._request.threads
        # Whichever thread draws a job that is counted at once does so as the same worker.
        drawer = threads if self._takes_turns else 0

        def shared() -> _Tasks:
            for task in tasks:
                if not isinstance(task, workers.Series) and isinstance(task[1], list):
                    self._count(*task, drawer)
                else:
                    yield task

        def work(task: _Task, worker: int) -> None:
            self._count(*task, worker)
            self._errands.run_one()

        if self._takes_turns:
            workers.in_turns(shared(), work, threads)
        else:
            workers.run(workers.flat(shared()), work, threads)
        for fields in self._unsettled:
            self._settle(fields)
        self._unsettled.clear()
        return self.so_far()

    # From files to tasks

    def _tasks(self, inputs: Sequence[paths.Input]) -> _Tasks:
        wanted: list[paths.Input] = []
        skipped: list[paths.Input] = []
        for item in inputs:
            (skipped if self.partitions.skips(item) or item.is_unlisted else wanted).append(item)
        yield from self._tasks_of(wanted)
        # Some file must be read, to give the names of the columns and the types of the keys.
        while not self._columns.first_read and (unread := self._first_skipped or skipped):
            if (item := unread.pop(0)).is_unlisted:
                unread[:0] = item.files()
            else:
                yield from self._tasks_of([item], may_skip=False)
        if self._columns.shadows_partition:
            yield from self._tasks_of([file for item in skipped for file in item.files()])
        else:
            self.report.advance(sum(item.size() or 0 for item in skipped))

    def _tasks_of(self, inputs: Sequence[paths.Input], may_skip: bool = True) -> _Tasks:
        # The plan of the last file also serves the next, if that has the same header.
        previous: Plan | None = None
        later_bytes = functools.cache(lambda: _bytes_after(inputs))
        for number, item in enumerate(paths.prefetched(inputs)):
            # The first file to be read must go the whole way, to settle the names.
            if previous and self._columns.first_read and (alike := self._like(previous, item)):
                self._result.files_with_records += 1
                if not (may_skip and self._is_ruled_out(alike[0])):
                    yield alike
                continue
            request = self._request._replace(names=self._planner.names_for(item))
            for reader in (readers := detect.readers(item, request)):
                self._watches_types |= reader.name != item.name
                if not reader.columns and not reader.is_open_ended:
                    continue
                known = set(self._columns.found)
                with self.report.explaining(reader.name):
                    self._columns.expect_same_header(reader)
                    plan = self._plan(reader, item.was_found or self._has_several_files)
                is_whole_file = reader.name == item.name and not item.place.is_stdin
                is_ruled_out = self._is_ruled_out(plan)
                was_skipped = is_ruled_out and may_skip and is_whole_file and item.place.is_file()
                previous = plan if is_whole_file else None
                is_serial = reader.is_compressed and is_whole_file and plan.counted is not None
                if was_skipped:
                    self._result.files_with_records += 1
                    self._first_skipped = self._first_skipped or [item]
                    self.report.advance(item.place.size() or 0)
                # One thread may have the file to itself if the later ones keep the others as busy.
                elif (
                    is_serial and self._takes_turns and later_bytes()[number] >= (item.size() or 0)
                ):
                    yield from self._read_apart(plan, readers)
                    break
                else:
                    yield from self._read(plan, known)

    def _like(self, plan: Plan, item: paths.Input) -> _Task | None:
        """Give the task of a file that an earlier one's plan will serve."""
        constants = self._planner.constants(item.name, plan.reader)
        if list(constants) != list(plan.constants):
            return None
        if timestamps.are_needed(plan.reader, plan.wanted, plan.counted, self._request):
            return None
        if not (alike := plan.reader.with_same_header(item.place, plan.wanted, plan.counted)):
            return None
        return plan._replace(reader=alike[0], constants=constants), alike[1]

    def _plan(self, reader: Reader, counts_partitions: bool) -> Plan:
        plan = self._planner.plan(reader, counts_partitions)
        for name, label in plan.labels.items() if self._watches_types else ():
            if name not in plan.derived.expressions:
                self._result.types.see_fields(label, reader.fields_within(name), reader.name)
        return plan

    def _is_ruled_out(self, plan: Plan) -> bool:
        reader, tests = plan.reader, (plan.reader.name, plan.tested, plan.constants)
        self._columns.shadows_partition |= self.partitions.is_shadowed(*tests)
        # Only its rows can tell which fields an open-ended file has.
        has_all = {*plan.wanted} <= {*reader.columns, *reader.parent_columns}
        return self.partitions.rules_out(*tests) and plan.counted is not None and has_all

    def _read(self, plan: Plan, known: set[str]) -> Iterator[_Task]:
        """Give a file's tasks. `known` has the labels that were found before this file."""
        reader = plan.reader
        has_records = not reader.is_open_ended
        for task in self._tasks_in(plan):
            has_records = True
            yield task
        for name in reader.always_null:
            if name in plan.labels and plan.labels[name] not in known:
                self._columns.found.pop(plan.labels[name], None)
        if has_records:
            self._close(plan)

    def _read_apart(self, plan: Plan, readers: Iterator[Reader]) -> _Tasks:
        """Give a file's first task, and the rest as a series. `readers` holds the file open."""
        tasks = self._tasks_in(plan)

        def rest() -> Iterator[_Task]:
            yield from tasks
            next(readers, None)

        if first := next(tasks, None):
            yield first
        if first or not plan.reader.is_open_ended:
            self._close(plan)
        yield workers.Series(rest())

    def _tasks_in(self, plan: Plan) -> Iterator[_Task]:
        reader = plan.reader
        self._columns.first_read = self._columns.first_read or reader.name
        reader.must_give_rows = reader.name == self._columns.first_read
        with self.report.explaining(reader.name):
            for job in timestamps.jobs(reader, plan.wanted, plan.counted, self._request):
                yield plan, job

    def _close(self, plan: Plan) -> None:
        """Record that a file had records, and which fields it lacked."""
        self._result.files_with_records += 1
        # A job that is still running may yet find a field.
        if plan.reader.never_seen:
            self._unsettled.append(plan.fields())
        else:
            self._settle(plan.fields())

    def _settle(self, fields: Fields) -> None:
        fields.show_sources_to(self._result.sources)
        for name in (name for name in fields.required if name in fields.never_seen):
            self._result.lacking.setdefault(name, []).append(fields.file)

    # From batches to the table

    def _count(self, plan: Plan, job: Job, worker: int) -> None:
        with self.report.explaining(plan.reader.name):
            for batch in filter(None, job):
                rows = self._rows(plan, batch)
                try:
                    with self._lock:
                        self._intake.add(rows, worker)
                        self.batches += 1
                except SketchError:
                    raise
                except (ValueError, TypeError) as error:
                    raise DataError(f"{plan.reader.name}: {error}") from None

    def _rows(self, plan: Plan, batch: Batch) -> Rows:
        source = plan.reader.name
        derived, seed = plan.derived.expressions, self._request.seed
        if plan.counted is None:
            self._planner.add_new_fields(plan, batch)
        size = len(next(iter(batch.values())))
        batch |= {name: column.repeat(size) for name, column in plan.constants.items()}
        # In the order of the plan, which --together depends on.
        given = batch.keys() | (() if batch.is_repeat else derived)
        labels = {name: label for name, label in [*plan.labels.items()] if name in given}
        used = {*plan.keys, *plan.tested, *labels, *plan.derived.sources.values()}
        clean = {name: plan.clean(column) for name, column in batch.items() if name in used}
        columns: dict[str, Column | Expression] = {**clean, **derived}
        keys = [columns[name] for name in plan.keys]
        key_labels = [self._columns.label(name) for name in self._key_names]
        tested = [
            None if n in batch.passed else columns[name] for n, name in enumerate(plan.tested)
        ]
        values = {label: columns[name] for name, label in labels.items()}
        own = values

        def watch(select: Callable[[Column | Expression], Column]) -> None:
            """Look at the rows that are counted, for values that may count twice."""
            if self._watches_types:
                for label, column in [*zip(key_labels, keys, strict=True), *own.items()]:
                    shown = column if isinstance(column, Column) else select(column)
                    self._result.types.see(label, shown, source)
            if self._query.columns:
                for name in plan.derived.unchanged_in(list(labels)):
                    self._result.damage.see(name, select(clean[name]), plan.reader)

        if self._query.together and derived:
            fields = (derived.get(name) or Expression.column(name) for name in labels)
            values = {self._columns.labels[0]: Expression("row", tuple(fields))}
        elif self._query.together:
            values = {self._columns.labels[0]: together([clean[name] for name in labels], seed)}
        elements = {
            number: inner._replace(values=plan.clean(inner.values))
            for number, name in enumerate(plan.tested)
            if (inner := batch.elements.get(plan.derived.plain_name(name)))
        }
        locate = functools.partial(_place, plan.reader, batch)
        robots = plan.robots.outcomes(batch, source) if plan.robots else b""
        return Rows(
            keys,
            values,
            tested,
            source,
            locate,
            elements,
            robots,
            key_labels,
            batch.is_repeat,
            size,
            clean if derived else None,
            watch,
        )


def _bytes_after(inputs: Sequence[paths.Input]) -> list[int]:
    sizes = [item.size() or 0 for item in inputs]
    total = sum(sizes)
    return [total - done for done in itertools.accumulate(sizes)]


def _place(reader: Reader, batch: Batch, row: int) -> str:
    line = batch.line_of(row)
    return f"{reader.name}, line {line:,}" if line else reader.name
