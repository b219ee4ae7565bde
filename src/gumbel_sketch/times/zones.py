"""Time zones by name. Their offsets come from zoneinfo."""

from __future__ import annotations

import contextlib
import functools
import re
import sys
from typing import TYPE_CHECKING

from gumbel_sketch import _kernel
from gumbel_sketch.errors import UsageError

if TYPE_CHECKING:
    import datetime

UTC = "UTC"
_UTC_NAMES = r"(?i)(Etc/)?(UTC|UCT|GMT([+-]?0)?|Greenwich|Universal|Zulu)|Z|[+-]00:?00"
_ADVICE = "give a name such as Europe/Berlin, or an offset such as -03:00"
_DAY = 86_400
# Python's datetime runs from the year 1 to 9999. Beyond that, the nearest offset stands.
_FIRST, _LAST = -719_160 * _DAY, 2_932_894 * _DAY


def _clamped(seconds: int) -> int:
    return min(max(seconds, _FIRST), _LAST)


def is_utc(name: str) -> bool:
    return re.fullmatch(_UTC_NAMES, name) is not None


def canonical_name(tz: object) -> str | None:
    """Check a zone that was given by name or as a tzinfo, and return its name."""
    if tz is None:
        return None
    name = re.sub(r"^UTC(?=[+-]\d\d:\d\d$)", "", str(tz))
    if is_utc(name):
        return UTC
    by_name(name)
    return name


@functools.cache
def by_name(name: str) -> datetime.tzinfo:
    import datetime
    import zoneinfo

    if is_utc(name):
        return datetime.UTC
    if re.fullmatch(r"[+-]([01]\d|2[0-3]):[0-5]\d", name):
        return datetime.datetime.strptime(name, "%z").tzinfo or datetime.UTC
    # Where file names ignore case, europe/berlin would be found, and saved in a table that Linux
    # could not use.
    if sys.platform == "linux" or name in zoneinfo.available_timezones():
        with contextlib.suppress(zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
            return zoneinfo.ZoneInfo(name)
    hint = f"did you mean {close}?" if (close := _suggestion(name)) else _ADVICE
    raise UsageError(f"--tz: {name!r} is not a known time zone; {hint}")


def _suggestion(name: str) -> str | None:
    import difflib
    import zoneinfo

    # The nearest name would mislead: Etc/GMT+9 is nine hours behind UTC, and MST is not PST.
    if offset := re.fullmatch(r"(?i)(?:UTC|GMT)? ?([+-])([01]?\d):?([0-5]\d)?", name):
        return f"{offset[1]}{int(offset[2]):02}:{offset[3] or '00'}"
    if re.fullmatch(r"(?i)[a-z]{0,3}t|", name):
        return None
    known = sorted(zoneinfo.available_timezones())
    by_city = [zone for zone in known if zone.lower().endswith(name.lower().replace(" ", "_"))]
    return next(iter(by_city or difflib.get_close_matches(name, known, 1)), None)


@functools.cache
def offsets(name: str | None) -> _kernel.Zone | None:
    """Return the zone as the kernel takes it, where None is UTC."""
    if name in (None, UTC):
        return None
    import bisect
    from datetime import datetime, timedelta

    zone, epoch = by_name(name), datetime(1970, 1, 1, tzinfo=by_name(UTC))

    def offset_at(instant: int) -> int:
        # On Windows, fromtimestamp refuses times before 1970 and after 3000.
        offset = (epoch + timedelta(seconds=_clamped(instant))).astimezone(zone).utcoffset()
        return int(offset.total_seconds()) if offset else 0

    def look_up(days: int) -> tuple[int, int, int]:
        """Return a day's first offset, the instant at which it changes, and its last offset."""
        day = range(max(days * _DAY, _FIRST), min((days + 1) * _DAY, _LAST))
        before, after = offset_at(days * _DAY), offset_at((days + 1) * _DAY - 1)
        if before == after:
            return before, days * _DAY, after
        return before, day[bisect.bisect(day, False, key=lambda t: offset_at(t) == after)], after

    return _kernel.Zone(look_up)


def instant_of(local: int, name: str | None) -> int:
    """Find when the zone's clocks first show this time, which is in seconds since 1970."""
    if name in (None, UTC):
        return local
    from datetime import datetime, timedelta

    shown = datetime(1970, 1, 1) + timedelta(seconds=_clamped(local))
    return local - (by_name(name).utcoffset(shown) or timedelta()) // timedelta(seconds=1)


def local_time(instant: int, name: str | None) -> datetime.datetime:
    """Return what the zone's clocks show at an instant, as far as Python's dates reach."""
    from datetime import UTC, datetime, timedelta

    time = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=_clamped(instant))
    return time.astimezone(by_name(name)) if name else time


@functools.lru_cache(2**14)
def offset_named(name: str | None, abbreviation: str, local: int) -> int | None:
    """Find the offset that an abbreviation such as CEST has in the zone, near a local time."""
    if name in (None, UTC):
        return None
    from datetime import datetime, timedelta

    # People write PST in summer too, so the months around are searched as well.
    for months in sorted(range(-12, 13), key=abs):
        near = _clamped(local + months * 30 * _DAY)
        shown = datetime(1970, 1, 1, tzinfo=by_name(name)) + timedelta(seconds=near)
        if (shown.tzname() or "").upper() == abbreviation.upper():
            return (shown.utcoffset() or timedelta()) // timedelta(seconds=1)
    return None
