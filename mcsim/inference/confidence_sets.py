"""Confidence sets that need not be intervals.

With weak instruments the nulls that a test does not reject may be unbounded, in pieces, or none. So the search is on a
circle: the null is centre + unit·tan(angle), and the angles ±π/2 stand for nulls that are infinitely far away.
"""

import itertools
from collections.abc import Callable

import numpy as np
from scipy.linalg import eigvals

from mcsim.kernels.jit import Array

Pieces = list[tuple[float, float]]

_HALVINGS = 45  # of an angle, which leave an end correct to about 1e-13 units


def singular_angles(constant: Array, linear: Array, quadratic: Array) -> Array:
    """The angles, among others, at which constant + t·linear + t²·quadratic (q, q) is singular; t = tan(angle)."""
    zero, identity = np.zeros_like(constant), np.eye(len(constant))
    roots = eigvals(np.block([[zero, identity], [-constant, -linear]]), np.block([[identity, zero], [zero, quadratic]]))
    return np.arctan(roots.real[np.isfinite(roots)])


def accepted_pieces(accepts: Callable[[float], bool], angles: Array, centre: float, unit: float) -> Pieces:
    """The intervals of nulls whose angles are accepted, in order.

    The verdict is taken at infinity and midway between the `angles`, and may change once between two such places.
    """

    def boundary(low: float, high: float, at_low: bool) -> float:
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if accepts(middle) == at_low else (low, middle)
        return float(centre + unit * np.tan((low + high) / 2))

    cuts = np.unique([-np.pi / 2, *angles, np.pi / 2])
    probes = [cuts[0], *(cuts[1:] + cuts[:-1]) / 2, cuts[-1]]
    verdicts = [accepts(angle) for angle in probes[:-1]]
    verdicts.append(verdicts[0])  # the circle closes
    pairs = itertools.pairwise(zip(probes, verdicts, strict=True))
    ends = [boundary(low, high, at_low) for (low, at_low), (high, at_high) in pairs if at_low != at_high]
    ends = [-np.inf, *ends, np.inf] if verdicts[0] else ends
    return list(zip(ends[::2], ends[1::2], strict=True))
