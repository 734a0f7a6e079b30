"""Each cluster's cross products: all that two-stage least squares and its tests need of a sample."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mcsim import limits
from mcsim.errors import InputError
from mcsim.estimators.base import cluster_factor
from mcsim.kernels.jit import Array
from mcsim.kernels.linear import group_dots
from mcsim.sample import Controls
from mcsim.sample.controls import diagonal
from mcsim.sample.matrices import generalized_inverse, leave_out_inverses
from mcsim.sample.regressors import dot

Z, X, Y = slice(0, -2), -2, -1  # where the instruments, the endogenous regressor and the outcome are in V = [Z x y]


def _times(matrices: Array, products: Array) -> Array:
    """(G, k, m, R) from (G or 1, k, k, R) and (G, k, m, R). Matrices that all replications share go to BLAS."""
    G, k, m, R = products.shape
    if matrices.shape[-1] == 1 and k > 1:
        return (matrices[..., 0] @ products.reshape(G, k, m * R)).reshape(G, k, m, R)
    return np.einsum("gijr,gjmr->gimr", matrices, products)


@dataclass(frozen=True, eq=False)
class Totals:
    """What the estimate needs of R samples, for the m = q + 2 variables V = [Z x y] net of the k controls W.

    Attributes
    ----------
    VV : (m, m, R)
        V′V.
    scale : (m, R)
        The variables' sums of squares before W was taken out, beside which a remainder is only rounding error.
    on_tested : (m, R), optional
        If the tested regressor is the last of W, each variable's coefficient on it; nan if it is collinear.
    """

    VV: Array
    scale: Array
    on_tested: Array | None

    @cached_property
    def ZZ_inverse(self) -> Array:
        """(q, q, R) (Z′Z)⁻¹, with zeros for each instrument that W and the earlier ones explain."""
        return generalized_inverse(np.ascontiguousarray(self.VV[Z, Z]), np.ascontiguousarray(self.scale[Z]))

    @cached_property
    def is_independent(self) -> Array:
        """(q, R) the instruments that are not collinear."""
        return diagonal(self.ZZ_inverse) > 0

    @cached_property
    def ZZ_root(self) -> Array:
        """(q, q, R) L with LL′ = (Z′Z)⁻¹, so that the columns of ZL are orthonormal, or zero if they are not kept."""
        is_independent = self.is_independent.T[:, None]
        root = (
            np.linalg.cholesky(self.ZZ_inverse.T + np.eye(len(self.is_independent)) * ~is_independent) * is_independent
        )
        return np.ascontiguousarray(root.transpose(1, 2, 0))

    def rotated(self, products: Array) -> Array:
        """(G, q, R) products with the orthonormal instruments, from those with Z."""
        return np.einsum("ijr,gir->gjr", self.ZZ_root, products)


@dataclass(frozen=True, eq=False)
class CrossProducts:
    """R samples of G clusters, for the m = q + 2 variables V = [Z x y] net of the k controls W.

    Fixed effects that are nested in clusters are absorbed, and are not among the k. An axis of replications has
    length 1 where the values are the same in all.

    Attributes
    ----------
    totals : Totals
        The sums over all clusters.
    VV : (G, m, m, R)
        V_g′V_g.
    WV : (G, k, m, R)
        W_g′V_g, which sum to zero.
    WW : function
        Gives W_g′W_g (G, k, k, R), which only leaving out and resampling need.
    WW_inverse : (k, k, R)
        (W′W)⁻¹, with zeros for collinear controls.
    W_scale : function
        Gives the controls' sums of squares (k, R) before anything was absorbed.
    sizes : (G, R)
        The observations in each cluster.
    absorbed : (G, R)
        The fixed effects that are absorbed in each cluster.
    nested : int
        How many of the k controls are further fixed effects nested in clusters.
    instruments : tuple of str
        The names of Z's columns.
    """

    totals: Totals
    VV: Array
    WV: Array
    WW: Callable[[], Array]
    WW_inverse: Array
    W_scale: Callable[[], Array]
    sizes: Array
    absorbed: Array
    nested: int
    instruments: tuple[str, ...]

    @property
    def G(self) -> int:
        return len(self.VV)

    @property
    def R(self) -> int:
        return self.VV.shape[-1]

    @property
    def k(self) -> int:
        return len(self.WW_inverse)

    @property
    def size(self) -> int:
        """How many numbers one replication holds."""
        return (self.VV.size + self.WV.size) // self.R + self.k**2

    @property
    def used(self) -> Array:
        """(G, 1) which clusters count. Here all do."""
        return np.ones((self.G, 1), bool)

    @property
    def tests_a_control(self) -> bool:
        return self.totals.on_tested is not None

    @cached_property
    def loadings(self) -> Array:
        """(G, k, q, R) (W′W)⁻¹W_g′Z_g, by which a bootstrap's refitted controls change cluster g's scores."""
        return _times(self.WW_inverse[None], self.WV[:, :, Z])

    def factor(self, regressors: Array | int, count_nested: bool = True) -> Array:
        """(R) G/(G − 1)·(N − 1)/(N − k), for a regression on the controls and that many further regressors."""
        N, absorbed = self.sizes.sum(0), self.absorbed.sum(0)
        k = absorbed + (diagonal(self.WW_inverse) > 0).sum(0) + regressors
        if not count_nested and absorbed.any():  # one of them stands for the constant
            k = np.where(k < N, k - absorbed - self.nested + 1, k)
        return cluster_factor(self.G, N, k)

    def replication(self, r: int) -> "CrossProducts":
        """The r-th sample, as a batch of one."""

        def one(values: Array) -> Array:
            return np.ascontiguousarray(values[..., [min(r, values.shape[-1] - 1)]])

        on_tested = self.totals.on_tested
        return replace(
            self,
            totals=Totals(one(self.totals.VV), one(self.totals.scale), None if on_tested is None else one(on_tested)),
            WW=lambda: one(self.WW()),
            W_scale=lambda: one(self.W_scale()),
            VV=one(self.VV),
            WV=one(self.WV),
            WW_inverse=one(self.WW_inverse),
            sizes=one(self.sizes),
            absorbed=one(self.absorbed),
        )

    @cached_property
    def _grams(self) -> tuple[Array, Array]:
        """W_g′W_g, and the scale by which a control is judged collinear. One that is so already stays out."""
        if (numbers := self.G * self.k**2) > limits.MOMENTS:
            raise InputError(
                f"Leaving out or resampling clusters needs G·k² = {numbers:,} numbers, past the limit of "
                f"{limits.MOMENTS:,}. Use fewer fixed effects that cut across clusters, or another test."
            )
        return self.WW(), np.where(diagonal(self.WW_inverse) > 0, self.W_scale(), np.inf)

    def _on_tested(self, changes: Array, is_identified: Array) -> Array | None:
        """For other samples, given by how much (m, n, R) the coefficients on the last control change in each."""
        if self.totals.on_tested is None:
            return None
        return np.where(is_identified, self.totals.on_tested[:, None] + changes, np.nan).reshape(len(changes), -1)

    def without_each_cluster(self) -> Totals:
        """G·R samples, by cluster and then by replication.

        Without cluster g, W′V is −W_g′V_g, so V has the coefficients Γ = −(W′W − W_g′W_g)⁻¹W_g′V_g on the controls.
        """
        WW, scale = self._grams
        inverses = leave_out_inverses(WW, WW.sum(0), scale)
        Gamma = -_times(inverses, self.WV)
        VV = self.totals.VV - self.VV + np.einsum("gkar,gkbr->gabr", self.WV, Gamma)
        m = len(self.totals.VV)
        on_tested = self._on_tested(Gamma[:, -1].swapaxes(0, 1), inverses[:, -1, -1] > 0) if self.k else None
        return Totals(np.moveaxis(VV, 0, 2).reshape(m, m, -1), np.tile(self.totals.scale, self.G), on_tested)

    def resamples(self, clusters: Array) -> Iterator["CrossProducts"]:
        """For a batch of one: a sample for each row of `clusters` (B, n), all in one batch.

        In a resample V has coefficients Γ on the controls, and the products are those of V − WΓ.
        """
        WW, scale = self._grams
        B, draws = len(clusters), np.arange(len(clusters))
        counts = np.zeros((self.G, B))
        np.add.at(counts, (clusters.T, draws), 1)
        inverse = generalized_inverse(np.tensordot(WW[..., 0], counts, (0, 0)), scale)
        Gamma = np.einsum("ijb,jmb->imb", inverse, np.tensordot(self.WV[..., 0], counts, (0, 0)))
        WV = self.WV - np.tensordot(WW[..., 0], Gamma, 1)
        VV = self.VV - np.einsum("gki,kjb->gijb", self.WV[..., 0], Gamma) - np.einsum("kib,gkjb->gijb", Gamma, WV)

        def listed(values: Array) -> Array:
            """From (G, ..., B or 1) to (n, ..., B)."""
            chosen = np.broadcast_to(values, (*values.shape[:-1], B))[clusters.T, ..., draws]
            return np.ascontiguousarray(np.moveaxis(chosen, 1, -1))

        VV = listed(VV)
        on_tested = self._on_tested(Gamma[-1][..., None], inverse[-1, -1, :, None] > 0) if self.k else None
        yield replace(
            self,
            totals=Totals(VV.sum(0), np.repeat(self.totals.scale, B, axis=1), on_tested),
            VV=VV,
            WV=listed(WV),
            WW=lambda: listed(WW),
            WW_inverse=inverse,
            sizes=listed(self.sizes),
            absorbed=listed(self.absorbed),
        )


def cross_products(
    controls: Controls,
    instruments: Mapping[str, Array],
    x: Array,
    y: Array,
    tests_a_control: bool = False,
    hidden_squares: Array | float = 0.0,
) -> CrossProducts:
    """From variables (C, R) or (C, 1) on the controls' rows, which are weighted.

    With `tests_a_control`, the tested coefficient is that of the last control and not x's. `hidden_squares`
    (G, R) is the part of each cluster's y′y that the rows leave out, which is orthogonal to all else.
    """
    layout, columns = controls.layout, [*instruments.values(), x, y]
    if (numbers := layout.G * len(columns) * (len(columns) + controls.k)) > limits.MOMENTS:
        raise InputError(
            f"The cross products of {len(instruments):,} instruments in {layout.G:,} clusters are {numbers:,} numbers, "
            f"past the limit of {limits.MOMENTS:,}. Use fewer instruments or controls.",
            "formula",
        )
    fits = [controls.fit(column) for column in columns]
    m, R = len(columns), max(fit.residuals.shape[1] for fit in fits)
    squares = [dot(column, column) for column in columns]
    V = [fit.residuals for fit in fits]
    VV, WV = np.empty((layout.G, m, m, R)), np.empty((layout.G, controls.k, m, R))
    for i in range(m):
        products = controls.products(V[i], V[i])
        WV[:, :, i], VV[:, i, i] = products[:, :-1], products[:, -1]
        for j in range(i):
            VV[:, i, j] = VV[:, j, i] = group_dots(layout.bounds, V[i], V[j])
    VV[:, Y, Y] += hidden_squares

    def stacked(rows: list[Array]) -> Array:
        return np.stack([np.broadcast_to(row, R) for row in rows])

    on_tested = None
    if tests_a_control:
        on_tested = np.where(controls.is_independent[-1], stacked([fit.coefficients[-1] for fit in fits]), np.nan)
    return CrossProducts(
        totals=Totals(VV.sum(0), stacked(squares), on_tested),
        VV=VV,
        WV=WV,
        WW=lambda: controls.cluster_grams,
        WW_inverse=controls.inverse,
        W_scale=lambda: controls.cluster_squares.sum(0),
        sizes=layout.sizes,
        absorbed=np.diff(np.searchsorted(controls.groups[:-1], layout.bounds))[:, None],
        nested=controls.nested_rank - controls.absorbed,
        instruments=tuple(instruments),
    )
