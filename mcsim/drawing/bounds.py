"""The least and the greatest value that a node can take, by interval arithmetic."""

from typing import Any

import numpy as np

from mcsim.drawing.graph import IN_NUMPY, Node, ancestors

Bounds = tuple[float, float]

_UNIFORM = 2.0**-33, 1 - 2.0**-33  # the draws have 32 bits
_LARGEST_NORMAL = 6.77  # √(−2·log 2⁻³³)
_TAIL = 1e-12  # a count is made from one uniform draw, so it does not reach beyond this quantile
_UNKNOWN = -np.inf, np.inf


def _count(u: Any, n: Any, p: Any) -> Any:
    """Stands for `Graph.count_quantile`."""
    from scipy.stats import binom, poisson  # slow to import

    u = np.clip(u, _TAIL, 1 - _TAIL)
    return np.where(np.isinf(n), poisson.ppf(u, np.minimum(p, 1e9)), binom.ppf(u, n, p))


def _of_one(node: Node, given: list[Bounds]) -> Bounds:
    """From the bounds of its arguments. Most operations are monotone in each, and so are extreme at the corners."""
    operation, compute = node.operation, IN_NUMPY.get(node.operation)
    if node.values is not None:
        return node.values.min(), node.values.max()
    if operation == "uniform":
        return _UNIFORM
    if operation in ("less", "at_most", "equal"):
        return 0, 1
    if operation == "normal":
        (_, sd), (low, high) = given
        return low - _LARGEST_NORMAL * sd, high + _LARGEST_NORMAL * sd
    if operation == "chi2":  # Marsaglia and Tsang's cube, at the largest normal
        d = given[0][1] / 2 - 1 / 3
        return 1e-100, 2 * d * (1 + _LARGEST_NORMAL / np.sqrt(9 * d)) ** 3
    if operation == "where":  # a branch may be nan
        return np.fmin(given[1][0], given[2][0]), np.fmax(given[1][1], given[2][1])
    if operation == "poisson":
        compute, given = IN_NUMPY["poisson_quantile"], [(_TAIL, 1 - _TAIL), given[1]]
    elif operation == "count_quantile":
        compute = _count
    if compute is None or (operation == "divide" and given[1][0] < 0 <= given[1][1]):
        return _UNKNOWN
    is_square = operation == "multiply" and node.arguments[0] is node.arguments[1]
    points = [np.array([low, np.clip(0, low, high), high]) for low, high in given]
    values = compute(points[0], points[0]) if is_square else compute(*np.ix_(*points))
    if operation not in ("add", "subtract", "multiply", "divide") and np.isnan(values).any():
        return _UNKNOWN
    return np.fmin.reduce(values, None), np.fmax.reduce(values, None)


def bounds(node: Node) -> Bounds:
    """They may be wider than need be, and are infinite where nothing is known."""
    found: dict[Node, Bounds] = {}
    with np.errstate(all="ignore"):
        for each in ancestors([node]):
            found[each] = _of_one(each, [found[argument] for argument in each.arguments])
    return found[node]
