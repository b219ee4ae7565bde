"""Rows of results as a terminal table, CSV or JSON. Text from the data stays text."""

import math
import re
import sys
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from typing import cast

from gumbel_sketch.display import terminal
from gumbel_sketch.table.base import Table
from gumbel_sketch.table.keys import FIGURES, LABEL, PROFILE, headings
from gumbel_sketch.table.rows import Results, as_cells, as_text, largest

# A spreadsheet runs a cell that begins so, unless it is just a signed number.
_FORMULA = r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]"
_NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
# No cell up to this width counts as too long for its column.
_USUAL_WIDTH = 48
_PLAIN_LINES = r"(?:\w[\w .:/@-]*+\n)*+"


def show(table: Table, parts: Iterator[Results], top: int | None, as_json: bool) -> None:
    """Print the results of a table, of which an outline will do."""
    for note in table.caveats():
        terminal.tell(note)
    names, parts = table.schema.key_names, parts if top is None else largest(parts, top)
    profile = list(PROFILE) if table.counts_rows else []
    if as_json:
        _show_json(names, parts)
    elif sys.stdout.isatty():
        listed = list(parts)
        write_table(list(as_cells(table.keys, listed)), right={len(names) + n for n in (1, 3, 4)})
        if profile and not names:
            _show_possible_keys(listed)
    elif len(table.labels) == 1 and not names and not profile:
        write(f"{round(next(parts).estimates[0])}\n")
    else:
        _show_csv(names, parts, profile)


def _show_possible_keys(parts: Iterable[Results]) -> None:
    found = [
        rows.label
        for rows in parts
        if not rows.profile["missing"][0] and 1 < rows.profile["rows"][0] <= _surely_at_most(rows)
    ]
    if found:
        names = terminal.escaped(", ".join(found))
        write(f"\nMay be keys, with no value missing and no repeat seen: {names}\n")


def _surely_at_most(rows: Results) -> float:
    """Give the top of twice the 95% interval, which alone would miss one true key in forty."""
    return 2 * rows.highs[0] - rows.estimates[0]


def write(text: str) -> None:
    if sys.stdout.isatty():
        encoding = sys.stdout.encoding
        sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
        return
    # A pipe gets UTF-8 whatever the locale, and bytes that were not UTF-8 as they came.
    try:
        sys.stdout.buffer.write(text.encode(errors="surrogateescape"))
    except UnicodeEncodeError:
        sys.stdout.buffer.write(text.encode(errors="surrogatepass"))


def write_table(rows: Sequence[Sequence[str]], right: Container[int] = ()) -> None:
    """Line up the cells, with those of some columns to the right."""
    cells = [[terminal.escaped(cell) for cell in row] for row in rows]
    widths = [_column_width(column) for column in zip(*cells, strict=True)]
    for row in cells:
        gaps = [" " * (size - terminal.width(cell)) for cell, size in zip(row, widths, strict=True)]
        padded = [
            gap + cell if index in right else cell + gap
            for index, (cell, gap) in enumerate(zip(row, gaps, strict=True))
        ]
        write("  ".join(padded).rstrip() + "\n")


def _column_width(cells: Sequence[str]) -> int:
    """Choose a width. A cell that is far longer than the rest shifts only its own row."""
    widths = sorted(map(terminal.width, cells))
    most = max(_USUAL_WIDTH, 2 * widths[len(widths) // 2])
    return max(width for width in widths if width <= most)


def write_legend(legend: Mapping[str, str], cells: Sequence[str]) -> None:
    """Explain the marks that the cells use."""
    if lines := [text for mark, text in legend.items() if any(mark in cell for cell in cells)]:
        write("\n" + "".join(f"{line}\n" for line in lines))


def write_records(names: Sequence[str], records: Iterable[Sequence[object]], as_json: bool) -> None:
    if not as_json:
        write("".join(",".join(map(_csv_cell, record)) + "\n" for record in [names, *records]))
        return
    import json

    lines = [
        json.dumps(dict(zip(names, map(_json_value, record), strict=True))) for record in records
    ]
    write("[\n  " + ",\n  ".join(lines) + "\n]\n" if lines else "[]\n")


def _json_value(key: object) -> object:
    is_plain = isinstance(key, int | list | None) or (isinstance(key, float) and math.isfinite(key))
    return key if is_plain else as_text(key)


def _csv_cell(key: object) -> str:
    if key is None:
        return ""
    if type(key) is int or (type(key) is float and math.isfinite(key)):
        return str(key)
    text = as_text(key)
    if text[:1].isalnum() and text.replace("-", "").isalnum():
        return text
    if re.match(_FORMULA, text) and not re.fullmatch(_NUMBER, text, re.ASCII):
        text = "'" + text
    # Some spreadsheets split at semicolons or tabs, which would start a new cell.
    return (
        '"' + text.replace('"', '""') + '"' if not text or re.search('[",;\t\r\n]', text) else text
    )


def _cells(
    keys: Sequence[object], convert: Callable[[object], str], quote: str
) -> Iterable[object]:
    """Plain numbers and words, which most keys are, need no look one by one."""
    kinds = set(map(type, keys))
    if kinds == {int}:
        return keys
    if kinds == {str}:
        text = "\n".join(cast(Sequence[str], keys)) + "\n"
        if text.count("\n") == len(keys) and re.fullmatch(_PLAIN_LINES, text, re.ASCII):
            return map(f"{quote}{{}}{quote}".format, keys) if quote else keys
    # These repeat, and equal ones are spelled alike. Equal instants or numbers may not be.
    if {kind.__name__ for kind in kinds} <= {"str", "date", "NoneType"}:
        return map({key: convert(key) for key in set(keys)}.__getitem__, keys)
    return map(convert, keys)


def _show_csv(key_names: Sequence[str], parts: Iterable[Results], profile: list[str]) -> None:
    results = [LABEL, *FIGURES, *profile]
    write(",".join(map(_csv_cell, [*headings(key_names, results), *results])) + "\n")
    for rows in parts:
        label = _csv_cell(rows.label or None).replace("%", "%%")
        line = "%s," * len(key_names) + label + ",%d" * (len(results) - 1) + "\n"
        keys = [_cells(column, _csv_cell, "") for column in rows.keys]
        fields = zip(*keys, *rows.rounded(), *rows.profile.values(), strict=True)
        write("".join(map(line.__mod__, fields)))


def _show_json(key_names: Sequence[str], parts: Iterable[Results]) -> None:
    import json

    def cell(key: object) -> str:
        return json.dumps(_json_value(key))

    def literal(text: str | None) -> str:
        return json.dumps(text).replace("%", "%%")

    group = ", ".join(f"{literal(name)}: %s" for name in key_names)
    opening = "[\n"
    for rows in parts:
        line = (
            f'  {{"column": {literal(rows.label or None)}, '
            + (f'"group": {{{group}}}, ' if key_names else "")
            + '"estimate": %d, "low": %d, "high": %d, "exact": %s'
            + "".join(f', "{name}": %d' for name in rows.profile)
            + "}"
        )
        keys = [_cells(column, cell, '"') for column in rows.keys]
        exact = map(("false", "true").__getitem__, rows.exact)
        fields = zip(*keys, *rows.rounded(), exact, *rows.profile.values(), strict=True)
        write(opening + ",\n".join(map(line.__mod__, fields)))
        opening = ",\n"
    write("[]\n" if opening == "[\n" else "\n]\n")
