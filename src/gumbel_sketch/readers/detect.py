"""Opens a file as what it is: by its content first, and by its name where content cannot tell."""

import os
import re
from collections.abc import Callable, Iterator
from importlib import import_module

from gumbel_sketch import _kernel, trace
from gumbel_sketch.errors import DataError
from gumbel_sketch.notes import shell_word
from gumbel_sketch.readers.base import EmptyReader, Reader, Request
from gumbel_sketch.readers.formats import FORMATS
from gumbel_sketch.readers.logs import detection
from gumbel_sketch.readers.sources import compression, lakes, paths
from gumbel_sketch.readers.sources.source import Source
from gumbel_sketch.readers.text.encoding import SAMPLE_BYTES, Decoder

_MOST_LAYERS = 4
# Controls that text has no use for. Hive separates fields with 1 to 3, and others with 28 to 31.
_BINARY_BYTES = bytes([0, 4, 5, 6, *range(14, 26)])

_MARKUP = rb"(?i)(?:\xef\xbb\xbf)?\s*(?:<[!?a-z]|MIME-Version:)"
# Formats that are known but not read here, each with the way to count it.
_UNSUPPORTED = {
    rb"Obj\x01": "an Avro file; pipe it in: fastavro {} | gumbel count",
    rb"SQLite format 3\0": (
        "an SQLite database; pipe a table in: "
        "sqlite3 -csv -header {} 'SELECT * FROM NAME' | gumbel count"
    ),
    rb"(?s).{8}DUCK.\0\0\0": (
        "a DuckDB database; pipe a table in: duckdb -csv {} 'FROM NAME' | gumbel count"
    ),
    rb"(?s)(?=[^\0]{0,256}\0).{257}ustar": (
        "a tar archive; unpack it, or pipe it in: tar -xOf {} | gumbel count"
    ),
}


def readers(item: paths.Input, request: Request) -> Iterator[Reader]:
    """Yield a reader for the file's table, or one for each member of a zip archive."""
    place = item.place
    if place.is_folder() or lakes.is_iceberg_metadata(place):
        from gumbel_sketch.readers.columnar.lakes import DeltaReader, IcebergReader

        lake = DeltaReader if place.is_folder() else IcebergReader
        trace.say(f"{place.name}: read as a table of {lake.kind}")
        yield lake(Source(place.name, lambda target: 0, place), request)
        return
    with Source.of_place(place, request.report.advance, request.is_live) as source:
        yield from _readers(source, request)


def _readers(source: Source, request: Request, layers: int = 0) -> Iterator[Reader]:
    """Yield the source's readers. `layers` counts the compressions and archives around it."""
    if layers > _MOST_LAYERS:
        raise DataError(f"{source.name}: it is compressed more than {_MOST_LAYERS} times over")
    if inner := compression.decompressed(source):
        yield from _readers(inner, request, layers + 1)
        return
    head = source.head(16)
    if not head:
        yield EmptyReader(source.name)
    elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        source.is_live = False
        yield from _zip_readers(source, request, layers)
    elif head.startswith(_kernel.MAGIC):
        raise DataError(f"{source.name} is a saved sketch, not data; use gumbel merge or inspect")
    else:
        with request.report.explaining(source.name):
            reader = _reader(source, request, head)
        reader.is_compressed = layers > 0
        yield reader


def _reader(source: Source, request: Request, head: bytes) -> Reader:
    options = request.options
    plain_name = re.sub(r"(\.(gz|gzip|zst|zstd|bz2|xz))+$", "", source.name.lower())
    suffix = os.path.splitext(plain_name)[1]
    if not (options.format or options.raw) and (cause := _unsupported_format(source, suffix)):
        raise DataError(cause)
    by_content = next((n for n, f in FORMATS.items() if f.magic and re.match(f.magic, head)), None)
    by_suffix = next((n for n, f in FORMATS.items() if suffix in f.suffixes), None)
    name = options.format or by_content or by_suffix
    if name and FORMATS[name].magic:
        # The libraries for the binary formats take a short read for the end.
        source.is_live = False
        return _import_reader(name, FORMATS[name].reader, source)(source, request)
    if options.format == "tsv" and not options.delimiter:
        request = request._replace(options=options._replace(delimiter="\t"))
    return _text_reader(Decoder(source, request), request, name, suffix)


def _text_reader(decoder: Decoder, request: Request, name: str | None, suffix: str) -> Reader:
    options = request.options
    decoder.skip_lines(options.skip_lines or 0)
    decoder.drop_nuls_from_sample()
    is_named_json = name in ("json", "jsonl") and not (options.regex or options.log_format)
    if is_named_json and not decoder.source.head(64).lstrip().startswith((b"{", b"[")):
        detection.unwrap_json(decoder, request)
    if options.regex is None and (options.log_format or options.format == "log"):
        name = detection.unwrapped_format(decoder, request) or "log"
    elif options.regex is None and not options.format:
        name = _detect_format(decoder, request, name, suffix)
    if options.regex is not None:
        how, reader = "lines, by --regex", "logs.regex.RegexReader"
    elif options.log_format:
        how, reader = "a log, by --log-format", "logs.reader.open_log_format"
    elif options.delimiter == "whitespace" and name in (None, "csv", "tsv"):
        how, reader = "words", "logs.whitespace.WordReader"
    elif options.delimiter == " " and name in (None, "csv", "tsv"):
        how, reader = "text that spaces split", "logs.whitespace.open_spaced"
    else:
        # Text that nothing names may be a table, and the reader of tables judges that.
        how, reader = name or "text", FORMATS[name or "csv"].reader
    request = request._replace(options=options._replace(format=name))
    opened = _import_reader(how, reader, decoder.source)(decoder, request)
    if name is None and re.search(rb"GET |POST | HTTP/", decoder.source.head(1024)):
        opened.hint += ". If it is a server's log, give its layout with --log-format"
    return opened


def _import_reader(how: str, path: str, source: Source) -> Callable[..., Reader]:
    """Import and return the reader at this dotted path, and trace the choice."""
    trace.say(f"{source.name}: read as {how}")
    module, _, attribute = path.rpartition(".")
    reader: Callable[..., Reader] = getattr(import_module(f".{module}", __package__), attribute)
    return reader


def _detect_format(
    decoder: Decoder, request: Request, named: str | None, suffix: str
) -> str | None:
    """Return the text's format, or None if unknown. `named` is the one its suffix gives."""
    options, head = request.options, decoder.source.head(SAMPLE_BYTES)
    if options.raw:
        return "lines"
    is_asked = request.names or options.no_bots
    if named is None and options.header is None:
        if detection.names_its_fields(head) and (is_asked or suffix != ".log"):
            return "w3c"
        if (
            is_asked
            and not options.delimiter
            and (log := detection.unwrapped_format(decoder, request))
        ):
            return log
    # A stray control byte in a long text is a value's own; binary files are full of them.
    controls = len(head) - len(head.translate(None, _BINARY_BYTES))
    if controls > len(head) // 100 + 1 or re.match(rb"%PDF-\d", head):
        raise DataError(
            f"{decoder.source.name} is binary, and in no format that is known here; "
            "if it is text, give --encoding, --format or --raw"
        )
    is_csv = options.delimiter or options.header is not None
    if not is_csv and _looks_like_json(head, is_named_table=named is not None):
        return "json"
    return "lines" if suffix == ".log" and not (is_csv or is_asked) else named


def _looks_like_json(head: bytes, is_named_table: bool) -> bool:
    if detection.begins_with_object(head):
        return True
    if is_named_table or not re.match(rb"\s*\[", head):
        return False
    from gumbel_sketch.readers.json.reader import is_json

    return is_json(head)


def _zip_readers(source: Source, request: Request, layers: int) -> Iterator[Reader]:
    from gumbel_sketch.readers.sources import archives

    with archives.opened(source) as archive:
        if archives.is_workbook(archive):
            yield _import_reader("excel", FORMATS["excel"].reader, source)(source, request)
        else:
            for member in archives.members(source, archive, request.report):
                yield from _readers(member, request, layers + 1)


def _unsupported_format(source: Source, suffix: str) -> str | None:
    """Return the error message for a format that is known but not read here."""
    head = source.head(512)
    # Compiling the patterns would take longer than counting a small text file.
    is_binary = len(head.translate(None, bytes(range(9)))) < len(head)
    found = next(
        (text for mark, text in _UNSUPPORTED.items() if is_binary and re.match(mark, head)), None
    )
    # Web applications export pages under such names, which Excel opens without a word.
    plain = head.replace(b"\0", b"").lstrip(b"\xff\xfe")
    if suffix in (".xls", ".xlsx") and re.match(_MARKUP, plain):
        kind = "XML" if b"<workbook" in plain.lower() else "HTML"
        found = (
            f"really {kind}, not a workbook; open it in a spreadsheet program, and save it as .xlsx"
        )
    if found is None:
        return None

    return f"{source.name} is {found.format(shell_word(source.name) if source.place else 'FILE')}"
