"""What the user should be told besides the count."""

import contextlib
import enum
import os
import re
import shlex
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from gumbel_sketch.errors import SketchError, SketchWarning

# If more sources than this have a note of one kind, they share a line.
_MOST_SOURCES = 3
_lock = threading.Lock()


class Level(enum.StrEnum):
    INFORMATION = "information"
    WARNING = "warning"


class Note(NamedTuple):
    """One thing to tell. Notes of one kind differ only in their source and their numbers."""

    kind: str
    # Its {rows} stands for the count.
    text: str
    level: Level = Level.WARNING
    source: str = ""
    count: int = 0  # type: ignore[assignment]
    line: int | None = None

    def __str__(self) -> str:
        text = self.text.replace("{rows}", counted(self.count, "row"), 1 if self.count else 0)
        source = f"{self.source}, from line {self.line:,}" if self.line else self.source
        return f"{source}: {text}" if source else text


class Notes:
    """Gathers notes from any thread. `flush` passes them to `tell`, each once."""

    def __init__(
        self, tell: Callable[[Note], None] | None = None, least: Level = Level.INFORMATION
    ) -> None:
        self._by_kind: dict[str, dict[str, Note]] = {}
        self._tell, self._least = tell, least
        self._told: set[str] = set()

    def note(
        self,
        source: str,
        text: str,
        count: int = 0,
        line: int | None = None,
        *,
        kind: str | None = None,
        level: Level = Level.WARNING,
        is_urgent: bool = False,
    ) -> None:
        """Add a note, whose kind is its text unless one is given. An urgent one is always told."""
        self.add([note := Note(kind or text, text, level, source, count, line)])
        if is_urgent:
            self.tell(note, is_urgent)

    def add(self, notes: Iterable[Note]) -> None:
        """Add notes. Those of one kind and source sum their counts, and keep the first text."""
        for note in notes:
            with _lock:
                sources = self._by_kind.setdefault(note.kind, {})
                if earlier := sources.get(note.source):
                    line = min(filter(None, (earlier.line, note.line)), default=None)
                    note = earlier._replace(count=earlier.count + note.count, line=line)
                sources[note.source] = note

    def __iter__(self) -> Iterator[Note]:
        with _lock:
            return iter([note for each in self._by_kind.values() for note in each.values()])

    def condensed(self) -> Iterator[Note]:
        """Give the notes as they are told, with many sources of one kind on one line."""
        with _lock:
            kinds = [list(sources.values()) for sources in self._by_kind.values()]
        for notes in kinds:
            text = notes[0].text
            notes.sort(key=lambda note: note.source)
            if len(notes) > _MOST_SOURCES:
                source = f"{notes[0].source} and {len(notes) - 1:,} more"
                count = sum(note.count for note in notes)
                notes = [notes[0]._replace(source=source, count=count, line=None)]
            yield from (note._replace(text=text) for note in notes)

    def warnings(self) -> list[Note]:
        return [note for note in self.condensed() if note.level is Level.WARNING]

    def expect_no_warning(self) -> None:
        """Stop a run under --strict if anything has been warned of."""
        if found := self.warnings():
            self.flush()
            more = f" (and {len(found) - 1:,} more)" if len(found) > 1 else ""
            cause = "" if self._tell else f": {found[0]}{more}"
            raise SketchError(f"--strict saves nothing after a warning{cause}")

    def flush(self) -> None:
        for note in self.condensed():
            self.tell(note)

    def tell(self, note: Note, is_urgent: bool = False) -> None:
        """Pass a note on, unless it is below the least level that is wanted and is not urgent."""
        is_wanted = is_urgent or self._least in (Level.INFORMATION, note.level)
        if self._tell and is_wanted and str(note) not in self._told:
            self._told.add(str(note))
            self._tell(note)


@contextlib.contextmanager
def as_warnings() -> Iterator[Notes]:
    """Gather notes, and raise each warning among them as a SketchWarning if the block succeeds."""
    yield (notes := Notes())
    warn(notes.warnings())


def warn(notes: Iterable[Note]) -> None:
    """Raise each note as a SketchWarning that points at the caller of this package."""
    own = os.path.dirname(__file__) + os.sep, contextlib.__file__
    for note in notes:
        level, frame = 1, sys._getframe()
        while frame.f_back and frame.f_code.co_filename.startswith(own):
            level, frame = level + 1, frame.f_back
        warning = SketchWarning(str(note))
        # The command tells it as the note that it is.
        vars(warning)["note"] = note
        warnings.warn(warning, stacklevel=level)


def counted(number: int, noun: str) -> str:
    """Spell a number of things, as in "1 row" or "1,200 rows"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def shell_word(word: str) -> str:
    """Quote a word of a suggested command, if the user's shell needs that."""
    if sys.platform != "win32":
        return shlex.quote(word)
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    # cmd knows no single quotes. Backslashes are special only before a double quote.
    doubled = re.sub(r'(\\+)(?="|\Z)', r"\1\1", word)
    return '"' + doubled.replace('"', '""') + '"'


def shell_line(words: Iterable[str]) -> str:
    return " ".join(map(shell_word, words))
