"""Notices ids and addresses that an export has spelled in several ways, or has rounded.

No value is hashed differently for that. A warning names the --derive or --null that mends it.
"""

import re
from collections.abc import Iterator

from gumbel_sketch import _kernel, names
from gumbel_sketch._kernel import Column
from gumbel_sketch.derived.expression import spelled
from gumbel_sketch.notes import shell_word
from gumbel_sketch.readers.base import Reader
from gumbel_sketch.readers.text.header import NULL_MARKERS
from gumbel_sketch.values.columns import describe_as_text

_ID_NAME = (
    r"ids?\b|_id_|uuid|user|visitor|customer|account|member|cookie|session|device|e-?mail|client|login|owner|author"
    r"|\bip\b|_ip\b|addr|phone|key\b"
)
# Where these are no ids, their spellings and their words are as they should be.
_MEASURE_NAME = (
    r"price|amount|cost|total|sum|mass|weight|size|length|rate|ratio|rating|score|temp|flops|value"
    r"|version|energy|count\b|type|kind|word|token|operator|sign|grade"
)
# Servers are told apart by their ports.
_SERVER_NAME = r"upstream|server|backend|dest|dst|target|endpoint|socket|listen|port|dns"
_PLACEHOLDERS = ("-", "undefined", "null", "NULL", "None")
_ADDRESSES = {"address", "ipv6", "respelled ipv6", "mapped", "port", "list"}


class DamageWatch:
    """Keeps an example of each shape in a sample of a column: see kernel/columns/shapes.hpp."""

    def __init__(self) -> None:
        # By the folded name of the column: its name, and for each shape a value and its file.
        self._seen: dict[str, tuple[str, dict[str, tuple[str, str]]]] = {}

    def see(self, name: str, column: Column, reader: Reader) -> None:
        _, shapes = self._seen.setdefault(names.folded(name), (name, {}))
        for shape, row in _kernel.shapes(column):
            # The readers of text and sheets have a note of their own on those.
            if shape not in shapes and not (reader.blank_is_missing and shape in NULL_MARKERS):
                shapes[shape] = describe_as_text(column, row), reader.name

    def merge(self, later: "DamageWatch") -> None:
        for folded, (name, shapes) in later._seen.items():
            own_name, own = self._seen.get(folded, (name, {}))
            self._seen[folded] = own_name, shapes | own

    def warnings(self) -> Iterator[str]:
        for name, shapes in self._seen.values():
            for shape, cause, advice in _faults(name, set(shapes)):
                value, file = shapes[shape]
                yield f"{file}: {name!r} {cause.replace('{value}', value)}; {advice}"


def _faults(name: str, shapes: set[str]) -> Iterator[tuple[str, str, str]]:
    """Give each shape that is a fault in this column, with its cause and what to do."""

    def mended_by(function: str) -> str:
        return f"give --derive {shell_word(f'{name}={function}({spelled(name)})')}"

    is_id = re.search(_ID_NAME, names.folded(name)) is not None
    may_be_id = is_id or not re.search(_MEASURE_NAME, names.folded(name))
    is_client = not re.search(_SERVER_NAME, names.folded(name))
    if may_be_id and "fraction" not in shapes:
        if "long point zero" in shapes or (
            "point zero" in shapes and (is_id or shapes & {"whole", "long whole"})
        ):
            shape = "long point zero" if "long point zero" in shapes else "point zero"
            cause = (
                "has whole numbers with a decimal point, such as {value}, which is another value"
            )
            yield shape, f"{cause} than its digits alone", mended_by("id")
        again = "export them again as text, since no flag can bring back the digits"
        if "exponent" in shapes:
            yield "exponent", "has ids that were rounded to {value}, so several count as one", again
        if "large double" in shapes or ("large single" in shapes and is_id):
            shape = "large double" if "large double" in shapes else "large single"
            cause = "holds numbers such as {value} as floats, which round away their last digits"
            yield shape, f"{cause}, so several may count as one", again
    if {"uuid bytes", "uuid"} <= shapes or {"uuid bytes", "capital uuid"} <= shapes:
        yield (
            "uuid bytes",
            "has UUIDs as 16 bytes here, and as text too, so each may count twice",
            mended_by("id"),
        )
    elif {"capital uuid", "uuid"} <= shapes:
        yield (
            "capital uuid",
            "has UUIDs in capitals and in lower case, so each may count twice",
            mended_by("id"),
        )
    if "list" in shapes and is_client:
        cause = "has lists of addresses such as {value}, so a client counts once for each proxy"
        yield "list", cause, f"for the first address, {mended_by('ip')}"
    elif "port" in shapes and is_client:
        cause = "has addresses with ports, such as {value}, so a client counts once for each port"
        yield "port", cause, mended_by("ip")
    elif {"mapped", "address"} <= shapes or {"respelled ipv6", "ipv6"} <= shapes:
        shape = "mapped" if {"mapped", "address"} <= shapes else "respelled ipv6"
        yield (
            shape,
            "spells addresses in two ways, as in {value}, so each may count twice",
            mended_by("ip"),
        )
    # A dash is also a sign, so more must point to ids.
    has_ids = is_id or shapes & {"long whole", "uuid", "code", *_ADDRESSES}
    for text in (text for text in _PLACEHOLDERS if text in shapes):
        if may_be_id and (has_ids or text in ("undefined", "null")):
            advice = f"if it means missing, give {shell_word(f'--null={text}')}"
            yield text, "has {value}, which is counted as one value", advice
