"""Cells that Excel has changed, and odd columns that a model does not use."""

import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import feather, parquet

import mcsim
from tests.files.test_saved import F, assert_right, infer, workbook

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")


def warnings_of(*arguments, **options):
    return " ".join(infer(*arguments, **options).warnings)


def merged(*ranges, frame=F, above=0):
    frame.to_excel("f.xlsx", index=False, startrow=above)
    book = openpyxl.load_workbook("f.xlsx")
    for cells in ranges:
        if cells.startswith("A1:"):
            book.active["A1"] = frame.columns[0]
        book.active.merge_cells(cells)
    book.save("f.xlsx")
    return "f.xlsx"


def test_a_merged_cell_holds_for_all_its_rows():
    assert_right(merged(*(f"A{row}:A{row + 3}" for row in range(2, 26, 4)), "D2:D3"))
    assert_right(merged("A1:A2", above=1))
    result = infer(merged("D5:E5"))
    assert result.n == 23 and "merged with those to their left, such as E5" in result.warnings[0]


def test_a_date_among_numbers_is_named_and_so_is_a_number_among_dates():
    assert "C5 is 2024-05-01" in warnings_of(workbook(C5=datetime.datetime(2024, 5, 1)))
    unformatted = F.assign(date=[44138, *F.date[1:]])
    assert "B2 is 44138" in assert_right(workbook(unformatted)).warnings[0]


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%Y-%m-%d", "%d %b %Y"])
def test_text_among_dates_is_the_same_day(form):
    assert_right(workbook(**{f"B{row + 2}": F.date[row].strftime(form) for row in (0, 1, 6)}))
    assert_right(workbook(B2=F.date[0].strftime(form)))


def test_doubtful_text_among_dates_is_named():
    with pytest.raises(mcsim.InputError, match="B2 is the text '04/05/2021'"):
        infer(workbook(B2="04/05/2021"))
    assert "B2 is the text '44138'" in warnings_of(workbook(B2="44138"), period=None)
    after_the_12th = {f"B{row + 2}": "15/01/2021" for row in range(2, 24, 4)}
    assert "swapped the day and the month" in warnings_of(workbook(**after_the_12th))


def test_a_day_that_a_text_file_spells_twice_is_named():
    F.assign(date=F.date.astype(str).mask(F.index == 2, "15/01/2021")).to_csv("f.csv")
    assert "'2021-01-15' and '15/01/2021', which count as different" in warnings_of("f.csv", period=None)


@pytest.mark.parametrize("note", ["a;b,c\n" * 40_000, "x" * 200_000 + "\ny"], ids=["lines", "long"])
@pytest.mark.parametrize("row", [0, 23])
def test_long_quoted_fields(note, row):
    F.assign(**{"a note,\non two lines": np.where(F.index == row, note, "")}).to_csv("f.csv", index=False)
    assert_right("f.csv")


def test_bare_quotation_marks_in_another_column():
    Path("f.csv").write_text(F.assign(name="@").to_csv().replace("@", '"Big" Joe'))
    assert_right("f.csv")


def test_arrow_streams():
    table = pa.Table.from_pandas(F)
    with pa.ipc.new_stream("f.arrow", table.schema) as stream:
        stream.write_table(table)
    assert_right("f.arrow")


def test_columns_that_pandas_cannot_convert_do_not_matter():
    lists = pd.array([[1]] * 24, pd.ArrowDtype(pa.list_(pa.int64())))
    table = pa.Table.from_pandas(F.assign(lists=lists).set_index("state"))
    for _ in range(2):
        table = table.append_column("never", pa.array([2**31 - 1] * 24, pa.date32()))
    parquet.write_table(table, "f.parquet")
    feather.write_feather(table, "f.feather")
    for data in "f.parquet", "f.feather", dict(F) | {"short": [1, 2]}:
        assert_right(data)


def test_options_that_the_data_cannot_use_are_named():
    assert "Only a text file has an encoding" in warnings_of(F, encoding="cp1252")
    assert "'other', which the model does not use" in warnings_of(F.assign(other=9), missing={"other": [9]})
    assert "No cell that the model uses" in warnings_of(F, missing=[-99])
