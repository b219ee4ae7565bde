"""What a test has met, for the notes that say why it kept less than the user may expect."""

import re

from gumbel_sketch import _kernel
from gumbel_sketch._kernel import Column
from gumbel_sketch.filters.syntax import ParsedTest, respelled
from gumbel_sketch.notes import shell_word
from gumbel_sketch.values.columns import describe_as_text, describe_value

# The bits are those of NumberForm in kernel/columns/filters.hpp.
_SHORT, _DOTTED, _PADDED, _OTHER = 1, 2, 4, 8
_SEPARATOR = r"[.,'\u2019 \u00a0\u202f]"
_SEPARATED = rf"[-+]?(\d+,\d+|\d{{1,3}}({_SEPARATOR}\d\d)*({_SEPARATOR}\d{{3}})+([.,]\d+)?)"
_MOST_SHOWN = 5
# Of each batch's values that are no numbers, so many are looked at.
_MOST_TRIED = 8


class FilterWarnings:
    """Gathers what one comparison has met. Any thread may add to it."""

    def __init__(self) -> None:
        self.has_passed = self.has_matched = False
        # Until a row passes: some of the values that did not.
        self.seen: dict[str, None] = {}
        # Whether values were ordered as text against what would be a time without its quotes.
        self.has_quoted_time = False
        # Whether rows were left unread, as their folder or their statistics fail the comparison.
        self.has_skipped = False
        # A value such as 't' that passed !=true.
        self.loose_boolean = ""
        self._forms = 0
        self._is_large = False
        self._separated = ""

    def see(self, column: Column, outcomes: bytes, has_passed: bool) -> None:
        self.has_passed |= has_passed
        self.has_matched = self.has_matched or _kernel.EQUAL in outcomes
        if not self.has_passed and len(self.seen) < _MOST_SHOWN:
            # Looking through the whole of every batch would cost more than the test does.
            values = _kernel.Distinct(column.slice(0, min(len(column), 512))).values
            texts = (describe_as_text(values, row) for row in range(min(len(values), _MOST_SHOWN)))
            self.seen = self.seen | dict.fromkeys(texts)

    def see_numbers(self, column: Column, outcomes: bytes, forms: int, bound: float) -> None:
        self._forms |= forms
        self._is_large = abs(bound) >= 1000
        row = -1
        for _ in range(0 if self._separated else _MOST_TRIED):
            if (row := outcomes.find(_kernel.INCOMPARABLE, row + 1)) < 0:
                break
            if re.fullmatch(_SEPARATED, column.encoded(row)[1:].decode(errors="replace").strip()):
                self._separated = describe_value(column, row)
                break

    def merge(self, other: "FilterWarnings") -> None:
        """Add what the same test found in other rows."""
        self.has_passed |= other.has_passed
        self.has_matched |= other.has_matched
        self.seen |= other.seen
        self.has_quoted_time |= other.has_quoted_time
        self.has_skipped |= other.has_skipped
        self.loose_boolean = self.loose_boolean or other.loose_boolean
        self._forms |= other._forms
        self._is_large |= other._is_large
        self._separated = self._separated or other._separated

    def texts(self, test: ParsedTest, later_skipped: bool = False) -> list[str]:
        """Word the warnings. Rows that a later test skipped might have passed this one."""
        notes, flag = [], f"{test.flag} {test.text!r}"
        if self._separated:
            notes.append(
                f"values such as {self._separated} seem to have thousands separators or decimal "
                f"commas, but {flag} reads only plain numbers such as 1234.5"
            )
        elif self._has_points_for_thousands():
            notes.append(
                f"{flag} read values such as 2.500 as two and a half, but their points "
                "may be thousands separators; if so, remove them from the data"
            )
        if self.loose_boolean:
            cause = f"{self.loose_boolean} is not read as a boolean, so it passed {flag}"
            notes.append(f"{cause}; write the value as the data has it")
        if self.has_quoted_time:
            cause = f"{flag} compares text, as the value is in quotes"
            notes.append(f"{cause}; leave them out to compare times")
        meant = "" if self.has_matched else respelled(test)
        advice = f"; if you meant more, write {shell_word(meant)}" if meant else ""
        if self.seen and not self.has_passed:
            values = f"; the values seen include {', '.join(list(self.seen)[:_MOST_SHOWN])}"
            tests = f"{flag} and the tests after it" if later_skipped else flag
            # The values that fail "not in @FILE" are the file's own.
            is_secret = test.operator == "not in" and test.is_from_file
            notes.append(f"no row passed {tests}{'' if is_secret else values}{advice}")
        elif (
            meant and test.operator in ("!=", "not in") and self.has_passed and not self.has_skipped
        ):
            notes.append(f"{flag} compares whole values as text, and removed no row{advice}")
        return notes

    def _has_points_for_thousands(self) -> bool:
        """Three decimals on every fraction could be a mere habit, so more must point to it.

        Either the test asks for a size that no value has, or 2.500 stands beside a bare 950.
        """
        if self._forms & _OTHER or not self._forms & _DOTTED:
            return False
        return self._is_large or bool(self._forms & _PADDED and self._forms & _SHORT)
