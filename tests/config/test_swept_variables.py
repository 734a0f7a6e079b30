"""`variables.NAME` in a sweep."""

from pathlib import Path

import pandas as pd
import pytest

import mcsim

STUDY = """tests: [t]
replications: 64
dgp:
  design: equations
  G: 6
  cluster_size: 5
  variables:
    x: normal()
    u: uniform()
    y: u * x^2 + normal()
  formula: y ~ x
  coef: x
sweep:
  variables.u: [normal(), "beta(2, 3)", -1 * exponential(), 0.5]
  G: [6, 8]
figures: [{x: G, color: variables.u}]
tables: [{rows: variables.u, columns: G}]
"""


@pytest.fixture
def command(in_process):
    Path("s.yaml").write_text(STUDY)
    return lambda *arguments: in_process("run", "s.yaml", "--jobs", "1", *arguments)


def test_a_swept_cell_is_the_cell_that_set_gives(command):
    swept = mcsim.load("s.yaml").cells
    Path("plain.yaml").write_text(STUDY.partition("sweep")[0])
    for text in "normal()", "beta(2, 3)", 0.5:
        (cell,) = mcsim.load("plain.yaml", overrides={"variables.u": text}).cells
        assert [each.key for each in swept if each.values == {"variables.u": text, "G": 6}] == [cell.key]


def test_results_figures_and_tables_have_the_column(command, in_process):
    code, _, errors = command()
    assert code == 0 and "warning" not in errors
    assert set(pd.read_csv("output/results/s.csv")["variables.u"]) == {
        "normal()",
        "beta(2, 3)",
        "'-1 * exponential()",
        "0.5",
    }
    assert in_process("plot", "s")[0] == 0 and in_process("report", "s")[0] == 0
    assert len(mcsim.read_results("s").table) == 8


def test_set_replaces_what_is_swept(command):
    for assignment, values in ("variables.u=t(5)", {"t(5)"}), ("sweep.variables.u=[1, t(3)]", {1, "t(3)"}):
        code, out, _ = command("--dry-run", "--set", assignment)
        assert code == 0 and all(f"variables.u = {each}" in out for each in values) and "beta" not in out


def test_a_product_that_leaves_it_out_shows_the_studys_equation(command):
    cells = mcsim.load("s.yaml", overrides={"sweep": [{"variables.u": {"from": 1, "to": 2}}, {"G": 8}]}).cells
    assert [cell.values["variables.u"] for cell in cells] == [1, 2, "uniform()"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-1 * exponential()", "lag(x)", "lag needs periods"),
        ('"beta(2, 3)"', "beta(2, 3)", "quotation marks"),
        ("  variables.u:", "  variables.uu:", "no such variable"),
        ("0.5]", "[1]]", "expression"),
    ],
)
def test_a_mistake_is_reported_at_the_sweeps_line(command, old, new, message):
    Path("s.yaml").write_text(STUDY.replace(old, new))
    code, _, errors = command()
    assert code == 2 and "line 14: sweep.variables.u" in errors and message in errors
