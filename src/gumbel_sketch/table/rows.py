"""Groups as Python objects, ready to be shown. Common keys need neither NumPy nor pyarrow."""

import itertools
import math
import operator
import struct
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from gumbel_sketch.settings import SECONDS_IN
from gumbel_sketch.table.keys import LABEL, Key
from gumbel_sketch.table.listing import Listing, Part, each_part
from gumbel_sketch.times import zones

_TEXTS, _INTEGERS = {"u", "U", "vu"}, {*"csilCSI", ""}
_PREVIEW_ROWS = 10


class Results(NamedTuple):
    """Some results for one counted column, with a list for each field."""

    label: str
    keys: Sequence[Sequence[object]]
    estimates: Sequence[float]
    lows: Sequence[float]
    highs: Sequence[float]
    # Under --rows, the lists of "rows" and "missing".
    profile: Mapping[str, Sequence[int]] = {}

    def rounded(self) -> list[list[int]]:
        """Give whole numbers, with the bounds moved outwards."""
        return [
            list(map(round, self.estimates)),
            list(map(math.floor, self.lows)),
            list(map(math.ceil, self.highs)),
        ]

    @property
    def exact(self) -> Iterator[bool]:
        return map(operator.eq, self.lows, self.highs)


def of(listing: Listing) -> Iterator[Results]:
    readers = [key_reader(listing, field) for field in range(len(listing.schema.keys))]
    for part, (estimates, lows, highs) in each_part(listing, lambda p: (p, p.shown_figures())):
        if len(part.numbers):
            keys = [_once_each(read, part, field) for field, read in enumerate(readers)]
            yield Results(part.label, keys, estimates, lows, highs, part.profile())


def _once_each(
    read: Callable[[Part], Sequence[object]], part: Part, field: int
) -> Sequence[object]:
    if (found := part.distinct(field)) is None:
        return read(part)
    return list(map(read(found[0]).__getitem__, found[1].tolist()))


def largest(parts: Iterable[Results], count: int) -> Iterator[Results]:
    """Keep each column's largest groups; among equals, those first in order."""
    import heapq

    for label, own in itertools.groupby(parts, operator.attrgetter("label")):
        groups = (
            (rows.estimates[row], rows, row)
            for rows in own
            for row in heapq.nlargest(count, range(len(rows.estimates)), rows.estimates.__getitem__)
        )
        for _, rows, row in heapq.nlargest(count, groups, operator.itemgetter(0)):
            keys = [[field[row]] for field in rows.keys]
            figures = [rows.estimates[row]], [rows.lows[row]], [rows.highs[row]]
            profile = {name: [field[row]] for name, field in rows.profile.items()}
            yield Results(label, keys, *figures, profile)


def each_group(table: Listing) -> Iterator[tuple[object, int]]:
    """Give the key and the number of each group that the table has now."""
    readers = [key_reader(table, field) for field in range(len(table.schema.keys))]
    return (
        (key[0] if len(key) == 1 else tuple(key), group)
        for part in list(table.parts())
        for group, *key in zip(part.numbers, *(read(part) for read in readers), strict=True)
    )


def key_reader(listing: Listing, field: int) -> Callable[[Part], Sequence[object]]:
    """Make a function that gives one key column of a part, in one type for all parts."""
    formats = listing.schema.formats[field] - {"n"}

    def plain(part: Part) -> Sequence[object] | None:
        return part.key_index.plain_keys(field, part.numbers, not formats <= _INTEGERS)

    def dates(part: Part) -> Sequence[object] | None:
        from datetime import date

        if (texts := plain(part)) is None:
            return None
        try:
            return [None if text is None else date.fromisoformat(str(text)) for text in texts]
        except ValueError:
            # Python's dates run from the year 1 to 9999.
            return None

    def instants(part: Part) -> Sequence[object] | None:
        from datetime import UTC, datetime, timedelta

        zone = listing.schema.keys[field].zone
        start = datetime(1970, 1, 1, tzinfo=UTC if zone else None)
        data = part.key_index.encoded_keys(field, part.numbers)[1]
        try:
            times = [start + timedelta(seconds=s) for (s,) in struct.iter_unpack("<xq8x", data)]
            return [time.astimezone(zones.by_name(zone)) for time in times] if zone else times
        except (struct.error, OverflowError):
            # A missing key is shorter than the others, and so fails to unpack.
            return None

    key, read = listing.schema.keys[field], None
    if formats <= _TEXTS or formats <= _INTEGERS:
        read = plain
    elif formats == {"tdD"}:
        read = dates
    elif key.period in SECONDS_IN and formats == {key.format}:
        read = instants
    if read and all(read(part) is not None for part in listing.key_parts(field)):
        return lambda part: read(part) or []
    from gumbel_sketch.table.key_arrays import KeyArray
    from gumbel_sketch.table.key_types import common_type

    kind = common_type(listing, field)
    return lambda part: KeyArray(part, field).to_list(kind)


def as_text(key: object) -> str:
    if isinstance(key, bytes):
        return key.decode(errors="surrogateescape")
    if isinstance(key, bool):
        return str(key).lower()
    return key.isoformat() if hasattr(key, "isoformat") else str(key)


def in_words(estimate: float, low: float, high: float) -> str:
    doubt = "exact" if low == high else f"95% interval {math.floor(low):,} to {math.ceil(high):,}"
    return f"{round(estimate):,} ({doubt})"


def for_people(value: object, key: Key) -> str:
    """Spell a key. An hour shows its offset even in UTC, lest it be taken for local time."""
    if value is None:
        return "(missing)"
    is_bare = key.period in SECONDS_IN and getattr(value, "tzinfo", None) is None
    return f"{as_text(value)}+00:00" if is_bare else as_text(value)


def as_cells(
    keys: Sequence[Key], parts: Iterable[Results], labelled: bool = True
) -> Iterator[list[str]]:
    """Lay out a table for people to read, with its headings first."""
    first = list(itertools.islice(parts := iter(parts), 1))
    profile = [name for rows in first for name in rows.profile]
    heading = [LABEL] if labelled else []
    yield [*(key.name for key in keys), *heading, "distinct", "95% interval", *profile]
    for rows in itertools.chain(first, parts):
        label = [rows.label or "-"] if labelled else []
        for row, (count, low, high, is_exact) in enumerate(
            zip(*rows.rounded(), rows.exact, strict=True)
        ):
            shown = [
                for_people(field[row], key) for field, key in zip(rows.keys, keys, strict=True)
            ]
            interval = "exact" if is_exact else f"{low:,} to {high:,}"
            more = [f"{field[row]:,}" for field in rows.profile.values()]
            yield [*shown, *label, f"{count:,}", interval, *more]


def as_html(
    title: str, keys: Sequence[Key], parts: Iterable[Results], labelled: bool = True
) -> str:
    import html

    def cell(text: str, tag: str) -> str:
        # A notebook would set text between dollar signs as mathematics, unless each stands alone.
        safe = html.escape(text.encode(errors="backslashreplace").decode())
        return f"<{tag}>{safe.replace('$', '<span>$</span>')}</{tag}>"

    header, *body = itertools.islice(as_cells(keys, parts, labelled), _PREVIEW_ROWS + 2)
    if len(body) > _PREVIEW_ROWS:
        body[-1] = ["…"] * len(header)
    lines = [[cell(text, "th") for text in header], *([cell(t, "td") for t in row] for row in body)]
    table = "".join(f"<tr>{''.join(line)}</tr>" for line in lines)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">{cell(title, "p")}<table>{table}</table></div>'
    )
