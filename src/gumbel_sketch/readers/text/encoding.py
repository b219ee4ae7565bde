"""Converts text in any encoding to UTF-8."""

import codecs
import re
from collections.abc import Iterator

from gumbel_sketch import _kernel, trace
from gumbel_sketch.errors import DataError
from gumbel_sketch.readers.base import Request
from gumbel_sketch.readers.sources.source import Source
from gumbel_sketch.readers.text import nuls

SAMPLE_BYTES = 2**16
# UTF-32's little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}


def first_lines(text: bytes, size: int = SAMPLE_BYTES) -> bytes:
    """Return the whole lines within the first `size` bytes, or all of a shorter text."""
    head = text[:size]
    end = max(head.rfind(b"\n"), head.rfind(b"\r")) + 1
    return head[:end] if end and len(head) == size else head


class Decoder:
    """Turns a source into UTF-8, a block of whole lines at a time.

    Where nothing says what the encoding is, the first line that is not ASCII decides between UTF-8
    and Windows-1252. All before it reads the same in both, so it may come as late as it likes.
    """

    def __init__(self, source: Source, request: Request, line: int = 1) -> None:
        self.source = source
        # The number of the next line, until the rows begin to be read.
        self.line = line
        self._report = request.report
        self._is_strict = request.options.encoding is not None
        self._encoding: str | None = None
        self.has_invalid = False
        self._keeps_nuls = request.options.raw or request.options.delimiter == "\0"
        # The last byte that `take` gave.
        self._last_taken = b"\n"
        if request.options.raw:
            self._encoding = "bytes"
            return
        # In UTF-16 a NUL may be half of a character, and UTF-32's byte-order mark has two.
        if not (self._keeps_nuls or self._is_strict) and source.head(4) == bytes(4):
            nuls.skip_at_start(source, self._report, unit=2)
        if encoding := _declared_encoding(source.head(4096), request.options.encoding):
            trace.say(f"{source.name}: the encoding is {encoding}")
            self._encoding = "utf-8"
            if encoding != "utf-8":
                self.source = Source.of_chunks(source, _transcoded(source, encoding))
                self._encoding = "bytes"
        else:
            trace.say(f"{source.name}: the encoding is UTF-8, unless a line shows otherwise")
        if not self._keeps_nuls:
            nuls.skip_at_start(self.source, self._report)
        while self.source.head(3) == codecs.BOM_UTF8:
            self.source.skip(3)

    def undecoded(self) -> "Decoder":
        """Return a decoder of the rest of the source that leaves the encoding as it is."""
        import copy

        other = copy.copy(self)
        other._encoding = "bytes"
        return other

    def drop_nuls_from_sample(self) -> None:
        """Pass over the NULs that begin the next lines, by which the format will be judged."""
        if not self._keeps_nuls:
            nuls.drop_from_head(self.source, SAMPLE_BYTES, self._report, self.line)

    def without_nuls(self, text: memoryview, line: int) -> memoryview:
        """Return text that starts at `line` without the NULs that begin its lines."""
        if self._keeps_nuls:
            return text
        return memoryview(nuls.removed(text, self.source.name, self._report, line))

    def sample(self, size: int = SAMPLE_BYTES) -> bytes:
        """Return the next whole lines, and leave them unread."""
        return first_lines(self.source.head(size), size)

    def skip(self, text: bytes) -> bytes:
        """Drop `text`, which comes next, and return it in UTF-8. It may decide the encoding."""
        lines, is_ascii, _ = _kernel.survey(text)
        decoded = text if is_ascii else bytes(self.convert(memoryview(text), self.line))
        self.source.skip(len(text))
        self.line += lines
        return decoded

    def skip_lines(self, count: int) -> None:
        """Drop the file's first `count` lines, without decoding them."""
        while (left := count + 1 - self.line) > 0 and (head := self.source.head(SAMPLE_BYTES + 1)):
            # The last byte is only looked at, in case it is the LF of a CRLF.
            size = SAMPLE_BYTES + 1 if head[SAMPLE_BYTES - 1 :] == b"\r\n" else SAMPLE_BYTES
            ends = [match.end() for match in re.finditer(rb"\r\n?|\n", head[:size])]
            if len(ends) >= left:
                size = ends[left - 1]
            self.source.skip(size)
            self.line += _kernel.survey(head[:size])[0]

    def convert(self, block: memoryview, line: int) -> memoryview:
        """Return in UTF-8 a block that starts at `line` and is not all ASCII."""
        if self._encoding is None:
            self._decide_encoding(block, line)
        if self._encoding == "windows-1252":
            return memoryview(_from_windows_1252(block).encode())
        if self._encoding == "utf-8" and (at := _first_invalid(block)) is not None:
            line += _kernel.survey(block[:at])[0]
            if self._is_strict:
                cause = f"byte 0x{block[at]:02x} is not UTF-8; check --encoding"
                raise DataError(f"{self.source.name}, line {line:,}: {cause}")
            self._report.note_guess(
                self.source.name,
                line,
                "not valid UTF-8, though the text began so; such values are counted by their "
                "bytes. If the file has another encoding, give --encoding",
            )
            self._encoding, self.has_invalid = "bytes", True
        return block

    def take(self, size: int, line: int) -> bytes:
        """Read about `size` bytes of whole characters, which start at `line`, as UTF-8."""
        data = self._take_without_nuls(size, line)
        # The last character may have up to three more bytes.
        if data[-1:] >= b"\x80":
            data += self.source.take(len(re.split(rb"[^\x80-\xbf]", self.source.head(3))[0]))
        return data if data.isascii() else bytes(self.convert(memoryview(data), line))

    def _take_without_nuls(self, size: int, line: int) -> bytes:
        while b"\0" in (data := self.source.take(size)):
            # The byte before them tells whether these NULs begin a line.
            is_new_line = self._last_taken in b"\r\n"
            before = b"" if is_new_line else b" "
            data = bytes(self.without_nuls(memoryview(before + data), line)[len(before) :])
            if data:
                break
        self._last_taken = data[-1:]
        return data

    def text(self, data: bytes) -> str:
        """Decode a field of a block that `convert` has seen."""
        if self._encoding == "windows-1252":
            return _from_windows_1252(memoryview(data))
        return data.decode(errors="backslashreplace")

    def _decide_encoding(self, block: memoryview, line: int) -> None:
        odd = re.search(rb"[\x80-\xff][^\r\n]*", block)
        assert odd is not None
        self._encoding = "utf-8" if _first_invalid(memoryview(odd[0])) is None else "windows-1252"
        if self._encoding != "utf-8":
            trace.say(f"{self.source.name}: the encoding is Windows-1252")
            line += _kernel.survey(block[: odd.start()])[0]
            text = "not UTF-8, so read as Windows-1252; if that is wrong, give --encoding"
            self._report.note_guess(self.source.name, line, text)


def _declared_encoding(head: bytes, given: str | None) -> str | None:
    """Return the encoding that the user, a byte-order mark or a pattern of zero bytes gives."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if head.startswith(mark)), None)
    # In UTF-16, line ends, digits and Latin letters have their zero byte on one side.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    unmarked = None
    if max(even, odd) > max(4 * min(even, odd), len(head) // 32):
        unmarked = "utf-16-le" if odd > even else "utf-16-be"
        text = head.decode(unmarked, "replace")
        # Short text with a stray NUL has line ends of one byte.
        is_narrow = (
            text.count("\n") < head.count(b"\n") and _first_invalid(memoryview(head)) is None
        )
        if is_narrow or re.search("[\0-\x08\x0e-\x19]", text):
            unmarked = None
    if given is None:
        return marked or unmarked
    name = codecs.lookup(given).name.removesuffix("-sig")
    if name in ("utf-16", "utf-32"):
        return next((e for e in (marked, unmarked) if e and e.startswith(name)), f"{name}-le")
    return name


def _transcoded(source: Source, encoding: str) -> Iterator[bytes]:
    """Yield the source's text in UTF-8, a chunk at a time."""
    decoder = codecs.getincrementaldecoder(encoding)()
    line, has_ended = 1, False
    while not has_ended:
        data = source.take(2**18)
        has_ended = not data
        try:
            text = decoder.decode(data, final=has_ended)
        except UnicodeDecodeError as error:
            line += error.object[: error.start].decode(encoding, "replace").count("\n")
            raise DataError(
                f"{source.name}, line {line:,}: not valid {encoding} ({error.reason}); "
                "give the right --encoding"
            ) from None
        line += text.count("\n")
        if text:
            yield text.encode(errors="surrogatepass")


def _first_invalid(data: memoryview) -> int | None:
    start = 0
    # In steps, since a long line would take four times its size as a str.
    while start < len(data):
        end = start + 2**20
        try:
            start += codecs.utf_8_decode(data[start:end], "strict", end >= len(data))[1]
        except UnicodeDecodeError as error:
            return start + error.start
    return None


def _from_windows_1252(data: memoryview) -> str:
    # Windows maps the five unassigned bytes to control characters; Python's codec refuses them.
    table = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
    return codecs.charmap_decode(data, "strict", table)[0]
