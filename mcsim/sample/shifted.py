"""The same samples with another true effect, without drawing or fitting them again."""

from functools import cached_property

import numpy as np

from mcsim.kernels.jit import Array
from mcsim.sample.controls import Projection
from mcsim.sample.memo import Memo
from mcsim.sample.sample import Sample

_SHARED = (
    *("regressors", "controls", "layout", "treatment", "G", "R", "streams", "error"),
    *("variance", "variance_needs_observations", "unmovable", "moving", "find_arms", "finer_labels", "instruments"),
)


class Shifted(Sample):
    """y + effect·x. The residuals are the same, and the estimate moves by the effect: a number, or (R)."""

    def __init__(self, base: Sample, effect: float | Array) -> None:
        self.base, self.effect = base, effect
        for name in _SHARED:
            setattr(self, name, getattr(base, name))
        self.null, self.memo = 0.0, Memo()

    @cached_property
    def y(self) -> Array:  # type: ignore[override]
        return self.base.y + self.effect * self.regressors.x

    @cached_property
    def fit(self) -> Projection:
        of_y, of_x = self.base.fit, self.regressors.fit
        return Projection(
            of_y.residuals + self.effect * of_x.residuals, of_y.coefficients + self.effect * of_x.coefficients
        )

    @cached_property
    def products(self) -> Array:
        products = np.multiply(self.regressors.z_products, self.effect, out=np.empty_like(self.base.products))
        products += self.base.products
        return products

    @cached_property
    def estimate(self) -> Array:
        return self.base.estimate + self.effect

    @cached_property
    def rounding(self) -> Array:
        return self.base.rounding

    @cached_property
    def score_squares(self) -> Array:
        return self.base.score_squares

    @property
    def hidden_squares(self) -> Array:
        return self.base.hidden_squares

    @property
    def deviations(self) -> Array:
        return self.base.deviations

    def _view(self, name: str) -> Sample:
        finer = getattr(self.base, name)
        return self if finer is self.base else self.memo.keep(name, lambda: Shifted(finer, self.effect))

    @property
    def by_period(self) -> Sample:
        return self._view("by_period")

    @property
    def observations(self) -> Sample:
        return self._view("observations")

    @property
    def influence_needs_observations(self) -> bool:
        return self.base.influence_needs_observations

    def influence_squares(self) -> Array:
        return self.base.memo.keep("influence", self.base.influence_squares)
