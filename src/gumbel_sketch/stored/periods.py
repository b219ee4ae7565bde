"""The periods of a table, and a folder's files, which are named for their first days."""

import collections
import itertools
import re
from collections.abc import Sequence
from datetime import date

from gumbel_sketch import _kernel
from gumbel_sketch.filters.filter import Filter
from gumbel_sketch.filters.pruning import Share
from gumbel_sketch.notes import Notes, shell_word
from gumbel_sketch.settings import NO_GROUP_LIMIT, SECONDS_IN, Period
from gumbel_sketch.table.base import Table
from gumbel_sketch.table.groups import GroupTable
from gumbel_sketch.table.keys import Key
from gumbel_sketch.table.listing import as_numbers
from gumbel_sketch.table.rollup import Rollup, apparent_key
from gumbel_sketch.times.parser import TimeParser
from gumbel_sketch.times.spans import FOREVER, SECOND, Span
from gumbel_sketch.values.rules import Kind

# The name of the period of groups whose time is missing. It sorts after every date.
NO_TIME = "undated"
# For groups whose time is missing, or is a stand-in such as 0001-01-01 or 9999-12-31.
UNDATED = "undated.parquet"
_DATED = re.compile(r"(?!0001|9999)[0-9]{4}-[0-9]{2}-[0-9]{2}\.parquet")
_FIRST, _LAST = date(2, 1, 3), date(9998, 12, 30)


def is_file_name(name: str) -> bool:
    try:
        return name == UNDATED or bool(_DATED.fullmatch(name) and _day(name))
    except ValueError:
        return False


def _day(name: str) -> date:
    return date.fromisoformat(name.removesuffix(".parquet"))


def _numbered(column: _kernel.Column, seed: int) -> tuple[_kernel.KeyIndex, memoryview]:
    """Give a column's distinct values, and for each row the number of its own among them."""
    distinct = _kernel.KeyIndex(seed, 1, NO_GROUP_LIMIT)
    return distinct, as_numbers(distinct.numbers([column], len(column)))


def _grouped(table: GroupTable, names: Sequence[str], places: memoryview) -> dict[str, bytes]:
    groups = collections.defaultdict(list)
    for group, place in zip(as_numbers(table.index.all()), places, strict=True):
        groups[names[place]].append(group)
    return {name: as_numbers(groups[name]).tobytes() for name in sorted(groups)}


def split(table: GroupTable) -> dict[str, bytes]:
    """Give the numbers of the groups that belong in each file."""
    field = table.schema.time_field
    assert field is not None
    key, column = table.keys[field], table.index.key(field, table.index.all())
    if key.period in SECONDS_IN:
        column = key._replace(period=Period.DAY).cut(column, table.seed)
    days, places = _numbered(column, table.seed)
    spelled = (f"{day}.parquet" for day in days.plain_keys(0, days.all(), True) or ())
    return _grouped(table, [name if is_file_name(name) else UNDATED for name in spelled], places)


def _period_names(table: Table) -> tuple[list[str], memoryview] | None:
    """Name a table's periods, and number each group's. A key of dates need not have been cut."""
    if not isinstance(table, GroupTable):
        return None
    field = table.schema.time_field
    if field is None and (field := _date_field(table)) is None:
        return None
    key = table.keys[field]
    times, places = _numbered(table.index.key(field, table.index.all()), table.seed)
    if key.period not in SECONDS_IN:
        return [day or NO_TIME for day in times.plain_keys(0, times.all(), True) or ()], places
    starts = TimeParser(key.name).read_alone(times.key(0, times.all()))
    moments = (starts.moment(row) for row in range(len(times)))
    return [key.name_of(Span(at[0] * SECOND, 0)) if at else NO_TIME for at in moments], places


def names_of(table: Table) -> list[str]:
    """List in order the starts of a table's periods, if it has any."""
    found = _period_names(table)
    return sorted(found[0]) if found else []


def by_period(table: GroupTable) -> dict[str, bytes]:
    """Give the numbers of each period's groups. With no periods, all go under the empty name."""
    if found := _period_names(table):
        return _grouped(table, *found)
    return {"": table.index.all()} if len(table) else {}


def share_of(name: str, where: Filter) -> Share:
    """Tell from its name how many of a file's groups pass a filter that is bound to the table."""
    if not where.tests:
        return Share.NONE if where.is_negated else Share.ALL
    assert where.schema.time_field is not None
    key = where.schema.keys[where.schema.time_field]
    if name != UNDATED:
        return where.share_of(Span.of_days(day := _day(name), key.next_start(day), key.zone))
    dated = Span.of_days(_FIRST, _LAST, None)
    outside = {
        where.share_of(Span(-FOREVER, dated.start)),
        where.share_of(Span(dated.end, FOREVER)),
    }
    # A missing time fails every comparison, so no test on time takes all of this file.
    fails = Share.ALL if where.is_negated else Share.NONE
    return fails if outside == {fails} else Share.PART


def bounds_of(name: str, key: Key) -> str:
    """Spell the flags that choose the periods of one dated file."""
    day = _day(name)
    if (after := key.next_start(day)).toordinal() == day.toordinal() + 1:
        return f"--where {shell_word(f'{key.name}={day}')}"
    return " ".join(f"--where {shell_word(key.name + test)}" for test in (f">={day}", f"<{after}"))


def times_of(table: GroupTable, field: int) -> set[int]:
    """Give the hashes of the values of the key at this position."""
    return set(memoryview(table.index.key(field, table.index.all()).hashes()).cast("Q"))


def at_times(times: set[int], table: GroupTable, field: int) -> bytes:
    """Give the numbers of the groups whose key is one of those that `times_of` gave."""
    groups = table.index.all()
    hashes = memoryview(table.index.key(field, groups).hashes()).cast("Q")
    chosen = itertools.compress(as_numbers(groups), map(times.__contains__, hashes))
    return as_numbers(list(chosen)).tobytes()


def cut_to_days(table: GroupTable, notes: Notes | None = None) -> GroupTable:
    """Mark the table's key of dates as cut to the day, if it has just one and no key is cut."""
    if table.schema.time_field is not None or (field := _date_field(table)) is None:
        return table
    key, column = table.keys[field], table.index.key(field, table.index.all())
    if notes is not None and (
        seen := apparent_key(key, [column], table.seed, TimeParser(key.name))
    ):
        guess = f"the dates in {key.name!r} are kept as days, though each seems to start one"
        notes.note(
            "", f"{guess} {seen.period}; if so, roll them up to {key.name}:{seen.cut_to} first"
        )
    return Rollup(None, {key.name: Period.DAY}).of(table, Notes())


def _date_field(table: GroupTable) -> int | None:
    columns = table.fields(table.index.all())
    dates = [field for field, column in enumerate(columns) if _are_dates(column, table.seed)]
    return dates[0] if len(dates) == 1 else None


def _are_dates(column: _kernel.Column, seed: int) -> bool:
    # A date is held as text. Most other text shows in the first few values that it is none.
    samples = column.slice(0, min(len(column), 100)), column
    has_text = column.kinds() >> Kind.TEXT & 1
    return bool(has_text) and all(Key("", Period.DAY).is_start(each, seed) for each in samples)
