"""The value rules for the Python types that the kernel does not read itself.

The kernel reads None, int, float, str, bytes, tuple and list. It hands anything else to `reduce`.
A type's module is looked up, never imported: if nobody has imported it, no value has its type.
"""

from __future__ import annotations

import enum
import struct
import sys
from typing import TYPE_CHECKING, Any

from gumbel_sketch import _kernel

if TYPE_CHECKING:
    import datetime
    from decimal import Decimal

    import numpy as np
    import pyarrow as pa


class Kind(enum.IntEnum):
    """The kinds of value, numbered as in docs/values.md."""

    MISSING = 0
    INTEGER = 1
    LARGE_INTEGER = 2
    TEXT = 3
    REAL = 4
    DECIMAL = 5
    TIMESTAMP = 6
    TIME = 7
    DURATION = 8
    ROW = 9


ATTOSECONDS = {
    "W": 604_800 * 10**18,
    "D": 86_400 * 10**18,
    "h": 3_600 * 10**18,
    "m": 60 * 10**18,
    "s": 10**18,
    "ms": 10**15,
    "us": 10**12,
    "ns": 10**9,
    "ps": 10**6,
    "fs": 10**3,
    "as": 1,
}
EPOCH_ORDINAL = 719_163
_DAYS_IN_400_YEARS = 146_097
# Decimal("1e999999999") is a short way to write a gigabyte of digits.
_MOST_DIGITS = 1_000_000


def is_a(value: object, module: str, *names: str) -> bool:
    """Do as isinstance does, for types of a module that may not be imported or even installed."""
    found = sys.modules.get(module)
    return found is not None and any(isinstance(value, getattr(found, name, ())) for name in names)


def type_name(value: object) -> str:
    kind = type(value)
    return f"{kind.__module__}.{kind.__qualname__}".removeprefix("builtins.")


def reduce(value: Any) -> object:
    """Convert an object to a simpler one that counts as the same value."""
    if is_a(value, "datetime", "date", "time", "timedelta"):
        return _reduce_temporal(value)
    if is_a(value, "decimal", "Decimal"):
        return _reduce_decimal(value)
    if is_a(value, "uuid", "UUID"):
        return str(value)
    if is_a(value, "numpy", "generic", "ndarray"):
        return _reduce_numpy(value)
    if is_a(value, "pyarrow", "Scalar", "MonthDayNano"):
        return _reduce_arrow(value)
    if isinstance(value, int):
        from decimal import Decimal

        # str() refuses integers of more than 4,300 digits.
        return format(Decimal(value), "f")
    if isinstance(value, bytearray | memoryview):
        return bytes(value)
    if isinstance(value, tuple | list):
        return tuple(value)
    if value is getattr(sys.modules.get("pandas"), "NA", None):
        return None
    raise _refusal(value)


def _refusal(value: object) -> TypeError:
    return TypeError(
        f"cannot count a value of type {type_name(value)}; "
        "convert it to text, bytes, a number, a date or time, or a tuple of those"
    )


def _temporal(kind: Kind, ticks: int, unit: str) -> _kernel.Encoded:
    seconds, rest = divmod(ticks * ATTOSECONDS[unit], ATTOSECONDS["s"])
    if not -(2**63) <= seconds < 2**63:
        raise ValueError(f"a {kind.name.lower()} of {seconds} seconds does not fit in 64 bits")
    return _kernel.Encoded(kind, struct.pack("<qq", seconds, rest))


def _microseconds(length: datetime.timedelta) -> int:
    return (length.days * 86_400 + length.seconds) * 10**6 + length.microseconds


def _reduce_temporal(value: Any) -> object:
    import datetime

    # The pandas types extend Python's, with nanoseconds and a wider range.
    if value is getattr(sys.modules.get("pandas"), "NaT", None):
        return None
    if is_a(value, "pandas", "Timestamp", "Timedelta"):
        return value.to_numpy()
    if isinstance(value, datetime.timedelta):
        return _temporal(Kind.DURATION, _microseconds(value), "us")
    if not isinstance(value, datetime.datetime | datetime.time):
        return datetime.date.isoformat(value)
    ticks = ((value.hour * 60 + value.minute) * 60 + value.second) * 10**6 + value.microsecond
    if offset := value.utcoffset():
        ticks -= _microseconds(offset)
    if isinstance(value, datetime.time):
        return _temporal(Kind.TIME, ticks % (86_400 * 10**6), "us")
    ticks += (value.toordinal() - EPOCH_ORDINAL) * 86_400 * 10**6
    return _temporal(Kind.TIMESTAMP, ticks, "us")


def _reduce_decimal(value: Decimal) -> object:
    if value.is_nan():
        return None
    nearest = float(value)
    # Comparing with a float directly would trip a FloatOperation trap, where one is set.
    if value.from_float(nearest) == value:
        return nearest
    negative, digits, exponent = value.as_tuple()
    spelled = "".join(map(str, digits))
    significant = spelled.rstrip("0")
    exponent = int(exponent) + len(spelled) - len(significant)
    significant = f"-{significant}" if negative else significant
    if exponent < 0:
        return _kernel.Encoded(Kind.DECIMAL, f"{significant}e{exponent}".encode())
    if exponent > _MOST_DIGITS:
        raise ValueError(f"a Decimal with more than {_MOST_DIGITS:,} digits cannot be counted")
    return significant + "0" * exponent


def _reduce_numpy(value: Any) -> object:
    import numpy as np

    if isinstance(value, np.ndarray):
        if value is np.ma.masked:
            return None
        return tuple(value) if value.ndim else value[()]
    kind = value.dtype.kind
    if kind in "mM":
        return _reduce_numpy_time(value)
    if kind == "V" and value.dtype.names:
        return tuple(value)
    if kind == "f":
        # On Windows and Apple Silicon a long double has 8 bytes, and is still its own item().
        is_long = value.itemsize > 8 and np.isfinite(value)
        return _reduce_long_double(value) if is_long else float(value)
    if kind in "biuV":
        return value.item()
    raise _refusal(value)


def _reduce_long_double(value: np.longdouble) -> object:
    from decimal import Decimal

    numerator, denominator = value.as_integer_ratio()
    places = denominator.bit_length() - 1
    negative, digits, _ = Decimal(numerator * 5**places).as_tuple()
    return Decimal((negative, digits, -places))


def _reduce_numpy_time(value: np.datetime64 | np.timedelta64) -> object:
    import numpy as np

    if np.isnat(value):
        return None
    unit, step = np.datetime_data(value.dtype)
    ticks = int(value.astype(np.int64)) * step
    if value.dtype.kind == "m":
        if unit not in ATTOSECONDS:
            raise TypeError(f"cannot count a {value.dtype} value: its unit has no fixed length")
        return _temporal(Kind.DURATION, ticks, unit)
    if unit in ("Y", "M"):
        years, month = divmod(ticks * 12 if unit == "Y" else ticks, 12)
        return _date_text(1970 + years, month + 1, 1)
    if unit in ("W", "D"):
        import datetime

        cycles, days = divmod(ticks * 7 if unit == "W" else ticks, _DAYS_IN_400_YEARS)
        date = datetime.date.fromordinal(EPOCH_ORDINAL + days)
        return _date_text(date.year + 400 * cycles, date.month, date.day)
    return _temporal(Kind.TIMESTAMP, ticks, unit)


def _date_text(year: int, month: int, day: int) -> str:
    return f"{year:{'04' if 0 <= year <= 9999 else '+05'}}-{month:02}-{day:02}"


def _reduce_arrow(value: pa.Scalar) -> object:
    import pyarrow as pa

    if isinstance(value, pa.MonthDayNano):
        days = 30 * value.months + value.days
        return _temporal(Kind.DURATION, days * 86_400 * 10**9 + value.nanoseconds, "ns")
    if not value.is_valid:
        return None
    # as_py() would drop nanoseconds, and turn a struct into a dict.
    for kind, has_kind in [
        (Kind.TIMESTAMP, pa.types.is_timestamp),
        (Kind.TIME, pa.types.is_time),
        (Kind.DURATION, pa.types.is_duration),
    ]:
        if has_kind(value.type):
            return _temporal(kind, value.value, value.type.unit)
    if isinstance(value, pa.StructScalar):
        return tuple(value[index] for index in range(len(value)))
    if isinstance(value, pa.ListScalar):
        return tuple(value.values)
    if isinstance(value, pa.DictionaryScalar | pa.UnionScalar | pa.RunEndEncodedScalar):
        return value.value
    if isinstance(value, pa.ExtensionScalar) and not value.type.extension_name.startswith("arrow."):
        raise TypeError(f"cannot count a value of the Arrow type {value.type}")
    return value.as_py()
