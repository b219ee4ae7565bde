"""The base of our own unbuffered streams."""

import io

_STEP = 2**16


class RawStream(io.RawIOBase):
    """A subclass gives `readinto`.

    Python 3.15's `read` shrinks the buffer that it lent to `readinto`. That fails while anything
    still has a view of it, as the traceback of a request that was tried again does.
    """

    def readable(self) -> bool:
        return True

    def read(self, size: int | None = -1) -> bytes:
        if size is None or size < 0:
            return self.readall()
        buffer = memoryview(bytearray(size))
        return bytes(buffer[: self.readinto(buffer) or 0])

    def readall(self) -> bytes:
        return b"".join(iter(lambda: self.read(_STEP), b""))
