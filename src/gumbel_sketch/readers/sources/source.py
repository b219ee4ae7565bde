"""A stream of bytes whose start can be looked at before it is read."""

import io
from collections.abc import Callable
from typing import IO, TYPE_CHECKING

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

ReadInto = Callable[[memoryview], int | None]


class Source(io.RawIOBase):
    """Reads are short only at the end, whatever the stream beneath does."""

    def __init__(self, name: str, read_into: ReadInto, path: str | None = None) -> None:
        self.name = name
        # Set if these are the very bytes of a regular file.
        self.path = path
        self._read_into = read_into
        self._ahead = memoryview(b"")
        self._has_ended = False

    @classmethod
    def of_chunks(cls, name: str, next_chunk: Callable[[], bytes]) -> "Source":
        """`next_chunk` gives any number of bytes, and none only at the end."""
        rest = memoryview(b"")

        def read_into(target: memoryview) -> int:
            nonlocal rest
            rest = rest or memoryview(next_chunk())
            size = min(len(rest), len(target))
            target[:size], rest = rest[:size], rest[size:]
            return size

        return cls(name, read_into)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        target = memoryview(buffer).cast("B")
        size = min(len(self._ahead), len(target))
        target[:size] = self._ahead[:size]
        self.skip(size)
        while size < len(target) and not self._has_ended:
            more = self._read_into(target[size:])
            # None means that a non-blocking stream has nothing yet, not that it has ended.
            self._has_ended = more == 0
            size += more or 0
        return size

    def take(self, size: int) -> bytes:
        buffer = bytearray(size)
        return bytes(memoryview(buffer)[: self.readinto(buffer)])

    def head(self, size: int) -> bytes:
        """The next `size` bytes, which stay unread."""
        if len(self._ahead) < size and not self._has_ended:
            self._ahead = memoryview(self.take(size))
        return bytes(self._ahead[:size])

    def skip(self, size: int) -> None:
        """Drop bytes that `head` has shown."""
        self._ahead = self._ahead[size:] or memoryview(b"")

    def seekable_file(self) -> str | IO[bytes]:
        """The file's path, or else a temporary copy, for the formats that are read from the end."""
        if self.path is not None:
            return self.path
        import shutil
        import tempfile

        # It has no name, so it goes away however the process ends.
        copy = tempfile.TemporaryFile()  # noqa: SIM115
        shutil.copyfileobj(self, copy, 2**20)
        copy.seek(0)
        return copy
