"""Lets every thread read and survey its own blocks of a local file.

Each range is cut at the first line feed after a fixed offset, so no thread needs to know where the
one before it ended. A quoted field may hide that line feed, which shows when the ranges are taken
in order: the first that does not end with a record is left, with all after it, to be read in turn.
"""

import collections
import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

from gumbel_sketch import _kernel, trace
from gumbel_sketch.readers.sources.source import LocalFile
from gumbel_sketch.workers import Errands

# How far past its end a range is read at first, to find the end of its last line.
_OVERLAP = 2**13


class Range(NamedTuple):
    """Whole lines without a NUL, which are whole records if a record starts where they do."""

    offset: int
    text: memoryview
    # The bytes that follow.
    ahead: bytes
    lines: int
    is_ascii: bool
    has_gaps: bool


class ReadAhead:
    """Reads ranges of about `size` bytes, each of which leaves at least `tail` in the file."""

    def __init__(
        self, errands: Errands, threads: int, dialect: _kernel.Dialect, size: int, tail: int
    ) -> None:
        self._errands, self._threads = errands, threads
        self._dialect, self._size, self._tail = dialect, size, tail
        # After a try that fails, so many calls pass before the next.
        self._pause, self._next_pause = 0, 1

    def ranges(self, file: LocalFile, unused: int) -> Iterator[Range]:
        """Yield ranges from `unused` bytes before the stream's place, and move the stream on."""
        if self._pause or unused >= self._size:
            self._pause = max(self._pause - 1, 0)
            return
        reached = file.stream.tell()
        first = offset = reached - unused
        starts = range(first, file.size - self._size - self._tail - _OVERLAP, self._size)
        reads = (functools.partial(self._read, file, at, at > first) for at in starts)
        errands = map(self._errands.add, reads)
        waiting = collections.deque(itertools.islice(errands, self._threads))
        try:
            while waiting:
                if (found := waiting.popleft().result()) is None or found.offset != offset:
                    self._pause, self._next_pause = self._next_pause, 2 * self._next_pause
                    break
                if offset == first:
                    trace.say("quick path: each thread reads its own blocks of a local file")
                waiting.extend(itertools.islice(errands, 1))
                offset += len(found.text)
                file.advance(offset - reached)
                reached, self._next_pause = offset, 1
                yield found
        finally:
            for errand in waiting:
                errand.cancel()
        file.stream.seek(reached)

    def _read(self, file: LocalFile, at: int, is_within_line: bool) -> Range | None:
        """Give None for whatever needs more care, an error included: it will be met again."""
        for overlap in (_OVERLAP, self._size):
            try:
                data = _kernel.room(self._size + overlap + self._tail)
                filled = file.read_at(memoryview(data), at)
            except (OSError, MemoryError):
                return None
            if end := data.find(b"\n", self._size, max(filled - self._tail - 1, 0)) + 1:
                break
        start = data.find(b"\n", 0, end) + 1 if is_within_line else 0
        text = memoryview(data)[start:end]
        if not text or not (survey := _kernel.survey_records(text, self._dialect)):
            return None
        return Range(at + start, text, bytes(data[end : end + self._tail]), *survey)
