"""What an audit can simulate for each estimator, and which of its tests are quick enough to run unasked."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from mcsim.applied.analysis import Analysis, Model, analyse
from mcsim.applied.choice import Choice, Options, without_the_slow
from mcsim.applied.estimators import Request
from mcsim.dgp.observed import Observed
from mcsim.errors import InputError
from mcsim.estimators.base import Need
from mcsim.estimators.fitted import Fitted
from mcsim.estimators.least_squares import LeastSquares
from mcsim.inference.base import Test
from mcsim.inference.bootstrap import Resampling
from mcsim.inference.dispatch import reads_sample
from mcsim.inference.multiplier import Multiplier
from mcsim.inference.randomization import WildRandomization
from mcsim.regression.regrouping import Regrouping
from mcsim.sample.observations import Observations
from mcsim.study import Study

_POWER_REPLICATIONS = 1000  # at each effect, where each effect needs fits of its own
_MOST_REFITTED = 100_000  # observations in all the samples that leave a cluster out
_LAWS = {"binary": "bernoulli", "count": "poisson"}


def is_least_squares(analysis: Analysis) -> bool:
    return Need.LEAST_SQUARES in analysis.fitted.estimator.provides


def is_plain(analysis: Analysis) -> bool:
    """Whether it is least squares on the model's own observations and clusters."""
    return is_least_squares(analysis) and not analysis.regrouping


def without_regrouping(model: Model, options: Options) -> Analysis:
    """The model's own regression, whose errors are simulated, whatever an estimator then makes of the data."""
    plain = replace(model, regrouping=Regrouping(), estimator=LeastSquares(name="ols"), tests={})
    return analyse(plain, options.model_copy(update={"options": {}}))


def check_request(request: Request, model: Model) -> None:
    """Refuse what cannot be simulated: the outcomes are normal, and the same for every estimator."""
    estimator = model.estimator
    if len(request.options.coef) != 1:
        raise InputError("audit takes one coefficient. Name just one.")
    if own := request.own.model_fields_set - {"label", "tests", "cluster", "collapse"}:
        key, fix = min(own), f"Give that {min(own)} to audit"
        raise InputError(f"audit simulates one model, so {request.label} cannot have its own {key}. {fix}.")
    if Need.INSTRUMENTS in estimator.provides or model.spec.model.instruments:
        lack, fix = "an endogenous regressor", "Write both stages in an equations design"
    elif estimator.outcome != "continuous":
        lack, fix = f"{estimator.outcome} outcomes", f"Draw them with {_LAWS[estimator.outcome]} in an equations design"
    else:
        return
    raise InputError(
        f"audit simulates normal errors on fixed regressors, so it cannot make {lack} for {estimator.name}. "
        f"{fix}, and use mcsim run.",
        "estimator",
    )


def _has_quick_jackknife(fitted: Fitted) -> bool:
    """On observations, even a fit's own way of leaving clusters out may pass over them all for each."""
    data = fitted.data
    is_large = isinstance(data, Observations) and data.G * data.N > _MOST_REFITTED
    return not is_large and fitted.fit.leave_one_out() is not None


def with_quick_tests(analysis: Analysis) -> Analysis:
    """Without the slow tests; but an estimator that has no other keeps the first of its usual ones.

    Beside other estimators, least squares also keeps to its usual tests, so that the answer stays short.
    """
    sample, estimator, tests = analysis.sample, analysis.fitted.estimator, analysis.choice.tests

    def is_slow(test: Test) -> bool:
        if reads_sample(test, estimator):
            many_sets = isinstance(test, WildRandomization) and test.other_sets(sample) > 200
            return many_sets or (test.needs_observations(sample) and sample.layout.N[0] > 50_000)
        if isinstance(test, Resampling):
            return not isinstance(test, Multiplier)
        return Need.REFITS in test.needs and not _has_quick_jackknife(analysis.fitted)

    choice = without_the_slow(analysis.choice, is_slow)
    if analysis.options.is_compared and is_least_squares(analysis):
        choice = Choice({label: test for label, test in choice.tests.items() if label in estimator.usual_tests}, {})
    elif not choice.tests and (first := next((tests[x] for x in estimator.usual_tests if x in tests), None)):
        choice = without_the_slow(analysis.choice, lambda test: test is not first)
    if not choice.tests:
        raise InputError(f"Each test of {estimator.name} that applies would be slow. Name some with --tests.")
    return replace(analysis, choice=choice)


def for_other_estimators(study: Study) -> Study:
    """An audit's study as estimators other than least squares need it.

    They may depend on the outcome's levels, as synthetic control does, so it keeps the data's fitted values. And each
    effect is fitted anew, so power gets fewer replications than size.
    """
    for cell in study.cells:
        for design in cell.design, *(each.design for each in cell.procedures.values()):
            assert isinstance(design, Observed)
            design.keep_fitted_values()
    cells = (
        replace(cell, replications=min(cell.replications, _POWER_REPLICATIONS)) if cell.design.effect else cell
        for cell in study.cells
    )
    return replace(study, cells=tuple(cells))


def notes_on_simulation(analyses: Sequence[Analysis]) -> Iterator[str]:
    if not all(map(is_plain, analyses)):
        yield (
            "The simulated outcome is the least-squares fit with one constant effect, plus errors. So the verdicts "
            "leave out any bias from effects that differ, or from trends that are not parallel."
        )
