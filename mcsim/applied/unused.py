"""Arguments and options that leave no mark on the tests of real data.

An option is judged by trying its default in its place, so one that is added to a test is covered as it stands.
"""

import inspect
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError

from mcsim.applied.analysis import Analysis
from mcsim.errors import warn
from mcsim.estimators.fitted import Fitted
from mcsim.inference.base import Outcome, Sided, Test
from mcsim.inference.bootstrap import Resampling
from mcsim.inference.custom import CustomTest
from mcsim.inference.dispatch import reads_sample, run_test, why_not_on
from mcsim.inference.driscoll_kraay import DriscollKraayT
from mcsim.inference.group_means import DonaldLang
from mcsim.inference.intervals import interval
from mcsim.inference.two_way import TakesSecond

IdleOptions = dict[str, list[str]]  # for each option as key=value, the tests whose results it does not change


def _draws_at_random(test: Test) -> bool:
    if isinstance(test, CustomTest):
        return "rng" in inspect.signature(test.function).parameters
    return isinstance(test, Resampling)


def _has_interval(test: Test) -> bool:
    return isinstance(test, Sided) or test.is_inverted


def _reads_periods(test: Test) -> bool:
    return test.reads_treatment or "period" in test.columns or isinstance(test, DonaldLang | DriscollKraayT)


def unread_arguments(analysis: Analysis) -> dict[str, str]:
    """A warning for each argument that nothing would read, by its name, whether or not it was given."""
    tests, sample = analysis.choice.tests.values(), analysis.sample
    resampling = [test for test in tests if isinstance(test, Resampling)]
    has_starts = bool(sample.treatment or sample.moving) or not all(
        reads_sample(x, analysis.fitted.estimator) for x in tests
    )
    reasons = {
        "bootstraps": (not resampling, "none of these tests resamples"),
        "seed": (not any(map(_draws_at_random, tests)), "none of these tests draws random numbers"),
        "level": (not any(map(_has_interval, tests)), "none of these tests has an interval"),
        "treatment": (not any(test.reads_treatment for test in tests), "none of these tests reassigns a treatment"),
        "period": (
            not has_starts and not any(map(_reads_periods, tests)),
            "there is no 0/1 treatment to date, and none of these tests reads periods. It adds no fixed effects",
        ),
    }
    if resampling and all(test.bootstraps != analysis.options.bootstraps for test in resampling):
        reasons["bootstraps"] = True, "each test has its own number of draws"
    return {
        name: f"{name} is not used: {reason}. Leave it out, or choose other tests."
        for name, (is_unread, reason) in reasons.items()
        if is_unread
    }


def _setting(key: str, value: Any) -> str:
    return f"{key}={str(value).lower() if isinstance(value, bool) else value}"


def _are_same(a: np.ndarray | None, b: np.ndarray | None) -> bool:
    if a is None or b is None:
        return a is b
    return a.shape == b.shape and np.allclose(a, b, rtol=1e-10, atol=0, equal_nan=True)


def _default(test: Test, key: str) -> Any:
    return type(test).model_fields[key].default


def _changes_results(test: Test, key: str, fitted: Fitted, outcome: Outcome, level: float) -> bool:
    """Whether the test gives anything else with the option at its default. The cheapest comparisons come first."""
    plain = test.model_copy(update={key: _default(test, key)})
    if why_not_on(plain, fitted):
        return True
    null = fitted.sample.null
    other = run_test(plain, fitted, null)
    numbers = "p", "p_other", "statistic", "se", "df", "scale", "draws"
    if not all(_are_same(getattr(outcome, name), getattr(other, name)) for name in numbers):
        return True
    if isinstance(test, Resampling) and isinstance(plain, Resampling):
        draws, other_draws = (run_test(each, fitted, null, keep=True).resampled for each in (test, plain))
        if not _are_same(draws, other_draws):
            return True
    ends, other_ends = interval(test, fitted, outcome, level), interval(plain, fitted, other, level)
    return not _are_same(np.array(ends or ()), np.array(other_ends or ()))


def _idle(analysis: Analysis, outcomes: Mapping[str, Outcome], key: str, labels: list[str]) -> list[str]:
    """Those of the tests whose results an option does not change. Once it changes one test's, it is in use, and
    the tests that resample are spared a second run."""
    tests, idle, is_used = analysis.choice.tests, [], False
    for label in sorted(labels, key=lambda label: isinstance(tests[label], Resampling)):
        if is_used and isinstance(tests[label], Resampling):
            break
        if _changes_results(tests[label], key, analysis.fitted, outcomes[label], analysis.options.level):
            is_used = True
        else:
            idle.append(label)
    return idle


def _takers(tests: Mapping[str, Test], key: str, value: Any) -> list[str]:
    """The tests that have an option at this value."""

    def has(test: Test) -> bool:
        try:
            return getattr(type(test).model_validate({"name": test.name, key: value}), key) == getattr(test, key)
        except ValidationError:
            return False

    return [label for label, test in tests.items() if has(test)]


def _left_with_default_se(analysis: Analysis, outcomes: Mapping[str, Outcome], key: str, took: list[str]) -> list[str]:
    """The tests without the option, whose P values rest on the very standard error that it changes in others."""
    tests, sample = analysis.choice.tests, analysis.sample
    replaced = []
    for label in (label for label in took if outcomes[label].se is not None and outcomes[label].df is not None):
        plain = tests[label].model_copy(update={key: _default(tests[label], key)})
        if not why_not_on(plain, analysis.fitted):
            se = run_test(plain, analysis.fitted, sample.null).se
            replaced += [] if _are_same(se, outcomes[label].se) else [se]
    others = {label: outcomes[label] for label, test in tests.items() if key not in type(test).model_fields}
    return [
        label for label, own in others.items() if own.df is not None and any(_are_same(own.se, se) for se in replaced)
    ]


def option_warnings(analysis: Analysis, outcomes: Mapping[str, Outcome]) -> Iterator[str]:
    """Of options that miss a test that they would seem to reach."""
    tests = analysis.choice.tests
    for key, value in analysis.options.options.items():
        setting, took = _setting(key, value), _takers(tests, key, value)
        missed = {label: test for label, test in tests.items() if key in type(test).model_fields and label not in took}
        if missed:
            kept = ", ".join(f"{label} keeps {_setting(key, getattr(test, key))}" for label, test in missed.items())
            yield f"{setting} does not reach every test that has this option: {kept}."
        elif not took:
            yield f"{setting} is not used: the tests that have this option cannot run on these data. Leave it out."
        if left := _left_with_default_se(analysis, outcomes, key, took):
            yield f"{setting} does not reach {', '.join(left)}, whose standard error stays as it was."


def idle_options(analysis: Analysis, outcomes: Mapping[str, Outcome]) -> IdleOptions:
    tests = analysis.choice.tests
    changed: dict[tuple[str, str], list[str]] = {}
    for label, test in tests.items():
        given = () if isinstance(test, CustomTest) else test.model_fields_set - {"name", "bootstraps"}
        for key in sorted(key for key in given if getattr(test, key) != _default(test, key)):
            changed.setdefault((key, _setting(key, getattr(test, key))), []).append(label)
    return {setting: _idle(analysis, outcomes, key, labels) for (key, setting), labels in changed.items()}


def warn_of_idle_options(*models: IdleOptions) -> None:
    """Where several models share their tests, an option is in use if it changes the results of one."""
    for setting, labels in models[0].items() if models else ():
        if idle := [label for label in labels if all(label in model.get(setting, ()) for model in models)]:
            warn(f"{setting} changes nothing in {', '.join(idle)} on these data.")


def option_notes(analysis: Analysis) -> Iterator[str]:
    """Which tests an option or the second dimension of clusters has reached, where that is not all of them."""
    tests = analysis.choice.tests
    reached = {_setting(key, value): _takers(tests, key, value) for key, value in analysis.options.options.items()}
    if analysis.cluster2:
        two_way = [label for label, test in tests.items() if isinstance(test, TakesSecond)]
        reached[f"Clustering by {analysis.cluster2} too"] = two_way
    for what, labels in reached.items():
        if 0 < len(labels) < len(tests):
            yield f"{what} applies only to {', '.join(labels)}."
