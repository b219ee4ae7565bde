"""Streams the records out of JSON Lines, a JSON array, or JSON values one after another."""

import json
import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from gumbel_sketch import _kernel
from gumbel_sketch.errors import DataError
from gumbel_sketch.readers.base import MAX_RECORD_BYTES, RECORD_LIMIT, Request
from gumbel_sketch.readers.text import blocks
from gumbel_sketch.readers.text.encoding import Decoder

MAX_DEPTH = 128
_TOO_DEEP = f"it is nested deeper than the limit of {MAX_DEPTH}"
_SPACE = re.compile(r"[ \t\r\n\ufeff]*")


def _number(text: str) -> float | Decimal:
    """A double, as a program wrote it; but a number that no double could have given stays exact."""
    if len(text) <= 18 and "e" not in text and "E" not in text:
        return float(text)
    exact = Decimal(text)
    digits = "".join(map(str, exact.as_tuple().digits)).rstrip("0")
    is_long_id = text.endswith(".0") and len(text) > 18
    if abs(exact.adjusted()) > 10_000:
        raise ValueError(f"the number {text[:40]} is out of range")
    nearest = float(text)
    is_in_range = abs(nearest) != float("inf") and (nearest != 0 or not digits)
    return nearest if len(digits) <= 17 and is_in_range and not is_long_id else exact


_DECODER = json.JSONDecoder(parse_float=_number)


def parse(text: str, start: int = 0) -> tuple[Any, int]:
    """One value and where it ends. Raises ValueError."""
    try:
        value, end = _DECODER.raw_decode(text, start)
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None
    except ArithmeticError:
        raise ValueError("a number is out of range") from None
    if end - start > 2 * MAX_DEPTH and (
        text.count("[", start, end) + text.count("{", start, end) > MAX_DEPTH
    ):
        _check_depth(value)
    return value, end


def _check_depth(value: Any) -> None:
    level = [value]
    for _ in range(MAX_DEPTH + 1):
        level = [item for item in level if isinstance(item, dict | list)]
        if not level:
            return
        level = [x for item in level for x in (item.values() if isinstance(item, dict) else item)]
    raise ValueError(_TOO_DEEP)


def _cause(error: ValueError) -> str:
    return f"broken JSON: {error.msg if isinstance(error, json.JSONDecodeError) else error}"


def line_records(decoder: Decoder, request: Request, line: int) -> Iterator[list[Any]]:
    name = decoder.source.name
    for block in blocks.blocks(decoder, _kernel.Dialect(), request, line):
        # Unlike str.splitlines, this leaves alone the separators that JSON allows in a string.
        lines = bytes(block.text).splitlines()
        if (records := _plain_lines(lines)) is not None:
            yield records
            continue
        records = []
        for number, data in enumerate(lines, block.line):
            if not (text := data.decode(errors="surrogateescape").strip(" \t\ufeff\x1a")):
                continue
            try:
                record, end = parse(text)
                records.append(record) if end == len(text) else records.extend(_several(text))
            except ValueError as error:
                if not request.options.skip_bad_rows:
                    advice = "--skip-bad-rows passes over such lines"
                    raise DataError(f"{name}, line {number:,}: {_cause(error)}; {advice}") from None
                request.report.note(name, blocks.SKIPPED, 1)
        yield records


def _plain_lines(lines: list[bytes]) -> list[Any] | None:
    """The records, with little Python work for each, if every line is one shallow value alone."""
    if max(map(len, lines), default=0) > 2 * MAX_DEPTH and any(
        line.count(b"[") + line.count(b"{") > MAX_DEPTH for line in lines
    ):
        return None
    try:
        texts = list(map(bytes.decode, filter(None, lines)))
        parsed = list(map(_DECODER.raw_decode, texts))
    except (ValueError, ArithmeticError):
        return None
    is_whole = [end for _, end in parsed] == list(map(len, texts))
    return [record for record, _ in parsed] if is_whole else None


def _several(text: str) -> list[Any]:
    """Objects side by side on a line, as when a file with no last newline is joined to another."""
    records, end = [], 0
    while end < len(text):
        if text[end] != "{":
            raise ValueError("text follows the value")
        record, end = parse(text, end)
        records.append(record)
        end = _skip_space(text, end)
    return records


def _skip_space(text: str, start: int) -> int:
    found = _SPACE.match(text, start)
    return found.end() if found else start


class Document:
    """JSON that is not bound to lines. An array at the top gives its elements."""

    def __init__(self, decoder: Decoder, line: int) -> None:
        self._decoder = decoder
        self._text = ""
        self._at = 0
        self._line = line  # Of the start of _text.
        self._has_ended = False

    def records(self) -> Iterator[list[Any]]:
        batch: list[Any] = []
        text = self._text
        for record in self._each_record():
            batch.append(record)
            if self._text is not text:
                yield batch
                batch, text = [], self._text
        yield batch

    def _each_record(self) -> Iterator[Any]:
        while mark := self._peek():
            if mark != "[":
                yield self._value()
                continue
            self._at += 1
            is_first = True
            while (mark := self._peek()) != "]":
                if not mark or (mark != "," and not is_first):
                    cause = "expected ',' or ']'" if mark else "the array is never closed"
                    raise self._error(f"broken JSON: {cause}", self._at)
                self._at += not is_first
                is_first = False
                self._peek()
                yield self._value()
            self._at += 1

    def _peek(self) -> str:
        """The next character that is not a space, or nothing at the end."""
        while (at := _skip_space(self._text, self._at)) == len(self._text) and not self._has_ended:
            self._at = at
            self._read_more()
        self._at = at
        return self._text[at : at + 1]

    def _value(self) -> Any:
        while True:
            # Near the end of what has been read, a fault or a whole number may be only a cut.
            safe = len(self._text) - 16
            try:
                value, end = parse(self._text, self._at)
                if end < safe or self._has_ended:
                    self._at = end
                    return value
            except json.JSONDecodeError as error:
                if self._has_ended or (error.pos < safe and "Unterminated" not in error.msg):
                    raise self._error(_cause(error), error.pos) from None
            except ValueError as error:
                raise self._error(_cause(error), self._at) from None
            self._read_more()

    def _read_more(self) -> None:
        self._line = self._line_at(self._at)
        self._text, self._at = self._text[self._at :], 0
        if len(self._text) > MAX_RECORD_BYTES:
            raise self._error(f"a record is longer than {RECORD_LIMIT}", 0)
        source = self._decoder.source
        size = max(blocks.BLOCK_BYTES, min(len(self._text), MAX_RECORD_BYTES - len(self._text)))
        data = source.take(size)
        # Finish the last character, which has up to three more bytes.
        for _ in range(3):
            data += (
                source.take(1) if source.head(1) >= b"\x80" and source.head(1) < b"\xc0" else b""
            )
        self._has_ended = not data
        if not data.isascii():
            data = bytes(self._decoder.convert(memoryview(data), self._line_at(len(self._text))))
        self._text += data.decode(errors="surrogateescape")

    def _line_at(self, position: int) -> int:
        return self._line + self._text.count("\n", 0, position)

    def _error(self, cause: str, position: int) -> DataError:
        return DataError(f"{self._decoder.source.name}, line {self._line_at(position):,}: {cause}")
