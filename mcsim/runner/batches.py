"""A cell's replications in batches, and each procedure's outcomes on them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcsim.dgp.base import Design
from mcsim.errors import InputError
from mcsim.estimators.draw import Draw
from mcsim.estimators.fitted import Fitted
from mcsim.estimators.regrouped import regrouped
from mcsim.inference.base import Outcome, no_treatment
from mcsim.inference.dispatch import run_test, why_not_on
from mcsim.kernels.jit import Array
from mcsim.sample import Sample, Streams
from mcsim.sample.sample import Failure
from mcsim.sample.shifted import Shifted
from mcsim.study.procedures import Procedure, draw_of

_BUDGET = 800_000  # numbers in a batch: enough to hide Python's overhead, few enough to stay in cache


class Tested(NamedTuple):
    """A procedure's outcome on some consecutive replications."""

    fitted: Fitted
    outcome: Outcome


def _has_drawn_rows(fitted: Fitted) -> bool:
    return (fitted.draw.source or fitted.draw).sample.rows_are_drawn


def _unless_refused(procedure: Procedure, part: Fitted | Failure) -> Fitted | Failure:
    """Where each replication has rows of its own, a test that suits the first may not suit another."""
    if isinstance(part, Failure) or not _has_drawn_rows(part) or part.sample.error:
        return part
    reason = why_not_on(procedure.test, part)
    return Failure(part.streams.first, f"the test cannot run on these rows: {reason}") if reason else part


def _needs_observations(procedure: Procedure, fitted: Fitted) -> bool:
    allows_empty_rows = procedure.reads_sample and not procedure.regrouping and procedure.test.allows_empty_rows
    if _has_drawn_rows(fitted) and not allows_empty_rows:
        return True
    if procedure.reads_sample and procedure.test.needs_observations(fitted.sample):
        return True
    if procedure.reads_sample and not procedure.regrouping:
        return False
    return fitted.draw.was_observed


def _footprint(procedure: Procedure, fitted: Fitted) -> int:
    """Roughly how many numbers a procedure needs for each replication."""
    source = fitted.draw.source
    if source is None:
        return _footprint_of_test(procedure, fitted)
    drawn = source.observations.size if source.was_observed else 3 * source.sample.by_period.layout.C
    return drawn + _footprint_of_test(procedure, fitted)


def _footprint_of_test(procedure: Procedure, fitted: Fitted) -> int:
    sample, test = fitted.sample, procedure.test
    if not procedure.reads_sample:
        return sample.layout.C + fitted.estimator.footprint(fitted.data) // 2
    view = test.view(sample)
    width = 1 + len(view.controls.columns) // 4
    observations = int(sample.layout.N.max()) * width // 4 if test.needs_observations(sample) else 0
    return view.layout.C * width + observations + test.footprint(view) + sample.G * sample.regressors.k


class Batches:
    """Draws a cell's replications in batches that suit its procedures. What designs work out once is kept here."""

    def __init__(self, design: Design, identity: str, procedures: Iterable[Procedure], by_size: bool = False) -> None:
        self.identity, self.procedures = identity, list(procedures)
        self.designs = {each.drawn_as: each.design.model_copy() for each in self.procedures if each.drawn_as}
        self.designs[""] = design.model_copy()
        self.size, self.needs_observations = 0, True
        self.reads_treatment = by_size or any(each.reads_treatment for each in self.procedures)
        self.models_with_treatment = {each.model for each in self.procedures if each.test.reads_treatment}
        self._truths: dict[str, Design] = {}

    def design_for_truth(self, procedure: Procedure) -> Design:
        key = repr([procedure.design.truth, procedure.design.effect])
        if key not in self._truths:
            self._truths[key] = procedure.design.model_copy()
        return self._truths[key]

    def _settle_size(self, batch: "Batch") -> None:
        """An odd multiple of 16: whole vectors, and rows that do not all fall in the same cache sets."""
        found = [(each, part) for each in self.procedures for part in batch.fitted(each) if isinstance(part, Fitted)]
        if found:
            fits = _BUDGET // max(_footprint(*pair) for pair in found)
            self.size = min(fits // 32 * 32 + 16, 4112) if fits > 1 else 1
            is_known = len({id(each) for each, _ in found}) == len(set(map(id, self.procedures)))
            self.needs_observations = not is_known or any(_needs_observations(*pair) for pair in found)

    def between(self, start: int, stop: int) -> Iterator["Batch"]:
        while start < stop:
            limits = (design.most_in_batch(start, self.needs_observations) for design in self.designs.values())
            count = min(self.size or 2, stop - start, *filter(None, limits))
            batch = Batch(self, Streams(self.identity, start, count))
            if not self.size:
                self._settle_size(batch)
            yield batch
            start += count


class Batch:
    """Some consecutive replications. Each sample, fit and outcome is computed once, when it is first asked for.

    They come in parts: a design may be unable to draw them all together, and a replication that fails is a part.
    """

    def __init__(self, batches: Batches, streams: Streams) -> None:
        self.batches, self.streams = batches, streams
        self._drawn: dict[tuple[str, Streams], list[Draw | Failure]] = {}
        self._regrouped: dict[tuple[str, Streams], Draw] = {}
        self._fitted: dict[tuple[str, int, bool, bool], list[Fitted | Failure]] = {}
        self._shift, self._tested = 0.0, dict[tuple[str, int, int], list[Tested | Failure]]()
        self._shifted: dict[int, Fitted] = {}
        self._truths: dict[tuple[int, Streams], float | Array] = {}

    def true_values(self, procedure: Procedure, streams: Streams) -> float | Array:
        """What the procedure's estimates are measured against, in some of these replications."""
        design = self.batches.design_for_truth(procedure)
        if (id(design), streams) not in self._truths:
            self._truths[id(design), streams] = design.true_values(streams)
        return self._truths[id(design), streams]

    def _draws(self, model: str, streams: Streams) -> list[Draw | Failure]:
        if (model, streams) not in self._drawn:
            design = self.batches.designs[model]
            samples = design.samples(streams, self.batches.reads_treatment)
            self._drawn[model, streams] = [draw_of(design, x) if isinstance(x, Sample) else x for x in samples]
        return self._drawn[model, streams]

    def _seen_by(self, procedure: Procedure, draw: Draw) -> Draw:
        """With the estimator's own clusters and means. This raises InputError if the draw cannot have them."""
        if not procedure.regrouping:
            return draw
        if (key := (procedure.model, draw.sample.streams)) not in self._regrouped:
            reads_treatment = procedure.model in self.batches.models_with_treatment
            self._regrouped[key] = regrouped(draw, procedure.regrouping, reads_treatment)
        draw = self._regrouped[key]
        if procedure.reads_sample and procedure.test.reads_treatment and not draw.sample.treatment:
            raise InputError(no_treatment(draw.sample))
        return draw

    def _fit(self, procedure: Procedure, streams: Streams) -> Iterator[Fitted | Failure]:
        """A part with a replication that the estimator cannot take is halved until that one stands alone."""
        for draw in self._draws(procedure.drawn_as, streams):
            if isinstance(draw, Failure):
                yield draw
                continue
            fitted, part = Fitted(procedure.estimator, draw), draw.sample.streams
            failure = None if procedure.reads_sample and not procedure.regrouping else draw.sample.error
            try:
                if not failure:
                    fitted = Fitted(procedure.estimator, self._seen_by(procedure, draw))
                if not (failure or procedure.reads_sample):
                    fitted.data  # noqa: B018, since this is where the estimator looks at the data
            except InputError as error:
                failure = Failure(part.first, str(error).rstrip("."))
            if failure is None or part.count == 1:
                yield failure or fitted
                continue
            half = part.count // 2
            yield from self._fit(procedure, replace(part, count=half))
            yield from self._fit(procedure, replace(part, first=part.first + half, count=part.count - half))

    def fitted(self, procedure: Procedure) -> list[Fitted | Failure]:
        needs_treatment = procedure.reads_sample and bool(procedure.regrouping) and procedure.test.reads_treatment
        key = procedure.model, id(procedure.estimator), procedure.reads_sample, needs_treatment
        if key not in self._fitted:
            self._fitted[key] = list(self._fit(procedure, self.streams))
        return self._fitted[key]

    def _with_shift(self, fitted: Fitted) -> Fitted:
        if self._shift and id(fitted.draw) not in self._shifted:
            draw = replace(fitted.draw, sample=Shifted(fitted.sample, self._shift))
            self._shifted[id(fitted.draw)] = replace(fitted, draw=draw)
        return self._shifted.get(id(fitted.draw), fitted)

    def tested(self, procedure: Procedure, shift: float, cutoff: float) -> list[Tested | Failure]:
        """With `shift` added to the coefficient, which is only for the tests that read a least-squares sample."""
        if shift != self._shift:  # tasks come cell by cell, so only the latest shift is kept
            self._shift, self._tested, self._shifted = shift, {}, {}
        key = procedure.model, id(procedure.estimator), id(procedure.test)
        if key not in self._tested:
            allowed = (_unless_refused(procedure, x) for x in self.fitted(procedure))
            parts = (x if isinstance(x, Failure) else self._with_shift(x) for x in allowed)
            self._tested[key] = [
                x if isinstance(x, Failure) else Tested(x, run_test(procedure.test, x, 0.0, cutoff)) for x in parts
            ]
        return self._tested[key]

    def outcomes(self, procedure: Procedure, shift: float, cutoff: float) -> list[Tested]:
        """Without the replications that could not be drawn, or that the estimator could not take."""
        return [part for part in self.tested(procedure, shift, cutoff) if isinstance(part, Tested)]

    def p_values(self, procedure: Procedure, shift: float, cutoff: float) -> Array:
        """(R) over all the parts."""
        parts = self.tested(procedure, shift, cutoff)
        return np.concatenate([[np.nan] if isinstance(part, Failure) else part.outcome.p for part in parts])
