"""What every reader is given, and what it gives back."""

import abc
import contextlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from gumbel_sketch._kernel import Column
from gumbel_sketch.errors import DataError
from gumbel_sketch.filters.comparison import Elements
from gumbel_sketch.filters.filter import Filter
from gumbel_sketch.notes import Note, Notes
from gumbel_sketch.places.place import Place
from gumbel_sketch.readers.options import Options
from gumbel_sketch.table.keys import Key
from gumbel_sketch.workers import Errands

MAX_RECORD_BYTES = 64 * 2**20
RECORD_LIMIT = f"the limit of {MAX_RECORD_BYTES // 2**20} MiB"
# How far `later_columns` looks. What it reads must be held in memory until it is counted.
MAX_LOOKAHEAD_BYTES = 64 * 2**20


class Batch(dict[str, Column]):
    """Columns of one length, by name."""

    line_of: Callable[[int], int | None] = staticmethod(lambda row: None)
    # For each tested column that holds a list in this batch.
    elements: Mapping[str, Elements] = {}
    # The numbers of the tests that every row is known to pass.
    passed: Collection[int] = ()
    # Whether an earlier batch had the same rows, with other columns to count.
    is_repeat = False


# A generator of batches, which any thread may run; or a list of them, to be counted at once.
Job = Iterable[Batch]


class Report(Notes):
    """What readers tell their caller: notes, and how far they have come."""

    def __init__(self, advance: Callable[[int], None] = lambda size: None) -> None:
        super().__init__()
        # Called with the number of bytes just taken from an input file.
        self.advance = advance
        self._guesses: dict[str, Note] = {}

    def note_guess(self, source: str, line: int, text: str) -> None:
        """Note a guess that, if it is wrong, may well cause an error in that source."""
        self.add([note := Note(text, text, source=f"{source}, line {line:,}")])
        self._guesses.setdefault(source, note)

    @contextlib.contextmanager
    def explaining(self, source: str) -> Iterator[None]:
        """Add to an error in a source the guess that may have caused it."""
        try:
            yield
        except DataError as error:
            if source not in self._guesses:
                raise
            raise DataError(f"{error}. {self._guesses[source]}") from None


def unique_names(header: Iterable[str], place: str, report: Report) -> list[str]:
    """Name every column. One with no name goes by its number, and a second "id" becomes "id_2"."""
    given = [name.strip() or str(number) for number, name in enumerate(header, 1)]
    taken = set(given)
    copies: dict[str, int] = {}
    names = []
    for name in given:
        unique = name
        while name in copies and unique in taken:
            copies[name] += 1
            unique = f"{name}_{copies[name]}"
        if unique != name and copies[name] <= 3:
            report.note(place, f"several columns are named {name!r}; a later one is {unique!r}")
        copies.setdefault(name, 1)
        taken.add(unique)
        names.append(unique)
    return names


class Request(NamedTuple):
    options: Options
    seed: int
    report: Report
    # The names that the user asked for, which help to find a header.
    names: Sequence[str] = ()
    threads: int = 1
    # Whether rows from a pipe are to be counted as they arrive.
    is_live: bool = False
    counts_rows: bool = False
    tz: str | None = None
    # Through this, the threads that count also read a local file ahead.
    errands: Errands | None = None


class Reader(abc.ABC):
    """One file, archive member or sheet. An empty one has no columns."""

    # Whether a column may turn up that `columns` does not list.
    is_open_ended = False
    # Whether an empty text is a missing value.
    blank_is_missing = False
    # Texts that stand for a missing value in this format.
    nulls: Sequence[str] = ()
    # Whether its values are padded with spaces that are no part of them.
    is_padded = False
    # Whether its bytes come out of a compressed stream, which only one thread can read.
    is_compressed = False
    # Whether it is plain text, whose one column is its lines.
    is_lines = False
    # For such a reader, once it has been read: the wanted columns that never did.
    never_seen: Collection[str] = ()
    # And those that seemed to be columns, but were only ever null or an object.
    always_null: Sequence[str] = ()
    # Where else to look, if a column is not found.
    hint = ""
    # Columns that can be asked for, but whose parts `columns` lists in their place.
    parent_columns: Sequence[str] = ()
    # The date and the time of day that make its column "timestamp", if it has one so made.
    timestamp_parts: Sequence[str] = ()
    # Columns that its writer added unasked, such as pandas' index.
    hidden: Sequence[str] = ()
    # Those that cannot be counted, each with the cause.
    unreadable: Mapping[str, str] = {}
    # Whether its first row was taken for a header with nothing to show that it is one.
    has_uncertain_header = False
    # Set by the caller: wanted columns that need not come in the same batch as each other.
    independent_columns: Sequence[str] = ()
    # And those whose lists must give their elements too: the filter's, and then any user agent.
    tested: Sequence[str] = ()
    # The filter, whose tests are in that order, if the reader may leave out rows that fail it.
    where: Filter | None = None
    # Tested columns with no other use, which a batch that passes their tests may lack.
    only_tested: Collection[str] = ()
    # Time keys with no other use but tests, for which any time in the same period will do.
    only_cut: Mapping[str, Key] = {}
    # Whether it must give some rows even if none can pass, for the note that shows their values.
    must_give_rows = False

    def __init__(self, name: str, columns: Sequence[str]) -> None:
        self.name = name
        self.columns = list(columns)

    def later_columns(self) -> Iterator[Sequence[str]]:
        """Yield the columns of further samples, if it is open-ended. No row is lost to `jobs`."""
        return iter(())

    def fields_within(self, name: str) -> str:
        """Name a column's inner fields, which count by their order."""
        return ""

    def with_same_header(
        self, place: Place, wanted: Sequence[str], counted: Sequence[str] | None
    ) -> "tuple[Reader, Job] | None":
        """Read another file whole, if it is plainly of the same form as this one."""
        return None

    def by_number(self, asked: str) -> str | None:
        is_number = asked.isascii() and asked.isdigit() and len(asked) < 10
        is_in_range = is_number and 0 < int(asked) <= len(self.columns)
        return self.columns[int(asked) - 1] if is_in_range else None

    @abc.abstractmethod
    def jobs(self, wanted: Sequence[str], counted: Sequence[str] | None) -> Iterator[Job]:
        """Give batches of the `wanted` columns, of which some are `counted` and the rest are keys.

        If `counted` is None, an open-ended reader adds every other column that it finds.
        """


class EmptyReader(Reader):
    def __init__(self, name: str) -> None:
        super().__init__(name, [])

    def jobs(self, wanted: Sequence[str], counted: Sequence[str] | None) -> Iterator[Job]:
        return iter(())
