"""A study, checked from end to end before anything is simulated."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from math import comb
from typing import Any

import numpy as np
import pandas as pd

from mcsim import limits
from mcsim.config.code import CodeLoader, name_of
from mcsim.config.schema import Config
from mcsim.config.source import Source
from mcsim.config.sweep import Point, expand, swept_keys
from mcsim.config.views import RESERVED, check_views
from mcsim.dgp.base import Design, DrawFailed, impossible
from mcsim.dgp.registry import build_design
from mcsim.errors import InputError, collecting_warnings, warn
from mcsim.inference.base import Test, why_not
from mcsim.inference.bootstrap import Bootstrap
from mcsim.inference.registry import build_tests
from mcsim.inference.wald import Wald
from mcsim.sample import Sample, Streams

_PROBES = 50  # replications to try before a design is declared impossible


@dataclass(frozen=True)
class Cell:
    """One combination of a study's values."""

    values: dict[str, Any]  # of the swept keys, as the results show them
    design: Design = field(repr=False)
    identity: str = field(repr=False)  # of its random streams
    replications: int
    derived: dict[str, Any] = field(repr=False)  # G, G1 and the like, for axes and checks
    exact_rates: dict[str, dict[float, float]] = field(repr=False)  # by test and level, where theory gives them
    corrections: dict[str, str] = field(repr=False)  # by test; see `Test.correction`


@dataclass(frozen=True)
class Study:
    """A validated study. `mcsim.load` makes one."""

    name: str
    config: Config = field(repr=False)
    cells: tuple[Cell, ...] = field(repr=False)
    tests: Mapping[str, Test] = field(repr=False)
    source: Source = field(repr=False)
    allows_code: bool = field(repr=False)
    warnings: tuple[str, ...] = field(default=(), repr=False)  # that checking it raised

    def sample(self, cell: int = 0, replication: int = 0) -> pd.DataFrame:
        """The observations of one replication, both counted from 0, exactly as the tests saw them."""
        if not 0 <= cell < len(self.cells):
            raise InputError(f"There is no cell {cell}. Choose from 0 to {len(self.cells) - 1}.")
        design = self.cells[cell].design.model_copy()
        most = design.most_replications() or limits.REPLICATIONS
        if not 0 <= replication < most:
            raise InputError(f"There is no replication {replication}. Choose from 0 to {most - 1}.")
        return design.frame(Streams(self.cells[cell].identity, replication))


def shown(value: Any) -> Any:
    """A setting as one cell of a table: a number or short text."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Mapping):
        return (
            f"{value['count']} {value['among']}"
            if "among" in value
            else " ".join(f"{k} {shown(v)}" for k, v in value.items())
        )
    if isinstance(value, list | tuple | np.ndarray):
        return shown(value[0]) if len(value) == 1 else f"[{', '.join(str(shown(item)) for item in value)}]"
    return "none" if value is None else name_of(value) if callable(value) else str(value)


def _shown_values(point: Point, design: Design, keys: list[str]) -> dict[str, Any]:
    """Numbers and names in the form that validation gave them; lists and mappings as they were written."""
    values = {}
    for key in keys:
        checked, written = design.value_of(key), point.values.get(key)
        values[key] = shown(checked if isinstance(checked, int | float | str) or written is None else written)
    return values


def _probes(design: Design, identity: str) -> Iterator[Sample]:
    """Samples in which the effect can be estimated: each of the design's own probes, then others."""
    failure: Sample | DrawFailed | None = None
    found = False
    for replication in dict.fromkeys([*design.probes(), *range(min(_PROBES, design.most_replications() or _PROBES))]):
        try:
            sample = design.draw(Streams(identity, replication))
        except DrawFailed as error:
            failure = error
            continue
        joint = sample.controls.joint if design.tests_jointly else ()
        is_lost = not all(sample.controls.kept[sample.controls.position(name), 0] for name in joint)
        if sample.error or is_lost or np.isnan(sample.regressors.zz[0]):
            failure = sample
        else:
            found = True
            yield sample
    if not found:
        raise design.why_impossible(failure) if isinstance(failure, Sample) else impossible(str(failure))


def _refusal(test: Test, sample: Sample, design: Design, identity: str) -> str | None:
    if design.tests_jointly and not isinstance(test, Wald):
        return "it tests one coefficient, and coef lists several. The joint tests are wald, wald_wcr and wald_wcu"
    reason = why_not(test, sample)
    if reason or not np.isnan(sample.score_squares[0] * sample.regressors.residual_df[0]):
        return reason
    if all(np.isnan(test.run(test.view(other)).p[0]) for other in _probes(design, identity)):
        return "its statistic is undefined, as there are too few clusters or observations to estimate a variance"
    return None


def _derived(sample: Sample) -> dict[str, Any]:
    treatment, sizes = sample.treatment, sample.layout.sizes[:, 0]
    if treatment is None:
        return {"G": sample.G}
    own = sizes[treatment.clusters[:, 0]]
    derived = {"G": sample.G, "G1": treatment.G1, "G0": treatment.G0, "G1/G": treatment.G1 / sample.G}
    others = comb(sample.G, treatment.G1) - 1 if min(treatment.G0, treatment.G1) < 10 else None
    return derived | {"N1/M1": float(own[0] / own.sum()), "S": others if others and others < 2**53 else None}


def _cell(point: Point, design: Design, values: dict[str, Any], study: Study) -> Cell:
    config, source, scratch = study.config, study.source, design.model_copy()
    identity = json.dumps([config.seed, design.identity()])
    where = f" with {', '.join(f'{key} = {value}' for key, value in values.items())}" if values else ""
    try:
        samples = [sample for _, sample in zip(design.probes(), _probes(scratch, identity), strict=False)]
    except InputError as error:
        cell = f" This is the cell{where}." if where else ""
        raise source.error(point.path(error.key or "design"), f"{error}{cell}") from None
    scratch.review(samples[0])
    for i, (label, test) in enumerate(study.tests.items()):
        if reason := next(filter(None, (_refusal(test, sample, scratch, identity) for sample in samples)), None):
            raise source.error(
                ("tests", i), f"{label} cannot run{where}: {reason}. Remove the test, or change the design."
            )
    if "by_size" in config.measures and samples[0].treatment is None:
        raise source.error(("measures",), "by_size needs treated clusters, and this design has none. Remove it.")
    rates = {
        label: {level: test.exact_rate(samples[0], level) for level in config.levels}
        for label, test in study.tests.items()
    }
    exact = {label: found for label, found in rates.items() if not np.isnan([*found.values()]).any()}
    if config.exact and len(exact) < len(rates):
        raise source.error(("exact",), "only ri_beta and ri_t have exact rates. Remove the other tests.")
    replications = 0 if config.exact else min(config.replications, design.most_replications() or config.replications)
    corrections = {label: test.correction(samples[0]) for label, test in study.tests.items()}
    return Cell(values, design, identity, replications, _derived(samples[0]), exact, corrections)


def _warn_about_levels(config: Config, tests: Mapping[str, Test]) -> None:
    draws = {test.bootstraps for test in tests.values() if isinstance(test, Bootstrap)}
    uneven = [
        (B, level) for B in sorted(draws) for level in config.levels if abs((n := level * (B + 1)) - round(n)) > 1e-9
    ]
    if uneven:
        B, level = uneven[0]
        warn(
            f"level·(B+1) = {level:g}·{B + 1} is not an integer, so even an exact bootstrap test would miss its level. "
            "Choose bootstraps such as 399, 999 or 9999."
        )


def build_study(name: str, config: Config, source: Source, allow_code: bool = False) -> Study:
    with collecting_warnings() as warnings:
        study = _build(name, config, source, allow_code)
    return replace(study, warnings=tuple(warnings))


def _build(name: str, config: Config, source: Source, allow_code: bool) -> Study:
    code, keys = CodeLoader(source.folder, allow_code), swept_keys(config)
    tests = build_tests(config.tests, {"bootstraps": config.bootstraps}, source, code)
    points, shared = expand(config, source), dict[Any, Any]()
    designs = [build_design(point, source, code, shared) for point in points]
    if clashes := [key for key in keys if key in RESERVED]:
        raise source.error(("sweep", clashes[0]), "the results have a column of this name. Rename the parameter.")
    check_views(config, keys, source)
    if "size_adjusted_power" in config.measures and not any(design.effect == 0 for design in designs):
        raise source.error(
            ("measures",), "size_adjusted_power needs the cells where the null is true. Sweep effect, from 0."
        )
    study, cells = Study(name, config, (), tests, source, allow_code), dict[str, Cell]()
    for point, design in zip(points, designs, strict=True):
        values = _shown_values(point, design, keys)
        if repr(values) not in cells:
            cells[repr(values)] = _cell(point, design, values, study)
    _warn_about_levels(config, tests)
    return replace(study, cells=tuple(cells.values()))
