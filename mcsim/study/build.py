"""From a config to a study."""

import inspect
import itertools
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import joblib
import numpy as np

from mcsim.config.code import CodeLoader, is_reference
from mcsim.config.reading import recording
from mcsim.config.schema import Config
from mcsim.config.signature import warn_of_unportable_streams
from mcsim.config.source import Source
from mcsim.config.sweep import Point, expand, swept_keys
from mcsim.config.views import RESERVED, check_views
from mcsim.dgp.base import Design
from mcsim.dgp.custom import CustomDesign
from mcsim.dgp.registry import build_design
from mcsim.errors import InputError, collecting_warnings, suggest, warn
from mcsim.inference.base import Test
from mcsim.inference.bootstrap import Bootstrap
from mcsim.inference.randomization import notes_on_arms
from mcsim.inference.registry import build_tests, columns_of, unused_second, with_option, with_second
from mcsim.kernels import ahead
from mcsim.sample import Sample
from mcsim.study.cells import Cell, Study, shown
from mcsim.study.probes import derived_values, fits_exactly, probes, refusal
from mcsim.study.usage import Usage, idle_columns, warn_of_idle_settings

Step = Callable[[str, float], None]  # is told what is being done, and the share that is done


class CellBuilder:
    """Makes the cells of one config. They share its code, its tests and any data."""

    def __init__(self, config: Config, source: Source, allow_code: bool) -> None:
        self.config = config
        self.source = source
        self.keys = swept_keys(config)
        self._code = CodeLoader(source.folder, allow_code)
        self._shared: dict[Any, Any] = {}
        self.tests = build_tests(config.tests, {"bootstraps": config.bootstraps}, source, self._code)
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

    def design(self, point: Point) -> Design:
        own = {key: value for key, value in point.values.items() if not self._is_option(key, point)}
        labels = columns_of(self._tests(point))
        return build_design(replace(point, values=own), self.source, self._code, self._shared, labels)

    def _tests(self, point: Point) -> Mapping[str, Test]:
        tests: Mapping[str, Test] = self.tests
        for key in (key for key in point.values if self._is_option(key, point)):
            option = key.removeprefix("option.")
            tests = with_option(tests, self.config.tests, option, point.values[key], self.source, point.path(key))
        return tests

    def values(self, point: Point, design: Design) -> dict[str, Any]:
        """Numbers and names in the form that validation gave them; lists and mappings as they were written."""
        values = {}
        for key in self.keys:
            checked, written = design.value_of(key), point.values.get(key)
            if key == "bootstraps" or key.startswith("option."):
                checked = _option_value(self._tests(point), key.removeprefix("option."), written)
            if key == "cohorts" and isinstance(checked, Mapping) and isinstance(written, Mapping):
                checked = ", ".join(f"{start}: {count}" for start, count in written.items())
            values[key] = shown(checked if isinstance(checked, int | float | str) or written is None else written)
        return values

    def _samples(self, point: Point, design: Design, identity: str, where: str) -> list[Sample]:
        try:
            samples = [sample for _, sample in zip(design.probes(), probes(design, identity), strict=False)]
        except InputError as error:
            cell = f" This is the cell{where}." if where else ""
            raise self.source.error(point.path(error.key or "design"), f"{error}{cell}") from None
        design.review(samples[0])
        if "by_size" in self.config.measures and samples[0].treatment is None:
            raise self.source.error(
                ("measures",), "by_size needs treated clusters, and this design has none. Remove it."
            )
        return samples

    def _check_tests(
        self, point: Point, tests: Mapping[str, Test], samples: list[Sample], design: Design, identity: str, where: str
    ) -> None:
        is_exact_fit = fits_exactly(samples[0]) and all(map(fits_exactly, probes(design, identity)))
        for i, (label, test) in enumerate(tests.items()):
            if reason := next(filter(None, (refusal(test, sample, design, identity) for sample in samples)), None):
                if is_exact_fit:
                    error = design.why_no_residuals()
                    cell = f" This is the cell{where}." if where else ""
                    raise self.source.error(point.path(error.key or "design"), f"{error}{cell}")
                message = f"{label} cannot run{where}: {reason}. Remove the test, or change the design."
                raise self.source.error(("tests", i), message)
        if is_exact_fit:
            warn(f"In the first samples{where}, {design.why_no_residuals()}")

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
        self._warn_of_inputs(usage, designs[0])
        tests = [test for cell in cells.values() for test in cell.tests.values()]
        warn_of_idle_settings(self.config, tests)
        _warn_about_levels(self.config, tests)
        return list(cells.values())

    def _warn_of_inputs(self, usage: Usage, design: Design) -> None:
        usage.warn_of_unused()
        for key in design.own_names:
            is_overridden = key in Config.model_fields and self.source.lines.get((key,)) == 0
            if is_overridden and self.source.lines.get(("dgp", key)) != 0:
                warn(
                    f"{key} is both a key of the study and a parameter of its design. --set {key}=... has set the "
                    f"study's key; for the parameter, write --set dgp.{key}=..."
                )
        if "bootstraps" in self.keys and "bootstraps" in design.own_names and not isinstance(design, CustomDesign):
            warn("The sweep of bootstraps sets the tests' draws, and not your parameter of that name. Rename it.")

    def cell(self, point: Point, design: Design, usage: Usage | None = None) -> Cell:
        """One cell, which need not be in the sweep. With `usage`, what it reads is noted there."""
        config = self.config
        source = self.source
        values = self.values(point, design)
        own_tests = self._tests(point)
        tests = with_second(own_tests, design.cluster2)
        usage = usage if usage and usage.expect(point, design, own_tests) else None
        scratch, read = recording(design) if usage else (design.model_copy(), set())
        key = json.dumps([config.seed, design.identity()])
        identity = json.dumps([config.seed, "common draws"]) if config.common_draws else key
        if isinstance(design, CustomDesign) and not config.common_draws:
            warn_of_unportable_streams(design.design, design.parameters)
        where = f" with {', '.join(f'{name} = {value}' for name, value in values.items())}" if values else ""
        samples = self._samples(point, scratch, identity, where)
        self._check_tests(point, tests, samples, scratch, identity, where)
        is_two_way = tests != own_tests
        if is_two_way and (text := unused_second(tests, design.cluster2)):
            warn(text)
        if usage:
            used = scratch.inputs_used(set(read)) - idle_columns(design, tests.values(), config)
            usage.note_keys(point, used | {"cluster2"} if is_two_way else used)
            usage.try_tests(own_tests, tests, samples[0])
        for note in notes_on_arms(tests.values(), samples[0]):
            warn(note)
        rates = {label: {a: test.exact_rate(samples[0], a) for a in config.levels} for label, test in tests.items()}
        exact = {label: found for label, found in rates.items() if not np.isnan([*found.values()]).any()}
        if config.exact and len(exact) < len(rates):
            raise source.error(("exact",), "only ri_beta and ri_t have exact rates. Remove the other tests.")
        replications = min(config.replications, design.most_replications() or config.replications)
        uses_effect = not {"bias", "rmse", "se_ratio", "coverage"}.isdisjoint(config.measures)
        tag = design.measures_tag() if uses_effect else ""
        return Cell(
            values=values,
            design=design,
            tests=tests,
            identity=identity,
            key=identity + key if config.common_draws else key,
            is_shifted=config.common_draws and design.is_linear_in_effect,
            replications=0 if config.exact else replications,
            derived=derived_values(samples[0]),
            exact_rates=exact,
            corrections={
                label: test.correction(samples[0]) + samples[0].correction + tag for label, test in tests.items()
            },
        )


def _option_value(tests: Mapping[str, Test], option: str, written: Any) -> Any:
    """As the tests have it, which for a product of the sweep that leaves it out is their default."""
    found = [getattr(test, option) for test in tests.values() if option in type(test).model_fields]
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
    if clashes := [key for key in builder.keys if key in RESERVED]:
        raise source.error(("sweep", clashes[0]), "the results have a column of this name. Rename the parameter.")
    check_views(config, builder.keys, source)
    if "size_adjusted_power" in config.measures and not any(design.effect == 0 for design in designs):
        message = "size_adjusted_power needs the cells where the null is true. Sweep effect, from 0."
        raise source.error(("measures",), message)
    if config.compare_with is not None and config.compare_with not in builder.tests:
        message = f"'{config.compare_with}' is not among the tests. {suggest(config.compare_with, builder.tests)}"
        raise source.error(("compare_with",), message)
    if config.compare_with is not None and len(builder.tests) < 2:
        raise source.error(("compare_with",), "there is no other test to compare. Add one.")
    if config.exact and (needless := [key for key in ("precision", "compare_with") if getattr(config, key)]):
        raise source.error((needless[0],), "exact rates are not simulated. Remove this key.")
    if config.precision and any(design.most_replications() for design in designs):
        raise source.error(
            ("precision",), "treated: each takes the laws in order, so it cannot stop early. Remove this key."
        )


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
