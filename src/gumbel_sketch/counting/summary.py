"""What a run did, for a scheduler to read."""

from __future__ import annotations

import contextlib
import errno
import itertools
import os
import sys
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from gumbel_sketch.counting.query import Query
from gumbel_sketch.errors import SketchError, UsageError
from gumbel_sketch.filters.filter import Filter
from gumbel_sketch.notes import Notes
from gumbel_sketch.places.place import Place
from gumbel_sketch.table.provenance import Provenance

if TYPE_CHECKING:
    from gumbel_sketch.stored.table import SavedTable

_START = b'{\n  "files"'


class Summary:
    """A run fills it in as it goes, so that one which fails has a summary too."""

    def __init__(self, notes: Notes) -> None:
        self.notes = notes
        self.files = self.rows = self.rows_counted = 0
        self.missing: dict[str, int] = {}
        self.periods: dict[str, list[str]] = {"added": [], "changed": [], "emptied": []}
        # Each test on a counted column, with its form that leaves out the value.
        self._private: dict[str, str] = {}
        # False if its file proves to be one that the run reads or saves.
        self.is_safe = True

    def begin(self, query: Query, sources: Sequence[Place], target: SavedTable | None) -> None:
        """Take note of a run's files, of which none may be the summary's own."""
        self.files = len(sources)
        self.hide(query, query.columns)
        if query.summary is None:
            return
        place = Place.of(query.summary)
        is_read = place.is_file() and place.identity() in (each.identity() for each in sources)
        above, _ = next(place.folders_above())
        is_saved = target and _spelling(target.place) in (_spelling(place), _spelling(above))
        if is_read or is_saved:
            self.is_safe = False
            raise UsageError(
                f"{place.name} is read or saved by this run; give --summary another name"
            )

    def hide(self, query: Query, counted: Sequence[str]) -> None:
        """Keep the values of the tests on these columns out of the notes."""
        for test in query.filter().tests:
            [shown] = (
                Filter([test])
                .recorded_in(Provenance())
                .hiding(query.derivation.related(counted))
                .tests
            )
            if shown.written != test.text:
                self._private[test.text] = shown.written

    def as_dict(self, error: str | None = None) -> dict[str, Any]:
        told = [(str(note.level), str(note)) for note in self.notes.condensed()]
        told += [("error", error)] if error else []
        return {
            "files": self.files,
            "rows": self.rows,
            "rows_counted": self.rows_counted,
            "missing": self.missing,
            "periods": self.periods,
            "notes": [{"level": level, "text": self._hidden(text)} for level, text in told],
        }

    def _hidden(self, text: str) -> str:
        for test, hidden in self._private.items():
            # What follows a semicolon is advice, or the values that were seen.
            before, found, after = text.partition(repr(test))
            if found:
                text = before + repr(hidden) + after.partition(";")[0]
        return text

    def expect_success(self) -> None:
        """Stop a run under --strict that counted nothing, or that has a warning."""
        self.notes.expect_no_warning()
        if not self.rows_counted:
            raise SketchError("--strict saves nothing, as no row was counted")


@contextlib.contextmanager
def watched(path: str | None, notes: Notes, words: Sequence[str] = ()) -> Iterator[Summary]:
    """Give a run its summary, and write that to the path however the run ends.

    `words` are the run's arguments, of which no URL's secrets may show.
    """
    summary = Summary(notes)
    if path is None:
        yield summary
        return
    place = Place.of(path)
    place.expect_writable()
    # With `--summary *.csv`, the first data file would be lost.
    is_filled = place.is_file() and place.size()
    if is_filled and not (place.name.endswith(".json") or place.read(len(_START)) == _START):
        raise UsageError(f"{place.name} exists and is not a summary; use a name that ends in .json")
    try:
        yield summary
    except BaseException as error:
        # The run's own error matters more than one in writing this.
        with contextlib.suppress(OSError):
            if summary.is_safe:
                _write(place, summary.as_dict(described(error, words)))
        raise
    _write(place, summary.as_dict())


def write_refusal(words: Sequence[str], error: BaseException) -> None:
    """Write the summary of a command whose arguments were refused, so that no stale one stays."""
    pairs = itertools.pairwise(words)
    paths = [after for word, after in pairs if word == "--summary" and not after.startswith("-")]
    paths += [word.removeprefix("--summary=") for word in words if word.startswith("--summary=")]
    with contextlib.suppress(OSError, ValueError):
        # Nothing else is written over, as it is not known what the run would have read.
        if paths and (place := Place.of(paths[-1])).read(len(_START)) == _START:
            _write(place, Summary(Notes()).as_dict(described(error, words)))


def _spelling(place: Place) -> str:
    """Give one spelling for the paths of a place that may not exist yet. Windows ignores case."""
    return os.path.normcase(place.absolute().rstrip("/"))


def _write(place: Place, fields: dict[str, Any]) -> None:
    import json

    with place.replacing() as file:
        file.write(json.dumps(fields, indent=2).encode() + b"\n")


def described(error: BaseException, words: Sequence[str]) -> str:
    """Word an error for the user, without the secrets of any URL among these arguments."""
    text = str(error) or "the run was stopped"
    if isinstance(error, MemoryError):
        text = "out of memory; with --by, use fewer --buckets or coarser keys"
    elif isinstance(error, OSError) and error.strerror:
        # Windows has several wordings for a missing file, and they depend on the call that failed.
        is_missing = sys.platform == "win32" and error.errno == errno.ENOENT
        cause = os.strerror(errno.ENOENT) if is_missing else error.strerror
        text = f"{error.filename}: {cause}" if error.filename else cause
    if any("://" in word for word in words):
        from gumbel_sketch.places.urls import hiding_secrets

        text = hiding_secrets(text, words)
    return text
