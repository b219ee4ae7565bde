"""Locks, renames and pipes on Windows. `posix.py` has the same functions.

Whoever opens a file here says what others may do with it meanwhile. That serves as a lock, which
the system drops when a process dies. It also means that a file that is open cannot be replaced.
"""

import contextlib
import ctypes
import errno
import io
import msvcrt
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from ctypes.wintypes import BOOL, DWORD, HANDLE, LPCWSTR, LPDWORD, LPVOID
from typing import BinaryIO, TypeVar

from gumbel_sketch import notes

# This makes a type checker for another system pass over the module.
assert sys.platform == "win32"

T = TypeVar("T")

# It is empty, which makes Polars pass over it, and it goes when its holder closes it or dies.
_LOCK_NAME = ".gumbel-lock"
# How long another program may keep a file from being replaced or deleted.
_SECONDS_FOR_OTHERS = 30.0
# How long a refusal to open a file may be due to a rename or a deletion that is under way.
_SECONDS_TO_SETTLE = 2.0
_SILENT_SECONDS = 1.0
_LONGEST_PAUSE = 0.02
_FORBIDDEN_NAME = r'(?is).*[<>:"|?*\x00-\x1f].*|(con|prn|aux|nul|com\d|lpt\d) *\..*'

_GENERIC_WRITE, _DELETE = 0x4000_0000, 0x1_0000
_SHARE_NOTHING, _SHARE_ALL = 0, 7
_CREATE_NEW, _OPEN_EXISTING, _OPEN_ALWAYS = 1, 3, 4
_DELETE_ON_CLOSE, _OPEN_REPARSE_POINT = 0x400_0000, 0x20_0000
_SHARING_VIOLATION = 32

_system = ctypes.WinDLL("kernel32", use_last_error=True)
_system.CreateFileW.argtypes = LPCWSTR, DWORD, DWORD, LPVOID, DWORD, DWORD, HANDLE
_system.CreateFileW.restype = HANDLE
_system.PeekNamedPipe.argtypes = HANDLE, LPVOID, DWORD, LPDWORD, LPDWORD, LPDWORD
_system.PeekNamedPipe.restype = BOOL


def _open(path: str, access: int, sharing: int, creation: int, flags: int = 0) -> int:
    """Give a file's descriptor. `os.open` has no way to say what others may do with the file."""
    handle = _system.CreateFileW(path, access, sharing, None, creation, flags, None)
    if handle == HANDLE(-1).value:
        error = ctypes.WinError(ctypes.get_last_error())
        error.filename = path
        raise error
    return msvcrt.open_osfhandle(handle, os.O_NOINHERIT)


def _retried(action: Callable[[], T], seconds: float) -> T:
    """Repeat an action for as long as it is refused, up to a limit."""
    due = time.monotonic() + seconds
    pauses = _pauses()
    while True:
        try:
            return action()
        except PermissionError:
            if time.monotonic() >= due:
                raise
        time.sleep(next(pauses))


def _pauses() -> Iterator[float]:
    pause = 0.0001
    while True:
        yield pause
        pause = min(2 * pause, _LONGEST_PAUSE)


@contextlib.contextmanager
def folder_lock(folder: str) -> Iterator[Callable[[bool], bool]]:
    """Give a function that takes the lock, waiting if it is told to, and says whether it has it.

    A folder cannot be locked, so the lock is a file in it that only one can have open.
    """
    path = os.path.join(folder, _LOCK_NAME)

    def attempt() -> bool:
        try:
            descriptor = _open(path, _DELETE, _SHARE_NOTHING, _OPEN_ALWAYS, _DELETE_ON_CLOSE)
        except PermissionError as error:
            if error.winerror == _SHARING_VIOLATION:
                return False
            raise
        held.callback(os.close, descriptor)
        return True

    def take(waits: bool) -> bool:
        # Access is denied while the last holder's file is being deleted.
        while not (has_lock := _retried(attempt, _SECONDS_TO_SETTLE)) and waits:
            time.sleep(_LONGEST_PAUSE)
        return has_lock

    with contextlib.ExitStack() as held:
        yield take


def sync_folder(folder: str) -> None:
    """Do nothing, since NTFS keeps changes of names in its own journal."""


def create_held(path: str) -> BinaryIO:
    """Create a file that `remove_unless_held` spares until it is closed. It can be renamed."""
    return open(path, "wb", opener=lambda *_: _open(path, _GENERIC_WRITE, _SHARE_ALL, _CREATE_NEW))


def remove_unless_held(path: str) -> None:
    """Remove a file, or raise OSError if its writer still has it open."""
    flags = _DELETE_ON_CLOSE | _OPEN_REPARSE_POINT
    os.close(_open(path, _DELETE, _SHARE_NOTHING, _OPEN_EXISTING, flags))


def replace(source: str, target: str) -> None:
    try:
        _outwait_readers(lambda: os.replace(source, target), target)
    except PermissionError as error:
        # This must not pass for a folder in which nothing may be kept for undo.
        raise OSError(errno.EBUSY, error.strerror, target) from None


def unlink(path: str) -> None:
    _outwait_readers(lambda: os.unlink(path), path)


def _outwait_readers(change: Callable[[], None], path: str) -> None:
    """Make a change once nobody has the file open. Our own readers close it at once."""
    with contextlib.suppress(PermissionError):
        return _retried(change, _SILENT_SECONDS)
    text = f"waiting for another program to close {path}"
    notes.warn([notes.Note(text, text, notes.Level.INFORMATION)])
    try:
        return _retried(change, _SECONDS_FOR_OTHERS)
    except PermissionError:
        # Windows gives the same error for both.
        cause = "another program has it open, or you may not delete it, so it was left as it is"
        raise PermissionError(errno.EACCES, f"{cause}; close it and run this again", path) from None


def opened(path: str, open_file: Callable[[], T]) -> T:
    """Give what `open_file` gives, which is refused in the moment when a writer renames a file."""
    if os.path.isdir(path):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), path)
    return _retried(open_file, _SECONDS_TO_SETTLE)


def expect_valid_name(path: str) -> None:
    """Refuse a name that Windows forbids. After a colon, it would hide the data in another file."""
    name = os.path.basename(os.path.normpath(path))
    if re.fullmatch(_FORBIDDEN_NAME, name):
        cause = 'Windows allows no name with any of < > : " | ? *, or like CON.x or NUL.x'
        raise OSError(errno.EINVAL, cause, path)


def await_input(stream: io.RawIOBase) -> None:
    """Wait until a pipe has bytes to read, or has ended. Return at once for anything else."""
    handle, size = msvcrt.get_osfhandle(stream.fileno()), DWORD()
    for pause in _pauses():
        if not _system.PeekNamedPipe(handle, None, 0, None, ctypes.byref(size), None) or size:
            return
        time.sleep(pause)
