"""Count distinct values in small, fixed memory."""

import importlib

from gumbel_sketch.errors import SketchError, SketchWarning, UsageError

__all__ = [
    "Counts",
    "GroupedSketch",
    "Overlap",
    "Sketch",
    "SketchError",
    "SketchWarning",
    "UsageError",
    "at_least",
    "compare",
    "count",
    "count_distinct",
    "count_files",
    "drop",
    "merge",
    "overlap",
    "undo",
]
__version__ = "1.2.0"

# Not the one in typing, which would load before the command is ready for Ctrl-C.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from gumbel_sketch.analysis.comparison import compare
    from gumbel_sketch.counts import Counts
    from gumbel_sketch.files import count, count_files, drop, merge, undo
    from gumbel_sketch.grouped import GroupedSketch
    from gumbel_sketch.sets.expression import at_least
    from gumbel_sketch.sets.overlap import Overlap, overlap
    from gumbel_sketch.sketch import Sketch, count_distinct
else:
    # A program that needs only Sketch should not wait for the readers to load.
    _HOMES = {
        "compare": "analysis.comparison",
        "Counts": "counts",
        **dict.fromkeys(["count", "count_files", "drop", "merge", "undo"], "files"),
        "GroupedSketch": "grouped",
        "at_least": "sets.expression",
        **dict.fromkeys(["Overlap", "overlap"], "sets.overlap"),
        **dict.fromkeys(["Sketch", "count_distinct"], "sketch"),
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
