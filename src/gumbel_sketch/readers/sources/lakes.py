"""Keeps Delta, Iceberg and Hudi tables from being read as folders, which hold replaced files."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from gumbel_sketch.errors import DataError
from gumbel_sketch.places.place import Place

_METADATA = r"v?(\d+)[^/]*\.metadata\.json(\.gz)?"
METADATA_FOLDERS = ("_delta_log", ".hoodie", "metadata")


class _Table(NamedTuple):
    kind: str
    # How to count it instead.
    advice: str


def is_delta(folder: Place) -> bool:
    return (folder / "_delta_log").is_folder()


def is_iceberg_metadata(place: Place) -> bool:
    if not place.name.endswith((".metadata.json", ".metadata.json.gz")) or not place.is_file():
        return False
    head = place.read(2**20)
    return head.startswith(b"\x1f\x8b") or (b'"format-version"' in head and b'"location"' in head)


def _table_at(folder: Place) -> _Table | None:
    """Return the kind of table that this folder is, if any, with advice on counting it."""
    found = folder.folders_among(METADATA_FOLDERS)
    if "_delta_log" in found:
        return _Table(
            "a Delta table", f"name the folder {folder.name}, and choose rows with --where"
        )
    if ".hoodie" in found:
        return _Table("a Hudi table", "count it through Spark, with gumbel_sketch.engines.spark")
    if "metadata" in found:
        metadata = folder / "metadata"
        files = [match for name in metadata.names() if (match := re.fullmatch(_METADATA, name))]
        if files:
            newest = metadata / max(files, key=lambda match: int(match[1]))[0]
            return _Table(
                "an Iceberg table",
                f"name the metadata file that its catalog gives, most likely {newest.name}",
            )
    return None


def refuse_table(folder: Place) -> None:
    if table := _table_at(folder):
        raise DataError(
            f"{folder.name} is {table.kind}, which keeps files that it has replaced; {table.advice}"
        )


def refuse_archive(name: str, members: Iterable[str]) -> None:
    if any(
        re.search(rf"(^|/)(_delta_log/|\.hoodie/|metadata/{_METADATA}$)", path) for path in members
    ):
        raise DataError(
            f"{name} holds a Delta, Iceberg or Hudi table, which keeps files that it has "
            "replaced; unpack it first"
        )


class EnclosingTables:
    """Finds the table, if any, within which a path lies."""

    def __init__(self) -> None:
        self._tables: dict[str, _Table | None] = {}
        self._noted: set[_Table] = set()

    def check(self, place: Place, is_named: bool) -> str | None:
        """Refuse a part of a table. For a file that `is_named`, return a note, once per table."""
        for folder, inner in place.folders_above():
            if folder.path not in self._tables:
                self._tables[folder.path] = _table_at(folder)
            table = self._tables[folder.path]
            is_bookkeeping = inner in METADATA_FOLDERS and (is_named or inner != "metadata")
            if table is None or is_bookkeeping:
                continue
            cause = (
                f"{place.name} lies within {table.kind}, which keeps replaced rows; {table.advice}"
            )
            if not is_named:
                raise DataError(cause)
            is_new = table not in self._noted
            self._noted.add(table)
            return cause if is_new else None
        return None
