"""What `infer` found: each test's interval, and the estimators' event studies and synthetic controls."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mcsim.plots.canvas import Canvas
from mcsim.plots.style import BLACK, GREY, RC, Look, other_look
from mcsim.plots.synthetic import draw_paths, paths_height
from mcsim.results.select import ESTIMATOR_NAMES


class Estimated(NamedTuple):
    """One estimator's part of the figure."""

    label: str
    intervals: pd.DataFrame  # by test: estimate, ci_low and ci_high
    events: pd.DataFrame | None  # by event: estimate, low and high
    events_test: str  # whose intervals those are
    cohorts: Sequence[dict[str, Any]] = ()  # a synthetic estimator's details
    sets: Mapping[str, Sequence[tuple[float, float]]] = {}  # by test, the pieces of a set that may have gaps


def _draw_intervals(axes: Axes, parts: Sequence[Estimated], looks: Mapping[str, Look], null: float) -> None:
    """An end that is unbounded runs off the panel."""
    rows = [(part.label, test, row) for part in parts for test, row in part.intervals.iterrows()]
    finite = [value for _, _, row in rows for value in row if np.isfinite(value)]
    sets = {(part.label, test): pieces for part in parts for test, pieces in part.sets.items()}
    finite += [end for pieces in sets.values() for end in np.ravel(pieces) if np.isfinite(end)]
    low, high = min([null, *finite]), max([null, *finite])
    margin = 0.08 * (high - low) or 1.0
    for place, (label, test, row) in enumerate(rows):
        for ends in sets.get((label, str(test)), [(row["ci_low"], row["ci_high"])]):
            axes.plot(np.clip(ends, low - margin, high + margin), [place, place], color=looks[label].colour)
        axes.plot(row["estimate"], place, color=looks[label].colour, marker=looks[label].marker, markersize=4)
    names = [f"{ESTIMATOR_NAMES.get(label, label)}: {test}" if len(parts) > 1 else test for label, test, _ in rows]
    axes.set_yticks(range(len(rows)), names)
    axes.set(xlim=(low - margin, high + margin), ylim=(len(rows) - 0.4, -0.6), xlabel="Estimate")
    axes.axvline(null, color=GREY, linewidth=0.7, zorder=1)


def _draw_events(axes: Axes, parts: Sequence[Estimated], looks: Mapping[str, Look]) -> dict[str, Any]:
    lines = {}
    for i, part in enumerate(parts):
        assert part.events is not None
        colour, marker = looks[part.label]
        places = part.events.index + 0.6 * (i + 0.5) / len(parts) - 0.3
        axes.vlines(places, part.events["low"], part.events["high"], color=colour, linewidth=1)
        (line,) = axes.plot(places, part.events["estimate"], color=colour, marker=marker, markersize=3.5, linestyle="")
        lines[ESTIMATOR_NAMES.get(part.label, part.label)] = line
    axes.axhline(0, color=GREY, linewidth=0.7, zorder=1)
    axes.axvline(-0.5, color=GREY, linewidth=0.7, linestyle=":", zorder=1)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="Periods since the start", ylabel="Effect")
    return lines


def draw_inference(
    parts: Sequence[Estimated], coef: str, null: float, level: float, new_figure: Callable[..., Figure] = Figure
) -> Figure:
    looks = {part.label: other_look(i) if len(parts) > 1 else Look(BLACK, "o") for i, part in enumerate(parts)}
    with_events = [part for part in parts if part.events is not None]
    cohorts = {part.label: part.cohorts for part in parts if part.cohorts}
    intervals = sum(len(part.intervals) for part in parts)
    heights = {"intervals": 0.9 + 0.19 * intervals} if intervals else {}
    heights |= ({"events": 3.0} if with_events else {}) | ({"paths": paths_height(cohorts)} if cohorts else {})
    confidence = f"{100 * (1 - level):g}%"
    with matplotlib.rc_context(RC):
        canvas = Canvas(new_figure, 1)
        canvas.figure.set_figheight(sum(heights.values()) + 0.7)
        stacked = canvas.figure.subfigures(len(heights), height_ratios=list(heights.values()), squeeze=False)
        panels = dict(zip(heights, stacked[:, 0], strict=True))
        if intervals:
            _draw_intervals(panels["intervals"].add_subplot(title=f"{confidence} intervals"), parts, looks, null)
        if with_events:
            tests = ", ".join(dict.fromkeys(part.events_test for part in with_events))
            axes = panels["events"].add_subplot(title=f"Event study, with pointwise {confidence} intervals of {tests}")
            canvas.legend = _draw_events(axes, with_events, looks)
        if cohorts:
            canvas.legend |= draw_paths(panels["paths"], cohorts)
        return canvas.finish(f"The effect of {coef}")
