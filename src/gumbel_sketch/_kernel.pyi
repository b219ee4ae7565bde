"""The C++ kernel: the loops over every value or cell. Private to the package.

A `Buffer` is any contiguous object with the buffer protocol. A `format` is an Arrow format string.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

Buffer: TypeAlias = object

PATH: str  # "AVX2", "NEON" or "portable"
PLANES: int
MAGIC: bytes
FORMAT_VERSION: int
FIRST_PAPER_KIND: int

# Columns

class Column:
    """Values under one seed. A missing value hashes to 0."""

    format: str
    # "offset" for Python times with one, "period:M" and so on for pandas' periods, or empty.
    origin: str
    def __len__(self) -> int: ...
    def slice(self, start: int, size: int, /) -> Column: ...
    def repeat(self, size: int, /) -> Column: ...
    def take(self, format: str, indices: Buffer, size: int, present: Buffer | None) -> Column: ...
    def without(self, hashes: Sequence[int], /) -> Column: ...
    def cleaned(
        self, trim: bool, ignore_case: bool, beyond_ascii: Callable[[bytes], bytes], seed: int, /
    ) -> Column: ...
    def encoded(self, row: int, /) -> bytes:
        """The value's kind, and then its bytes."""
    def as_dictionary(self) -> Column: ...
    def decoded(self, seed: int, /) -> Column: ...
    def hashes(self) -> bytes:
        """One uint64 for each value."""
    def kinds(self) -> int:
        """Bit i is set if some value has kind i."""
    def raise_maxima(self, maxima: Buffer, /) -> None:
        """Keep the largest hash of each bucket (h mod 2^32) * k >> 32, in k aligned uint64."""

class Encoded:
    def __init__(self, kind: int, data: bytes, /) -> None: ...

class ArrowStream:
    def __init__(self, capsule: object, seed: int, /) -> None: ...
    def next(self) -> Column | None: ...

def arrow_column(schema: object, array: object, seed: int, /) -> Column: ...
def arrow_field(schema: object, batch: object, seed: int, /) -> Column: ...
def guarded_call(method: Callable[[int], object], argument: int, /) -> Any: ...
def guarded_attribute(owner: object, name: str, /) -> Any: ...
def array_column(
    format: str, data: Buffer, size: int, present: Buffer | None, seed: int
) -> Column: ...
def row_column(fields: Sequence[Column], seed: int, /) -> Column: ...
def hashed_column(hashes: Buffer, /) -> Column: ...
def hash_objects(objects: Iterator[object], limit: int, position: int, seed: int, /) -> Column: ...
def encode_objects(
    objects: Iterator[object], limit: int, position: int, seed: int, /
) -> Column: ...
def set_reducer(reduce: Callable[[object], object], /) -> None: ...

# Parquet: see kernel/parsers/parquet_metadata.hpp. What is rare or damaged raises ValueError.

class ParquetFooter:
    shape: bytes
    def __init__(self, data: Buffer, /) -> None: ...
    def __len__(self) -> int: ...
    def chunk(self, group: int, leaf: int, /) -> tuple[int, int, int, int, int]:
        """Its type, codec, rows, start and size."""
    def bounds(self, group: int, leaf: int, /) -> tuple[int, int] | None: ...

def page_headers(
    data: Buffer, rows: int, is_nullable: bool, /
) -> list[tuple[int, int, int, int, int, int | None, bool, int | None]]:
    """Each page's role, rows, start, end, plain size, size of levels, compression and checksum."""

def room(size: int) -> bytearray:
    """To be written before it is read: clearing it would take time, with the GIL held."""

def page_column(
    pages: Sequence[tuple[Buffer, Buffer, int]], dictionary: Column | None, format: str, seed: int
) -> Column: ...

# Sketches

class State:
    def __init__(self, log2_buckets: int, seed: int, /) -> None: ...
    @property
    def buckets(self) -> int:
        """The number of buckets, k."""
    @property
    def seed(self) -> int:
        """The hash seed. Only sketches with one seed can merge."""
    def add(self, value: object, /) -> None:
        """Add one value. A missing one is skipped."""

class Tally:
    """Gathers columns and sketches for one thread."""

    def __init__(self, log2_buckets: int, /) -> None: ...
    def add(self, values: Column, /) -> None: ...
    def merge(self, source: State, /) -> None: ...
    def merge_into(self, target: State, /) -> None: ...

def merge(target: State, source: State, /) -> None: ...
def small_size(state: State, /) -> int | None: ...
def shared_cells(a: State, b: State, /) -> int: ...
def plane_counts(state: State, /) -> list[int]: ...
def top_planes(state: State, /) -> bytes: ...
def dense_estimate(state: State, /) -> float: ...
def log_error(n: float, buckets: int, /) -> float: ...
def dense_figures(counts: Buffer, buckets: int, z: float, /) -> list[list[float]]: ...
def heap_bytes(state: State, /) -> int: ...
def encode(state: State, /) -> bytes: ...
def decode(target: State, data: Buffer, /) -> None: ...
def seal(kind: int, seed: int, body: bytes, /) -> bytes: ...
def unseal(data: Buffer, /) -> tuple[int, int, int, bytes]:
    """The kind, log2 of the buckets, the seed and the body."""

# Groups. `numbers` is a buffer of uint32 group numbers.

SHARDS: int

class KeyIndex:
    """A number for each key."""

    def __init__(self, seed: int, width: int, limit: int, /) -> None: ...
    def __len__(self) -> int: ...
    @property
    def end(self) -> int:
        """How many numbers have been given out, to removed groups too."""
    def add(
        self,
        keys: Sequence[Column],
        columns: Sequence[tuple[Sketches, Column]],
        worker: int,
        counts_filled: bool,
        /,
    ) -> list[int]:
        """Add rows, and give the number of missing values in each column."""
    def numbers(self, keys: Sequence[Column], rows: int, /) -> bytes: ...
    def expect_room_for(self, keys: Sequence[Column], rows: int, /) -> None: ...
    def find(self, keys: Sequence[Column], /) -> int | None: ...
    def remove(self, keys: Sequence[Column], /) -> None: ...
    def all(self) -> bytes: ...
    def sorted(self) -> bytes: ...
    def key(self, field: int, numbers: Buffer, /) -> Column: ...
    def distinct(self, field: int, numbers: Buffer, /) -> tuple[bytes, bytes]:
        """A group for each of the key's values, and each group's place among those."""
    def plain_keys(self, field: int, numbers: Buffer, as_text: bool, /) -> list[Any] | None: ...
    def encoded_keys(self, field: int, numbers: Buffer, /) -> tuple[bytes, bytes]: ...

class Sketches:
    """One column's sketch for each number."""

    def __init__(self, log2_buckets: int, /) -> None: ...
    def settle(self, shard: int, /) -> None: ...
    def remove(self, group: int, /) -> None: ...
    def fill_from_lists(self, lengths: object, pieces: Sequence[Column]) -> None: ...
    def absorb(self, numbers: Buffer, source: Sketches, source_numbers: Buffer, /) -> None: ...
    def absorb_stored(
        self, numbers: Buffer, stored: Column, row: int, seed: int, /, chosen: Buffer | None = None
    ) -> None: ...
    def filled(self, numbers: Buffer, /) -> list[int]: ...
    def add_filled(self, numbers: Buffer, counts: list[int], /) -> None: ...
    def among(self, numbers: Buffer, /) -> bytes: ...
    def put(self, group: int, source: State, /) -> None: ...
    def merge_into(self, numbers: Buffer, target: State, /) -> None: ...
    def stored(
        self, numbers: Buffer, seed: int, /, is_private: bool = False
    ) -> tuple[bytes, bytes]: ...
    def small_sizes(self, numbers: Buffer, /) -> bytes: ...
    def dense_figures(
        self, numbers: Buffer, z: float, /, is_private: bool = False
    ) -> list[list[float]]: ...

class Adder:
    """The base of GroupedSketch. It hands whatever is not routine to the subclass's `_add`."""

    def add(self, key: object, value: object) -> None:
        """Add one value to one group. With several key columns, the key is a tuple."""

def open_shortcut(
    adder: Adder, index: KeyIndex, sketches: Sketches, like: tuple[object, ...], creates: bool, /
) -> None:
    """Let `add` take keys of the types in `like` by itself; new ones too, if it `creates`."""

def close_shortcut(adder: Adder, /) -> None: ...
def stored_settings(sketches: Column, row: int, /) -> list[tuple[int, int, int]]:
    """For each seed: the seed, the first row that has it, and log2 of the fewest buckets."""

# Sets. `choices` holds, for each case, the places of its `width` operands as uint32.

def scores(sizes: Buffer, observed: Buffer, rates: Buffer, subsets: int, cells: float, /) -> bytes:
    """For each case, what score() in kernel/sketch/scoring.hpp writes."""

def union_counts(
    states: Sequence[State], choices: Buffer, width: int, log2_buckets: int, /
) -> tuple[bytes, int]:
    """The cells of each union, as uint32 by case, plane and subset; and the number of planes."""

def small_patterns(states: Sequence[State], choices: Buffer, width: int, /) -> bytes:
    """The cells of the small operands, as uint32 by case and pattern."""

def range_counts(states: Sequence[State], ranges: Buffer, /) -> tuple[bytes, bytes]:
    """For each uint32 pair of a first place and an end, the union's size if it is small, or -1;
    and the planes' counts of the others."""

# Filters. Comparing a column gives one byte for each row: one of these outcomes.

LESS: int
EQUAL: int
GREATER: int
ABSENT: int
INCOMPARABLE: int
LIST_PASSED: int
LIST_FAILED: int

class Selection:
    def __init__(self, outcomes: bytes, passing: int, /) -> None: ...
    def __len__(self) -> int: ...
    def row(self, place: int, /) -> int: ...
    def of(self, column: Column, /) -> Column: ...
    def among(self, outcomes: bytes, /) -> bytes: ...

def compare_numbers(column: Column, number: str, /) -> tuple[bytes, int]: ...
def compare_times_of_day(column: Column, nanoseconds: int, /) -> bytes: ...
def time_of_day(text: bytes, /) -> int | None: ...
def judge_lists(
    own: bytes, elements: bytes, rows: bytes, passing: int, is_negative: bool, /
) -> bytes: ...
def compare_texts(column: Column, text: bytes, /) -> bytes: ...
def compare_hashes(column: Column, hashes: Sequence[int], /) -> bytes: ...
def has_few_entries(column: Column, /) -> bool:
    """Whether it is a dictionary's, or a constant, so that `Distinct` is quick."""

def is_constant(column: Column, /) -> bool: ...

class Distinct:
    """A column's distinct values, and the way from what is made of those back to its rows."""

    values: Column
    def __init__(self, column: Column, /) -> None: ...
    def column_for_rows(self, results: Column, /) -> Column: ...
    def outcomes_for_rows(self, outcomes: bytes, /) -> bytes: ...

def time_runs(column: Column, seconds: int, /) -> Distinct | None:
    """The first of each run of timestamps within the same so many seconds, if the runs are long."""

class Members:
    """The list of a test, with a member on each line: see kernel/columns/members.hpp."""

    has_numbers: bool
    def __init__(self, lines: Buffer, /) -> None: ...
    def find(self, column: Column, /) -> bytes: ...

def special_members(lines: Buffer, time_pattern: str, /) -> list[bytes]:
    """The members that may be times, times of day or booleans."""

def texts_of(column: Column, /) -> tuple[bytes, bytes, bytes]:
    """Arrow's 64-bit offsets and data, and the outcomes: EQUAL for each value that has text."""

# The functions of --derive: see kernel/columns/derived.hpp

_Derived: TypeAlias = tuple[Column, bytes]

def coalesce(choices: Sequence[Column], /) -> Column: ...
def concat(parts: Sequence[Column], seed: int, /) -> _Derived: ...
def lower(texts: Column, lower: Callable[[bytes], bytes], seed: int, /) -> _Derived: ...
def host(urls: Column, lower: Callable[[bytes], bytes], seed: int, /) -> _Derived: ...
def path(urls: Column, segments: int, seed: int, /) -> _Derived: ...
def param(urls: Column, name: bytes, seed: int, /) -> _Derived: ...
def ip(lists: Column, seed: int, /) -> _Derived: ...
def subnet(lists: Column, v4_length: int, v6_length: int, seed: int, /) -> _Derived: ...
def id(ids: Column, seed: int, /) -> Column: ...
def shapes(column: Column, /) -> list[tuple[str, int]]:
    """The shapes in a sample, each with a row: see kernel/columns/shapes.hpp."""

def substrings(
    texts: Buffer, offsets: Buffer, spans: Buffer, are_found: Buffer, seed: int, /
) -> Column: ...

# Times. A moment is seconds, nanoseconds, whether it is a date, and whether it had an offset.

_Moment: TypeAlias = tuple[int, int, bool, bool]

class Zone:
    def __init__(self, look_up: Callable[[int], tuple[int, int, int]], /) -> None: ...

class Times:
    readings: int
    depends: bool
    has_offset: bool
    has_short_year: bool
    has_unreadable: bool
    has_usual_size: bool
    has_zone: bool
    extent: str
    yearless: int | None
    odd_size: int | None
    witness: int | None
    contradiction: int | None
    def moment(self, row: int, /) -> _Moment | None: ...
    def cut(self, period: str, zone: Zone | None, seed: int, shift: int = 0) -> Column: ...
    def edges(self, step: int, count: int, zone: Zone | None) -> list[int]: ...
    def find(self, bounds: Sequence[tuple[int, int]], zone: Zone | None) -> bytes: ...
    def compare(self, start: tuple[int, int], end: tuple[int, int], zone: Zone | None) -> bytes: ...

def read_times(
    column: Column,
    readings: int,
    unit: int,
    pattern: str,
    fallback: Callable[[bytes], _Moment | None],
    first_month: tuple[int, int],
    offset_of: Callable[[str, int], int | None],
    is_lenient: bool,
    /,
) -> Times: ...

# Text

class Dialect:
    def __init__(
        self,
        delimiter: str | None = None,
        quote: str | None = None,
        raw: bool = False,
        padded_quotes: bool = False,
        backslashes: bool = False,
        bare_escapes: bool = False,
    ) -> None: ...

class Layout:
    def __init__(
        self,
        width: int,
        wanted: Sequence[int],
        skip_flawed: bool,
        header: Sequence[bytes],
        markers: Sequence[str],
        header_width: int,
        padded_width: int,
        /,
    ) -> None: ...

class Split:
    columns: list[Column]
    end: int
    flaw: int
    flawed_fields: int
    skipped_rows: int
    short_rows: int
    repeated_headers: int
    doubtful_rows: int
    remark: int
    markers: list[int]

def whole_records(text: Buffer, dialect: Dialect, /) -> int: ...
def survey(text: Buffer, /) -> tuple[int, bool, bool]:
    """The number of line ends, whether the text is all ASCII, and whether it has a NUL."""

def split(text: Buffer, start: int, dialect: Dialect, layout: Layout, seed: int, /) -> Split: ...
def first_rows(
    text: bytes, dialect: Dialect, is_whole: bool, most_rows: int, most_fields: int, /
) -> list[tuple[list[bytes], int, int]]:
    """Each record's fields, where it ends, and its flaw."""

def survey_records(text: Buffer, dialect: Dialect, /) -> tuple[int, bool, bool] | None:
    """The number of line ends, whether the text is all ASCII, and whether it has an empty row.

    None if it has a NUL, or ends within a record.
    """

def gaps(text: Buffer, delimiter: str, most: int, /) -> list[int]: ...
def offset_in(text: Buffer, column: Column, row: int, /) -> int | None: ...
def json_value_end(text: Buffer, start: int, is_whole: bool, /) -> int | None: ...

_JsonField: TypeAlias = tuple[bytes, Column, int, int | None, bool, Column, int, bytes]

def scan_json(
    text: Buffer,
    start: int,
    framing: int,
    is_whole: bool,
    paths: Sequence[bytes],
    finds_all: bool,
    is_all_odd: bool,
    most_rows: int,
    tested: Sequence[bytes],
    seed: int,
    /,
) -> tuple[list[_JsonField], list[tuple[int, int]], int, int]:
    """The fields, the odd records, the number of rows and the end: see kernel/parsers/json.hpp."""

# Logs: see kernel/parsers/logs.hpp

class LogLayout:
    def __init__(
        self,
        lead: bytes,
        fields: list[tuple[str, bytes, int, bool]],
        is_open: bool,
        short_from: int | None,
        /,
    ) -> None: ...

class LogRows:
    columns: list[Column]
    end: int
    misfits: list[tuple[int, int]]
    short_rows: int
    odd_rows: int
    first_odd: int
    other_keys: list[bytes]

def is_stock_log(text: Buffer, /) -> bool: ...
def split_layout(
    text: Buffer, start: int, layout: LogLayout, parts: Sequence[tuple[int, str]], seed: int, /
) -> LogRows: ...
def split_pairs(
    text: Buffer, start: int, parts: list[tuple[bytes, str]], most_others: int, seed: int, /
) -> LogRows: ...
def split_words(
    text: Buffer, start: int, wanted: Sequence[int], width: int | None, seed: int, /
) -> LogRows: ...
def spaced_column(first: Column, second: Column, seed: int, /) -> Column: ...
def timestamp_column(dates: Column, times: Column, seed: int, /) -> Column: ...

class AgentJudge:
    shortest_clue: int
    def __init__(
        self, sure: Sequence[str], hints: Sequence[str], doubts: Sequence[str], usual: str, /
    ) -> None: ...
    def judge(self, agents: Column, confirm: Callable[[bytes, list[int]], bool], /) -> bytes: ...

def keep_freed_memory() -> None: ...
def quick_paths() -> list[str]:
    """Name the quick paths that this thread took since its last call."""
