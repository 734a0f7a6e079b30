"""Files as R saves them."""

import struct
from pathlib import Path

import numpy as np
import pytest

import mcsim
from mcsim.files.read import Reading, read_table

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")
RNG = np.random.default_rng(0)
G, X = np.arange(24) // 4, RNG.choice([1.0, 2.0, 3.0, 8.0, 9.0], 24)
Y = (X + RNG.normal(size=24)).round(2)
NA = -(2**31)


def integers(*values):
    return struct.pack(f">{len(values)}i", *values)


def string(text):
    return integers(9, -1) if text is None else integers(0x8009, len(text.encode())) + text.encode()


def vector(values, **attributes):
    """R's serialization of doubles, integers, strings, or a list of vectors."""
    values = np.asarray(values).tolist() if isinstance(values, np.ndarray) else values
    kind, write = {
        float: (14, lambda value: struct.pack(">d", value)),
        int: (13, integers),
        str: (16, string),
        bytes: (19, bytes),
    }[type(values[0])]
    flags = kind | 0x100 * ("class_" in attributes) | 0x200 * bool(attributes)
    names = {"class_": "class", "row_names": "row.names"}
    pairs = [integers(0x402, 1) + string(names.get(key, key)) + vector(value) for key, value in attributes.items()]
    return integers(flags, len(values)) + b"".join([*map(write, values), *pairs]) + integers(254) * bool(pairs)


def rds(**columns):
    columns = {"g": vector(G), "x": vector(X), "y": vector(Y)} | columns
    frame = vector(list(columns.values()), names=list(columns), class_=["data.frame"], row_names=[NA, -24])
    Path("f.rds").write_bytes(b"X\n" + integers(2, 0x40300, 0x20300) + frame)
    return "f.rds"


def assert_slope(path, kept=slice(None)):
    result = mcsim.infer(path, "y ~ x", cluster="g", coef="x", tests="t")
    assert (result.estimate, result.n) == (pytest.approx(np.polyfit(X[kept], Y[kept], 1)[0]), len(X[kept]))
    return result


SPSS = ["haven_labelled_spss", "haven_labelled", "vctrs_vctr"]


@pytest.mark.parametrize(
    ("columns", "kept"),
    [
        ({"x": vector(X, na_values=[9.0], class_=SPSS)}, X != 9),
        ({"x": vector(X.astype(int), na_range=[8, 9], class_=SPSS)}, X < 8),
        ({"x": vector(X, na_values=[1.0], na_range=[9.0, np.inf], class_=SPSS)}, (X > 1) & (X < 9)),
        ({"g": vector([f"s{g}" for g in G], na_values=["s0"], class_=SPSS)}, G > 0),
    ],
    ids=["value", "range", "both", "text"],
)
def test_what_haven_declares_missing_is_missing(columns, kept):
    assert_slope(rds(**columns), kept)


def test_a_column_that_is_not_used_may_hold_anything():
    odd = {
        "matrix": vector(np.tile(X, 2), dim=[24, 2]),
        "listed": vector([vector([1.0, 2.0])] * 24),
        "nested": vector([vector(X)], names=["a"], class_=["data.frame"], row_names=[NA, -24]),
    }
    assert_slope(rds(**odd, broken=vector(G + 1, class_=["factor"])))
    for name in odd:
        with pytest.raises(mcsim.InputError, match=f"Column '{name}'.*make it a vector"):
            read_table("f.rds", Reading(), {name})


def test_scaled_columns_levels_for_na_and_dates_that_never_come():
    days = np.where(G < 3, 18262.0, np.inf)
    levels = [*"abcde", None]
    path = rds(
        x=vector(X, dim=[24, 1]), g=vector(G + 1, levels=levels, class_=["factor"]), day=vector(days, class_=["Date"])
    )
    assert assert_slope(path).clusters == 6
    table = read_table(path, Reading(), {"day"})
    assert table.values("day").tolist() == days.tolist() and table.labels("day").nunique() == 2


@pytest.mark.parametrize("separator", [" ", "\t", ","])
@pytest.mark.parametrize("row_names", [True, False])
def test_write_table(separator, row_names):
    note = r'"a \"b\", c d"'
    rows = [[f'"{i + 1}"'] * row_names + [f'"s {G[i]}"', note, str(X[i]), str(Y[i])] for i in range(24)]
    Path("f.txt").write_text("".join(separator.join(row) + "\n" for row in [['"g"', '"note"', '"x"', '"y"'], *rows]))
    assert not any("field" in warning for warning in assert_slope("f.txt").warnings)
    assert set(read_table("f.txt", Reading(), {"note", "x"}).frame["note"]) == {'a "b", c d'}


def test_row_names_without_quotation_marks_are_warned_of_and_decimal_commas_are_not_taken_for_them():
    Path("f.txt").write_text("g x y\n" + "".join(f"{i + 1} {G[i]} {X[i]} {Y[i]}\n" for i in range(24)))
    assert "one field more than its header" in assert_slope("f.txt").warnings[0]
    Path("f.csv").write_text("g,x,y\n" + "".join(f"{i + 1},{X[i]},{i},5\n" for i in range(24)))
    with pytest.raises(mcsim.InputError, match="4 fields, where the header has 3"):
        assert_slope("f.csv")


NAMED = integers(0x402, 1) + string("class") + vector(["blob"]) + integers(254)
FOREIGN = integers(238, 2, 1) + string("lazy") + integers(254) + vector(X) + integers(254)


@pytest.mark.parametrize(
    "part",
    [
        integers(24, 24) + bytes(range(24)),
        integers(24 | 0x300, 3) + b"abc" + NAMED,
        vector([integers(24, 1) + b"a", integers(250), integers(23), integers(248, 0, 1) + string("package:stats")]),
        FOREIGN,
    ],
    ids=["raw", "raw with a class", "bytes and environments in a list", "a package's own vector"],
)
def test_what_the_parser_lacks_stops_only_a_model_that_uses_it(part):
    assert_slope(rds(odd=part, after=vector(X)))
    with pytest.raises(mcsim.InputError, match=r"Column 'x' of f\.rds does not hold one number or name a row"):
        assert_slope(rds(x=part))
