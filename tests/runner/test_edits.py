"""Any edit to a user's own code simulates again, and no edit means no new work."""

from pathlib import Path

import pytest

import mcsim
from mcsim.runner import simulate
from tests.helpers import PURE, cli, run

CLASS = "class C:\n    {}\n    def p({}):\n        return VALUE\n"
EDITS = {  # mine.py and helper.py; one of them has the VALUE that changes
    "import inside": ("def f(data):\n    from helper import p\n    return p()", "def p():\n    return VALUE"),
    "module inside": ("def f(data):\n    import helper\n    return helper.P", "P = VALUE"),
    "by its name": ("import importlib\ndef f(data):\n    return importlib.import_module('helper').P", "P = VALUE"),
    "exec": ("def f(data):\n    exec(open('helper.py').read(), found := {})\n    return found['P']", "P = VALUE"),
    "getattr": ("import helper\ndef f(data):\n    return getattr(helper, 'P')", "P = VALUE"),
    "base class": (CLASS.format("", "self") + "class D(C): pass\ndef f(data):\n    return D().p()", ""),
    "property": (CLASS.format("@property", "self") + "def f(data):\n    return C().p", ""),
    "static method": (CLASS.format("@staticmethod", "") + "def f(data):\n    return C.p()", ""),
    "class method": (CLASS.format("@classmethod", "cls") + "def f(data):\n    return C.p()", ""),
    "instance": ("from helper import c\ndef f(data):\n    return c.p()", CLASS.format("", "self") + "c = C()"),
    "vectorize": ("import numpy\ng = numpy.vectorize(lambda x: VALUE)\ndef f(data):\n    return g(1)", ""),
    "library object": ("import numpy\ng = numpy.poly1d([VALUE])\ndef f(data):\n    return g(1)", ""),
    "attribute": ("def f(data):\n    return f.p\nf.p = VALUE", ""),
    "callable": ("class F:\n    def __call__(self, data):\n        return VALUE\nf = F()", ""),
    "decorator": ("from helper import wrap\n@wrap\ndef f(data): pass", "def wrap(f):\n    return lambda data: VALUE"),
    "dispatch": ("import functools\n@functools.singledispatch\ndef g(x): pass\ng.register(int, lambda x: VALUE)\n"
                 "def f(data):\n    return g(1)", ""),
}  # fmt: skip


def write(name, value):
    for file, text in zip(("mine.py", "helper.py"), EDITS[name], strict=True):
        Path(file).write_text(text.replace("VALUE", value) + "\n")


def rate(reps=5, **options):
    return run({"tests": "mine.py:f", "dgp": PURE}, reps=reps, out="o", allow_code=True, **options).table["rate"].item()


@pytest.mark.filterwarnings("ignore:This replaces")
@pytest.mark.parametrize("name", EDITS)
def test_an_edit_is_noticed_and_its_absence_too(name, monkeypatch):
    write(name, "0.01")
    assert rate() == 1
    write(name, "0.91")
    assert rate() == 0
    monkeypatch.setattr(simulate, "finish", lambda block: pytest.fail("nothing changed"))
    assert rate() == 0


def test_workers_do_not_keep_a_module_that_was_edited(monkeypatch):
    monkeypatch.setattr(simulate, "WORKERS_PAY_AFTER", 0)
    write("import inside", "0.01")
    assert rate(300, jobs=2) == 1
    write("import inside", "0.91")
    with pytest.warns(mcsim.McsimWarning, match="other data or code"):
        assert rate(300, jobs=2) == 0


def test_a_new_process_finds_the_blocks_and_each_study_gets_its_own_neighbours():
    for folder, value in ("a", "0.01"), ("b", "0.91"):
        Path(folder).mkdir()
        Path(folder, "helper.py").write_text(CLASS.format("", "self").replace("VALUE", value))
        Path(folder, "mine.py").write_text(
            "def f(data):\n    import helper\n    open('ran', 'w')\n    return helper.C().p()"
        )
        Path(folder, f"{folder}.yaml").write_text(f"replications: 5\ntests: mine.py:f\ndgp: {PURE}")
    assert cli("run", "a/a.yaml", "b/b.yaml", "--allow-code").returncode == 0
    Path("ran").unlink()
    rates = [run(f"{name}/{name}.yaml", out="output", allow_code=True).table["rate"].item() for name in "ab"]
    assert rates == [1, 0] and not Path("ran").exists()


def test_a_function_that_fails_raises_a_warning_every_time():
    for _ in range(2):
        with pytest.warns(mcsim.McsimWarning, match="ZeroDivisionError"):
            results = run({"tests": lambda data: 1 / 0, "dgp": PURE}, reps=5, out="o")
        assert "ZeroDivisionError" in results.metadata["warnings"][0]
