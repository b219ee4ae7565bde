"""What counts as the same value, and the way from any container into the kernel."""

from gumbel_sketch import _kernel
from gumbel_sketch.values import rules

_kernel.set_reducer(rules.reduce)
