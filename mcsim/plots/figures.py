"""Drawing a study's results."""

import io
import textwrap
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from mcsim.errors import warn
from mcsim.plots.fonts import choose_fonts
from mcsim.plots.plan import Plan, plans
from mcsim.plots.style import DASHES, GREY, ORANGE, RC, looks_of_tests, other_look, square_root_axis
from mcsim.results.files import read_file, write_files
from mcsim.results.record import Record
from mcsim.results.saving import set_aside
from mcsim.results.select import MEASURE_NAMES, SYMBOLS, combinations, in_order, pair_label, value_label, view_rows

_RATES = {"rate", "exact_rate", "rate_by_size", "rate_below_median", "rate_above_median", "size_adjusted_power"}
_AXIS_NAMES = {
    "G": "Clusters, G",
    "G1": "Treated clusters, G₁",
    "G1/G": "Share of clusters treated, G₁/G",
    "N1/M1": "First treated cluster's share, N₁/M₁",
    "S": "Other assignments, S",
    "effect": "True effect",
    "level": "Nominal level",
    "size_group": "Quantile group of treated size",
    "treated": "Treated cluster",
    "test": "",
}
_BAND = "#DDDDDD"


def _label(record: Record, keys: list[str], values: tuple[Any, ...]) -> str:
    return ", ".join(pair_label(record, key, value) for key, value in zip(keys, values, strict=True) if pd.notna(value))


class _Drawing:
    def __init__(self, record: Record, plan: Plan) -> None:
        self.record, self.plan, self.rows = record, plan, plan.rows
        self.measures = set(self.rows["measure"])
        self.is_density = plan.x == "at"
        x = self.rows[plan.x]
        self.categories = None if pd.api.types.is_numeric_dtype(x) and x.dtype != bool else in_order(record, plan.x, x)
        self.colours = [values for values, _ in combinations(record, self.rows, plan.color)]
        self.styles = [values for values, _ in combinations(record, self.rows, plan.style)]
        self.tests = looks_of_tests(list(record.metadata["resolved_tests"]))
        self.legend: dict[str, Any] = {}

    def line_style(self, colour: tuple[Any, ...], style: tuple[Any, ...]) -> dict[str, Any]:
        index, dashes = self.colours.index(colour), self.styles.index(style)
        by_test = self.plan.color == ["test"] or not self.plan.color and self.rows["test"].nunique() == 1
        look = self.tests[colour[0] if colour else self.rows["test"].iloc[0]] if by_test else other_look(index)
        return {
            "color": look.colour,
            "marker": "" if self.is_density else look.marker,
            "markerfacecolor": look.colour if dashes % 2 else "none",
            "markersize": 2.8 if dashes % 2 else 4.6,  # a filled marker fits inside an open one
            "linestyle": DASHES[(dashes if len(self.styles) > 1 else index) % len(DASHES)],
        }

    def draw_series(self, axes: Axes, rows: pd.DataFrame) -> None:
        plan = self.plan
        series = [
            (colour, style, part.sort_values(plan.x))
            for colour, group in combinations(self.record, rows, plan.color)
            for style, part in combinations(self.record, group, plan.style)
        ]
        for i, (colour, style, part) in enumerate(series):
            look = self.line_style(colour, style)
            if self.categories is None and self.rows[plan.x].nunique() > 1:
                every = -(-len(part) // 25)  # markers take turns where points are dense, so none hides another
                (line,) = axes.plot(part[plan.x], part["value"], markevery=(i % every, every), **look)
            else:
                places = part[plan.x].map(self.categories.index) if self.categories else part[plan.x]
                shift = 0 if plan.x in plan.color and not plan.style else 0.6 * (i + 0.5) / len(series) - 0.3
                look["linestyle"] = ""
                axes.errorbar(places + shift * bool(self.categories), part["value"], 1.96 * part["se"], **look)
                line = Line2D([], [], **look)
            label = _label(self.record, [*plan.color, *plan.style], (*colour, *style))
            if label and plan.x not in plan.color:
                self.legend.setdefault(label, line)

    def draw_reference(self, axes: Axes, rows: pd.DataFrame) -> None:
        """What an exact test would give, and where 95% of simulations of one would fall."""
        levels, n = np.sort(rows["level"].dropna().unique()), rows["replications"].replace(0, np.nan).median()
        band = 1.96 * np.sqrt(levels * (1 - levels) / n) if n > 0 else 0 * levels
        centres = levels if self.measures <= _RATES else 1 - levels if self.measures == {"coverage"} else 0 * levels
        if not (self.measures <= _RATES or self.measures <= {"coverage", "discrepancy"}):
            for value in {{"bias": 0, "median_difference": 0, "se_ratio": 1}.get(m) for m in self.measures} - {None}:
                axes.axhline(value or 0, color=GREY, linewidth=0.7, zorder=1)
            return
        if self.plan.x == "level":
            axes.fill_between(levels, centres - band, centres + band, color=_BAND, linewidth=0)
            axes.plot(levels, centres, color=GREY, linewidth=0.7, zorder=1)
        for centre, half in zip(centres, band, strict=True) if self.plan.x != "level" else ():
            axes.axhspan(max(centre - half, 0) if centre else -half, centre + half, color=_BAND, linewidth=0, zorder=0)
            axes.axhline(centre, color=GREY, linewidth=0.7, zorder=1)
        handle = Patch(color=_BAND, linewidth=0), Line2D([], [], color=GREY, linewidth=0.7)
        self.legend["Nominal level" + ", 95% simulation band" * bool(n > 0)] = handle if n > 0 else handle[1]

    def draw_secondary(self, axes: Axes, values: tuple[Any, ...]) -> None:
        measure, plan = str(self.plan.spec.secondary), self.plan
        where = {key: value for key, value in zip(plan.panel, values, strict=True) if key not in ("test", "level")}
        rows = view_rows(self.record, (measure,), {k: v for k, v in plan.spec.where.items() if k != "test"} | where)
        twin, name = axes.twinx(), MEASURE_NAMES.get(measure, measure)
        twin.spines["right"].set_visible(True)
        for _, part in combinations(self.record, rows.sort_values(plan.x), ["test"]):
            (self.legend[f"{name} (right axis)"],) = twin.plot(
                part[plan.x], part["value"], color=ORANGE, linewidth=2, alpha=0.7
            )
        twin.set_ylabel(name)
        twin.set_ylim(bottom=min(0, rows["value"].min()))

    def scale_axes(self, axes: Axes, rows: pd.DataFrame) -> None:
        """Panels share their vertical range, unless their heights are very different."""
        plan, scale = self.plan, self.plan.spec.yscale
        alike = rows["value"].abs().max() > 0.4 * self.rows["value"].abs().max() and not self.is_density
        values = (self.rows if alike else rows)["value"]
        top = max(values.max(), rows["level"].max() * 1.2 if self.measures <= _RATES else 0, 1e-9)
        if scale == "auto":
            spans = self.measures <= _RATES and top > 0.25 and values.min() < 0.06 and plan.x not in ("effect", "level")
            scale = "sqrt" if spans else "linear"
        if scale == "sqrt" and values.min() >= 0:
            square_root_axis(axes, top)
        elif scale == "log" and (values > 0).any():
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
            axes.yaxis.set_minor_formatter("")
        else:
            axes.update_datalim([(axes.dataLim.x0, values.min()), (axes.dataLim.x0, values.max())], updatex=False)
            axes.autoscale_view()
        if self.categories:
            names = [textwrap.shorten(value_label(self.record, plan.x, value), 30) for value in self.categories]
            slanted: dict[str, Any] = {"rotation": 35, "ha": "right"} if sum(map(len, names)) > 30 else {}
            axes.set_xticks(range(len(names)), names, **slanted)
            axes.set_xlim(-0.6, len(names) - 0.4)
        elif (rows[plan.x] % 1 == 0).all():
            axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))

    def axis_names(self, rows: pd.DataFrame) -> tuple[str, str]:
        measures = list(dict.fromkeys(rows["measure"]))
        if self.is_density:
            return "Estimate" if measures == ["estimate_density"] else "Statistic", "Density"
        y = (
            "Rejection rate"
            if len(measures) > 1 and set(measures) <= _RATES
            else ", ".join(MEASURE_NAMES.get(m, m) for m in measures)
        )
        return _AXIS_NAMES.get(self.plan.x, SYMBOLS.get(self.plan.x, self.plan.x.replace("_", " "))), y

    def draw(self, new_figure: Callable[..., Figure]) -> Figure:
        plan, record, count = self.plan, self.record, len(self.plan.panels)
        columns = min(plan.spec.columns or (2 if count in (2, 4) else 3 if count < 10 else 4), count)
        lines, width = -(-count // columns), {1: 6.0, 2: 7.4}.get(columns, 2.9 * columns)
        figure = new_figure(figsize=(width, (3.3 if count == 1 else 2.65) * lines + 1.0), layout="constrained")
        for i, (values, rows) in enumerate(plan.panels):
            axes = figure.add_subplot(lines, columns, i + 1)
            self.draw_series(axes, rows)
            self.draw_reference(axes, rows)
            self.scale_axes(axes, rows)
            x_name, y_name = self.axis_names(rows)
            axes.set(xlabel=x_name, ylabel=y_name if i % columns == 0 or "measure" in plan.panel else "")
            if plan.spec.secondary:
                self.draw_secondary(axes, values)
            if plan.panel:
                title = f"({chr(97 + i)}) " * (count > 1) + _label(record, plan.panel, values)
                axes.set_title(textwrap.fill(title, int(12.5 * width / columns)))
        title = plan.spec.title or record.config.title or record.name
        title += " (stand-in data, not the paper's)" * record.stand_in
        figure.suptitle(textwrap.fill(title, int(11.5 * width)), x=0.01, ha="left", fontsize=10)
        self.add_legend(figure, width)
        choose_fonts(figure)
        return figure

    def add_legend(self, figure: Figure, width: float) -> None:
        labels = sorted(self.legend, key=lambda label: label.startswith("Nominal level"))
        if labels:
            fits = int(width / (0.65 + 0.062 * np.mean(sorted(map(len, labels))[-3:])))
            rows = -(-len(labels) // max(fits, 1))
            figure.set_figheight(figure.get_figheight() + 0.17 * max(rows - 2, 0))
            legend = figure.legend(
                [self.legend[k] for k in labels],
                [" "] * len(labels),
                loc="outside lower center",
                ncols=-(-len(labels) // rows),
            )
            for text, label in zip(legend.get_texts(), labels, strict=True):  # a label may begin with _
                text.set_text(label)


def draw(record: Record, new_figure: Callable[..., Figure] = Figure) -> dict[str, Figure]:
    """The study's figures, by the suffixes of their files' names."""
    with matplotlib.rc_context(RC):
        return {plan.suffix: _Drawing(record, plan).draw(new_figure) for plan in plans(record)}


def render(figure: Figure, kind: str) -> bytes:
    """PNG or PDF bytes that do not change from one run to the next."""
    file = io.BytesIO()
    with matplotlib.rc_context(RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `choose_fonts` has said so, once
        figure.savefig(file, format=kind, metadata={"CreationDate": None} if kind == "pdf" else {})
    figure.set_layout_engine("none")  # the layout is settled; another format need not work it out again
    return file.getvalue()


def save_figures(record: Record, out: Path) -> list[Path]:
    contents = {
        out / "figures" / f"{record.name}{suffix}.{kind}": render(figure, kind)
        for suffix, figure in draw(record).items()
        for kind in ("png", "pdf")
    }
    if foreign := [path for path in contents if b"Matplotlib" not in (read_file(path) or b"Matplotlib")]:
        warn(f"This replaces {foreign[0]}, which mcsim did not draw. A copy is in {set_aside(foreign, out)}.")
    write_files(contents)
    return list(contents)
