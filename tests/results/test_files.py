"""What a run writes, and that what released versions wrote still opens."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

import mcsim
from mcsim.runner import schedule
from tests.helpers import PURE, run

FORMAT_1 = Path(__file__).parent / "format1"
HOSTILE = '=HYPERLINK("x")|\\input{a}_$5 <b>'


def test_the_csv_is_tidy_and_sorted():
    study = {
        "tests": ["wcr", "t"],
        "levels": [0.1, 0.05],
        "dgp": PURE,
        "sweep": {"treated": ["random", [1, 2, 3]], "G": [12, 8]},
    }
    results = run(study, reps=200, out="o", name="mine")
    table = pd.read_csv("o/results/mine.csv")
    assert list(table) == ["treated", "G", "test", "level", "rate", "se", "rejections", "replications", "failures"]
    pd.testing.assert_frame_equal(table, table.sort_values(list(table)[:4], ignore_index=True))
    pd.testing.assert_frame_equal(table, results.table)
    assert table["se"].tolist() == pytest.approx(((table["rate"] * (1 - table["rate"]) / 200) ** 0.5).tolist())
    metadata = json.loads(Path("o/results/mine.json").read_text())
    assert (metadata["format"], metadata["seed"], metadata["study"]["replications"]) == (1, 1, 200)
    assert "numba" in metadata["versions"] and metadata["resolved_tests"]["wcr"]["weights"] == "rademacher"


@pytest.mark.parametrize("label", [HOSTILE, "NA", "007", "'quoted"])
def test_a_label_comes_back_as_it_went_in(label):
    results = run({"tests": {"name": "t", "label": label}, "dgp": PURE, "measures": "bias"}, reps=10, out="o")
    stored = mcsim.read_results("study", out="o")
    pd.testing.assert_frame_equal(stored.table, results.table)
    assert stored.measures["test"].tolist() == [label]


def test_users_text_stays_text_in_csv_markdown_and_latex():
    tables = {"title": "50% & #1", "rows": "test", "columns": "G1"}
    run(
        {"tests": {"name": "t", "label": HOSTILE}, "dgp": PURE, "sweep": {"G1": [2, 3]}, "tables": tables},
        reps=10,
        out="o",
    )
    assert pd.read_csv("o/results/study.csv")["test"][0] == f"'{HOSTILE}"
    assert r'| =HYPERLINK("x")\|\\input{a}\_\$5 \<b\> |' in Path("o/results/study.md").read_text()
    latex = Path("o/results/study.tex").read_text()
    assert r"\caption{50\% \& \#1}" in latex and r"\textbackslash{}input\{a\}\_\$5 \textless{}b" in latex


def test_a_two_way_table_has_the_papers_layout_and_printed_labels():
    results = run("wild2019/tableA1", reps=100, out="o")
    lines = Path("o/results/wild2019/tableA1.md").read_text().splitlines()
    assert lines[2].startswith("| ρ | test |  | ρₓ = 0 | ρₓ = 0.2 |") and len(lines) == 4 + 3 * 30
    rate = results.table.query("rho == 0.01 and rho_x == 0 and test == 't'")["rate"].item()
    assert lines[13].startswith("| 0.1 | t(G − 1) | printed |") and lines[14].startswith(
        f"|  |  | mcsim | {rate:.5f} |"
    )


def test_damaged_results_say_so():
    run({"tests": "t", "dgp": PURE}, reps=10, out="o")
    Path("o/results/study.json").write_text("{")
    with pytest.raises(mcsim.StorageError, match="damaged.*Run it again"):
        mcsim.read_results("study", out="o")


def test_results_in_format_1_open():
    stored = mcsim.read_results("study", out=FORMAT_1)
    assert len(stored.table) == 8 and set(stored.measures["measure"]) == {"bias", "gstar"} and stored.plot()


@pytest.mark.parametrize(("study", "dump"), [("study", "store.sql"), ("on_data", "on_data.sql")])
def test_a_store_in_format_1_opens_and_is_used(study, dump, monkeypatch):
    shutil.copytree(FORMAT_1, ".", dirs_exist_ok=True)
    Path("o/.mcsim").mkdir(parents=True)
    with closing(sqlite3.connect("o/.mcsim/store.sqlite")) as connection:
        connection.executescript(Path(dump).read_text())
    monkeypatch.setattr(schedule, "ENGINE", 1)
    monkeypatch.setattr(schedule.Schedule, "finish", lambda *block: pytest.fail("a stored block was simulated again"))
    pd.testing.assert_frame_equal(run(f"{study}.yaml", out="o").table, mcsim.read_results(study, out=FORMAT_1).table)


def test_a_seed_deals_the_same_draws_to_real_data_as_in_version_1_0():
    names = {"cluster": "state", "coef": "d", "period": "year", "tests": "wcr,wr,pairs,ferman_pinto"}
    options = {"bootstraps": 999, "options": {"weights": "webb"}}
    result = mcsim.infer(FORMAT_1 / "survey.csv", "y ~ d + x | state + year", **names, **options)
    assert (result.table["p"] * 999).tolist() == pytest.approx([241, 290, 283, 393])
    pd.testing.assert_frame_equal(
        run(FORMAT_1 / "on_data.yaml").table, mcsim.read_results("on_data", out=FORMAT_1).table
    )
