"""What makes the null true in a cell, so that a test's size can stand beside its power.

That is `effect: 0` wherever the effect reaches the estimate. A design with parameters of its own may have one of
those as its coefficient instead. Its equations or its code can hide which, so the estimates are asked.
"""

from collections.abc import Callable

import numpy as np

from mcsim.errors import InputError
from mcsim.kernels.jit import Array
from mcsim.runner.pilot import outcomes
from mcsim.study import Cell

Changes = dict[str, float]

_REPLICATIONS = 256
_Z = 4.0  # standard errors within which a mean is taken for 0


def _estimates(cell: Cell) -> Array:
    """(replications) from the same random numbers in every cell; nan where there is none."""
    count = min(_REPLICATIONS, cell.design.most_replications() or _REPLICATIONS)
    found = np.full(count, np.nan)
    first = next(iter(cell.procedures.values()))
    for fitted, outcome in outcomes(cell, "in search of the null", first, 0, count):
        estimates = fitted.sample.estimate if first.reads_sample else outcome.estimate
        found[fitted.streams.first :][: fitted.R] = estimates
    return found


def _is_centred(values: Array, scale: float) -> bool:
    """Whether their mean is 0 but for noise, or for rounding error in numbers of this scale."""
    values = values[np.isfinite(values)]
    return len(values) > 1 and abs(values.mean()) <= _Z * values.std() / np.sqrt(len(values)) + 1e-9 * scale


def _scale(estimates: Array) -> float:
    return float(np.abs(np.nan_to_num(estimates)).max())


def has_effect(cell: Cell) -> bool:
    """Whether there is anything for a test to find: an effect, or else parameters that move the estimate off 0."""
    if cell.design.effect or not cell.design.parameter_names:
        return bool(cell.design.effect)
    estimates = _estimates(cell)
    return not _is_centred(estimates, _scale(estimates))


def _is_coefficient(value: float, estimates: Array, at_zero: Array) -> bool:
    """Whether setting a parameter to 0 takes the estimates to 0 or, if they are biased, that far towards it."""
    scale, shifts = _scale(estimates), estimates - at_zero
    if np.isfinite(shifts).sum() < 2 or _is_centred(shifts, scale):
        return False
    is_nearer = abs(np.nanmean(at_zero)) < abs(np.nanmean(estimates))
    return _is_centred(at_zero, scale) or (is_nearer and _is_centred(shifts - value, scale))


def null_of(cell_with: Callable[[Changes], Cell], key: str) -> Changes | None:
    """The change to a cell that makes the null true, if one is found. `key` is the one that is solved for."""
    cell = cell_with({})
    design = cell.design
    if key == "effect" or not design.parameter_names:
        return {"effect": 0}
    estimates = _estimates(cell)
    if design.effect:
        shifts = estimates - _estimates(cell_with({"effect": 0}))
        if _scale(shifts) > 1e-9 * _scale(estimates):
            return {"effect": 0}
    for name in sorted(design.parameter_names, key=lambda name: name != key):
        value = design.value_of(name)
        value = np.nan if value is None else value  # a function's own default
        if not isinstance(value, int | float) or value == 0:
            continue
        try:
            at_zero = _estimates(cell_with({name: 0}))
        except InputError:  # a count or a scale that cannot be 0
            continue
        if _is_coefficient(value, estimates, at_zero):
            return {name: 0}
    return None
