"""Writes local files so that nothing is lost: whole or not at all, and one writer at a time."""

import contextlib
import errno
import os
import re
import stat
import sys
import time
from collections.abc import Callable, Iterator
from typing import BinaryIO

from gumbel_sketch import notes
from gumbel_sketch.places.system import system

_ACCESS_LIST = "system.posix_acl_access"
# Hidden, so that a reader of the folder passes over them. Version 1.0 wrote 16 digits, and took
# no lock, so only its age shows that such a file is dead.
_TEMPORARY_NAME = r"\.gumbel-([\da-f]{16}|[\da-f]{24})\.tmp"
_UNLOCKED_DIGITS = 16
_DAY = 86_400
# Listing the folder for every one of many files saved in a row would take quadratic time.
_SECONDS_BETWEEN_CLEARS = 60
_last_cleared: dict[str, float] = {}
_SILENT_SECONDS = 1
_SEPARATORS = (os.sep, "/")


def ends_in_separator(path: str) -> bool:
    return path.endswith(_SEPARATORS)


@contextlib.contextmanager
def replacing(path: str) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` once it is written in full and on disk."""
    try:
        system.expect_valid_name(path)
        if ends_in_separator(path):
            raise OSError(errno.EISDIR, "this names a folder, and a file is needed")
        _expect_unprotected(path)
        if os.path.exists(path) and not os.path.isfile(path):
            # A pipe or a device can only be written to.
            with open(path, "wb") as stream:
                yield stream
        else:
            with _replacing_file(path) as file:
                yield file
    except OSError as error:
        # Name the file that the caller knows, not the temporary one.
        raise OSError(error.errno, error.strerror or str(error), path) from None


@contextlib.contextmanager
def _replacing_file(path: str) -> Iterator[BinaryIO]:
    target = os.path.realpath(path)
    folder = os.path.dirname(target)
    with _create_temporary_file(folder) as file:
        try:
            with contextlib.suppress(FileNotFoundError):
                copy_permissions(path, file.name)
            yield file
            file.flush()
            os.fsync(file.fileno())
            # It stays open, and so held, until it has its name.
            system.replace(file.name, target)
        except BaseException:
            with contextlib.suppress(OSError):
                os.unlink(file.name)
            raise
    system.sync_folder(folder)


def remove(path: str) -> None:
    _expect_unprotected(path)
    with contextlib.suppress(FileNotFoundError):
        system.unlink(path)
    system.sync_folder(os.path.dirname(os.path.abspath(path)))


def copy_permissions(path: str, temporary: str) -> None:
    """Give the new file the old one's owner, group and permissions, as far as that is allowed."""
    if sys.platform == "win32":
        # There a new file or folder takes the permissions of the folder that it is in.
        return
    old = os.stat(path)
    # One at a time, as only root may change the owner.
    for owner, group in [(-1, old.st_gid), (old.st_uid, -1)]:
        with contextlib.suppress(OSError):
            os.chown(temporary, owner, group)
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.setxattr(temporary, _ACCESS_LIST, os.getxattr(path, _ACCESS_LIST))
    os.chmod(temporary, stat.S_IMODE(old.st_mode))
    new = os.stat(temporary)
    _warn_of_lost_owners(path, new.st_uid == old.st_uid, new.st_gid == old.st_gid)


def _warn_of_lost_owners(path: str, keeps_owner: bool, keeps_group: bool) -> None:
    kept = {"owner": keeps_owner, "group": keeps_group}
    if lost := " and ".join(name for name, is_kept in kept.items() if not is_kept):
        text = f"{path} cannot keep its {lost} when saved; others may lose access"
        notes.warn([notes.Note(text, text)])


def _expect_unprotected(path: str) -> None:
    """Refuse a write-protected file, though the system would let another take its place."""
    if os.path.isfile(path) and not (os.access(path, os.W_OK) and os.stat(path).st_mode & 0o222):
        raise PermissionError(errno.EACCES, "the file is write-protected", path)


def expect_writable(path: str) -> None:
    system.expect_valid_name(path)
    folder = os.path.dirname(os.path.realpath(path))
    if os.path.isdir(path) or ends_in_separator(path):
        code = errno.EISDIR
    elif not os.path.isdir(folder):
        code = errno.ENOENT
    elif (os.path.isfile(path) or not os.path.exists(path)) and not os.access(folder, os.W_OK):
        code = errno.EACCES
    else:
        _expect_unprotected(path)
        if sys.platform != "win32" and os.path.isfile(path) and os.geteuid() != 0:
            old, around = os.stat(path), os.stat(folder)
            groups = {os.getegid(), *os.getgroups()}
            if around.st_mode & stat.S_ISGID:
                groups.add(around.st_gid)
            _warn_of_lost_owners(path, old.st_uid == os.geteuid(), old.st_gid in groups)
        return
    raise OSError(code, os.strerror(code), path)


def expect_writable_folder(path: str) -> None:
    """Fail unless the folder is writable, or can be made in a folder that exists."""
    system.expect_valid_name(path)
    real = os.path.realpath(path)
    nearest = real if os.path.exists(real) else os.path.dirname(real)
    if not os.path.isdir(nearest):
        code = errno.ENOTDIR if os.path.exists(nearest) else errno.ENOENT
    elif not os.access(nearest, os.W_OK):
        code = errno.EACCES
    else:
        return
    raise OSError(code, os.strerror(code), path)


@contextlib.contextmanager
def locked(path: str) -> Iterator[None]:
    """Hold off other processes that would read and replace a file, or any file of a folder.

    The lock is on the folder: the file may not exist yet, and is a new file after each save.
    """
    real = os.path.realpath(path)
    folder = real if os.path.isdir(real) else os.path.dirname(real)
    with system.folder_lock(folder) as take:
        _take_lock(take, path)
        _clear_temporary_files(folder)
        yield


def _take_lock(take: Callable[[bool], bool], path: str) -> None:
    """Wait for the lock, and say so unless the wait is as short as writers' turns usually are."""
    due = time.monotonic() + _SILENT_SECONDS
    while time.monotonic() < due:
        if take(False):
            return
        time.sleep(0.005)
    text = f"waiting for another writer to release the lock on {path}"
    notes.warn([notes.Note(text, text, notes.Level.INFORMATION)])
    take(True)


def link(path: str, target: str) -> None:
    """Give a file a second name; or copy it, where the file system has no hard links."""
    try:
        os.link(os.path.realpath(path), target)
    except OSError:
        import shutil

        with open(path, "rb") as source, replacing(target) as copy:
            shutil.copyfileobj(source, copy)
        shutil.copymode(path, target)


def _create_temporary_file(folder: str) -> BinaryIO:
    """Create a file that no other writer clears while it is open."""
    if time.monotonic() > _last_cleared.get(folder, float("-inf")) + _SECONDS_BETWEEN_CLEARS:
        _clear_temporary_files(folder)
    while True:
        file = system.create_held(os.path.join(folder, f".gumbel-{os.urandom(12).hex()}.tmp"))
        # Another writer may have cleared it in the moment before it was held.
        if os.path.exists(file.name):
            return file
        file.close()


def _clear_temporary_files(folder: str) -> None:
    """Remove the temporary files of killed writers, whose locks the system has dropped."""
    _last_cleared[folder] = time.monotonic()
    with contextlib.suppress(OSError):
        for name in os.listdir(folder):
            if name.startswith(".gumbel-") and (match := re.fullmatch(_TEMPORARY_NAME, name)):
                _remove_if_dead(os.path.join(folder, name), len(match[1]) == _UNLOCKED_DIGITS)


def _remove_if_dead(path: str, goes_by_age: bool) -> None:
    """Remove a temporary file that nobody holds. One that cannot be removed does no harm."""
    with contextlib.suppress(OSError):
        if not goes_by_age or os.stat(path).st_mtime < time.time() - _DAY:
            system.remove_unless_held(path)
