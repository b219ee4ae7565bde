"""Which of a frame's columns a call reads, and the columns of its result."""

import contextlib
import dataclasses
import difflib
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any, TypeAlias

from gumbel_sketch import settings
from gumbel_sketch.grouped import keys as key_rules
from gumbel_sketch.grouped.keys import FIGURES as FIGURES
from gumbel_sketch.grouped.keys import LABEL as LABEL
from gumbel_sketch.grouped.keys import SKETCH as SKETCH

Names: TypeAlias = str | Sequence[str]
# A result's columns by name. All are Arrow data, but for keys that were asked for as objects.
Result: TypeAlias = dict[Any, Any]

# A host's own GROUP BY has no limit but memory.
NO_GROUP_LIMIT = 2**32 - 1
# The hosts' types for a column itself.
_NOT_NAMES = ("Series", "Expr", "Expression", "Column")


@dataclasses.dataclass(frozen=True)
class Layout:
    """The columns to read: the keys, and then the values or the stored sketches."""

    keys: list[Any]
    values: list[Any]
    # Whether the last key is a table of sketches' record of which column was counted.
    is_labelled: bool = False

    @classmethod
    def for_counting(cls, available: Iterable[Hashable], columns: object, by: object) -> "Layout":
        known = list(available)
        keys = _find(known, by)
        values = _find(known, [n for n in known if n not in keys] if columns is None else columns)
        if not values:
            raise ValueError("there is no column to count")
        return cls(keys, values)

    @classmethod
    def for_merging(cls, available: Iterable[Hashable], by: object, sketch: str) -> "Layout":
        known = list(available)
        keys = [key for key in _find(known, by) if key != LABEL]
        # The union of the sketches of different columns would look like a count, and be none.
        label = _find(known, [LABEL] if LABEL in known and sketch != LABEL else [])
        return cls(keys + label, _find(known, sketch), bool(label))

    @property
    def by(self) -> list[Any]:
        return self.keys[:-1] if self.is_labelled else self.keys

    @property
    def needed(self) -> list[Any]:
        return list(dict.fromkeys(self.keys + self.values))

    @property
    def headings(self) -> list[Any]:
        """The keys' names in the result, with "_key" added to any that the result has taken."""
        # DuckDB and Spark ignore case in names.
        names = key_rules.headings(self.by, (LABEL, *FIGURES, SKETCH), ignore_case=True)
        return names + [LABEL] * self.is_labelled

    def split(self, part: Any) -> tuple[list[Any], list[Any]]:
        """The key columns and the value columns of a pandas, Polars or Arrow table."""
        return [part[name] for name in self.keys], [part[name] for name in self.values]


def _find(known: list[Any], wanted: object) -> list[Any]:
    # A Series would otherwise pass for a list of names.
    if (kind := type(wanted).__name__) in _NOT_NAMES:
        raise TypeError(f"give columns by name, not as a {kind} object")
    names = [] if wanted is None else [wanted]
    if isinstance(wanted, Iterable) and not isinstance(wanted, str):
        names = list(wanted)
    for name in names:
        if (kind := type(name).__name__) in _NOT_NAMES:
            raise TypeError(f"give columns by name, not as {kind} objects")
        if name not in known:
            spelled = [str(column) for column in known]
            close = difflib.get_close_matches(str(name), spelled, 1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            raise ValueError(f"there is no column {name!r}.{hint} Columns: {', '.join(spelled)}")
        if known.count(name) > 1:
            raise ValueError(f"several columns are called {name!r}; rename them")
        if names.count(name) > 1:
            raise ValueError(f"the column {name!r} is named twice")
    return names


def checked_settings(buckets: int | None, seed: int) -> tuple[int, int]:
    """A lazy engine should refuse bad settings at the call, not later on a worker."""
    return settings.choose_buckets(buckets), settings.check_seed(seed)


@contextlib.contextmanager
def blaming(place: str) -> Iterator[None]:
    """Say in which column a value or a stored sketch was refused."""
    try:
        yield
    except (TypeError, ValueError) as error:
        if len(error.args) == 1:
            error.args = (f"{place}: {error}",)
        raise
