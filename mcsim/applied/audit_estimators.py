"""What an audit can simulate for each estimator, and which of its tests are quick enough to run unasked."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from mcsim.applied.analysis import Analysis, NamedModel, analyse
from mcsim.applied.choice import Choice, Options, without_the_slow
from mcsim.applied.estimators import Request
from mcsim.dgp.observed import Observed, treated_clusters
from mcsim.errors import InputError
from mcsim.estimators.base import Need
from mcsim.estimators.fitted import Fitted
from mcsim.estimators.least_squares import LeastSquares
from mcsim.estimators.panel import Panel
from mcsim.inference.base import Test
from mcsim.inference.bootstrap import Resampling
from mcsim.inference.dispatch import reads_sample
from mcsim.inference.multiplier import Multiplier
from mcsim.inference.wild_randomization import WildRandomization
from mcsim.kernels.jit import Array
from mcsim.regression.regrouping import Regrouping
from mcsim.sample.observations import Observations
from mcsim.study import Study
from mcsim.study.cells import Cell
from mcsim.study.procedures import Procedure

_POWER_REPLICATIONS = 1000  # at each effect, where each effect needs fits of its own
_MOST_REFITTED = 100_000  # observations in all the samples that leave a cluster out
_FEW_TREATED = 8  # clusters, below which randomization inference may be the only test that holds its size
_THINNING = 5  # a refitting test that was not asked for gets this many times fewer replications...
_FEWEST = 1000  # ...but for size no fewer than these
_LAWS = {"binary": "bernoulli", "count": "poisson"}


def is_least_squares(analysis: Analysis) -> bool:
    return Need.LEAST_SQUARES in analysis.fitted.estimator.provides


def is_plain(analysis: Analysis) -> bool:
    """Whether it is least squares on the model's own observations and clusters."""
    return is_least_squares(analysis) and not analysis.regrouping


def without_regrouping(model: NamedModel, options: Options) -> Analysis:
    """The model's own regression, whose errors are simulated, whatever an estimator then makes of the data."""
    plain = replace(model, regrouping=Regrouping(), estimator=LeastSquares(name="ols"), tests={})
    return analyse(plain, options.model_copy(update={"options": {}}))


def check_request(request: Request, model: NamedModel) -> None:
    """Refuse what cannot be simulated: the outcomes are normal, and the same for every estimator."""
    estimator = model.estimator
    if len(request.options.coef) != 1:
        raise InputError("audit takes one coefficient. Name just one.")
    if changed := request.settings.model_fields_set - {"label", "tests", "cluster", "collapse"}:
        key, fix = min(changed), f"Give that {min(changed)} to audit"
        raise InputError(f"audit simulates one model, so {request.label} cannot have its own {key}. {fix}.")
    if Need.INSTRUMENTS in estimator.provides or model.spec.model.instruments:
        lack, fix = "an endogenous regressor for iv", "Write both stages in an equations design"
    elif estimator.outcome != "continuous":
        lack = f"{estimator.outcome} outcomes for {estimator.name}"
        fix = f"Draw them with {_LAWS[estimator.outcome]} in an equations design"
    else:
        return
    raise InputError(
        f"audit simulates normal errors on fixed regressors, so it cannot make {lack}. {fix}, and use mcsim run.",
        "estimator",
    )


def _has_quick_jackknife(fitted: Fitted) -> bool:
    """On observations, even a fit's own way of leaving clusters out may pass over them all for each."""
    data = fitted.data
    is_large = isinstance(data, Observations) and data.G * data.N > _MOST_REFITTED
    return not is_large and fitted.fit.leave_one_out() is not None


def _refits_in_each_draw(test: Test) -> bool:
    return isinstance(test, Resampling) and not isinstance(test, Multiplier)


def _worth_the_wait(analysis: Analysis) -> tuple[str, ...]:
    """The tests that refit, but that the verdict on a small staggered panel should not go without."""
    data = analysis.fitted.data
    is_staggered = isinstance(data, Panel) and Need.WILD in analysis.fitted.estimator.provides
    if not is_staggered or data.G * data.means[0].size > _MOST_REFITTED:
        return ()
    treated = treated_clusters(analysis.regression)
    return ("wcr", "ri_t") if treated is not None and treated.sum() < _FEW_TREATED else ("wcr",)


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
            return _refits_in_each_draw(test) and test.name not in _worth_the_wait(analysis)
        return Need.REFITS in test.needs and not _has_quick_jackknife(analysis.fitted)

    choice = without_the_slow(analysis.choice, is_slow)
    if analysis.options.is_compared and is_least_squares(analysis):
        choice = Choice({label: test for label, test in choice.tests.items() if label in estimator.usual_tests}, {})
    elif not choice.tests and (first := next((tests[x] for x in estimator.usual_tests if x in tests), None)):
        choice = without_the_slow(analysis.choice, lambda test: test is not first)
    if not choice.tests:
        raise InputError(f"Each test of {estimator.name} that applies would be slow. Name some with --tests.")
    return replace(analysis, choice=choice)


def _with_fewer_replications(cell: Cell, thins_refits: bool) -> Iterator[Cell]:
    """Each effect is fitted anew, so power gets fewer than size. Refitting tests may get a cell of their own."""
    is_size = not cell.design.effect
    reps = cell.replications if is_size else min(cell.replications, _POWER_REPLICATIONS)
    thinned = min(reps, max(reps // _THINNING, _FEWEST if is_size else _FEWEST // _THINNING))
    groups: dict[int, dict[str, Procedure]] = {}
    for name, each in cell.procedures.items():
        is_slow = thins_refits and not each.reads_sample and _refits_in_each_draw(each.test)
        groups.setdefault(thinned if is_slow else reps, {})[name] = each
    return (replace(cell, procedures=procedures, replications=count) for count, procedures in groups.items())


def for_other_estimators(study: Study, thins_refits: bool) -> Study:
    """An audit's study as estimators other than least squares need it.

    They may depend on the outcome's levels, as synthetic control does, so it keeps the data's fitted values.
    """
    found: dict[int, Array] = {}
    for cell in study.cells:
        for design in cell.design, *(each.design for each in cell.procedures.values()):
            assert isinstance(design, Observed)
            design.keep_fitted_values(found)
    return replace(study, cells=tuple(x for cell in study.cells for x in _with_fewer_replications(cell, thins_refits)))


def notes_on_simulation(analyses: Sequence[Analysis]) -> Iterator[str]:
    if not all(map(is_plain, analyses)):
        trends = ", or from trends that are not parallel" if analyses[0].sample.layout.T > 1 else ""
        yield (
            "The simulated outcome is the least-squares fit with one constant effect, plus errors. So the verdicts "
            f"leave out any bias from effects that differ{trends}."
        )
