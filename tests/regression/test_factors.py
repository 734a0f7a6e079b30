"""Logic, infinite levels and means in a formula."""

import numpy as np
import pytest

import mcsim
from tests.helpers import least_squares, panel

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")
F = panel()
F = F.assign(kids=F.index % 3, cars=np.where(F.index == 7, np.nan, F.index % 5 - 1))
F = F.assign(cohort=F.year.where(F.d == 1, np.inf).groupby(F.state).transform("min"))


def fit(formula, coef, data=F, **options):
    row = mcsim.infer(data, formula, cluster="state", coef=coef, tests="t", **options).tests["t"]
    return pytest.approx((row["estimate"], row["se"]))


def fingerprint(formula):
    dgp = {"design": "observed", "data": F.dropna(), "formula": formula, "cluster": "state", "coef": "d"}
    return mcsim.load({"tests": "t", "dgp": dgp}).cells[0].design.fingerprint()


@pytest.mark.parametrize(("sign", "logic"), [("&", np.logical_and), ("|", np.logical_or)])
def test_and_and_or_take_any_number_but_zero_for_true(sign, logic):
    rows, term = F.dropna(), f"I(kids {sign} cars)"
    assert fit(f"y ~ {term}", term) == least_squares(rows, [logic(rows.kids, rows.cars)])


def test_stored_blocks_change_key_only_where_and_was_the_minimum_of_counts():
    assert fingerprint("I(kids & cars) ~ d") != fingerprint("minimum(kids, cars) ~ d")
    assert fingerprint("I(kids > 0 & cars > 0) ~ d") == fingerprint("minimum(kids > 0, cars > 0) ~ d")


@pytest.mark.parametrize("separator", [None, ",", ";"])
def test_inf_is_a_level(separator):
    frame = F.assign(rel=F.year - F.cohort)
    data = frame.to_csv("f.csv", sep=separator) or "f.csv" if separator else frame
    dummies = [frame.rel == level for level in sorted(set(frame.rel) - {-1, -np.inf}, key=abs)]
    expected = least_squares(frame, dummies, ["state", "year"])
    assert fit("y ~ i(rel, ref=c(-1, -Inf)) | state + year", "rel::0", data) == expected
    assert fit("y ~ i(year - cohort, ref=[-1, -Inf]) | state + year", "year - cohort::0", data) == expected
    assert fit("y ~ x | cohort", "x", data) == least_squares(F, [F.x], ["cohort"])
    assert fit("y ~ I(cohort == 'Inf')", "I(cohort == 'Inf')", data) == least_squares(F, [np.isinf(F.cohort)])


GAPS = F.assign(y=F.y.mask(F.index % 11 == 0), x=F.x.mask(F.index % 7 == 0))


@pytest.mark.parametrize(
    ("call", "mean"),
    [
        ("mean(y)", GAPS.y.mean()),
        ("mean(y, per=state)", GAPS.y.groupby(F.state).transform("mean")),
        ("mean(2 * y, per=state^kind)", 2 * GAPS.y.groupby([F.state, F.kind]).transform("mean")),
        ("mean(y, per=year, where=d == 0)", GAPS.y.where(F.d == 0).groupby(F.year).transform("mean")),
        ("mean(y - mean(y), per=kind)", GAPS.y.groupby(F.kind).transform("mean") - GAPS.y.mean()),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mean_is_of_all_rows_that_have_the_value(call, mean):
    rows = GAPS.assign(y=GAPS.y / mean).dropna(subset=["y", "x"])
    assert fit(f"I(y / {call}) ~ x", "x", GAPS) == least_squares(rows, [rows.x])


def test_what_is_constant_in_a_group_equals_its_mean_exactly():
    with pytest.raises(mcsim.InputError, match="cannot be estimated"):
        fit("y ~ I(z - mean(z, per=state))", "I(z - mean(z, per=state))", F.assign(z=np.sqrt(F.state)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("mean(x, state)", r"write mean\(x\)"),
        ("mean(x, by=state)", r"write mean\(x\)"),
        ("mean(x, per=state + year)", r"joined by \^"),
        ("mean(kind, per=state)", "arithmetic on text"),
        ("mean(x, per=stat)", "no column 'stat'"),
    ],
)
def test_mistakes_in_a_mean(call, message):
    with pytest.raises(mcsim.InputError, match=message):
        fit(f"y ~ d + {call}", "d")


def randomized(formula, frame):
    return mcsim.infer(frame, formula, cluster="state", period="year", coef="d", tests="ri_beta").tests["ri_beta"]["p"]


def test_a_mean_stays_as_it_is_while_the_treatment_moves():
    frame = F.assign(y=F.y.mask((F.x > 0.5) & (F.index % 3 > 0)), centred=F.x - F.x.mean())
    assert randomized("y ~ d + I(d * (x - mean(x)))", frame) == randomized("y ~ d + I(d * centred)", frame)


@pytest.mark.parametrize("formula", ["y ~ d + mean(d, per=year)", "I(y - mean(y, per=state, where=d == 0)) ~ d"])
def test_a_mean_that_is_made_from_the_treatment_cannot_move(formula):
    with pytest.raises(mcsim.InputError, match="mean made from the treatment"):
        randomized(formula, F)


def test_a_row_of_totals_is_in_no_mean():
    frame = F.assign(state="s" + F.state.astype(str))
    frame.loc[len(F), ["state", "x", "y"]] = "Total", F.x.sum(), F.y.sum()
    assert fit("I(y / mean(y)) ~ x", "x", frame) == least_squares(F.assign(y=F.y / F.y.mean()), [F.x])
