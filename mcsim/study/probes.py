"""Trying a cell's first replications, to refuse what cannot work before the run."""

from collections.abc import Iterator
from itertools import chain
from math import comb
from typing import Any

import numpy as np

from mcsim.dgp.base import Design, DrawFailed, impossible
from mcsim.errors import InputError
from mcsim.estimators.draw import Draw
from mcsim.estimators.fitted import Fitted
from mcsim.inference.dispatch import reads_sample, why_not_on
from mcsim.inference.wald import Wald
from mcsim.regression.regrouping import STAGGERED
from mcsim.sample import Sample, Streams
from mcsim.study.procedures import Procedure

_PROBES = 50  # replications to try before a design is declared impossible
_COLLAPSED_AWAY = (
    "among the means, the tested regressor is collinear with the other regressors and fixed effects. "
    "Give this estimator a formula without those that absorb it, or collapse in another way."
)


def probes(design: Design, identity: str) -> Iterator[Sample]:
    """Samples in which the effect can be estimated: each of the design's own probes, then others."""
    failure: Sample | DrawFailed | None = None
    found = False
    for replication in dict.fromkeys([*design.probes(), *range(min(_PROBES, design.most_replications() or _PROBES))]):
        try:
            sample = design.draw(Streams(identity, replication))
        except DrawFailed as error:
            failure = error
            continue
        joint = sample.controls.joint if design.tests_jointly else ()
        is_lost = not all(sample.controls.is_independent[sample.controls.position(name), 0] for name in joint)
        if sample.error or is_lost or np.isnan(sample.regressors.zz[0]):
            failure = sample
        else:
            found = True
            yield sample
    if not found and isinstance(failure, Sample) and design.is_worth_counting(failure):
        yield failure
    elif not found:
        raise design.why_impossible(failure) if isinstance(failure, Sample) else impossible(str(failure))


def draws(procedure: Procedure, design: Design, identity: str) -> Iterator[Draw]:
    """The probes as the estimator sees them, without those in which its own clusters or means leave no estimate."""
    fault = None
    found = False
    for sample in probes(design, identity):
        try:
            draw = procedure.draw(design, sample)
            if draw.source and np.isnan(draw.sample.regressors.zz[0]):
                raise InputError(_COLLAPSED_AWAY, "collapse")
        except InputError as error:
            fault = fault or error
            if str(error) == STAGGERED:  # other samples may have one start, but only by chance
                raise
        else:
            found = True
            yield draw
    if fault and not found:
        raise fault


def fits_exactly(sample: Sample) -> bool:
    """Whether a sample's residuals are nothing but rounding error, though it has observations to spare."""
    if not np.isnan(sample.score_squares[0]) or np.isnan(sample.regressors.residual_df[0]):
        return False
    squares = (sample.residuals(sample.estimate) ** 2 + sample.hidden_squares)[:, 0].sum()
    return bool(squares <= 1e-24 * (sample.y[:, 0] ** 2).sum())


def _fits(procedure: Procedure, design: Design, identity: str) -> Iterator[Fitted]:
    """The probes that the estimator can estimate. If there is none, this raises InputError."""
    reason, found = "", False
    for draw in draws(procedure, design, identity):
        fitted = Fitted(procedure.estimator, draw)
        try:
            fault = f"{failure.message}." if (failure := fitted.failure) else ""
        except InputError as error:
            fault = str(error)
        reason, found = reason or fault, found or not fault
        if not fault:
            yield fitted
    if not found:
        raise InputError(reason)


def first_fit(procedure: Procedure, design: Design, identity: str) -> Fitted:
    """The first of a cell's replications that the estimator can estimate. If none is, this raises InputError."""
    return next(_fits(procedure, design, identity))


def first_testable(procedure: Procedure, first: Fitted, design: Design, identity: str) -> Fitted:
    """The first fit that can take the test, or `first` if none can.

    Samples may differ, as in how many clusters are treated. Those that cannot take it then fail in the run.
    """
    fits = chain([first], _fits(procedure, design, identity))
    return next((fitted for fitted in fits if not why_not_on(procedure.test, fitted)), first)


def refusal(procedure: Procedure, fitted: Fitted, design: Design, identity: str) -> str | None:
    test = procedure.test
    if design.tests_jointly and not isinstance(test, Wald):
        return "it tests one coefficient, and coef lists several. Use wald, wald_htz, wald_wcr or wald_wcu"
    reason, sample = why_not_on(test, fitted), fitted.sample
    if reason or not reads_sample(test, fitted.estimator):
        return reason
    if not np.isnan(sample.score_squares[0] * sample.regressors.residual_df[0]):
        return None
    if all(np.isnan(test.run(test.view(other.sample)).p[0]) for other in draws(procedure, design, identity)):
        return "its statistic is undefined, as there are too few clusters or observations to estimate a variance"
    return None


def derived_values(sample: Sample) -> dict[str, Any]:
    treatment, sizes = sample.treatment, sample.layout.sizes[:, 0]
    if treatment is None:
        return {"G": sample.G}
    treated_sizes = sizes[treatment.clusters[:, 0]]
    derived = {"G": sample.G, "G1": treatment.G1, "G0": treatment.G0, "G1/G": treatment.G1 / sample.G}
    others = comb(sample.G, treatment.G1) - 1 if min(treatment.G0, treatment.G1) < 10 else None
    return derived | {
        "N1/M1": float(treated_sizes[0] / treated_sizes.sum()),
        "S": others if others and others < 2**53 else None,
    }
