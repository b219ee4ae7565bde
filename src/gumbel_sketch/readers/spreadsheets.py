"""Spreadsheets, through python-calamine."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import IO, Any

from gumbel_sketch import names
from gumbel_sketch.errors import DataError
from gumbel_sketch.readers.base import Batch, EmptyTable, Job, Request, Table, unique_names
from gumbel_sketch.readers.text import delimited, header
from gumbel_sketch.readers.text.table import note_marker, unlisted_markers
from gumbel_sketch.values.columns import object_keys

_BATCH_ROWS = 2**14


def open_excel(name: str, file: str | IO[bytes], request: Request) -> Table:
    try:
        import python_calamine as calamine
    except ImportError:
        raise DataError(
            f"{name} is a spreadsheet, which needs the excel extra: pip install python-calamine"
        ) from None
    try:
        # From an open file, calamine goes by the content and not by the name's ending.
        with open(file, "rb") if isinstance(file, str) else file as opened:
            opened.seek(0)
            workbook = calamine.CalamineWorkbook.from_filelike(opened)
        sheet = _chosen_sheet(workbook, name, request)
        rows = _rows(sheet) if sheet else []
    except calamine.CalamineError as error:
        raise DataError(f"{name}: the spreadsheet is damaged or locked ({error})") from None
    if rows and request.options.skip_lines:
        rows = rows[max(request.options.skip_lines - sheet.start[0], 0) :]
    first = next((index for index, row in enumerate(rows) if header.used_width(_shown(row))), None)
    table = EmptyTable(name) if first is None else ExcelTable(name, rows[first:], request)
    if len(workbook.sheet_names) > 1:
        table.hint = f". --sheet picks among {', '.join(workbook.sheet_names)}"
    return table


def _rows(sheet: Any) -> list[list[Any]]:
    """A cell that is merged down a column stands for each of its rows."""
    rows: list[list[Any]] = sheet.to_python()
    for (top, left), (bottom, right) in (sheet.merged_cell_ranges or ()) if rows else ():
        first, column = top - sheet.start[0], left - sheet.start[1]
        if left == right and 0 < first < len(rows) and 0 <= column < len(rows[0]):
            for row in rows[first + 1 : first + 1 + bottom - top]:
                row[column] = rows[first][column]
    return rows


def _chosen_sheet(workbook: Any, name: str, request: Request) -> Any:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    titles = [sheet.name for sheet in sheets]
    if (asked := request.options.sheet) is not None:
        numbered = {str(number): title for number, title in enumerate(titles, 1)}
        if title := names.match(asked, titles, name) or numbered.get(asked):
            return workbook.get_sheet_by_name(title)
        raise DataError(f"{name} has no sheet {asked!r}. Sheets: {', '.join(titles)}")
    shown = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    for position, title in enumerate(shown):
        if (sheet := workbook.get_sheet_by_name(title)).height:
            if others := ", ".join(shown[position + 1 :]):
                request.report.note(name, f"read only the sheet {title!r}; --sheet picks {others}")
            return sheet
    return None


def _shown(row: list[Any]) -> list[str]:
    return [str(cell).removesuffix(".0") if type(cell) is float else str(cell) for cell in row]


class ExcelTable(Table):
    blank_is_missing = True

    def __init__(self, name: str, rows: list[list[Any]], request: Request) -> None:
        sample = [_shown(row) for row in rows[: header.SAMPLE_ROWS]]
        found = header.find_header(sample, request)
        header.report_doubts(found, sample, name, request)
        self._request = request
        self._rows = [
            row for row in rows[found.row + found.is_present :] if row.count("") < len(row)
        ]
        given = sample[found.row] if found.is_present else [""] * len(rows[0])
        while not given[-1] and all(row[len(given) - 1] == "" for row in self._rows):
            given.pop()
        if self._rows and str(self._rows[-1][0]).casefold() in ("total", "grand total"):
            request.report.note(name, delimited.TOTAL_NOTE)
        super().__init__(name, unique_names(given, name, request.report))

    def jobs(self, wanted: Sequence[str], counted: Sequence[str] | None) -> Iterator[Job]:
        markers = unlisted_markers(self._request)
        for index in map(self.columns.index, wanted):
            # calamine gives a date for a timestamp at midnight.
            if any(type(row[index]) is dt.datetime for row in self._rows):
                for row in self._rows:
                    if type(row[index]) is dt.date:
                        row[index] = dt.datetime.combine(row[index], dt.time())
        for start in range(0, len(self._rows), _BATCH_ROWS):
            rows = self._rows[start : start + _BATCH_ROWS]
            batch = Batch()
            for name in wanted:
                index = self.columns.index(name)
                cells = [None if row[index] == "" else row[index] for row in rows]
                batch[name] = object_keys(cells, self._request.seed)
                if counted is None or name in counted:
                    for marker in sorted(set(markers).intersection(cells)):
                        note_marker(self._request, self.name, name, marker)
            yield [batch]
