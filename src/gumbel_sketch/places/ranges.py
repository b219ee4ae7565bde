"""Reads one version of an object in ranges, several at a time, in bounded memory."""

from __future__ import annotations

import collections
import errno
import io
import itertools
import mmap
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from typing import TYPE_CHECKING, NamedTuple

from gumbel_sketch.errors import DataError
from gumbel_sketch.places import store
from gumbel_sketch.places.place import ChangedError
from gumbel_sketch.places.raw_stream import RawStream
from gumbel_sketch.places.store import Status, Store

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

Buffer = bytes | memoryview | mmap.mmap

PIECE = 2**22
# For one stream, or for all the columns of one job.
AHEAD = 8 * PIECE
_SMALLEST_PIECE = 2**18
# An object of this size comes in one request. Of a larger one, the head shows what to fetch next.
_SMALL = 2**18
_HEAD = 2**14
_TAIL = 2**16
_MOST_BYTES_IN_MEMORY = 2**26
# Parquet, ORC, Arrow files and zip archives keep their index at the end.
_READ_FROM_THE_END = (b"PAR1", b"ORC", b"ARROW1", b"PK\x03\x04")


class Version:
    """One version of an object, with its first bytes and perhaps its last kept in memory."""

    def __init__(
        self, backend: Store, key: str, name: str, likely: Status, whole: Buffer | None = None
    ) -> None:
        """Fetch the object's first bytes, unless the `whole` of it is given."""
        self._store, self._key, self._name = backend, key, name
        if whole is None and not likely.has_ranges:
            whole = store.retrying(name, lambda: b"".join(backend.get(key)[1]))
        head: Buffer
        if whole is not None:
            self._status, head = Status(len(whole)), whole
        elif likely.size:
            self._status, head = self._get(range(_SMALL if likely.size <= _SMALL else _HEAD))
        else:
            self._status, head = Status(0), b""
        self.size = self._status.size or 0
        self.kept = {0: head}

    def prefetch(self) -> None:
        if len(self.kept[0]) == self.size:
            return
        head = bytes(self.kept[0])
        if head.startswith(_READ_FROM_THE_END):
            start = max(self.size - _TAIL, 0)
            self.kept[start] = self.fetch(range(start, self.size))
        else:
            self.kept[0] = head + self.fetch(range(len(head), min(self.size, PIECE)))

    def _get(self, part: range) -> tuple[Status, bytes]:
        def request() -> tuple[Status, bytes]:
            status, body = self._store.get(self._key, part)
            data = b"".join(body)
            if len(data) != min(part.stop, status.size or 0) - part.start:
                raise store.broken_off()
            return status, data

        return store.retrying(self._name, request)

    def fetch(self, part: range) -> bytes:
        """Fetch a range. It raises no OSError, which a reader would take for damaged data."""
        try:
            status, data = self._get(part)
        except FileNotFoundError:
            raise DataError(f"{self._name}: it was deleted while it was being read") from None
        except OSError as error:
            kind = ChangedError if error.errno == errno.ESTALE else DataError
            raise kind(f"{self._name}: {error.strerror}") from None
        if status != self._status:
            raise ChangedError(f"{self._name}: {store.CHANGED}")
        return data


class _Piece(NamedTuple):
    part: range
    data: Future[bytes]


class ReadAhead:
    """A range that is read from its start to its end, with a few pieces always on their way."""

    def __init__(self, version: Version, part: range, ahead: int) -> None:
        self.part, self._version, self._ahead = part, version, ahead
        self._piece_size = min(max(ahead // 4, _SMALLEST_PIECE), PIECE)
        self._pending: collections.deque[_Piece] = collections.deque()
        self._request_from(part.start)

    def _request_from(self, at: int) -> None:
        start = self._pending[-1].part.stop if self._pending else at
        while start < min(at + self._ahead, self.part.stop):
            part = range(start, min(start + self._piece_size, self.part.stop))
            self._pending.append(_Piece(part, store.pool().submit(self._version.fetch, part)))
            start = part.stop

    def bytes_from(self, at: int, done: int) -> memoryview:
        """Return some bytes from `at` on, and free the pieces that end before `done`."""
        if at < self._pending[0].part.start or at > self._pending[-1].part.stop:
            self._pending.clear()
        self._request_from(at)
        while self._pending[0].part.stop <= done:
            self._pending.popleft()
        piece = next(piece for piece in self._pending if at in piece.part)
        return memoryview(piece.data.result())[at - piece.part.start :]


def spool(chunks: Iterator[bytes]) -> Buffer:
    """Gather a download in memory if it is small, and else in an unnamed temporary file."""
    first: list[bytes] = []
    while sum(map(len, first)) < _MOST_BYTES_IN_MEMORY:
        if (chunk := next(chunks, None)) is None:
            return b"".join(first)
        first.append(chunk)
    import tempfile

    with tempfile.TemporaryFile() as file:
        file.writelines(itertools.chain(first, chunks))
        file.flush()
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


class RangedFile(RawStream):
    """Reads an object on one thread, fetching `parts` ahead and other bytes on demand."""

    def __init__(
        self, version: Version, parts: Sequence[range] = (), is_sequential: bool = False
    ) -> None:
        self._at = 0
        self._version, self._is_sequential = version, is_sequential
        wanted = [part for part in _joined(parts, version.size) if not self._is_kept(part)]
        self._read_aheads = [ReadAhead(version, part, AHEAD // len(wanted)) for part in wanted]
        self._latest: ReadAhead | None = None

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origin = {io.SEEK_SET: 0, io.SEEK_CUR: self._at, io.SEEK_END: self._version.size}[whence]
        if (at := origin + offset) < 0:
            raise OSError("a place before the start of the file was asked for")
        self._at = at
        return at

    def _is_kept(self, part: range) -> bool:
        kept = self._version.kept.items()
        return any(start <= part.start and part.stop <= start + len(data) for start, data in kept)

    def readinto(self, buffer: WriteableBuffer) -> int:
        target = memoryview(buffer).cast("B")
        start, stop = self._at, min(self._at + len(target), self._version.size)
        while self._at < stop:
            data = self._bytes_from(self._at, start, stop)[: stop - self._at]
            target[self._at - start : self._at - start + len(data)] = data
            self._at += len(data)
        return self._at - start

    def _bytes_from(self, at: int, start: int, stop: int) -> memoryview:
        for first, data in self._version.kept.items():
            if first <= at < first + len(data):
                return memoryview(data)[at - first :]
        source = next((source for source in self._read_aheads if at in source.part), self._latest)
        if not source or at not in source.part:
            part = range(at, self._version.size if self._is_sequential else stop)
            source = self._latest = ReadAhead(self._version, part, AHEAD)
        # A reader may peek at a header, and then read again from within it.
        return source.bytes_from(at, done=start)


def _joined(parts: Iterable[range], size: int) -> list[range]:
    """Join small neighbouring ranges, so that they come in one request."""
    joined: list[range] = []
    for part in sorted(parts, key=lambda part: part.start):
        start, stop = part.start, min(part.stop, size)
        if joined and start <= joined[-1].stop and stop - joined[-1].start <= _SMALLEST_PIECE:
            joined[-1] = range(joined[-1].start, max(stop, joined[-1].stop))
        elif 0 <= start < stop:
            joined.append(range(start, stop))
    return joined


class WholeStream(RawStream):
    """Reads from a server without ranges. After a break it starts over and skips what it had."""

    def __init__(self, name: str, start: Callable[[], Iterator[bytes]]) -> None:
        import hashlib

        self._name, self._start = name, start
        self._body: Iterator[bytes] | None = None
        self._rest = memoryview(b"")
        self._size, self._digest = 0, hashlib.sha256()

    def readinto(self, buffer: WriteableBuffer) -> int:
        target = memoryview(buffer).cast("B")
        self._rest = self._rest or memoryview(store.retrying(self._name, self._next_chunk))
        size = min(len(target), len(self._rest))
        target[:size], self._rest = self._rest[:size], self._rest[size:]
        return size

    def _next_chunk(self) -> bytes:
        body = self._body or self._resumed()
        # If this read fails, the next try must start over.
        self._body = None
        chunk = next(body, b"")
        self._body = body
        self._size += len(chunk)
        self._digest.update(chunk)
        return chunk

    def _resumed(self) -> Iterator[bytes]:
        import hashlib

        body, digest, left = self._start(), hashlib.sha256(), self._size
        rest = b""
        while left and (chunk := next(body, b"")):
            digest.update(chunk[:left])
            rest, left = chunk[left:], max(left - len(chunk), 0)
        if digest.digest() != self._digest.digest():
            raise ChangedError(f"{self._name}: {store.CHANGED}")
        if rest:
            yield rest
        yield from body
