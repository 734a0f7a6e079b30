"""What `mcsim.audit` returns, and how it reads."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mcsim.applied.infer_result import Inference, heading, remarks
from mcsim.errors import printable
from mcsim.results.files import write_files
from mcsim.results.grid import Grid
from mcsim.workflow.results import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mcsim.plots.report import Section

_HOLDS = "holds its size"
_POWER = 0.8
_LOWEST, _HIGHEST = 0.5, 1.5  # the multiples of the level between which a size holds


@dataclass(frozen=True, eq=False, repr=False)
class Audit:
    """The result of `mcsim.audit`."""

    sizes: pd.DataFrame  # tests by scenarios
    power: pd.DataFrame  # tests by effects, under the fitted errors
    scenarios: dict[str, dict[str, Any]]
    inference: Inference
    results: Results

    @cached_property
    def table(self) -> pd.DataFrame:
        """For each test: p, fitted_size, worst_size, worst_size_se, worst_scenario, mde and verdict."""
        level, worst, reps = self.inference.level, self.sizes.max(axis=1), self.results.table["replications"].max()
        too_often = worst > max(_HIGHEST * level, level + 3 * np.sqrt(level * (1 - level) / reps))
        too_seldom = self.sizes["fitted"] < _LOWEST * level
        verdicts = {"undefined": worst.isna(), "rejects too often": too_often, "rejects too seldom": too_seldom}
        columns = {
            "p": self.inference.table["p"],
            "fitted_size": self.sizes["fitted"],
            "worst_size": worst,
            "worst_size_se": np.sqrt(worst * (1 - worst) / reps),
            "worst_scenario": self.sizes.fillna(0).idxmax(axis=1),
            "mde": self.power.apply(_detectable, axis=1),
            "verdict": np.select(list(verdicts.values()), list(verdicts), _HOLDS),
        }
        return pd.DataFrame(columns, self.sizes.index)

    @property
    def trusted(self) -> list[str]:
        """The tests that hold their size in every scenario."""
        return self.table.index[self.table["verdict"] == _HOLDS].tolist()

    @property
    def warnings(self) -> list[str]:
        return self.inference.warnings

    def plot(self) -> list["Figure"]:
        """The power curves."""
        return self.results.plot()

    def report(self, path: str | Path) -> None:
        """Write one self-contained HTML page."""
        from mcsim.plots.report import page

        write_files({Path(path): page("Which test can be trusted?", [_section(self)])})

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""

        def plain(frame: pd.DataFrame) -> dict[str, Any]:
            return frame.rename(columns=str).astype(object).where(frame.notna().to_numpy(), None).to_dict("index")

        frames = {"tests": plain(self.table), "sizes": plain(self.sizes), "power": plain(self.power)}
        rest = {"trusted": self.trusted, "scenarios": self.scenarios, "warnings": self.warnings}
        return frames | rest | {"inference": self.inference.to_dict()}

    def __repr__(self) -> str:
        tables = [grid.text() for grid in _grids(self)[:3]]
        return printable(
            "\n\n".join([heading(self.inference), *tables, "\n".join(_remarks(self)), "\n".join(_conclusion(self))])
        )

    def _repr_html_(self) -> str:
        from mcsim.plots.report import fragment

        return fragment(_section(self))


def _detectable(power: pd.Series) -> float:
    reached = np.flatnonzero(power.to_numpy() >= _POWER)
    if not len(reached):
        return np.nan
    around = power.iloc[max(reached[0] - 1, 0) : reached[0] + 1]
    return float(np.interp(_POWER, around.to_numpy(), around.index.to_numpy()))


def _conclusion(audit: Audit) -> list[str]:
    low, high = _LOWEST * audit.inference.level, _HIGHEST * audit.inference.level
    rule = f"To hold its size, a test must reach {low:g} with the fitted errors and stay within {high:g} with all."
    if audit.trusted:
        return [f"Under these assumptions, these tests hold their size: {', '.join(audit.trusted)}.", rule]
    verdict = "No test holds its size under all of these assumptions, so take no P value here at face value."
    if fitted := audit.table.index[audit.table["fitted_size"].between(low, high)].tolist():
        verdict += f" If the fitted errors are right, these do: {', '.join(fitted)}."
    return [verdict, rule]


def _grids(audit: Audit) -> list[Grid]:
    def number(value: float, form: str = ".3f") -> str:
        return "" if np.isnan(value) else f"{value:{form}}"

    def summary(row: Any) -> list[str]:
        sizes = map(number, (row.fitted_size, row.worst_size, row.worst_size_se))
        mde = number(row.mde, ".3g") or f"> {audit.power.columns[-1]:g}"
        return [row.Index, row.verdict, row.worst_scenario, number(row.p, ".4f"), *sizes, mde]

    def by_test(title: str, frame: pd.DataFrame) -> Grid:
        header = ["test", *(f"{name:g}" if isinstance(name, float) else name for name in frame)]
        return Grid(title, header, [[str(label), *map(number, row)] for label, row in frame.iterrows()], 1)

    header = ["test", "verdict", "worst scenario", "actual P", "fitted size", "worst size", "s.e.", "detectable"]
    errors = [[name, ", ".join(f"{k} = {v}" for k, v in case.items())] for name, case in audit.scenarios.items()]
    return [
        Grid("", header, list(map(summary, audit.table.itertuples())), 3),
        Grid("Scenarios", ["name", "errors"], errors, 2),
        by_test("Power by effect, with the fitted errors", audit.power),
        by_test("Size by scenario", audit.sizes),
    ]


def _remarks(audit: Audit) -> list[str]:
    reps = f"{audit.results.table['replications'].max():,} replications a scenario."
    mde = f"Detectable is the smallest effect with {_POWER:.0%} power under the fitted errors."
    return [f"{reps} {mde}", *remarks(audit.inference)]


def _section(audit: Audit) -> "Section":
    from mcsim.plots.report import Section, pictures, record_details

    content = _conclusion(audit), pictures(audit.results), _grids(audit), _remarks(audit)
    return Section(audit.results.config.title, heading(audit.inference), *content, folded=record_details(audit.results))
