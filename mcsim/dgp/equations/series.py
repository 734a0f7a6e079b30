"""Lags and autoregressions: what a variable takes from the earlier periods of its unit or cluster."""

import ast
from collections.abc import Sequence

from mcsim.dgp.equations.ranges import Domain
from mcsim.drawing.graph import Graph, Node
from mcsim.drawing.grid import Level
from mcsim.errors import InputError

FORMS = {"lag": "lag(x, 1, per=unit)", "autoregress": "autoregress(x, 0.5, per=unit), with a coefficient for each lag"}
_LONGEST = 24  # coefficients of an autoregression
_LARGEST_GAIN = 1e8  # beyond it, the square of a new shock is lost in rounding beside that of the series
GAIN = Domain(
    _LARGEST_GAIN,
    "Lower the coefficients, or T",
    -_LARGEST_GAIN,
    text="so the recursion is explosive, and new shocks are lost in rounding",
)


class Explosion(InputError):
    """A recursion has left the domain `GAIN`."""


def arguments_of(name: str, call: ast.Call) -> list[ast.expr]:
    """x, and then the lag or the coefficients."""
    fewest, most = (1, 2) if name == "lag" else (2, 1 + _LONGEST)
    if any(each.arg != "per" for each in call.keywords) or not fewest <= len(call.args) <= most:
        limit = f", up to {_LONGEST}" if len(call.args) > 1 + _LONGEST and name != "lag" else ""
        raise InputError(f"{ast.unparse(call)} has the wrong arguments. Write {FORMS[name]}{limit}.")
    return call.args


def check_series(graph: Graph, name: str, per: Level, arguments: Sequence[Node], has_units: bool) -> None:
    """Each series must have one value a period. `has_units` is whether observations can be followed over time."""
    grid = graph.grid
    if grid.T == 1:
        raise InputError(f"{name} needs periods, and this design has none. Add T to dgp, as in T: 10.")
    varies_by_unit = not all(node.level.is_within(Level.CELL) for node in arguments)
    if varies_by_unit and not has_units:
        raise InputError(
            f"{name} cannot follow a row over time, as a cluster has several in one period and the data do not say "
            "which are one unit. Average it with mean(x, per=cluster^period), or make it a column of the file."
        )
    if per == Level.CLUSTER and varies_by_unit and grid.counts.max() > 1:
        raise InputError(
            f"{name} has per=cluster, but is given something that varies within a cluster's period. "
            "Write per=unit, or average it with mean(x, per=cluster^period)."
        )


def _after(graph: Graph, periods: int, level: Level) -> Node:
    """1 once a series of this level has had so many periods, and 0 until then."""
    level = Level.PERIOD if level == Level.PERIOD else Level.CELL
    return graph.fixed(graph.grid.age(level) >= periods, level)


def lag(graph: Graph, x: Node, periods: Node) -> Node:
    """x so many periods earlier, and 0 before the first."""
    k, T = periods.constant, graph.grid.T
    if k is None or not 0 <= k < T or k % 1:
        found = "varies" if k is None else f"is {k:g}"
        raise InputError(f"the lag {found}, and there are {T} periods. Make it one whole number from 0 to {T - 1}.")
    return graph.lag(_after(graph, int(k), x.level | Level.PERIOD), x, int(k)) if k else x


def autoregress(graph: Graph, x: Node, slopes: Sequence[Node]) -> Node:
    """y_t = x_t + r_1·y_(t−1) + r_2·y_(t−2) + ..., from zeros."""
    level = graph.level_of([x, *slopes]) | Level.PERIOD
    return graph.autoregress(x, [graph.apply("where", _after(graph, j, level), r, 0) for j, r in enumerate(slopes, 1)])


def gain(graph: Graph, slopes: Sequence[Node]) -> Node:
    """What an autoregression makes of a shock of 1 in every period."""
    return autoregress(graph, graph.node(1), slopes)
