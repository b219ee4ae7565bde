"""From the paths, folders and patterns on a command line to the files they mean."""

import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gumbel_sketch.errors import DataError

STDIN = "-"


class Input(NamedTuple):
    path: str
    # Whether a folder or a pattern led to it, and not its own name.
    was_found: bool = False

    @property
    def name(self) -> str:
        return "standard input" if self.path == STDIN else self.path

    def stat(self) -> os.stat_result:
        return os.fstat(0) if self.path == STDIN else os.stat(self.path)


def expand(arguments: Sequence[str]) -> list[Input]:
    """Every file, in a fixed order. All must exist, so that a slip shows before the work starts."""
    inputs: list[Input] = []
    for argument in arguments:
        is_literal = argument == STDIN or os.path.exists(argument)
        for path in [argument] if is_literal else _matches(argument):
            if path != STDIN and os.path.isdir(path):
                inputs += [Input(found, True) for found in _walk(path, set())]
            else:
                inputs.append(Input(path, not is_literal))
    return list({item.path: item for item in inputs}.values())


def same_file(inputs: Sequence[Input], path: str) -> list[Input]:
    """Those inputs that are the regular file at `path`, under whatever name."""
    if not os.path.isfile(path):
        return []
    status = os.stat(path)
    return [item for item in inputs if os.path.samestat(item.stat(), status)]


def is_passed_over(name: str) -> bool:
    """Hidden files, markers such as _SUCCESS, and the lock files that Excel leaves."""
    return name.startswith((".", "~$")) or (name.startswith("_") and "=" not in name)


def partitions(path: str) -> dict[str, str | None]:
    """The columns that Hive-style folders such as day=2024-03-01 give to a file."""
    found: dict[str, str | None] = {}
    for folder in os.path.dirname(path).replace(os.sep, "/").split("/"):
        name, equals, value = folder.partition("=")
        if name and equals:
            from urllib.parse import unquote

            is_missing = value in ("", "__HIVE_DEFAULT_PARTITION__")
            found[unquote(name)] = None if is_missing else unquote(value)
    return found


def _matches(pattern: str) -> list[str]:
    if not set(pattern) & set("*?["):
        # Let the system say why: the path may be missing, or lie behind a closed folder.
        os.stat(pattern)
    import glob

    # What the pattern spells out is wanted, even if a wildcard would pass over it.
    spelled = set(pattern.split(os.sep))
    found = [
        path
        for path in sorted(glob.glob(pattern, recursive=True))
        if not any(map(is_passed_over, set(path.split(os.sep)) - spelled))
    ]
    if not found:
        raise DataError(f"{pattern}: no such file, and none matches it as a pattern")
    return found


def _walk(folder: str, ancestors: set[str]) -> Iterator[str]:
    real = os.path.realpath(folder)
    if real in ancestors:
        return
    names = sorted(os.listdir(folder))
    if {"_delta_log", ".hoodie"}.intersection(names):
        raise DataError(
            f"{folder} is a Delta or Hudi table, which keeps files that it has replaced; count it "
            "through an engine, or name the files with a pattern"
        )
    for name in names:
        path = os.path.join(folder, name)
        if is_passed_over(name):
            continue
        if os.path.isdir(path):
            yield from _walk(path, ancestors | {real})
        else:
            yield path
