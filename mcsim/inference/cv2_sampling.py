"""CV2 for sampling weights, where the working model is that the unweighted errors have equal variances.

With H = X(X′WX)⁻¹X′W, a cluster's residuals are multiplied by the inverse root of B = (I − H)_g(I − H)_g′. B is the
identity outside the span of X_g and W_g·X_g, so the root is taken inside that span. This is clubSandwich's default.
"""

import numpy as np

from mcsim import limits
from mcsim.inference.satterthwaite import Covariances
from mcsim.kernels.jit import Array
from mcsim.sample import Regressors
from mcsim.sample.controls import of_replication
from mcsim.sample.layout import codes_of

_MOST_EFFECTS = 200  # absorbed in one cluster


def sampling_refusal(regressors: Regressors) -> str | None:
    layout, controls = regressors.layout, regressors.controls
    if controls.absorbed and np.diff(np.searchsorted(controls.groups, layout.bounds)).max() > _MOST_EFFECTS:
        return f"with sampling weights, a cluster can have at most {_MOST_EFFECTS} fixed effects of its own"
    if layout.C * regressors.k > 2 * limits.MOMENTS:
        return f"with sampling weights it needs N·k = {layout.C * regressors.k:,} numbers, which is too many"
    return None


def _unweighted(regressors: Regressors, r: int) -> Array:
    """(N, k) [X z], net of the absorbed effects."""
    controls, root = regressors.controls, of_replication(regressors.layout.root, r)
    X = np.column_stack([controls.matrix(r).toarray(), of_replication(regressors.z, r)]) / root[:, None]
    if controls.absorbed:
        X[:, :-1] -= (of_replication(controls.group_sums, r) / of_replication(controls.group_weights, r)[:, None])[
            codes_of(controls.groups)
        ]
    return X


def _span(columns: Array) -> Array:
    """An orthonormal basis that covers the columns."""
    return np.linalg.qr(columns[:, columns.any(0)]).Q


def _adjusted(X: Array, D: Array, w: Array, inverse: Array, middle: Array, directions: Array) -> Array:
    """(N_g, q) B^(−½)·W·X·Q⁻¹·C′ for one cluster, whose own fixed effects D have D′WD = I. `middle` is X′W²X."""
    F = np.column_stack([X @ inverse, D])  # H_g = F·[X D]′W
    weighted = w[:, None] * np.column_stack([X, D])
    squares = weighted.T @ weighted
    squares[: X.shape[1], : X.shape[1]] = middle
    Z = _span(np.column_stack([X, D, weighted]))
    F, crossed = Z.T @ F, Z.T @ F @ (weighted.T @ Z)
    values, vectors = np.linalg.eigh(np.eye(Z.shape[1]) - crossed - crossed.T + F @ squares @ F.T)
    root = vectors * np.where(values > 1e-9, np.maximum(values, 1e-9) ** -0.5, 0) @ vectors.T
    return Z @ (root @ (Z.T @ (w[:, None] * (X @ (inverse @ directions.T)))))


def _one_replication(regressors: Regressors, directions: Array, r: int) -> tuple[Array, Covariances]:
    layout = regressors.layout
    controls = regressors.controls
    inverse = np.nan_to_num(of_replication(regressors.inverse, r))
    X = _unweighted(regressors, r)
    w = of_replication(layout.root, r) ** 2
    effect = codes_of(controls.groups)
    middle, (q, k) = X.T @ (w[:, None] ** 2 * X), directions.shape
    loads, squares = np.empty((layout.C, q)), np.empty((layout.G, q, q))
    A, P = np.empty((2, layout.G, q, k))
    for g, rows in enumerate(map(slice, layout.bounds[:-1], layout.bounds[1:])):
        D = 1.0 * (effect[rows, None] == np.unique(effect[rows])) if controls.absorbed else X[rows, :0]
        D /= np.sqrt(w[rows] @ D)
        a = _adjusted(X[rows], D, w[rows], inverse, middle, directions)
        local = a - w[rows, None] * (D @ (D.T @ a))  # (I − H)_g′a is this, less W·X·P′ over all the clusters
        loads[rows] = a / np.sqrt(w[rows, None])
        squares[g] = local.T @ local
        P[g] = a.T @ X[rows] @ inverse
        A[g] = P[g] @ middle / 2 - (w[rows, None] * local).T @ X[rows]
    return loads, Covariances(squares, A, P)


def sampling_adjustment(regressors: Regressors, directions: Array) -> tuple[Array, Covariances]:
    """For restrictions (q, k, R) and rows that are observations: what multiplies each row's residual in its
    cluster's adjusted scores (N, q, R), and the covariances of those."""
    found = [
        _one_replication(regressors, np.nan_to_num(of_replication(directions, r)), r) for r in range(len(regressors.zz))
    ]
    covariances = Covariances(*map(np.stack, zip(*(each for _, each in found), strict=True)))
    return np.stack([loads for loads, _ in found], -1), covariances
