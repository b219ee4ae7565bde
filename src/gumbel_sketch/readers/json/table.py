"""JSON records as a table, with dotted paths for nested fields."""

import itertools
import json
from collections.abc import Iterator, Sequence
from typing import Any

from gumbel_sketch.errors import DataError
from gumbel_sketch.readers.base import Job, Request, Table
from gumbel_sketch.readers.json.records import Document, line_records
from gumbel_sketch.readers.text.encoding import Decoder
from gumbel_sketch.values.columns import object_keys

Record = dict[str, Any]

# The column of records that are not objects.
BARE_COLUMN = "value"
# Objects that use IDs as keys have no end of fields.
MAX_FIELDS = 2000
_ABSENT = object()
_ONE_RECORD = (
    "one JSON object, and so one record; if the rows lie within it, pass them on as an array "
    "(jq .data, or orient='records' in pandas)"
)


class JsonTable(Table):
    is_open_ended = True

    def __init__(self, decoder: Decoder, request: Request, line: int) -> None:
        super().__init__(decoder.source.name, [])
        self._seed = request.seed
        if _is_line_by_line(decoder.source.head(2**16)):
            parts = line_records(decoder, request, line)
        else:
            parts = Document(decoder, line).records()
        batches = filter(None, map(_as_objects, parts))
        first = list(itertools.islice(batches, 1))
        if first and len(first[0]) == 1:
            first += itertools.islice(batches, 1)
            if len(first) == 1 and any(type(v) in (list, dict) for v in first[0][0].values()):
                self.hint = f". It is {_ONE_RECORD}"
                request.report.note(self.name, f"this is {_ONE_RECORD}")
        self._batches = itertools.chain(first, batches)
        leaves: dict[str, None] = {}
        branches: dict[str, None] = {}
        for record in first[0][:1000] if first else []:
            _find_paths(record, "", leaves, branches)
        self.columns = [path for path in leaves if path not in branches]
        self.branches = list(branches)

    def jobs(self, wanted: Sequence[str], counted: Sequence[str] | None) -> Iterator[Job]:
        leaves = dict.fromkeys(wanted)
        # A field is only reported once it has been seen, so that a misspelt one can be told.
        seen: set[str] = set()
        filled: set[str] = set()
        branches: dict[str, None] = {}
        for records in self._batches:
            if counted is None:
                for record in records:
                    _find_paths(record, "", leaves, branches)
                if len(leaves) > MAX_FIELDS:
                    cause = (
                        f"there are more than {MAX_FIELDS:,} fields; name those to count with -c"
                    )
                    raise DataError(f"{self.name}: {cause}{self.hint}")
            step = max(2**18 // max(len(leaves), 1), 1)
            for start in range(0, len(records), step):
                part = records[start : start + step]
                batch = {}
                for path in leaves:
                    if path not in seen and any(
                        _field(r, path, _ABSENT) is not _ABSENT for r in part
                    ):
                        seen.add(path)
                    values = _column(part, path, keep_objects=counted is not None)
                    batch[path] = object_keys(values, self._seed)
                    if batch[path].format != "n":
                        filled.add(path)
                yield [batch]
        self.absent = [path for path in wanted if path not in seen]
        self.hollow = [path for path in branches if path not in filled]


def _is_line_by_line(head: bytes) -> bool:
    first, _, rest = head.lstrip().replace(b"\r", b"\n").partition(b"\n")
    if first.startswith(b"["):
        # Rows written as arrays, one to a line; not one array, nor several arrays of objects.
        return bool(rest.strip()) and b"{" not in first[:8] and _parses(first)
    # An object laid out over several lines leaves its first line open, and indents the next.
    is_laid_out = first.rstrip().endswith((b"{", b"[", b",")) and not rest.lstrip(b"\n").startswith(
        b"{"
    )
    return not (first.startswith(b"{") and is_laid_out and rest.strip())


def _parses(data: bytes) -> bool:
    try:
        json.loads(data.decode("latin-1"))
    except (ValueError, RecursionError):
        return False
    return True


def is_json(head: bytes) -> bool:
    """For text that begins with "[": whether it is an array, and not a log's "[time] message"."""
    first = head.lstrip().splitlines()[0]
    return (
        _parses(head)
        or (len(head) >= 2**16 and _parses(head[: head.rfind(b",")] + b"]"))
        or (b"," in first and _parses(first))
    )


def _as_objects(records: list[Any]) -> list[Record]:
    if set(map(type, records)) <= {dict}:
        return records
    return [r if isinstance(r, dict) else {BARE_COLUMN: r} for r in records if r is not None]


def _find_paths(
    record: Record, prefix: str, leaves: dict[str, None], branches: dict[str, None]
) -> None:
    for key, value in record.items():
        if type(value) is dict:
            branches[prefix + key] = None
            _find_paths(value, f"{prefix}{key}.", leaves, branches)
        else:
            leaves[prefix + key] = None


def _field(record: Record, path: str, default: object = None) -> Any:
    """A key may itself hold dots, so each dot is tried as a step."""
    if path in record:
        return record[path]
    dot = -1
    while (dot := path.find(".", dot + 1)) >= 0:
        inner = record.get(path[:dot])
        if (
            type(inner) is dict
            and (found := _field(inner, path[dot + 1 :], _ABSENT)) is not _ABSENT
        ):
            return found
    return default


def _column(records: list[Record], path: str, keep_objects: bool) -> list[object]:
    if "." in path:
        values = [_field(record, path) for record in records]
    else:
        values = [record.get(path) for record in records]
    if set(map(type, values)).isdisjoint((dict, list)):
        return values
    # Where every field is counted, an object's own fields are columns already.
    return [None if type(v) is dict and not keep_objects else _as_value(v) for v in values]


def _as_value(value: Any) -> object:
    """The keys of an object have no order, so it counts as its (key, value) pairs, sorted."""
    if type(value) is dict:
        return [(key, _as_value(value[key])) for key in sorted(value)]
    return [_as_value(item) for item in value] if type(value) is list else value
