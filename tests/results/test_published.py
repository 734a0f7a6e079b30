"""Published values beside ours: in tables, in figures, in words and in the report."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import mcsim
from mcsim.config import catalog
from mcsim.plots.figures import draw
from mcsim.results.record import Record
from mcsim.results.two_way import grids
from mcsim.results.verify import verify
from tests.helpers import PURE, ROOT, cli, run


def test_a_table_has_the_printed_value_ours_and_z_under_the_printed_labels():
    record = Record.read(ROOT, "wild2014/table3")
    (table,) = grids(record)
    printed, ours, z = table.rows[9:12]
    rate = record.table.query("rho == 0.01 and rho_x == 0.04 and test == 't'")["rate"].item()
    paper = (ROOT / "configs/wild2014/table3.published.csv").read_text()
    assert table.header[4] == "ρₓ = 0.2" and printed[:3] == ["0.1", "t(G − 1)", "printed"]
    assert f"\n0.1,0.2,t,{float(printed[4])}\n" in paper and ours[4] == f"{rate:.4f}"
    expected = (rate - float(printed[4])) / (2 * rate * (1 - rate) / 400_000) ** 0.5
    assert float(z[4].replace("−", "-")) == pytest.approx(expected, abs=0.07)


def test_a_figure_has_the_published_points():
    figure = draw(Record.read(ROOT, "cgm2008/table2"))[""]
    rings = [line for line in figure.axes[0].lines if line.get_markersize() == 9]
    assert len(rings) == 5 and rings[0].get_ydata()[:2].tolist() == [0.426, 0.479]
    assert "Published" in [text.get_text() for text in figure.legends[0].get_texts()]


def test_results_of_another_design_get_no_published_values():
    cells = {"sweep": {"rho": [0, 0.01], "rho_x": [0, 1]}}
    for overrides, has_printed in (cells, True), (cells | {"sizes": "equal"}, False):
        (table,) = grids(run("wild2014/table3", reps=50, overrides=overrides))
        assert ("printed" in table.rows[0]) == has_printed


def test_a_comparison_of_our_own_rates_says_so():
    results = run({"tests": ["t", "wcr"], "dgp": PURE}, reps=5000)
    checks = [
        "{claim: A, where: {test: t}, above: {test: wcr}}",
        "{claim: B, where: {test: t}, value: 0.9, rounding: 0.1}",
    ]
    Path("c.yaml").write_text(f"exhibits: {{one: [{', '.join(checks)}]}}")
    (verdict,) = verify("study", Path("c.yaml"), results)
    t, wcr = results.table["rate"]
    assert verdict.claims[0] == f"holds: A. Both numbers are ours: {t:.4g} at test=t, and {wcr:.4g} with test=wcr."
    assert verdict.claims[1].startswith(f"fails: B. Printed 0.9, ours {t:.4g} (z -")


def test_invented_data_get_no_z():
    record, checks = Record.read(ROOT, "ri/tables1-2"), ROOT / "configs/ri/tables1-2.checks.yaml"
    config = record.config.model_copy(update={"stand_in": "cps_as_pill"})
    invented = replace(record, config=config, metadata=record.metadata | {"stand_in": True})
    assert {(v.status, v.summary) for v in verify("ri", checks, invented)} == {("needs the paper's data", "")}
    assert not any("z" in row for table in grids(invented) for row in table.rows)
    assert "needs the paper's data" in cli("verify", "wild2014/table5").stdout


def test_every_exhibit_answers_to_its_own_number():
    for alias, study in {"wild2014/fig2": "wild2014/fig1-3", "wild2019/figa12": "wild2019/figA11-12"}.items():
        assert list(catalog.find(alias)) == [study]
    assert mcsim.read_results("ri/table2", out=ROOT).name == "ri/tables1-2"
    for paper in catalog.PAPERS:
        assert all(list(catalog.find(alias)) == [study] for alias, study in catalog.exhibits(paper).items())
    with pytest.raises(mcsim.InputError, match="wild2014/fig2'"):
        catalog.find("wild2014/figg2")


def test_list_and_verify_fit_80_columns():
    summary, detail = cli("verify", "--out", ROOT), cli("verify", "ri", "--detail", "--out", ROOT)
    assert summary.returncode == 0 and "holds:" not in summary.stdout and detail.stdout.count("holds:") > 50
    for done in summary, detail, cli("list"):
        assert max(map(len, done.stdout.splitlines())) <= 80


def test_the_report_opens_with_the_totals_and_links_both_ways():
    for name in "cgm2008/table2", "wild2014/fig8":
        Path("output/results", name).parent.mkdir(parents=True)
        for path in ROOT.glob(f"results/{name}.*"):
            shutil.copy(path, Path("output/results", name).parent)
    assert "report: drawing 3 studies" in cli("report").stderr
    page = Path("output/report.html").read_text()
    assert page.index("3 exhibits") < page.index(catalog.PAPERS["wild2014"]) < page.index(catalog.PAPERS["cgm2008"])
    links = set(re.findall(r'href="#([\w-]+)"', page))
    assert {"section-3", "entry-3"} <= links <= set(re.findall(r'id="([\w-]+)"', page))


def test_the_gallery_has_every_figure():
    shown = set(re.findall(r"\]\(\.\./(figures/\S+\.png)\)", (ROOT / "docs/gallery.md").read_text("utf-8")))
    assert shown == {path.relative_to(ROOT).as_posix() for path in ROOT.glob("figures/*/*.png")}
