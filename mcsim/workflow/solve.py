"""The smallest value of a key that gives a power, for each test and each cell of the other keys."""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pandas as pd

from mcsim.config.arithmetic import WHOLE_KEYS, is_number
from mcsim.config.schema import Config
from mcsim.config.source import Source
from mcsim.config.sweep import Point, expand
from mcsim.errors import InputError, collecting_warnings, warn
from mcsim.runner.progress import progress
from mcsim.runner.schedule import Keys
from mcsim.runner.simulate import simulator
from mcsim.runner.store import Store
from mcsim.runner.tally import REJECTED, VALID, Request
from mcsim.study import Cell, CellBuilder
from mcsim.workflow.execute import Execution
from mcsim.workflow.search import Power, Search
from mcsim.workflow.solution import Solution

PRECISION = 0.002  # of the power at the answer, unless the study or the user says otherwise
_RIVALS = {"cluster_size": "N", "N": "cluster_size"}  # keys that cannot both be given


@dataclass(frozen=True)
class Question:
    key: str
    low: float
    high: float
    power: float
    replications: int | None

    def __post_init__(self) -> None:
        if not (is_number(self.low) and is_number(self.high) and self.low < self.high):
            raise InputError(f"between is {self.low} to {self.high}. Give two numbers, the lower first.")
        if self.key in WHOLE_KEYS and (self.low % 1 or self.high % 1):
            raise InputError(f"{self.key} is a count. Give whole numbers for between.")
        if not (is_number(self.power) and 0 < self.power < 1):
            raise InputError(f"power is {self.power}. Give a share between 0 and 1, such as 0.8.")
        if self.replications is not None and not (is_number(self.replications) and self.replications >= 1):
            raise InputError(f"reps is {self.replications}. Give a whole number of at least 1.")

    @property
    def sign(self) -> int:
        """Among negative effects, the smallest is the one nearest to 0."""
        return -1 if self.key == "effect" and self.high <= 0 else 1


class _Case(NamedTuple):
    """One search."""

    point: Point
    label: str
    level: float
    values: dict[str, Any]  # of the other keys

    def __str__(self) -> str:
        cell = ", ".join(f"{key} = {value}" for key, value in self.values.items())
        return f"{self.label} ({cell})" if cell else self.label


_Wanted = tuple[list[dict[str, float]], int]  # changes to a case's point, and the replications for each
_Work = Generator[_Wanted, list[Power], dict[str, Any]]


def _without_key(config: Config, question: Question) -> Config:
    dropped = question.key, _RIVALS.get(question.key)

    def without(values: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in values.items() if key not in dropped}

    sweep = tuple(map(without, config.sweep))
    dgp = without(config.dgp) | {question.key: question.high}
    plain = {"measures": (), "densities": (), "compare_with": None, "exact": False}
    return config.model_copy(update={"sweep": sweep, "dgp": dgp, **plain})


def _cases(builder: CellBuilder, question: Question) -> list[_Case]:
    config = builder.config
    cases: dict[str, _Case] = {}
    for point in expand(config, builder.source):
        point = replace(point, swept=point.swept | {question.key: ("--for", question.key)})
        design = builder.design(point)
        if design.effect == 0 and question.key != "effect":
            continue
        for label in builder.tests:
            for level in sorted(set(config.levels)):
                values = builder.values(point, design) | ({"level": level} if len(set(config.levels)) > 1 else {})
                cases.setdefault(repr([values, label]), _Case(point, label, level, values))
    if not cases:
        raise InputError("The effect is 0, so there is no power to reach. Set one, as in --set effect=0.3.")
    return list(cases.values())


def _remark(case: _Case, question: Question, row: dict[str, Any], size: Power | None, is_monotone: bool) -> None:
    key = question.key
    near, far = (question.low, question.high) if question.sign > 0 else (question.high, question.low)
    if not is_monotone:
        warn(f"{case}: power does not rise steadily with {key}. The first crossing is given; look at the curve.")
    if row["value"] is None:
        warn(f"{case}: the answer is outside the range. Power is only {row['power']:.3f} at {key} = {far:g}.")
    elif row["value"] == near:
        warn(
            f"{case}: the answer may be outside the range, as power is already {row['power']:.3f} at {key} = {near:g}."
        )
    if size and size.rate > max(1.2 * case.level, case.level + 3 * math.sqrt(size.variance)):
        warn(
            f"{case}: part of this power comes from overrejection. At that point its size is {size.rate:.3f}, "
            f"for a level of {case.level:g}."
        )


def _work(case: _Case, question: Question, search: Search) -> _Work:
    key = question.key
    sign = question.sign
    steps = search.steps()
    many = search.replications
    try:
        values, count = next(steps)
        while True:
            values, count = steps.send((yield [{key: sign * value + 0} for value in values], count))
    except StopIteration as stop:
        answer = stop.value
    value, low, high = (None if each is None else sign * each for each in (answer.value, answer.low, answer.high))
    if sign < 0:
        low, high = high, low
    at = {key: sign * search.high if value is None else value}
    power, size = yield [at, at | {"effect": 0}], many
    row = {"test": case.label, "value": value, "low": low, "high": high, "power": power.rate, "size": size.rate}
    _remark(case, question, row, None if value is None else size, answer.is_monotone)
    return case.values | row


class _Cells:
    """Builds the cell for each value that a search asks about, once."""

    def __init__(self, builder: CellBuilder, question: Question) -> None:
        self.builder = builder
        self.question = question
        self.built: dict[str, Cell] = {}

    def of(self, case: _Case, changes: dict[str, float], replications: int) -> Cell:
        whole = {key: int(value) if key in WHOLE_KEYS else value for key, value in changes.items()}
        point = replace(case.point, values=case.point.values | whole)
        name = repr([id(case.point), whole])
        if name not in self.built:
            try:
                self.built[name] = self.builder.cell(point, self.builder.design(point))
            except InputError as error:
                key = self.question.key
                raise InputError(f"{error} This is at {key} = {point.values[key]:g}; narrow --between.") from None
        cell = self.built[name]
        count = min(replications, cell.design.most_replications() or replications)
        return replace(cell, tests={case.label: cell.tests[case.label]}, replications=count)


def _search(config: Config, question: Question) -> Search:
    variance = question.power * (1 - question.power)
    replications = question.replications or round(variance / (config.precision or PRECISION) ** 2)
    low, high = sorted([question.sign * question.low, question.sign * question.high])
    return Search(low, high, question.power, max(int(replications), 1), question.key in WHOLE_KEYS, config.common_draws)


def solve_study(name: str, builder: CellBuilder, question: Question, store: Store, how: Execution) -> Solution:
    config = builder.config
    search = _search(builder.config, question)
    cells = _Cells(builder, question)
    levels = Request.of(config).levels
    rows: dict[int, dict[str, Any]] = {}
    curve: dict[Any, dict[str, Any]] = {}
    with collecting_warnings() as raised, simulator(Keys(config), store, how.workers, how.scheduler) as runner:
        cases = _cases(builder, question)
        works = [_work(case, question, search) for case in cases]
        wanted = {i: next(work) for i, work in enumerate(works)}
        rounds = 0
        with progress(name, 1000, how.progress, f"simulating in search of {question.key}") as report:
            while wanted:
                asked = [(i, changes, count) for i, (every, count) in wanted.items() for changes in every]
                tallies = runner.run_each([cells.of(cases[i], changes, count) for i, changes, count in asked])
                found: dict[int, list[Power]] = {i: [] for i in wanted}
                for (i, changes, _), own in zip(asked, tallies, strict=True):
                    sums = own[cases[i].label].total("counts")
                    found[i].append(Power(int(sums[REJECTED][levels.index(cases[i].level)]), int(sums[VALID])))
                    if len(changes) == 1 and (question.key != "effect" or changes["effect"] or not search.low):
                        curve[i, changes[question.key]] = _point_of_curve(cases[i], question, changes, found[i][-1])
                for i, powers in found.items():
                    try:
                        wanted[i] = works[i].send(powers)
                    except StopIteration as stop:
                        rows[i] = stop.value
                        del wanted[i]
                rounds += 1
                report(int(1000 * rounds / (rounds + 3)) if wanted else 1000)
    table = pd.DataFrame([rows[i] for i in sorted(rows)]).astype(dict.fromkeys(["value", "low", "high"], float))
    return Solution(name, question.key, question.power, table, pd.DataFrame(curve.values()), raised, builder.tests)


def _point_of_curve(case: _Case, question: Question, changes: dict[str, float], power: Power) -> dict[str, Any]:
    numbers = {"power": power.rate, "se": math.sqrt(power.variance), "replications": power.replications}
    return case.values | {"test": case.label, "value": changes[question.key], **numbers}


def builder_for(config: Config, source: Source, allow_code: bool, question: Question) -> CellBuilder:
    return CellBuilder(_without_key(config, question), source, allow_code)
