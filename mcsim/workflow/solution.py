"""What `mcsim.solve` returns, and how it reads."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from mcsim.config.arithmetic import WHOLE_KEYS
from mcsim.inference.base import Test
from mcsim.results import screen
from mcsim.results.grid import Grid

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ANSWER = ["test", "value", "low", "high", "power", "size"]


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The result of `mcsim.solve`.

    `table` has the other keys, then each test's smallest `value`, its 95% simulation interval from `low` to `high`, and
    the `power` and `size` there. `curve` has every power that was simulated on the way.
    """

    name: str
    key: str
    power: float
    table: pd.DataFrame
    curve: pd.DataFrame
    warnings: list[str]
    _tests: Mapping[str, Test]

    def to_list(self) -> list[dict[str, Any]]:
        """What `--json` prints. What lies outside the range is None."""
        table = (
            self.table.astype(dict.fromkeys(["value", "low", "high"], "Int64"))
            if self.key in WHOLE_KEYS
            else self.table
        )
        return table.astype(object).where(table.notna(), None).to_dict("records")

    def plot(self) -> list["Figure"]:
        """The power curves, with each answer and its interval."""
        from matplotlib import pyplot

        return [draw_solution(self, pyplot.figure)]

    def _grid(self) -> Grid:
        def number(value: float | None, otherwise: str) -> str:
            return otherwise if value is None else f"{value:g}"

        keys = [key for key in self.table if key not in _ANSWER]
        rows = []
        for row in self.to_list():
            ends = f"{number(row['low'], 'less')} to {number(row['high'], 'more')}" if row["value"] is not None else ""
            numbers = [number(row["value"], "not reached"), ends, f"{row['power']:.3f}", f"{row['size']:.3f}"]
            rows.append([*(str(row[key]) for key in keys), row["test"], *numbers])
        header = [*keys, "test", self.key, "95% interval", "power", "size"]
        return Grid(f"The smallest {self.key} with a power of {self.power:g}", header, rows, len(keys) + 1)

    def __repr__(self) -> str:
        return "\n".join(
            [screen.table(self._grid()), screen.paragraphs(f"Warning: {w}" for w in self.warnings)]
        ).strip()

    def _repr_html_(self) -> str:
        from mcsim.plots.page import Section, fragment

        return fragment(Section(self.name, tables=[self._grid()], remarks=self.warnings))


def draw_solution(solution: Solution, new_figure: Any = None) -> "Figure":
    from mcsim.plots.curves import draw_power_curves

    tests = {label: test.model_dump() for label, test in solution._tests.items()}
    return draw_power_curves(solution.curve, solution.table, solution.key, solution.power, tests, new_figure)
