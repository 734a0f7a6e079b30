"""Early stopping and single precision change no decision, and ties follow the rule."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcsim.sample import Sample
from mcsim.sample.shifted import Shifted
from tests.helpers import DID, PURE, draw, make

STAGGERED = DID | {"G": 12, "cluster_size": 50, "T": 10, "start": [3, 9], "timing": "staggered"}
DESIGNS = {
    "one of 12 treated": PURE | {"G": 12, "G1": 1, "cluster_size": 100},
    "one tiny control": PURE | {"G": 12, "G1": 11, "gamma": -4, "cluster_size": 100},
    "many clusters": PURE | {"G": 70, "G1": 9, "gamma": 2, "effect": 0.4},
    "period effects": STAGGERED | {"fixed_effects": "period"},
    "both effects": STAGGERED | {"fixed_effects": "both", "G1": 2, "gamma": 1},
    "tiny errors": STAGGERED | {"sd": 1e-12},
    "huge errors": STAGGERED | {"sd": 1e12},
    "continuous": {"design": "continuous", "G": 15, "N": 90, "rho": 0.3, "rho_x": 0.5},
    "binary": PURE | {"outcome": "binary", "probability": 0.1, "cluster_size": 5},
}
TESTS = [
    *map(
        make, ["t", "t_gstar", "wcr", "wcu", "wcr_s", "wcu_b", "wr", "wu", "pairs", "ri_beta", "ri_t", "ferman_pinto"]
    ),
    make("conley_taber"),
    make("wbri", bootstraps=3),
    make("wcr", p_value="equal_tail"),
    make("pairs", p_value="equal_tail"),
    make("wcu", weights="webb"),
    make("wcr", weights="webb"),
]


def assert_same_decisions(test, sample, cutoff):
    view = test.view(sample)
    if test.refusal(view):
        return
    full = (test.run(view, keep=True) if hasattr(test, "bootstraps") else test.run(view)).p
    quick = test.run(view, cutoff).p
    np.testing.assert_array_equal(np.where(quick > cutoff, 1, quick), np.where(full > cutoff, 1, full), test.identity())


@pytest.mark.parametrize("design", DESIGNS)
def test_p_values_up_to_the_cutoff_are_those_of_all_draws_in_double_precision(design):
    sample = draw(DESIGNS[design], count=400)
    for test in TESTS:
        for cutoff in 0.05, 0.6:
            assert_same_decisions(test, sample, cutoff)


@given(
    G=st.integers(3, 40),
    share=st.floats(0, 1),
    size=st.integers(4, 70),
    effects=st.sampled_from(["none", "period", "cluster", "both"]),
    cutoff=st.floats(0.01, 0.99),
    first=st.integers(0, 10**9),
)
def test_that_holds_for_any_design(G, share, size, effects, cutoff, first):
    dgp = DID | {"G": G, "G1": 1 + int(share * (G - 2)), "cluster_size": size, "fixed_effects": effects}
    sample = draw(dgp, count=20, first=first)
    for name in "wcr", "wcu", "wr", "wu", "pairs":
        assert_same_decisions(make(name, bootstraps=99), sample, cutoff)


@given(scale=st.floats(1e-6, 1e6), shift=st.floats(-100, 100), flip=st.sampled_from([-1, 1]))
def test_p_values_ignore_the_units_of_y(scale, shift, flip):
    sample = draw(DID | {"fixed_effects": "period"}).observations
    moved = Sample(sample.regressors, flip * scale * (sample.y + shift), sample.streams)
    for name in "t", "t_gstar", "t_cv2", "t_cv3", "wcr", "wr", "pairs", "ri_t", "ferman_pinto":
        np.testing.assert_allclose(make(name).run(moved).p, make(name).run(sample).p, rtol=1e-6)


def test_the_two_wcr_draws_that_tie_do_not_count():
    outcome = make("wcr").run(draw(PURE | {"G": 6, "gamma": 1}, count=200))
    assert outcome.draws[0] == 64
    np.testing.assert_array_equal(outcome.p_other - outcome.p, 2 / 64)
    assert outcome.p.min() == 0


def test_ties_count_in_randomization_inference():
    outcome = make("ri_t").run(draw(PURE | {"G": 4, "G1": 2}, count=200))  # the complement always ties
    assert set(np.round(outcome.p * 6)) == {2, 4, 6}
    np.testing.assert_allclose(outcome.p - outcome.p_other, 1 / 6)


@pytest.mark.parametrize("options", [{}, {"p_value": "equal_tail"}, {"alternative": "less"}])
def test_effects_that_share_the_pairs_bootstrap_get_their_own_p_values(options):
    sample, test = draw(DID | {"G1": 2}, count=50), make("pairs", **options)
    for effect in 0.2, -1.0:
        refit = Sample(sample.regressors, sample.y + effect * sample.regressors.x, sample.streams)
        np.testing.assert_array_equal(test.run(Shifted(sample, effect)).p, test.run(refit).p)


@pytest.mark.parametrize("design", [name for name in DESIGNS if name != "binary"])
def test_effects_that_share_a_wild_bootstrap_get_their_own_decisions(design):
    sample = draw(DESIGNS[design], count=300)
    for effect in np.array([0.01, 0.3, -2, 1e4]) * DESIGNS[design].get("sd", 1):
        for name in "wcr", "wcu", "wcr_b", "wcu_s":
            assert_same_decisions(make(name), Shifted(sample, effect), 0.3)
