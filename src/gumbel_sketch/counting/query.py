"""What to count, how, and where to keep it. Each option is declared here or in `Options`."""

import os
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple, get_args

from gumbel_sketch import names, settings
from gumbel_sketch.derived.derivation import NOTHING, Derivation, as_texts
from gumbel_sketch.errors import UsageError
from gumbel_sketch.filters.filter import Filter
from gumbel_sketch.filters.membership import comparison_of
from gumbel_sketch.filters.syntax import ParsedTest, parse_all
from gumbel_sketch.readers.options import Flag, Options
from gumbel_sketch.table.base import Table
from gumbel_sketch.table.groups import GroupTable
from gumbel_sketch.table.keys import Key
from gumbel_sketch.table.provenance import Provenance, Recipe
from gumbel_sketch.table.schema import DEFAULT_KIND, Schema
from gumbel_sketch.times import zones
from gumbel_sketch.times.parser import TimeHints, check_format

TIMES, JOB = "filters, times and derived columns", "a standing job"
SKETCH, PAPER = "size, speed and limits", "the paper"
_BY = "count for each key; COLUMN:day cuts a time, as do :hour, :month, :week@sun and others"
_DERIVE = (
    "make a column, as in 'user=coalesce(user_id, anon_id)'; also with row, concat, lower, host, "
    "path, param, ip, subnet, id, extract and replace"
)
_WHERE = (
    "such as 'status<400' or 'time>=today-7d', with = != < <= > >=, a pattern after ~ !~, or a "
    "list, a network or @FILE after in and not in"
)
_FORMAT = "a strptime pattern, or s, ms, us, ns, excel, filetime or ticks"
_YEAR = "for times with no year: 2024, or 2023-07 for the twelve months from then"
_SIZE = "a power of two (default 16384, for an error of 0.61%)"


class Query(NamedTuple):
    """None leaves a setting to a saved table, or else to its default."""

    columns: Annotated[Sequence[str], Flag("count this column, by name or number", "COLUMN")] = ()
    together: Annotated[bool, Flag("count combinations of the columns")] = False
    by: Annotated[Sequence[str], Flag(_BY, "COLUMN")] = ()
    save: Annotated[str | None, Flag("write the sketch, or a table: a file or FOLDER/", "PATH")] = (
        None
    )
    into: Annotated[str | None, Flag("add to a saved file or FOLDER/, or start one", "PATH")] = None
    replace: Annotated[bool, Flag("with --into, replace the periods that --where gives")] = False
    dry_run: Annotated[bool, Flag("say what would change, and write nothing", None, JOB)] = False
    strict: Annotated[
        bool, Flag("save nothing after a warning, or if no row was counted", None, JOB)
    ] = False
    summary: Annotated[str | None, Flag("write what the run did, as JSON", "FILE", JOB)] = None
    no_undo: Annotated[bool, Flag("keep no copy of what is taken out", None, JOB)] = False
    rows: Annotated[bool, Flag("also count each column's rows and missing values")] = False
    where: Annotated[Sequence[str], Flag(_WHERE, "TEST", TIMES)] = ()
    tz: Annotated[
        str | None, Flag("cut and compare times in this zone, such as Europe/Berlin", "ZONE", TIMES)
    ] = None
    derive: Annotated[Sequence[str], Flag(_DERIVE, "NAME=EXPRESSION", TIMES)] = ()
    time_format: Annotated[str | None, Flag(_FORMAT, "F", TIMES)] = None
    year: Annotated[str | None, Flag(_YEAR, "YEAR", TIMES)] = None
    error: Annotated[float | None, Flag("largest standard error, such as 0.01", "E", SKETCH)] = None
    buckets: Annotated[int | None, Flag(_SIZE, "K", SKETCH)] = None
    seed: Annotated[int | None, Flag("hash seed (default 0)", "N", SKETCH, least=0)] = None
    threads: Annotated[int | None, Flag("default: one a core, up to 8", "N", SKETCH)] = None
    scheduler: Annotated[
        str | None, Flag("count on this Dask cluster, as tcp://host:8786", "ADDRESS", SKETCH)
    ] = None
    max_groups: Annotated[
        int, Flag("refuse more groups than this (default 10,000,000)", "N", SKETCH)
    ] = settings.DEFAULT_MAX_GROUPS
    algorithm: Annotated[
        str | None, Flag("one of the paper's, 1 to 6, or a baseline: hyperloglog", "NAME", PAPER)
    ] = None
    reading: Options = Options()
    # What `derive` and `where` say. A list's file is read once, where the query is made.
    derivation: Derivation = NOTHING
    tests: tuple[ParsedTest, ...] = ()
    # Whether to note how full the first and last periods are, which only a question needs.
    keeps_edges: bool = True
    # The folded names of the columns that the input's folders give. A run fills them in.
    partitions: frozenset[str] = frozenset()

    @classmethod
    def of(cls, keywords: Mapping[str, Any], is_merge: bool = False) -> "Query":
        """Make a query from options by name, and refuse what cannot work whatever the data."""
        for name in keywords.keys() - OPTIONS.keys():
            hint = names.suggestion(name, list(OPTIONS))
            raise TypeError(f"unexpected keyword argument {name!r}.{hint}")
        keywords = {**keywords, "derive": as_texts(keywords.get("derive"))}
        given = {name: OPTIONS[name].converted(value) for name, value in keywords.items()}
        reading = Options(**{name: given.pop(name) for name in Options._fields if name in given})
        given["tz"] = zones.canonical_name(given.get("tz"))
        derivation = Derivation.parse(given["derive"])
        if reading.ignore_case:
            pairs = derivation.expressions.items()
            derivation = Derivation({name: each.ignoring_case() for name, each in pairs})
        tests = parse_all(given.get("where", ()), derivation)
        query = cls(**given, reading=reading.checked(), derivation=derivation, tests=tests)
        query._check()
        # A merge's keys and algorithm are those of its tables, which it has yet to open.
        if not is_merge:
            query._check_counting()
        return query

    def _check(self) -> None:
        if {"", "-"} & {self.save, self.into}:
            raise UsageError("--save and --into need the name of a file")
        if self.scheduler == "":
            raise UsageError("--scheduler needs an address, such as tcp://host:8786")
        if self.error is not None and self.buckets is not None:
            raise UsageError("give --error or --buckets, not both")
        if self.save and self.into:
            raise UsageError("give --save or --into, not both")
        if (self.dry_run or self.no_undo) and not (self.save or self.into):
            raise UsageError("--dry-run and --no-undo need a table, from --save or --into")
        if self.replace and not self.into:
            raise UsageError("--replace needs --into, the table whose periods it replaces")

    def _check_counting(self) -> None:
        if len({key.name for key in self.keys}) < len(self.by):
            raise UsageError(
                "give each column to --by once; gumbel merge rolls up to longer periods"
            )
        if self.rows and (self.into or self.algorithm not in (None, DEFAULT_KIND)):
            raise UsageError(
                "--rows goes with neither --into nor --algorithm, as rows are not saved"
            )
        self.table()

    @property
    def keys(self) -> list[Key]:
        return [Key.parse(text, self.tz) for text in self.by]

    @property
    def hints(self) -> TimeHints | None:
        return check_format(self.time_format, self.year)

    @property
    def used_derivation(self) -> Derivation:
        """The derived columns that are counted, tested or keys. With no -c, all are counted."""
        used = [*self.columns, *(key.name for key in self.keys), *(t.column for t in self.tests)]
        return self.derivation.only(used) if self.columns else self.derivation

    def unused_names(self) -> list[str]:
        """Name the derived columns that have no part in any that is used."""
        used = " ".join(map(str, self.used_derivation.expressions.values()))
        return [name for name, each in self.derivation.expressions.items() if str(each) not in used]

    def filter(self) -> Filter:
        """Make the filter for the rows, with nothing seen yet."""
        details = self.tz, self.hints, self.reading.ignore_case
        return Filter(
            [comparison_of(test, *details) for test in self.tests], Schema.of(self.keys, 0, 0)
        )

    def like(self, schema: Schema) -> "Query":
        """Take from a schema the size and seed that the query leaves open."""
        return self._replace(
            buckets=self.buckets if self.buckets or self.error else schema.buckets,
            seed=schema.seed if self.seed is None else self.seed,
        )

    def provenance(self, schema: Schema) -> Provenance:
        """Describe how the rows are chosen and cleaned, for a table whose keys have their names."""
        recipe = Recipe(self.reading.cleaning, ("--no-bots",) if self.reading.no_bots else ())
        provenance = Provenance(frozenset([recipe])).deriving(self.used_derivation.recorded)
        # A test of what the time key is made from chooses a night's rows, as one of a folder does.
        times = (self.derivation.get(key.name) for key in self.keys if key.period)
        sources = {names.folded(name) for each in times if each for name in each.columns()}
        return Filter(self.filter().tests, schema).recorded_in(
            provenance, self.partitions | sources
        )

    def table(self) -> Table:
        """Make the empty table into which the rows go."""
        try:
            table = (
                self._default_table()
                if self.algorithm in (None, DEFAULT_KIND)
                else self._paper_table()
            )
        except UsageError:
            raise
        except ValueError as problem:
            raise UsageError(f"--{problem}") from None
        table.provenance = self.provenance(table.schema)
        return table

    def _default_table(self) -> Table:
        buckets = settings.choose_buckets(self.buckets, self.error)
        schema = Schema.of(self.keys, buckets, settings.check_seed(self.seed or 0))
        return GroupTable(schema, settings.check_max_groups(self.max_groups), counts_rows=self.rows)

    def _paper_table(self) -> Table:
        from gumbel_sketch.paper import catalog
        from gumbel_sketch.paper.table import PaperTable

        try:
            found = catalog.find(str(self.algorithm))
        except ValueError as problem:
            raise UsageError(str(problem)) from None
        if self.by:
            raise UsageError("--by works only with the default algorithm")
        return PaperTable(found.create(self.buckets, self.seed or 0, self.error), found.name)


class Option(NamedTuple):
    type: Any
    flag: Flag
    default: object

    def converted(self, value: Any) -> Any:
        """Take a path, a zone or a number for text, and one text for a list of them."""
        if self.type == Sequence[str]:
            texts = [value] if isinstance(value, str | int) else () if value is None else value
            return tuple(map(str, texts))
        if self.type == str | None and value is not None:
            return os.fspath(value) if isinstance(value, os.PathLike) else str(value)
        return value


OPTIONS = {
    name: Option(*get_args(annotation), holder._field_defaults[name])  # type: ignore[call-arg]
    for holder in (Query, Options)
    for name, annotation in holder.__annotations__.items()
    if name not in ("reading", "derivation", "tests", "keeps_edges", "partitions")
}
