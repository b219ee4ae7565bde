"""Finds the rows that are not data: comments, SQL clients' frames, totals and later tables."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gumbel_sketch import _kernel
from gumbel_sketch.readers.base import Request
from gumbel_sketch.readers.text import header as headers
from gumbel_sketch.readers.text.blocks import Block
from gumbel_sketch.readers.text.dialect import DELIMITERS, MAX_COLUMNS, Candidate, as_text
from gumbel_sketch.readers.text.sections import (
    KEEP,
    MOST_GAPS,
    SECTION_ROWS,
    SectionKind,
    Sections,
    is_total,
)

# How much of a file's end is looked at.
TAIL_BYTES = 2**12

_END = rb"[ \t]*(?=[\r\n]|\Z)"
_RULE = rb"[ \t]*(?=[^\r\n]*?(?:---|===|--[,;|+\t ]-))[-=+|:,; \t]+"
_FENCE = rb"(?:```|~~~)\w*"
_ROW_COUNT = (
    rb"[ \t]*(?:\(\d+ (?:rows?|row\(s\))(?: affected)?\)|\d+ rows? in set[^\r\n]*"
    rb"|\d+ (?:rows?|record\(s\)) selected\.?|Time: [\d.,]+ ms[^\r\n]*)"
)
_LINE_START = rb"(?<![^\r\n])"
_FRAME = b"%s(?:%s|%s|%s)%s" % (_LINE_START, _RULE, _FENCE, _ROW_COUNT, _END)
_STRAY_TOTAL = f"passed over a row of totals that does not fit; {KEEP} it"


def preamble_length(head: bytes) -> int | None:
    """Return the length of the leading comments, or None if they go on beyond `head`.

    The last comment is left out, since it may be the header.
    """
    if b"#" not in head:
        return 0
    found = re.match(rb'(?:"?#[^\r\n]*(?:\r\n?|\n)|[ \t,;]*(?:\r\n?|\n))*+', head)
    comments = list(re.finditer(rb"[^\r\n]*#[^\r\n]*", found[0])) if found else []
    if not found or len(comments) < 2:
        return 0
    if not (row := re.compile(rb'(?!"?#)[^\r\n]+').match(head, found.end())):
        return None
    # Colours and hashtags begin with # too, but have as many fields as the rows below.
    delimiter = max((each.encode() for each in DELIMITERS), key=row[0].count)
    likely = [
        line
        for line in comments[:-1]
        if re.match(rb'"?#([#\s!*=-]|$)', line[0])
        or line[0].count(delimiter) != row[0].count(delimiter)
    ]
    return comments[-1].start() if 2 * len(likely) >= len(comments) - 1 else 0


def is_framed(sample: bytes) -> bool:
    """Whether a rule or a fence stands by the header, as SQL clients and Markdown have it."""
    lines = [line for line in sample[: TAIL_BYTES * 4].splitlines()[:12] if line.strip()][:4]
    if not any(re.fullmatch(_RULE + b"|" + _FENCE, line) for line in lines[:2]):
        # Below a title, only a rule of several columns will do.
        return any(re.fullmatch(_RULE, line) and re.search(rb"-[+|]", line) for line in lines)
    return True


def has_row_count(sample: bytes) -> bool:
    return re.search(_LINE_START + _ROW_COUNT + _END, sample) is not None


def without_frame(text: bytes | memoryview) -> tuple[bytes, list[int]]:
    """Return the text with its rules and row counts blanked, and their offsets."""
    starts: list[int] = []

    def blank(found: re.Match[bytes]) -> bytes:
        starts.append(found.start())
        return b" " * len(found[0])

    return re.sub(_FRAME, blank, text), starts


def _last_line(text: memoryview, delimiter: str) -> re.Match[bytes] | None:
    """Find the last line that is not an empty row, if it begins near the end."""
    floor = max(len(text) - TAIL_BYTES, 0)
    tail = bytes(text[floor:]).rstrip(b" \t\r\n" + delimiter.encode())
    start = floor + max(tail.rfind(b"\n"), tail.rfind(b"\r")) + 1
    return re.compile(_LINE_START + rb"([^\r\n]+)").match(text, start) if tail else None


class _Record(NamedTuple):
    fields: list[str]
    end: int


class NonDataFilter:
    """Takes the rows that are not data out of a table's blocks, and adds a note for each."""

    def __init__(self, name: str, candidate: Candidate, is_framed: bool, request: Request) -> None:
        self._name = name
        self._candidate = candidate
        self._is_framed = is_framed
        self._request = request
        self._sections = Sections(name, candidate.first_row, candidate.below, request.report)

    def _note(self, block: Block, offset: int, text: str, count: int = 0) -> None:
        self._request.report.note(self._name, text, count, block.line_at(offset))

    def _rows(self, text: memoryview, most: int, ahead: bytes = b"") -> list[_Record]:
        """Parse up to `most` records from the start, and return the well-formed ones."""
        sample, is_whole = bytes(text[: 2**16]), len(text) <= 2**16
        if is_whole and ahead:
            sample, is_whole = sample + ahead, False
        found = _kernel.first_rows(sample, self._candidate.dialect, is_whole, most, MAX_COLUMNS)
        return [_Record([*map(as_text, fields)], end) for fields, end, flaw in found if not flaw]

    def data_blocks(self, blocks: Iterator[Block]) -> Iterator[Block]:
        for number, block in enumerate(blocks):
            if self._is_framed:
                text, starts = without_frame(block.text)
                self._note_frame(block, starts)
                block = block._replace(text=memoryview(text), may_have_gaps=True)
            rows = self._rows(block.text, 3) if number == 0 else []
            first = next((row for row in rows if headers.used_width(row.fields)), None)
            if first and self._is_stray_total(first.fields):
                self._note(block, 0, _STRAY_TOTAL)
                block = block.after(first.end)
            yield from self._counted_parts(block, number == 0)

    def _counted_parts(self, block: Block, is_first: bool) -> Iterator[Block]:
        """Yield the parts of a block that lie outside the skipped sections."""
        sections, start = self._sections, 0
        gaps = self._gaps(block)
        is_spacing = len(gaps) > MOST_GAPS
        if is_spacing and not is_first and sections.is_counting:
            gaps = []
        for gap in gaps[:MOST_GAPS]:
            found = self._rows(block.text[gap:], SECTION_ROWS, block.ahead)
            rows = [row for row, _ in found if not self._is_footer(row)]
            is_end = block.is_last and bool(found) and gap + found[-1].end == len(block.text)
            section = sections.classify(rows, is_end)
            was_counting = sections.is_counting
            is_plain = was_counting and section in (SectionKind.ROWS, SectionKind.OTHER_ROWS)
            if is_plain or self._is_within_quotes(block, gap):
                continue
            if not was_counting:
                sections.skip(_filled_lines(block.text[start:gap], self._candidate.delimiter))
                start = gap
            sections.enter(section, rows, block.line_at(gap), may_skip=not is_spacing)
            if was_counting and not sections.is_counting:
                yield self._without_footer(block.before(gap).after(start))
                start = gap
        rest = block.after(start) if start else block
        if sections.is_counting:
            yield self._without_footer(rest) if block.is_last else rest
        else:
            sections.skip(_filled_lines(rest.text, self._candidate.delimiter))

    def _gaps(self, block: Block) -> list[int]:
        """Return where runs of empty rows begin, if there is a header of several columns."""
        header = self._candidate.header
        if not (block.may_have_gaps and header.is_present and header.width >= 2):
            return []
        return _kernel.gaps(block.text, self._candidate.delimiter, MOST_GAPS)

    def _note_frame(self, block: Block, starts: Sequence[int]) -> None:
        if starts:
            text = f"passed over {{rows}} of rules, borders or row counts; {KEEP} them"
            self._note(block, starts[0], text, len(starts))

    def _is_within_quotes(self, block: Block, start: int) -> bool:
        return _kernel.whole_records(block.text[: start + 1], self._candidate.dialect) < start

    def _is_stray_total(self, row: Sequence[str]) -> bool:
        width = self._candidate.header.width
        is_stray = len(row) < width or headers.used_width(row) > width
        return is_stray and any(map(is_total, row))

    def _is_footer(self, row: Sequence[str]) -> bool:
        # A later table's header may name a column "total", but a row of totals begins so.
        first = next(filter(str.strip, row), "")
        return (is_total(first) and self._is_stray_total(row)) or _is_row_count(
            "".join(row).encode()
        )

    def _without_footer(self, block: Block) -> Block:
        while last := _last_line(block.text, self._candidate.delimiter):
            start = last.start()
            row = next((row for row, _ in self._rows(block.text[start:], 1)), [])
            is_count = _is_row_count(last[1])
            if not is_count and not self._is_stray_total(row):
                warning = self._sections.warning_for_last_row(row)
                if warning and not self._is_within_quotes(block, start):
                    self._request.report.note(self._name, warning)
                break
            if self._is_within_quotes(block, start):
                break
            if is_count:
                self._note_frame(block, [start])
            else:
                self._note(block, start, _STRAY_TOTAL)
            block = block.before(start)
        return block


def _is_row_count(line: bytes) -> bool:
    return re.fullmatch(_ROW_COUNT + _END, line.rstrip()) is not None


def _filled_lines(text: memoryview, delimiter: str) -> int:
    return len(re.findall(rb"[^\s%s][^\r\n]*" % re.escape(delimiter).encode(), text))
