"""Sizes that are drawn from a law of the user's, as in `cell_sizes: {law: 1 + poisson(5)}`."""

from functools import lru_cache

import numpy as np

from mcsim import limits
from mcsim.dgp.equations.scope import Scope
from mcsim.drawing.bounds import bounds
from mcsim.drawing.compiler import compile_program
from mcsim.drawing.graph import Graph
from mcsim.drawing.grid import Grid, Level
from mcsim.errors import InputError, suggest
from mcsim.expressions.syntax import names_in, parse
from mcsim.kernels.jit import Array
from mcsim.sample import Layout, Rows, Streams

_KEY = "cell_sizes.law"
_PILOT_DRAWS = 2_000
_CAP = "Cap it, as in minimum(..., 200)"


class SizeLaw:
    """An expression with one value for each of G clusters. It may use `cluster` and the `numbers`."""

    def __init__(self, text: str, G: int, numbers: dict[str, float]) -> None:
        tree, known = parse(text), [*numbers, "cluster"]
        if unknown := [name for name in names_in(tree) if name not in known]:
            raise InputError(f"a law of sizes cannot use '{unknown[0]}'. {suggest(unknown[0], known)}")
        graph = Graph(Grid(Layout.unweighted(Rows.CELLS, np.arange(G + 1), np.zeros(G, int), 1, np.ones((G, 1)))))
        scope = Scope(graph, numbers, None, None)
        scope.laws.begin(" cell_sizes")
        node = scope.translate(tree)
        low, high = bounds(node)
        if not high <= limits.OBSERVATIONS:
            raise InputError(f"{text} has no largest value that a sample could hold. {_CAP}.")
        if not low >= 1:
            raise InputError(f"{text} can be below 1, which leaves a cluster empty. Write 1 + ..., or maximum(..., 1).")
        self.text, self.largest = text, int(high)
        self._program = compile_program(graph, [(node, Level.OBSERVATION)])
        self.draw(Streams("pilot", 0, 1 + _PILOT_DRAWS // G))

    def draw(self, streams: Streams) -> Array:
        """(G, R) whole numbers from 1 to `largest`."""
        (sizes,) = self._program.run(streams, {}).stored
        if len(wrong := sizes[~((sizes >= 1) & (sizes <= self.largest) & (sizes == np.floor(sizes)))]):
            fix = "Keep its laws' arguments in range" if np.isnan(wrong[0]) else "Round it down, with floor(...)"
            raise InputError(f"{self.text} gave a size of {wrong[0]:g}, which is no count. {fix}.", _KEY)
        return sizes.astype(np.int64)


@lru_cache(maxsize=32)
def size_law(text: str, G: int, numbers: tuple[tuple[str, float], ...]) -> SizeLaw:
    """Kept here, and not in the design, which is sent to workers."""
    try:
        return SizeLaw(text, G, dict(numbers))
    except InputError as error:
        raise InputError(str(error), _KEY) from None
