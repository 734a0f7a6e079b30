"""The other arms of a trial that is written as equations."""

from collections.abc import Callable

from mcsim.dgp.equations.regression import Regression
from mcsim.drawing.compiler import compile_program
from mcsim.drawing.graph import Graph
from mcsim.drawing.grid import Level
from mcsim.drawing.sampler import Batch
from mcsim.kernels.jit import Array
from mcsim.regression.arms import arms_marked_by, find_arms
from mcsim.sample.moving import Arms

_PILOTS = 1000  # replications that tell an arm from a dummy that the treated clusters lack by chance


class ArmFinder:
    """Decides once which controls are arms, from `pilot(n)`, a batch of n replications with a treatment."""

    def __init__(self, graph: Graph, regression: Regression, pilot: Callable[[int], Batch]) -> None:
        self.cells, self.candidates, moving = graph.grid.cells, regression.possible_arms, regression.moving
        self.program = compile_program(graph, [(node, Level.CELL) for node in self.candidates.values()])
        batch = pilot(max(16, min(_PILOTS, 4_000_000 // (self.cells.C * len(self.candidates)))))
        assert batch.treatment
        self.names = find_arms(self._values(batch), batch.treatment.treated, self.cells, known=moving)
        # Beside other terms that are made from the treatment, one like (1 - ever):urban is part of an interaction.
        if not set(moving) <= set(self.names):
            self.names = [name for name in self.names if name not in moving]

    def _values(self, batch: Batch) -> dict[str, Array]:
        return dict(zip(self.candidates, self.program.run(batch.streams, batch.inputs).stored, strict=True))

    def arms(self, batch: Batch) -> Arms | None:
        if not (self.names and batch.treatment):
            return None
        values = self._values(batch)
        arms = arms_marked_by({name: values[name] for name in self.names}, batch.treatment.treated, self.cells)
        assert arms
        are_fixed = all(self.candidates[name].is_fixed for name in self.names)
        return Arms(arms.names, arms.clusters[:, :1]) if are_fixed else arms
