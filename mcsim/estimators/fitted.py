"""An estimator on a batch of samples: what a test is given."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mcsim.errors import InputError, plural
from mcsim.estimators import refitting
from mcsim.estimators.base import Estimator, Fit
from mcsim.estimators.draw import Draw
from mcsim.estimators.panel import Panel
from mcsim.kernels.jit import Array
from mcsim.sample import Sample, Streams
from mcsim.sample.sample import Failure

_NO_VARIANCE = "there is no standard error, as the fit is exact or the clusters are too few"


@dataclass(frozen=True, eq=False)
class Fitted:
    """Nothing is computed until a test asks for it, and then only once for all of them."""

    estimator: Estimator
    draw: Draw

    @property
    def sample(self) -> Sample:
        return self.draw.sample

    @property
    def streams(self) -> Streams:
        return self.draw.sample.streams

    @property
    def R(self) -> int:
        return self.streams.count

    @cached_property
    def data(self) -> Any:
        """The estimator's view of the samples. This raises InputError if it cannot take them."""
        data = self.estimator.view(self.draw)
        if isinstance(data, Panel) and data.covariates.shape[2] and not self.estimator.uses_absorbed_controls:
            raise InputError(
                "it takes no covariates. Give it a formula without them, or use callaway_santanna or imputation."
            )
        return data

    @cached_property
    def fit(self) -> Fit:
        return self.estimator.fit(self.data)

    @cached_property
    def clusters(self) -> Array:
        """(R) how many count."""
        return np.broadcast_to(self.data.used.sum(0), self.R)

    @cached_property
    def leave_one_out(self) -> Array:
        """(G, R) the estimate without each cluster."""
        return refitting.leave_one_out(self.estimator, self.data, self.fit)

    @property
    def notes(self) -> list[str]:
        """On what was done with the batch's first sample."""
        dropped = self.sample.G - self.data.G
        notes = list(self.estimator.notes(self.data, self.fit))
        return (
            [f"Dropped {plural(dropped, 'cluster')} with no period before the treatment.", *notes] if dropped else notes
        )

    @property
    def cautions(self) -> list[str]:
        return list(self.estimator.cautions(self.data, self.fit))

    @property
    def failure(self) -> Failure | None:
        """The first replication that has no estimate, and why."""
        failed = np.flatnonzero(np.isnan(self.fit.estimate))
        return Failure(self.streams.first + int(failed[0]), self.fit.reason(int(failed[0]))) if len(failed) else None

    def first_undefined(self, values: Array, reason: str) -> Failure | None:
        """The first replication that has an estimate, but nan among a test's values (R)."""
        failed = np.flatnonzero(np.isnan(values) & ~np.isnan(self.fit.estimate))
        return Failure(self.streams.first + int(failed[0]), reason) if len(failed) else None

    @property
    def se_failure(self) -> Failure | None:
        """The first replication that has no standard error, and why."""
        reasons = self.fit.se_failures | {_NO_VARIANCE: np.isnan(self.fit.se) & ~np.isnan(self.fit.estimate)}
        firsts = {reason: int(failed.argmax()) for reason, failed in reasons.items() if failed.any()}
        reason = min(firsts, key=firsts.__getitem__, default=None)
        return Failure(self.streams.first + firsts[reason], reason) if reason else None
