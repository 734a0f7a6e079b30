"""A bad study is refused before anything runs, with its key, its line and the fix."""

from pathlib import Path

import pytest

import mcsim

GOOD = """\
title: A study
replications: 1000
tests: [t, wcr]
dgp:
  design: pure
  G: 12
  cluster_size: 10
  rho: 0.05
sweep:
  G1: {from: 1, to: G - 1}
"""
BOMB = "a: &a [1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"{b}: &{b} [{', '.join([f'*{a}'] * 9)}]\n" for a, b in zip("abcdefgh", "bcdefghi", strict=True)
)


def load(text, encoding="utf-8", **options):
    Path("s.yaml").write_bytes(text.encode(encoding))
    return mcsim.load("s.yaml", **options)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("replications", "replicatons", "line 2: replicatons: unknown key. Did you mean 'replications'"),
        ("  rho:", "  roh:", "line 8: dgp.roh: unknown key. Did you mean 'rho'"),
        ("  G1:", "  g1:", "line 10: sweep.g1: unknown key. Did you mean 'G1'"),
        ("design: pure", "desing: pure", "line 5: dgp.desing: unknown key. Did you mean 'design'"),
        ("design: pure", "design: pur", "line 5: dgp.design: unknown design 'pur'. Did you mean 'pure'"),
        ("wcr]", "wrc]", "line 3: tests: unknown test 'wrc'. Did you mean"),
        ("wcr]", "{name: wcr, wieghts: webb}]", "line 3: tests.wieghts: unknown key. Did you mean 'weights'"),
        (
            "wcr]",
            "{name: wcr, weights: web}]",
            "line 3: tests.weights: 'web' is not a choice here. Did you mean 'webb'",
        ),
        ("wcr]", "t]", "line 3: tests: 't' appears twice. Give one a label"),
        ("tests: [t, wcr]\n", "", "tests: this key is required"),
        ("  rho: 0.05", "  rho: 0.05\n  G: 13", "line 9: G is given twice; see line 6"),
        ("[t, wcr]", "[t, wcr", r"line 4: broken YAML.*began on line 3"),
        ("  G: 12", "\tG: 12", "line 6: broken YAML.*Use spaces"),
        ("rho: 0.05", "rho: 1.5", "line 8: dgp.rho: got 1.5, but it should be less than 1"),
        ("rho: 0.05", "rho: 0,05", "line 8: dgp.rho: got '0,05'.*decimal point"),
        ("rho: 0.05", "rho: .nan", "line 8: dgp.rho"),
        ("rho: 0.05", "rho: 0.05\n  T: 4", "line 9: dgp.T: the pure design has no such key.*design: did"),
        ("rho: 0.05", "rho: 0.05\n  N: 120", "line 7: dgp.cluster_size: N and cluster_size both"),
        (
            "rho: 0.05",
            "treated: smalest",
            "line 8: dgp.treated: 'smalest' is not a choice here. Did you mean 'smallest'",
        ),
        ("rho: 0.05", "gamma: 8", "line 8: dgp.gamma: 8 leaves cluster 1 empty.*raise N"),
        ("rho: 0.05", "ar: 0.5", "line 8: dgp.ar: .*shock: cluster_period"),
        ("G: 12", "G: 12.5", "line 6: dgp.G: got 12.5"),
        ("1000", "yes", "line 2: replications: got true"),
        ("1000", "0", "line 2: replications: got 0, but it should be greater than or equal to 1"),
        ("1000", "1000\nlevels: 5", "line 3: levels: got 5, but it should be less than 1"),
        ("G - 1", "G", "line 10: sweep.G1: treating all 12 clusters leaves no controls. Treat at most G - 1"),
        ("G - 1", "H/2", "line 10: sweep.G1: .*needs H"),
        ("from: 1,", "form: 1,", "line 10: sweep.G1: unknown key 'form' in a range. Did you mean 'from'"),
        ("{from: 1, to: G - 1}", "[]", "line 10: sweep.G1: there are no values"),
        ("design: pure", "design: did\n  T: 4\n  start: 1", "line 7: dgp.start: .*cannot be estimated"),
        ("design: pure", "design: did\n  T: 4\n  start: 5", "line 7: dgp.start: .*last period, 4"),
        (
            "design: pure",
            "design: did\n  T: 20\n  start: 15",
            "line 5: dgp.design: the effect cannot be estimated.*G1 = 1",
        ),
        ("sweep:", "figures: {x: G1, panel: gama}\nsweep:", "line 9: figures.panel: the results will have no 'gama'"),
        ("sweep:", "figures: [{y: bias}]\nsweep:", "line 9: figures.y: the results will have no 'bias'"),
        ("sweep:", "figures: [{where: {G1: {from: x}}}]\nsweep:", "line 9: figures.where.G1: 'x' needs x"),
        ("sweep:", "tables: [{rows: [], columns: test}]\nsweep:", "line 9: tables.rows"),
        ("title: A study", "title: !!python/object/apply:os.getcwd []", "line 1: the tag .* is not allowed"),
        ("{from: 1, to: G - 1}", "1\n  G: 1e9", "line 11: sweep.G: .*less than or equal to 100000"),
        ("cluster_size: 10", "cluster_size: 1e9", "line 7: dgp.cluster_size: .*limit of 1,000,000,000 observations"),
        ("to: G - 1", "to: 1e12", "line 10: sweep.G1: .*limit of 20,000 cells"),
        (
            "sweep:",
            "sweep:\n  effect: {from: 0, to: 9999}\n  gamma: {from: 0, to: 9999}",
            "line 9: sweep: .*limit of 20,000 cells",
        ),
        ("title: A study\n", BOMB, "expands past 200,000 values"),
        ("title: A study", "title: &a [*a]", "aliases"),
        ("title: A study", "title: " + "[" * 5000, "nested past 20 levels"),
        ("title: A study", "#" * 1_000_001, "limit of 1,000,000 bytes"),
        (GOOD, "", "line 1: expected keys"),
    ],
    ids=lambda text: text[:30],
)
def test_mistake(old, new, message):
    assert old in GOOD
    with pytest.raises(mcsim.InputError, match=message) as caught:
        load(GOOD.replace(old, new))
    assert len(str(caught.value)) < 400


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (GOOD, "utf-8-sig"),
        (GOOD, "utf-16"),
        (GOOD, "utf-16-be"),
        (GOOD.replace("\n", "\r\n"), "utf-8"),
        (GOOD.replace("1000", "1e3"), "utf-8"),
        (GOOD.replace("1000", "1_000"), "utf-8"),
        (GOOD.replace("G: 12", "G: 012").replace("0.05", "5e-2").replace("G - 1", "G-1"), "utf-8"),
        (GOOD.replace("[t, wcr]", "T, WCR").replace("pure", "Pure"), "utf-8"),
        (f"---\n{GOOD}levels: .05\nfigures:\n...\n", "utf-8"),
        (GOOD.replace("  G: 12", "  <<: {G: 12, rho: 0.5}"), "utf-8"),
    ],
)
def test_yaml_as_people_type_it(text, encoding):
    expected, found = load(GOOD), load(text, encoding)
    assert found.config.replications == 1000 and found.config.levels == (0.05,) and found.tests == expected.tests
    assert [cell.identity for cell in found.cells] == [cell.identity for cell in expected.cells]


def test_a_legacy_encoding_is_named_as_the_cause():
    with pytest.raises(mcsim.InputError, match="line 1: this is not UTF-8"):
        load(GOOD.replace("A study", "Étude"), "cp1252")


def test_a_level_that_the_bootstrap_cannot_meet_gives_a_warning():
    with pytest.warns(mcsim.McsimWarning, match=r"level·\(B\+1\) = 0.05·501 is not an integer"):
        load(GOOD + "bootstraps: 500\n")


def test_a_list_of_sweeps_is_a_union_of_products():
    text = (
        GOOD.split("sweep")[0]
        + "sweep:\n- {G1: {from: G - 2, to: G - 1}, G: [6, 8]}\n"
        + "- {G1: 1, gamma: {from: 0, to: 0.3, step: 0.1}}\n- {G1: 1}"
    )
    cells = [tuple(cell.values.values()) for cell in load(text).cells]
    assert cells == [(4, 6, 0), (5, 6, 0), (6, 8, 0), (7, 8, 0), (1, 12, 0), (1, 12, 0.1), (1, 12, 0.2), (1, 12, 0.3)]


def test_overrides_reach_the_top_level_the_dgp_and_the_sweep():
    study = load(GOOD, overrides={"seed": 7, "rho": 0.2, "G1": [2, 3], "sweep.gamma": [0, 1]})
    assert (study.config.seed, len(study.cells), study.cells[3].design.rho, study.cells[3].values) == (
        7,
        4,
        0.2,
        {"G1": 3, "gamma": 1},
    )
    with pytest.raises(mcsim.InputError, match="as overridden: dgp.rhoo: unknown key"):
        load(GOOD, overrides={"rhoo": 0.2})
