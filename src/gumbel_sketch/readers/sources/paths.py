"""From the paths, folders and patterns on a command line to the files they mean."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from gumbel_sketch.errors import DataError
from gumbel_sketch.readers.sources import lakes

STDIN = "-"
PASSED_OVER = "names that begin with . _ or ~$ are passed over"
_FETCHERS = {"s3": "aws s3 cp {} -", "gs": "gcloud storage cat {}", "hdfs": "hdfs dfs -cat {}"}


class Input(NamedTuple):
    path: str
    # Whether a folder or a pattern led to it, and not its own name.
    was_found: bool = False

    @property
    def name(self) -> str:
        return "standard input" if self.path == STDIN else self.path

    def stat(self) -> os.stat_result:
        return os.fstat(0) if self.path == STDIN else os.stat(self.path)


def expand(
    arguments: Sequence[str], tell: Callable[[str], None] = lambda note: None
) -> list[Input]:
    """Every file, in a fixed order. All must exist, so that a slip shows before the work starts."""
    inputs: list[Input] = []
    owners = lakes.Owners()
    for argument in arguments:
        is_literal = argument == STDIN or os.path.exists(argument)
        size = len(inputs)
        for path in [argument] if is_literal else _matches(argument):
            is_folder = path != STDIN and os.path.isdir(path)
            if path != STDIN and (
                note := owners.check(path, is_named=is_literal and not is_folder)
            ):
                tell(note)
            inputs += (
                [Input(found, True) for found in _walk(path, set())]
                if is_folder
                else [Input(path, not is_literal)]
            )
        if len(inputs) == size:
            tell(f"there are no files to read in {argument}; {PASSED_OVER}")
    return list({item.path: item for item in inputs}.values())


def same_file(inputs: Sequence[Input], path: str) -> list[Input]:
    """Those inputs that are the regular file at `path`, under whatever name."""
    if not os.path.isfile(path):
        return []
    status = os.stat(path)
    return [item for item in inputs if os.path.samestat(item.stat(), status)]


def is_passed_over(name: str) -> bool:
    """Hidden files, markers such as _SUCCESS, and the lock files that Excel leaves."""
    is_hidden = name.startswith((".", "~$")) and name not in (".", "..")
    return is_hidden or (name.startswith("_") and "=" not in name)


def partitions(path: str) -> dict[str, str | None]:
    """The columns that Hive-style folders such as day=2024-03-01 give to a file."""
    found: dict[str, str | None] = {}
    for folder in os.path.dirname(path).replace(os.sep, "/").split("/"):
        name, equals, value = folder.partition("=")
        if name and equals:
            from urllib.parse import unquote

            is_missing = value == "__HIVE_DEFAULT_PARTITION__"
            found[unquote(name)] = None if is_missing else unquote(value)
    return found


def _matches(pattern: str) -> list[str]:
    if scheme := re.match(r"([a-zA-Z][a-zA-Z\d+]+)://", pattern):
        import shlex

        fetch = _FETCHERS.get(scheme[1].lower(), "curl -fsSL {}").format(shlex.quote(pattern))
        raise DataError(
            f"{pattern} is a URL, and only files are read; pipe it in: {fetch} | gumbel count"
        )
    if not set(pattern) & set("*?["):
        # Let the system say why: the path may be missing, or lie behind a closed folder.
        os.stat(pattern)
    import glob

    # What the pattern spells out is wanted, even if a wildcard would pass over it.
    spelled = set(pattern.split(os.sep))
    matches = sorted(glob.glob(pattern, recursive=True))
    found = [
        path for path in matches if not any(map(is_passed_over, set(path.split(os.sep)) - spelled))
    ]
    if not found:
        raise DataError(
            f"{pattern}: no such file, and none matches it as a pattern"
            + f"; {PASSED_OVER}" * bool(matches)
        )
    return found


def _walk(folder: str, ancestors: set[str]) -> Iterator[str]:
    real = os.path.realpath(folder)
    if real in ancestors:
        return
    if lakes.is_delta(folder):
        yield folder
        return
    lakes.refuse_table(folder)
    names = sorted(os.listdir(folder))
    for name in names:
        path = os.path.join(folder, name)
        if is_passed_over(name):
            continue
        if os.path.isdir(path):
            yield from _walk(path, ancestors | {real})
        else:
            yield path
