"""NUL bytes and stray marks in a text file."""

from pathlib import Path

import numpy as np
import pytest

import mcsim

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")
X, Y = np.random.default_rng(0).normal(size=(2, 24)).round(2)


def infer(note, after_y=b""):
    rows = [f"{i // 4},{x},{y}".encode() for i, (x, y) in enumerate(zip(X, Y, strict=True))]
    rows = [row + (after_y + b"," + note if i == 3 else b",fine") for i, row in enumerate(rows)]
    Path("f.csv").write_bytes(b"\n".join([b"g,x,y,note", *rows]))
    return mcsim.infer("f.csv", "y ~ x", cluster="g", coef="x", tests="t")


@pytest.mark.parametrize("note", [b"a\0b", b"\0" * 200, b'"a\0\nb"', b"caf\xe9 au lait\0"])
def test_in_a_column_that_is_not_used_they_get_a_warning(note):
    result = infer(note)
    assert (result.estimate, result.n) == (pytest.approx(np.polyfit(X, Y, 1)[0]), 24)
    assert any("NUL byte in line 5" in text for text in result.warnings)


def test_in_one_that_is_used_they_are_refused():
    with pytest.raises(mcsim.InputError, match="line 5: column 'y' has a NUL byte"):
        infer(b"fine", after_y=b"\0")


def test_a_quotation_that_never_ends_is_refused_with_its_line():
    with pytest.raises(mcsim.InputError, match="row that begins on line 5"):
        infer(b'"abc')
