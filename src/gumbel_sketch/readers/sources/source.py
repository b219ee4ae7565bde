"""A stream of bytes whose start can be looked at before it is read."""

import io
from collections.abc import Callable
from typing import IO, TYPE_CHECKING

from gumbel_sketch.errors import DataError

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

ReadInto = Callable[[memoryview], int | None]


class Source(io.RawIOBase):
    """Reads are short only at the end, unless it `is_live`: then they give what has arrived."""

    def __init__(
        self, name: str, read_into: ReadInto, path: str | None = None, is_live: bool = False
    ) -> None:
        self.name = name
        # Set if these are the very bytes of a regular file.
        self.path = path
        self.is_live = is_live
        self._read_into = read_into
        self._ahead = memoryview(b"")
        self.has_ended = False

    @property
    def is_exhausted(self) -> bool:
        return self.has_ended and not self._ahead

    @classmethod
    def of_chunks(cls, beneath: "Source", next_chunk: Callable[[], bytes]) -> "Source":
        """`next_chunk` gives any number of bytes, and none only at the end."""
        rest = memoryview(b"")

        def read_into(target: memoryview) -> int:
            nonlocal rest
            rest = rest or memoryview(next_chunk())
            size = min(len(rest), len(target))
            target[:size], rest = rest[:size], rest[size:]
            return size

        return cls(beneath.name, read_into, is_live=beneath.is_live)

    def readable(self) -> bool:
        return True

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
        buffer = bytearray(size)
        return bytes(memoryview(buffer)[: self.readinto(buffer)])

    def head(self, size: int) -> bytes:
        """The next `size` bytes, which stay unread. If live, the whole lines so far will do."""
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

    def seekable_file(self) -> str | IO[bytes]:
        """The file's path, or else a temporary copy, for the formats that are read from the end."""
        if self.path is not None:
            return self.path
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
