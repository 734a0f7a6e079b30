"""Empirical examples: a config that lists regressions to test on one data set."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mcsim.applied.analysis import Analysis, analyse, model_of
from mcsim.applied.choice import Options, build_choices
from mcsim.applied.infer import run_tests
from mcsim.applied.unused import IdleOptions, unread_arguments, warn_of_idle_options
from mcsim.config import schema
from mcsim.config.code import CodeLoader
from mcsim.config.schema import ExampleConfig
from mcsim.config.settings import listed
from mcsim.config.source import KeyPath, Source
from mcsim.errors import InputError, collecting_warnings, warn
from mcsim.files.read import Reading, read_table
from mcsim.inference.registry import columns_of
from mcsim.regression.specification import Specification
from mcsim.regression.variables import select_rows
from mcsim.results.record import MEASURE_COLUMNS
from mcsim.results.tidy import rounded
from mcsim.runner.schedule import ENGINE
from mcsim.workflow.results import Results


@dataclass(frozen=True)
class Example:
    name: str
    config: ExampleConfig
    models: dict[str, Analysis]
    source: Source
    warnings: list[str]  # about the keys that its models share


@contextmanager
def _located(source: Source, path: KeyPath) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise source.locate(error, path) from None


def _specification(config: ExampleConfig, model: schema.ExampleModel) -> tuple[Specification, str | None]:
    """And the second dimension of clusters."""
    first, *second = listed(model.cluster or config.cluster)
    names = config.period, config.weights, config.controls, model.treatment or config.treatment
    return Specification(model.formula, first, model.coef, *names), second[0] if second else None


def _options(config: ExampleConfig, model: schema.ExampleModel) -> Options:
    return Options(coef=model.coef, tests=model.tests or config.tests, bootstraps=config.bootstraps, seed=config.seed)


def _warn_of_unused_keys(config: ExampleConfig, analyses: Mapping[str, Analysis]) -> None:
    """A key for all the models is in use if one of them reads it."""
    unread = {label: unread_arguments(analysis) for label, analysis in analyses.items()}
    for key in "bootstraps", "seed", "period", "treatment":
        takers = [model.label for model in config.models if not getattr(model, key, None)]
        is_given = getattr(config, key) != ExampleConfig.model_fields[key].default
        if is_given and takers and all(key in unread[label] for label in takers):
            warn(unread[takers[0]][key])
    if config.treatment and all(model.treatment for model in config.models):
        warn("treatment is not used: each model has its own. Leave it out.")


def build_example(name: str, config: ExampleConfig, source: Source, allow_code: bool) -> Example:
    columns: set[str] = set()
    code = CodeLoader(source.folder, allow_code)
    for i, model in enumerate(config.models):
        with _located(source, ("models", i)):
            if model.label in [other.label for other in config.models[:i]]:
                raise InputError("two models have this label. Change one.")
            spec, cluster2 = _specification(config, model)
            labels = columns_of(build_choices(_options(config, model), None, None, source, code))
            columns |= replace(spec, labels=labels).columns | {*model.where, *filter(None, [cluster2])}
    with _located(source, ("data",)), collecting_warnings() as about_file:
        table = read_table(config.data, Reading.of(config, source.folder), columns)
    analyses = {}
    for i, model in enumerate(config.models):
        options = _options(config, model)
        with _located(source, ("models", i)):
            with collecting_warnings() as about_rows:
                rows = select_rows(table, model.where)
            opened = model_of(rows, *_specification(config, model), options, source, code, about_file + about_rows)
            own_keys = frozenset(["treatment"] if model.treatment else [])
            analyses[model.label] = replace(analyse(opened, options), given=own_keys)
    with collecting_warnings() as about_keys:
        _warn_of_unused_keys(config, analyses)
    return Example(name, config, analyses, source, about_keys)


def run_example(example: Example) -> Results:
    """The table has a row for each model and test, and the measures hold the same numbers."""
    began = time.perf_counter()
    results, raised = {}, []
    idle: list[IdleOptions] = []  # of each model that takes the config's tests
    with_own_tests = {model.label for model in example.config.models if model.tests}
    for label, model in example.models.items():
        with collecting_warnings() as about_tests:
            results[label] = run_tests(model) if label in with_own_tests else run_tests(model, report_idle=idle.append)
        raised += [f"{label}: {text}" for text in about_tests]
    with collecting_warnings() as about_options:
        warn_of_idle_options(*idle)
    raised += about_options
    about_data = [text for model in example.models.values() for text in model.warnings]
    table = pd.concat({label: result.table for label, result in results.items()}, names=["model"]).reset_index()
    numbers = ["estimate", "se", "statistic", "df", "p", "p_other", "ci_low", "ci_high"]
    table = rounded(table, numbers).sort_values(["model", "test"], ignore_index=True)
    long = table.melt(["model", "test", "draws"], numbers, "measure").dropna(subset="value")
    draws = long["draws"].where((long["measure"] == "p") & (long["draws"] == example.config.bootstraps), 0)
    se = np.sqrt((long["value"] * (1 - long["value"])).where(draws > 0, 0) / draws.clip(lower=1))
    measures = long.assign(replications=draws.astype(int), se=se).reindex(columns=["model", *MEASURE_COLUMNS])
    cells = {"model": list(results), "N": [r.n for r in results.values()], "G": [r.clusters for r in results.values()]}
    facts = {
        "keys": ["model"],
        "cells": cells,
        "resolved_tests": {label: {} for result in results.values() for label in result.tests},
        "stand_in": example.config.data == example.config.stand_in,
        "errors": [],
        "notes": {label: [*result.notes, *result.warnings] for label, result in results.items()},
        "warnings": list(dict.fromkeys([*about_data, *example.warnings, *raised])),
        "core_seconds": round(time.perf_counter() - began, 1),
    }
    measures = rounded(measures, ["se"]).sort_values(["model", "test", "measure"], ignore_index=True)
    return Results.new(example.name, example.config, table, measures, engine=ENGINE, **facts)
