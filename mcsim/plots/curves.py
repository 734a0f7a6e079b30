"""The power curves of a search, with its answers."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mcsim.plots.canvas import Canvas, axis_name
from mcsim.plots.style import DASHES, GREY, RC, Look, looks_of_tests
from mcsim.results.select import TEST_NAMES

_MOST_PANELS = 24

Searches = Sequence[tuple[Mapping[str, Any], pd.DataFrame]]  # for each test, its answer and its powers by value


def _draw_panel(axes: Axes, searches: Searches, looks: Mapping[str, Look]) -> dict[str, Any]:
    lines: dict[Any, Any] = {}
    for i, (answer, curve) in enumerate(searches):
        own = curve.sort_values("value")
        look = looks[answer["test"]]
        (line,) = axes.plot(own["value"], own["power"], linestyle=DASHES[i % len(DASHES)], color=look.colour)
        line.set(marker=look.marker, markersize=3.5, markerfacecolor="none")
        lines[TEST_NAMES.get(answer["test"], answer["test"])] = line
        if pd.notna(answer["value"]):
            axes.plot([answer["value"]] * 2, [0, answer["power"]], color=look.colour, linewidth=0.6)
        if pd.notna(answer["low"]) and pd.notna(answer["high"]):
            axes.fill_between([answer["low"], answer["high"]], 0, answer["power"], color=look.colour, alpha=0.2, lw=0)
    return lines


def draw_power_curves(
    panels: Mapping[str, Searches],
    title: str,
    key: str,
    target: float,
    tests: Mapping[str, Mapping[str, Any]],
    new_figure: Callable[..., Figure] | None,
) -> Figure:
    shown = list(panels.items())[:_MOST_PANELS]
    with matplotlib.rc_context(RC):
        canvas = Canvas(new_figure or Figure, len(shown))
        for name, searches in shown:
            axes = canvas.add_panel(name)
            canvas.legend |= _draw_panel(axes, searches, looks_of_tests(tests))
            canvas.legend[f"Power of {target:g}"] = axes.axhline(target, color=GREY, linewidth=0.7, zorder=1)
            axes.set(xlabel=axis_name(key), ylabel="Power" if canvas.is_at_left else "", ylim=(0, 1.02))
            if all((curve["value"] % 1 == 0).all() for _, curve in searches):
                axes.xaxis.set_major_locator(MaxNLocator(7, integer=True))
        return canvas.finish(title)
