"""The package's exceptions."""


class SketchError(ValueError):
    """Damaged bytes, sketches that cannot merge, or too many groups."""


class FormatError(SketchError):
    """Bytes that are not a stored sketch that this release can read."""


class MergeError(SketchError):
    """Sketches whose union would not count the union of their values."""


class DataError(Exception):
    """An input file that cannot be counted as it is. The message names the file."""


class UsageError(Exception):
    """Options that cannot work, whatever the data."""


class GroupLimitError(SketchError):
    """More groups than the limit allows."""

    def __str__(self) -> str:
        return (
            f"there are more than {int(self.args[0]):,} groups; use coarser keys, or raise the "
            "limit with max_groups= (--max-groups on the command line)"
        )
