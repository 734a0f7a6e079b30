"""A study's results as lines."""

import textwrap
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from mcsim.errors import warn
from mcsim.plots.canvas import Canvas, axis_name
from mcsim.plots.plan import RATES, Plan, ideal_value, label_of
from mcsim.plots.style import DASHES, GREY, ORANGE, looks_of_tests, other_look, square_root_axis
from mcsim.results.record import Record
from mcsim.results.select import MEASURE_NAMES, combinations, in_order, value_label, view_rows

_BAND = "#DDDDDD"
_THINNEST = 0.012  # share of a panel's height that a band needs to be seen behind its line
_RING: dict[str, Any] = {"marker": "o", "markersize": 9, "markerfacecolor": "none", "mew": 0.6, "linestyle": ""}


class _Series(NamedTuple):
    label: str
    line: Line2D
    x: pd.Series
    y: pd.Series
    printed: pd.Series  # nan where the paper gives no number


def _heights(axes: Axes, values: Any) -> np.ndarray:
    """Where values are on the vertical axis, from 0 at its foot to 1 at its top; nan if nowhere."""
    with np.errstate(all="ignore"):
        low, high, *own = axes.yaxis.get_transform().transform(np.array([*axes.get_ylim(), *np.ravel(values)], float))
    return (np.array(own) - low) / (high - low)


def _is_visible(axes: Axes, x: Any, y: Any) -> bool:
    (left, right), heights = axes.get_xlim(), _heights(axes, y)
    if len(heights) > 1 and np.nanmin(heights) < 0 and np.nanmax(heights) > 1 and axes.get_yscale() != "log":
        return True
    return bool(((heights >= 0) & (heights <= 1) & (np.ravel(x) >= left) & (np.ravel(x) <= right)).any())


class Lines:
    def __init__(self, record: Record, plan: Plan, canvas: Canvas, whole: pd.DataFrame) -> None:
        """`whole` has the rows of all the figure's panels, so that a series looks the same in each."""
        self.record, self.plan, self.rows = record, plan, plan.rows
        self.measures = set(self.rows["measure"])
        self.is_density = plan.x == "at"
        x = self.rows[plan.x]
        self.categories = None if pd.api.types.is_numeric_dtype(x) and x.dtype != bool else in_order(record, plan.x, x)
        self.colours = [values for values, _ in combinations(record, whole, plan.color)]
        self.styles = [values for values, _ in combinations(record, self.rows, plan.style)]
        self.tests = looks_of_tests(record.metadata["resolved_tests"])
        self.canvas, self.legend = canvas, canvas.legend

    def line_style(self, colour: tuple[Any, ...], style: tuple[Any, ...]) -> dict[str, Any]:
        index, dashes = self.colours.index(colour), self.styles.index(style)
        by_test = self.plan.color == ["test"] or (not self.plan.color and self.rows["test"].nunique() == 1)
        look = self.tests[colour[0] if colour else self.rows["test"].iloc[0]] if by_test else other_look(index)
        return {
            "color": look.colour,
            "marker": "" if self.is_density else look.marker,
            "markerfacecolor": look.colour if dashes % 2 else "none",
            "markersize": 2.8 if dashes % 2 else 4.6,  # a filled marker fits inside an open one
            "linestyle": DASHES[(dashes if len(self.styles) > 1 else index) % len(DASHES)],
        }

    def draw_series(self, axes: Axes, rows: pd.DataFrame) -> list[_Series]:
        plan, drawn = self.plan, []
        series = [
            (colour, style, part.sort_values(plan.x))
            for colour, group in combinations(self.record, rows, plan.color)
            for style, part in combinations(self.record, group, plan.style)
        ]
        for i, (colour, style, part) in enumerate(series):
            look, places = self.line_style(colour, style), part[plan.x]
            if self.categories:
                turn, turns = (self.styles.index(style), len(self.styles)) if plan.x in plan.color else (i, len(series))
                places = places.map(self.categories.index) + 0.6 * (turn + 0.5) / turns - 0.3
            if self.categories is None and self.rows[plan.x].nunique() > 1:
                every = -(-len(part) // 25)  # markers take turns where points are dense, so none hides another
                (line,) = axes.plot(places, part["value"], markevery=(i % every, every), **look)
            else:
                look["linestyle"] = ""
                axes.errorbar(places, part["value"], 1.96 * part["se"], **look)
                line = Line2D([], [], **look)
            label = label_of(self.record, [*plan.color, *plan.style], (*colour, *style))
            if plan.x in plan.color:  # the axis names the colours
                label = label_of(self.record, plan.style, style)
            drawn.append(_Series(label, line, places, part["value"], part["_printed"]))
        return drawn

    def draw_published(self, axes: Axes, series: list[_Series]) -> None:
        """A ring around each point that the paper prints, in its line's colour."""
        for each in series:
            if each.printed.notna().any():
                axes.plot(each.x, each.printed, color=each.line.get_color(), **_RING)

    def draw_reference(self, axes: Axes, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """What an exact test would give, and where 95% of simulations of one would fall: centres and half widths."""
        if not (self.measures <= RATES or self.measures <= {"coverage", "discrepancy"}):
            for value in {ideal_value(measure, np.nan) for measure in self.measures}:
                if value is not None and not np.isnan(value):
                    axes.axhline(value, color=GREY, linewidth=0.7, zorder=1)
            return np.zeros(0), np.zeros(0)
        levels = np.sort(rows["level"].dropna().unique())
        n = rows["replications"].replace(0, np.nan).median()
        band = 1.96 * np.sqrt(levels * (1 - levels) / n) if n > 0 else 0 * levels
        centres = np.array([ideal_value(max(self.measures), level) for level in levels], float)
        if self.plan.x == "level":
            axes.fill_between(levels, centres - band, centres + band, color=_BAND, linewidth=0)
            axes.plot(levels, centres, color=GREY, linewidth=0.7, zorder=1)
            return centres, band
        for centre, half in zip(centres, band, strict=True):
            axes.axhspan(max(centre - half, 0) if centre else -half, centre + half, color=_BAND, linewidth=0, zorder=0)
            axes.axhline(centre, color=GREY, linewidth=0.7, zorder=1)
        return centres, band

    def name_reference(self, axes: Axes, centres: np.ndarray, band: np.ndarray) -> None:
        """In the legend, as far as it can be seen."""
        heights = _heights(axes, centres)
        line = Line2D([], [], color=GREY, linewidth=0.7)
        is_inside = (heights >= 0) & (heights <= 1)
        with_band = "Nominal level, 95% simulation band"
        if (is_inside & (2 * (_heights(axes, centres + band) - heights) > _THINNEST)).any():
            self.legend.pop("Nominal level", None)
            self.legend[with_band] = Patch(color=_BAND, linewidth=0), line
        elif is_inside.any() and with_band not in self.legend:
            self.legend["Nominal level"] = line

    def draw_secondary(self, axes: Axes, values: tuple[Any, ...]) -> None:
        measure, plan = str(self.plan.spec.secondary), self.plan
        where = {key: value for key, value in zip(plan.panel, values, strict=True) if key not in ("test", "level")}
        rows = view_rows(self.record, (measure,), {k: v for k, v in plan.spec.where.items() if k != "test"} | where)
        twin, name = axes.twinx(), MEASURE_NAMES.get(measure, measure)
        twin.spines["right"].set_visible(True)
        for _, part in combinations(self.record, rows.sort_values(plan.x), ["test"]):
            (line,) = twin.plot(part[plan.x], part["value"], color=ORANGE, linewidth=2, alpha=0.7)
            self.legend[f"{name} (right axis)"] = line
        twin.set_ylabel(name)
        twin.set_ylim(bottom=min(0, rows["value"].min()))

    def scale_y(self, axes: Axes, rows: pd.DataFrame) -> None:
        """Panels share their vertical range, unless their heights are very different."""
        plan = self.plan
        scale = self.plan.spec.yscale
        low, high = self.plan.spec.ylim or (None, None)
        alike = rows["value"].abs().max() > 0.4 * self.rows["value"].abs().max() and not self.is_density
        values = (self.rows if alike else rows)[["value", "_printed"]].stack().dropna()
        top = high or max(values.max(), rows["level"].max() * 1.2 if self.measures <= RATES else 0, 1e-9)
        if scale == "auto":
            spans = self.measures <= RATES and top > 0.25 and values.min() < 0.06 and plan.x not in ("effect", "level")
            scale = "sqrt" if spans else "linear"
        if scale == "sqrt" and values.min() >= 0 and top > 0:
            square_root_axis(axes, top)
        elif scale == "log" and (values > 0).any():
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
            axes.yaxis.set_minor_formatter("")
        else:
            axes.update_datalim([(axes.dataLim.x0, values.min()), (axes.dataLim.x0, values.max())], updatex=False)
            axes.autoscale_view()
        if plan.spec.ylim:
            axes.set_ylim(low, high)

    def scale_x(self, axes: Axes, rows: pd.DataFrame) -> None:
        spec, x = self.plan.spec, rows[self.plan.x]
        if self.categories:
            names = [textwrap.shorten(value_label(self.record, self.plan.x, value), 30) for value in self.categories]
            slanted: dict[str, Any] = {"rotation": 35, "ha": "right"} if sum(map(len, names)) > 30 else {}
            axes.set_xticks(range(len(names)), names, **slanted)
            axes.set_xlim(-0.6, len(names) - 0.4)
        elif spec.xscale == "log" and (x > 0).any():
            if (x <= 0).any():
                warn(f"A logarithmic axis cannot show {self.plan.x} = {x.min():g}, so those results are not drawn.")
            axes.set_xscale("log", nonpositive="mask")
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if x.max() < 300 * x[x > 0].min() else (1,)))
            axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
            axes.xaxis.set_minor_formatter(NullFormatter())
        elif (x % 1 == 0).all():
            axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
        if spec.xlim:
            axes.set_xlim(*spec.xlim)

    def axis_names(self, rows: pd.DataFrame) -> tuple[str, str]:
        measures = list(dict.fromkeys(rows["measure"]))
        if self.is_density:
            return "Estimate" if measures == ["estimate_density"] else "Statistic", "Density"
        if len(measures) > 1 and set(measures) <= RATES:
            return axis_name(self.plan.x), "Rejection rate"
        return axis_name(self.plan.x), ", ".join(MEASURE_NAMES.get(measure, measure) for measure in measures)

    def draw_panel(self, axes: Axes, values: tuple[Any, ...], rows: pd.DataFrame) -> None:
        plan, spec = self.plan, self.plan.spec
        series = self.draw_series(axes, rows)
        reference = self.draw_reference(axes, rows)
        self.draw_published(axes, series)
        self.scale_y(axes, rows)
        self.scale_x(axes, rows)
        for each in series:
            if each.label and _is_visible(axes, each.x, each.y):
                self.legend.setdefault(each.label, each.line)
            if each.printed.notna().any() and _is_visible(axes, each.x, each.printed):
                self.legend["Published"] = Line2D([], [], color=GREY, **_RING)
        self.name_reference(axes, *reference)
        x_name, y_name = self.axis_names(rows)
        y_name = y_name if spec.ylabel is None else spec.ylabel
        y_name = y_name if self.canvas.needs_y_name(y_name) or "measure" in plan.panel else ""
        says_scale = axes.get_yscale() == "function" and "root" not in y_name
        if says_scale and (y_name or self.canvas.figure.axes[0].get_yscale() != "function"):
            y_name = f"{y_name} (square-root scale)".strip()
        axes.set(xlabel=x_name if spec.xlabel is None else spec.xlabel, ylabel=y_name)
        if spec.secondary:
            self.draw_secondary(axes, values)
