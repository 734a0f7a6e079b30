"""A linear combination of coefficients, as one coefficient of the same regression written another way.

For θ = Σ w_j β_j and a pivot p with w_p ≠ 0,

    Σ β_j x_j = θ · x_p / w_p + Σ_{j ≠ p} β_j · (x_j − (w_j / w_p) · x_p).

The fit is unchanged, so every test of one coefficient is a test of θ.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from mcsim.errors import InputError
from mcsim.expressions.factors import Factor
from mcsim.regression.terms import Part, Regressor
from mcsim.regression.tested import is_combination, weights_of

UNMOVABLE = "coef is a combination of coefficients, which can be 0 while the treatment has effects"


def _spread(values: Any) -> float:
    return (float(values.std()) or 1.0) if isinstance(values, np.ndarray) else 1.0


def with_combinations(
    names: Sequence[str],
    regressors: Mapping[str, Regressor],
    add: Callable[[Any, Any], Any] = np.add,
    multiply: Callable[[Any, Any], Any] = np.multiply,
    endogenous: str = "",
) -> dict[str, Regressor] | None:
    """Regressors with the same span, of which each of `names` is one; None if no name is a combination.

    `add` and `multiply` work on numbers and the regressors' values, which are arrays or the nodes of a graph.
    An `endogenous` regressor is the pivot only if no other can be, since the pivot is mixed into the others.
    """
    if not any(is_combination(name, regressors) for name in names):
        return None
    rows = [weights_of(name, regressors) for name in names]
    keys = list(dict.fromkeys(key for row in rows for key in row))
    W = np.array([[row.get(key, 0.0) for key in keys] for row in rows])  # (names, keys)
    if not np.isfinite(W).all():
        raise InputError("A weight in the combination is too large. Use a smaller one.", "coef")
    x = [regressors[key].values for key in keys]
    sizes = np.abs(W)  # of the weights before any cancel, which tells zero from rounding
    pivots: dict[int, str] = {}
    for i, name in enumerate(names):
        w = np.where(np.abs(W[i]) > 1e-12 * sizes[i], W[i], 0.0)
        free = [int(j) for j in np.flatnonzero(w) if j not in pivots]
        if not free:
            raise InputError(f"'{name}' is always 0, or follows from the other coefficients. Leave it out.", "coef")
        free = [j for j in free if keys[j] != endogenous] or free
        p = min(free, key=lambda j: _spread(x[j]) / abs(w[j]))  # so that no x_j is lost beside a far larger x_p
        x[p], W[:, p], sizes[:, p] = multiply(1 / w[p], x[p]), W[:, p] / w[p], sizes[:, p] / abs(w[p])
        for j in set(np.flatnonzero(w)) - {p}:
            x[j] = add(x[j], multiply(-w[j], x[p]))
            W[:, j] -= w[j] * W[:, p]
            sizes[:, j] += abs(w[j]) * sizes[:, p]
        pivots[p] = name
    others = {key: each for key, each in regressors.items() if key not in keys}
    others |= {key: Regressor(regressors[key].parts, x[j]) for j, key in enumerate(keys) if j not in pivots}
    return others | {name: Regressor((Part(Factor.column(name)),), x[p]) for p, name in pivots.items()}
