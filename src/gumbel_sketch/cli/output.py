"""Rows of results as a terminal table, CSV or JSON. Text from the data stays text."""

import math
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from gumbel_sketch.cli import terminal

# A spreadsheet runs a cell that begins so, unless it is just a signed number.
_FORMULA = r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]"
_NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
_RESULTS = ("column", "estimate", "low", "high")


class Rows(NamedTuple):
    """Some results for one counted column, with a list for each field."""

    label: str
    keys: Sequence[Sequence[object]]
    estimates: Sequence[int]
    lows: Sequence[int]
    highs: Sequence[int]
    exact: Sequence[bool]


def one_row(label: str, estimate: float, interval: tuple[float, float], is_exact: bool) -> Rows:
    low, high = interval
    return Rows(label, [], [round(estimate)], [math.floor(low)], [math.ceil(high)], [is_exact])


def show(key_names: Sequence[str], parts: Iterable[Rows], is_single: bool, as_json: bool) -> None:
    if as_json:
        _show_json(key_names, parts)
    elif sys.stdout.isatty():
        _show_table(key_names, parts)
    elif is_single:
        write(f"{next(iter(parts)).estimates[0]}\n")
    else:
        _show_csv(key_names, parts)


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


def write_table(rows: Sequence[Sequence[str]], right: int | None = None) -> None:
    """Line up the cells, with those of one column to the right."""
    cells = [[terminal.escaped(cell) for cell in row] for row in rows]
    widths = [max(map(terminal.width, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        gaps = [" " * (size - terminal.width(cell)) for cell, size in zip(row, widths, strict=True)]
        padded = [
            gap + cell if index == right else cell + gap
            for index, (cell, gap) in enumerate(zip(row, gaps, strict=True))
        ]
        write("  ".join(padded).rstrip() + "\n")


def as_text(key: Any) -> str:
    if isinstance(key, bytes):
        return key.decode(errors="surrogateescape")
    if isinstance(key, bool):
        return str(key).lower()
    return key.isoformat() if hasattr(key, "isoformat") else str(key)


def _show_table(key_names: Sequence[str], parts: Iterable[Rows]) -> None:
    table = [[*key_names, "column", "distinct", "95% interval"]]
    for label, keys, *figures in parts:
        for *key, estimate, low, high, is_exact in zip(*keys, *figures, strict=True):
            names = ["(missing)" if part is None else as_text(part) for part in key]
            interval = "exact" if is_exact else f"{low:,} to {high:,}"
            table.append([*names, label or "-", f"{estimate:,}", interval])
    write_table(table, right=len(key_names) + 1)


def _csv_cell(key: object) -> str:
    if key is None:
        return ""
    text = as_text(key)
    if re.match(_FORMULA, text) and not re.fullmatch(_NUMBER, text, re.ASCII):
        text = "'" + text
    # Some spreadsheets split at semicolons or tabs, which would start a new cell.
    return (
        '"' + text.replace('"', '""') + '"' if not text or re.search('[",;\t\r\n]', text) else text
    )


def _cells(keys: Sequence[Any], convert: Callable[[object], str], quote: str) -> Iterable[object]:
    """Plain numbers and words, which most keys are, need no look one by one."""
    kinds = set(map(type, keys))
    if kinds == {int}:
        return keys
    if (
        kinds == {str}
        and re.fullmatch(r"(?:\w[\w .:/@-]*+\n)*+", text := "\n".join(keys) + "\n", re.ASCII)
        and text.count("\n") == len(keys)
    ):
        return map(f"{quote}{{}}{quote}".format, keys) if quote else keys
    return map(convert, keys)


def _show_csv(key_names: Sequence[str], parts: Iterable[Rows]) -> None:
    names = [f"{name}_key" if name in _RESULTS else name for name in key_names]
    write(",".join(map(_csv_cell, [*names, *_RESULTS])) + "\n")
    for rows in parts:
        label = _csv_cell(rows.label or None).replace("%", "%%")
        line = "%s," * len(key_names) + label + ",%d,%d,%d\n"
        keys = [_cells(column, _csv_cell, "") for column in rows.keys]
        fields = zip(*keys, rows.estimates, rows.lows, rows.highs, strict=True)
        write("".join(map(line.__mod__, fields)))


def _show_json(key_names: Sequence[str], parts: Iterable[Rows]) -> None:
    import json

    def cell(key: object) -> str:
        is_plain = isinstance(key, int | None) or (isinstance(key, float) and math.isfinite(key))
        return json.dumps(key if is_plain else as_text(key))

    def literal(text: str | None) -> str:
        return json.dumps(text).replace("%", "%%")

    group = ", ".join(f"{literal(name)}: %s" for name in key_names)
    opening = "[\n"
    for rows in parts:
        line = (
            f'  {{"column": {literal(rows.label or None)}, '
            + (f'"group": {{{group}}}, ' if key_names else "")
            + '"estimate": %d, "low": %d, "high": %d, "exact": %s}'
        )
        keys = [_cells(column, cell, '"') for column in rows.keys]
        exact = map(("false", "true").__getitem__, rows.exact)
        fields = zip(*keys, rows.estimates, rows.lows, rows.highs, exact, strict=True)
        write(opening + ",\n".join(map(line.__mod__, fields)))
        opening = ",\n"
    write("[]\n" if opening == "[\n" else "\n]\n")
