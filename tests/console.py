"""What tests need of a Windows console. Each job takes a process of its own.

console.py show COMMAND...   runs a command on this process's console, and prints the screen
console.py send EVENT PID    presses Ctrl-C or Ctrl-Break on another process's console
"""

import ctypes
import msvcrt
import os
import subprocess
import sys
from ctypes import wintypes

# Wide enough that no line is wrapped.
COLUMNS, ROWS = 3200, 200
system = ctypes.WinDLL("kernel32", use_last_error=True)


def expect(has_succeeded):
    if not has_succeeded:
        raise ctypes.WinError(ctypes.get_last_error())


def show(command):
    """Standard input is passed on unless it is NUL."""
    keyboard, screen = (os.open(name, os.O_RDWR) for name in ("CONIN$", "CONOUT$"))
    handle = wintypes.HANDLE(msvcrt.get_osfhandle(screen))
    expect(system.SetConsoleOutputCP(437))
    expect(system.SetConsoleScreenBufferSize(handle, wintypes._COORD(COLUMNS, ROWS)))
    source = keyboard if sys.stdin.isatty() else sys.stdin
    status = subprocess.call(command, stdin=source, stdout=screen, stderr=screen)
    cells, size = ctypes.create_unicode_buffer(COLUMNS * ROWS), wintypes.DWORD()
    corner = wintypes._COORD(0, 0)
    expect(
        system.ReadConsoleOutputCharacterW(handle, cells, len(cells), corner, ctypes.byref(size))
    )
    lines = (cells[start : start + COLUMNS].rstrip() for start in range(0, size.value, COLUMNS))
    sys.stdout.buffer.write("\n".join(lines).rstrip().encode() + b"\n")
    return status


def send(event, pid):
    system.FreeConsole()
    expect(system.AttachConsole(pid))
    # This process gets the event too.
    ignore = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)(lambda event: True)
    expect(system.SetConsoleCtrlHandler(ignore, True))
    expect(system.GenerateConsoleCtrlEvent(event, 0))
    os._exit(0)


if __name__ == "__main__":
    job, *words = sys.argv[1:]
    sys.exit(show(words) if job == "show" else send(*map(int, words)))
