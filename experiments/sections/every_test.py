"""Every test on every estimator, from the registries, so that a slow pair is seen when it is made."""

from typing import Any

from racing import Measured, table

from sections.cliffs import DESIGN_A, DESIGN_B, sized

DESIGNS: dict[str, dict[str, Any]] = {"A": DESIGN_A, "B": DESIGN_B}
FALLBACKS = {  # formulas and their tested terms, for an estimator that takes no test with the design's own
    "y ~ d | cluster + period": "d",
    "y ~ d | period": "d",
    "I(y > 0) ~ d | period": "d",
    "y ~ 1 | cluster + period | d ~ exposure": "d",
    "y ~ period": "period",
}
OPTIONS = {"stacked": {"before": 1, "after": 1}}  # those that have no default
REFUSED = "refused"


def _time(design: dict[str, Any], estimator: str, test: str, turns: int = 1) -> Measured | None:
    """The best of some turns; None if the study is refused."""
    from mcsim.errors import InputError

    second = {"cluster2": "period" if test.endswith("twoway") else None}  # or the joint tests would use it too
    spec = {"name": estimator, **OPTIONS.get(estimator, {})}
    try:
        trial, seconds = sized({"estimators": [spec], "tests": [test], "dgp": design | second}, 0.02)
    except InputError:
        return None
    return Measured(min([seconds, *(trial() for _ in range(turns - 1))]), 0)


def _row(design: dict[str, Any], estimator: str, tests: list[str]) -> list[object]:
    """The first formula with which the estimator takes any of the tests, and their times."""
    for formula, coef in ({design["formula"]: design["coef"]} | FALLBACKS).items():
        times = [_time(design | {"formula": formula, "coef": coef}, estimator, test) for test in tests]
        if any(times):
            shown = "" if formula == design["formula"] else "`{}`".format(formula.replace("|", r"\|"))
            return [shown, *(time or REFUSED for time in times)]
    return ["", *[REFUSED] * len(tests)]


def run() -> None:
    """One replication of every test and estimator on designs A and B, with the drawing of the samples, on one core"""
    from mcsim.estimators.base import Need
    from mcsim.estimators.registry import ESTIMATORS
    from mcsim.inference.registry import TESTS

    columns = []
    for design in DESIGNS.values():
        times = {test: _time(design, "ols", test, 10 if test == "t" else 3) for test in TESTS}
        base = times["t"]
        assert base
        columns.append([f"{t} | {t.seconds / base.seconds:,.1f}×" if t else f"{REFUSED} | " for t in times.values()])
    header = " | ".join(f"{where} | over `t`" for where in DESIGNS)
    table(f"test on `ols` | {header}", zip((f"`{test}`" for test in TESTS), *columns, strict=True))

    others = [name for name in ESTIMATORS if name != "ols"]
    tests = [name for name, family in TESTS.items() if Need.LEAST_SQUARES not in family(name=name).needs]
    rows = ([f"`{name}`", where, *_row(design, name, tests)] for name in others for where, design in DESIGNS.items())
    table("estimator | design | with the formula | " + " | ".join(f"`{test}`" for test in tests), rows)
    print("Every other test needs least squares, and these estimators refuse it.\n")
