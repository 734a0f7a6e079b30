"""What either release computed is computed still, what it stored is used, and what it offered is there."""

import io
import json
import lzma
import shutil
import sqlite3
import sys
import tarfile
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

import mcsim
from mcsim.runner import schedule
from tests.released import interface, second
from tests.released.studies import HERE, STUDIES, run

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")  # a later version may have more to say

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
    if name == "function, uneven":  # its weights do not average 1, which t_gstar got wrong: only that test has new keys
        monkeypatch.setattr("mcsim.inference.effective_clusters.EffectiveT.cache_tag", lambda *given: "")
    Path("o/.mcsim").mkdir(parents=True)
    with closing(sqlite3.connect("o/.mcsim/store.sqlite")) as connection:
        connection.executescript(lzma.decompress((HERE / "store.sql.xz").read_bytes()).decode())
    monkeypatch.setattr(schedule.Schedule, "finish", lambda *block: pytest.fail("a stored block was simulated again"))
    assert_as_released(name, run(name, "o"))


def test_every_released_name_argument_flag_and_key_is_still_there():
    released = {name for file in HERE.glob("interface*.json") for name in json.loads(file.read_text())}
    assert released - {*interface.names(), *interface.later_names()} == set()


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """The output folder of the second release."""
    folder = tmp_path_factory.mktemp("written")
    with tarfile.open(second.ARCHIVE) as archive:
        archive.extractall(folder, filter="data")
    return folder


def assert_as_written(results, folder):
    """Against the files as pandas reads them, so that a fault in mcsim's reader cannot hide one in its results."""
    for found, suffix in (results.table, "csv"), (results.measures, "measures.csv"):
        expected = pd.read_csv(folder / f"results/{results.name}.{suffix}")
        found = pd.read_csv(io.StringIO(found.to_csv(index=False)))
        pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize("name", second.STUDIES)
def test_a_study_of_the_second_release_keeps_its_counts_and_measures(name, written):
    assert_as_written(second.run(name), written)


@pytest.mark.parametrize("name", second.STUDIES)
def test_a_study_of_the_second_release_uses_its_stored_blocks(name, written, monkeypatch):
    if name.startswith("function") and sys.version_info[:2] != (3, 11):
        pytest.skip("a function's blocks are found by its bytecode, and these are Python 3.11's")
    shutil.copytree(written / ".mcsim", "o/.mcsim")
    monkeypatch.setattr(schedule.Schedule, "finish", lambda *block: pytest.fail("a stored block was simulated again"))
    assert_as_written(second.run(name, "o"), written)


@pytest.mark.parametrize("name", second.STUDIES)
def test_the_result_files_of_the_second_release_open_whole(name, written):
    results = mcsim.read_results(name, out=written)
    assert_as_written(results, written)
    assert json.loads((written / f"results/{name}.json").read_text()).items() <= results.metadata.items()


@pytest.mark.parametrize("name", second.KEPT)
def test_replications_that_the_second_release_kept_are_kept_alike_in_its_folder(name, written):
    shutil.copytree(written, "o")
    second.run(name, "o", keep=True)
    found, expected = (pd.read_parquet(Path(out, f"results/{name}.replications.parquet")) for out in ("o", written))
    pd.testing.assert_frame_equal(found, expected, rtol=1e-5, atol=1e-7)
    assert not Path("o/replaced").exists()
