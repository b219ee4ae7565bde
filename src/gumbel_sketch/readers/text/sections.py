"""Judges what follows an empty row in a table: more rows, a label, a footnote or another table.

Rows are passed over only on firm evidence. In doubt they are counted, and a note says so.

- A second table is passed over if its first row reads as names, and two of these hold: it has a
  word above numbers; another column changes between words, numbers and dates; the width changes.
  Counting resumes where the rows after a later empty row fit the first table.
- A label or a subtotal is passed over only if it heads such a table.
- Footnotes are passed over if nothing follows them, and each begins like "Source:" or is a sentence
  unlike the values above it.
"""

import enum
import itertools
import re
from collections.abc import Sequence

from gumbel_sketch.names import folded
from gumbel_sketch.readers.base import Report
from gumbel_sketch.readers.text import header as headers
from gumbel_sketch.readers.text.header import Row, used_width

# With more gaps than this in one block, empty rows are just the file's spacing.
MOST_GAPS = 20
# How many rows after an empty one are looked at.
SECTION_ROWS = 40
# Fewer values than this do not show what a column is like.
_FEWEST_VALUES = 5
KEEP = "--all-rows keeps"
_TOTAL = r"(?i)\s*(grand |sub-?)?totals?( rows| records| count)?:?[\s\d.,]*"
_FOOTNOTE = r"(?i)\s*((data )?sources?:|(foot)?notes?:|[*†‡©]+ ?\w+ \w|# |copyright\b.*\d{4})"


class SectionKind(enum.Enum):
    ROWS = enum.auto()
    # Rows that differ from those of the first table, with no header to explain it.
    OTHER_ROWS = enum.auto()
    LABELLED_ROWS = enum.auto()
    LABELS = enum.auto()
    FOOTNOTES = enum.auto()
    POSSIBLE_TABLE = enum.auto()
    TABLE = enum.auto()


_WARNINGS = {
    SectionKind.LABELLED_ROWS: "a label follows an empty row, and is counted like the other rows",
    SectionKind.LABELS: "the last rows may be footnotes, but are counted like the others",
    SectionKind.POSSIBLE_TABLE: "a second table may begin here, but its rows and its header are "
    "counted with the first; --skip-lines starts at a later table",
}


def is_total(field: str) -> bool:
    return re.fullmatch(_TOTAL, field[:60]) is not None


class Sections:
    """Follows one table from each empty row to the next."""

    def __init__(self, place: str, header: Row, data: Sequence[Row], report: Report) -> None:
        """`data` holds the first non-empty rows below the header, of whichever table."""
        self._place = place
        self._header = header[: used_width(header)]
        self._data = data
        self._report = report
        # The note for the rows that are being passed over, and their first line.
        self._skipping: tuple[str, int] | None = None

    @property
    def is_counting(self) -> bool:
        return self._skipping is None

    def classify(self, rows: Sequence[Row], is_end: bool) -> SectionKind:
        """Classify the rows that follow an empty one. If `is_end`, the file has no more."""
        filled = [row for row in rows if used_width(row)]
        data = self._rows_before(filled)
        if not filled or not data:
            return SectionKind.ROWS if self.is_counting else SectionKind.OTHER_ROWS
        body = list(itertools.dropwhile(lambda row: not used_width(row) or is_label(row), rows))
        # Where rows of data have just one value too, a lone value is no sign of anything.
        is_lone = is_label(filled[0]) and not any(map(is_label, data))
        is_labelled = is_lone or filled[0] in stray_rows([*data, filled[0]])
        if not body:
            if is_end and all(_is_footnote(row, data) for row in filled):
                return SectionKind.FOOTNOTES
            return SectionKind.LABELS if is_labelled else SectionKind.OTHER_ROWS
        found = _classify_against(self._header, data, body)
        return SectionKind.LABELLED_ROWS if found is SectionKind.ROWS and is_labelled else found

    def _rows_before(self, rows: Sequence[Row]) -> Sequence[Row]:
        """Return the rows of the first table that come before `rows`."""
        data = self._data
        ends = (n for n, row in enumerate(data) if rows and data[n : n + 2] == rows[:2])
        return data[: next(ends, None)]

    def enter(self, section: SectionKind, rows: Sequence[Row], line: int, may_skip: bool) -> None:
        """Start a section whose empty row is at `line`, and decide whether to count it."""
        if self._skipping is not None:
            if section in (SectionKind.ROWS, SectionKind.LABELLED_ROWS):
                self._skipping = None
                self._note("the rows fit the first table again, and are counted", line)
        elif section is SectionKind.TABLE and may_skip:
            self._data = self._rows_before([row for row in rows if used_width(row)])
            advice = f"--skip-lines {line - 1} reads it, and {KEEP} its rows with the first"
            note = f"passed over {{rows}} of what looks like a second table; {advice}"
            self._skipping = note, line
        elif section is SectionKind.FOOTNOTES:
            self._skipping = f"passed over the last {{rows}} as footnotes; {KEEP} them", line
        elif section is SectionKind.TABLE:
            self._note(_WARNINGS[SectionKind.POSSIBLE_TABLE], line)
        elif warning := _WARNINGS.get(section):
            self._note(warning, line)

    def skip(self, rows: int) -> None:
        if self._skipping is not None and rows:
            text, line = self._skipping
            self._report.note(self._place, text, rows, line)

    def warning_for_last_row(self, row: Row) -> str | None:
        """Return the note for a last row that is counted but may not be data, if any."""
        above = [other for other in self._data if other != row]
        if len(row) > 1 and is_total(row[0]):
            return "the last row looks like a total, and is counted like the others"
        if not above or not used_width(row):
            return None
        if _is_footnote(row, above) or row in stray_rows([*above, row]):
            return "the last row looks like a footnote, and is counted like the others"
        return None

    def _note(self, text: str, line: int) -> None:
        self._report.note(self._place, text, line=line)


def is_label(row: Row) -> bool:
    """Whether the row has one value or one sentence, and nothing beside it."""
    filled = [field for field in row if field.strip()]
    is_sentence = all(field.startswith(" ") for field in filled[1:])
    return is_sentence or row[0].endswith(":")


def stray_rows(rows: Sequence[Row]) -> list[Row]:
    """Return the few rows that end halfway, if each begins with a value unlike its column's."""
    usual = sorted(map(used_width, rows))[len(rows) // 2] if rows else 0
    sparse: list[Row] = []
    full: list[Row] = []
    for row in filter(used_width, rows):
        is_sparse = not any(row[usual // 2 :]) or (is_total(row[0]) and not all(row[:usual]))
        (sparse if is_sparse else full).append(row)
    is_few = len(full) > 3 * len(sparse)
    return sparse if is_few and all(_starts_unlike_its_column(row, full) for row in sparse) else []


def _starts_unlike_its_column(row: Row, full: Sequence[Row]) -> bool:
    column, text = next((n, field.strip()) for n, field in enumerate(row) if field.strip())
    values = [other[column] for other in full if len(other) > column and other[column].strip()]
    if len(values) < _FEWEST_VALUES or text in values or headers.is_placeholder(text):
        return False
    if re.match(_FOOTNOTE, text) or is_total(text):
        return not any(re.match(_FOOTNOTE, value) for value in values)
    if all(map(headers.looks_like_data, values)):
        return not headers.looks_like_data(text)
    has_digit = re.compile(r"\d").search
    words, most = len(text.split()), max(len(value.split()) for value in values)
    if not has_digit(text):
        return all(map(has_digit, values)) or words > 2 * most or words > most == 1
    return words > 2 * most or (words > most and not any(map(has_digit, values)))


def _is_footnote(row: Row, data: Sequence[Row]) -> bool:
    if not is_label(row) or any(map(is_label, data)):
        return False
    column = next(index for index, field in enumerate(row) if field.strip())
    text, above = "".join(row), [other[column] for other in data if len(other) > column]
    if re.match(_FOOTNOTE, text):
        return not any(re.match(_FOOTNOTE, field) for field in above)
    # A sentence is far longer than any value above it, or stands beneath numbers.
    words = len(text.split())
    if column in headers.numeric_columns(data):
        return words > 2 and not headers.looks_like_data(text)
    return words > 5 + 2 * max((len(field.split()) for field in above), default=0)


def _classify_against(header: Row, data: Sequence[Row], rows: Sequence[Row]) -> SectionKind:
    """Classify rows by how they differ from the `data` above, and by any header of their own."""
    names = rows[0][: used_width(rows[0])]
    if [*map(folded, names)] == [*map(folded, header)]:
        return SectionKind.ROWS
    body = headers.first_run(rows[1:])
    # The same columns, less the last ones.
    if len(names) > 1 and [*map(folded, names)] == [*map(folded, header[: len(names)])]:
        return SectionKind.POSSIBLE_TABLE
    before, after = headers.column_kinds(data), headers.column_kinds(body or [names])
    changed = {index for index in before.keys() & after.keys() if before[index] != after[index]}
    widths = set(map(used_width, body or [names]))
    is_wider = min(widths) > len(header)
    is_narrower = max(widths) < min(map(used_width, data))
    if body and headers.shares_names(header, names) and not headers.recurs(names, [*data, *body]):
        fallback = SectionKind.POSSIBLE_TABLE
    elif changed or is_wider or is_narrower:
        fallback = SectionKind.OTHER_ROWS
    else:
        fallback = SectionKind.ROWS
    if not body or not headers.may_be_header(names, [*data, *body]):
        return fallback
    headed = set(headers.columns_with_word_above_numbers(names, body))
    has_own_width = (is_wider or is_narrower) and max(widths) == len(names)
    # One odd column is never enough: a value may be unknown, and codes may turn to numbers.
    is_firm = (headed and changed and len(headed | changed) > 1) or (
        has_own_width and (headed or changed)
    )
    if is_firm and all(map(str.strip, names)):
        return SectionKind.TABLE
    return SectionKind.POSSIBLE_TABLE if headed or changed else fallback
