"""The calls that equations can make besides plain functions: laws, quantiles, means and lags."""

import ast
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mcsim.dgp.equations import ranges, series
from mcsim.dgp.equations.ranges import Domain, Range
from mcsim.drawing.graph import Graph, Node, Value
from mcsim.drawing.grid import Level
from mcsim.errors import InputError, suggest
from mcsim.expressions.evaluate import check_call
from mcsim.expressions.syntax import function_name

ARGUMENTS: dict[str, tuple[str, ...]] = {  # of each law
    "normal": (),
    "uniform": (),
    "exponential": (),
    "logistic": (),
    "t": ("df",),
    "chi2": ("df",),
    "gamma": ("shape",),
    "beta": ("a", "b"),
    "bernoulli": ("p",),
    "binomial": ("n", "p"),
    "poisson": ("mean",),
    "ar1": ("r",),
    "mean": ("x",),
}
_QUANTILES = {  # and their arguments' domains
    "normal_quantile": {"u": ranges.PROBABILITY},
    "beta_quantile": {"u": ranges.PROBABILITY, "a": ranges.SHAPE, "b": ranges.SHAPE},
    "poisson_quantile": {"u": ranges.PROBABILITY, "mean": ranges.QUANTILE_MEAN},
}
LAWS = (*ARGUMENTS, *_QUANTILES, *series.FORMS)  # all that `Laws.call` takes
_RESCALE = {
    "normal": "mean + sd * normal()",
    "uniform": "low + (high - low) * uniform()",
    "logistic": "mean + scale * logistic()",
    "gamma": "low + scale * gamma(shape)",
}
_DEFAULT_PER = {"mean": Level.SAMPLE, "ar1": Level.CLUSTER}
_PER = {
    "cluster": Level.CLUSTER,
    "period": Level.PERIOD,
    "unit": Level.UNIT,
    "cluster^period": Level.CELL,
    "period^cluster": Level.CELL,
    "cluster^unit": Level.UNIT,
}


class Drawing(NamedTuple):
    """One call of a law."""

    variance: Node | None  # given its arguments; None if it is infinite
    arguments: tuple[Node, ...]
    ar: float | None = None  # its correlation from one period to the next


class Laws:
    def __init__(self, graph: Graph, present: Node | None) -> None:
        self.graph, self.present = graph, present
        self.draws: dict[Node, Drawing] = {}
        self.ranges: list[Range] = []
        self.has_units = True  # not in a file with several rows in a cluster's period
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
            return _DEFAULT_PER.get(name, Level.OBSERVATION)
        written = ast.unparse(per).replace(" ", "").replace("**", "^").strip("'")
        choices = ["cluster", "unit"] if name in ("ar1", *series.FORMS) else list(_PER)
        if written not in choices:
            raise InputError(f"{name} cannot have per={written}. {suggest(written, choices[:4])}")
        return self.graph.grid.unit_level if _PER[written] == Level.UNIT else _PER[written]

    def call(self, call: ast.Call, translate: Callable[[ast.expr], Node]) -> Node:
        name = function_name(call)
        if name in _QUANTILES:
            check_call(call)
            return self._quantile(name, [*map(translate, call.args)])
        if name in series.FORMS:
            return self._series(name, [*map(translate, series.arguments_of(name, call))], self._level(call))
        given = arguments_of(call)
        level = self._level(call)
        arguments = tuple(map(translate, given))
        if where := next((each.value for each in call.keywords if each.arg == "where"), None):
            return self._mean_where(arguments[0], translate(where), level)
        if name == "mean":
            return self._mean(arguments[0], level)
        for wanted, argument in zip(ARGUMENTS[name], arguments, strict=True):
            if not argument.level.is_within(level):
                raise InputError(f"{wanted} varies within what one draw of {name} is for. Change per=, or {wanted}.")
        node, variance = self._law(name, level, *arguments) if arguments else self._standard(name, level)
        ar = arguments[0].constant if name == "ar1" else None
        self.draws[node] = Drawing(None if variance is None else self.graph.node(variance), arguments, ar)
        return node

    def _quantile(self, name: str, arguments: list[Node]) -> Node:
        """As with any function, only the values that `where` lets through need be possible."""
        for i, ((what, domain), node) in enumerate(zip(_QUANTILES[name].items(), arguments, strict=True)):
            if node.constant is not None:
                ranges.check_fixed(node, f"the {what} of {name}", domain)
            else:
                arguments[i] = self._restricted(node, f"the {what} of {name}", domain)
        return self.graph.apply(name, *arguments)

    def _series(self, name: str, arguments: list[Node], per: Level) -> Node:
        graph, (x, *rest) = self.graph, arguments
        series.check_series(graph, name, per, arguments, self.has_units)
        if name == "lag":
            return series.lag(graph, x, rest[0] if rest else graph.node(1))
        y, gain = series.autoregress(graph, x, rest), series.gain(graph, rest)
        if gain.values is not None and not series.GAIN.excludes(gain.values).any():
            return y
        gain = self._restricted(gain, "what autoregress makes of shocks of 1", series.GAIN)
        return graph.add(y, graph.multiply(0, gain))  # nan where the gain is

    def _standard(self, name: str, level: Level) -> tuple[Node, Value]:
        """The draw, and its variance."""
        if name == "normal":
            return self._draw("normal", level, 1, 0), 1
        apply, uniform = self.graph.apply, self._draw("uniform", level)
        if name == "logistic":
            return apply("log", apply("divide", uniform, apply("subtract", 1, uniform))), np.pi**2 / 3
        return (uniform, 1 / 12) if name == "uniform" else (apply("multiply", -1, apply("log", uniform)), 1)

    def _law(self, name: str, level: Level, argument: Node, *more: Node) -> tuple[Node, Value | None]:
        graph, number = self.graph, argument.constant
        if name == "bernoulli":
            p = self._within(argument, "the probability of bernoulli", ranges.PROBABILITY)
            variance = graph.multiply(p, graph.apply("subtract", 1, p))
            return graph.apply("less", self._draw("uniform", level), p), variance
        if name == "binomial":
            n = self._within(argument, "the n of binomial", ranges.TRIALS)
            p = self._within(more[0], "the probability of binomial", ranges.PROBABILITY)
            variance = graph.multiply(n, p, graph.apply("subtract", 1, p))
            return graph.count_quantile(self._draw("uniform", level), n, p), variance
        if name == "poisson":
            mean = self._within(argument, "the mean of poisson", ranges.MEAN)
            return graph.apply("poisson", self._draw("uniform", level), mean), mean
        if name == "gamma":
            shape = self._within(argument, "the shape of gamma", ranges.SHAPE)
            larger, log_shrink = self._gamma(shape, level)
            return graph.multiply(larger, graph.apply("exp", log_shrink)), shape
        if name == "beta":
            a = self._within(argument, "the a of beta", ranges.SHAPE)
            return self._beta(a, self._within(more[0], "the b of beta", ranges.SHAPE), level)
        if number is None:
            raise InputError(f"the {ARGUMENTS[name][0]} of {name} must be one number. Use a number or a parameter.")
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

    def _gamma(self, shape: Node, level: Level) -> tuple[Node, Node]:
        """g and s, such that g·exp(s) is gamma. Below a shape of 1, g has shape + 1 and s is log(uniform)/shape.

        A shape that is fixed gives the same draws as one that is not.
        """
        apply = self.graph.apply
        is_small = apply("less", shape, 1)
        df = apply("multiply", 2, apply("add", shape, is_small))
        larger, uniform = self._draw("chi2", level, df), self._draw("uniform", level)
        larger = apply("multiply", 0.5, larger)
        if is_small.values is not None and not is_small.values.any():
            return larger, self.graph.node(0)
        return larger, apply("multiply", apply("divide", is_small, shape), apply("log", uniform))

    def _beta(self, a: Node, b: Node, level: Level) -> tuple[Node, Node]:
        """X/(X + Y) for two gammas, by way of Y/X, as both may be too small to hold; and its variance."""
        graph, apply = self.graph, self.graph.apply
        (x, log_x), (y, log_y) = self._gamma(a, level), self._gamma(b, level)
        odds = graph.multiply(apply("divide", y, x), apply("exp", apply("subtract", log_y, log_x)))
        both = graph.add(a, b)
        variance = apply("divide", graph.multiply(a, b), graph.multiply(both, both, graph.add(both, 1)))
        return apply("divide", 1, graph.add(1, odds)), variance

    def _ar1(self, r: float, per: Level) -> Node:
        graph = self.graph
        if not -1 <= r <= 1:
            raise InputError(f"ar1 has r = {r:g}. Make it between -1 and 1.")
        is_first = np.arange(graph.grid.T) == 0
        sd = graph.fixed(np.where(is_first, 1, np.sqrt(1 - r * r)), Level.PERIOD)
        shock = self._draw("normal", per | Level.PERIOD, sd, 0)
        return graph.recur(graph.fixed(r * ~is_first, Level.PERIOD), shock, per) if graph.grid.T > 1 else shock

    def _within(self, node: Node, what: str, domain: Domain) -> Node:
        """A law's argument: refused if it is fixed and impossible, and nan where a random one is."""
        if not node.is_fixed:
            return self._restricted(node, what, domain)
        ranges.check_fixed(node, what, domain)
        return node

    def _restricted(self, node: Node, what: str, domain: Domain) -> Node:
        self.ranges.append(Range(self.variable, what, node, domain))
        is_sure = domain is ranges.PROBABILITY and node.operation in ("normal_cdf", "uniform")
        return node if is_sure else domain.restrict(self.graph, node)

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


def arguments_of(call: ast.Call) -> list[ast.expr]:
    """Those of a law or of `mean`, in order, whether they are given by position or by name."""
    name = function_name(call)
    wanted, options = ARGUMENTS[name], ("per", "where") if name == "mean" else ("per",)
    keywords = [each for each in call.keywords if each.arg not in options]
    named = {each.arg: each.value for each in keywords}
    if len(call.args) + len(keywords) != len(wanted) or set(named) != set(wanted[len(call.args) :]):
        form = f"{name}({', '.join(wanted)}) or {name}({', '.join([*wanted, 'per=cluster'])})"
        form += ", perhaps with where=d" if name == "mean" else ""
        rescale = f" To shift and scale it, write {_RESCALE[name]}." if name in _RESCALE else ""
        raise InputError(f"{ast.unparse(call)} has the wrong arguments. Write {form}.{rescale}")
    return [*call.args, *(named[each] for each in wanted[len(call.args) :])]
