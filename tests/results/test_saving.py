"""A run loses nothing that was in its folder."""

import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import mcsim
from mcsim.results.grid import Grid
from tests.helpers import PURE, run

STUDY = {"tests": "t", "dgp": PURE, "sweep": {"G1": [2, 3]}, "replications": 40}
TABLES = {"tables": {"rows": "G1", "columns": "test"}}
pytestmark = pytest.mark.filterwarnings("error::mcsim.McsimWarning")


@pytest.mark.parametrize("suffix", [".md", ".tex", ".measures.csv"])
def test_a_users_file_is_not_deleted(suffix):
    Path("o/results").mkdir(parents=True)
    Path(f"o/results/study{suffix}").write_text("mine")
    run(STUDY, out="o")
    run(STUDY, out="o")
    assert (
        Path(f"o/results/study{suffix}").read_text() == "mine" and mcsim.read_results("study", out="o").measures.empty
    )


@pytest.mark.parametrize("suffix", [".md", ".csv", ".json"])
def test_a_users_file_is_copied_before_it_is_replaced(suffix):
    Path("o/results").mkdir(parents=True)
    Path(f"o/results/study{suffix}").write_text("[1]")
    with pytest.warns(mcsim.McsimWarning, match=f"study{suffix}, which mcsim did not write.*replaced/1"):
        run(STUDY | TABLES, out="o")
    assert Path(f"o/replaced/1/results/study{suffix}").read_text() == "[1]"


def test_a_runs_own_table_goes_once_it_is_not_asked_for_unless_it_was_edited():
    run(STUDY | TABLES, out="o")
    Path("o/results/study.md").write_text("edited")
    run(STUDY, out="o")
    assert not Path("o/results/study.tex").exists() and Path("o/results/study.md").read_text() == "edited"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"replications": 20}, r"more replications \(40\)"),
        ({"dgp": PURE | {"rho": 0.2}}, "another study, which differs in dgp"),
        ({"tests": "wcr"}, "differs in test t"),
        ({"sweep": {"G1": [2]}}, "cells, levels or measures"),
        ({"sweep": {"gamma": [0, 1]}}, "differs in sweep"),
    ],
)
def test_results_that_are_replaced_can_be_had_back(changes, message):
    before = run(STUDY, out="o")
    with pytest.warns(mcsim.McsimWarning, match=f"{message}.*o/replaced/1"):
        run(STUDY | changes, out="o")
    pd.testing.assert_frame_equal(mcsim.read_results("study", out="o/replaced/1").table, before.table)


def test_results_that_grow_are_replaced_in_silence():
    run(STUDY, out="o")
    run(STUDY | {"replications": 50, "tests": ["t", "wcr"], "sweep": {"G1": [2, 3, 4]}, "measures": "bias"}, out="o")
    assert not Path("o/replaced").exists()


def test_results_of_version_1_0_are_its_own_too():
    shutil.copytree(Path(__file__).parent / "format1", "o")
    run("o/study.yaml", out="o")
    assert not Path("o/replaced").exists()


SIGNS = "ρₓ₁² ≥ Σ $α β̂ x̄ Δ ≠ ∞ − Αλφά é ± × µ \x1b[31m"


def test_greek_and_signs_are_set_as_mathematics():
    latex = Grid(SIGNS, ["a"], [["b"]], 1).latex()
    assert r"$\rho_x{}_1{}^2$ $\geq$ $\Sigma$ \$$\alpha$ $\hat{\beta}$ $\bar{x}$" in latex and "\x1b" not in latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_they_compile():
    letters = "".join(map(chr, [*range(0x391, 0x3A2), *range(0x3A3, 0x3AA), *range(0x3B1, 0x3CA)]))
    table = Grid(SIGNS, [letters], [["≤≈→′"]], 1).latex()
    Path("t.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{table}\end{{document}}", "utf-8")
    done = subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], capture_output=True, check=False)
    assert done.returncode == 0, done.stdout
