"""Chooses the module that has this operating system's locks, renames and pipes."""

import sys

if sys.platform == "win32":
    from gumbel_sketch.places import windows as system
else:
    from gumbel_sketch.places import posix as system

__all__ = ["system"]
