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
    """Test a coefficient in your own data, with a P value and an interval from each test.

    Parameters
    ----------
    data : DataFrame, Path or str
        A pandas or polars frame, an Arrow table, a dict of columns, a file, or the name of a known data set.
    formula : str
        As in fixest: "y ~ d + x | state + year", or with instruments "y ~ w | state | x ~ z".
    cluster : str, array or a pair of them
        A column's name, or its values. A pair clusters two ways.
    coef : str or list of str
        The tested regressor, or a linear combination such as "a - b". Several are tested jointly.
    period : str or array, optional
        With it, treated clusters and their starts are read from the tested column.
    weights : str or array, optional
        For least squares.
    tests : str or list, optional
        As in a study, or "all" for every one that applies. The default is the usual ones that apply.
    bootstraps : int
        Draws for each test that resamples.
    null : float
        The coefficient's value under the null.
    seed : int
    level : float
        The intervals cover with probability 1 − level.
    options : dict, optional
        Each goes to every test and estimator that has it, as in {"weights": "webb"}.
    encoding, sheet : optional
        Of a text file, and of a workbook.
    missing : list or dict, optional
        The values that stand for a missing one, or such a list for each column.
    treatment : str or array, optional
        What randomization inference reassigns, if `coef` is a term that is made from it.
    progress : bool
        Whether a long job shows its progress.
    estimator : str, dict, function or a list of them, optional
        As in a study. The default is least squares, or `iv` for a formula with instruments.
    allow_code : bool
        Whether tests and estimators may name Python files, which are then run.

    Returns
    -------
    Inference
        Or `Inferences`, for several estimators.

    Examples
    --------
    One of 27 states changed how it asks drivers to register as organ donors.

    >>> import mcsim
    >>> model = {"cluster": "State", "coef": "Treated", "period": "Quarter_Num"}
    >>> result = mcsim.infer("organ_donations", "Rate ~ Treated | State + Quarter", **model, tests=["t", "ri_t"])
    >>> result.table["p"].round(3).to_dict()
    {'t': 0.003, 'ri_t': 0.185}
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

    The errors are normal: fitted to the residuals, and then varied in several scenarios.

    Parameters
    ----------
    data, formula, cluster, coef, period, weights, null, seed, level, options
        As for `infer`.
    encoding, sheet, missing, treatment, progress, estimator, allow_code
        Likewise.
    tests : str or list, optional
        The default is every one that applies, but for the slowest.
    bootstraps : int, optional
        By default actual P values have 9,999 draws, and simulated ones 399.
    reps : int
        Replications for each scenario.
    scenarios : dict, optional
        In place of the variations: for each name, changes to the fitted `sd`, `rho`, `shock`, `ar` or `sd_ratio`.
    jobs : int, optional
        Worker processes; by default one for each core.

    Returns
    -------
    Audit

    Examples
    --------
    With one treated state, the t test rejects most true nulls.

    >>> import mcsim
    >>> model = {"cluster": "State", "coef": "Treated", "period": "Quarter_Num"}
    >>> audit = mcsim.audit("organ_donations", "Rate ~ Treated | State + Quarter", **model, tests="t", reps=500)
    >>> audit.table["verdict"].to_dict()
    {'t': 'rejects too often'}
    """
    checked = _options("audit", locals())
    how = Execution(jobs, None, progress)
    columns = {"cluster": cluster, "period": period, "weights": weights, "treatment": treatment}
    checked = checked.model_copy(update={"tests": checked.tests or ("all",)})
    source, code = Source("audit"), CodeLoader(allowed=allow_code)
    requests = requests_of(checked, source, code)
    models = [open_model(data, formula, columns, request, source, code) for request in requests]
    return run_audit(models, requests, reps, scenarios, how, skips_slow=tests is None)
