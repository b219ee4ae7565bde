"""Delimited text: finding its dialect and its header, and then its rows."""

import re
from collections.abc import Iterator

from gumbel_sketch import _kernel
from gumbel_sketch.errors import DataError
from gumbel_sketch.readers.base import (
    MAX_RECORD_BYTES,
    RECORD_LIMIT,
    EmptyTable,
    Request,
    Table,
    unique_names,
)
from gumbel_sketch.readers.text import blocks, dialect, header
from gumbel_sketch.readers.text.encoding import Decoder
from gumbel_sketch.readers.text.table import FLAWS, SAMPLE_BYTES, Shape, TextTable, unlisted_markers

TOTAL_NOTE = "the last row looks like a total, and is counted like the others"
_TOTAL_ROW = rb'[\r\n]"?(grand )?totals?:?"?[,;|\t][^\r\n]*\s*\Z'
_SPACES = "if spaces set the fields apart, give --delimiter space, or else --regex"


class DelimitedTable(TextTable):
    def __init__(
        self, decoder: Decoder, request: Request, line: int, reading: dialect.Reading
    ) -> None:
        super().__init__(decoder, request, line, reading.dialect)
        self._markers = unlisted_markers(request)
        index, is_present, width = reading.header
        ends = [0, *(end for _, end, _ in reading.records)]
        above = decoder.source.head(ends[index + is_present])
        fields, _, flaw = reading.records[index]
        place = f"{self.name}, line {line + _kernel.survey(above[: ends[index]])[0]:,}"
        if flaw and is_present:
            raise DataError(f"{place}: in the header, {FLAWS[flaw]}")
        if len(fields) > dialect.MAX_COLUMNS:
            raise DataError(f"{place}: there are more than {dialect.MAX_COLUMNS:,} columns")
        self._line = _pass_over(decoder, above, line)
        given = [decoder.text(name) for name in fields[:width]] if is_present else [""] * width
        self.columns = unique_names(given, self.name, request.report)
        self.hint = decoder.advice("".join(given))
        # In a single column, the header's word may well be a value too.
        repeated = [name.encode() for name in given] if is_present and width > 1 else []
        self._shape = Shape(self.columns, repeated, 0, 2**32)

    def _stretches(self) -> Iterator[tuple[blocks.Block, Shape]]:
        tail = b""
        for block in self._blocks():
            yield block, self._shape
            tail = bytes(block.text[-1000:])
        if re.search(_TOTAL_ROW, tail, re.IGNORECASE):
            self._request.report.note(self.name, TOTAL_NOTE)


def open_text(
    decoder: Decoder, request: Request, format: str | None, line: int, is_named: bool = True
) -> Table:
    """`format` is "csv" or "tsv" for a table, "lines" for none, or None if that is not known.

    It `is_named` if the user or the file's name says so.
    """
    source = decoder.source
    if format == "lines":
        return TextTable(decoder, request, line)
    if hint := re.match(rb'"?sep=([^\r\n\x80-\xff])"?[ ,;\t]*(\r\n?|\n|\Z)', source.head(256)):
        delimiter = request.options.delimiter or hint[1].decode()
        request = request._replace(options=request.options._replace(delimiter=delimiter))
        format, line = "csv", _pass_over(decoder, hint[0], line)
    sample = source.head(SAMPLE_BYTES)
    has_delimiter = any(delimiter.encode() in sample for delimiter in dialect.DELIMITERS)
    if format is None and sample.strip() and not has_delimiter:
        return TextTable(decoder, request, line)
    found, line = _readings(decoder, request, format, line)
    if format is None and not (found and dialect.is_table(found[0])):
        is_empty = len(sample) < SAMPLE_BYTES and not sample.strip(b"\r\n")
        return EmptyTable(source.name) if is_empty else TextTable(decoder, request, line)
    if not found:
        return EmptyTable(source.name)
    _report_doubts(found, source.name, request)
    table = DelimitedTable(decoder, request, line, found[0])
    if not is_named and not request.options.delimiter and dialect.may_be_spaced(found[0]):
        table.hint += f". {_SPACES.capitalize()}"
        if any(map(str.isdigit, request.names)):
            request.report.note(source.name, f"the lines were not split at spaces; {_SPACES}")
    return table


def _readings(
    decoder: Decoder, request: Request, format: str | None, line: int
) -> tuple[list[dialect.Reading], int]:
    """Widen the sample until it holds a header and a row. Gives the line that it starts at, too."""
    source = decoder.source
    size = SAMPLE_BYTES
    while True:
        sample = source.head(size)
        is_whole = len(sample) < size
        found = dialect.readings(sample, is_whole, "\t" if format == "tsv" else ",", request)
        if (found and len(found[0].rows) > found[0].header.row + 1) or is_whole:
            if found or format is None or not (blank := _empty_rows(sample, request)):
                break
            line = _pass_over(decoder, blank, line)
        elif format is None and size >= 2**20:
            break
        elif format and (blank := _empty_rows(sample, request)):
            line = _pass_over(decoder, blank, line)
        elif size <= MAX_RECORD_BYTES // 4:
            size *= 4
        elif found:
            break
        else:
            cause = f"the first row has an open quote, or is longer than {RECORD_LIMIT}"
            raise DataError(f"{source.name}, line {line:,}: {cause}")
    return found, line


def skip_lines(decoder: Decoder, count: int) -> int:
    """Drop that many lines, and give the number of the next."""
    line = 1
    while line <= count and (head := decoder.source.head(SAMPLE_BYTES + 1)):
        # The last byte is only looked at, in case it is the LF of a CRLF.
        size = SAMPLE_BYTES + (head[SAMPLE_BYTES - 1 :] == b"\r\n")
        ends = [match.end() for match in re.finditer(rb"\r\n?|\n", head[:size])]
        size = ends[count - line] if len(ends) > count - line else size
        decoder.source.skip(size)
        line += _kernel.survey(head[:size])[0]
    return line


def _empty_rows(sample: bytes, request: Request) -> bytes:
    """The whole lines at the start of the sample that hold nothing but empty fields."""
    delimiters = re.escape(request.options.delimiter or "".join(dialect.DELIMITERS)).encode()
    found = re.match(rb'(?:(?:[ %s]|"")*+(?:\r\n|\n|\r(?!\Z)))*+' % delimiters, sample)
    return found[0] if found else b""


def _pass_over(decoder: Decoder, text: bytes, line: int) -> int:
    """Drop whole lines that hold no values, but that may show the encoding."""
    lines, is_ascii = _kernel.survey(text)
    if not is_ascii:
        decoder.convert(memoryview(text), line)
    decoder.source.skip(len(text))
    return line + lines


def _report_doubts(found: list[dialect.Reading], place: str, request: Request) -> None:
    best = found[0]
    header.report_doubts(best.header, best.rows, place, request)
    if not best.quote and request.options.quote is None:
        request.report.note(place, "quotes are read as plain text; if that is wrong, give --quote")
    for other in found[1:2]:
        is_settled = header.names_in(best.first_row, request.names) > 0
        if other.header.width > 1 and other.fit >= best.fit and not is_settled:
            chosen, rival = (dialect.DELIMITERS.get(r.delimiter, "space") for r in (best, other))
            request.report.note(
                place, f"split at each {chosen}, but a {rival} fits too; --delimiter settles it"
            )
