"""Column names: making them unique, and finding the one that the user means."""

from collections.abc import Iterable, Sequence

from gumbel_sketch.errors import DataError
from gumbel_sketch.readers.base import Report, Table

_MOST_LISTED = 40


def folded(name: str) -> str:
    """A name without the differences that people do not mean: case, spacing, composed accents."""
    if not name.isascii():
        import unicodedata

        name = unicodedata.normalize("NFKC", name).strip("\ufeff\u200b")
    return " ".join(name.split()).casefold()


def unique_names(header: Iterable[str], place: str, report: Report) -> list[str]:
    """A column with no name goes by its number, and a second "id" becomes "id_2"."""
    given = [name.strip() or str(number) for number, name in enumerate(header, 1)]
    taken = set(given)
    copies: dict[str, int] = {}
    names = []
    for name in given:
        unique = name
        while name in copies and unique in taken:
            copies[name] += 1
            unique = f"{name}_{copies[name]}"
        if unique != name and copies[name] <= 3:
            report.note(place, f"several columns are named {name!r}; a later one is {unique!r}")
        copies.setdefault(name, 1)
        taken.add(unique)
        names.append(unique)
    return names


def match(asked: str, names: Sequence[str], place: str) -> str | None:
    if asked in names:
        return asked
    alike = [name for name in names if folded(name) == folded(asked)]
    if len(alike) > 1:
        raise DataError(f"in {place}, {asked!r} could be any of {', '.join(alike)}; spell one out")
    return alike[0] if alike else None


def by_number(asked: str, table: Table) -> str | None:
    is_number = asked.isascii() and asked.isdigit() and len(asked) < 10
    return (
        table.columns[int(asked) - 1]
        if is_number and 0 < int(asked) <= len(table.columns)
        else None
    )


def no_such_column(asked: str, names: Sequence[str], place: str, advice: str = "") -> DataError:
    import difflib

    by_fold = {folded(name): name for name in names}
    close = difflib.get_close_matches(folded(asked), by_fold, 1)
    hint = f" Did you mean {by_fold[close[0]]!r}?" if close else ""
    if "," in asked:
        hint = " Give the option once for each column."
    listed = ", ".join(name[:60] for name in names[:_MOST_LISTED])
    more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return DataError(
        f"{place} has no column {asked!r}.{hint} Columns: {listed or 'none'}{more}{advice}"
    )
