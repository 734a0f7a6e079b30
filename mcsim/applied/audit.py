"""Which test can be trusted on these data? Simulate each on the data's own design."""

import math
import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mcsim.applied.analysis import Analysis, Model, analyse
from mcsim.applied.audit_result import Audit
from mcsim.applied.choice import Choice, Options
from mcsim.applied.infer import run_tests
from mcsim.config.read import read_config
from mcsim.config.schema import Config
from mcsim.config.source import Source
from mcsim.dgp.fit_errors import fit_errors
from mcsim.dgp.observed import ObservedErrors, treated_clusters
from mcsim.errors import InputError, McsimWarning, collecting_warnings, warn
from mcsim.inference.base import Test
from mcsim.inference.bootstrap import Resampling
from mcsim.inference.custom import CustomTest
from mcsim.inference.randomization import WildRandomization
from mcsim.results.select import select
from mcsim.runner.store import open_store
from mcsim.sample import Sample
from mcsim.study import build_study
from mcsim.workflow.execute import Execution, execute

Errors = dict[str, Any]
_EFFECTS = (0.5, 1, 1.5, 2, 2.5, 3, 4, 6, 10)  # in standard deviations of the estimate
_SIMULATED_DRAWS = 399
_SIMULATED_WILD_SAMPLES = 64  # of wbri, in each of which it tries every assignment
_CURVES = 7  # the most in a figure


def _usual_changes(fitted: Errors, has_treated: bool) -> dict[str, Errors]:
    """Plausible errors that differ from the fitted ones in one respect."""

    def larger(share: float) -> float:
        spare = 1 - fitted["rho"] - fitted.get("rho2", 0)
        return round(min(max(3 * share, 0.1), share + spare / 2), 4)

    rho, is_two_way = fitted["rho"], "rho2" in fitted
    changes = {"independent": {"rho": 0.0} | ({"rho2": 0.0} if is_two_way else {})}
    if rho < 0.9:
        changes["more correlated"] = {"rho": larger(rho)}
    if is_two_way:
        changes["larger second shock"] = {"rho2": larger(fitted["rho2"])}
    if fitted["shock"] == "cluster_period":
        some = max(rho, min(0.1, larger(rho)))
        changes["serially correlated"] = {"rho": some, "ar": 0.8}
        changes["not serially correlated"] = {"rho": some, "ar": 0.0}
    return changes | ({"noisier treated": {"sd_ratio": 2.0}} if has_treated else {})


def _without_the_slow(choice: Choice, sample: Sample) -> Choice:
    def is_slow(test: Test) -> bool:
        many_sets = isinstance(test, WildRandomization) and test.other_sets(sample) > 200
        return many_sets or (test.needs_observations(sample) and sample.layout.N[0] > 50_000)

    quick = {label: test for label, test in choice.tests.items() if not is_slow(test)}
    slow = [label for label in choice.tests if label not in quick]
    return Choice(quick, choice.skipped | dict.fromkeys(slow, "it would be slow here; name it to include it"))


def _as_spec(label: str, test: Test, options: Options) -> dict[str, Any]:
    """The test as a study would list it. It draws fewer samples there, unless the user has said how many."""
    if isinstance(test, CustomTest):
        return {"label": label, "function": test.function, **test.options}
    spec = {"label": label} | test.model_dump()
    is_given = "bootstraps" in (*options.model_fields_set, *options.options)
    if not isinstance(test, Resampling) or is_given or test.bootstraps != options.bootstraps:
        return spec
    return spec | {"bootstraps": _SIMULATED_WILD_SAMPLES if isinstance(test, WildRandomization) else _SIMULATED_DRAWS}


def _cases(fitted: Errors, scenarios: Mapping[str, Mapping[str, Any]]) -> dict[str, Errors]:
    """The errors of each scenario, the fitted ones first."""
    if not isinstance(scenarios, Mapping) or not all(isinstance(change, Mapping) for change in scenarios.values()):
        raise InputError('scenarios maps names to changes. Write {"name": {"rho": 0.3}}.', "scenarios")
    cases = {name: fitted | dict(change) for name, change in {"fitted": {}, **scenarios}.items()}
    for name, case in cases.items():
        Source("audit").validate(ObservedErrors, case, ("scenarios", name))
    return cases


def _warn_of_idle_changes(cases: Mapping[str, Errors], analysis: Analysis, cluster2: str | None) -> None:
    """Normal errors with other covariances would give another variance to an arbitrary sum of them."""
    layout, treated = analysis.sample.observations.layout, treated_clusters(analysis.regression)
    loadings = np.random.default_rng(0).normal(size=(layout.C, 1))

    def variance(errors: ObservedErrors) -> float:
        return float(errors.two_way_variance(layout, errors.scale(layout, treated), cluster2, loadings)[0])

    fitted = ObservedErrors(**cases["fitted"])
    for name, case in cases.items():
        errors = ObservedErrors(**case)
        for key in (key for key in case if getattr(errors, key) != getattr(fitted, key)):
            if math.isclose(variance(errors), variance(errors.model_copy(update={key: getattr(fitted, key)}))):
                warn(f"In the scenario '{name}', {key} changes nothing on these data. Leave it out.")


def _sweep_and_figures(
    sample: Sample, cases: dict[str, Errors], labels: list[str], cluster2: str | None
) -> dict[str, Any]:
    """Every scenario under the null, and the fitted one at effects that span the power curve."""
    errors = ObservedErrors(**cases["fitted"])
    layout = sample.layout
    regressors = sample.regressors
    variance = errors.two_way_variance(layout, errors.scale(layout, None), cluster2, regressors.z) / regressors.zz**2
    effects = [0.0, *(float(f"{multiple * np.sqrt(variance[0]):.2g}") for multiple in _EFFECTS)]
    groups = np.array_split(labels, -(-len(labels) // _CURVES))
    return {
        "sweep": [cases["fitted"] | {"effect": effects}, *(case | {"effect": 0.0} for case in cases.values())],
        "figures": [{"x": "effect", "where": cases["fitted"] | {"test": group.tolist()}} for group in groups],
    }


def run_audit(
    model: Model,
    options: Options,
    reps: int,
    scenarios: Mapping[str, Mapping[str, Any]] | None,
    how: Execution,
    skips_slow: bool,
) -> Audit:
    if len(options.coef) != 1:
        raise InputError("audit takes one coefficient. Name just one.")
    spec, table = model.spec, model.table
    analysis = analyse(model, options)
    analysis = replace(analysis, given=analysis.given & {"bootstraps"})  # the simulation reads the others
    sample = analysis.sample
    if skips_slow:
        analysis = replace(analysis, choice=_without_the_slow(analysis.choice, sample))
    inference, tests = run_tests(analysis), analysis.choice.tests

    fitted = fit_errors(sample.observations, model.cluster2) | {"sd_ratio": 1.0}
    labels = list(tests)
    has_treated = (inference.treated_clusters or sample.G) < sample.G
    cases = _cases(fitted, _usual_changes(fitted, has_treated) if scenarios is None else scenarios)
    names = {"formula": spec.formula, "cluster": spec.cluster, "period": spec.period, "weights": spec.weights}
    names |= {"treatment": spec.treatment, "cluster2": model.cluster2}
    settings = _sweep_and_figures(sample.observations, cases, labels, model.cluster2) | {
        "title": f"Power for {inference.coef} in {spec.formula}",
        "tests": [_as_spec(label, test, options) for label, test in tests.items()],
        "levels": options.level,
        "replications": reps,
        "common_draws": True,
        "seed": options.seed,
        "dgp": {"design": "observed", "data": table, "coef": options.coef[0], **names},
    }
    config, source = read_config(settings)
    assert isinstance(config, Config)
    said = [*inference.notes, *inference.warnings]
    with warnings.catch_warnings():
        for text in said:
            warnings.filterwarnings("ignore", re.escape(text), McsimWarning)
        study = build_study("audit", config, source, reviews_inputs=False)
    with open_store(None) as store:
        results = execute(study, store, how)

    with collecting_warnings() as about_scenarios:
        if scenarios:
            _warn_of_idle_changes(cases, analysis, model.cluster2)

    def rates(case: Errors) -> pd.DataFrame:
        rows = select(results.table, ObservedErrors(**case).model_dump(include=set(results.keys)))
        return rows.pivot_table("rate", "test", "effect", dropna=False).loc[labels]

    sizes = pd.DataFrame({name: rates(case)[0.0] for name, case in cases.items()})
    further = [text for text in results.metadata["warnings"] if text not in said]
    inference = replace(inference, warnings=[*inference.warnings, *further, *about_scenarios])
    return Audit(sizes, rates(cases["fitted"]), cases, inference, results)
