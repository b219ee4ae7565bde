"""Reads delimited text: it finds the dialect and the header, and then splits the rows."""

import re
from collections.abc import Iterator, Sequence

from gumbel_sketch import _kernel, trace
from gumbel_sketch.errors import DataError
from gumbel_sketch.places.place import Place
from gumbel_sketch.readers.base import (
    MAX_RECORD_BYTES,
    RECORD_LIMIT,
    EmptyReader,
    Job,
    Reader,
    Request,
    unique_names,
)
from gumbel_sketch.readers.text import blocks, dialect, header, non_data, warnings
from gumbel_sketch.readers.text.dialect import DELIMITERS, MAX_COLUMNS, Candidate, as_text
from gumbel_sketch.readers.text.encoding import SAMPLE_BYTES, Decoder
from gumbel_sketch.readers.text.reader import FLAWS, RowShape, TextReader, unlisted_markers
from gumbel_sketch.readers.text.sections import is_label
from gumbel_sketch.readers.text.siblings import small_sibling_contents

_SPACES = "if spaces set the fields apart, give --delimiter whitespace, or else --regex"
_SPACED_NOTE = "a space follows each separator, and counts as part of the value; --trim ignores it"
_ROW_NAMES_HINT = (
    ". If each row begins with a name that the header lacks, as R's write.table has it, give "
    "--no-header --skip-lines 1"
)
_MOST_PREAMBLE_BYTES = 2**26

# What may stand before a number's first digit.
_SIGNS = b'-+" '


class DelimitedReader(TextReader):
    def __init__(
        self, decoder: Decoder, request: Request, candidate: Candidate, is_framed: bool
    ) -> None:
        super().__init__(decoder, request, candidate.dialect)
        self._markers = unlisted_markers(request)
        index, is_present, width = candidate.header
        ends = [0, *(end for _, end, _ in candidate.records)]
        above = decoder.source.head(ends[index + is_present])
        fields, _, flaw = candidate.records[index]
        place = f"{self.name}, line {decoder.line + _kernel.survey(above[: ends[index]])[0]:,}"
        trace.say(f"{self.name}: {candidate}")
        trace.say(f"{place}: this is {'the header' if is_present else 'data; there is no header'}")
        if flaw and is_present:
            raise DataError(f"{place}: in the header, {FLAWS[flaw]}")
        if len(fields) > MAX_COLUMNS:
            raise DataError(f"{place}: there are more than {MAX_COLUMNS:,} columns")
        decoder.skip(above)
        given = [decoder.text(name) for name in fields[:width]] if is_present else [""] * width
        self.columns = unique_names(given, self.name, request.report)
        self.has_uncertain_header = header.is_uncertain(candidate.header, candidate.rows, request)
        # In a single column, the header's word may well be a value too.
        repeated = [name.encode() for name in given] if is_present and width > 1 else []
        # Empty fields beyond the header are forgiven only if nearly every row has them.
        sizes = sorted(map(len, candidate.below)) or [0]
        padded_width = max(len(fields), sizes[len(sizes) // 10])
        self._shape = RowShape(self.columns, repeated, len(fields), padded_width)
        if repeated and min(map(header.used_width, candidate.below), default=0) == width + 1:
            self.hint = _ROW_NAMES_HINT
        elif width == 1 < sizes[0]:
            self.hint = ". If the first line is a title, give --skip-lines 1"
        self._non_data = non_data.NonDataFilter(self.name, candidate, is_framed, request)
        if is_framed:
            has_padding = any(name != name.strip() for name in given)
            self.is_padded = candidate.delimiter == "|" or has_padding
            # A border on the left makes an empty first column.
            if not any(row[0].strip() for row in [candidate.first_row, *candidate.below]):
                self.columns = self.columns[1:]
        later = [field for row in candidate.below for field in row[1:width]]
        is_spaced = len(candidate.below) > 1 and later and all(f.startswith(" ") for f in later)
        if is_spaced and not (self.is_padded or request.options.trim):
            self._note(_SPACED_NOTE)
        is_header_reusable = (
            is_present
            and decoder.line == 2
            and 1 < width == padded_width
            and candidate.quote == '"'
            and not candidate.has_row_names
            and above.isascii()
            and all(map(str.strip, given[1:]))
            and not (is_framed or request.options.encoding or self.has_uncertain_header)
        )
        # Another file that begins with this line, and whose rows all fit, is read in the same way.
        self._reusable_header = above if is_header_reusable and not trace.is_plain() else None
        self._delimiter = candidate.delimiter.encode()

    def with_same_header(
        self, place: Place, wanted: Sequence[str], counted: Sequence[str] | None
    ) -> tuple[Reader, Job] | None:
        """Read a small file with the same header without detecting its format again.

        Detection would take far longer than counting. Returns None unless the file is plainly of
        the same form as this one.
        """
        if not (header_line := self._reusable_header):
            return None
        data = small_sibling_contents(place, self.name)
        if not data or not data.startswith(header_line):
            return None
        rows = data[len(header_line) :]
        block = blocks.Block(memoryview(rows), 2)
        layout, found = self._layout_for(block, self._shape, set(wanted))
        if not (
            found
            and _has_only_data_rows(header_line, rows, self._delimiter, self._dialect)
            and self._is_each_line_a_row(rows, layout)
        ):
            return None
        trace.say(f"{self.name}: quick path: files with the same header are read as it is")
        self._request.report.advance(place.size() or 0)
        import copy

        reader = copy.copy(self)
        reader.name = place.name
        watched = set(wanted if counted is None else counted)
        batches = reader._batches(block, self._shape, layout, found, watched)
        # Handing a few rows to another thread costs more than counting them.
        return reader, list(batches) if len(rows) < 2**16 else batches

    def _is_each_line_a_row(self, text: bytes, layout: _kernel.Layout) -> bool:
        start = rows = 0
        while start < len(text):
            split = _kernel.split(text, start, self._dialect, layout, 0)
            if split.flaw or split.short_rows:
                return False
            start = split.end
            rows += len(split.columns[0])
        return rows == text.removesuffix(b"\n").count(b"\n") + 1

    def _row_blocks(self) -> Iterator[tuple[blocks.Block, RowShape]]:
        if self._request.options.all_rows:
            found = self._blocks()
        else:
            found = self._non_data.data_blocks(self._blocks(non_data.TAIL_BYTES))
        return ((block, self._shape) for block in found)


def open_table(decoder: Decoder, request: Request) -> Reader:
    """Open text as a table, or as lines if it neither looks like one nor is asked to be one."""
    source, options = decoder.source, request.options
    is_asked = options.delimiter or options.header is not None or request.names
    format = options.format or ("csv" if is_asked else None)
    if hint := re.match(rb'"?sep=([^\r\n\x80-\xff])"?[ ,;\t]*(\r\n?|\n|\Z)', source.head(256)):
        options = options._replace(delimiter=options.delimiter or hint[1].decode())
        request = request._replace(options=options)
        format = "csv"
        decoder.skip(hint[0])
    may_have_title = options.skip_lines is None and options.header is not False
    comments = _preamble(decoder) if may_have_title else b""
    sample = source.head(len(comments) + SAMPLE_BYTES)[len(comments) :]
    is_framed = not options.all_rows and non_data.is_framed(sample)
    if is_framed and format is None and non_data.has_row_count(sample):
        format = "csv"
    has_delimiter = any(delimiter.encode() in sample for delimiter in DELIMITERS)
    if format is None and sample.strip() and not has_delimiter:
        return TextReader(decoder, request)
    if format:
        decoder.skip(comments)
    start = 0 if format else len(comments)
    found = _candidates(decoder, request, format, start, is_framed)
    if format is None:
        if not found or not dialect.is_table(found[0], is_framed):
            is_empty = len(sample) < SAMPLE_BYTES and not sample.strip(b"\r\n")
            return EmptyReader(source.name) if is_empty else TextReader(decoder, request)
        decoder.skip(comments)
    if not found:
        return EmptyReader(source.name)
    if comments:
        request.report.note(source.name, warnings.TITLE_NOTE)
    warnings.report_table(found, source.name, request)
    reader = DelimitedReader(decoder, request, found[0], is_framed)
    if not options.format and not options.delimiter and dialect.may_be_spaced(found[0]):
        reader.hint += f". {_SPACES.capitalize()}"
        if any(map(str.isdigit, request.names)):
            request.report.note(source.name, f"the lines were not split at spaces; {_SPACES}")
    return reader


def _preamble(decoder: Decoder) -> bytes:
    size = SAMPLE_BYTES
    while (end := non_data.preamble_length(head := decoder.source.head(size))) is None:
        if len(head) < size or size >= _MOST_PREAMBLE_BYTES:
            return b""
        size *= 4
    return head[:end]


def _candidates(
    decoder: Decoder, request: Request, format: str | None, start: int, is_framed: bool
) -> list[Candidate]:
    """Return the candidate dialects, widening the sample until it has a header and a row."""
    size = SAMPLE_BYTES
    while True:
        sample = decoder.source.head(start + size)[start:]
        sample = non_data.without_frame(sample)[0] if is_framed else sample
        is_whole = len(sample) < size
        found = dialect.candidates(sample, is_whole, "\t" if format == "tsv" else ",", request)
        if (found and len(found[0].rows) > found[0].header.row + 1) or is_whole:
            if found or format is None or not (blank := _empty_rows(sample, request)):
                break
            decoder.skip(blank)
        elif format is None and size >= 2**20:
            break
        elif format and (blank := _empty_rows(sample, request)):
            decoder.skip(blank)
        elif size <= MAX_RECORD_BYTES // 4:
            size *= 4
        elif found:
            break
        else:
            cause = f"the first row has an open quote, or is longer than {RECORD_LIMIT}"
            raise DataError(f"{decoder.source.name}, line {decoder.line:,}: {cause}")
    return found


def _empty_rows(sample: bytes, request: Request) -> bytes:
    """Return the whole lines at the start of the sample that hold only empty fields."""
    delimiters = re.escape(request.options.delimiter or "".join(DELIMITERS)).encode()
    found = re.match(rb'(?:(?:[ %s]|"")*+(?:\r\n|\n|\r(?!\Z)))*+' % delimiters, sample)
    return found[0] if found else b""


def _may_have_stray_rows(header: bytes, rows: bytes, delimiter: bytes) -> bool:
    """Whether a row's second half is empty, or a row may be a subtotal."""
    half = (header.count(delimiter) + 2) // 2
    # Only the first rows and the last are judged.
    text = rows[: 2**16] + rows[-(2**12) :] + b"\n"
    # A search for one byte is far quicker than one for several.
    empties = [b"", b'""'] if b'"' in text else [b""]
    ends = [b"\n", b"\r"] if b"\r" in text else [b"\n"]
    tails = [(delimiter + empty) * half + end for empty in empties for end in ends]
    return any(tail in text for tail in tails) or b"total" in text.lower()


def _has_only_data_rows(
    header: bytes, rows: bytes, delimiter: bytes, dialect: _kernel.Dialect
) -> bool:
    """Whether the text below a header surely has no escape, rule or row that is not data."""
    first = rows.partition(b"\n")[0]
    last = rows[rows.rfind(b"\n", 0, -1) + 1 :]
    if b"\\" in rows or b"\0" in rows or not last.strip():
        return False
    fields = _kernel.first_rows(last, dialect, True, 1, MAX_COLUMNS)[0][0]
    may_be_footnote = is_label([*map(as_text, fields)])
    may_be_header = b"\n" + header.partition(delimiter)[0] + delimiter in rows
    if may_be_footnote or may_be_header or _may_have_stray_rows(header, rows, delimiter):
        return False
    may_be_total = re.search(rb"total|rows?\b|record", (first + last).lower())
    if may_be_total or re.search(rb"--|==|[#`~]", first):
        return False
    for above, below in zip(first.split(delimiter), last.split(delimiter), strict=False):
        if below.lstrip(_SIGNS)[:1].isdigit():
            word = above.lstrip(_SIGNS)
            if word.strip() and not word[:1].isdigit():
                return False
    return True
