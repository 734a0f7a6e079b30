"""The manual against the product: what its examples print, and what its lists hold."""

import functools
import re
import shlex

import pytest

import mcsim
from mcsim.estimators.registry import ESTIMATORS
from tests.helpers import ROOT, needs

PAGES = sorted(ROOT.glob("docs/**/*.md"))


def text_of(page):
    return (ROOT / page).read_text("utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text_of(page), re.S)


def transcripts():
    """Each `infer` or `verify` command that is followed by its output."""
    for page in PAGES:
        found = re.findall(r"```sh\nmcsim ((?:infer|verify) [^`]*)```\s+```text\n([^`]*)```", text_of(page))
        yield from (pytest.param(*each, id=page.name) for each in found)


@pytest.mark.parametrize(("command", "shown"), list(transcripts()))
def test_a_command_prints_what_the_page_shows(command, shown, in_process, monkeypatch):
    words = [str(ROOT) if word == "." else word for word in shlex.split(command.replace("\\\n", " "))]
    if "nlsw88" in words:
        needs(monkeypatch, "nlsw88.dta")
    monkeypatch.setenv("COLUMNS", "80")
    code, printed, errors = in_process(*words)
    assert not code, errors
    assert shown in printed


@pytest.mark.parametrize(
    "page", ["tutorial", "own-design", "plan-a-study", "compare-estimators", "real-data", "extending"]
)
def test_the_python_examples_run(page, in_process, monkeypatch, tmp_path):
    in_process("new", "few")
    (tmp_path / "trial.yaml").write_text(blocks("docs/plan-a-study.md", "yaml")[0], "utf-8")
    (tmp_path / "law.yaml").write_text(blocks("docs/own-design.md", "yaml")[2], "utf-8")
    run = mcsim.run
    monkeypatch.setattr(mcsim, "run", lambda study, **options: run(study, **options | {"reps": 16, "jobs": 1}))
    monkeypatch.setattr(mcsim, "infer", functools.partial(mcsim.infer, bootstraps=99))
    code = "\n".join(blocks(f"docs/{page}.md", "python"))
    assert "mcsim." in code
    exec(code, {"__name__": "manual"})


def test_the_readme_links_to_every_page():
    assert not [page for page in PAGES if f"]({page.relative_to(ROOT).as_posix()})" not in text_of("README.md")]


def test_every_estimator_is_in_the_table():
    first_column = " ".join(re.findall(r"^\| (.*?) \|", text_of("docs/estimators.md"), re.M))
    assert set(ESTIMATORS) <= set(re.findall(r"`(\w+)`", first_column))


def test_every_worked_study_is_listed_once():
    benchmark = {"benchmark.py", "contenders.py", "numpy_loops.py", "racing.py"}
    files = [path.name for path in ROOT.glob("experiments/*") if path.suffixes in ([".yaml"], [".py"], [".ipynb"])]
    listed = re.findall(r"\]\(\.\./experiments/(\S+?)\)", text_of("docs/worked-studies.md"))
    assert sorted(listed) == sorted(set(files) - benchmark)
