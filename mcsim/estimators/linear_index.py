"""The regressors of a model that is fitted by iteration, as an orthogonal basis.

The basis is made by Gram and Schmidt's method with the tested regressor last, so that its coefficient is the last
vector's, rescaled. Iterations are then well conditioned, and the same whatever a regressor's origin and units.
"""

from dataclasses import dataclass

import numpy as np

from mcsim.errors import InputError
from mcsim.kernels import linear_index as kernels
from mcsim.kernels.jit import Array
from mcsim.kernels.lanes import WIDTH
from mcsim.regression.basis import DOUBLE, LEAST, MARGIN, rounding_of
from mcsim.sample.layout import is_nested
from mcsim.sample.observations import Observations

MOST_EFFECTS = 300  # levels of fixed effects, each of which is a column here


def by_replication(variables: list[Array]) -> Array:
    """(R, k, ·) from k arrays (N, R) or (N, 1), as the kernels take them. R is 1 if all of them are fixed."""
    R, length = max(values.shape[1] for values in variables), -(-len(variables[0]) // WIDTH) * WIDTH
    memory = np.empty(R * len(variables) * length + 8)
    first = -memory.ctypes.data % 64 // 8  # so that no load straddles two cache lines
    columns = memory[first : first + len(memory) - 8].reshape(R, len(variables), length)
    for j, values in enumerate(variables):
        kernels.transpose_into(columns, j, np.require(values, np.float64, ["C", "W"]))
    return columns


def dummies_of(effects: list[Array]) -> list[Array]:
    """(N, 1) one for each level but the first."""
    return [1.0 * (codes == level)[:, None] for codes in effects for level in range(1, codes.max() + 1)]


def _relative_rounding(values: Array) -> float:
    """That of the way in which a variable is stored, which the first replication shows."""
    first = np.ascontiguousarray(values[:, 0])
    error = rounding_of(first[:, None])[0]
    return max(error / np.sqrt(first @ first / len(first)), DOUBLE) if error else DOUBLE


@dataclass(frozen=True, eq=False)
class IndexBasis:
    """X = QT with Q′Q = N·I, for X the constant, the effects' dummies, the controls and the tested regressor.

    The replications' axis has length 1 if X is the same in all. Collinear columns are zero in Q, with T_jj = 0.

    Attributes
    ----------
    columns : (R, k, ·)
        Q′, and then a further row for the outcome if that was asked for.
    triangle : (k, k, R)
        T, with a further row and column likewise.
    k : int
        The number of columns of X, collinear ones included.
    nested : int
        How many of the first columns span the fixed effects that are nested in clusters.
    """

    columns: Array
    triangle: Array
    k: int
    nested: int

    @property
    def lengths(self) -> Array:
        """(k or k + 1, R) the diagonal of T."""
        return np.einsum("jjr->jr", self.triangle)

    @property
    def is_independent(self) -> Array:
        """(k, R) which columns of X are not collinear."""
        return self.lengths[: self.k] > 0

    @property
    def outcome_unit(self) -> Array | float:
        """(R) the root mean square of the least-squares residuals, if the basis has the outcome; else 1."""
        return self.lengths[-1] if len(self.triangle) > self.k else 1.0

    @property
    def unit(self) -> Array:
        """(R) the change in the tested coefficient for a change of 1 in that of Q's last column."""
        return self.outcome_unit / self.lengths[self.k - 1]

    def coefficient(self, last: Array) -> Array:
        """(..., R) the tested coefficient, from that of Q's last column."""
        least_squares = self.triangle[-2, -1] / self.lengths[-2] if len(self.triangle) > self.k else 0.0
        return least_squares + last * self.unit

    def failures(self, data: Observations) -> dict[str, Array]:
        """The reasons for which there is no estimate, whatever the model."""
        return {
            "a variable is not finite": np.isnan(self.lengths).any(0),
            f"'{data.tested}' does not vary, or is collinear with the other regressors": ~self.is_independent[-1],
            "the regressors fit the outcome exactly": self.lengths[-1] == 0,
        }


def _effect_columns(data: Observations) -> tuple[list[Array], int]:
    """The constant and the dummies, and how many of the first span the effects that are nested in clusters."""
    nested = nested_effects(data)
    constant = [np.ones((data.N, 1))] if data.has_constant else []
    inner = constant + dummies_of([data.effects[name] for name in nested])
    outer = dummies_of([codes for name, codes in data.effects.items() if name not in nested])
    return inner + outer, len(inner) if nested else 0


def count_between(data: Observations, basis: IndexBasis) -> Array:
    """(R) how many columns of X, collinear ones aside, are constant within clusters."""
    X = (np.require(x, np.float64, ["C", "W"]) for x in (*_effect_columns(data)[0], *data.regressors.values()))
    is_between = np.broadcast_arrays(*(kernels.constant_in_clusters(x, data.bounds) for x in X))
    return np.broadcast_to((basis.is_independent & is_between).sum(0), data.R)


def basis_of(data: Observations, with_outcome: bool = False) -> IndexBasis:
    """For a linear model, ask for the outcome too: the basis then has its least-squares residuals, standardized."""
    effects, nested = _effect_columns(data)
    variables = [*data.regressors.values(), *([data.y] if with_outcome else [])]
    rounding = np.array([DOUBLE] * len(effects) + [_relative_rounding(values) for values in variables])
    columns, k = by_replication(effects + variables), len(effects) + len(data.regressors)
    triangles = kernels.gram_schmidt(columns, data.N, len(effects), rounding, MARGIN, LEAST)
    return IndexBasis(columns, np.moveaxis(triangles, 0, -1), k, nested)


def nested_effects(data: Observations) -> list[str]:
    """The sets of fixed effects whose levels each lie in one cluster."""
    return [name for name, codes in data.effects.items() if is_nested(codes, data.cluster)]


def count_columns(data: Observations) -> int:
    """k, collinear columns included."""
    return data.has_constant + sum(int(codes.max()) for codes in data.effects.values()) + len(data.regressors)


def effects_in_words(name: str) -> str:
    """A simulated sample does not know the name of the effects that it absorbs."""
    return "the fixed effects within clusters" if name == "absorbed" else f"the fixed effects of '{name}'"


def check_effects(data: Observations, estimator: str) -> None:
    """Refuse more fixed effects than can be estimated as dummies."""
    levels = {name: int(codes.max()) + 1 for name, codes in data.effects.items()}
    if sum(levels.values()) > MOST_EFFECTS:
        raise InputError(
            f"{estimator} estimates each fixed effect, and takes at most {MOST_EFFECTS}; this model has "
            f"{sum(levels.values()):,}. Leave out or coarsen {effects_in_words(max(levels, key=levels.__getitem__))}, "
            "or use ols."
        )


def check_correlation_model(data: Observations, estimator: str) -> None:
    """Refuse what leaves a model of the correlation within clusters without meaning."""
    if nested := nested_effects(data):
        raise InputError(
            f"{estimator} models what a cluster's observations share, and {effects_in_words(nested[0])} take all of "
            "that up. Leave them out, or use ols."
        )
    if data.is_weighted:
        raise InputError(
            f"{estimator} takes no weights: it weights the clusters itself, by their sizes and the correlation "
            "within them. Leave the weights out, or use ols, logit or poisson."
        )
    if data.N == data.G:
        raise InputError(
            f"Each cluster has one observation, so {estimator} has no correlation within clusters to estimate. "
            "Use the observations themselves, or ols, logit or poisson."
        )
    check_effects(data, estimator)
