"""Finds the header among a table's first rows."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from gumbel_sketch.names import folded
from gumbel_sketch.readers.base import Request

Row = Sequence[str]

# A header or a label with no empty row above it is noticed only within so many rows.
SAMPLE_ROWS = 200
# A table of fewer rows than this, above a wider one, is taken for its title.
_MOST_TITLE_ROWS = 30
# A number, date, time or address; a UUID or long hexadecimal ID; an e-mail address or URL.
_DATA = r"[-+(]?[.,]?\d[-+\d.,:/ eETZ%)]*|(?=.*\d)[\da-fA-F-]{16,}|\S+@\S+\.\S+|\w+://\S+"
_SURELY_DATA = (
    r"\d{5,}|-?\d+\.\d\d+|[\d./-]{8,10}[ T][\d:.]{5,}\S*|(\d+\.){3}\d+|[\da-f-]{32,}|\S+@\S+"
)
# Texts that programs write for a missing value. They may also be real: NA is Namibia.
NULL_MARKERS = ("NA", "N/A", "n/a", "#N/A", "NULL", "null", "NaN", "nan", "None", "\\N")
_NEVER_NAMES = {*NULL_MARKERS, "true", "false", "True", "False", "TRUE", "FALSE"}
# What people type where they have no value.
_PLACEHOLDER = r"(?i)[-\u2013\u2014?.…*]*|n\.?[ad]\.?|none|null|unknown|missing|tb[acd]"


class Header(NamedTuple):
    row: int  # The index of the header; or, if there is none, of the first row.
    is_present: bool
    width: int


def used_width(row: Row) -> int:
    """Return the number of fields, not counting the empty ones at the end."""
    return next((size for size in range(len(row), 0, -1) if row[size - 1].strip()), 0)


def first_run(rows: Sequence[Row]) -> list[Row]:
    """Return the first run of consecutive rows that are not empty."""
    from_first = itertools.dropwhile(lambda row: not used_width(row), rows)
    return list(itertools.takewhile(used_width, from_first))


def looks_like_data(field: str) -> bool:
    return len(field) < 300 and re.fullmatch(_DATA, field.strip()) is not None


def looks_like_names(row: Row) -> bool:
    return not any(len(field) > 100 or looks_like_data(field) for field in row)


def has_word_above_digits(row: Row, below: Sequence[Row]) -> bool:
    """Whether some field is a word, with digits in nearly every field beneath it."""
    digit = re.compile(r"\d")
    for index, name in enumerate(row[:100]):
        column = [other[index] for other in below[:50] if len(other) > index and other[index]]
        numbered = sum(digit.search(field) is not None for field in column)
        if name.strip() and not digit.search(name) and numbered > 0.8 * len(column):
            return True
    return False


def count_names(row: Row, names: Sequence[str]) -> int:
    """Count the requested names that are in this row. Column numbers do not count."""
    fields = {folded(field) for field in row} if names else set()
    positions = {str(number + 1) for number in range(len(row))}
    return sum(folded(name) in fields for name in names if name not in positions)


def find_header(rows: Sequence[Row], request: Request) -> Header:
    """Find the header among the rows, at least one of which must not be empty."""
    options = request.options
    filled = [index for index, row in enumerate(rows) if used_width(row)]
    index = filled[0]
    if options.header is not False and options.skip_lines is None:
        index = _below_title(rows, filled, request.names)
    row = rows[index]
    is_present = options.header
    if is_present is None:
        is_present = not _is_data(row, rows[index + 1 :]) or count_names(row, request.names) > 0
    width = len(row)
    if not is_present:
        width = max(width, Counter(len(rows[i]) for i in filled).most_common(1)[0][0])
        # With no names to go by, a last column may just be empty so far.
        if len(rows) >= SAMPLE_ROWS:
            return Header(index, False, width)
    # Separators at the end of every row make no columns, unless one is asked for by its number.
    asked = [int(name) for name in request.names if re.fullmatch("[0-9]{1,6}", name)]
    return Header(index, is_present, min(width, max([*map(used_width, rows[index:]), *asked])))


def _is_data(row: Row, below: Sequence[Row]) -> bool:
    filled = [field.strip() for field in row if field.strip()]
    values = [field for field in filled if field not in _NEVER_NAMES]
    if values and all(map(looks_like_data, values)):
        return True
    # A year or a date may name a column, but not one that holds others like it.
    return not has_word_above_digits(row, below) and any(
        re.fullmatch(_SURELY_DATA, field.strip())
        and resembles_rows_below([field], [r[i : i + 1] for r in below])
        for i, field in enumerate(row[:100])
    )


def is_uncertain(header: Header, rows: Sequence[Row], request: Request) -> bool:
    """Whether the first row was taken for names only because it could be."""
    row = rows[header.row]
    is_settled = request.options.header is not None or count_names(row, request.names)
    below = rows[header.row + 1 :]
    return header.is_present and not is_settled and not has_word_above_digits(row, below)


def columns_of(rows: Sequence[Row]) -> list[list[str]]:
    """Return the first 100 columns of the first 50 rows, with their fields stripped."""
    columns = [[""] * len(rows[:50]) for _ in range(100)]
    for number, row in enumerate(rows[:50]):
        for column, field in zip(columns, row, strict=False):
            column[number] = field.strip()
    return columns


def is_placeholder(field: str) -> bool:
    return field in _NEVER_NAMES or re.fullmatch(_PLACEHOLDER, field[:20]) is not None


def column_kinds(rows: Sequence[Row]) -> dict[int, str]:
    """Map each column whose values are plainly of one kind to words, dates or numbers."""
    kinds = {}
    for index, column in enumerate(columns_of(rows)):
        values = [field for field in column if field and not is_placeholder(field)]
        figures = [field for field in values if looks_like_data(field)]
        if len(figures) > 0.8 * len(values):
            is_dated = all(re.search(r"\d[-/:]\d", field) for field in figures)
            kinds[index] = "dates" if is_dated else "numbers"
        elif values and not figures:
            kinds[index] = "words"
    return kinds


def numeric_columns(rows: Sequence[Row]) -> list[int]:
    """Return the columns that hold numbers, dates and the like in nearly every row."""
    return [index for index, kind in column_kinds(rows).items() if kind != "words"]


def columns_with_word_above_numbers(row: Row, below: Sequence[Row]) -> list[int]:
    """Return the columns in which this row has a word, with numbers beneath it."""
    words = [
        index
        for index, field in enumerate(row[:100])
        if not is_placeholder(field.strip()) and not looks_like_data(field)
    ]
    return [index for index in numeric_columns(below) if index in words]


def may_be_header(row: Row, others: Sequence[Row]) -> bool:
    """Whether no field of the row looks like a value, or recurs in the other rows."""
    has_placeholder = any(is_placeholder(field.strip()) for field in row if field.strip())
    return looks_like_names(row) and not has_placeholder and not recurs(row, others)


def shares_names(header: Row, row: Row) -> bool:
    """Whether the row has one of the header's names in the same place, in any spelling."""
    names, fields = ([re.sub(r"[\W_]", "", f.casefold()) for f in r[:100]] for r in (header, row))
    return any(len(name) > 1 and name == field for name, field in zip(names, fields, strict=False))


def _is_caption(row: Row) -> bool:
    return any(len(field.split()) > 3 or re.search(r"\b\d{4}\b", field) for field in row[:100])


def is_caption_above(row: Row, names: Row, below: Sequence[Row]) -> bool:
    """Whether the row has a sentence or a date, and the next has names for the numbers below."""
    return (
        _is_caption(row)
        and len(below) > 1
        and all(map(str.strip, names[: max(map(used_width, below))]))
        and may_be_header(names, below)
        and bool(columns_with_word_above_numbers(names, below))
    )


def recurs(row: Row, below: Sequence[Row]) -> bool:
    """Whether a field of the row appears again in its column, as a name rarely does."""
    return any(
        name == field and name.strip()
        for other in below
        if other != row
        for name, field in zip(row, other, strict=False)
    )


def resembles_rows_below(row: Row, below: Sequence[Row]) -> bool:
    """Whether the row is like those beneath it, as "u17" is like "u204"."""
    shapes = [[re.sub(r"\d+", "0", field[:100]) for field in r[:100]] for r in [row, *below[:50]]]
    numbered = [(index, shape) for index, shape in enumerate(shapes[0]) if "0" in shape]
    is_alike = any(other[i : i + 1] == [shape] for i, shape in numbered for other in shapes[1:])
    return is_alike or recurs(row, below)


def _spans_columns(row: Row, below: Sequence[Row]) -> bool:
    """Whether this row's few labels stand over groups of columns that the next row names."""
    gaps = [index for index, field in enumerate(row) if not field.strip()]
    names = below[0]
    if len(gaps) < 2 or len(names) != len(row) or not all(map(str.strip, names)):
        return False
    return looks_like_names(names) and has_word_above_digits(names, below[1:])


def has_prose_commas(row: Row, below: Row) -> bool:
    fields = row[1 : used_width(row)]
    is_spaced = bool(fields) and all(field.startswith(" ") for field in fields)
    return is_spaced and not any(field.startswith(" ") for field in below)


def is_remark(row: Row) -> bool:
    """Whether the row is a comment, or a label such as "Date:" with its value."""
    return row[0].startswith(("# ", "##")) or row[0].endswith(":")


def _is_sure_header(rows: Sequence[Row], index: int) -> bool:
    row, below = rows[index], rows[index + 1 :]
    return not is_remark(row) and looks_like_names(row) and has_word_above_digits(row, below)


def _may_follow_title(rows: Sequence[Row], index: int, usual: int) -> bool:
    """Whether the rows above this one may be a title, and not a header with its data."""
    full = [
        row
        for row in rows[:index]
        if sum(map(bool, row)) >= usual
        and used_width(row)
        and not is_remark(row)
        and not has_prose_commas(row, rows[index])
    ]
    row, below = rows[index], rows[index + 1 :]
    if len(full) == 1 and is_caption_above(full[0], row, below):
        return True
    if len(full) == 1 < usual <= used_width(row) and len(below) > 1 and may_be_header(row, below):
        return _is_caption(full[0]) or _is_sure_header(rows, index)
    if usual == 1:
        # In a single column, only its spaces mark a title.
        return all(" " in row[0].strip() for row in full) and len(full) <= 2
    return not full or (
        len(full) <= 5 and not used_width(rows[index - 1]) and _is_sure_header(rows, index)
    )


def _below_title(rows: Sequence[Row], filled: list[int], names: Sequence[str]) -> int:
    """Return the index of the first row after any title and comments."""
    usual = Counter(used_width(rows[index]) for index in filled[-50:]).most_common(1)[0][0]
    early = filled[:_MOST_TITLE_ROWS]
    named = [i for i in early if count_names(rows[i], names) and _may_follow_title(rows, i, usual)]
    if named:
        return max(named, key=lambda i: (count_names(rows[i], names), used_width(rows[i]) >= usual))
    for position, index in enumerate(early):
        above = [rows[i] for i in early[:position]]
        row, below = rows[index], rows[index + 1 :]
        is_comment = is_remark(row) and (
            used_width(row) != usual or any(_is_sure_header(rows, i) for i in early[position + 1 :])
        )
        following = [i for i in early[position + 1 : position + 2] if _is_sure_header(rows, i)]
        # A title may have as many commas as the table, but then a space follows each.
        is_title = not above and any(has_prose_commas(row, rows[i]) for i in following)
        # Or it has more of them than any row, and a header follows.
        if not above and below and used_width(row) > max(map(len, below)):
            is_title = is_title or is_caption_above(row, below[0], below[1:])
        if is_comment or is_title or used_width(row) < usual:
            continue
        if not above and below and _spans_columns(row, below):
            return index + 1
        if not above:
            # In a single column, only a gap and a change from words to digits mark a title.
            if usual == 1 and len(early) > 2 and early[1] > index + 1 and " " in row[0].strip():
                second = rows[early[1]]
                return early[1] if has_word_above_digits(second, rows[early[1] + 1 :]) else index
            return index
        is_set_apart = index > early[position - 1] + 1 or has_word_above_digits(row, below)
        is_prose = all(
            is_remark(other)
            or has_prose_commas(other, row)
            or (used_width(other) == 1 and (" " in other[0].strip() or len(other) > 1 or usual > 2))
            for other in above
        )
        if all(
            other[0].startswith("#") and (is_remark(other) or used_width(other) == 1)
            for other in above
        ):
            return index
        # Otherwise the first row is a header that is too short, and the rows will be refused.
        is_header = looks_like_names(row) or has_word_above_digits(row, below)
        if is_header and (is_set_apart or is_prose) and not recurs(row, first_run(below)):
            return index
        break
    return filled[0]
