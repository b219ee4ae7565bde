"""Delta, Iceberg and Hudi tables keep files that they have replaced, so their folders mislead."""

import os
import re
from collections.abc import Iterable

from gumbel_sketch.errors import DataError

_METADATA = r"v?(\d+)[^/]*\.metadata\.json(\.gz)?"
_OWN_FOLDERS = {"_delta_log", ".hoodie", "metadata"}


def is_delta(folder: str) -> bool:
    return os.path.isdir(os.path.join(folder, "_delta_log"))


def is_iceberg_metadata(path: str) -> bool:
    if not re.search(r"\.metadata\.json(\.gz)?$", path) or not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        head = file.read(2**20)
    return head.startswith(b"\x1f\x8b") or (b'"format-version"' in head and b'"location"' in head)


def _table_at(folder: str) -> tuple[str, str] | None:
    """The kind of table that this folder is, and the way to count it."""
    if is_delta(folder):
        return "a Delta table", f"name the folder {folder}, and choose rows with --where"
    if os.path.isdir(os.path.join(folder, ".hoodie")):
        return "a Hudi table", "count it through Spark, with gumbel_sketch.engines.spark"
    if os.path.isdir(metadata := os.path.join(folder, "metadata")):
        found = [match for name in os.listdir(metadata) if (match := re.fullmatch(_METADATA, name))]
        if found:
            newest = os.path.join(metadata, max(found, key=lambda match: int(match[1]))[0])
            return (
                "an Iceberg table",
                f"name the metadata file that its catalog gives, most likely {newest}",
            )
    return None


def refuse_table(folder: str) -> None:
    if table := _table_at(folder):
        raise DataError(
            f"{folder} is {table[0]}, which keeps files that it has replaced; {table[1]}"
        )


def refuse_archive(name: str, members: Iterable[str]) -> None:
    if any(
        re.search(rf"(^|/)(_delta_log/|\.hoodie/|metadata/{_METADATA}$)", path) for path in members
    ):
        raise DataError(
            f"{name} holds a Delta, Iceberg or Hudi table, which keeps files that it has "
            "replaced; unpack it first"
        )


class Owners:
    """Finds the table, if any, within which a path lies."""

    def __init__(self) -> None:
        self._tables: dict[str, tuple[str, str] | None] = {}
        self._noted: set[tuple[str, str]] = set()

    def check(self, path: str, is_named: bool) -> str | None:
        """Refuse a part of a table. A file that `is_named` outright gets a note, once a table."""
        folder, inner = os.path.split(os.path.abspath(path))
        while inner:
            if folder not in self._tables:
                self._tables[folder] = _table_at(folder)
            if (table := self._tables[folder]) and not (
                inner in _OWN_FOLDERS and (is_named or inner != "metadata")
            ):
                cause = f"{path} lies within {table[0]}, which keeps replaced rows; {table[1]}"
                if not is_named:
                    raise DataError(cause)
                is_new = table not in self._noted
                self._noted.add(table)
                return cause if is_new else None
            folder, inner = os.path.split(folder)
        return None
