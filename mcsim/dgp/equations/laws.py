"""The laws that equations can draw from, and the means that they can take."""

import ast
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mcsim.drawing.graph import Graph, Node, Value
from mcsim.drawing.grid import Level
from mcsim.errors import InputError, suggest
from mcsim.expressions.syntax import function_name
from mcsim.kernels.elementary import LARGEST_MEAN

LAWS = {  # and the argument that each takes
    "normal": "",
    "uniform": "",
    "exponential": "",
    "t": "df",
    "chi2": "df",
    "bernoulli": "p",
    "poisson": "mean",
    "ar1": "r",
    "mean": "x",
}
_RESCALE = {"normal": "mean + sd * normal()", "uniform": "low + (high - low) * uniform()"}
_PER = {
    "cluster": Level.CLUSTER,
    "period": Level.PERIOD,
    "unit": Level.UNIT,
    "cluster^period": Level.CELL,
    "period^cluster": Level.CELL,
    "cluster^unit": Level.UNIT,
}


class Draw(NamedTuple):
    """One call of a law."""

    variance: Node | None  # given its argument; None if it is infinite
    argument: Node | None
    ar: float | None = None  # its correlation from one period to the next


class Range(NamedTuple):
    """What a law's argument must lie in."""

    variable: str
    what: str
    node: Node
    high: float


class Laws:
    def __init__(self, graph: Graph, present: Node | None) -> None:
        self.graph, self.present = graph, present
        self.draws: dict[Node, Draw] = {}
        self.ranges: list[Range] = []
        self.begin("")

    def begin(self, variable: str) -> None:
        """Streams are named for their variable, so each call has its own."""
        self.variable, self.streams = variable, 0

    def _draw(self, law: str, level: Level, *arguments: Value) -> Node:
        self.streams += 1
        return self.graph.draw(law, f"variable {self.variable} {self.streams}", level, *arguments)

    def _level(self, call: ast.Call) -> Level:
        name = function_name(call)
        per = next((each.value for each in call.keywords if each.arg == "per"), None)
        if per is None:
            return {"mean": Level.SAMPLE, "ar1": Level.CLUSTER}.get(name, Level.OBSERVATION)
        written = ast.unparse(per).replace(" ", "").replace("**", "^").strip("'")
        choices = ["cluster", "unit"] if name == "ar1" else list(_PER)
        if written not in choices:
            raise InputError(f"{name} cannot have per={written}. {suggest(written, choices[:4])}")
        return self.graph.grid.unit_level if _PER[written] == Level.UNIT else _PER[written]

    def call(self, call: ast.Call, translate: Callable[[ast.expr], Node]) -> Node:
        name = function_name(call)
        wanted = LAWS[name]
        where = next((each for each in call.keywords if each.arg == "where" and name == "mean"), None)
        keywords = [each for each in call.keywords if each.arg != "per" and each is not where]
        given = [*call.args, *(each.value for each in keywords)]
        if len(given) != bool(wanted) or any(each.arg != wanted for each in keywords):
            form = f"{name}({wanted}) or {name}({wanted}{', ' if wanted else ''}per=cluster)"
            rescale = f" To shift and scale it, write {_RESCALE[name]}." if name in _RESCALE else ""
            form += ", perhaps with where=d" if name == "mean" else ""
            raise InputError(f"{ast.unparse(call)} has the wrong arguments. Write {form}.{rescale}")
        level = self._level(call)
        argument = translate(given[0]) if given else None
        if argument and where:
            return self._mean_where(argument, translate(where.value), level)
        if argument and name == "mean":
            return self._mean(argument, level)
        if argument and not argument.level.is_within(level):
            raise InputError(f"{wanted} varies within what one draw of {name} is for. Change per=, or {wanted}.")
        node, variance = self._law(name, level, argument) if argument else self._standard(name, level)
        ar = argument.constant if argument and name == "ar1" else None
        self.draws[node] = Draw(None if variance is None else self.graph.node(variance), argument, ar)
        return node

    def _standard(self, name: str, level: Level) -> tuple[Node, Value]:
        """The draw, and its variance."""
        if name == "normal":
            return self._draw("normal", level, 1, 0), 1
        uniform = self._draw("uniform", level)
        return (
            (uniform, 1 / 12) if name == "uniform" else (self.graph.multiply(-1, self.graph.apply("log", uniform)), 1)
        )

    def _law(self, name: str, level: Level, argument: Node) -> tuple[Node, Value | None]:
        graph, number = self.graph, argument.constant
        if name == "bernoulli":
            p = self._within(argument, "the probability of bernoulli", 1)
            return graph.apply("less", self._draw("uniform", level), p), graph.multiply(
                p, graph.apply("subtract", 1, p)
            )
        if name == "poisson":
            mean = self._within(argument, "the mean of poisson", LARGEST_MEAN)
            return graph.apply("poisson", self._draw("uniform", level), mean), mean
        if number is None:
            raise InputError(f"the {LAWS[name]} of {name} must be one number. Use a number or a parameter.")
        if name == "ar1":
            return self._ar1(number, level), 1
        if not 0.1 <= number <= 1e6:
            raise InputError(f"{name} has df = {number:g}. Make it between 0.1 and 1,000,000.")
        if name == "chi2":
            return self._chi2(number, level), 2 * number
        stretch = graph.apply("sqrt", graph.apply("divide", number, self._chi2(number, level)))
        return self._draw("normal", level, stretch, 0), number / (number - 2) if number > 2 else None

    def _chi2(self, df: float, level: Level) -> Node:
        """Below 2, a gamma of shape a is one of shape a + 1 times a uniform to the power 1/a."""
        if df >= 2:
            return self._draw("chi2", level, df)
        shrink = self.graph.apply(
            "exp", self.graph.multiply(2 / df, self.graph.apply("log", self._draw("uniform", level)))
        )
        return self.graph.multiply(self._draw("chi2", level, df + 2), shrink)

    def _ar1(self, r: float, series: Level) -> Node:
        graph = self.graph
        if not -1 <= r <= 1:
            raise InputError(f"ar1 has r = {r:g}. Make it between -1 and 1.")
        is_first = np.arange(graph.grid.T) == 0
        sd = graph.fixed(np.where(is_first, 1, np.sqrt(1 - r * r)), Level.PERIOD)
        shock = self._draw("normal", series | Level.PERIOD, sd, 0)
        return graph.recur(graph.fixed(r * ~is_first, Level.PERIOD), shock, series) if graph.grid.T > 1 else shock

    def _within(self, node: Node, what: str, high: float) -> Node:
        """The node, or nan where it is outside 0..high."""
        graph = self.graph
        if node.values is not None:
            if len(outside := node.values[~((node.values >= 0) & (node.values <= high))]):
                raise InputError(f"{what} is {outside[0]:g}, outside 0..{high:,.0f}. {fix_for_range(high)}")
            return node
        self.ranges.append(Range(self.variable, what, node, high))
        if node.operation == "normal_cdf":
            return node
        is_inside = graph.multiply(graph.apply("at_most", 0, node), graph.apply("at_most", node, high))
        return graph.apply("where", is_inside, node, np.nan)

    def _mean(self, node: Node, level: Level) -> Node:
        graph = self.graph
        if node.level.is_within(level):
            return node
        if self.present:
            node = graph.apply("where", self.present, node, 0)
        count = graph.apply("maximum", graph.total(self.present or graph.node(1), level), 1)
        return graph.apply("divide", graph.total(node, level), count)

    def _mean_where(self, node: Node, condition: Node, level: Level) -> Node:
        """The mean over the observations where the condition is not 0; nan if there are none."""
        graph = self.graph
        if self.present:
            condition = graph.apply("where", self.present, condition, 0)
        total, count = (graph.total(graph.apply("where", condition, each, 0), level) for each in (node, 1))
        return graph.apply("divide", total, count)


def fix_for_range(high: float) -> str:
    return "Keep it inside, with normal_cdf(...) say." if high == 1 else "Keep it inside, with exp(...) say."
