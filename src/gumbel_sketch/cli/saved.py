"""Counts in files: one sketch as its own bytes, several as a Parquet table."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any, NamedTuple

from gumbel_sketch import _kernel, settings, storage
from gumbel_sketch.errors import FormatError, GroupLimitError, MergeError, SketchError, UsageError
from gumbel_sketch.sketch import Sketch
from gumbel_sketch.values import is_a

if TYPE_CHECKING:
    from gumbel_sketch.cli.counting import Counts

_FIRST_PAPER_KIND = 16


class Saved(NamedTuple):
    name: str
    counts: Counts
    is_table: bool = False

    @property
    def first(self) -> Any:
        """One of the counts. All have its keys, size and seed."""
        return next(iter(self.counts.values()))


def is_grouped(count: object) -> bool:
    return is_a(count, "gumbel_sketch.groups.table", "GroupTable")


def is_from_paper(count: object) -> bool:
    return not isinstance(count, Sketch) and not is_grouped(count)


def holds_counts(path: str) -> bool:
    """Whether this is a file that --save or the library wrote."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        magic = file.read(4)
    if magic != b"PAR1":
        return magic == _kernel.MAGIC
    from gumbel_sketch.groups import parquet

    return parquet.is_own_file(path)


def expect_no_data_at(path: str) -> None:
    """With `--save *.csv`, a slip for `--save NAME *.csv`, the first data file would be lost."""
    is_filled = os.path.isfile(path) and os.path.getsize(path) > 0
    if is_filled and not path.endswith(".gsk") and not holds_counts(path):
        raise UsageError(f"{path} exists and is not a saved sketch; remove it, or use another name")


def load(path: str, max_groups: int = settings.DEFAULT_MAX_GROUPS, with_rows: bool = True) -> Saved:
    name = "standard input" if path == "-" else path
    with open(0 if path == "-" else path, "rb", closefd=path != "-") as file:
        # Look first: a data file given by mistake may be far too large to read in.
        magic = file.read(4)
        if magic not in (b"PAR1", _kernel.MAGIC):
            raise FormatError(
                f"{name} is not a saved sketch or table; gumbel count --save makes one"
            )
        try:
            if magic == _kernel.MAGIC:
                return Saved(name, {"": _sketch(magic + file.read())})
            from gumbel_sketch.groups import parquet

            is_file = path != "-" and os.path.isfile(path)
            tables = parquet.read(path if is_file else magic + file.read(), max_groups, with_rows)
        except SketchError as error:
            raise SketchError(f"{name}: {error}") from None
    return Saved(name, {label: t if t.keys else t.total() for label, t in tables.items()}, True)


def _sketch(data: bytes) -> Any:
    if _kernel.unseal(data)[0] < _FIRST_PAPER_KIND:
        return Sketch.from_bytes(data)
    from gumbel_sketch.paper import catalog

    return catalog.from_bytes(data)


def save(path: str, saved: Saved) -> None:
    first = saved.first
    is_single = len(saved.counts) == 1 and not is_grouped(first)
    if is_from_paper(first) and not is_single:
        raise UsageError("the paper's algorithms are saved one to a file; choose a column with -c")
    wants_table = saved.is_table or path.lower().endswith(".parquet")
    with storage.replacing(path) as file:
        if is_single and (is_from_paper(first) or not wants_table):
            file.write(first.to_bytes())
            return
        from gumbel_sketch.groups import parquet
        from gumbel_sketch.groups.table import GroupTable

        counts: dict[str, Any] = saved.counts
        parquet.write(
            file, {k: c if is_grouped(c) else GroupTable.of_sketch(c) for k, c in counts.items()}
        )


def expect_alike(old: Saved, new: Saved) -> None:
    """Refuse two that could not merge, whatever columns they count."""
    a, b = old.first, new.first
    if a.seed != b.seed:
        raise MergeError(
            f"{old.name} was built with seed {a.seed} and {new.name} with seed {b.seed}; "
            "rebuild one with --seed"
        )
    if type(a) is not type(b):
        advice = "; gumbel merge --total drops the keys" if is_grouped(a) or is_grouped(b) else ""
        raise MergeError(f"{old.name} holds {_kind(a)} and {new.name} {_kind(b)}{advice}")


def _kind(count: Any) -> str:
    if is_grouped(count):
        return f"groups by {', '.join(map(str, count.keys))}"
    return f"a paper.{type(count).__name__}" if is_from_paper(count) else "an ungrouped sketch"


def union(old: Saved, new: Saved) -> Saved:
    """Match columns by name, and merge. Both are used up."""
    expect_alike(old, new)
    ours, theirs = _matched(old, new)
    merged: dict[str, Any] = {}
    try:
        # Every column gets one size and one order of keys, as a table of them needs.
        blank = _merged(_blank(old.first), _blank(new.first))
        for label in {**ours, **theirs}:
            result = ours[label] if label in ours else _blank(blank)
            merged[label] = _merged(result, theirs.get(label, blank))
    except GroupLimitError:
        raise
    except SketchError as error:
        raise MergeError(f"cannot merge {old.name} and {new.name}: {error}") from None
    return Saved(old.name, merged, old.is_table or new.is_table)


def _matched(old: Saved, new: Saved) -> tuple[dict[str, Any], dict[str, Any]]:
    from gumbel_sketch.readers.names import match

    ours, theirs = old.counts, new.counts
    for unnamed, other in [(old, new), (new, old)]:
        if "" in unnamed.counts and len(other.counts) > 1 and "" not in other.counts:
            if is_grouped(unnamed.first) and not len(unnamed.first):
                return other.counts, {}
            raise MergeError(
                f"{unnamed.name} does not say which column it counts, and {other.name} counts "
                f"several: {', '.join(other.counts)}"
            )
    if list(ours) == [""] and len(theirs) == 1:
        return dict.fromkeys(theirs, ours[""]), theirs
    if list(theirs) == [""] and len(ours) == 1:
        return ours, dict.fromkeys(ours, theirs[""])
    free = [label for label in ours if label not in theirs]
    renamed = {match(label, free, old.name) or label: count for label, count in theirs.items()}
    return ours, renamed if len(renamed) == len(theirs) else theirs


def _blank(like: Any) -> Any:
    if is_grouped(like):
        return type(like)(like.keys, like.buckets, like.seed, like.max_groups)
    # A file holds one of the paper's sketches, so its blank is never a column of its own.
    return like if is_from_paper(like) else Sketch(buckets=like.buckets, seed=like.seed)


def _merged(a: Any, b: Any) -> Any:
    return a.merged(b) if is_grouped(a) else a | b
