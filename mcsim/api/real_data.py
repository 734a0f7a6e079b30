"""Tests on a user's own data."""

from collections.abc import Mapping, Sequence
from typing import Any

from mcsim.applied.analysis import analyse_request, open_model
from mcsim.applied.audit import run_audit
from mcsim.applied.audit_result import Audit
from mcsim.applied.choice import Options
from mcsim.applied.estimators import requests_of
from mcsim.applied.infer import run_tests
from mcsim.applied.infer_result import Inferences
from mcsim.config.code import CodeLoader
from mcsim.config.source import Source
from mcsim.errors import explaining_memory
from mcsim.files.read import DataSource
from mcsim.runner.progress import steps
from mcsim.workflow.execute import Execution

Column = Any  # a column's name, or its values as a Series or an array


def _options(function: str, arguments: Mapping[str, Any]) -> Options:
    given = {name: value for name, value in arguments.items() if name in Options.model_fields and value is not None}
    return Source(function).validate(Options, given)


@explaining_memory()
def infer(
    data: DataSource,
    formula: str,
    *,
    cluster: Column,
    coef: str | Sequence[str],
    period: Column | None = None,
    weights: Column | None = None,
    tests: str | Sequence[Any] | None = None,
    bootstraps: int = 9999,
    null: float = 0.0,
    seed: int = 1,
    level: float = 0.05,
    options: Mapping[str, Any] | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    missing: Any = None,
    treatment: Column | None = None,
    progress: bool = True,
    estimator: Any = None,
    allow_code: bool = False,
) -> Any:
    """Test that `coef` equals `null` in a regression such as "y ~ d + x | state + year".

    `data` is a pandas or polars frame, a file or a known data set. `cluster`, `period` and `weights` are the names
    of columns, or their values. With `period`, treated clusters and start dates are read from the tested column,
    or from `treatment` if that is a term made from it. `cluster=[a, b]` adds the two-way tests.

    Several coefficients are tested jointly. `tests` lists tests as a study does, or is "all" for every one that
    applies; `options` go to each test that has them. `missing` lists the values that stand for a missing one, or
    maps columns to such lists. A job that takes long shows its `progress`.
    """
    checked = _options("infer", locals())
    columns = {"cluster": cluster, "period": period, "weights": weights, "treatment": treatment}
    source, code, results = Source("infer"), CodeLoader(allowed=allow_code), Inferences()
    with steps("infer", progress) as step:
        for request in requests_of(checked, source, code):
            step("reading the data", 0)
            model = open_model(data, formula, columns, request, source, code)
            step("fitting", 0.05)
            results.append(run_tests(analyse_request(model, request), step))
    return results if len(results) > 1 else results[0]


@explaining_memory()
def audit(
    data: DataSource,
    formula: str,
    *,
    cluster: Column,
    coef: str,
    period: Column | None = None,
    weights: Column | None = None,
    tests: str | Sequence[Any] | None = None,
    bootstraps: int | None = None,
    null: float = 0.0,
    seed: int = 1,
    level: float = 0.05,
    options: Mapping[str, Any] | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    missing: Any = None,
    treatment: Column | None = None,
    reps: int = 5000,
    scenarios: Mapping[str, Mapping[str, Any]] | None = None,
    jobs: int | None = None,
    progress: bool = True,
    estimator: Any = None,
    allow_code: bool = False,
) -> Audit:
    """Simulate the size and power of each test on the data's own regressors, clusters and treatment.

    The arguments are `infer`'s. Errors are normal: fitted to the residuals, and varied in several ways.
    `scenarios` replaces those variations, each a name for changes to sd, rho, shock, ar, sd_ratio and so on. Unless
    `bootstraps` is given, actual P values use 9,999 draws and simulated ones 399.
    """
    checked = _options("audit", locals())
    how = Execution(jobs, None, progress)
    columns = {"cluster": cluster, "period": period, "weights": weights, "treatment": treatment}
    checked = checked.model_copy(update={"tests": checked.tests or ("all",)})
    source, code = Source("audit"), CodeLoader(allowed=allow_code)
    requests = requests_of(checked, source, code)
    models = [open_model(data, formula, columns, request, source, code) for request in requests]
    return run_audit(models, requests, reps, scenarios, how, skips_slow=tests is None)
