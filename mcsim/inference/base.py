"""What every test provides."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import ClassVar, Literal

import numpy as np
from scipy.special import ndtr, ndtri, stdtr

from mcsim import limits
from mcsim.config.settings import Settings
from mcsim.estimators.base import Need
from mcsim.estimators.fitted import Fitted
from mcsim.kernels import blocks
from mcsim.kernels.jit import Array
from mcsim.sample import Sample
from mcsim.sample.labels import has_labels
from mcsim.sample.sample import Failure

# Reasons for a refusal to which `infer` adds the flag that would mend them.
NO_TREATMENT = "it needs a 0/1 treatment that is constant within clusters or, given the period, stays on once it starts"
SINGLE_PERIOD = "there is a single period"


@dataclass(frozen=True)
class Outcome:
    """A test's results for a batch, as (R) arrays. P is nan where the statistic is undefined."""

    p: Array
    statistic: Array
    se: Array | None = None
    df: Array | None = None  # of the reference distribution; inf for the normal
    scale: Array | None = None  # what multiplies the statistic before it is compared with that
    estimate: Array | None = None  # if the test has its own estimator
    p_other: Array | None = None  # the P value under the opposite rule for ties
    draws: Array | None = None  # how many statistics P is based on
    resampled: Array | None = None  # (R, draws) the resampled statistics, on request
    diagnostics: dict[str, Array] = field(default_factory=dict)
    error: Failure | None = None  # the first replication where a user's function raised, and what

    def estimate_or(self, sample: Sample) -> Array:
        """The test's own estimate, or else the sample's."""
        return sample.estimate if self.estimate is None else self.estimate


class Test(Settings):
    """A test and its options, which are the fields of a subclass. docs/adding.md has a worked example.

    A subclass sets `names`, and overrides one or both of:

    `on_fit`, with `needs`
        The test on any estimator that gives what it needs: a standard error, shares, or refits. Start here.
    `run`
        The test on least squares alone, from a `Sample`. That is faster, but a sample's rows are not observations:
        they are weighted, and may stand for whole cells. `view` chooses the rows.

    A test that draws random numbers also subclasses `Resampling`, in `bootstrap.py`.

    The other methods have defaults that suit most tests. Override

    - `refusal` or `refusal_on_fit` if it makes no sense on some data. The study is then refused before it runs;
    - `reference` if the statistic is not compared with a t or a normal distribution;
    - `columns` if it groups the observations by a variable, so that the design keeps that;
    - `needs_observations` and `footprint` if `run` needs much memory, so that batches are smaller;
    - `p_by_null` only for speed, and `exact_rate` only if theory gives its size;
    - `cache_tag` when you mend a released test, so that its wrong results are computed again.

    Attributes
    ----------
    names : tuple of str
        What users call it. `name` is the one that they chose.
    reads_treatment : bool
        Whether `run` uses which clusters are treated, and when.
    is_inverted : bool
        Whether its interval is found by trying one null after another, rather than from `se` and `df`.
    kernels : tuple
        Those to compile ahead; see `kernels/signatures.py`.
    """

    __test__: ClassVar[bool] = False  # not one of pytest's
    names: ClassVar[tuple[str, ...]] = ()
    kernels: ClassVar[tuple[Callable[..., object], ...]] = ()
    reads_treatment: ClassVar[bool] = False
    is_inverted: ClassVar[bool] = False

    name: str

    @property
    def reads_sample(self) -> bool:
        """Whether it has a `run`, which is then used for least squares."""
        return type(self).run is not Test.run

    @property
    def needs(self) -> frozenset[Need]:
        """What `on_fit` needs of an estimator. A test that has only `run` needs least squares."""
        return frozenset({Need.LEAST_SQUARES})

    def on_fit(self, fitted: Fitted, null: Array, cutoff: float = 1.0) -> Outcome:
        """Test each replication's null (R) on the fit of any estimator that meets the `needs`. See `run`."""
        raise NotImplementedError

    def refusal_on_fit(self, fitted: Fitted) -> str | None:
        """Why `on_fit` makes no sense for samples like the batch's first, if it does not."""
        return None

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns, or variables, by whose values the test groups the observations."""
        return ()

    def view(self, sample: Sample) -> Sample:
        """The rows that the other methods expect: a family that can do with fewer overrides this."""
        return sample.as_rows(sample.by_period)

    def run(self, sample: Sample, cutoff: float = 1.0) -> Outcome:
        """Test `sample.null` on each of a batch's least-squares regressions.

        P values up to `cutoff` are exact. One that is larger may be given as any number above it, which lets a
        bootstrap stop early.
        """
        raise NotImplementedError

    def p_by_null(self, sample: Sample, unit: float) -> Callable[[float], float] | None:
        """One sample's P value at any null, if the test has a faster way than a run. `unit` is a standard error."""
        return None

    def reference(self, outcome: Outcome) -> str:
        """What the statistic of the batch's first sample is compared with, in a few words."""
        assert outcome.df is not None
        return "N(0, 1)" if np.isinf(outcome.df[0]) else f"t({round(float(outcome.df[0]), 2):g})"

    def refusal(self, sample: Sample) -> str | None:
        """Why the test makes no sense for samples like this one, if it does not."""
        return None

    def needs_observations(self, sample: Sample) -> bool:
        return False

    @property
    def allows_empty_rows(self) -> bool:
        """Whether it gives the same results if observations that are dropped stay as rows of no weight."""
        return False

    def footprint(self, sample: Sample) -> int:
        """Roughly how many numbers the test adds to each replication of a batch."""
        return 0

    def exact_rate(self, sample: Sample, level: float) -> float:
        """The size that theory gives the test when clusters are exchangeable; nan if it gives none."""
        return np.nan

    def cache_tag(self, sample: Sample) -> str:
        """Added to the store key on such samples, so that results from before a fix are computed again."""
        return ""

    def identity(self) -> str:
        """All that the results depend on, besides the samples. Defaults are left out, so new options change nothing."""
        return self.model_dump_json(exclude_defaults=True)

    def identity_on_fit(self) -> str:
        """The same, for `on_fit`."""
        return self.identity()


class Sided(Test):
    """A test of one coefficient."""

    alternative: Literal["two_sided", "greater", "less"] = "two_sided"
    """That the coefficient differs from the null, is above it, or is below it."""

    @property
    def tail(self) -> int:
        return {"two_sided": blocks.SYMMETRIC, "greater": blocks.UPPER, "less": blocks.LOWER}[self.alternative]

    def extremity(self, statistics: Array) -> Array:
        """How strongly each statistic speaks for the alternative."""
        if self.alternative == "two_sided":
            return np.abs(statistics)
        return statistics if self.alternative == "greater" else -statistics

    def is_as_extreme(self, others: Array, actual: Array) -> Array:
        """Ties included."""
        return self.extremity(others) >= self.extremity(actual) - blocks.TIE * np.abs(actual)

    def t_tail(self, t: Array, df: Array, cutoff: float) -> Array:
        """P values from t(df). It has fatter tails than the normal, which spares most of them the work."""
        sides = 2 if self.alternative == "two_sided" else 1
        extremity = self.extremity(t)
        p = np.where(np.isnan(t) | ~(df > 0), np.nan, 1.0)
        least = -ndtri(cutoff / sides) * (1 - 1e-9) if cutoff / sides <= 0.5 else -np.inf
        near = np.flatnonzero((extremity >= least) & (df > 0))
        p[near] = sides * (ndtr(-extremity[near]) if np.isinf(df[near]).all() else stdtr(df[near], -extremity[near]))
        return p

    def t_outcome(self, estimate: Array, null: Array | float, se: Array, df: Array | float, cutoff: float) -> Outcome:
        """(estimate − null)/se against t(df), on the side that `alternative` names. The arrays are (R)."""
        se = np.where(se > 0, se, np.nan)
        t = (estimate - null) / se
        df = np.broadcast_to(df, t.shape)
        return Outcome(self.t_tail(t, df, cutoff), t, se, df)

    def against_t(
        self, sample: Sample, se: Array, df: Array | float, cutoff: float, estimate: Array | None = None
    ) -> Outcome:
        """The same for the least-squares estimate, or for the test's own."""
        outcome = self.t_outcome(sample.estimate if estimate is None else estimate, sample.null, se, df, cutoff)
        return replace(outcome, estimate=estimate)


class SumsTest(Test):
    """A test that needs only sums over whole clusters, whatever the rows."""

    def view(self, sample: Sample) -> Sample:
        return sample


class MomentTest(SumsTest):
    """A test that needs every cluster's X′X."""

    def refusal(self, sample: Sample) -> str | None:
        if self.footprint(sample) > limits.MOMENTS:
            return f"it needs G·k² = {self.footprint(sample):,} numbers, past the limit of {limits.MOMENTS:,}"
        return None

    def footprint(self, sample: Sample) -> int:
        return sample.G * sample.regressors.k**2


def no_treatment(sample: Sample) -> str:
    """The refusal of a test that needs a treatment, where the sample has none."""
    if sample.moving and not sample.unmovable:
        return "it needs the treatment itself as the tested regressor"
    return sample.unmovable or NO_TREATMENT


def missing_column(test: Test, sample: Sample) -> str | None:
    """The refusal of a test that groups the observations by something that the sample lacks."""
    for name in test.columns:
        if not name:
            return "it needs a second dimension of clusters: --cluster a,b with data, or cluster2 in dgp"
        if not has_labels(sample, name):
            lack = SINGLE_PERIOD if name == "period" else "this design has no such column"
            return f"it groups the observations by {name}, and {lack}"
    return None


def why_not(test: Test, sample: Sample) -> str | None:
    """The reason that a test cannot run on least-squares samples like this one, if there is one."""
    if reason := missing_column(test, sample):
        return reason
    if test.needs_observations(sample) and sample.layout.N[0] > limits.DRAWN_OBSERVATIONS:
        return f"it handles observations one by one, up to a limit of {limits.DRAWN_OBSERVATIONS:,}"
    return test.refusal(test.view(sample))
