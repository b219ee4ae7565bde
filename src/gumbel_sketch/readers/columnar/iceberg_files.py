"""Lets pyiceberg read a table's files through places, so that one set of settings serves."""

import re

import pyarrow as pa
from pyiceberg.io import InputFile
from pyiceberg.io.pyarrow import PyArrowFileIO
from pyiceberg.table import StaticTable

from gumbel_sketch.places.place import Place

# The spellings that Hadoop writes into a table's metadata.
_SPELLINGS = {r"^s3[an]://": "s3://", r"^(?:abfs|wasb)s?://([^@/]+)@[^/]+": r"az://\1"}
# pyiceberg cannot open file:///C:/data, and its older releases take C: for a scheme.
_ON_A_DRIVE = r"(?:file:/*)?([A-Za-z]:[/\\].*)"


def table_at(place: Place) -> StaticTable:
    own = {"py-io-impl": f"{__name__}.{PlaceIO.__name__}"}
    table = StaticTable.from_metadata(place.absolute(), own)
    # The table's own properties may name another.
    table.io = PlaceIO()
    return table


class PlaceIO(PyArrowFileIO):
    def new_input(self, location: str) -> InputFile:  # type: ignore[override]
        if on_drive := re.fullmatch(_ON_A_DRIVE, location):
            return _PlaceFile(Place(on_drive[1]))
        if "://" not in location or location.startswith("file:"):
            return super().new_input(location)
        for spelling, ours in _SPELLINGS.items():
            location = re.sub(spelling, ours, location)
        return _PlaceFile(Place.of(location))


class _PlaceFile(InputFile):
    def __init__(self, place: Place) -> None:
        super().__init__(place.name)
        self._place = place

    def __len__(self) -> int:
        return self._place.size() or 0

    def exists(self) -> bool:
        return self._place.exists()

    def open(self, seekable: bool = True) -> pa.NativeFile:
        return self._place.arrow_file()
