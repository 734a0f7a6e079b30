"""Which test can be trusted on these data? Simulate each on the data's own design."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mcsim.api.infer import Inference, Options, choose_tests, real_sample, run_tests
from mcsim.api.run import Results, run
from mcsim.config.functions import CodeLoader
from mcsim.config.source import Source
from mcsim.data.files import DataSource
from mcsim.data.regression import build_regression
from mcsim.data.variables import Specification, read_columns, read_variables
from mcsim.dgp.errors import NormalErrors
from mcsim.dgp.fit_errors import fit_errors
from mcsim.errors import InputError, McsimWarning
from mcsim.inference.base import Test
from mcsim.inference.custom import CustomTest
from mcsim.inference.randomization import WildRandomization
from mcsim.results.files import write_files
from mcsim.results.select import select
from mcsim.results.two_way import Grid
from mcsim.sample import Sample

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mcsim.plots.report import Section

HOLDS, OVERREJECTS, CONSERVATIVE, UNDEFINED = ("holds its size", "rejects too often", "rejects too seldom", "undefined")
_EFFECTS = (0.5, 1, 1.5, 2, 2.5, 3, 4, 6, 10)  # in standard deviations of the estimate
_POWER = 0.8
_SIMULATED_DRAWS = 399


@dataclass(frozen=True, eq=False, repr=False)
class Audit:
    """The result of `mcsim.audit`."""

    table: pd.DataFrame  # for each test: p, fitted_size, worst_size, worst_size_se, worst_scenario, mde, verdict
    sizes: pd.DataFrame  # tests by scenarios
    power: pd.DataFrame  # tests by effects, under the fitted errors
    scenarios: dict[str, dict[str, Any]]
    inference: Inference
    results: Results

    @property
    def trusted(self) -> list[str]:
        """The tests that hold their size in every scenario."""
        return self.table.index[self.table["verdict"] == HOLDS].tolist()

    def plot(self) -> list["Figure"]:
        """The power curves."""
        return self.results.plot()

    def to_dict(self) -> dict[str, Any]:
        def plain(frame: pd.DataFrame) -> dict[str, Any]:
            return frame.rename(columns=str).astype(object).where(frame.notna().to_numpy(), None).to_dict("index")

        parts = {
            "tests": plain(self.table),
            "sizes": plain(self.sizes),
            "power": plain(self.power),
            "trusted": self.trusted,
        }
        return parts | {"scenarios": self.scenarios, "inference": self.inference.to_dict()}

    def _conclusion(self) -> list[str]:
        level, table = self.inference.level, self.table
        rule = f"A test holds its size if its highest rate over the scenarios is between {level / 2:g} and {1.5 * level:g}, noise aside."
        if self.trusted:
            verdict = f"Under these assumptions, these tests hold their size: {', '.join(self.trusted)}."
        else:
            fitted = table.index[table["fitted_size"].between(level / 2, 1.5 * level)]
            verdict = (
                "No test holds its size under all of these assumptions, so no P value here can be taken at face value."
            )
            verdict += f" If the fitted errors are right, these do: {', '.join(fitted)}." * bool(len(fitted))
        return [verdict, rule]

    def _grids(self) -> list[Grid]:
        def number(value: float, form: str = ".3f") -> str:
            return "" if np.isnan(value) else f"{value:{form}}"

        header = [
            "test",
            "verdict",
            "worst scenario",
            "actual P",
            "fitted size",
            "worst size",
            "s.e.",
            "detectable effect",
        ]
        rows = [
            [str(label), row.verdict, row.worst_scenario, number(row.p, ".4f"), number(row.fitted_size), number(row.worst_size),
             number(row.worst_size_se), number(row.mde, ".3g") or f"> {self.power.columns[-1]:g}"]
            for label, row in self.table.iterrows()
        ]  # fmt: skip
        scenarios = [
            [name, ", ".join(f"{k} = {v}" for k, v in errors.items())] for name, errors in self.scenarios.items()
        ]
        grids = [Grid("", header, rows, 3), Grid("Scenarios", ["name", "errors"], scenarios, 2)]
        for title, frame in (("Power by effect, with the fitted errors", self.power), ("Size by scenario", self.sizes)):
            cells = [[str(label), *map(number, row)] for label, row in frame.iterrows()]
            grids.append(Grid(title, ["test", *(f"{c:g}" if isinstance(c, float) else c for c in frame)], cells, 1))
        return grids

    def _remarks(self) -> list[str]:
        n = self.results.table["replications"].max()
        own = f"{n:,} replications a scenario. The detectable effect is the smallest with {_POWER:.0%} power under the fitted errors."
        return [own, *self.inference._remarks()]

    def __repr__(self) -> str:
        tables = [grid.text() for grid in self._grids()[:3]]
        return "\n\n".join(
            [self.inference._heading(), *tables, "\n".join(self._remarks()), "\n".join(self._conclusion())]
        )

    def _section(self) -> "Section":
        from mcsim.plots.report import Section, pictures, record_details

        content = self._conclusion(), pictures(self.results), self._grids(), self._remarks()
        return Section(
            self.results.config.title, self.inference._heading(), *content, folded=record_details(self.results)
        )

    def _repr_html_(self) -> str:
        from mcsim.plots.report import fragment

        return fragment(self._section())

    def report(self, path: str | Path) -> None:
        """Write one self-contained HTML page."""
        from mcsim.plots.report import page

        write_files({Path(path): page("Which test can be trusted?", [self._section()])})


def _scenarios(fitted: dict[str, Any], has_treated: bool) -> dict[str, dict[str, Any]]:
    """The fitted errors, and plausible others that differ from them in one respect."""
    changes: dict[str, dict[str, Any]] = {"fitted": {}, "independent": {"rho": 0.0}}
    changes["more correlated"] = {"rho": float(f"{min(max(3 * fitted['rho'], 0.1), (1 + fitted['rho']) / 2):.4g}")}
    if fitted["shock"] == "cluster_period":
        changes["serially correlated"] = {"rho": max(fitted["rho"], 0.1), "ar": 0.8}
        changes["not serially correlated"] = {"rho": max(fitted["rho"], 0.1), "ar": 0.0}
    if has_treated:
        changes["noisier treated"] = {"sd_ratio": 2.0}
    return {name: fitted | {"sd_ratio": 1.0} | change for name, change in changes.items()}


def _too_slow(test: Test, sample: Sample) -> bool:
    """Whether a test would take most of the time, and so runs only if it is asked for by name."""
    many_sets = isinstance(test, WildRandomization) and test.other_sets(sample) > 200
    return many_sets or test.needs_observations(sample) and sample.layout.C > 50_000


def _as_spec(label: str, test: Test, draws: int | None) -> dict[str, Any]:
    if isinstance(test, CustomTest):
        return {"label": label, "function": test.function, **test.options}
    fewer = {"bootstraps": draws} if draws and "bootstraps" in type(test).model_fields else {}
    return {"label": label} | test.model_dump() | fewer


def _detectable(power: pd.Series) -> float:
    reached = np.flatnonzero(power.to_numpy() >= _POWER)
    if not len(reached):
        return np.nan
    around = power.iloc[max(reached[0] - 1, 0) : reached[0] + 1]
    return float(np.interp(_POWER, around.to_numpy(), around.index.to_numpy()))


def _summarize(sizes: pd.DataFrame, power: pd.DataFrame, inference: Inference, reps: int) -> pd.DataFrame:
    level, worst = inference.level, sizes.max(axis=1)
    noise = 3 * np.sqrt(level * (1 - level) / reps)
    cases = [worst.isna(), worst > max(1.5 * level, level + noise), worst < level / 2]
    columns = {"p": inference.table["p"], "fitted_size": sizes["fitted"], "worst_size": worst}
    columns |= {"worst_size_se": np.sqrt(worst * (1 - worst) / reps), "worst_scenario": sizes.fillna(0).idxmax(axis=1)}
    table = pd.DataFrame(columns | {"mde": power.apply(_detectable, axis=1)}, sizes.index)
    return table.assign(verdict=np.select(cases, [UNDEFINED, OVERREJECTS, CONSERVATIVE], HOLDS))


def audit(
    data: DataSource,
    formula: str,
    *,
    cluster: str,
    coef: str,
    period: str | None = None,
    weights: str | None = None,
    tests: str | Sequence[Any] | None = None,
    bootstraps: int | None = None,
    null: float = 0.0,
    seed: int = 1,
    level: float = 0.05,
    options: Mapping[str, Any] | None = None,
    encoding: str | None = None,
    reps: int = 5000,
    scenarios: Mapping[str, Mapping[str, Any]] | None = None,
    jobs: int | None = None,
    progress: bool = True,
) -> Audit:
    """Simulate the size and power of each test on the data's own regressors, clusters and treatment.

    The arguments are `infer`'s. Errors are normal: fitted to the residuals, and varied in several ways.
    `scenarios` replaces those variations, each a name for changes to sd, rho, shock, ar or sd_ratio. Unless
    `bootstraps` is given, actual P values use 9,999 draws and simulated ones 399.
    """
    source, code = Source("audit"), CodeLoader(Path(), False)
    given = {
        "coef": coef,
        "tests": tests or "all",
        "bootstraps": 9999 if bootstraps is None else bootstraps,
        "null": null,
    }
    checked = source.validate(Options, given | {"seed": seed, "level": level, "options": options or {}})
    if len(checked.coef) != 1:
        raise InputError("audit takes one coefficient. Name just one.")
    spec = Specification(formula, cluster, checked.coef, period, weights)
    frame = read_columns(data, spec, encoding=encoding)
    regression = build_regression(read_variables(frame, spec))
    sample = real_sample(regression, checked)
    chosen, skipped = choose_tests(checked, sample, source, code)
    slow = {
        label: "it would be slow here; name it to include it"
        for label, test in chosen.items()
        if not tests and _too_slow(test, sample)
    }
    chosen = {label: test for label, test in chosen.items() if label not in slow}
    specs = tuple(_as_spec(label, test, None) for label, test in chosen.items())
    inference = run_tests(regression, checked.model_copy(update={"tests": specs}), source, code)
    inference.skipped.update(skipped | slow)
    inference.warnings[:] = [
        text.removesuffix(" `mcsim audit` measures by how much on these data.") for text in inference.warnings
    ]

    fitted = fit_errors(sample)
    cases = _scenarios(fitted, (inference.treated_clusters or sample.G) < sample.G)
    if scenarios is not None:
        cases = {"fitted": cases["fitted"]} | {
            name: cases["fitted"] | dict(change) for name, change in scenarios.items()
        }
    errors = source.validate(NormalErrors, cases["fitted"], ("scenarios",))
    regressors = sample.regressors
    sd = float(
        np.sqrt(errors.variance_of(sample.layout, errors.scale(sample.layout, None), regressors.z)[0])
        / regressors.zz[0]
    )
    effects = [0.0, *(float(f"{multiple * sd:.2g}") for multiple in _EFFECTS)]
    study = {
        "title": f"Power for {inference.coef} in {formula}",
        "tests": [
            _as_spec(label, test, _SIMULATED_DRAWS if bootstraps is None else None) for label, test in chosen.items()
        ],
        "levels": level,
        "dgp": {"design": "observed", "data": frame, "formula": formula, "cluster": cluster, "coef": checked.coef[0]},
        "sweep": [cases["fitted"] | {"effect": effects}, *(case | {"effect": 0.0} for case in cases.values())],
        "figures": _figures(list(chosen), cases["fitted"]),
    }
    study["dgp"] |= {"period": period, "weights": weights}  # type: ignore[operator]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Dropped", McsimWarning)  # the inference's notes say so
        results = run(study, reps=reps, seed=seed, jobs=jobs, out=None, name="audit", progress=progress)
    table = results.table
    sizes = pd.DataFrame(
        {name: select(table, case | {"effect": 0}).set_index("test")["rate"] for name, case in cases.items()}
    ).loc[list(chosen)]
    power = select(table, cases["fitted"]).pivot(index="test", columns="effect", values="rate").loc[list(chosen)]
    return Audit(_summarize(sizes, power, inference, reps), sizes, power, cases, inference, results)


def _figures(labels: list[str], fitted: dict[str, Any]) -> list[dict[str, Any]]:
    """At most seven curves to a figure."""
    groups = np.array_split(labels, -(-len(labels) // 7))
    return [{"x": "effect", "where": fitted | {"test": group.tolist()}} for group in groups]
