"""The one way from data to a sample, and to the tests that apply to it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from mcsim.config.code import CodeLoader
from mcsim.config.schema import Bootstraps, DataFile, Keys, Level, Seed, Tests
from mcsim.config.source import Source
from mcsim.errors import InputError, collecting_warnings, suggest
from mcsim.files.read import DataSource, Reading, read_table
from mcsim.files.table import Table
from mcsim.files.typed import as_column
from mcsim.inference.base import Test, why_not
from mcsim.inference.registry import TESTS, build_tests
from mcsim.inference.wald import Wald
from mcsim.regression.build import Regression
from mcsim.regression.merging import sample_of
from mcsim.regression.variables import Specification, read_variables
from mcsim.sample import Sample, Streams

DEFAULT_TESTS = ("t", "t_gstar", "t_cv2", "t_cv3", "wcr", "wcu", "ri_beta", "ri_t", "ferman_pinto")
JOINT_TESTS = {"t": "wald", "wcr": "wald_wcr", "wcu": "wald_wcu"}


class Options(DataFile):
    """The arguments that `infer` and `audit` share."""

    coef: Keys
    tests: Tests | None = None
    bootstraps: Bootstraps = 9999
    null: float = 0.0
    seed: Seed = 1
    level: Level = 0.05
    options: dict[str, Any] = {}


class Choice(NamedTuple):
    tests: dict[str, Test]
    skipped: dict[str, str]  # with the reasons


@dataclass(frozen=True)
class Analysis:
    """A regression on real data, ready to be tested."""

    regression: Regression
    sample: Sample
    choice: Choice
    level: float
    warnings: list[str]  # about the data and the formula


@dataclass
class Model:
    """A regression as the user names it, and the table of its columns until `analyse` has read them."""

    spec: Specification
    table: Table | None
    warnings: list[str]  # about the file


def open_model(data: DataSource, formula: str, columns: Mapping[str, Any], options: Options) -> Model:
    """`columns` has the cluster, the period and the weights, each a column's name, its values or None."""
    if not isinstance(formula, str):
        raise InputError(f"The formula is a {type(formula).__name__}. Write it as text, like 'y ~ d + x'.", "formula")
    if columns["cluster"] is None:
        raise InputError("cluster is required. Name the column of cluster ids.", "cluster")
    arrays = {role: given for role, given in columns.items() if not isinstance(given, str | None)}
    names = dict(columns) | {role: f"<{role}>" for role in arrays}
    spec = Specification(formula, tested=options.coef, **names)
    with collecting_warnings() as warnings:
        table = read_table(data, Reading.of(options), spec.columns - {names[role] for role in arrays})
    added = {names[role]: as_column(values, data, table, role) for role, values in arrays.items()}
    return Model(spec, table.with_frame(table.frame.assign(**added)) if added else table, warnings)


def _specs(asked: Sequence[Any] | None, joint: bool) -> Sequence[Any]:
    if asked is None or asked == ("all",):
        every = [name for name, family in TESTS.items() if name != "oracle" and not issubclass(family, Wald)]
        return list(JOINT_TESTS.values()) if joint else every if asked else DEFAULT_TESTS
    return [JOINT_TESTS.get(spec.lower(), spec) if joint and isinstance(spec, str) else spec for spec in asked]


def _choose_tests(options: Options, sample: Sample, source: Source, code: CodeLoader) -> Choice:
    """A test that the user named must apply. Others are skipped if they do not."""
    joint, defaults = bool(sample.controls.joint), {"bootstraps": options.bootstraps} | options.options
    tests, skipped = build_tests(_specs(options.tests, joint), defaults, source, code), {}
    known = {key for test in tests.values() for key in type(test).model_fields} - {"name"}
    if unknown := sorted(set(options.options) - known):
        raise InputError(f"None of these tests has an option '{unknown[0]}'. {suggest(unknown[0], sorted(known))}")
    for key, value in options.options.items():
        if not any(key in test.model_fields_set for test in tests.values()):
            raise InputError(f"None of these tests can have {key}={value}. Leave it out, or choose other tests.")
    for label, test in tests.items():
        one_only = joint and not isinstance(test, Wald)
        reason = "it tests one coefficient; use t, wcr or wcu" if one_only else why_not(test, sample)
        if reason and options.tests not in (None, ("all",)):
            hint = (
                " If the treatment varies over time, give --period."
                if sample.layout.T == 1 and "period" in reason
                else ""
            )
            raise InputError(f"{label} cannot run on these data: {reason}. Leave it out.{hint}")
        if reason:
            skipped[label] = reason
    return Choice({label: test for label, test in tests.items() if label not in skipped}, skipped)


def analyse(model: Model, options: Options, source: Source, code: CodeLoader) -> Analysis:
    """This lets go of the model's table as soon as it can, which matters when the table is large."""
    assert model.table is not None
    with collecting_warnings() as warnings:
        variables, model.table = read_variables(model.table, model.spec), None
        regression, sample = sample_of(variables, Streams(f"real data, seed {options.seed}"))
    sample = sample.with_null(options.null)
    choice = _choose_tests(options, sample, source, code)
    return Analysis(regression, sample, choice, options.level, [*model.warnings, *warnings])
