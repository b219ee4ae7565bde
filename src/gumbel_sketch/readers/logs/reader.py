"""Reads a log by a layout: that of --log-format, a built-in one, or the common or combined one.

A sample checks that the fields hold what the layout says. Any one line may be odd, so the majority
decides.
"""

import copy
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

from gumbel_sketch import _kernel, trace
from gumbel_sketch.errors import DataError
from gumbel_sketch.places.place import Place
from gumbel_sketch.readers.base import Batch, Job, Reader, Request
from gumbel_sketch.readers.formats import FORMATS
from gumbel_sketch.readers.logs import layout as layouts
from gumbel_sketch.readers.logs import messages
from gumbel_sketch.readers.logs.layout import FieldPart, LineLayout
from gumbel_sketch.readers.logs.lines import LineReader
from gumbel_sketch.readers.text.blocks import Block
from gumbel_sketch.readers.text.encoding import Decoder, first_lines
from gumbel_sketch.readers.text.siblings import small_sibling_contents

_PROXY = (
    "the log has X-Forwarded-For addresses, so 'ip' may be a proxy's; the column 'forwarded' "
    "holds the clients behind it"
)

ADDRESS = rb"(?:\d{1,3}(?:\.\d{1,3}){3}|(?=[^\s,]*::|(?:\w+:){7})[\da-fA-F:.]+(?:%\w+)?)"
HOST = rb"(?:[\w-]+\.)*[\w-]*[A-Za-z_][\w-]*\.?"
_CLIENT = rb"%s|%s|unix:" % (ADDRESS, HOST)
_STATUS = rb"[1-5]\d\d|00\d|0|-1"
# The second form is what servers write for a scanner's binary bytes.
_REQUEST = rb"[A-Z_-]+ .+|.*\\[xn].*"

COLUMNS = ("ip", "user", "time", "method", "path", "query", "status", "bytes", "referrer", "agent")
# The kernel finds the client within the first field, line by line.
_ACCESS_LAYOUT = (
    '$_ [$time_local] "$request" $status ${bytes}$... "$http_referer" "$http_user_agent" "$_next"'
)
_BEFORE_TIME, _AFTER_AGENT = FieldPart(0), FieldPart(7)
_ADVICE = "give the layout from the server's configuration with --log-format"
_SHIFTED = f"other fields stand where the combined format has it; {_ADVICE}"
_MORE_ADDRESSES = (
    "the lines end in more addresses than 'ip' has, so that may be a proxy's; for the column "
    f"'forwarded', {_ADVICE}"
)
_NO_HOST = "the first syslog lines name no host, so 'host' is missing in them"
_NO_CLIENT = f"a dash stands where the combined format has the client; {_ADVICE}"
_AGENT = rb"(?!HTTP/)[A-Za-z][\w.-]*/\d"


def mismatch(values: Iterable[bytes], pattern: bytes) -> bytes | None:
    """Return a value that does not match, if most of the non-empty values do not."""
    counts = Counter(filter(None, values))
    is_like = re.compile(pattern).fullmatch
    odd = [value for value in counts if not is_like(value)]
    return odd[0] if 2 * sum(counts[value] for value in odd) > counts.total() else None


def count_matching(values: Iterable[bytes], pattern: bytes) -> int:
    return sum(1 for _ in filter(re.compile(pattern).fullmatch, values))


class Sample:
    """A log's first lines, as a layout splits them."""

    def __init__(self, name: str, text: bytes, layout: LineLayout) -> None:
        self._name = name
        self.text = text
        self._layout = layout
        rows = self.split(FieldPart(0))
        self.rows, self.misfits = len(rows.columns[0]), len(rows.misfits)

    def split(self, part: FieldPart) -> _kernel.LogRows:
        return _kernel.split_layout(self.text, 0, self._layout.compiled, [part], 0)

    def values(self, part: FieldPart) -> list[bytes]:
        """Return a field's value in each row, which is empty where it is missing."""
        offsets, data, _ = _kernel.texts_of(self.split(part).columns[0])
        return [data[a:b] for a, b in itertools.pairwise(memoryview(offsets).cast("q"))]

    def error(self, cause: str, advice: str) -> DataError:
        return DataError(f"{self._name}: in most lines, {cause}; {advice}")

    def expect_in_place(self, parts: Mapping[str, FieldPart], advice: str) -> None:
        """Raise an error if the client, status, request or user is not where expected."""

        def expect(what: str, values: Iterable[bytes], pattern: bytes) -> None:
            if odd := mismatch(values, pattern):
                shown = odd[:60].decode(errors="backslashreplace")
                raise self.error(f"text such as {shown!r} stands in place of {what}", advice)

        if "ip" in parts:
            expect("the client", self.values(parts["ip"]), _CLIENT)
        statuses = self.values(parts["status"]) if "status" in parts else [b""] * self.rows
        expect("the status", statuses, _STATUS)
        if (index := self._layout.index_of("request")) is not None:
            answered = zip(self.values(FieldPart(index)), statuses, strict=True)
            # What the server refused may be anything.
            expect("the request", (r for r, status in answered if status[:1] != b"4"), _REQUEST)
        if (index := self._layout.index_of("remote_user")) is not None:
            expect("the user", self.values(FieldPart(index)), rb"(?!- ).*(?<! -)")
        if "forwarded" in parts:
            lists = self.values(FieldPart(parts["forwarded"].field))
            # In a few lines among dashes, it is a scanner's doing.
            lists = [each or b"unknown" for each in lists]
            expect("X-Forwarded-For", lists, rb".*(?:unknown|%s).*" % ADDRESS)


class LayoutReader(LineReader):
    _odd_note = (
        "in {rows}, the client is no address or host, or has forwarded addresses beside it, or the "
        "fields are not where the layout has them; if they are shifted, give the right --log-format"
    )
    is_stock = False

    def __init__(
        self,
        decoder: Decoder,
        request: Request,
        layout: LineLayout,
        parts: Mapping[str, FieldPart],
    ) -> None:
        super().__init__(decoder, request)
        self.columns = list(parts)
        self._layout = layout
        self._parts = parts
        # By column, a note that is given if it is asked for.
        self.warnings: dict[str, str] = {}

    def _misfit_cause(self, reached: int) -> str:
        options, name = self._request.options, self._layout.variables[reached].name
        if options.log_format:
            return f"the line does not fit --log-format, at the field {name!r}"
        if options.format == "log":
            return "the line is not in the common or combined log format; give --log-format"
        return f"the line does not fit the format {options.format}; --log-format reads others"

    def with_same_header(
        self, place: Place, wanted: Sequence[str], counted: Sequence[str] | None
    ) -> tuple[Reader, Job] | None:
        """Read a small log after a stock one without detecting its format, if it is stock too."""
        options = self._request.options
        if not self.is_stock or options.skip_lines or options.encoding:
            return None
        data = small_sibling_contents(place, self.name)
        if not data or b"\0" in data or not data.isascii():
            return None
        if not _kernel.is_stock_log(first_lines(data)):
            return None
        trace.say(f"{self.name}: quick path: later logs in the stock layout are read as it is")
        self._request.report.advance(place.size() or 0)
        reader = copy.copy(self)
        reader.name = place.name
        [job] = reader._jobs([Block(memoryview(data), 1)], wanted)
        return reader, job

    def jobs(self, wanted: Sequence[str], counted: Sequence[str] | None) -> Iterator[Job]:
        return self._jobs(self._blocks(), wanted)

    def _jobs(self, blocks: Iterable[Block], wanted: Sequence[str]) -> Iterator[Job]:
        names = list(wanted)
        self._messages = messages.of_format(self._request.options.format, wanted)
        for name in filter(self.warnings.get, wanted):
            self._note(self.warnings[name])
        looks_for_proxy = (
            "ip" in names
            and "forwarded" in self._parts
            and self._parts["forwarded"] not in map(self._parts.get, names)
        )
        if looks_for_proxy:
            names.append("forwarded")
        parts, seed = [self._parts[name] for name in names], self._request.seed
        has_own_time = "time" in names and self._layout.time_fields
        if has_own_time:
            # No column has a name that begins with a space.
            names += [f" {index}" for index in self._layout.time_fields]
            parts += map(FieldPart, self._layout.time_fields)

        def split(text: memoryview, start: int) -> tuple[_kernel.LogRows, list[str]]:
            return _kernel.split_layout(text, start, self._layout.compiled, parts, seed), names

        self._has_seen_proxy = False
        for block in blocks:
            batches = self._batches(block, split)
            batches = map(self._with_whole_time, batches) if has_own_time else batches
            yield self._job(block, map(self._noting_proxy, batches) if looks_for_proxy else batches)

    def _with_whole_time(self, batch: Batch) -> Batch:
        """Join the fields that hold a part of the time, and tell its parser how to read them."""
        time, *others = (batch.pop(f" {index}") for index in self._layout.time_fields)
        for other in others:
            time = _kernel.spaced_column(time, other, self._request.seed)
        time.origin = f"format:{self._layout.time_format}" if self._layout.time_format else ""
        batch["time"] = time
        return batch

    def _noting_proxy(self, batch: Batch) -> Batch:
        forwarded = batch.pop("forwarded")
        if not self._has_seen_proxy and _kernel.GREATER in _kernel.compare_hashes(forwarded, []):
            self._has_seen_proxy = True
            self._note(_PROXY)
        return batch


def open_log_format(decoder: Decoder, request: Request) -> Reader:
    """Open a log with the layout of --log-format."""
    layout = layouts.from_option(request.options.log_format or "")
    parts = dict(layout.columns)
    # Apache's users often log the header in place of the client.
    if "ip" not in parts and "forwarded" in parts:
        parts = {"ip": parts["forwarded"], **parts}
    sample = Sample(decoder.source.name, decoder.sample(), layout)
    sample.expect_in_place(layout.columns, "check --log-format against the server's configuration")
    return LayoutReader(decoder, request, layout, parts)


def open_builtin(decoder: Decoder, request: Request) -> Reader:
    """Open a log with whichever of its format's layouts fits the most lines."""
    name, text = decoder.source.name, decoder.sample()
    best = min(
        FORMATS[request.options.format or ""].layouts,
        key=lambda each: Sample(name, text, layouts.builtin(each)).misfits,
    )
    trace.say(f"{name}: the layout is {best}")
    layout = layouts.builtin(best)
    reader = LayoutReader(decoder, request, layout, layout.columns)
    host = layout.columns.get("host")
    if host and host.part == "sender":
        hosts = Sample(name, text, layout).values(host)
        if hosts and not any(hosts):
            reader.warnings["host"] = _NO_HOST
    return reader


def open_access_log(decoder: Decoder, request: Request) -> Reader:
    """Open a web server's log in the common or combined format, or one close to them."""
    name, text, layout = decoder.source.name, decoder.sample(), layouts.builtin(_ACCESS_LAYOUT)
    # The checks below take longer than reading a small file does.
    if not trace.is_plain() and _kernel.is_stock_log(text):
        trace.say(f"{name}: quick path: the first lines are all in the stock combined layout")
        front = {"ip": FieldPart(0, "client"), "user": FieldPart(0, "user")}
        reader = _access_reader(decoder, request, layout.columns | front, [])
        reader.is_stock = True
        return reader
    sample = Sample(name, text, layout)
    if sample.misfits > sample.rows and 2 * text.count(b'] "') > sample.rows + sample.misfits:
        raise sample.error("the fields are not those of the common or combined format", _ADVICE)
    parts = layout.columns | _parts_before_time(sample)
    sample.expect_in_place(parts, _ADVICE)
    _expect_one_client(sample, parts["ip"])
    unreadable = dict.fromkeys(_shifted_columns(sample, parts), _SHIFTED)
    if _lacks_client(sample, parts["ip"]):
        unreadable |= dict.fromkeys(["ip", "host"], _NO_CLIENT)
    hosts = sample.values(parts["host"])
    extra = ["host"] if any(hosts) and not mismatch(hosts, HOST + b"|" + ADDRESS) else []
    if _has_forwarded(sample):
        parts["forwarded"] = _AFTER_AGENT._replace(part="forwarded")
        extra.append("forwarded")
    reader = _access_reader(decoder, request, parts, extra)
    reader.unreadable = unreadable
    if "forwarded" not in extra and _has_more_addresses_after_agent(sample, parts["ip"]):
        reader.warnings["ip"] = _MORE_ADDRESSES
    return reader


def _access_reader(
    decoder: Decoder, request: Request, parts: dict[str, FieldPart], extra: list[str]
) -> LayoutReader:
    more = " and ".join(extra) or "no more"
    trace.say(f"{decoder.source.name}: the layout is common or combined, with {more}")
    own = {name: parts[name] for name in (*COLUMNS, *extra)}
    reader = LayoutReader(decoder, request, layouts.builtin(_ACCESS_LAYOUT), own)
    # A count of all the columns, or of whole rows, means the same whichever of these a log has.
    reader.columns, reader.parent_columns = list(COLUMNS), extra
    reader.hint = f". For the log's other fields, {_ADVICE}"
    return reader


def _parts_before_time(sample: Sample) -> dict[str, FieldPart]:
    """Find where the client, the host and the user stand in the text before the time."""
    fronts = sample.values(_BEFORE_TIME)
    client = rb"\[?%s\]?(?::\d+)?" % ADDRESS
    longer = [front for front in fronts if front.count(b" ") > 2]
    first = count_matching(longer, rb"%s (?!- )\S+ \S+ \S+" % ADDRESS)
    second = count_matching(longer, rb"\S+ %s \S+ \S+" % client)
    with_port = count_matching(fronts, rb"(?:.* )?(?:[\d.]+:\d+|\S+:\d{5}) \S+ \S+")
    ip, host = "client", "virtual_host"
    leading = count_matching(longer, rb"%s (?!- )\S+ \S+ \S+" % client)
    if 2 * leading > sample.rows and (first > second or not second):
        ip, host = "first_client", "second_host"
    elif 2 * with_port > sample.rows:
        ip = "client_with_port"
    elif 2 * sum(map(bool, sample.values(FieldPart(0, host)))) > sample.rows:
        ip = "hosted_client"
    # lighttpd has the host where others have the ident.
    if 2 * count_matching(fronts, rb"%s (?=\S*\.)%s(?::\d+)? \S+" % (client, HOST)) > sample.rows:
        host = "second_host"
    return {"ip": FieldPart(0, ip), "user": FieldPart(0, "user"), "host": FieldPart(0, host)}


def _expect_one_client(sample: Sample, ip: FieldPart) -> None:
    """Refuse lines with two addresses, as either may be a proxy's, unless the first is fixed."""
    clients = sample.values(ip)
    ambiguous_lines, firsts = 0, set()
    # What syslog puts in front, a virtual host with its port, and all but the first of a list.
    ignored = re.compile(rb"^.*: |^\S+:\d+ (?=\S+ \S+ )|, *[^\s,)]+")
    find_addresses = re.compile(rb"(?<![\w.:-])%s(?![\w.-])" % ADDRESS).findall
    for front, client in zip(sample.values(_BEFORE_TIME), clients, strict=True):
        if front != client + b" - -":
            addresses = find_addresses(ignored.sub(b"", front))
            if others := [each for each in addresses if not each.startswith(client)]:
                ambiguous_lines += 1
                firsts.add(others[0] if front.startswith(others[0]) else client)
    if 2 * ambiguous_lines > sample.rows and not (len(firsts) == 1 < len(set(clients))):
        raise sample.error("a second address stands beside the client's", _ADVICE)


def _lacks_client(sample: Sample, ip: FieldPart) -> bool:
    """Whether the client is always missing, or mostly missing while an address stands nearby."""
    clients = sample.values(ip)
    fronts = zip(sample.values(_BEFORE_TIME), clients, strict=True)
    elsewhere = count_matching(
        (front for front, client in fronts if not client), rb".*%s.*" % ADDRESS
    )
    return bool(clients) and (not any(clients) or 2 * elsewhere > sample.rows)


def _shifted_columns(sample: Sample, parts: dict[str, FieldPart]) -> list[str]:
    """Return the columns that cannot be trusted, though client, request and status can."""
    checks = {"user": rb"(?!- ).*(?<! -)", "bytes": rb"\d+"}
    shifted = [name for name, like in checks.items() if mismatch(sample.values(parts[name]), like)]
    agents = sample.values(parts["agent"])
    anywhere = len(re.findall(rb' "%s[^\r\n]*' % _AGENT, sample.text))
    if (
        2 * count_matching(agents, _AGENT + b".*") < anywhere
        or 2 * count_matching(agents, rb"https?://\S*|[\d.]+|%s" % ADDRESS) > sample.rows
        or 2 * sample.split(parts["agent"]).odd_rows > sample.rows
    ):
        shifted += ["referrer", "agent"]
    return shifted


def _has_forwarded(sample: Sample) -> bool:
    """Whether X-Forwarded-For follows the agent, as in nginx's default configuration.

    An upstream's address may stand there too, but it has a port.
    """
    lists = sample.values(_AFTER_AGENT)
    if any(lists):
        return not mismatch(lists, rb"unknown|%s|.*%s,.*|.*, *%s" % (ADDRESS, ADDRESS, ADDRESS))
    return 2 * len(re.findall(rb'\d "[^"]*" "[^"]*" "-"', sample.text)) > sample.rows


def _has_more_addresses_after_agent(sample: Sample, ip: FieldPart) -> bool:
    """Whether more distinct addresses follow the agent than the client's field holds.

    X-Forwarded-For may stand anywhere there. Upstreams are few, and have ports.
    """
    tails = re.findall(rb'" \d+ [\d-]+ "[^"\n]*" "[^"\n]*"( [^\r\n]+)', sample.text)
    if not tails:
        return False
    behind = re.findall(rb'[ "=(\[](%s)(?![\w.:])' % ADDRESS, b"".join(tails))
    return len(set(behind)) > len(set(sample.values(ip)))
