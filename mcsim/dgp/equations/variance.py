"""Where y is linear: in its errors, which gives an estimate's true variance, or in the effect."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from mcsim.dgp.equations.laws import Drawing
from mcsim.drawing.compiler import Program, compile_program
from mcsim.drawing.graph import DRAWS, Graph, Node, ancestors
from mcsim.drawing.grid import Level
from mcsim.drawing.sampler import Batch, Sampler
from mcsim.kernels.jit import Array
from mcsim.sample import Sample

Loadings = dict[Node, Node]  # what multiplies each draw


def _combine(graph: Graph, node: Node, parts: list[Loadings]) -> Loadings | None:
    """A node's loadings from those of its arguments; None if it is not linear in them."""
    zero = graph.node(0)
    apply = graph.apply
    first = node.arguments[0]
    last = node.arguments[-1]
    sources = dict.fromkeys(source for part in parts for source in part)
    if node.operation in ("add", "subtract"):
        return {source: apply(node.operation, *(part.get(source, zero) for part in parts)) for source in sources}
    if node.operation in ("multiply", "divide") and not parts[1]:
        return {source: apply(node.operation, loading, last) for source, loading in parts[0].items()}
    if node.operation == "multiply" and not parts[0]:
        return {source: apply("multiply", first, loading) for source, loading in parts[1].items()}
    if node.operation == "where" and not parts[0]:
        return {source: apply("where", first, *(part.get(source, zero) for part in parts[1:])) for source in sources}
    return None


def linear_in_errors(sampler: Sampler, draws: Mapping[Node, Drawing]) -> Loadings | None:
    """y's loadings on the draws that the regressors do not use, each scaled to variance 1."""
    graph, model = sampler.graph, sampler.model
    known = set(ancestors([*model.regressors, *filter(None, [model.weight, model.selected])]))
    found: dict[Node, Loadings | None] = {}
    for node in ancestors([model.y]):
        parts = [part for argument in node.arguments if (part := found[argument]) is not None]
        draw = draws.get(node)
        if node in known or (node.operation not in DRAWS and len(parts) == len(node.arguments) and not any(parts)):
            found[node] = {}
        elif draw:
            is_usable = draw.variance and all(found.get(each, {}) == {} for each in draw.arguments)
            found[node] = {node: graph.apply("sqrt", draw.variance)} if draw.variance and is_usable else None
        else:
            found[node] = _combine(graph, node, parts) if parts and len(parts) == len(node.arguments) else None
    return found[model.y]


def slope(graph: Graph, node: Node, source: Node) -> Node | None:
    """What multiplies the source in a node that is linear in it."""
    found: dict[Node, Loadings | None] = {}
    for each in ancestors([node]):
        parts = [part for argument in each.arguments if (part := found[argument]) is not None]
        if len(parts) < len(each.arguments):
            found[each] = None
        elif each is source:
            found[each] = {each: graph.node(1)}
        else:
            found[each] = _combine(graph, each, parts) if any(parts) else {}
    return (found[node] or {}).get(source)


class Variance:
    def __init__(self, sampler: Sampler, draws: Mapping[Node, Drawing], loadings: Loadings) -> None:
        self.sampler, self.draws, self.loadings = sampler, draws, loadings

    @cached_property
    def _program(self) -> Program:
        return compile_program(self.sampler.graph, [(node, Level.OBSERVATION) for node in self.loadings.values()])

    def __call__(self, batch: Batch, sample: Sample, a: Array) -> Array:
        """(R) Var(a′y), for an a on the observations."""
        grid = self.sampler.grid
        source = self.sampler.rows_of(batch).source
        total = np.zeros(sample.R)
        stored = self._program.run(batch.streams, batch.inputs).stored
        for node, loading in zip(self.loadings, stored, strict=True):
            terms, ar = a * sample.layout.root * loading[source], self.draws[node].ar
            series = grid.series(node.level) if ar is not None and grid.T > 1 else node.level
            periods = 1 if series == node.level else grid.T
            sums = np.zeros((grid.size(series), periods, sample.R))
            period = grid.index(Level.PERIOD, Level.OBSERVATION)[source] % periods
            np.add.at(sums, (grid.index(series, Level.OBSERVATION)[source], period), terms)
            correlations = (ar or 0.0) ** np.abs(np.subtract.outer(np.arange(periods), np.arange(periods)))
            total += (sums * (correlations @ sums)).sum((0, 1))
        return total
