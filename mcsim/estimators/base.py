"""What every estimator provides, and what it gives back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from mcsim.config.settings import Settings
from mcsim.kernels.blocks import Plan
from mcsim.kernels.jit import Array

if TYPE_CHECKING:
    from mcsim.estimators.draw import Draw


class Need(StrEnum):
    """What a test may need of an estimator. Each value says so in words."""

    LEAST_SQUARES = "least squares"
    STANDARD_ERROR = "a standard error"
    SHARES = "each cluster's share of the estimate's error"
    REFITS = "an estimate on other sets of clusters"
    REASSIGNMENT = "an estimate with other clusters treated"
    WILD = "a wild bootstrap"
    WILD_UNRESTRICTED = "a wild bootstrap that does not impose the null"
    WILD_JACKKNIFE = "a wild bootstrap of jackknifed scores"
    INSTRUMENTS = "instruments"


WildStatistics = Callable[[int, Array], Array]  # from a replication's place in the batch, and weights (G, B), to (B)


@dataclass(eq=False)
class Fit:
    """An estimator's results on a batch of R samples.

    Only the estimate is required. Subclass this to give formulas for what would otherwise be found by refitting.

    Attributes
    ----------
    estimate : (R)
        nan where there is none.
    shares : (G, R), optional
        Each cluster's term ψ_g in estimate − truth. Without any factor, the variance is Σψ_g².
    variance : (R), optional
        Before the factor. It defaults to Σψ_g².
    factor : (R) or float
        The estimator's own small-sample factor, which multiplies the variance.
    factor_without_nested : (R) or float, optional
        The same, if k leaves out the fixed effects that are nested in clusters.
    df : (R) or float
        Of the t distribution that the estimator's authors use; inf for the normal.
    failures : dict
        Each reason that there may be no estimate, with (R) booleans for the replications to which it applies. The
        estimate is set to nan in those. A reason is a clause without a full stop, which names the fix if there is one.
    se_failures : dict
        Likewise, the reasons that a replication with an estimate may have no standard error.
    diagnostics : dict of (R) arrays
        Further numbers, such as a first-stage F, for `infer` to print and for a study to average.
    """

    estimate: Array
    shares: Array | None = None
    variance: Array | None = None
    factor: Array | float = 1.0
    factor_without_nested: Array | float | None = None
    df: Array | float = np.inf
    failures: dict[str, Array] = field(default_factory=dict)
    se_failures: dict[str, Array] = field(default_factory=dict)
    diagnostics: dict[str, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for has_failed in self.failures.values():
            self.estimate = np.where(has_failed, np.nan, self.estimate)
        if self.variance is None and self.shares is not None:
            self.variance = np.einsum("gr,gr->r", self.shares, self.shares)
        if self.variance is not None:
            self.variance = np.where((self.variance > 0) & ~np.isnan(self.estimate), self.variance, np.nan)

    @property
    def se(self) -> Array:
        """(R) the estimator's own standard error; nan where it has none."""
        return np.full(len(self.estimate), np.nan) if self.variance is None else np.sqrt(self.factor * self.variance)

    def reason(self, r: int) -> str:
        """Why the batch's r-th replication has no estimate."""
        applying = (reason for reason, failed in self.failures.items() if failed[min(r, len(failed) - 1)])
        return next(applying, "the estimate is undefined")

    def leave_one_out(self) -> Array | None:
        """(G, R) the estimate without each cluster, and nan where there is none then.

        Override this if algebra gives it. Where it returns None, the estimator is run again G times.
        """
        return None

    def wild_statistics(self, name: str, null: Array) -> WildStatistics:
        """The t statistics of the wild bootstrap called `name`, such as wcr, for the null (R).

        They are to be compared with (estimate − null)/se. Override this if the estimator provides `Need.WILD`.
        """
        raise NotImplementedError

    def wild_tallies(self, name: str, null: Array, plan: Plan) -> Array | None:
        """(R, 4) the same bootstrap's tallies from a kernel, on the same weights. Override this only for speed."""
        return None

    def placebo_estimates(self, r: int, starts: Array) -> Array | None:
        """(B) on replication r's never-treated clusters alone, if they had these starts (B, G0), with T for none.

        Where this returns None, the estimator is run again from scratch.
        """
        return None


class Estimator(Settings):
    """An estimator and its options, which are the fields of a subclass.

    A subclass sets `provides` and overrides `fit`. It overrides `view` if it works on a `Panel` and not on the
    observations, and `notes` or `details` if it has more to tell the user.

    Attributes
    ----------
    provides : set of Need
        What tests can count on. A test that needs more is refused before the run.
    usual_tests : tuple of str
        Those that `infer` runs unless it is told otherwise. Any that do not apply are left out.
    is_linear : bool
        Whether an effect β adds β·x to the outcome. Randomization inference can then test nulls other than 0.
    uses_absorbed_controls : bool
        Whether it has a use for controls that the fixed effects absorb, and that least squares therefore drops.
        Without this, a `Panel` that has covariates is refused.
    outcome : str
        The kind of outcome that it models: continuous, binary or count. `audit` simulates only the first.
    """

    provides: ClassVar[frozenset[Need]] = frozenset({Need.REFITS})
    usual_tests: ClassVar[tuple[str, ...]] = ("t", "t_cv3", "wcr")
    is_linear: ClassVar[bool] = True
    uses_absorbed_controls: ClassVar[bool] = False

    name: str

    @property
    def outcome(self) -> str:
        return "continuous"

    def view(self, draw: "Draw") -> Any:
        """The data that `fit` takes: `draw.observations`, or `draw.panel`.

        Raise InputError here, with the cause and the fix, for data that the estimator cannot take.
        """
        return draw.observations

    def fit(self, data: Any) -> Fit:
        """Estimate on a batch. The data may be a resample or a reassignment of those that `view` gave."""
        raise NotImplementedError

    def refusal(self, need: Need, data: Any) -> str | None:
        """Why something in `provides` cannot be had on data like the batch's first sample, as a clause, if so."""
        return None

    def footprint(self, data: Any) -> int:
        """Roughly how many numbers `fit` holds for each replication. Batches are cut to suit."""
        return 4 * data.size

    def notes(self, data: Any, fit: Fit) -> Iterator[str]:
        """Sentences on what was done with the batch's first sample, such as rows that were left out."""
        yield from ()

    def cautions(self, data: Any, fit: Fit) -> Iterator[str]:
        """Sentences on why the results for the batch's first sample may mislead."""
        yield from ()

    def details(self, data: Any, fit: Fit, clusters: list[str], periods: list[str]) -> dict[str, Any]:
        """What `infer` adds to its diagnostics, as plain lists and dicts, given the clusters' and periods' names."""
        return {}

    def identity(self) -> str:
        """All that the results depend on, besides the samples. It is part of the key of stored blocks."""
        return self.model_dump_json(exclude_defaults=True)


def cluster_factor(G: Array | int, N: Array | int, k: Array | int) -> Array:
    """The usual small-sample factor, G/(G − 1)·(N − 1)/(N − k); nan if there are too few of either."""
    spare = np.multiply(np.subtract(G, 1), np.subtract(N, k))
    return np.multiply(G, np.subtract(N, 1)) / np.where((spare > 0) & np.greater(G, 1), spare, np.nan)
