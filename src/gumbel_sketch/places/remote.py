"""A place in a bucket or on a web server."""

from __future__ import annotations

import contextlib
import copy
import errno
import functools
import io
import itertools
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from typing import TYPE_CHECKING, BinaryIO, TypeVar

from gumbel_sketch import trace
from gumbel_sketch.errors import DataError
from gumbel_sketch.places import listings, probe, ranges, store
from gumbel_sketch.places.listings import FolderTree
from gumbel_sketch.places.place import Place
from gumbel_sketch.places.store import ConflictError, Expected, Status, Store
from gumbel_sketch.places.urls import WEB, Url

if TYPE_CHECKING:
    import pyarrow as pa

T = TypeVar("T")

_MOST_JOBS_AHEAD = 32
_MOST_REFUSALS = 8


def place_at(url: Url) -> RemotePlace:
    if url.scheme in WEB:
        from gumbel_sketch.places.web import WebServer

        return RemotePlace(url, WebServer(url))
    try:
        from gumbel_sketch.places.buckets import bucket_of
    except ImportError:
        raise DataError(
            f"{url.name} is in a bucket, which needs the cloud extra: pip install obstore"
        ) from None
    return RemotePlace(url, store.retrying(url.name, lambda: bucket_of(url.scheme, url.host)))


class RemotePlace(Place):
    """A place at a URL. It remembers what exists, but learns of absence only from a listing."""

    parallel = 16
    is_cheap_to_open = has_locks = False
    may_stay_open = True

    def __init__(self, url: Url, backend: Store) -> None:
        super().__init__(url.with_secrets)
        self.name, self._url, self._store = url.name, url, backend
        self._status: Status | None = None
        self._is_file = self._is_folder = self._is_absent = False
        # All that a folder holds, and what it was last seen to hold.
        self._listing: FolderTree | None = None
        self._seen = FolderTree()
        self._parent: RemotePlace | None = None
        self._prefetch: Future[None] | None = None
        self._version: Future[ranges.Version] | None = None
        self._takes_updates = False

    def __reduce__(self) -> tuple[object, ...]:
        return place_at, (self._url,), {"_status": self._status}

    def __truediv__(self, name: str) -> RemotePlace:
        child = RemotePlace(self._url.child(name), self._store)
        known, plain = self._listing or self._seen, name.rstrip("/")
        child._is_file = known.is_file(name)
        child._is_folder = plain in known.folders and not child._is_file
        child._status = known.files[name] if child._is_file else None
        if self._listing:
            child._is_absent = not (child._is_file or child._is_folder) and "/" not in plain
            child._listing, child._parent = known.folders.get(plain), self
        return child

    def _request(self, request: Callable[[], T]) -> T:
        return store.retrying(self.name, request)

    # What is there

    def prefetch_status(self) -> RemotePlace:
        if not (self._status or self._is_folder):
            self._prefetch = store.pool().submit(self._fetch_status)
        return self

    def _resolve(self) -> None:
        """Find out whether it is a file or a folder. If it is neither, an OSError says why."""
        prefetch, self._prefetch = self._prefetch, None
        if prefetch:
            prefetch.result()
        else:
            self._fetch_status()

    def _fetch_status(self) -> None:
        missing = OSError(errno.ENOENT, "not found, as an object or as a folder", self.name)
        if self._is_absent:
            raise missing
        if self._status or self._is_folder:
            return
        has_folder = functools.partial(self._store.has_folder, self._url.folder_key)
        if self._url.key == self._url.folder_key:
            self._is_folder = self._request(has_folder)
            if not self._is_folder and self._url.scheme not in WEB:
                raise missing
        try:
            self._is_file = not self._is_folder and bool(self._known_status())
        except ConnectionError:
            raise
        except OSError as error:
            # A listing's refusal tells more than that of a HEAD request, which has no body.
            try:
                self._is_folder = self._request(has_folder)
            except OSError as refusal:
                raise (refusal if refusal.errno == error.errno else error) from None
            if not self._is_folder:
                raise
        if self._is_file and self._is_marker():
            self._status, self._is_file, self._is_folder = None, False, True

    def _is_marker(self) -> bool:
        """Tell whether the object only stands for a folder, as Hadoop and blobfuse write them."""
        status = self._known_status()
        if status.size or self._url.scheme in WEB:
            return False
        if status.marks_folder:
            return True
        # A reader of single objects needs no right to list.
        with contextlib.suppress(PermissionError):
            return self._request(lambda: self._store.has_folder(self._url.folder_key))
        return False

    def _known_status(self) -> Status:
        self._status = self._status or self._request(lambda: self._store.status(self._url.key))
        return self._status

    def absolute(self) -> str:
        return self.path

    def anchored(self, follows_links: bool = True) -> RemotePlace:
        return self

    def library_options(self) -> dict[str, str]:
        return self._store.library_options()

    def exists(self) -> bool:
        with contextlib.suppress(FileNotFoundError):
            self._resolve()
        return self._is_file or self._is_folder

    def is_folder(self) -> bool:
        return not self._is_file and self.exists() and self._is_folder

    def is_file(self) -> bool:
        return self.exists() and self._is_file

    def size(self) -> int | None:
        self._resolve()
        return None if self._is_folder else self._known_status().size

    def identity(self) -> object:
        return self._store.identity, self._url.key.rstrip("/")

    def _list(self, is_deep: bool) -> FolderTree:
        try:
            paths = self._request(lambda: self._store.listing(self._url.folder_key, is_deep))
        except OSError as error:
            if error.errno != errno.EILSEQ or not is_deep:
                raise
            # A key that cannot be read may lie in a subfolder that will not be entered.
            return self._list(is_deep=False)
        return FolderTree.of(paths, is_deep)

    def names(self, pattern: str = "*") -> list[str]:
        self._seen = self._listing or self._list(is_deep=False)
        return self._seen.names(self.name, pattern)

    def children(self) -> dict[str, Place]:
        return {name: self / name for name in self.names()}

    def range_reader(self, stream: io.RawIOBase) -> None:
        return None

    def with_listing(self, is_deep: bool = True) -> RemotePlace:
        place = copy.copy(self)
        place._listing = self._listing or self._list(is_deep)
        place._is_folder = True
        return place

    def __copy__(self) -> RemotePlace:
        """Copy all that is known, where `__reduce__` would keep only the status."""
        place = object.__new__(type(self))
        vars(place).update(vars(self))
        return place

    def matches(self) -> list[Place]:
        before_wildcard = re.split(r"[*?[]", self._url.key)[0]
        folder = before_wildcard[: before_wildcard.rfind("/") + 1]
        steps = self._url.key.removeprefix(folder).split("/")
        top = RemotePlace(self._url._replace(key=folder), self._store)
        return [*listings.matches(top, [self._url.unquoted(step) for step in steps])]

    def folders_above(self) -> Iterator[tuple[Place, str]]:
        place = self
        while place._url.key:
            url = place._url
            place = place._parent or RemotePlace(url.parent, self._store)
            yield place, url.basename

    def folders_among(self, names: Sequence[str]) -> list[str]:
        def is_folder(name: str) -> bool:
            # Rights often end at a prefix, and what lies beyond cannot be known.
            with contextlib.suppress(PermissionError):
                return (self / f"{name}/").is_folder()
            return False

        # A web server is asked for nothing that the user did not name.
        if self._url.scheme in WEB and not self._listing:
            return []
        answers = map(is_folder, names) if self._listing else store.pool().map(is_folder, names)
        return [*itertools.compress(names, answers)]

    # Reading

    def pin_version(self) -> RemotePlace:
        if self._version or not self.is_file() or self._is_streamed():
            return self
        place = copy.copy(self)
        place._version = store.pool().submit(self._new_version, fetches_ahead=not trace.is_plain())
        return place

    def _is_streamed(self) -> bool:
        """Tell whether the object can be read only from its start, and may be too large to hold."""
        status = self._known_status()
        return not status.has_ranges and (status.size is None or status.size > ranges.PIECE)

    def bytes_ahead(self) -> int:
        return min(self.size() or 0, ranges.PIECE)

    def _new_version(self, fetches_ahead: bool = False) -> ranges.Version:
        try:
            version = ranges.Version(self._store, self._url.key, self.name, self._known_status())
        except FileNotFoundError:
            # obstore lists the marker of an empty folder, dir/, as if it were the object dir.
            if self._url.scheme in WEB or not self._is_listed_as_folder():
                raise
            version = ranges.Version(self._store, self._url.key, self.name, Status(0))
        if fetches_ahead:
            version.prefetch()
        return version

    def _is_listed_as_folder(self) -> bool:
        with contextlib.suppress(OSError):
            above = RemotePlace(self._url.parent, self._store)
            return self._url.basename in above._list(is_deep=False).folders
        return False

    def _ranged_file(
        self, parts: Sequence[range] = (), is_sequential: bool = False
    ) -> ranges.RangedFile:
        version = self._version.result() if self._version else self._new_version()
        return ranges.RangedFile(version, parts, is_sequential)

    def open(self) -> io.RawIOBase:
        if not self._is_streamed():
            return self._ranged_file(is_sequential=True)
        return ranges.WholeStream(self.name, lambda: self._store.get(self._url.key)[1])

    def seekable(self) -> BinaryIO:
        return self._downloaded().seekable() if self._is_streamed() else super().seekable()

    def arrow_file(self) -> pa.NativeFile:
        import pyarrow as pa

        if not self._is_streamed():
            return pa.PythonFile(self._ranged_file(), "r")
        return self._downloaded().arrow_file()

    def _downloaded(self) -> Place:
        trace.say(f"{self.name}: the server gives no ranges, so all of it is fetched first")
        return self.snapshot()

    def arrow_files(
        self, file: pa.NativeFile, jobs: Iterable[Iterable[range]]
    ) -> Iterator[pa.NativeFile]:
        import pyarrow as pa

        if not self._version:
            yield from super().arrow_files(file, jobs)
            return
        pending: deque[tuple[pa.NativeFile, int]] = deque()
        for parts in map(list, jobs):
            pending.append((pa.PythonFile(self._ranged_file(parts), "r"), sum(map(len, parts))))
            while (
                len(pending) > _MOST_JOBS_AHEAD or sum(size for _, size in pending) > ranges.AHEAD
            ):
                yield pending.popleft()[0]
        while pending:
            yield pending.popleft()[0]

    def snapshot(self, starts: tuple[bytes, ...] = (b"",)) -> Snapshot:
        def fetch() -> Snapshot:
            status, body = self._store.get(self._url.key)
            head = b""
            while len(head) < max(map(len, starts)) and (chunk := next(body, b"")):
                head += chunk
            whole = ranges.spool(itertools.chain([head], body)) if head.startswith(starts) else head
            return Snapshot(self._url, self._store, status, whole)

        return self._request(fetch)

    # Writing

    def expect_writable(self, as_folder: bool = False) -> None:
        if not as_folder:
            self._expect_file_name()
        folder = self._url if as_folder else self._url.parent
        probe.expect_writes(self._store, folder.folder_key, self.name)

    def expect_updates(self, is_new: bool) -> None:
        if not self._takes_updates:
            folder = self._url if self.means_folder() else self._url.parent
            probe.expect_conditions(self._store, folder.folder_key, self.name, is_new)
            self._takes_updates = True

    def _expect_file_name(self) -> None:
        if self._url.key == self._url.folder_key:
            raise OSError(errno.EISDIR, "this names a folder, and a file is needed", self.name)

    def make_folder(self, like: Place | None = None) -> None:
        """Do nothing, since a store's folder exists as soon as it holds an object."""

    def remove_folder(self) -> None:
        """Do nothing, since a store's folder goes with its last object."""

    def beside(self, pattern: str) -> Place | None:
        name = pattern.format(self._url.basename)
        return (
            RemotePlace(self._url.parent.child(f"{name}/"), self._store) if self._url.key else None
        )

    def copy_to(self, target: Place) -> None:
        with target.replacing() as file:
            file.write(self.snapshot().read())

    def remove(self) -> None:
        with contextlib.suppress(FileNotFoundError):
            self._request(lambda: self._store.delete(self._url.key))
        self._status, self._is_file = None, False

    @contextlib.contextmanager
    def locked(self) -> Iterator[Place]:
        yield self

    @contextlib.contextmanager
    def replacing(self) -> Iterator[BinaryIO]:
        self._expect_file_name()
        file = io.BytesIO()
        yield file
        # Python 3.13 complains if it collects a BytesIO along with a view of its own buffer.
        self._put(memoryview(file.getvalue()))

    def _put(self, data: memoryview) -> None:
        try:
            self._put_if("anything", data)
        except PermissionError as refusal:
            # A bucket's policy may demand a condition on every write.
            try:
                self._replace_on_condition(data)
            except OSError as error:
                raise (refusal if error.errno in (errno.EACCES, errno.ENOSYS) else error) from None

    def _replace_on_condition(self, data: memoryview) -> None:
        for tries in range(_MOST_REFUSALS):
            expected: Expected = "absent"
            with contextlib.suppress(FileNotFoundError):
                expected = self._request(lambda: self._store.status(self._url.key))
            with contextlib.suppress(ConflictError):
                return self._put_if(expected, data)
            store.pause(min(tries, 3))
        raise OSError(errno.EIO, "other writers keep replacing it", self.name)

    def _put_if(self, expected: Expected, data: memoryview) -> None:
        self._status = self._request(lambda: self._store.put(self._url.key, data, expected))
        self._is_file, self._is_absent, self._version = True, False, None

    def update(self, change: Callable[[Place], T]) -> T:
        if not self._store.honours_conditions:
            self.expect_updates(is_new=not self.exists())
        refused: list[Status | None] = []
        while True:
            try:
                current = self.snapshot()
            except FileNotFoundError:
                current = Snapshot(self._url, self._store, None, b"")
            try:
                result = change(current)
            except ConflictError:
                refused.append(current._status)
            else:
                self._status, self._is_file = current._status, current._is_file
                return result
            # A conflict means that another writer got on, unless the object stays as it was.
            if refused.count(current._status) > _MOST_REFUSALS:
                cause = "the store refuses a conditional write, though nothing has changed"
                raise OSError(errno.EIO, cause, self.name)
            trace.say(f"{self.name}: another writer came first; reading it again")
            store.pause(min(len(refused) - 1, 3))


class Snapshot(RemotePlace):
    """One version of an object, or its absence. It is replaced only if it is still the latest."""

    def __init__(
        self, url: Url, backend: Store, status: Status | None, data: ranges.Buffer
    ) -> None:
        super().__init__(url, backend)
        self._status, self._data = status, data
        self._is_file, self._is_absent = bool(status), not status

    def size(self) -> int:
        self._resolve()
        return len(self._data)

    def pin_version(self) -> Snapshot:
        return self

    def snapshot(self, starts: tuple[bytes, ...] = (b"",)) -> Snapshot:
        self._resolve()
        return self

    def _is_streamed(self) -> bool:
        return False

    def _new_version(self, fetches_ahead: bool = False) -> ranges.Version:
        status = Status(self.size())
        return ranges.Version(self._store, self._url.key, self.name, status, whole=self._data)

    def arrow_file(self) -> pa.NativeFile:
        import pyarrow as pa

        self._resolve()
        return pa.BufferReader(pa.py_buffer(self._data))

    def update(self, change: Callable[[Place], T]) -> T:
        return RemotePlace(self._url, self._store).update(change)

    def _put(self, data: memoryview) -> None:
        try:
            self._put_if(self._status or "absent", data)
        except ConflictError:
            # If the answer to a write is lost, the next try conflicts with that very write.
            if not (status := self._status_if_it_holds(data)):
                raise
            self._status, self._is_file, self._is_absent = status, True, False
        self._data = data

    def _status_if_it_holds(self, data: memoryview) -> Status | None:
        with contextlib.suppress(FileNotFoundError):
            latest = RemotePlace(self._url, self._store)
            if latest._known_status().size == len(data):
                stored = latest.snapshot()
                return stored._status if memoryview(stored._data) == data else None
        return None
