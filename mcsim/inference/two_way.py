"""Clusters in two dimensions: V = V_G + V_H − V_I, where I are their intersections.

Cameron, Gelbach and Miller, "Robust Inference with Multiway Clustering"; MacKinnon, Nielsen and Webb, "Wild
Bootstrap and Asymptotic Inference with Multiway Clustering" and "Jackknife Inference with Two-Way Clustering".
"""

from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import PrivateAttr

from mcsim import limits
from mcsim.inference.base import Outcome, Sided
from mcsim.inference.bootstrap import Wild
from mcsim.inference.jackknife import absorbed_tag, cv3_se
from mcsim.inference.student import ChoosesFactor, factor_for_coefficients
from mcsim.inference.wild_groups import Scheme, Variance, add_variances, bootstrap_groups, footprint_of
from mcsim.kernels.blocks import ABOVE, BELOW, DRAWN, EQUAL_TAIL, TIED
from mcsim.kernels.jit import Array
from mcsim.sample import Controls, Sample
from mcsim.sample.labels import Groups, intersections, labels_of, reclustered, splits_rows, view_by
from mcsim.sample.layout import is_nested


def nested_in_either(sample: Sample, second: Groups) -> int:
    """How many of the coefficients are of fixed effects that are nested in the clusters of either dimension."""
    controls, layout = sample.controls, sample.layout
    rows = layout.root[:, 0] > 0
    nested = {
        name: codes
        for name, codes in controls.dummies.items()
        if any(is_nested(codes[rows], clusters[rows]) for clusters in (layout.cluster, second.codes))
    }
    return int(Controls(layout, dummies=nested, groups=controls.groups).rank[0]) if nested else controls.absorbed


class TakesSecond(ChoosesFactor):
    """A CV1 test that clusters by a second dimension too, once `with_second` has named one."""

    _second: str = PrivateAttr("")

    def with_second(self, name: str | None) -> Self:
        """This test, for a design whose second dimension is that column."""
        test = self.model_copy()
        test._second = name or ""
        return test

    @property
    def columns(self) -> tuple[str, ...]:
        return (self._second,) if self._second else ()

    def view(self, sample: Sample) -> Sample:
        return view_by(sample, self._second) if self._second else super().view(sample)

    def needs_observations(self, sample: Sample) -> bool:
        return bool(self._second) and splits_rows(sample, self._second)

    def refusal(self, sample: Sample) -> str | None:
        if self._second and labels_of(sample.layout, self._second).count < 2:
            return f"{self._second} has a single value"
        return super().refusal(sample)

    def terms(self, sample: Sample) -> list[Variance]:
        """The first dimension, the second, and their intersections, each with its sign and its own G/(G − 1)."""
        layout = sample.layout
        groups = Groups(layout.cluster, layout.G), labels_of(layout, self._second), intersections(layout, self._second)
        return [
            Variance(each, sign if self.factor == "none" else sign * each.count / (each.count - 1))
            for each, sign in zip(groups, (1, 1, -1), strict=True)
        ]

    def common_factor(self, sample: Sample) -> Array:
        """(R) the part of the small-sample factor that the three terms share: (N − 1)/(N − k), or 1."""
        nested = 0 if self.count_nested else nested_in_either(sample, labels_of(sample.layout, self._second))
        return factor_for_coefficients(sample, nested, self.factor)


class TwoWay(TakesSecond, Sided):
    """A test of one coefficient that cannot do without the second dimension."""

    max_se: bool = False
    """Use the largest of the two-way and the two one-way standard errors."""

    @property
    def columns(self) -> tuple[str, ...]:
        return (self._second,)

    def cv1_spread(self, sample: Sample) -> Array:
        """z′z times the standard error, without its factor for N and k."""
        scores = sample.regressors.z * sample.residuals(sample.estimate)
        squares = [term.factor * ((term.groups.adder @ scores) ** 2).sum(0) for term in self.terms(sample)]
        variance = add_variances(squares, self.max_se)
        return np.sqrt(np.where(variance > sample.rounding, variance, np.nan))


class TwoWayT(TwoWay):
    """Against t(min(G, H) − 1). It is undefined where V is not positive."""

    names: ClassVar[tuple[str, ...]] = ("t_twoway",)

    variance: Literal["cv1", "cv3"] = "cv1"

    def cache_tag(self, sample: Sample) -> str:
        return super().cache_tag(sample) + (absorbed_tag(sample) if self.variance == "cv3" else "")

    def footprint(self, sample: Sample) -> int:
        k = sample.regressors.k + sample.controls.absorbed
        return intersections(sample.layout, self._second).count * k**2 if self.variance == "cv3" else 0

    def refusal(self, sample: Sample) -> str | None:
        if (numbers := self.footprint(sample)) > limits.MOMENTS:
            return f"its jackknife needs {numbers:,} numbers, past the limit of {limits.MOMENTS:,}; use variance cv1"
        return super().refusal(sample)

    def run(self, sample: Sample, cutoff: float = 1.0) -> Outcome:
        first, second, both = (term.groups for term in self.terms(sample))
        if self.variance == "cv1":
            se = self.cv1_spread(sample) * np.sqrt(self.common_factor(sample)) / sample.regressors.zz
        else:
            views = sample, reclustered(sample, second), reclustered(sample, both)
            V_G, V_H, V_I = (np.nan_to_num(cv3_se(view, 0.0)) ** 2 for view in views)
            se = np.sqrt(add_variances([V_G, V_H, -V_I], self.max_se))
        return self.against_t(sample, se, min(first.count, second.count) - 1.0, cutoff)


class WildTwoWay(Wild, TwoWay):
    """The two-way CV1 statistic against its restricted wild bootstrap. Draws where V is not positive are left out."""

    names: ClassVar[tuple[str, ...]] = ("wcr_twoway",)
    is_inverted: ClassVar[bool] = True

    draw_by: Literal["fewer", "first", "second", "both"] = "fewer"
    """Whose weights: the dimension with fewer clusters, the first, the second, or their intersections."""

    def units(self, sample: Sample) -> Groups:
        first, second, both = (term.groups for term in self.terms(sample))
        fewer = second if second.count < first.count else first
        return {"fewer": fewer, "first": first, "second": second, "both": both}[self.draw_by]

    def weighted_units(self, sample: Sample) -> int:
        return self.units(sample).count

    def footprint(self, sample: Sample) -> int:
        return footprint_of(sample, Scheme(self.units(sample), self.terms(sample)))

    def run(self, sample: Sample, cutoff: float = 1.0, keep: bool = False) -> Outcome:
        spread = self.cv1_spread(sample)
        root = np.sqrt(self.common_factor(sample))
        zz = sample.regressors.zz
        actual = (sample.estimate - sample.null) * zz / spread
        residuals = sample.residuals(sample.null)
        plan = self.plan(sample, "wild two-way", cutoff, self.tail)
        resampled = self.allocate_resampled(sample, keep)
        scheme = Scheme(self.units(sample), self.terms(sample), self.max_se)
        tallies = bootstrap_groups(sample, [sample.regressors.z], residuals, scheme, actual, plan, resampled)
        above, below, tied = tallies[:, ABOVE], tallies[:, BELOW], tallies[:, TIED]
        usable = above + below + tied
        count, tied = (2 * np.minimum(above, below), 2 * tied) if self.tail == EQUAL_TAIL else (above, tied)
        p = count / np.where(usable > 0, usable, np.nan)
        return Outcome(
            p,
            actual / root,
            spread * root / zz,
            p_other=np.minimum(p + tied / np.maximum(usable, 1), 1),
            draws=usable,
            resampled=resampled / root[:, None],
            diagnostics={"left_out": tallies[:, DRAWN] - usable},
        )

    def reference(self, outcome: Outcome) -> str:
        assert outcome.draws is not None
        left_out = outcome.diagnostics["left_out"][0]
        return f"{outcome.draws[0]:,} draws, {left_out:,} left out" if left_out else super().reference(outcome)
