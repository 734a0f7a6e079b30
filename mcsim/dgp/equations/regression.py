"""From a formula on a study's variables to the model that a sampler needs."""

import ast
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from mcsim import limits
from mcsim.dgp.equations.scope import Scope
from mcsim.drawing.careful import Care, CarefulSampler
from mcsim.drawing.graph import DRAWS, IN_NUMPY, Graph, Node, ancestors
from mcsim.drawing.grid import Level
from mcsim.drawing.sampler import RegressionNodes, Sampler
from mcsim.errors import InputError
from mcsim.expressions.factors import Factor
from mcsim.expressions.formula import Formula, Term
from mcsim.kernels.jit import Array
from mcsim.regression.codes import combine_codes
from mcsim.regression.combinations import with_combinations
from mcsim.regression.instruments import FirstStage, first_stage
from mcsim.regression.rules import has_large_mean, split_effects
from mcsim.regression.terms import Part, Regressor, left_out
from mcsim.regression.tested import find_tested, mentioned
from mcsim.sample.controls import EVER_TREATED, control_key
from mcsim.sample.layout import renumbered


class Raw(NamedTuple):
    """A regression as its formula has it, before anything is centred, absorbed or dropped."""

    y: Node
    tested: dict[str, Node]  # by name; the last is x
    controls: dict[str, Node]
    effects: dict[str, Node]  # each set's codes, from 0
    intercept: bool
    first_stage: FirstStage


class Regression(NamedTuple):
    model: RegressionNodes  # in which a fixed regressor has lost a large mean
    raw: Raw
    uncentred: RegressionNodes
    moving: list[str]  # the terms, besides x and the ever-treated dummy, that are made from the treatment
    optional: set[str]  # the dummies of levels that a replication may lack
    possible_arms: dict[str, Node]  # the controls that could mark other arms of a trial
    is_combination: bool = False  # if so, x is no treatment, even if it is d

    def sampler(self, graph: Graph, labels: dict[str, Node], care: Care) -> Sampler:
        if care is Care.NONE:
            return Sampler(graph, replace(self.model, labels=labels))
        return self.careful_sampler(graph, care, labels)

    def careful_sampler(self, graph: Graph, care: Care, labels: dict[str, Node] | None = None) -> CarefulSampler:
        moves_terms = any(name not in self.possible_arms for name in self.moving)
        return CarefulSampler(graph, replace(self.uncentred, labels=labels or {}), care, moves_terms)

    def unconditioned_sampler(self, graph: Graph) -> Sampler:
        """For randomization inference, which conditions the regressors of all its assignments together."""
        return Sampler(graph, replace(self.uncentred, is_standard=True))


def _possible_values(node: Node, inputs: dict[str, Array]) -> Array | None:
    """All the values that a node can take, and perhaps some more; None if they are too many to list."""
    found: dict[Node, Array | None] = {}
    for each in ancestors([node]):
        given = [values for argument in each.arguments if (values := found[argument]) is not None]
        values = inputs.get(each.name) if each.operation == "input" else each.values
        if each.operation in ("less", "at_most", "equal"):
            values = np.array([0.0, 1.0])
        elif each.operation in IN_NUMPY and each.operation not in DRAWS and len(given) == len(each.arguments):
            with np.errstate(all="ignore"):
                values = IN_NUMPY[each.operation](*np.ix_(*given)) if math.prod(map(len, given)) < 1e6 else None
        found[each] = None if values is None else np.unique(values[np.isfinite(values)])
    return found[node]


def _may_be_arm(node: Node, inputs: dict[str, Array]) -> bool:
    """Whether the node has two values, and is set for whole clusters or their periods."""
    values = _possible_values(node, inputs) if node.level in (Level.CLUSTER, Level.CELL) else None
    return values is not None and len(values) == 2


def combined_codes(graph: Graph, nodes: Sequence[Node]) -> Node:
    """Of the combinations of some fixed nodes, in their order."""
    level = reduce(Level.__or__, (node.level for node in nodes))
    each = (renumbered(graph.values(node, level)) for node in nodes)
    return graph.fixed(combine_codes(*each), level)


def values_in_rows(graph: Graph, node: Node, selected: Node | None, level: Level = Level.OBSERVATION) -> Array:
    """A fixed node's values for each entry of a level or, if some observations are never selected, in the others."""
    if selected is None or not selected.is_fixed:
        return graph.values(node, level)
    return graph.values(node)[graph.values(selected) > 0]


def _count(codes: Node) -> int:
    assert codes.values is not None
    return int(codes.values.max()) + 1


class _Terms:
    def __init__(self, scope: Scope, inputs: dict[str, Array], selected: Node | None) -> None:
        self.scope, self.graph, self.inputs, self.selected = scope, scope.graph, inputs, selected

    def levels(self, factor: Factor, node: Node) -> list[float]:
        values = _possible_values(node, self.inputs)
        if node.is_fixed and self.selected:
            values = np.unique(values_in_rows(self.graph, node, self.selected))
            values = values[np.isfinite(values)]
        if values is None or len(values) > limits.DRAWN_REGRESSORS:
            raise InputError(
                f"{factor.text} cannot be categories, as it has too many possible values. "
                "Make them from comparisons, as in (x > 0) + (x > 1)."
            )
        return values.tolist()

    def expand(self, term: Term, formula: Formula) -> list[Regressor]:
        choices = []
        coded = [factor.tree for factor in term if factor.coding]
        copied = [tree for tree in coded if self.scope.needs_copies([tree])]
        copied = copied or (coded[:1] if self.scope.needs_copies(coded) else [])
        for factor in term:
            if not factor.coding:
                choices.append([(Part(factor), self.scope.translate(factor.tree))])
                continue
            node, labels = self.scope.categories(factor.tree, are_named=True)
            if factor.tree in copied:
                node, labels = combined_codes(self.graph, [self.scope.nodes["cluster"], node]), None
            codes = self.levels(factor, node)
            levels = codes if labels is None else labels[np.array(codes, int)].tolist()
            omitted = left_out(factor, term, levels, formula)
            kept = [i for i in range(len(levels)) if i not in omitted]
            choices.append(
                [(Part(factor, levels, i, bool(omitted)), self.graph.apply("equal", node, codes[i])) for i in kept]
            )
        _check_size(math.prod(map(len, choices)))
        return [
            Regressor(tuple(part for part, _ in product), self.graph.multiply(*(node for _, node in product)))
            for product in itertools.product(*choices)
        ]


def _check_size(regressors: int) -> None:
    if regressors > limits.DRAWN_REGRESSORS:
        raise InputError(f"this passes the limit of {limits.DRAWN_REGRESSORS:,} regressors. Use fewer.")


def _fixed_effects(
    scope: Scope, effects: dict[str, Node], selected: Node | None
) -> tuple[Node | None, dict[str, Node]]:
    """The largest set that is nested in clusters, to be absorbed, and the others that it does not cover."""
    graph, cluster = scope.graph, scope.nodes["cluster"]
    level = reduce(Level.__or__, (codes.level for codes in effects.values()), Level.CLUSTER)
    possible = selected if selected and selected.is_fixed else scope.present
    name, others = split_effects(
        {name: renumbered(values_in_rows(graph, codes, possible, level)) for name, codes in effects.items()},
        values_in_rows(graph, cluster, possible, level),
    )
    absorbed = combined_codes(graph, [cluster, effects[name]]) if name else None
    rest = {other: effects[other] for other in others}
    if sum(map(_count, rest.values())) > limits.COLUMNS:
        raise InputError(f"the fixed effects that are not nested in clusters pass the limit of {limits.COLUMNS:,}.")
    return absorbed, rest


def _centred(graph: Graph, node: Node) -> Node:
    """A fixed regressor whose mean dwarfs its spread, like a year, less that mean."""
    if node.values is not None and has_large_mean(node.values) and np.ptp(node.values):
        return graph.add(node, -node.values.mean())
    return node


def build_regression(
    scope: Scope,
    formula: Formula,
    coef: Sequence[str],
    weight: Node | None,
    selected: Node | None,
    inputs: dict[str, Array],
) -> Regression:
    """`inputs` has the values that each input node can take."""
    graph = scope.graph
    terms = _Terms(scope, inputs, selected)
    about = mentioned(coef, formula.factors)
    as_effects = [tuple(Factor(name, ast.Name(name), True, "C") for name in names) for names in formula.effects]
    regressors: dict[str, Regressor] = {}
    effects: dict[str, Node] = {}
    moving: list[str] = []
    for term in [*as_effects, *formula.terms]:
        trees = [factor.tree for factor in term]
        nodes = [scope.categories(each.tree).codes if each.coding else scope.translate(each.tree) for each in term]
        name = "^".join(factor.text for factor in term)
        is_category = len(term) == 1 and term[0].coding and term[0] not in about and not term[0].references
        is_category = is_category and term != formula.endogenous
        moves = any(scope.moves(factor.tree) for factor in term)
        if (term in as_effects or is_category) and all(node.is_fixed for node in nodes) and not moves:
            effects[name] = combined_codes(
                graph, [scope.nodes["cluster"], *nodes] if scope.needs_copies(trees) else nodes
            )
            continue
        expanded = {regressor.name(): regressor for regressor in terms.expand(term, formula)}
        regressors |= expanded
        if moves:
            moving += expanded
        _check_size(len(regressors))

    stage = first_stage(formula, regressors, terms.expand)
    _check_size(len(regressors) + len(stage.instruments))
    if combined := with_combinations(coef, regressors, graph.add, graph.multiply, stage.endogenous):
        regressors, moving = combined, []
    *joint, tested = find_tested(coef, regressors)
    has_constant = formula.intercept or bool(formula.effects)
    nodes_of = {name: each.values for name, each in regressors.items()}
    x = nodes_of.pop(tested)
    ever = next((name for name in moving if regressors[name].values is scope.nodes.get("ever")), "")
    columns = {"constant": graph.node(1)} if has_constant and not effects else {}
    for name in sorted(nodes_of, key=lambda name: name in joint):
        columns[EVER_TREATED if name == ever and name not in joint else control_key(name)] = nodes_of[name]
    absorbed, dummies = _fixed_effects(scope, effects, selected)
    y = scope.translate(formula.outcome.tree)
    model = RegressionNodes(y, x, columns, dummies, absorbed, tuple(joint), weight)
    model = uncentred = replace(model, selected=selected) if selected else replace(model, present=scope.present)
    if stage.instruments:
        stage = stage.among(combined, [*joint, tested])
        model = uncentred = replace(model, instruments=stage.instruments, x_is_endogenous=stage.endogenous == tested)
    if has_constant:
        model = replace(model, x=_centred(graph, x), columns={key: _centred(graph, v) for key, v in columns.items()})
    controls = {name: node for name, node in nodes_of.items() if name not in joint}
    raw = Raw(
        y, {name: regressors[name].values for name in (*joint, tested)}, controls, effects, formula.intercept, stage
    )
    optional = {name for name, each in regressors.items() if each.is_of_a_level}
    moving = [name for name in moving if name not in (tested, ever)]
    arms = {
        name: node for name, node in controls.items() if name not in (*optional, ever) and _may_be_arm(node, inputs)
    }
    return Regression(model, raw, uncentred, moving, optional, arms, bool(combined))
