"""Count distinct values in small, fixed memory."""

from typing import TYPE_CHECKING

from gumbel_sketch.errors import SketchError
from gumbel_sketch.overlap import Overlap, overlap
from gumbel_sketch.sketch import Sketch, count_distinct

__all__ = ["GroupedSketch", "Overlap", "Sketch", "SketchError", "count_distinct", "overlap"]
__version__ = "1.0.0"

if TYPE_CHECKING:
    from gumbel_sketch.grouped import GroupedSketch
else:

    def __getattr__(name: str) -> object:
        # GroupedSketch needs NumPy and pyarrow, which take longer to import than most counts take.
        if name == "GroupedSketch":
            from gumbel_sketch.grouped import GroupedSketch

            return GroupedSketch
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
