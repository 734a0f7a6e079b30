"""A batch of samples, and their least-squares fit."""

import copy
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcsim.kernels.jit import Array
from mcsim.kernels.linear import less_product, score_squares
from mcsim.sample.controls import Projection
from mcsim.sample.layout import Rows
from mcsim.sample.memo import Memo
from mcsim.sample.moving import Arms, Moving
from mcsim.sample.regressors import Regressors, dot
from mcsim.sample.streams import Streams


class Failure(NamedTuple):
    """What went wrong in a user's function or equations."""

    replication: int
    message: str


def _less(start: Array, coefficient: Array | float, slope: Array) -> Array:
    """start − coefficient·slope, in one pass over memory."""
    rows = less_product(
        start.reshape(-1, start.shape[-1]), np.atleast_1d(coefficient).astype(float), slope.reshape(-1, slope.shape[-1])
    )
    return rows.reshape(*start.shape[:-1], -1)


class Sample:
    """R regressions of y on the same rows, to test that x's coefficient is `null`.

    Here a row is an observation. Subclasses with fewer rows override the members from `hidden_squares` on,
    which supply what their rows leave out.
    """

    may_fit_exactly = False  # even though its rows are not observations
    variance_needs_observations = False
    rows_are_drawn = False  # whether other replications may have other clusters, periods and observations
    unmovable = ""  # why the treatment cannot be given to other clusters, if there is a reason of the design's own
    moving: Moving | None = None  # if more than x and the ever-treated dummy is made from the treatment
    find_arms: Callable[[], Arms | None] | None = None  # if the design may have several; see `arms`
    cache_tag = ""  # added to every test's store key, where earlier releases fitted such samples wrongly
    originals: Mapping[str, Array] | None = None  # a custom design's outcome and regressors, as it gave them
    finer_labels: tuple[str, ...] = ()  # columns that only the layout of `observations` has
    instruments: dict[str, Array] | None = None  # (C, R) for x, weighted, if these rows can carry them
    error: Failure | None = None  # the first replication whose data are not finite, and where

    def __init__(
        self, regressors: Regressors, y: Array, streams: Streams, variance: Callable[[Array], Array] | None = None
    ) -> None:
        """y is (C, R). Where the errors' law is known, `variance` gives Var(a′y) (R) for any a (C, R)."""
        self.regressors, self.y, self.streams, self.variance = regressors, y, streams, variance
        self.controls, self.layout = regressors.controls, regressors.layout
        self.treatment, self.G, self.R = regressors.treatment, self.layout.G, streams.count
        self.null = 0.0
        self.memo = Memo()

    def with_null(self, null: float) -> "Sample":
        """The same samples and fit, for another hypothesis."""
        self.score_squares  # noqa: B018, so that the fit is made once, and the copy shares it
        other = copy.copy(self)
        other.null, other.memo = null, Memo()
        return other

    def as_rows(self, finer: "Sample") -> "Sample":
        """One of our finer views, such as `observations`, with our null."""
        return finer if finer.null == self.null else self.memo.keep(id(finer), lambda: finer.with_null(self.null))

    @cached_property
    def arms(self) -> Arms | None:
        """The other arms of a trial, which randomization inference leaves alone."""
        return self.find_arms() if self.find_arms else None

    @cached_property
    def fit(self) -> Projection:
        """ỹ, which is y net of the controls, and its coefficients on them."""
        return self.controls.fit(self.y)

    @cached_property
    def products(self) -> Array:
        """(G, k, R) [X z]_g′ỹ_g."""
        return self.controls.products(self.regressors.z, self.fit.residuals)

    @cached_property
    def estimate(self) -> Array:
        """(R) β̂; nan where it is not identified."""
        return self.products[:, -1].sum(0) / self.regressors.zz

    def residuals(self, coefficient: Array | float) -> Array:
        """(C, R) residuals with x's coefficient held at the null, say, or at the estimate."""
        if isinstance(coefficient, float) and coefficient == 0 and self.fit.residuals.shape[1] == self.R:
            return self.fit.residuals
        return _less(self.fit.residuals, coefficient, self.regressors.z)

    def scores(self, coefficient: Array | float) -> Array:
        """(G, k, R) [X z]_g′r_g for those residuals r."""
        if isinstance(coefficient, float) and coefficient == 0:
            return self.products
        if coefficient is self.estimate:
            return self._scores_at_estimate
        return _less(self.products, coefficient, self.regressors.z_products)

    @cached_property
    def _scores_at_estimate(self) -> Array:
        return _less(self.products, self.estimate, self.regressors.z_products)

    @cached_property
    def rounding(self) -> Array:
        """(R) the size below which a sum of squared scores is nothing but rounding error."""
        floor = 1e-20 * (self.estimate * self.regressors.zz) ** 2
        if self.may_fit_exactly or self.layout.kind in (Rows.OBSERVATIONS, Rows.MERGED):  # y may be discrete
            floor = floor + 1e-26 * self.regressors.zz * dot(self.y, self.y)
        return floor

    @cached_property
    def score_squares(self) -> Array:
        """(R) Σ_g (z_g′û_g)²; nan where that is zero."""
        squares = score_squares(self.products, self.regressors.z_products, self.estimate)
        return np.where(squares > self.rounding, squares, np.nan)

    @property
    def raw_t(self) -> Array:
        """(R) the cluster-robust t statistic without its small-sample factor."""
        return (self.estimate - self.null) * self.regressors.zz / np.sqrt(self.score_squares)

    @property
    def hidden_squares(self) -> Array:
        """(C, R) the part of the residual sum of squares that lies within the rows."""
        return np.zeros((self.layout.C, 1))

    @property
    def deviations(self) -> Array:
        """Each observation less the mean of its cell, as `draw_deviations` arranges them."""
        return np.zeros(((self.R + 15) // 16, 0, 16), np.float32)

    @property
    def by_period(self) -> "Sample":
        """The same samples with no row that spans several periods."""
        return self

    @property
    def observations(self) -> "Sample":
        """The same samples with one row an observation."""
        return self

    @property
    def influence_needs_observations(self) -> bool:
        return False

    def influence_squares(self) -> Array:
        """(R) Σ_i (z_i·û_i)² over the observations."""
        squares = self.residuals(self.estimate) ** 2 + self.hidden_squares
        return dot(self.regressors.z**2 / self.layout.counts, squares)
