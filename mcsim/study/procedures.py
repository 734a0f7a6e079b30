"""A study's estimators, each with its tests: from what the user writes to the procedures that a cell runs."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

from mcsim.config.code import CodeLoader
from mcsim.config.schema import Config, EstimatorSettings
from mcsim.config.source import KeyPath, Source
from mcsim.dgp.base import Design
from mcsim.errors import InputError
from mcsim.estimators.base import Estimator
from mcsim.estimators.draw import Draw
from mcsim.estimators.registry import build_estimator, takes_option
from mcsim.estimators.regrouped import regrouped
from mcsim.inference.base import Test
from mcsim.inference.dispatch import reads_sample
from mcsim.inference.registry import build_tests, with_option
from mcsim.regression.regrouping import Regrouping
from mcsim.sample import Sample

MODEL_KEYS = ("formula", "coef", "weights")  # the keys of a design that change its regression and not its samples
REGROUPING_KEYS = ("cluster", "collapse")  # an estimator's, which act on the samples once they are drawn


def regrouping_of(changes: Mapping[str, Any], design: Design) -> Regrouping:
    """An estimator's own clusters and means. In equations, unit counts from 1 in each cluster, and means each unit."""
    how = Regrouping.of(changes.get("cluster"), changes.get("collapse"))
    if "unit" in how.cluster and "cluster" not in how.cluster and design.design == "equations":
        return Regrouping(("cluster", *how.cluster), how.collapse)
    return how


@dataclass(frozen=True, eq=False)
class Procedure:
    """One test on one estimator, in one cell: a line of the results.

    Attributes
    ----------
    labels : dict
        Its `test` column in the results and, if the study lists estimators, its `estimator` column before that.
    design : Design
        The cell's, with the estimator's own `changes`. It draws from the same streams.
    changes : dict
        The estimator's own formula, coef, weights, truth, cluster and collapse.
    """

    labels: dict[str, str]
    test: Test
    estimator: Estimator
    design: Design = field(repr=False)
    changes: dict[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return ": ".join(self.labels.values())

    @cached_property
    def regrouping(self) -> Regrouping:
        return regrouping_of(self.changes, self.design)

    def _with_regression(self, further: Mapping[str, Any]) -> str:
        changes = {key: value for key, value in self.changes.items() if key in MODEL_KEYS}
        changes |= {key: value for key, value in further.items() if value}
        return json.dumps(changes, sort_keys=True) if changes else ""

    @cached_property
    def drawn_as(self) -> str:
        """The same for procedures that can share a design's draws; empty for the cell's own."""
        return self._with_regression({"columns": self.regrouping.columns})

    @cached_property
    def model(self) -> str:
        """The same for procedures that see the same samples; empty for the cell's own regression."""
        return self._with_regression(self.regrouping.as_keys())

    def draw(self, design: Design, sample: Sample) -> Draw:
        """What the estimator sees of a sample from (a copy of) its design. This may raise InputError."""
        draw = draw_of(design, sample)
        return regrouped(draw, self.regrouping) if self.regrouping else draw

    @property
    def reads_sample(self) -> bool:
        return reads_sample(self.test, self.estimator)

    @property
    def reads_treatment(self) -> bool:
        return self.test.reads_treatment or not self.reads_sample or bool(self.regrouping)


def draw_of(design: Design, sample: Sample) -> Draw:
    return Draw(sample, partial(design.observe, sample), design.has_covariates(sample), design.has_formula)


class Entry(NamedTuple):
    """One item of `estimators`. A study without that key has a single one, with no label and the design's estimator."""

    label: str | None
    estimator: Estimator | None
    changes: dict[str, Any]
    tests: Mapping[str, Test]
    path: KeyPath  # where it was written
    tests_path: KeyPath

    def labels(self, test: str) -> dict[str, str]:
        return {"test": test} if self.label is None else {"estimator": self.label, "test": test}


class Entries:
    """Builds a study's entries, for each set of swept options once."""

    def __init__(self, config: Config, source: Source, code: CodeLoader) -> None:
        self._config, self._source, self._code = config, source, code
        self._tests: dict[KeyPath, dict[str, Test]] = {}
        self._built: dict[str, list[Entry]] = {}

    def with_options(self, options: Mapping[str, Any], paths: Mapping[str, KeyPath]) -> list[Entry]:
        """Each swept option goes to every test and estimator that has it and does not set it for itself."""
        if (key := repr(options)) not in self._built:
            self._built[key] = self._build(options, paths)
        return self._built[key]

    def tests_as_written(self) -> dict[str, Test]:
        """The tests of all the estimators, by label."""
        found = {} if self._config.estimators else self._tests_at(self._config.tests, ("tests",))
        for i in range(len(self._config.estimators)):
            _, settings = self._split(i)
            tests = self._tests_at(*self._specs(i, settings))
            found = found | {label: test for label, test in tests.items() if label not in found}
        return found

    def _split(self, i: int) -> tuple[dict[str, Any], EstimatorSettings]:
        """An item of `estimators`: its name and options, and the rest."""
        written = self._config.estimators[i]
        spec = dict(written) if isinstance(written, Mapping) else {"name": written}
        given = {key: spec.pop(key) for key in EstimatorSettings.model_fields if key in spec}
        return spec, self._source.validate(EstimatorSettings, given, ("estimators", i))

    def _specs(self, i: int, settings: EstimatorSettings) -> tuple[Sequence[Any], KeyPath]:
        """An estimator's tests as they were written, and where."""
        return (settings.tests, ("estimators", i, "tests")) if settings.tests else (self._config.tests, ("tests",))

    def _tests_at(self, specs: Sequence[Any], path: KeyPath) -> dict[str, Test]:
        if path not in self._tests:
            defaults = {"bootstraps": self._config.bootstraps}
            self._tests[path] = build_tests(specs, defaults, self._source, self._code, path)
        return self._tests[path]

    def _entry(self, i: int, options: Mapping[str, Any], taken: set[str]) -> tuple[Entry, Sequence[Any]]:
        """And its tests as they were written. The options that it takes are added to `taken`."""
        (spec, settings), path = self._split(i), ("estimators", i)
        estimator = build_estimator(spec, options, self._source, path, self._code)
        taken.update(key for key, value in options.items() if key not in spec and takes_option(estimator, key, value))
        specs, tests_path = self._specs(i, settings)
        changes = settings.model_dump(exclude_unset=True, exclude={"label", "tests"})
        label = estimator.name if settings.label is None else settings.label
        return Entry(label, estimator, changes, self._tests_at(specs, tests_path), path, tests_path), specs

    def _build(self, options: Mapping[str, Any], paths: Mapping[str, KeyPath]) -> list[Entry]:
        config, taken = self._config, set[str]()
        if config.estimators:
            built = [self._entry(i, options, taken) for i in range(len(config.estimators))]
            entries, specs = [entry for entry, _ in built], [written for _, written in built]
        else:
            entries = [Entry(None, None, {}, self._tests_at(config.tests, ("tests",)), ("dgp",), ("tests",))]
            specs = [config.tests]
        for i, entry in enumerate(entries):
            if entry.estimator and entry.label in [other.label for other in entries[:i]]:
                fix = f"Give one a label: {{name: {entry.estimator.name}, label: other}}."
                raise self._source.error(entry.path, f"'{entry.label}' appears twice. {fix}")
        for key, value in options.items():
            refusals = []
            for i, entry in enumerate(entries):
                try:
                    tests = with_option(entry.tests, specs[i], key, value, self._source, paths[key])
                    entries[i] = entry._replace(tests=tests)
                except InputError as error:
                    refusals.append(error)
            if len(refusals) == len(entries) and key not in taken:
                if key in REGROUPING_KEYS:
                    fix = f"List the estimator once for each value, as in {{name: ols, label: other, {key}: ...}}."
                    raise self._source.error(paths[key], f"an estimator's own {key} cannot be swept. {fix}")
                raise refusals[0]
        return entries
