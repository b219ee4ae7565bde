"""A stream of bytes whose start can be looked at before it is read."""

import contextlib
import functools
import io
import itertools
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import IO, TYPE_CHECKING, NamedTuple

from gumbel_sketch import _kernel
from gumbel_sketch.errors import DataError
from gumbel_sketch.places.place import Place
from gumbel_sketch.places.raw_stream import RawStream
from gumbel_sketch.places.system import system

if TYPE_CHECKING:
    import pyarrow as pa
    from _typeshed import WriteableBuffer

ReadInto = Callable[[memoryview], int | None]


class LocalFile(NamedTuple):
    """The open file beneath a source, of which several threads may read ranges at once."""

    stream: io.RawIOBase
    size: int
    read_at: Callable[[memoryview, int], int]
    advance: Callable[[int], None]


class Source(RawStream):
    """A stream of bytes. Reads are short only at the end, or if it `is_live` and must wait."""

    def __init__(
        self, name: str, read_into: ReadInto, place: Place | None = None, is_live: bool = False
    ) -> None:
        self.name = name
        # Set if these are the very bytes of a regular file.
        self.place = place
        self.is_live = is_live
        self._read_into = read_into
        self._ahead = memoryview(b"")
        self.has_ended = False
        self._file: LocalFile | None = None

    @classmethod
    @contextlib.contextmanager
    def of_place(
        cls, place: Place, advance: Callable[[int], None], is_live: bool = False
    ) -> Iterator["Source"]:
        """Open a place as a source, and call `advance` with the size of each read."""
        with (place := place.pin_version()).open() as stream:
            is_file = place.is_file()
            is_live = is_live and not is_file

            def read_into(target: memoryview) -> int | None:
                try:
                    if is_live and sys.platform == "win32":
                        # While a read waits there, so does any thread that asks about the pipe,
                        # as some libraries do when they are loaded.
                        system.await_input(stream)
                    size = stream.readinto(target)
                except OSError as error:
                    raise DataError(f"{place.name}: {error.strerror}") from None
                advance(size or 0)
                return size

            if is_live:
                _await_first_lines(stream)
            source = cls(place.name, read_into, place if is_file else None, is_live)
            if read_at := place.range_reader(stream):
                source._file = LocalFile(stream, source.file_size, read_at, advance)
            yield source

    @property
    def file(self) -> LocalFile | None:
        """The file, if it is local and its stream stands at the source's next byte."""
        return None if self._ahead or self.has_ended else self._file

    @property
    def file_size(self) -> int:
        """The bytes that a reader of ranges must report as progress; none for a copy."""
        return (self.place.size() or 0) if self.place else 0

    @property
    def is_exhausted(self) -> bool:
        return self.has_ended and not self._ahead

    @classmethod
    def of_chunks(cls, beneath: "Source", chunks: Iterator[bytes]) -> "Source":
        """Return a source of `chunks` that are made from `beneath`. An empty chunk ends it."""
        rest = memoryview(b"")

        def read_into(target: memoryview) -> int:
            nonlocal rest
            rest = rest or memoryview(next(chunks, b""))
            size = min(len(rest), len(target))
            target[:size], rest = rest[:size], rest[size:]
            return size

        return cls(beneath.name, read_into, is_live=beneath.is_live)

    def readinto(self, buffer: "WriteableBuffer") -> int:
        target = memoryview(buffer).cast("B")
        size = min(len(self._ahead), len(target))
        target[:size] = self._ahead[:size]
        self.skip(size)
        while size < len(target) and not self.has_ended and not (size and self.is_live):
            more = self._read_into(target[size:])
            # None means that a non-blocking stream has nothing yet, not that it has ended.
            self.has_ended = more == 0
            size += more or 0
        return size

    def take(self, size: int) -> bytes:
        buffer = _kernel.room(size)
        return bytes(memoryview(buffer)[: self.readinto(buffer)])

    def head(self, size: int) -> bytes:
        """Return the next `size` bytes unread; if live, the whole lines so far will do."""
        while len(self._ahead) < size and not self.has_ended:
            known = bytes(self._ahead)
            if self.is_live and b"\n" in known:
                return known[: known.rfind(b"\n") + 1]
            self.skip(len(known))
            self._ahead = memoryview(known + self.take(size - len(known)))
        return bytes(self._ahead[:size])

    def skip(self, size: int) -> None:
        """Drop bytes that `head` has shown."""
        self._ahead = self._ahead[size:] or memoryview(b"")

    def unread(self, data: bytes) -> None:
        """Make `data` the next bytes to be read."""
        self._ahead = memoryview(data + self._ahead)

    def arrow_file(self) -> "pa.NativeFile":
        import pyarrow as pa

        return self.place.arrow_file() if self.place else pa.PythonFile(self.random_access(), "r")

    def arrow_files(
        self, file: "pa.NativeFile", jobs: Iterable[Iterable[range]]
    ) -> Iterator["pa.NativeFile"]:
        """Yield for each job the open `file`, or one that fetches the job's ranges ahead."""
        return self.place.arrow_files(file, jobs) if self.place else itertools.repeat(file)

    def random_access(self) -> IO[bytes]:
        """Return the file, or a temporary copy, for the formats that are read from the end."""
        return self.place.seekable() if self.place else self._copy

    @functools.cached_property
    def _copy(self) -> IO[bytes]:
        import shutil
        import tempfile

        try:
            # It has no name, so it goes away however the process ends.
            copy = tempfile.TemporaryFile()  # noqa: SIM115
            shutil.copyfileobj(self, copy, 2**20)
            copy.seek(0)
        except OSError as error:
            raise DataError(
                f"{self.name}: this format is read from its end, and copying it to the temporary "
                f"folder failed ({error.strerror}); set TMPDIR to one with more room"
            ) from None
        return copy


def _await_first_lines(stream: io.RawIOBase) -> None:
    """Give a pipe's first few lines time to arrive, since the format is judged from them."""
    import time

    system.await_input(stream)
    time.sleep(0.2)
