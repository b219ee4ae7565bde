"""The one type that opens every source and does every write."""

from __future__ import annotations

import contextlib
import io
import itertools
import os
import re
import stat
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, BinaryIO, TypeVar

from gumbel_sketch.errors import DataError, FormatError, MergeError
from gumbel_sketch.places import disk
from gumbel_sketch.places.system import system

if TYPE_CHECKING:
    import pyarrow as pa

T = TypeVar("T")


class ChangedError(DataError):
    """A writer replaced an object between two reads of it. A `snapshot` is safe from that."""


class Place:
    """A file, a folder or a pipe, which need not exist. Messages show its `name`, not its path.

    The methods here serve a local one. `RemotePlace` has its own for a URL.
    """

    # How many of a folder's files are worth reading or writing at once.
    parallel = 1
    is_cheap_to_open = True
    # Whether `locked` keeps other writers out.
    has_locks = True
    # Whether a writer can replace the file while a reader has it open.
    may_stay_open = sys.platform != "win32"

    def __init__(self, path: str, is_stdin: bool = False, is_locked: bool = False) -> None:
        self.path, self.is_stdin, self._is_locked = path, is_stdin, is_locked
        self.name = "standard input" if is_stdin else path
        self._handle = 0 if is_stdin else path

    @staticmethod
    def of(where: Where, may_be_stdin: bool = False) -> Place:
        if isinstance(where, Place):
            return where
        path = os.fspath(where)
        if "://" in path and re.match(r"[a-zA-Z][a-zA-Z\d+]+://", path):
            from gumbel_sketch.places import remote, urls

            return remote.place_at(urls.Url.parse(path))
        return Place(path, may_be_stdin and where == "-")

    def __truediv__(self, name: str) -> Place:
        child = Place(os.path.join(self.path, name), is_locked=self._is_locked)
        child.name = os.path.join(self.name, name)
        return child

    def anchored(self, follows_links: bool = True) -> Place:
        """Give the same place and name, whatever the working folder or a link becomes."""
        place = Place(os.path.realpath(self.path) if follows_links else self.absolute())
        place.name = self.name
        return place

    def absolute(self) -> str:
        """Give the path or URL for a library that opens files by itself."""
        return os.path.abspath(self.path)

    def library_options(self) -> dict[str, str]:
        """Give what such a library needs to reach the same store, which may hold secrets."""
        return {}

    def prefetch_status(self) -> Place:
        """Start fetching the file's metadata in the background, and give this place."""
        return self

    def exists(self) -> bool:
        return self.is_stdin or os.path.exists(self.path)

    def is_folder(self) -> bool:
        return not self.is_stdin and os.path.isdir(self.path)

    def means_folder(self) -> bool:
        """Tell whether it is a folder, or its name ends in a slash to ask for one."""
        return disk.ends_in_separator(self.name) or self.is_folder()

    def is_file(self) -> bool:
        """Tell whether it can be read more than once, and in any order."""
        return not self.is_stdin and os.path.isfile(self.path)

    def size(self) -> int | None:
        """Give the bytes of a file, or None for a folder or a pipe. Raise if nothing is there."""
        status = os.stat(self._handle)
        return status.st_size if stat.S_ISREG(status.st_mode) else None

    def identity(self) -> object:
        """Give a value that is equal for all names of one file or folder."""
        status = os.stat(self._handle)
        if not status.st_ino and not self.is_stdin:
            # Some of Windows's network drives give every file the number 0.
            return os.path.normcase(os.path.realpath(self.path))
        return status.st_dev, status.st_ino

    def names(self) -> list[str]:
        """List the names in a folder, in order."""
        return sorted(os.listdir(self.path))

    def children(self) -> dict[str, Place]:
        """Give what a folder holds, by name and in order, each with what the listing says of it."""
        with os.scandir(self.path) as entries:
            found = {entry.name: _Listed(entry, self.name) for entry in entries}
        return dict(sorted(found.items()))

    def with_listing(self, is_deep: bool = True) -> Place:
        """Fetch the folder's listing ahead of a walk, to any depth or to one."""
        return self

    def folders_among(self, names: Sequence[str]) -> list[str]:
        return [name for name in names if (self / name).is_folder()]

    def matches(self) -> list[Place]:
        """List in order the places that it stands for as a pattern."""
        import glob

        return [*map(Place, sorted(glob.glob(self.path, recursive=True)))]

    def folders_above(self) -> Iterator[tuple[Place, str]]:
        """Give the folders above it, nearest first, each with the name in it that leads here."""
        folder, inner = os.path.split(self.absolute())
        while inner and not self.is_stdin:
            yield Place(folder), inner
            folder, inner = os.path.split(folder)

    def pin_version(self) -> Place:
        """Start fetching the file. All reads through the result see one version, or else fail."""
        return self

    def bytes_ahead(self) -> int:
        """Give the memory that `pin_version` takes."""
        return 0

    def seekable(self) -> BinaryIO:
        return io.BufferedReader(self.open())

    def open(self) -> io.RawIOBase:
        """Open an unbuffered stream."""
        if self.is_stdin:
            return io.FileIO(0, closefd=False)
        return system.opened(self.path, lambda: io.FileIO(self.path))

    def range_reader(self, stream: io.RawIOBase) -> Callable[[memoryview, int], int] | None:
        """Give a function with which any thread fills a buffer from an offset of the open file."""
        if sys.platform == "win32" or not hasattr(os, "preadv") or not self.is_file():
            return None
        return lambda target, offset: os.preadv(stream.fileno(), [target], offset)

    def read(self, size: int = -1) -> bytes:
        """Read all of the file, or its first bytes."""
        with self.open() as stream:
            return stream.readall() if size < 0 else io.BufferedReader(stream, size).read(size)

    def arrow_file(self) -> pa.NativeFile:
        """Open a file whose ranges any thread may read."""
        import pyarrow as pa

        return system.opened(self.path, lambda: pa.OSFile(os.fsencode(self.path)))

    def arrow_files(
        self, file: pa.NativeFile, jobs: Iterable[Iterable[range]]
    ) -> Iterator[pa.NativeFile]:
        """Give each job the open `file`, or one like it that fetches the job's ranges ahead."""
        return itertools.repeat(file)

    def snapshot(self, starts: tuple[bytes, ...] = (b"",)) -> Place:
        """Give the file in a form that a writer who replaces it cannot disturb.

        Of a file that has none of these `starts`, only the first bytes can be relied on.
        """
        return self

    def load(self, from_bytes: Callable[[bytes], T]) -> T:
        """Decode a file, and name it in any error."""
        try:
            return from_bytes(self.read())
        except (FormatError, MergeError) as error:
            raise type(error)(f"{self.name}: {error}") from None

    def expect_writable(self, as_folder: bool = False) -> None:
        """Refuse a place that cannot be written, before a long run and not after it."""
        (disk.expect_writable_folder if as_folder else disk.expect_writable)(self.path)

    def expect_updates(self, is_new: bool) -> None:
        """Find out early that `update` is safe here, as it is on any disk.

        In a bucket, this also does the work of `expect_writable`.
        """

    def make_folder(self, like: Place | None = None) -> None:
        """Make the folder unless it is there, with the permissions of another if that is one."""
        if not os.path.isdir(self.path):
            os.makedirs(self.path, exist_ok=True)
            if like is not None and like.is_folder():
                disk.copy_permissions(like.path, self.path)

    def remove_folder(self) -> None:
        """Delete the folder if it is empty."""
        with contextlib.suppress(OSError):
            os.rmdir(self.path)

    def beside(self, pattern: str) -> Place | None:
        """Give the neighbour whose name has this one's for the pattern's {}; None for a root."""
        folder, name = os.path.split(os.path.realpath(self.path))
        return Place(os.path.join(folder, pattern.format(name))) if name else None

    def copy_to(self, target: Place) -> None:
        """Keep the file's present contents under another name, whatever later takes its place."""
        disk.link(self.path, target.path)

    def remove(self) -> None:
        """Delete the file, if it is there."""
        disk.remove(self.path)

    @contextlib.contextmanager
    def locked(self) -> Iterator[Place]:
        """Keep other writers waiting, where that can be done, and clear what killed ones left.

        Through the place that this gives, any thread may `update` the file or the folder's files.
        """
        with contextlib.nullcontext() if self._is_locked else disk.locked(self.path):
            held = Place(self.path, is_locked=True)
            held.name = self.name
            yield held

    def replacing(self) -> contextlib.AbstractContextManager[BinaryIO]:
        """Open a file that takes this one's place once it is written in full."""
        return disk.replacing(self.path)

    def update(self, change: Callable[[Place], T]) -> T:
        """Let `change` read and replace the place that it is given, with no other writer between.

        It may be called again if another writer came first, so it must leave its inputs intact.
        """
        with self.locked() as held:
            return change(held)


class _Listed(Place):
    """A local place that asks the system for its status only once, as there may be thousands."""

    def __init__(self, entry: os.DirEntry[str], folder_name: str) -> None:
        super().__init__(entry.path)
        self.name, self._entry = os.path.join(folder_name, entry.name), entry

    def __reduce__(self) -> tuple[object, ...]:
        return Place, (self.path,), {"name": self.name}

    def is_folder(self) -> bool:
        return super().is_folder() if self._entry.is_symlink() else self._entry.is_dir()

    def is_file(self) -> bool:
        return super().is_file() if self._entry.is_symlink() else self._entry.is_file()

    def size(self) -> int | None:
        # Windows lists a file that is being written with the size that it had when it was opened.
        is_known = self.is_file() and sys.platform != "win32"
        return self._entry.stat().st_size if is_known else super().size()


Where = str | os.PathLike[str] | Place
