"""Small things that many tests need."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim.files.download import FILES, MissingData, fetch
from mcsim.inference.registry import TESTS
from mcsim.sample import Streams

ROOT = Path(__file__).parents[1]
PURE = {"design": "pure", "G": 10, "cluster_size": 12, "G1": 3, "rho": 0.1}
DID = PURE | {"design": "did", "T": 4, "start": 3}
COMMAND = [sys.executable, "-m", "mcsim"]


def make(name, **options):
    return TESTS[name](name=name, **options)


def draw(dgp, count=3, first=5):
    cell = mcsim.load({"tests": "t_hc1", "dgp": dgp}).cells[0]
    count = min(count, cell.design.most_in_batch(first, False) or count)
    return cell.design.draw(Streams(cell.identity, first, count))


def run(study, **options):
    return mcsim.run(study, **{"out": None, "jobs": 1, "progress": False} | options)


def rates(study, **options):
    return run(study, **options).table.set_index("test")["rate"]


def cli(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, check=False, **options)


def panel(seed=0, G=12, T=5, treated=4, size=4):
    """An unbalanced survey with a staggered law, a covariate, a category and sampling weights."""
    rng = np.random.default_rng(seed)
    cells = np.repeat(np.arange(G * T), rng.integers(1, 2 * size, G * T))
    state, year, n = cells // T, cells % T, len(cells)
    starts = np.where(np.arange(G) < treated, rng.integers(1, T, G), T)
    frame = pd.DataFrame({"state": state + 10, "year": year + 2000, "d": 1 * (year >= starts[state])})
    frame = frame.assign(x=rng.normal(size=n) + state / G, kind=rng.choice(list("abc"), n), w=rng.uniform(0.5, 3, n))
    return frame.assign(y=0.3 * frame.d + frame.x + rng.normal(size=G * T)[cells] / 2 + rng.normal(size=n))


def needs(monkeypatch, *files):
    """Skip unless these known files are on this machine. Tests download nothing."""

    def offline(*arguments, **options):
        raise ConnectionError

    monkeypatch.setattr("pooch.Pooch.fetch", offline)
    for name in files:
        try:
            fetch(name)
        except MissingData:
            pytest.skip(
                f"{name} is not in MCSIM_DATA or the cache" + ("" if name in FILES else ", and has no download")
            )


def least_squares(frame, columns, effects=(), weights=None, cluster="state", y="y"):
    """statsmodels' estimate and CV1 standard error for the first of `columns`, which are arrays.

    Collinear columns are dropped here, so that k is the rank.
    """
    import statsmodels.api as sm
    from scipy.linalg import qr

    dummies = [pd.get_dummies(pd.factorize(frame[name])[0]).to_numpy(float) for name in effects]
    others = np.column_stack([np.ones(len(frame)), *dummies, *columns[1:]]).astype(float)
    _, R, order = qr(others, mode="economic", pivoting=True)
    X = np.column_stack([columns[0], others[:, order[: (np.abs(np.diag(R)) > 1e-9 * abs(R[0, 0])).sum()]]])
    model = sm.WLS(frame[y].to_numpy(float), X.astype(float), 1.0 if weights is None else frame[weights].to_numpy())
    fit = model.fit(cov_type="cluster", cov_kwds={"groups": pd.factorize(frame[cluster])[0]})
    return fit.params[0], fit.bse[0]
