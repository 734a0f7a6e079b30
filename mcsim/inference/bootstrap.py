"""What the resampling tests share: their options, and the way from tallies to P values."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from mcsim.config.schema import Bootstraps
from mcsim.estimators.fitted import Fitted
from mcsim.inference.base import Outcome, Sided, Test
from mcsim.kernels import weights
from mcsim.kernels.blocks import ABOVE, BELOW, DRAWN, EQUAL_TAIL, SYMMETRIC, TIED, Bounds, Plan
from mcsim.kernels.jit import Array
from mcsim.sample import Sample, Streams

_KINDS = {"rademacher": weights.RADEMACHER, "webb": weights.WEBB, "mammen": weights.MAMMEN, "normal": weights.NORMAL}


def most_exceedances(cutoff: float, B: int) -> int:
    """The largest count that still gives P ≤ cutoff. Past it a test can stop drawing."""
    return int(cutoff * B + 1e-6)


class Resampling(Test):
    """A test that draws random numbers.

    This class is how the rest of mcsim knows one: `infer` counts the seed and the draws as used, and `audit` gives it
    fewer draws. `run` and `on_fit` take a further argument, `keep`, which asks for the draws' statistics.
    """

    bootstraps: Bootstraps = 399
    """How many draws; the study's, unless given here."""

    @property
    def reads_sample(self) -> bool:
        return type(self).run is not Resampling.run

    def run(self, sample: Sample, cutoff: float = 1.0, keep: bool = False) -> Outcome:
        """With `keep` and no cutoff, the outcome holds the resampled statistics too."""
        raise NotImplementedError

    def on_fit(self, fitted: Fitted, null: Array, cutoff: float = 1.0, keep: bool = False) -> Outcome:
        raise NotImplementedError

    def planned_draws(self, sample: Sample) -> int:
        return self.bootstraps

    def kind(self, sample: Sample) -> int:
        """Of the wild weights, for the tests that have them."""
        return weights.RADEMACHER

    def plan(self, sample: Sample, purpose: str, cutoff: float, tail: int) -> Plan:
        B, streams = self.planned_draws(sample), sample.streams
        return Plan(B, most_exceedances(cutoff, B), tail, self.kind(sample), streams.key(purpose), streams.first)

    def allocate_resampled(self, sample: Sample, keep: bool) -> Array:
        """(R, draws) for a kernel to keep its statistics in; (R, 0) if it should not."""
        return np.full((sample.R, self.planned_draws(sample) if keep else 0), np.nan)


class Bootstrap(Resampling, Sided):
    p_value: Literal["symmetric", "equal_tail"] = "symmetric"
    """How a two-sided P value is formed."""

    @property
    def tail(self) -> int:
        return EQUAL_TAIL if self.alternative == "two_sided" and self.p_value == "equal_tail" else super().tail

    def outcome(self, sample: Sample, tallies: Array, statistic: Array, resampled: Array, cutoff: float) -> Outcome:
        return self.outcome_of(self.planned_draws(sample), tallies, statistic, resampled, cutoff)

    def outcome_of(self, B: int, tallies: Array, statistic: Array, resampled: Array, cutoff: float) -> Outcome:
        """Of B draws. Ties do not count as exceeding. A test that stopped early has a P value above the cutoff."""
        count = tallies[:, ABOVE]
        per_draw = 1
        if self.tail == EQUAL_TAIL:
            count, per_draw = np.minimum(count, tallies[:, BELOW]), 2
        gave_up = (tallies[:, DRAWN] < B) & (per_draw * count <= most_exceedances(cutoff, B))
        p = np.where(np.isnan(statistic) | gave_up, np.nan, per_draw * count / B)
        with_ties = np.minimum(p + per_draw * tallies[:, TIED] / B, 1)
        return Outcome(p, statistic, p_other=with_ties, draws=np.full(1, B), resampled=resampled)

    def reference(self, outcome: Outcome) -> str:
        assert outcome.draws is not None
        return f"{outcome.draws[0]:,} resamples"


class WildWeights(Resampling):
    weights: Literal["rademacher", "webb", "mammen", "normal"] = "rademacher"

    def weighted_units(self, sample: Sample) -> int:
        """How many weights a draw has."""
        return sample.G

    def _kind_and_draws(self, units: int) -> tuple[int, int]:
        """Signs are enumerated if all their patterns are no more than the draws."""
        if self.weights == "rademacher" and units < self.bootstraps.bit_length():
            return weights.ENUMERATED, 2**units
        return _KINDS[self.weights], self.bootstraps

    def kind(self, sample: Sample) -> int:
        return self._kind_and_draws(self.weighted_units(sample))[0]

    def wild_samples(self, sample: Sample) -> int:
        return self._kind_and_draws(self.weighted_units(sample))[1]


class Wild(Bootstrap, WildWeights):
    def planned_draws(self, sample: Sample) -> int:
        return self.wild_samples(sample)

    def cluster_plan(self, G: int, streams: Streams, purpose: str, cutoff: float) -> Plan:
        """For a fit: draws with one weight for each of G clusters."""
        kind, B = self._kind_and_draws(G)
        return Plan(B, most_exceedances(cutoff, B), self.tail, kind, streams.key(purpose), streams.first)

    def screened(
        self, sample: Sample, plan: Plan, screen: Callable[[], Bounds] | None, exact: Callable[[Array], Array]
    ) -> Array:
        """Tallies (R, 4) that are those of double precision wherever the test can reject.

        In a simulation, `screen()` bounds each count in single precision, and `exact(chosen)`
        is needed only for the few replications whose bounds differ.
        """
        B, limit = plan.B, plan.limit
        if screen is None or plan.tail != SYMMETRIC or limit >= B or sample.R == 1:
            return exact(np.arange(sample.R))
        lower, upper = screen()
        tallies = np.zeros((sample.R, 4), np.int64)
        tallies[:, DRAWN], tallies[:, ABOVE] = B, lower
        squares = sample.score_squares
        out_of_range = (squares < 1e-20) | (squares > 1e20)  # for single precision
        unsure = np.flatnonzero((lower <= limit) & (lower != upper) & ~np.isnan(squares) | out_of_range)
        if len(unsure):
            tallies[unsure] = exact(unsure)
        return tallies

    def reference(self, outcome: Outcome) -> str:
        assert outcome.draws is not None
        if outcome.draws[0] != self.bootstraps:
            return f"all {outcome.draws[0]:,} sign patterns"
        return f"{self.bootstraps:,} {self.weights.capitalize()} draws"
