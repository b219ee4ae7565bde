"""Groups as Python objects, ready to be shown. Common keys need neither NumPy nor pyarrow."""

import contextlib
import heapq
import itertools
import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from gumbel_sketch.grouped.listing import Listing, Part

_TEXTS, _INTEGERS = {"u", "U", "vu"}, {*"csilCSI", ""}
_PREVIEW_ROWS = 10


class Rows(NamedTuple):
    """Some results for one counted column, with a list for each field."""

    label: str
    keys: Sequence[Sequence[object]]
    estimates: Sequence[float]
    lows: Sequence[float]
    highs: Sequence[float]

    def rounded(self) -> list[list[int]]:
        """Whole numbers, with the bounds moved outwards."""
        return [
            list(map(round, self.estimates)),
            list(map(math.floor, self.lows)),
            list(map(math.ceil, self.highs)),
        ]

    @property
    def exact(self) -> Iterator[bool]:
        return map(operator.eq, self.lows, self.highs)


def of(listing: Listing) -> Iterator[Rows]:
    readers = [key_reader(listing, field) for field in range(len(listing.keys))]
    for part in listing.parts():
        if len(part.numbers):
            yield Rows(part.label, [read(part) for read in readers], *part.figures())


def largest(parts: Iterable[Rows], count: int) -> Iterator[Rows]:
    """Each column's largest groups; among equals, those first in order."""
    for label, own in itertools.groupby(parts, operator.attrgetter("label")):
        groups = (row for rows in own for row in zip(*rows[2:], *rows.keys, strict=True))
        estimates, lows, highs, *keys = zip(
            *heapq.nlargest(count, groups, operator.itemgetter(0)), strict=True
        )
        yield Rows(label, keys, estimates, lows, highs)


def each_group(table: Listing) -> Iterator[tuple[Any, int]]:
    """The key and the number of each group that the table has now."""
    readers = [key_reader(table, field) for field in range(len(table.keys))]
    return (
        (key[0] if len(key) == 1 else tuple(key), group)
        for part in list(table.parts())
        for group, *key in zip(part.numbers, *(read(part) for read in readers), strict=True)
    )


def key_reader(listing: Listing, field: int) -> Callable[[Part], list[Any]]:
    """A function that gives one key column of a part, in one type for all parts."""
    formats = listing.formats[field] - {"n"}

    def plain(part: Part) -> Any:
        return part.key_index.plain_keys(field, part.numbers, not formats <= _INTEGERS)

    def dates(part: Part) -> Any:
        from datetime import date

        # Python's dates run from the year 1 to 9999.
        with contextlib.suppress(TypeError, ValueError):
            return [text and date.fromisoformat(text) for text in plain(part)]

    is_plain = formats <= _TEXTS or formats <= _INTEGERS
    read = plain if is_plain else dates if formats == {"tdD"} else None
    if read and all(read(part) is not None for part in listing.key_parts()):
        return read
    from gumbel_sketch.grouped.key_arrays import KeyArray, common_type

    kind = common_type(listing, field)
    return lambda part: KeyArray(part, field).to_list(kind)


def as_text(key: Any) -> str:
    if isinstance(key, bytes):
        return key.decode(errors="surrogateescape")
    if isinstance(key, bool):
        return str(key).lower()
    return key.isoformat() if hasattr(key, "isoformat") else str(key)


def in_words(estimate: float, low: float, high: float) -> str:
    doubt = "exact" if low == high else f"95% interval {math.floor(low):,} to {math.ceil(high):,}"
    return f"{round(estimate):,} ({doubt})"


def as_cells(
    names: Sequence[str], parts: Iterable[Rows], labelled: bool = True
) -> Iterator[list[str]]:
    """A table for people to read, with its headings first."""
    yield [*names, *["column"] * labelled, "distinct", "95% interval"]
    for rows in parts:
        for *key, count, low, high, is_exact in zip(
            *rows.keys, *rows.rounded(), rows.exact, strict=True
        ):
            shown = ["(missing)" if part is None else as_text(part) for part in key]
            interval = "exact" if is_exact else f"{low:,} to {high:,}"
            yield [*shown, *[rows.label or "-"] * labelled, f"{count:,}", interval]


def as_html(title: str, names: Sequence[str], parts: Iterable[Rows], labelled: bool = True) -> str:
    import html

    def cell(text: str, tag: str) -> str:
        # A notebook would set text between dollar signs as mathematics, unless each stands alone.
        safe = html.escape(text.encode(errors="backslashreplace").decode())
        return f"<{tag}>{safe.replace('$', '<span>$</span>')}</{tag}>"

    header, *body = itertools.islice(as_cells(names, parts, labelled), _PREVIEW_ROWS + 2)
    body[_PREVIEW_ROWS:] = [["…"] * len(header) for _ in body[_PREVIEW_ROWS:]]
    lines = [[cell(text, "th") for text in header], *([cell(t, "td") for t in row] for row in body)]
    table = "".join(f"<tr>{''.join(line)}</tr>" for line in lines)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">{cell(title, "p")}<table>{table}</table></div>'
    )
