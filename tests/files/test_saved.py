"""Tables as spreadsheets, R and people save them."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata

import mcsim
from mcsim.files import delimited
from mcsim.files.read import Reading, read_table
from tests.helpers import least_squares

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")
STATES = ["North Dakota", "Ohio", "Utah", "Iowa", "Texas", "Maine"]
DATES = pd.to_datetime(["2020-11-03", "2020-12-02", "2021-01-15", "2021-02-01"])
RNG = np.random.default_rng(0)
F = pd.DataFrame({"state": np.repeat(STATES, 4), "date": np.tile(DATES, 6), "hours": RNG.normal(38, 3, 24).round(1)})
F = F.assign(treat=1 * ((F.index < 12) & (F.date > "2021")), wage=RNG.uniform(900, 2400, 24).round(2))
EXPECTED = least_squares(F, [F.treat, F.hours], ["state", "date"], y="wage")[0]


def infer(path, formula="wage ~ treat + hours | state + date", **options):
    return mcsim.infer(path, formula, **{"cluster": "state", "coef": "treat", "period": "date", "tests": "t"} | options)


def assert_right(path, **options):
    result = infer(path, **options)
    assert (result.estimate, result.n, result.clusters) == (pytest.approx(EXPECTED), 24, 6)
    assert list(result.diagnostics["starts"].values()) == [3]
    return result


def workbook(frame=F, **cells):
    frame.to_excel("f.xlsx", index=False)
    book = openpyxl.load_workbook("f.xlsx")
    for place, value in cells.items():
        book.active[place] = value
    book.save("f.xlsx")
    return "f.xlsx"


@pytest.mark.parametrize(
    "form", ["%d/%m/%Y", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y", "%d-%b-%y", "%Y/%m/%d %H:%M", "%d%b%Y"]
)
def test_dates(form):
    F.to_csv("f.csv", date_format=form)
    assert_right("f.csv")


@pytest.mark.parametrize(("grouping", "decimal"), [(",", "."), (".", ","), (" ", ","), ("\u202f", ","), ("'", ".")])
def test_grouped_thousands(grouping, decimal):
    F.assign(wage=[f"{wage:,.2f}".translate({44: grouping, 46: decimal}) for wage in F.wage]).to_csv("f.csv")
    assert_right("f.csv")


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_a_total_row_is_named_and_left_out(kind):
    total = pd.DataFrame([{"state": "Total", **F[["hours", "treat", "wage"]].sum()}])
    frame = pd.concat([F, total])
    path = workbook(frame) if kind == "xlsx" else frame.to_csv("f.csv", index=False) or "f.csv"
    result = infer(path, "wage ~ treat + hours", period=None)
    assert result.estimate == pytest.approx(least_squares(F, [F.treat, F.hours], y="wage")[0])
    assert "26, 'Total'" in result.warnings[0]


@pytest.mark.parametrize(
    ("name", "wage", "warning"), [("Mean", 1500, "'Mean' in line 26"), ("Alle", F.wage.sum(), "In line 26")]
)
def test_a_row_that_may_be_a_summary_is_named(name, wage, warning):
    pd.concat([F, F[:1].assign(state=name, wage=wage)]).to_csv("f.csv")
    assert warning in infer("f.csv").warnings[0]


def test_error_cells():
    assert_right(workbook(F.assign(ratio=1.5), F1="#REF!", F3="#DIV/0!"))
    result = infer(workbook(E4="#DIV/0!"))
    assert result.n == 23 and "#DIV/0! in E4" in result.warnings[0] and "Dropped 1 of 24" in result.notes[0]


def test_a_no_break_space_is_named():
    F.assign(state=F.state.mask(F.index == 1, "North\xa0Dakota")).to_csv("f.csv")
    assert (
        r"'North Dakota' and 'North\xa0Dakota', which count as different. One has a no-break"
        in infer("f.csv").warnings[0]
    )


def test_a_sheet_is_chosen_by_name_or_number():
    with pd.ExcelWriter("f.xlsx") as book:
        pd.DataFrame({"about": ["Wages"], "by": ["state"]}).to_excel(book, sheet_name="Notes")
        F.to_excel(book, sheet_name="Data")
    assert_right("f.xlsx", sheet="Data")
    assert_right("f.xlsx", sheet=2)
    for options, message in ({}, "--sheet 'Data'"), ({"sheet": "data"}, "Did you mean 'Data'"):
        with pytest.raises(mcsim.InputError, match=message):
            infer("f.xlsx", **options)
    dgp = {"design": "observed", "data": "f.xlsx", "sheet": "Data", "missing": [F.wage[0]], "cluster": "state"}
    assert len(mcsim.load({"tests": "t", "dgp": dgp | {"formula": "wage ~ hours", "coef": "hours"}}).sample()) == 23


def test_r_files_keep_their_factors_and_missing_values():
    levels = pd.Categorical(F.state, STATES)
    frame = F.assign(
        state=levels, date=F.date.dt.strftime("%Y-%m-%d").astype("string[python]"), n=pd.array([None, *range(23)])
    )
    rdata.write_rds("f.rds", frame.astype({"n": "Int32"}))
    assert_right("f.rds")
    table = read_table("f.rds", Reading())
    assert table.values("state").cat.categories.tolist() == STATES and table.values("n").isna().sum() == 1
    rdata.write_rds("f.rds", [1.0, 2.0])
    with pytest.raises(mcsim.InputError, match="does not hold a data frame"):
        infer("f.rds")


@pytest.mark.parametrize("seed", range(40))
def test_the_fast_reader_equals_the_slow_one_or_stands_aside(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    cells = ["1", "x", "", " 2", '"a,b"', '"a""b"', ' "c"', '"d\ne"', "é", "f ", '"open']
    usual = rng.integers(3, len(cells) + 1)
    rows = [",".join(rng.choice(cells[:usual], 3)) for _ in range(6)] + ["z,z,z"] + [""] * rng.integers(3)
    Path("f.csv").write_text("\n".join(["a,b,c", *rows]))

    def read():
        try:
            frame = read_table("f.csv", Reading(), {"a", "b", "c"}).frame.astype(object).map(str.strip)
            return frame[(frame != "").any(axis=1)].to_dict()
        except mcsim.InputError as error:
            return str(error)

    fast = read()
    monkeypatch.setattr(delimited, "_read_regular", lambda body: None)
    assert fast == read()
