"""A well-conditioned basis for the controls, and which of them are collinear.

A regressor is judged by what is left of it once every fixed effect and the earlier regressors are out. It is
collinear if that is no more than rounding could have left. So neither its origin nor its units matter.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mcsim.kernels.jit import Array
from mcsim.sample import Controls

_DOUBLE, _SINGLE = 2.0**-53, 2.0**-24  # units of rounding
_MARGIN = 8  # over the rounding error that is expected
_LEAST = 1e-10  # of a regressor's length, net of the fixed effects, that must be its own
_BLOCK = 64  # regressors at a time


def has_large_offset(values: Array) -> bool:
    """Whether some values are zero and the rest are far from it and close together, like the dates of one group.

    Centring does not remove such an offset.
    """
    if values.dtype != np.float64 or not (support := values != 0).any() or support.all():
        return False
    low = values.min(initial=np.inf, where=support)
    high = values.max(initial=-np.inf, where=support)
    return bool(0 < 1000 * (high - low) < abs(low))


def without_offset(values: Array, groupings: Iterable[Array]) -> Array:
    """The values less each group's least, for a set of fixed effects that takes up their offset.

    The subtraction is exact, where the same done later by least squares would cost as many digits as the offset has.
    """
    if not has_large_offset(values):
        return values
    for codes in groupings:
        least = np.full(codes.max() + 1, np.inf)
        np.minimum.at(least, codes, values)
        if 100 * (shifted := values - least[codes]).max() < np.abs(values).max():
            return shifted
    return values


def rounding_of(values: Array) -> float:
    """The typical error of one value: none in whole numbers, and more if they were stored in single precision."""
    if values.dtype != np.float64 or ((np.rint(values) == values).all() and np.abs(values).max() < 2**53):
        return 0.0
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    was_single = (single == values).all() and (single.view(np.uint32) & 7).any()
    return (_SINGLE if was_single else _DOUBLE) * float(np.sqrt(values @ values / len(values)))


def _lengths(columns: Array) -> Array:
    return np.sqrt(np.einsum("jc,jc->j", columns, columns))


def _take_out_effects(columns: Array, effects: Controls) -> None:
    """In place, for columns (k, C). Where little is left, a second pass removes what the first one missed."""
    if not (effects.k or effects.absorbed):
        return
    step = max(1, min(_BLOCK, 2**22 // columns.shape[1]))
    for start in range(0, len(columns), step):
        block = columns[start : start + step]
        before = _lengths(block)
        block[:] = effects.fit(block.T).residuals.T
        if (_lengths(block) < 1e-2 * before).any():
            block[:] = effects.fit(block.T).residuals.T


def _project_out(columns: Array, basis: Array, blur: Array) -> Array:
    """In place. Returns the error that this brings, squared, given each basis vector's relative error."""
    if not len(basis):
        return np.zeros(len(columns))
    coefficients = columns @ basis.T
    columns -= coefficients @ basis
    columns -= (columns @ basis.T) @ basis
    return coefficients**2 @ blur**2


class Basis(NamedTuple):
    """For each of k regressors."""

    columns: Array  # (k, C) its own part, of length 1; zero if it is collinear
    own: Array  # the length of that part; 0 if it is collinear
    whole: Array  # its length to begin with
    error: Array  # the rounding error in its own part


def orthonormal(columns: Array, rounding: Sequence[float], effects: Controls, controls: int) -> Basis:
    """Gram–Schmidt, in place, on weighted columns (k, C) whose entries have these rounding errors.

    The columns after the first `controls` are taken net of those, but not of each other.
    """
    whole = _lengths(columns)
    own = np.zeros(len(columns))
    blur = np.zeros(len(columns))
    rounded = np.hypot(np.multiply(rounding, np.linalg.norm(effects.layout.root)), _DOUBLE * whole)
    _take_out_effects(columns, effects)
    within, squares = _lengths(columns), rounded**2
    for start in range(0, len(columns), _BLOCK):
        block, done = slice(start, start + _BLOCK), min(start, controls)
        squares[block] += _project_out(columns[block], columns[:done], blur[:done])
        for j in range(len(columns))[block]:
            recent = slice(done, min(j, controls))
            squares[j] += _project_out(columns[j : j + 1], columns[recent], blur[recent])[0]
            length = np.linalg.norm(columns[j])
            if length < 1e-3 * within[j]:  # what was taken out first has left traces that now matter
                _project_out(columns[j : j + 1], columns[:done], blur[:done])
                length = np.linalg.norm(columns[j])
            if length > max(_MARGIN * np.sqrt(squares[j]), _LEAST * within[j]):
                own[j], blur[j] = length, min(rounded[j] / length, 1e-6)
            columns[j] *= 1 / length if own[j] else 0.0
    return Basis(columns, own, whole, np.sqrt(squares))
