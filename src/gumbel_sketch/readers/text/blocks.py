"""Cuts text into blocks of whole records, so that each can be split by any thread."""

import functools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from gumbel_sketch import _kernel, trace
from gumbel_sketch.errors import DataError
from gumbel_sketch.readers.base import MAX_RECORD_BYTES, RECORD_LIMIT, Batch, Request
from gumbel_sketch.readers.sources.source import Source
from gumbel_sketch.readers.text.encoding import Decoder
from gumbel_sketch.readers.text.read_ahead import ReadAhead

BLOCK_BYTES = 2**20
SKIPPED_ROWS = "{rows} could not be read, and went uncounted (--skip-bad-rows)"
SHORT_ROWS = "{rows} ended early; the absent fields count as missing"


class Block(NamedTuple):
    text: memoryview  # In UTF-8.
    line: int  # The number of its first line.
    is_last: bool = False
    # The start of the text after this block, not yet decoded.
    ahead: bytes = b""
    # False if it is known to have no empty row.
    may_have_gaps: bool = True

    @property
    def is_oversized(self) -> bool:
        """Whether it has grown to hold a huge record. Such blocks must not pile up in a queue."""
        return len(self.text) > 4 * BLOCK_BYTES

    def line_at(self, offset: int) -> int:
        return self.line + _kernel.survey(self.text[:offset])[0]

    def _line_of(self, columns: Sequence[_kernel.Column], row: int) -> int | None:
        """Return a row's line, or None if none of its values lies in this block."""
        offsets = (_kernel.offset_in(self.text, column, row) for column in columns)
        return next((self.line_at(offset) for offset in offsets if offset is not None), None)

    def batch(self, names: Sequence[str], columns: Sequence[_kernel.Column]) -> Batch:
        """Return columns that were split from this block as a batch that knows its rows' lines."""
        batch = Batch(zip(names, columns, strict=True))
        batch.line_of = functools.partial(self._line_of, [*batch.values()])
        return batch

    def before(self, offset: int) -> "Block":
        return Block(self.text[:offset], self.line)

    def after(self, offset: int) -> "Block":
        return Block(self.text[offset:], self.line_at(offset), self.is_last, self.ahead)

    def line_starting(self, mark: bytes) -> int | None:
        """Return the offset of the first line that begins with `mark`, if any."""
        # With the mark first, the search runs as fast as for plain text.
        found = re.search(rb"%s(?<![^\r\n]%s)" % (re.escape(mark), re.escape(mark)), self.text)
        return found.start() if found else None


def blocks(
    decoder: Decoder, dialect: _kernel.Dialect, request: Request, tail: int = 0
) -> Iterator[Block]:
    """Yield the rest of the text in blocks, of which the last has at least `tail` bytes."""
    source, line = decoder.source, decoder.line
    rest = memoryview(b"")
    has_ended = False
    # How many of the bytes that were last read came straight from the file, and are unchanged.
    verbatim = 0
    read_ahead = None
    if request.errands and not trace.is_plain():
        # Longer ranges would leave the cache, and shorter ones spend more of their time in Python.
        read_ahead = ReadAhead(request.errands, request.threads, dialect, 3 * BLOCK_BYTES, tail)
    while not has_ended:
        if read_ahead and verbatim > len(rest) and (file := source.file):
            for each in read_ahead.ranges(file, len(rest)):
                decoded = each.text if each.is_ascii else decoder.convert(each.text, line)
                yield Block(decoded, line, False, each.ahead, each.has_gaps)
                line, rest = line + each.lines, rest[:0]
        # Room for the longest record allowed, with its CRLF.
        size = min(max(BLOCK_BYTES, 2 * len(rest)), MAX_RECORD_BYTES + 2)
        if source.has_ended:
            size = min(size, len(rest) + len(source.head(size)) + 1)
        text = memoryview(_kernel.room(size))
        text[: len(rest)] = rest
        is_from_file = source.file is not None
        filled = len(rest) + source.readinto(text[len(rest) :])
        verbatim, rest = filled - len(rest) if is_from_file else 0, text[:0]
        has_ended = filled < size and source.is_exhausted
        text, held = text[:filled], 0 if source.is_live else tail
        end = filled if has_ended else _end_of_records(text, dialect, held)
        lines, is_ascii, has_nul = _kernel.survey(text[:end])
        if has_nul or (end < filled and text[end] == 0):
            text, verbatim = decoder.without_nuls(text, line), 0
            end = len(text) if has_ended else _end_of_records(text, dialect, held)
            lines, is_ascii, _ = _kernel.survey(text[:end])
        if end == 0 and len(text) > MAX_RECORD_BYTES + 1:
            rest = _after_long_line(text, decoder, request, line)
            line, verbatim = line + 1, 0
            continue
        text, rest = text[:end], text[end:]
        if end:
            decoded = text if is_ascii else decoder.convert(text, line)
            yield Block(decoded, line, has_ended, bytes(rest[:tail]))
        line += lines


def rewrite(decoder: Decoder, request: Request, change: Callable[[bytes], bytes]) -> None:
    """Make the decoder give change(lines) for each block, in which an LF ends each line.

    The change must keep the number of lines, so that errors still name the right one.
    """
    beneath = decoder.undecoded()

    def chunks() -> Iterator[bytes]:
        for block in blocks(beneath, _kernel.Dialect(), request):
            yield change(bytes(block.text).replace(b"\r\n", b"\n").replace(b"\r", b"\n"))

    decoder.source = Source.of_chunks(decoder.source, filter(None, chunks()))


def _end_of_records(text: memoryview, dialect: _kernel.Dialect, tail: int) -> int:
    """Return where the last whole record ends, leaving `tail` bytes after it if that can be."""
    end = _kernel.whole_records(text[:-tail], dialect) if 0 < tail < len(text) else 0
    return end or _kernel.whole_records(text, dialect)


def _after_long_line(text: memoryview, decoder: Decoder, request: Request, line: int) -> memoryview:
    """Refuse the record that fills `text`, or else drop its first line."""
    line_end = re.compile(rb"\n" if request.options.raw else rb"\r\n?|\n")
    found = line_end.search(text)
    name = decoder.source.name
    if not request.options.skip_bad_rows:
        cause = (
            f"a quote is still open after {RECORD_LIMIT}; if quotes are plain text, "
            "give --quote none"
            if found
            else f"the line is longer than {RECORD_LIMIT}"
        )
        raise DataError(f"{name}, line {line:,}: {cause}; --skip-bad-rows passes over it")
    request.report.note(name, SKIPPED_ROWS, 1)
    while not found and (text := memoryview(decoder.source.take(BLOCK_BYTES))):
        found = line_end.search(text)
    return text[found.end() :] if found else text
