"""An audit's numbers, and the verdicts that follow from them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mcsim.applied.infer_result import Inference
from mcsim.workflow.results import Results

HOLDS, TOO_OFTEN, TOO_SELDOM, UNDEFINED = "holds its size", "rejects too often", "rejects too seldom", "undefined"
POWER = 0.8
_LOWEST, _HIGHEST = 0.5, 1.5  # the multiples of the level between which a size holds


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """What an audit simulated, and its verdict on each test."""

    sizes: pd.DataFrame  # tests by scenarios
    power: pd.DataFrame  # tests by effects, under the fitted errors
    scenarios: dict[str, dict[str, Any]]
    inference: Inference
    results: Results
    replications: pd.Series  # of each test, in each scenario
    estimators: dict[str, str] = field(default_factory=dict)  # of each "estimator: test", if there are several

    @cached_property
    def table(self) -> pd.DataFrame:
        """For each test: p, fitted_size, worst_size, worst_size_se, worst_scenario, mde, verdict, fails_in and rank.

        `fails_in` counts the scenarios in which it rejects too often. Tests that hold their size rank first, by
        their power. Then come those that hold it with the fitted errors, and then the rest. With several
        estimators, the rows are called "estimator: test", and `estimator` is the first column.
        """
        worst = self.sizes.max(axis=1)
        fitted = self.sizes["fitted"]
        lowest, highest = size_limits(self)
        verdicts = {UNDEFINED: worst.isna(), TOO_OFTEN: worst > highest, TOO_SELDOM: fitted < lowest}
        columns = {
            "p": self.inference.table["p"],
            "fitted_size": fitted,
            "worst_size": worst,
            "worst_size_se": np.sqrt(worst * (1 - worst) / self.replications),
            "worst_scenario": self.sizes.fillna(0).idxmax(axis=1),
            "mde": self.power.apply(_detectable, axis=1),
            "verdict": np.select(list(verdicts.values()), list(verdicts), HOLDS),
            "fails_in": (self.sizes > highest).sum(axis=1),
        }
        table = pd.DataFrame(columns, self.sizes.index)
        if self.estimators:
            table.insert(0, "estimator", table.index.map(self.estimators))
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


def size_limits(audit: Findings) -> tuple[float, float]:
    """With few replications the upper one makes room for simulation error."""
    level = audit.inference.level
    reps = audit.replications.min()
    return _LOWEST * level, max(_HIGHEST * level, level + 3 * float(np.sqrt(level * (1 - level) / reps)))


def _detectable(power: pd.Series) -> float:
    reached = np.flatnonzero(power.to_numpy() >= POWER)
    if not len(reached):
        return np.nan
    around = power.iloc[max(reached[0] - 1, 0) : reached[0] + 1]
    return float(np.interp(POWER, around.to_numpy(), around.index.to_numpy()))
