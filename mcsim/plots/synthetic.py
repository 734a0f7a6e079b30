"""The treated clusters' path beside their synthetic control's, in a panel for each cohort and estimator."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mcsim.errors import plural
from mcsim.plots.style import BLACK, BLUE, DASHES, GREY, SKY
from mcsim.results.select import ESTIMATOR_NAMES

Cohort = Mapping[str, Any]  # an item of a synthetic estimator's details

_BAR_HEIGHT = 0.15  # of the largest period weight, as a share of the panel's height
_MOST_COHORTS = 8  # for each estimator


def _panels(cohorts: Mapping[str, Sequence[Cohort]]) -> list[tuple[str, Cohort]]:
    """The cohorts that count most, in order of their starts, with the estimators side by side."""
    chosen = []
    for label, listed in cohorts.items():
        largest = np.argsort([-cohort["share"] for cohort in listed], kind="stable")[:_MOST_COHORTS]
        chosen += [(place, label, listed[place]) for place in largest]
    return [(label, cohort) for _, label, cohort in sorted(chosen, key=lambda panel: panel[0])]


def paths_height(cohorts: Mapping[str, Sequence[Cohort]]) -> float:
    """In inches, for each estimator's cohorts."""
    panels = len(_panels(cohorts))
    return 3.2 if panels == 1 else 0.3 + 2.1 * -(-panels // 2)


def _label_periods(axes: Axes, periods: list[str], width: int) -> None:
    """Periods are drawn at 0, 1, …, whatever their names. About `width` characters fit across the panel."""
    ticks = min(8, max(width // (max(map(len, periods)) + 3), 1))
    axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda at, _: periods[int(at)] if 0 <= at < len(periods) else ""))


def _draw_cohort(axes: Axes, label: str, cohort: Cohort, width: int) -> dict[str, Any]:
    treated, periods = cohort["treated"], list(cohort["treated_path"])
    who = treated[0] if len(treated) == 1 and not treated[0].isdigit() else plural(len(treated), "cluster")
    title = ESTIMATOR_NAMES.get(label, label), f"{who} from {cohort['start']}: {cohort['estimate']:.3g}"
    axes.set_title("\n".join(textwrap.fill(line, width) for line in title))
    legend: dict[str, Any] = {}
    for name, key, colour, dashes in ("Treated", "treated_path", BLACK, 0), ("Synthetic", "synthetic_path", BLUE, 1):
        (legend[name],) = axes.plot(list(cohort[key].values()), color=colour, linestyle=DASHES[dashes])
    legend["Start"] = axes.axvline(periods.index(cohort["start"]) - 0.5, color=GREY, linewidth=0.7, zorder=0)
    weights = np.array(list(cohort["period_weights"].values()))
    if weights.any():
        low, high = axes.get_ylim()
        axes.set_ylim(low - (high - low) * _BAR_HEIGHT / (1 - _BAR_HEIGHT), high)
        heights, transform = _BAR_HEIGHT * weights / weights.max(), axes.get_xaxis_transform()
        legend["Period weights"] = axes.bar(np.arange(len(weights)), heights, color=SKY, transform=transform)
    axes.set_xlim(-0.6, len(periods) - 0.4)
    _label_periods(axes, periods, width)
    return legend


def draw_paths(figure: SubFigure, cohorts: Mapping[str, Sequence[Cohort]]) -> dict[str, Any]:
    """Draw each estimator's cohorts, and give the legend's entries."""
    panels, legend = _panels(cohorts), dict[str, Any]()
    columns = min(len(panels), 2)
    for i, (label, cohort) in enumerate(panels):
        axes = figure.add_subplot(-(-len(panels) // columns), columns, i + 1)
        legend |= _draw_cohort(axes, label, cohort, 72 // columns)
        axes.set(xlabel="Period" if i >= len(panels) - columns else "", ylabel="" if i % columns else "Mean outcome")
    if (most := max(map(len, cohorts.values()))) > _MOST_COHORTS:
        figure.suptitle(f"The {_MOST_COHORTS} of {most} cohorts that count most", x=0.01, ha="left", fontsize=9)
    return legend
