"""What goes where in a study's figures, including those that the study does not spell out."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from mcsim.config.schema import Config, Figure
from mcsim.config.views import joined
from mcsim.errors import warn
from mcsim.results.overview import OF_ESTIMATES
from mcsim.results.published import with_published
from mcsim.results.record import Record
from mcsim.results.select import combinations, pair_label, unassigned, view_rows

RATES = {"rate", "exact_rate", "rate_by_size", "rate_below_median", "rate_above_median", "size_adjusted_power"}
_PANELS, _PAGES = 16, 6  # the most in a figure, and for one entry of `figures`


@dataclass(frozen=True)
class Plan:
    """The panels of one entry of `figures`."""

    spec: Figure
    x: str
    color: list[str]
    style: list[str]
    panel: list[str]
    panels: list[tuple[tuple[Any, ...], pd.DataFrame]]

    @property
    def rows(self) -> pd.DataFrame:
        return pd.concat([rows for _, rows in self.panels])


def label_of(record: Record, keys: list[str], values: tuple[Any, ...]) -> str:
    return ", ".join(pair_label(record, key, value) for key, value in zip(keys, values, strict=True) if pd.notna(value))


def ideal_value(measure: str, level: float) -> float | None:
    """What an exact test of a true null would give."""
    ideals = {"coverage": 1 - level, "se_ratio": 1} | dict.fromkeys(RATES, level)
    return (ideals | dict.fromkeys(["discrepancy", "bias", "median_difference", "rate_difference"], 0)).get(measure)


def _first_figure(record: Record, config: Config) -> Figure:
    """A grid of two numbers that would need more than a page of panels becomes a heat map."""
    if len(config.levels) >= 10:
        return Figure(x="level", y=("discrepancy",))
    counts = record.table[record.keys].select_dtypes("number").nunique().sort_values(ascending=False, kind="stable")
    if len(counts) >= 2 and counts.iloc[1] > _PANELS:
        return Figure(kind="heatmap", x=counts.index[0], rows=counts.index[1])
    return Figure()


def _default_figures(record: Record, config: Config) -> list[Figure]:
    figures = [_first_figure(record, config)]
    shown = {"by_size": "rate_by_size"} | {of: f"{of}_density" for of in config.densities}
    names: list[str] = [name for name in (*config.measures, *config.densities) if name != "exact_rate"]
    names += ["rate_difference"] if config.compare_with else []
    return figures + [Figure(name=name, y=(shown.get(name, name),), where=_one_test(record, name)) for name in names]


def _one_test(record: Record, measure: str) -> dict[str, str]:
    """Where estimators are compared, a measure of their estimates is shown for just one test that they all have."""
    if measure not in OF_ESTIMATES or len(record.estimators) < 2:
        return {}
    counts = record.table.groupby("test")["estimator"].nunique()
    shared = [test for test in record.metadata["resolved_tests"] if counts.get(test) == len(record.estimators)]
    return {"test": shared[0]} if shared else {}


def _default_x(record: Record, rows: pd.DataFrame, spec: Figure) -> str:
    """The effect if it varies, else the number that takes the most values, else the test."""
    for own in "at", "size_group":
        if rows[own].notna().all():
            return own
    free = [
        key
        for key in record.keys
        if key not in (*spec.panel, *spec.style, *(spec.color or ())) and rows[key].nunique() > 1
    ]
    numbers = [key for key in free if pd.api.types.is_numeric_dtype(rows[key]) and rows[key].dtype != bool]
    return max(numbers or free, key=lambda key: (key == "effect", rows[key].nunique()), default="test")


def _plan(record: Record, spec: Figure) -> Plan | None:
    rows = with_published(record, view_rows(record, spec.y, spec.where).dropna(subset="value"))
    if rows.empty:
        return None
    x = spec.x or _default_x(record, rows, spec)
    style = list(spec.style)
    is_lines = spec.kind == "lines"
    by_test = ["test"] if is_lines and "test" not in (*spec.panel, *style) else []
    if is_lines and len(record.estimators) > 1 and "estimator" not in (x, *spec.panel, *style):
        by_test = ["estimator"] if rows["estimator"].nunique() > 1 else by_test
    color = by_test if spec.color is None else list(spec.color)
    extra = unassigned(record, rows, [x, *filter(None, [spec.rows]), *color, *style, *spec.panel])
    style += [key for key in extra if is_lines and key in ("level", "measure") and rows[key].nunique() <= 4]
    panel = [*spec.panel, *(key for key in extra if key not in style)]
    return Plan(spec, x, color, style, panel, combinations(record, rows, panel, False, spec.where))


def _pages(plans: list[Plan]) -> Iterator[list[Plan]]:
    panels = [(plan, panel) for plan in plans for panel in plan.panels]
    if len(panels) > _PANELS * _PAGES:
        warn(f"Only the first {_PANELS * _PAGES} of {len(panels):,} panels are drawn. Choose some with `figures`.")
    for first in range(0, min(len(panels), _PANELS * _PAGES), _PANELS):
        shown = panels[first : first + _PANELS]
        parts = [replace(plan, panels=[panel for owner, panel in shown if owner is plan]) for plan in plans]
        yield [part for part in parts if part.panels]


def figure_plans(record: Record) -> dict[str, list[Plan]]:
    """Each figure's plans, by the suffix of its file's name."""
    config = record.config
    figures: dict[str, list[Plan]] = {}
    if not isinstance(config, Config):
        return figures
    for number, specs in enumerate(joined(config.figures or _default_figures(record, config)), 1):
        name = specs[0].name or number
        plans = [plan for spec in specs if (plan := _plan(record, spec))]
        if not plans:
            warn(f"Figure {name} of {record.name} has no results to show.")
        for page, parts in enumerate(_pages(plans), 1):
            suffix = (f"-{name}" if figures else "") + (f"-page{page}" if page > 1 else "")
            figures[f"{suffix}-{number}" if suffix in figures else suffix] = parts
    return figures
