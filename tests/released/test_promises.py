"""What version 1.0 computed is computed still, what it stored is used, and what it offered is there."""

import json
import lzma
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from mcsim.runner import schedule
from tests.released import interface
from tests.released.studies import HERE, STUDIES, run

COUNTS = pd.read_csv(HERE / "counts.csv", index_col="study")


def assert_as_released(name, found):
    pd.testing.assert_frame_equal(found, COUNTS.loc[[name]].reset_index(drop=True), rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize("name", STUDIES)
def test_a_released_study_keeps_its_counts(name):
    assert_as_released(name, run(name))


@pytest.mark.parametrize("name", STUDIES)
def test_a_released_study_uses_its_stored_blocks(name, monkeypatch):
    if name.startswith("function") and sys.version_info[:2] != (3, 11):
        pytest.skip("a function's blocks are found by its bytecode, and these are Python 3.11's")
    Path("o/.mcsim").mkdir(parents=True)
    with closing(sqlite3.connect("o/.mcsim/store.sqlite")) as connection:
        connection.executescript(lzma.decompress((HERE / "store.sql.xz").read_bytes()).decode())
    monkeypatch.setattr(schedule.Schedule, "finish", lambda *block: pytest.fail("a stored block was simulated again"))
    assert_as_released(name, run(name, "o"))


def test_every_released_name_argument_flag_and_key_is_still_there():
    released = json.loads((HERE / "interface.json").read_text())
    assert set(released) - set(interface.names()) == set()
