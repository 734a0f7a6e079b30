"""What `mcsim.solve` returns, and how it reads."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from mcsim.inference.base import Test
from mcsim.results import screen
from mcsim.results.grid import Grid
from mcsim.results.select import key_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Curve(NamedTuple):
    """One search: its answer, and the powers that it simulated."""

    cell: dict[str, Any]  # the other keys, with arithmetic in the key that is solved for left as it was written
    keys: dict[str, Any]  # their values at the answer
    answer: dict[str, Any]  # test, value, low, high, power and size
    points: list[tuple[dict[str, Any], dict[str, Any]]]  # the other keys; test, value, power, se and replications
    is_largest: bool  # whether the answer is the largest value with the power, as that falls


def _row(keys: Mapping[str, Any], numbers: Mapping[str, Any]) -> dict[str, Any]:
    """A key of the user's keeps its name, and a number of the same name becomes solved_NAME."""
    row = dict(keys)
    for name, value in numbers.items():
        while name in row:
            name = f"solved_{name}"
        row[name] = value
    return row


def number_in_words(value: float) -> str:
    """With all the digits that a search gives it."""
    return f"{value:.15g}"


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The answers of `solve`. Printing them gives a table.

    Attributes
    ----------
    table : DataFrame
        The other keys, then each test's smallest `value`, its 95% simulation interval from `low` to `high`, and the
        `power` and `size` there. Where power falls as the key rises, `value` is the largest. If a swept key has the
        name of one of these columns, the column is `solved_NAME`.
    curve : DataFrame
        Every power that was simulated on the way.
    warnings : list of str

    Examples
    --------
    >>> import mcsim
    >>> study = {"tests": "t", "dgp": {"design": "pure", "G": 20, "G1": 10, "cluster_size": 50}}
    >>> list(mcsim.solve(study, "effect", (0, 1), reps=2000, out=None).table)
    ['test', 'value', 'low', 'high', 'power', 'size']
    """

    name: str
    key: str
    power: float
    table: pd.DataFrame
    curve: pd.DataFrame
    warnings: list[str]
    _tests: Mapping[str, Test]
    _curves: list[Curve]

    @classmethod
    def of(
        cls, name: str, key: str, power: float, curves: list[Curve], warnings: list[str], tests: Mapping[str, Test]
    ) -> "Solution":
        def with_floats(answer: dict[str, Any]) -> dict[str, Any]:
            numbers = ("value", "low", "high", "size")
            return answer | {name: math.nan if answer[name] is None else float(answer[name]) for name in numbers}

        table = pd.DataFrame([_row(each.keys, with_floats(each.answer)) for each in curves])
        points = pd.DataFrame([_row(*point) for each in curves for point in each.points])
        return cls(name, key, power, table, points, warnings, tests, curves)

    def to_list(self) -> list[dict[str, Any]]:
        """What `--json` prints. What lies outside the range is None, and so is a size that is not known."""
        return [_row(each.keys, each.answer) for each in self._curves]

    def _title(self, key: str) -> str:
        ends = dict.fromkeys("largest" if each.is_largest else "smallest" for each in self._curves)
        return f"The {' or '.join(ends)} {key} with a power of {self.power:g}"

    def plot(self) -> list["Figure"]:
        """The power curves, with each answer and its interval."""
        from matplotlib import pyplot

        return [draw_solution(self, pyplot.figure)]

    def _grid(self) -> Grid:
        def number(value: float | None, otherwise: str) -> str:
            return otherwise if value is None else number_in_words(value)

        keys = list(self._curves[0].keys)
        rows = []
        for curve in self._curves:
            row = curve.answer
            ends = f"{number(row['low'], 'less')} to {number(row['high'], 'more')}" if row["value"] is not None else ""
            size = "" if row["size"] is None else f"{row['size']:.3f}"
            numbers = [number(row["value"], "not reached"), ends, f"{row['power']:.3f}", size]
            rows.append([*map(str, curve.keys.values()), row["test"], *numbers])
        header = [*keys, "test", self.key, "95% interval", "power", "size"]
        return Grid(self._title(self.key), header, rows, len(keys) + 1)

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
    panels: dict[str, list[tuple[dict[str, Any], pd.DataFrame]]] = {}
    for curve in solution._curves:
        title = ", ".join(f"{key_name(name)} = {value}" for name, value in curve.cell.items())
        panels.setdefault(title, []).append((curve.answer, pd.DataFrame([numbers for _, numbers in curve.points])))
    title = solution._title(key_name(solution.key))
    return draw_power_curves(panels, title, solution.key, solution.power, tests, new_figure)
