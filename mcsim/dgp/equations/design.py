"""The equations design: the way from its keys to samples."""

from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import PrivateAttr

from mcsim.dgp.base import Design
from mcsim.dgp.equations.arms import ArmFinder
from mcsim.dgp.equations.building import Built, build
from mcsim.dgp.equations.frames import Frames
from mcsim.dgp.equations.keys import EquationKeys
from mcsim.dgp.equations.observing import Observer
from mcsim.dgp.equations.scope import TIMING, TREATMENT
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
from mcsim.sample import Controls, Sample, Streams
from mcsim.sample.moving import Moving, with_columns
from mcsim.sample.observations import Observations
from mcsim.sample.sample import Failure

_TREATMENT_KEYS = ("G1", "treated", "start", "timing", "cohorts")


class Equations(EquationKeys):
    names: ClassVar[tuple[str, ...]] = ("equations",)

    _fingerprint: str = PrivateAttr("")
    _care: Care = PrivateAttr(Care.NONE)

    def inputs_used(self, read: set[str]) -> set[str]:
        """The given names are made whether or not they are needed, so their keys count only if the names are used."""
        scope = self._built.scope
        names = scope.used
        variables = names & set(self.variables)
        used = (read - {"effect", "truth", "cluster2", *_TREATMENT_KEYS}) | (names - variables - set(TIMING))
        used |= names & set(self.parameters)
        if treatment := names & scope.from_treatment - variables:
            used |= read & ({"G1", "treated", "cohorts"} if treatment == {"ever"} else set(_TREATMENT_KEYS))
        if treatment and self.T > 1:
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
        self.check_keys()
        scratch = self.model_copy()  # so that what it builds is not sent to workers
        scope, regression, sampler, _ = scratch._built
        self._care = care_needed(sampler, partial(regression.careful_sampler, scope.graph), scratch._pilot)
        if scope.has_logic_on_numbers:  # earlier releases took & for a minimum, and | for a maximum
            self._fingerprint += "logical"

    @cached_property
    def _truth_program(self) -> Program:
        assert self._built.truth
        return compile_program(self._built.scope.graph, [(self._built.truth, Level.SAMPLE)])

    def true_values(self, streams: Streams) -> float | Array:
        if not isinstance(self.truth, str):
            return super().true_values(streams)
        assert self._built.truth
        if (constant := self._built.truth.constant) is not None and np.isfinite(constant):
            return constant
        (values,) = self._truth_program.run(streams, self._batch(streams).inputs).stored
        return np.where(np.isfinite(values[0]), values[0], np.nan)

    @cached_property
    def _observer(self) -> Observer:
        scope, regression, sampler, _ = self._built
        return Observer(sampler, regression.raw, {name: scope.nodes[name] for name in self._frames.names})

    def observe(self, sample: Sample) -> Observations:
        return self._observer.observe(self._batch(sample.streams))

    def has_covariates(self, sample: Sample) -> bool:
        raw = self._built.regression.raw
        return len(raw.controls) + len(raw.tested) > 1

    def share_samples_with(self, other: Design) -> None:
        """It does: each draw has a stream of its own, whichever regression needs it."""

    @cached_property
    def _built(self) -> Built:
        return build(self, self._care)

    @cached_property
    def _variance(self) -> Variance | None:
        sampler, draws = self._built.sampler, self._built.scope.laws.draws
        loadings = linear_in_errors(sampler, draws)
        return Variance(sampler, draws, loadings) if loadings else None

    def _batch(self, streams: Streams) -> Batch:
        scope, model = self._built.scope, self._built.regression.model
        inputs, sizes, treatment = {}, scope.graph.grid.cells.sizes, None
        if self.cell_sizes:
            inputs["units"] = sizes = self.draw_cell_sizes(streams)
        if self.is_treated:
            treatment = self.draw_treatment(sizes, streams)
            inputs["start"] = treatment.starts
            is_dummy = model.x is scope.nodes["d"] or (model.x is scope.nodes["ever"] and treatment.window.last == 0)
            is_alone = not model.joint and not self._built.regression.is_combination
            treatment = treatment if is_dummy and is_alone else None
        batch = Batch(streams, inputs, treatment)
        if self._variance is None:
            return batch
        return replace(batch, variance=partial(self._variance, batch), variance_needs_observations=True)

    def _pilot(self, count: int) -> Batch:
        """Replications on streams of their own, for what is decided once for the cell."""
        return self._batch(Streams("pilot", 0, count))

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
        return build(self, self._care, with_open_start=True)

    @cached_property
    def _obstacle(self) -> str:
        """Why a cluster's regressors cannot be rebuilt from its own start alone, if they cannot."""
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
        rows = self._reassigned.sampler.observations(Batch(batch.streams, {**batch.inputs, "start": starts}))
        return with_columns(rows.controls, [rows.regressors.x])

    def draw(self, streams: Streams) -> Sample:
        batch, regression = self._batch(streams), self._built.regression
        sample = self._built.sampler.draw(batch)
        if regression.is_combination:
            sample.unmovable = UNMOVABLE
        elif sample.treatment is None:
            sample.unmovable = "it needs the treatment as the tested regressor: G1 in dgp, and coef: d"
        elif self._has_moving_terms or self.weights in self._built.scope.from_treatment:
            sample.unmovable = self._obstacle
            sample.moving = Moving(sample.treatment, partial(self._regressors_under, batch), on_observations=True)
        if sample.treatment and regression.possible_arms:
            sample.find_arms = lambda: self._arm_finder.arms(batch)
        if len(failed := np.flatnonzero(np.isnan(sample.y[0]))):
            replication = streams.first + int(failed[0])
            sample.error = Failure(replication, str(self._fault(replace(streams, first=replication, count=1))))
        return sample

    def most_in_batch(self, first: int, needs_observations: bool) -> int | None:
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
            built = build(self, self._care, with_open_effect=True)
        except InputError:  # the effect is a law's argument
            return False
        model, effect = built.regression.model, built.scope.nodes["effect"]
        if (
            effect in ancestors([*model.regressors, *model.instruments.values(), *filter(None, [model.weight])])
            or model.joint
        ):
            return False
        return slope(built.scope.graph, model.y, effect) is model.x

    @cached_property
    def _frames(self) -> Frames:
        names = ["cluster", "period", "unit", "size", *(TREATMENT if self.is_treated else ()), *self.variables]
        names += [name for name in TIMING if self.is_treated and name not in (*self.variables, *self.parameters)]
        names += [] if "id" in (*names, *self.parameters) else ["id"]
        return Frames(self._built.scope, self._built.sampler, names, list(self.variables))

    def frame(self, streams: Streams) -> pd.DataFrame:
        return self._frames.frame(self._batch(streams))

    def _fault(self, streams: Streams) -> InputError:
        return self._frames.fault(self._batch(streams), self.weights)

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
        lost = [name for name in controls.columns if not controls.kept[controls.position(name), 0]]
        if dropped := [name.strip() for name in lost if name not in optional]:
            warn(f"Dropped as collinear with the other controls: {', '.join(dropped)}.")
