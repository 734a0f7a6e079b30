"""A study's results as a grid of colours, white where a test does what it should."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, TwoSlopeNorm

from mcsim.plots.canvas import Canvas, axis_name
from mcsim.plots.plan import Plan, ideal_value
from mcsim.results.record import Record
from mcsim.results.select import MEASURE_NAMES, in_order, value_label

_MOST_TICKS = 12


class Heatmap:
    """Panels of the same measure and level share their colours."""

    def __init__(self, record: Record, plan: Plan, canvas: Canvas) -> None:
        self.record, self.plan, self.canvas = record, plan, canvas
        self.keys = plan.x, str(plan.spec.rows)
        self.across, self.up = (in_order(record, key, plan.rows[key]) for key in self.keys)

    def colours(self, rows: pd.DataFrame) -> ScalarMappable:
        measure, every = rows["measure"].iloc[0], self.plan.rows
        level = rows["level"].iloc[0] if rows["level"].nunique() == 1 else np.nan
        alike = every[(every["measure"] == measure) & ((every["level"] == level) | np.isnan(level))]["value"]
        lowest, highest = self.plan.spec.ylim or (None, None)
        low = alike.min() if lowest is None else lowest
        high = alike.max() if highest is None else highest
        centre = ideal_value(measure, level)
        if centre is None or np.isnan(centre):
            return ScalarMappable(Normalize(low, high), colormaps["viridis"])
        # Each side reaches as far as the other, or to the end of a rate's range, so that a small gap looks small.
        reach = max(centre - low, high - centre, 1e-9)
        is_share = measure not in ("bias", "se_ratio", "discrepancy", "rate_difference", "median_difference")
        floor, ceiling = (0, 1) if is_share else (-np.inf, np.inf)
        low = lowest if lowest is not None and lowest < centre else max(centre - reach, floor)
        high = highest if highest is not None and highest > centre else min(centre + reach, ceiling)
        return ScalarMappable(TwoSlopeNorm(centre, low, high), colormaps["RdBu" if measure == "coverage" else "RdBu_r"])

    def label_cells(self, axes: Axes, grid: np.ndarray, colours: ScalarMappable) -> None:
        if len(self.across) > 2.6 * self.canvas.width / self.canvas.columns or len(self.up) > 16:
            return
        for (row, column), value in np.ndenumerate(grid):
            if not np.isnan(value):
                is_dark = np.dot(colours.to_rgba(np.array(value))[:3], [0.3, 0.6, 0.1]) < 0.45
                text = f"{value:.3f}".replace("0.", ".", 1) if abs(value) < 1 else f"{value:.3g}"
                axes.text(column, row, text, ha="center", va="center", size=6.5, color="white" if is_dark else "black")

    def draw_panel(self, axes: Axes, values: tuple[Any, ...], rows: pd.DataFrame) -> None:
        spec = self.plan.spec
        colours = self.colours(rows)
        x, y = self.keys
        grid = rows.pivot_table("value", y, x).reindex(index=self.up, columns=self.across).to_numpy()
        axes.imshow(colours.to_rgba(grid), aspect="auto", origin="lower", interpolation="nearest")
        axes.set_facecolor("#BBBBBB")  # cells that the study does not have
        self.label_cells(axes, grid, colours)
        for axis, key, ticks in (axes.xaxis, x, self.across), (axes.yaxis, y, self.up):
            shown = range(0, len(ticks), -(-len(ticks) // _MOST_TICKS))
            axis.set_ticks(shown, [value_label(self.record, key, ticks[i]) for i in shown])
        axes.set_xlabel(axis_name(x) if spec.xlabel is None else spec.xlabel)
        if self.canvas.is_at_left:
            axes.set_ylabel(axis_name(y) if spec.ylabel is None else spec.ylabel)
        is_shared = not {"measure", "level"} & set(self.plan.panel)
        if not is_shared or self.canvas.drawn == self.canvas.panels:
            self.add_bar(colours, self.canvas.figure.axes if is_shared else [axes], rows["measure"].iloc[0])

    def add_bar(self, colours: ScalarMappable, beside: list[Axes], measure: str) -> None:
        bar = self.canvas.figure.colorbar(colours, ax=beside, label=MEASURE_NAMES.get(measure, measure), aspect=30)
        if isinstance(norm := colours.norm, TwoSlopeNorm):
            ticks = np.interp(np.linspace(0, 2, 5), [0, 1, 2], np.array([norm.vmin, norm.vcenter, norm.vmax]))
            bar.set_ticks(ticks.tolist(), labels=[f"{round(tick, 12):.3g}" for tick in ticks])
