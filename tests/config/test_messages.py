"""Messages name the cause, and suggest nothing that is another thing."""

from pathlib import Path

import pytest

import mcsim
from mcsim.errors import suggest
from mcsim.inference.registry import TESTS

STUDY = """tests: t
dgp:
  design: equations
  G: 6
  G1: 2
  T: 8
  cluster_size: 8
  start: 4
  variables:
    y: normal()
  formula: y ~ d
  coef: d
"""


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("start: 4", "start: [4, 5, 6]", r"line 8: dgp.start: got \[4, 5, 6\], but a list here has two values"),
        ("start: 4", "start: [4]", r"line 8: dgp.start: got \[4\], but a list here has two values"),
        ("y: normal", "no: normal", "line 10: dgp.variables: YAML does not read no and false as names. Choose"),
        ("coef: d", "coef: no", "put a name like no in quotation marks"),
        ("y ~ d", "y ~ 1", "line 11: dgp.formula: The formula has no regressor to test. Add d"),
        ("normal()", "arcsin(d)", "no function 'arcsin'. Choose from"),
    ],
)
def test_the_cause_and_the_fix(old, new, message):
    Path("s.yaml").write_text(STUDY.replace(old, new))
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.load("s.yaml")


NAMES = [*TESTS, "log", "normal", "normal_cdf", "wage", "G1", "-1"]


@pytest.mark.parametrize("word", ["lag", "binomial", "conley", "t_hc3", "normal_pdf", "lwage", "G0", "1", "wcb"])
def test_another_thing_gets_the_whole_list(word):
    assert suggest(word, NAMES) == f"Choose from: {', '.join(NAMES)}."


@pytest.mark.parametrize(
    ("word", "meant"), [("lgo", "log"), ("normel", "normal"), ("tcv3", "t_cv3"), ("conly-taber", "conley_taber")]
)
def test_a_misspelling_gets_the_name(word, meant):
    assert suggest(word, NAMES) == f"Did you mean '{meant}'?"
