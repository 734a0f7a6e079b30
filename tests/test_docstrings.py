"""The public names describe their parameters, and their examples run."""

import doctest
import inspect
import re

import pytest

import mcsim

PUBLIC = {name: getattr(mcsim, name) for name in mcsim.__all__}
PUBLIC |= {"Study.sample": mcsim.Study.sample, "Audit.report": mcsim.Audit.report}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name):
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, None)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(example)
    assert attempted and not failed


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])])
def test_every_parameter_is_described(name):
    section = inspect.getdoc(PUBLIC[name]).partition("Parameters\n----------\n")[2].partition("\n\n")[0]
    described = {word for names in re.findall(r"^\w[\w, ]*", section, re.M) for word in re.findall(r"\w+", names)}
    assert described == set(inspect.signature(PUBLIC[name]).parameters) - {"self"}
