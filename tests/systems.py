"""What tests do in one way on Windows and in another elsewhere."""

import contextlib
import ctypes
import os
import signal
import struct
import subprocess
import sys
from pathlib import Path

import pytest

IS_WINDOWS = sys.platform == "win32"
IS_WINE = IS_WINDOWS and hasattr(ctypes.WinDLL("ntdll"), "wine_get_version")
# The status of a process that os.kill(pid, 9) has ended.
KILLED = 9 if IS_WINDOWS else -9
# The signal that asks a process to stop, and the command's status after it.
STOP, STOPPED = (signal.SIGBREAK, 149) if IS_WINDOWS else (signal.SIGTERM, -signal.SIGTERM)
# What the system's shell puts around a word.
QUOTE = '"' if IS_WINDOWS else "'"
# What Popen needs so that `send` reaches the process, and no other.
INTERRUPTIBLE = (
    {"creationflags": subprocess.CREATE_NO_WINDOW}
    if IS_WINDOWS
    else {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
)
_CONSOLE = [sys.executable, str(Path(__file__).with_name("console.py"))]


def windows_lacks(what):
    return pytest.mark.skipif(IS_WINDOWS, reason=f"Windows has no {what}")


windows_only = pytest.mark.skipif(not IS_WINDOWS, reason="it tests what only Windows has")
sends_stop = pytest.mark.skipif(IS_WINE, reason="Wine cannot send Ctrl-Break")
limits_file_size = windows_lacks("limit on the size of a process's files")


def file_size_limit(size):
    """Give a preexec_fn after which a write beyond this size fails."""
    import resource

    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def send(process, number):
    """Send SIGINT or STOP to a process that is INTERRUPTIBLE."""
    if not IS_WINDOWS:
        return process.send_signal(number)
    event = signal.CTRL_C_EVENT if number == signal.SIGINT else signal.CTRL_BREAK_EVENT
    subprocess.run([*_CONSOLE, "send", str(int(event)), str(process.pid)], check=True)


@contextlib.contextmanager
def on_console(command, stdin=subprocess.DEVNULL):
    """Give the process, and a function that gives what it has left on a Windows console."""
    words = [*_CONSOLE, "show", *command]
    with subprocess.Popen(words, stdin=stdin, stdout=subprocess.PIPE, **INTERRUPTIBLE) as process:
        yield process, lambda: process.stdout.read().decode()


@contextlib.contextmanager
def on_pseudoterminal(command, **streams):
    """Give the process, and a function that gives all that it showed."""
    import fcntl
    import pty
    import termios

    screen, device = pty.openpty()
    fcntl.ioctl(device, termios.TIOCSWINSZ, struct.pack("4H", 24, 100, 0, 0))
    streams = {"stdin": device, "stdout": device, "stderr": device} | streams

    def shown():
        data = b""
        with contextlib.suppress(OSError):
            while chunk := os.read(screen, 4096):
                data += chunk
        return data.decode().replace("\r\n", "\n")

    with subprocess.Popen(command, **streams) as process:
        os.close(device)
        yield process, shown
    os.close(screen)
