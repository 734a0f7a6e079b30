"""The pure treatment and difference-in-differences designs."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from mcsim import limits
from mcsim.dgp.assignment import Assignment, Timing, assign
from mcsim.dgp.pooled import PooledSample, pool_periods
from mcsim.dgp.simulated import Simulated
from mcsim.errors import InputError
from mcsim.sample import Controls, Layout, Regressors, Sample, Streams, Treatment
from mcsim.sample.controls import EVER_TREATED


class _Treated(Simulated, Assignment):
    def prepare(self, folder: Path, shared: dict[Any, Any]) -> None:
        super().prepare(folder, shared)
        self.check_assignment(self.clusters)
        if self.rho_x and not self.covariates:
            raise InputError("this design has no continuous regressor. Add covariates, or remove it.", "rho_x")
        if self.outcome == "binary" and not 0 <= self.probability + self.effect <= 1:
            raise InputError("probability + effect must lie between 0 and 1. Change one of them.", "effect")

    def treatment(self, layout: Layout, streams: Streams) -> Treatment:
        return assign(self.treated_clusters(layout.sizes, streams), layout.G, 1, (1, 1), False, streams)

    def controls(self, layout: Layout) -> Controls:
        """The controls that do not depend on the treatment."""
        return Controls(layout, {"constant": layout.root})

    def add_dummies(self, controls: Controls, treatment: Treatment) -> Controls:
        """Those that do."""
        return controls

    @property
    def treatment_is_fixed(self) -> bool:
        return not (self.is_random or self.cell_sizes)

    @cached_property
    def _fixed_controls(self) -> Controls:
        return self.controls(self.cells(self.periods, Streams("")))

    @cached_property
    def _fixed_regressors(self) -> Regressors:
        return self._regressors(Streams(""))

    def _regressors(self, streams: Streams) -> Regressors:
        controls = self.controls(self.cells(self.periods, streams)) if self.cell_sizes else self._fixed_controls
        return self._treat(controls, self.treatment(controls.layout, streams))

    def _treat(self, controls: Controls, treatment: Treatment) -> Regressors:
        return Regressors(self.add_dummies(controls, treatment), treatment.column(controls.layout), treatment)

    def draw_micro(self, streams: Streams) -> Sample:
        regressors = self._fixed_regressors if self.treatment_is_fixed else self._regressors(streams)
        assert regressors.treatment
        if not self.from_sums:
            return self.sample_observations(regressors, self.treatment_is_fixed, streams)
        scale = self.scale(regressors.layout, regressors.treatment.treated)
        return self.sample_cells(regressors, self.effect, scale, streams)


class Pure(_Treated):
    """y on a constant and a dummy for the treated clusters."""

    names: ClassVar[tuple[str, ...]] = ("pure",)

    def prepare(self, folder: Path, shared: dict[Any, Any]) -> None:
        super().prepare(folder, shared)
        if self.treated_count == self.clusters:
            key = "treated" if self.G1 is None else "G1"
            raise InputError(f"treating all {self.clusters} clusters leaves no controls. Treat at most G - 1.", key)


class Did(_Treated, Timing):
    """y on a dummy for the treated periods of treated clusters, and dummies or fixed effects for each."""

    names: ClassVar[tuple[str, ...]] = ("did",)

    T: Annotated[int, Field(ge=2, le=limits.PERIODS)]
    """Periods."""
    fixed_effects: Literal["none", "period", "cluster", "both"] = "none"

    @property
    def periods(self) -> int:
        return self.T

    @property
    def treatment_is_fixed(self) -> bool:
        return super().treatment_is_fixed and self.has_fixed_starts

    def prepare(self, folder: Path, shared: dict[Any, Any]) -> None:
        super().prepare(folder, shared)
        self.check_timing(self.T)
        self.warn_of_empty_periods(self.T)
        low, high = self.start_range
        is_common = self.timing == "common" and not self.cohorts
        if low == 1 and self.fixed_effects != "period" and (is_common or high == 1):
            raise InputError(
                "treatment from period 1 leaves nothing before it, so its effect cannot be estimated. "
                "Start in period 2 or later.",
                "cohorts" if self.cohorts else "start",
            )
        if self.treated_count == self.clusters and (is_common or low == high):
            raise InputError(
                f"with all {self.clusters} clusters treated at once, the effect cannot be estimated. "
                "Treat at most G - 1, or use timing: staggered with a range of starts.",
                "cohorts" if self.cohorts else "treated" if self.G1 is None else "G1",
            )

    def treatment(self, layout: Layout, streams: Streams) -> Treatment:
        clusters = self.treated_clusters(layout.sizes, streams)
        return self.treat(clusters, layout.G, self.T, streams)

    def draw_micro(self, streams: Streams) -> Sample:
        """If nothing but the start tells periods apart, a cluster is two rows: before it, and after."""
        is_common = self.value_of("timing") == "common" and self.value_of("shock") == "cluster"
        poolable = is_common and self.fixed_effects in ("none", "cluster") and not self.cohorts
        if not (poolable and self.from_sums and self.T > 2) or self.cell_sizes or self.aggregate:
            return super().draw_micro(streams)
        cells = self._fixed_controls
        treatment = self.treatment(cells.layout, streams)
        layout, pooled = pool_periods(cells.layout, treatment)
        regressors = self._treat(self.controls(layout), pooled)
        scale = self.scale(layout, pooled.treated)
        sample = self.sample_cells(regressors, self.effect, scale, streams)
        return PooledSample(sample, self, scale, lambda: self._treat(cells, treatment))

    def controls(self, layout: Layout) -> Controls:
        if self.fixed_effects == "none":
            return super().controls(layout)
        controls = Controls(layout, dummies={"period": layout.period} if self.fixed_effects != "cluster" else {})
        return controls if self.fixed_effects == "period" else controls.within_clusters

    def add_dummies(self, controls: Controls, treatment: Treatment) -> Controls:
        layout = controls.layout
        if self.fixed_effects in ("period", "both"):
            return controls
        earliest = treatment.starts.min(0) if treatment.window.first < treatment.window.last else treatment.window.first
        columns = {"post": layout.root * (layout.period[:, None] >= earliest)}
        if self.fixed_effects == "none":
            treated = treatment.treated if self.is_random or self.cell_sizes else treatment.treated[:, :1]
            columns[EVER_TREATED] = layout.root * treated[layout.cluster]
        return replace(controls, columns=controls.columns | columns)
