"""One replication's variables, observation by observation: to show them, or to find where they go wrong."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mcsim.dgp.equations.scope import Scope
from mcsim.dgp.equations.series import GAIN, Explosion
from mcsim.drawing.compiler import compile_program
from mcsim.drawing.grid import Level
from mcsim.drawing.sampler import Batch, Sampler
from mcsim.errors import InputError
from mcsim.kernels.jit import Array


class Frames:
    """Gives the columns `names` of a scope, of which `variables` are the user's and the rest are given."""

    def __init__(self, scope: Scope, sampler: Sampler, names: Sequence[str], variables: Sequence[str]) -> None:
        self._sampler, self.names, self._variables = sampler, names, variables
        self._ranges = list(scope.laws.ranges)
        nodes = [*(scope.nodes[name] for name in names), *(each.node for each in self._ranges)]
        self._program = compile_program(scope.graph, [(node, Level.OBSERVATION) for node in nodes])

    def order(self, batch: Batch) -> Array:
        """(N) the grid's observations that the batch has, by cluster, unit and period."""
        grid = self._sampler.grid
        source = np.sort(self._sampler.rows_of(batch).source)
        return source[np.argsort(grid.index(grid.unit_level, Level.OBSERVATION)[source], kind="stable")]

    def _values(self, batch: Batch) -> tuple[dict[str, Array], list[Array]]:
        """The columns and the laws' arguments, each (N), in that order."""
        order = self.order(batch)
        stored = [values[order, 0] for values in self._program.run(batch.streams, batch.inputs).stored]
        return dict(zip(self.names, stored, strict=False)), stored[len(self.names) :]

    def frame(self, batch: Batch) -> pd.DataFrame:
        columns, _ = self._values(batch)
        return pd.DataFrame(columns).astype({name: int for name in columns if name not in self._variables})

    def fault(self, batch: Batch, weights: str | None) -> InputError:
        """What first goes wrong in a replication whose values are not all finite."""
        columns, arguments = self._values(batch)

        def place(is_wrong: Array) -> str:
            return ", ".join(f"{name} {columns[name][is_wrong.argmax()]:.0f}" for name in ("cluster", "period", "unit"))

        for name in self._variables:
            key, values = f"variables.{name}", columns[name]
            for limit, given in zip(self._ranges, arguments, strict=True):
                if limit.variable == name and (found := limit.fault(given, place)):
                    return (Explosion if limit.domain is GAIN else InputError)(found, key)
            if (wrong := ~(np.abs(values) < 1e150)).any():
                return InputError(f"{name} is {values[wrong][0]:g}, not finite, in {place(wrong)}", key)
            if name == weights and (values <= 0).any():
                return InputError(f"the weight {name} is not positive in {place(values <= 0)}", key)
        return InputError("a term of the formula is not finite, or too large", "formula")
