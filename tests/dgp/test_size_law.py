"""`cell_sizes: {law: ...}`."""

import numpy as np
import pytest
from scipy import stats

import mcsim
from mcsim.errors import InputError
from mcsim.sample import Streams

PURE = {"design": "pure", "G": 50, "G1": 10}
EQUATIONS = {"design": "equations", "G": 12, "T": 3, "formula": "y ~ x | period", "coef": "x"}
EQUATIONS |= {"variables": {"x": "normal()", "y": "normal(per=cluster) + normal()"}}


def load(law, dgp=PURE, **keys):
    return mcsim.load({"tests": "t", "dgp": dgp | {"cell_sizes": {"law": law}} | keys})


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("1 + poisson(5)", stats.poisson(5, 1)),
        ("poisson(2 * G)", stats.poisson(100)),
        ("2 + binomial(10, 0.3)", stats.binom(10, 0.3, 2)),
        ("1 + floor(3 * exponential())", stats.geom(1 - np.exp(-1 / 3))),
        ("1 + poisson(2 * gamma(3))", stats.nbinom(3, 1 / 3, 1)),
        ("1 + binomial(9, beta(2, 3))", stats.betabinom(9, 2, 3, 1)),
        ("where(bernoulli(0.2), 5, 4)", stats.bernoulli(0.2, 4)),
    ],
)
def test_sizes_have_their_law(text, law):
    sizes = load(text).cells[0].design.draw(Streams("a", 0, 200)).layout.counts.ravel()
    shares = law.cdf(sizes - 1) + np.random.default_rng(0).random(10_000) * law.pmf(sizes)
    assert stats.kstest(shares, "uniform").pvalue > 1e-4


@pytest.mark.parametrize("text", ["1 + floor(normal()^2)", "1 + floor(abs(3 * normal()))", "1 + floor(1 / beta(9, 2))"])
def test_a_capped_law_is_accepted(text):
    assert load(f"minimum({text}, 30)").cells[0].design.most_observations(1) <= 30 * 50


def test_a_replication_of_equations_is_infer_on_its_sample():
    study = load("cluster + poisson(m)", EQUATIONS, parameters={"m": 2})
    found = mcsim.replications(study, reps=20)
    frames = [study.sample(replication=r) for r in (0, 19)]
    for frame, r in zip(frames, (0, 19), strict=True):
        assert (frame.groupby("cluster").size() == frame.groupby("cluster")["size"].first()).all()
        assert (frame["size"] >= 3 * frame["cluster"]).all()
        table = mcsim.infer(frame, "y ~ x | period", cluster="cluster", coef="x", tests="t").table
        assert found["p"][r] == pytest.approx(table["p"].iloc[0], rel=1e-8)
    assert not frames[0]["size"].equals(frames[1]["size"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("poisson(5)", "can be below 1"),
        ("1 + exponential()", r"no count.*floor\("),
        ("1 + floor(abs(t(1)))", "no largest value"),
        ("1 + poisson(-1)", "mean of poisson is -1"),
        ("1 + poisson(x)", "cannot use 'x'"),
        ("1 + poison(5)", "poisson"),
        ("1 + floor(exp(2 * normal()))", r"minimum\("),
    ],
)
def test_a_law_that_gives_no_sizes_is_refused(text, message):
    with pytest.raises(InputError, match=f"cell_sizes.*{message}"):
        load(text, EQUATIONS)


@pytest.mark.parametrize("given", [{}, {"law": "3", "uniform": [1, 2]}, {"law": "binomial(3", "0.5)": None}])
def test_cell_sizes_takes_one_of_its_keys(given):
    with pytest.raises(InputError, match=r"cell_sizes.*(one of|quotation)"):
        mcsim.load({"tests": "t", "dgp": PURE | {"cell_sizes": given}})
