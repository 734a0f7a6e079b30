"""Inputs that are read, and still change nothing on the design at hand."""

import pytest

import mcsim

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")
PURE = {"design": "pure", "G": 10, "G1": 5, "cluster_size": 12}
NESTED = PURE | {"design": "did", "T": 3, "start": 2, "fixed_effects": "both"}


def said(dgp, tests="t", **more):
    return " ".join(mcsim.load({"tests": tests, "dgp": dgp} | more).warnings)


@pytest.mark.parametrize("more", [{}, {"covariates": 1}, {"errors": "lognormal"}])
def test_variance_power_needs_unequal_sizes(more):
    dgp = PURE | more | {"variance_power": 1}
    assert "variance_power is set, but nothing uses it. It needs clusters of unequal sizes" in said(dgp)
    assert not said(dgp, sweep={"gamma": [0, 2]})


@pytest.mark.parametrize("name", ["t", "t_gstar", "wald"])
def test_count_nested_needs_nested_effects(name):
    test = {"name": name, "count_nested": False}
    assert f"count_nested changes nothing in {name}" in said(PURE, test)
    assert not said(NESTED, test, sweep={"fixed_effects": ["none", "both"]})


def test_count_nested_needs_the_full_factor():
    assert "count_nested changes nothing" in said(NESTED, {"name": "t", "count_nested": False, "factor": "clusters"})


def test_a_bare_no_is_not_taken_for_0_in_silence():
    dgp = PURE | {"design": "equations", "formula": "y ~ d", "coef": "d"}
    assert "variables.x is the constant 0" in said(dgp | {"variables": {"x": False, "y": "x + normal()"}})
    assert not said(dgp | {"variables": {"x": 0, "y": "x + normal()"}})
