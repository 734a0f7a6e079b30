"""From a config to a study."""

import inspect
import itertools
import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import joblib
import numpy as np

from mcsim.config.code import CodeLoader, is_reference
from mcsim.config.schema import Config
from mcsim.config.signature import warn_of_unportable_streams
from mcsim.config.source import Source
from mcsim.config.sweep import Point, expand, swept_keys
from mcsim.config.views import RESERVED, check_views
from mcsim.dgp.base import Design
from mcsim.dgp.custom import CustomDesign
from mcsim.dgp.equations.design import Equations
from mcsim.dgp.registry import build_design
from mcsim.errors import InputError, collecting_warnings, plural, suggest, warn
from mcsim.estimators.base import Estimator
from mcsim.estimators.registry import estimator_class
from mcsim.inference.base import Test
from mcsim.inference.bootstrap import Bootstrap
from mcsim.inference.registry import columns_of, unused_second, with_second
from mcsim.kernels import ahead
from mcsim.study.cells import Cell, Study, shown
from mcsim.study.probes import derived_values
from mcsim.study.procedures import MODEL_KEYS, REGROUPING_KEYS, Entries, Entry, Procedure, regrouping_of
from mcsim.study.trial import Trial
from mcsim.study.usage import Usage, warn_of_idle_settings

Step = Callable[[str, float], None]  # is told what is being done, and the share that is done


class CellBuilder:
    """Makes the cells of one config. They share its code, its tests and any data."""

    def __init__(self, config: Config, source: Source, allow_code: bool) -> None:
        self.config = config
        self.source = source
        self.keys = swept_keys(config)
        self._code = CodeLoader(source.folder, allow_code)
        self._shared: dict[Any, Any] = {}
        self._entries = Entries(config, source, self._code)
        self._said: set[tuple[str, str]] = set()
        self.tests = self._entries.tests_as_written()
        if joblib.cpu_count() > 1:
            ahead.expect(kernel.__name__ for test in self.tests.values() for kernel in test.kernels)

    def _is_option(self, key: str, point: Point) -> bool:
        """A user's design may have a parameter of its own that is called bootstraps."""
        if key != "bootstraps" or key not in point.swept:
            return str(key).startswith("option.")
        name = point.values.get("design")
        if not (callable(name) or is_reference(name)):
            return True
        parameters = inspect.signature(self._code.load(name)).parameters
        return key not in parameters and all(each.kind != each.VAR_KEYWORD for each in parameters.values())

    def entries(self, point: Point) -> list[Entry]:
        """The estimators and their tests, with the point's swept options."""
        keys = {key.removeprefix("option."): key for key in point.values if self._is_option(key, point)}
        options = {option: point.values[key] for option, key in keys.items()}
        return self._entries.with_options(options, {option: point.path(key) for option, key in keys.items()})

    def design(self, point: Point, clusters: Iterable[str] = ()) -> Design:
        """`clusters` are the columns that an estimator clusters by."""
        of_design = {key: value for key, value in point.values.items() if not self._is_option(key, point)}
        labels = sorted({name for entry in self.entries(point) for name in columns_of(entry.tests)})
        return build_design(replace(point, values=of_design), self.source, self._code, self._shared, labels, clusters)

    def _design_for(self, entry: Entry, point: Point, design: Design) -> Design:
        """The cell's design with an estimator's own regression and truth, and the columns of its clusters."""
        changes = {key: value for key, value in entry.changes.items() if key not in REGROUPING_KEYS}
        try:
            columns = regrouping_of(entry.changes, design).columns
            if not changes and not columns:
                return design
            for key in (key for key in changes if key in MODEL_KEYS and key not in type(design).model_fields):
                raise InputError(f"the {design.design} design has no {key}. Write the design as equations.", key)
            if "truth" in entry.changes and "truth" in design.parameter_names:
                raise InputError("the design has a parameter of this name. Rename that.", "truth")
            written = {key: (*entry.path, key) for key in changes}
            changed = Point(point.values | changes, point.swept | written)
            variant = self.design(changed, columns)
            if columns and variant.usable_rows:
                without_columns = self.design(changed) if changes else design
                if lacking := (without_columns.usable_rows or 0) - variant.usable_rows:
                    message = f"{'^'.join(columns)} is missing in {plural(lacking, 'row')} that the model uses."
                    raise InputError(f"{message} Fill it in, or drop those rows.", "cluster")
            if isinstance(variant, Equations) or not set(changes).isdisjoint(MODEL_KEYS):  # there truth can use columns
                variant.share_samples_with(design)
        except InputError as error:
            raise self.source.locate(error, (*entry.path, error.key) if error.key else entry.path) from None
        return variant

    def _check_instruments(self, entry: Entry, estimator: Estimator, point: Point) -> None:
        """Beside iv, least squares is plainly a benchmark, and needs no warning."""
        from mcsim.estimators.instrument_use import without_instruments

        try:
            remark = without_instruments(estimator)
        except InputError as error:
            raise self.source.error(entry.path, str(error)) from None
        if remark and not any(each.estimator and each.estimator.name == "iv" for each in self.entries(point)):
            warn(f"{remark} Add iv to the estimators.")

    def _procedures(self, point: Point, design: Design) -> Iterator[tuple[Entry, list[Procedure]]]:
        for entry in self.entries(point):
            variant = self._design_for(entry, point, design)
            estimator = entry.estimator or estimator_class(variant.default_estimator)(name=variant.default_estimator)
            if variant.default_estimator == "iv":
                self._check_instruments(entry, estimator, point)
            tests = with_second(entry.tests, design.cluster2)
            yield (
                entry,
                [
                    Procedure(entry.labels(label), test, estimator, variant, entry.changes)
                    for label, test in tests.items()
                ],
            )

    def values(self, point: Point, design: Design) -> dict[str, Any]:
        """Numbers and names in the form that validation gave them; lists and mappings as they were written."""
        values = {}
        for key in self.keys:
            checked, written = design.value_of(key), point.values.get(key)
            if key == "bootstraps" or key.startswith("option."):
                checked = _option_value(self.entries(point), key.removeprefix("option."), written)
            if key == "cohorts" and isinstance(checked, Mapping) and isinstance(written, Mapping):
                checked = ", ".join(f"{start}: {count}" for start, count in written.items())
            values[key] = shown(checked if isinstance(checked, int | float | str) or written is None else written)
        return values

    def cells(self, step: Step, reviews_inputs: bool) -> list[Cell]:
        """Those of the whole sweep, each once. This checks the study as a whole, and warns of unused inputs."""
        points = expand(self.config, self.source)
        designs = []
        for i, point in enumerate(points):
            step(f"checking cell {i + 1:,} of {len(points):,}", i / len(points) / 2)
            designs.append(self.design(point))
        _check_settings(self, designs)
        cells: dict[str, Cell] = {}
        usage = Usage(self.config)
        for i, (point, design) in enumerate(zip(points, designs, strict=True)):
            step(f"trying cell {i + 1:,} of {len(points):,}", (1 + i / len(points)) / 2)
            if (name := repr(self.values(point, design))) not in cells:
                cells[name] = self.cell(point, design, usage if reviews_inputs else None)
        _check_comparison(self, next(iter(cells.values())))
        self._warn_of_inputs(usage, designs[0])
        tests = [test for cell in cells.values() for test in cell.tests.values()]
        warn_of_idle_settings(self.config, tests)
        _warn_about_levels(self.config, tests)
        return list(cells.values())

    def _warn_of_inputs(self, usage: Usage, design: Design) -> None:
        usage.warn_of_unused()
        for key in design.parameter_names:
            is_overridden = key in Config.model_fields and self.source.lines.get((key,)) == 0
            if is_overridden and self.source.lines.get(("dgp", key)) != 0:
                warn(
                    f"{key} is both a key of the study and a parameter of its design. --set {key}=... has set the "
                    f"study's key; for the parameter, write --set dgp.{key}=..."
                )
        if (
            "bootstraps" in self.keys
            and "bootstraps" in design.parameter_names
            and not isinstance(design, CustomDesign)
        ):
            warn("The sweep of bootstraps sets the tests' draws, and not your parameter of that name. Rename it.")

    def cell(self, point: Point, design: Design, usage: Usage | None = None) -> Cell:
        """One cell, which need not be in the sweep. With `usage`, what it reads is noted there."""
        config = self.config
        source = self.source
        values = self.values(point, design)
        key = json.dumps([config.seed, design.identity()])
        identity = json.dumps([config.seed, "common draws"]) if config.common_draws else key
        if isinstance(design, CustomDesign) and not config.common_draws:
            warn_of_unportable_streams(design.design, design.parameters)
        entries = list(self._procedures(point, design))
        procedures = {each.name: each for _, group in entries for each in group}
        if len(procedures) < sum(len(group) for _, group in entries):
            raise source.error(("estimators",), "these labels run together with the tests'. Leave out their colons.")
        usage = usage if usage and usage.expect(point, design, procedures) else None
        trial = Trial(config, source, point, design, identity, values, usage, self._said)
        for entry, group in entries:
            trial.check(entry, group)
        trial.finish(procedures)
        tests = {name: each.test for name, each in procedures.items()}
        if trial.is_two_way and (text := unused_second(tests, design.cluster2)):
            warn(text)

        rates = {name: {a: trial.exact_rate(each, a) for a in config.levels} for name, each in procedures.items()}
        exact = {name: found for name, found in rates.items() if not np.isnan([*found.values()]).any()}
        if config.exact and len(exact) < len(rates):
            raise source.error(("exact",), "only ri_beta and ri_t have exact rates. Remove the other tests.")
        replications = min(config.replications, design.most_replications() or config.replications)
        uses_effect = not {"bias", "rmse", "se_ratio", "coverage"}.isdisjoint(config.measures)
        tag = design.measures_tag() if uses_effect else ""
        is_plain = all(each.reads_sample and not each.changes for each in procedures.values()) and design.truth is None
        return Cell(
            values=values,
            design=design,
            procedures=procedures,
            identity=identity,
            key=identity + key if config.common_draws else key,
            is_shifted=config.common_draws and is_plain and design.is_linear_in_effect,
            replications=0 if config.exact else replications,
            derived=derived_values(trial.first_sample),
            exact_rates=exact,
            cache_tags={name: trial.cache_tag(each) + tag for name, each in procedures.items()},
            rivals=_rivals(procedures, config.compare_with),
            centres={name: trial.centre(each) for name, each in procedures.items()},
        )


def _rivals(procedures: Mapping[str, Procedure], label: str | None) -> dict[str, str]:
    """A test's label sets each test against that one on the same estimator, and an estimator's the other way round."""
    column = "test" if any(each.labels["test"] == label for each in procedures.values()) else "estimator"
    wanted = {name: each.labels | {column: label} for name, each in procedures.items()}
    return {
        name: other.name
        for name in procedures
        for other in procedures.values()
        if other.labels == wanted[name] and other.name != name
    }


def _option_value(entries: list[Entry], option: str, written: Any) -> Any:
    """As the tests and estimators have it, which for a product of the sweep that leaves it out is their default."""
    holders = [each for entry in entries for each in (*entry.tests.values(), entry.estimator) if each]
    found = [getattr(each, option) for each in holders if option in type(each).model_fields]
    if written is None:
        return found[0] if found else None
    return next((value for value in found if value == written or str(value) == str(written).lower()), written)


def _warn_about_levels(config: Config, tests: Iterable[Test]) -> None:
    draws = sorted({test.bootstraps for test in tests if isinstance(test, Bootstrap)})
    for B, level in itertools.product(draws, config.levels):
        rank = level * (B + 1)
        if abs(rank - round(rank)) > 1e-9:
            warn(
                f"level·(B+1) = {level:g}·{B + 1} is not an integer, so even an exact bootstrap test would miss its "
                "level. Choose bootstraps such as 399, 999 or 9999."
            )
            return


def _check_settings(builder: CellBuilder, designs: list[Design]) -> None:
    config, source = builder.config, builder.source
    if clashes := [key for key in builder.keys if key in RESERVED or (key == "estimator" and config.estimators)]:
        raise source.error(("sweep", clashes[0]), "the results have a column of this name. Rename the parameter.")
    check_views(config, builder.keys, source)
    if "size_adjusted_power" in config.measures and not any(design.effect == 0 for design in designs):
        message = "size_adjusted_power needs the cells where the null is true. Sweep effect, from 0."
        raise source.error(("measures",), message)
    if config.exact and (needless := [key for key in ("precision", "compare_with") if getattr(config, key)]):
        raise source.error((needless[0],), "exact rates are not simulated. Remove this key.")
    if config.precision and any(design.most_replications() for design in designs):
        raise source.error(
            ("precision",), "treated: each takes the laws in order, so it cannot stop early. Remove this key."
        )


def _check_comparison(builder: CellBuilder, cell: Cell) -> None:
    label = builder.config.compare_with
    if label is None or cell.rivals:
        return
    labels = dict.fromkeys(each for procedure in cell.procedures.values() for each in procedure.labels.values())
    if label not in labels:
        what = "tests or estimators" if builder.config.estimators else "tests"
        raise builder.source.error(("compare_with",), f"'{label}' is not among the {what}. {suggest(label, labels)}")
    other = "test" if label in builder.tests else "estimator with one of its tests"
    raise builder.source.error(("compare_with",), f"there is no other {other} to compare. Add one.")


def build_study(
    name: str,
    config: Config,
    source: Source,
    allow_code: bool = False,
    step: Step = lambda what, share: None,
    reviews_inputs: bool = True,
) -> Study:
    """Check a config from end to end, and make its cells. `step` is told of the progress.

    Without `reviews_inputs`, unused keys are not warned of: that is for a config that mcsim has written itself.
    """
    with collecting_warnings() as warnings:
        builder = CellBuilder(config, source, allow_code)
        cells = builder.cells(step, reviews_inputs)
    return Study(name, config, tuple(cells), builder.tests, source, allow_code, tuple(warnings))
