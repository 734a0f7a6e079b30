"""What goes where in a study's figures, including those that the study does not spell out."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mcsim.config.schema import Config, Figure
from mcsim.errors import warn
from mcsim.results.record import Record
from mcsim.results.select import combinations, unassigned, view_rows

_PANELS, _PAGES = 16, 6  # the most in a figure, and for one entry of `figures`


@dataclass(frozen=True)
class Plan:
    suffix: str  # of the file's name
    spec: Figure
    x: str
    color: list[str]
    style: list[str]
    panel: list[str]
    panels: list[tuple[tuple[Any, ...], pd.DataFrame]]

    @property
    def rows(self) -> pd.DataFrame:
        return pd.concat([rows for _, rows in self.panels])


def _default_figures(config: Config) -> list[Figure]:
    many_levels = len(config.levels) >= 10
    figures = [Figure(x="level", y=("discrepancy",))] if many_levels else [Figure()]
    shown = {"by_size": "rate_by_size"} | {of: f"{of}_density" for of in config.densities}
    names = [name for name in (*config.measures, *config.densities) if name != "exact_rate"]
    return figures + [Figure(name=name, y=(shown.get(name, name),)) for name in names]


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


def plans(record: Record) -> Iterator[Plan]:
    config, suffixes = record.config, set[str]()
    if not isinstance(config, Config):
        return
    for number, spec in enumerate(config.figures or _default_figures(config), 1):
        rows = view_rows(record, spec.y, spec.where).dropna(subset="value")
        if rows.empty:
            warn(f"Figure {spec.name or number} of {record.name} has no results to show.")
            continue
        x, style = spec.x or _default_x(record, rows, spec), list(spec.style)
        color = list(spec.color if spec.color is not None else ["test"] * ("test" not in (*spec.panel, *style)))
        extra = unassigned(record, rows, [x, *color, *style, *spec.panel])
        style += [key for key in extra if key in ("level", "measure") and rows[key].nunique() <= 4]
        panel = [*spec.panel, *(key for key in extra if key not in style)]
        panels = combinations(record, rows, panel, rising=False)
        if len(panels) > _PANELS * _PAGES:
            message = (
                f"Only the first {_PANELS * _PAGES} of {len(panels):,} panels are drawn. Choose some with `figures`."
            )
            warn(message)
        for page, first in enumerate(range(0, min(len(panels), _PANELS * _PAGES), _PANELS)):
            suffix = (f"-{spec.name or number}" if suffixes else "") + f"-page{page + 1}" * bool(page)
            suffix += f"-{number}" * (suffix in suffixes)
            suffixes.add(suffix)
            yield Plan(suffix, spec, x, color, style, panel, panels[first : first + _PANELS])
