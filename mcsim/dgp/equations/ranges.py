"""What the arguments of laws and functions must lie in, and what becomes of a replication where one does not."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mcsim.drawing.graph import Graph, Node
from mcsim.errors import InputError
from mcsim.expressions.evaluate import LARGEST_PARAMETER
from mcsim.kernels.elementary import LARGEST_MEAN
from mcsim.kernels.jit import Array


class Domain(NamedTuple):
    """The numbers from `low` to `high`."""

    high: float
    fix: str
    low: float = 0.0
    is_whole: bool = False
    text: str = ""  # what is said of a number that is not among them

    def excludes(self, values: Array) -> Array:
        """A nan is not excluded, for its cause lies further back."""
        return (values < self.low) | (values > self.high) | (self.is_whole & (np.floor(values) < values))

    @property
    def complaint(self) -> str:
        return f"{self.text or f'outside 0..{self.high:,.0f}'}. {self.fix}"

    def restrict(self, graph: Graph, node: Node) -> Node:
        """The node, and nan where it is excluded."""
        tests = [graph.apply("at_most", self.low, node), graph.apply("at_most", node, self.high)]
        if self.is_whole:
            tests.append(graph.apply("equal", node, graph.apply("floor", node)))
        return graph.apply("where", graph.multiply(*tests), node, np.nan)


_POSITIVE = "Keep it inside, with exp(...) say"
PROBABILITY = Domain(1, "Keep it inside, with normal_cdf(...) say")
MEAN = Domain(LARGEST_MEAN, _POSITIVE)
QUANTILE_MEAN = Domain(LARGEST_PARAMETER, _POSITIVE)
SHAPE = Domain(LARGEST_PARAMETER, _POSITIVE, 1e-300, text=f"and must be above 0 and at most {LARGEST_PARAMETER:,.0f}")
TRIALS = Domain(
    LARGEST_MEAN,
    "Keep it so, with floor(...) say",
    is_whole=True,
    text=f"and must be a whole number from 0 to {LARGEST_MEAN:,.0f}",
)


class Range(NamedTuple):
    """What a node must lie in, for the variable that is made from it."""

    variable: str
    what: str
    node: Node
    domain: Domain

    def fault(self, values: Array, place: Callable[[Array], str]) -> str:
        """What is wrong with the node's values, if anything is. `place` names the first of some observations."""
        if not (outside := self.domain.excludes(values)).any():
            return ""
        return (
            f"in {self.variable}, {self.what} is {values[outside][0]:.3g} ({place(outside)}), {self.domain.complaint}"
        )


def check_fixed(node: Node, what: str, domain: Domain) -> None:
    """Refuse a node that is the same in every replication, and not always in its domain."""
    assert node.values is not None
    if len(outside := node.values[domain.excludes(node.values) | np.isnan(node.values)]):
        raise InputError(f"{what} is {outside[0]:g}, {domain.complaint}.")
