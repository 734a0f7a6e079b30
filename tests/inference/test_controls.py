"""Controls on the rows of triangular factors, whose zeros are left out."""

from dataclasses import replace

import numpy as np
import pytest

from mcsim.sample import Controls, Layout, Rows
from tests.helpers import PURE, draw

G, ROWS, R = 6, 7, 19


def _controls(seed, width, effects):
    """Zeros in all replications, in only the first, in all but the last, and in a whole row."""
    rng = np.random.default_rng(seed)
    C = G * ROWS
    counts = np.tile([4, 9, 0, 0, 0, 0, 0], G)[:, None]
    layout = Layout.unweighted(Rows.ROTATED, np.arange(G + 1) * ROWS, np.zeros(C, np.int64), 1, counts)
    X = rng.normal(size=(width, C, R)) * (rng.random((width, C, 1)) < 0.6)
    X[:, 2, 0] = X[:, 3, :-1] = X[:, 4] = X[:, -1] = 0
    columns = {"fixed": layout.root * rng.normal(size=(C, 1))} | {f"w{j}": X[j] for j in range(width)}
    controls = Controls(layout, columns, {"period": np.tile([0, 1, 1, 1, 1, 1, 1], G)})
    return replace(controls, groups=layout.bounds) if effects else controls


def _textbook_matrix(controls, r):
    root = controls.layout.root
    columns = [np.broadcast_to(column, (len(root), R))[:, r] for column in controls.columns.values()]
    return np.column_stack([root * np.eye(2)[controls.dummies["period"]], *columns])


@pytest.mark.parametrize("width", [1, 2, 5, 46, 47])
def test_the_matrix_and_its_products_are_whole(width):
    controls = _controls(width, width, effects=False)
    for r in 0, 7, R - 1:
        X = _textbook_matrix(controls, r)
        np.testing.assert_array_equal(controls.matrix(r).toarray(), X)
        by_cluster = X.reshape(G, ROWS, -1)
        np.testing.assert_allclose(controls.cluster_grams[..., r], by_cluster.swapaxes(1, 2) @ by_cluster, atol=1e-12)


@pytest.mark.parametrize("effects", [False, True])
@pytest.mark.parametrize("is_fixed", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_residuals_are_those_of_least_squares(seed, is_fixed, effects):
    controls = _controls(seed, 2 + 3 * seed, effects)
    root = controls.layout.root
    v = root * np.arange(len(root))[:, None] ** 0.5 if is_fixed else np.random.default_rng(9).normal(size=(G * ROWS, R))
    residuals = controls.fit(v).residuals
    for r in 0, 7, R - 1:
        X, y = _textbook_matrix(controls, r), v[:, 0 if is_fixed else r]
        if effects:
            X = np.column_stack([X, root * np.eye(G)[controls.layout.cluster]])
        np.testing.assert_allclose(residuals[:, r], y - X @ np.linalg.lstsq(X, y, rcond=None)[0], atol=1e-9)


def test_only_a_factors_triangle_is_kept():
    controls = draw(PURE | {"covariates": 10, "cluster_size": 40}).controls
    means, triangle = 11, 10 * 11 // 2
    assert len(controls.sparse.values) == PURE["G"] * (means + triangle)
