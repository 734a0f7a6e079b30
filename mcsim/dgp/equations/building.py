"""From the keys of the equations design to its graph of variables, its regression and its sampler."""

import ast
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from mcsim import limits
from mcsim.dgp.equations.file_scope import FileScope
from mcsim.dgp.equations.keys import EquationKeys
from mcsim.dgp.equations.regression import Regression, build_regression, combined_codes, values_in_rows
from mcsim.dgp.equations.scope import GIVEN, Scope
from mcsim.drawing.careful import Care
from mcsim.drawing.graph import Graph, Node, Value
from mcsim.drawing.grid import Grid, Level
from mcsim.drawing.sampler import Sampler
from mcsim.errors import InputError
from mcsim.expressions.syntax import parse
from mcsim.kernels.jit import Array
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


def variable_trees(keys: EquationKeys) -> dict[str, ast.expr]:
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


def build_scope(keys: EquationKeys, graph: Graph, start: Node | None, units: Node | None, effect: Value) -> Scope:
    """All the variables, given each cluster's first treated period."""
    numbers = {"effect": effect, "G": keys.clusters, "T": keys.periods, **keys.parameters}
    numbers |= {"G1": keys.treated_count} if start else {}
    rows = keys._rows
    scope = FileScope(graph, numbers, start, rows, keys._nested) if rows else Scope(graph, numbers, start, units)
    if start:
        scope.add_timing([*keys.variables, *keys.parameters, *(rows.data.names if rows else ())])
    trees = variable_trees(keys)
    for i, (name, tree) in enumerate(trees.items()):
        with blaming(f"variables.{name}"):
            scope.define(name, tree, list(trees)[i:])
    return scope


def _selected(keys: EquationKeys, scope: Scope) -> Node | None:
    """1 for the observations that the regression has, unless it always has those that are present."""
    graph, present = scope.graph, scope.present
    if keys.where is None:
        return present if present and present.is_fixed else None
    with blaming("where"):
        scope.laws.begin(" where")
        selected = graph.apply("where", scope.translate(parse(keys.where)), 1, 0)
        selected = graph.apply("where", present, selected, 0) if present else selected
        if selected.values is not None and not (selected.values > 0).any():
            raise InputError("this keeps no observation. Change the condition.")
    return None if selected.values is not None and (selected.values == 1).all() else selected


def _is_never(is_right: Callable[[Array], Array], node: Node, graph: Graph, selected: Node | None) -> bool:
    """Whether a fixed node has a wrong value in an observation that is always kept."""
    if not node.is_fixed or (selected and not selected.is_fixed):
        return False
    return not is_right(values_in_rows(graph, node, selected, node.level)).all()


def _weight(keys: EquationKeys, scope: Scope, selected: Node | None) -> Node | None:
    if keys.weights is None:
        return None
    with blaming("weights"):
        weight = scope.lookup(keys.weights)
        if _is_never(lambda values: values > 0, weight, scope.graph, selected):
            raise InputError(f"{keys.weights} is not always positive. Change its equation.")
    return scope.graph.apply("where", scope.graph.apply("less", 0, weight), weight, np.nan)


def _labels(keys: EquationKeys, scope: Scope) -> dict[str, Node]:
    labels = {}
    for name in (name for name in keys.label_names if scope.knows(name) and name != "period"):
        labels[name] = scope.categories(ast.Name(name)).codes
        if scope.needs_copies([ast.Name(name)]):
            labels[name] = combined_codes(scope.graph, [scope.nodes["cluster"], labels[name]])
    with blaming("cluster2"):
        scope.categories(ast.Name(keys.cluster2 or "period"))
    if drawn := [name for name, node in labels.items() if not node.is_fixed]:
        message = "observations are grouped by it, so it cannot be random. Make it from cluster, period and unit."
        if drawn[0] not in keys.variables:
            raise InputError(f"{drawn[0]} is random here, so observations cannot be grouped by it. Use another name.")
        raise InputError(message, f"variables.{drawn[0]}")
    return labels | ({"period": scope.nodes["period"]} if "period" in keys.label_names and keys.periods > 1 else {})


def build(keys: EquationKeys, care: Care, symbolic_effect: bool = False, symbolic_start: bool = False) -> Built:
    """What is open is an input of each batch, even where the design fixes it."""
    graph = Graph(keys._rows.grid if keys._rows else Grid(keys.largest_cells(keys.T)))
    start = None
    possible = {}
    if keys._rows and keys._rows.is_open:
        possible = keys._rows.data.distinct_values
    if keys.is_treated and keys.treatment_is_fixed and not symbolic_start:
        start = graph.fixed(keys.draw_treatment(keys.cluster_sizes(graph.grid), Streams("")).starts, Level.CLUSTER)
    elif keys.is_treated:
        start = graph.input("start", Level.CLUSTER)
        low, high = keys.start_range
        possible = possible | {"start": np.array([*range(low - 1, high), keys.periods], float)}
    units = graph.input("units", Level.CLUSTER) if keys.cell_sizes else None
    scope = build_scope(
        keys, graph, start, units, graph.input("effect", Level.SAMPLE) if symbolic_effect else keys.effect
    )
    selected = _selected(keys, scope)
    weight = _weight(keys, scope, selected)
    scope.laws.present = selected or scope.present  # a mean in the formula is the analyst's, who sees only these rows
    with blaming("formula"):
        regression = build_regression(scope, keys.parsed_formula, keys.coef, weight, selected, possible)
    scope.laws.present = scope.present
    for node in [regression.model.y, *regression.model.regressors, *regression.model.instruments.values()]:
        if _is_never(np.isfinite, node, graph, selected):
            raise _never_finite(keys, scope, selected)
    if symbolic_start:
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


def _never_finite(keys: EquationKeys, scope: Scope, selected: Node | None) -> InputError:
    has_gaps = keys._rows and not keys._rows.counts.all()
    gaps = " A lag has no value after a period that its cluster lacks in the data." if has_gaps else ""
    for name in keys.variables:
        if _is_never(np.isfinite, scope.nodes[name], scope.graph, selected):
            return InputError(f"some of its values are never finite.{gaps} Change its equation.", f"variables.{name}")
    return InputError("some values of a term are never finite. Change it, or drop their rows with where.", "formula")
