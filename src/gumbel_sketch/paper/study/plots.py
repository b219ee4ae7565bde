"""One look for all of the study's plots."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Each algorithm keeps its colour and marker from plot to plot.
LOOKS = {
    "Algorithm 1": ("#56b4e9", "o"),
    "Algorithm 2": ("#0059a8", "s"),
    "Algorithm 3": ("#e6b000", "o"),
    "Algorithm 4": ("#d55e00", "s"),
    "Algorithm 5": ("#009e73", "^"),
    "Algorithm 6": ("#cc79a7", "^"),
    "LogLog": ("#8c6d4f", "D"),
    "HyperLogLog": ("#7446b8", "D"),
    "Minimum value": ("#999999", "v"),
    "Sketch": ("#000000", "o"),
}


def panels(rows: int, columns: int, height: float) -> tuple[Figure, list[Axes]]:
    # Not through pyplot, which would choose a backend and keep every figure alive.
    figure = Figure(figsize=(9.5, height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in axes:
        panel.grid(color="#e8e8e8")
        panel.set_axisbelow(True)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def legend_below(figure: Figure, panel: Axes, columns: int) -> None:
    handles, labels = panel.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)
