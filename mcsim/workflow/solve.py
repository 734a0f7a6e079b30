"""The smallest value of a key that gives a power, for each test and each cell of the other keys."""

import math
from collections.abc import Generator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from mcsim.errors import warn
from mcsim.runner.progress import progress, steps
from mcsim.runner.schedule import Keys
from mcsim.runner.simulate import simulator
from mcsim.runner.store import Store
from mcsim.runner.tally import FAILED, REJECTED, VALID, Request, Tally
from mcsim.study import Cell, CellBuilder
from mcsim.workflow.cases import Case, Question, cases_of, quietly
from mcsim.workflow.execute import Execution
from mcsim.workflow.null import null_of
from mcsim.workflow.search import Answer, Power, Search, falls_steadily
from mcsim.workflow.solution import Curve

PRECISION = 0.002  # of the power at the answer, unless the study or the user says otherwise


class _Trial(NamedTuple):
    """What the replications of one cell gave."""

    power: Power
    failures: int
    error: str  # why the first of them failed, if that is known

    @property
    def failed_share(self) -> float:
        return self.failures / (self.failures + self.power.replications)


class _Solver:
    """One case's search. `steps` yields the cells that it wants simulated, and is sent their tallies."""

    def __init__(self, case: Case, question: Question, builder: CellBuilder) -> None:
        config = builder.config
        variance = question.power * (1 - question.power)
        self.replications = max(int(question.replications or round(variance / (config.precision or PRECISION) ** 2)), 1)
        self.case = case
        self.question = question
        self.level_index = Request.of(config).levels.index(case.level)
        self.search = Search(
            question.low, question.high, question.power, self.replications, case.cells.is_whole, config.common_draws
        )
        self.sign = 1  # −1 where power falls as the key rises, and the search is among the negatives of its values
        self.trials: dict[float, _Trial] = {}

    def _simulate(self, cells: Sequence[Cell], count: int) -> Generator[list[Cell], list[Tally], list[_Trial]]:
        label = self.case.label
        tallies = yield [
            replace(
                cell,
                procedures={label: cell.procedures[label]},
                replications=min(count, cell.design.most_replications() or count),
            )
            for cell in cells
        ]
        trials = []
        for tally in tallies:
            sums = tally.total("counts")
            power = Power(int(sums[REJECTED][self.level_index]), int(sums[VALID]))
            trials.append(_Trial(power, int(sums[FAILED]), tally.error.message if tally.error else ""))
        return trials

    def _powers(self, positions: Sequence[float], count: int) -> Generator[list[Cell], list[Tally], list[Power]]:
        values = [self.sign * position + 0 for position in positions]
        trials = yield from self._simulate([self.case.cells.at(value) for value in values], count)
        self.trials |= zip(values, trials, strict=True)
        return [trial.power for trial in trials]

    def _answer(self) -> Generator[list[Cell], list[Tally], Answer]:
        """Among negative effects, the smallest is the one nearest to 0."""
        if self.question.key == "effect":
            is_falling = self.question.high <= 0
        else:
            is_falling = falls_steadily((yield from self._powers(*self.search.scan())))
        if is_falling:
            self.sign, self.search = -1, self.search.mirrored()
        search = self.search.steps()
        try:
            wanted = next(search)
            while True:
                wanted = search.send((yield from self._powers(*wanted)))
        except StopIteration as stop:
            answer: Answer = stop.value
        value, low, high = (None if each is None else self._value(each) for each in answer[:3])
        return Answer(value, *((high, low) if is_falling else (low, high)), answer.is_monotone)

    def _value(self, position: float) -> float:
        return int(self.sign * position) if self.case.cells.is_whole else self.sign * position + 0.0

    def _keys_at(self, value: float) -> dict[str, Any]:
        cell = self.case.cells.at(value)
        return self.case.values | cell.values | self.case.estimator

    def steps(self) -> Generator[list[Cell], list[Tally], Curve]:
        case, question = self.case, self.question
        answer = yield from self._answer()
        end = self._value(self.search.high) if answer.value is None else answer.value
        (power,) = yield from self._powers([self.sign * end], self.replications)
        null = quietly(null_of, partial(case.cells.at, end), question.key)
        size = None
        if null is not None:
            (size,) = yield from self._simulate([case.cells.at(end, null)], self.replications)
        self._warn_of_range(answer, end, power)
        self._warn_of_failures(end, size)
        self._warn_of_size(answer, size)
        has_size = size is not None and size.power.replications
        row = {"test": case.test, "value": answer.value, "low": answer.low, "high": answer.high, "power": power.rate}
        row["size"] = size.power.rate if size and has_size else None
        points = [(self._keys_at(value), self._point(value, trial.power)) for value, trial in self.trials.items()]
        return Curve(case.values | case.estimator, self._keys_at(end), row, points, self.sign < 0 < question.high)

    def _point(self, value: float, power: Power) -> dict[str, Any]:
        numbers = {"power": power.rate, "se": math.sqrt(power.variance), "replications": power.replications}
        return {"test": self.case.test, "value": value, **numbers}

    def _warn_of_range(self, answer: Answer, end: float, power: Power) -> None:
        case, key, at = self.case, self.question.key, self.question.at(end)
        if not answer.is_monotone:
            warn(f"{case}: power does not rise steadily with {key}. The first crossing is given; look at the curve.")
        if answer.value is None:
            warn(f"{case}: the answer is outside the range. Power is only {power.rate:.3f} at {at}.")
        elif answer.value == self._value(self.search.low):
            warn(f"{case}: the answer may be outside the range, as power is already {power.rate:.3f} at {at}.")

    def _warn_of_failures(self, end: float, size: _Trial | None) -> None:
        """Of any at the answer; else of those under the null; else of the worst that may have led the search astray."""
        at = self.question.at
        places = [(f"At {at(end)}", self.trials[end]), *([("Under the null", size)] if size else [])]
        by_share = sorted(self.trials.items(), key=lambda item: -item[1].failed_share)
        places += [(f"At {at(value)}", trial) for value, trial in by_share if trial.error or trial.failed_share > 0.5]
        for place, trial in places:
            if trial.failures:
                count = f"{trial.failures:,} of {trial.failures + trial.power.replications:,} replications"
                cause = trial.error or "its statistic can be undefined"
                warn(f"{self.case}: {cause}. {place}, {count} failed and are left out of the rate.")
                return

    def _warn_of_size(self, answer: Answer, size: _Trial | None) -> None:
        case = self.case
        if size is None:
            warn(
                f"{case}: no size is given, as neither effect nor any one parameter makes the null true when it is 0. "
                "Write the tested coefficient as effect."
            )
        elif answer.value is not None:
            rate, se = size.power.rate, math.sqrt(size.power.variance)
            if rate > max(1.2 * case.level, case.level + 3 * se):
                warn(
                    f"{case}: part of this power comes from overrejection. At that point its size is {rate:.3f}, "
                    f"for a level of {case.level:g}."
                )


def solve_study(name: str, builder: CellBuilder, question: Question, store: Store, how: Execution) -> list[Curve]:
    """The searches go in step, so that each round's cells share the workers."""
    cases = cases_of(builder, question)
    with steps(name, how.progress) as step:
        builder.cells(step, reviews_inputs=True)  # for all the checks and warnings of a run
    searches = [_Solver(case, question, builder).steps() for case in cases]
    curves: dict[int, Curve] = {}
    with (
        simulator(Keys(builder.config), store, how.workers, how.scheduler) as runner,
        progress(name, 1000, how.progress, f"simulating in search of {question.key}") as report,
    ):
        wanted = {i: next(search) for i, search in enumerate(searches)}
        rounds = 0
        while wanted:
            tallies = iter(runner.run_each([cell for cells in wanted.values() for cell in cells]))
            for i, cells in list(wanted.items()):
                try:
                    wanted[i] = searches[i].send([next(tallies)[cases[i].label] for _ in cells])
                except StopIteration as stop:
                    curves[i] = stop.value
                    del wanted[i]
            rounds += 1
            report(int(1000 * rounds / (rounds + 3)) if wanted else 1000)
    return [curves[i] for i in sorted(curves)]
