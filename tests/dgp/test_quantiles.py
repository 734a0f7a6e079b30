"""The quantile functions and logistic_cdf against SciPy, in the kernel and in NumPy; and impossible arguments."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import mcsim
from mcsim.config.arithmetic import calculate
from mcsim.dgp.equations.laws import Laws
from mcsim.drawing.compiler import compile_program
from mcsim.drawing.graph import Graph
from mcsim.drawing.grid import Grid, Level
from mcsim.errors import InputError
from mcsim.expressions.syntax import parse
from mcsim.sample import Layout, Rows, Streams

TAILS = [1e-300, 1e-30, 1e-12, 2.0**-33, 1e-5]
U = np.array([*TAILS, *np.random.default_rng(0).random(60), 0.5, *(1 - np.array(TAILS[2:]))])
SHAPES = [1e-3, 0.1, 1, 2.5, 300, 1e6]


def tiny_graph():
    return Graph(Grid(Layout.unweighted(Rows.CELLS, np.arange(3), np.zeros(2, int), 1, np.ones((2, 1)))))


def in_kernel(make, *columns):
    """`make(graph, *nodes)`, with one replication for each row of the columns."""
    graph = tiny_graph()
    node = make(graph, *(graph.input(str(i), Level.SAMPLE) for i in range(len(columns))))
    inputs = {str(i): np.array([values], float) for i, values in enumerate(columns)}
    return compile_program(graph, [(node, Level.SAMPLE)]).run(Streams("", 0, len(columns[0])), inputs).stored[0][0]


def both_ways(name, *columns):
    given = dict(zip("abc", (np.array(each, float) for each in columns), strict=False))
    text = f"{name}({', '.join(given)})"

    def make(graph, *nodes):
        if name == "logistic_cdf":
            return graph.apply(name, *nodes)
        return Laws(graph, None).call(parse(text), lambda tree: nodes["abc".index(tree.id)])

    return in_kernel(make, *columns), calculate(text, given)


def combinations(*values):
    return np.array(list(itertools.product(*values))).T


def test_logistic_cdf_is_scipys():
    x = [-np.inf, -800, -700, -40, -1e-9, 0, 0.3, 40, 800, np.inf, np.nan]
    for found in both_ways("logistic_cdf", x):
        np.testing.assert_allclose(found, stats.logistic.cdf(x), rtol=1e-14)


def test_normal_quantile_is_scipys():
    u = [*U, 0, 1, -1e-9, 1.1, np.nan]
    for found in both_ways("normal_quantile", u):
        np.testing.assert_allclose(found, stats.norm.ppf(u), rtol=1e-14)


def test_beta_quantile_is_scipys():
    u, a, b = combinations([*U[2:12], *U[-4:], 0, 1, -0.1, 2, np.nan], [*SHAPES, 0, -1, np.nan], [*SHAPES, 0])
    for found in both_ways("beta_quantile", u, a, b):
        np.testing.assert_allclose(found, stats.beta.ppf(u, a, b), rtol=1e-9, atol=1e-300)


def assert_is_quantile(k, u, law):
    assert (k % 1 == 0).all() and (law.cdf(k) >= u * (1 - 1e-13)).all() and (law.cdf(k - 1) < u * (1 + 1e-13)).all()


def test_poisson_quantile_is_scipys():
    u, mean = combinations(U, [1e-12, 0.02, 1, 7.3, 40, 299, 301, 800, 1e4, 1e6])
    is_central = (u > 1e-13) & (u < 1 - 1e-11)
    for found in both_ways("poisson_quantile", u, mean):
        assert_is_quantile(found, u, stats.poisson(mean))
        assert (found == stats.poisson.ppf(u, mean))[is_central].all()


def test_poisson_quantile_steps_just_past_each_value_of_the_cdf():
    k, mean = combinations(range(12), [2.0, 6.5])
    u = stats.poisson.cdf(k, mean)
    for at, past in zip(*(both_ways("poisson_quantile", v, mean) for v in (u, np.nextafter(u, 1))), strict=True):
        assert (at == k).all() and (past == k + 1).all()


def test_poisson_quantile_at_its_edges():
    cases = [(0, 3, 0), (1, 3, np.inf), (0.9, 0, 0), (1, 0, 0)]
    cases += [(u, mean, np.nan) for u, mean in [(-0.1, 3), (1.1, 3), (0.5, -1), (0.5, 2e6), (np.nan, 1), (0, np.nan)]]
    u, mean, expected = np.array(cases).T
    for found in both_ways("poisson_quantile", u, mean):
        np.testing.assert_array_equal(found, expected)


def test_a_binomial_draw_is_the_quantile_of_its_uniform():
    u, n, p = combinations(U[3:-1], [0, 1, 2, 17, 600, 5000, 1e9], [0, 1e-10, 1e-3, 0.31, 0.52, 0.97, 1 - 1e-9, 1])
    assert_is_quantile(in_kernel(Graph.count_quantile, u, n, p), u, stats.binom(n, p))


def study(law):
    variables = {"u": "uniform(per=cluster)", "x": "normal()", "y": f"normal() + {law}"}
    dgp = {"design": "equations", "G": 5, "N": 20, "variables": variables, "formula": "y ~ x", "coef": "x"}
    return {"tests": "t", "dgp": dgp}


@pytest.mark.parametrize(
    ("law", "message"),
    [
        ("gamma(0)", "shape of gamma is 0, and must be above 0"),
        ("gamma(2, 3)", r"scale \* gamma\(shape\)"),
        ("gamma(x, per=cluster)", "shape varies within"),
        ("beta(1, cluster - 2)", "b of beta is -1"),
        ("beta(1, a=2)", r"Write beta\(a, b\)"),
        ("binomial(2.5, 0.5)", "n of binomial is 2.5, and must be a whole number"),
        ("binomial(3, 1.5)", "probability of binomial is 1.5"),
        ("binomial(3, normal_cdf(x), per=cluster)", "p varies within"),
        ("logistic(x)", r"scale \* logistic\(\)"),
        ("normal_quantile(2)", "u of normal_quantile is 2"),
        ("beta_quantile(u, 0, 1)", "a of beta_quantile is 0"),
        ("poisson_quantile(u, -1)", "mean of poisson_quantile is -1"),
        ("poisson_quantile(u)", "takes 2 arguments"),
    ],
)
def test_an_argument_that_is_never_possible_is_refused(law, message):
    with pytest.raises(InputError, match=rf"(?s)variables\.y.*{message}"):
        mcsim.load(study(law))


@pytest.mark.parametrize(
    ("law", "reason"),
    [
        ("gamma(u - 0.1)", "the shape of gamma is -"),
        ("beta(2, u - 0.1)", "the b of beta is -"),
        ("binomial(floor(10 * u) - 1, 0.5)", "the n of binomial is -1"),
        ("binomial(4, u - 0.1)", "the probability of binomial is -"),
        ("normal_quantile(u - 0.1)", "the u of normal_quantile is -"),
        ("beta_quantile(0.5, u - 0.1, 1)", "the a of beta_quantile is -"),
        ("poisson_quantile(0.5, u - 0.1)", "the mean of poisson_quantile is -"),
    ],
)
def test_an_impossible_argument_fails_just_its_replications_with_the_reason(law, reason):
    loaded = mcsim.load(study(law))
    sample = loaded.cells[0].design.draw(Streams(loaded.cells[0].identity, 0, 12))
    expected = [(loaded.sample(replication=r)["u"] < 0.1).any() for r in range(12)]
    assert np.isnan(sample.y[0]).tolist() == expected and 0 < sum(expected) < 12
    assert reason in sample.error[1]


def test_one_kernel_serves_every_law_and_only_the_quantiles_need_another():
    script = f"""
import sys, mcsim
from mcsim.kernels.program import run_program
mcsim.load({study("gamma(2) + beta(1, 2) + logistic_cdf(logistic())")})
assert "mcsim.kernels.quantiles" not in sys.modules
mcsim.load({study("binomial(3, u) + normal_quantile(u)")})
assert "mcsim.kernels.quantiles" in sys.modules and len(run_program.signatures) == 1
"""
    subprocess.run([sys.executable, "-c", script], check=True)
