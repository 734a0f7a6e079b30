"""What `mcsim.audit` returns."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mcsim.applied import audit_words
from mcsim.applied.audit_words import HOLDS, POWER, TOO_OFTEN, TOO_SELDOM, UNDEFINED, size_limits
from mcsim.applied.infer_result import Inference
from mcsim.results.files import write_files
from mcsim.workflow.results import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
        """For each test: p, fitted_size, worst_size, worst_size_se, worst_scenario, mde, verdict, fails_in and rank.

        `fails_in` counts the scenarios in which it rejects too often. Tests that hold their size rank first, by
        their power. Then come those that hold it with the fitted errors, and then the rest.
        """
        reps = self.results.table["replications"].max()
        worst = self.sizes.max(axis=1)
        fitted = self.sizes["fitted"]
        lowest, highest = size_limits(self)
        verdicts = {UNDEFINED: worst.isna(), TOO_OFTEN: worst > highest, TOO_SELDOM: fitted < lowest}
        columns = {
            "p": self.inference.table["p"],
            "fitted_size": fitted,
            "worst_size": worst,
            "worst_size_se": np.sqrt(worst * (1 - worst) / reps),
            "worst_scenario": self.sizes.fillna(0).idxmax(axis=1),
            "mde": self.power.apply(_detectable, axis=1),
            "verdict": np.select(list(verdicts.values()), list(verdicts), HOLDS),
            "fails_in": (self.sizes > highest).sum(axis=1),
        }
        table = pd.DataFrame(columns, self.sizes.index)
        order = {
            "fails as fitted": np.select([fitted.isna(), fitted > highest, fitted < lowest], [3, 2, 1], 0),
            "scenarios": table["fails_in"],
            "power": table["mde"].where(table["verdict"] == HOLDS),
            "distortion": (worst - self.inference.level).abs(),
        }
        ranked = pd.DataFrame(order).sort_values(list(order)).index
        return table.assign(rank=pd.Series(np.arange(1, len(table) + 1), ranked))

    @property
    def trusted(self) -> list[str]:
        """The tests that hold their size in every scenario."""
        return self.table.index[self.table["verdict"] == HOLDS].tolist()

    @property
    def warnings(self) -> list[str]:
        return self.inference.warnings

    def plot(self) -> list["Figure"]:
        """The power curves."""
        return self.results.plot()

    def report(self, path: str | Path) -> None:
        """Write one self-contained HTML page."""
        from mcsim.applied.audit_page import audit_section
        from mcsim.plots.page import page

        write_files({Path(path): page("Which test can be trusted?", [audit_section(self)])})

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""

        def plain(frame: pd.DataFrame) -> dict[str, Any]:
            return frame.rename(columns=str).astype(object).where(frame.notna().to_numpy(), None).to_dict("index")

        frames = {"tests": plain(self.table), "sizes": plain(self.sizes), "power": plain(self.power)}
        rest = {"trusted": self.trusted, "scenarios": self.scenarios, "warnings": self.warnings}
        return frames | rest | {"inference": self.inference.to_dict()}

    def __repr__(self) -> str:
        return audit_words.answer(self)

    def _repr_html_(self) -> str:
        from mcsim.applied.audit_page import audit_section
        from mcsim.plots.page import fragment

        return fragment(audit_section(self))


def _detectable(power: pd.Series) -> float:
    reached = np.flatnonzero(power.to_numpy() >= POWER)
    if not len(reached):
        return np.nan
    around = power.iloc[max(reached[0] - 1, 0) : reached[0] + 1]
    return float(np.interp(POWER, around.to_numpy(), around.index.to_numpy()))
