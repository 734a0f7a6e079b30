"""Rules that hold for the project as a whole."""

import ast
import os
import re
import subprocess
import sys

import pytest
import yaml

import mcsim
from mcsim.config.schema import Config, EstimatorSettings, ExampleConfig, ExampleModel, Figure, Table
from mcsim.dgp import registry as designs
from mcsim.estimators.registry import ESTIMATORS, estimator_class
from mcsim.inference import registry as tests
from tests.helpers import ROOT, run

FLOW = [
    "errors",
    "garbage",
    "limits",
    "expressions",
    "config",
    "kernels",
    "sample",
    "files",
    "regression",
    "drawing",
    "dgp",
    "estimators",
    "inference",
    "study",
    "runner",
    "results",
    "plots",
    "workflow",
    "applied",
    "api",
    "cli",
]


def test_no_import_runs_against_the_flow_or_takes_a_private_name():
    for path in (ROOT / "mcsim").rglob("*.py"):
        layer = path.relative_to(ROOT / "mcsim").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text("utf-8"))) if layer in FLOW else ():
            if isinstance(node, ast.ImportFrom) and node.module.startswith("mcsim."):
                imported = node.module.split(".")[1]
                assert FLOW.index(imported) <= FLOW.index(layer), path
                assert layer != "kernels" or imported in ("kernels", "errors"), path
                assert not any(alias.name.startswith("_") for alias in node.names), path


def test_the_manual_names_every_key_test_and_option():
    manual = "".join((ROOT / f"docs/{page}.md").read_text("utf-8") for page in ("config", "real-data"))
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]+`", manual))))
    models = Config, ExampleConfig, ExampleModel, Figure, Table, EstimatorSettings, *designs.FAMILIES, *tests.FAMILIES
    models += tuple(map(estimator_class, ESTIMATORS))
    assert set(ESTIMATORS) <= words
    assert {key for model in models for key in model.model_fields} | set(tests.TESTS) | set(designs.DESIGNS) <= words


def test_kernels_are_right_on_a_cpu_without_vector_extensions(tmp_path):
    chosen = (
        "known_answers or engine_version or (textbook and staggered and both) or (shortcuts and effects) or chi_squared"
    )
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        "-k",
        chosen,
        "tests/kernels",
        "tests/inference",
    ]
    done = subprocess.run(
        command,
        cwd=ROOT,
        env=os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize(
    ("command", "writes"),
    [
        ([ROOT / "experiments/custom_test.py"], "custom_test"),
        ([ROOT / "experiments/trial_power.py"], "trial_power"),
        (["-m", "mcsim", "run", ROOT / "experiments/jackknife.yaml"], "jackknife"),
    ],
    ids=["custom test", "trial", "jackknife"],
)
def test_the_worked_studies_run(command, writes, tmp_path):
    done = subprocess.run([sys.executable, *command, "--reps", "40"], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / f"output/figures/{writes}.png").exists()
    assert mcsim.read_results(writes).table["rate"].between(0, 1).all()


def test_the_notebook_runs(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "experiments/plan_a_study.ipynb", 4)
    nbclient.execute(notebook, cwd=str(tmp_path))
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("The smallest G" in data.get("text/html", "") for data in shown)
    assert 0 < float(re.search(r"0\.\d+", shown[-1]["text/plain"])[0]) < 0.1


PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def test_the_manuals_studies_run():
    pages = [page for page in PAGES if page.name != "adding.md"]  # which has a test of its own
    blocks = [block for page in pages for block in re.findall(r"```yaml\n(.*?)```", page.read_text("utf-8"), re.S)]
    studies = [
        study for study in map(yaml.safe_load, blocks) if "dgp" in study and {"tests", "estimators"} & set(study)
    ]
    simulated = [study for study in studies if study["dgp"]["design"] in ("pure", "did", "equations")]
    assert len(simulated) >= 6
    for study in simulated:
        assert not run(study, reps=16).table["failures"].any()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manuals_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
