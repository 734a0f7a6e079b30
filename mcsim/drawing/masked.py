"""Replications that keep different observations, in one batch: a row that is dropped stays, with no weight.

Sums over a cluster are then those of the observations that it keeps. But all the rows, periods and clusters are still
there, so these samples are only for the tests that allow empty rows, and only where each cluster keeps something.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from mcsim.drawing.compiler import Program, compile_program
from mcsim.drawing.graph import Graph, Node
from mcsim.drawing.grid import Level
from mcsim.drawing.sampler import Batch, DrawnSample, RegressionNodes, Sampler, SampleRows, are_finite
from mcsim.kernels.jit import Array
from mcsim.kernels.linear import group_dots
from mcsim.regression.rules import Column
from mcsim.sample import Controls, Layout

_NO_WEIGHT = 1e-140  # in the place of 0, by which the kernel would divide in an empty cell


class _ControlsWithEmptyGroups(Controls):
    """An absorbed group that keeps no observation has no coefficient."""

    @cached_property
    def _totals(self) -> Array:
        return group_dots(self.groups, self.layout.root, self.layout.root)

    @cached_property
    def group_weights(self) -> Array:
        """(groups, R), and 1 for an empty group, whose sums are 0 whatever divides them."""
        return np.where(self._totals > 0, self._totals, 1.0)

    @cached_property
    def rank(self) -> Array:
        return self.is_independent.sum(0) + np.count_nonzero(self._totals, axis=0)


class MaskedSampler(Sampler):
    """For a model whose `selected` is random. Where a value in a selected row is not finite, y is nan."""

    def __init__(self, graph: Graph, model: RegressionNodes) -> None:
        assert model.selected
        self._selected, self._weight = model.selected, model.weight

        def zeroed(node: Node) -> Node:
            """A coarse regressor needs no zeros, as it is multiplied by the root of its row's weight."""
            is_finite = node.values is None or np.isfinite(node.values).all()
            is_coarse = node is not model.y and node.level.is_within(Level.CELL) and is_finite
            return node if is_coarse else graph.apply("where", self._selected, node, 0)

        columns = {name: zeroed(node) for name, node in model.columns.items()}
        weight = graph.apply("where", self._selected, model.weight or 1, _NO_WEIGHT)
        effects = model.dummies, model.absorbed
        super().__init__(
            graph, RegressionNodes(zeroed(model.y), zeroed(model.x), columns, *effects, model.joint, weight)
        )

    def controls(self, rows: SampleRows, layout: Layout, columns: Mapping[Node, Array]) -> Controls:
        plain = rows.controls(layout, columns)
        return _ControlsWithEmptyGroups(layout, plain.columns, plain.dummies, plain.groups, plain.joint)

    @cached_property
    def _counting(self) -> Program:
        return compile_program(self.graph, [(self.graph.total(self._selected, Level.CELL), Level.CELL)])

    def weighted_layout(self, rows: SampleRows, batch: Batch, sums: Array, is_sound: Array) -> Layout:
        """From Σw and Σw² (2, C, R) of each cell."""
        weights, squares = np.where((sums[0] > 1e20 * _NO_WEIGHT) & is_sound, sums, 0.0)
        if self._weight is None:
            return rows.layout(weights, weights, weights)
        (counts,) = self._counting.run(batch.streams, batch.inputs).stored
        return rows.layout(weights, squares, np.where(weights > 0, counts[rows.entries[Level.CELL]], 0.0))

    @cached_property
    def _observed(self) -> list[Node]:
        weight = self._weight and self.graph.apply("where", self._selected, self._weight, 0)
        regressors = [node for node in self.model.regressors if not node.is_fixed]
        return list(dict.fromkeys([weight or self._selected, self._selected, self.model.y, *regressors]))

    def observations(self, batch: Batch) -> DrawnSample:
        rows = self.observation_rows
        drawn = self.observed_values(rows, batch)
        is_sound = are_finite(list(drawn.values()), batch.streams.count)
        weights, counts, y = (drawn[node] for node in (self._observed[0], self._selected, self.model.y))
        if not is_sound.all():
            weights, counts, y = (
                np.where(is_sound, weights, 0),
                np.where(is_sound, counts, 0),
                np.where(is_sound, y, np.nan),
            )
        layout = replace(rows.plain_layout, root=counts, counts=counts, weight_squares=counts, represents=counts)
        if self._weight:
            layout = rows.layout(weights, weights**2, counts)
            y = y * layout.root

        def column(node: Node) -> Column:
            if node not in drawn:
                return Column(rows.fixed(node)[:, None])
            return Column(drawn[node], is_rotated=node in self.varying and not self._weight)  # weighted by its zeros

        return DrawnSample(self, batch, self.regressors(rows, layout, column, batch, is_sound), y, None)
