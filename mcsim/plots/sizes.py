"""An audit's sizes, by test and scenario."""

from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mcsim.plots.canvas import Canvas
from mcsim.plots.style import BLACK, GREY, RC, other_look, square_root_axis


def draw_sizes(sizes: pd.DataFrame, level: float, limits: tuple[float, float]) -> Figure:
    """A row for each test, in the order given, and a mark for each scenario."""
    with matplotlib.rc_context(RC):
        canvas = Canvas(Figure, 1)
        canvas.figure.set_figheight(1.7 + 0.24 * len(sizes))
        axes, rows = canvas.add_panel(""), np.arange(len(sizes))
        for i, scenario in enumerate(sizes):
            colour, marker = (BLACK, "o") if i == 0 else other_look(i)
            look: dict[str, Any] = {
                "marker": marker,
                "markersize": 4.5,
                "markerfacecolor": colour if i == 0 else "none",
            }
            shift = 0.5 * i / len(sizes.columns) - 0.2  # so that equal sizes do not hide one another
            (canvas.legend[scenario],) = axes.plot(sizes[scenario], rows + shift, ls="", color=colour, **look)
        canvas.legend["Holds its size"] = axes.axvspan(*limits, color="#DDDDDD", linewidth=0, zorder=0)
        canvas.legend["Nominal level"] = axes.axvline(level, color=GREY, linewidth=0.7, zorder=1)
        axes.hlines(rows[1:] - 0.5, 0, 1, color="#EEEEEE", linewidth=0.5, zorder=0)
        square_root_axis(axes, max(sizes.fillna(0).max(axis=None), 2 * limits[1]), "x")
        axes.set_yticks(rows, sizes.index)
        axes.set(ylim=(len(sizes) - 0.5, -0.5), xlabel="Rate of rejecting a true null (square-root scale)")
        return canvas.finish("Size by test and scenario, the best test first")
