"""The cross products within and between clusters, which are all that a random intercept needs of a sample.

Where a design has reduced each cluster to a few rows for least squares, those rows give them at a fraction of the cost.
"""

from dataclasses import dataclass

import numpy as np

from mcsim.estimators.draw import Draw
from mcsim.estimators.linear_index import MOST_EFFECTS, IndexBasis, by_replication, dummies_of
from mcsim.kernels.jit import Array
from mcsim.kernels.linear_index import gram_schmidt, within_and_between
from mcsim.kernels.reml import Strata
from mcsim.sample import Rows, Sample
from mcsim.sample.layout import is_nested
from mcsim.sample.observations import Observations

_LEAST_PART = 1e-3  # of a column that the others must leave, since reduced rows have half the digits of observations


def _strata(columns: Array, constant: Array, bounds: Array, cluster_sizes: Array) -> Strata:
    sizes, stratum, counts = np.unique(cluster_sizes, return_inverse=True, return_counts=True)
    products = within_and_between(columns, by_replication([constant])[0, 0], bounds, cluster_sizes, stratum + 1)
    return Strata(products, np.append(0.0, sizes), np.append(cluster_sizes.sum() - len(stratum), counts))


def strata_of_observations(columns: Array, bounds: Array) -> Strata:
    """From the columns (R, k + 1, ·) of [X y], which this centres in each cluster."""
    return _strata(columns, np.ones((bounds[-1], 1)), bounds, np.diff(bounds).astype(float))


def has_reduced_rows(sample: Sample) -> bool:
    """Whether a batch has the same few rows in each replication, and nothing that a random intercept would refuse.

    A batch of one cannot show that its rows are the same in others, so it does not count.
    """
    if sample.R == 1:
        return False
    layout, controls = sample.layout, sample.controls
    if layout.kind not in (Rows.CELLS, Rows.ROTATED) or layout.root.shape[1] > 1 or controls.absorbed:
        return False
    return (
        layout.N[0] > layout.G
        and controls.k <= MOST_EFFECTS
        and np.allclose(layout.root**2, layout.counts, 1e-12, 0)
        and np.allclose(layout.weight_squares, layout.counts, 1e-12, 0)
        and not any(is_nested(codes, layout.cluster) for codes in controls.dummies.values())
    )


@dataclass(frozen=True, eq=False)
class ReducedRows:
    """A batch as its least-squares rows. Its observations are drawn only for the tests that refit."""

    draw: Draw

    @property
    def observations(self) -> Observations:
        return self.draw.observations

    @property
    def G(self) -> int:
        return self.draw.sample.G

    @property
    def R(self) -> int:
        return self.draw.sample.R

    @property
    def used(self) -> Array:
        return np.ones((self.G, 1), bool)

    @property
    def footprint(self) -> int:
        """Roughly how many numbers a fit holds for each replication, with a share for the observations."""
        layout, columns = self.draw.sample.layout, self.draw.sample.controls.k + 2
        strata = len(np.unique(layout.sizes)) + 1
        return (2 * layout.C + int(layout.N[0]) // 4) * columns + (2 * strata + 10) * columns**2

    def replication(self, r: int) -> Observations:
        return self.observations.replication(r)

    def basis_and_strata(self) -> tuple[IndexBasis, Strata] | None:
        """None if, in some replication, a regressor or the outcome is close to a combination of the others."""
        sample = self.draw.sample
        layout, controls = sample.layout, sample.controls
        effects = [layout.root] if controls.has_constant else []
        effects += [dummy * layout.root for dummy in dummies_of(list(controls.dummies.values()))]
        regressors = [values for name, values in controls.columns.items() if name != "constant"]
        X = [*effects, *regressors, sample.regressors.x]

        def with_last_row(values: Array, last: Array | float = 0.0) -> Array:
            """One further row carries the outcome's variation within all the others."""
            return np.vstack([values, np.broadcast_to(last, values.shape[1])])

        y = with_last_row(np.broadcast_to(sample.y, (layout.C, sample.R)), np.sqrt(sample.hidden_squares.sum(0)))
        columns = by_replication([*map(with_last_row, X), y])
        triangles = gram_schmidt(columns, layout.C + 1, 0, np.zeros(len(X) + 1), 0.0, _LEAST_PART)
        basis = IndexBasis(columns, np.moveaxis(triangles, 0, -1), len(X), 0)
        if not (basis.lengths > 0).all():
            return None
        return basis, _strata(columns, with_last_row(layout.root), layout.bounds, layout.sizes[:, 0].copy())
