"""Whose code a file is, and which parameters of a design give the same streams everywhere."""

import json
import sys
import sysconfig
import types
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim.config import libraries
from mcsim.config.libraries import is_users
from mcsim.config.signature import signature, warn_of_unportable_streams
from mcsim.runner import simulate
from tests.helpers import PURE, run

FOLDERS = ["replication-packages", "site-packages", "lib/python3.11/dist-packages"]


def written(path, text=""):
    path = Path(path).absolute()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


@pytest.mark.parametrize("module", [json, np, pd, pytest, mcsim])
def test_what_the_interpreter_installed_is_not_the_users(module):
    assert not is_users(module.__file__)


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_word_in_the_path_makes_no_library(folder, monkeypatch):
    script = written(f"{folder}/mine.py")
    monkeypatch.syspath_prepend(script.parent)
    assert is_users(str(script))


def test_another_environment_on_the_path_holds_libraries_but_a_project_linked_into_it_is_the_users(monkeypatch):
    folder = written("other/site-packages/theirs-1.dist-info/RECORD").parents[1]
    monkeypatch.syspath_prepend(folder)
    written("unpacked/linked-1.dist-info/RECORD")
    (folder / "linked.py").symlink_to(written("unpacked/linked.py"))
    (folder / "mine.py").symlink_to(written("project/mine.py"))
    assert [is_users(str(folder / f"{name}.py")) for name in ("theirs", "linked", "mine")] == [False, False, True]


def test_a_project_that_is_its_own_environment_is_the_users(monkeypatch):
    monkeypatch.setattr(sys, "prefix", str(Path.cwd()))
    monkeypatch.setattr(libraries.site, "getsitepackages", lambda: [sys.prefix, sysconfig.get_path("purelib")])
    monkeypatch.syspath_prepend(Path.cwd())
    assert is_users(str(written("mine.py")))


SCRIPT = """
import numpy as np
P = {}
def test(data):
    return P
def law(rng, n):
    return 100 * (np.arange(n) < n / 2) * (P < 0.5)
def design(rng, law=law):
    cluster = np.repeat(np.arange(8), 4)
    return dict(cluster=cluster, x=cluster < 4, y=law(rng, 32) + np.tile([1, 1, 1, 1, -1, -1, -1, -1], 4))
"""
STUDIES = {
    "test": lambda code: {"tests": code["test"], "dgp": PURE},
    "design": lambda code: {"tests": "t", "dgp": {"design": code["design"]}},
    "parameter": lambda code: {"tests": "t", "dgp": {"design": code["design"], "law": code["law"]}},
}


def as_main(path, monkeypatch):
    """A script's names, as they are while Python runs it."""
    main = types.ModuleType("__main__")
    main.__file__ = str(path)
    monkeypatch.setitem(sys.modules, "__main__", main)
    exec(compile(path.read_text(), path, "exec"), vars(main))
    return vars(main)


@pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")
@pytest.mark.parametrize("folder", FOLDERS[:2])
@pytest.mark.parametrize("role", STUDIES)
def test_an_edit_to_a_script_is_noticed_wherever_it_lies(folder, role, monkeypatch):
    def rate(value):
        code = as_main(written(f"{folder}/mine.py", SCRIPT.format(value)), monkeypatch)
        return run(STUDIES[role](code), reps=5, out="o").table["rate"].item()

    assert (rate(0.01), rate(0.91)) == (1, 0)
    monkeypatch.setattr(simulate, "finish", lambda block: pytest.fail("nothing changed"))
    assert rate(0.91) == 0


@pytest.mark.filterwarnings("ignore:This replaces")
def test_an_edit_to_a_module_beside_a_study_is_noticed_wherever_it_lies():
    written("replication-packages/mine.py", "from neighbour import p\ndef f(data):\n    return p()")
    study = written("replication-packages/s.yaml", f"tests: mine.py:f\ndgp: {PURE}")
    for value, rate in (0.01, 1), (0.91, 0):
        written("replication-packages/neighbour.py", f"def p():\n    return {value}")
        assert run(study, reps=5, out="o", allow_code=True).table["rate"].item() == rate


def test_a_function_under_such_a_folder_chooses_its_streams_as_released(monkeypatch):
    """The releases did not look at the constants that it reads."""
    found = set()
    for value in 0.01, 0.91:
        found.add(signature(as_main(written("replication-packages/mine.py", SCRIPT.format(value)), monkeypatch)["law"]))
    assert len(found) == 1


@pytest.mark.parametrize(
    ("value", "fix"),
    [
        (np.arange(3), "tolist"),
        ({"a": [np.int64(3)]}, "tolist"),
        (pd.Series([1.0]), "tolist"),
        (pd.DataFrame({"a": [1]}), "to_dict"),
        (lambda x: x, "a name"),
        (partial(np.clip, a_min=0), "a name"),
    ],
)
def test_a_parameter_whose_streams_depend_on_versions_is_warned_of(value, fix):
    with pytest.warns(mcsim.McsimWarning, match=f"parameter sizes of trial.*other counts.*{fix}"):
        warn_of_unportable_streams("trial", {"G": 3, "sizes": value})


@pytest.mark.parametrize("value", [[1, 2.5], (1, "a"), {"a": [None, True]}, np.float64(2), {1, 2}, np.log, json.dumps])
def test_a_parameter_with_the_same_streams_everywhere_is_not(value):
    with warnings.catch_warnings(action="error"):
        warn_of_unportable_streams("trial", {"sizes": value})


@pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")
def test_a_run_records_that_warning_only_where_the_parameter_chooses_the_streams():
    def trial(rng, sizes):
        cluster = np.repeat(np.arange(len(sizes)), sizes)
        return {"cluster": cluster, "x": cluster < 2, "y": rng.normal(size=len(cluster))}

    def warned(sizes, **keys):
        return run({"tests": "t", "dgp": {"design": trial, "sizes": sizes}, **keys}, reps=5).warnings

    sizes = np.array([3, 4, 5, 6])
    assert [("sizes of trial" in message) for message in warned(sizes)] == [True]
    assert not warned(sizes.tolist()) and not warned(sizes, common_draws=True)
