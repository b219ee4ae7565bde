"""Tells from the first lines which log a text is, and takes off what wraps its lines."""

import re

from gumbel_sketch import _kernel, trace
from gumbel_sketch.names import folded
from gumbel_sketch.readers.base import Request
from gumbel_sketch.readers.formats import FORMATS
from gumbel_sketch.readers.logs import messages
from gumbel_sketch.readers.text.encoding import SAMPLE_BYTES, Decoder

_MOST_LINES = 200
# A log's pattern matches early in a line, and some patterns take quadratic time.
_MOST_LINE_BYTES = 2**13
_CONTAINERS = ("cri", "docker")
_SYSLOG_COLUMNS = (
    "time",
    "host",
    "app",
    "pid",
    "message",
    "priority",
    "message_id",
    "structured_data",
)
_OBJECT = rb'[ \t]*\{\s*"[^\n]*"\s*:'


def names_its_fields(head: bytes) -> bool:
    directive = rb"(?:#[^\r\n]*\s+)*?#(?:Fields:|fields\t)[^\r\n]"
    return head.startswith(b"#") and re.match(directive, head) is not None


def begins_with_object(head: bytes) -> bool:
    """Whether the text begins with a JSON object, or with an array of them."""
    return re.match(rb'\s*(\[\s*)?\{\s*("[^\n]*"\s*:|\})', head) is not None


def unwrapped_format(decoder: Decoder, request: Request) -> str | None:
    """Return the kind of log, and take off a wrapper or a prefix around a known format."""
    if not trace.is_plain() and _kernel.is_stock_log(decoder.sample()):
        return "log"
    head = decoder.source.head(SAMPLE_BYTES)
    name = _format_of(head, request)
    if name in _CONTAINERS:
        return _format_in_container(decoder, request, name)
    if _is_settled(name, request) or begins_with_object(head):
        return name
    # A server that starts may write more messages than the lines that are judged.
    if (rows := messages.after_first_messages(head)) != head:
        inner = "json" if begins_with_object(rows) else _format_of(rows, request)
        name = name if inner in (None, *_CONTAINERS) else inner
    # A layout that the user gives describes the whole line.
    if _is_settled(name, request) or request.options.log_format:
        return name
    # Compiling the prefixes would take longer than counting a small table.
    if name == "syslog" or b" |" in head or b" {" in head:
        return _format_after_prefix(decoder, request) or name
    return name


def unwrap_json(decoder: Decoder, request: Request) -> None:
    """Take off a prefix, if there is one, in a file that is said to be JSON."""
    from gumbel_sketch.readers.logs import prefixes

    if found := prefixes.of_most_lines(decoder.sample()):
        prefixes.take_off(found[0], decoder, request, keeps_only_json=True)


def _format_in_container(decoder: Decoder, request: Request, wrapper: str) -> str | None:
    from gumbel_sketch.readers.logs import containers

    within = containers.inner_sample(decoder, request, wrapper)
    inner = "json" if begins_with_object(within) else _format_of(within, request)
    if not request.options.log_format and inner in (None, *_CONTAINERS):
        return wrapper
    trace.say(f"{decoder.source.name}: the wrapper of {wrapper} is taken off")
    containers.unwrap(decoder, request, wrapper)
    return inner


def _is_settled(format: str | None, request: Request) -> bool:
    """Whether a format is known, and no other is to be sought within its lines.

    Syslog carries other logs. It is meant itself if its own columns are all that is asked for.
    """
    if format != "syslog":
        return format is not None
    options = request.options
    asked = [*request.names, *([options.agent or "agent"] if options.no_bots else [])]
    return all(name.isdigit() or folded(name) in _SYSLOG_COLUMNS for name in asked)


def _format_after_prefix(decoder: Decoder, request: Request) -> str | None:
    from gumbel_sketch.readers.logs import prefixes

    head = decoder.sample()
    if not (found := prefixes.of_most_lines(head)) or _asks_for_table(head, request):
        return None
    prefix, within = found
    inner = _format_of(within, request) or ("json" if _holds_json(within, request) else None)
    if inner in (None, *_CONTAINERS):
        return None
    prefixes.take_off(prefix, decoder, request, keeps_only_json=inner == "json")
    return inner


def _asks_for_table(head: bytes, request: Request) -> bool:
    """Whether the names are those of a table with bars between its columns, or its numbers."""
    lines = head[:4096].decode(errors="replace").splitlines()
    cells = {folded(cell) for line in lines if "{" not in line for cell in line.split("|")}
    return any(name.isdigit() or folded(name) in cells for name in request.names)


def _holds_json(text: bytes, request: Request) -> bool:
    """Whether most lines are JSON objects, or some are and have a key that is asked for."""
    lines = text.splitlines()
    records = [*filter(re.compile(_OBJECT).match, lines)]
    keys = (name.rpartition(".")[2].encode(errors="surrogateescape") for name in request.names)
    joined = b"".join(records)
    return 2 * len(records) > len(lines) or any(key + b'"' in joined for key in keys)


def _format_of(head: bytes, request: Request) -> str | None:
    """Return the kind of log that most of these first lines look like, if any."""
    if names_its_fields(head):
        return "w3c"
    lines = [line[:_MOST_LINE_BYTES] for line in head.splitlines()[:_MOST_LINES] if line.strip()]
    text, options = b"".join(map(bytes.lstrip, lines)), request.options
    candidates = [name for name, format in FORMATS.items() if format.pattern]
    if not (options.format or options.log_format):
        # Compiling the patterns would take longer than counting a small table.
        unindented = sum(not line[:1].isspace() for line in lines)
        if text.startswith(b"{") or max(text.count(b" ") // 3, text.count(b"=")) < unindented:
            return None
        # Any text has a first column, so numbers do not show that a log's columns are meant.
        if all(map(str.isdigit, request.names)) and not options.no_bots:
            candidates = ["log"]
    # The first format that has most of the lines once its messages are left out.
    among_messages = None
    for name in candidates:
        is_like = re.compile(FORMATS[name].pattern).match
        others = [line for line in lines if not is_like(line.lstrip())]
        rows = len(lines) - len(others)
        if rows > len(others):
            return name if _is_settled(name, request) else among_messages or name
        if rows and not among_messages and rows > len(messages.without(others, name)):
            among_messages = name
    return among_messages
