"""What `solve` is asked, the searches that this takes, and their cells."""

import contextvars
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

from mcsim.config.arithmetic import is_count, is_number, names_used
from mcsim.config.schema import AGAINST_TRUTH, Config
from mcsim.config.source import Source
from mcsim.config.sweep import Point, expand
from mcsim.dgp.registry import DESIGNS
from mcsim.errors import InputError, McsimWarning, warn
from mcsim.study import Cell, CellBuilder, shown
from mcsim.workflow.null import Changes, has_effect
from mcsim.workflow.solution import number_in_words

_RIVALS = {"cluster_size": "N", "N": "cluster_size"}  # keys of the built-in designs that cannot both be given
_FOR_RUNS = (  # the keys that say what a run measures and shows
    *("measures", "densities", "density_quantile", "size_groups", "compare_with", "exact"),
    *("figures", "tables", "labels"),
)
Result = TypeVar("Result")


def quietly(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call it with no warning shown or put on record: for cells that the user has not asked about."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", McsimWarning)
        return contextvars.Context().run(function, *arguments)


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
        if not (is_number(self.power) and 0 < self.power < 1):
            raise InputError(f"power is {self.power}. Give a share between 0 and 1, such as 0.8.")
        if self.replications is not None and not (is_number(self.replications) and self.replications >= 1):
            raise InputError(f"reps is {self.replications}. Give a whole number of at least 1.")

    def at(self, value: float) -> str:
        return f"{self.key} = {number_in_words(value)}"

    def check_whole(self) -> None:
        if self.low % 1 or self.high % 1:
            raise InputError(f"{self.key} is a count. Give whole numbers for between.")


def builder_for(
    config: Config, source: Source, allow_code: bool, question: Question, overrides: Mapping[str, Any]
) -> CellBuilder:
    """For the study with the key at the top of its range, and without what only a run reads."""
    key = question.key
    dropped = key, _RIVALS.get(key) if str(config.dgp.get("design")).lower() in DESIGNS else None
    unread = {*dropped, *_FOR_RUNS, "replications", *(["precision"] if question.replications else [])}
    for name in overrides:
        if name.removeprefix("dgp.").removeprefix("parameters.") in unread:
            fix = "Give --reps" if name == "replications" else "Leave it out"
            warn(f"--set {name} is not used in solving for {key}. {fix}.")

    def without(values: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in values.items() if name not in dropped}

    if is_count(key, config.dgp):
        question.check_whole()
    high = question.high if question.high % 1 else int(question.high)
    changes = {name: Config.model_fields[name].get_default(call_default_factory=True) for name in _FOR_RUNS}
    places = config.dgp, *config.sweep, *(each for each in config.estimators if isinstance(each, Mapping))
    if any("truth" in place for place in places) and not set(AGAINST_TRUTH).isdisjoint(config.measures):
        changes["measures"] = ("bias",)  # a run uses the truth, so it is not to be warned of
    changes |= {"sweep": tuple(map(without, config.sweep)), "dgp": without(config.dgp) | {key: high}}
    return CellBuilder(config.model_copy(update=changes), source, allow_code)


class Cells:
    """Builds one point's cell for each value that a search asks about, once."""

    def __init__(self, builder: CellBuilder, question: Question, point: Point) -> None:
        self.builder = builder
        self.question = question
        self.point = replace(point, swept=point.swept | {question.key: ("--for", question.key)})
        self.is_whole = is_count(question.key, point.values)
        self._built: dict[str, Cell] = {}

    def _build(self, changes: Changes) -> Cell:
        point = replace(self.point, values=self.point.values | changes)
        return self.builder.cell(point, self.builder.design(point))

    def _refuses(self, value: float) -> bool:
        try:
            quietly(self._build, {self.question.key: value})
        except InputError:
            return True
        return False

    def find_whether_whole(self) -> None:
        """A parameter is a count, like the k of `G: 2 * k`, if the design takes a whole number and not a fraction."""
        low, high = self.question.low, self.question.high
        whole = math.floor((low + high) / 2)
        if not self.is_whole and low <= whole <= high - 1:
            fractions = whole + 1 / math.pi, high - 1 / math.pi
            self.is_whole = all(map(self._refuses, fractions)) and not self._refuses(whole)
        if self.is_whole:
            self.question.check_whole()

    def at(self, value: float, changes: Changes | None = None) -> Cell:
        """With the key at this value, and any further changes."""
        changes = {self.question.key: int(value) if self.is_whole else value + 0.0} | (changes or {})
        if (name := repr(changes)) not in self._built:
            try:
                self._built[name] = self._build(changes)
            except InputError as error:
                raise InputError(f"{error} This is at {self.question.at(value)}; narrow --between.") from None
        return self._built[name]

    def _follows_key(self, name: str, seen: tuple[str, ...] = ()) -> bool:
        """Whether a key is arithmetic in the one that is solved for, or in another that is."""
        written = {**(self.point.values.get("parameters") or {}), **self.point.values}
        names = names_used(written.get(name)) - set(seen)
        return self.question.key in names or any(self._follows_key(each, (*seen, name)) for each in names)

    def describe(self) -> dict[str, Any]:
        """The other swept keys, with those that follow the key as they were written."""
        values = self.builder.values(self.point, self.builder.design(self.point))
        return {
            name: shown(self.point.values[name]) if name in self.point.values and self._follows_key(name) else value
            for name, value in values.items()
        }


class Case(NamedTuple):
    """One search."""

    cells: Cells
    label: str  # the name of its procedure
    level: float
    values: dict[str, Any]  # of the other keys, as `Cells.describe` gives them
    labels: dict[str, str]  # the procedure's

    @property
    def test(self) -> str:
        return self.labels["test"]

    @property
    def estimator(self) -> dict[str, str]:
        """Its column, if the study lists estimators."""
        return {key: label for key, label in self.labels.items() if key != "test"}

    def __str__(self) -> str:
        cell = ", ".join(f"{key} = {value}" for key, value in self.values.items())
        return f"{self.label} ({cell})" if cell else self.label


def _with_power(every: list[Cells], question: Question) -> list[Cells]:
    """Those in which a test has something to find."""
    if question.key == "effect":
        return every
    ends = question.high, question.low
    return [cells for cells in every if any(cells.at(end).design.effect for end in ends)] or [
        cells for cells in every if any(has_effect(cells.at(end)) for end in ends)
    ]


def cases_of(builder: CellBuilder, question: Question) -> list[Case]:
    """One for each test, level and combination of the other keys."""
    every = [Cells(builder, question, point) for point in expand(builder.config, builder.source)]
    levels = sorted(set(builder.config.levels))
    described = {id(cells): cells.describe() for cells in every}
    for cells in every:
        cells.find_whether_whole()
    cases: dict[str, Case] = {}
    for cells in _with_power(every, question):
        for label, procedure in cells.at(question.high).procedures.items():
            for level in levels:
                values = described[id(cells)] | ({"level": level} if len(levels) > 1 else {})
                cases.setdefault(repr([values, label]), Case(cells, label, level, values, procedure.labels))
    if not cases:
        own = (
            ", or set the parameter that is the coefficient"
            if every[0].at(question.high).design.parameter_names
            else ""
        )
        raise InputError(f"The effect is 0, so there is no power to reach. Set one, as in --set effect=0.3{own}.")
    return list(cases.values())
