"""Key columns: what is known of each, and how a caller's keys are found."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from gumbel_sketch.columns import is_table, named_columns
from gumbel_sketch.errors import MergeError
from gumbel_sketch.settings import PERIODS
from gumbel_sketch.values import is_a


@dataclasses.dataclass
class Key:
    name: str
    period: str | None = None
    # The Arrow formats in which its values have come. If there is just one, they go back in it.
    formats: set[str] = dataclasses.field(default_factory=set)

    def __post_init__(self) -> None:
        if self.period is not None and self.period not in PERIODS:
            raise ValueError(f"a key can be cut to {', '.join(PERIODS)}, not to {self.period!r}")

    def __str__(self) -> str:
        return f"{self.name}:{self.period}" if self.period else self.name

    def copy(self) -> "Key":
        return Key(self.name, self.period, set(self.formats))

    def coarser(self, period: str | None) -> "Key":
        if period is None:
            return self.copy()
        result = Key(self.name, period)
        if self.period and period not in PERIODS[self.period]:
            raise MergeError(
                f"{self.name!r} was cut to the {self.period}, which does not fit into one "
                f"{period}; count the data again"
            )
        return result


def default_names(count: int) -> list[str]:
    return ["key"] if count == 1 else [f"key_{index + 1}" for index in range(count)]


def is_unnamed(keys: list[Key]) -> bool:
    return [key.name for key in keys] == default_names(len(keys))


def key_sources(keys: Any) -> list[tuple[str, Any]]:
    """The key columns in what a caller passed as `keys`, each with its name."""
    if isinstance(keys, Mapping):
        sources = [(str(name), column) for name, column in keys.items()]
    elif is_table(keys):
        sources = named_columns(keys)
    else:
        columns = _unnamed_columns(keys)
        names = [getattr(column, "name", None) for column in columns]
        if not all(isinstance(name, str) and name for name in names):
            names = [*default_names(len(columns))]
        sources = [(str(name), column) for name, column in zip(names, columns, strict=True)]
    if not sources or len(dict(sources)) < len(sources):
        raise ValueError("give one key column or more, each with a name of its own")
    return sources


def _is_column(value: object) -> bool:
    marks = ("__arrow_c_array__", "__arrow_c_stream__")
    return getattr(value, "ndim", 0) == 1 or any(hasattr(value, mark) for mark in marks)


def _unnamed_columns(keys: Any) -> list[Any]:
    if is_a(keys, "numpy", "ndarray") and keys.ndim == 2:
        return list(keys.T)
    if _is_column(keys) or isinstance(keys, str | bytes) or not hasattr(keys, "__iter__"):
        return [keys]
    items = keys if isinstance(keys, list | tuple) else list(keys)
    if items and isinstance(items[0], tuple):
        if set(map(type, items)) & {str, bytes} or len(set(map(len, items))) > 1:
            raise ValueError("keys that are tuples must all be tuples of one length")
        return list(zip(*items, strict=True))
    if items and all(_is_column(item) or isinstance(item, list | range) for item in items):
        return list(items)
    return [items]
