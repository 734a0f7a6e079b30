"""The observations of the equations design, for the estimators that need them."""

from collections.abc import Mapping
from functools import cache, cached_property

import numpy as np

from mcsim.dgp.equations.regression import Raw
from mcsim.drawing.compiler import Program, compile_program
from mcsim.drawing.graph import Node
from mcsim.drawing.grid import Level
from mcsim.drawing.sampler import Batch, Sampler
from mcsim.kernels.jit import Array
from mcsim.sample.layout import renumbered
from mcsim.sample.observations import Observations


class _Values:
    """Some nodes' values in each observation, drawn from the streams that the sample had."""

    def __init__(self, sampler: Sampler, nodes: list[Node]) -> None:
        self._graph, self._nodes = sampler.graph, list(dict.fromkeys(nodes))
        self._drawn = [node for node in self._nodes if not node.is_fixed]

    @cached_property
    def _program(self) -> Program:
        return compile_program(self._graph, [(node, Level.OBSERVATION) for node in self._drawn])

    def of(self, batch: Batch, source: Array) -> dict[Node, Array]:
        """(N, R) or (N, 1), for the observations in `source`."""
        stored = self._program.run(batch.streams, batch.inputs).stored if self._drawn else []
        is_in_order = len(source) == self._graph.grid.N and (np.diff(source) > 0).all()
        drawn = {node: v if is_in_order else v[source] for node, v in zip(self._drawn, stored, strict=True)}
        return {node: drawn[node] if node in drawn else self._graph.values(node)[source, None] for node in self._nodes}


class Observer:
    """Gives a regression's variables as its formula has them, and all the design's `variables` on request."""

    def __init__(self, sampler: Sampler, raw: Raw, variables: Mapping[str, Node]) -> None:
        self._sampler, self._raw, self._variables = sampler, raw, variables
        self._regressors = raw.controls | raw.tested
        self._weight = sampler.model.weight or sampler.graph.node(1)
        instruments = raw.first_stage.instruments.values()
        self._model = _Values(sampler, [raw.y, self._weight, *self._regressors.values(), *instruments])
        self._columns = _Values(sampler, list(variables.values()))

    def observe(self, batch: Batch) -> Observations:
        raw, rows = self._raw, self._sampler.rows_of(batch)
        layout, values = rows.plain_layout, self._model.of(batch, rows.source)

        @cache
        def columns() -> dict[str, Array]:
            found = self._columns.of(batch, rows.source)
            return {name: found[node] for name, node in self._variables.items()}

        return Observations(
            y=np.broadcast_to(values[raw.y], (layout.C, batch.streams.count)),
            regressors={name: values[node] for name, node in self._regressors.items()},
            effects={name: renumbered(rows.fixed(node)) for name, node in raw.effects.items()},
            has_constant=raw.intercept or bool(raw.effects),
            weights=values[self._weight],
            bounds=layout.bounds,
            period=layout.period,
            T=layout.T,
            instruments={name: values[node] for name, node in raw.first_stage.instruments.items()},
            endogenous=raw.first_stage.endogenous,
            columns=columns,
            labels=layout.labels,
        )
