"""What the pure, did and continuous designs have in common."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mcsim import limits
from mcsim.dgp.base import Design
from mcsim.dgp.error_term import Errors
from mcsim.dgp.sizes import Sizes
from mcsim.errors import InputError
from mcsim.kernels.jit import Array
from mcsim.sample import Controls, Layout, Sample, Streams
from mcsim.sample.aggregate import aggregate


class Simulated(Design, Sizes, Errors):
    rho_x: Annotated[float, Field(ge=0, le=1)] = 0.0
    """Within-cluster correlation of the continuous regressor and of the covariates."""
    covariates: Annotated[int, Field(ge=0, le=100)] = 0
    """Further normal regressors, with coefficients of zero."""
    aggregate: bool = False
    """Regress on unweighted cluster-period means."""

    @property
    def periods(self) -> int:
        return 1

    @property
    def from_sums(self) -> bool:
        """Whether sums can be drawn in the place of observations."""
        return self.is_normal and self.outcome == "continuous" and not self.covariates

    def prepare(self, folder: Path, shared: dict[Any, Any]) -> None:
        if self.clusters * self.periods > limits.CLUSTER_PERIODS:
            raise InputError(f"G·T passes the limit of {limits.CLUSTER_PERIODS:,}. Lower one of them.", "T")
        self.check_errors()
        self.check_size(self.periods, limits.OBSERVATIONS)
        if not self.from_sums:
            limit = limits.DRAWN_OBSERVATIONS // (1 + self.covariates // 10)
            self.check_size(self.periods, limit, " that covariates, binary outcomes and non-normal errors have")

    def most_in_batch(self, first: int, needs_observations: bool) -> int | None:
        return 1 if self.cell_sizes and (needs_observations or not self.from_sums) else None

    def draw_regressor(self, layout: Layout, streams: Streams, name: str) -> Array:
        """(N, R) a standard normal regressor with within-cluster correlation rho_x."""
        shared = streams.normals(f"{name} shock", layout.G, np.sqrt(self.rho_x))
        return shared[layout.cluster] + streams.normals(f"{name} noise", layout.C, np.sqrt(1 - self.rho_x))

    def with_covariates(self, controls: Controls, streams: Streams) -> Controls:
        if not self.covariates:
            return controls
        names = tuple(f"w{i + 1}" for i in range(self.covariates))
        extra = {name: self.draw_regressor(controls.layout, streams, name) for name in names}
        return replace(controls, columns=controls.columns | extra, joint=names)

    def draw(self, streams: Streams) -> Sample:
        sample = self.draw_micro(streams)
        return aggregate(sample) if self.aggregate else sample

    def draw_micro(self, streams: Streams) -> Sample:
        raise NotImplementedError
