"""From the keys of the equations design to its graph of variables, its regression and its sampler."""

import ast
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from mcsim import limits
from mcsim.dgp.equations.keys import EquationKeys
from mcsim.dgp.equations.regression import Regression, build_regression
from mcsim.dgp.equations.scope import GIVEN, Scope
from mcsim.drawing.careful import Care
from mcsim.drawing.graph import Graph, Node, Value
from mcsim.drawing.grid import Grid, Level
from mcsim.drawing.sampler import Sampler
from mcsim.errors import InputError
from mcsim.expressions.formula import parse_formula
from mcsim.expressions.syntax import parse
from mcsim.sample import Streams


class Built(NamedTuple):
    scope: Scope
    regression: Regression
    sampler: Sampler
    truth: Node | None = None


@contextmanager
def blaming(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(str(error), error.key or key) from None


def _trees(keys: EquationKeys) -> dict[str, ast.expr]:
    trees, operations = {}, 0
    for name, text in keys.variables.items():
        with blaming(f"variables.{name}"):
            if name in GIVEN or name in keys.parameters:
                raise InputError("this name is already given. Call the variable something else.")
            trees[name] = parse(text)
        operations += sum(isinstance(node, ast.operator | ast.cmpop | ast.Call) for node in ast.walk(trees[name]))
    if operations > limits.OPERATIONS:
        raise InputError(f"these pass the limit of {limits.OPERATIONS:,} operations. Use fewer.", "variables")
    return trees


def _scope(keys: EquationKeys, graph: Graph, start: Node | None, units: Node | None, effect: Value) -> Scope:
    """All the variables, given each cluster's first treated period."""
    numbers = {"effect": effect, "G": keys.clusters, "T": keys.T, **keys.parameters}
    scope = Scope(graph, numbers | ({"G1": keys.treated_count} if start else {}), start, units)
    if start:
        scope.add_timing([*keys.variables, *keys.parameters])
    trees = _trees(keys)
    for i, (name, tree) in enumerate(trees.items()):
        with blaming(f"variables.{name}"):
            scope.define(name, tree, list(trees)[i:])
    return scope


def _weight(keys: EquationKeys, scope: Scope) -> Node | None:
    if keys.weights is None:
        return None
    with blaming("weights"):
        weight = scope.lookup(keys.weights)
        if weight.values is not None and not (weight.values > 0).all():
            raise InputError(f"{keys.weights} is not always positive. Change its equation.")
    return scope.graph.apply("where", scope.graph.apply("less", 0, weight), weight, np.nan)


def _labels(keys: EquationKeys, scope: Scope) -> dict[str, Node]:
    labels = {name: scope.lookup(name) for name in keys.label_names if name in scope.nodes and name != "period"}
    with blaming("cluster2"):
        scope.lookup(keys.cluster2 or "period")
    if drawn := [name for name, node in labels.items() if not node.is_fixed]:
        message = "observations are grouped by it, so it cannot be random. Make it from cluster, period and unit."
        raise InputError(message, f"variables.{drawn[0]}")
    return labels | ({"period": scope.nodes["period"]} if "period" in keys.label_names and keys.T > 1 else {})


def build(keys: EquationKeys, care: Care, with_open_effect: bool = False, with_open_start: bool = False) -> Built:
    """What is open is an input of each batch, even where the design fixes it."""
    graph = Graph(Grid(keys.largest_cells(keys.T)))
    start = None
    possible = {}
    if keys.is_treated and keys.treatment_is_fixed and not with_open_start:
        start = graph.fixed(keys.draw_treatment(graph.grid.cells.sizes, Streams("")).starts, Level.CLUSTER)
    elif keys.is_treated:
        start = graph.input("start", Level.CLUSTER)
        low, high = keys.start_range
        possible["start"] = np.array([*range(low - 1, high), keys.T], float)
    units = graph.input("units", Level.CLUSTER) if keys.cell_sizes else None
    scope = _scope(keys, graph, start, units, graph.input("effect", Level.SAMPLE) if with_open_effect else keys.effect)
    weight = _weight(keys, scope)
    with blaming("formula"):
        regression = build_regression(scope, parse_formula(keys.formula), keys.coef, weight, possible)
    for node in [regression.model.y, *regression.model.regressors, *regression.model.instruments.values()]:
        if node.values is not None and not np.isfinite(node.values).all():
            raise _never_finite(keys, scope)
    if with_open_start:
        return Built(scope, regression, regression.unconditioned_sampler(graph))
    return Built(scope, regression, regression.sampler(graph, _labels(keys, scope), care), _truth(keys, scope))


def _truth(keys: EquationKeys, scope: Scope) -> Node | None:
    if not isinstance(keys.truth, str):
        return None
    with blaming("truth"):
        scope.laws.begin(" truth")
        truth = scope.translate(parse(keys.truth))
        if truth.level != Level.SAMPLE:
            raise InputError(
                f"{keys.truth} varies within a sample, and must be one value. Average it, as in mean(tau, where=d)."
            )
    return truth


def _never_finite(keys: EquationKeys, scope: Scope) -> InputError:
    for name in keys.variables:
        if (values := scope.nodes[name].values) is not None and not np.isfinite(values).all():
            return InputError("some of its values are never finite. Change its equation.", f"variables.{name}")
    return InputError("some values of a term are never finite. Change it.", "formula")
