"""A study that sets each claim of the paper beside a measurement."""

import importlib
import os
from collections.abc import Callable


def run(out: str, quick: bool, progress: Callable[[str, int, int], None]) -> str:
    """Write the report, its plots and its numbers into the folder `out`; return the report's path.

    `progress(label, done, total)` is called as each experiment proceeds.
    """
    try:
        importlib.import_module("matplotlib")
    except ImportError:
        raise ImportError(
            "the study draws its plots with matplotlib, which is missing; install the study "
            'extra (pip install ".[study]" in a clone)'
        ) from None
    from gumbel_sketch.paper.study import (
        accuracy,
        constants,
        lemmas,
        maxima,
        report,
        sampling,
        slips,
        smoothness,
        space,
        theorems,
    )

    # Before the experiments, so that a bad path costs no time.
    os.makedirs(out, exist_ok=True)
    trials = sampling.Trials(quick, progress)
    sweep = accuracy.sweep(trials)
    sections = [
        maxima.section(trials),
        theorems.section(sweep),
        lemmas.section(trials),
        accuracy.section(sweep),
        constants.section(trials),
        space.section(trials),
        smoothness.section(trials),
        slips.section(trials),
    ]
    return report.write(out, sections, quick)
