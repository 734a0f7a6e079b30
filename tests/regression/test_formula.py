from pathlib import Path

import numpy as np
import pytest

import mcsim
from tests.helpers import panel, run

FRAME = panel().assign(**{"hours worked": lambda f: f.w})


def result(formula, frame=FRAME, coef="d"):
    row = mcsim.infer(frame, formula, cluster="state", coef=coef, tests="t").tests["t"]
    return pytest.approx((row["estimate"], row["se"]))


@pytest.mark.parametrize(
    ("formula", "plain", "columns"),
    [
        ("np.log(w) ~ d", "a ~ d", {"a": np.log(FRAME.w)}),
        ("y ~ d + log(`hours worked`)", "y ~ d + a", {"a": np.log(FRAME.w)}),
        ("y ~ d + `hours worked`", "y ~ d + w", {}),
        ("y ~ d + I(x**2 / 2 - w) + {x > 0}", "y ~ d + a + b", {"a": FRAME.x**2 / 2 - FRAME.w, "b": FRAME.x > 0}),
        ("y ~ d + I((kind == 'a') | (x > 1))", "y ~ d + a", {"a": (FRAME.kind == "a") | (FRAME.x > 1)}),
        ("y ~ d + x*w", "y ~ d + x + w + a", {"a": FRAME.x * FRAME.w}),
        ("y ~ d + x:kind", "y ~ d + a + b + c", {k: FRAME.x * (FRAME.kind == k) for k in "abc"}),
        ("y ~ d + C(state) + C(year)", "y ~ d | state + year", {}),
        ("y ~ 0 + d + kind", "y ~ d | kind", {}),
        ("y ~ d | kind^year", "y ~ d | a", {"a": FRAME.kind + FRAME.year.astype(str)}),
    ],
)
def test_terms_equal_columns_computed_first(formula, plain, columns):
    assert result(plain, FRAME.assign(**columns)).expected == result(formula)


def test_no_intercept():
    estimate = mcsim.infer(FRAME, "y ~ x - 1", cluster="state", coef="x").estimate
    assert estimate == pytest.approx(FRAME.x @ FRAME.y / (FRAME.x @ FRAME.x))


def test_an_interaction_or_a_level_can_be_tested():
    assert result("y ~ d*x", coef="d:x").expected == result("y ~ d + x + a", FRAME.assign(a=FRAME.d * FRAME.x), "a")
    assert result("y ~ C(d)").expected == result("y ~ d")
    assert result("y ~ kind", coef="kind[T.b]").expected == result(
        "y ~ I(kind == 'c') + b", FRAME.assign(b=FRAME.kind == "b"), "b"
    )


@pytest.mark.parametrize(
    "term",
    [
        "__import__('pathlib').Path('ran').touch()",
        "I(open('ran', 'w').write('') + x)",
        "{x.to_csv('ran')}",
        "np.savetxt('ran', x)",
        "log(x, out=open('ran', 'w'))",
        "C(x, open('ran', 'w'))",
        "I([open('ran', 'w') for _ in x])",
        "I((lambda: open('ran', 'w'))())",
        "I(x.__class__)",
    ],
)
def test_a_formula_in_a_config_cannot_run_code(term):
    dgp = {"design": "placebo", "data": FRAME, "cluster": "state", "G1": 2}
    for formula in f"y ~ {term}", f"{term} ~ x", f"y ~ x | {term}":
        with pytest.raises(mcsim.InputError, match="formula"):
            run({"tests": "t", "dgp": dgp | {"formula": formula}})
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y + d", "one ~"),
        ("y ~ d | state | year", "at most one"),
        ("y ~ d + (x", "not a valid formula"),
        ("y + x ~ d", "exactly one outcome"),
        ("y ~ d | log(w)", "fixed effects must be columns"),
        ("y ~ x", "'d' is not one regressor"),
        ("kind ~ d", "outcome kind holds text"),
        ("y ~ d + log(kind)", "arithmetic on text"),
        ("y ~ d + I('a' * 999999999999 + x)", "arithmetic on text"),
        ("y ~ d + I(x + 9**9**9**9)", "No row has all the values"),
        ("y ~ d + " + "*".join("abcdefghijklmnop"), "too many interactions"),
    ],
)
def test_a_bad_formula_is_explained(formula, message):
    with pytest.raises(mcsim.InputError, match=message):
        result(formula)
