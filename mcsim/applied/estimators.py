"""The estimators that `infer` and `audit` are asked for, each with its own model and its share of the options."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from mcsim.applied.choice import Options, build_choices
from mcsim.config.code import CodeLoader
from mcsim.config.schema import EstimatorSettings
from mcsim.config.source import Source
from mcsim.errors import InputError, suggest
from mcsim.estimators.base import Estimator
from mcsim.estimators.registry import build_estimator, takes_option
from mcsim.inference.bootstrap import Resampling
from mcsim.inference.custom import CustomTest
from mcsim.regression.regrouping import Regrouping
from mcsim.study.procedures import REGROUPING_KEYS


class Request(NamedTuple):
    """One estimator, as the user has asked for it."""

    label: str | None  # None if no estimator was named
    estimator: Estimator | None  # None for the formula's own
    settings: EstimatorSettings
    options: Options  # with its own coef and tests, and only the options that are for those tests
    notes: tuple[str, ...] = ()
    is_period_read: bool = False  # by the cluster or collapse of any of the estimators that were asked for
    leaves_resampling: bool = False  # whether none of its tests resamples, while another estimator has one that does


def _requests(options: Options, source: Source, code: CodeLoader) -> Iterator[Request]:
    for i, written in enumerate(options.estimator):
        spec = dict(written) if isinstance(written, Mapping) else {"name": written}
        spec = {key: options.options[key] for key in REGROUPING_KEYS if key in options.options} | spec
        given = {key: spec.pop(key) for key in EstimatorSettings.model_fields if key in spec}
        settings = source.validate(EstimatorSettings, given, ("estimator", i))
        if settings.truth is not None:
            raise InputError("truth is for simulations, and real data have none. Leave it out.", "truth")
        estimator = build_estimator(spec, options.options, source, ("estimator", i), code)
        changes = {"tests": settings.tests or options.tests, "coef": settings.coef or options.coef}
        its_options = options.model_copy(update=changes | {"is_compared": len(options.estimator) > 1})
        yield Request(settings.label or estimator.name, estimator, settings, its_options)


def requests_of(options: Options, source: Source, code: CodeLoader) -> list[Request]:
    """An option goes to each estimator and each test that has it. One that none has is an error."""
    if not options.estimator and (key := next((key for key in REGROUPING_KEYS if key in options.options), None)):
        raise InputError(f"{key} is an option of an estimator. Name one, as in --estimator ols.", "options")
    if not options.estimator:
        return [Request(None, None, EstimatorSettings(), options)]
    requests = list(_requests(options, source, code))
    for key in set(REGROUPING_KEYS) & set(options.options):
        if all(isinstance(each, Mapping) and key in each for each in options.estimator):
            raise InputError(f"Each estimator has its own {key}, so the option would change nothing. Leave it out.")
    labels = [request.label for request in requests]
    if twice := next((label for label in labels if labels.count(label) > 1), None):
        raise InputError(f"The estimator '{twice}' appears twice. Give one a label.", "estimator")

    def takers(key: str) -> list[str]:
        return [str(x.label) for x in requests if x.estimator and takes_option(x.estimator, key, options.options[key])]

    for_estimators = {key: takers(key) for key in options.options if takers(key)}
    for_tests = {key: value for key, value in options.options.items() if key not in (*for_estimators, *REGROUPING_KEYS)}
    known = {key for x in requests if x.estimator for key in type(x.estimator).model_fields} - {"name"}
    shared, resamples, used = [], [], set[str]()
    is_period_read = any(Regrouping.of(x.settings.cluster, x.settings.collapse).reads_periods for x in requests)
    for request in requests:
        bare = request.options.model_copy(update={"options": {}})
        tests = build_choices(bare, request.estimator, "any", source, code).values()
        resamples.append(any(isinstance(test, Resampling) for test in tests))
        keys = {key for test in tests if not isinstance(test, CustomTest) for key in type(test).model_fields} - {"name"}
        of_tests = {key: value for key, value in for_tests.items() if key in keys}
        known, used = known | keys, used | set(of_tests)
        notes = tuple(
            f"{key}={options.options[key]} applies only to {', '.join(reached)}."
            for key, reached in for_estimators.items()
            if len(reached) < len(requests)
        )
        shared.append(
            request._replace(
                options=bare.model_copy(update={"options": of_tests}), notes=notes, is_period_read=is_period_read
            )
        )
    if unknown := sorted(set(for_tests) - used):
        key = unknown[0]
        if key in known:
            raise InputError(f"None of these estimators can have {key}={for_tests[key]}. Choose another value.")
        raise InputError(f"None of these estimators and tests has an option '{key}'. {suggest(key, sorted(known))}")
    return [x._replace(leaves_resampling=any(resamples) and not resamples[i]) for i, x in enumerate(shared)]
