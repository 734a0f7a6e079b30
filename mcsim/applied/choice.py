"""Which tests to run on real data."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from mcsim.config.code import CodeLoader
from mcsim.config.schema import Bootstraps, DataFile, Estimators, Keys, Level, Seed, Tests
from mcsim.config.source import Source
from mcsim.errors import InputError, suggest
from mcsim.estimators.base import Estimator, Need
from mcsim.estimators.fitted import Fitted
from mcsim.inference.base import NO_TREATMENT, SINGLE_PERIOD, Test
from mcsim.inference.dispatch import mismatch, tests_for, why_not_on
from mcsim.inference.intervals import can_be_inverted
from mcsim.inference.registry import TESTS, build_tests, with_second
from mcsim.inference.two_way import TwoWay
from mcsim.inference.wald import Wald
from mcsim.sample import Sample

DEFAULT_TESTS = ("t", "t_gstar", "t_cv2", "t_cv3", "wcr", "wcu", "ri_beta", "ri_t", "ferman_pinto")
TWO_WAY_TESTS = ("t_twoway", "wcr_twoway")
NAMED_ONLY = ("oracle", "t_bootstrap", "t_driscoll_kraay")  # for least squares, "all" leaves these out
DEFAULT_JOINT_TESTS = ("wald", "wald_wcr", "wald_wcu")
JOINT_TESTS = {"t": "wald", "t_cv2": "wald_htz", "wcr": "wald_wcr", "wcu": "wald_wcu"}
TWO_WAY_JOINT_TESTS = {"t_twoway": "wald", "wcr_twoway": "wald_wcr"}


class Options(DataFile):
    """The arguments that `infer` and `audit` share."""

    coef: Keys
    tests: Tests | None = None
    bootstraps: Bootstraps = 9999
    null: float = 0.0
    seed: Seed = 1
    level: Level = 0.05
    options: dict[str, Any] = {}
    estimator: Estimators = ()
    is_compared: bool = False  # whether least squares stands beside other estimators, and so gets their usual tests

    @property
    def names_tests(self) -> bool:
        return self.tests not in (None, ("all",))


class Choice(NamedTuple):
    tests: dict[str, Test]
    skipped: dict[str, str]  # with the reasons


def _is_least_squares(estimator: Estimator | None) -> bool:
    return estimator is None or Need.LEAST_SQUARES in estimator.provides


def _specs(options: Options, estimator: Estimator | None, is_two_way: bool) -> Sequence[Any]:
    is_joint = len(options.coef) > 1
    if estimator and (options.is_compared or not _is_least_squares(estimator)):
        if is_joint:
            raise InputError(f"{estimator.name} takes one coefficient here. Name just one.", "coef")
        possible = tests_for(estimator, TESTS)
        usual = [name for name in estimator.usual_tests if name in possible]
        if options.tests != ("all",):
            return options.tests or usual
        if not _is_least_squares(estimator):
            return possible
    if options.tests and options.names_tests:
        joint = JOINT_TESTS | (TWO_WAY_JOINT_TESTS if is_two_way else {})
        return [joint.get(s.lower(), s) if is_joint and isinstance(s, str) else s for s in options.tests]
    if is_joint:
        return list(JOINT_TESTS.values()) if options.tests else DEFAULT_JOINT_TESTS
    every = [
        name
        for name, family in TESTS.items()
        if name not in NAMED_ONLY and family(name=name).reads_sample and not issubclass(family, Wald | TwoWay)
    ]
    return [*(TWO_WAY_TESTS if is_two_way else ()), *(every if options.tests else DEFAULT_TESTS)]


def build_choices(
    options: Options, estimator: Estimator | None, cluster2: str | None, source: Source, code: CodeLoader
) -> dict[str, Test]:
    """The tests that were asked for, whether or not they apply."""
    defaults = {"bootstraps": options.bootstraps} | options.options
    return with_second(build_tests(_specs(options, estimator, bool(cluster2)), defaults, source, code), cluster2)


def _check_options(tests: Mapping[str, Test], options: Mapping[str, Any]) -> None:
    known = {key for test in tests.values() for key in type(test).model_fields} - {"name"}
    if unknown := sorted(set(options) - known):
        raise InputError(f"None of these tests has an option '{unknown[0]}'. {suggest(unknown[0], sorted(known))}")
    if unused := [key for key in options if not any(key in test.model_fields_set for test in tests.values())]:
        setting = f"{unused[0]}={options[unused[0]]}"
        raise InputError(f"None of these tests can have {setting}. Leave it out, or choose other tests.")


def _hint(reason: str, sample: Sample) -> str:
    if NO_TREATMENT not in reason:
        return " If it has periods, give --period." if SINGLE_PERIOD in reason else ""
    period = " If the treatment varies over time, give --period." if sample.layout.T == 1 else ""
    return f"{period} If the coefficient is of a term made from a treatment, name that with --treatment."


def choose_tests(tests: Mapping[str, Test], options: Options, fitted: Fitted) -> Choice:
    """A test that the user named must apply. Others are skipped if they do not."""
    _check_options(tests, options.options)
    sample, estimator, skipped = fitted.sample, fitted.estimator, {}
    for label, test in tests.items():
        if fault := mismatch(label, test, estimator, TESTS):
            raise InputError(f"{fault} Choose from: {', '.join(tests_for(estimator, TESTS))}.")
        is_unfit = sample.controls.joint and not isinstance(test, Wald)
        reason = "it tests one coefficient; use t, t_cv2, wcr or wcu" if is_unfit else why_not_on(test, fitted)
        if options.null and not (reason or can_be_inverted(test, fitted)):
            reason = "a null other than 0 does not say what the outcome would be with other clusters treated"
        if reason and options.names_tests:
            raise InputError(f"{label} cannot run on these data: {reason}. Leave it out.{_hint(reason, sample)}")
        if reason:
            skipped[label] = reason
    return Choice({label: test for label, test in tests.items() if label not in skipped}, skipped)


def without_the_slow(choice: Choice, is_slow: Callable[[Test], bool]) -> Choice:
    quick = {label: test for label, test in choice.tests.items() if not is_slow(test)}
    slow = [label for label in choice.tests if label not in quick]
    return Choice(quick, choice.skipped | dict.fromkeys(slow, "it would be slow here; name it to include it"))
