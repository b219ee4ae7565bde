"""Lines and delimited text. The kernel splits both, and hashes the fields where they lie."""

import re
from collections.abc import Iterator, Sequence

from gumbel_sketch import _kernel
from gumbel_sketch.errors import DataError
from gumbel_sketch.readers.base import (
    MAX_RECORD_BYTES,
    RECORD_LIMIT,
    Batch,
    EmptyTable,
    Job,
    Request,
    Table,
    unique_names,
)
from gumbel_sketch.readers.text import blocks, dialect, header
from gumbel_sketch.readers.text.encoding import Decoder

LINE_COLUMN = "line"
SAMPLE_BYTES = 2**16
# Texts that programs write for a missing value. They may also be real: NA is Namibia.
MARKERS = ("NA", "N/A", "n/a", "#N/A", "NULL", "null", "NaN", "nan", "None", "\\N")

TOTAL_NOTE = "the last row looks like a total, and is counted like the others"
_TOTAL_ROW = rb'[\r\n]"?(grand )?totals?:?"?[,;|\t][^\r\n]*\s*\Z'
_QUOTE_ADVICE = "give --quote none if quotes are plain text, or --backslashes if \\ escapes them"
_DOUBTFUL = "in {rows}, quotes enclose lines that look like rows; if they are, give --quote none"
_FLAWS = {
    1: "the row has {fields} fields, but the table has {width}; check --delimiter, and --trim "
    "if spaces come before quotes",
    2: f"a quote is opened and never closed; {_QUOTE_ADVICE}",
    3: f"a quote is left open, or text follows its closing quote; {_QUOTE_ADVICE}",
}


def note_marker(request: Request, place: str, column: str, marker: str) -> None:
    advice = f"if it means missing, give --null {marker!r}"
    request.report.note(place, f"{marker!r} is counted as a value of {column!r}; {advice}")


def unlisted_markers(request: Request) -> list[str]:
    fold = str.casefold if request.options.ignore_case else str
    return [m for m in MARKERS if fold(m) not in map(fold, request.options.null)]


class TextTable(Table):
    """Without a `reading`, each line is a value."""

    def __init__(
        self, decoder: Decoder, request: Request, line: int, reading: dialect.Reading | None = None
    ) -> None:
        super().__init__(decoder.source.name, [LINE_COLUMN])
        self.is_lines = reading is None
        self.blank_is_missing = not request.options.raw
        self._decoder = decoder
        self._request = request
        self._line = line
        self._dialect = reading.dialect if reading else _kernel.Dialect(raw=request.options.raw)
        self._header: list[bytes] = []
        if reading:
            self._take_header(reading)

    def _take_header(self, reading: dialect.Reading) -> None:
        index, is_present, width = reading.header
        ends = [0, *(end for _, end, _ in reading.records)]
        above = self._decoder.source.head(ends[index + is_present])
        fields, _, flaw = reading.records[index]
        place = f"{self.name}, line {self._line + _kernel.survey(above[: ends[index]])[0]:,}"
        if flaw and is_present:
            raise DataError(f"{place}: in the header, {_FLAWS[flaw]}")
        if len(fields) > dialect.MAX_COLUMNS:
            raise DataError(f"{place}: there are more than {dialect.MAX_COLUMNS:,} columns")
        self._line = _pass_over(self._decoder, above, self._line)
        given = (
            [self._decoder.text(name) for name in fields[:width]] if is_present else [""] * width
        )
        self.columns = unique_names(given, self.name, self._request.report)
        # In a single column, the header's word may well be a value too.
        if is_present and width > 1:
            self._header = [name.encode() for name in given]

    def jobs(self, wanted: Sequence[str], counted: Sequence[str] | None) -> Iterator[Job]:
        chosen = set(wanted)
        indices = [index for index, name in enumerate(self.columns) if name in chosen]
        markers = [] if self.is_lines else unlisted_markers(self._request)
        skip = self._request.options.skip_bad_rows
        layout = _kernel.Layout(len(self.columns), indices, skip, self._header, markers)
        found = [self.columns[index] for index in indices]
        watched = chosen if counted is None else set(counted)
        tail = b""
        for block in blocks.blocks(self._decoder, self._dialect, self._request, self._line):
            batches = self._batches(block, layout, found, watched, markers)
            # Blocks that have grown to hold a huge record must not pile up in a queue.
            if len(block.text) > 4 * blocks.BLOCK_BYTES:
                yield from ([batch] for batch in batches)
            else:
                yield batches
            tail = bytes(block.text[-1000:])
        if not self.is_lines and re.search(_TOTAL_ROW, tail, re.IGNORECASE):
            self._request.report.note(self.name, TOTAL_NOTE)

    def _batches(
        self,
        block: blocks.Block,
        layout: _kernel.Layout,
        found: list[str],
        watched: set[str],
        markers: list[str],
    ) -> Iterator[Batch]:
        start = 0
        while start < len(block.text):
            split = _kernel.split(block.text, start, self._dialect, layout, self._request.seed)
            start = split.end
            if split.flaw:
                cause = _FLAWS[split.flaw].format(
                    fields=split.flawed_fields, width=len(self.columns)
                )
                raise DataError(
                    f"{self.name}, line {block.line_at(start):,}: {cause}; "
                    "--skip-bad-rows passes over such rows"
                )
            for rows, text in [
                (split.skipped_rows, blocks.SKIPPED),
                (split.doubtful_rows, _DOUBTFUL),
                (split.short_rows, "{rows} ended early; the absent fields count as missing"),
                (split.repeated_headers, "{rows} repeated the header, and went uncounted"),
            ]:
                if rows:
                    self._request.report.note(self.name, text, rows)
            for name, bits in zip(found, split.markers, strict=True):
                if bits and name in watched:
                    for marker in (m for i, m in enumerate(markers) if bits >> i & 1):
                        note_marker(self._request, self.name, name, marker)
            yield dict(zip(found, split.columns, strict=True))


def open_text(decoder: Decoder, request: Request, format: str | None, line: int) -> Table:
    """`format` is "csv" or "tsv" for a table, "lines" for none, or None if that is not known."""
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
    return TextTable(decoder, request, line, found[0])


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
            chosen, rival = (dialect.DELIMITERS[r.delimiter] for r in (best, other))
            request.report.note(
                place, f"split at each {chosen}, but a {rival} fits too; --delimiter settles it"
            )
