"""Expands the paths, folders and patterns of a command line to the files that they mean."""

import collections
import os
from collections.abc import Callable, Iterator, Sequence

from gumbel_sketch import trace
from gumbel_sketch.errors import DataError
from gumbel_sketch.places.place import Place, Where
from gumbel_sketch.readers.sources import lakes

STDIN = "-"
IGNORED_NAMES = "names that begin with . _ or ~$ are passed over"
_MOST_FILES_AHEAD = 64
_MOST_BYTES_AHEAD = 2**26


class Input:
    def __init__(self, where: Where, was_found: bool = False, is_unlisted: bool = False) -> None:
        self.place = Place.of(where, may_be_stdin=True)
        self.name = self.place.name
        # Whether a folder or a pattern led to it, and not its own name.
        self.was_found = was_found
        # Whether it is a folder that stands for its files, which will most likely not be read.
        self.is_unlisted = is_unlisted

    def partitions(self) -> dict[str, str | None]:
        return partitions(f"{self.name}/" if self.is_unlisted else self.name)

    def size(self) -> int | None:
        return 0 if self.is_unlisted else self.place.size()

    def files(self) -> list["Input"]:
        return [*_walk(self.place, set(), _skips_nothing)] if self.is_unlisted else [self]


def _skips_nothing(item: Input) -> bool:
    return False


def expand(
    arguments: Sequence[Where],
    tell: Callable[[str], None] = lambda note: None,
    skips: Callable[[Input], bool] = _skips_nothing,
) -> list[Input]:
    """List every file, in a fixed order. All must exist, so a typo shows before work starts.

    A folder that the caller `skips` is left unlisted.
    """
    inputs: list[Input] = []
    lake_tables = lakes.EnclosingTables()
    for given in [
        Place.of(argument, may_be_stdin=True).prefetch_status() for argument in arguments
    ]:
        is_literal = given.exists()
        found_before = len(inputs)
        for place in [given] if is_literal else _matches(given):
            is_folder = place.is_folder()
            if note := lake_tables.check(place, is_named=is_literal and not is_folder):
                tell(note)
            if is_folder:
                inputs += _walk(place.with_listing(), set(), skips)
            else:
                inputs.append(Input(place.prefetch_status(), was_found=not is_literal))
        if len(inputs) == found_before:
            tell(f"there are no files to read in {given.name}; {IGNORED_NAMES}")
    return list({item.place.path: item for item in inputs}.values())


def prefetched(inputs: Sequence[Input]) -> Iterator[Input]:
    """Yield the same files, while the next few are fetched in the background."""
    coming: collections.deque[Input] = collections.deque()
    most_files = 0 if trace.is_plain() else _MOST_FILES_AHEAD
    size = 0
    for item in inputs:
        coming.append(Input(item.place.pin_version(), was_found=item.was_found))
        size += item.place.bytes_ahead()
        while len(coming) > most_files or size > _MOST_BYTES_AHEAD:
            size -= coming[0].place.bytes_ahead()
            yield coming.popleft()
    while coming:
        yield coming.popleft()


def same_file(inputs: Sequence[Input], where: Where) -> list[Input]:
    """Return the inputs that are this regular file, under whatever name."""
    if not (place := Place.of(where)).is_file():
        return []
    identity = place.identity()
    return [item for item in inputs if item.place.identity() == identity]


def is_ignored_name(name: str) -> bool:
    """Whether the name is a hidden file's, a marker such as _SUCCESS, or Excel's lock file."""
    is_hidden = name.startswith((".", "~$")) and name not in (".", "..")
    return is_hidden or (name.startswith("_") and "=" not in name)


def steps(path: str) -> list[str]:
    """Split a path or URL into its names. On Windows, either kind of slash divides them."""
    return path.replace(os.sep, "/").split("/")


def partitions(path: str) -> dict[str, str | None]:
    """Return the columns that Hive-style folders such as day=2024-03-01 give to a file."""
    found: dict[str, str | None] = {}
    for folder in steps(path)[:-1]:
        name, equals, value = folder.partition("=")
        if name and equals:
            is_missing = value == "__HIVE_DEFAULT_PARTITION__"
            if "%" in folder:
                from urllib.parse import unquote

                name, value = unquote(name), unquote(value)
            found[name] = None if is_missing else value
    return found


def _matches(pattern: Place) -> list[Place]:
    if not set(pattern.name) & set("*?["):
        # Let the system say why: the path may be missing, or lie behind a closed folder.
        pattern.size()
    # What the pattern spells out is wanted, even if a wildcard would pass over it.
    spelled = _components(pattern)
    matches = pattern.matches()
    found = [m for m in matches if not any(map(is_ignored_name, _components(m) - spelled))]
    if not found:
        hint = f"; {IGNORED_NAMES}" if matches else ""
        raise DataError(f"{pattern.name}: no such file, and none matches it as a pattern{hint}")
    return found


def _components(place: Place) -> set[str]:
    return set(steps(place.name))


def _walk(folder: Place, ancestors: set[object], skips: Callable[[Input], bool]) -> Iterator[Input]:
    if "=" in folder.name and skips(unlisted := Input(folder, was_found=True, is_unlisted=True)):
        yield unlisted
        return
    if (identity := folder.identity()) in ancestors:
        return
    children = folder.children()
    if not children.keys().isdisjoint(lakes.METADATA_FOLDERS):
        if lakes.is_delta(folder):
            yield Input(folder.prefetch_status(), was_found=True)
            return
        lakes.refuse_table(folder)
    for name, place in children.items():
        if is_ignored_name(name):
            continue
        if place.is_folder():
            yield from _walk(place, ancestors | {identity}, skips)
        else:
            yield Input(place.prefetch_status(), was_found=True)
