"""The algorithms of "Cardinality estimation using Gumbel distribution", and its baselines."""

from gumbel_sketch.paper.algorithms import Averaged, Independent, ShiftRounded
from gumbel_sketch.paper.baselines import HyperLogLog, LogLog, MinValue

__all__ = ["Averaged", "HyperLogLog", "Independent", "LogLog", "MinValue", "ShiftRounded"]
