"""Makes the standard streams on Windows behave as they do elsewhere."""

from __future__ import annotations

import ctypes
import errno
import io
import msvcrt
import os
import signal
import sys
import threading
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

# This makes a type checker for another system pass over the module.
assert sys.platform == "win32"


class _Output(io.FileIO):
    def write(self, data: ReadableBuffer, /) -> int:
        try:
            return super().write(data)
        except OSError as error:
            # Windows calls a write to a closed pipe an invalid argument.
            if error.errno == errno.EINVAL:
                raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
            raise


def set_up() -> None:
    """Make redirected output UTF-8 with bare line feeds. A console takes Unicode as it is."""
    if sys.stdout is not None and not sys.stdout.isatty():
        sys.stdout = _reopened(sys.stdout, flushes_lines=False)
    if sys.stderr is not None and not sys.stderr.isatty():
        sys.stderr = _reopened(sys.stderr, flushes_lines=True)
    if sys.stdin is not None:
        _let_signals_end_reads(msvcrt.get_osfhandle(sys.stdin.fileno()))


def _let_signals_end_reads(handle: int) -> None:
    """Cancel the read that waits on an idle pipe, since Python sees Ctrl-C only after it."""
    signals, wakeup = os.pipe()
    signal.set_wakeup_fd(wakeup)

    def cancel() -> None:
        while os.read(signals, 1):
            ctypes.WinDLL("kernel32").CancelIoEx(ctypes.c_void_p(handle), None)

    threading.Thread(target=cancel, daemon=True).start()


def _reopened(stream: TextIO, flushes_lines: bool) -> TextIO:
    buffer = io.BufferedWriter(_Output(stream.fileno(), "w", closefd=False))
    return io.TextIOWrapper(buffer, "utf-8", "backslashreplace", "\n", flushes_lines)
