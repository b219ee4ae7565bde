"""Understands the patterns of Apache's %{...}t, of which several may each hold a part of the time.

The patterns are strftime's, with %3 and %6 added for the milliseconds and the microseconds.
"""

import re
from collections.abc import Sequence

_NAMED = {"sec": "%s", "msec": "%s%3", "usec": "%s%6", "msec_frac": "%3", "usec_frac": "%6"}
# Apache runs in the C locale.
_SHORTHANDS = {
    "F": "%Y-%m-%d",
    "T": "%H:%M:%S",
    "X": "%H:%M:%S",
    "R": "%H:%M",
    "r": "%I:%M:%S %p",
    "D": "%m/%d/%y",
    "x": "%m/%d/%y",
    "c": "%a %b %e %H:%M:%S %Y",
    "h": "%b",
    "t": "\t",
}
# Those that differ from one of strptime's only in their padding, case or length.
_FOR_STRPTIME = {"e": "%d", "k": "%H", "l": "%I", "P": "%p", "3": "%f", "6": "%f"}
# The directives that tell each unit. Seconds since 1970 need no zone.
_UNITS = {
    "year": "Yys",
    "month": "mbBjs",
    "day": "dejs",
    "hour": "HkIls",
    "half of the day": "HkpPs",
    "minute": "Ms",
    "second": "Ss",
    "fraction": "36",
    "zone": "zZs",
    "offset": "zs",
}
_EPOCHS = {"%s": "s", "%s.%3": "s", "%s.%6": "s", "%s%3": "ms", "%s%6": "us"}
# The fewest characters that each directive gives. No month or day is shorter than May and Monday.
_LENGTHS = {"36ntuw%": 1, "CdegHIklmMpPSUVWyZ": 2, "abBj": 3, "GY": 4, "z": 5, "A": 6, "s": 9}
# The numbers from which the flag - takes the padding.
_PADDED = "degHIjklmMSUVWy"
_DIRECTIVE = r"%([-_0^#EO]*)(.)"


def pattern_of(argument: str) -> str:
    """Return the pattern that stands within the braces, with its shorthands spelled out."""
    pattern = _NAMED.get(argument, argument)
    return re.sub(_DIRECTIVE, lambda found: _SHORTHANDS.get(found[2], found[0]), pattern)


def shortest_length(pattern: str) -> int:
    """Count the fewest characters of a time. The strftime of Windows lacks many directives."""

    def shortest(found: re.Match[str]) -> str:
        flags, letter = found.groups()
        if "-" in flags and letter in _PADDED:
            return "0"
        return next(("0" * n for letters, n in _LENGTHS.items() if letter in letters), found[0])

    return len(re.sub(_DIRECTIVE, shortest, pattern))


def continues(first: str, between: str, second: str) -> bool:
    """Whether two patterns with this text between them read as one field."""
    if not between:
        return True
    if "%s" in first:
        return first + between + second in _EPOCHS
    # A year, or a unit that has been given already, begins another time.
    starts = {"year", *_units(first)} - {"zone", "half of the day"}
    return between in (" ", ".", ",", ":", "T") and starts.isdisjoint(_units(second))


def parts_of_one_time(patterns: Sequence[str]) -> list[int]:
    """Choose the fullest pattern, and each other that tells more. Return their indices in order."""
    units = [_units(pattern) for pattern in patterns]
    candidates = [index for index, pattern in enumerate(patterns) if pattern]
    fullest = max(candidates, key=lambda index: len(units[index] - {"fraction"}))
    chosen, known = [fullest], set(units[fullest])
    for index in candidates if "%s" not in patterns[fullest] else ():
        if units[index] - known:
            chosen.append(index)
            known |= units[index]
    return sorted(chosen)


def time_format(pattern: str) -> str:
    """Return what --time-format would be for a pattern, or nothing if none can read it."""
    if pattern in _EPOCHS:
        return _EPOCHS[pattern]
    plain = re.sub(_DIRECTIVE, lambda found: _FOR_STRPTIME.get(found[2], "%" + found[2]), pattern)
    is_known = set(re.findall("%(.)", plain)) <= {*"aAbBdfHIjmMpSuUwWyYzZ%"}
    return plain.strip() if is_known and "month" in _units(pattern) else ""


def _units(pattern: str) -> set[str]:
    letters = {letter for _, letter in re.findall(_DIRECTIVE, pattern)}
    return {unit for unit, directives in _UNITS.items() if letters & set(directives)}
