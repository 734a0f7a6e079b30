"""Variables as a graph of operations on draws, inputs and fixed values."""

import ast
import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any, TypeAlias

import numpy as np

from mcsim.drawing.grid import Grid, Level
from mcsim.expressions.evaluate import FUNCTIONS, compare
from mcsim.kernels.jit import Array

DRAWS = ("normal", "uniform", "chi2")
IN_NUMPY: dict[str, Callable[..., Any]] = {
    **{name: function.compute for name, function in FUNCTIONS.items()},
    **{name: getattr(np, name) for name in ("add", "subtract", "multiply", "divide", "power")},
    **{name: partial(compare, sign) for name, sign in (("less", ast.Lt), ("at_most", ast.LtE), ("equal", ast.Eq))},
    "lag": lambda has_past, value: np.where(has_past, value, 0),  # not its values, but the set of them
}


@dataclass(frozen=True, eq=False)
class Node:
    """A variable. Its operation is one of the kernel's, or `fixed`, or `input` for what each batch is given."""

    number: int  # higher than those of its arguments
    operation: str
    level: Level
    arguments: tuple["Node", ...] = field(default=(), repr=False)
    name: str = ""  # of an input, or of a draw's stream
    values: Array | None = field(default=None, repr=False)  # one for each entry of its level, if it is fixed
    periods: int = 0  # that a lag goes back

    @property
    def is_fixed(self) -> bool:
        return self.values is not None

    @property
    def constant(self) -> float | None:
        return float(self.values[0]) if self.values is not None and self.level == Level.SAMPLE else None


Value: TypeAlias = Node | float


def ancestors(nodes: Iterable[Node], stop: Callable[[Node], bool] = lambda node: False) -> list[Node]:
    """The nodes and all that they are made from, in an order in which they can be computed.

    What a node that meets `stop` is made from is left out.
    """
    found: set[Node] = set()
    waiting = list(nodes)
    while waiting:
        if (node := waiting.pop()) not in found:
            found.add(node)
            waiting += () if stop(node) else node.arguments
    return sorted(found, key=lambda node: node.number)


def is_dummy(node: Node) -> bool:
    """Whether a node is sure to be 0 or 1 wherever it is not nan."""
    dummies: set[Node] = set()
    for each in ancestors([node]):
        operands = each.arguments[1:] if each.operation == "where" else each.arguments
        keeps_dummies = each.operation in ("where", "minimum", "maximum", "multiply", "lag") or (
            each.operation == "subtract" and operands[0].constant == 1
        )
        if each.values is not None:
            is_one = bool(((each.values == 0) | (each.values == 1) | np.isnan(each.values)).all())
        else:
            is_one = each.operation in ("less", "at_most", "equal") or (keeps_dummies and dummies.issuperset(operands))
        if is_one:
            dummies.add(each)
    return node in dummies


class Graph:
    """Makes nodes. What is the same in every replication is computed at once, and nothing is computed twice."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self._numbers = grid, itertools.count()
        self._made: dict[Any, Node] = {}

    def fixed(self, values: Any, level: Level) -> Node:
        return Node(next(self._numbers), "fixed", level, values=np.asarray(values, np.float64).ravel())

    def node(self, value: Value) -> Node:
        if isinstance(value, Node):
            return value
        key = repr(float(value))
        if key not in self._made:
            self._made[key] = self.fixed(value, Level.SAMPLE)
        return self._made[key]

    def input(self, name: str, level: Level) -> Node:
        return Node(next(self._numbers), "input", level, name=name)

    def draw(self, law: str, stream: str, level: Level, *arguments: Value) -> Node:
        """A normal takes its standard deviation and its mean, and a chi2 its degrees of freedom."""
        nodes = tuple(map(self.node, arguments))
        return Node(next(self._numbers), law, level, nodes, stream)

    def apply(self, operation: str, *values: Value) -> Node:
        arguments = tuple(map(self.node, values))
        if simpler := self._without_work(operation, arguments):
            return simpler
        if operation == "logistic_cdf" and not arguments[0].is_fixed:
            return self.apply("divide", 1, self.add(1, self.apply("exp", self.multiply(-1, *arguments))))
        if operation == "poisson_quantile" and not all(each.is_fixed for each in arguments):
            return self.count_quantile(arguments[0], np.inf, arguments[1])
        key = (operation, *arguments)
        level = self.level_of(arguments)
        if key not in self._made and all(each.is_fixed for each in arguments):
            with np.errstate(all="ignore"):
                computed = IN_NUMPY[operation](*(self.values(each, level) for each in arguments))
            self._made[key] = self.node(computed[0]) if level == Level.SAMPLE else self.fixed(computed, level)
        elif key not in self._made:
            self._made[key] = Node(next(self._numbers), operation, level, arguments)
        return self._made[key]

    def _without_work(self, operation: str, arguments: tuple[Node, ...]) -> Node | None:
        """Adding 0, multiplying by 1, and small whole powers."""
        first, last = arguments[0], arguments[-1]
        neutral = {"add": 0, "multiply": 1}.get(operation)
        if neutral is not None and neutral in (first.constant, last.constant):
            return last if first.constant == neutral else first
        if operation == "subtract" and last.constant == 0:
            return first
        if operation == "power" and last.constant in (1, 2, 3, 4) and not first.is_fixed:
            return reduce(partial(self.apply, "multiply"), [first] * int(last.constant or 0))
        return self.apply("sqrt", first) if operation == "power" and last.constant == 0.5 else None

    def add(self, *values: Value) -> Node:
        return self.node(reduce(partial(self.apply, "add"), values))

    def multiply(self, *values: Value) -> Node:
        return self.node(reduce(partial(self.apply, "multiply"), values))

    def total(self, node: Node, level: Level) -> Node:
        """The sum over the observations of each entry of a level."""
        if node.is_fixed:
            owners = self.grid.index(level, Level.OBSERVATION)
            return self.fixed(np.bincount(owners, self.values(node), self.grid.size(level)), level)
        return Node(next(self._numbers), "sum", level, (node,))

    def recur(self, slope: Node, shock: Node, series: Level) -> Node:
        """slope·(the series' value in the period before) + shock."""
        return Node(next(self._numbers), "recur", series | Level.PERIOD, (slope, shock))

    def count_quantile(self, u: Node, n: Value, p: Node) -> Node:
        """Of a binomial law, or for an infinite n, of a Poisson law with mean p."""
        arguments = u, self.node(n), p
        return Node(next(self._numbers), "count_quantile", self.level_of(arguments), arguments)

    def lag(self, has_past: Node, node: Node, periods: int) -> Node:
        """The node so many periods earlier in its series, where `has_past` is 1, and 0 elsewhere."""
        level = self.level_of([has_past, node])
        if not node.is_fixed:
            return Node(next(self._numbers), "lag", level, (has_past, node), periods=periods)
        earlier = self.values(node, level)[self.grid.earlier(level, periods)]
        return self.fixed(np.where(self.values(has_past, level), earlier, 0), level)

    def autoregress(self, shock: Node, slopes: Sequence[Node]) -> Node:
        """shock + Σ_j slope_j·(the series' value j periods before). The j-th is 0 in a series' first j periods."""
        arguments = shock, *slopes
        level = self.level_of(arguments)
        if not all(each.is_fixed for each in arguments):
            if len(slopes) == 1:
                return self.recur(slopes[0], shock, self.grid.series(level))
            return Node(next(self._numbers), "autoregress", level, arguments)
        y, age = self.values(shock, level).copy(), self.grid.age(level)
        terms = [(self.values(slope, level), self.grid.earlier(level, j)) for j, slope in enumerate(slopes, 1)]
        with np.errstate(all="ignore"):
            for now in np.split(np.argsort(age), np.bincount(age).cumsum()[:-1]):
                for slope, earlier in terms:
                    y[now] += np.where(slope[now] == 0, 0, slope[now] * y[earlier[now]])
        return self.fixed(y, level)

    @staticmethod
    def level_of(nodes: Iterable[Node]) -> Level:
        """That of anything that is made from all of them."""
        return reduce(Level.__or__, (node.level for node in nodes))

    def values(self, node: Node, level: Level = Level.OBSERVATION) -> Array:
        """Those of a fixed node, for each entry of a level."""
        assert node.values is not None
        return self.grid.spread(node.values, node.level, level)
