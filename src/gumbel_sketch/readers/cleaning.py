"""--trim, --ignore-case and --null, applied alike to the values of every format."""

from gumbel_sketch import _kernel
from gumbel_sketch._kernel import Column
from gumbel_sketch.readers.options import Options


class Cleaner:
    def __init__(self, options: Options, seed: int, blank_is_missing: bool) -> None:
        self._options = options
        self._seed = seed
        # The command line's own bytes, in case they are not UTF-8.
        nulls = [self._clean(null.encode(errors="surrogateescape")) for null in options.null]
        nulls += [b""] if blank_is_missing and options.trim else []
        hashes = _kernel.hash_objects(iter(nulls), len(nulls), 0, seed).hashes()
        self._nulls = memoryview(hashes).cast("Q").tolist()

    def __call__(self, column: Column) -> Column:
        trim, ignore_case = self._options.trim, self._options.ignore_case
        if trim or ignore_case:
            column = column.cleaned(trim, ignore_case, self._clean, self._seed)
        return column.without(self._nulls) if self._nulls else column

    def _clean(self, value: bytes) -> bytes:
        text = value.decode(errors="surrogateescape")
        if self._options.trim:
            text = text.strip()
        if self._options.ignore_case:
            text = text.casefold()
        return text.encode(errors="surrogateescape")
