import json
from pathlib import Path

import pandas as pd
import pytest

from tests.helpers import PURE, cli, panel

ORGANS = "organ_donations", "Rate ~ Treated | State + Quarter", "--cluster", "State", "--coef", "Treated"


@pytest.fixture
def mcsim(in_process):
    return in_process


@pytest.mark.parametrize("command", ["--help", "list"])
def test_the_light_commands_import_neither_numba_nor_matplotlib(command, monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    done = cli(command)
    assert (
        done.returncode == 0
        and "typer" in done.stderr
        and "numba" not in done.stderr
        and "matplotlib" not in done.stderr
    )


def test_list_gives_the_exhibit_cells_and_replications(mcsim):
    assert ["pitfalls/fig1", "68", "400,000", "Figure", "1"] in [line.split() for line in mcsim("list")[1].splitlines()]


def test_a_newcomers_path(mcsim):
    assert mcsim("new", "mine")[0] == 0 and mcsim("new", "mine")[0] == 2
    code, out, _ = mcsim("run", "mine.yaml", "--dry-run", "--set", "G1=[1, 2]")
    assert code == 0 and "cell 3: gamma = 2.0, G1 = 2" in out and "about" in out and not Path("output").exists()
    code, out, errors = mcsim("run", "mine.yaml", "--reps", "2e2", "--seed", "5", "--jobs", "1", "--set", "rho=0.2")
    assert code == 0 and "wcr_webb" in out and "mine: done in" in errors and "\x1b" not in errors
    assert len(pd.read_csv("output/results/mine.csv")) == 80
    assert json.loads(Path("output/results/mine.json").read_text())["study"]["dgp"]["rho"] == 0.2
    assert Path("output/figures/mine.pdf").read_bytes().startswith(b"%PDF")
    before = Path("output/figures/mine.png").read_bytes()
    assert mcsim("plot", "mine")[0] == 0 and Path("output/figures/mine.png").read_bytes() == before
    Path("mine.yaml").write_text(Path("mine.yaml").read_text().replace("sqrt", "linear"))
    assert mcsim("plot", "mine.yaml")[0] == 0 and Path("output/figures/mine.png").read_bytes() != before
    assert mcsim("report")[0] == 0 and "How many treated" in Path("output/report.html").read_text()


def test_a_paper_runs_even_if_one_studys_data_is_missing(mcsim, monkeypatch, tmp_path):
    monkeypatch.setenv("MCSIM_DATA", "nowhere")
    monkeypatch.setattr("pooch.os_cache", lambda name: tmp_path)
    code, _, errors = mcsim("run", "pitfalls", "--reps", "10", "--jobs", "1")
    assert code == 0 and "skipping pitfalls/table1" in errors and Path("output/figures/pitfalls/fig2.png").exists()
    assert mcsim("run", "pitfalls/table1")[0] == 2
    assert mcsim("report", "pitfalls")[0] == 0 and 'class="status agrees"' in Path("output/report.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "pitfals"], "Did you mean 'pitfalls'"),
        (["run", "absent.yaml"], "There is no file absent.yaml"),
        (["run", "pitfalls/fig1", "--reps", "0"], "replications: got 0"),
        (["run", "pitfalls/fig1", "--reps", "many"], "not a whole number"),
        (["run", "pitfalls/fig1", "--jobs", "0"], "jobs is 0"),
        (["run", "pitfalls/fig1", "--set", "rho"], "not key=value"),
        (["run", "pitfalls/fig1", "wild2014/fig8", "--set", "gamma=1"], "sizes and gamma both"),
        (["plot", "pitfalls/fig1"], "no results for pitfalls/fig1"),
        (["report"], "no such results"),
        (["infer", *ORGANS, "--null", "nan"], "null: got nan"),
        (["audit", *ORGANS, "--reps", "-1"], "got -1"),
    ],
)
def test_a_mistake_exits_2_before_anything_is_written(mcsim, arguments, message):
    code, _, errors = mcsim(*arguments)
    assert code == 2 and message in errors and not any(Path().iterdir())


def test_infer_prints_json(mcsim):
    found = json.loads(
        mcsim(
            "infer",
            *ORGANS,
            "--period",
            "Quarter_Num",
            "--tests",
            "t,WCR,ri_beta",
            "--option",
            "weights=webb",
            "--json",
        )[1]
    )
    assert (found["n"], found["clusters"], found["treated_clusters"], round(found["estimate"], 4)) == (
        162,
        27,
        1,
        -0.0225,
    )
    assert all({"p", "se", "statistic", "df", "ci"} <= set(row) for row in found["tests"].values())
    assert (found["tests"]["t"]["df"], found["tests"]["wcr"]["df"], len(found["tests"]["ri_beta"]["ci"])) == (
        26,
        None,
        2,
    )


def test_audit_writes_a_report(mcsim):
    code, out, _ = mcsim("audit", *ORGANS, "--tests", "t", "--reps", "100", "--report", "a.html")
    assert code == 0 and "rejects too often" in out and "data:image/png" in Path("a.html").read_text()


def test_infer_and_audit_fit_a_screen(mcsim):
    for command in ["infer"], ["audit", "--reps", "200", "--jobs", "1"]:
        lines = mcsim(*command, *ORGANS, "--period", "Quarter_Num")[1].splitlines()
        assert 20 < len(lines) <= 50 and max(map(len, lines)) <= 80
    full = mcsim("audit", *ORGANS, "--tests", "t,wcr", "--reps", "50", "--full")[1]
    assert "Size by scenario" in full and max(map(len, full.splitlines())) <= 80


def test_plot_explains_results_of_another_study(mcsim):
    study = {"replications": 10, "tests": "t", "dgp": PURE, "sweep": {"G1": [2, 3]}}
    Path("s.yaml").write_text(json.dumps(study))
    mcsim("run", "s.yaml")
    Path("s.yaml").write_text(json.dumps(study | {"sweep": {"rho": [0, 0.1]}, "figures": {"x": "rho"}}))
    code, _, errors = mcsim("plot", "s.yaml")
    assert code == 2 and "are of another study: s.yaml differs in sweep" in errors and "Run s.yaml first" in errors
    Path("s.yaml").write_text(json.dumps(study | {"seed": 2}))
    code, _, errors = mcsim("plot", "s.yaml")
    assert code == 0 and "differs in seed" in errors


def test_escape_codes_stay_text(mcsim):
    code = "\x1b]0;x\x07\x9b2J"
    study = {"title": code, "replications": 5, "tests": {"name": "t", "label": code}, "dgp": PURE}
    Path("s.yaml").write_text(json.dumps(study))
    printed = mcsim("run", "s.yaml")[1:] + mcsim("run", "s.yaml", "--set", f"{code}=1")[1:]
    assert r"\x1b]0;x\x07\x9b2J" in printed[0] and not set("".join(printed)) & set("\x1b\x07\x9b")


def test_a_coefficient_may_have_commas_and_missing_values_may_be_declared(mcsim):
    panel().to_csv("f.csv")
    model = "f.csv", "y ~ C(kind, Treatment('b'))", "--cluster", "state", "--coef", "C(kind, Treatment('b'))[T.a]"
    found = json.loads(mcsim("infer", *model, "--missing", "c", "--missing", "state=10,11", "--json")[1])
    assert found["n"] == len(panel().query("kind != 'c' and state > 11"))
