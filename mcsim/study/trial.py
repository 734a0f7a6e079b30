"""Trying each of a cell's procedures on its first samples, to refuse or warn of what will not work."""

import re
from collections.abc import Mapping
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from mcsim.config.reading import recording
from mcsim.config.schema import AGAINST_TRUTH, DIAGNOSTICS, Config
from mcsim.config.source import Source
from mcsim.config.sweep import Point
from mcsim.dgp.base import Design
from mcsim.errors import InputError, warn
from mcsim.estimators.draw import Draw
from mcsim.estimators.fitted import Fitted
from mcsim.inference.dispatch import mismatch, run_test, tests_for
from mcsim.inference.intervals import can_be_inverted, has_length
from mcsim.inference.randomization import notes_on_arms
from mcsim.inference.registry import TESTS
from mcsim.sample import Sample
from mcsim.study.probes import draws, first_fit, first_testable, fits_exactly, probes, refusal
from mcsim.study.procedures import Entry, Procedure, draw_of
from mcsim.study.usage import Usage, idle_columns

_STARTS_TRIED = 12  # samples that must each have a single start for pre_post, since one might by chance


class _Probed(NamedTuple):
    """A copy of a design, which may record what is read from it, and its first samples."""

    design: Design
    read: set[str]
    samples: list[Sample]
    is_exact_fit: bool


class Trial:
    """The checks of one cell. `said` has what earlier cells have warned of, so that it is said once."""

    def __init__(
        self,
        config: Config,
        source: Source,
        point: Point,
        design: Design,
        identity: str,
        values: Mapping[str, Any],
        usage: Usage | None,
        said: set[tuple[str, str]],
    ) -> None:
        self._config, self._source, self._point, self._design = config, source, point, design
        self._identity, self._usage, self._said = identity, usage, said
        self._where = f" with {', '.join(f'{name} = {value}' for name, value in values.items())}" if values else ""
        self._probed: dict[int, _Probed] = {}
        self._regrouped: dict[tuple[int, str], Sample] = {}
        self._diagnostics: set[str] = set()
        self.is_two_way = False
        self.first_sample = self._probe(design).samples[0]
        if "by_size" in config.measures and self.first_sample.treatment is None:
            raise source.error(("measures",), "by_size needs treated clusters, and this design has none. Remove it.")

    def _error(self, error: InputError, entry: Entry | None) -> InputError:
        """Located at the key that is at fault: the estimator's own, if it has one."""
        is_own = entry is not None and (error.key is None or error.key in entry.changes) and bool(entry.changes)
        path = self._point.path(error.key or "design")
        if entry and is_own:
            path = (*entry.path, error.key) if error.key else entry.path
        return self._source.error(path, f"{error} This is the cell{self._where}." if self._where else str(error))

    def _probe(self, design: Design, entry: Entry | None = None) -> _Probed:
        if id(design) not in self._probed:
            scratch, read = recording(design) if self._usage else (design.model_copy(), set())
            try:
                samples = [each for _, each in zip(scratch.probes(), probes(scratch, self._identity), strict=False)]
            except InputError as error:
                raise self._error(error, entry) from None
            is_exact_fit = fits_exactly(samples[0]) and all(map(fits_exactly, probes(scratch, self._identity)))
            self._probed[id(design)] = _Probed(scratch, read, samples, is_exact_fit)
        return self._probed[id(design)]

    def _say_once(self, who: str, text: str) -> None:
        if (key := (who, re.sub(r"[\d,]+|s\b| has| have", "", text))) not in self._said:
            self._said.add(key)
            warn(f"{who}, in the first sample{self._where}: {text}")

    def _first_fit(self, entry: Entry, procedure: Procedure, probed: _Probed) -> Fitted:
        who = entry.label or procedure.estimator.name
        try:
            fitted = first_fit(procedure, probed.design, self._identity)
        except InputError as error:
            raise self._source.error(entry.path, f"{who} cannot run{self._where}: {error}") from None
        for text in *fitted.notes, *fitted.cautions:
            self._say_once(who, text)
        self._diagnostics |= set(fitted.fit.diagnostics)
        return fitted

    def _draws(self, entry: Entry, procedure: Procedure, probed: _Probed) -> list[Draw]:
        """The first samples, with the estimator's own clusters and means."""
        if not procedure.regrouping:
            return [draw_of(probed.design, sample) for sample in probed.samples]
        try:
            count = _STARTS_TRIED if procedure.regrouping.collapse == "pre_post" else 0
            found = list(islice(draws(procedure, probed.design, self._identity), max(len(probed.samples), count)))
        except InputError as error:
            raise self._error(error, entry) from None
        self._regrouped[id(procedure.design), procedure.model] = found[0].sample
        return found[: len(probed.samples)]

    def check(self, entry: Entry, procedures: list[Procedure]) -> None:
        """An estimator and its tests."""
        estimator, probed = procedures[0].estimator, self._probe(procedures[0].design, entry)
        for i, procedure in enumerate(procedures):
            if fault := mismatch(procedure.labels["test"], procedure.test, estimator, TESTS):
                raise self._source.error(
                    (*entry.tests_path, i),
                    f"{fault} Give that estimator tests of its own, from: {', '.join(tests_for(estimator, TESTS))}.",
                )
        if probed.samples[0].error:  # every replication will be a counted failure, so there is nothing to try
            return
        if not estimator.uses_absorbed_controls:
            probed.design.review(probed.samples[0])
        on_samples = [Fitted(estimator, draw) for draw in self._draws(entry, procedures[0], probed)]
        self._check_scale(entry, procedures[0])
        self._check_event(entry, procedures[0])
        general = next((each for each in procedures if not each.reads_sample), None)
        on_fit = [self._first_fit(entry, general, probed)] if general else []
        for i, (procedure, given) in enumerate(zip(procedures, entry.tests.values(), strict=True)):
            fits = on_samples
            if not procedure.reads_sample:
                fits = [first_testable(procedure, on_fit[0], probed.design, self._identity)]
            reasons = (refusal(procedure, fitted, probed.design, self._identity) for fitted in fits)
            if reason := next(filter(None, reasons), None):
                if probed.is_exact_fit:
                    raise self._error(probed.design.why_no_residuals(), entry)
                who = procedure.labels["test"] + (f" on {entry.label}" if entry.label else "")
                message = f"{who} cannot run{self._where}: {reason}. Remove the test, or change the design."
                raise self._source.error((*entry.tests_path, i), message)
            self.is_two_way |= procedure.test != given
            if self._usage:
                self._usage.try_test(procedure.name, given, procedure.test, fits[0])
            self._check_measures(procedure, fits[0])
        if probed.is_exact_fit:
            warn(f"In the first samples{self._where}, {probed.design.why_no_residuals()}")
        for note in notes_on_arms(entry.tests.values(), on_samples[0].sample):
            warn(note)

    def _check_scale(self, entry: Entry, procedure: Procedure) -> None:
        """An effect that is added to the outcome's mean is not the coefficient of a logit or a log link."""
        design, estimator, key = procedure.design, procedure.estimator, (str(entry.label), "scale")
        measures = [name for name in self._config.measures if name in AGAINST_TRUTH]
        if estimator.is_linear or not measures or design.truth is not None or not design.effect or key in self._said:
            return
        if estimator.outcome != "continuous" and (design.value_of("outcome") == "binary" or design.is_linear_in_effect):
            self._said.add(key)
            scale = "odds" if estimator.outcome == "binary" else "mean"
            warn(
                f"{entry.label} estimates a change in the log of the {scale}, but its {measures[0]} is measured "
                "against effect, which here is a change in the mean itself. Give that estimator its own truth."
            )

    def _check_event(self, entry: Entry, procedure: Procedure) -> None:
        """The truth does not follow an estimator's `event`."""
        design, event = procedure.design, getattr(procedure.estimator, "event", None)
        measures = [name for name in self._config.measures if name in AGAINST_TRUTH]
        if event is None or not measures or (key := (str(entry.label), "event")) in self._said:
            return
        written = self._config.estimators[int(entry.path[1])]
        is_swept = "option.event" in self._point.swept and not (isinstance(written, Mapping) and "event" in written)
        against = f"but its {measures[0]} is measured against"
        if event < 0 and design.truth is None and design.effect:
            self._said.add(key)
            warn(f"{entry.label} estimates a lead, {against} effect. Give that estimator its own truth, such as 0.")
        elif isinstance(design.truth, str) and is_swept and "truth" not in self._point.swept:
            self._said.add(key)
            warn(
                f"The sweep changes the event that {entry.label} estimates, {against} one truth for all events. "
                "Sweep a list of mappings, each with an option.event and its truth."
            )

    def _check_measures(self, procedure: Procedure, fitted: Fitted) -> None:
        test, measures = procedure.test, self._config.measures
        if "interval_length" in measures and (procedure.name, "length") not in self._said:
            self._said.add((procedure.name, "length"))
            if not has_length(test, fitted, run_test(test, fitted, cutoff=1e-9)):
                warn(f"{procedure.name} has no interval with two ends, so it gets no interval_length.")
        is_blind = "coverage" in measures and not can_be_inverted(test, fitted)
        if is_blind and (key := (procedure.name, "coverage")) not in self._said and self.centre(procedure):
            self._said.add(key)
            warn(f"{procedure.name} tests only the null of 0, so it gets no coverage of another truth.")

    def finish(self, procedures: Mapping[str, Procedure]) -> None:
        """Once all have been checked: what the study asks of them together, and which inputs they used."""
        config = self._config
        if lacking := [name for name in config.measures if name in DIAGNOSTICS and name not in self._diagnostics]:
            raise self._source.error(("measures",), f"{lacking[0]} needs the estimator iv. Remove it.")
        if not self._usage:
            return
        used = set().union(*(each.design.inputs_used(set(each.read)) for each in self._probed.values())) - {"truth"}
        used -= idle_columns(self._design, procedures.values(), config)
        is_measured = not set(AGAINST_TRUTH).isdisjoint(config.measures)
        if "truth" in self._design.parameter_names or (
            is_measured and any("truth" not in x.changes for x in procedures.values())
        ):
            used.add("truth")
        self._usage.note_keys(self._point, used | {"cluster2"} if self.is_two_way else used)

    def _sample_of(self, procedure: Procedure) -> Sample:
        key = id(procedure.design)
        return self._regrouped.get((key, procedure.model)) or self._probed[key].samples[0]

    def exact_rate(self, procedure: Procedure, level: float) -> float:
        sample = self._sample_of(procedure)
        if sample.rows_are_drawn:  # other replications may have other numbers of clusters
            return np.nan
        return procedure.test.exact_rate(sample, level) if procedure.reads_sample or sample.treatment else np.nan

    def cache_tag(self, procedure: Procedure) -> str:
        """What sets its stored blocks apart from those of a release that got them wrong."""
        sample = self._sample_of(procedure)
        return procedure.test.cache_tag(sample) + sample.cache_tag if procedure.reads_sample else ""

    def centre(self, procedure: Procedure) -> float:
        """The truth, or if that is random its value in the first sample, for moments to be taken about."""
        design = procedure.design
        if design.truth is None or set(AGAINST_TRUTH).isdisjoint(self._config.measures):
            return design.effect
        probed = self._probed[id(design)]
        for sample in probes(probed.design, self._identity):
            if np.isfinite(truth := np.ravel(probed.design.true_values(sample.streams))[0]):
                return float(truth)
        where = self._point.path("truth") if "truth" not in procedure.changes else ("estimators",)
        raise self._source.error(where, f"truth is undefined in each of the first samples{self._where}. Change it.")
