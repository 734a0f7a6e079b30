"""Merged rows against the observations that they stand in for."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mcsim
from mcsim.files.table import Table
from mcsim.kernels.sums import sums_by_code
from mcsim.regression import merging
from mcsim.regression.specification import Specification
from mcsim.regression.variables import read_variables
from mcsim.sample import Streams
from tests.helpers import panel

FORMULAS = [
    "y ~ d + x + I(x**2) + kind | state + year",
    "y ~ d + x + by_state + by_cell + within + I(2 * within + 1) | year",
    "y ~ d + x + ever + C(year)",
    "I(y > 0) ~ d + x:kind + by_cell:kind | state^kind + year",
    "I(y + 1e6) ~ d + x + I(w + 1e6) | kind",
    "y ~ 0 + d + x",
]


def survey(seed=0, size=12):
    """With regressors that are constant in clusters, constant in cells, and zero on average in every cell."""
    frame = panel(seed, G=9, size=size)
    return frame.assign(
        by_state=np.sin(frame.state),
        by_cell=np.sin(frame.state * frame.year),
        within=frame.w - frame.groupby(["state", "year"]).w.transform("mean"),
        ever=frame.groupby("state").d.transform("max"),
        w=frame.w**8,
    )


def infer(frame, formula, **options):
    return mcsim.infer(frame, formula, cluster="state", **{"coef": "d", "tests": "all", "bootstraps": 49} | options)


def rows(frame, formula):
    variables = read_variables(Table(frame), Specification(formula, "state", ("d",), "year"))
    return merging.sample_of(variables, Streams("rows"))[1].layout.C


@given(
    seed=st.integers(0, 1000),
    formula=st.sampled_from(FORMULAS),
    coef=st.sampled_from(["d", "x", ["x", "d"]]),
    period=st.sampled_from(["year", None]),
    weights=st.sampled_from(["w", None]),
)
def test_merging_changes_no_result(seed, formula, coef, period, weights):
    frame, results = survey(seed), []
    for gain in 0, np.inf:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(merging, "_LEAST_GAIN", gain)
            patch.setattr(merging, "_PIECE", 100)
            results.append(infer(frame, formula, coef="d" if ":" in formula else coef, period=period, weights=weights))
    merged, observed = results
    pd.testing.assert_frame_equal(merged.table, observed.table, rtol=1e-6, atol=1e-8)
    assert (merged.n, merged.treated_clusters, merged.notes) == (len(frame), observed.treated_clusters, observed.notes)
    assert (merged.warnings, merged.skipped) == (observed.warnings, observed.skipped)
    for key, value in observed.diagnostics.items():
        assert merged.diagnostics[key] == pytest.approx(value)


@pytest.mark.parametrize("size", [12, 120])
def test_the_rows_are_the_cells_and_two_more_a_cluster_for_each_variable_that_varies_in_them(size):
    assert rows(survey(size=size), "y ~ d + x + by_cell | state + year") == 9 * (5 - 1 + 2 * 2)


def test_an_outcome_that_is_constant_in_cells_is_merged_too():
    frame, formula = survey(), "by_cell ~ d | state + year"
    means = frame.groupby(["state", "year"], as_index=False).agg(
        by_cell=("by_cell", "first"), d=("d", "first"), n=("d", "size")
    )
    assert rows(frame, formula) == 9 * (5 - 1 + 2)
    on_all, on_means = infer(frame, formula, tests="t_cv3"), infer(means, formula, tests="t_cv3", weights="n")
    pd.testing.assert_frame_equal(on_all.table, on_means.table)


def test_observations_that_are_nearly_all_in_cells_of_their_own_stay_as_they_are():
    frame = survey().assign(person=lambda f: f.index // 2)
    assert rows(frame, "y ~ d + x | person") == len(frame)


def test_more_dummies_than_a_word_has_bits_keep_their_cells_apart():
    frame = panel(G=3, T=2, treated=1, size=900).assign(job=lambda f: f.index % 70)
    frame = frame.join(pd.get_dummies(frame["job"], prefix="j"))
    formula = "y ~ d + " + " + ".join(f"j_{job}" for job in range(1, 70))
    assert rows(frame, formula) == frame.groupby(["state", "year", "job"]).ngroups + 3


@pytest.mark.parametrize("seed", range(4))
def test_the_order_of_the_observations_changes_not_even_the_last_bit(seed):
    frame, formula = survey(seed, size=30), FORMULAS[0]
    assert rows(frame, formula) < len(frame)
    results = (infer(f, formula, period="year") for f in (frame, frame.sample(frac=1, random_state=0)))
    assert next(results).to_dict() == next(results).to_dict()


def test_the_users_frame_is_left_as_it_was():
    frame = survey()
    infer(frame, FORMULAS[1])
    pd.testing.assert_frame_equal(frame, survey(), check_exact=True)


@given(seed=st.integers(0, 1000), n=st.integers(1, 3000))
def test_sums_by_code_are_accurate_and_the_same_in_any_order(seed, n):
    rng = np.random.default_rng(seed)
    codes = np.unique(rng.integers(0, 5, n), return_inverse=True)[1]
    values = rng.standard_cauchy(n) * np.array([1, 0, 1e-30, 1e30, 1])[codes]
    order, counts = rng.permutation(n), np.bincount(codes)
    sums = sums_by_code(codes, values, counts)
    np.testing.assert_allclose(sums, [math.fsum(values[codes == c]) for c in range(len(counts))], rtol=1e-15)
    np.testing.assert_array_equal(sums, sums_by_code(codes[order], values[order], counts))
