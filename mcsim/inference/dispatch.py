"""Any test on any estimator: whether the two go together, and the test's outcome at any null."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mcsim.estimators.base import Estimator, Need
from mcsim.estimators.fitted import Fitted
from mcsim.inference.base import Outcome, Sided, Test, missing_column, why_not
from mcsim.kernels.jit import Array
from mcsim.sample.shifted import Shifted


def reads_sample(test: Test, estimator: Estimator) -> bool:
    """Whether the test takes its own way on the least-squares sample, and not the general one on a fit."""
    return test.reads_sample and Need.LEAST_SQUARES in estimator.provides


def unmet_need(test: Test, estimator: Estimator) -> Need | None:
    """What the estimator lacks for this test, whatever the data."""
    return None if reads_sample(test, estimator) else min(test.needs - estimator.provides, default=None)


def tests_for(estimator: Estimator, families: Mapping[str, type[Test]]) -> list[str]:
    """The names of the tests that go with an estimator, at their default options."""
    return [name for name, family in families.items() if not unmet_need(family(name=name), estimator)]


def mismatch(label: str, test: Test, estimator: Estimator, families: Mapping[str, type[Test]]) -> str | None:
    """A sentence on why a test does not go with an estimator, if so. It names any option that is at fault."""
    if not (need := unmet_need(test, estimator)):
        return None
    if test.name in tests_for(estimator, families):
        plain = type(test)(name=test.name)
        for key in sorted(test.model_fields_set):
            if unmet_need(plain.model_copy(update={key: getattr(test, key)}), estimator):
                label = f"{label} with {key}={getattr(test, key)}"
    return f"{label} does not go with {estimator.name}, as it needs {need}."


def why_not_on(test: Test, fitted: Fitted) -> str | None:
    """The reason that a test cannot run on samples like the batch's first, if there is one."""
    estimator = fitted.estimator
    if reads_sample(test, estimator):
        return why_not(test, fitted.sample)
    if need := unmet_need(test, estimator):
        return f"it needs {need}, which {estimator.name} does not give"
    reasons = (estimator.refusal(need, fitted.data) for need in sorted(test.needs))
    return next(filter(None, reasons), None) or missing_column(test, fitted.sample) or test.refusal_on_fit(fitted)


def run_test(test: Test, fitted: Fitted, null: float | Array = 0.0, cutoff: float = 1.0, keep: bool = False) -> Outcome:
    """The outcome, with its estimate and the first failure filled in. The null is a number, or (R) of them.

    With `keep`, a test that resamples also returns its resampled statistics.
    """
    sample, keywords = fitted.sample, {"keep": True} if keep else {}
    if not reads_sample(test, fitted.estimator):
        outcome = test.on_fit(fitted, np.broadcast_to(np.asarray(null, float), fitted.R), cutoff, **keywords)
        lacks_se = fitted.se_failure if Need.STANDARD_ERROR in test.needs else None
        return replace(outcome, estimate=fitted.fit.estimate, error=fitted.failure or lacks_se or outcome.error)
    if isinstance(null, np.ndarray):  # testing y − null·x for 0 is the same
        outcome = test.run(test.view(Shifted(sample, -null)), cutoff, **keywords)
        return replace(outcome, estimate=sample.estimate if outcome.estimate is None else outcome.estimate + null)
    outcome = test.run(test.view(sample if null == sample.null else sample.with_null(null)), cutoff, **keywords)
    return replace(outcome, estimate=outcome.estimate_or(sample))


def p_values_at(test: Test, fitted: Fitted, outcome: Outcome, null: float | Array, cutoff: float) -> Array:
    """(R) at another null than the outcome's. A t test need not be run again for that."""
    is_released = isinstance(null, float) and reads_sample(test, fitted.estimator)
    if is_released or not isinstance(test, Sided) or outcome.se is None or outcome.df is None:
        return run_test(test, fitted, null, cutoff).p
    t = (outcome.estimate_or(fitted.sample) - null) / outcome.se
    return test.t_tail(t * (1 if outcome.scale is None else outcome.scale), outcome.df, cutoff)
