"""Locks, renames and pipes on Linux and macOS. `windows.py` has the same functions."""

import contextlib
import fcntl
import io
import os
import sys
from collections.abc import Callable, Iterator
from typing import BinaryIO, TypeVar

# This makes a type checker for another system pass over the module.
assert sys.platform != "win32"

T = TypeVar("T")

# The descriptors of the folders that this process has locked, or is about to.
_locks: set[int] = set()


@contextlib.contextmanager
def folder_lock(folder: str) -> Iterator[Callable[[bool], bool]]:
    """Give a function that takes the lock, waiting if it is told to, and says whether it has it."""

    def take(waits: bool) -> bool:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX if waits else fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    with _opened_folder(folder) as descriptor:
        _locks.add(descriptor)
        try:
            yield take
        finally:
            if descriptor in _locks:
                _locks.remove(descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_UN)


def _forget_locks() -> None:
    """Let go of a forked child's share in its parent's locks, which would outlive the parent."""
    while _locks:
        with open(os.devnull, "rb") as nothing:
            # The number stays taken, since the child may yet leave the block that closes it.
            os.dup2(nothing.fileno(), _locks.pop(), inheritable=False)


os.register_at_fork(after_in_child=_forget_locks)


@contextlib.contextmanager
def _opened_folder(folder: str) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def sync_folder(folder: str) -> None:
    """Make a change of names survive a power cut, on the file systems that allow it."""
    with contextlib.suppress(OSError), _opened_folder(folder) as descriptor:
        os.fsync(descriptor)


def create_held(path: str) -> BinaryIO:
    """Create a file that `remove_unless_held` spares from now until it is closed."""
    file = open(path, "xb")  # noqa: SIM115
    # Where there are no locks, a writer that clears gets none either, and removes nothing.
    with contextlib.suppress(OSError):
        fcntl.flock(file, fcntl.LOCK_EX)
    return file


def remove_unless_held(path: str) -> None:
    """Remove a file, or raise OSError if its writer still has it open."""
    flags = os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK
    with open(os.open(path, flags), "rb", buffering=0) as file:
        fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        os.unlink(path)


def replace(source: str, target: str) -> None:
    os.replace(source, target)


def unlink(path: str) -> None:
    os.unlink(path)


def opened(path: str, open_file: Callable[[], T]) -> T:
    """Give what `open_file` gives. No writer gets in a reader's way here."""
    return open_file()


def expect_valid_name(path: str) -> None:
    """Accept any name."""


def await_input(stream: io.RawIOBase) -> None:
    """Wait until a pipe has bytes to read, or has ended."""
    import select

    select.select([stream], [], [])
