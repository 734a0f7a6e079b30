"""The equations design: the way from its keys to samples."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, ClassVar, cast

import numpy as np
import pandas as pd
from pydantic import PrivateAttr

from mcsim.dgp.base import Design, DrawFailed
from mcsim.dgp.equations.arms import ArmFinder
from mcsim.dgp.equations.building import Built, build
from mcsim.dgp.equations.file_scope import FileScope
from mcsim.dgp.equations.frames import Frames
from mcsim.dgp.equations.keys import FILE_KEYS
from mcsim.dgp.equations.observing import Observer
from mcsim.dgp.equations.parts import MOST_VALUES, PILOTS, BuiltEquations
from mcsim.dgp.equations.scope import TIMING, TREATMENT
from mcsim.dgp.equations.selection import Selection, have_same_fit
from mcsim.dgp.equations.series import Explosion
from mcsim.dgp.equations.variance import Variance, linear_in_errors, slope
from mcsim.drawing.careful import Care, care_needed
from mcsim.drawing.compiler import Program, compile_program
from mcsim.drawing.graph import ancestors
from mcsim.drawing.grid import Level
from mcsim.drawing.sampler import Batch
from mcsim.errors import InputError, warn
from mcsim.expressions.formula import parse_formula
from mcsim.kernels.jit import Array
from mcsim.regression.combinations import UNMOVABLE
from mcsim.sample import Controls, Sample, Streams, Treatment
from mcsim.sample.controls import EVER_TREATED
from mcsim.sample.moving import Arms, Moving, with_columns
from mcsim.sample.observations import Observations
from mcsim.sample.sample import Failure

_TREATMENT_KEYS = ("G1", "treated", "start", "timing", "cohorts")


class Equations(BuiltEquations):
    names: ClassVar[tuple[str, ...]] = ("equations",)

    _is_masked: bool = PrivateAttr(False)  # whether replications that keep different rows can share a batch

    def inputs_used(self, read: set[str]) -> set[str]:
        """The given names are made whether or not they are needed, so their keys count only if the names are used."""
        scope = self._built.scope
        names = scope.used
        variables = names & set(self.variables)
        used = (read - {"effect", "truth", "cluster2", *_TREATMENT_KEYS}) | (names - variables - set(TIMING))
        used |= names & set(self.parameters) | ({"G", *FILE_KEYS} - set(self.parameters) if self._rows else set())
        if treatment := names & scope.from_treatment - variables:
            used |= read & ({"G1", "treated", "cohorts"} if treatment == {"ever"} else set(_TREATMENT_KEYS))
        if treatment and self.periods > 1:
            used |= read & {"start"}  # it is required
        return used | {f"variables.{name}" for name in variables}

    def how_to_use(self, key: str) -> str:
        if key == "effect":
            fix = f"Write effect in the outcome's equation, as the coefficient of {self.coef[-1]}"
            return f"{fix}; or, if a parameter is that coefficient, add effect: NAME." if self.parameters else f"{fix}."
        if key in self.parameters or key.startswith("variables."):
            return "Use it in the formula or in one of its variables, or remove it."
        if key in _TREATMENT_KEYS and self._built.scope.used.isdisjoint(self._built.scope.from_treatment):
            return "It acts through d, ever, exposure, start and event: use one of them, or remove it."
        return super().how_to_use(key)

    def fingerprint(self) -> str:
        return self._fingerprint

    def prepare(self, folder: Path, shared: dict[Any, Any]) -> None:
        if self.data is not None:
            self._open_file(folder, shared)
        self.check_keys()
        scratch = self.model_copy()  # so that what it builds is not sent to workers
        scope, regression, sampler, _ = scratch._built
        self._care = care_needed(sampler, partial(regression.careful_sampler, scope.graph), scratch._pilot_sample)
        self._is_masked = self._care is Care.NONE and scratch._can_mask()
        if scope.has_logic_on_numbers:  # earlier releases took & for a minimum, and | for a maximum
            self._fingerprint += "logical"

    @cached_property
    def _truth_program(self) -> Program:
        assert self._built.truth
        return compile_program(self._built.scope.graph, [(self._built.truth, Level.SAMPLE)])

    def true_values(self, streams: Streams) -> float | Array:
        if not isinstance(self.truth, str):
            return super().true_values(streams)
        if self._has_drawn_rows:
            return self._part(streams).true_values(streams)
        assert self._built.truth
        if (constant := self._built.truth.constant) is not None and np.isfinite(constant):
            return constant
        (values,) = self._truth_program.run(streams, self._batch(streams).inputs).stored
        return np.where(np.isfinite(values[0]), values[0], np.nan)

    @cached_property
    def _observer(self) -> Observer:
        scope, regression, sampler, _ = self._built
        variables = {name: scope.nodes[name] for name in self._frames.names}
        return Observer(
            sampler, regression.raw, variables | (scope.file_columns() if isinstance(scope, FileScope) else {})
        )

    def observe(self, sample: Sample) -> Observations:
        if self._has_drawn_rows:
            return self._part(sample.streams).observe(sample)
        return self._observer.observe(self._selected(sample.streams))

    def has_covariates(self, sample: Sample) -> bool:
        raw = self._built.regression.raw
        return len(raw.controls) + len(raw.tested) > 1

    @property
    def usable_rows(self) -> int | None:
        return len(self._rows.data.rows) if self._rows else None

    def share_samples_with(self, other: Design) -> None:
        """It does: each draw has a stream of its own, whichever regression needs it."""
        assert isinstance(other, Equations)
        if self._rows and other._rows and not np.array_equal(self._rows.data.rows, other._rows.data.rows):
            differing = sorted(self._rows.data.used_names ^ other._rows.data.used_names)
            cause = f"Only one of them uses {', '.join(differing)}" if differing else "They differ in their weights"
            raise InputError(
                f"missing values or weights of 0 leave other rows for this estimator ({self.usable_rows:,}) than for "
                f"the design ({other.usable_rows:,}), so the two would not share their samples. {cause}. Drop those "
                "rows from the data, or fill them in."
            )

    @cached_property
    def _variance(self) -> Variance | None:
        sampler, draws = self._built.sampler, self._built.scope.laws.draws
        loadings = linear_in_errors(sampler, draws)
        return Variance(sampler, draws, loadings) if loadings else None

    def _batch(self, streams: Streams) -> Batch:
        """On all the observations, before any is dropped."""
        scope, model = self._built.scope, self._built.regression.model
        inputs, sizes, treatment = {}, self.cluster_sizes(scope.graph.grid), None
        if self._draws and self._rows and self._rows.is_open:
            inputs = self._rows.inputs(*self._draws.draw(streams))
        if self.cell_sizes:
            inputs["units"] = sizes = self.draw_cell_sizes(streams)
        if self.is_treated:
            treatment = self.draw_treatment(sizes, streams)
            inputs["start"] = treatment.starts
            is_dummy = model.x is scope.nodes["d"] or (model.x is scope.nodes["ever"] and treatment.window.last == 0)
            is_alone = not model.joint and not self._built.regression.is_combination
            treatment = treatment if is_dummy and is_alone else None
        return Batch(streams, inputs, treatment)

    @cached_property
    def _selection(self) -> Selection | None:
        sampler = self._built.sampler
        return Selection(sampler, self.where is not None) if sampler.model.selected else None

    def _selected(self, streams: Streams) -> Batch:
        """On the observations that the regression has. This raises DrawFailed if they are no sample."""
        batch = self._selection.select(self._batch(streams)) if self._selection else self._batch(streams)
        if self._variance is None:
            return batch
        return replace(batch, variance=partial(self._variance, batch), variance_needs_observations=True)

    def _pilot(self, count: int) -> Batch:
        """Replications on streams of their own, for what is decided once for the cell."""
        return self._batch(Streams("pilot", 0, count))

    def _pilot_sample(self, count: int) -> Batch:
        """The same, on the rows that are kept."""
        failures = []
        for first in range(PILOTS):
            try:
                return self._selected(Streams("pilot", first, count))
            except DrawFailed as failure:
                failures.append(failure)
        raise InputError(f"{failures[0]}. Each of the first replications fails so: change the condition.", "where")

    def _can_mask(self) -> bool:
        if self._selection is None or self._selection.is_fixed or self._has_drawn_rows:
            return False
        batch = self._pilot_sample(1)
        masked = self._selection.masked.draw(Batch(batch.streams, batch.inputs))
        return have_same_fit(masked, self._built.sampler.draw(batch))

    @cached_property
    def _are_rows_alike(self) -> bool:
        """Whether all replications keep the same rows, and these show their treatments alike."""
        if self._selection is None:
            return True
        if not self._selection.is_fixed or not self._pilot(1).treatment or self.treatment_is_fixed:
            return self._selection.is_fixed
        rows = self._built.sampler.rows_of(self._pilot_sample(1))
        return self._selection.shows_starts(rows, self.start_range[1] - 1)

    def _arms(self, batch: Batch) -> Arms | None:
        arms = self._arm_finder.arms(self._batch(batch.streams))
        if arms is None or batch.selected is None:
            return arms
        clusters = np.unique(self._built.sampler.rows_of(batch).entries[Level.CLUSTER])
        return replace(arms, clusters=arms.clusters[clusters])

    @cached_property
    def _arm_finder(self) -> ArmFinder:
        return ArmFinder(self._built.scope.graph, self._built.regression, self._pilot)

    @cached_property
    def _has_moving_terms(self) -> bool:
        """Arms that are made from the treatment, like (1 - ever) * (cluster > 12), stay where they are."""
        regression = self._built.regression
        if regression.moving and set(regression.moving) <= set(regression.possible_arms):
            return not set(regression.moving) <= set(self._arm_finder.names)
        return bool(regression.moving)

    @cached_property
    def _reassigned(self) -> Built:
        return build(self, self._care, symbolic_start=True)

    @cached_property
    def _obstacle(self) -> str:
        """Why a cluster's regressors cannot be rebuilt from its own start alone, if they cannot."""
        if self._selection and (self.where or not self._rows or not self._rows.counts.any(0).all()):
            return "other terms or the weights are made from the treatment, and cannot move once rows are dropped"
        scope, model = self._reassigned.scope, self._reassigned.regression.model
        if self.weights in scope.from_treatment:
            return f"the weight {self.weights} is made from the treatment, and cannot move with it"
        for name, node in model.columns.items():
            sums = [each for each in ancestors([node]) if each.operation == "sum" and Level.CLUSTER not in each.level]
            if scope.start in ancestors(sums):
                return f"{name} averages the treatment over clusters, and cannot move with it"
        return ""

    def _regressors_under(self, batch: Batch, start: Array) -> Controls:
        starts = np.repeat(start[None], self.clusters, axis=0)
        rows = self._reassigned.sampler.observations(
            Batch(batch.streams, {**batch.inputs, "start": starts}, selected=batch.selected)
        )
        return with_columns(rows.controls, [rows.regressors.x])

    def _has_lost_treated_cluster(self, batch: Batch, treatment: Treatment) -> bool:
        """Whether the formula's `ever` marks a cluster that the rows do not show as treated."""
        if batch.selected is None or EVER_TREATED not in self._built.regression.model.columns:
            return False
        clusters = np.unique(self._built.sampler.rows_of(batch).entries[Level.CLUSTER])
        return bool((treatment.treated != (batch.inputs["start"][clusters] < self.periods)).any())

    def samples(self, streams: Streams, reads_treatment: bool = True) -> Iterator[Sample | Failure]:
        parts: Iterable[Sample | Streams] = [streams]
        if streams.count > 1 and (self._has_drawn_rows or not self._are_rows_alike):
            parts = (replace(streams, first=streams.first + r, count=1) for r in range(streams.count))
            if self._selection and self._is_masked and not reads_treatment:
                parts = self._selection.in_runs(streams, self._batch)
        for part in parts:
            try:
                yield part if isinstance(part, Sample) else self.draw(part)
            except DrawFailed as error:
                yield Failure(cast(Streams, part).first, str(error))

    def draw(self, streams: Streams) -> Sample:
        if self._has_drawn_rows:
            sample: Sample = self._part(streams).draw(streams)
            sample.rows_are_drawn = True
            return sample
        batch, regression = self._selected(streams), self._built.regression
        sample = self._built.sampler.draw(batch)
        sample.rows_are_drawn = not self._are_rows_alike
        if regression.is_combination:
            sample.unmovable = UNMOVABLE
        elif sample.treatment is None:
            sample.unmovable = "it needs the treatment as the tested regressor: G1 in dgp, and coef: d"
        elif self._has_lost_treated_cluster(batch, sample.treatment):
            sample.unmovable = "where has dropped all the treated rows of a cluster that the formula has as ever"
        elif self._has_moving_terms or self.weights in self._built.scope.from_treatment:
            sample.unmovable = self._obstacle
            sample.moving = Moving(sample.treatment, partial(self._regressors_under, batch), on_observations=True)
        if sample.treatment and regression.possible_arms:
            sample.find_arms = partial(self._arms, batch)
        if len(failed := np.flatnonzero(np.isnan(sample.y[0]))):
            replication = streams.first + int(failed[0])
            sample.error = Failure(replication, str(self._fault(replace(streams, first=replication, count=1))))
        return sample

    def most_in_batch(self, first: int, needs_observations: bool) -> int | None:
        if self._has_drawn_rows or not (self._are_rows_alike or (self._is_masked and not needs_observations)):
            return 1
        if self._is_masked or self._draws:
            is_reduced = self._selection and self._is_masked and self._selection.masked.reduction and not self._draws
            return None if is_reduced else max(1, MOST_VALUES // self._built.scope.graph.grid.N)
        return 1 if self.cell_sizes and (needs_observations or not self._built.sampler.reduction) else None

    @property
    def default_estimator(self) -> str:
        return parse_formula(self.formula).default_estimator

    @property
    def tests_jointly(self) -> bool:
        return len(self.coef) > 1

    @property
    def is_linear_in_effect(self) -> bool:
        try:
            built = build(self, self._care, symbolic_effect=True)
        except InputError:  # the effect is a law's argument
            return False
        model, effect = built.regression.model, built.scope.nodes["effect"]
        if (
            effect
            in ancestors(
                [*model.regressors, *model.instruments.values(), *filter(None, [model.weight, model.selected])]
            )
            or model.joint
        ):
            return False
        return slope(built.scope.graph, model.y, effect) is model.x

    @cached_property
    def _frames(self) -> Frames:
        names = ["cluster", "period", "unit", "size", *(TREATMENT if self.is_treated else ()), *self.variables]
        names += [name for name in TIMING if name in self._built.scope.from_treatment - set(self.variables)]
        names += [] if self._rows or "id" in (*names, *self.parameters) else ["id"]
        return Frames(self._built.scope, self._built.sampler, names, list(self.variables))

    def frame(self, streams: Streams) -> pd.DataFrame:
        if self._draws:
            return self._part(streams).frame(streams)
        batch = self._batch(streams)
        if self._selection:
            batch = replace(batch, selected=self._selection.values(batch) > 0)
        frame = self._frames.frame(batch)
        return self._rows.with_columns(frame, self._frames.order(batch)) if self._rows else frame

    def _fault(self, streams: Streams) -> InputError:
        if self._has_drawn_rows:
            return self._part(streams)._fault(streams)
        return self._frames.fault(self._selected(streams), self.weights)

    def is_worth_counting(self, failed: Sample) -> bool:
        """A recursion that explodes is no mistake: a sweep of its coefficient may well reach such values."""
        return failed.error is not None and isinstance(self._fault(failed.streams), Explosion)

    def why_impossible(self, sample: Sample) -> InputError:
        if sample.error:
            fault = self._fault(sample.streams)
            return InputError(f"{fault}. Each of the first replications fails so: change the equation.", fault.key)
        return InputError(
            f"{', '.join(self.coef)} cannot be estimated, being constant or collinear with the other regressors and "
            "fixed effects. Remove whichever absorbs it.",
            "formula",
        )

    def why_no_residuals(self) -> InputError:
        outcome = parse_formula(self.formula).outcome.text
        return InputError(
            f"the formula fits {outcome} exactly: its equation has no error that the regressors and fixed effects "
            "leave over. Add one, such as normal().",
            f"variables.{outcome}" if outcome in self.variables else "formula",
        )

    def review(self, sample: Sample) -> None:
        controls, optional = sample.controls, self._built.regression.optional
        lost = [name for name in controls.columns if not controls.is_independent[controls.position(name), 0]]
        if dropped := [name.strip() for name in lost if name not in optional]:
            warn(f"Dropped as collinear with the other controls: {', '.join(dropped)}.")
