"""Which test can be trusted on these data? Simulate each on the data's own design."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mcsim.applied.analysis import Choice, Model, Options, analyse
from mcsim.applied.audit_result import Audit
from mcsim.applied.infer import run_tests
from mcsim.config.code import CodeLoader
from mcsim.config.read import read_config
from mcsim.config.schema import Config
from mcsim.config.source import Source
from mcsim.dgp.error_term import NormalErrors
from mcsim.dgp.fit_errors import fit_errors
from mcsim.errors import InputError, McsimWarning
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
_CURVES = 7  # the most in a figure


def _usual_changes(fitted: Errors, has_treated: bool) -> dict[str, Errors]:
    """Plausible errors that differ from the fitted ones in one respect."""
    rho = fitted["rho"]
    changes = {"independent": {"rho": 0.0}}
    if rho < 0.9:
        changes["more correlated"] = {"rho": round(min(max(3 * rho, 0.1), (1 + rho) / 2), 4)}
    if fitted["shock"] == "cluster_period":
        changes["serially correlated"] = {"rho": max(rho, 0.1), "ar": 0.8}
        changes["not serially correlated"] = {"rho": max(rho, 0.1), "ar": 0.0}
    return changes | ({"noisier treated": {"sd_ratio": 2.0}} if has_treated else {})


def _without_the_slow(choice: Choice, sample: Sample) -> Choice:
    def is_slow(test: Test) -> bool:
        many_sets = isinstance(test, WildRandomization) and test.other_sets(sample) > 200
        return many_sets or test.needs_observations(sample) and sample.layout.N[0] > 50_000

    quick = {label: test for label, test in choice.tests.items() if not is_slow(test)}
    slow = [label for label in choice.tests if label not in quick]
    return Choice(quick, choice.skipped | dict.fromkeys(slow, "it would be slow here; name it to include it"))


def _as_spec(label: str, test: Test, draws: int) -> dict[str, Any]:
    if isinstance(test, CustomTest):
        return {"label": label, "function": test.function, **test.options}
    return {"label": label} | test.model_dump() | ({"bootstraps": draws} if isinstance(test, Resampling) else {})


def _sweep_and_figures(sample: Sample, cases: dict[str, Errors], labels: list[str]) -> dict[str, Any]:
    """Every scenario under the null, and the fitted one at effects that span the power curve."""
    errors, regressors = NormalErrors(**cases["fitted"]), sample.regressors
    variance = errors.variance_of(sample.layout, errors.scale(sample.layout, None), regressors.z) / regressors.zz**2
    effects = [0.0, *(float(f"{multiple * np.sqrt(variance[0]):.2g}") for multiple in _EFFECTS)]
    groups = np.array_split(labels, -(-len(labels) // _CURVES))
    return {
        "sweep": [cases["fitted"] | {"effect": effects}, *(case | {"effect": 0.0} for case in cases.values())],
        "figures": [{"x": "effect", "where": cases["fitted"] | {"test": group.tolist()}} for group in groups],
    }


def run_audit(
    model: Model, options: Options, reps: int, scenarios: Mapping[str, Mapping[str, Any]] | None, how: Execution
) -> Audit:
    if len(options.coef) != 1:
        raise InputError("audit takes one coefficient. Name just one.")
    source, spec, table = Source("audit"), model.spec, model.table
    every = options.model_copy(update={"tests": options.tests or ("all",)})
    analysis = analyse(model, every, source, CodeLoader())
    sample = analysis.sample
    if not options.tests:
        analysis = replace(analysis, choice=_without_the_slow(analysis.choice, sample))
    inference, tests = run_tests(analysis), analysis.choice.tests

    fitted, labels = fit_errors(sample.observations) | {"sd_ratio": 1.0}, list(tests)
    if scenarios is None:
        scenarios = _usual_changes(fitted, (inference.treated_clusters or sample.G) < sample.G)
    cases = {name: fitted | dict(change) for name, change in {"fitted": {}, **scenarios}.items()}
    for name, case in cases.items():
        source.validate(NormalErrors, case, ("scenarios", name))
    draws = options.bootstraps if "bootstraps" in options.model_fields_set else _SIMULATED_DRAWS
    names = {"formula": spec.formula, "cluster": spec.cluster, "period": spec.period, "weights": spec.weights}
    settings = _sweep_and_figures(sample.observations, cases, labels) | {
        "title": f"Power for {inference.coef} in {spec.formula}",
        "tests": [_as_spec(label, test, draws) for label, test in tests.items()],
        "levels": options.level,
        "replications": reps,
        "seed": options.seed,
        "dgp": {"design": "observed", "data": table, "coef": options.coef[0], **names},
    }
    config, source = read_config(settings)
    assert isinstance(config, Config)
    said = [*inference.notes, *inference.warnings]
    with warnings.catch_warnings():
        for text in said:
            warnings.filterwarnings("ignore", re.escape(text), McsimWarning)
        study = build_study("audit", config, source)
    with open_store(None) as store:
        results = execute(study, store, how)

    def rates(case: Errors) -> pd.DataFrame:
        rows = select(results.table, NormalErrors(**case).model_dump(include=set(results.keys)))
        return rows.pivot_table("rate", "test", "effect", dropna=False).loc[labels]

    sizes = pd.DataFrame({name: rates(case)[0.0] for name, case in cases.items()})
    further = [text for text in results.metadata["warnings"] if text not in said]
    inference = replace(inference, warnings=[*inference.warnings, *further])
    return Audit(sizes, rates(cases["fitted"]), cases, inference, results)
