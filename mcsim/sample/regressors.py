"""The tested regressor, and all that depends on the regressors alone."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mcsim.kernels.jit import Array
from mcsim.kernels.linear import COLLINEAR, group_dots
from mcsim.sample.controls import Controls, Projection, inner, multiply, of_replication
from mcsim.sample.layout import Layout
from mcsim.sample.memo import Memo
from mcsim.sample.treatment import Treatment


def dot(a: Array, b: Array) -> Array:
    """(R) a′b for two variables (C, R)."""
    return group_dots(np.array([0, len(a)]), a, b)[0]


def without_large_mean(values: Array, root: Array, r: int = 0) -> Array:
    """The regressor less its mean, if in replication r that dwarfs its spread and would cost digits.

    This is all the conditioning that most simulated regressors need; see `regression/rules.py`. A dummy stays.
    """
    column, constant = of_replication(values, r), of_replication(root, r)
    with np.errstate(all="ignore"):
        if not (column @ constant) ** 2 > 0.999 * (column @ column) * (constant @ constant):
            return values
        if ((column == 0) | (column == constant)).all() and (column != constant).any():
            return values
        centred = values - root * (dot(root, values) / dot(root, root))
        return np.where(dot(centred, centred) > 1e-26 * dot(values, values), centred, 0.0)  # a constant leaves nothing


@dataclass(frozen=True, eq=False)
class Regressors:
    """The controls X and the tested regressor x.

    Tests work with [X z], where z is x net of the controls. It spans the same space, has the same last
    coefficient, and has k columns here.
    """

    controls: Controls
    x: Array  # (C, R)
    treatment: Treatment | None = None  # when x is a treatment dummy
    memo: Memo = field(default_factory=Memo, repr=False)

    @property
    def layout(self) -> Layout:
        return self.controls.layout

    @property
    def k(self) -> int:
        return self.controls.k + 1

    @cached_property
    def fit(self) -> Projection:
        """z, and the coefficients of x on the controls."""
        return self.controls.fit(self.x)

    @property
    def z(self) -> Array:
        return self.fit.residuals

    @cached_property
    def z_products(self) -> Array:
        """(G, k, R) [X z]_g′z_g."""
        return self.controls.products(self.z, self.z)

    @cached_property
    def zz(self) -> Array:
        """(R) z′z; nan where x is collinear with the controls."""
        zz = dot(self.z, self.z)
        return np.where(zz > COLLINEAR * dot(self.x, self.x), zz, np.nan)

    @cached_property
    def residual_df(self) -> Array:
        """(R) N less the number of coefficients, absorbed ones included; nan if none is left."""
        df = self.layout.N - self.controls.rank - 1
        return np.where(df > 0, df, np.nan)

    def solve(self, v: Array) -> Array:
        """(G, k, R) ([X z]′[X z])⁻¹v_g, for a v as wide as z or wider."""
        out = np.empty_like(v)
        inverse, on_controls = self.controls.inverse, v[:, :-1]
        if self.controls.k == 1:  # matmul would be slow
            np.multiply(inverse[0], on_controls, out=out[:, :-1])
        elif inverse.shape[-1] == 1:
            np.matmul(inverse[..., 0], on_controls, out=out[:, :-1])
        else:
            out[:, :-1] = multiply(inverse, on_controls)
        np.divide(v[:, -1], self.zz, out=out[:, -1])
        return out

    @cached_property
    def loadings(self) -> Array:
        """(G, k, R) z_g′[X z]_g·([X z]′[X z])⁻¹."""
        return self.solve(self.z_products)

    def times_grams(self, v: Array) -> Array:
        """(G, k, R) [X z]_g′[X z]_g·v_g by blocks, so that fixed controls need no k × k matrix a replication."""
        out = self.z_products * v[:, -1:]
        out[:, :-1] += multiply(self.controls.cluster_grams, v[:, :-1])
        out[:, -1] = inner(self.z_products, v)
        return out

    @cached_property
    def cluster_grams(self) -> Array:
        """(G, k, k, R) [X z]_g′[X z]_g."""
        out = np.empty((self.layout.G, self.k, self.k, self.z.shape[1]))
        out[:, :-1, :-1] = self.controls.cluster_grams
        out[:, -1] = out[:, :, -1] = self.z_products
        return out

    @cached_property
    def inverse(self) -> Array:
        """(k, k, R) ([X z]′[X z])⁻¹."""
        out = np.zeros((self.k, self.k, len(self.zz)))
        out[:-1, :-1], out[-1, -1] = self.controls.inverse, 1 / self.zz
        return out

    @cached_property
    def observed(self) -> "Regressors":
        """The same regressors, one row an observation, when our rows are cells."""
        layout, row = self.layout.observed
        x = (self.x / self.layout.root)[row] * layout.root
        return Regressors(self.controls.on_rows(layout, row), x, self.treatment)
