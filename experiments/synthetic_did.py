"""Synthetic DiD, synthetic control and least squares on placebo laws in a panel that resembles the CPS.

python experiments/synthetic_did.py [--reps N] [--jobs N]

The design is that of Arkhangelsky, Athey, Hirshberg, Imbens and Wager, "Synthetic Difference-in-Differences". The
published values are second-hand, from its authors' replication files. The data are downloaded on first use.
"""

import argparse
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.linalg import toeplitz
from scipy.special import expit, ndtri

import mcsim
from mcsim.files.datasets import DATASETS
from mcsim.results.compare import FALSE_ALARM

RANK, TREATED_YEARS = 4, 10
ESTIMATORS = ["ols", "synthetic_control", "synthetic_did"]


class Published(NamedTuple):
    most_treated: int
    test: str
    measure: str
    replications: int
    rounding: float
    values: tuple[float | None, ...]  # in the order of ESTIMATORS


PUBLISHED = [
    Published(10, "t_placebo", "bias", 1000, 0.001, (0.021, 0.020, 0.010)),
    Published(10, "t_placebo", "rmse", 1000, 0.001, (0.049, 0.037, 0.028)),
    Published(10, "t", "coverage", 400, 0.01, (None, 0.95, 0.96)),
    Published(10, "t_cv3", "coverage", 400, 0.01, (None, None, None)),
    Published(10, "t_placebo", "coverage", 400, 0.01, (0.96, 0.88, 0.95)),
    Published(1, "t_placebo", "rmse", 1000, 0.001, (0.126, 0.072, 0.063)),
]


class Calibration(NamedTuple):
    L: NDArray[Any]  # (states, years) the systematic part of log wages
    root: NDArray[Any]  # (years, years) the Cholesky factor of a state's noise covariance, Σ
    probability: NDArray[Any]  # (states) of being treated


def logit_fit(X: NDArray[Any], d: NDArray[Any]) -> NDArray[Any]:
    """Fitted probabilities, by Newton's method."""
    beta = np.zeros(X.shape[1])
    for _ in range(25):
        p = expit(X @ beta)
        beta += np.linalg.solve(X.T * p * (1 - p) @ X, X.T @ (d - p))
    return expit(X @ beta)


@cache
def calibration() -> Calibration:
    """Log wages are of rank 4, plus AR(2) noise. States like those with a minimum wage law tend to be treated."""
    cps = DATASETS["cps_states"]().pivot(index="state", columns="year")
    Y = cps["log_wage"].to_numpy()
    Y = (Y - Y.mean()) / Y.std()
    U, singular_values, Vt = np.linalg.svd(Y)
    L = U[:, :RANK] * singular_values[:RANK] @ Vt[:RANK]
    E = Y - L
    lags = np.column_stack([E[:, 1:-1].ravel(), E[:, :-2].ravel()])
    a1, a2 = np.linalg.lstsq(lags, E[:, 2:].ravel())[0].round(2)
    correlations = [1.0, a1 / (1 - a2)]
    while len(correlations) < Y.shape[1]:
        correlations.append(a1 * correlations[-1] + a2 * correlations[-2])
    Sigma = toeplitz(correlations)
    Sigma *= np.linalg.norm(E.T @ E / len(E)) / np.linalg.norm(Sigma)
    X = np.column_stack([np.ones(len(Y)), U[:, :RANK]])
    return Calibration(L, np.linalg.cholesky(Sigma), logit_fit(X, cps["min_wage"].to_numpy()[:, -1]))


def placebo_law(rng: np.random.Generator, most_treated: int, effect: float = 0.0) -> dict[str, Any]:
    """Some states are treated in the last ten years. With the last two columns, least squares is two-way DiD."""
    L, root, probability = calibration()
    G, T = L.shape
    drawn = np.flatnonzero(rng.random(G) < probability)
    treated = rng.permutation(drawn if len(drawn) else G)[:most_treated]
    state, year = np.divmod(np.arange(G * T), T)
    is_treated, is_after = np.isin(state, treated), year >= T - TREATED_YEARS
    x = is_treated & is_after
    y = effect * x + (L + rng.standard_normal((G, T)) @ root.T).ravel()
    return {"y": y, "x": x, "cluster": state, "period": year, "treated": is_treated, "after": is_after}


def study(most_treated: int) -> dict[str, Any]:
    """The synthetic estimators have no jackknife with one treated state."""
    return {
        "title": f"Placebo laws in at most {most_treated} of 50 states",
        "estimators": ESTIMATORS,
        "tests": ["t", "t_cv3", "t_placebo"] if most_treated > 1 else ["t_placebo"],
        "bootstraps": 200,
        "measures": ["bias", "rmse", "coverage"],
        "dgp": {"design": placebo_law, "most_treated": most_treated},
    }


def beside_published(measures: dict[int, pd.DataFrame]) -> pd.DataFrame:
    """z is the difference over its standard error, which counts both simulations and the printed rounding."""
    rows = []
    for line in PUBLISHED:
        found = measures[line.most_treated].set_index(["estimator", "test", "measure"])
        for estimator, published in zip(ESTIMATORS, line.values, strict=True):
            ours, se, reps = found.loc[(estimator, line.test, line.measure), ["value", "se", "replications"]]
            row = {"treated": line.most_treated, "estimator": estimator, "measure": line.measure, "ours": ours}
            variance = se**2 * reps  # of one replication
            if line.measure == "coverage":
                row["measure"] = f"coverage of {line.test}"
                nearest_half = min(ours, published or ours)
                variance = nearest_half * (1 - nearest_half)
            if published is not None:
                spread = np.sqrt(variance / reps + variance / line.replications + line.rounding**2 / 12)
                row |= {"published": published, "z": (ours - published) / spread}
            rows.append(row)
    return pd.DataFrame(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=1000)
    parser.add_argument("--jobs", type=int)
    options = vars(parser.parse_args())
    table = beside_published({n: mcsim.run(study(n), name=f"synthetic_did_{n}", **options).measures for n in (10, 1)})
    print(table.to_string(index=False, na_rep="", float_format="{:.4f}".format, formatters={"z": "{:.1f}".format}))
    z = table["z"].dropna()
    bound = -ndtri(FALSE_ALARM / (2 * len(z)))
    print(f"{(z.abs() > bound).sum()} of {len(z)} exceed the bound |z| = {bound:.2f}.")
    print(f"The root mean square of z is {np.sqrt((z**2).mean()):.2f}.")
