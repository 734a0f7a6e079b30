"""A well-conditioned basis for the controls, and which of them are collinear.

A regressor is judged by what is left of it once every fixed effect and the earlier regressors are out. It is
collinear if that is no more than rounding could have left. So neither its origin nor its units matter.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mcsim.kernels.jit import Array
from mcsim.sample import Controls

DOUBLE, _SINGLE = 2.0**-53, 2.0**-24  # units of rounding
MARGIN = 8  # over the rounding error that is expected
LEAST = 1e-10  # of a regressor's length, net of the fixed effects, that must be its own
_BLOCK = 64  # regressors at a time


def has_large_offset(values: Array, ratio: float = 1000) -> bool:
    """Whether some values are zero and the rest are far from it and close together, like the dates of one group.

    Centring does not remove such an offset. It is large if it is `ratio` times their range.
    """
    if values.dtype != np.float64 or not (support := values != 0).any() or support.all():
        return False
    low = values.min(initial=np.inf, where=support)
    high = values.max(initial=-np.inf, where=support)
    return bool(0 < ratio * (high - low) < abs(low))


def without_offset(values: Array, groupings: Iterable[Array], ratio: float) -> Array:
    """The values less each group's least, for a set of fixed effects that takes up their offset.

    The subtraction is exact, where the same done later by least squares would cost as many digits as the offset has.
    """
    if not has_large_offset(values, ratio):
        return values
    for codes in groupings:
        least = np.full(codes.max() + 1, np.inf)
        np.minimum.at(least, codes, values)
        if ratio / 10 * (shifted := values - least[codes]).max() < np.abs(values).max():
            return shifted
    return values


def rounding_of(values: Array) -> Array:
    """(R) the typical error of one of the values (N, R): none in whole numbers, and more if they were stored in
    single precision."""
    if values.dtype != np.float64:
        return np.zeros(values.shape[1])
    are_whole = (np.rint(values) == values).all(0) & (np.abs(values).max(0) < 2**51)  # larger ones round to whole
    if are_whole.all():
        return np.zeros(values.shape[1])
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    was_single = (single == values).all(0) & (single.view(np.uint32) & 7).any(0)
    return np.where(are_whole, 0, np.where(was_single, _SINGLE, DOUBLE)) * _lengths(values.T) / np.sqrt(len(values))


def _lengths(columns: Array) -> Array:
    return np.sqrt(np.einsum("...c,...c->...", columns, columns))


def _take_out_effects(columns: Array, effects: Controls) -> None:
    """In place, for columns (R, k, C). Where little is left, a second pass removes what the first one missed."""
    if not (effects.k or effects.absorbed):
        return
    R, k, C = columns.shape
    step = max(1, min(_BLOCK, 2**22 // C))
    blocks = [columns[0, j : j + step] for j in range(0, k, step)] if R == 1 else [columns[:, j] for j in range(k)]
    for block in blocks:
        before = _lengths(block)
        block[:] = effects.fit(block.T).residuals.T
        if (_lengths(block) < 1e-2 * before).any():
            block[:] = effects.fit(block.T).residuals.T


def _project_out(columns: Array, basis: Array, blur: Array) -> Array:
    """In place, for columns (R, m, C) and a basis (R, k, C).

    Returns the squared error (R, m) that this brings, given each basis vector's relative error (R, k).
    """
    if not basis.shape[1]:
        return np.zeros(columns.shape[:2])
    coefficients = columns @ basis.mT
    columns -= coefficients @ basis
    columns -= (columns @ basis.mT) @ basis
    return (coefficients**2 @ blur[..., None] ** 2)[..., 0]


class Basis(NamedTuple):
    """For each of k regressors, in each of R replications."""

    columns: Array  # (R, k, C) its own part, of length 1; zero if it is collinear
    net: Array  # (R, k) the length of that part; 0 if it is collinear
    whole: Array  # its length to begin with
    error: Array  # the rounding error in its own part
    blur: Array  # the relative error that it passes on to later regressors


def orthonormal(columns: Array, rounding: Array, effects: Controls, earlier: Basis | None = None) -> Basis:
    """Gram–Schmidt, in place, on weighted columns (R, k, C) whose entries have these rounding errors (R, k).

    The fixed effects go first. An `earlier` basis, if there is one, goes next; it may have R = 1.
    """
    whole = _lengths(columns)
    net, blur = np.zeros_like(whole), np.zeros_like(whole)
    rounded = np.hypot(rounding * _lengths(effects.layout.root.T)[:, None], DOUBLE * whole)
    _take_out_effects(columns, effects)
    within, squares = _lengths(columns), rounded**2
    if earlier:
        squares += _project_out(columns, earlier.columns, earlier.blur)
    for start in range(0, columns.shape[1], _BLOCK):
        block, done = slice(start, start + _BLOCK), slice(start)
        squares[:, block] += _project_out(columns[:, block], columns[:, done], blur[:, done])
        for j in range(columns.shape[1])[block]:
            column, recent = columns[:, j : j + 1], slice(start, j)
            squares[:, j] += _project_out(column, columns[:, recent], blur[:, recent])[:, 0]
            length = _lengths(column[:, 0])
            if start and (length < 1e-3 * within[:, j]).any():  # what went first has left traces that now matter
                _project_out(column, columns[:, done], blur[:, done])
                length = _lengths(column[:, 0])
            is_independent = length > np.maximum(MARGIN * np.sqrt(squares[:, j]), LEAST * within[:, j])
            divisor = np.where(is_independent, length, np.inf)
            net[:, j], blur[:, j] = length * is_independent, np.minimum(rounded[:, j] / divisor, 1e-6)
            column /= divisor[:, None, None]
    return Basis(columns, net, whole, np.sqrt(squares), blur)
