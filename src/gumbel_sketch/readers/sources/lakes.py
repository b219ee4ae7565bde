"""Delta, Iceberg and Hudi tables keep files that they have replaced, so their folders mislead."""

import re
from collections.abc import Iterable

from gumbel_sketch.errors import DataError
from gumbel_sketch.places.place import Place

_METADATA = r"v?(\d+)[^/]*\.metadata\.json(\.gz)?"
_OWN_FOLDERS = ("_delta_log", ".hoodie", "metadata")


def is_delta(folder: Place) -> bool:
    return (folder / "_delta_log").is_folder()


def is_iceberg_metadata(place: Place) -> bool:
    if not place.name.endswith((".metadata.json", ".metadata.json.gz")) or not place.is_file():
        return False
    head = place.read(2**20)
    return head.startswith(b"\x1f\x8b") or (b'"format-version"' in head and b'"location"' in head)


def _table_at(folder: Place) -> tuple[str, str] | None:
    """The kind of table that this folder is, and the way to count it."""
    found = folder.folders_among(_OWN_FOLDERS)
    if "_delta_log" in found:
        return "a Delta table", f"name the folder {folder.name}, and choose rows with --where"
    if ".hoodie" in found:
        return "a Hudi table", "count it through Spark, with gumbel_sketch.engines.spark"
    if "metadata" in found:
        metadata = folder / "metadata"
        files = [match for name in metadata.names() if (match := re.fullmatch(_METADATA, name))]
        if files:
            newest = metadata / max(files, key=lambda match: int(match[1]))[0]
            return (
                "an Iceberg table",
                f"name the metadata file that its catalog gives, most likely {newest.name}",
            )
    return None


def refuse_table(folder: Place) -> None:
    if table := _table_at(folder):
        raise DataError(
            f"{folder.name} is {table[0]}, which keeps files that it has replaced; {table[1]}"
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

    def check(self, place: Place, is_named: bool) -> str | None:
        """Refuse a part of a table. A file that `is_named` outright gets a note, once a table."""
        for folder, inner in place.folders_above():
            if folder.path not in self._tables:
                self._tables[folder.path] = _table_at(folder)
            if (table := self._tables[folder.path]) and not (
                inner in _OWN_FOLDERS and (is_named or inner != "metadata")
            ):
                cause = (
                    f"{place.name} lies within {table[0]}, which keeps replaced rows; {table[1]}"
                )
                if not is_named:
                    raise DataError(cause)
                is_new = table not in self._noted
                self._noted.add(table)
                return cause if is_new else None
        return None
